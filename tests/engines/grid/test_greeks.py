"""The grid's Greeks against differences of the reference solver."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.engines.grid import cases
from tests.reference import quantlib
from tests.reference.terms import reference_price

MARKET = pr.Market(92.0, 0.05, 0.25, 0.03)
CASES = {
    "cancellable": (pr.Cancellable("put", 100, 1, 6), MARKET),
    "jumps": (pr.Vanilla("put", 100, 1), replace(MARKET, jump_rate=0.5, jump_mean=-0.2, jump_vol=0.2)),
    "two boundaries": (pr.Vanilla("put", 100, 2), pr.Market(92.0, -0.005, 0.12, -0.02)),
    "window": (pr.Barrier("put", "up-in", 100, 105, 1, window_start=0.4), MARKET),
    "table": (pr.Payoff([(0, 0), (70, 0), (80, 10), (100, 2), (115, 12), (130, 0), (200, 0)], 1), MARKET),
    "zero rate": (pr.Barrier("call", "up-out", 100, 130, 1), replace(MARKET, rate=0.0)),
}


@pytest.mark.parametrize(("contract", "market"), CASES.values(), ids=CASES)
def test_greeks_match_differences_of_the_reference(contract, market):
    def reference(elapsed=0.0, **changes):
        later = replace(contract, expiry=contract.expiry - elapsed)
        if getattr(contract, "window_start", 0):
            later = replace(later, window_start=contract.window_start - elapsed)
        return reference_price(later, replace(market, **changes), nodes=400, steps=100)

    def slope(name, step):
        level = getattr(market, name, 0.0)
        return (reference(**{name: level + step}) - reference(**{name: level - step}))[0] / (2 * step)

    greeks, (down, here, up) = pr.greeks(contract, market), reference(spot=[91.75, 92, 92.25])
    assert greeks.delta == pytest.approx((up - down) / 0.5, abs=1e-4)
    assert greeks.gamma == pytest.approx((up - 2 * here + down) / 0.25**2, abs=2e-5)
    assert greeks.theta == pytest.approx(slope("elapsed", 5e-3), abs=2e-3)
    assert greeks.vega == pytest.approx(slope("vol", 1e-3), abs=1e-2)
    assert greeks.rho == pytest.approx(slope("rate", 2e-4), rel=2e-4, abs=1e-2)


@pytest.mark.parametrize(("rate", "div_yield", "vol"), [(0.05, 0.0, 0.25), (0.02, 0.06, 0.4), (-0.005, -0.02, 0.1)])
def test_gamma_at_the_boundary_takes_the_value_that_smooth_pasting_demands(rate, div_yield, vol):
    contract, market = pr.Vanilla("put", 100, 1), pr.Market(100, rate, vol, div_yield)
    edge = pr.exercise_boundary(contract, market, [1]).iloc[0, -1]
    stopped, waiting = cases.solve(contract, replace(market, spot=edge * np.array([0.9995, 1.0002])), "gamma").gamma
    assert stopped == 0
    assert waiting == pytest.approx(2 * (100 * rate - edge * div_yield) / (vol * edge) ** 2, rel=5e-3)


def test_a_cancellable_has_a_delta_for_each_side_of_the_strike():
    contract, step = pr.Cancellable("put", 100, 1, 3), 1e-3
    below, on, above = reference_price(contract, replace(MARKET, spot=[100 - step, 100, 100 + step]))
    greeks = pr.greeks(contract, replace(MARKET, spot=[100 - 1e-9, 100 + 1e-9]))
    assert greeks.price == pytest.approx([3, 3])
    assert greeks.delta == pytest.approx([(on - below) / step, (above - on) / step], abs=1e-4)


@pytest.mark.parametrize("vol", [0.0, 1e-4, 1e-3])
def test_gamma_at_the_strike_with_jumps_and_next_to_no_diffusion(vol):
    """Without a yield the call is European."""
    contract, market = pr.Vanilla("call", 100, 1), pr.Market(100, 0.05, vol, 0.0, (), 1.0, -0.1, 0.2)
    down, here, up = quantlib.merton(contract, replace(market, spot=[99.9, 100, 100.1]))
    assert cases.solve(contract, market, "gamma").gamma == pytest.approx([(up - 2 * here + down) / 0.01], rel=5e-3)
