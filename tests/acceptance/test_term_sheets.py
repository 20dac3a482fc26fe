"""Styles of exercise, watch dates, double barriers, steps and curves: properties, Greeks, boundaries, implied vols."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest

import pricer as pr
from pricer.results import OUTPUTS
from pricer.verbs import evaluate
from tests.acceptance import draws
from tests.acceptance.test_properties import assert_at_most, assert_equal
from tests.reference.terms import after, plain, problem, reference_price, shifted

MARKET = pr.Market(100.0, 0.05, 0.25, 0.03)
MARKETS = {
    "curves": pr.Market(
        100.0,
        rate=pr.Curve([(0.3, 0.02), (1.0, 0.06)]),
        vol=pr.Curve([(0.2, 0.3), (0.8, 0.25)]),
        div_yield=pr.Curve([(0.4, 0.04), (0.6, 0.03)]),
    ),
    "dividends": replace(MARKET, dividends=[(0.15, 1.5), (0.4, 0.5, 0.02)]),
    "jumps": replace(MARKET, jump_rate=0.8, jump_mean=-0.1, jump_vol=0.15),
}
CONTRACTS = {
    "european": pr.Vanilla("put", 100, 0.7, exercise="european"),
    "bermudan": pr.Vanilla("put", 100, 0.7, exercise="quarterly"),
    "locked out": pr.Vanilla("put", 100, 0.7, exercise_start=0.35),
    "watch dates": pr.Barrier("put", "up-out", 100, 112, 0.7, 1, watch="quarterly"),
    "window end": pr.Barrier("put", "down-in", 100, 90, 0.7, 1, window_end=0.35),
    "double": pr.DoubleBarrier("put", "double-out", 100, 55, 130, 0.7, 1),
    "steps": pr.Payoff([(0, 100), (90, 10), (90, 0), (200, 0)], 0.7),
}
EVERY_PAIR = pytest.mark.parametrize(
    ("contract", "market"),
    [pytest.param(c, m, id=f"{name}, {terms}") for name, c in CONTRACTS.items() for terms, m in MARKETS.items()],
)
WITH_A_STYLE = [name for name in draws.EVERY_CONTRACT if name != "cancellable"]


def rough_reference(contract, market):
    """Good to about 1e-4, and far better in a difference."""
    return reference_price(contract, market, nodes=200 if market.jump_rate else 400, steps=60)


def assert_greeks_match_the_reference(contract, market):
    names = "price", "delta", "gamma", "theta", "vega", "rho", "yield_rho"
    ours = dict(zip(names, np.ravel(evaluate(contract, market, names).values), strict=True))
    down, here, up = rough_reference(contract, replace(market, spot=[99.5, 100, 100.5]))
    assert ours["price"] == pytest.approx(here, abs=3e-4)
    assert ours["delta"] == pytest.approx(up - down, abs=2e-4)
    assert ours["gamma"] == pytest.approx((up - 2 * here + down) / 0.25, abs=5e-5)
    later, earlier = (rough_reference(*after(contract, market, years))[0] for years in (2e-3, -2e-3))
    assert ours["theta"] == pytest.approx((later - earlier) / 4e-3, abs=1e-2)
    for greek, term in (("vega", "vol"), ("rho", "rate"), ("yield_rho", "div_yield")):
        up, down = (rough_reference(contract, shifted(market, term, change))[0] for change in (2e-3, -2e-3))
        assert ours[greek] == pytest.approx((up - down) / 4e-3, abs=2e-2), greek


@EVERY_PAIR
def test_greeks(contract, market):
    assert_greeks_match_the_reference(contract, market)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize("exercise", ["american", "european"])
def test_greeks_with_escrowed_dividends(option_type, exercise):
    market = replace(MARKETS["curves"], dividends=[(0.15, 4.0), (0.5, 5.0)], dividend_model="escrowed")
    assert_greeks_match_the_reference(pr.Vanilla(option_type, 100, 0.7, exercise=exercise), market)


@EVERY_PAIR
def test_implied_vol(contract, market):
    market = replace(market, vol=0.22)
    quote = rough_reference(contract, market)[0]
    assert pr.implied_vol(contract, replace(market, vol=0.5), quote) == pytest.approx(0.22, abs=3e-5)


@EVERY_PAIR
def test_the_boundary_separates_exercise_from_waiting(contract, market):
    levels = pr.exercise_boundary(contract, market, [0.25]).iloc[0]
    if contract.exercise == "european":
        assert levels.tolist() == [0.0]
        return
    level = levels["to_1" if isinstance(contract, pr.Payoff) else "boundary"]
    # With a quarter of a year left, no dividend, lock-out or window is ahead, and no forward changes.
    market = replace(market, spot=level * np.array([0.99, 1.01]), dividends=())
    terms = problem(contract, market)
    forwards = {name: (terms.accrued(name, 0.7) - terms.accrued(name, 0.45)) / 0.25 for name in ("rate", "div_yield")}
    market = replace(market, vol=np.sqrt(terms.forwards(0.45, 0.7)[2]), **forwards)
    contract = replace(contract, expiry=0.25, exercise_start=0.0)
    if getattr(contract, "window_end", None):
        contract = plain(contract)
    time_value = rough_reference(contract, market) - terms.payoff(market.spot)
    assert time_value[0] < 1e-6 < 1e-4 < time_value[1]


@pytest.mark.parametrize("name", WITH_A_STYLE)
def test_more_dates_for_exercise_are_worth_more(name):
    rng = np.random.default_rng(22)
    for _ in range(2):
        contract, market = draws.any_terms(rng, name, jumps=0.0)
        contract = replace(contract, exercise="american", exercise_start=0.0)
        dates = draws.times_in(rng, contract, 4)
        styles = [{"exercise": "european"}, {"exercise": dates[-1:]}, {"exercise": dates}, {"exercise_start": dates[0]}]
        prices = np.array([pr.price(replace(contract, **style), market) for style in (*styles, {})])
        assert_at_most(prices[:-1], prices[1:], contract)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
def test_ever_denser_exercise_dates_tend_to_the_american(option_type):
    """The gap shrinks like the step."""
    market = replace(MARKET, div_yield=0.05)
    american = pr.price(pr.Vanilla(option_type, 100, 1), market)
    steps = {"monthly": 12, "weekly": 52, "daily": 252}
    gaps = [
        (american - pr.price(pr.Vanilla(option_type, 100, 1, exercise=step), market)) * steps[step] for step in steps
    ]
    assert min(gaps) > 0.1
    assert gaps[1:] == pytest.approx(gaps[:-1], rel=0.15)


@pytest.mark.parametrize(
    "contract",
    [
        pr.Barrier("put", "up-out", 100, 110, 1),
        pr.Barrier("call", "down-in", 100, 90, 1),
        pr.DoubleBarrier("call", "double-out", 100, 80, 130, 1, exercise="european"),
    ],
)
def test_ever_denser_watch_dates_tend_to_the_continuous_barrier(contract):
    """The gap shrinks like the root of the step."""
    continuous = pr.price(contract, MARKET)
    weekly, daily = (pr.price(replace(contract, watch=step), MARKET) - continuous for step in ("weekly", "daily"))
    assert weekly * (1 if contract.barrier_type.endswith("out") else -1) > 0.1
    assert daily == pytest.approx(weekly * np.sqrt(52 / 252), rel=0.12)


@pytest.mark.parametrize("name", [name for name in draws.EVERY_BARRIER if name.endswith("in")])
def test_european_in_plus_out_is_the_vanilla(name):
    rng = np.random.default_rng(23)
    for _ in range(4):
        contract, market = draws.any_terms(rng, name)
        knock_in = replace(contract, rebate=0.0, exercise="european", exercise_start=0.0)
        knock_out = replace(knock_in, barrier_type=contract.barrier_type.replace("-in", "-out"))
        assert_equal(
            pr.price(plain(knock_in), market), pr.price(knock_in, market) + pr.price(knock_out, market), contract
        )


@pytest.mark.parametrize("name", draws.BARRIERS)
def test_a_far_second_barrier_changes_nothing(name):
    rng = np.random.default_rng(24)
    for _ in range(3):
        c, market = draws.any_terms(rng, name, jumps=0.0)
        side, knocks = c.barrier_type.split("-")
        if side == "up":  # a cash dividend can take the spot to zero, so no lower barrier is far
            market = replace(market, dividends=[(date, 0.0, 0.02) for date, *_ in market.dividends])
        levels = (1e-12, c.barrier) if side == "up" else (c.barrier, 1e16)
        terms = {
            name: getattr(c, name) for name in ("exercise", "exercise_start", "watch", "window_start", "window_end")
        }
        double = pr.DoubleBarrier(c.option_type, f"double-{knocks}", c.strike, *levels, c.expiry, c.rebate, **terms)
        assert_equal(pr.price(replace(c, rebate_slope=0.0), market), pr.price(double, market), c)


@pytest.mark.parametrize("exercise", ["american", "european"])
@pytest.mark.parametrize("vol", [0.25, 0.0])
def test_a_spot_past_the_barrier_is_alive_until_it_is_watched(exercise, vol):
    contract = pr.Barrier("call", "down-out", 100, 95, 1, 0.5, watch=[0.5, 1], exercise=exercise)
    market = pr.Market(94.0, 0.1, vol)
    assert pr.price(contract, market) > 3
    assert pr.price(replace(contract, barrier_type="down-in"), market) < pr.price(plain(contract), market) - 3
    assert pr.price(replace(contract, watch=[0, 0.5, 1]), market) == 0.5


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_a_flat_curve_gives_the_flat_price(name):
    contract, market = draws.EVERY_CONTRACT[name](np.random.default_rng(25))
    price = pr.price(contract, market)

    def on_curves(tilt):
        levels = {term: getattr(market, term) for term in ("rate", "vol", "div_yield")}
        ends = contract.expiry / 3, contract.expiry
        curves = {term: pr.Curve([(ends[0], level), (ends[1], level + tilt)]) for term, level in levels.items()}
        return pr.price(contract, replace(market, **curves))

    assert (on_curves(0.0) == price).all()
    assert_equal(price, on_curves(1e-10), contract)  # by the engines that take curves


@pytest.mark.parametrize("vol", [0.25, 0.0])
def test_a_dividend_comes_before_exercise_and_exercise_before_the_watch(vol):
    def price(dividend, exercise, watch):
        contract = pr.Barrier("put", "down-out", 100, 88, 1, exercise=[exercise], watch=[watch])
        return pr.price(contract, pr.Market(85, 0.05, vol, dividends=[(dividend, 10.0)]))

    in_order, *others = (price(*dates) for dates in permutations([0.5 - 1e-9, 0.5, 0.5 + 1e-9]))
    assert price(0.5, 0.5, 0.5) == pytest.approx(in_order, abs=2e-4)
    assert min(abs(other - in_order) for other in others) > 0.1


def test_dates_counted_back_from_expiry_meet_a_dividend_on_the_same_date():
    market = pr.Market(100, 0.05, 0.25, dividends=[(0.1, 4.0), (0.35, 4.0)])  # 0.6 - 2/4 is not 0.1 in binary
    contract = pr.Vanilla("call", 90, 0.6, exercise="quarterly")
    assert pr.price(contract, market) == pytest.approx(reference_price(contract, market)[0], abs=1e-4)


@pytest.mark.parametrize("barrier_type", ["down-out", "down-in", "up-out"])
def test_a_dividend_that_takes_the_whole_spot_hits_a_lower_barrier_of_zero(barrier_type):
    contract = pr.Barrier("put", barrier_type, 100, 130 * (barrier_type == "up-out"), 1, 2)
    market = replace(MARKET, dividends=[(0.5, 90.0)])
    assert pr.price(contract, market) == pytest.approx(reference_price(contract, market)[0], abs=2e-4)


@pytest.mark.parametrize("exercise", ["american", "european", "monthly"])
@pytest.mark.parametrize("vol", [0.25, 0.0])
def test_a_dividend_that_misses_expiry_by_rounding_falls_on_it(exercise, vol):
    contract = pr.Vanilla("put", 100, 0.3, exercise=exercise)
    on, after_it = (pr.price(contract, pr.Market(100, 0.05, vol, dividends=[(time, 5)])) for time in (0.3, 0.1 + 0.2))
    assert after_it == pytest.approx(on, abs=1e-5)


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_a_price_is_the_same_whatever_is_asked_with_it(name):
    contract, market = draws.any_terms(np.random.default_rng([26, len(name), ord(name[-3])]), name)
    assert (evaluate(contract, market, OUTPUTS).values[0] == pr.price(contract, market)).all()
