"""Vanillas and knock-outs on the collocation engine: prices, Greeks, rebates and boundaries."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from benchmarks import sweep
from pricer.engines import collocation
from pricer.intake.admit import admit
from pricer.results import ERROR, EUROPEAN, OUTPUTS, PRICE, RHO, VEGA, YIELD_RHO, Request
from pricer.verbs import evaluate
from tests.reference import quantlib
from tests.reference.terms import reference_price

PUT = pr.Barrier("put", "up-out", 45, 50, 1, rebate_slope=6.4)
MARKET = pr.Market(45, 0.0488, 0.4, 0.01)
CONTRACTS = {
    "put": pr.Vanilla("put", 45, 1),
    "call": pr.Vanilla("call", 45, 3),
    "up-and-out put": PUT,
    "down-and-out call": pr.Barrier("call", "down-out", 45, 35, 2, rebate=1),
    "capped": pr.Capped("put", 45, 30, 1),
    "strangle": pr.Strangle(40, 50, 1, 1, 0.5),
    "power": pr.Power(-6, 0.5, 45, 1),
    "quadratic": pr.Quadratic(45, 0.5),
}


@pytest.mark.parametrize("option_type", ["put", "call"])
def test_the_desk_range_against_quantlib(option_type):
    rng = np.random.default_rng(len(option_type))
    for _ in range(150):
        life = quantlib.whole_days(np.exp(rng.uniform(np.log(1 / 365), np.log(10))))
        vol, rate, div_yield = rng.uniform([0.05, -0.02, -0.02], [1, 0.15, 0.15])
        if max(rate, div_yield) < 0:  # QuantLib refuses two boundaries
            continue
        contract = pr.Vanilla(option_type, 100, life)
        market = pr.Market(100 * np.exp(rng.normal(size=2) * vol * np.sqrt(life)), rate, vol, div_yield)
        price = pytest.approx(pr.price(contract, market), abs=1e-5, rel=1e-7)
        # The high-precision scheme itself can be 2e-7 out on a long life, so a finer one settles a dispute.
        assert any(quantlib.american(contract, market, finest) == price for finest in (False, True)), (contract, market)


def test_high_accuracy_against_quantlib_far_past_its_presets():
    rng = np.random.default_rng(9)
    for option_type in ("put", "call") * 4:
        contract = pr.Vanilla(option_type, 100, quantlib.whole_days(rng.uniform(0.1, 5)))
        market = pr.Market(*rng.uniform([80, 0.01, 0.15, 0.01], [120, 0.1, 0.7, 0.1]))
        expected = quantlib.american(contract, market, finest=True)
        assert pr.price(contract, market, accuracy="high") == pytest.approx(expected[0], abs=1e-7)


@pytest.mark.parametrize("name", CONTRACTS)
def test_greeks_are_the_slopes_of_the_price(name):
    contract, market = CONTRACTS[name], replace(MARKET, spot=np.array([38.0, 45.0, 49.0]))

    def bumped(term, size):
        holder = contract if term == "expiry" else market
        moved = (replace(holder, **{term: getattr(holder, term) + k * size}) for k in (-1, 0, 1))
        return [pr.price(*((one, market) if holder is contract else (contract, one)), accuracy="high") for one in moved]

    def slope(term, size):
        down, _, up = bumped(term, size)
        return (up - down) / (2 * size)

    greeks = pr.greeks(contract, market)
    assert greeks.delta == pytest.approx(slope("spot", 1e-3), rel=1e-5, abs=1e-5)
    assert greeks.gamma == pytest.approx(np.diff(bumped("spot", 1e-2), 2, axis=0)[0] / 1e-4, rel=1e-4, abs=1e-5)
    assert greeks.theta == pytest.approx(-slope("expiry", 1e-3), rel=1e-4, abs=1e-3)
    assert greeks.vega == pytest.approx(slope("vol", 1e-4), rel=1e-4, abs=1e-3)
    assert greeks.rho == pytest.approx(slope("rate", 1e-4), rel=1e-4, abs=1e-3)
    yield_rho = collocation.value(admit(contract, market).batches[0][1], Request(outputs=("yield_rho",)))[0][YIELD_RHO]
    assert yield_rho == pytest.approx(slope("div_yield", 1e-4), rel=1e-4, abs=1e-3)


def test_knock_outs_keep_their_accuracy_next_to_the_boundary():
    """A barrier a few percent from the strike, with a rebate of about that size, is the hardest to integrate."""
    rng = np.random.default_rng(33)
    life, vol, rate, div_yield, room, share = rng.uniform(
        [0.5, 0.1, 0.01, 0, 3, 0], [3, 0.6, 0.12, 0.08, 10, 1], (4000, 6)
    ).T
    contract = pr.Barrier("put", "up-out", 100, 100 + room, life, rebate_slope=share * room / life)
    market = pr.Market(100 * np.exp(-vol * np.sqrt(life)), rate, vol, div_yield)
    assert 0 < sweep.worst_on_ladders(admit(contract, market).batches[0][1]).max() < 1e-7


def central_difference(batch, term, step):
    up, down = (
        collocation.value(batch.changed(term, batch[term] + shift), Request(high_accuracy=True))[0][PRICE]
        for shift in (step, -step)
    )
    return (up - down) / (2 * step)


@pytest.mark.parametrize("kind", sweep.KINDS)
def test_vega_and_the_rhos_are_slopes_across_the_desk_range(kind):
    batch = admit(*sweep.draw(np.random.default_rng(32), kind, "desk", 300)).batches[0][1]
    # Close to zero the price follows the logarithm of a rate, which a difference cannot.
    batch = batch.take(np.minimum(np.abs(batch["rate"]), np.abs(batch["div_yield"])) > 5e-3)
    results = collocation.value(batch, Request(outputs=OUTPUTS))[0]
    for row, term in ((VEGA, "vol"), (RHO, "rate"), (YIELD_RHO, "div_yield")):
        slopes = central_difference(batch, term, 2e-6)  # small, since one that crosses the boundary is no slope
        misses = np.abs(results[row] - slopes) / np.maximum(batch.contract.scale, np.abs(slopes))
        assert np.isfinite(misses).sum() > 100
        assert np.nanmax(misses) < 2e-4


@pytest.mark.parametrize(
    ("contract", "market", "output", "term", "step"),
    [
        # The boundary runs out to a million strikes, where the yield costs a great deal.
        (pr.Vanilla("call", 124.9, 7.068), pr.Market(217.9, -2.574e-4, 0.8851), "yield_rho", "div_yield", 1e-10),
        (pr.Vanilla("put", 139.9, 8.406), pr.Market(24.67, 3.714e-4, 0.2406), "rho", "rate", 1e-6),
        (pr.Quadratic(2248, 0.0368), pr.Market(2240, 0, 1.415e-4, 0.001172), "vega", "vol", 1e-5),
    ],
)
def test_greeks_where_a_rate_or_a_vol_is_tiny(contract, market, output, term, step):
    moved = replace(market, **{term: getattr(market, term) + step * np.array([0, 1, 2])})
    slope = pr.price(contract, moved, accuracy="high") @ [-3, 4, -1] / (2 * step)
    assert evaluate(contract, market, (output,)).values[0] == pytest.approx([slope], rel=2e-3)


@pytest.mark.parametrize("name", ["put", "call", "strangle"])
def test_the_rhos_where_any_change_of_rate_or_yield_would_bring_in_a_boundary(name):
    """It comes from infinitely far away, so they are the European ones."""
    contract, market, outputs = CONTRACTS[name], pr.Market(45, 0, 0.4), ("price", "vega", "rho", "yield_rho")
    results = collocation.value(admit(contract, market).batches[0][1], Request(outputs=outputs))[0]
    expected = evaluate(replace(contract, exercise="european"), market, outputs).values
    assert results[[PRICE, VEGA, RHO, YIELD_RHO]] == pytest.approx(np.array(expected), rel=1e-5)


@pytest.mark.parametrize("kind", sweep.KINDS)
def test_before_any_clamp_prices_and_greeks_keep_their_bounds_and_their_accuracy(kind):
    batch = admit(*sweep.draw(np.random.default_rng(31), kind, "desk", 400)).batches[0][1]
    results, unsolved = collocation.value(batch, Request(outputs=OUTPUTS), clamped=False)
    assert unsolved < 60
    solved = ~np.isnan(results[PRICE])
    batch, results = batch.take(solved), results[:, solved]
    scale = np.maximum(batch.contract.scale, np.abs(results[PRICE]))
    error = np.abs(results[PRICE] - collocation.value(batch, Request(high_accuracy=True))[0][PRICE])
    misses = sweep.breaches(batch, results) | {"premium": results[EUROPEAN] - results[PRICE], "error": error}
    assert [name for name, miss in misses.items() if (miss > 1e-7 * scale).any()] == []
    assert (error <= results[ERROR] + 2e-8 * scale).all()


def test_delta_and_gamma_are_smooth_up_to_the_barrier():
    greeks = pr.greeks(PUT, replace(MARKET, spot=50 - np.geomspace(1e-2, 1e-12, 41)))
    assert greeks.price[-1] == pytest.approx(6.4, abs=1e-9)
    assert np.ptp(greeks.delta) < 1e-3
    assert np.ptp(greeks.gamma) < 1e-4
    assert np.ptp(greeks.gamma[20:]) < 1e-8


def test_gamma_keeps_its_limit_at_the_exercise_boundary():
    """There theta is 0 and delta is -1, so the pricing equation gives gamma."""
    put = CONTRACTS["put"]
    level = pr.exercise_boundary(put, MARKET, [1.0]).iloc[0, 0]
    greeks = pr.greeks(put, replace(MARKET, spot=level * (1 + np.array([1e-4, 3e-5]))), accuracy="high")
    assert greeks.delta == pytest.approx([-1, -1], abs=2e-4)
    assert greeks.gamma == pytest.approx([2 * (0.0488 * 45 - 0.01 * level) / (0.4 * level) ** 2] * 2, rel=1e-3)


def test_a_rebate_may_be_a_slope_a_schedule_or_a_function():
    market = replace(MARKET, spot=[40, 45, 49.99])
    expected = np.array(pr.greeks(replace(PUT, rebate=1), market))
    for rebate in ([(0, 1), (0.3, 2.92), (2, 13.8)], lambda left: 1 + 6.4 * left):
        greeks = pr.greeks(replace(PUT, rebate=rebate, rebate_slope=0), market)
        assert greeks.price == pytest.approx(expected[0], abs=45e-7)
        assert np.array(greeks) == pytest.approx(expected, abs=1e-3)


def test_a_schedule_with_corners():
    contract = replace(PUT, rebate=[(0.2, 0), (0.5, 8), (0.6, 2)], rebate_slope=0)
    market = replace(MARKET, spot=[35, 45, 49.5])
    as_function = replace(contract, rebate=lambda left: np.interp(left, *np.transpose(contract.rebate)))
    expected = reference_price(as_function, market, nodes=1500, steps=1500)
    assert pr.price(contract, market) == pytest.approx(expected, abs=45e-7)


def test_the_decomposition_adds_up_and_starts_from_the_closed_form():
    contract, market = replace(PUT, rebate=2, rebate_slope=0), replace(MARKET, spot=[20, 45, 49.9])
    european, premium = pr.decompose(contract, market)
    assert european == pytest.approx(quantlib.european_barrier(contract, market), abs=1e-10)
    assert european + premium == pytest.approx(pr.price(contract, market), abs=1e-12)
    assert (premium > 0).all()


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        # The value of the plain call dwarfs the cap, and their difference would keep no digits.
        (pr.Capped("call", 100, 209.134, 102.716), pr.Market(100, 0, 0.0442, -0.3755)),
        (pr.Capped("call", 100, 209.134, 60), pr.Market(100, 0, 0.1, -0.5)),
    ],
)
def test_a_cap_that_is_sure_to_be_reached(contract, market):
    assert pr.price(contract, market) == pytest.approx(109.134, abs=1e-3)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (pr.Power(-1, 4.335, -1, 4.554), pr.Market(0.506, 0.025, 0.789, 0.143)),
        (pr.Power(-1, -4.994, -1, 4.653), pr.Market(2.728, 0.069, 0.473, 0.131)),
    ],
)
def test_a_power_whose_european_value_is_a_vast_loss(contract, market):
    price, european = pr.price(contract, market), pr.decompose(contract, market).european
    assert european < 1e3 * price < 0
    assert price == pytest.approx(reference_price(contract, market, nodes=2000, steps=500)[0], abs=1e-7)


def test_a_false_root_of_smooth_pasting_is_not_taken():
    """The call's boundary is so far away that its own check is blind, and the premium is next to nothing."""
    assert pr.decompose(pr.Strangle(54.9, 60.5, 8.25), pr.Market(651, -0.0026, 3.77)).premium < 1e-4


@pytest.mark.parametrize(
    ("barrier", "expiry", "market"),
    [(102.1879, 0.2544, pr.Market(94.7134, 0.1244, 0.4169)), (102.20446, 0.272959, pr.Market(97.9, 0.126395, 0.26174))],
)
def test_a_barrier_near_the_strike_where_a_coarse_boundary_passes_todays_check(barrier, expiry, market):
    contract = pr.Barrier("put", "up-out", 100, barrier, expiry)
    assert pr.price(contract, market) == pytest.approx(reference_price(contract, market, nodes=1500)[0], abs=1e-5)
