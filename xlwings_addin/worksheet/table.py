"""The table of worksheet functions, from which the Python functions, the VBA wrappers and all help are made.

A pricing function is a stem, which names a contract, and an ending, which names what is wanted of it.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from math import inf
from typing import Any, Literal, NamedTuple

from pricer.contracts import Barrier, Cancellable, Capped, Contract, Payoff, Power, Quadratic, Strangle, Vanilla
from pricer.engines.boundaries import DEFAULT_POINTS as DEFAULT_BOUNDARY_POINTS
from pricer.results import GREEKS

CATEGORY = "American options"  # in the Insert Function dialog

# Numbers and words broadcast. A table of pairs, or a range, is one value for the whole call.
Kind = Literal["number", "word", "pairs", "range"]


class Argument(NamedTuple):
    """An argument. Its `default` stands in for an empty cell; without one, an empty cell is an error."""

    name: str
    kind: Kind
    help: str
    default: Any = None
    optional: bool = False


ARGUMENTS = {
    argument.name: argument
    for argument in (
        Argument("option_type", "word", "call or put (C or P)"),
        Argument("barrier_type", "word", "up-out, down-out, up-in or down-in (UO, DO, UI or DI)"),
        Argument("spot", "number", "the price of the asset now"),
        Argument("strike", "number", "the strike price"),
        Argument("barrier", "number", "the level of the barrier, which is watched continuously"),
        Argument("cap", "number", "the limit on the asset price: the highest for a call, the lowest for a put"),
        Argument("put_strike", "number", "the strike of the put leg"),
        Argument("call_strike", "number", "the strike of the call leg"),
        Argument("coefficient", "number", "what the power of the spot is multiplied by"),
        Argument("power", "number", "the power to which the spot is raised"),
        Argument("constant", "number", "the amount added to the payoff"),
        Argument("payoff_table", "pairs", "two columns, spot and amount, joined by lines that continue past the ends"),
        Argument("expiry", "number", "years to expiry, or the word perpetual"),
        Argument("rate", "number", "the interest rate a year, continuously compounded: 0.05 for 5%"),
        Argument("vol", "number", "the volatility a year: 0.2 for 20%"),
        Argument("price", "number", "the price that the vol must give"),
        Argument("div_yield", "number", "the dividend yield a year, continuously compounded", 0.0),
        Argument(
            "rebate",
            "number",
            "paid when a knock-out is hit, or at expiry if a knock-in never is. For a knock-out it may be a schedule: "
            "two columns, time left and amount, under a header row",
            0.0,
        ),
        Argument("rebate_slope", "number", "added to a knock-out's rebate for each year left at the hit", 0.0),
        Argument("dividends", "pairs", "cash dividends in two columns: years from now and amount"),
        Argument("window_start", "number", "years from now at which the barrier starts to be watched", 0.0),
        Argument("put_weight", "number", "the number of puts", 1.0),
        Argument("call_weight", "number", "the number of calls", 1.0),
        Argument("penalty", "number", "the fixed part of what the writer pays to cancel"),
        Argument("penalty_multiple", "number", "the multiple of the payoff that the writer pays to cancel", 1.0),
        Argument("penalty_shares", "number", "the number of shares that the writer adds to cancel", 0.0),
        Argument("jump_rate", "number", "the expected number of jumps a year"),
        Argument("jump_mean", "number", "the mean of the logarithm of a jump"),
        Argument("jump_vol", "number", "the standard deviation of the logarithm of a jump"),
        Argument("method", "word", "auto, accuracy=high, or a paper's method with its settings: fsd steps=40", "auto"),
        Argument(
            "outputs",
            "range",
            "the columns wanted, as text or a range: price, delta, gamma, theta, vega, rho, european, premium or error",
            " ".join(GREEKS),
        ),
        Argument(
            "points",
            "range",
            "how many evenly spaced times to show, or a range of times left in years",
            DEFAULT_BOUNDARY_POINTS,
        ),
        Argument("book", "range", "a range of positions under a header row: contract, and the names of the arguments"),
        Argument("name", "range", "the name of a function, an argument or a method, or the word methods"),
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
    """A worksheet function. Only those that value one kind of contract have a stem and an ending."""

    name: str
    summary: str
    arguments: tuple[Argument, ...]
    stem: Stem | None = None
    ending: str = ""

    @property
    def usage(self) -> str:
        names = (f"[{argument.name}]" if argument.optional else argument.name for argument in self.arguments)
        return f"{self.name}({', '.join(names)})"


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


_BOOK_ARGUMENTS = (
    ARGUMENTS["book"],
    ARGUMENTS["outputs"]._replace(
        optional=True, help=f"{ARGUMENTS['outputs'].help}; also totals, and scenarios such as spot=-10%,0,10% vol=0,5%"
    ),
)

SPECS = {
    spec.name: spec
    for spec in (
        *(_pricing_spec(f"{name}_{ending}", stem, ending) for name, stem in STEMS.items() for ending in ENDINGS),
        _pricing_spec("EXERCISE_BOUNDARY", STEMS["AMER_UOP"], "BOUNDARY"),
        Spec("PRICE_BOOK", "Prices a mixed book in one call: a row for each position.", _BOOK_ARGUMENTS),
        Spec("PRICER_WHY", "Says in words why a cell shows an error.", _arguments("cell")),
        Spec("PRICER_HELP", "Lists the functions, or explains one function, argument or method.", _arguments("[name]")),
        Spec("PRICER_INFO", "The versions in use, and the Python that runs them.", ()),
    )
}
