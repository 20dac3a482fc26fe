"""Perpetuals against textbook formulas, the optimality conditions and long expiries."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import fsolve, minimize_scalar

import pricer as pr
from tests.acceptance import draws
from tests.reference.terms import problem, reference_price

INF = np.inf


def roots(market):
    return np.sort(np.roots([market.vol**2 / 2, market.rate - market.div_yield - market.vol**2 / 2, -market.rate]))


def edges(contract, market):
    return pr.exercise_boundary(contract, market).iloc[0].to_dict()


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize("strike", [1e-6, 100.0, 1e6])
def test_vanillas_match_mckeans_formula(option_type, strike):
    rng, sign = np.random.default_rng(6), 1 if option_type == "call" else -1
    for _ in range(20):
        rate, div_yield, vol = (draws.log_uniform(rng, *span) for span in ((1e-4, 0.3), (1e-4, 0.3), (0.003, 3)))
        spot = strike * np.array([0.3, 0.9, 1.0, 1.2, 4.0])
        contract, market = pr.Vanilla(option_type, strike, INF), pr.Market(spot, rate, vol, div_yield)
        beta = roots(market)[int(sign > 0)]
        level = strike * beta / (beta - 1)
        waits = sign * (level - spot) > 0
        price = np.where(
            waits, sign * (level - strike) * np.where(waits, spot / level, 1) ** beta, sign * (spot - strike)
        )
        greeks = pr.greeks(contract, market)
        assert greeks.price == pytest.approx(price, rel=1e-11, abs=1e-12 * strike)
        assert greeks.delta == pytest.approx(np.where(waits, beta * price / spot, sign), abs=1e-9)
        assert greeks.gamma * spot**2 == pytest.approx(waits * beta * (beta - 1) * price, rel=1e-8, abs=1e-9 * strike)
        assert not greeks.theta.any()
        assert edges(contract, market) == {"boundary": pytest.approx(level, rel=1e-9)}


def test_a_put_with_two_boundaries_under_negative_rates():
    contract, market = pr.Vanilla("put", 100, INF), pr.Market(np.array([5.0, 50.0, 120.0]), -0.01, 0.15, -0.06)
    steep, gentle = roots(market)
    upper, lower = 100 * steep / (steep - 1), 100 * gentle / (gentle - 1)
    assert edges(contract, market) == pytest.approx({"lower": lower, "upper": upper}, rel=1e-10)
    expected = [(100 - lower) * (5 / lower) ** gentle, 50, (100 - upper) * (120 / upper) ** steep]
    assert pr.price(contract, market) == pytest.approx(expected, rel=1e-12)


def test_a_call_without_yield_under_a_negative_rate_is_exercised_once_a_barrier_takes_its_upside():
    contract, market = pr.Barrier("call", "down-out", 100, 88, INF, 8), pr.Market(266.0, -0.0024, 0.2)
    beta = roots(market)[0]

    def value(level, spot):
        return np.linalg.solve([[88, 1], [level, (level / 88) ** beta]], [8, level - 100]) @ [spot, (spot / 88) ** beta]

    best = minimize_scalar(lambda x: -value(np.exp(x), 266.0), bracket=(7, 7.1), tol=1e-10)
    assert pr.price(contract, market) == pytest.approx(-best.fun, rel=1e-12)
    assert edges(contract, market)["boundary"] == pytest.approx(np.exp(best.x), rel=1e-5)


@pytest.mark.parametrize("rate", [-0.0024, -0.02, -0.05])
@pytest.mark.parametrize("barrier", [88, 105])
def test_a_region_reaches_infinity_though_rounding_hides_the_gain_there(rate, barrier):
    call = edges(pr.Barrier("call", "down-out", 100, barrier, INF), pr.Market(200.0, rate, 0.2))
    put = edges(pr.Barrier("put", "up-out", 100, 1e4 / barrier, INF), pr.Market(50.0, 0.0, 0.2, rate))
    assert call["boundary"] * put["boundary"] == pytest.approx(1e4, rel=1e-8)


@pytest.mark.parametrize(
    ("contract", "guess"), [(pr.Strangle(90, 110, INF, 2, 1), (50, 250)), (pr.Quadratic(100, INF), (25, 500))]
)
def test_two_sided_payoffs_fit_smoothly_at_both_ends(contract, guess):
    market = pr.Market(100.0, 0.07, 0.25, 0.1)
    betas, payoff = roots(market), problem(contract, market).payoff

    def weights(levels):
        return np.linalg.solve((levels[:, None] / 100) ** betas, payoff(levels))

    def misfit(levels):
        slopes = (payoff(levels + 0.5) - payoff(levels - 0.5)) * levels  # exact for lines and parabolas
        return (levels[:, None] / 100) ** betas @ (betas * weights(levels)) - slopes

    levels = fsolve(misfit, guess, xtol=1e-12)
    assert list(edges(contract, market).values()) == pytest.approx(levels, rel=1e-8)
    assert pr.price(contract, market) == pytest.approx(weights(levels).sum(), rel=1e-12)


@pytest.mark.parametrize(
    ("contract", "market", "printed"),
    [
        (pr.Power(-1, 0.5, 20, INF), pr.Market([80, 100], 0.02, 0.3, 0.03), [11.2743, 10.5602]),
        (pr.Power(-1, 2, -20, INF), pr.Market([3, 5], 0.02, 0.3, 0.03), [-18.9980, -41.2019]),
        (pr.Quadratic(5, INF), pr.Market([2], 0.03, 0.3, 0.06), [16.7238]),
    ],
)
def test_values_in_zaevskis_text(contract, market, printed):
    assert pr.price(contract, market) == pytest.approx(printed, abs=5e-5)


@pytest.mark.parametrize(
    ("contract", "rate", "div_yield", "expected"),
    [
        (pr.Vanilla("call", 100, INF), 0.05, 0.0, 90.0),
        (pr.Vanilla("call", 100, INF), -0.02, 0.0, 90.0),  # the two stationary powers meet
        (pr.Vanilla("put", 100, INF), 0.0, -0.02, 100.0),  # likewise
        (pr.Vanilla("put", 100, INF), 0.0, 0.0, 100.0),
        (pr.Vanilla("call", 0, INF), 0.05, 0.02, 90.0),
        (pr.Vanilla("put", 0, INF), -0.01, 0.02, 0.0),
        (pr.Vanilla("call", 100, INF), 0.05, -0.01, INF),
        (pr.Vanilla("put", 100, INF), -0.01, 0.0, INF),
        (pr.Vanilla("put", 100, INF), -0.01, -0.02, INF),  # the powers are complex
        (pr.Barrier("call", "up-out", 100, 95, INF), -0.01, -0.02, 0.0),
        (pr.Barrier("call", "up-out", 100, 120, INF), -0.01, -0.02, INF),
        (pr.Barrier("call", "up-in", 100, 120, INF), 0.05, -0.01, INF),
        (pr.Barrier("put", "up-in", 100, 120, INF, 4), 0.0, 0.0, 76.0),
        (pr.Capped("call", 100, 130, INF), 0.05, 0.0, 30 * 90 / 130),
        (pr.Capped("put", 100, 60, INF), 0.0, 0.0, 40.0),
        (pr.Strangle(80, 100, INF), 0.0, 0.0, 170.0),
        (pr.Quadratic(100, INF), 0.05, 0.0, INF),
        (pr.Power(1, 1, 5, INF), 0.05, 0.02, 95.0),
        (pr.Power(1, 1, -5, INF), 0.05, 0.0, 90.0),
        (pr.Power(-1, 1, -5, INF), 0.05, 0.0, -90.0),
        (pr.Power(-1, 1, -5, INF), 0.05, 0.02, 0.0),
        (pr.Power(1, 3, 5, INF), 0.05, 0.02, INF),
        (pr.Power(-1, 3, 5, INF), 0.05, 0.02, 5 - 90**3),
        (pr.Power(-1, 1, -5, INF), -0.01, -0.02, -95.0),
        (pr.Power(-1, 1, 5, INF), -0.02, -0.05, INF),
        (pr.Payoff([(0, 3), (50, 3), (60, 8), (70, 8)], INF), 0.0, -0.02, 8.0),
        (pr.Cancellable("call", 100, INF, 10), 0.05, 0.0, 9.0),
        (pr.Cancellable("call", 80, INF, 10), 0.05, 0.0, 20.0),
        (pr.Cancellable("put", 100, INF, 0), 0.05, 0.1, 10.0),
        (pr.Cancellable("put", 100, INF, 5), -0.01, -0.01, 15.0),
        (pr.Cancellable("call", 0, INF, 0), -0.01, 0.03, 90.0),
    ],
)
def test_critical_and_infinite_cases(contract, rate, div_yield, expected):
    assert pr.price(contract, pr.Market(90, rate, 0.2, div_yield)) == pytest.approx(expected, rel=1e-12, abs=1e-12)


DRAWS = {name: draw for name, draw in draws.BY_NAME.items() if name not in ("power", "quadratic")}


def without_slope(contract):
    return replace(contract, rebate_slope=0.0) if isinstance(contract, pr.Barrier) else contract


@pytest.mark.parametrize("name", DRAWS)
def test_a_long_expiry_tends_to_the_perpetual(name):
    rng = np.random.default_rng(7)
    for _ in range(2):
        contract, market = DRAWS[name](rng)
        contract = without_slope(contract)
        # At these rates, what happens after 150 years is worth less than 2e-8.
        market = replace(
            market, rate=rng.uniform(0.12, 0.3), div_yield=rng.uniform(0.12, 0.3), vol=rng.uniform(0.2, 0.4)
        )
        perpetual = pr.price(replace(contract, expiry=INF), market)
        assert pr.price(replace(contract, expiry=150), market) == pytest.approx(perpetual, rel=1e-5, abs=1e-3)
        assert reference_price(replace(contract, expiry=150), market, steps=40) == pytest.approx(
            perpetual, rel=1e-4, abs=1e-3
        )


@pytest.mark.parametrize("name", [name for name in draws.BY_NAME if not name.endswith("in")])
def test_the_value_satisfies_the_conditions_of_optimality(name):
    """Between the payments; stationary where nobody stops; bent against a side only where that side stops."""
    rng = np.random.default_rng(8)
    for _ in range(12):
        contract, market = draws.BY_NAME[name](rng)
        contract, terms = replace(without_slope(contract), expiry=INF), problem(contract, market)
        spots = np.median(market.spot) * np.exp(np.arange(-3, 3, 0.004))
        spots = spots[~terms.past_barrier(spots)]
        price = pr.price(contract, replace(market, spot=spots))
        if np.isinf(price).all():
            assert min(market.rate, market.div_yield) < 0 or name in ("power", "quadratic")
            continue
        floor, ceiling = terms.payoff(spots), terms.cancellation(spots) if terms.cancellation else INF
        up, down = np.exp(0.004 * roots(market))
        waiting = ((price[2:] + up * down * price[:-2]) / (up + down)).real
        step = np.clip(np.pad(waiting, 1), floor, ceiling)[1:-1]
        # A node next to a kink or a boundary sees the stop that lies between it and its neighbour.
        stops = (price <= floor + 1e-9) | (price >= ceiling - 1e-9)
        kinks_below = np.searchsorted(np.sort(terms.kinks), spots)
        beside = stops[2:] | stops[:-2] | (kinks_below[2:] > kinks_below[:-2])
        scale = draws.scale_of(contract, price[1:-1])
        assert (np.abs(step - price[1:-1]) <= 1e-11 * scale)[~beside].all()
        assert terms.cancellation or (step - price[1:-1] <= 1e-11 * scale).all()


@pytest.mark.parametrize("draw", [draws.vanilla, draws.strangle, draws.capped, draws.table, draws.quadratic])
def test_a_function_matches_the_contract_with_that_payoff(draw):
    rng = np.random.default_rng(9)
    for _ in range(3):
        contract, market = draw(rng)
        exact = pr.price(replace(contract, expiry=INF), market)
        assert pr.price(pr.Payoff(problem(contract, market).payoff, INF), market) == pytest.approx(exact, 1e-9, 1e-9)


def test_the_regions_of_a_function_with_a_step():
    market = pr.Market(80.0, 0.05, 0.2, 0.02)
    steps = pr.Payoff(lambda spot: np.maximum(50 - spot, 0) + 10.0 * (spot >= 100), INF)
    low, lower, upper, high = edges(steps, market).values()
    assert (low, upper, high) == (0.0, pytest.approx(100, rel=1e-10), INF)
    betas = roots(market)
    weights = np.linalg.solve((np.array([[lower], [100]]) / 80) ** betas, [50 - lower, 10])
    assert (lower / 80) ** betas @ (betas * weights) == pytest.approx(-lower, rel=1e-5)
    assert pr.price(steps, market) == pytest.approx(weights.sum(), rel=1e-10)


def test_cancellables_obey_put_call_duality_at_any_rates():
    rng = np.random.default_rng(10)
    for _ in range(40):
        (rate, div_yield), spot = rng.uniform(-0.03, 0.08, 2), rng.uniform(40, 250)
        vol, penalty, multiple, shares = rng.uniform([0.1, 0, 1, 0], [0.5, 40, 1.2, 0.1])
        call = pr.price(
            pr.Cancellable("call", 100, INF, penalty, multiple, shares), pr.Market(spot, rate, vol, div_yield)
        )
        put = pr.Cancellable("put", spot, INF, shares * spot, multiple, penalty / 100)
        assert pr.price(put, pr.Market(100, div_yield, vol, rate)) == pytest.approx(call, rel=1e-10)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
def test_jumps_match_a_long_expiry_on_the_reference(option_type):
    market = pr.Market(np.array([70.0, 100.0, 140.0]), 0.4, 0.3, 0.35, (), 0.5, -0.15, 0.2)
    expected = reference_price(pr.Vanilla(option_type, 100, 40), market, nodes=1000, steps=60)
    assert pr.price(pr.Vanilla(option_type, 100, INF), market) == pytest.approx(expected, abs=5e-4)


def test_a_put_under_upward_jumps_alone_is_a_power_of_the_spot():
    """The spot never jumps over the boundary, so McKean's formula holds with the root of the jump model."""
    spot = np.array([40.0, 80.0, 100.0, 300.0])
    market = pr.Market(spot, 0.05, 0.2, 0.01, (), 1.5, 0.2, 0.0)

    def growth(p):
        return 0.02 * p * (p - 1) + 0.04 * p - 0.05 + 1.5 * (np.expm1(0.2 * p) - p * np.expm1(0.2))

    beta = fsolve(growth, -2.0, xtol=1e-13)[0]
    level = 100 * beta / (beta - 1)
    price = np.where(spot > level, (100 - level) * (spot / level) ** beta, 100 - spot)
    greeks = pr.greeks(pr.Vanilla("put", 100, INF), market)
    assert greeks.price == pytest.approx(price, abs=1e-6)
    assert greeks.delta == pytest.approx(np.where(spot > level, beta * price / spot, -1), abs=1e-7)
    assert greeks.gamma == pytest.approx((spot > level) * beta * (beta - 1) * price / spot**2, abs=1e-7)
    assert edges(pr.Vanilla("put", 100, INF), market)["boundary"] == pytest.approx(level, rel=1e-8)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
def test_rare_jumps_give_black_scholes(option_type):
    contract, market = pr.Vanilla(option_type, 100, INF), pr.Market([50, 100, 200], 0.05, 0.25, 0.04)
    rare = replace(market, jump_rate=1e-12, jump_mean=-0.2, jump_vol=0.3)
    assert np.array(pr.greeks(contract, rare)) == pytest.approx(np.array(pr.greeks(contract, market)), abs=1e-4)
    assert pr.price(contract, rare) == pytest.approx(pr.price(contract, market), abs=1e-8)


@pytest.mark.parametrize(
    ("option_type", "rate", "div_yield", "expected"),
    [("call", 0.05, 0.0, 90.0), ("put", 0.0, 0.0, 100.0), ("call", 0.05, -0.01, INF), ("put", -0.01, -0.011, INF)],
)
def test_jump_perpetuals_that_are_never_exercised(option_type, rate, div_yield, expected):
    market = pr.Market(90, rate, 0.2, div_yield, (), 1.0, -0.1, 0.1)
    assert pr.price(pr.Vanilla(option_type, 100, INF), market) == expected


@pytest.mark.parametrize(
    ("contract", "market", "argument"),
    [
        (pr.Vanilla("put", 100, INF), pr.Market(90, 0.05, 0.2, dividends=[(1, 2)]), "dividends"),
        (pr.Strangle(90, 110, INF), pr.Market(90, 0.05, 0.2, 0.03, (), 1, -0.1, 0.1), "jump_rate"),
        (pr.Vanilla("put", 100, INF), pr.Market(90, -0.005, 0.1, -0.1, (), 0.1, -0.1, 0.1), "jump_rate"),
        (pr.Barrier("put", "up-out", 100, 110, INF, window_start=1), pr.Market(90, 0.05, 0.2), "window_start"),
        (pr.Payoff([(0, -5), (100, 5), (200, -5)], INF), pr.Market(90, -0.01, 0.2, -0.02), "payoff"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(contract, market, argument):
    with pytest.raises(pr.InputError, match=f"^{argument} "):
        pr.price(contract, market)


@pytest.mark.parametrize(
    ("table", "spot", "root"), [([(100, 1), (100, 0)], 120, -2.5), ([(200, 1), (100, 1), (100, 0), (0, 0)], 80, 1.0)]
)
def test_a_step_in_a_table_is_worth_the_discount_from_reaching_it(table, spot, root):
    # The roots of σ²β(β - 1)/2 + rβ - r.
    assert pr.price(pr.Payoff(table, np.inf), pr.Market(spot, 0.05, 0.2)) == pytest.approx(
        (spot / 100) ** root, abs=1e-9
    )
