"""The grid's prices against closed forms and the reference solver. tests/acceptance sweeps the usual contracts."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pricer as pr
from tests.engines.grid import cases
from tests.reference import quantlib
from tests.reference.terms import reference_price

EVERY_BARRIER = list(product(("call", "put"), ("up-out", "down-out", "up-in", "down-in")))
MARKET = pr.Market(np.array([85.0, 100.0, 108.0]), 0.05, 0.25, 0.03)
JUMPS = {"jump_rate": 1.0, "jump_mean": -0.1, "jump_vol": 0.2}
STANDARD, HIGH = 1e-4, 1e-5  # on a strike of 100


def near_barrier(option_type, barrier_type, level, **terms):
    """With spots from 0.1% to 20% away from the barrier."""
    gaps = np.array([0.001, 0.03, 0.2]) * (-1 if barrier_type.startswith("up") else 1)
    return pr.Barrier(option_type, barrier_type, 100, level, 1, **terms), replace(MARKET, spot=level * (1 + gaps))


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("level", [90, 112])
def test_european_barriers_match_quantlib(option_type, barrier_type, level):
    contract, market = near_barrier(option_type, barrier_type, level, rebate=3)
    expected = quantlib.european_barrier(contract, market)
    assert cases.european(contract, market) == pytest.approx(expected, abs=STANDARD)
    assert cases.european(contract, market, high=True) == pytest.approx(expected, abs=HIGH)


@pytest.mark.parametrize("option_type", ["call", "put"])
@pytest.mark.parametrize("jumps", [(0.1, -0.9, 0.45), (8.0, 0.02, 0.05), (1.0, -0.2, 0.0), (0.5, 0.6, 0.3)])
def test_european_jumps_match_mertons_series(option_type, jumps):
    contract, market = pr.Vanilla(option_type, 100, 1), pr.Market(MARKET.spot, 0.05, 0.15, 0.01, (), *jumps)
    assert cases.european(contract, market) == pytest.approx(quantlib.merton(contract, market), abs=STANDARD)


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
def test_a_jump_across_the_barrier_is_a_hit(option_type, barrier_type):
    contract, market = near_barrier(option_type, barrier_type, 112 if "up" in barrier_type else 90, rebate=2)
    market = replace(market, **JUMPS)
    expected = reference_price(contract, market, nodes=400, steps=100)
    assert cases.solve(contract, market).price == pytest.approx(expected, abs=STANDARD)


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
def test_dividends_before_and_within_a_window(option_type, barrier_type):
    level = 112 if "up" in barrier_type else 90
    contract = pr.Barrier(option_type, barrier_type, 100, level, 1, rebate=2, window_start=0.4)
    market = replace(MARKET, spot=[85, level, 120], dividends=[(0.2, 2.0), (0.7, 3.0)])
    assert cases.solve(contract, market).price == pytest.approx(
        reference_price(contract, market, nodes=1500), abs=STANDARD
    )


def test_a_dividend_that_leaves_a_step_at_a_barrier_in_the_money():
    contract = pr.Barrier("put", "up-out", 100, 84.3, 1.9, rebate=5.6)
    market = pr.Market([50, 66, 84.2], 0.005, 0.35, 0.1, [(0.5, 2.1), (1.55, 3.2)])
    expected = reference_price(contract, market, nodes=3000, steps=1000)
    assert cases.solve(contract, market, high=True).price == pytest.approx(expected, abs=HIGH)


def test_a_rebate_schedule_that_crosses_the_payoff():
    times_left, amounts = [0.0, 0.3, 0.7, 1.0], [2.0, 18.0, 5.0, 15.0]
    contract = pr.Barrier("call", "up-out", 100, 110, 1, list(zip(times_left, amounts, strict=True)))
    as_function = replace(contract, rebate=lambda left: np.interp(left, times_left, amounts))
    expected = reference_price(as_function, MARKET, nodes=1000, steps=1500)
    assert pr.price(contract, MARKET) == pytest.approx(expected, abs=STANDARD)


@pytest.mark.parametrize(
    "contract", [pr.Power(0.01, 2, -100, 1), pr.Power(-10, 0.5, 110, 1), pr.Quadratic(100, 1)], ids=repr
)
def test_powers_with_dividends(contract):
    market = replace(MARKET, div_yield=0.06, dividends=[(0.3, 2.0), (0.8, 2.0)])
    expected = reference_price(contract, market, nodes=2000)
    assert cases.relative(pr.price(contract, market) - expected, contract, expected) < 1e-6


def test_a_negative_power_over_a_long_life_agrees_with_collocation():
    contract, market = pr.Power(-1e4, -1, 94.577, 9.5096), pr.Market(90.938, 0.14127, 0.07701, 0.03301)
    on_the_grid = pr.price(contract, replace(market, dividends=[(4.7548, 1e-12)]))
    assert on_the_grid == pytest.approx(pr.price(contract, market), abs=1e-6 * contract.scale)


@pytest.mark.parametrize(("way", "level"), [("up", 110), ("down", 80)])
@pytest.mark.parametrize("base", [0.0, 50.0])
@pytest.mark.parametrize(("accuracy", "tolerance"), [("standard", STANDARD), ("high", HIGH)])
def test_a_digital_pays_at_the_first_touch(way, level, base, accuracy, tolerance):
    """At a zero rate, a sure amount on top changes no decision."""
    market, sign = replace(MARKET, rate=0.0 if base else 0.05), 1 if way == "up" else -1
    digital = pr.Payoff(lambda spot: base + 100.0 * (sign * (spot - level) >= 0), 1)
    rebate_only = pr.Barrier("call" if way == "up" else "put", f"{way}-out", level, level, 1, rebate=100)
    expected = base + quantlib.european_barrier(rebate_only, market)
    assert pr.price(digital, market, accuracy=accuracy) == pytest.approx(expected, abs=tolerance)


def test_a_price_does_not_depend_on_the_spots_asked_with_it():
    contract, market = pr.Vanilla("put", 100, 0.5), replace(MARKET, dividends=[(0.2, 2.0)])
    spots = np.geomspace(20, 400, 15)
    alone = [cases.solve(contract, replace(market, spot=spot)).price[0] for spot in spots]
    assert cases.solve(contract, replace(market, spot=spots)).price.tolist() == alone


def test_threads_agree_with_one_another():
    """A function's solutions are never cached, so each call does its own work."""
    contract, market = pr.Payoff(lambda spot: np.abs(spot - 100), 1), replace(MARKET, **JUMPS)
    with ThreadPoolExecutor(4) as pool:
        prices = list(pool.map(lambda _: pr.price(contract, market).tolist(), range(8)))
    assert prices == [pr.price(contract, market).tolist()] * 8


@pytest.mark.parametrize("kind", ["up-in put", "down-out put", "cancellable", "table"])
def test_the_error_estimate_covers_the_error(kind):
    contract, market = cases.draw(np.random.default_rng(3), kind, dividends=True)
    standard, high = cases.solve(contract, market, "error"), cases.solve(contract, market, high=True)
    assert (np.abs(standard.price - high.price) <= standard.error).all()
    assert cases.relative(standard.error, contract, standard.price) <= 1e-6


def test_a_digital_keeps_its_step_across_a_small_dividend():
    market = pr.Market([95, 100], 0.02, 0.1, 0.02, [(0.2, 0.2)])
    touch = pr.Barrier("call", "up-out", 102, 102, 0.35, rebate=100)
    price = pr.price(pr.Payoff(lambda spot: 100.0 * (spot >= 102), 0.35), market, accuracy="high")
    assert price == pytest.approx(reference_price(touch, market, nodes=3000, steps=1000), abs=HIGH)


def test_an_implied_vol_that_trial_grids_have_found_fits_the_true_price():
    contract, market = pr.Payoff([(0, 0), (110, 0), (110, 20), (200, 20)], 2), replace(MARKET, **JUMPS)
    assert pr.implied_vol(contract, market, pr.price(contract, market))[:2] == pytest.approx(0.25, abs=1e-7)
