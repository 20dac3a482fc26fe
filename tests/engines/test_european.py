"""The closed forms against QuantLib's closed forms and the reference solver."""

from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import pricer as pr
from pricer.engines import european as closed_forms
from pricer.intake.admit import admit
from pricer.results import GREEKS, PRICE, Request
from tests.acceptance import draws
from tests.reference import quantlib
from tests.reference.terms import reference_price

EVERY_BARRIER = list(product(draws.OPTION_TYPES, draws.BARRIER_TYPES))


def european(contract, market):
    if np.isinf(contract.expiry).any():
        return pr.decompose(contract, market).european
    return pr.price(replace(contract, exercise="european"), market)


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


def by_formula(contract, market, outputs=("price",)):
    """NaN where the closed forms decline."""
    ((_, batch),) = admit(contract, market).batches
    return closed_forms.value(batch, Request(outputs=outputs))[0]


def assert_formula_matches_reference(contract, market):
    contract = replace(contract, exercise="european")
    expected = reference_price(contract, market, nodes=1500, steps=300)
    assert (np.abs(by_formula(contract, market)[PRICE] - expected) <= 5e-8 * draws.scale_of(contract, expected)).all()


@pytest.mark.parametrize("name", draws.EVERY_BARRIER)
def test_a_window_that_ends_early_matches_the_reference(name):
    rng = np.random.default_rng([6, len(name)])
    for _ in range(2):
        assert_formula_matches_reference(*draws.with_window_end(rng, *draws.EVERY_BARRIER[name](rng)))


@pytest.mark.parametrize("name", draws.DOUBLE_BARRIERS)
def test_double_barriers_with_rebates_and_windows_match_the_reference(name):
    rng = np.random.default_rng([7, len(name)])
    for _ in range(2):
        contract, market = draws.DOUBLE_BARRIERS[name](rng)
        assert_formula_matches_reference(replace(contract, rebate=3.0), market)
        assert_formula_matches_reference(*draws.with_window(rng, replace(contract, rebate=3.0), market))


@pytest.mark.parametrize("barrier_type", ["double-out", "double-in"])
@pytest.mark.parametrize("width", [0.02, 0.099, 0.101])
def test_a_corridor_that_hardly_a_path_stays_in(barrier_type, width):
    contract = pr.DoubleBarrier("call", barrier_type, 100, 99, 99 * np.exp(width), 1, rebate=2)
    assert_formula_matches_reference(contract, pr.Market([99.5, 100.5], 0.1, 0.3))


@pytest.mark.parametrize("name", ["vanilla", "strangle", "capped", "table", "steps"])
def test_curves_and_proportional_dividends_match_the_reference(name):
    rng = np.random.default_rng(8)
    contract, market = draws.with_curves(rng, *draws.EVERY_CONTRACT[name](rng))
    dividends = [(time, 0.0, 0.03) for time in draws.times_in(rng, contract, 3)]
    assert_formula_matches_reference(contract, replace(market, dividends=dividends))


@pytest.mark.parametrize("name", [*draws.EVERY_BARRIER, "vanilla", "strangle", "capped", "power", "quadratic"])
def test_a_row_does_not_depend_on_the_rest_of_its_batch(name):
    rng = np.random.default_rng(9)
    cases = [draws.EVERY_CONTRACT[name](rng) for _ in range(6)]
    if name in draws.EVERY_BARRIER:
        cases[:2] = draws.with_window(rng, *cases[0]), draws.with_window_end(rng, *cases[1])
    else:
        cases[:3] = (draws.with_jumps(rng, *case) for case in cases[:3])
    words = {word: getattr(cases[0][0], word) for word in cases[0][0].WORDS} | {"exercise": "european"}
    cases = [(replace(contract, **words), replace(market, spot=market.spot[1])) for contract, market in cases]

    def stacked(parts):
        numbers = {name: [getattr(part, name) for part in parts] for name in parts[0].NUMBERS}
        return replace(parts[0], **{k: np.array([np.inf if x is None else x for x in v]) for k, v in numbers.items()})

    together = by_formula(*map(stacked, zip(*cases, strict=True)), outputs=GREEKS)[: len(GREEKS)]
    assert (together == np.hstack([by_formula(*case, outputs=GREEKS)[: len(GREEKS)] for case in cases])).all()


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


@pytest.mark.parametrize("name", draws.EVERY_BARRIER)
@pytest.mark.parametrize("carry", [-0.08, 0.08])
def test_barrier_formulas_do_not_overflow_at_a_tiny_vol(name, carry):
    option_type, barrier_type = name.split()
    levels = {"up": [105.0], "down": [95.0], "double": [95.0, 105.0]}[barrier_type.split("-")[0]]
    kind = pr.Barrier if len(levels) == 1 else pr.DoubleBarrier
    for window in ({}, {"window_start": 0.3}, {"window_end": 0.3}):
        contract = kind(option_type, barrier_type, 100.0, *levels, 1.0, 2.0, **window)
        tiny, still = (pr.Market(np.array([96.0, 100.0, 104.0]), 0.05, vol, 0.05 - carry) for vol in (1e-5, 0.0))
        assert european(contract, tiny) == pytest.approx(european(contract, still), abs=1e-6)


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
    (pr.Barrier("call", "down-out", 100, 90, 2, 1, window_end=0.5), pr.Market([91, 119], 0.05, 0.3)),
    (pr.Barrier("call", "up-out", 100, 120, 2, 25, exercise="quarterly"), pr.Market([90, 119], 0.05, 0.3)),
    (pr.DoubleBarrier("call", "double-out", 100, 70, 140, 1, 3), pr.Market([75, 135], 0.05, 0.3, 0.02)),
]


@pytest.mark.parametrize(("contract", "market"), NEVER_EXERCISED_EARLY)
def test_contracts_that_wait_have_the_american_value_and_its_greeks(contract, market):
    greeks = pr.greeks(contract, market)
    assert greeks.price == pytest.approx(by_formula(contract, market)[PRICE], abs=1e-10)
    assert greeks.price == pytest.approx(reference_price(contract, market), abs=5e-6)

    def bumped(name, step):
        return pr.price(contract, replace(market, **{name: np.add(getattr(market, name), step)}))

    up, down = bumped("spot", 0.01), bumped("spot", -0.01)
    assert greeks.delta == pytest.approx((up - down) / 0.02, abs=1e-7)
    assert greeks.gamma == pytest.approx((up - 2 * greeks.price + down) / 1e-4, abs=1e-7)
    assert greeks.vega == pytest.approx((bumped("vol", 1e-4) - bumped("vol", -1e-4)) / 2e-4, abs=1e-4)
    assert greeks.rho == pytest.approx((bumped("rate", 1e-5) - bumped("rate", -1e-5)) / 2e-5, abs=1e-4)


@pytest.mark.parametrize(
    ("contract", "market"),
    [
        (pr.Vanilla("call", 100, 2), pr.Market(100, pr.Curve([(1, 0.05), (2, 0.02)]), 0.3)),  # a negative forward
        (pr.Barrier("call", "up-out", 100, 120, 2, exercise_start=1), pr.Market(100, 0.05, 0.3)),
        (pr.Barrier("call", "up-out", 100, 120, 2, window_start=1), pr.Market(100, 0.05, 0.3)),
        (pr.Payoff([(0, 10), (90, 10), (90, 0), (200, 0)], 1), pr.Market(100, 0.0, 0.3)),  # flat lines, but a step
    ],
)
def test_contracts_that_only_seem_to_wait_are_declined(contract, market):
    assert np.isnan(by_formula(contract, market)[PRICE]).all()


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
