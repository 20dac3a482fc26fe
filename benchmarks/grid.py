"""The grid engine, one contract at a time, on what the batch engines leave to it. Errors are against high accuracy."""

import time
from collections.abc import Callable, Iterator

import numpy as np

import pricer as pr
from benchmarks import peers
from benchmarks.draws import Case
from benchmarks.peers import STRIKE
from benchmarks.speed import Row

CONTRACTS = 30
# By work, how many times as fast as QuantLib's American put it must be.
TARGETS = {"cancellable": 1, "strangle with two dividends": None, "barrier with jumps": None}


def rows() -> Iterator[Row]:
    rng = np.random.default_rng(2017)
    for work, target in TARGETS.items():
        pr.price(*_draw(rng, work))  # loads the kernels
        ours = theirs = error = 0.0
        for _ in range(CONTRACTS):
            contract, market = _draw(rng, work)
            price, seconds = _timed(pr.price, contract, market)
            process = peers.process(market.spot, market.rate, market.vol, market.div_yield)
            ours += seconds
            theirs += _timed(peers.put(peers.grid(400), contract.expiry, process).NPV)[1]
            error = max(error, abs(price - pr.price(contract, market, accuracy="high")))
        yield Row(f"one {work}", ours / CONTRACTS, "400×400 grid", theirs / CONTRACTS, error, target)


def _timed(function: Callable[..., float], *arguments: object) -> tuple[float, float]:
    started = time.process_time()
    return function(*arguments), time.process_time() - started


def _draw(rng: np.random.Generator, work: str) -> Case:
    *numbers, expiry = rng.uniform([90, 0.01, 0.15, 0.01, 0.25], [110, 0.08, 0.45, 0.06, 2]).tolist()
    side = str(rng.choice(["call", "put"]))
    if work == "cancellable":
        return pr.Cancellable(side, STRIKE, expiry, rng.uniform(1, 8)), pr.Market(*numbers)
    if work == "barrier with jumps":
        jumps = rng.uniform([0.1, -0.3, 0.1], [3, 0.1, 0.4]).tolist()
        return pr.Barrier(side, "up-out", STRIKE, rng.uniform(112, 140), expiry), pr.Market(*numbers, (), *jumps)
    dividends = [(date, 1.0) for date in expiry * (np.arange(2) + rng.uniform(0.1, 0.9)) / 2]
    return pr.Strangle(0.9 * STRIKE, 1.1 * STRIKE, expiry), pr.Market(*numbers[:3], dividends=dividends)
