"""A contract and its market as the reference solvers take them, with the order of the events on one date."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np


@dataclass
class Problem:
    """Times that are meant to coincide are equal. A rate, yield or vol is a list of (time, value) pillars."""

    payoff: Callable
    kinks: tuple
    expiry: float
    rate: list
    vol: list
    div_yield: list
    dividends: dict  # (cash, share) by date
    escrowed: bool
    jumps: tuple  # rate, and the mean and deviation of ln Y
    american_from: float  # infinite unless exercise is American
    bermudan_dates: frozenset
    cancellation: Callable | None = None
    knocks: str = ""  # "in" or "out"
    lower: float = -np.inf
    upper: float = np.inf
    rebate: Callable = np.zeros_like  # of the time left
    window: tuple = (np.inf, np.inf)  # of continuous watching
    watch_dates: frozenset = frozenset()
    power: float = 1.0  # the payoff grows no faster than this power of S

    @property
    def dates(self):
        """Today, expiry, and every date between on which something happens or a forward changes."""
        pillars = [time for curve in (self.rate, self.vol, self.div_yield) for time, _ in curve[:-1]]
        events = [*self.dividends, self.american_from, *self.bermudan_dates, *self.window, *self.watch_dates, *pillars]
        return sorted({0.0, self.expiry, *(date for date in events if 0 < date < self.expiry)})

    def accrued(self, name, date):
        """The rate or yield, or for the vol the variance, summed up to a date."""
        times, levels = np.transpose([(0.0, 0.0), *getattr(self, name)])
        totals = times * levels ** (2 if name == "vol" else 1)
        first, last = (np.diff(totals) / np.diff(times))[[0, -1]]
        return np.interp(date, times, totals) + first * np.minimum(date, 0.0) + last * np.maximum(date - times[-1], 0.0)

    def forwards(self, start, end):
        """The rate, the drift of ln S between jumps, and the variance, each as its mean between two dates."""
        rate, div_yield, variance = (
            (self.accrued(name, end) - self.accrued(name, start)) / (end - start)
            for name in ("rate", "div_yield", "vol")
        )
        jump_rate, mean, deviation = self.jumps
        return rate, rate - div_yield - variance / 2 - jump_rate * np.expm1(mean + deviation**2 / 2), variance

    def escrow(self, date, paid_until):
        """What the escrowed model sets aside at a date, for the cash dividends after `paid_until`."""
        if not self.escrowed:
            return 0.0
        to_come = ((due, cash) for due, (cash, _) in self.dividends.items() if due > paid_until)
        return sum(cash * np.exp(self.accrued("rate", date) - self.accrued("rate", due)) for due, cash in to_come)

    def ex_dividend(self, spot, date):
        """In the escrowed model `spot` is always the lognormal part, which cash does not lower."""
        cash, share = self.dividends.get(date, (0.0, 0.0))
        return np.maximum(spot * (1 - share) - (0.0 if self.escrowed else cash), 0.0)

    def past_barrier(self, spot):
        return (spot <= self.lower) | (spot >= self.upper)

    def is_watched(self, start, end):
        """Whether the barrier is watched all the way between two dates."""
        return self.window[0] <= start and end <= self.window[1]

    def bounded(self, held, spot, exercisable):
        """Each row of `held` once the holder has chosen. A knock-in's own row, the first of two, has no choice."""
        held = list(held)
        if exercisable:
            ceiling = self.cancellation(spot) if self.cancellation else np.inf
            held[-1] = np.clip(held[-1], self.payoff(spot), ceiling)
        return held

    def watched(self, held, spot, date):
        """Each row of `held` with a look at the barrier. A knock-in takes the row of the option it turns into."""
        at_hit = held[1] if self.knocks == "in" else self.rebate(self.expiry - date)
        return [np.where(self.past_barrier(spot), at_hit, held[0]), *held[1:]]

    def before(self, date, spot, later):
        """The value just before a date, given `later(spot)` just after it. The events are undone last to first."""
        ex_spot = self.ex_dividend(spot, date)
        was_watched = self.window[0] < date <= self.window[1] or self.window[0] == date == 0
        held = later(ex_spot)
        if date in self.watch_dates or date == self.window[0]:
            held = self.watched(held, ex_spot, date)
        exercisable = date in self.bermudan_dates or date >= self.american_from
        held = self.bounded(held, ex_spot + self.escrow(date, date), exercisable)
        if was_watched:
            held = self.watched(held, ex_spot, date)
        held = self.bounded(held, spot + self.escrow(date, date - 1e-13), date > self.american_from)
        return self.watched(held, spot, date) if was_watched else held

    def settlement(self, spot):
        """Row 0 is the contract. A knock-in carries along, as row 1, the plain option that it turns into."""
        paid = self.payoff(spot)
        return [np.full_like(paid, self.rebate(0.0)), paid] if self.knocks == "in" else [paid]
