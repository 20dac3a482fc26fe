"""Contracts on a spot whose path is known: there is no vol and no jump, or the spot is zero and stays there."""

import math
from dataclasses import replace

import numpy as np

from pricer.contracts import Contract
from pricer.curves import TermStructure
from pricer.engines.deterministic.edges import regions_at
from pricer.engines.deterministic.path import Path, stages_ahead
from pricer.engines.deterministic.present_values import DELTA, GAMMA, RHO, VALUE, YIELD_RHO
from pricer.engines.limits import LEAST_DEVIATION
from pricer.engines.regions import name_edges
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Boundaries, Request, Valuation

_LONGEST = 1e4  # years over which a perpetual's vol is taken to act


def value(contract: Contract, market: Market, request: Request) -> Valuation | None:
    if not _is_still(contract, market) and market.spot.any():
        return None
    with np.errstate(all="ignore"):
        stages = stages_ahead(contract, market)
        path = Path(contract, market, stages)
        worth, stops_now = path.best()
        spot, now = market.spot, stages[0]
        carry = (now.rate * spot - now.div_yield * (spot - path.escrows[0, 0])) * worth[DELTA]
        theta = np.where(stops_now, 0.0, now.rate * worth[VALUE] - np.where(spot > 0, carry, 0.0))
        ignored = np.where(spot > 0, _deviation(contract, market), 0.0) + 1e-15
        error = np.maximum(np.abs(worth[VALUE]), contract.scale) * ignored
    if math.isinf(contract.expiry) and len(stages) == 1:
        theta[:] = 0.0
    worth += 0.0  # no negative zeros
    valuation = Valuation(worth[VALUE], worth[DELTA], worth[GAMMA], theta + 0.0, error=error)
    valuation.rho, valuation.yield_rho = worth[RHO], worth[YIELD_RHO]
    # Vol enters at second order, unless the path ends on a kink. That vega is left to bumping.
    if not _ends_on_a_kink(contract, path):
        valuation.vega = np.zeros_like(theta)
    return valuation


def boundary(contract: Contract, market: Market, times: Floats, request: Request) -> Boundaries | None:
    if not _is_still(contract, market):
        return None
    with np.errstate(all="ignore"):
        return name_edges(contract, market, [regions_at(contract, replace(market, vol=0.0), time) for time in times])


def _deviation(contract: Contract, market: Market) -> float:
    """σ√T"""
    life = min(contract.expiry, _LONGEST)
    return float(market.vol.level(life) if isinstance(market.vol, TermStructure) else market.vol) * math.sqrt(life)


def _is_still(contract: Contract, market: Market) -> bool:
    return contract.expiry == 0 or (not market.jump_rate and _deviation(contract, market) < LEAST_DEVIATION)


def _ends_on_a_kink(contract: Contract, path: Path) -> bool:
    kinks = np.array([kink for kink in contract.kinks if 0 < kink < math.inf])
    on_kink = np.isclose(path.spot[path.alive, None], kinks, rtol=LEAST_DEVIATION, atol=0.0)
    return 0 < contract.expiry < math.inf and bool(on_kink.any())
