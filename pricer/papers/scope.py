"""The entrance to a paper's method: what its mathematics does not cover is refused, by the argument's name."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeGuard

import numpy as np

from pricer.contracts import Barrier, CallOrPut, Contract
from pricer.engines import deterministic
from pricer.errors import InputError, KindError
from pricer.intake.methods import Method, Setting
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.papers.symmetry import mirror, unmirror
from pricer.results import Boundaries, Request, Valuation

_LEAST_SPOT = 1e-10  # of the strike: a smaller spot would overflow its mirror image
_LEAST_EXPIRY = 1e-6  # stands in for zero when only the boundary at expiry is asked for
_LEAST_VOL = 0.001  # exponents grow as 1/σ², and below this they swamp the digits of a price


def require(holds: bool, argument: str, allowed: str, method: str) -> None:
    if not holds:
        raise InputError(argument, f"must be {allowed} for method {method}; the default method has no such limit")


def require_one_boundary(method: str, sign: float, market: Market) -> None:
    """A put with yield < rate < 0, or a call with rate < yield < 0, is exercised between two boundaries."""
    if sign < 0:
        require(not market.div_yield < market.rate < 0, "div_yield", "at least rate, if that is negative,", method)
    else:
        require(not market.rate < market.div_yield < 0, "rate", "at least div_yield, if that is negative,", method)


def boundary_at_expiry(sign: float, strike: float, market: Market) -> float:
    """Where exercise begins just before expiry, without jumps: 0 for a put that is never exercised, inf for a call."""
    earned, forgone = (market.rate, market.div_yield) if sign < 0 else (market.div_yield, market.rate)
    if earned <= 0 and forgone >= earned:
        return 0.0 if sign < 0 else math.inf
    return strike * market.rate / market.div_yield if forgone > earned else strike


@dataclass(frozen=True)
class Scope:
    """What a method covers.

    `terms(method, contract, market)` refuses what is left after the class of the contract and the model. A method that
    `solves` only the "put" or only the "call" is handed the mirror image of the other.
    """

    contracts: tuple[type[Contract], ...]
    terms: Callable[[str, Any, Market], None]
    solves: str | None = None
    jumps: bool = False
    only_knock_ins: bool = False

    def method(
        self,
        name: str,
        summary: str,
        value: Callable[..., Valuation],
        settings: Mapping[str, Setting],
        boundary: Callable[..., Boundaries] | None = None,
    ) -> dict[str, Method]:
        """An entry of `METHODS`, whose `value` and `boundary` see only what is covered."""

        def guarded_value(contract: Contract, market: Market, **settings: float) -> Valuation:
            self._check(name, contract, market)
            # A spot of zero stays there, so its value is known; and it has no logarithm for a method to work in.
            if not market.spot.any() and (known := deterministic.value(contract, market, Request())):
                return known
            spot = np.maximum(market.spot, _LEAST_SPOT * contract.scale)
            if not self._mirrors(contract):
                return value(contract, replace(market, spot=spot), **settings)
            return unmirror(value(*mirror(contract, replace(market, spot=spot)), **settings), contract.strike, spot)

        def guarded_boundary(contract: Contract, market: Market, times: Floats, **settings: float) -> Boundaries:
            assert boundary is not None
            self._check(name, contract, market)
            contract = replace(contract, expiry=contract.expiry or _LEAST_EXPIRY)
            if not self._mirrors(contract):
                return boundary(contract, market, times, **settings)
            with np.errstate(divide="ignore"):
                levels = boundary(*mirror(contract, market), times, **settings)["boundary"]
                return {"boundary": contract.strike**2 / levels}

        return {
            name: Method(summary, guarded_value, settings, guarded_boundary if boundary else None, self.only_knock_ins)
        }

    def _mirrors(self, contract: Contract) -> TypeGuard[CallOrPut]:
        return isinstance(contract, CallOrPut) and self.solves not in (None, contract.option_type)

    def _check(self, name: str, contract: Contract, market: Market) -> None:
        kinds = " or ".join(f"a {kind.__name__}" for kind in self.contracts)
        if not isinstance(contract, self.contracts):
            raise KindError("method", f"{name} prices {kinds}, not a {type(contract).__name__} contract")
        require(not market.dividends, "dividends", "empty", name)
        require(self.jumps or not market.jump_rate, "jump_rate", "0", name)
        require(math.isfinite(contract.expiry), "expiry", "finite", name)
        require(market.vol >= _LEAST_VOL, "vol", f"at least {_LEAST_VOL}", name)
        require(contract.scale > 0, "strike" if isinstance(contract, CallOrPut) else "call_strike", "above 0", name)
        if isinstance(contract, Barrier):
            require(0 < contract.barrier < math.inf, "barrier", "finite and above 0", name)
        self.terms(name, contract, market)
