"""Inputs far from the desk range: the right value, or a refusal that says why."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.engines.grid import cases, sweep
from tests.reference import known_path, quantlib
from tests.reference.terms import problem

TINY_VOL = {
    "quadratic": (pr.Quadratic(100, 2.08), pr.Market(128.0, 0.1085, 3.5e-6, 0.09625)),
    "power": (pr.Power(-4.028, 0.69746, 100, 8.59), pr.Market(74.35, 0.0708, 4.5e-7, 0.1412)),
    "knock-in": (pr.Barrier("call", "up-in", 100, 110, 3), pr.Market(100, 0.1, 1e-5, 0.04)),
    "cancellable": (pr.Cancellable("call", 100, 5, 4), pr.Market(95, 0.1, 1e-5, 0.02)),
    "table": (pr.Payoff([(0, 0), (90, 0), (110, 20), (130, 0), (200, 0)], 4), pr.Market(95, 0.08, 1e-6, 0.01)),
    "dividends": (pr.Vanilla("put", 100, 2), pr.Market(98, 0.03, 1e-5, 0.05, [(0.5, 3.0), (1.2, 3.0)])),
}


@pytest.mark.parametrize(("contract", "market"), TINY_VOL.values(), ids=TINY_VOL)
def test_a_tiny_vol_gives_the_value_of_the_known_path(contract, market):
    expected = known_path.solve(problem(contract, market), market.spot)
    assert cases.relative(cases.solve(contract, market).price - expected, contract, expected) < 1e-5


@pytest.mark.parametrize("vol", [0.0, 1e-4])
def test_jumps_without_diffusion(vol):
    """The kink travels unsmoothed to 89.2."""
    contract, market = pr.Vanilla("put", 100, 1), pr.Market([80, 92, 110], 0.05, vol, 0.013, (), 1.0, -0.1, 0.2)
    assert cases.european(contract, market) == pytest.approx(quantlib.merton(contract, market), abs=1e-3)


def test_a_worthless_option_is_worth_exactly_nothing():
    assert pr.price(pr.Vanilla("put", 100, 0.1), pr.Market(1000, -0.005, 0.05, -0.02)) == 0


def test_a_dividend_that_may_take_the_whole_spot():
    market = pr.Market(100, 0.05, 0.6, dividends=[(0.5, 60.0)])
    put = pr.price(pr.Vanilla("put", 100, 1), market)
    assert pr.price(pr.Payoff(lambda spot: np.maximum(100 - spot, 0), 1), market) == pytest.approx(put, abs=2e-4)
    assert pr.price(pr.Power(0, -1, 7, 1), market) == pytest.approx(7)
    for contract in (pr.Power(1e4, -1, 0, 1), pr.Payoff(lambda spot: 1e4 / spot, 1)):
        with pytest.raises(pr.InputError, match="dividends can take the spot to zero"):
            pr.price(contract, market)


def test_a_payoff_that_is_all_corners_is_refused():
    with pytest.raises(pr.InputError, match="payoff is too rough"):
        pr.price(pr.Payoff(lambda spot: np.floor(1e4 * spot) % 2, 1), pr.Market(100, 0.05, 0.25))


def test_a_value_beyond_floating_point_is_refused():
    market = pr.Market(100, 0.05, 3.0, dividends=[(1, 1.0)])
    with pytest.raises(pr.ConvergenceError, match="beyond the range of floating point"):
        pr.price(pr.Power(1e-28, 15, -100, 2), market)


def test_a_case_that_needs_too_fine_a_grid_is_refused_in_its_own_row():
    contract, market = (
        pr.Barrier("call", "down-out", 100, 90, 80, 5, 0, 50),
        pr.Market(100, 0.05, 0.5, 0.03, (), 100, 2.4),
    )
    with pytest.raises(pr.ConvergenceError, match="finer grid"):
        pr.price(contract, market)
    prices = pr.price(contract, replace(market, jump_rate=[100, 0]), on_error="nan")
    assert np.isnan(prices).tolist() == [True, False]


@pytest.mark.parametrize("seed", range(len(cases.ALL_KINDS)))
def test_the_start_of_the_long_sweep(seed):
    misses = sweep.breaches(*sweep.case(seed))
    assert max(misses.values()) <= 1, misses
