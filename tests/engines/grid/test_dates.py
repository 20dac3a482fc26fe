"""Curves, dividend models, exercise styles, watch dates and double barriers on the grid."""

from dataclasses import replace

import numpy as np
import pytest

import pricer as pr
from pricer.engines.grid import refinement
from pricer.engines.grid.claim import Claim
from pricer.engines.grid.domain import spot_ranges
from pricer.engines.grid.life import Life
from tests.engines.grid import cases
from tests.reference.terms import reference_price

MARKET = pr.Market(np.array([92.0, 100.0, 104.0]), 0.05, 0.25, 0.02)
CURVES = replace(
    MARKET,
    rate=pr.Curve([(0.25, 0.01), (0.6, -0.005), (1, 0.04)]),
    div_yield=pr.Curve([(0.5, 0.06), (1, 0.02)]),
    vol=pr.Curve([(0.3, 0.4), (1, 0.3)]),
)
GENTLE = replace(MARKET, rate=pr.Curve([(i / 8, 0.04 + i / 1000) for i in range(1, 9)]))
PAUSE = replace(MARKET, vol=pr.Curve([(0.3, 0.4), (0.6, 0.4 * 0.5**0.5), (1, 0.3)]))  # no variance from 0.3 to 0.6
JUMPS = replace(MARKET, jump_rate=1.0, jump_mean=-0.1, jump_vol=0.2)
MIXED = replace(MARKET, dividends=[(0.25, 2.0), (0.7, 1.0, 0.02)])
ESCROWED = replace(MARKET, dividends=[(0.25, 2.0), (0.7, 3.0), (1, 1.0)], dividend_model="escrowed")
PUT, CALL = pr.Vanilla("put", 100, 1), pr.Vanilla("call", 100, 1)
MONTHLY = replace(PUT, exercise="monthly")
DIGITAL = pr.Payoff([(0, 0), (110, 0), (110, 20), (200, 20)], 1)
KNOCK_IN = pr.Barrier("put", "down-in", 100, 90, 1, 2)

CASES = {
    "curves": (PUT, CURVES),
    "pillars on one mesh": (pr.Cancellable("put", 100, 1, 6), GENTLE),
    "no forward variance": (PUT, PAUSE),
    "mixed dividends": (CALL, MIXED),
    "escrowed put": (PUT, replace(ESCROWED, rate=GENTLE.rate)),
    "escrowed call": (CALL, ESCROWED),
    "escrowed Bermudan": (MONTHLY, ESCROWED),
    "Bermudan with a dividend on its date": (MONTHLY, MIXED),
    "Bermudan with jumps": (MONTHLY, JUMPS),
    "Bermudan today": (replace(PUT, exercise=[0, 0.3, 0.5]), replace(MARKET, spot=np.array([70.0, 80, 100]))),
    "Bermudan knock-out": (pr.Barrier("put", "down-out", 100, 80, 1, 2, exercise="monthly"), MARKET),
    "Bermudan knock-in": (replace(KNOCK_IN, exercise="quarterly"), JUMPS),
    "lock-out": (replace(PUT, exercise_start=0.5), CURVES),
    "watched knock-out": (pr.Barrier("call", "up-out", 100, 102, 1, 1, watch="monthly"), MIXED),
    "watched with jumps": (pr.Barrier("call", "up-out", 100, 115, 1, 2, watch="monthly", exercise="european"), JUMPS),
    "watched knock-in": (replace(KNOCK_IN, watch="monthly"), MIXED),
    "watch and exercise dates": (replace(KNOCK_IN, watch="monthly", exercise="quarterly"), MARKET),
    "a dividend that may take the whole spot": (
        pr.Barrier("put", "up-in", 100, 110, 1, watch="monthly", exercise=[0.2, 0.8]),
        replace(MARKET, dividends=[(0.55, 90.0)]),
    ),
    "window's end": (pr.Barrier("put", "up-in", 100, 110, 1, 2, window_start=0.2, window_end=0.6), CURVES),
    "double knock-out": (pr.DoubleBarrier("put", "double-out", 100, 80, 120, 1, 3), MIXED),
    "double knock-in": (pr.DoubleBarrier("put", "double-in", 100, 80, 120, 1, 3), JUMPS),
    "step": (DIGITAL, GENTLE),
    "a rebate above the payoff": (
        pr.Barrier("call", "up-out", 100, 112, 1, 25, watch="monthly"),
        replace(MARKET, div_yield=0.1),
    ),
    "Bermudan step": (replace(DIGITAL, exercise="monthly"), MARKET),
}


@pytest.mark.parametrize(("contract", "market"), CASES.values(), ids=CASES)
def test_prices_match_the_reference(contract, market):
    expected = reference_price(contract, market, **({"nodes": 400, "steps": 100} if market.jump_rate else {}))
    assert cases.solve(contract, market).price == pytest.approx(expected, abs=1e-4)
    assert cases.solve(contract, market, high=True).price == pytest.approx(expected, abs=1e-5)


def test_a_barrier_watched_on_fifty_closes_has_its_published_value():
    """Fusai, Abrahams and Sgarra (2006) give 4.9068 to four places."""
    closes = (0.2 * np.arange(1, 51) / 50).tolist()
    contract = pr.Barrier("call", "down-out", 100, 95, 0.2, watch=closes, exercise="european")
    assert cases.solve(contract, pr.Market(100, 0.1, 0.3)).price == pytest.approx([4.9068], abs=5e-5)


def test_a_pause_in_variance_only_moves_the_barrier():
    """With no variance in the last half and a rising forward, a lower barrier can be hit in the first half only."""
    market = replace(MARKET, vol=pr.Curve([(0.5, 0.3), (1, 0.3 * 0.5**0.5)]))
    contract = pr.Barrier("call", "down-out", 100, 90, 1, watch="weekly", exercise="european")
    halfway = replace(contract, strike=100 * np.exp(-0.03 * 0.5), expiry=0.5)
    expected = np.exp(-0.02 * 0.5) * reference_price(halfway, replace(market, vol=0.3))
    assert cases.solve(contract, market).price == pytest.approx(expected, abs=1e-4)


def test_a_dividend_of_the_whole_share():
    """The put is then worth its strike, and an upper barrier is not hit."""
    market, contract = replace(MARKET, dividends=[(0.5, 0, 1.0)]), pr.Barrier("put", "up-out", 100, 1e4, 1)
    assert cases.solve(contract, market).price == pytest.approx(100 * np.exp(-0.025), abs=1e-4)


def test_work_grows_more_slowly_than_the_dates_to_the_power_one_and_a_half():
    def work(dates):
        contract = pr.Barrier("put", "up-out", 100, 110, 1, watch=dates, exercise=dates)
        contract, market = cases.checked(contract, MARKET)
        claim, life = Claim.of(contract), Life(contract, market)
        solution = refinement.Solution.first(claim, life, next(spot_ranges(claim, life, market.spot))[0], 1e-6)
        while not solution.settles(market.spot).all():
            solution = solution.finer()
        return solution.work

    assert work((np.arange(1, 801) / 800).tolist()) < 16**1.5 * work((np.arange(1, 51) / 50).tolist())
