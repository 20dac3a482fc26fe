"""The lattice and the European formulas, beside QuantLib's American put on a 400 by 400 grid, in turns.

Each contract has its own strike, expiry and vol. An error is the larger of two: of a batch against high
accuracy, and of its two worst rows against the plain finite differences of tests/reference/.
"""

import time
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from typing import Any

import numba
import numpy as np

import pricer as pr
from benchmarks import peers
from benchmarks.draws import Case, Draw
from benchmarks.speed import Row, timed
from pricer.results import ROWS
from pricer.verbs import evaluate
from tests.reference.terms import reference_price

ROUNDS = 7
_PEER = "400×400 grid"
_JUDGED = 2
_ALL_GREEKS = tuple(name for name in ROWS if name not in ("european", "error"))
_RATES = pr.Curve([(0.25, 0.03), (0.5, 0.035), (1, 0.045), (2, 0.05)])
_VOLS = pr.Curve([(0.25, 0.36), (1, 0.31), (2, 0.3)])

rng = np.random.default_rng(2018)


def _draw(count: int, side: str, lives: tuple[float, float], contract: dict, **market: Any) -> Case:
    """A pair among the terms is the range from which that term is drawn."""
    contract = {"option_type": side, "strike": (80, 120), "expiry": lives} | contract
    market = {"spot": 100.0, "rate": (0.01, 0.07), "vol": (0.15, 0.5)} | market
    contract, market = (
        {name: rng.uniform(*term, count) if isinstance(term, tuple) else term for name, term in terms.items()}
        for terms in (contract, market)
    )
    kind = pr.DoubleBarrier if "lower" in contract else pr.Barrier if "barrier" in contract else pr.Vanilla
    return kind(**contract), pr.Market(**market)


def _of(side: str, lives: tuple[float, float] = (0.25, 2), market: dict | None = None, **contract: Any) -> Draw:
    return lambda count: _draw(count, side, lives, contract, **(market or {}))


def _with_dividends(side: str, years: int) -> Draw:
    dividends = [(0.1 + quarter / 4, 0.8) for quarter in range(4 * years)]
    return _of(side, (years - 0.14, years + 0.09), {"dividends": dividends})


def _watched(side: str, watch: Any, exercise: str = "american") -> Draw:
    terms = {"barrier_type": "down-out", "barrier": (70, 88), "strike": (90, 110), "exercise": exercise}
    return _of(side, (1, 1), _YIELD, watch=watch, **terms)


_YIELD = {"div_yield": (0.01, 0.06)}
_JUMPS = {"jump_rate": (0.1, 3), "jump_mean": (-0.3, 0.1), "jump_vol": (0.1, 0.4)}
_PUTS = _with_dividends("put", 1)
# The work, its contracts, how many make a batch, and how many times as fast as the peer it must be.
_BATCHES: tuple[tuple[str, Draw, int, float], ...] = (
    ("puts with four dividends", _PUTS, 500, 25),
    ("puts on a rate curve", _of("put", market={"rate": _RATES}), 500, 25),
    ("puts on rate and vol curves", _of("put", market={"rate": _RATES, "vol": _VOLS}), 500, 25),
    ("calls with four dividends", _with_dividends("call", 1), 500, 50),
    ("monthly Bermudan puts", _of("put", (0.9, 1.1), exercise="monthly"), 500, 25),
    ("puts with two boundaries", _of("put", market={"rate": (-0.01, -0.002), "div_yield": (-0.02, -0.011)}), 300, 10),
    ("up-and-out calls", _of("call", market=_YIELD, barrier_type="up-out", barrier=(121, 150)), 300, 10),
    ("down-and-in puts", _of("put", market=_YIELD, barrier_type="down-in", barrier=(70, 88)), 300, 10),
    (
        "barriers with a window",
        _of("put", barrier_type="up-out", barrier=(105, 130), window_start=(0.05, 0.2)),
        300,
        10,
    ),
    ("double knock-out puts", _of("put", barrier_type="double-out", lower=(60, 79), upper=(110, 140)), 300, 10),
    ("Merton puts", _of("put", market=_JUMPS), 50, 3),
    ("European puts", _of("put", market=_YIELD, exercise="european"), 100_000, 0),
)
_ALONE: tuple[tuple[str, Draw, Callable[..., Any], float], ...] = (
    ("one put with four dividends, with all Greeks", _PUTS, partial(evaluate, outputs=_ALL_GREEKS), 3),
    ("one down-and-out call, watched daily for a year", _watched("call", "daily"), pr.price, 1 / 2),
    ("one down-and-out put, watched daily for a year", _watched("put", "daily"), pr.price, 1 / 2),
    ("one European down-and-out put, watched daily", _watched("put", "daily", "european"), pr.price, 1 / 2),
)


def rows() -> Iterator[Row]:
    pr.price(*_PUTS(2))  # loads the kernels
    for work, draw, count, target in _BATCHES:
        if target:
            yield _in_turns(work, partial(_each, pr.price, draw, count), _PEER, _peer, target, draw)
        else:
            yield _in_turns(work, partial(_each, pr.price, draw, count), "a microsecond", lambda: 1e-6, 1, draw)
    for work, draw, verb, target in _ALONE:
        yield _in_turns(work, partial(_alone, verb, draw), _PEER, _peer, target, draw, judged=8)

    price, twelve = partial(_each, pr.price, _PUTS, 500), _with_dividends("put", 3)
    greeks = partial(_each, partial(evaluate, outputs=_ALL_GREEKS), _PUTS, 200)
    yield _in_turns(
        "puts with twelve dividends", partial(_each, pr.price, twelve, 200), "with four", price, 1 / 5, twelve
    )
    yield _in_turns("puts with four dividends and all six Greeks", greeks, "our price", price, 1 / 4, _PUTS)
    yield _implied_vols(price)
    few, many = (_watched("call", np.arange(1, dates + 1) / dates) for dates in (250, 1000))
    yield _in_turns(
        "a barrier with 1,000 watch dates", partial(_alone, pr.price, many), "with 250", partial(_alone, pr.price, few),
        4**-1.5, many, judged=0,
    )  # fmt: skip
    yield _two_threads()


def _seconds(work: Callable[[], Any]) -> float:
    started = time.process_time()
    work()
    return time.process_time() - started


def _each(verb: Callable[..., Any], draw: Draw, count: int) -> float:
    return _seconds(partial(verb, *draw(count))) / count


def _alone(verb: Callable[..., Any], draw: Draw, count: int = 6) -> float:
    return sum(_each(verb, draw, 1) for _ in range(count)) / count


def _peer(count: int = 6) -> float:
    markets = (peers.process(*rng.uniform([80, 0.01, 0.15, 0], [120, 0.07, 0.5, 0])) for _ in range(count))
    return sum(_seconds(peers.put(peers.grid(400), 1.0, market).NPV) for market in markets) / count


def _in_turns(
    work: str,
    ours: Callable[[], float],
    peer: str,
    theirs: Callable[[], float],
    target: float,
    draw: Draw,
    judged: int = 100,
) -> Row:
    our_times, their_times = zip(*((ours(), theirs()) for _ in range(ROUNDS)), strict=True)
    return Row(work, median(our_times), peer, median(their_times), _error(draw, judged), target)


def _error(draw: Draw, count: int) -> float:
    """With a count of 0, of one contract against high accuracy alone."""
    case = draw(count or 1)
    prices = pr.price(*case)
    errors = np.abs(prices - pr.price(*case, accuracy="high"))
    for row in np.argsort(errors)[-_JUDGED:] if count else ():
        contract, market = (_row_of(terms, row, count) for terms in case)
        nodes = 1_000 if getattr(contract, "watch", "continuous") == "continuous" else 4_000
        errors[row] = max(errors[row], abs(prices[row] - reference_price(contract, market, nodes=nodes)[0]))
    return float(errors.max())


def _row_of(terms: Any, row: int, count: int) -> Any:
    return type(terms)(
        **{name: term[row] if np.shape(term) == (count,) else term for name, term in vars(terms).items()}
    )


def _implied_vols(price: Callable[[], float]) -> Row:
    """Of prices at high accuracy with a time value above 0.01. The error is in the vol."""
    contract, market = _PUTS(300)
    quotes = pr.price(contract, market, accuracy="high")
    quotes = np.where(quotes > contract.intrinsic(market.spot) + 0.01, quotes, np.nan)
    solve = partial(pr.implied_vol, contract, market, quotes, on_error="nan")
    ours, theirs = zip(*((_seconds(solve) / np.isfinite(quotes).sum(), price()) for _ in range(ROUNDS)), strict=True)
    error = np.abs(solve() - market.vol)[np.isfinite(quotes)].max()
    return Row("implied vol of a put with four dividends", median(ours), "our price", median(theirs), error, 1 / 4)


def _two_threads(count: int = 4_000) -> Row:
    """The error is the largest difference from one thread."""
    case = _PUTS(count)
    runs: dict[int, list] = {2: [], 1: []}
    for threads in ROUNDS * list(runs):
        numba.config.NUMBA_NUM_THREADS = threads
        runs[threads].append(timed(partial(pr.price, *case)))
    two, one = (median(seconds for _, seconds in timings) / count for timings in runs.values())
    error = np.abs(runs[2][0][0] - runs[1][0][0]).max()
    return Row("puts with four dividends on two threads", two, "one thread", one, error, 1.8)
