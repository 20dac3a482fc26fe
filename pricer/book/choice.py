"""Which column holds which term: each header is weighed with its cells, and doubt is refused."""

import math
import re
from collections import Counter
from collections.abc import Collection

from pricer.book.names import DESCRIPTIVE, QUOTES, Rank, Source
from pricer.book.survey import DOUBTFUL_COMMA, Facts, Survey, kinds
from pricer.book.table import Table
from pricer.errors import InputError
from pricer.intake.terms import TERMS, letters

STYLE = "_style"  # ends the name of a second source, whose words stand where a column of dates is empty

_FIRST = ("option_type", "contract", "strike", "quantity", "valuation_date", "spot")  # the others depend on these
# Under a header that is not sure, these terms must be borne out by one cell, and those by most.
_BY_ANY_CELL = ("contract", "option_type", "side", "exercise", "quantity", "multiplier")
_BY_MOST_CELLS = ("spot", "strike", "expiry", "rate", "vol", "valuation_date", *QUOTES, "market_value")
_VOLUME, _OPEN_INTEREST = re.compile(r"(total)?volume"), re.compile(r"openint(erest)?|oi")
_NEAR_STRIKES = math.log(3)


class Choice:
    """`sources` has the column of each term. `given` names the terms that come from outside the table's cells."""

    def __init__(self, table: Table, found: Survey, given: Collection[str], has_dated_title: bool) -> None:
        self._table, self._found, self._given, self._has_dated_title = table, found, given, has_dated_title
        self._named, self._is_classic = table.candidates, table.is_classic
        quoted = {term for term in QUOTES for source in self._named.get(term, ()) if source.spelling != "price"}
        self._has_quotes = {"bid", "ask"} <= quoted if self._is_classic else bool(quoted)
        self.sources: dict[str, Source] = {}
        self.warnings: list[str] = []
        self._choose_symbol()
        for term in dict.fromkeys((*_FIRST, *self._named)):
            if term in self._named and term != "symbol":
                self._choose(term)

    def facts(self, term: str, source: Source | None = None) -> Facts:
        """Of a column that may hold a term, or of the one that does."""
        source = source or self.sources.get(term)
        return self._found.get((term.removesuffix(STYLE), source and source.column), Counter())

    def _choose_symbol(self) -> None:
        """The first column that names options, under whatever header; else one that is announced to hold tickers."""
        announced = self._named.get("symbol", [])
        others = [Source(column, str(header), "", Rank.VENDOR, "") for column, header in enumerate(self._table.headers)]
        searched = announced if "symbol" in self._table.chosen else announced + others
        options = [it for it in searched if self.facts("symbol", it)["option"]]
        tickers = [it for it in announced if self.facts("symbol", it)["ticker"] and it.spelling in ("symbol", "ticker")]
        if options or tickers:
            self.sources["symbol"] = (options or tickers)[0]

    def _choose(self, term: str) -> None:
        allowed = [it for it in self._named[term] if it.rank == Rank.CHOSEN or not self._means_otherwise(term, it)]
        firm = [it for it in allowed if it.rank <= Rank.FIRM and term not in DESCRIPTIVE]
        sources = [it for it in allowed if it.rank == Rank.CHOSEN or self._is_borne_out(term, it)] or firm
        if lists := [it for it in firm if TERMS[term].kind == "dates" and re.search("dates|schedule", it.spelling)]:
            if styles := [it for it in sources if it not in lists]:
                self.sources[term + STYLE] = styles[0]
            sources = lists
        elif term == "expiry":
            sources = self._dates_or_days(sources)
        elif firm and sources[0].rank > Rank.FIRM and term not in ("vol", "spot"):
            sources = firm  # its bad cells must be reported, not passed over
        elif term == "contract" and not self._is_classic:  # a class of asset says more than call or put
            sources.sort(key=lambda it: self._holds(it, "option_type"))
        if sources and self._stands_alone(term, *sources):
            self.sources[term] = sources[0]

    def _is_borne_out(self, term: str, source: Source) -> bool:
        facts = self.facts(term, source)
        if term == "side" and source.rank == Rank.VENDOR:  # a type of account may be Short too
            return 0 < facts["filled"] == facts["fitting"]
        if term in _BY_MOST_CELLS:
            return 2 * facts["fitting"] > facts["filled"]
        return facts["fitting"] > 0 if term in _BY_ANY_CELL else facts["filled"] > 0 or term not in DESCRIPTIVE

    def _stands_alone(self, term: str, best: Source, *others: Source) -> bool:
        if best.unit is None:
            raise InputError(term, f"cannot be read in the unit of its header {best.header!r}; convert the column")
        rivals = [
            it for it in others if it.rank == best.rank and (it.rank == Rank.FIRM or it.spelling == best.spelling)
        ]
        if term == "vol" and best.rank == Rank.FIRM and others and not rivals:  # such as historical beside implied
            if self._is_classic:
                self._pass_over(term, others[0])
            else:
                rivals = list(others)
        if rivals and term in DESCRIPTIVE and (self._is_classic or term not in QUOTES):
            return TERMS[term].kind == "text"
        if rivals:
            fix = f"rename one, or choose with --column {term}=HEADER"
            raise InputError(term, f"is named by two columns, {best.header!r} and {rivals[0].header!r}; {fix}")
        return True

    def _dates_or_days(self, sources: list[Source]) -> list[Source]:
        """Beside a count of days, dates are more exact, but need a date to count from. Symbols have dates too."""
        dates = [it for it in sources if self.facts("expiry", it)["dated"]]
        counts = [it for it in sources if it.unit and it not in dates]
        if self._is_classic:
            has_both = bool(counts and dates and dates[0].rank == Rank.FIRM)
        else:
            has_both = bool(counts and (dates or self.facts("symbol")["option"]))
        is_dated = self._has_dated_title or "valuation_date" in (*self.sources, *self._given)
        return sources if not has_both else dates if is_dated else counts

    def _means_otherwise(self, term: str, source: Source) -> bool:
        """Whether a header that may name a term stands for something else in this book."""
        if source.unit is None and (term in DESCRIPTIVE or source.rank > Rank.FIRM):
            return source.rank == Rank.VENDOR or term in (*_BY_ANY_CELL, *DESCRIPTIVE)
        match term, source.spelling:
            case "quantity", "contracts" if not self._is_classic:  # beside the open interest, those that were traded
                return self._has_header(_OPEN_INTEREST)
            case ("quantity" | "multiplier" | "side" | "market_value", _) | ("last", "price"):
                return self._is_classic and source.rank == Rank.VENDOR
            case "spot" | "last", "shareprice":  # among symbols, that of each row's own security
                return ("strike" in self.sources) != (term == "spot")
            case "contract", _:
                return self.facts("symbol", source)["option"] > 0
            case "underlying", _:
                return self._holds(source, "spot", "symbol", "contract")
            case "vol", "vol":
                return not source.unit and self._is_whole(term, source) and self._is_volume(source)
            case "spot", "underlying" | "stock":
                return self._is_whole(term, source) and self._may_be_ticker(source)
            case "expiry", "time":  # or that of the last trade
                signs_of_expiry = self._is_classic + (not self.facts(term, source)["dated"]) + (not self._has_quotes)
                return "expiry" in self._given or signs_of_expiry < 2
            case "expiry", "exdate" | "days":  # or a dividend's date, and the days held
                return "expiry" in self._given or "strike" not in self.sources
            case "valuation_date", "date" | "tradedate" | "traddt" | "timestamp" | "datetime":
                return self._is_date_of_trade(source)
        return False

    def _is_volume(self, source: Source) -> bool:
        """Whole numbers under Vol are the volume traded, or a vol in percent."""
        facts = self.facts("vol", source)
        if self._is_classic and not self._has_quotes and not facts["large"]:
            return False
        if any(self._is_borne_out("vol", other) for other in self._named["vol"] if other != source):
            return True
        if self._has_header(_VOLUME):
            return False
        if self._has_header(_OPEN_INTEREST):
            return True
        if self._is_classic or not self._has_quotes:
            return False
        if facts["zero"]:
            return True
        fix = f"say --column vol={source.header} if it is the vol, or --column vol= if it is not"
        raise InputError("vol", f"may be in {source.header!r}, whose whole numbers may also be the volume; {fix}")

    def _may_be_ticker(self, source: Source) -> bool:
        """Whole numbers under Underlying are tickers, as in Tokyo, unless the book can have no other spot."""
        rivals = [it for it in self._named["spot"] if it.rank != Rank.LOOSE and self._is_borne_out("spot", it)]
        if rivals or "spot" in self._given or not self._is_classic:
            return True
        both = self.facts("spot", source), self.facts("strike")
        levels = [facts["log"] / facts["sized"] for facts in both if facts["sized"]]
        return max(levels, default=0) - min(levels, default=0) > _NEAR_STRIKES

    def _is_date_of_trade(self, source: Source) -> bool:
        """A bare date is that of the quotes in a chain, but among positions it may be when each was opened."""
        facts, has_positions = self.facts("valuation_date", source), "quantity" in self.sources
        if "valuation_date" not in self._given:
            return has_positions and not (source.spelling == "date" and len(kinds(facts, "day")) == 1)
        is_chain = self._has_quotes and not has_positions
        if source.spelling == "date" and not is_chain and facts["fitting"]:
            self._pass_over("valuation_date", source)
        return not is_chain or "time" in source.spelling

    def _is_whole(self, term: str, source: Source) -> bool:
        facts = self.facts(term, source)
        return facts["number"] > 0 and facts["fraction"] <= facts[DOUBTFUL_COMMA]

    def _holds(self, source: Source, *terms: str) -> bool:
        return any(self.sources[term].column == source.column for term in terms if term in self.sources)

    def _has_header(self, pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(letters(str(header))) for header in self._table.headers)

    def _pass_over(self, term: str, source: Source) -> None:
        fix = f"say so with --column {term}={source.header}"
        self.warnings.append(f"the column {source.header!r} is not used; if it holds {term}, {fix}")
