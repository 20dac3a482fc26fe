"""The time line of one case, and the flat market that stands for any stretch of it."""

import math
from bisect import bisect_left, bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate, pairwise
from typing import NamedTuple

import numpy as np

from pricer.contracts import Contract
from pricer.engines import timeline
from pricer.engines.powers import mean_drift
from pricer.market import Market

_SAME_ESCROW = 1e-13  # relative: a larger fall on a date is a dividend, not rounding


class Period(NamedTuple):
    """A `STAGE` of `pricer.engines.timeline`, which says what the fields mean and in what order events happen.

    `escrow_left` is what remains of `escrow` after the dividend at the period's end.
    """

    start: float
    end: float
    rate: float
    div_yield: float
    variance: float
    american: bool
    watched: bool
    cash: float
    share: float
    exercise: bool
    watch: bool
    escrow: float
    escrow_left: float = 0.0

    @property
    def years(self) -> float:
        return self.end - self.start

    @property
    def pays(self) -> bool:
        """Whether it ends with a dividend."""
        return bool(self.cash or self.share or self.escrow != self.escrow_left)

    @property
    def ends_with_watch(self) -> bool:
        """Whether the barrier counts at its end, though not within it."""
        return self.watch and not self.watched

    def escrow_at(self, date: float) -> float:
        return self.escrow * math.exp(-self.rate * (self.end - date))

    def until(self, date: float) -> "Period":
        """Cut short, at a date on which nothing happens."""
        escrow = self.escrow_at(date)
        return self._replace(
            end=date, cash=0.0, share=0.0, exercise=False, watch=False, escrow=escrow, escrow_left=escrow
        )


class Life:
    """The `periods` from today to expiry. `today` is one of no length, which holds today's events."""

    def __init__(self, contract: Contract, market: Market) -> None:
        periods, left = [], 0.0
        for record in reversed(timeline.stages_of(contract, market)[list(Period._fields[:-1])].tolist()):
            period = Period(*record)
            if period.escrow:
                is_same = math.isclose(left, period.escrow, rel_tol=_SAME_ESCROW)
                period = period._replace(escrow_left=period.escrow if is_same else left)
            left = period.escrow_at(period.start)
            periods.append(period)
        self.today = periods[-1].until(0.0) if periods[-1].end else periods.pop()
        self.periods, self.expiry = periods[::-1], contract.expiry
        self.dates = [0.0, *(period.end for period in self.periods)]
        self.jumps = {"jump_rate": market.jump_rate, "jump_mean": market.jump_mean, "jump_vol": market.jump_vol}
        self.cash_amounts = [period.cash for period in self.periods if period.cash]
        self._integrals = list(accumulate(self.periods, _add, initial=(0.0, 0.0, 0.0)))
        self.market = self.market_until(self.expiry)
        watches = (period for period in self.periods if period.watched or period.watch)
        self.first_watch = next((period.start if period.watched else period.end for period in watches), math.inf)
        # The most by which a negative rate or yield inflates a later amount, as a logarithm.
        self.inflation = -min(min(rate, div_yield) for rate, div_yield, _ in self._integrals)
        by_jumps = mean_drift(Market(0.0, 0.0, 0.0, **self.jumps))
        self._travels = np.array(self._integrals) @ [1.0, -1.0, -0.5] + by_jumps * np.array(self.dates)

    @cached_property
    def changes(self) -> list[float]:
        """The dates of dividends, and those on which American exercise or a continuous watch begins or ends."""
        return [
            period.end
            for period, later in pairwise(self.periods)
            if period.pays or (period.american, period.watched) != (later.american, later.watched)
        ]

    def between(self, start: float, end: float) -> list[Period]:
        periods = self.periods[bisect_right(self.dates, start) - 1 : bisect_left(self.dates, end)]
        if periods[0].start < start:
            periods[0] = periods[0]._replace(start=start)
        if periods[-1].end > end:
            periods[-1] = periods[-1].until(end)
        return periods

    def starting(self, date: float) -> Period:
        """The period that follows a date; at expiry, the last."""
        return self.periods[min(bisect_right(self.dates, date), len(self.periods)) - 1]

    def ending(self, date: float) -> Period:
        """The period that holds a date's events."""
        if not date:
            return self.today
        period = self.periods[bisect_left(self.dates, date) - 1]
        return period if period.end == date else period.until(date)

    def travel(self, dates: list[float]) -> list[float]:
        """The mean change of the log-spot from today to each date, dividends aside."""
        return np.interp(dates, self.dates, self._travels).tolist()

    def market_over(self, periods: Sequence[Period]) -> Market:
        """The flat market with the same discount, forward and variance."""
        integrals = (0.0, 0.0, 0.0)
        for period in periods:
            integrals = _add(integrals, period)
        return self._flat(integrals, periods[-1].end - periods[0].start)

    def market_until(self, date: float) -> Market:
        """The same from today to a later date."""
        return self._flat(self._integrals_until(date), date)

    def market_after(self, date: float) -> Market:
        """The same from a date to expiry."""
        first = self.starting(date)
        rate, div_yield, variance = np.subtract(self._integrals[-1], self._integrals_until(first.end)).tolist()
        return self._flat(_add((rate, div_yield, variance), first._replace(start=date)), self.expiry - date)

    def _integrals_until(self, date: float) -> tuple[float, float, float]:
        return _add(self._integrals[bisect_left(self.dates, date) - 1], self.ending(date))

    def _flat(self, integrals: tuple[float, float, float], years: float) -> Market:
        rate, div_yield, variance = integrals
        return Market(0.0, rate / years, math.sqrt(variance / years), div_yield / years, **self.jumps)


def _add(integrals: tuple[float, float, float], period: Period) -> tuple[float, float, float]:
    """Those of the rate, the yield and the variance, one period further."""
    (rate, div_yield, variance), years = integrals, period.years
    return rate + period.rate * years, div_yield + period.div_yield * years, variance + period.variance * years
