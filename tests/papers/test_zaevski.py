"""Zaevski's methods against the default engines and each other, and what they refuse."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

import pricer as pr
from pricer.errors import ConvergenceError
from pricer.papers.zaevski.fitting import fit_densely
from pricer.papers.zaevski.problem import Problem
from pricer.verbs import evaluate

METHODS = ("first-hit", "monte-carlo paths=1000", "crank-nicolson time_steps=100")
SPOTS = np.array([70.0, 92.0, 100.0, 104.0, 135.0])
HIGH_RATE, HIGH_YIELD = pr.Market(SPOTS, 0.07, 0.3, 0.03), pr.Market(SPOTS, 0.03, 0.3, 0.09)
PUT = pr.Vanilla("put", 100, 1)

HOLDER_ONLY = {
    "put": (PUT, HIGH_RATE),
    "call": (pr.Vanilla("call", 100, 1), HIGH_RATE),
    "cap that binds late": (pr.Capped("put", 100, 80, 1), HIGH_RATE),
    "cap that binds late, call": (pr.Capped("call", 100, 125, 1), HIGH_YIELD),
    "strangle": (pr.Strangle(95, 105, 1), HIGH_YIELD),
    "crossed strangle": (pr.Strangle(110, 90, 1, 2, 1), pr.Market(SPOTS, 0.05, 0.3, 0.05)),
    "two-sided quadratic": (pr.Quadratic(100, 1), pr.Market(SPOTS, 0.3, 0.2, 0.4)),
    "one-sided quadratic": (pr.Quadratic(300, 1), HIGH_RATE),
    "power above": (pr.Power(10, 0.5, -70, 1), HIGH_RATE),
    "growing power": (pr.Power(0.01, 2, 100, 1), HIGH_RATE),
}
CASES = HOLDER_ONLY | {
    "writer in the money": (pr.Cancellable("put", 100, 2, 3), HIGH_YIELD),
    "writer at the strike": (pr.Cancellable("put", 100, 1, 6), HIGH_RATE),
    "call with a penalty in three parts": (pr.Cancellable("call", 100, 2, 1, 1.05, 0.01), HIGH_RATE),
}


@cache
def converged(name):
    return pr.price(*CASES[name])


def scale(name):
    return np.maximum(100, np.abs(converged(name)))


def with_error(contract, market, method):
    outcome = evaluate(contract, market, ("price", "error"), method=method)
    assert not outcome.errors
    return outcome.values


@pytest.mark.parametrize("name", CASES)
def test_fast_price_converges(name):
    coarse, fine = (pr.price(*CASES[name], method=f"first-hit pieces={n}") - converged(name) for n in (3, 18))
    assert (np.abs(fine) / scale(name)).max() < min((np.abs(coarse) / scale(name)).max() / 4 + 1e-6, 2e-3)


def test_fast_price_is_a_lower_bound_on_random_contracts():
    rng = np.random.default_rng(5)
    for trial in range(40):
        expiry, vol, rate, div_yield = 10 ** rng.uniform(-2, 0.7), *rng.uniform([0.1, 0, 0], [0.7, 0.15, 0.15])
        contract = replace(list(HOLDER_ONLY.values())[trial % len(HOLDER_ONLY)][0], expiry=expiry)
        market = pr.Market(SPOTS, rate, vol, div_yield)
        best = pr.price(contract, market)
        loss = (best - pr.price(contract, market, method="first-hit pieces=6")) / np.maximum(100, np.abs(best))
        assert loss.min() > -2e-7 and loss.max() < 0.01, (contract, market)


@pytest.mark.parametrize("name", CASES)
def test_grid_converges(name):
    texts = "steps=6 spot_steps=200 time_steps=200", "steps=36 spot_steps=2400 time_steps=900"
    coarse, fine = (pr.price(*CASES[name], method=f"crank-nicolson pieces=2 {text}") for text in texts)
    coarse, fine = ((np.abs(price - converged(name)) / scale(name)).max() for price in (coarse, fine))
    assert fine < min(coarse / 3 + 1e-6, 1e-3)


@pytest.mark.parametrize("variant", [1, 2])
@pytest.mark.parametrize("name", CASES)
def test_simulations_find_the_exact_value_of_their_strategy(name, variant):
    contract, market = CASES[name]
    text = f"monte-carlo variant={variant} steps=6 pieces=2 paths=10000 time_steps=20000"
    price, error = with_error(contract, market, text)
    exact = fit_densely(Problem(contract, replace(market, spot=None)), 6, 2).value(SPOTS)
    assert (np.abs(price - exact) <= 4 * error + 1e-5 * scale(name)).all()


@pytest.mark.parametrize("variant", [1, 2])
def test_standard_error_is_the_spread_over_seeds(variant):
    market = replace(HIGH_RATE, spot=100)
    runs = [with_error(PUT, market, f"monte-carlo variant={variant} paths=1000 seed={seed}") for seed in range(60)]
    prices, errors = np.array(runs)[..., 0].T
    assert prices.std() == pytest.approx(errors.mean(), rel=0.3)


@pytest.mark.parametrize("method", [*METHODS, "monte-carlo variant=1 paths=1000"])
def test_price_repeats_and_ignores_other_spots(method):
    together = pr.price(PUT, replace(HIGH_RATE, spot=[90, 100, 400]), method=method)
    assert pr.price(PUT, replace(HIGH_RATE, spot=100), method=method) == pytest.approx(together[1], rel=1e-12)


@pytest.mark.parametrize("name", ["call", "cap that binds late", "strangle", "growing power", "writer in the money"])
def test_boundaries_have_the_default_names_and_nearly_its_levels(name):
    contract, market = CASES[name]
    times = np.linspace(0, contract.expiry, 5)
    found = pr.exercise_boundary(contract, market, times, method="crank-nicolson")
    expected = pr.exercise_boundary(contract, market, times)
    assert list(found) == list(expected)
    np.testing.assert_allclose(found, expected, rtol=0.01)


@pytest.mark.parametrize("method", ["first-hit", "crank-nicolson time_steps=500"])
def test_greeks(method):
    market = replace(HIGH_YIELD, spot=[20, 70, 100, 160])
    np.testing.assert_allclose(pr.greeks(PUT, market, method=method), pr.greeks(PUT, market), rtol=0.02, atol=1e-5)


@pytest.mark.parametrize("method", ["first-hit", "crank-nicolson time_steps=500"])
def test_delta_where_the_writer_cancels_on_the_strike_is_one_sided(method):
    contract, market = CASES["writer at the strike"]
    delta = pr.greeks(contract, replace(market, spot=[100, 100.001]), method=method).delta
    assert delta[0] == pytest.approx(delta[1], abs=1e-3) and delta[0] < -0.1


def test_simulations_leave_out_the_greeks_that_would_be_noise():
    market = replace(HIGH_YIELD, spot=100)
    bridged = pr.greeks(PUT, market, method="monte-carlo steps=4 paths=20000")
    assert bridged.delta == pytest.approx(pr.greeks(PUT, market).delta, abs=0.02) and math.isnan(bridged.gamma)
    assert np.isnan(pr.greeks(PUT, market, method="monte-carlo variant=1 paths=1000")[1:]).all()


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (pr.Vanilla("call", 100, 1), pr.Market(SPOTS, 0.05, 0.3)),
        (PUT, pr.Market(SPOTS, 0.0, 0.3, 0.02)),
        (PUT, pr.Market(0, 0.05, 0.3)),
        (pr.Capped("call", 100, 110, 1), pr.Market(SPOTS, 0.05, 0.3)),
        (pr.Capped("put", 100, 120, 1), HIGH_RATE),
        (pr.Power(1, 0.5, 10, 1), HIGH_RATE),
        (pr.Power(1, 3, 0, 1), HIGH_RATE),
        (pr.Cancellable("put", 100, 1, 0), HIGH_YIELD),
    ],
)
def test_fast_price_is_exact_where_no_edge_moves(contract, market):
    found = pr.price(contract, market, method="first-hit")
    np.testing.assert_allclose(found, pr.price(contract, market), rtol=1e-7, atol=1e-4)


def test_a_penalty_that_is_never_worth_paying_leaves_the_plain_option():
    found = pr.price(pr.Cancellable("put", 100, 1, 50), HIGH_RATE, method="first-hit")
    np.testing.assert_allclose(found, pr.price(PUT, HIGH_RATE, method="first-hit"), rtol=1e-12)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("contract", "change", "argument"),
    [
        (pr.Barrier("put", "up-out", 100, 150, 1), {}, "method"),
        (pr.Payoff([(0, 100), (100, 0), (200, 0)], 1), {}, "method"),
        (pr.Vanilla("put", 100, math.inf), {}, "expiry"),
        (pr.Vanilla("call", 0, 1), {}, "strike"),
        (pr.Strangle(100, 0, 1), {}, "call_strike"),
        (PUT, {"dividends": [(0.5, 2)]}, "dividends"),
        (PUT, {"jump_rate": 1, "jump_vol": 0.1}, "jump_rate"),
        (PUT, {"rate": -0.01}, "rate"),
        (PUT, {"div_yield": -0.01}, "div_yield"),
        (PUT, {"vol": 0}, "vol"),
        (PUT, {"vol": 1e-4}, "vol"),
        (pr.Cancellable("call", 100, 1, 2), {"div_yield": 0}, "div_yield"),
    ],
)
def test_what_is_not_covered_is_refused_by_name(contract, change, argument, method):
    for verb in (pr.price, pr.exercise_boundary):
        with pytest.raises(pr.InputError, match=method.split()[0]) as refusal:
            verb(contract, replace(HIGH_RATE, **change), method=method)
        assert refusal.value.argument == argument


def test_a_negative_power_has_no_grid_but_a_fast_price():
    contract = pr.Power(1e4, -1, -60, 1)
    with pytest.raises(pr.InputError, match="power"):
        pr.price(contract, HIGH_RATE, method="crank-nicolson")
    found = pr.price(contract, HIGH_YIELD, method="first-hit pieces=8")
    np.testing.assert_allclose(found, pr.price(contract, HIGH_YIELD), atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("constant", "expected"), [(2, 2), (-2, -2 * math.exp(-0.07))])
def test_a_spot_of_zero_takes_its_limit(constant, expected, method):
    found = pr.price(pr.Power(1, 0.01, constant, 1), replace(HIGH_RATE, spot=[0, 1]), method=method)
    assert found[0] == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize("text", ["first-hit pieces=65", "monte-carlo paths=1e9", "crank-nicolson spot_steps=3"])
def test_settings_are_capped(text):
    with pytest.raises(pr.InputError, match="must be a whole number from"):
        pr.price(PUT, HIGH_RATE, method=text)


@pytest.mark.parametrize(
    ("contract", "market", "method", "reason"),
    [
        (pr.Vanilla("call", 100, 10), pr.Market(100, 0.05, 1.0), "monte-carlo", "too few paths"),
        (pr.Quadratic(100, 5), pr.Market(100, 0.15, 0.05), "crank-nicolson spot_steps=20", "too coarse"),
        (pr.Quadratic(100, 1e-4), pr.Market(100, 0.05, 0.001, 1.0), "crank-nicolson", "too coarse"),
        (pr.Power(1, 20, 1, 200), pr.Market(100, 0.05, 1.0), "first-hit", "overflow"),
    ],
)
def test_a_number_that_cannot_be_trusted_is_reported(contract, market, method, reason):
    with pytest.raises(ConvergenceError, match=reason):
        pr.price(contract, market, method=method)
