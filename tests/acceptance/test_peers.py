"""Curves, dividends, Bermudan dates and watched barriers against QuantLib and against published values."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.acceptance import draws
from tests.reference import quantlib
from tests.reference.terms import reference_price

DAY = 1 / 365
ACCURACIES = {"standard": 1e-4, "high": 1e-5}  # on a strike of 100
FLAT = pr.Market([90, 115], 0.05, 0.3, 0.01)
CURVES = {
    "rate": pr.Curve([(146 * DAY, 0.01), (2.0, 0.06)]),
    "div_yield": pr.Curve([(73 * DAY, 0.05), (2.0, 0.02)]),
    "vol": pr.Curve([(73 * DAY, 0.4), (219 * DAY, 0.3), (2.0, 0.28)]),
}
CASH = [(91 * DAY, 2.0), (273 * DAY, 4.0)]
# QuantLib discounts an escrowed dividend at the rate less the yield, so the two models agree without a yield.
ESCROWED = {"dividends": CASH, "dividend_model": "escrowed", "div_yield": 0.0}
MARKETS = {
    "flat": FLAT,
    "curves": replace(FLAT, **CURVES),
    "cash": replace(FLAT, dividends=CASH),
    "cash on curves": replace(FLAT, dividends=CASH, **CURVES),
    "escrowed": replace(FLAT, **ESCROWED),
    "escrowed on curves": replace(FLAT, **CURVES | ESCROWED),
}


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize(
    "exercise", ["american", [73 * DAY, 146 * DAY, 219 * DAY, 292 * DAY]], ids=["any day", "dates"]
)
@pytest.mark.parametrize("name", MARKETS)
def test_quantlibs_grid_to_its_own_error(option_type, exercise, name):
    contract, market = pr.Vanilla(option_type, 100, 1, exercise=exercise), MARKETS[name]
    *coarse, fine = (quantlib.on_a_grid(contract, market, size) for size in (150, 200, 800))
    its_error = np.abs(fine - coarse).max()  # of two coarse grids, since one can agree by chance
    assert its_error < 0.02
    price = pr.price(contract, market)
    assert price == pytest.approx(fine, abs=its_error + ACCURACIES["standard"])
    assert price == pytest.approx(reference_price(contract, market, nodes=600, steps=100), abs=ACCURACIES["standard"])


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
def test_quantlibs_bermudan_grid_once_converged(option_type):
    contract = pr.Vanilla(option_type, 100, 1, exercise=[73 * DAY, 146 * DAY, 219 * DAY, 292 * DAY])
    market = pr.Market(100, 0.06, 0.25, 0.05)
    expected = quantlib.on_a_grid(contract, market, 3000)[0]
    assert pr.price(contract, market) == pytest.approx(expected, abs=ACCURACIES["standard"])


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
@pytest.mark.parametrize("name", ["flat", "curves", "escrowed", "escrowed on curves"])
def test_quantlibs_european_formula(option_type, name):
    contract = pr.Vanilla(option_type, 100, 1, exercise="european")
    assert pr.price(contract, MARKETS[name]) == pytest.approx(quantlib.european(contract, MARKETS[name]), abs=1e-10)


@pytest.mark.parametrize("name", draws.DOUBLE_BARRIERS)
def test_quantlibs_double_barrier_formulas(name):
    rng = np.random.default_rng(21)
    for _ in range(10):
        c, market = draws.DOUBLE_BARRIERS[name](rng)
        strike, expiry = rng.uniform(c.lower, c.upper), quantlib.whole_days(c.expiry)
        contract = replace(c, strike=strike, expiry=expiry, rebate=0.0, exercise="european")
        market = replace(market, vol=max(market.vol, 0.2))  # where QuantLib's powers keep their digits
        assert pr.price(contract, market) == pytest.approx(quantlib.european_double_barrier(contract, market), abs=1e-8)


# The reference values in the code of BENCHOP (von Sydow and others, 2015), problem 2.
@pytest.mark.parametrize("accuracy", ACCURACIES)
@pytest.mark.parametrize(
    ("exercise", "published"),
    [
        ("european", [0.623811094545539, 3.422712192881193, 9.607009109943803]),
        ("american", [0.837358764004664, 4.484034330080377, 11.877216586990031]),
    ],
)
def test_benchops_proportional_dividend(exercise, published, accuracy):
    contract = pr.Vanilla("call", 100, 0.5, exercise=exercise)
    market = pr.Market([90, 100, 110], 0.03, 0.15, dividends=[(0.4, 0.0, 0.03)])
    assert pr.price(contract, market, accuracy=accuracy) == pytest.approx(published, abs=ACCURACIES[accuracy])
    assert reference_price(contract, market) == pytest.approx(published, abs=ACCURACIES["high"])


@pytest.mark.parametrize(
    ("barrier", "expiry", "vol", "dates", "published", "rounding"),
    [
        (95, 0.2, 0.3, 50, 4.9068, 5e-5),  # the contract of Broadie, Glasserman and Kou (1997)
        (95, 0.5, 0.2, 25, 6.63156, 5e-6),  # these three: Fusai, Abrahams and Sgarra (2006), as others quote them
        (99.5, 0.5, 0.2, 25, 3.35558, 5e-6),
        (95, 0.5, 0.2, 125, 6.16864, 5e-6),
    ],
)
def test_published_barriers_that_are_watched_on_dates(barrier, expiry, vol, dates, published, rounding):
    watch, market = np.linspace(0, expiry, dates + 1)[1:].tolist(), pr.Market(100, 0.1, vol)
    contract = pr.Barrier("call", "down-out", 100, barrier, expiry, watch=watch)
    for accuracy, tolerance in ACCURACIES.items():
        assert pr.price(contract, market, accuracy=accuracy) == pytest.approx(published, abs=tolerance + rounding)
    european = replace(contract, exercise="european")  # the same, since there is no yield
    assert pr.price(european, market) == pytest.approx(published, abs=ACCURACIES["standard"] + rounding)
    assert reference_price(european, market)[0] == pytest.approx(published, abs=ACCURACIES["high"] + rounding)


@pytest.mark.parametrize("option_type", draws.OPTION_TYPES)
def test_a_futures_option_is_quantlibs_with_the_rate_as_its_yield(option_type):
    contract, market = pr.Vanilla(option_type, 100, 1), pr.Market([85, 100, 120], 0.06, 0.3, future=True)
    down, expected, up = (
        quantlib.american(contract, pr.Market(market.spot, rate, 0.3, rate)) for rate in (0.0599, 0.06, 0.0601)
    )
    greeks = pr.greeks(contract, market)
    assert greeks.price == pytest.approx(expected, abs=1e-5)
    assert greeks.rho == pytest.approx((up - down) / 2e-4, abs=2e-3)
    black = pr.greeks(replace(contract, exercise="european"), market)
    assert black.rho == pytest.approx(-black.price, abs=1e-10)
