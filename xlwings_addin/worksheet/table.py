"""The table of worksheet functions, from which the Python functions, the VBA wrappers and all help are made.

A pricing function is a stem, which names a contract, and an ending, which names what is wanted of it. The stem
OPTION takes any contract, by the names of its terms.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, NamedTuple

from pricer.contracts import Barrier, Cancellable, Capped, Contract, Payoff, Power, Quadratic, Strangle, Vanilla
from pricer.engines.boundaries import DEFAULT_POINTS
from pricer.intake.terms import TERMS, Term, names_of
from pricer.market import Market
from pricer.results import GREEKS, OUTPUTS

CATEGORY = "American options"  # in the Insert Function dialog

# Numbers and words broadcast. Pairs are a table, or a list of dates. A range shapes the result, or holds a book.
Kind = Literal["number", "word", "pairs", "range"]
PAIRS = 8  # of a name and a value, in an OPTION_ function


class Argument(NamedTuple):
    """An argument. Its `default` stands in for an empty cell; without one, an empty cell is an error.

    One that is given `by_name` may always be empty, and if it is a row `in_terms` it has a cell for each contract.
    """

    name: str
    kind: Kind
    help: str
    default: Any = None
    optional: bool = False
    by_name: bool = False
    in_terms: bool = False

    @property
    def term(self) -> str:
        return self.name.removesuffix("_table")


def _argument(term: Term) -> Argument:
    kinds: dict[str, Kind] = {"word": "word", "text": "word", "flag": "word", "table": "pairs", "dates": "pairs"}
    default = term.default if isinstance(term.default, float | str) else None
    return Argument(term.name, kinds.get(term.kind, "number"), term.help, default)


_OUTPUTS = Argument(
    "outputs", "range", f"the columns wanted, as text or a range, among {', '.join(OUTPUTS)}", " ".join(GREEKS)
)
_POINTS = Argument(
    "points",
    "range",
    "how many evenly spaced times to show, or the times left: a range, or one such as 0.5 or 1Y. "
    f"Without it, {DEFAULT_POINTS} and the dates of dividends and exercise",
)
_OPTION_TERMS = dict.fromkeys(name for kind in (*Contract.KINDS.values(), Market) for name in names_of(kind))

BY_NAME = {
    argument.name: argument._replace(default=None, optional=True, by_name=True)
    for argument in (
        *(
            _argument(term)
            for name, term in TERMS.items()
            if name in (*_OPTION_TERMS, "contract", "price", "method", "units")
        ),
        _OUTPUTS,
        _POINTS,
    )
}
"""What an OPTION_ function takes."""

ARGUMENTS = {
    argument.name: argument
    for argument in (
        *(_argument(TERMS[name]) for name in BY_NAME if name in TERMS),
        _argument(TERMS["payoff"])._replace(name="payoff_table"),
        _OUTPUTS,
        _POINTS,
        Argument("terms", "range", "a range of names down its first column, with a column of values for each contract"),
        Argument("book", "range", "a range of positions under a header row"),
        Argument("market", "range", "a range under a header row: underlying, and its spot, rate, dividends and so on"),
        Argument("name", "range", "the name of a function, a term or a method, or the word terms or methods"),
        Argument("cell", "range", "a cell that shows an error"),
    )
}


class Stem(NamedTuple):
    """A contract in the sheet. Optional arguments are in brackets; `fixed` holds the terms that the name implies."""

    contract: type[Contract]
    subject: str
    arguments: str
    fixed: Mapping[str, str] = {}


_KNOCK_OUT = "spot strike barrier expiry rate vol [div_yield] [rebate] [rebate_slope] [dividends]"

STEMS = {
    "AMER": Stem(
        Vanilla,
        "an American call or put",
        "option_type spot strike expiry rate vol [div_yield] [dividends]",
    ),
    "AMER_UOP": Stem(
        Barrier,
        "an American up-and-out put",
        _KNOCK_OUT,
        {"option_type": "put", "barrier_type": "up-out"},
    ),
    "AMER_DOC": Stem(
        Barrier,
        "an American down-and-out call",
        _KNOCK_OUT,
        {"option_type": "call", "barrier_type": "down-out"},
    ),
    "AMER_BARRIER": Stem(
        Barrier,
        "an American knock-out or knock-in call or put",
        f"option_type barrier_type {_KNOCK_OUT} [window_start]",
    ),
    "AMER_CAPPED": Stem(
        Capped,
        "an American call or put on a capped asset price",
        "option_type spot strike cap expiry rate vol [div_yield]",
    ),
    "AMER_STRANGLE": Stem(
        Strangle,
        "an American strangle, whose one exercise ends both legs",
        "spot put_strike call_strike expiry rate vol [div_yield] [put_weight] [call_weight]",
    ),
    "AMER_POWER": Stem(
        Power,
        "an American claim on coefficient * spot^power + constant",
        "spot coefficient power constant expiry rate vol [div_yield]",
    ),
    "AMER_QUADRATIC": Stem(
        Quadratic,
        "an American claim on (spot - strike)^2",
        "spot strike expiry rate vol [div_yield]",
    ),
    "AMER_PAYOFF": Stem(
        Payoff,
        "an American claim on a payoff given as a table",
        "spot payoff_table expiry rate vol [div_yield]",
    ),
    "AMER_CANCELLABLE": Stem(
        Cancellable,
        "an American call or put that the writer may cancel",
        "option_type spot strike expiry rate vol div_yield penalty [penalty_multiple] [penalty_shares]",
    ),
    "AMER_JUMP": Stem(
        Vanilla,
        "an American call or put under Merton's jumps",
        "option_type spot strike expiry rate vol div_yield jump_rate jump_mean jump_vol",
    ),
}


class Ending(NamedTuple):
    """What is wanted of a contract. It adds arguments to a stem's, and may put another, or none, in one's place."""

    summary: str
    adds: str = ""
    replaces: Mapping[str, str] = {}


ENDINGS = {
    "PRICE": Ending("The price of {}.", "[method]"),
    "GREEKS": Ending("The price and Greeks of {}: a row for each contract.", "[outputs] [method]"),
    "BOUNDARY": Ending("The exercise boundary of {}: a table by time left.", "[points] [method]", {"spot": ""}),
    "IMPVOL": Ending("The implied vol of {}.", "", {"vol": "price"}),
}


@dataclass(frozen=True)
class Spec:
    """A worksheet function. One that values options has an ending, and a stem unless it takes its terms by name."""

    name: str
    summary: str
    arguments: tuple[Argument, ...]
    stem: Stem | None = None
    ending: str = ""

    @property
    def usage(self) -> str:
        names = (f"[{argument.name}]" if argument.optional else argument.name for argument in self.arguments)
        return re.sub(r"\[name2\].*(?=, \[name)", "...", f"{self.name}({', '.join(names)})")


def _arguments(text: str, replaces: Mapping[str, str] | None = None) -> tuple[Argument, ...]:
    words = [kept for word in text.split() if (kept := (replaces or {}).get(word, word))]
    named = [ARGUMENTS[word.strip("[]")] for word in words]
    return tuple(
        argument._replace(optional=True) if word.startswith("[") else argument._replace(default=None)
        for word, argument in zip(words, named, strict=True)
    )


def _pricing_spec(name: str, stem: Stem, ending: str) -> Spec:
    summary, adds, replaces = ENDINGS[ending]
    arguments = _arguments(f"{stem.arguments} {adds}", replaces)
    if stem is STEMS["AMER_UOP"] and ending == "BOUNDARY":
        no_barrier = ARGUMENTS["barrier"]._replace(help="the level of the barrier; empty for a plain put", default=inf)
        arguments = tuple(no_barrier if argument.name == "barrier" else argument for argument in arguments)
    return Spec(name, summary.format(stem.subject), arguments, stem, ending)


def _option_spec(ending: str) -> Spec:
    arguments = [*_arguments("[terms]")]
    for number in range(1, PAIRS + 1):
        arguments += [
            Argument(f"name{number}", "range", "the name of a term to add or override, such as spot", optional=True),
            Argument(f"value{number}", "range", "its value: a cell, a range to broadcast, or a table", optional=True),
        ]
    summary = ENDINGS[ending].summary.format("any option, from the names and values of its terms")
    return Spec(f"OPTION_{ending}", summary, tuple(arguments), ending=ending)


_BOOK_ARGUMENTS = (
    ARGUMENTS["book"],
    _OUTPUTS._replace(
        optional=True,
        help="the columns wanted, such as price, delta, implied_vol or pnl; also totals [by underlying] [only], "
        "units=desk, and scenarios such as spot=-10%,0,10% vol=0,5% rate=1% days=7",
    ),
    ARGUMENTS["terms"]._replace(
        optional=True, help="names and values in two columns, for what the book's rows leave out"
    ),
    ARGUMENTS["market"]._replace(optional=True),
)

SPECS = {
    spec.name: spec
    for spec in (
        *map(_option_spec, ENDINGS),
        *(_pricing_spec(f"{name}_{ending}", stem, ending) for name, stem in STEMS.items() for ending in ENDINGS),
        _pricing_spec("EXERCISE_BOUNDARY", STEMS["AMER_UOP"], "BOUNDARY"),
        Spec("PRICE_BOOK", "Prices a mixed book in one call: a row for each position.", _BOOK_ARGUMENTS),
        Spec("PRICER_WHY", "Says in words why a cell shows an error.", _arguments("cell")),
        Spec("PRICER_HELP", "Lists the functions, or explains one function, argument or method.", _arguments("[name]")),
        Spec("PRICER_INFO", "The versions in use, and the Python that runs them.", ()),
    )
}
