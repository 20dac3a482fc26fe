"""One cell, as people write it, read as a number, a date or a table. What could mean two things is refused."""

import math
import re
from dataclasses import dataclass
from datetime import date, datetime, timedelta
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from pricer.errors import InputError

DECIMAL_MARKS = {".": "point", ",": "comma"}
DATE_ORDERS = ("dmy", "mdy")
DAYS_A_YEAR = 365.0  # actual/365
UNITS_A_YEAR = {"d": DAYS_A_YEAR, "w": DAYS_A_YEAR / 7, "m": 12.0, "y": 1.0}
EPOCH = date(1899, 12, 30)  # a spreadsheet holds a date as the days since then
FIRST_SERIAL = 20_000  # in 1954. No time in years, or in days up to 54 years, is as large.
LAST_SERIAL = (date.max - EPOCH).days

_TO_ASCII = {code: code - 0xFEE0 for code in range(0xFF01, 0xFF5F)} | {  # the full-width forms
    **dict.fromkeys(map(ord, "−–—‐‑"), "-"),
    **dict.fromkeys(map(ord, "\xa0\u2009\u202f\u3000"), " "),
    **dict.fromkeys(map(ord, "\u200b\u200e\u200f\ufeff"), ""),
    ord("’"): "'",
}
PLAIN_NUMBER = re.compile(r"-?\d+(?:\.\d+)?")
_CURRENCY = re.compile(r"^([-+(]*) ?[$€£¥] ?| ?[$€£¥](?=\)?$)")
_DIGITS = {
    mark: re.compile(
        rf"(?:\d+|[1-9]\d{{0,2}}([{other} '])\d{{3}}(?:\1\d{{3}})*|(?=[{mark}]\d))(?:[{mark}]\d*)?(?:e[-+]?\d+)?"
    )
    for mark, other in (".,", ",.")
}
_INFINITY = ("inf", "infinity", "infinite", "∞")
_TENOR = re.compile(r"([\d.,]+) ?(d|w|m|y)(?:ays?|eeks?|ks?|onths?|os?|ears?|rs?)?")
_TIME_OF_DAY = re.compile(r"[t ]\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)? ?(?:[ap]m|z|[-+]\d\d:?\d\d)?$")
_YEAR_FIRST = re.compile(r"(\d{4})([-/.]?)(\d\d?)\2(\d\d?)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4}|\d\d)")
_NAMED_MONTH = [f"{parts} {year}" for parts in ("%d %b", "%d %B", "%b %d", "%B %d") for year in ("%Y", "%y")]
_BRACKETED = re.compile(r"[\[(]([^][()]+)[\])]")


class Percent(float):
    """A number that its cell shows in percent: 0.2 for 20%."""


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
    text = _TIME_OF_DAY.sub("", text)
    orders: dict[str, tuple[int, int, int]] = {}
    if (found := _YEAR_FIRST.fullmatch(text)) and (found[2] or len(text) == 8):
        orders = dict.fromkeys(DATE_ORDERS, (int(found[1]), int(found[3]), int(found[4])))
    elif found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4].rjust(4, "0")) + 2000 * (len(found[4]) == 2)
        orders = {"dmy": (year, second, first), "mdy": (year, first, second)}
        if found[2] == "." and second <= 12:  # where dates are written with points, the day comes first
            orders["mdy"] = orders["dmy"]
    elif len(words := re.findall(r"\d+|[a-z]+", text.replace("sept ", "sep "))) == 3:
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


def date_of(serial: float) -> date:
    return EPOCH + timedelta(days=math.floor(serial))


def is_serial(time: Any) -> Any:
    """Whether a time, or each of an array of them, stands for a date."""
    return (time >= FIRST_SERIAL) & (time <= LAST_SERIAL)


@dataclass(frozen=True)
class Notation:
    """How a book writes its numbers and dates. None means that nothing settles it."""

    decimal: str | None = None
    date_order: str | None = None

    def __post_init__(self) -> None:
        if self.decimal not in (None, *DECIMAL_MARKS):
            raise InputError("decimal", f"must be '.' or ',', got {self.decimal!r}")
        if self.date_order not in (None, *DATE_ORDERS):
            raise InputError("date_order", f"must be dmy or mdy, got {self.date_order!r}")

    def number(self, argument: str, cell: Any) -> float:
        if not isinstance(cell, str):
            if not is_number(cell):
                raise InputError(argument, f"must be a number, got {cell!r}")
            return float(Decimal(cell)) if isinstance(cell, int) else float(cell)  # a huge int becomes inf
        if self.decimal == "." and PLAIN_NUMBER.fullmatch(cell):
            return float(cell)
        readings = number_readings(tidy(cell))
        if not readings:
            raise InputError(argument, f"must be a number, got {cell!r}")
        if self.decimal in readings:
            return readings[self.decimal]
        if self.decimal:
            raise InputError(argument, f"{cell!r} does not fit this book's decimal {DECIMAL_MARKS[self.decimal]}")
        if len(values := set(readings.values())) > 1:
            either = f"{readings['.']:.15g} or {readings[',']:.15g}"
            raise InputError(argument, f"{cell!r} is ambiguous: {either}; name the decimal mark (--decimal)")
        return values.pop()

    def time(self, argument: str, cell: Any, unit: str = "y") -> float:
        """A time in years, or a date as its serial number. `unit` is that of a bare number."""
        if isinstance(cell, np.datetime64):
            cell = cell.astype("datetime64[D]").item()
        if isinstance(cell, timedelta):
            return cell / timedelta(days=DAYS_A_YEAR)
        if isinstance(cell, date) and cell == cell:  # pandas' NaT is a date that equals nothing
            return _serial(argument, cell)
        if isinstance(cell, str) and not PLAIN_NUMBER.fullmatch(cell):
            text = tidy(cell)
            if text in ("perpetual", "perp"):
                return math.inf
            if tenor := _TENOR.fullmatch(text):
                return self.number(argument, tenor[1]) / UNITS_A_YEAR[tenor[2]]
            if readings := date_readings(text):
                return _serial(argument, self._pick_date(argument, cell, readings))
            if "%" in text or not number_readings(text):
                raise InputError(argument, f"must be a time in years or a date such as 2027-03-19, got {cell!r}")
        number = self.number(argument, cell)
        if number > LAST_SERIAL and (readings := date_readings(f"{number:.0f}")):  # 20270319
            return _serial(argument, readings["dmy"])
        return number if number >= FIRST_SERIAL else number / UNITS_A_YEAR[unit]

    def day(self, argument: str, cell: Any) -> float:
        """A date, as its serial number."""
        if not is_serial(serial := self.time(argument, cell)):
            raise InputError(argument, f"must be a date such as 2027-03-19, got {cell!r}")
        return serial

    def pairs(self, argument: str, cell: Any) -> tuple[tuple[float, float], ...]:
        """A table of two columns: a sequence of pairs, or text such as "0.25:1.5; 0.75:1.5" or "[(0.25, 1.5)]"."""
        rows = split_pairs(cell) if isinstance(cell, str) else _rows_of(cell)
        if not rows or any(len(row) != 2 for row in rows):
            hint = "; a yield belongs under div_yield" if argument == "dividends" else ""
            raise InputError(argument, f"must be pairs such as '0.25:1.5; 0.75:1.5', got {cell!r}{hint}")
        notation = Notation(".", self.date_order) if isinstance(cell, str) and is_bracketed(cell) else self
        first = notation.time if argument == "dividends" else notation.number
        return tuple((first(argument, point), notation.number(argument, amount)) for point, amount in rows)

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


def _serial(argument: str, day: date) -> float:
    if (serial := day.toordinal() - EPOCH.toordinal()) < FIRST_SERIAL:
        raise InputError(
            argument, f"is the date {day:%Y-%m-%d}, too early to be meant; is a number formatted as a date?"
        )
    return float(serial)


def _rows_of(table: Any) -> list[list[Any]]:
    """The rows of a sequence, a dict or a DataFrame; none if it is no table."""
    rows = table.items() if isinstance(table, dict) else table.to_numpy() if hasattr(table, "to_numpy") else table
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
