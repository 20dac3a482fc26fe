"""The lattice alone, so that a row which it declines cannot pass on the grid's price."""

from dataclasses import replace

import numba
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import pricer as pr
from benchmarks import desk
from pricer.engines import lattice
from pricer.intake.admit import admit
from pricer.results import ERROR, PRICE, ROWS, Request
from tests.reference import quantlib
from tests.reference.terms import reference_price

AIM = 1e-4  # on a strike of 100
SPOTS = np.array([70.0, 85.0, 100.0, 120.0])
QUARTERLY = [(0.1 + quarter / 4, 0.8) for quarter in range(4)]
RATES = pr.Curve([(0.3, 0.01), (1, 0.06)])
PUT, CALL = pr.Vanilla("put", 100, 1), pr.Vanilla("call", 100, 1)
MARKET = pr.Market(SPOTS, 0.05, 0.3, dividends=QUARTERLY)


def batch_of(contract, market):
    ((_, batch),) = admit(contract, market).batches
    return batch


def solved(contract, market, *outputs, high=False):
    return lattice.value(batch_of(contract, market), Request(high, ("price", *outputs)))[0]


def price(contract, market, high=False):
    return solved(contract, market, high=high)[PRICE]


@pytest.mark.parametrize("high", [False, True])
@pytest.mark.parametrize("terms", [(0.08, 0.25, 0.0), (0.03, 0.4, 0.07), (0.12, 0.08, 0.02)])
def test_spots_on_both_sides_of_the_boundary_against_quantlib(terms, high):
    # Without a dividend it would always aim at high accuracy.
    market = pr.Market(np.geomspace(30, 130, 40), *terms)
    prices = price(PUT, replace(market, dividends=[(0.5, 1e-12)]), high)
    assert_allclose(prices, quantlib.american(PUT, market), rtol=0, atol=AIM / 10 if high else AIM)


@pytest.mark.parametrize("family", desk.FAMILIES)
@pytest.mark.parametrize("seed", [70, 71])
def test_random_desk_contracts_against_the_reference(family, seed):
    case = desk.draw(seed, family)
    exact = reference_price(*case, nodes=2000 if family == "watched barriers" else 800, steps=200)
    assert_allclose(price(*case), exact, rtol=0, atol=1e-6 * max(100, exact[0]))


HARD = {
    "brief exercise between a barrier and a dividend": desk.draw(1017277, "barriers"),
    "three coarse levels that agree by chance": desk.draw(1008256, "barriers"),
    "a dividend tomorrow": (PUT, replace(MARKET, dividends=[(1 / 365, 2), (0.5, 2)])),
    "a dividend on expiry": (CALL, replace(MARKET, dividends=[(0.5, 2), (1, 2)])),
    "a dividend an hour before expiry": (CALL, replace(MARKET, dividends=[(1 - 1 / 8760, 2)], div_yield=0.03)),
    "a dividend larger than the spot": (PUT, replace(MARKET, dividends=[(0.4, 110), (0.8, 1)])),
    "escrowed dividends": (PUT, replace(MARKET, dividend_model="escrowed", rate=RATES)),
    "a rate that changes sign": (PUT, pr.Market(SPOTS, pr.Curve([(0.5, 0.08), (1, 0.03)]), 0.2, -0.01)),
    "two boundaries": (PUT, pr.Market(SPOTS, -0.005, 0.1, -0.02)),
    "a strike beside the barrier": (pr.Barrier("put", "up-out", 124.9, 125, 1, 3, 2), MARKET),
    "a dividend through the barrier": (pr.Barrier("put", "down-in", 100, 69.5, 1, 1), MARKET),
    "a lock-out that ends on a dividend": (replace(CALL, exercise_start=0.6), MARKET),
    "exercise today": (replace(PUT, exercise=[0, 0.5]), replace(MARKET, dividends=())),
}


@pytest.mark.parametrize("name", HARD)
def test_hard_cases_against_the_reference(name):
    assert_allclose(price(*HARD[name]), reference_price(*HARD[name]), rtol=0, atol=AIM)


@pytest.mark.parametrize(
    ("contract", "market", "formula"),
    [
        (pr.Vanilla("call", 100, 10), pr.Market(SPOTS, 0.02, 1.0), quantlib.european),
        (pr.Barrier("put", "up-out", 100, 440, 1, 1e6), pr.Market(100.0, 0.0, 0.3), quantlib.european_barrier),
        (pr.Barrier("call", "down-in", 100, 65, 1, 2), pr.Market(SPOTS, 0.1, 0.2, 0.02), quantlib.european_barrier),
        (
            pr.DoubleBarrier("call", "double-out", 100, 65, 125, 1),
            pr.Market(SPOTS, 0.05, 0.2),
            quantlib.european_double_barrier,
        ),
        (CALL, pr.Market(SPOTS, 0.05, 0.15, 0.01, (), 1.5, -0.2, 0.3), quantlib.merton),
    ],
    ids=["the far tail of a call", "a huge rebate far off", "knock-in", "double barrier", "jumps"],
)
def test_europeans_against_formulas(contract, market, formula):
    contract = replace(contract, exercise="european")
    assert_allclose(price(contract, market), formula(contract, market), rtol=0, atol=AIM)


def test_greeks_against_differences_of_the_reference():
    market = pr.Market(SPOTS[1:], 0.05, 0.3, 0.01, QUARTERLY)
    greeks = dict(zip(ROWS, solved(PUT, market, *ROWS), strict=True))

    def around(name, step):
        moved = (replace(market, **{name: getattr(market, name) + side * step}) for side in (-1, 1))
        return [reference_price(PUT, each, nodes=600, steps=150) for each in moved]

    for greek, name, step in (("vega", "vol", 3e-3), ("rho", "rate", 1e-3), ("yield_rho", "div_yield", 1e-3)):
        below, above = around(name, step)
        assert_allclose(greeks[greek], (above - below) / (2 * step), rtol=1e-3)
    below, middle, above = reference_price(PUT, replace(market, spot=np.array([99.5, 100, 100.5])))
    assert greeks["delta"][1] == pytest.approx(above - below, rel=1e-4)
    assert greeks["gamma"][1] == pytest.approx(4 * (above - 2 * middle + below), rel=1e-3)
    earlier, later = (
        reference_price(replace(PUT, expiry=1 - days), replace(market, dividends=[(t - days, d) for t, d in QUARTERLY]))
        for days in (-0.005, 0.005)
    )
    assert_allclose(greeks["theta"], (later - earlier) / 0.01, rtol=1e-3)


def test_an_exercised_option_has_the_greeks_of_its_payoff():
    results = solved(PUT, pr.Market(50.0, RATES, 0.1), *ROWS)[:, 0]
    found = {name: results[ROWS.index(name)] for name in ("price", "delta", "gamma", "theta", "vega", "rho")}
    assert found == {"price": 50, "delta": -1, "gamma": 0, "theta": 0, "vega": 0, "rho": 0}


def test_a_price_depends_neither_on_other_rows_nor_on_threads_nor_on_the_outputs(monkeypatch):
    rng = np.random.default_rng(3)
    contract = pr.Vanilla("put", 100, rng.choice([0.3, 0.7, 1.2], 240), exercise_start=rng.choice([0, 0.2], 240))
    batch = batch_of(contract, replace(MARKET, spot=rng.uniform(70, 130, 240), vol=rng.choice([0.2, 0.4], 240)))
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)
    together = lattice.value(batch, Request(outputs=ROWS))[0][PRICE]
    alone = [lattice.value(batch.take(np.array([row])), Request())[0][PRICE, 0] for row in range(0, 240, 7)]
    assert np.isfinite(together).all()
    assert_array_equal(together[::7], alone)


def test_the_estimate_is_seldom_below_the_error():
    market = replace(MARKET, spot=np.linspace(60, 140, 81))
    results = solved(PUT, market)
    assert np.mean(np.abs(results[PRICE] - price(PUT, market, high=True)) > results[ERROR] + 1e-6) < 0.05


@pytest.mark.parametrize("contract", [PUT, CALL, replace(PUT, exercise="monthly")], ids=["put", "call", "Bermudan"])
def test_implied_vol_recovers_the_vol(contract):
    vols = np.array([0.6, 0.3, 0.08, 0.2])
    market = replace(MARKET, vol=vols, rate=RATES)
    found = lattice.implied_vol(batch_of(contract, market), price(contract, market), Request())
    assert_allclose(found, vols, rtol=1e-5)


@pytest.mark.parametrize("days", [30, 90, 200])
def test_no_vol_is_offered_where_the_price_is_flat(days):
    call, market = pr.Vanilla("call", 60, days / 365), pr.Market(100, RATES, 0.05, dividends=[(0.02, 0.01)])
    assert np.isnan(lattice.implied_vol(batch_of(call, market), price(call, market), Request())).all()


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (pr.Barrier("put", "down-out", 100, 0, 1, 2), replace(MARKET, dividends=[(0.5, 90)])),
        (pr.Barrier("put", "up-out", 100, 130, 1, [(0, 0), (1, 2)]), MARKET),
        (pr.Barrier("put", "up-out", 100, 130, 1), replace(MARKET, jump_rate=1, jump_vol=0.2)),
        (PUT, replace(MARKET, jump_rate=1, jump_mean=-0.2)),
        (PUT, replace(MARKET, vol=1e-4)),
        (pr.Vanilla("call", 100, 200), replace(MARKET, vol=10)),
        (PUT, replace(MARKET, vol=pr.Curve([(0.25, 0.4), (1, 0.2)]))),
        (pr.Strangle(90, 110, 1), MARKET),
    ],
    ids=["zero barrier", "rebates", "barrier and jumps", "fixed jump", "no vol", "huge vol", "flat variance", "other"],
)
def test_what_it_cannot_vouch_for_is_declined(contract, market):
    results, unsolved = lattice.value(batch_of(contract, market), Request(outputs=ROWS))
    assert unsolved == len(SPOTS)
    assert np.isnan(results).all()


@pytest.mark.parametrize("gap", [0.002, 0.004, 0.008])
def test_an_exercise_region_thinner_than_a_cell_is_not_missed(gap):
    """The boundary of this put has settled at its perpetual level, just above the barrier."""
    level = 100 * 0.15 / (0.15 + 0.2**2 / 2)
    put, market = pr.Barrier("put", "down-out", 100, level * (1 - gap), 10), pr.Market([90.0, 95.0], 0.15, 0.2)
    assert_allclose(pr.price(put, market), pr.price(pr.Vanilla("put", 100, 10), market), rtol=0, atol=AIM)
