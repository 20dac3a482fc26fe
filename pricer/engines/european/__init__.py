"""European values in closed form, and the American contracts that provably wait for expiry or for their barrier."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Cancellable, Payoff, Power
from pricer.engines import bumping, deterministic
from pricer.engines.european import endless
from pricer.engines.european.formulas import has_formula, split, value_and_slopes
from pricer.engines.powers import sign_changes, total, waiting_gain
from pricer.engines.regions import Regions, name_edges
from pricer.market import Market
from pricer.numerics.piecewise import Terms
from pricer.numerics.types import Floats
from pricer.results import Boundaries, Request, Valuation

_BUMP = 1e-5  # of vol, and a tenth of it of rate: the formulas are smooth to rounding
_ROUNDING = 1e-14  # of the scale


def price(contract: Any, market: Market) -> Floats | None:
    """The value of one case without early exercise or cancellation, or None if only the grid can find it."""
    if deterministic.applies(contract, market):
        return deterministic.european_price(contract, market)
    with np.errstate(all="ignore"):
        if math.isinf(contract.expiry):
            return endless.price(contract, market)
        found = value_and_slopes(contract, market)
    return None if found is None else _floored(found[0], contract)


def value(contract: Any, market: Market, request: Request) -> Valuation | None:
    with np.errstate(all="ignore"):
        if (twin := _european_twin(contract, market)) is None or (found := value_and_slopes(twin, market)) is None:
            return None
        worth, slope, bend = _floored(found[0], contract), found[1], found[2]
        convexity = np.where(np.abs(bend - slope) > _ROUNDING * np.abs(slope), bend - slope, 0.0)  # S²·gamma
        valuation = Valuation(worth, slope / market.spot, convexity / market.spot / market.spot)
        valuation.error = _ROUNDING * np.maximum(np.abs(worth), contract.scale)
        if not market.jump_rate:
            carry = market.rate - market.div_yield
            valuation.theta = market.rate * worth - carry * slope - market.vol**2 / 2 * convexity
        if not isinstance(contract, Barrier):  # the vol and the rate act only through the law of the final spot
            valuation.vega, valuation.rho = market.vol * contract.expiry * convexity, contract.expiry * (slope - worth)
    # Bumped here, because a bumped rate can make early exercise matter and send the case to another engine.
    bumping.complete(valuation, price, twin, market, request, _BUMP)  # type: ignore[arg-type]
    return valuation


def boundary(contract: Any, market: Market, times: Floats, request: Request) -> Boundaries | None:
    if market.dividends or isinstance(contract, Barrier) or not _waiting_never_loses(contract, market):
        return None
    return name_edges(contract, market, [Regions([], [])] * len(times))


def _floored(worth: Floats, contract: Any) -> Floats:
    """Rounding can leave the difference of two claims just below zero."""
    return worth if isinstance(contract, Power | Payoff) else np.maximum(worth, 0.0)


def _european_twin(contract: Any, market: Market) -> Any:
    """A contract whose European value is this one's American value, if there is one."""
    if not has_formula(contract, market) or not _waiting_never_loses(contract, market):
        return None
    if not isinstance(contract, Barrier) or not contract.knocks_out:
        return contract
    if contract.window_start and any(piece.terms for piece in split(contract.pieces or [], contract)[1]):
        return None  # beyond the barrier, the holder exercises just before the window opens
    # The holder takes the payoff an instant before the hit if the rebate is worth less.
    at_barrier = float(contract.intrinsic(contract.barrier))
    rebates = contract.rebate, contract.rebate + contract.rebate_slope * contract.expiry
    if min(rebates) >= at_barrier:
        return contract
    return replace(contract, rebate=at_barrier, rebate_slope=0.0) if max(rebates) <= at_barrier else None


def _waiting_never_loses(contract: Any, market: Market) -> bool:
    """Whether the discounted payoff is a submartingale: its kinks are convex and 𝓛G ≥ 0 between them."""
    if isinstance(contract, Cancellable) or (pieces := contract.pieces) is None:
        return False
    if isinstance(contract, Barrier) and contract.knocks_out and not contract.window_start:
        pieces, _ = split(pieces, contract)
    if len(pieces) > 1:  # lines, whose convex kinks a jump can only help
        market = Market(market.spot, market.rate, market.vol, market.div_yield)
    return all(_never_negative(waiting_gain(terms, market), low, high) for low, high, terms in pieces) and all(
        left.terms.get(1.0, 0.0) <= right.terms.get(1.0, 0.0) for left, right in pairwise(pieces)
    )


def _never_negative(terms: Terms, low: float, high: float) -> bool:
    inside = (low + high) / 2 if high < math.inf else 2 * low or 1.0
    return total(terms, inside) >= 0 and not sign_changes(terms, low, high)
