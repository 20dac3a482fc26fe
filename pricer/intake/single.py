"""A short cut through intake for one valid contract of plain numbers, on which NumPy would cost more than the price."""

import math
from operator import attrgetter

import numpy as np

from pricer.contracts import BarrierOption, Contract, Payoff
from pricer.intake.batch import Batch
from pricer.intake.checks import barrier_conflicts
from pricer.intake.terms import DEFAULTS, TERMS, names_of, read_word
from pricer.market import Market

_PLAIN_NUMBERS = frozenset((float, int, np.float64))
_MARKET_OTHERS = [name for name in names_of(Market) if name not in Market.NUMBERS]
_USUAL_MARKET = tuple(DEFAULTS[name] for name in _MARKET_OTHERS)
_market_numbers, _market_others = attrgetter(*Market.NUMBERS), attrgetter(*_MARKET_OTHERS)
# For each class but that of a table: how to get its numbers, and the bounds of the market's and of those.
_PLAIN_FORMS = {
    kind: (
        attrgetter(*kind.NUMBERS),
        [(0.0, math.inf) if name == "window_end" else TERMS[name].range[:2] for name in Market.NUMBERS + kind.NUMBERS],
    )
    for kind in Contract.KINDS.values()
    if kind is not Payoff
}


def admit_one(contract: Contract, market: Market, method: str) -> Batch | None:
    """None for whatever must take the long way, bad input included."""
    kind = type(contract)
    if (form := _PLAIN_FORMS.get(kind)) is None or type(market.dividends) is not tuple:
        return None
    own_numbers, bounds = form
    numbers = [*_market_numbers(market), *own_numbers(contract)]
    if is_barrier := isinstance(contract, BarrierOption):
        if contract.window_end is not None or type(contract.watch) is not str or contract.watch != "continuous":
            return None
        numbers[len(Market.NUMBERS) + kind.NUMBERS.index("window_end")] = math.inf
    for value, (low, high) in zip(numbers, bounds, strict=False):
        if type(value) not in _PLAIN_NUMBERS or not low <= value <= high:
            return None
    try:
        shared = {name: read_word(name, getattr(contract, name)) for name in kind.WORDS}
        if _market_others(market) != _USUAL_MARKET or contract.exercise_start:
            return None
        if contract.exercise != "american":
            if contract.exercise != "european" or method != "auto":
                return None
            shared["exercise"] = "european"
    except (ValueError, TypeError):  # an unknown word, or an array where a default was hoped for
        return None
    if is_barrier:
        terms = dict(zip(kind.NUMBERS, numbers[len(Market.NUMBERS) :], strict=False))
        for clash, _, _ in barrier_conflicts(terms, shared):
            if clash:
                return None
    batch = Batch(kind, shared, (), np.array(numbers, dtype=float)[:, None])
    batch.is_constant = "exercise" not in shared
    return batch
