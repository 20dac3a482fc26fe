"""European parts against QuantLib's closed forms and the reference solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pricer as pr
from tests.acceptance import draws
from tests.reference import quantlib
from tests.reference.terms import reference_price

EVERY_BARRIER = list(product(draws.OPTION_TYPES, draws.BARRIER_TYPES))


def european(contract, market):
    return pr.decompose(contract, market).european


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
def test_barriers_with_rebates_match_quantlib(option_type, barrier_type):
    rng = np.random.default_rng(1)
    for _ in range(8):
        contract, market = draws.barrier(rng, option_type, barrier_type)
        contract = replace(contract, expiry=quantlib.whole_days(contract.expiry), rebate_slope=0.0)
        market = replace(market, rate=abs(market.rate), vol=max(market.vol, 0.1))  # where QuantLib's powers are finite
        assert european(contract, market) == pytest.approx(quantlib.european_barrier(contract, market), abs=1e-9)


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
def test_partial_barriers_and_sloped_rebates_match_the_reference(option_type, barrier_type):
    rng = np.random.default_rng(2)
    for _ in range(2):
        contract, market = draws.with_window(rng, *draws.barrier(rng, option_type, barrier_type))
        expected = reference_price(contract, market, american=False)
        assert european(contract, market) == pytest.approx(expected, rel=1e-7, abs=1e-5)


@pytest.mark.parametrize("barrier_type", ["up-out", "down-out"])
def test_a_window_tends_to_the_whole_life_and_to_expiry_alone(barrier_type):
    level, market = (120, 85)[barrier_type == "down-out"], pr.Market(100, 0.05, 0.3, 0.02)
    whole, early, late = european(pr.Barrier("call", barrier_type, 80, level, 1, 2, 0, [0, 1e-9, 1]), market)
    assert early == pytest.approx(whole, abs=1e-10)
    step = 1e-3  # a digital is a narrow call spread
    plain, below, at, above = european(pr.Vanilla("call", [80, level - step, level, level + step], 1), market)
    digital = (below - above) / (2 * step)
    beyond = at + (level - 80) * digital
    expected = plain - beyond + 2 * digital if barrier_type == "up-out" else beyond + 2 * (np.exp(-0.05) - digital)
    assert late == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize(("rate", "div_yield"), [(-0.02, -0.02), (-0.02, 0.0), (0.0, -0.02), (0.0, 0.0)])
def test_a_rebate_at_the_hit_where_its_exponents_meet_or_turn_complex(rate, div_yield):
    contract, market = pr.Barrier("call", "up-out", 100, 130, 8, 3, 1.5), pr.Market([90, 129], rate, 0.2, div_yield)
    assert european(contract, market) == pytest.approx(reference_price(contract, market, american=False), abs=2e-6)


@pytest.mark.parametrize(("option_type", "barrier_type"), EVERY_BARRIER)
@pytest.mark.parametrize("carry", [-0.08, 0.08])
def test_barrier_formulas_do_not_overflow_at_a_tiny_vol(option_type, barrier_type, carry):
    from pricer.engines import european as formulas  # the verbs would also solve the American, which is slow here

    level = 105.0 if barrier_type.startswith("up") else 95.0
    for window_start in (0.0, 0.3):
        contract = pr.Barrier(option_type, barrier_type, 100.0, level, 1.0, 2.0, 0.0, window_start)
        tiny, still = (pr.Market(np.array([96.0, 100.0, 104.0]), 0.05, vol, 0.05 - carry) for vol in (1e-5, 0.0))
        assert formulas.price(contract, tiny) == pytest.approx(european(contract, still), abs=1e-6)


@pytest.mark.parametrize("draw", [draws.strangle, draws.capped, draws.power, draws.quadratic, draws.table])
def test_sums_of_powers_match_the_reference(draw):
    rng = np.random.default_rng(3)
    for _ in range(3):
        contract, market = draw(rng)
        expected = reference_price(contract, market, american=False, nodes=2000, steps=500)
        assert (np.abs(european(contract, market) - expected) <= 1e-7 * draws.scale_of(contract, expected)).all()


def test_mertons_series_matches_a_poisson_sum_of_quantlib_prices():
    rng = np.random.default_rng(4)
    for _ in range(5):
        contract, market = draws.with_jumps(rng, *draws.vanilla(rng))
        assert european(contract, market) == pytest.approx(quantlib.merton(contract, market), abs=1e-10)


def test_jumps_on_a_power_payoff_match_its_moment():
    market = pr.Market(3.0, 0.05, 0.2, 0.01, (), 2.0, -0.1, 0.2)
    first, second = np.exp(-0.1 + 0.02), np.exp(-0.2 + 0.08)
    expected = 9 * np.exp(0.05 - 0.02 + 0.04 + 2 * (second - 1 - 2 * (first - 1))) - 4 * np.exp(-0.05)
    assert pr.decompose(pr.Power(1, 2, -4, 1), market) == pytest.approx((expected, 0.0), abs=1e-12)


NEVER_EXERCISED_EARLY = [
    (pr.Vanilla("call", 100, 2), pr.Market([80, 130], 0.05, 0.3)),
    (pr.Vanilla("put", 100, 2), pr.Market([60, 110], -0.01, 0.3, 0.02)),
    (pr.Barrier("call", "down-in", 100, 90, 2, 1), pr.Market([91, 130], 0.05, 0.3)),
    (pr.Barrier("call", "up-out", 100, 120, 2), pr.Market([90, 119], 0.05, 0.3, 0.02)),
    (pr.Barrier("call", "up-out", 100, 120, 2, 25), pr.Market([90, 119], 0.05, 0.3, 0.02)),
    (pr.Barrier("call", "down-out", 100, 90, 2, 1, 0, 0.5), pr.Market([80, 119], 0.05, 0.3)),
]


@pytest.mark.parametrize(("contract", "market"), NEVER_EXERCISED_EARLY)
def test_contracts_that_wait_have_the_american_value_and_its_greeks(contract, market):
    greeks = pr.greeks(contract, market)
    assert greeks.price == pytest.approx(reference_price(contract, market), abs=5e-6)

    def bumped(name, step):
        return pr.price(contract, replace(market, **{name: np.add(getattr(market, name), step)}))

    up, down = bumped("spot", 0.01), bumped("spot", -0.01)
    assert greeks.delta == pytest.approx((up - down) / 0.02, abs=1e-7)
    assert greeks.gamma == pytest.approx((up - 2 * greeks.price + down) / 1e-4, abs=1e-7)
    assert greeks.vega == pytest.approx((bumped("vol", 1e-4) - bumped("vol", -1e-4)) / 2e-4, abs=1e-4)
    assert greeks.rho == pytest.approx((bumped("rate", 1e-5) - bumped("rate", -1e-5)) / 2e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("contract", "market", "limit"),
    [
        (pr.Vanilla("put", 100, np.inf), pr.Market(90, 0.05, 0.2), 0.0),
        (pr.Vanilla("call", 100, np.inf), pr.Market(90, 0.05, 0.2), 90.0),
        (pr.Vanilla("put", 100, np.inf), pr.Market(90, 0.0, 0.2), 100.0),
        (pr.Barrier("put", "up-out", 100, 120, np.inf, 6), pr.Market(90, 0.05, 0.2), 4.5),
        (pr.Barrier("call", "down-out", 100, 80, np.inf), pr.Market(90, 0.06, 0.2), 90 - 80 * (8 / 9) ** 3),
        (pr.Quadratic(5, np.inf), pr.Market(4, 0.05, 0.2), np.inf),
    ],
)
def test_a_perpetuals_european_part_is_the_limit_of_long_expiries(contract, market, limit):
    assert european(contract, market) == pytest.approx(limit, abs=1e-12)


@pytest.mark.parametrize("vol", [3.0, 4.0, 8.38])
def test_a_windowed_call_is_right_where_the_spot_would_overflow(vol):
    """At such a vol, the paths that give a share its value are far above the barrier by the time that it is watched."""
    contract = pr.Barrier("call", "down-out", 1, 1.3, 117.8, window_start=59.7)
    european = pr.decompose(contract, pr.Market(1, 0.097, vol, 0.0295)).european
    assert european == pytest.approx(np.exp(-0.0295 * 117.8), abs=1e-5)
