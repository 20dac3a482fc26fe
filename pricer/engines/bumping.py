"""Greeks by finite differences, for an engine that gives only some of them."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pricer.contracts import Barrier
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Request, Valuation

Pricer = Callable[[Any, Market], Floats]


def complete(valuation: Valuation, price: Pricer, contract: Any, market: Market, request: Request, step: float) -> None:
    """Fill in the wanted Greeks that `valuation` lacks. `step` is a bump small enough for the noise in `price`."""

    def lacks(name: str) -> bool:
        return name in request.outputs and getattr(valuation, name) is None

    def slope(bumped: Callable[[float], Floats], size: float, central: bool) -> Floats:
        if central:
            return (bumped(size) - bumped(-size)) / (2 * size)
        return (4 * bumped(size) - 3 * valuation.price - bumped(2 * size)) / (2 * size)

    def sensitivity(name: str) -> Floats:
        level = getattr(market, name)
        # Rates change regime at zero and vols end there, so a bump never crosses it.
        size = math.copysign(step / 10 if name == "rate" else step, level)
        return slope(lambda h: price(contract, replace(market, **{name: level + h})), size, abs(level) > abs(size))

    with np.errstate(invalid="ignore"):  # an infinite price has no Greeks
        if lacks("delta") or lacks("gamma"):
            delta, gamma = _spot_greeks(valuation.price, price, contract, market, step)
            valuation.delta = delta if valuation.delta is None else valuation.delta
            valuation.gamma = gamma if valuation.gamma is None else valuation.gamma
        if lacks("theta") and math.isinf(contract.expiry) and not getattr(contract, "window_start", 0):
            valuation.theta = np.zeros_like(valuation.price)
        if lacks("theta"):
            valuation.theta = slope(
                lambda h: price(*_later(contract, market, h)), -step * min(contract.expiry, 1), False
            )
        if lacks("vega"):
            valuation.vega = sensitivity("vol")
        if lacks("rho"):
            valuation.rho = sensitivity("rate")


def _spot_greeks(base: Floats, price: Pricer, contract: Any, market: Market, step: float) -> tuple[Floats, Floats]:
    """One-sided differences, which step away from the nearest kink or barrier."""
    spot = market.spot
    levels = np.array([0.0, *contract.kinks, *([contract.barrier] if isinstance(contract, Barrier) else [])])
    nearest = levels[np.abs(spot[:, None] - levels).argmin(axis=1)]
    size = np.where(spot >= nearest, step, -step) * np.where(spot > 0, spot, contract.scale or 1.0)
    one, two, three = price(
        contract, replace(market, spot=np.concatenate([spot + k * size for k in (1, 2, 3)]))
    ).reshape(3, -1)
    return (18 * one - 11 * base - 9 * two + 2 * three) / (6 * size), (2 * base - 5 * one + 4 * two - three) / size**2


def _later(contract: Any, market: Market, years: float) -> tuple[Any, Market]:
    """The same contract and market after `years` of calendar time, which may be negative."""
    contract = replace(contract, expiry=contract.expiry - years)
    if isinstance(contract, Barrier) and contract.window_start > 0:
        contract = replace(contract, window_start=contract.window_start - years)
    return contract, replace(
        market, dividends=tuple((time - years, cash, share) for time, cash, share in market.dividends)
    )
