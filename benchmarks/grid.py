"""The grid engine at standard accuracy, against QuantLib's American put on a 400 by 400 grid.

Every contract has its own random terms, so no cache helps. Errors are measured against high accuracy.
Run with: python -m benchmarks.grid
"""

import time
from collections.abc import Callable

import numpy as np
import QuantLib as ql

import pricer as pr
from benchmarks import peers
from benchmarks.draws import Case
from benchmarks.peers import STRIKE
from pricer.contracts import Contract

CONTRACTS = 100
WARM_UPS = 5  # untimed prices that load the kernels
WORKS = (
    "knock-out on the grid",
    "knock-in",
    "barrier with a window",
    "two cash dividends",
    "four cash dividends",
    "cancellable",
    "Merton jumps",
)


def measure() -> list[tuple[str, float, float, float]]:
    """For each work: our seconds a price, QuantLib's seconds a price, and our worst error on a strike of 100."""
    rng = np.random.default_rng(2017)
    rows = []
    for work in WORKS:
        for _ in range(WARM_UPS):
            pr.price(*_draw(rng, work))
        ours = theirs = error = 0.0
        for _ in range(CONTRACTS):
            contract, market = _draw(rng, work)
            price, seconds = _timed(pr.price, contract, market)
            ours += seconds
            theirs += _timed(_quantlib_put(contract.expiry, market).NPV)[1]
            error = max(error, abs(price - pr.price(contract, market, accuracy="high")))
        rows.append((work, ours / CONTRACTS, theirs / CONTRACTS, error))
    return rows


def _timed(function: Callable[..., float], *arguments: object) -> tuple[float, float]:
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def _draw(rng: np.random.Generator, work: str) -> Case:
    spot, rate, vol, div_yield, expiry = rng.uniform([90, 0.01, 0.15, 0.01, 0.25], [110, 0.08, 0.45, 0.06, 2]).tolist()
    side = str(rng.choice(["call", "put"]))
    way, barrier = ("up", rng.uniform(112, 140)) if rng.random() < 0.5 else ("down", rng.uniform(70, 88))
    contract: Contract = pr.Vanilla(side, STRIKE, expiry)
    terms: dict = {}
    if work == "knock-out on the grid":
        contract = pr.Barrier("call" if way == "up" else "put", f"{way}-out", STRIKE, barrier, expiry)
        # With the carry the other way round the holder often waits for the barrier, and a formula gives the price.
        rate, div_yield = sorted((rate, div_yield), reverse=way == "down")
    elif work == "knock-in":
        contract = pr.Barrier(side, f"{way}-in", STRIKE, barrier, expiry)
    elif work == "barrier with a window":
        barrier_type = f"{way}-{rng.choice(['in', 'out'])}"
        contract = pr.Barrier(side, barrier_type, STRIKE, barrier, expiry, window_start=expiry * rng.uniform(0.2, 0.8))
    elif work == "cancellable":
        contract = pr.Cancellable(side, STRIKE, expiry, rng.uniform(1, 8))
    elif work == "Merton jumps":
        terms = {
            "jump_rate": rng.uniform(0.1, 3),
            "jump_mean": rng.uniform(-0.3, 0.1),
            "jump_vol": rng.uniform(0.1, 0.4),
        }
    else:
        count = 2 if work == "two cash dividends" else 4
        dates = expiry * (np.arange(count) + rng.uniform(0.1, 0.9)) / count
        terms, div_yield = {"dividends": [(date, spot * div_yield * expiry / count) for date in dates]}, 0.0
    return contract, pr.Market(spot, rate, vol, div_yield, **terms)


def _quantlib_put(expiry: float, market: pr.Market) -> ql.VanillaOption:
    return peers.put(peers.grid(400), expiry, peers.process(market.spot, market.rate, market.vol, market.div_yield))


if __name__ == "__main__":
    for work, ours, theirs, error in measure():
        print(f"{work:24} {1e3 * ours:6.2f} ms, {ours / theirs:.2f} of QuantLib's time, worst error {error:.1e}")
