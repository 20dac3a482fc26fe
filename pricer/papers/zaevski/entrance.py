"""What the dissertation's mathematics covers. All else is refused, by the argument's name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from pricer.contracts import CallOrPut, Cancellable, Capped, Contract, Power, Quadratic, Strangle, Vanilla
from pricer.errors import KindError
from pricer.intake.methods import Method, Setting
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.papers.scope import require
from pricer.papers.zaevski.fitting import LEAST_DEVIATION
from pricer.papers.zaevski.problem import LEAST_SPOT, Problem
from pricer.papers.zaevski.strategy import Strategy
from pricer.results import Boundaries, Valuation

_CONTRACTS = (Vanilla, Capped, Power, Strangle, Quadratic, Cancellable)
_MOST_DRIFT = 100  # deviations over the life; beyond it the layers beside an edge outrun the simulation's tables
_INSTANT = 1e-6  # stands in for an expiry of zero, when only the boundary at expiry is asked for


def method(
    name: str,
    summary: str,
    value: Callable[..., Valuation],
    fit: Callable[..., Strategy],
    fit_settings: Mapping[str, Setting],
    other_settings: Mapping[str, Setting],
) -> dict[str, Method]:
    """An entry of `METHODS`. Its boundaries are those of the strategy that it values, which `fit` finds."""

    def admit(contract: Contract, market: Market) -> Problem:
        _check(name, contract, market)
        return Problem(contract, replace(market, spot=None))

    @np.errstate(all="ignore")
    def guarded_value(contract: Contract, market: Market, **settings: int) -> Valuation:
        found = value(admit(contract, market), np.where(market.spot > 0, market.spot, LEAST_SPOT), **settings)
        # A spot of zero stays there, so a gain is taken now and a loss at expiry.
        at_zero = contract.intrinsic(market.spot[market.spot == 0])
        found.price[market.spot == 0] = np.maximum(at_zero, at_zero * math.exp(-market.rate * contract.expiry))
        found.price[np.isinf(found.price)] = np.nan  # an overflow, which the caller reports
        return found

    @np.errstate(all="ignore")
    def boundary(contract: Contract, market: Market, times: Floats, **settings: int) -> Boundaries:
        problem = admit(replace(contract, expiry=contract.expiry or _INSTANT), market)
        return fit(problem, **{key: settings[key] for key in fit_settings}).boundaries(times)

    return {name: Method(summary, guarded_value, {**fit_settings, **other_settings}, boundary)}


def _check(name: str, contract: Contract, market: Market) -> None:
    if not isinstance(contract, _CONTRACTS):
        kinds = ", ".join(kind.__name__ for kind in _CONTRACTS)
        raise KindError("method", f"{name} prices these contracts: {kinds}; not a {type(contract).__name__}")
    require(not market.dividends, "dividends", "empty", name)
    require(not market.jump_rate, "jump_rate", "0", name)
    require(math.isfinite(contract.expiry), "expiry", "finite", name)
    require(market.rate >= 0, "rate", "0 or more", name)
    require(market.div_yield >= 0, "div_yield", "0 or more", name)
    root = math.sqrt(contract.expiry)
    least_vol = max(LEAST_DEVIATION / root, abs(market.rate - market.div_yield) * root / _MOST_DRIFT)
    require(market.vol >= least_vol, "vol", f"at least {least_vol:.2g}, at this expiry and carry,", name)
    if isinstance(contract, CallOrPut | Quadratic):
        require(contract.strike > 0, "strike", "above 0", name)
    if isinstance(contract, Strangle):
        require(contract.call_strike > 0, "call_strike", "above 0", name)
    if isinstance(contract, Cancellable):  # or else the writer's region can reach zero or infinity in a finite time
        earned = "div_yield" if contract.sign > 0 else "rate"
        require(getattr(market, earned) > 0, earned, f"above 0, in a cancellable {contract.option_type},", name)
