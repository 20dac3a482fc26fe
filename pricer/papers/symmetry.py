"""Put-call symmetry: a call at spot S is S/K puts at spot K²/S, with the rate and the yield exchanged."""

import math
from dataclasses import replace

from pricer.contracts import Barrier, CallOrPut
from pricer.market import Market
from pricer.numerics.piecewise import RebateCurve
from pricer.numerics.types import Floats
from pricer.results import Valuation


def mirror(contract: CallOrPut, market: Market) -> tuple[CallOrPut, Market]:
    """The put for a call, or the call for a put, plain or knock-out."""
    strike = contract.strike
    twin = replace(contract, option_type="put" if contract.sign > 0 else "call")
    if isinstance(contract, Barrier):
        ratio, rebate = strike / contract.barrier, contract.rebate
        is_curve = isinstance(rebate, RebateCurve)
        twin = replace(
            twin,
            barrier_type="down-out" if contract.is_up else "up-out",
            barrier=strike * ratio,
            rebate=RebateCurve(rebate.knots, ratio * rebate.coefficients) if is_curve else ratio * rebate,
            rebate_slope=ratio * contract.rebate_slope,
        )
    # With the share as numeraire, jumps are weighted by their size.
    return twin, replace(
        market,
        spot=strike * (strike / market.spot),
        rate=market.div_yield,
        div_yield=market.rate,
        jump_rate=market.jump_rate * math.exp(market.jump_mean + market.jump_vol**2 / 2),
        jump_mean=-market.jump_mean - market.jump_vol**2,
    )


def unmirror(twin: Valuation, strike: float, spot: Floats) -> Valuation:
    """A contract's valuation from that of its mirror image."""
    count = spot / strike
    return Valuation(
        count * twin.price,
        None if twin.delta is None else twin.price / strike - twin.delta / count,
        None if twin.gamma is None else twin.gamma / count**3,
        european=None if twin.european is None else count * twin.european,
    )
