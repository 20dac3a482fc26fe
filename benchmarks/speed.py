"""Collocation beside QuantLib's fast put, in turns, so that both meet the same state of the machine.

Errors are against references from outside the library: QuantLib far past its presets for calls and puts, and for the
rest the plain finite differences of tests/reference/. Those are slow, so they judge the few rows of a batch that are
furthest from our own high accuracy.
"""

import time
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from statistics import median
from typing import Any, NamedTuple

import numba
import numpy as np
import QuantLib as ql

import pricer as pr
from benchmarks import draws, peers
from pricer import tables
from pricer.intake.admit import admit
from pricer.numerics.types import Floats
from tests.reference.terms import reference_price
from xlwings_addin.functions import FUNCTIONS

ROUNDS = 21
BATCH = 10_000
PEER_BATCH = 1_000
JUDGED = 5  # rows of a batch
QUANTLIB_FINEST = ql.QdFpTanhSinhIterationScheme(30, 64, 1e-12)
REFERENCE_NODES = 2_000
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


Round = tuple[float, float, Callable[[], float]]
"""Our seconds, the peer's seconds, and how to find our worst error."""


def timed(work: Callable[[], Any]) -> tuple[Any, float]:
    started = time.perf_counter()
    return work(), time.perf_counter() - started


def rows() -> Iterator[Row]:
    for work, draw, target in (
        ("puts", draws.puts, 7),
        ("calls", draws.calls, 7),
        ("up-and-out puts", draws.up_and_out_puts, 3.5),
        ("up-and-out puts with a linear rebate", draws.with_rebates, 3.5),
        ("down-and-out calls", draws.down_and_out_calls, 3.5),
        ("down-and-out calls with a linear rebate", draws.calls_with_rebates, 3.5),
        ("10,000 spots on one boundary", draws.spots_on_one_boundary, 30),
        ("strangles", draws.strangles, 1 / 5),
        ("capped puts", draws.capped_puts, 1 / 5),
        ("power contracts", draws.powers, 1 / 5),
        ("quadratic contracts", draws.quadratics, 1 / 5),
    ):
        yield _repeat(work, partial(_batch, draw), "fast put", target)
    for work, measure, draw, most in (
        ("puts with all five Greeks", _greeks, draws.puts, 2),
        ("up-and-out puts with a rebate and all five Greeks", _greeks, draws.with_rebates, 2),
        ("implied vol of a put", _implied_vols, draws.puts, 4),
        ("implied vol of an up-and-out put", _implied_vols, draws.up_and_out_puts, 12),
        ("implied vol of an up-and-out put with a rebate", _implied_vols, draws.with_rebates, 12),
    ):
        yield _repeat(work, partial(measure, draw), "our price", 1 / most)
    yield _repeat("one call of AMER_UOP_PRICE", _cells, "fast put", 1 / 3)
    yield _repeat("puts on two threads", _two_threads, "one thread", 1.8)
    yield _gao()


def _repeat(work: str, one_round: Callable[[], Round], peer: str, target: float) -> Row:
    ours, theirs, errors = zip(*(one_round() for _ in range(ROUNDS)), strict=True)
    return Row(work, median(ours), peer, median(theirs), errors[-1](), target)


def _fast_put() -> float:
    options = draws.in_quantlib(draws.puts(PEER_BATCH), peers.fixed_point("fast"))
    return timed(lambda: [option.NPV() for option in options])[1] / PEER_BATCH


def _our_price(draw: draws.Draw) -> float:
    case = draw(BATCH)
    return timed(lambda: pr.price(*case))[1] / BATCH


def _judged(case: draws.Case, doubt: Floats) -> Iterator[tuple[int, pr.Contract, pr.Market, float]]:
    """The rows most in doubt, each with its contract, its market and its price from outside."""
    batch = admit(*case).batches[0][1]
    for row in np.argsort(doubt)[-JUDGED:]:
        _, contract, market = next(batch.take(np.array([row])).cases())
        if isinstance(contract, pr.Vanilla):
            # By symmetry a call is a put with spot and strike, and rate and yield, exchanged.
            spot, rates = market.spot[0], (market.rate, market.div_yield)
            level, size, (r, q) = (
                (spot, peers.STRIKE, rates) if contract.sign < 0 else (peers.STRIKE, spot, rates[::-1])
            )
            process = peers.process(level * peers.STRIKE / size, r, market.vol, q)
            put = peers.put(lambda process: ql.QdFpAmericanEngine(process, QUANTLIB_FINEST), contract.expiry, process)
            yield row, contract, market, put.NPV() * size / peers.STRIKE
        else:
            yield row, contract, market, reference_price(contract, market, nodes=REFERENCE_NODES)[0]


def _error(prices: Floats, case: draws.Case) -> float:
    doubt = np.abs(prices - pr.price(*case, accuracy="high"))
    return max(abs(prices[row] - exact) for row, _, _, exact in _judged(case, doubt))


def _batch(draw: draws.Draw) -> Round:
    case = draw(BATCH)
    prices, seconds = timed(lambda: pr.price(*case))
    return seconds / BATCH, _fast_put(), partial(_error, prices, case)


def _greeks(draw: draws.Draw) -> Round:
    case = draw(BATCH)
    greeks, seconds = timed(lambda: pr.greeks(*case))
    return seconds / BATCH, _our_price(draw), partial(_error, greeks.price, case)


def _implied_vols(draw: draws.Draw) -> Round:
    """Of our own prices where vega and time value exceed 0.001, and so settle the vol.

    The error is in the vol found from an outside price, among the rows with a vega above 1 and no lower vol that fits.
    """
    contract, market = case = draw(BATCH)
    greeks = pr.greeks(*case)
    telling = np.minimum(np.abs(greeks.vega), greeks.price - contract.intrinsic(market.spot)) > 1e-3
    part = [
        replace(terms, **{name: row[telling] for name, row in vars(terms).items() if isinstance(row, np.ndarray)})
        for terms in case
    ]
    vols, seconds = timed(lambda: pr.implied_vol(*part, greeks.price[telling]))

    def error() -> float:
        counts = np.abs(greeks.vega) > 1
        counts[telling] &= vols > 0.999 * market.vol[telling]
        doubt = np.abs(greeks.price - pr.price(*case, accuracy="high")) / np.where(counts, np.abs(greeks.vega), np.inf)
        return max(abs(pr.implied_vol(one, at, exact)[0] - at.vol) for _, one, at, exact in _judged(case, doubt))

    return seconds / len(vols), _our_price(draw), error


def _cells() -> Round:
    put, market = case = draws.up_and_out_puts(PEER_BATCH)
    barrier = put.barrier  # type: ignore[attr-defined]
    terms = np.broadcast_arrays(
        market.spot, peers.STRIKE, barrier, put.expiry, market.rate, market.vol, market.div_yield
    )
    cells, function = np.transpose(terms).tolist(), FUNCTIONS["AMER_UOP_PRICE"]
    prices, seconds = timed(lambda: [function(*cell) for cell in cells])
    return seconds / PEER_BATCH, _fast_put(), partial(_error, np.array(prices), case)


def _two_threads() -> Round:
    """The error is the largest difference from one thread."""
    case = draws.puts(10 * BATCH)
    numba.config.NUMBA_NUM_THREADS = 2
    prices, seconds = timed(lambda: pr.price(*case))
    numba.config.NUMBA_NUM_THREADS = 1
    alone, seconds_alone = timed(lambda: pr.price(*case))
    return seconds / len(prices), seconds_alone / len(prices), np.abs(prices - alone).max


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
