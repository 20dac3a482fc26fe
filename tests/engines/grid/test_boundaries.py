"""Exercise boundaries from the grid."""

from dataclasses import replace
from itertools import cycle

import numpy as np
import pytest

import pricer as pr
from pricer.engines.grid import boundaries
from pricer.engines.regions import Regions
from pricer.errors import UnsettledBoundary
from tests.engines.grid import cases
from tests.reference import quantlib
from tests.reference.terms import problem, reference_price

MARKET = pr.Market(100, 0.05, 0.25, 0.03)
JUMPS = {"jump_rate": 1.0, "jump_mean": -0.1, "jump_vol": 0.2}
HUMPS = [(0, 0), (50, 0), (60, 10), (75, 12), (85, 0), (120, 0), (130, 12), (150, 10), (160, 0), (200, 0)]


def assert_stops_on_one_side(edge, side, contract, market, obstacle="payoff"):
    """By the reference, the value lies on the obstacle 0.3% to that side (±1) of the edge, and not on the other."""
    spots = edge * (1 + 0.003 * np.array([side, -side]))
    values = reference_price(contract, replace(market, spot=spots), nodes=400 if market.jump_rate else 2000, steps=120)
    stopped, waiting = np.abs(values - getattr(problem(contract, market), obstacle)(spots))
    assert stopped < 1e-7
    assert waiting > 1e-5


@pytest.mark.parametrize(
    "contract",
    [pr.Vanilla("put", 100, 2), pr.Barrier("put", "up-out", 100, 110, 2, 1), pr.Strangle(90, 110, 2)],
    ids=["put", "knock-out", "strangle"],
)
def test_the_grid_agrees_with_collocation(contract):
    times = [0, 0.01, 0.5, 2]
    expected, found = pr.exercise_boundary(contract, MARKET, times), cases.edges(contract, MARKET, times)
    assert list(found) == list(expected)
    for name, levels in found.items():
        assert levels == pytest.approx(expected[name].to_numpy(), rel=1e-4)


def test_many_times_are_interpolated_to_the_same_accuracy():
    contract, times = pr.Vanilla("put", 100, 1), np.linspace(0, 1, 200)
    expected = pr.exercise_boundary(contract, MARKET, times)["boundary"].to_numpy()
    assert cases.edges(contract, MARKET, times)["boundary"] == pytest.approx(expected, rel=1e-4)


@pytest.mark.parametrize(
    ("contract", "market", "side"),
    [
        (pr.Barrier("call", "up-out", 100, 160, 1), replace(MARKET, div_yield=0.09), 1),
        (pr.Barrier("put", "down-out", 100, 60, 1), replace(MARKET, div_yield=0.0), -1),
        (pr.Barrier("put", "up-out", 100, 105, 1, window_start=0.5), MARKET, -1),
        (pr.Vanilla("put", 100, 1), replace(MARKET, dividends=[(0.8, 1.0)]), -1),
        (pr.Vanilla("put", 100, 1), replace(MARKET, **JUMPS), -1),
    ],
    ids=["up-and-out call", "down-and-out put", "window", "dividend", "jumps"],
)
def test_one_boundary(contract, market, side):
    assert_stops_on_one_side(pr.exercise_boundary(contract, market, [1])["boundary"].iloc[0], side, contract, market)


def test_a_puts_region_as_it_races_shut_before_a_dividend():
    """The edge moves fast, so the reference needs many steps."""
    contract, market = pr.Vanilla("put", 100, 1.644), pr.Market(100, 0.0519, 0.736, dividends=[(0.5185, 2.895)])
    spots = pr.exercise_boundary(contract, market, [1.644]).iloc[0, 0] * np.array([0.997, 1.003])
    stopped, waiting = reference_price(contract, replace(market, spot=spots), nodes=1500, steps=1500) - (100 - spots)
    assert abs(stopped) < 1e-7 < 1e-5 < waiting
    assert np.isfinite(pr.exercise_boundary(contract, replace(market, **JUMPS), [1.644]).iloc[0, 0])


def test_a_call_without_yield_is_exercised_only_on_the_dividends_date():
    market = pr.Market(100, 0.05, 0.25, dividends=[(0.5, 4.0)])
    after, on, before = pr.exercise_boundary(pr.Vanilla("call", 100, 1), market, [0.49, 0.5, 0.51])["boundary"]
    assert after == before == np.inf
    held = quantlib.merton(pr.Vanilla("call", 100, 0.5), pr.Market([on - 4.0], 0.05, 0.25))
    assert held == pytest.approx([on - 100], abs=2e-4)


@pytest.mark.parametrize(("option_type", "rate", "div_yield"), [("put", 0.02, 0.08), ("call", 0.08, 0.02)])
def test_a_cancellable_has_the_holders_boundary_and_the_writers(option_type, rate, div_yield):
    contract, market = pr.Cancellable(option_type, 100, 3, 2), pr.Market(100, rate, 0.25, div_yield)
    holder, writer = pr.exercise_boundary(contract, market, [3]).iloc[0]
    inwards = 1 if option_type == "call" else -1
    assert 100 * inwards < writer * inwards < holder * inwards
    assert_stops_on_one_side(holder, inwards, contract, market)
    assert_stops_on_one_side(writer, -inwards, contract, market, "cancellation")


def test_the_writer_starts_to_cancel_once_the_american_is_worth_the_penalty():
    penalty = pr.price(pr.Vanilla("put", 100, 0.4), MARKET)
    early, late = pr.exercise_boundary(pr.Cancellable("put", 100, 1, penalty), MARKET, [0.399, 0.401])["writer"]
    assert np.isnan(early)
    assert late == 100


def test_a_writer_who_cancels_for_nothing_out_of_the_money():
    contract, market = pr.Cancellable("put", 100, 3, 0, 1.2), replace(MARKET, div_yield=0.08, **JUMPS)
    holder, writer = pr.exercise_boundary(contract, market, [3]).iloc[0]
    assert_stops_on_one_side(holder, -1, contract, market)
    assert_stops_on_one_side(writer, 1, contract, market, "cancellation")


def test_a_payoff_with_two_regions():
    contract, market = pr.Payoff(HUMPS, 1), replace(MARKET, vol=0.15, rate=0.1, div_yield=0.1)
    edges = pr.exercise_boundary(contract, market, [1]).iloc[0]
    assert list(edges.index) == ["from_1", "to_1", "from_2", "to_2"]
    for edge, side in zip(edges, [1, -1, 1, -1], strict=True):
        assert_stops_on_one_side(edge, side, contract, market)


def test_a_call_is_exercised_just_before_its_last_dividend():
    market = pr.Market(100, 0.045, 0.25, dividends=[(0.23, 2), (0.73, 2)])
    (edge,) = cases.edges(pr.Vanilla("call", 100, 1), market, [0.27])["boundary"]
    held = quantlib.merton(pr.Vanilla("call", 100, 0.27), pr.Market([edge - 2], 0.045, 0.25))
    assert held == pytest.approx([edge - 100], abs=1e-4)
    assert edge == pytest.approx(117.31, abs=0.005)


def test_a_bermudan_has_a_critical_spot_on_its_dates_only():
    contract = pr.Vanilla("put", 100, 1, exercise="quarterly")
    expiry, between, *edges, today = cases.edges(contract, MARKET, [0, 0.1, 0.25, 0.75, 1])["boundary"]
    assert (expiry, between, today) == (100, 0, 0)
    for edge, left in zip(edges, [0.25, 0.75], strict=True):
        going_on = reference_price(replace(contract, expiry=left), replace(MARKET, spot=[edge]))
        assert going_on == pytest.approx([100 - edge], abs=1e-4)


def test_a_lock_out_leaves_the_later_boundary_as_it_is():
    times, put = [0.3, 0.6, 0.61, 1], pr.Vanilla("put", 100, 1)
    found = cases.edges(replace(put, exercise_start=0.4), MARKET, times)["boundary"]
    assert found == pytest.approx([*pr.exercise_boundary(put, MARKET, times[:2])["boundary"], 0, 0], rel=1e-4)


def test_on_a_watch_date_the_holder_exercises_past_the_barrier():
    contract, market = pr.Barrier("call", "up-out", 100, 120, 1, watch="quarterly"), replace(MARKET, div_yield=0.0)
    assert cases.edges(contract, market, [0.5, 0.6])["boundary"].tolist() == [120, np.inf]


@pytest.mark.parametrize(
    "terms",
    [
        {"rate": pr.Curve([(0.3, 0.08), (1, 0.04)]), "vol": pr.Curve([(0.5, 0.2), (1, 0.25)])},
        {"dividends": [(0.8, 1.0)], "dividend_model": "escrowed"},
        {"dividends": [(0.8, 0.0, 0.01)]},
    ],
    ids=["curves", "escrowed", "share"],
)
def test_a_puts_boundary_in_a_market_that_changes(terms):
    contract, market = pr.Vanilla("put", 100, 1), replace(MARKET, div_yield=0.0, **terms)
    assert_stops_on_one_side(cases.edges(contract, market, [0.5, 1])["boundary"][1], -1, contract, market)


def test_a_time_that_does_not_settle_fails_alone(monkeypatch):
    contract, read = pr.Barrier("put", "down-out", 100, 60, 1), boundaries.read_regions
    expected, wobble = cases.edges(contract, MARKET, [0.2, 1])["boundary"], cycle([0.9, 1.1])

    def restless(problem, date, *values):
        return Regions([(60, 80 * next(wobble))], []) if date == 0.5 else read(problem, date, *values)

    monkeypatch.setattr(boundaries, "read_regions", restless)
    with pytest.raises(UnsettledBoundary, match=r"0\.5 years left") as raised:
        cases.edges(contract, MARKET, [0.2, 0.5, 1])
    assert raised.value.failed.tolist() == [False, True, False]
    assert raised.value.levels["boundary"] == pytest.approx([expected[0], np.nan, expected[1]], rel=1e-4, nan_ok=True)
