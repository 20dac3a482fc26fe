"""Rows that need no solver, or that are really plain Americans: settled once, before any engine sees them."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricer.contracts import Barrier, Cancellable, Capped, Vanilla
from pricer.intake.batch import TERMS, Batch
from pricer.numerics.types import Floats, Mask
from pricer.results import DELTA, EUROPEAN, GAMMA, PRICE, ROWS, THETA, Boundaries

_STEP = 1e-5  # of the spot, for the slope and curvature of a payoff


def has_hit(batch: Batch) -> Mask:
    """Where the spot is at or past a barrier that is watched now."""
    barrier, spot = batch.contract, batch["spot"]
    return (barrier.window_start == 0) & (spot >= barrier.barrier if barrier.is_up else spot <= barrier.barrier)


def is_plain(batch: Batch) -> Mask:
    """Where the contract is a plain American: knocked in, or with a barrier, cap or penalty out of reach."""
    contract = batch.contract
    if batch.kind is Barrier and not contract.knocks_out:
        return has_hit(batch)
    if batch.kind is Barrier:
        # Only a cash dividend can take a live spot down to zero.
        return (
            np.isinf(contract.barrier)
            if contract.is_up
            else ((contract.barrier == 0) & (batch["spot"] > 0) & (not batch.dividends))
        )
    if batch.kind is Capped:
        return contract.cap == (np.inf if contract.sign > 0 else 0.0)
    if batch.kind is Cancellable:
        return np.isinf(contract.penalty)
    return np.zeros(len(batch), dtype=bool)


def as_plain(batch: Batch) -> Batch:
    """The vanillas with the same exercise. A cancellable option has no such terms, and is American."""
    own = [batch[name] if name in batch.names else np.zeros(len(batch)) for name in Vanilla.NUMBERS]
    shared: dict[str, object] = {
        name: batch.shared[name] for name in ("option_type", "exercise") if name in batch.shared
    }
    return replace(batch, kind=Vanilla, shared=shared, numbers=np.vstack([batch.numbers[:TERMS], own]))


def has_plain_boundary(batch: Batch) -> bool:
    """Whether the one contract of a batch is exercised like a plain American, as a knock-in is once it is alive."""
    if batch.kind is Barrier and not batch.contract.knocks_out:
        return True
    return bool(is_plain(batch)[0])


def name_plain_boundary(batch: Batch, plain: Boundaries) -> Boundaries:
    """A plain American's boundary under the names of the batch's own contract."""
    if batch.kind is not Cancellable:
        return plain
    holder = {"holder" if name == "boundary" else f"holder_{name}": levels for name, levels in plain.items()}
    return holder | {"writer": np.full_like(next(iter(plain.values())), np.nan)}


def is_over(batch: Batch) -> Mask:
    """Where the contract has been knocked out, or expires now."""
    over = batch["expiry"] == 0
    return over | has_hit(batch) if batch.kind is Barrier and batch.contract.knocks_out else over


def settle(batch: Batch) -> Floats:
    """The results of rows that are over."""
    contract, spot = batch.contract, batch["spot"]
    results = np.zeros((len(ROWS), len(batch)))
    results[[PRICE, DELTA, GAMMA]] = payoff_and_slopes(contract.intrinsic, spot)
    # As expiry nears, the value follows the pricing equation unless exercise, which has no time decay, is better.
    carry = batch["rate"] * results[PRICE] - (batch["rate"] - batch["div_yield"]) * spot * results[DELTA]
    results[THETA] = np.minimum(carry - 0.5 * (batch["vol"] * spot) ** 2 * results[GAMMA], 0.0)
    if batch.kind is Barrier:
        rebated = has_hit(batch) if contract.knocks_out else np.ones(len(batch), dtype=bool)
        results[:, rebated] = 0.0
        results[PRICE, rebated] = contract.rebate_at(contract.expiry)[rebated]
    results[EUROPEAN] = results[PRICE]
    return results + 0.0  # no negative zeros


def payoff_and_slopes(payoff: Callable[[Floats], Floats], spot: Floats) -> tuple[Floats, Floats, Floats]:
    """Differences on the side where the payoff bends less, so that a kink gives a one-sided slope."""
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
