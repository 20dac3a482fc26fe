"""Bounds, symmetries and identities that hold whatever the engine."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.acceptance import draws
from tests.reference import quantlib
from tests.reference.terms import plain, problem

SLACK = 2e-6  # of the scale: two prices, each within 1e-6
MIRROR = {"call": "put", "put": "call", "up": "down", "down": "up"}


def varied(name, count):
    """Draws of one contract, some with a window, cash dividends or jumps."""
    rng = np.random.default_rng(11)
    for _ in range(count):
        contract, market = draws.BY_NAME[name](rng)
        if isinstance(contract, pr.Barrier) and rng.random() < 0.25:
            contract, market = draws.with_window(rng, contract, market)
        if rng.random() < 0.25 and name not in ("power", "quadratic"):
            contract, market = draws.with_dividends(rng, contract, market)
        if rng.random() < 0.15 and not name.endswith("in"):
            contract, market = draws.with_jumps(rng, contract, market)
        yield contract, market


def assert_at_most(smaller, larger, contract):
    assert (smaller <= larger + SLACK * draws.scale_of(contract, larger)).all()


def assert_equal(first, second, contract):
    assert (np.abs(first - second) <= SLACK * draws.scale_of(contract, first)).all(), (first - second, contract)


@pytest.mark.parametrize("name", draws.BY_NAME)
def test_bounds(name):
    for contract, market in varied(name, 10):
        price, terms = pr.price(contract, market), problem(contract, market)
        if not name.endswith("in"):
            assert (price >= terms.payoff(market.spot) - 1e-11 * draws.scale_of(contract, price)).all()
        if name == "cancellable":
            assert (price <= terms.cancellation(market.spot) + 1e-9).all()
        else:  # two separate prices, since `decompose` never shows a premium that is negative by rounding
            assert_at_most(pr.price(replace(contract, exercise="european"), market), price, contract)
        if name in (*draws.BARRIERS, "capped", "cancellable"):
            bare = replace(contract, rebate=0, rebate_slope=0) if name in draws.BARRIERS else contract
            assert_at_most(pr.price(bare, market), pr.price(plain(contract), market), contract)


def test_the_parts_add_up_to_the_price_where_the_premium_is_below_the_grids_error():
    contract, market = (
        pr.Vanilla("put", 100, 0.5),
        pr.Market(np.linspace(80, 130, 26), 1e-7, 0.3, 0.05, (), 1, -0.1, 0.2),
    )
    parts = pr.decompose(contract, market)
    assert parts.european + parts.premium == pytest.approx(pr.price(contract, market), abs=1e-13)
    assert_equal(parts.european, quantlib.merton(contract, market), contract)


@pytest.mark.parametrize("name", ["put up-out", "put down-out", "put up-in", "put down-in"])
def test_put_call_symmetry_of_barriers(name):
    rng = np.random.default_rng(12)
    for _ in range(6):
        put, market = draws.BY_NAME[name](rng)
        put = replace(put, rebate=0, rebate_slope=0, window_start=rng.choice([0, put.expiry / 3]))
        side, kind = put.barrier_type.split("-")
        level = market.spot * put.strike / put.barrier
        call = pr.Barrier("call", f"{MIRROR[side]}-{kind}", market.spot, level, put.expiry, 0, 0, put.window_start)
        swapped = pr.Market(put.strike, market.div_yield, market.vol, market.rate)
        assert_equal(pr.price(put, market), pr.price(call, swapped), call)


@pytest.mark.parametrize("perpetual", [False, True])
def test_put_call_duality_with_jumps(perpetual):
    rng = np.random.default_rng(13)
    for _ in range(4):
        contract, market = draws.with_jumps(rng, *draws.vanilla(rng))
        market = replace(market, spot=market.spot[1], rate=abs(market.rate), div_yield=abs(market.div_yield))
        contract = replace(contract, expiry=np.inf) if perpetual else contract
        mean, deviation = market.jump_mean, market.jump_vol
        jumps = market.jump_rate * np.exp(mean + deviation**2 / 2), -mean - deviation**2, deviation
        dual = pr.Vanilla(MIRROR[contract.option_type], market.spot, contract.expiry)
        swapped = pr.Market(contract.strike, market.div_yield, market.vol, market.rate, (), *jumps)
        assert_equal(pr.price(contract, market), pr.price(dual, swapped), contract)


def test_put_call_duality_of_cancellables():
    rng = np.random.default_rng(14)
    for _ in range(10):
        c, market = draws.cancellable(rng)
        penalties = c.penalty_shares * market.spot, c.penalty_multiple, c.penalty / c.strike
        dual = pr.Cancellable(MIRROR[c.option_type], market.spot, c.expiry, *penalties)
        swapped = pr.Market(c.strike, market.div_yield, market.vol, market.rate)
        assert_equal(pr.price(c, market), pr.price(dual, swapped), dual)


def test_terms_out_of_reach_leave_the_plain_american():
    for contract, market in varied("vanilla", 12):
        terms, is_call = (contract.option_type, contract.strike), contract.option_type == "call"
        far, weights = 1e14 if is_call else 1e-10, (1.0 - is_call, 0.0 + is_call)
        line = [(0, 0), (100, 0), (101, 1)] if is_call else [(0, 100), (100, 0), (101, 0)]
        twins = [
            pr.Capped(*terms, far, contract.expiry),
            pr.Cancellable(*terms, contract.expiry, 1e6),
            pr.Barrier(terms[0], "up-out", contract.strike, 1e14, contract.expiry),
            pr.Strangle(100, 100, contract.expiry, *weights),
            pr.Payoff(line, contract.expiry),
            pr.Payoff(problem(contract, market).payoff, contract.expiry),
        ]
        for twin in twins:
            assert_equal(pr.price(contract, market), pr.price(twin, market), contract)


@pytest.mark.parametrize("name", [name for name in draws.BY_NAME if not name.endswith("in")])
def test_vanishing_jumps_give_black_scholes(name):
    rng = np.random.default_rng(15)
    for _ in range(2):
        contract, market = draws.BY_NAME[name](rng)
        price = pr.price(contract, market)
        assert (pr.price(contract, replace(market, jump_mean=-0.2, jump_vol=0.2)) == price).all()
        assert_equal(
            price, pr.price(contract, replace(market, jump_rate=1e-10, jump_mean=-0.2, jump_vol=0.2)), contract
        )


def test_a_strangle_lies_between_its_dearer_leg_and_both():
    for contract, market in varied("strangle", 15):
        put = contract.put_weight * pr.price(pr.Vanilla("put", contract.put_strike, contract.expiry), market)
        call = contract.call_weight * pr.price(pr.Vanilla("call", contract.call_strike, contract.expiry), market)
        price = pr.price(contract, market)
        assert_at_most(price, put + call, contract)
        assert_at_most(np.maximum(put, call), price, contract)


@pytest.mark.parametrize("name", draws.BY_NAME)
@pytest.mark.parametrize("term", ["rate", "div_yield"])
def test_no_step_where_a_rate_or_yield_changes_sign(name, term):
    rng = np.random.default_rng(16)
    for _ in range(2):
        contract, market = draws.BY_NAME[name](rng)
        below, at, above = (pr.price(contract, replace(market, **{term: level})) for level in (-1e-10, 0.0, 1e-10))
        assert_equal(at, below, contract)
        assert_equal(at, above, contract)


@pytest.mark.parametrize("name", draws.BY_NAME)
def test_no_step_where_the_vol_vanishes(name):
    """Outside the desk range the accuracy is 1e-5."""
    rng = np.random.default_rng(17)
    for _ in range(2):
        contract, market = draws.BY_NAME[name](rng)
        market = replace(market, spot=market.spot * 1.0003)
        still = pr.price(contract, replace(market, vol=0.0))
        for deviation in (0.9e-6, 1.1e-6, 1e-5):
            price = pr.price(contract, replace(market, vol=deviation / np.sqrt(contract.expiry)))
            assert (np.abs(price - still) <= 1e-5 * draws.scale_of(contract, still)).all()


@pytest.mark.parametrize(("option_type", "barrier_type"), [("put", "up-out"), ("call", "down-out")])
@pytest.mark.parametrize("rebate", [0, 2])
def test_no_step_as_the_barrier_passes_the_strike(option_type, barrier_type, rebate):
    sign = 1 if option_type == "put" else -1
    market = pr.Market(100 - 4 * sign, 0.05, 0.3, 0.04)
    for gap in (0.0, 0.1, 0.5, 1.0, 100 / 99):
        contract = pr.Barrier(option_type, barrier_type, 100, 100 + sign * gap + np.array([-1e-7, 1e-7]), 1, rebate)
        assert_equal(*pr.price(contract, market), contract)


@pytest.mark.parametrize("name", draws.BARRIERS)
def test_no_step_as_a_window_closes_up(name):
    contract, market = draws.BY_NAME[name](np.random.default_rng(18))
    assert_equal(pr.price(contract, market), pr.price(replace(contract, window_start=1e-9), market), contract)
