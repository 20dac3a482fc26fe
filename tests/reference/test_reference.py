"""The reference solver against values that neither it nor the product made."""

import pytest

import pricer as pr
from tests.reference.terms import reference_price

BARRIER_MARKET = pr.Market(100, 0.08, 0.25, 0.04)
KNOWN = [
    (pr.Barrier("put", "up-out", 45, 50, 1, rebate_slope=6.4), pr.Market(45, 0.0488, 0.4), 7.2144121, 1e-6),
    (pr.Barrier("call", "up-out", 100, 105, 0.5), BARRIER_MARKET, 3.92159, 1e-5),
    (pr.Barrier("put", "down-out", 100, 95, 0.5), BARRIER_MARKET, 3.81468, 1e-5),
    (pr.Vanilla("put", 100, 0.25), pr.Market(100, 0.05, 0.15, 0, (), 0.1, -0.9, 0.45), 3.24125, 2e-5),
    (pr.Cancellable("put", 20, 3, 0.1), pr.Market(13, 0.02, 0.3, 0.03), 7.03371, 1e-5),
    (pr.Strangle(20, 15, 1, 1, 1.5), pr.Market(19, 0.02, 0.3, 0.03), 8.9781, 5e-5),
    (pr.Quadratic(20, 1), pr.Market(19, 0.02, 0.3, 0.03), 34.0497, 5e-5),
]


@pytest.mark.parametrize(("contract", "market", "known", "tolerance"), KNOWN)
def test_known_values(contract, market, known, tolerance):
    assert reference_price(contract, market, nodes=600, steps=150)[0] == pytest.approx(known, abs=tolerance)
