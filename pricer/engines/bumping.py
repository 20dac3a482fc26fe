"""Greeks by finite differences, for an engine that gives only some of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricer.contracts import BarrierOption, Contract
from pricer.curves import TermStructure
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.results import Request, Valuation

Pricer = Callable[[Contract, Market], Floats]

_SENSITIVITIES = {"vega": "vol", "rho": "rate", "yield_rho": "div_yield"}


def complete(
    valuation: Valuation, price: Pricer, contract: Contract, market: Market, request: Request, step: float
) -> None:
    """Fill in the wanted Greeks that `valuation` lacks. `step` is a bump small enough for the noise in `price`."""

    def lacks(name: str) -> bool:
        return name in request.outputs and getattr(valuation, name) is None

    def slope(bumped: Callable[[float], Floats], size: float, central: bool) -> Floats:
        if central:
            return (bumped(size) - bumped(-size)) / (2 * size)
        return (4 * bumped(size) - 3 * valuation.price - bumped(2 * size)) / (2 * size)

    def sensitivity(name: str) -> Floats:
        term = getattr(market, name)
        level = 0.0 if isinstance(term, TermStructure) else term
        # Rates change regime at zero and vols end there, so a bump never crosses it. A curve is only bumped upwards.
        size = math.copysign(step if name == "vol" else step / 10, level)
        return slope(lambda h: price(contract, replace(market, **{name: term + h})), size, abs(level) > abs(size))

    with np.errstate(invalid="ignore"):  # an infinite price has no Greeks
        if lacks("delta") or lacks("gamma"):
            delta, gamma = _spot_greeks(valuation.price, price, contract, market, step)
            valuation.delta = delta if valuation.delta is None else valuation.delta
            valuation.gamma = gamma if valuation.gamma is None else valuation.gamma
        if lacks("theta") and math.isinf(contract.expiry):
            valuation.theta = np.zeros_like(valuation.price)
        if lacks("theta"):
            size = -step * min(contract.expiry, 1)
            valuation.theta = slope(lambda years: price(_later(contract, years), market), size, central=False)
        for greek, name in _SENSITIVITIES.items():
            if lacks(greek):
                setattr(valuation, greek, sensitivity(name))


def _spot_greeks(base: Floats, price: Pricer, contract: Contract, market: Market, step: float) -> tuple[Floats, Floats]:
    """One-sided differences, which step away from the nearest kink or barrier."""
    spot, barriers = market.spot, (contract.lower, contract.upper) if isinstance(contract, BarrierOption) else ()
    levels = np.array([0.0, *contract.kinks, *barriers])
    nearest = levels[np.abs(spot[:, None] - levels).argmin(axis=1)]
    size = np.where(spot >= nearest, step, -step) * np.where(spot > 0, spot, contract.scale or 1.0)
    bumped = replace(market, spot=np.concatenate([spot + k * size for k in (1, 2, 3)]))
    one, two, three = price(contract, bumped).reshape(3, -1)
    return (18 * one - 11 * base - 9 * two + 2 * three) / (6 * size), (2 * base - 5 * one + 4 * two - three) / size**2


def _later(contract: Contract, years: float) -> Contract:
    """The contract after `years`, which may be negative. Only the papers' methods need it, and know no other times."""
    times = {name: time - years for name in ("expiry", "window_start") if (time := getattr(contract, name, 0.0))}
    return replace(contract, **times)  # type: ignore[type-var]
