"""Follows known paths from today to expiry, keeping the best offer so far.

Dividends and the opening of a barrier's window cut the life into stages. Within one the spot is monotone, so the best
date is an end of the stage or the crossing of a turning level. The holder is sure of max over τ of the least of the
payoff at τ and the cost of cancelling at any earlier date, and that is the value.
"""

import math
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Cancellable
from pricer.engines.deterministic.levels import turning_levels
from pricer.engines.deterministic.offers import GAMMA, VALUE, beats, larger, nothing, smaller
from pricer.engines.powers import growth
from pricer.engines.shapes import exercise_value, outline, with_slopes
from pricer.market import Market
from pricer.numerics.piecewise import Piece, RebateCurve
from pricer.numerics.types import Floats, Mask


class Path:
    """`waiting` is the value if nobody may stop at this very instant, but anybody may from then on.

    `spot` is the spot at `date`; `by_spot` and `by_rate` are its derivatives in today's spot and in the rate.
    """

    def __init__(self, contract: Any, market: Market, american: bool = True) -> None:
        count = len(market.spot)
        self.contract, self.market, self.may_stop = contract, market, american
        self.carry = market.rate - market.div_yield
        self.barrier = contract if isinstance(contract, Barrier) else None
        self.date, self.spot, self.by_spot, self.by_rate = 0.0, market.spot, np.ones(count), np.zeros(count)
        self.alive = np.ones(count, dtype=bool)
        self.knocked_in = np.full(count, self.barrier is None or self.barrier.knocks_out)
        self.waiting, self.cheapest = nothing(count, -math.inf), nothing(count, math.inf)
        opening = [(contract.window_start, 0.0)] if self.barrier and contract.window_start else []
        for date, cash in sorted([*opening, *(dividend[:2] for dividend in market.dividends)]):
            self._run_to(date)
            self._drop(cash)
        self._run_to(contract.expiry)
        self._expire()

    def american(self) -> tuple[Floats, Mask]:
        """The value with its Greeks, and where somebody stops now."""
        exercise, cancellation = self.now()
        stops = beats(exercise, self.waiting) | beats(self.waiting, cancellation)
        return larger(smaller(self.waiting, cancellation), exercise), stops

    def now(self) -> tuple[Floats, Floats]:
        """What the holder can take today, and what the writer can pay."""
        spot = self.market.spot
        exercise, cancellation = nothing(len(spot), -math.inf), nothing(len(spot), math.inf)
        if self.barrier is None or self.barrier.knocks_out:
            exercise = np.insert(exercise_value(self.contract, spot), 2, 0.0, axis=0)
        if isinstance(self.contract, Cancellable):
            cancellation = np.insert(with_slopes(self.contract.cancellation_pieces, spot), 2, 0.0, axis=0)
        return exercise, cancellation

    def _run_to(self, end: float) -> None:
        watched = self.barrier is not None and self.date >= self.barrier.window_start
        if watched:
            level = self.contract.barrier
            self._hit(self.alive & (self.spot >= level if self.contract.is_up else self.spot <= level), None)
        if end == self.date:
            return
        years = end - self.date
        growth_factor = math.exp(min(self.carry * years, 700.0)) if self.carry else 1.0
        reach = np.append(self.spot, self.spot * growth_factor)
        levels = turning_levels(self.contract, self.market, reach.min(), reach.max()) if self.carry else np.empty(0)
        for level in levels.tolist()[:: 1 if self.carry > 0 else -1]:
            wait = np.log(level / self.spot) / self.carry
            crossing = self.alive & (wait > 0) & (wait <= years) & (wait < math.inf)
            self._offer(crossing, level)
            if watched and level == self.contract.barrier:
                self._hit(crossing, level)
        if end < math.inf:
            self.by_rate = (self.by_rate + self.spot * years) * growth_factor
            self.date, self.spot, self.by_spot = end, self.spot * growth_factor, self.by_spot * growth_factor
            self._offer(self.alive, None)

    def _drop(self, cash: float) -> None:
        left = self.spot >= cash
        self.spot, self.by_spot, self.by_rate = (self.spot - cash) * left, self.by_spot * left, self.by_rate * left
        self._run_to(self.date)  # a drop past the barrier is a hit, before anybody can exercise
        if cash:
            self._offer(self.alive, None)

    def _hit(self, where: Mask, level: float | None) -> None:
        """The barrier is hit: on crossing its `level`, or at `date`."""
        if not self.contract.knocks_out:
            self.knocked_in = self.knocked_in | where
            self._offer(where, level)
            return
        rebate, amount = self.contract.rebate, np.zeros((3, len(where)))
        time_left = np.where(where, self.contract.expiry - self._date_of(level), 0.0)
        amount[0] = self.contract.rebate_at(time_left)
        if level is not None:
            amount[1] = -self.contract.rebate_slope
            if isinstance(rebate, RebateCurve):
                amount[1:] += -rebate(time_left, 1), rebate(time_left, 2)
        self._accept(where, self._discounted(amount, level))
        self.alive = self.alive & ~where

    def _offer(self, where: Mask, level: float | None) -> None:
        """Either side may stop: on crossing `level`, or at `date`."""
        if not self.may_stop or not (where := where & self.knocked_in).any():
            return
        spot = self.spot if level is None else np.full_like(self.spot, level)
        moves = np.array([[1.0], [level is None], [level is None]])  # at a given level the amount is fixed
        self._accept(where, self._discounted(moves * exercise_value(self.contract, spot), level))
        if isinstance(self.contract, Cancellable):
            cost = self._discounted(moves * with_slopes(self.contract.cancellation_pieces, spot), level)
            self.cheapest = np.where(where, smaller(self.cheapest, cost), self.cheapest)

    def _accept(self, where: Mask, offer: Floats) -> None:
        self.waiting = np.where(where, larger(self.waiting, smaller(offer, self.cheapest)), self.waiting)

    def _expire(self) -> None:
        amount = exercise_value(self.contract, self.spot)
        offer = self._at_expiry(amount, outline(self.contract) if math.isinf(self.contract.expiry) else [])
        if not self.knocked_in.all():
            rebate = [Piece(0.0, math.inf, {0.0: self.contract.rebate})]
            offer = np.where(self.knocked_in, offer, self._at_expiry(with_slopes(rebate, self.spot), rebate))
        self._accept(self.alive, offer)

    def _at_expiry(self, amount: Floats, pieces: list[Piece]) -> Floats:
        """The offer at expiry. A perpetual's is the limit, which the fastest-growing term of `pieces` decides."""
        if self.contract.expiry < math.inf:
            return self._discounted(amount, None)
        still = Market(0.0, self.market.rate, 0.0, self.market.div_yield)
        terms = pieces[-1 if self.carry > 0 else 0].terms or {0.0: 0.0}
        power = max(terms, key=lambda power: growth(still, power))
        far = with_slopes([Piece(0.0, math.inf, {power: terms[power]})], self.spot)
        rests = (self.spot == 0) | (self.carry == 0)
        offer = self._discounted(np.where(rests, amount, far), None)
        speed = np.where(rests, -self.market.rate, growth(still, power))
        vanishes = (speed < 0) & np.isfinite(offer[VALUE]) | (offer[VALUE] == 0)
        return np.where(vanishes, 0.0, np.where(speed > 0, offer * math.inf, offer))

    def _date_of(self, level: float | None) -> Floats | float:
        return self.date if level is None else self.date + np.log(level / self.spot) / self.carry

    def _discounted(self, amount: Floats, level: float | None) -> Floats:
        """The offer of an amount, given with two derivatives: in the spot at `date`, or in the date of a crossing."""
        rate, date = self.market.rate, self._date_of(level)
        value, slope, bend = amount * np.exp(-rate * date)
        by_rate = self.by_rate
        if level is not None:  # a higher spot moves the crossing, by -1/(c·S) years a unit
            sooner = 1 / (self.carry * self.spot)
            slope, bend = slope - rate * value, bend - 2 * rate * slope + rate**2 * value
            slope, bend = -slope * sooner, (bend + self.carry * slope) * sooner**2
            by_rate = by_rate + self.spot * (date - self.date)
        rho = np.where(by_rate == 0, 0.0, slope * by_rate) - date * value
        offer = np.array([value, slope * self.by_spot, rho, bend * self.by_spot * self.by_spot])
        if level is None and offer[GAMMA].any():  # next to a zero spot the vol still acts on S²
            offer[GAMMA] *= np.exp((growth(self.market, 2.0) - 2 * self.carry + rate) * date)
        return offer
