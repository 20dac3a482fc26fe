"""Contracts on a spot whose path is known: there is no vol and no jump, or the spot is zero and stays there."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from pricer.engines.deterministic.edges import regions_at
from pricer.engines.deterministic.offers import DELTA, GAMMA, RHO, VALUE
from pricer.engines.deterministic.path import Path
from pricer.engines.regions import name_edges
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Boundaries, Request, Valuation

_LEAST_DEVIATION = 1e-6  # σ√T; ignoring less moves a price by under 4e-7 of the strike
_LEAST_PERPETUAL_VOL = 1e-8  # the same deviation over 10,000 years


def applies(contract: Any, market: Market) -> bool:
    return _is_still(contract, market) or not market.spot.any()


def value(contract: Any, market: Market, request: Request) -> Valuation | None:
    if not applies(contract, market):
        return None
    with np.errstate(all="ignore"):
        path = Path(contract, market)
        worth, stops_now = path.american()
        carry = (market.rate - market.div_yield) * np.where(market.spot > 0, market.spot * worth[DELTA], 0.0)
        theta = np.where(stops_now, 0.0, market.rate * worth[VALUE] - carry)
        error = np.maximum(np.abs(worth[VALUE]), contract.scale) * _ignored_deviation(contract, market)
    if math.isinf(contract.expiry) and not getattr(contract, "window_start", 0):
        theta[:] = 0.0
    worth += 0.0  # no negative zeros
    valuation = Valuation(worth[VALUE], worth[DELTA], worth[GAMMA], theta + 0.0, rho=worth[RHO], error=error)
    # Vol enters at second order, unless the path ends on a kink. That vega is left to bumping.
    if not _ends_on_a_kink(contract, path):
        valuation.vega = np.zeros_like(theta)
    return valuation


def european_price(contract: Any, market: Market) -> Floats:
    with np.errstate(all="ignore"):
        return Path(contract, market, american=False).waiting[VALUE] + 0.0


def boundary(contract: Any, market: Market, times: Floats, request: Request) -> Boundaries | None:
    if not _is_still(contract, market):
        return None
    with np.errstate(all="ignore"):
        return name_edges(contract, market, [regions_at(contract, replace(market, vol=0.0), time) for time in times])


def _is_still(contract: Any, market: Market) -> bool:
    if math.isinf(contract.expiry):
        return not market.jump_rate and market.vol < _LEAST_PERPETUAL_VOL
    return contract.expiry == 0 or (not market.jump_rate and market.vol**2 * contract.expiry < _LEAST_DEVIATION**2)


def _ignored_deviation(contract: Any, market: Market) -> Floats:
    return np.where(market.spot > 0, market.vol * math.sqrt(min(contract.expiry, 1e4)), 0.0) + 1e-15


def _ends_on_a_kink(contract: Any, path: Path) -> bool:
    kinks = np.array([kink for kink in contract.kinks if 0 < kink < math.inf])
    on_kink = np.isclose(path.spot[path.alive, None], kinks, rtol=_LEAST_DEVIATION, atol=0.0)
    return 0 < contract.expiry < math.inf and bool(on_kink.any())
