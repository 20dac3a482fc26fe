"""Terms that are laid out in time, turned into years: expiries and windows, dividends, curves and lists of dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import tzinfo
from itertools import pairwise
from typing import Any

import numpy as np

from pricer.curves import Curve, TermStructure
from pricer.dates import SAME_TIME, Calendar, DayCounter, Schedule, is_serial, spelled
from pricer.errors import InputError
from pricer.intake.checks import MAX_DATES
from pricer.intake.notation import Notation, zone_of
from pricer.intake.tables import MAX_PAIRS
from pricer.intake.terms import AMOUNT, MAX_EXPIRY, SHARE, TERMS, TIME, read_word
from pricer.market import Dividend
from pricer.numerics.types import Floats, Ints

# In years. A day count may put nothing between two dates, but a dividend that is still to come must stay ahead.
_SOONEST_DIVIDEND = 1e-8
_LEVEL_VARIANCE = 1e-12  # relative: a total variance that stays level may seem to fall by this much


def conventions(day_count: object, calendar: object, valuation_date: Any) -> tuple[DayCounter, Notation]:
    """How times are counted, and how they are read: on the exchange's clock, or else on the valuation date's."""
    counter = DayCounter(read_word("day_count", day_count), Calendar.named(calendar))
    zone: tzinfo | None = None
    if valuation_date is not None:
        zone = counter.calendar.zone or zone_of(next(np.asarray(valuation_date, dtype=object).flat, None))
    return counter, Notation(".", day_count=counter.day_count, zone=zone)


class NoValuationDate(InputError):
    """A date, with nothing to count it from."""

    @classmethod
    def of(cls, argument: str, serial: float) -> "NoValuationDate":
        fix = "times are in years unless there is a valuation_date"
        return cls(argument, f"must be a number, not a date ({spelled(serial)}): {fix}")


@dataclass(frozen=True)
class DividendsByRow:
    """The dividends of a book of many underlyings, so that it is checked in one call: `codes` broadcast."""

    codes: Ints
    tables: Sequence[Any]


@dataclass(frozen=True)
class Today:
    """Reads the tables of a call as of one valuation date, which is NaN if there is none.

    In a scenario they are seen `days_later`, which are `years_later`.
    """

    moment: float
    counter: DayCounter
    notation: Notation
    days_later: float = 0.0
    years_later: float = 0.0

    def years(self, argument: str, times: Sequence[float]) -> Floats:
        """Times or dates as years from now, negative if they have passed."""
        years = np.array(times, dtype=float)
        if (dated := is_serial(years)).any():
            if math.isnan(self.moment):
                raise NoValuationDate.of(argument, years[dated][0])
            years[dated] = years_until(self.counter, self.moment, years[dated])
        if not (allowed := np.abs(years) <= MAX_EXPIRY).all():
            raise TIME.refusal(argument, years[~allowed][0])
        return years

    def dividends(self, table: Any) -> tuple[Dividend, ...]:
        """Those still to come, in order of time, with those of one date added up."""
        if is_empty(table):
            return ()
        rows = self._rows("dividends", table)
        coming: dict[float, Dividend] = {}
        for years, (time, *amounts) in zip(
            self.years("dividends", [row[0] for row in rows]).tolist(), rows, strict=True
        ):
            years, cash, share = Dividend(years - self.years_later, *amounts)
            if cash < 0:
                raise InputError("dividends", f"must not be negative, got {cash:g} at time {spelled(time)}")
            if not AMOUNT.holds(cash):
                raise AMOUNT.refusal("dividends", cash, f" at time {spelled(time)}")
            if is_serial(time):  # the spot has dropped by the opening of the ex-date
                is_coming = math.floor(time) > math.floor(self.moment + self.days_later)
                years = max(years, _SOONEST_DIVIDEND) if is_coming else 0.0
            _, earlier_cash, earlier_share = coming.get(years, (years, 0.0, 0.0))
            if not (SHARE.holds(share) and share + earlier_share <= 1):
                got = share + earlier_share * SHARE.holds(share)
                raise InputError("dividends", f"share {SHARE.refusal('', got, f' at time {spelled(time)}').problem}")
            if years > 0 and (cash or share):
                coming[years] = Dividend(years, cash + earlier_cash, share + earlier_share)
        return tuple(sorted(coming.values()))

    def curve(self, argument: str, curve: Curve) -> TermStructure:
        rows = self._rows(argument, curve.pillars)
        times, levels = self.years(argument, [row[0] for row in rows]).tolist(), [row[1] for row in rows]
        names = [f"pillar {number} ({spelled(row[0])})" for number, row in enumerate(rows, 1)]
        if times[0] <= 0:
            raise InputError(argument, f"{names[0]} must be later than now")
        for name, level in zip(names, levels, strict=True):
            if not TERMS[argument].range.holds(level):
                raise TERMS[argument].range.refusal(argument, level, f" at {name}")
        for (before, start, old), (name, end, new) in pairwise(zip(names, times, levels, strict=True)):
            if end < start + SAME_TIME:
                fault = "repeats the time of" if end > start - SAME_TIME else "is earlier than"
                raise InputError(argument, f"{name} {fault} {before}; pillars must be in rising order")
            if argument == "vol" and new**2 * end < old**2 * start * (1 - _LEVEL_VARIANCE):
                least = f"it must be at least {old * math.sqrt(start / end):.6g}"
                raise InputError(argument, f"{name} makes total variance fall; after {old:g} at {before} {least}")
        checked = TermStructure(tuple(times), tuple(levels), is_vol=argument == "vol")
        return checked.after(self.years_later) if self.years_later else checked

    def listed(self, argument: str, dates: Any) -> Schedule:
        """A list of dates, without those that have passed."""
        if isinstance(dates, Schedule):
            return dates
        times = self.notation.dates(argument, dates)
        if isinstance(times, str) or not 0 < len(times) <= MAX_DATES:
            raise InputError(argument, f"must list from 1 to {MAX_DATES:,} dates, got {len(times):,}")
        years = self.years(argument, times) - self.years_later
        return Schedule(listed=tuple(np.unique(np.maximum(years[years > -SAME_TIME], 0.0)).tolist()))

    def trading_dates(self, argument: str, frequency: str, expiry: float) -> Schedule:
        """The closes at a frequency, counted back from an expiry that is a date."""
        dates = self.counter.calendar.counted_back(frequency, self.moment, expiry)
        *years, life = (self.years(argument, [*dates, expiry]) - self.years_later).tolist()
        if len(listed := sorted({max(life, 0.0), *(time for time in years if time > 0)})) > MAX_DATES:
            raise InputError(argument, f"may hold at most {MAX_DATES:,} dates")
        return Schedule(listed=tuple(listed))

    def _rows(self, argument: str, table: Any) -> tuple[tuple[float, ...], ...]:
        if len(rows := self.notation.pairs(argument, table)) > MAX_PAIRS:
            raise InputError(argument, f"may hold at most {MAX_PAIRS:,} pairs, got {len(rows):,}")
        return rows


def is_empty(table: Any) -> bool:
    return table is None or (hasattr(table, "__len__") and getattr(table, "ndim", 1) > 0 and len(table) == 0)


def years_in(counter: DayCounter, now: Floats, days: float) -> Floats:
    """Calendar days from now, as years. Without a valuation date, no day is told from another."""
    years = np.full(now.shape, days / (360 if "360" in counter.day_count else 365))
    if (dated := is_serial(now)).any():
        years[dated] = counter.years(now[dated], now[dated] + days)
    return years


def years_until(counter: DayCounter, now: Floats | float, dates: Floats) -> Floats:
    """Negative only for a date that has passed, though a day count may put nothing between two dates."""
    years = counter.years(now, dates)
    if counter.day_count.startswith("act"):
        return years
    return np.where(counter.days(now, dates) < 0, np.minimum(years, -2 * SAME_TIME), np.maximum(years, 0.0))
