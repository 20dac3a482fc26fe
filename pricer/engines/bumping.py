"""Greeks by finite differences, for an engine that gives only some of them."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pricer.contracts import BarrierOption
from pricer.engines.limits import LEAST_DEVIATION
from pricer.intake.batch import Batch
from pricer.numerics.types import Floats
from pricer.results import Request, Valuation

Pricer = Callable[[Batch], Floats]

_SENSITIVITIES = {"vega": "vol", "rho": "rate", "yield_rho": "div_yield"}


def complete(valuation: Valuation, price: Pricer, case: Batch, request: Request, step: float) -> None:
    """Fill in the wanted Greeks that `valuation` lacks, for rows that differ in spot alone.

    `step` is a bump small enough for the noise in `price`.
    """
    expiry = case["expiry"][0]

    def lacks(name: str) -> bool:
        return name in request.outputs and getattr(valuation, name) is None

    def slope(bumped: Callable[[float], Batch], size: float, central: bool) -> Floats:
        if central:
            return (price(bumped(size)) - price(bumped(-size))) / (2 * size)
        return (4 * price(bumped(size)) - 3 * valuation.price - price(bumped(2 * size))) / (2 * size)

    def sensitivity(name: str) -> Floats:
        # Rates change regime at zero and vols end there, so a bump never crosses it. Nor may a vol's go unnoticed.
        level = case[name][0]
        size = (
            max(step, 100 * LEAST_DEVIATION / math.sqrt(expiry)) if name == "vol" else math.copysign(step / 10, level)
        )
        return slope(lambda change: _shifted(case, name, change), size, abs(level) > abs(size))

    with np.errstate(invalid="ignore"):  # an infinite price has no Greeks
        if lacks("delta") or lacks("gamma"):
            delta, gamma = _spot_greeks(valuation.price, price, case, step)
            valuation.delta = delta if valuation.delta is None else valuation.delta
            valuation.gamma = gamma if valuation.gamma is None else valuation.gamma
        if lacks("theta") and expiry == math.inf:
            valuation.theta = np.zeros_like(valuation.price)
        if lacks("theta"):
            valuation.theta = slope(lambda years: _later(case, years), -step * min(expiry, 1), central=False)
        for greek, name in _SENSITIVITIES.items():
            if lacks(greek):
                setattr(valuation, greek, sensitivity(name))


def _spot_greeks(base: Floats, price: Pricer, case: Batch, step: float) -> tuple[Floats, Floats]:
    """One-sided differences, which step away from the nearest kink or barrier."""
    spot, (_, contract, _) = case["spot"], next(case.cases())
    barriers = (contract.lower, contract.upper) if isinstance(contract, BarrierOption) else ()
    levels = np.array([0.0, *contract.kinks, *barriers])
    nearest = levels[np.abs(spot[:, None] - levels).argmin(axis=1)]
    size = np.where(spot >= nearest, step, -step) * np.where(spot > 0, spot, contract.scale or 1.0)
    thrice = case.take(np.tile(np.arange(len(case)), 3))
    one, two, three = price(thrice.changed("spot", np.ravel(spot + np.outer([1, 2, 3], size)))).reshape(3, -1)
    return (18 * one - 11 * base - 9 * two + 2 * three) / (6 * size), (2 * base - 5 * one + 4 * two - three) / size**2


def _shifted(case: Batch, name: str, change: float) -> Batch:
    if name not in case.curves:
        return case.changed(name, case[name] + change)
    curve = case.curves[name] + change
    return replace(case.changed(name, curve.level(case["expiry"])), curves={**case.curves, name: curve})


def _later(case: Batch, years: float) -> Batch:
    """After `years`, which may be negative. Only the papers' methods need this, and they know no other times."""
    for name in ("expiry", "window_start"):
        if name in case.names and case[name][0]:
            case = case.changed(name, case[name] - years)
    return replace(case, dividends=())
