"""Calendars, day counts and schedules.

A moment is a serial number, as in a spreadsheet: the days since `EPOCH`, with the time of day as its fraction. A whole
number is a date alone, and means that day's close. No time in years is as large as `FIRST_SERIAL`, so one float can
hold either.
"""

import math
from dataclasses import dataclass
from datetime import date, timedelta, tzinfo
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from pricer.errors import InputError, KindError
from pricer.numerics.types import Floats, Number

EPOCH = date(1899, 12, 30)
FIRST_SERIAL = 20_000  # in 1954. No time in years, or in days up to 54 years, is as large.
LAST_SERIAL = (date.max - EPOCH).days
SECONDS_A_DAY = 86_400
DAYS_A_YEAR = {"act/365": 365.0, "act/360": 360.0, "act/act": 365.0, "30/360": 360.0, "bus/252": 252.0}
STEPS_A_YEAR = {"daily": 252, "weekly": 52, "monthly": 12, "quarterly": 4}
SAME_TIME = 1e-10  # in years, 3 ms: times summed in a sheet differ by less

_USUAL_CLOSE = 16 / 24
_DAY_ZERO = np.datetime64(EPOCH, "D")
_LONGEST_CLOSURE = 31  # in days; a date is moved back to a session by no more


def is_serial(time: Any) -> Any:
    """Whether a time, or each of an array of them, stands for a date."""
    return (time >= FIRST_SERIAL) & (time <= LAST_SERIAL)


def date_of(serial: float) -> date:
    return EPOCH + timedelta(days=math.floor(serial))


def spelled(time: float) -> str:
    """A time as a message shows it: years, or a date with any time of day."""
    if not is_serial(time):
        return f"{time:g}"
    hours, minutes = divmod(round(time % 1 * 24 * 60), 60)
    return f"{date_of(time)} {hours:02}:{minutes:02}" if time % 1 else str(date_of(time))


@dataclass(frozen=True)
class Schedule:
    """The dates of Bermudan exercise, or of a barrier's watch: `listed` in years, or every `step` back from expiry."""

    step: float = 0.0
    listed: tuple[float, ...] = ()

    def until(self, expiry: float) -> Floats:
        """The times in rising order. Now is among them only if it is listed."""
        if self.step:
            return expiry - self.step * np.arange(max(math.ceil((expiry - SAME_TIME) / self.step), 1))[::-1]
        times = np.array(self.listed)
        return np.unique(np.where(times > expiry - SAME_TIME, expiry, times)[times < expiry + SAME_TIME])


class _Sessions(NamedTuple):
    days: Floats
    closes: Floats  # as fractions of their days
    usual_close: float = _USUAL_CLOSE


@dataclass(frozen=True)
class Calendar:
    """An exchange's trading days and closes, on its own clock. Without a code: weekdays, closing at 16:00."""

    code: str = ""

    @classmethod
    def named(cls, name: object) -> "Calendar":
        if name is None:
            return cls()
        from difflib import get_close_matches

        import exchange_calendars  # takes half a second, so only when it is asked for

        known = {known.upper(): known for known in exchange_calendars.get_calendar_names()}
        if (key := str(name).strip().upper()) not in known:
            hint = "".join(f"; did you mean {near}?" for near in get_close_matches(key, known, n=1))
            raise KindError("calendar", f"must be an exchange's code or name such as XNYS or NYSE, got {name!r}{hint}")
        return cls(exchange_calendars.resolve_alias(known[key]))

    @property
    def zone(self) -> tzinfo | None:
        return _exchange(self.code).tz if self.code else None

    def sessions(self, first: float, last: float) -> _Sessions:
        """Those of at least the days from `first` to `last`."""
        if self.code:
            return _sessions(self.code, date_of(first - _LONGEST_CLOSURE).year, date_of(last).year)
        days = np.arange(math.floor(first) - _LONGEST_CLOSURE, last + 1, dtype=float)
        days = days[days % 7 > 1]  # the epoch is a Saturday
        return _Sessions(days, np.full(len(days), _USUAL_CLOSE))

    def close(self, days: Floats) -> Floats:
        """The time of day at which each day closes; the usual one for a day without trading."""
        if not self.code:
            return np.full(days.shape, _USUAL_CLOSE)
        sessions = self.sessions(days.min(), days.max())
        latest = np.searchsorted(sessions.days, days, side="right") - 1
        return np.where(sessions.days[latest] == days, sessions.closes[latest], sessions.usual_close)

    def counted_back(self, frequency: str, first: float, expiry: float) -> Floats:
        """The trading dates at a frequency, from about `first` to the day before expiry.

        A date without trading moves back to the last one with it.
        """
        days, last = self.sessions(first, expiry).days, math.floor(expiry)
        if frequency == "weekly":
            wanted = np.arange(last, first - 1, -7.0)
        elif frequency == "daily":
            wanted = days[days > first - 1]
        else:
            month, day = _month_and_day(np.array(last))
            months = np.arange(
                float(month), float(_month_and_day(np.array(first))[0]) - 1, -12 // STEPS_A_YEAR[frequency]
            )
            wanted = np.minimum(_first_day(months, "M") + day - 1, _first_day(months + 1, "M") - 1)
        return np.unique(days[np.searchsorted(days, wanted[wanted < last], side="right") - 1])


@lru_cache(maxsize=32)
def _exchange(code: str, start: str | None = None, end: str | None = None) -> Any:
    import exchange_calendars

    return exchange_calendars.get_calendar(code, start, end)


@lru_cache(maxsize=256)
def _sessions(code: str, first_year: int, last_year: int) -> _Sessions:
    exchange = _exchange(code)
    if not exchange.first_session.year < first_year <= last_year < exchange.last_session.year:
        known_from, known_to = (getattr(bound, "year", 0) for bound in (exchange.bound_min(), exchange.bound_max()))
        if first_year < known_from or last_year > (known_to := known_to or 2250):  # pandas' dates end in 2262
            year = last_year if first_year >= known_from else first_year
            raise InputError("calendar", f"{code} does not know the holidays of {year}; leave it out to use weekdays")
        # Whole decades, since a calendar takes a moment to build.
        start, end = max(first_year // 10 * 10, known_from), min(last_year // 10 * 10 + 9, known_to)
        exchange = _exchange(
            code,
            str(exchange.bound_min() if start == known_from else f"{start}-01-01"),
            str(exchange.bound_max() if end == known_to and exchange.bound_max() else f"{end}-12-31"),
        )
    days = exchange.sessions.to_numpy()
    closes = (exchange.closes.dt.tz_convert(exchange.tz).dt.tz_localize(None).to_numpy() - days) / np.timedelta64(
        1, "D"
    )
    return _Sessions((days - _DAY_ZERO) / np.timedelta64(1, "D"), closes, float(np.median(closes)))


@dataclass(frozen=True)
class DayCounter:
    """Turns the span between two moments into years."""

    day_count: str = "act/365"
    calendar: Calendar = Calendar()

    def days(self, start: Number, end: Number) -> Floats:
        """On the clock: negative if `end` has passed. Two dates alone are whole days apart."""
        first, last, hours = self._split(start, end)
        return last - first + hours[1] - hours[0]

    def years(self, start: Number, end: Number) -> Floats:
        first, last, hours = self._split(start, end)
        if self.day_count == "act/act":  # ISDA: each day counts by the length of its own year
            (from_year, from_part), (to_year, to_part) = _year_and_part(first, hours[0]), _year_and_part(last, hours[1])
            return to_year - from_year + (to_part - from_part)
        days = last - first
        if self.day_count == "30/360":  # bond basis
            (from_month, from_day), (to_month, to_day) = _month_and_day(first), _month_and_day(last)
            to_day = np.where(from_day >= 30, np.minimum(to_day, 30), to_day)
            days = 30 * (to_month - from_month) + to_day - np.minimum(from_day, 30)
        elif self.day_count == "bus/252":  # from close to close
            ends = np.stack([first, last])
            sessions = self.calendar.sessions(ends.min(), ends.max()).days
            closed = np.searchsorted(sessions, ends, side="right")
            days, hours = closed[1] - closed[0], hours * (sessions[closed - 1] == ends)
        return (days + (hours[1] - hours[0])) / DAYS_A_YEAR[self.day_count]

    def _split(self, start: Number, end: Number) -> tuple[Floats, Floats, Floats]:
        """The two dates, and the part of a day by which each moment follows its close."""
        moments = np.empty((2, *np.broadcast(start, end).shape))
        moments[0], moments[1] = start, end
        if ((days := np.floor(moments)) == moments).all():
            return days[0], days[1], moments - days
        clock = np.round((moments - days) * SECONDS_A_DAY, 3) / SECONDS_A_DAY
        if (timed := clock.any(axis=0)).any():
            closes = self.calendar.close(days)
            # An early close changes how much of its own day is left, not how long the days between are.
            origin = _USUAL_CLOSE if self.day_count != "bus/252" else closes
            clock = np.where(timed, np.where(clock > 0, clock, closes) - origin, 0.0)
        return days[0], days[1], clock


def _periods(days: Floats, unit: str) -> Floats:
    """The month ("M") or year ("Y") of each day, counted from 1970."""
    return (_DAY_ZERO + np.floor(days).astype(int)).astype(f"datetime64[{unit}]").astype(float)


def _first_day(periods: Floats, unit: str) -> Floats:
    return (periods.astype(int).astype(f"datetime64[{unit}]") - _DAY_ZERO).astype(float)


def _month_and_day(days: Floats) -> tuple[Floats, Floats]:
    months = _periods(days, "M")
    return months, np.floor(days) - _first_day(months, "M") + 1


def _year_and_part(days: Floats, hours: Floats) -> tuple[Floats, Floats]:
    years = _periods(days, "Y")
    opening = _first_day(years, "Y")
    return years, (days - opening + hours) / (_first_day(years + 1, "Y") - opening)
