"""Rows that need no solver, or that are really plain options: settled once, before the engines see them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricer.contracts import Barrier, BarrierOption, Cancellable, Capped, Contract, Vanilla
from pricer.dates import SAME_TIME, Schedule
from pricer.intake.batch import TERMS, Batch
from pricer.numerics.types import Floats, Mask, Number
from pricer.results import DELTA, EUROPEAN, GAMMA, PRICE, RHO, ROWS, THETA, Boundaries

LEAST_DEVIATION = 1e-6  # σ√T; ignoring less moves a price by under 4e-7 of the strike
_STEP = 1e-5  # of the spot, for the slope and curvature of a payoff


def levels(contract: BarrierOption) -> list[tuple[float, Number]]:
    """Each barrier, after its side: -1 below the spot and +1 above it."""
    both = [(-1.0, contract.lower), (1.0, contract.upper)]
    return [both[contract.is_up]] if isinstance(contract, Barrier) else both


def is_past(contract: BarrierOption, spot: Floats) -> Mask:
    """Where the spot is at or past a barrier. A spot of 0 hits a lower barrier of 0, but not an option without one."""
    return np.any([side * spot >= side * level for side, level in levels(contract)], axis=0)


def has_hit(batch: Batch) -> Mask:
    """Where the spot is at or past a barrier that is watched now."""
    contract = batch.contract
    is_watched = _holds_now(contract.watch, contract.expiry) if isinstance(contract.watch, Schedule) else True
    return is_watched & (contract.window_start == 0) & is_past(contract, batch["spot"])


def is_american_now(contract: Contract) -> Mask:
    return np.logical_and(contract.exercise == "american", contract.exercise_start == 0)


def may_exercise_now(contract: Contract) -> Mask:
    """Where the style of exercise allows it today. Whether a barrier option is alive is another matter."""
    if isinstance(contract.exercise, Schedule):
        return _holds_now(contract.exercise, contract.expiry) | (contract.expiry == 0)
    return is_american_now(contract)


def has_jumps(batch: Batch) -> Mask:
    return (batch["jump_rate"] != 0) & ((batch["jump_mean"] != 0) | (batch["jump_vol"] != 0))


def needs_no_diffusion(batch: Batch) -> Mask:
    """Where the spot's path is known, or no expiry ends it. Such rows have engines of their own."""
    expiry = batch["expiry"]
    found = (expiry == np.inf) | (batch["spot"] == 0)
    is_still = batch["vol"] * np.sqrt(np.minimum(expiry, 1e300)) < LEAST_DEVIATION
    return found | (is_still & ~has_jumps(batch)) if is_still.any() else found


def may_apply(batch: Batch) -> bool:
    """False if no row is plain, over or without diffusion: a quick look, since a book has many small batches."""
    if batch.kind is not Vanilla:
        return True
    expiry = batch["expiry"]
    return not (expiry.max() < np.inf and batch["spot"].all() and (batch["vol"] * expiry**0.5).min() >= LEAST_DEVIATION)


def is_plain(batch: Batch) -> Mask:
    """Where the contract is a vanilla: knocked in, or with a barrier, cap or penalty out of reach."""
    contract = batch.contract
    if isinstance(contract, BarrierOption):
        return _is_never_hit(batch) if contract.knocks_out else has_hit(batch)
    if batch.kind is Capped:
        return contract.cap == (np.inf if contract.sign > 0 else 0.0)
    return np.isinf(contract.penalty) if batch.kind is Cancellable else np.zeros(len(batch), dtype=bool)


def as_plain(batch: Batch) -> Batch:
    """The vanillas with the same exercise. A cancellable option has no such terms, and is American."""
    own = [batch[name] if name in batch.names else np.zeros(len(batch)) for name in Vanilla.NUMBERS]
    exercise, watch = batch.shared.get("exercise", "american"), batch.shared.get("watch")
    if (
        isinstance(exercise, Schedule)
        and isinstance(watch, Schedule)
        and 0 in watch.listed
        and not batch.contract.knocks_out
    ):
        exercise = replace(exercise, listed=tuple(time for time in exercise.listed if time))  # it came before the watch
    shared = {"option_type": batch.shared["option_type"], "exercise": exercise}
    return replace(batch, kind=Vanilla, shared=shared, numbers=np.vstack([batch.numbers[:TERMS], own]))


def as_european(batch: Batch) -> Batch:
    """The same contracts without early exercise or cancellation."""
    batch = as_plain(batch) if batch.kind is Cancellable else batch
    if "exercise_start" in batch.names:
        batch = batch.changed("exercise_start", 0.0)
    return replace(batch, shared=batch.shared | {"exercise": "european"})


def has_plain_boundary(batch: Batch) -> bool:
    """Whether the one contract of a batch is exercised like a vanilla, as a knock-in is once it is alive."""
    if issubclass(batch.kind, BarrierOption) and not batch.contract.knocks_out:
        return True
    return bool(is_plain(batch)[0])


def name_plain_boundary(batch: Batch, plain: Boundaries) -> Boundaries:
    """A vanilla's boundary under the names of the batch's own contract."""
    if batch.kind is not Cancellable:
        return plain
    holder = {"holder" if name == "boundary" else f"holder_{name}": levels for name, levels in plain.items()}
    return holder | {"writer": np.full_like(next(iter(plain.values())), np.nan)}


def is_over(batch: Batch) -> Mask:
    """Where what the contract pays is known: it expires now, has been knocked out, or can no longer knock in."""
    over = batch["expiry"] == 0
    if not issubclass(batch.kind, BarrierOption):
        return over
    return over | (has_hit(batch) if batch.contract.knocks_out else _is_never_hit(batch) & (batch["expiry"] < np.inf))


def settle(batch: Batch) -> Floats:
    """The results of rows that are over."""
    contract, spot, expiry = batch.contract, batch["spot"], batch["expiry"]
    rate = batch.curves["rate"].forwards[0] if "rate" in batch.curves else batch["rate"]
    results = np.zeros((len(ROWS), len(batch)))
    results[[PRICE, DELTA, GAMMA]] = payoff_and_slopes(contract.intrinsic, spot)
    # As expiry nears, the value follows the pricing equation unless exercise, which has no time decay, is better.
    carry = rate * results[PRICE] - (rate - batch["div_yield"]) * spot * results[DELTA]
    theta = carry - 0.5 * (batch["vol"] * spot) ** 2 * results[GAMMA]
    results[THETA] = np.minimum(theta, 0.0) if contract.exercise == "american" else theta
    if isinstance(contract, BarrierOption):
        rebate = np.zeros_like(results)
        rebate[PRICE] = contract.rebate_at(expiry)
        if contract.knocks_out:  # on a watch date, exercise comes first
            exercises = isinstance(contract.watch, Schedule) & may_exercise_now(contract)
            results[THETA, (hit := has_hit(batch))] = 0.0
            results = np.where(hit & ~(exercises & (results[PRICE] > rebate[PRICE])), rebate, results)
        else:
            price = rebate[PRICE] * np.exp(-batch["rate"] * expiry)
            rebate[[PRICE, THETA, RHO]] = price, rate * price * (expiry > 0), -expiry * price
            results = rebate
    results[EUROPEAN] = np.nan  # found as for any other row
    return results + 0.0  # no negative zeros


def payoff_and_slopes(payoff: Callable[[Floats], Floats], spot: Floats) -> tuple[Floats, Floats, Floats]:
    """Differences on the side where the payoff bends less, so that a kink or a step gives a one-sided slope."""
    step = _STEP * np.where(spot > 0, spot, 1.0)
    with np.errstate(all="ignore"):
        down2, down, here, up, up2 = (payoff(np.maximum(spot + k * step, 0.0)) for k in range(-2, 3))
        above, below = up2 - 2 * up + here, here - 2 * down + down2
        noise = 16 * np.finfo(float).eps * (np.abs(here) + np.abs(up2 - down2) / _STEP)
        use_above = (np.abs(above) <= np.abs(below) + noise) | (spot == 0)
        bend = np.where(use_above, above, below)
        bend[np.abs(bend) <= noise] = 0.0
        slope = np.where(use_above, up - here - bend / 2, here - down + bend / 2) / step
    return here, np.round(slope, 9), bend / step**2


def _holds_now(dates: Schedule, expiry: Floats) -> Mask:
    """Dates that are counted back hold today only if today is expiry."""
    return expiry == 0 if dates.step else np.full(np.shape(expiry), 0 in dates.listed)


def _is_never_hit(batch: Batch) -> Mask:
    """Where the barriers are out of reach, or no watch date is left in the window."""
    contract = batch.contract
    stays_positive = (batch["spot"] > 0) & (not batch.dividends)  # only a dividend can take a spot down to zero
    found = np.all(
        [np.isinf(level) if side > 0 else (level == 0) & stays_positive for side, level in levels(contract)], 0
    )
    if isinstance(dates := contract.watch, Schedule) and not dates.step:
        first, last = contract.window_start - SAME_TIME, contract.window_end + SAME_TIME
        found |= np.searchsorted(dates.listed, first) == np.searchsorted(dates.listed, last)
    return found
