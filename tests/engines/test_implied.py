"""Implied vol: the round trip, and quotes that have none."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from benchmarks import sweep
from pricer.engines import collocation
from pricer.intake.admit import admit
from pricer.results import PRICE, Request
from tests.reference import quantlib

MARKET = pr.Market(100, 0.05, 0.3, 0.02)
PUT = pr.Vanilla("put", 100, 1)


@pytest.mark.parametrize("option_type", ["put", "call"])
def test_a_batch_of_vanillas_gives_its_vols_back(option_type):
    rng = np.random.default_rng(5)
    spot, rate, vol, div_yield, life = rng.uniform([60, 0, 0.05, -0.02, 0.01], [150, 0.15, 1, 0.15, 10], (500, 5)).T
    contract, market = pr.Vanilla(option_type, 100, life), pr.Market(spot, rate, vol, div_yield)
    greeks = pr.greeks(contract, market, accuracy="high")
    found = pr.implied_vol(contract, replace(market, vol=None), greeks.price, on_error="nan")
    telling = greeks.vega > 1e-3
    assert telling.sum() > 400
    assert (np.abs(found - vol) * greeks.vega)[telling].max() < 1e-5
    assert np.abs(found - vol)[greeks.vega > 10].max() < 1e-6


def test_a_quote_from_quantlib():
    assert pr.implied_vol(PUT, replace(MARKET, vol=5), quantlib.american(PUT, MARKET)) == pytest.approx([0.3], abs=1e-6)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (PUT, replace(MARKET, vol=0.004, rate=0.02)),
        (PUT, replace(MARKET, vol=7)),
        (PUT, replace(MARKET, dividends=[(0.5, 3)])),
        (PUT, replace(MARKET, rate=-0.005, div_yield=-0.02)),
        (PUT, replace(MARKET, jump_rate=1, jump_mean=-0.1, jump_vol=0.2)),
        (pr.Vanilla("put", 100, np.inf), MARKET),
        (pr.Barrier("put", "up-out", 100, 120, 1, rebate_slope=3), MARKET),
        (pr.Barrier("call", "down-in", 100, 90, 1), MARKET),
        (pr.Barrier("call", "up-out", 100, 120, 1), MARKET),
        (pr.Capped("call", 100, 130, 1), MARKET),
        (pr.Strangle(90, 110, 1), MARKET),
        (pr.Power(0.01, 2, -100, 1), replace(MARKET, div_yield=0.08)),
        (pr.Quadratic(100, 1), MARKET),
        (pr.Payoff([(0, 0), (100, 0), (130, 30), (200, 30)], 1), MARKET),
        (pr.Cancellable("put", 110, 1, 15), MARKET),
        (PUT, replace(MARKET, rate=pr.Curve([(0.5, 0.01), (1, 0.04)]), dividends=[(0.3, 1, 0.02)])),
        (PUT, replace(MARKET, dividends=[(0.5, 30)], dividend_model="escrowed")),
        (pr.Barrier("put", "up-in", 100, 95, 1), MARKET),
        (pr.Barrier("put", "up-out", 100, 120, 1, window_end=0.5), MARKET),
        (pr.Barrier("put", "up-out", 110, 99, 1, watch="monthly"), MARKET),
        (pr.DoubleBarrier("put", "double-out", 100, 60, 140, 1), MARKET),
    ],
)
def test_every_contract_gives_its_vol_back(contract, market):
    assert pr.implied_vol(contract, market, pr.price(contract, market)) == pytest.approx(market.vol, rel=1e-5)


@pytest.mark.parametrize(
    "contract",
    [
        replace(PUT, exercise="european"),
        replace(PUT, exercise="quarterly"),
        replace(PUT, exercise_start=0.5),
        pr.Barrier("put", "up-out", 100, 120, 1, exercise="european"),
        pr.Power(-1, 1.2, 100, 1, exercise="european"),
    ],
)
def test_what_cannot_be_exercised_now_may_be_quoted_below_intrinsic_value(contract):
    market = pr.Market(60, 0.1, 0.3)
    quote = pr.price(contract, market)
    assert quote < contract.intrinsic(60)
    assert pr.implied_vol(contract, market, quote) == pytest.approx(0.3, rel=1e-4)


@pytest.mark.parametrize("vol", [0, 0.05, 0.2])
@pytest.mark.parametrize("exercise", ["american", "european"])
def test_a_quote_on_the_european_floor_has_no_single_vol(exercise, vol):
    call, market = pr.Vanilla("call", 60, 30 / 365, exercise=exercise), pr.Market(100, 0.04, vol)
    with pytest.raises(pr.InputError, match=r"^price .* equals the value at zero vol, for which no single vol"):
        pr.implied_vol(call, market, pr.price(call, market))


@pytest.mark.parametrize("kind", ["up-out", "down-out"])
def test_no_lower_vol_fits_a_knock_out_than_the_one_returned(kind):
    """A fine scan of prices stays on one side of the quote all the way up to the vol found."""
    contract, market = sweep.draw(np.random.default_rng(8), kind, "desk", 400)
    batch = admit(contract, market).batches[0][1]
    quotes = collocation.value(batch, Request())[0][PRICE]
    found = collocation.implied_vol(batch, quotes, Request())
    rows = np.flatnonzero(~np.isnan(found))
    batch, quotes, found = batch.take(rows), quotes[rows], found[rows]
    assert len(rows) > 250
    assert (found < 0.9 * batch["vol"]).any()

    def misses(vols):
        return (collocation.value(batch.changed("vol", vols), Request())[0][PRICE] - quotes) / batch["strike"]

    assert np.abs(misses(found)).max() < 1e-7
    below = np.array([misses(share * found) for share in np.linspace(0.1, 0.99, 25)])
    assert np.minimum(np.nanmax(below, axis=0), -np.nanmin(below, axis=0)).max() < 2e-7


@pytest.mark.parametrize("kind", ["up-out", "down-out"])
def test_a_vol_from_the_kernel_gives_its_quote_back(kind):
    """About one knock-out in 3,000 meets a jump in the draft prices, across which a secant's step is tiny."""
    batch = admit(*sweep.draw(np.random.default_rng(9), kind, "desk", 20_000)).batches[0][1]
    quotes = collocation.value(batch, Request())[0][PRICE]
    found = collocation.implied_vol(batch, quotes, Request())
    batch, quotes = batch.changed("vol", found).take(~np.isnan(found)), quotes[~np.isnan(found)]
    assert len(quotes) > 15_000
    misses = np.abs(collocation.value(batch, Request())[0][PRICE] - quotes)
    assert (misses < 1e-7 * np.maximum(batch["strike"], quotes)).all()


@pytest.mark.parametrize(
    ("contract", "spot", "quote", "words"),
    [
        (PUT, 80, 19, "below its lower bound, the intrinsic value 20"),
        (PUT, 80, 20, "no single vol"),
        (PUT, 120, 0, "no single vol"),
        (PUT, 100, -1, "below its lower bound"),
        (PUT, 100, 101, "above its upper bound"),
        (PUT, 100, np.nan, "must be a number"),
        (pr.Vanilla("call", 100, 1), 100, 1, "below its lower bound 2.89"),
        (replace(PUT, exercise="european"), 80, 16, "below its lower bound 16.7"),
        (replace(PUT, exercise="european"), 120, 0, "no single vol"),
        (replace(PUT, exercise="european"), 100, 96, "above its upper bound 95.1"),
        (pr.Vanilla("put", 100, 0), 100, 1, "at every vol"),
        (pr.Barrier("put", "up-out", 100, 110, 1), 100, 9.5, "above its upper bound"),
        (pr.Barrier("put", "up-out", 100, 110, 1, 2), 115, 2, "no single vol"),
    ],
)
def test_a_quote_without_a_vol_says_why(contract, spot, quote, words):
    with pytest.raises(pr.InputError, match=f"^price .*{words}"):
        pr.implied_vol(contract, replace(MARKET, spot=spot), quote)


def test_the_lower_of_two_vols_is_returned():
    """A rebate that is paid only if the barrier is never hit falls with vol, while the option behind it rises."""
    contract, vols = pr.Barrier("put", "down-in", 100, 80, 1, rebate=30), np.array([0.05, 0.2, 0.3, 0.6])
    prices = pr.price(contract, replace(MARKET, vol=vols))
    quote = (prices[0] + prices[2]) / 2
    assert prices[0] > quote > prices[2]
    assert pr.price(contract, replace(MARKET, vol=1.5)) > quote
    found = pr.implied_vol(contract, MARKET, quote)
    assert found < 0.3
    assert pr.price(contract, replace(MARKET, vol=found)) == pytest.approx(quote, abs=1e-4)


def test_the_lower_vol_is_returned_where_dividends_may_take_the_whole_spot():
    contract = pr.Quadratic(5, 0.24)
    market = pr.Market(5.5, 0.139, 0.161, dividends=[(0.12, 0.81), (0.143, 2.1), (0.225, 2.43)])
    quote = pr.price(contract, market)
    assert pr.price(contract, replace(market, vol=0.4)) < quote < pr.price(contract, replace(market, vol=2))
    assert pr.implied_vol(contract, market, quote) == pytest.approx(0.161, abs=1e-5)


def test_a_bad_quote_spoils_its_own_row_only():
    found = pr.implied_vol(PUT, MARKET, [pr.price(PUT, MARKET), 0, 500], on_error="nan")
    assert found == pytest.approx([0.3, np.nan, np.nan], nan_ok=True)
