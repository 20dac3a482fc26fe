"""One cell, as people write it, read as a term's value. What could mean two things is refused."""

import math
import re
import reprlib
from dataclasses import dataclass, replace
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from numbers import Real
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from pricer.curves import Curve
from pricer.dates import DAYS_A_YEAR, EPOCH, FIRST_SERIAL, LAST_SERIAL, SECONDS_A_DAY, is_serial
from pricer.errors import InputError, KindError
from pricer.intake.terms import TERMS, find_word, read_word
from pricer.numerics.types import Floats

DECIMAL_MARKS = {".": "point", ",": "comma"}
DATE_ORDERS = ("dmy", "mdy")

_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {  # the full-width forms
    **dict.fromkeys(map(ord, "−–—‐‑"), "-"),
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"), ""),
    ord("’"): "'",
}
PLAIN_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_CURRENCY = re.compile(r"^([-+(]*) ?[$€£¥] ?| ?[$€£¥](?=\)?$)")
_DIGITS = {  # grouped in thousands, or in lakhs as in 1,14,300
    mark: re.compile(
        rf"(?:\d+|[1-9]\d{{0,2}}([{other} '])(?:(?:\d\d\1)+\d{{3}}|\d{{3}}(?:\1\d{{3}})*)|(?=[{mark}]\d))"
        rf"(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_INFINITY = ("inf", "infinity", "infinite", "∞")
_TENOR = re.compile(r"([\d.,]+) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|os?|ears?|rs?)?")
_TIME_OF_DAY = re.compile(
    r"(?:t|(?:,| at| @)? )(\d{1,2}):(\d\d)(?::(\d\d(?:\.\d+)?))? ?(?:([ap])\.?m\.?)? ?"
    r"(?:(z|utc|gmt)|([-+]\d\d):?(\d\d)|([ecmp])[sd]?t)?$"
)
NEW_YORK = "America/New_York"
_HOURS_BEHIND_NEW_YORK = {"e": 0, "c": 1, "m": 2, "p": 3}  # as in EST or CT; US options close by New York's clock
# A weekday before a date, and a chain's mark after it, as in "(w)" for a weekly or "(46 days)".
_BESIDE_DATE = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[.,]? | ?\((?:[wmq]|\w+lys?|\d+ ?(?:d|dte|days)?)\)$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED_MONTH = [f"{parts} {year}" for parts in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]
_FLAGS = {**dict.fromkeys(("true", "yes", "y", "1"), True), **dict.fromkeys(("false", "no", "n", "0"), False)}
_BRACKETED = re.compile(r"[\[(]([^][()]+)[\])]")


class Percent(float):
    """A number that its cell shows in percent: 0.2 for 20%."""


class _Pairs(tuple[tuple[float, ...], ...]):
    """A table that has been read, and need not be again when a book hands it to the library."""


def tidy(text: str) -> str:
    """Text in lower case, without padding, and with typographic forms replaced by plain ones."""
    return (text if text.isascii() else text.translate(_TO_ASCII)).strip(" \t\r\n\0").lower()


def is_number(cell: object) -> bool:
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def number_readings(text: str) -> dict[str, float]:
    """The value of tidy text under each decimal mark that can read it."""
    text = _CURRENCY.sub(r"\1", text.removeprefix("'"))  # the apostrophe that marks a cell as text
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    sign, text = (text[0], text[1:]) if text.startswith(("-", "+")) else ("", text)
    if text in _INFINITY:
        return dict.fromkeys(DECIMAL_MARKS, float(sign + "inf"))
    digits = text.removesuffix("%").strip()
    if text.endswith("%") and "e" in digits:
        return {}
    scale = "e-2" if text.endswith("%") else ""  # dividing by 100 would not give the float nearest to 4.88%
    return {
        mark: float(sign + (digits.replace(found[1], "") if found[1] else digits).replace(mark, ".") + scale)
        for mark, pattern in _DIGITS.items()
        if (found := pattern.fullmatch(digits))
    }


def date_readings(text: str) -> dict[str, date]:
    """The date that tidy text names under each order of day and month that can read it."""
    text = _BESIDE_DATE.sub("", _TIME_OF_DAY.sub("", text))
    orders: dict[str, tuple[int, int, int]] = {}
    if (found := _YEAR_FIRST.fullmatch(text)) and (found[2] or len(text) == 8):
        orders = dict.fromkeys(DATE_ORDERS, (int(found[1]), int(found[3]), int(found[4])))
    elif found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4].rjust(4, "0")) + 2000 * (len(found[4]) == 2)
        orders = {"dmy": (year, second, first), "mdy": (year, first, second)}
        if found[2] == "." and second <= 12:  # where dates are written with points, the day comes first
            orders["mdy"] = orders["dmy"]
    elif len(words := re.findall(r"\d+|[a-z]+", re.sub(r"sept\b", "sep", text))) == 3:
        for form in _NAMED_MONTH:
            try:
                return dict.fromkeys(DATE_ORDERS, datetime.strptime(" ".join(words), form).date())
            except ValueError:
                continue
    return {order: day for order, parts in orders.items() if (day := _date_or_none(*parts))}


def _date_or_none(year: int, month: int, day: int) -> date | None:
    try:
        return date(year, month, day)
    except ValueError:
        return None


def shows_percent(cell: object) -> bool:
    return isinstance(cell, Percent) or (isinstance(cell, str) and ("%" in cell or "％" in cell))


def serials_of(dates: np.ndarray) -> Floats:
    """NumPy's dates as serial numbers. One that is too early to be told from a time in years is NaN, as is NaT."""
    serials = (dates.astype("datetime64[us]") - np.datetime64(EPOCH)) / np.timedelta64(1, "D")
    return np.where(serials >= FIRST_SERIAL, serials, np.nan)


def zone_of(cell: object) -> tzinfo | None:
    """The time zone that a datetime has, or that its text ends in."""
    if not isinstance(cell, str):
        return getattr(cell, "tzinfo", None)
    if not (found := _TIME_OF_DAY.search(tidy(cell))) or not (found[5] or found[6] or found[8]):
        return None
    if found[8]:
        return ZoneInfo(NEW_YORK)
    minutes = 0 if found[5] else 60 * int(found[6]) + int(found[6][0] + found[7])
    return timezone(timedelta(minutes=minutes)) if 0 < abs(minutes) < 24 * 60 else UTC


@dataclass(frozen=True)
class Notation:
    """How a book writes its numbers and dates. None means that nothing settles it.

    `day_count` says how long the days of a tenor are. A time that names its zone is moved to `zone`, if there is one.
    """

    decimal: str | None = None
    date_order: str | None = None
    day_count: str = "act/365"
    zone: tzinfo | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError("decimal", f"must be '.' or ',', got {self.decimal!r}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError("date_order", f"must be dmy or mdy, got {self.date_order!r}")

    def read(self, argument: str, cell: Any) -> Any:
        """A cell that is not empty, as the library takes this term. Its range is checked there."""
        kind = TERMS[argument].kind
        if kind == "word":
            word = find_word(argument, tidy(cell).rstrip(".")) if isinstance(cell, str) else None
            return word or read_word(argument, cell)
        if kind == "curve" and (isinstance(cell, Curve) or is_table(cell)):
            return cell if isinstance(cell, Curve) else Curve(self.pairs(argument, cell))
        if kind == "table" or (kind == "rebate" and (callable(cell) or is_table(cell))):
            return cell if callable(cell) and argument != "dividends" else self.pairs(argument, cell)
        readers = {"time": self.time, "date": self.day, "dates": self.dates, "flag": _read_flag, "text": _read_text}
        if kind in readers:
            return readers[kind](argument, cell)
        number = self.number(argument, cell)
        if kind in ("amount", "rebate") and shows_percent(cell):
            raise KindError(argument, f"must be an amount, not a percentage, got {100 * number:g}%")
        return number

    def number(self, argument: str, cell: Any) -> float:
        if type(cell) is float:
            return cell
        if not isinstance(cell, str):
            if not is_number(cell):
                raise KindError(argument, f"must be a number, got {cell!r}")
            return float(Decimal(cell)) if isinstance(cell, int) else float(cell)  # a huge int becomes inf
        if self.decimal == "." and PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        readings = number_readings(tidy(cell))
        if not readings:
            raise KindError(argument, f"must be a number, got {cell!r}")
        if self.decimal in readings:
            return readings[self.decimal]
        if self.decimal:
            raise KindError(argument, f"{cell!r} does not fit this book's decimal {DECIMAL_MARKS[self.decimal]}")
        if len(values := set(readings.values())) > 1:
            either = f"{readings['.']:.15g} or {readings[',']:.15g}"
            raise KindError(argument, f"{cell!r} is ambiguous: {either}; name the decimal mark (--decimal)")
        return values.pop()

    def time(self, argument: str, cell: Any, unit: str = "y") -> float:
        """A time in years, or a date as its serial number. `unit` is that of a bare number."""
        if isinstance(cell, str):
            return _time_of_text(self, argument, cell, unit)
        return self._time(argument, cell, unit)

    def _time(self, argument: str, cell: Any, unit: str) -> float:
        if isinstance(cell, np.datetime64 | np.timedelta64):
            cell = cell.astype(f"{type(cell).__name__}[us]").item()
        if isinstance(cell, timedelta):
            return self._years(cell / timedelta(days=1), "d")
        if isinstance(cell, date) and cell == cell:  # pandas' NaT is a date that equals nothing
            return self._serial(argument, cell)
        if isinstance(cell, str) and not PLAIN_NUMBER.fullmatch(cell):
            text = tidy(cell)
            if text in ("perpetual", "perp"):
                return math.inf
            if tenor := _TENOR.fullmatch(text):
                return self._years(self.number(argument, tenor[1]), tenor[2])
            if readings := date_readings(text):
                return self._serial(argument, _with_clock(argument, self._pick_date(argument, cell, readings), cell))
            if "%" in text or not number_readings(text):
                forms = "a time in years, a tenor such as 6M or a date such as 2027-03-19"
                raise KindError(argument, f"must be {forms}, got {cell!r}")
        number = self.number(argument, cell)
        if number > LAST_SERIAL and (readings := date_readings(f"{number:.0f}")):  # 20270319
            return self._serial(argument, readings["dmy"])
        return number if number >= FIRST_SERIAL else self._years(number, unit)

    def day(self, argument: str, cell: Any) -> float:
        """A date, with any time of day, as its serial number."""
        if not is_serial(serial := self.time(argument, cell)):
            raise KindError(argument, f"must be a date such as 2027-03-19, got {cell!r}")
        return serial

    def dates(self, argument: str, cell: Any) -> str | tuple[float, ...]:
        """One of the term's words, or times: a sequence, or text such as "2027-03-19; 2027-06-18"."""
        if isinstance(cell, str) and (word := find_word(argument, tidy(cell).rstrip("."))):
            return word
        try:
            return tuple(self.time(argument, item) for item in items_of(cell))
        except KindError as error:
            words = ", ".join(TERMS[argument].words)
            raise KindError(argument, f"must be one of {words}, or a list of dates; each {error.problem}") from None

    def pairs(self, argument: str, cell: Any) -> tuple[tuple[float, ...], ...]:
        """A table of two columns: a sequence of pairs, or text such as "0.25:1.5; 0.75:1.5" or "[(0.25, 1.5)]".

        Dividends may have a third column, the share of the spot, and an amount with a percent sign is such a share.
        """
        if type(cell) is _Pairs:
            return cell
        rows = split_pairs(cell) if isinstance(cell, str) else _rows_of(cell)
        is_dividends = argument == "dividends"
        if not rows or any(not 2 <= len(row) <= 2 + is_dividends for row in rows):
            hint = "; a yield belongs under div_yield" if is_dividends else ""
            raise KindError(argument, f"must be pairs such as '0.25:1.5; 0.75:1.5', got {reprlib.repr(cell)}{hint}")
        notation = replace(self, decimal=".") if isinstance(cell, str) and is_bracketed(cell) else self
        first = notation.number if argument == "payoff" else notation.time
        if is_dividends:
            rows = [[row[0], 0.0, *row[1:]] if shows_percent(row[1]) else row for row in rows]
            if any(len(row) > 3 for row in rows):
                raise KindError(argument, "must give the cash before the share, and no cash in percent")
        return _Pairs(
            (first(argument, point), *[notation.number(argument, each) for each in rest]) for point, *rest in rows
        )

    def _years(self, count: float, unit: str) -> float:
        days_a_week = 5 if self.day_count == "bus/252" else 7
        days = DAYS_A_YEAR[self.day_count]
        return count / {"d": days, "w": days / days_a_week, "m": 12.0, "y": 1.0}[unit]

    def _serial(self, argument: str, moment: date) -> float:
        seconds = 0.0
        # Midnight is how pandas and spreadsheets hold a date alone, in whatever zone.
        if isinstance(moment, datetime) and moment.time() != moment.time().min:
            moment = moment.astimezone(self.zone) if self.zone and moment.tzinfo else moment
            seconds = max(3600 * moment.hour + 60 * moment.minute + moment.second + moment.microsecond / 1e6, 1e-3)
        if (serial := moment.toordinal() - EPOCH.toordinal()) < FIRST_SERIAL:
            problem = f"is the date {moment:%Y-%m-%d}, too early to be meant; is a number formatted as a date?"
            raise InputError(argument, problem)
        return serial + seconds / SECONDS_A_DAY

    def _pick_date(self, argument: str, cell: str, readings: dict[str, date]) -> date:
        if self.date_order in readings:
            return readings[self.date_order]
        if self.date_order:
            raise InputError(argument, f"{cell!r} does not fit this book's date order, {self.date_order}")
        if len(days := set(readings.values())) > 1:
            either = " or ".join(f"{day.day} {day:%B %Y}" for day in readings.values())
            fix = f"write {readings['dmy']}, or name the date order (--date-order dmy or mdy)"
            raise InputError(argument, f"{cell!r} is ambiguous: {either}; {fix}")
        return days.pop()


_time_of_text = lru_cache(maxsize=4096)(Notation._time)  # a book has few dates, in many cells


def _with_clock(argument: str, day: date, text: str) -> date:
    if not (found := _TIME_OF_DAY.search(tidy(text))):
        return day
    hour = int(found[1]) % 12 + 12 * (found[4] == "p") if found[4] else int(found[1])
    try:
        moment = datetime(day.year, day.month, day.day, hour, int(found[2]), tzinfo=zone_of(text))
    except ValueError:
        raise KindError(argument, f"has no such time of day: {text!r}") from None
    return moment + timedelta(hours=_HOURS_BEHIND_NEW_YORK.get(found[8], 0), seconds=float(found[3] or 0))


def _read_flag(argument: str, cell: Any) -> bool:
    if (flag := _FLAGS.get(tidy(f"{cell:g}" if is_number(cell) else str(cell)))) is None:
        raise KindError(argument, f"must be TRUE or FALSE, got {cell!r}")
    return flag


def _read_text(argument: str, cell: Any) -> str:
    if not isinstance(cell, str):
        raise KindError(argument, f"must be text, got {cell!r}")
    return cell.strip()


def items_of(dates: Any) -> list[Any]:
    if isinstance(dates, str):
        # A comma parts two dates, unless it is a decimal mark or stands before the year of "Mar 19, 2027".
        items = re.split(r"[;|\n]|, (?!\d{4}(?![-/.\d]))|(?<=[-/]\d\d),|(?<=[dwmy]),", tidy(dates).strip("[]()"))
        return [item.strip(" '\"") for item in items if item.strip()]
    if isinstance(dates, np.ndarray):
        return list(dates.flat)
    return [each for item in dates for each in items_of(item)] if hasattr(dates, "__iter__") else [dates]


def is_table(cell: Any) -> bool:
    """Whether a cell holds pairs rather than one number."""
    if isinstance(cell, str):
        return ":" in cell or (is_bracketed(cell) and not number_readings(tidy(cell)))
    return hasattr(cell, "__len__")


def _rows_of(table: Any) -> list[list[Any]]:
    """The rows of a sequence, a dict, a Series or a DataFrame; none if it is no table."""
    rows = table.to_numpy() if hasattr(table, "columns") else table.items() if hasattr(table, "items") else table
    try:
        return [[row] if isinstance(row, str) else list(row) for row in rows]
    except TypeError:
        return []


def is_bracketed(text: str) -> bool:
    """Whether a table is written as Python or JSON would print it."""
    return text.lstrip().startswith(("[", "(")) and ":" not in text


def split_pairs(text: str) -> list[list[str]]:
    """The rows of a table written in one cell; none if it is no table."""
    text = tidy(text)
    if not is_bracketed(text):
        rows = re.split(r"[;|\n]|, (?=[^:]*:)(?!\d{4} ?:)", text)  # "Mar 19, 2027: 1.5" holds a comma of its own
        return [[part.strip() for part in row.split(":")] for row in rows if row.strip()]
    text = re.sub(r"np\.\w+\(([^()]*)\)", r"\1", text)
    if _BRACKETED.sub("", text).strip("[]() ,;\n"):
        return []
    return [re.findall(r"[^\s,;'\"]+", row) for row in _BRACKETED.findall(text)]
