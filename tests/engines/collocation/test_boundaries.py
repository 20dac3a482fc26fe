"""The verb `exercise_boundary`."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.reference.terms import reference_price

PUT = pr.Barrier("put", "up-out", 45, 50, 1)
MARKET = pr.Market(45, 0.0488, 0.4)


def levels(*case, **keywords):
    return pr.exercise_boundary(*case, **keywords)["boundary"].to_numpy()


def test_the_default_is_21_times_from_the_strike_down():
    frame = pr.exercise_boundary(PUT, MARKET)
    assert (frame.index.name, list(frame)) == ("time_left", ["boundary"])
    assert frame.index.to_numpy() == pytest.approx(np.linspace(0, 1, 21))
    assert frame.iloc[0, 0] == 45
    assert (np.diff(frame["boundary"]) < 0).all()


@pytest.mark.parametrize("contract", [PUT, replace(PUT, rebate_slope=6.4), pr.Vanilla("put", 45, 1)])
def test_the_time_value_grows_as_the_square_of_the_distance_from_it(contract):
    level = levels(contract, MARKET, [1])[0]
    spots = level * np.linspace(1.01, 1.04, 4)
    roots = np.sqrt(reference_price(contract, replace(MARKET, spot=spots), nodes=1500) - (45 - spots))
    assert np.polyval(np.polyfit(roots, spots, 3), 0) == pytest.approx(level, rel=1e-4)


def test_it_depends_on_neither_spot_nor_expiry_and_scales_with_the_strike():
    times = [0.5, 1e-3, 0.1, 0.5]
    other = pr.Barrier("put", "up-out", 4500, 5000, 7)
    assert levels(other, replace(MARKET, spot=None), times) == pytest.approx(100 * levels(PUT, MARKET, times), rel=1e-6)


def test_a_calls_boundary_mirrors_the_puts():
    call = levels(pr.Barrier("call", "down-out", 45, 45**2 / 50, 1), pr.Market(45, 0.02, 0.4, 0.07))
    assert call * levels(PUT, pr.Market(45, 0.07, 0.4, 0.02)) == pytest.approx(np.full(21, 45**2), rel=1e-6)


def test_near_expiry_it_leaves_a_limit_below_the_strike_as_the_root_of_time():
    """Evans, Kuske and Keller (2002) give the factor."""
    times = np.array([0, 1e-12, 1e-8, 1e-6, 1e-4])
    found = levels(pr.Vanilla("put", 100, 1), pr.Market(100, 0.04, 0.2, 0.08), times)
    assert found == pytest.approx(50 * (1 - 0.6388 * 0.2 * np.sqrt(times)), rel=2e-6)


def test_a_strangle_has_both_boundaries_at_every_time():
    frame = pr.exercise_boundary(pr.Strangle(1, 1.1, 1), pr.Market(1, 0.1, 0.2, 0.05), [0, 1e-9, 1e-6, 1e-3, 0.1, 1])
    assert frame.iloc[0].tolist() == pytest.approx([1, 2.2])
    assert (np.diff(frame["lower"]) < 0).all()
    assert (np.diff(frame["upper"]) > 0).all()


def test_a_perpetual_has_mertons_level():
    power = 2 * 0.0488 / 0.4**2
    assert levels(pr.Vanilla("put", 45, np.inf), MARKET) == pytest.approx([45 * power / (1 + power)], rel=1e-12)


def test_an_option_that_is_never_exercised_has_its_boundary_out_of_reach():
    assert (levels(pr.Vanilla("call", 45, 1), MARKET, [0.5, 1]) == np.inf).all()
    assert (levels(pr.Vanilla("put", 45, 1), pr.Market(45, 0, 0.4), [0.5, 1]) == 0).all()


def test_arrays_give_a_column_each_and_a_bad_row_an_empty_one():
    contract, market = replace(PUT, expiry=[1, 0.5, 1]), replace(MARKET, vol=[0.4, 0.4, 40])
    frame = pr.exercise_boundary(contract, market, [0.25, 1], on_error="nan")
    assert list(frame) == ["boundary[0]", "boundary[1]", "boundary[2]"]
    assert frame.isna().to_numpy().tolist() == [[False, False, True], [False, True, True]]
    assert frame.iloc[0, 1] == pytest.approx(frame.iloc[0, 0], rel=1e-6)
    with pytest.raises(pr.InputError, match="row 2: vol"):
        pr.exercise_boundary(contract, market)


@pytest.mark.parametrize("times", [[2], [-0.1], [np.nan], [], ["soon"], range(10**9)])
def test_bad_times_are_refused(times):
    with pytest.raises(pr.InputError, match=r"^times"):
        pr.exercise_boundary(PUT, MARKET, times)
