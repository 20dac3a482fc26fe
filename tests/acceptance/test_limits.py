"""The inputs on which pricers most often fail."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pricer as pr
from tests.acceptance import draws
from tests.reference.terms import problem, reference_price

EVERY_BARRIER = list(product(draws.OPTION_TYPES, draws.BARRIER_TYPES))
MARKET = pr.Market(100.0, 0.05, 0.25, 0.03)


def assert_matches_reference(contract, market, tolerance=1e-6):
    expected = reference_price(contract, market)
    assert np.atleast_1d(pr.price(contract, market)) == pytest.approx(expected, abs=tolerance * contract.scale)


def barrier(option_type, barrier_type, expiry=1.0, gap=0.1, **terms):
    return pr.Barrier(
        option_type, barrier_type, 100, 100 * (1 + gap if "up" in barrier_type else 1 - gap), expiry, **terms
    )


@pytest.mark.parametrize("name", draws.BY_NAME)
def test_zero_and_tiny_expiry(name):
    contract, market = draws.BY_NAME[name](np.random.default_rng(19))
    now = pr.price(replace(contract, expiry=0.0), market)
    paid = contract.rebate if name.endswith("in") else problem(contract, market).payoff(market.spot)
    assert now == pytest.approx(paid, abs=1e-10)
    for expiry in (1e-300, 1e-14, 1e-10):
        price = pr.price(replace(contract, expiry=expiry), market)
        assert (np.abs(price - now) <= 1e-5 * draws.scale_of(contract, now)).all()


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
def test_half_a_day_to_expiry(option_type, barrier_type):
    contract = barrier(option_type, barrier_type, 0.5 / 365, gap=0.012, rebate=0.2)
    assert_matches_reference(contract, replace(MARKET, spot=[99.0, 100.0, 101.0]))


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize(("rate", "div_yield"), [(0, 0), (0, 0.04), (0.04, 0)])
def test_zero_rate_or_yield(option_type, barrier_type, rate, div_yield):
    assert_matches_reference(barrier(option_type, barrier_type, rebate=1), pr.Market([95, 105], rate, 0.25, div_yield))


@pytest.mark.parametrize(("expiry", "vol", "rate"), [(30, 0.05, 0.15), (100, 0.02, 0.3), (200, 0.01, 0.5)])
def test_a_long_expiry_with_low_vol_and_a_high_rate(expiry, vol, rate):
    market = pr.Market([90, 99.9, 100, 100.1, 101], rate, vol)
    for contract in (pr.Vanilla("put", 100, expiry), pr.Barrier("put", "up-out", 100, 102, expiry)):
        assert pr.price(contract, market) == pytest.approx(pr.price(replace(contract, expiry=np.inf), market), abs=1e-3)


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("unit", [1e-8, 1e4])
def test_strikes_of_a_millionth_and_a_million(option_type, barrier_type, unit):
    contract = barrier(option_type, barrier_type, rebate=1)
    scaled = replace(contract, strike=100 * unit, barrier=contract.barrier * unit, rebate=unit)
    for dividends in ([], [(0.4, 2.0)]):
        usual = pr.greeks(contract, replace(MARKET, dividends=dividends))
        market = replace(MARKET, spot=100 * unit, dividends=[(date, cash * unit) for date, cash in dividends])
        greeks = np.array(pr.greeks(scaled, market)) / unit ** np.array([1, 0, -1, 1, 1, 1])
        assert greeks == pytest.approx(np.array(usual), rel=1e-4, abs=1e-5)


def test_a_call_without_dividends_is_exercised_early_under_a_negative_rate():
    contract, market = pr.Vanilla("call", 100, 3), pr.Market([100, 130, 250], -0.02, 0.15)
    assert_matches_reference(contract, market, 1e-7)
    assert (pr.decompose(contract, market).premium > 0.4).all()
    assert 130 < pr.exercise_boundary(contract, market, [3]).iloc[0, 0] < 250


@pytest.mark.parametrize(("option_type", "rate", "div_yield"), [("put", -0.005, -0.02), ("call", -0.02, -0.005)])
def test_two_boundaries(option_type, rate, div_yield):
    contract = pr.Vanilla(option_type, 100, 4)
    market = pr.Market([15, 40, 80, 100, 130, 250, 600], rate, 0.1, div_yield)
    assert_matches_reference(contract, market)
    levels = pr.exercise_boundary(contract, market, [0, 4])
    assert list(levels) == ["lower", "upper"]
    assert levels.iloc[0].to_numpy() == pytest.approx([25, 100] if option_type == "put" else [100, 400], rel=1e-4)
    spots = np.outer(levels.iloc[1], [0.99, 1.01]).ravel()
    time_value = reference_price(contract, replace(market, spot=spots)) - np.abs(spots - 100)
    assert (time_value > 1e-6).tolist() == [True, False, False, True]


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("rebate", [0.0, 4.0, 15.0])
def test_a_spot_on_past_and_next_to_the_barrier(option_type, barrier_type, rebate):
    contract = barrier(option_type, barrier_type, rebate=rebate)
    outwards = 1 if "up" in barrier_type else -1
    market = replace(MARKET, spot=contract.barrier * (1 + outwards * np.array([-1e-10, 0.0, 0.05])))
    expected = pr.price(pr.Vanilla(option_type, 100, 1), market)
    if barrier_type.endswith("out"):
        expected = [max(rebate, (contract.barrier - 100) * (1 if option_type == "call" else -1)), rebate, rebate]
    assert pr.price(contract, market) == pytest.approx(expected, abs=1e-4)
    assert np.isfinite(pr.greeks(contract, market)).all()


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("level", [99.99, 100.0, 100.01])
def test_a_barrier_one_cent_from_the_strike(option_type, barrier_type, level):
    spots = [90, 99.9] if "up" in barrier_type else [100.1, 110]
    assert_matches_reference(pr.Barrier(option_type, barrier_type, 100, level, 1), replace(MARKET, spot=spots))


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize(
    "market",
    [MARKET, pr.Market(0, -0.005, 0.1, -0.02), replace(MARKET, jump_rate=0.5, jump_mean=-0.1, jump_vol=0.2)],
    ids=["plain", "negative rates", "jumps"],
)
def test_a_vanillas_greeks_have_the_right_signs_and_integrate_to_its_price(option_type, market):
    spots = np.linspace(30, 250, 2201)
    contract, market = pr.Vanilla(option_type, 100, 1), replace(market, spot=spots)
    greeks = pr.greeks(contract, market)
    # Engines floor gamma and vega at zero, so their signs are read from delta and from prices, which are not floored.
    assert (np.diff(greeks.delta) >= -1e-6).all()
    assert (pr.price(contract, replace(market, vol=market.vol + 0.002)) - greeks.price >= -2e-5).all()
    assert (greeks.rho * (1 if option_type == "call" else -1) >= -1e-6).all()
    assert np.diff(greeks.price) / 0.1 == pytest.approx((greeks.delta[1:] + greeks.delta[:-1]) / 2, abs=5e-4)
    # Gamma steps at each boundary, of which there are at most two, and is smooth elsewhere.
    assert (np.abs(np.diff(greeks.gamma, 2)) > 5e-5).sum() <= 4


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("dividends", [(), ((0.4, 3.0),)])
def test_a_barriers_greeks_match_differences_of_the_reference(option_type, barrier_type, dividends):
    contract, market = barrier(option_type, barrier_type, gap=0.2, rebate=1), replace(MARKET, dividends=dividends)

    def reference(**changes):
        return reference_price(contract, replace(market, **changes), nodes=500, steps=120)

    greeks, (down, here, up) = pr.greeks(contract, market), reference(spot=[99.75, 100, 100.25])
    assert greeks.delta == pytest.approx((up - down) / 0.5, abs=1e-4)
    assert greeks.gamma == pytest.approx((up - 2 * here + down) / 0.25**2, abs=2e-5)
    assert greeks.theta == pytest.approx(0.05 * here - 2 * greeks.delta - 312.5 * greeks.gamma, abs=2e-3)
    assert greeks.vega == pytest.approx((reference(vol=0.2505) - reference(vol=0.2495))[0] / 0.001, abs=1e-2)
    assert greeks.rho == pytest.approx((reference(rate=0.0505) - reference(rate=0.0495))[0] / 0.001, abs=1e-2)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize("cash", [30.0, 95.0])
def test_delta_with_a_large_dividend(option_type, cash):
    contract, market = pr.Vanilla(option_type, 100, 1), replace(MARKET, dividends=[(0.3, cash)])
    down, here, up = reference_price(contract, replace(market, spot=[99.9, 100, 100.1]), nodes=1500)
    greeks = pr.greeks(contract, market)
    assert (greeks.price, greeks.delta) == pytest.approx((here, (up - down) / 0.2), abs=1e-4)


@pytest.mark.parametrize("days_early", [0.0, 0.01, 0.5, 1.0])
def test_a_call_is_exercised_just_before_a_dividend_on_the_last_day(days_early):
    date, market = 0.5 - days_early / 365, pr.Market([90, 100, 120], 0.05, 0.25)
    price = pr.price(pr.Vanilla("call", 100, 0.5), replace(market, dividends=[(date, 15.0)]))
    assert price == pytest.approx(pr.decompose(pr.Vanilla("call", 100, date), market).european, abs=1e-4)


def test_a_dividend_due_now_has_been_paid_and_one_due_in_a_moment_can_still_be_taken():
    contract, market = pr.Vanilla("call", 100, 0.5), pr.Market([100, 140], 0.05, 0.25)
    assert (pr.price(contract, replace(market, dividends=[(0.0, 10.0)])) == pr.price(contract, market)).all()
    ex_dividend = pr.price(contract, replace(market, spot=90))
    assert pr.price(contract, replace(market, dividends=[(1e-8, 10.0)])) == pytest.approx([ex_dividend, 40], abs=1e-4)
