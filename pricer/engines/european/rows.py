"""The rows of a batch as binaries and barriers: whether they wait, and their value with its Greeks."""

from dataclasses import replace
from itertools import pairwise, product

import numpy as np

from pricer.contracts import Barrier, BarrierOption, DoubleBarrier, Vanilla
from pricer.dates import SAME_TIME
from pricer.engines import limits
from pricer.engines.european.barriers import Barriers, Level, barrier_worth
from pricer.engines.european.binaries import FAR, Binary, Law, from_pieces, log_level, within, worth
from pricer.engines.powers import total
from pricer.intake.batch import TERMS, Batch
from pricer.numerics.piecewise import Piece
from pricer.numerics.types import Floats, Ints, Mask, Number
from pricer.results import DELTA, ERROR, GAMMA, PRICE, RHO, ROWS, THETA, VEGA, YIELD_RHO, Request

CALLS_AND_PUTS = (Vanilla, Barrier, DoubleBarrier)

_PRECISION = 1e-14  # of the formulas, as a share of the scale
_VOL_BUMP, _RATE_BUMP = 5e-5, 1e-6  # the first as a share of the vol; the formulas are smooth to rounding
_STEP = 1e-12  # of the payoff; a smaller step at a kink is rounding
_SENSITIVITIES = {VEGA: "vol", RHO: "rate", YIELD_RHO: "div_yield"}


class Rows:
    """Rows that share a formula. A knock-out's rebate is what its holder gets, who may exercise just before the hit."""

    def __init__(self, batch: Batch) -> None:
        self.batch, self.contract = batch, batch.contract
        self.is_convex: Mask | bool = True
        if batch.kind in CALLS_AND_PUTS:  # the common case, without a look at each strike
            sign, strike = self.contract.sign, batch["strike"]
            low, high = (log_level(strike), FAR) if sign > 0 else (-FAR, log_level(strike))
            self.payoff = [Binary(low, high, [(1.0, sign), (0.0, -sign * strike)])]
        else:
            payoffs, which = _distinct_payoffs(batch)
            self.payoff = from_pieces(payoffs, which)
            if self.contract.exercise != "european":
                self.is_convex = np.array([_has_convex_kinks(pieces) for pieces in payoffs])[which]
        jumps = [batch[name] for name in ("jump_rate", "jump_mean", "jump_vol")] if batch["jump_rate"].any() else []
        self.law = Law(batch["expiry"], batch["rate"], batch["div_yield"], batch["vol"], *jumps)
        self.barriers, self.has_one_rebate = None, np.ones(len(batch), dtype=bool)
        if isinstance(contract := self.contract, BarrierOption):
            levels = [self._level(side, level) for side, level in limits.levels(contract)]
            self.barriers = Barriers(levels, contract.knocks_out, contract.window_start, contract.window_end)

    def _level(self, side: float, level: Floats) -> Level:
        contract = self.contract
        rebate, slope = contract.rebate, contract.rebate_slope
        if contract.knocks_out and contract.exercise != "european":
            payoff, rebates = contract.intrinsic(np.minimum(level, 1e300)), (rebate, rebate + slope * contract.expiry)
            exercises = (np.maximum(*rebates) <= payoff) & limits.is_american_now(contract)
            self.has_one_rebate &= exercises | (np.minimum(*rebates) >= payoff)
            rebate, slope = np.where(exercises, payoff, rebate), np.where(exercises, 0.0, slope)
        return Level(side, log_level(level), rebate, slope)

    def waits(self) -> Mask:
        """Where nobody exercises early, since the discounted payoff is a submartingale: convex, with 𝓛G ≥ 0."""
        if self.contract.exercise == "european":
            return self.has_one_rebate
        waits, payoff = self.has_one_rebate & self.is_convex, self.payoff
        if self.barriers and self.barriers.knocks_out:
            payoff = within(payoff, *self.barriers.corridor)
            for whole, inside in zip(self.payoff, payoff, strict=True):
                # What is paid beyond the barrier, the holder takes just before a window opens, or after it ends.
                same = (whole.low == inside.low) & (whole.high == inside.high)
                waits &= same | ((self.barriers.window_start == 0) & (self.barriers.window_end == np.inf))
        # 𝓛G is linear in the rate, the yield and the variance, so the extremes of their forwards decide.
        extremes = [(curve.forwards.min(), curve.forwards.max()) for curve in self.batch.curves.values()]
        for forwards in product(*extremes):
            law = self._with_forwards(dict(zip(self.batch.curves, forwards, strict=True)))
            for binary in payoff:
                waits &= _gains_by_waiting(binary, law)
        return waits

    def results(self, request: Request) -> Floats:
        batch, law = self.batch, self.law
        escrow, duration, kept = _dividends(batch)
        spot = batch["spot"] - escrow
        x = np.log(spot * kept)
        price, slope, bend = self._worth(x, law)
        results = np.full((len(ROWS), len(batch)), np.nan)
        results[ERROR] = error = _PRECISION * np.maximum(np.abs(price), self.contract.scale)
        results[PRICE] = np.where((price < 0) & (price > -100 * error), 0.0, price)  # a difference of two binaries
        results[PRICE, ~np.isfinite(x)] = np.nan  # dividends have taken the whole spot
        if request.outputs == ("price",):
            return results
        convexity = np.where(np.abs(bend - slope) > _PRECISION * np.abs(slope), bend - slope, 0.0)  # S²·gamma
        delta = results[DELTA] = slope / spot
        results[GAMMA] = convexity / spot / spot
        if request.wants("theta"):  # by the pricing equation
            now = self._with_forwards({name: curve.forwards[0] for name, curve in batch.curves.items()})
            results[THETA] = now.rate * (price - escrow * delta) - now.drift(0.5) * slope - now.vol**2 / 2 * convexity
            if np.any(law.jump_rate):  # one more jump is one more normal
                wider = law._replace(vol=np.sqrt(law.vol**2 + law.jump_vol**2 / law.time))
                jumped = self._worth(x + law.jump_mean + law.jump_vol**2 / 2, wider)[0]
                results[THETA] -= law.jump_rate * (jumped - price)
        if self.barriers is None:  # the vol and the rates act only through the law of the final spot
            results[VEGA] = _variance_by_vol(batch) / 2 * convexity
            results[RHO], results[YIELD_RHO] = law.time * (slope - price) + duration * delta, -law.time * slope
            return results + 0.0
        for row, name in _SENSITIVITIES.items():
            if request.wants(ROWS[row]):
                level, step = batch[name], _VOL_BUMP * law.vol if name == "vol" else _RATE_BUMP
                up, down = (self._worth(x, law._replace(**{name: level + change}))[0] for change in (step, -step))
                results[row] = (up - down) / (2 * step)
        return results + 0.0

    def _worth(self, x: Floats, law: Law) -> Floats:
        return barrier_worth(self.payoff, self.barriers, x, law) if self.barriers else worth(self.payoff, x, law)

    def _with_forwards(self, forwards: dict[str, float]) -> Law:
        return self.law._replace(**{name: level**0.5 if name == "vol" else level for name, level in forwards.items()})


def _distinct_payoffs(batch: Batch) -> tuple[list[list[Piece]], Ints]:
    """The pieces of each payoff in a batch, and which one each row has."""
    names = batch.kind.NUMBERS
    distinct, which = np.unique(batch.changed("expiry", 1.0).numbers[TERMS:], axis=1, return_inverse=True)
    contracts = (batch.kind(**dict(zip(names, terms, strict=True)) | batch.shared) for terms in distinct.T.tolist())
    return [contract.pieces or [] for contract in contracts], which


def _has_convex_kinks(pieces: list[Piece]) -> bool:
    """Whether any kinks join straight lines without a step, and turn upwards. A jump across such a kink only helps."""
    return all(
        {*left.terms, *right.terms} <= {0.0, 1.0}
        and left.terms.get(1.0, 0.0) <= right.terms.get(1.0, 0.0)
        and abs(total(left.terms, left.high) - total(right.terms, left.high))
        <= _STEP * sum(abs(piece.terms.get(0.0, 0.0)) for piece in (left, right))
        for left, right in pairwise(pieces)
    )


def _gains_by_waiting(binary: Binary, law: Law) -> Mask:
    """Whether 𝓛G ≥ 0 all over a binary's interval. Two powers change sign at most once, so its ends decide."""
    low, high, terms = binary
    gains = [(power, coefficient * law.growth(power)) for power, coefficient in terms]
    found = np.all(np.broadcast_arrays(*(gain >= 0 for _, gain in gains)), axis=0) | (low == high)
    if len(gains) != 2:
        return found
    (first, one), (second, other) = gains
    # The log of the positive term's size beside the negative one's.
    lead = [np.sign(one - other) * (np.log(np.abs(one / other)) + (first - second) * x) for x in (low, high)]
    return found | ((one * other < 0) & (np.minimum(*lead) >= 0))


def _dividends(batch: Batch) -> tuple[Number, Number, Number]:
    """Up to each expiry: the cash's present value, its fall with the rate, and the share of the spot that is kept."""
    escrow: Number = 0.0
    duration: Number = 0.0
    kept: Number = 1.0
    for time, cash, share in batch.dividends:
        is_due = time <= batch["expiry"] + SAME_TIME
        discount = np.exp(-(batch.curves["rate"].integral(time) if "rate" in batch.curves else batch["rate"] * time))
        present = is_due * cash * discount
        escrow, duration, kept = escrow + present, duration + time * present, kept * (1 - is_due * share)
    return escrow, duration, kept


def _variance_by_vol(batch: Batch) -> Floats:
    """The slope of the total variance as the vol, or its whole curve, rises."""
    expiry, curve = batch["expiry"], batch.curves.get("vol")
    if curve is None:
        return 2 * batch["vol"] * expiry
    # Twice each pillar's vol times its time, and linear between pillars: the integral of those vols taken as rates.
    return 2 * replace(curve, is_vol=False).integral(expiry)
