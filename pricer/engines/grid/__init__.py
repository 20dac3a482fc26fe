"""The grid engine: finite differences in log-spot, for every contract with an expiry. See docs/grid.md."""

from typing import Any

import numpy as np

from pricer.engines.grid.claim import Claim
from pricer.engines.grid.edges import TOLERANCE
from pricer.engines.grid.timeline import regions_by_time
from pricer.engines.grid.valuation import value_rows
from pricer.engines.regions import name_edges
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import PRICE, ROWS, Boundaries, Request, Valuation


def value(contract: Any, market: Market, request: Request) -> Valuation:
    with np.errstate(all="ignore"):
        rows = value_rows(Claim.of(contract, american=True), market, request)
    wanted = {name: row for name, row in zip(ROWS, rows, strict=True) if name in request.outputs and name != "european"}
    return Valuation(**wanted | {"price": rows[PRICE]})


def boundary(contract: Any, market: Market, times: Floats, request: Request) -> Boundaries:
    with np.errstate(all="ignore"):
        return name_edges(contract, market, regions_by_time(contract, market, times, TOLERANCE[request.high_accuracy]))


def european_price(contract: Any, market: Market, request: Request) -> Floats:
    with np.errstate(all="ignore"):
        return value_rows(Claim.of(contract, american=False), market, request._replace(outputs=("price",)))[PRICE]
