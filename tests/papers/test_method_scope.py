"""What the methods of Le, Gao, Bae and Jun, and Ziogas refuse; their limits; and the way to them from a cell."""

import math
from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from pricer.intake.methods import PAPERS, find_method
from xlwings_addin import functions as fn
from xlwings_addin.worksheet.cells import CellError, as_rows

MARKET = pr.Market(100.0, 0.05, 0.3, 0.03)
PUT = pr.Vanilla("put", 100, 1)
UP_OUT, UP_IN = (pr.Barrier("put", kind, 100, 120, 1) for kind in ("up-out", "up-in"))

PIECES = ("step", "step-richardson", "mpe", "mpe-richardson")
DECOMPOSITIONS = ("fsd", *PIECES)
KNOCK_OUTS = (*DECOMPOSITIONS, "tree")
POLICIES = ("exponential-policy", "constant-policy")
ZIOGAS = ("kim", "mckean", "hermite")
HOME = dict.fromkeys(KNOCK_OUTS, UP_OUT) | dict.fromkeys(POLICIES, UP_IN) | dict.fromkeys(ZIOGAS, PUT)
QUICK = {"tree": "tree steps=500", "kim": "kim steps=10", "mckean": "mckean steps=8"}


def refused(contract, market, method, verb=pr.price):
    with pytest.raises(pr.InputError) as caught:
        verb(contract, market, method=method)
    assert method.split()[0] in str(caught.value)
    return caught.value.argument


def test_every_method_is_tested_here():
    assert set(HOME) == {name for paper, names in PAPERS.items() if paper != "zaevski" for name in names}


@pytest.mark.parametrize("method", HOME)
def test_other_contracts_are_refused(method):
    others = [
        pr.Capped("put", 100, 80, 1),
        pr.Power(1, 2, 0, 1),
        pr.Quadratic(100, 1),
        pr.Payoff([(0, 50), (100, 0), (200, 0)], 1),
        pr.Cancellable("put", 100, 1, 5),
        *([] if method == "kim" else [pr.Strangle(90, 110, 1)]),
        *([UP_OUT] if method in ZIOGAS else [PUT] if method in POLICIES else []),
    ]
    assert {refused(contract, MARKET, method) for contract in others} == {"method"}


# Methods, a change to their own contract, a change to the market, and the argument that is to be named.
UNCOVERED = [
    (HOME, {}, {"dividends": [(0.5, 2.0)]}, "dividends"),
    (HOME, {}, {"vol": 0.0}, "vol"),
    (HOME, {"expiry": math.inf}, {}, "expiry"),
    (HOME, {"strike": 0.0}, {}, "strike"),
    ((*KNOCK_OUTS, *POLICIES, "kim"), {}, {"jump_rate": 1.0, "jump_vol": 0.2}, "jump_rate"),
    ((*DECOMPOSITIONS, *ZIOGAS), {}, {"rate": -0.01, "div_yield": -0.02}, "div_yield"),
    (KNOCK_OUTS, {"barrier_type": "up-in"}, {}, "barrier_type"),
    (KNOCK_OUTS, {"window_start": 0.5}, {}, "window_start"),
    (DECOMPOSITIONS, {"option_type": "call"}, {}, "barrier_type"),
    (DECOMPOSITIONS, {"barrier": 95.0}, {"spot": 90.0}, "barrier"),
    (PIECES, {"rebate": 1.0}, {}, "rebate"),
    (PIECES, {"rebate": [(0, 0), (1, 2)]}, {}, "rebate"),
    (PIECES, {"rebate_slope": 1.0}, {}, "rebate_slope"),
    (("tree",), {}, {"spot": 119.9999}, "spot"),
    (POLICIES, {"option_type": "call"}, {}, "option_type"),
    (POLICIES, {"barrier_type": "up-out"}, {}, "barrier_type"),
    (POLICIES, {}, {"rate": -0.01}, "rate"),
    (POLICIES, {}, {"div_yield": -0.01}, "div_yield"),
    (("mckean",), {}, {"jump_rate": 1.0, "jump_mean": -0.1}, "jump_vol"),
    (("mckean",), {}, {"jump_rate": 1.0, "jump_mean": 0.3, "jump_vol": 0.001}, "jump_vol"),
]


@pytest.mark.parametrize(
    ("method", "terms", "change", "argument"), [(method, *rest) for methods, *rest in UNCOVERED for method in methods]
)
def test_a_term_that_is_not_covered_is_refused_by_name(method, terms, change, argument):
    assert refused(replace(HOME[method], **terms), replace(MARKET, **change), method) == argument


def test_kim_refuses_a_crossed_strangle():
    assert refused(pr.Strangle(110, 90, 1), MARKET, "kim") == "put_strike"


@pytest.mark.parametrize("method", ["mckean", "hermite"])
def test_too_many_jumps_are_refused(method):
    with pytest.raises(pr.InputError, match="jump_rate gives more than 50 jumps"):
        pr.price(PUT, replace(MARKET, jump_rate=60.0, jump_vol=0.05), method=method)


@pytest.mark.parametrize("method", ["step-richardson", "mpe-richardson", "tree", *POLICIES])
def test_a_method_without_a_boundary_says_so(method):
    assert refused(HOME[method], MARKET, method, pr.exercise_boundary) == "method"


@pytest.mark.parametrize("method", HOME)
def test_bad_settings_are_refused_by_name(method):
    for key, setting in find_method(method).settings.items():
        fraction = [setting.low + 0.5] if isinstance(setting.low, int) else []
        for value in (0, -1, setting.high + 1, "nan", "many", "", *fraction):
            with pytest.raises(pr.InputError, match=f"method setting {key} must be"):
                pr.price(HOME[method], MARKET, method=f"{method} {key}={value}")
    with pytest.raises(pr.InputError, match=f"{method} has no setting 'paths'"):
        pr.price(HOME[method], MARKET, method=f"{method} paths=10")


@pytest.mark.parametrize("method", HOME)
def test_the_least_settings_give_a_rough_price(method):
    settings = find_method(method).settings
    # A series of the least degree is too short to pass its own check.
    least = " ".join(f"{key}={settings[key].low}" for key in settings if key not in ("degree", "theta"))
    rough = pr.price(HOME[method], MARKET, method=f"{method} {least}")
    assert rough == pytest.approx(pr.price(HOME[method], MARKET), rel=0.03)


@pytest.mark.parametrize("method", KNOCK_OUTS)
def test_a_spot_at_or_past_a_knock_out_is_worth_the_rebate(method):
    rebate = 0.0 if method in PIECES else 2.0
    prices = pr.price(replace(UP_OUT, rebate=rebate), replace(MARKET, spot=[120.0, 150.0]), method=method)
    assert list(prices) == [rebate, rebate]


@pytest.mark.parametrize("method", DECOMPOSITIONS)
def test_price_tends_to_the_rebate_at_the_barrier(method):
    rebate = 0.0 if method in PIECES else 2.0
    price = pr.price(replace(UP_OUT, rebate=rebate), replace(MARKET, spot=120 - 1e-7), method=method)
    assert price == pytest.approx(rebate, abs=1e-6)


@pytest.mark.parametrize("method", POLICIES)
def test_a_put_that_has_knocked_in_is_the_plain_american(method):
    market = replace(MARKET, spot=[120.0, 150.0])
    np.testing.assert_array_equal(pr.price(UP_IN, market, method=method), pr.price(PUT, market))


@pytest.mark.parametrize("method", HOME)
@pytest.mark.parametrize("expiry", [0.0, 1e-9])
def test_at_expiry_the_price_is_the_payoff(method, expiry):
    case = replace(HOME[method], expiry=expiry), replace(MARKET, spot=90.0)
    assert pr.price(*case, method=QUICK.get(method, method)) == pytest.approx(0 if method in POLICIES else 10, abs=1e-6)


@pytest.mark.parametrize("method", [*KNOCK_OUTS, *ZIOGAS])
@pytest.mark.parametrize(
    ("option_type", "rate", "expected"),
    [
        ("put", 0.05, (100, -1, 0)),
        ("put", -0.01, (100 * math.exp(0.01), -math.exp(-0.03), 0)),
        ("call", 0.05, (0, 0, 0)),
    ],
)
def test_a_spot_of_zero_takes_its_limit(method, option_type, rate, expected):
    greeks = pr.greeks(replace(PUT, option_type=option_type), replace(MARKET, spot=0.0, rate=rate), method=method)
    assert greeks[:3] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("method", POLICIES)
def test_a_spot_of_zero_never_knocks_in(method):
    price = pr.price(replace(UP_IN, rebate=2.0), replace(MARKET, spot=0.0), method=method)
    assert price == pytest.approx(2 * math.exp(-0.05))


def test_the_trees_gamma_is_not_rounding_noise_at_a_tiny_spot():
    assert not pr.greeks(PUT, replace(MARKET, spot=[1e-8, 1e-4]), method="tree steps=500").gamma.any()


@pytest.mark.parametrize("method", [*DECOMPOSITIONS, "kim", "mckean"])
def test_an_option_that_is_never_exercised_early_is_european(method):
    case = replace(HOME[method], expiry=2.0), replace(MARKET, rate=0.0)
    assert pr.price(*case, method=method) == pytest.approx(pr.decompose(*case).european, abs=1e-10)


@pytest.mark.parametrize("method", HOME)
def test_a_cell_reaches_each_method(method):
    contract, text = HOME[method], QUICK.get(method, method)
    if contract is PUT:
        cells = fn.AMER_PRICE("put", 100, 100, 1, 0.05, 0.3, 0.03, method=text.upper())
    else:
        cells = fn.AMER_BARRIER_PRICE("put", contract.barrier_type, 100, 100, 120, 1, 0.05, 0.3, 0.03, method=text)
    assert as_rows(cells) == [[pr.price(contract, MARKET, method=text)]]
    assert as_rows(cells) != [[pr.price(contract, MARKET)]]


def test_cells_give_gaos_printed_price_and_delta():
    terms = 45, 45, 50, 1, 0.0488, 0.2
    methods = ["tree steps=50", "step-richardson", "mpe"]
    np.testing.assert_allclose(fn.AMER_UOP_PRICE(*terms, method=methods), [2.2111, 2.2198, 2.2132], atol=2e-4)
    delta = fn.AMER_UOP_GREEKS(40, *terms[1:], outputs="delta", method="tree steps=50")
    np.testing.assert_allclose(delta, [[-0.7704]], atol=1e-4)


@pytest.mark.parametrize(
    ("method", "words"), [("mpe", "rebate must be 0"), ("fsd steps=1", "steps"), ("fds", "one of")]
)
def test_a_refusal_reaches_the_cell_with_its_reason(method, words):
    ((cell,),) = as_rows(fn.AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.2, 0, 1.0, method=method))
    assert isinstance(cell, CellError)
    assert words in cell.reason
