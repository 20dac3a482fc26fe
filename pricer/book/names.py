"""The terms that a book's headers may name, by the vocabulary's spellings. `survey` weighs the cells as well."""

import difflib
import re
from collections.abc import Collection, Mapping, Sequence
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from pricer.errors import InputError
from pricer.intake.notation import tidy
from pricer.intake.terms import TERMS, letters

COLUMNS = tuple(name for name in TERMS if name not in ("price", "units"))  # those two are asked of a whole call
CLASSIC = ("contract", "spot", "expiry", "rate", "vol")
"""A book with these columns was written for the pricer. Its cells are taken at their word, unlike a vendor's."""
QUOTES = ("quote", "bid", "ask", "last")
DESCRIPTIVE = (*QUOTES, "underlying_bid", "underlying_ask", "market_value", "symbol", "underlying", "currency")
"""Columns that tell of a position, but that a contract with all its terms does not need."""
PERCENT, DECIMAL, THOUSANDTHS = "%", "decimal", "thousandths"

_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|(%)|[ _](?:in[ _])?(pct|percent|bps?|days|weeks|months|years|yrs))")
_COUNTED = re.compile(r"(days|weeks|months|years)(?:to(?:exp|expiry|expiration|maturity)|left)|(d)te")
_TIME_UNIT = re.compile(r"(?:in |calendar )?(d|w|m|y)(?:ays?|eeks?|onths?|ears?|rs?)?")
_NEAR_MISS = 0.84  # difflib's ratio for one slip in a word of seven letters is 0.86
_HINTS = {  # words in a header that suggest a term which, if left out, is made up for without any error
    "div_yield": re.compile(r"\b(divs?|dvd|dividends?|yield|yld|borrow|repo)\b"),
    "barrier": re.compile(r"\b(barrier|knock ?(in|out)?|ko|ki)\b"),
    "rebate": re.compile(r"\brebate\b"),
    "quantity": re.compile(r"^(?!.*\b(bid|ask|offer|last)\b).*\b(qty|quantity)\b"),
    "vol": re.compile(r"\b(iv|impl?\w* ?vol\w*)\b(?!.*\b(rank|percentile|chg|change)\b)"),
    "exercise": re.compile(r"\b(bermudan|european)\b"),
}


class Rank(IntEnum):
    """How surely a header names a term."""

    CHOSEN = 0  # by the user
    FIRM = 1
    LOOSE = 2
    VENDOR = 3


class Source(NamedTuple):
    """A column that may hold a term. `unit` is empty, that of a ratio or a strike, or the first letter of one of time.

    It is None if the header gives a unit that would change the numbers in a way not known here.
    """

    column: int
    header: str
    unit: str | None
    rank: Rank
    spelling: str


def _spellings() -> dict[str, list[tuple[str, Rank, int]]]:
    """The terms that each spelling may name, with its rank and its place among the spellings of that rank."""
    found: dict[str, list[tuple[str, Rank, int]]] = {}
    for name in COLUMNS:
        term = TERMS[name]
        ranks = dict.fromkeys((letters(name), *term.spellings.split()), (Rank.FIRM, 0))
        for rank, spellings in ((Rank.LOOSE, term.loose), (Rank.VENDOR, term.vendors)):
            ranks |= {spelling: (rank, place) for place, spelling in enumerate(spellings.split())}
        for spelling, standing in ranks.items():
            found.setdefault(spelling, []).append((name, *standing))
    return found


_SPELLINGS = _spellings()


@lru_cache(maxsize=1024)
def _split_header(header: str) -> tuple[str, str]:
    """The letters of a header's name, and its remark: "Vol (%)" gives "vol" and "%"."""
    text = " ".join(tidy(header).split())
    if counted := _COUNTED.fullmatch(letters(text)):
        return "expiry", counted[1] or counted[2]
    if text in _SPELLINGS:
        return text, "d" * (text == "days")
    if found := _UNIT.fullmatch(text):
        return letters(found[1]), next(filter(None, found.groups()[1:]), "").strip()
    return letters(text), ""


def _unit(term: str, remark: str) -> str | None:
    is_time, is_ratio = TERMS[term].kind == "time", TERMS[term].kind in ("ratio", "curve")
    if re.search(r"%|pct|per ?cent", remark):
        return PERCENT if is_ratio else None
    if is_time and (found := _TIME_UNIT.fullmatch(remark)):
        return found[1]
    if remark == (DECIMAL if is_ratio else THOUSANDTHS if term == "strike" else None):
        return remark
    scales = r"day|week|month" if is_time else r"\bbps?\b|basis|daily|weekly|monthly|000|thousand|million"
    return None if re.search(scales, remark) and TERMS[term].kind != "dates" else ""


def match_headers(headers: Sequence[object]) -> dict[str, list[Source]]:
    """The columns whose headers may name each term, the likeliest first."""
    matches = []
    for column, header in enumerate(headers):
        spelling, remark = _split_header(header) if isinstance(header, str) else ("", "")
        for term, rank, place in _SPELLINGS.get(spelling, ()):
            matches.append((rank, place, term, Source(column, str(header), _unit(term, remark), rank, spelling)))
    found: dict[str, list[Source]] = {}
    for _, _, term, source in sorted(matches, key=lambda match: match[:2]):
        found.setdefault(term, []).append(source)
    return found


def is_classic(named: Mapping[str, list[Source]]) -> bool:
    return all(term in named and named[term][0].rank < Rank.VENDOR for term in CLASSIC)


def find_candidates(headers: Sequence[object], chosen: Mapping[str, str]) -> dict[str, list[Source]]:
    """As `match_headers`, but for the terms whose column the user has chosen. An empty choice means no column."""
    picked = {term: _find_header(term, header, headers) for term, header in chosen.items() if header}
    taken = {source.column for source in picked.values()}
    named = {
        term: free
        for term, sources in match_headers(headers).items()
        if term not in chosen and (free := [source for source in sources if source.column not in taken])
    }
    return named | {term: [source] for term, source in picked.items()}


def _find_header(term: str, wanted: str, headers: Sequence[object]) -> Source:
    """A header as it stands, or followed by a unit, as in "IV (%)"."""
    spelling, remark = _split_header(wanted)
    texts = [tidy(str(header)) for header in headers]
    columns = [column for column, text in enumerate(texts) if text == tidy(wanted)]
    columns = columns or [column for column, text in enumerate(texts) if _split_header(text)[0] == spelling]
    if len(columns) != 1:
        problem = f"names {len(columns) or 'no'} columns with {wanted!r}; the headers are {listed(headers)}"
        raise InputError(f"--column {term}", problem)
    unit = _unit(term, remark or _split_header(texts[columns[0]])[1])
    return Source(columns[0], str(headers[columns[0]]), unit, Rank.CHOSEN, spelling)


def listed(headers: Sequence[object]) -> str:
    return ", ".join(repr(header) for header in headers[:30]) or "missing"


def near_misses(headers: Sequence[object], used: Collection[int], given: Collection[str]) -> list[str]:
    """A warning for each column that is not used, and whose header looks like a term that is not given."""
    return [
        f"the column {header!r} is not used; if it holds {term}, rename it so"
        for column, header in enumerate(headers)
        if column not in used and isinstance(header, str) and (term := _resembled(header, given))
    ]


def _resembled(header: str, given: Collection[str]) -> str | None:
    absent = {
        spelling: term
        for spelling, named in _SPELLINGS.items()
        for term, rank, _ in named
        if rank == Rank.FIRM and term not in given and term not in DESCRIPTIVE
    }
    if close := difflib.get_close_matches(_split_header(header)[0], absent, n=1, cutoff=_NEAR_MISS):
        return absent[close[0]]
    words = re.sub(r"[\W_]+", " ", tidy(header))
    return next((term for term, hint in _HINTS.items() if term not in given and hint.search(words)), None)
