"""Seeded sweeps of the desk range against the reference solver, at the stated accuracy."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from tests.acceptance import draws
from tests.reference.terms import reference_price

# Shares of the strike, or of the price where that is larger.
SPECTRAL, GENERAL, GENERAL_HIGH = 1e-7, 1e-6, 1e-7


def assert_within(tolerance, contract, market, accuracy="standard"):
    """The reference is refined only while it disagrees, since its own error then matters."""
    price = pr.price(contract, market, accuracy=accuracy)
    for nodes in (400, 800) if market.jump_rate else (600, 1500, 4000):
        expected = reference_price(contract, market, nodes=nodes, steps=nodes // 4)
        error = (np.abs(price - expected) / draws.scale_of(contract, expected)).max()
        if error <= tolerance:
            return
    pytest.fail(f"out by {error:.2g} of the scale: {contract}, {market}")


def cases(draw, count, *changes):
    for seed in range(count):
        rng = np.random.default_rng(seed)
        case = draw(rng)
        for change in changes:
            case = change(rng, *case)
        yield case


@pytest.mark.parametrize(("option_type", "barrier_type"), [("put", "up-out"), ("call", "down-out")])
def test_knock_outs_with_the_barrier_out_of_the_money(option_type, barrier_type):
    for case in cases(lambda rng: draws.barrier(rng, option_type, barrier_type, in_the_money=False), 15):
        assert_within(SPECTRAL, *case)


@pytest.mark.parametrize("name", ["strangle", "capped", "power", "quadratic"])
def test_sums_of_powers(name):
    for case in cases(draws.BY_NAME[name], 10):
        assert_within(SPECTRAL, *case)


@pytest.mark.parametrize("name", [*draws.BARRIERS, "table", "cancellable"])
def test_every_barrier_table_and_cancellable(name):
    for case in cases(draws.BY_NAME[name], 8):
        assert_within(GENERAL, *case)


@pytest.mark.parametrize("name", [*draws.BARRIERS, "table", "cancellable"])
def test_high_accuracy(name):
    assert_within(GENERAL_HIGH, *draws.BY_NAME[name](np.random.default_rng(100)), accuracy="high")


@pytest.mark.parametrize("name", draws.BARRIERS)
def test_partial_barriers(name):
    for case in cases(draws.BARRIERS[name], 3, draws.with_window):
        assert_within(GENERAL, *case)


@pytest.mark.parametrize("name", [name for name in draws.BY_NAME if name not in ("power", "quadratic")])
def test_cash_dividends(name):
    for case in cases(draws.BY_NAME[name], 2, draws.with_dividends):
        assert_within(GENERAL, *case)


@pytest.mark.parametrize("name", [name for name in draws.BY_NAME if not name.endswith("in")])
def test_jumps(name):
    for case in cases(draws.BY_NAME[name], 1, draws.with_jumps):
        assert_within(GENERAL, *case)


@pytest.mark.parametrize("name", draws.EVERY_CONTRACT)
def test_any_mix_of_terms(name):
    rng = np.random.default_rng([20, list(draws.EVERY_CONTRACT).index(name)])
    for _ in range(3):
        assert_within(GENERAL, *draws.any_terms(rng, name))


@pytest.mark.parametrize("rebate", [lambda left: 5 * np.sqrt(left + 0.01), lambda left: 3 + 2 * np.sin(6 * left)])
@pytest.mark.parametrize(("option_type", "tolerance"), [("put", SPECTRAL), ("call", GENERAL)])
def test_a_rebate_that_is_a_function(rebate, option_type, tolerance):
    contract = pr.Barrier(option_type, "up-out", 100, 104, 1.5, rebate)
    assert_within(tolerance, contract, pr.Market([85, 100, 103.9], 0.05, 0.3, 0.03))


@pytest.mark.parametrize("name", ["strangle", "capped", "power", "quadratic", "put up-out", "call down-out"])
def test_the_grid_agrees_with_collocation(name):
    for contract, market in cases(draws.BY_NAME[name], 12):
        price = pr.price(contract, market)
        on_the_grid = pr.price(contract, replace(market, dividends=[(contract.expiry / 2, 1e-12)]))
        assert (np.abs(on_the_grid - price) <= (GENERAL + SPECTRAL) * draws.scale_of(contract, price)).all()


@pytest.mark.parametrize(
    ("contract", "market", "known"),
    [
        (pr.Barrier("call", "up-out", 100, 105, 0.5), pr.Market(100, 0.08, 0.25, 0.04), 3.92159),
        (pr.Barrier("put", "down-out", 100, 95, 0.5), pr.Market(100, 0.08, 0.25, 0.04), 3.81468),
        (pr.Vanilla("put", 100, 0.25), pr.Market(100, 0.05, 0.15, 0, (), 0.1, -0.9, 0.45), 3.24125),
    ],
)
def test_known_values(contract, market, known):
    assert pr.price(contract, market) == pytest.approx(known, abs=100 * GENERAL + 5e-6)
    assert pr.price(contract, market, accuracy="high") == pytest.approx(known, abs=100 * GENERAL_HIGH + 5e-6)
