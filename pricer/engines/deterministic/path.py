"""Follows known paths from today to expiry, keeping the best present value so far.

Within a stage of the time line the spot is monotone, so the best date is an end of the stage or the crossing of a
turning level. The holder is sure of max over τ of the least of the payoff at τ and the cost of cancelling at any
earlier date, and that is the value.
"""

import math
from dataclasses import replace

import numpy as np

from pricer.contracts import BarrierOption, CallOrPut, Cancellable, Contract
from pricer.engines import limits
from pricer.engines.deterministic.levels import turning_levels
from pricer.engines.deterministic.present_values import GAMMA, RHO, VALUE, beats, constant, exceeds, larger, smaller
from pricer.engines.powers import growth
from pricer.engines.shapes import exercise_value, outline, with_slopes
from pricer.engines.timeline import stages_of
from pricer.market import Market
from pricer.numerics.piecewise import Piece, RebateCurve
from pricer.numerics.types import Floats, Mask

_CARRY_BY_RATES = np.array([[1.0], [-1.0]])  # the slopes of r - q in the rate and in the yield


def stages_ahead(contract: Contract, market: Market) -> np.recarray:
    """The time line, which for a perpetual ends with a stage that goes on for ever."""
    if contract.expiry < math.inf:
        return stages_of(contract, market)
    stages = stages_of(replace(contract, expiry=getattr(contract, "window_start", 0.0) + 1), market)
    stages.end[-1], stages.exercise[-1], stages.watch[-1] = math.inf, False, False
    return stages


class Path:
    """`waiting` is the value if nobody may stop at this very instant, but anybody may from then on.

    `spot` is the spot at `date`, less any escrow. `by_spot` is its derivative in today's spot, and `by_rates` those in
    the rate and in the yield. Present values are taken at the start of the first stage.
    """

    def __init__(self, contract: Contract, market: Market, stages: np.recarray) -> None:
        count, self.stage = len(market.spot), stages[0]
        self.contract, self.market, self.today = contract, market, self.stage.start
        self.barrier = contract if isinstance(contract, BarrierOption) else None
        self.may_stop_now = self.stage.american or (self.stage.exercise and self.stage.end == self.today)
        self.escrows = _escrows(stages)
        self.escrow = self.escrows[0]
        self.date, self.log_discount, self.log_dispersion, self.has_moved = self.today, 0.0, 0.0, False
        self.spot, self.by_spot = np.maximum(market.spot - self.escrow[0], 0.0), np.ones(count)
        self.by_rates = np.outer([-self.escrow[1], 0.0], self.by_spot)
        self.alive = np.ones(count, dtype=bool)
        self.knocked_in = np.full(count, self.barrier is None or self.barrier.knocks_out)
        self.waiting, self.cheapest = constant(count, -math.inf), constant(count, math.inf)
        for stage, escrow in zip(stages, self.escrows[1:], strict=True):
            self.stage = stage
            self._cross_stage()
            self._pass_date(escrow)
        self._expire()

    @property
    def carry(self) -> float:
        return float(self.stage.rate - self.stage.div_yield)

    def best(self) -> tuple[Floats, Mask]:
        """The value with its Greeks, and where somebody stops now."""
        exercise, cancellation = self.now()
        stops = beats(exercise, self.waiting) | beats(self.waiting, cancellation)
        return larger(smaller(self.waiting, cancellation), exercise), stops

    def now(self) -> tuple[Floats, Floats]:
        """What the holder can take today, and what the writer can pay."""
        spot = self.market.spot
        exercise, cancellation = constant(len(spot), -math.inf), constant(len(spot), math.inf)
        if self.may_stop_now and (self.barrier is None or self.barrier.knocks_out):
            exercise[:RHO] = exercise_value(self.contract, spot)
        if isinstance(self.contract, Cancellable):
            cancellation[:RHO] = with_slopes(self.contract.cancellation_pieces, spot)
        return exercise, cancellation

    def _cross_stage(self) -> None:
        stage, carry, years = self.stage, self.carry, self.stage.end - self.date
        if stage.american and self.barrier and not self.barrier.knocks_out:
            self._stop(self.alive)  # a knock-in that was hit on the last date
        if not years:
            return
        self.has_moved = True
        factor = math.exp(min(carry * years, 700.0)) if carry else 1.0
        if carry and (stage.american or stage.watched):
            reach = np.append(self.spot, self.spot * factor)
            levels = turning_levels(self.contract, stage, reach.min(), reach.max())
            for level in levels.tolist()[:: 1 if carry > 0 else -1]:
                wait = np.log(level / self.spot) / carry
                crossing = self.alive & (wait > 0) & (wait <= years) & (wait < math.inf)
                if stage.american:
                    self._stop(crossing, level)
                if stage.watched and self.barrier and level in (self.barrier.lower, self.barrier.upper):
                    self._hit(crossing, level)
        if years < math.inf:
            self.date, self.log_discount = stage.end, self.log_discount - stage.rate * years
            self.log_dispersion += years * growth(replace(self.market, rate=0, div_yield=0, vol=stage.variance**0.5), 2)
            self.by_rates = (self.by_rates + _CARRY_BY_RATES * self.spot * years) * factor
            self.spot, self.by_spot = self.spot * factor, self.by_spot * factor

    def _pass_date(self, escrow: Floats) -> None:
        """The events that end a stage, in the time line's order."""
        stage = self.stage
        if stage.cash or stage.share or escrow[0] != self.escrow[0]:
            if stage.american:
                self._stop(self.alive)
            kept = (1 - stage.share) * (self.spot * (1 - stage.share) >= stage.cash)
            self.spot, self.escrow = np.maximum(self.spot * (1 - stage.share) - stage.cash, 0.0), escrow
            self.by_spot, self.by_rates, self.has_moved = self.by_spot * kept, self.by_rates * kept, True
            if stage.watched:
                self._watch()
        if stage.exercise:
            self._stop(self.alive)
        if stage.watch:
            self._watch()

    def _watch(self) -> None:
        if self.barrier and (hit := self.alive & limits.is_past(self.barrier, self.spot)).any():
            self._hit(hit)

    def _hit(self, where: Mask, level: float | None = None) -> None:
        """The barrier is hit: on crossing its `level`, or at `date`."""
        assert self.barrier
        if not self.barrier.knocks_out:
            self.knocked_in = self.knocked_in | where
            if self.stage.american:
                self._stop(where, level)
            return
        rebate, amount = self.barrier.rebate, np.zeros((3, len(where)))
        time_left = np.where(where, self.contract.expiry - self.date - self._wait_for(level), 0.0)
        amount[0] = self.barrier.rebate_at(time_left)
        if level is not None:
            amount[1] = -self.barrier.rebate_slope
            if isinstance(rebate, RebateCurve):
                amount[1:] += -rebate(time_left, 1), rebate(time_left, 2)
        self._accept(where, self._discounted(amount, level))
        self.alive = self.alive & ~where

    def _stop(self, where: Mask, level: float | None = None) -> None:
        """Either side may stop: on crossing `level`, or at `date`."""
        if not self.has_moved or not (where := where & self.knocked_in).any():
            return
        contract, spot = self.contract, self.spot if level is None else np.full_like(self.spot, level)
        moves = np.array([[1.0], [level is None], [level is None]])  # at a given level the amount is fixed
        if self.escrow[0] and isinstance(contract, CallOrPut):
            # Exercise also pays on the escrow. No floor is needed, since waiting for expiry is never worth less than 0.
            found = self._discounted(moves * np.array([spot - contract.strike, spot**0, 0 * spot]), level)
            found[[VALUE, RHO]] += self.escrow[:, None]
            self._accept(where, contract.sign * found)
            return
        amount = moves * exercise_value(contract, spot)
        if level is not None:  # on a step, the holder takes the higher side
            below = contract.intrinsic(np.nextafter(spot, 0.0))
            amount[0] = np.where(exceeds(below, amount[0] + 1e-12 * contract.scale), below, amount[0])
        self._accept(where, self._discounted(amount, level))
        if isinstance(contract, Cancellable):
            cost = self._discounted(moves * with_slopes(contract.cancellation_pieces, spot), level)
            self.cheapest = np.where(where, smaller(self.cheapest, cost), self.cheapest)

    def _accept(self, where: Mask, present_value: Floats) -> None:
        self.waiting = np.where(where, larger(self.waiting, smaller(present_value, self.cheapest)), self.waiting)

    def _expire(self) -> None:
        amount = exercise_value(self.contract, self.spot)
        found = self._at_expiry(amount, outline(self.contract) if math.isinf(self.contract.expiry) else [])
        if self.barrier and not self.knocked_in.all():
            rebate = [Piece(0.0, math.inf, {0.0: self.barrier.rebate})]
            found = np.where(self.knocked_in, found, self._at_expiry(with_slopes(rebate, self.spot), rebate))
        self._accept(self.alive, found)

    def _at_expiry(self, amount: Floats, pieces: list[Piece]) -> Floats:
        """For a perpetual it is the limit, which the fastest-growing term of `pieces` decides."""
        if self.contract.expiry < math.inf:
            return self._discounted(amount, None)
        still = Market(0.0, self.market.rate, 0.0, self.market.div_yield)
        terms = pieces[-1 if self.carry > 0 else 0].terms or {0.0: 0.0}
        power = max(terms, key=lambda power: growth(still, power))
        far = with_slopes([Piece(0.0, math.inf, {power: terms[power]})], self.spot)
        rests = (self.spot == 0) | (self.carry == 0)
        found = self._discounted(np.where(rests, amount, far), None)
        speed = np.where(rests, -self.market.rate, growth(still, power))
        vanishes = (speed < 0) & np.isfinite(found[VALUE]) | (found[VALUE] == 0)
        return np.where(vanishes, 0.0, np.where(speed > 0, found * math.inf, found))

    def _wait_for(self, level: float | None) -> Floats | float:
        return 0.0 if level is None else np.log(level / self.spot) / self.carry

    def _discounted(self, amount: Floats, level: float | None) -> Floats:
        """The present value of an amount with two derivatives: in the spot at `date`, or in a crossing's date."""
        rate, wait, by_rates = self.stage.rate, self._wait_for(level), self.by_rates
        value, slope, bend = amount * np.exp(self.log_discount - rate * wait)
        if level is not None:  # a higher spot moves the crossing, by -1/(c·S) years a unit
            sooner = 1 / (self.carry * self.spot)
            slope, bend = slope - rate * value, bend - 2 * rate * slope + rate**2 * value
            slope, bend = -slope * sooner, (bend + self.carry * slope) * sooner**2
            by_rates = by_rates + _CARRY_BY_RATES * self.spot * wait
        rhos = np.where(by_rates == 0, 0.0, slope * by_rates)
        found = np.array([value, slope * self.by_spot, bend * self.by_spot * self.by_spot, *rhos])
        found[RHO] -= (self.date + wait - self.today) * value
        if level is None and found[GAMMA].any():  # next to a zero spot the vol still acts on S²
            found[GAMMA] *= np.exp(self.log_dispersion)
        return found


def _escrows(stages: np.recarray) -> Floats:
    """In each stage and after the last: the present value of the cash in escrow, and its derivative in the rate."""
    found = np.zeros((len(stages) + 1, 2))
    if stages.escrow.any():
        found[:-1, 0] = stages.escrow * np.exp(-np.cumsum(stages.rate * (stages.end - stages.start)))
        found[-2::-1, 1] = np.cumsum(((stages.end - stages.start[0]) * np.diff(found[:, 0]))[::-1])
    return found
