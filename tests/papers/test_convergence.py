"""The methods of Le, Gao and Ziogas approach the default engines as their settings are refined."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

import pricer as pr

SPOTS = np.array([85.0, 93.0, 100.0, 108.0, 116.0])
HIGH_RATE, HIGH_YIELD = pr.Market(SPOTS, 0.06, 0.3, 0.02), pr.Market(SPOTS, 0.03, 0.3, 0.08)
PUT, CALL = pr.Vanilla("put", 100, 1), pr.Vanilla("call", 100, 1)
UP_OUT_PUT = pr.Barrier("put", "up-out", 100, 120, 1)
JUMPS = {"jump_rate": 1.0, "jump_mean": -0.05, "jump_vol": 0.15}

CASES = {
    "put": (PUT, HIGH_RATE),
    "call": (CALL, HIGH_YIELD),
    "up-and-out put": (UP_OUT_PUT, HIGH_RATE),
    "yield above rate": (UP_OUT_PUT, pr.Market(SPOTS, 0.05, 0.3, 0.06)),
    "negative yield": (UP_OUT_PUT, pr.Market(SPOTS, 0.0, 0.3, -0.02)),
    "down-and-out call": (pr.Barrier("call", "down-out", 100, 80, 1), HIGH_YIELD),
    "rebate": (replace(UP_OUT_PUT, rebate=1, rebate_slope=4), HIGH_RATE),
    "rebate schedule": (pr.Barrier("call", "down-out", 100, 80, 1, [(0, 0), (0.4, 3), (1, 2)]), HIGH_YIELD),
    "up-and-out call": (pr.Barrier("call", "up-out", 100, 130, 1, 2), HIGH_YIELD),
    "strangle": (pr.Strangle(95, 105, 1, 1, 1.5), HIGH_YIELD),
    "call with jumps": (CALL, replace(HIGH_YIELD, **JUMPS)),
    "put with jumps": (PUT, replace(HIGH_RATE, **JUMPS)),
}
KNOCK_OUTS = ("put", "up-and-out put", "yield above rate", "negative yield", "down-and-out call")

# A method with its setting, coarse to fine; the error of the finest on a strike of 100; and the cases.
REFINEMENTS = [
    ("fsd steps", (5, 20, 80), 5e-4, (*KNOCK_OUTS, "rebate", "rebate schedule")),
    ("step pieces", (4, 16, 64), 4e-3, KNOCK_OUTS),
    ("step-richardson pieces", (8, 32, 128), 3e-4, KNOCK_OUTS),
    ("mpe pieces", (1, 4, 16), 1.5e-3, KNOCK_OUTS),
    ("mpe-richardson pieces", (3, 12), 4e-4, KNOCK_OUTS),
    ("tree steps", (100, 1_000, 10_000), 1e-3, (*KNOCK_OUTS, "rebate", "rebate schedule", "up-and-out call")),
    ("kim steps", (6, 24, 96), 5e-4, ("put", "call", "strangle")),
    ("mckean steps", (4, 16), 8e-3, ("call", "call with jumps", "put with jumps")),
    # The error of a truncated series builds up over its dates, so more of them need a higher degree.
    ("hermite theta=0.4 steps", ("10 degree=20", "40 degree=40", "160 degree=80"), 1e-2, ("put", "call")),
    ("hermite theta=0.7 steps", ("10 degree=40", "40 degree=80"), 3e-2, ("call with jumps",)),
]


@pytest.mark.parametrize(
    ("setting", "values", "tolerance", "name"), [(*row, name) for *row, names in REFINEMENTS for name in names]
)
def test_price_converges(setting, values, tolerance, name):
    exact = pr.price(*CASES[name])
    errors = [np.abs(pr.price(*CASES[name], method=f"{setting}={value}") - exact).max() for value in values]
    assert all(fine < coarse / 2 for coarse, fine in pairwise(errors)), errors
    assert errors[-1] < tolerance, errors


@pytest.mark.parametrize(
    ("method", "name"),
    [
        ("fsd", "rebate"),
        ("fsd", "rebate schedule"),
        ("step pieces=32", "down-and-out call"),
        ("step-richardson pieces=32", "up-and-out put"),
        ("mpe pieces=8", "yield above rate"),
        ("mpe-richardson", "down-and-out call"),
        ("tree", "rebate"),
        ("kim steps=24", "put"),
        ("mckean steps=10", "call"),
    ],
)
def test_greeks_are_within_a_hundredth_of_their_size(method, name):
    for ours, exact in zip(pr.greeks(*CASES[name], method=method), pr.greeks(*CASES[name]), strict=True):
        np.testing.assert_allclose(ours, exact, rtol=0, atol=0.01 * np.abs(exact).max())


@pytest.mark.parametrize("method", ["fsd", "step", "step-richardson", "mpe", "mpe-richardson"])
@pytest.mark.parametrize("name", ["up-and-out put", "down-and-out call"])
def test_delta_is_the_slope_of_the_methods_own_price(method, name):
    contract, market = CASES[name]
    up, down = (pr.price(contract, replace(market, spot=SPOTS + h), method=method) for h in (1e-3, -1e-3))
    np.testing.assert_allclose(pr.greeks(contract, market, method=method).delta, (up - down) / 2e-3, atol=1e-7)


@pytest.mark.parametrize(
    ("method", "name", "tolerance"),
    [
        ("fsd", "rebate", 2e-3),
        ("step pieces=64", "down-and-out call", 5e-3),
        ("mpe pieces=16", "yield above rate", 1e-3),
        ("kim steps=96", "strangle", 2e-3),
        ("mckean steps=16", "put with jumps", 5e-3),
        ("hermite steps=160", "call", 2e-2),
    ],
)
def test_boundary_nears_the_default_one(method, name, tolerance):
    ours, exact = (pr.exercise_boundary(*CASES[name], [0.25, 0.5, 1.0], method=text) for text in (method, "auto"))
    assert list(ours) == list(exact)
    np.testing.assert_allclose(ours, exact, rtol=tolerance)


@pytest.mark.parametrize(("expiry", "rate", "vol"), [(4.4, 0.132, 0.055), (2.04, 0.148, 0.064), (9.1, 0.122, 0.081)])
@pytest.mark.parametrize("method", ["mpe", "mpe-richardson"])
def test_exponential_pieces_fit_a_boundary_that_is_pinned_near_the_strike(method, expiry, rate, vol):
    put, market = pr.Vanilla("put", 100, expiry), pr.Market([99.0, 100.0, 102.0], rate, vol)
    np.testing.assert_allclose(pr.price(put, market, method=method), pr.price(put, market), rtol=0, atol=1e-4)
