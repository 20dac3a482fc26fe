"""A contract and its market from terms given by name, as in a term sheet or a row of a book."""

import re
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from pricer.contracts import Barrier, Cancellable, Contract, DoubleBarrier, Payoff, Quadratic, Vanilla
from pricer.errors import KindError
from pricer.intake.notation import tidy
from pricer.intake.terms import DEFAULTS, TERMS, find_word, letters, names_of, read_word
from pricer.market import Market

_OTHER_NAMES: dict[str, type[Contract]] = {
    **dict.fromkeys(("", "plain", "plainvanilla", "jump", "jumps", "jumpdiffusion", "merton"), Vanilla),
    **dict.fromkeys(("cancelable", "game", "israeli"), Cancellable),
    "payofftable": Payoff,
}
_PRODUCT = re.compile(
    r"(american|amer|european)?(.*?)(american|european)?(call|put|(?<=^[ud][oi])[cp]|(?<=amer[ud][oi])[cp])?"
)


class Product(NamedTuple):
    """What the term `contract` names: a class, any words that the name implies, and the terms that must be given."""

    kind: type[Contract]
    words: tuple[tuple[str, str], ...]
    required: tuple[str, ...]

    @classmethod
    def of(cls, kind: type[Contract], words: Mapping[str, str], also: tuple[str, ...] = ()) -> "Product":
        required = [name for name in (*names_of(kind), *names_of(Market)) if name not in DEFAULTS]
        return cls(kind, tuple(words.items()), tuple(name for name in (*required, *also) if name not in words))


def find_term(text: str, others: Collection[str] = ()) -> str:
    """The term that a name spells, or one of `others`. An unknown name is refused, with the nearest that is known."""
    known = _spellings() | {letters(name): name for name in others}
    if (typed := letters(tidy(text))) in known:
        return known[typed]
    near = get_close_matches(typed, [spelling for spelling in known if len(spelling) > 2], n=1)
    raise KindError("name", f"{text!r} is not a term" + "".join(f"; did you mean {known[each]}?" for each in near))


@cache
def _spellings() -> dict[str, str]:
    loose = {spelling: name for name, term in TERMS.items() for spelling in term.loose.split()}
    firm = {spelling: name for name, term in TERMS.items() for spelling in (letters(name), *term.spellings.split())}
    return loose | {"type": "option_type"} | firm


def read_product(cell: object) -> Product:
    """A class name, a worksheet stem such as AMER_UOP, or a phrase such as "up-and-out put"."""
    typed = re.sub(r"(options?)?(price|greeks)?$", "", letters(tidy(cell))) if isinstance(cell, str) else ""
    if typed and (found := _PRODUCT.fullmatch(typed)):
        stem, words = found[2], {"option_type": read_word("option_type", found[4])} if found[4] else {}
        if style := found[1] or found[3]:
            words["exercise"] = read_word("exercise", style)
        kind = _OTHER_NAMES.get(stem) or Contract.KINDS.get(stem)
        if kind is None and (barrier_type := find_word("barrier_type", stem.replace("barrier", ""))):
            kind, words["barrier_type"] = DoubleBarrier if "double" in barrier_type else Barrier, barrier_type
        if kind is Cancellable and words.get("exercise") == "american":
            del words["exercise"]
        if kind is not None and set(words) <= set(names_of(kind)):
            jumps = ("jump_rate", "jump_mean", "jump_vol") if stem.startswith(("jump", "merton")) else ()
            return Product.of(kind, words, jumps)
    raise KindError("contract", f"must be one of {', '.join(Contract.KINDS)}, or a stem such as AMER_UOP, got {cell!r}")


def decide_product(given: Collection[str]) -> Product:
    """The contract that has most of the terms given, and then lacks fewest. A type and a strike make a vanilla."""

    def misfit(kind: type[Contract]) -> tuple[int, int]:
        own = names_of(kind)
        return -sum(name in given for name in own), sum(name not in given and name not in DEFAULTS for name in own)

    # A quadratic has a vanilla's terms but for the type, so it must be asked for by name.
    return Product.of(min((kind for kind in Contract.KINDS.values() if kind is not Quadratic), key=misfit), {})


def build(terms: Mapping[str, Any], unused: str = "") -> tuple[Contract, Market]:
    """From values as the library takes them. The verb has no need of the `unused` term, so it may be left out."""
    market: dict[str, Any] = {unused: None} if unused else {}
    market |= {name: value for name, value in terms.items() if name in names_of(Market)}
    own = {name: value for name, value in terms.items() if name not in market and name != "contract"}
    meant = [name for name, value in own.items() if not _is_default(name, value)]
    kind, words, required = read_product(terms["contract"]) if "contract" in terms else decide_product(meant)
    if kind is Barrier and "barrier" not in own and ("lower" in own or "upper" in own):
        kind, words, required = Product.of(DoubleBarrier, dict(words))
    label = kind.__name__.lower()
    for name in meant:
        if name not in names_of(kind):
            raise KindError(name, f"is not a term of a {label} contract; leave it out or change the contract")
    for name in required:
        if name not in own and name not in market:
            raise KindError(name, f"is missing, and a {label} contract needs it")
    for name, word in words:
        if np.any(own.setdefault(name, word) != word):
            raise KindError(name, f"must be {word} or empty, since the contract says {word}")
    return kind(**{name: value for name, value in own.items() if name in names_of(kind)}), Market(**market)


def _is_default(name: str, value: Any) -> bool:
    """A term at its default, such as a weight of 1, asks for nothing that another contract's price would leave out."""
    return (
        name in DEFAULTS and isinstance(value, str | float | int | np.ndarray) and bool(np.all(value == DEFAULTS[name]))
    )
