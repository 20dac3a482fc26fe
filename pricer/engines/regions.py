"""Names the edges of exercise regions, as `exercise_boundary` reports them."""

import math
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from pricer.contracts import BarrierOption, CallOrPut, Cancellable, Contract, Payoff
from pricer.curves import TermStructure
from pricer.engines.powers import growth
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Boundaries

Spans: TypeAlias = list[tuple[float, float]]
"""Closed intervals of the spot, in rising order. One may start at 0, end at infinity, or be a single point."""

_ABSENT = (math.nan, math.nan)


class Regions(NamedTuple):
    """Where, at one time, the holder exercises and the writer cancels."""

    holder: Spans
    writer: Spans

    @property
    def edges(self) -> Floats:
        return np.array(self.holder + self.writer).ravel()


def live_range(contract: Contract) -> tuple[float, float]:
    """The spots between which a contract is alive, once its barrier is watched."""
    return (contract.lower, contract.upper) if isinstance(contract, BarrierOption) else (0.0, math.inf)


def name_edges(contract: Contract, market: Market, by_time: list[Regions]) -> Boundaries:
    """One column for each edge, with a row for each entry of `by_time`."""
    holder = [regions.holder for regions in by_time]
    if isinstance(contract, Payoff):
        return _numbered(holder)
    if contract.BOUNDARIES == ("lower", "upper"):
        return _columns(contract.BOUNDARIES, [_outer_edges(spans) for spans in holder])
    found = _one_region(holder, _exercises_above(contract, market), live_range(contract))
    if not isinstance(contract, Cancellable):
        return found
    found = {"holder" if name == "boundary" else f"holder_{name}": levels for name, levels in found.items()}
    return found | {"writer": np.array([_writer_edge(regions.writer, contract.sign) for regions in by_time])}


def _columns(names: tuple[str, ...], rows: list[tuple[float, float]]) -> Boundaries:
    return dict(zip(names, np.array(rows).T, strict=True))


def _numbered(holder: list[Spans]) -> Boundaries:
    found: Boundaries = {}
    for index in range(max(1, *map(len, holder))):
        rows = [spans[index] if index < len(spans) else _ABSENT for spans in holder]
        found |= _columns((f"from_{index + 1}", f"to_{index + 1}"), rows)
    return found


def _outer_edges(spans: Spans) -> tuple[float, float]:
    """The edges of the interval in which the holder waits, between a region below and a region above."""
    lower = max((high for _, high in spans if high < math.inf), default=0.0)
    upper = min((low for low, high in spans if high == math.inf), default=math.inf)
    return lower, upper


def _exercises_above(contract: Contract, market: Market) -> bool:
    """Whether a region of its own accord would reach up to infinity, rather than down to zero."""
    if isinstance(contract, CallOrPut):
        return contract.sign > 0
    pieces = contract.pieces or []
    if len(pieces) != 1:
        at_zero, far_above = contract.intrinsic(np.array([0.0, 2 * max(contract.kinks, default=1.0)]))
        return bool(far_above > at_zero)
    terms, market = pieces[0].terms, _flat(market, contract.expiry)
    power = max(terms, key=abs, default=0.0)
    gain = terms.get(power, 0.0) * growth(market, power)
    if power and gain * market.rate * terms.get(0.0, 0.0) > 0:  # 𝓛G changes sign, and exercise lies where it is < 0
        return gain * power < 0
    return terms.get(power, 0.0) * power > 0


def _flat(market: Market, expiry: float) -> Market:
    curves = {name: term for name, term in vars(market).items() if isinstance(term, TermStructure)}
    levels: dict[str, Any] = {name: float(curve.level(expiry)) for name, curve in curves.items()}
    return replace(market, **levels)


def _one_region(holder: list[Spans], above: bool, alive: tuple[float, float]) -> Boundaries:
    """One boundary for a region that reaches the end of the live range, or else both of its edges."""
    widest = [max(spans, key=lambda span: span[1] - span[0], default=_ABSENT) for spans in holder]
    if any(high < alive[1] if above else low > alive[0] for low, high in widest):
        return _columns(("lower", "upper"), widest)
    edges = np.array(widest)[:, 0 if above else 1]
    return {"boundary": np.where(np.isnan(edges), math.inf if above else 0.0, edges)}


def _writer_edge(spans: Spans, sign: float) -> float:
    """The end of the writer's region that lies deepest in the money."""
    if not spans:
        return math.nan
    return spans[-1][1] if sign > 0 else spans[0][0]
