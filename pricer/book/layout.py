"""How a book is to be read: the columns that were chosen, their units, its notation, and what its titles say."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any
from zoneinfo import ZoneInfo

from pricer.book.choice import Choice
from pricer.book.columns import MOSTLY_DECIMAL, MOSTLY_PERCENT, UNSURE_PERCENT, USUAL_SIZES, read_cell
from pricer.book.listings import read_titles
from pricer.book.names import CLASSIC, DESCRIPTIVE, PERCENT, Rank, Source
from pricer.book.survey import DOUBTFUL_COMMA, ROWS, Facts, Survey, kinds
from pricer.book.table import SECTION, Table
from pricer.dates import EPOCH
from pricer.intake.notation import DATE_ORDERS, DECIMAL_MARKS, NEW_YORK, Notation, date_readings, zone_of

_MAJORITY = 4  # to one: a stray cell in the other notation fails its own row, and does not unsettle the book
_CLOSE = 16 / 24


@dataclass
class Layout:
    sources: dict[str, Source]
    notation: Notation
    is_classic: bool
    stated: dict[str, Any]  # what the lines above the header say
    in_symbols: set[str]  # the terms that options' symbols give
    in_sections: set[str]  # and those that only the titles of sections give
    gaps: set[str]  # the terms whose column lacks a value in some row
    has_dates: bool
    warnings: list[str]

    @property
    def has_quotes(self) -> bool:
        return not self.sources.keys().isdisjoint(("quote", "ask", "last"))

    @property
    def terms(self) -> list[str]:
        """Those of which the file says something."""
        return [*self.sources, *sorted(self.in_symbols | self.in_sections), *self.stated]

    def shares_column(self, *terms: str) -> bool:
        columns = [self.sources[term].column for term in terms if term in self.sources]
        return len(set(columns)) < len(columns)

    def may_lack(self, term: str) -> bool:
        return term not in self.sources or term in self.gaps


def settle(table: Table, found: Survey, given: Mapping[str, Any], notation: Notation, *, expects_point: bool) -> Layout:
    """The layout that a survey supports, beside the terms and the notation that the user has `given`.

    Where a decimal point is expected, as in Python, 1.250 needs nothing to settle it unless a comma casts doubt.
    """
    titles = read_titles(table.titles)
    choice = Choice(table, found, given, "valuation_date" in titles)
    sources, facts, warnings = choice.sources, choice.facts, choice.warnings
    is_classic = table.is_classic and all(term in sources for term in CLASSIC)
    in_symbols = {"expiry", "option_type", "strike"} if facts("symbol")["option"] else set()
    in_sections = {"expiry", "option_type"}.intersection(found.get((SECTION, None), ())) - in_symbols - sources.keys()
    in_sections |= {"underlying"} if facts("symbol")["rootless"] else set()
    has_dates = any(facts(term)["dated"] for term in sources if term != "valuation_date")
    has_dates |= "expiry" in (in_symbols | in_sections) - sources.keys()
    if is_classic and not has_dates:  # no doubt about a date may then fail a row
        titles.pop("valuation_date", None)
        if "valuation_date" in sources and sources["valuation_date"].rank == Rank.VENDOR:
            del sources["valuation_date"]
    votes: Facts = Counter()
    for term in sources:
        sources[term] = _with_unit(term, sources[term], facts(term), table.is_classic, warnings)
        votes.update({} if is_classic and term in DESCRIPTIVE else facts(term))
    zones = [ZoneInfo(NEW_YORK)] if in_symbols else [zone_of(given.get("valuation_date"))]
    zone = next(filter(None, zones + kinds(facts("valuation_date"), "zone")), None)
    notation = replace(_settle_notation(votes, notation, expects_point), zone=zone)
    stated = {}
    if "spot" in titles and "spot" not in sources:
        stated["spot"] = _stated_spot(titles["spot"]["spot"], notation)
    if "valuation_date" in titles:
        stated["valuation_date"] = _stated_date(titles["valuation_date"], notation, kinds(facts("expiry"), "day"))
    rows = found.get(ROWS, Counter())["filled"]
    gaps = {term for term in sources if facts(term)["fitting"] - facts(term)["number"] + facts(term)["sized"] < rows}
    return Layout(sources, notation, is_classic, stated, in_symbols, in_sections, gaps, has_dates, warnings)


def _with_unit(term: str, source: Source, facts: Facts, is_classic: bool, warnings: list[str]) -> Source:
    """A column is in percent or not as a whole. One that was typed by hand may hold both, and the fewer are refused."""
    large, others = facts["large"], facts["sized"] - facts["large"]
    if source.unit == PERCENT and others > _MAJORITY * large and source.rank != Rank.CHOSEN:
        return source._replace(unit=UNSURE_PERCENT)
    if source.unit or term not in USUAL_SIZES:
        return source
    is_literal = is_classic and source.rank == Rank.FIRM
    if facts["beyond"]:  # no decimal at all, but under the pricer's own name a single one may be a slip
        is_percent = large > facts["small"] and (facts["sized"] > 1 or not is_literal)
    else:
        is_percent = large > others and not is_literal and term != "rate"
    column = f"the column {source.header.strip()!r}"
    if is_percent:
        warnings.append(f"{column} is read in percent, as its numbers are large")
        return source._replace(unit=MOSTLY_PERCENT if is_classic else PERCENT)
    if large > others and not facts["beyond"]:
        warnings.append(f"{column} is read as decimals, large as they are; for percentages, add (%) to its header")
    return source._replace(unit=MOSTLY_DECIMAL) if facts["beyond"] else source


def _settle_notation(votes: Facts, given: Notation, expects_point: bool) -> Notation:
    is_usual = expects_point and not votes[","] and not votes[DOUBTFUL_COMMA]
    rarer, commoner = sorted(DECIMAL_MARKS, key=votes.__getitem__)
    is_clear = votes[commoner] and votes[commoner] >= _MAJORITY * votes[rarer]
    decimal = given.decimal or ("." if is_usual else commoner if is_clear else None)
    # One date in the other order is enough to cast doubt on 03/04: unlike a stray comma, it would not show.
    orders = [order for order in DATE_ORDERS if votes[order]]
    return Notation(decimal, given.date_order or (orders[0] if len(orders) == 1 else None))


def _stated_spot(text: str, notation: Notation) -> Any:
    """A title may have kept its own decimal mark when the cells got another."""
    spot = read_cell("spot", "", Notation(), text)
    return spot if type(spot) is float else read_cell("spot", "", notation, text)


def _stated_date(parts: Mapping[str, str], notation: Notation, expiries: list[int]) -> Any:
    """Options are listed before they expire, so 1/4/27 above an expiry in February is in January."""
    text, first = f"{parts['date']} {parts['clock']}", min(expiries, default=math.inf)
    orders = [order for order, day in date_readings(text.strip()).items() if (day - EPOCH).days <= first]
    likely = "mdy" if zone_of(text) else orders[0] if len(orders) == 1 else None
    moment = read_cell("valuation_date", "", replace(notation, date_order=notation.date_order or likely), text)
    # Quotes that were saved after the close are those of the close.
    return moment // 1 if type(moment) is float and moment % 1 > _CLOSE else moment
