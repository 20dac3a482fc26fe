"""Terms inside text: an option's symbol or description, the title of a section, and the lines above a table.

All that is known here of how vendors write is in the patterns. Text that no pattern matches whole names nothing.
"""

import re
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

from pricer.intake.notation import tidy

US_MULTIPLIER = 100.0
EUROPEAN_ROOTS = re.compile(r"[$^]?(SPXW?|XSP|NDXP?|XND|M?RUTW?|DJX|XEO|VIXW?)", re.IGNORECASE)

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*"
_YEAR = r"(?:20)?\d\d"
_PARTS = {
    "root": r"[$^]?(?P<root>[a-z]{1,6}\d?(?:[./][a-z])?)",
    "date": rf"(?P<date>{_MONTH}[ /-]?\d\d?(?:,? ?'|,? |[/-]){_YEAR}|\d\d?[ -]?{_MONTH}[ -]?'?{_YEAR}"
    rf"|\d\d?[/.-]\d\d?[/.-]{_YEAR}|20\d\d[/-]\d\d[/-]\d\d|{_YEAR}[01]\d[0-3]\d)",
    "type": r"(?P<type>calls?|puts?|c|p)",
    "word": r"(?P<type>calls?|puts?)",
    "strike": r"\$?(?P<strike>\d{1,3}(?:,\d{3})+(?:\.\d+)?|\d*\.?\d+)",
    "size": r"(?P<size>\d+)",
    "clock": r"(?P<clock>\d\d?:\d\d(?::\d\d)?(?: ?[ap]\.?m\b\.?)?(?: [a-z]{1,2}t\b)?)",
    "weekday": r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?",
    "amount": r"\$?(?P<spot>\d[\d,]*(?:\.\d+)?)(?![\d/:%-])",
}


def _patterns(*templates: str) -> list[re.Pattern[str]]:
    return [re.compile(re.sub(r"<<(\w+)>>", lambda part: _PARTS[part[1]], template)) for template in templates]


_OPTIONS = _patterns(
    r"(?:o:|us\.)?(?P<mark>[-+.])?<<root>> ?(?P<date>\d{6})(?P<type>[cp])(?P<digits>\d+)",  # OCC, padded or not
    r"[-+.]?<<root>> ?<<date>> ?<<type>> ?<<strike>>",  # .XYZ270219C72.5, XYZ US 02/19/27 C72.5 Equity
    r"<<root>> <<date>> <<strike>> ?<<type>>",  # XYZ Feb 19 '27 $72.50 Call, XYZ 19FEB27 72.5 C
    r"<<root>> <<strike>> ?<<type>> <<date>>",
    r"<<root>> <<type>> <<strike>> <<date>>",
    r"<<root>> <<type>> <<date>> <<strike>>",
    r"<<word>> <<root>> <<date>> <<strike>>",
    r"<<word>> <<root>> <<strike>> <<date>>",
    r"(?:<<root>> )?<<size>> <<date>> <<strike>> <<word>>",  # 100 19 FEB 27 72.5 CALL
    r".*\(<<root>>(?P<year>\d\d)(?P<day>\d\d)(?P<letter>[a-x])<<strike>>(?:-\w)?\)",  # 27 Feb 72.50 (XYZ2719B72.5)
)
_NOISE = re.compile(r" (?:us|equity|index|exp|expires|option|@|\((?:100|[a-z]+lys?|[ap]m)\))(?= |$)")
_TICKER = re.compile(r"[$^]?([a-z][a-z&]{0,9}\d?(?:[./ -][a-z]{1,2})?|\d{3,6}(?:\.[a-z]{1,2})?)")
_SOUNDS_LIKE_OPTION = re.compile(r"(?!.*\b(?:etf|etn|fund)\b)(?=.*\d).*\b(?:call|put)\b")
_SHORTEST_SYMBOL = len("X270219C5")
_PADDED_DIGITS, _FEWEST_THOUSANDTHS = 6, 4

_SECTIONS = _patterns(
    r"<<word>>(?: options?)?:?",
    r"(?:\w+ )?(?:<<word>> )?(?:options )?(?:for )?(?:exp\w*(?: date| on)?:? )<<weekday>><<date>>(?: \(.*\))?",
    r"<<word>> (?:for |- )?<<weekday>><<date>>",
    r"<<date>> \(\d+\)(?: \d+)?(?: \(.*\))?",  # 19 FEB 27 (46) 100
)
_BARE_DATE = _patterns(r"<<weekday>><<date>>(?: \(.*\))?")
_SECTION_TICKER = re.compile(r"(?!CALL|PUT|STOCK|BOND|CASH|FUND|ETF|OTHER|TOTAL)([A-Z]{1,5}(?:[./][A-Z])?)( stock)?")

# In a title line, a bar stands between cells.
_PRICE_LABEL = r"(?:(?:underlying|stock|share|index|current) )?(?:last|spot)(?: price| sale)?"
_TITLES = {
    "spot": _patterns(
        rf"(?:^|\| )(?:{_PRICE_LABEL}|(?:underlying|stock|share|current) (?:price|value)) ?[:=|][ |]*<<amount>>",
        r"\b(?:spot|underlying(?: index| stock)?:? [a-z&]+)(?=.{1,12}\.\d) <<amount>>",
        r"^[$^]?[a-z.]+ \(.*\) \| <<amount>>",  # XYZ (XYZ CORP),84.30,+0.42
    ),
    "valuation_date": _patterns(
        r"\bas (?:of|on|at)[:| ]+<<clock>>,? <<weekday>><<date>>",
        r"(?:\bas (?:of|on|at)|(?:^|\| )(?:valuation |pricing |quote |report |business |as of )?date)[:| ]+"
        r"<<weekday>><<date>>(?:(?:,| at| @)?[ t]<<clock>>)?",
        r"(?:^|\bfor .* on )<<weekday>><<date>>(?:,| at| @)? <<clock>>",
    ),
}


class Listing(NamedTuple):
    """What some text says of a position. `expiry` is as it was written, since a book settles how its dates read."""

    underlying: str | None = None
    expiry: str | None = None
    option_type: str | None = None
    strike: float | None = None
    multiplier: float | None = None
    may_be_thousandths: bool = False  # C5000 is a strike of 5000 to some, and of 5 to others
    is_stock: bool = False
    may_be_option: bool = False  # a description that no pattern reads


def read_option(cell: object) -> Listing | None:
    """The option that a symbol or a description names."""
    if not isinstance(cell, str) or len(cell) < _SHORTEST_SYMBOL:
        return None
    text = _NOISE.sub("", " ".join(tidy(cell).replace("|", " ").replace("_", " ").split()))
    found = next(filter(None, (pattern.fullmatch(text) for pattern in _OPTIONS)), None)
    if found is None:
        return None
    parts = found.groupdict()
    if letter := parts.get("letter"):  # A to L are the months of calls, and M to X those of puts
        side, month = divmod(ord(letter) - ord("a"), 12)
        parts |= {"type": "cp"[side], "date": f"{parts['year']}{month + 1:02}{parts['day']}"}
    digits = parts.get("digits") or ""
    strike = float(digits or parts["strike"].replace(",", ""))
    return Listing(
        underlying=parts["root"] and _root(parts["root"]),
        expiry=f"20{parts['date']}" if len(parts["date"]) == 6 and parts["date"].isdigit() else parts["date"],
        option_type="call" if parts["type"][0] == "c" else "put",
        strike=strike / 1000 if len(digits) >= _PADDED_DIGITS else strike,
        multiplier=float(parts.get("size") or US_MULTIPLIER),
        may_be_thousandths=_FEWEST_THOUSANDTHS <= len(digits) < _PADDED_DIGITS and not parts["mark"],
    )


def read_symbol(cell: object) -> Listing:
    """An option, or the ticker of a stock."""
    if ticker := _TICKER.fullmatch(text := _NOISE.sub("", tidy(name_of(cell)))):
        return Listing(_root(ticker[1]), is_stock=True)
    return read_option(cell) or Listing(may_be_option=bool(_SOUNDS_LIKE_OPTION.match(text)))


def _root(ticker: str) -> str:
    """A class of shares is written in many ways, and in an option's symbol without any mark."""
    return re.sub(r"[./ -](?=[abc]$)", "", ticker).upper()


def name_of(cell: object) -> str:
    """An underlying's name, which a sheet holds as a number if it is all digits."""
    return f"{cell:.0f}" if isinstance(cell, float) and cell.is_integer() else str(cell).strip()


def read_section(title: str, *, is_above_header: bool = False) -> Listing | None:
    """What a title says of the rows under it. Above the header, a bare date may as well be that of the quotes."""
    if ticker := _SECTION_TICKER.fullmatch(title.strip()):
        return Listing(ticker[1], is_stock=bool(ticker[2]))
    text = " ".join(tidy(title).split())
    for pattern in _SECTIONS if is_above_header else _SECTIONS + _BARE_DATE:
        if found := pattern.fullmatch(text):
            parts = found.groupdict()
            return Listing(expiry=parts.get("date"), option_type=parts.get("type") and parts["type"].rstrip("s"))
    return None


def read_titles(rows: Sequence[Sequence[object]]) -> dict[str, dict[str, str]]:
    """The parts of the first spot, and of the first valuation date, that the lines above a table state."""
    lines = list(_lines([["" if cell is None else " ".join(tidy(str(cell)).split()) for cell in row] for row in rows]))
    stated = {}
    for term, patterns in _TITLES.items():
        if found := next(filter(None, (pattern.search(line) for pattern in patterns for line in lines)), None):
            stated[term] = found.groupdict(default="")
    return stated


def _lines(rows: list[list[str]]) -> Iterator[str]:
    """Each row, and then each label with the cell below it."""
    yield from (" | ".join(filter(None, row)) for row in rows)
    for labels, values in pairwise(rows):
        if sum(map(bool, labels)) > 1:
            yield from map(" | ".join, zip(labels, values, strict=False))
