"""The grid's Greeks against differences of the reference solver."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from pricer.engines import grid
from pricer.engines.grid.life import Life
from pricer.engines.grid.valuation import value_rows
from pricer.results import GAMMA, GREEKS, VEGA, Request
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

    greeks, (down, here, up) = cases.solve(contract, market, *GREEKS, "yield_rho"), reference(spot=[91.75, 92, 92.25])
    assert greeks.delta == pytest.approx((up - down) / 0.5, abs=1e-4)
    assert greeks.gamma == pytest.approx((up - 2 * here + down) / 0.25**2, abs=2e-5)
    assert greeks.theta == pytest.approx(slope("elapsed", 5e-3), abs=2e-3)
    assert greeks.vega == pytest.approx(slope("vol", 1e-3), abs=1e-2)
    assert greeks.rho == pytest.approx(slope("rate", 5e-4), rel=2e-4, abs=1e-2)
    assert greeks.yield_rho == pytest.approx(slope("div_yield", 5e-4), rel=2e-4, abs=1e-2)


DATED = {
    "curves": (pr.Vanilla("put", 100, 1), {"rate": [(0.3, 0.02), (1, 0.05)], "vol": [(0.5, 0.3), (1, 0.25)]}, {}),
    "no forward variance": (
        pr.Vanilla("put", 100, 1, exercise=[0.4, 0.6]),
        {"vol": [(0.5, 0.3), (0.72, 0.25), (1, 0.3)]},
        {},
    ),
    "escrowed": (pr.Vanilla("put", 100, 1), {}, {"dividends": [(0.4, 3.0)], "dividend_model": "escrowed"}),
    "watch dates": (pr.Barrier("call", "up-out", 100, 120, 1, watch=[0.2, 0.4, 0.6, 0.8, 1]), {}, {}),
}


@pytest.mark.parametrize(("contract", "curves", "terms"), DATED.values(), ids=DATED)
def test_greeks_with_curves_and_dates(contract, curves, terms):
    """Vega and the rhos shift a curve in parallel; up only, as total variance may not fall."""
    market = replace(MARKET, **terms, **{name: pr.Curve(pillars) for name, pillars in curves.items()})

    def shifted(name, step):
        pillars = curves.get(name)
        term = pr.Curve([(time, level + step) for time, level in pillars]) if pillars else getattr(market, name) + step
        return reference_price(contract, replace(market, **{name: term}))[0]

    greeks = cases.solve(contract, market, *GREEKS, "yield_rho")
    for greek, name in [("vega", "vol"), ("rho", "rate"), ("yield_rho", "div_yield")]:
        slope = (4 * shifted(name, 1e-3) - 3 * shifted(name, 0) - shifted(name, 2e-3)) / 2e-3
        assert getattr(greeks, greek) == pytest.approx(slope, abs=2e-2)


def test_theta_in_the_escrowed_model():
    def price(elapsed):
        market = replace(MARKET, dividends=[(0.4 - elapsed, 5.0)], dividend_model="escrowed")
        return cases.solve(pr.Vanilla("put", 100, 1 - elapsed), market, "theta", high=True)

    assert price(0).theta == pytest.approx((price(5e-3).price - price(-5e-3).price) / 1e-2, abs=2e-3)


@pytest.mark.parametrize("seed", range(8))
@np.errstate(all="ignore")
def test_gamma_and_vega_of_a_convex_payoff_need_next_to_no_clamp(seed):
    """`value_rows` gives them as solved. Each is measured by the change of price over one deviation."""
    rng = np.random.default_rng(seed)
    contract, market = cases.draw(rng, ["vanilla", "strangle"][seed % 2], jumps=seed > 5)
    contract, market = cases.checked(*cases.with_dates(rng, contract, replace(market, spot=np.geomspace(60, 160, 41))))
    assert grid.is_convex(contract, market)
    rows, vol = value_rows(contract, market, Request(False, GREEKS)), Life(contract, market).market.vol
    assert (rows[GAMMA] * (market.spot * vol) ** 2 * contract.expiry).min() > -1e-5 * contract.scale
    assert (rows[VEGA] * vol).min() > -1e-5 * contract.scale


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
