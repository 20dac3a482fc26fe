"""Zero vol and zero spot."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pricer as pr
from pricer.verbs import evaluate
from tests.acceptance import draws
from tests.reference import known_path
from tests.reference.terms import after, plain, problem, shifted

INF = np.inf
BRUTE_FORCE_ERROR = 4e-5  # of the scale: the path moves this much between two of its dates


def still_cases(name, count):
    rng = np.random.default_rng(5)
    for _ in range(count):
        contract, market = draws.any_terms(rng, name, jumps=0.0)
        yield contract, replace(market, vol=0.0, spot=market.spot * 1.0003)


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_prices_match_brute_force(name):
    for contract, market in still_cases(name, 6):
        parts = pr.decompose(contract, market)
        for american, ours in ((False, parts.european), (True, parts.european + parts.premium)):
            expected = [known_path.solve(problem(contract, market, american), spot, 40_000) for spot in market.spot]
            assert (np.abs(ours - expected) <= BRUTE_FORCE_ERROR * draws.scale_of(contract, ours)).all()


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_greeks_match_differences(name):
    for contract, market in still_cases(name, 6):
        greeks, step = pr.greeks(contract, market), 2e-5 * market.spot
        up, down = (pr.greeks(contract, replace(market, spot=market.spot + move)) for move in (step, -step))
        assert greeks.delta == pytest.approx((up.price - down.price) / (2 * step), rel=1e-5, abs=1e-7)
        assert greeks.gamma == pytest.approx((up.delta - down.delta) / (2 * step), rel=1e-5, abs=1e-7)
        rhos = greeks.rho, evaluate(contract, market, ["yield_rho"]).values[0]
        for rho, term in zip(rhos, ("rate", "div_yield"), strict=True):
            up, down = (pr.price(contract, shifted(market, term, move)) for move in (1e-7, -1e-7))
            assert rho == pytest.approx((up - down) / 2e-7, rel=1e-5, abs=1e-5)
        earlier = pr.price(*after(contract, market, -1e-7))
        assert greeks.theta == pytest.approx((greeks.price - earlier) / 1e-7, rel=1e-4, abs=1e-4)
        assert not greeks.vega.any()


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_the_boundary_separates_exercise_from_waiting(name):
    for contract, market in still_cases(name, 4):
        if name.endswith("in"):
            contract = plain(contract)
        levels = pr.exercise_boundary(contract, market, [contract.expiry]).drop(columns="writer", errors="ignore")
        for level in levels.to_numpy().ravel():
            if 0 < level < INF and level not in (getattr(contract, "lower", 0), getattr(contract, "upper", 0)):
                spots = level * np.array([1 - 1e-3, 1.0, 1 + 1e-3])
                premium = pr.price(contract, replace(market, spot=spots)) - problem(contract, market).payoff(spots)
                assert premium.min() == pytest.approx(0.0, abs=1e-10)
                assert premium.max() > 1e-10 or not problem(contract, market).payoff(spots).all()


@pytest.mark.parametrize("expiry", [30, INF])
def test_the_best_date_can_lie_inside_the_life(expiry):
    # The spot halves, to K·r/q, in ln 2/0.05 years, over which a discount of one half accrues.
    put, market = pr.Vanilla("put", 100, expiry), pr.Market(100, 0.05, 0.0, 0.1)
    assert pr.greeks(put, market) == pytest.approx((25.0, -0.25, 0.005, 0.0, 0.0, -1000 * np.log(2)), abs=1e-10)
    assert pr.exercise_boundary(put, market)["boundary"].to_numpy() == pytest.approx(50.0, rel=1e-12)


def test_a_function_payoff_matches_the_same_table():
    table = [(0, 0), (90, 0), (105, 15), (120, 0), (200, 0)]
    for expiry, div_yield in product((3.0, INF), (0.0, 0.05, 0.12)):
        market = pr.Market([80, 100, 110, 140], 0.05, 0.0, div_yield)
        function = pr.price(pr.Payoff(lambda spot: np.maximum(15 - np.abs(spot - 105), 0), expiry), market)
        assert function == pytest.approx(pr.price(pr.Payoff(table, expiry), market), abs=1e-10)


@pytest.mark.parametrize("expiry", [4, 3e-5])
def test_vega_at_the_money_forward_is_that_of_a_tiny_vol(expiry):
    vega = pr.greeks(pr.Vanilla("call", 100, expiry), pr.Market(100, 0.0, 0.0)).vega
    assert vega == pytest.approx(100 * np.sqrt(expiry / (2 * np.pi)), rel=1e-6)


@pytest.mark.parametrize(
    ("contract", "rate", "div_yield", "expected"),
    [
        (pr.Vanilla("call", 100, INF), 0.05, 0.0, 90.0),
        (pr.Vanilla("put", 100, INF), 0.0, 0.05, 100.0),
        (pr.Vanilla("put", 100, INF), -0.01, 0.0, INF),
        (pr.Vanilla("put", 100, INF), 0.03, 0.03, 10.0),
        (pr.Barrier("put", "down-in", 100, 80, INF, 7), 0.0, -0.05, 7.0),
        (pr.Barrier("call", "up-out", 100, 120, INF), 0.05, 0.0, 15.0),
        (pr.Cancellable("call", 100, INF, 10), 0.05, 0.0, 9.0),
        (pr.Power(-1, 1, -5, INF), 0.05, 0.02, 0.0),
    ],
)
def test_perpetuals_without_vol(contract, rate, div_yield, expected):
    assert pr.price(contract, pr.Market(90, rate, 0.0, div_yield)) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize("jump_rate", [0.0, 1.0])
@pytest.mark.parametrize(
    ("contract", "rate", "expected"),
    [
        (pr.Vanilla("put", 100, 2), 0.05, 100.0),
        (pr.Vanilla("put", 100, 2), -0.01, 100 * np.exp(0.02)),
        (pr.Vanilla("call", 100, 2), 0.05, 0.0),
        (pr.Barrier("put", "up-in", 100, 110, 2, 3), 0.05, 3 * np.exp(-0.1)),
        (pr.Barrier("put", "down-in", 100, 90, 2, window_start=1), 0.05, 100 * np.exp(-0.05)),
        (pr.Capped("put", 100, 70, 2), 0.05, 30.0),
        (pr.Strangle(90, 110, 2, 2), 0.05, 180.0),
        (pr.Power(1, 2, -5, 2), 0.05, -5 * np.exp(-0.1)),
        (pr.Quadratic(5, 2), 0.05, 25.0),
        (pr.Cancellable("put", 100, 2, 1), -0.01, 101.0),
    ],
)
def test_a_zero_spot_stays_there_whatever_the_vol(contract, rate, expected, jump_rate):
    at_zero, elsewhere = pr.price(contract, pr.Market([0, 100], rate, 0.3, 0.02, (), jump_rate, -0.1, 0.1))
    assert at_zero == pytest.approx(expected, abs=1e-12)
    assert elsewhere == pytest.approx(pr.price(contract, pr.Market(100, rate, 0.3, 0.02, (), jump_rate, -0.1, 0.1)))


@pytest.mark.parametrize("contract", [pr.Vanilla("put", 100, 2), pr.Quadratic(5, 2)])
@pytest.mark.parametrize("rate", [0.05, -0.01])
def test_greeks_at_a_zero_spot_are_their_limits(contract, rate):
    at_zero, near = (pr.greeks(contract, pr.Market(spot, rate, 0.3, 0.02)) for spot in (0.0, 1e-3))
    assert at_zero == pytest.approx(near, rel=2e-3, abs=2e-3)
