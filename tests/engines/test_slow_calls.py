"""Calls that could take very long share their solves, or end at a budget. Solves are counted here, never timed."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

import pricer as pr
from pricer.engines import grid, quoted
from pricer.engines.grid import boundaries, refinement
from pricer.engines.grid.tracks import Track
from pricer.engines.regions import Regions
from pricer.results import Budget
from pricer.verbs import evaluate_boundaries
from tests.engines.grid import cases
from tests.reference import quantlib

HEAVY = pr.Market([100], 0.05, 0.2, 0.01, (), 30, -0.05, 0.1)
EUROPEAN_PUT = pr.Vanilla("put", 100, 0.5, exercise="european")
AS_FUNCTION = pr.Payoff(lambda spot: np.maximum(100 - spot, 0), 0.5, exercise="european")  # so that the grid takes it
LADDER = np.linspace(50, 150, 41)


def spy(monkeypatch, owner, name):
    """The arguments of each call from now on."""
    calls, original = [], getattr(owner, name)
    monkeypatch.setattr(owner, name, lambda *arguments: calls.append(arguments) or original(*arguments))
    return calls


def test_a_ladder_with_heavy_jumps_on_the_lattice():
    """A Bermudan whose only date is expiry has Merton's value, but no closed form takes it."""
    market = replace(HEAVY, spot=LADDER)
    found = pr.price(replace(EUROPEAN_PUT, exercise=[0.5]), market)
    assert found == pytest.approx(quantlib.merton(EUROPEAN_PUT, market), abs=1e-4)
    assert pr.price(replace(EUROPEAN_PUT, exercise=[0.5]), replace(market, spot=LADDER[7])) == found[7]


def test_a_short_ladder_with_jumps_needs_few_ranges_on_the_grid(monkeypatch):
    contract, market = replace(EUROPEAN_PUT, expiry=1 / 365), replace(HEAVY, spot=LADDER)
    ranges = spy(monkeypatch, refinement, "_pose")
    assert cases.solve(contract, market).price == pytest.approx(quantlib.merton(contract, market), abs=1e-4)
    assert 0 < len(ranges) <= 8


def test_an_implied_vol_with_heavy_jumps_takes_few_true_prices(monkeypatch):
    (quote,), values = quantlib.merton(EUROPEAN_PUT, HEAVY), spy(monkeypatch, grid, "value")
    assert pr.implied_vol(AS_FUNCTION, HEAVY, quote) == pytest.approx(0.2, rel=2e-5)
    assert sum(not request.is_trial for *_, request in values) in (1, 2)


@pytest.mark.parametrize(("quote", "words", "vol"), [(1, "below its lower", 0.0), (200, "above its upper", 10.0)])
def test_a_quote_far_out_of_range_takes_no_true_price(monkeypatch, quote, words, vol):
    values = spy(monkeypatch, grid, "value")
    with pytest.raises(pr.InputError, match=f"{words} bound of about") as raised:
        pr.implied_vol(AS_FUNCTION, HEAVY, quote)
    bound = float(str(raised.value).split("about ")[1].split(",")[0])
    assert [bound] == pytest.approx(quantlib.merton(EUROPEAN_PUT, replace(HEAVY, vol=max(vol, 1e-4))), rel=1e-3)
    assert {request.is_trial for *_, request in values} == {True}


def test_a_search_that_outruns_its_budget_says_so_every_time(monkeypatch):
    monkeypatch.setattr(quoted, "Budget", lambda seconds=0.01: Budget(min(seconds, 0.01)))
    for _ in range(3):
        with pytest.raises(pr.ConvergenceError, match="would take too long"):
            pr.implied_vol(pr.Barrier("put", "up-out", 100, 130, 0.5), HEAVY, 16.0)


def test_a_long_table_is_solved_at_few_times(monkeypatch):
    contract, market, times = pr.Strangle(90, 110, 2), pr.Market(100, 0.05, 0.25, 0.03), np.linspace(0, 2, 5000)
    expected, rounds = pr.exercise_boundary(contract, market, times), spy(monkeypatch, boundaries, "_settle")
    for name, levels in cases.edges(contract, market, times).items():
        assert levels == pytest.approx(expected[name].to_numpy(), rel=1e-4)
    assert 0 < sum(len(dates) for _, _, dates, *_ in rounds) < 100


@pytest.mark.parametrize(
    "edge",
    [
        lambda left: 20 * left,
        lambda left: max(100 - 30 * left**0.5, 81.3),
        lambda left: 80 if left < 0.37 else 1 + left,
    ],
    ids=["to zero", "kink", "leap"],
)
def test_a_track_follows_an_edge_that_is_not_smooth(edge):
    track, found, solves = Track(1.0, np.linspace(0, 0.999, 1000)), {}, 0
    while knots := track.next_knots():
        found |= {date: Regions([(0.0, edge(1 - date))], []) for date in knots}
        with np.errstate(divide="ignore"):
            found |= track.interpolate(found, dict.fromkeys(found, 4e-5))
        solves += len(knots)
    levels = [found[date].holder[0][1] for date in track.dates]
    assert levels == pytest.approx([edge(1 - date) for date in track.dates], rel=1e-4)
    assert solves < 100


def test_a_table_that_outruns_its_budget_keeps_the_times_that_it_reached(monkeypatch):
    monkeypatch.setattr(grid, "Budget", partial(Budget, 0.02))
    table = evaluate_boundaries([(pr.Barrier("put", "down-out", 100, 60, 1), pr.Market(100, 0.05, 0.25), "auto")])
    assert "ask for fewer" in str(table.errors[0])
    assert table.failed[0].any()
    assert table.levels[0]["boundary"][0] == pytest.approx(100)


def test_a_long_table_with_constant_terms_has_a_larger_budget(monkeypatch):
    monkeypatch.setattr(grid, "Budget", partial(Budget, 0.02))
    contract, market, times = pr.Vanilla("put", 100, 1), pr.Market(100, 0.05, 0.25), np.linspace(0, 1, 25_000)
    expected = pr.exercise_boundary(contract, market, times)["boundary"].to_numpy()
    assert cases.edges(contract, market, times)["boundary"] == pytest.approx(expected, rel=1e-4)


def test_a_boundary_that_is_only_rounding_is_given_up_early(monkeypatch):
    rollbacks = spy(monkeypatch, boundaries, "_problem")
    with pytest.raises(pr.ConvergenceError, match="does not settle"):
        pr.exercise_boundary(pr.Vanilla("put", 100, 1), pr.Market(100, 1e-12, 0.3, 0, [(0.5, 1)]))
    assert len(rollbacks) <= 5


def test_a_far_edge_that_settles_late_gets_one_grid_more():
    """The last region ends near 180 times the peaks, where the first meshes are coarse."""
    corners = [(0, 0), (94.97524819445623, 2.7477041216404103), (99.79650359539725, 3.8090725017527833)]
    corners += [(100.86692431032517, 1.6042356919974419), (103.62676684619542, 1.8484784301791666), (9900, 0)]
    contract = pr.Payoff(corners, 0.003069376060539839)
    market = pr.Market(100, 0.13045320893813847, 0.48279111306326244, 0.0697831426600057, (), 1.737012, -0.897783, 0)
    times = np.linspace(0, contract.expiry, 1000)
    table = pr.exercise_boundary(contract, market, times).to_numpy()
    assert table[[3]] == pytest.approx(pr.exercise_boundary(contract, market, times[[3]]).to_numpy(), rel=1e-3)
