"""Rates, yields and vols that change with time."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from pricer.numerics.types import Floats, Number


@dataclass(frozen=True)
class Curve:
    """A rate, a yield or a vol by time: (time, value) pillars in rising order. A time may be a tenor or a date.

    Rates and yields are zero rates, and the log of the discount factor is linear between pillars. Vols are implied,
    and total variance is linear. Both start from zero today, and the last forward continues.
    """

    pillars: Any

    def __post_init__(self) -> None:
        if isinstance(self.pillars, Iterator):  # such as a zip, which could be read only once
            object.__setattr__(self, "pillars", tuple(self.pillars))


@dataclass(frozen=True)
class TermStructure:
    """A checked `Curve`, in years. Its forward, a rate or for a vol a variance, is constant between pillars."""

    times: tuple[float, ...]
    levels: tuple[float, ...]
    is_vol: bool = False

    @cached_property
    def _totals(self) -> tuple[Floats, Floats]:
        """Today and each pillar, with the integral of the forward up to them."""
        times, levels = np.array([0.0, *self.times]), np.array([0.0, *self.levels])
        return times, times * (levels**2 if self.is_vol else levels)

    @cached_property
    def forwards(self) -> Floats:
        """Entry i holds up to `times[i]`, and the last for ever."""
        times, totals = self._totals
        forwards = np.diff(totals) / np.diff(times)
        return np.maximum(forwards, 0.0) if self.is_vol else forwards

    def integral(self, time: Number) -> Floats:
        """Of the forward, from now: minus the log of the discount factor, or the total variance."""
        return np.interp(time, *self._totals) + self.forwards[-1] * np.maximum(time - self.times[-1], 0.0)

    def level(self, time: Number) -> Floats:
        """The zero rate, or the implied vol, from now to a time."""
        time = np.maximum(time, self.times[0])
        mean = self.integral(time) / time
        return np.sqrt(mean) if self.is_vol else mean

    def __add__(self, shift: float) -> "TermStructure":
        """Shifted in parallel. Where that makes total variance fall, `forwards` is 0 and the curve is not valid."""
        return replace(self, levels=tuple(level + shift for level in self.levels))

    def after(self, years: float) -> "TermStructure":
        """The same forwards, seen from a later day, or from an earlier one if `years` is negative."""
        first = min(int(np.searchsorted(self.times, years, side="right")), len(self.times) - 1)
        times = np.array(self.times[first:]) - years if years < self.times[-1] else np.ones(1)
        means = np.cumsum(self.forwards[first:] * np.diff(times, prepend=0.0)) / times
        levels = np.sqrt(means) if self.is_vol else means
        return TermStructure(tuple(times.tolist()), tuple(levels.tolist()), self.is_vol)
