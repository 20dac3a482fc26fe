"""What a book's headers and its `contract` column name, in their usual spellings."""

import difflib
import re
from collections.abc import Sequence
from dataclasses import MISSING, fields
from typing import Any, NamedTuple

from pricer.contracts import Barrier, Cancellable, Capped, Contract, Payoff, Power, Quadratic, Strangle, Vanilla
from pricer.errors import InputError
from pricer.intake.notation import tidy
from pricer.intake.terms import read_word
from pricer.market import Market

KINDS = (Vanilla, Barrier, Capped, Strangle, Power, Quadratic, Payoff, Cancellable)
CONTRACT_TERMS: dict[str, Any] = {
    field.name: field.default for kind in KINDS for field in fields(kind) if not field.kw_only
}
DEFAULTS: dict[str, Any] = {
    name: default
    for name, default in (
        CONTRACT_TERMS | {field.name: field.default for field in fields(Market) if not field.kw_only}
    ).items()
    if default is not MISSING
} | {"quantity": 1.0, "multiplier": 1.0}
REQUIRED = ("contract", "spot", "expiry", "rate", "vol")  # by every contract
WORDS = ("contract", "option_type", "barrier_type", "method", "side", "exercise_style")
ARGUMENTS = tuple(dict.fromkeys([*REQUIRED, *CONTRACT_TERMS, *DEFAULTS, *WORDS, "valuation_date"]))
TIMES = ("expiry", "window_start")
TABLES = ("dividends", "rebate", "payoff")
# Only these may be written in percent: a strike of "95%" means a share of the spot, never 0.95.
RATIOS = (
    *("rate", "vol", "div_yield", "jump_mean", "jump_vol"),
    *("put_weight", "call_weight", "penalty_multiple", "penalty_shares"),
)

_ALIASES = {
    "contract": "contracttype",
    "option_type": "callput putcall cp pc callorput putorcall opttype cpflag",
    "barrier_type": "barrierkind barrierstyle knocktype",
    "spot": "s s0 spotprice underlyingprice stockprice assetprice",
    "strike": "k strikeprice exerciseprice",
    "expiry": "t maturity expiration expirydate maturitydate expirationdate timetoexpiry timetomaturity ttm tte",
    "rate": "r interestrate riskfreerate riskfree rf",
    "vol": "sigma σ volatility",
    "div_yield": "q dividendyield dividendrate divrate divyld dividendyld dvdyield dvdyld",
    "dividends": "cashdividends discretedividends dividendschedule divs",
    "barrier": "barrierlevel",
    "rebate": "rebates",
    "cap": "caplevel",
    "payoff": "payofftable",
    "jump_rate": "jumpintensity",
    "jump_vol": "jumpvolatility jumpsigma",
    "quantity": "qty",
    "multiplier": "contractsize contractmultiplier lotsize",
    "valuation_date": "valdate pricingdate",
}
# These often head a column of the user's own, so each counts only while nothing better names the argument.
_LOOSE_ALIASES = {
    "contract": "product instrument kind type",
    "option_type": "type right option flag side",
    "spot": "underlying stock",
    "strike": "x",
    "expiry": "tenor tau term exp time years",
    "rate": "interest",
    "vol": "impliedvol impliedvolatility iv",
    "div_yield": "yield",
    "dividends": "dividend div",
    "barrier": "h b",
    "rebate": "rebateschedule",
    "jump_rate": "lambda λ",
    "quantity": "position contracts lots units",
    "valuation_date": "asof asofdate",
    "side": "buysell longshort bs side direction position",
    "exercise_style": "exercisestyle exercisetype optionstyle style exercise type",
}
SIDES = {
    **dict.fromkeys(("buy", "bought", "b", "long", "l"), "long"),
    **dict.fromkeys(("sell", "sold", "s", "short", "written"), "short"),
}
AMERICAN = "a|am|amer|american"
# "Position" may be a quantity, a side or a label. These loose names count only if a cell of the column bears them out.
EVIDENCE = {
    "option_type": re.compile(r"c|p|calls?|puts?"),
    "quantity": re.compile(r"\W*\d.*"),
    "side": re.compile("|".join(SIDES)),
    "exercise_style": re.compile(rf"{AMERICAN}|e|eu|euro?|(european|bermudan?|asian)\b.*"),
}
_UNIT = re.compile(r"(.+?) ?(?:\((.*)\)|\[(.*)\]|(%)|[ _](?:in[ _])?(pct|percent|bps?|days|weeks|months|years|yrs))")
_COUNTED = re.compile(r"(days|weeks|months|years)to(?:expiry|expiration|maturity)|(d)te")
_TIME_UNIT = re.compile(r"(?:in |calendar )?(d|w|m|y)(?:ays?|eeks?|onths?|ears?|rs?)?")
_NEAR_MISS = 0.84  # difflib's ratio for one slip in a word of seven letters is 0.86
_HINTS = {  # words in a header that suggest a term which, if left out, takes its default without any error
    "div_yield": re.compile(r"\b(divs?|dvd|dividends?|yield|yld|borrow|repo)\b"),
    "barrier": re.compile(r"\b(barrier|knock ?(in|out)?|ko|ki)\b"),
    "rebate": re.compile(r"\brebate\b"),
    "quantity": re.compile(r"\b(qty|quantity)\b"),
}


def _letters(text: str) -> str:
    return re.sub(r"[\W_]", "", text)


_ARGUMENT_OF = {
    spelling: name
    for name in ARGUMENTS
    for spelling in (_letters(name), *_ALIASES.get(name, "").split())
    if spelling not in _LOOSE_ALIASES.get(name, "").split()
}


class Source(NamedTuple):
    """The column that holds an argument. `unit` is "%", the first letter of a unit of time, or empty."""

    position: int
    header: str
    unit: str
    needs_evidence: bool


def _split_header(header: object) -> tuple[str, str]:
    """The letters of a header's name, and its remark: "Vol (%)" gives "vol" and "%"."""
    text = " ".join(tidy(header).split()) if isinstance(header, str) else ""
    if counted := _COUNTED.fullmatch(_letters(text)):
        return "expiry", counted[1] or counted[2]
    if found := _UNIT.fullmatch(text):
        return _letters(found[1]), next(filter(None, found.groups()[1:]), "").strip()
    return _letters(text), ""


def _unit(argument: str, remark: str) -> str | None:
    """The unit that a header's remark gives. None for one that would change the numbers in a way not known here."""
    if re.search(r"%|pct|per ?cent", remark):
        return "%" if argument in RATIOS else None
    if argument in TIMES and (found := _TIME_UNIT.fullmatch(remark)):
        return found[1]
    scales = r"day|week|month" if argument in TIMES else r"\bbps?\b|basis|daily|weekly|monthly|000|thousand|million"
    return None if re.search(scales, remark) else ""


def match_headers(headers: Sequence[object]) -> dict[str, list[int]]:
    """The positions of the headers that best name each argument."""
    split = [_split_header(header) for header in headers]
    found: dict[str, list[int]] = {}
    for position, (name, _) in enumerate(split):
        if name in _ARGUMENT_OF:
            found.setdefault(_ARGUMENT_OF[name], []).append(position)
    taken: set[int] = set()
    for argument, spellings in _LOOSE_ALIASES.items():
        for spelling in spellings.split():
            places = [place for place, (name, _) in enumerate(split) if name == spelling and place not in taken]
            if places and argument not in found:
                found[argument] = places
                taken.update(() if argument in EVIDENCE else places)
    return found


def find_sources(headers: Sequence[object]) -> dict[str, Source]:
    """The column of each argument that a book has. Refuses a book that lacks one, or that has it twice."""
    found = match_headers(headers)
    if missing := [argument for argument in REQUIRED if argument not in found]:
        others = f" (nor has {', '.join(missing[1:])})" if missing[1:] else ""
        listed = ", ".join(repr(header) for header in headers[:30]) or "missing"
        raise InputError(missing[0], f"has no column{others}; the headers are {listed}")
    sources = {}
    for argument, (position, *rivals) in found.items():
        header = str(headers[position])
        if rivals:
            raise InputError(argument, f"is named by two columns, {header!r} and {headers[rivals[0]]!r}; rename one")
        name, remark = _split_header(header)
        needs_evidence = argument in EVIDENCE and name not in _ARGUMENT_OF
        if (unit := _unit(argument, remark)) is not None:
            sources[argument] = Source(position, header, unit, needs_evidence)
        elif not needs_evidence:
            raise InputError(argument, f"cannot be read in the unit of its header {header!r}; convert the column")
    return sources


def near_misses(headers: Sequence[object], sources: dict[str, Source]) -> list[str]:
    """A warning for each column of the user's own whose header looks like an argument that the book lacks."""
    used = {source.position for source in sources.values()}
    return [
        f"the column {header!r} is not used; if it holds {argument}, rename it so"
        for position, header in enumerate(headers)
        if position not in used and isinstance(header, str) and (argument := _resembled(header, sources))
    ]


def _resembled(header: str, sources: dict[str, Source]) -> str | None:
    absent = [spelling for spelling, argument in _ARGUMENT_OF.items() if argument not in sources]
    if close := difflib.get_close_matches(_split_header(header)[0], absent, n=1, cutoff=_NEAR_MISS):
        return _ARGUMENT_OF[close[0]]
    words = re.sub(r"[\W_]+", " ", tidy(header))
    return next((argument for argument, hint in _HINTS.items() if argument not in sources and hint.search(words)), None)


class Product(NamedTuple):
    """What a `contract` cell names: a class, any words that the name implies, and the terms that must be filled."""

    kind: type[Contract]
    words: tuple[tuple[str, str], ...]
    required: tuple[str, ...]


_KIND_OF: dict[str, type[Contract]] = {
    **{kind.__name__.lower(): kind for kind in KINDS},
    **dict.fromkeys(("", "plain", "plainvanilla", "jump", "jumps", "jumpdiffusion", "merton"), Vanilla),
    **dict.fromkeys(("cancelable", "game", "israeli"), Cancellable),
    "payofftable": Payoff,
}
_PRODUCT = re.compile(r"(?:american|amer)?(.*?)(?:american)?(call|put|(?<=^[ud][oi])[cp]|(?<=amer[ud][oi])[cp])?")


def terms_of(kind: type) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind) if not field.kw_only)


def read_product(cell: object) -> Product:
    """A class name, a worksheet stem such as AMER_UOP, or a phrase such as "up-and-out put"."""
    letters = re.sub(r"(options?)?(price|greeks)?$", "", _letters(tidy(cell))) if isinstance(cell, str) else ""
    found = _PRODUCT.fullmatch(letters)
    if letters and found:
        stem, words = found[1], {"option_type": read_word("option_type", found[2])} if found[2] else {}
        kind = _KIND_OF.get(stem)
        if kind is None and (barrier_type := _barrier_type(stem.removesuffix("barrier"))):
            kind, words["barrier_type"] = Barrier, barrier_type
        if kind is not None and set(words) <= set(kind.WORDS):
            required = [name for name in (*terms_of(kind), *terms_of(Market)) if name not in DEFAULTS]
            jumps = ["jump_rate", "jump_mean", "jump_vol"] if stem.startswith(("jump", "merton")) else []
            return Product(kind, tuple(words.items()), tuple(name for name in required + jumps if name not in words))
    names = ", ".join(kind.__name__.lower() for kind in KINDS)
    raise InputError("contract", f"must be one of {names}, or a stem such as AMER_UOP, got {cell!r}")


def _barrier_type(stem: str) -> str | None:
    try:
        return read_word("barrier_type", stem)
    except InputError:
        return None
