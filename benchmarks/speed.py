"""Collocation beside QuantLib's fast put, in turns, so that both meet the same state of the machine."""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numba
import numpy as np
import QuantLib as ql
from scipy.optimize import brentq

import pricer as pr
from benchmarks import draws, peers
from pricer import tables
from xlwings_addin.functions import FUNCTIONS

ROUNDS = 21
BATCH = 10_000
PEER_BATCH = 1_000
TREE_TOLERANCE = 1e-4
TREE_STEPS = (200, 400, 800, 1600, 3200, 6400)


class Row(NamedTuple):
    """Seconds for one result, ours and the peer's. `target` is the least ratio of the peer's time to ours."""

    work: str
    ours: float
    peer: str
    theirs: float
    error: float
    target: float | None


Round = tuple[float, float, float]
"""Our seconds, the peer's seconds, and our worst error."""


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def rows() -> Iterator[Row]:
    for work, draw, target in (
        ("puts", draws.puts, 3),
        ("up-and-out puts", draws.up_and_out_puts, 1.5),
        ("up-and-out puts with a linear rebate", draws.with_rebates, 1),
        ("10,000 spots on one boundary", draws.spots_on_one_boundary, 30),
        ("strangles", draws.strangles, 1 / 5),
        ("capped puts", draws.capped_puts, 1 / 5),
        ("power contracts", draws.powers, 1 / 5),
        ("quadratic contracts", draws.quadratics, 1 / 5),
    ):
        yield _repeat(work, partial(_batch, draw), "fast put", target)
    yield _repeat("puts with all five Greeks", partial(_greeks, draws.puts), "our price", 1 / 2.5)
    yield _repeat("up-and-out puts with all five Greeks", partial(_greeks, draws.with_rebates), "our price", 1 / 2.5)
    yield _repeat("implied vol of a put", _implied_vols, "Brent around fast put", 6)
    yield _repeat("one call of AMER_UOP_PRICE", _cells, "fast put", 1 / 3)
    yield _repeat("puts on two threads", _two_threads, "one thread", 1.8)
    yield _gao()


def _repeat(work: str, one_round: Callable[[], Round], peer: str, target: float) -> Row:
    ours, theirs, errors = zip(*(one_round() for _ in range(ROUNDS)), strict=True)
    return Row(work, median(ours), peer, median(theirs), max(errors), target)


def _fast_put() -> float:
    options = draws.in_quantlib(draws.puts(PEER_BATCH), peers.fixed_point("fast"))
    return timed(lambda: [option.NPV() for option in options])[1] / PEER_BATCH


def _error(prices: Any, case: draws.Case) -> float:
    return float(np.abs(prices - pr.price(*case, accuracy="high")).max())


def _batch(draw: draws.Draw) -> Round:
    case = draw(BATCH)
    prices, seconds = timed(lambda: pr.price(*case))
    return seconds / BATCH, _fast_put(), _error(prices, case)


def _greeks(draw: draws.Draw) -> Round:
    case, other = draw(BATCH), draw(BATCH)
    greeks, seconds = timed(lambda: pr.greeks(*case))
    return seconds / BATCH, timed(lambda: pr.price(*other))[1] / BATCH, _error(greeks.price, case)


def _implied_vols() -> Round:
    """Of our own prices where vega and time value exceed 0.001, and so settle the vol; the error is in vol."""
    contract, market = draws.puts(BATCH)
    greeks = pr.greeks(contract, market)
    telling = np.minimum(greeks.vega, greeks.price - contract.intrinsic(market.spot)) > 1e-3
    terms = np.array([greeks.price, contract.expiry, market.spot, market.rate, market.vol, market.div_yield])
    quotes, life, spot, rate, vol, div_yield = terms = terms[:, telling]
    put, market = pr.Vanilla("put", peers.STRIKE, life), pr.Market(spot, rate, 0.0, div_yield)
    vols, seconds = timed(lambda: pr.implied_vol(put, market, quotes))
    return (
        seconds / len(vols),
        float(np.mean([_brent(*row) for row in terms.T[:200].tolist()])),
        np.abs(vols - vol).max(),
    )


def _brent(quote: float, life: float, spot: float, rate: float, _: float, div_yield: float) -> float:
    vol = ql.SimpleQuote(0.2)
    put = peers.put(peers.fixed_point("fast"), life, peers.process(spot, rate, vol, div_yield))

    def miss(trial: float) -> float:
        vol.setValue(trial)
        return put.NPV() - quote

    return timed(lambda: brentq(miss, 0.02, 2.0, xtol=1e-6))[1]


def _cells() -> Round:
    put, market = case = draws.up_and_out_puts(PEER_BATCH)
    barrier = put.barrier  # type: ignore[attr-defined]
    terms = np.broadcast_arrays(
        market.spot, peers.STRIKE, barrier, put.expiry, market.rate, market.vol, market.div_yield
    )
    cells, function = np.transpose(terms).tolist(), FUNCTIONS["AMER_UOP_PRICE"]
    prices, seconds = timed(lambda: [function(*cell) for cell in cells])
    return seconds / PEER_BATCH, _fast_put(), _error(prices, case)


def _two_threads() -> Round:
    """The error is the largest difference from one thread."""
    case = draws.puts(10 * BATCH)
    numba.config.NUMBA_NUM_THREADS = 2
    prices, seconds = timed(lambda: pr.price(*case))
    numba.config.NUMBA_NUM_THREADS = 1
    alone, seconds_alone = timed(lambda: pr.price(*case))
    return seconds / len(prices), seconds_alone / len(prices), np.abs(prices - alone).max()


def _gao() -> Row:
    """Each tree doubles its steps until it is within the tolerance, and only that last tree is timed."""
    names = ["spot", "strike", "barrier", "expiry", "rate", "vol"]
    terms = tables.load("gao_table_1")[names].drop_duplicates().query("spot < 49").to_numpy(float)  # their Set I
    spot, strike, barrier, life, rate, vol = terms.T
    case = pr.Barrier("put", "up-out", strike, barrier, life), pr.Market(spot, rate, vol)
    prices, seconds = timed(lambda: pr.price(*case))
    theirs, reached = 0.0, 0
    for price, (spot, strike, barrier, life, rate, vol) in zip(prices, terms.tolist(), strict=True):
        for steps in TREE_STEPS:
            tree = peers.up_and_out_put(steps, strike, barrier, life, peers.process(spot, rate, vol, 0.0))
            on_tree, tree_seconds = timed(tree.NPV)
            if abs(on_tree - price) < TREE_TOLERANCE:
                reached += 1
                break
        theirs += tree_seconds
    peer = f"barrier tree ({reached} reach 1e-4 by {TREE_STEPS[-1]:,} steps)"
    return Row(
        f"Gao et al.'s {len(terms)} contracts",
        seconds / len(terms),
        peer,
        theirs / len(terms),
        _error(prices, case),
        None,
    )
