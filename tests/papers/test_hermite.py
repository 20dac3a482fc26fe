"""The Fourier-Hermite series: its European price, its choice of θ, and the report of a blow-up."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from pricer.errors import ConvergenceError

CALL = pr.Vanilla("call", 100, 0.5)
TABLE_5_2 = pr.Market(80.0, 0.05, 0.4, 0.03, (), 1.0, -0.019602, 0.198)
TABLE_5_5 = pr.Market(100.0, 0.03, 0.2, 0.05, (), 1.0, -0.019602, 0.198)
SPOTS = np.array([80.0, 90.0, 100.0, 110.0, 120.0])
BLOW_UPS = [(TABLE_5_5, "hermite theta=0.4"), (TABLE_5_2, "hermite theta=0.6 degree=80")]


@pytest.mark.parametrize(("market", "method"), BLOW_UPS)
@pytest.mark.parametrize("verb", [pr.price, pr.greeks, pr.decompose])
def test_a_blow_up_is_reported_with_its_settings(verb, market, method):
    with pytest.raises(ConvergenceError, match=r"blew up with theta=0\.[46] degree=[48]0 steps=50"):
        verb(CALL, market, method=method)


def test_a_series_that_blows_up_gives_no_boundary():
    with pytest.raises(ConvergenceError, match="blew up"):
        pr.exercise_boundary(CALL, TABLE_5_5, method="hermite theta=0.4")


def test_only_the_spots_beyond_the_series_reach_fail():
    prices = pr.price(CALL, pr.Market([100.0, 1.0], 0.03, 0.2, 0.05), method="hermite", on_error="nan")
    assert list(np.isnan(prices)) == [False, True]


@pytest.mark.parametrize("theta", [0.05, 0.2, 0.35, 0.45, 0.7, 2.0, 20.0])
def test_any_theta_gives_a_fair_price_or_none(theta):
    market = replace(TABLE_5_5, spot=SPOTS)
    prices = pr.price(CALL, market, method=f"hermite theta={theta}", on_error="nan")
    assert (np.isnan(prices) | (np.abs(prices - pr.price(CALL, market)) < 0.25)).all()


@pytest.mark.parametrize(("market", "tolerance"), [(TABLE_5_2, 0.07), (TABLE_5_5, 0.14)])
def test_tuned_theta_does_about_as_well_as_the_printed_one(market, tolerance):
    """The thesis's own θ leaves errors of up to 0.06 and 0.13 in these two blocks."""
    market = replace(market, spot=SPOTS)
    np.testing.assert_allclose(pr.price(CALL, market, method="hermite"), pr.price(CALL, market), rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("market", "method", "tolerance"),
    [(replace(TABLE_5_5, jump_rate=0.0), "hermite theta=0.2", 1e-3), (TABLE_5_2, "hermite theta=0.6", 0.07)],
)
@pytest.mark.parametrize("option_type", ["call", "put"])
def test_european_series_nears_the_closed_form(option_type, market, method, tolerance):
    case = replace(CALL, option_type=option_type), replace(market, spot=SPOTS)
    series, exact = (pr.decompose(*case, method=text).european for text in (method, "auto"))
    np.testing.assert_allclose(series, exact, rtol=0, atol=tolerance)
