"""What the cells under each header look like, counted so that the surveys of a book's parts add up."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from datetime import date
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from pricer.book.columns import (
    NO_VOL,
    NOTHING,
    UNKNOWN,
    USUAL_SIZES,
    as_texts,
    distinct,
    matches,
    plain_numbers,
    read_cell,
)
from pricer.book.listings import read_section, read_symbol
from pricer.book.table import REMARK, SECTION, Table, is_blank
from pricer.dates import FIRST_SERIAL, is_serial
from pricer.errors import PricerError
from pricer.intake.notation import (
    Notation,
    date_readings,
    is_bracketed,
    is_number,
    is_table,
    items_of,
    number_readings,
    shows_percent,
    split_pairs,
    tidy,
    zone_of,
)
from pricer.intake.terms import TERMS

Facts: TypeAlias = Counter[Any]
"""How many cells are each of these:

filled, fitting     not empty or a placeholder; readable as the term in some notation
number, dated       a number without a percent sign; holding a date
zero, fraction      such a number that is 0; one that is not whole, or a percentage
sized               one that is not 0, nor what vendors write for no vol
small, large        likely a decimal; likely a percentage
beyond              outside the term's range
".", "dmy", ...     readable under this decimal mark or order of dates only
("day", serial)     on this day; likewise ("zone", tzinfo)

"log" sums the logarithms of the sized numbers.
"""
Survey: TypeAlias = dict[tuple[str, object], Facts]  # by term and column
ROWS = ("rows", None)
DOUBTFUL_COMMA = "1,250"

_ONLY_POINT = r"^[-+]?(0?\.|\d{4,}\.|\d+\.(\d{0,2}|\d{4,})$|.*\..*[eE])"  # 1.250 may be 1250
_PLAIN_DIVIDENDS = re.compile(r"(\d{4}-\d\d-\d\d: ?(0\.\d+|\d+\.(\d\d?|\d{4,}))(; ?|$))+")  # need not be taken apart
_WORDS = ("word", "text", "flag")
_NAMES = ("underlying", "currency")  # which any text fits
_DATED = ("time", "date", "dates", "curve", "table")
# Words that are not priced, but that show a column to hold this term, so that their rows are refused.
_UNSUPPORTED = {
    "contract": re.compile(r"\b(asian|bermudan?|binary|digital|lookback|swap\w*|warrants?|futures?|fut|bonds?)\b"),
    "exercise": re.compile(r"\b(asian|bermudan?|european)\b"),
}
_SAMPLE = 50  # the cells of a part that are searched for symbols under a header that does not announce them


def survey(cells: pd.DataFrame, table: Table) -> Survey:
    cells = cells[cells[REMARK] == ""]
    found: Survey = {ROWS: Counter(filled=len(cells))}
    for term, sources in table.candidates.items():
        for source in sources if term != "symbol" else ():
            found[term, source.column] = _facts(term, cells[source.column])
    announced = {source.column for source in table.candidates.get("symbol", ())}
    for column in announced if table.is_classic else range(len(table.headers)):
        sample = cells[column] if column in announced else cells[column].iloc[:: len(cells) // _SAMPLE + 1]
        found["symbol", column] = _symbol_facts(distinct(sample)[1])
    titles = {title for section in distinct(cells[SECTION])[1] if section for title in section.split("; ")}
    sections = filter(None, map(read_section, titles))
    found[SECTION, None] = Counter(term for section in sections for term, value in section._asdict().items() if value)
    return found


def add_surveys(parts: Iterable[Survey]) -> Survey:
    whole: Survey = {}
    for part in parts:
        for key, facts in part.items():
            whole.setdefault(key, Counter()).update(facts)
    return whole


def kinds(facts: Facts, kind: str) -> list[Any]:
    """The days, or the zones, that a column's cells have."""
    return [fact[1] for fact in facts if isinstance(fact, tuple) and fact[0] == kind]


def _symbol_facts(cells: list[Any]) -> Facts:
    facts: Facts = Counter()
    for listing in (read_symbol(cell) for cell in cells if cell is not None):
        is_option = listing.expiry is not None
        facts.update(ticker=listing.is_stock, option=is_option, rootless=is_option and listing.underlying is None)
        if listing.expiry and "/" in listing.expiry and len(dates := date_readings(listing.expiry)) == 1:
            facts.update(dates.keys())
        if facts["option"] == _SAMPLE:
            break
    return facts


def _facts(term: str, cells: pd.Series) -> Facts:
    facts: Facts = Counter()
    kind = TERMS[term].kind
    numbers = np.full(len(cells), np.nan) if kind in _WORDS else plain_numbers(cells, ".").copy()
    if (plain := ~np.isnan(numbers)).any() and kind not in ("date", "dates"):
        facts.update(filled=int(plain.sum()), fitting=int(plain.sum()))
        if (texts := as_texts(cells)) is not None:
            facts["."] = int((matches(texts, _ONLY_POINT) & plain).sum())
    else:
        plain[:] = False
    codes, found = distinct(cells[~plain])
    sizes = np.full(len(found), np.nan)
    for code, (cell, count) in enumerate(zip(found, np.bincount(codes, minlength=len(found)).tolist(), strict=True)):
        text = tidy(cell) if isinstance(cell, str) else ""
        if is_blank(cell) or text in NOTHING + UNKNOWN:
            continue
        facts["filled"] += count
        if term not in _NAMES and not (term == "spot" and text[:1].isalpha()):
            sizes[code] = np.nan if kind in (*_WORDS, "table") else _size(cell)
            facts.update(dict.fromkeys(_cell_facts(term, cell), count))
    if kind not in _WORDS:
        numbers[~plain] = sizes[codes]
        facts.update(_number_facts(term, numbers[np.isfinite(numbers)]))
    return facts


def _size(cell: Any) -> float:
    """The least that a cell without a percent sign may stand for."""
    if isinstance(cell, str):
        return np.nan if shows_percent(cell) else min(number_readings(tidy(cell)).values(), key=abs, default=np.nan)
    return Notation().number("", cell) if is_number(cell) and not shows_percent(cell) else np.nan


def _number_facts(term: str, numbers: np.ndarray) -> dict[str, float]:
    least_percent, most_decimal = USUAL_SIZES.get(term, USUAL_SIZES["vol"])
    sizes = numbers[numbers > NO_VOL] if term == "vol" else np.abs(numbers[numbers != 0])
    counts = {
        "zero": numbers == 0,
        "fraction": numbers != np.floor(numbers),
        "small": sizes <= least_percent,
        "large": sizes > most_decimal,
        "beyond": sizes > TERMS[term].range.high,
        "dated": (numbers >= FIRST_SERIAL) & (TERMS[term].kind in _DATED),
    }
    sums = {"number": len(numbers), "sized": len(sizes), "log": np.log(sizes).sum()}
    return sums | {fact: int(where.sum()) for fact, where in counts.items()}


def _cell_facts(term: str, cell: Any) -> Iterator[object]:
    kind = TERMS[term].kind
    readings = (read_cell(term, "", Notation(mark, order), cell) for mark, order in ((".", "dmy"), (",", "mdy")))
    # A table is costly to read, and no header is weighed by it.
    value = None if kind == "table" else next((it for it in readings if not isinstance(it, PricerError)), None)
    is_unsupported = term in _UNSUPPORTED and _UNSUPPORTED[term].search(tidy(str(cell)))
    if is_unsupported or (value is not None and not (kind == "dates" and is_number(cell))):
        yield "fitting"
    if kind in ("date", "time") and value is not None and is_serial(value):
        yield ("day", int(value))
    if zone := kind in _DATED and zone_of(cell):
        yield ("zone", zone)
    if shows_percent(cell):
        yield "fraction"
    if isinstance(cell, date | np.datetime64):
        yield "dated"
    elif isinstance(cell, str) and kind not in _WORDS:
        yield from _votes(kind, cell)


def _votes(kind: str, cell: str) -> Iterator[str]:
    """For the decimal mark or the order of dates that alone can read a cell."""
    if _PLAIN_DIVIDENDS.fullmatch(cell):
        yield from ("dated", ".")
        return
    is_pairs = kind in ("table", "curve", "rebate") and is_table(cell)
    parts = [part for row in split_pairs(cell) for part in row] if is_pairs else [tidy(cell)]
    for text in items_of(cell) if kind == "dates" else parts:
        numbers = number_readings(text)
        if len(numbers) == 1 and not (is_pairs and is_bracketed(cell)):
            yield from numbers
        elif "," in text and len(set(numbers.values())) > 1:
            yield DOUBTFUL_COMMA
        elif not numbers and kind in _DATED and (dates := date_readings(text)):
            yield from ("dated", *dates) if len(dates) == 1 else ("dated",)
