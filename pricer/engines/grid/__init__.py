"""The grid engine: finite differences in log-spot, for every contract with an expiry. See docs/grid.md."""

import numpy as np

from pricer.contracts import BarrierOption, Contract
from pricer.engines.grid.boundaries import TOLERANCE, regions_by_time
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.valuation import value_rows
from pricer.engines.regions import name_edges
from pricer.errors import ConvergenceError, UnsettledBoundary
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import GAMMA, PRICE, ROWS, VEGA, Boundaries, Budget, Request, Valuation


def value(contract: Contract, market: Market, request: Request) -> Valuation:
    with np.errstate(all="ignore"):
        rows = value_rows(contract, market, request)
    if request.wants("gamma", "vega") and is_convex(contract, market):
        rows[[GAMMA, VEGA]] = np.maximum(rows[[GAMMA, VEGA]], 0.0)
    wanted = {name: row for name, row in zip(ROWS, rows, strict=True) if name in request.outputs and name != "european"}
    return Valuation(**wanted | {"price": rows[PRICE]})


def boundary(contract: Contract, market: Market, times: Floats, request: Request) -> Boundaries:
    with np.errstate(all="ignore"):
        budget = Budget()
        by_time = regions_by_time(contract, market, times, TOLERANCE[request.high_accuracy], budget)
        failed = np.array([regions is None for regions in by_time])
        reason = f"the boundary does not settle with {times[failed.argmax()]:g} years left"
        if budget.is_spent:
            reason = f"the boundary would take too long at {failed.sum():,} of these times; ask for fewer at once"
        if (settled := next((regions for regions in by_time if regions is not None), None)) is None:
            raise ConvergenceError(reason)
        levels = name_edges(contract, market, [regions or settled for regions in by_time])
    if failed.any():
        raise UnsettledBoundary(reason, {name: np.where(failed, np.nan, row) for name, row in levels.items()}, failed)
    return levels


def is_convex(contract: Contract, market: Market) -> bool:
    """Whether the value is known to be convex in the spot. A dividend that can take all of it bends a put back."""
    claim = Claim.of(contract)
    if isinstance(contract, BarrierOption) or claim.has_ceiling or claim.pieces is None or not claim.is_convex:
        return False
    may_take_all = market.dividend_model == "spot" and any(dividend.cash for dividend in market.dividends)
    return not may_take_all or min(claim.pieces[0].terms.values(), default=0.0) >= 0 == claim.powers[0]
