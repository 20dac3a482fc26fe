"""Boundary collocation: the price as European value + rebate + early-exercise premium, over a spectral boundary.

Read in this order: `problem`, `mesh`, `surface`, `newton`, `resolution`, `solver`, `rows`.
"""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import lru_cache
from hashlib import blake2b

import numba
import numpy as np

from pricer.contracts import Barrier, Capped, Contract, Power, Quadratic, Strangle, Vanilla
from pricer.engines.collocation import problem
from pricer.engines.collocation.rows import find_leaders, value_rows
from pricer.engines.collocation.schemes import SCHEMES, aligned_records
from pricer.engines.collocation.solver import WORKSPACE
from pricer.intake.batch import Batch
from pricer.numerics.types import Floats, Ints
from pricer.results import ROWS, Boundaries, Request

_KINDS: dict[type[Contract], int] = {
    Vanilla: problem.VANILLA,
    Barrier: problem.KNOCK_OUT,
    Capped: problem.CAPPED,
    Strangle: problem.STRANGLE,
    Power: problem.POWER,
    Quadratic: problem.QUADRATIC,
}
_KNOCK_OUTS = {"put": "up-out", "call": "down-out"}

_TOLERANCE = {False: 7e-8, True: 4e-10}  # by high accuracy; the promises are 1e-7 and 1e-9
_PRICE_PRECISION = 1e-4  # keeps the Greeks sound where the premium is too small to matter to the price
_BOUNDARY_PRECISION = 1e-7
_BOUNDARY_SPAN = 8  # a solve gives the boundary back to this fraction of its life; shorter times get their own
_BOUNDARY_DEVIATION = 1e-3  # of the shortest life solved: nearer to expiry, its error is already below 1e-6

_ROWS_PER_THREAD = 500  # fewer do not repay the thread's start
_CHUNKS_PER_THREAD = 48  # so that no thread waits long for the last

_NO_CURVE = np.zeros((0, 0))
_NO_TRACK = np.zeros((3, 0))
_ONLY_ROW = np.zeros(1, dtype=np.int64)

# Idle workspaces, each with its cache of boundaries. A call takes one for itself, so threads and forks need no lock.
_idle: list[np.ndarray] = []


def value(batch: Batch, request: Request) -> tuple[Floats, int]:
    """The `ROWS` of each contract, and how many contracts are left as NaN for another engine."""
    size = len(batch)
    results = np.empty((len(ROWS), size))
    if (posed := _job(batch, request, _PRICE_PRECISION)) is None:
        results.fill(np.nan)
        return results, size
    job, curve = posed
    if size == 1:
        return results, _run(job, curve, batch.numbers, _ONLY_ROW, results, _NO_TRACK)
    leaders, table = np.empty(size, dtype=np.int64), np.full((1 << (size + size // 4).bit_length(), 2), -1)
    find_leaders(job, batch.numbers, np.empty(problem.KEY_SIZE), table, leaders)
    rows = np.argsort(leaders, kind="stable")  # groups the rows of each boundary, and otherwise keeps memory's order
    threads = min(_thread_count(), size // _ROWS_PER_THREAD)
    if threads < 2:
        return results, _run(job, curve, batch.numbers, rows, results, _NO_TRACK)
    with ThreadPoolExecutor(threads) as pool:
        chunks = np.array_split(rows, min(threads * _CHUNKS_PER_THREAD, size // _ROWS_PER_THREAD))
        return results, sum(pool.map(lambda chunk: _run(job, curve, batch.numbers, chunk, results, _NO_TRACK), chunks))


def boundary(batch: Batch, times: Floats, request: Request) -> Boundaries | None:
    """The boundaries of a batch of one contract, or None if that is a job for another engine."""
    if (posed := _job(batch, request, _BOUNDARY_PRECISION)) is None or batch["expiry"][0] >= posed[0]["horizon"][0]:
        return None
    contract = batch.contract
    # Any spot that has not hit the barrier will do.
    batch = batch.changed("spot", contract.strike if batch.kind is Barrier else 1.0)
    vol, expiry = batch["vol"][0], batch["expiry"][0]
    shortest = (_BOUNDARY_DEVIATION / vol) ** 2 if vol * math.sqrt(expiry) > _BOUNDARY_DEVIATION else expiry
    levels = np.full((2, len(times)), np.nan)
    pending = np.ones(len(times), dtype=bool)
    while pending.any():
        life = max(times[pending].max(), shortest)
        served = pending & ((times >= life / _BOUNDARY_SPAN) | (times == 0) | (life == shortest))
        track = np.vstack([times[served], levels[:, served]])
        if _run(*posed, batch.changed("expiry", life).numbers, _ONLY_ROW, np.empty((len(ROWS), 1)), track):
            return None
        levels[:, served] = track[1:]
        pending &= ~served
    lower, upper = levels
    if len(contract.BOUNDARIES) == 2:
        return {"lower": np.nan_to_num(lower, nan=0.0), "upper": np.nan_to_num(upper, nan=np.inf, posinf=np.inf)}
    if batch.kind is Capped:
        return {"boundary": np.minimum(upper, contract.cap) if contract.sign > 0 else np.maximum(lower, contract.cap)}
    return {"boundary": np.fmax(lower, upper)}


def _thread_count() -> int:
    """Numba's setting, read without starting its own threads, which are not safe to fork."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def _run(job: np.ndarray, curve: Floats, numbers: Floats, rows: Ints, results: Floats, track: Floats) -> int:
    try:
        work = _idle.pop()
    except IndexError:
        work = aligned_records(1, WORKSPACE)
    unsolved = value_rows(work, SCHEMES, job, curve, numbers, rows, results, track)
    _idle.append(work)
    return unsolved


def _job(batch: Batch, request: Request, precision: float) -> tuple[np.ndarray, Floats] | None:
    """What the rows of a batch have in common, and their rebate curve as the kernels take it."""
    kind, option_type = _KINDS.get(batch.kind), batch.shared.get("option_type", "call")
    if kind is None or (kind == problem.KNOCK_OUT and batch.shared["barrier_type"] != _KNOCK_OUTS[option_type]):
        return None
    curve, curve_print = _NO_CURVE, 0
    if (rebate := batch.rebate_curve) is not None:
        curve = np.column_stack([rebate.knots, rebate.coefficients])
        curve_print = 1 + int.from_bytes(blake2b(curve.tobytes(), digest_size=6).digest())
    horizon = batch.dividends[0][0] if batch.dividends else math.inf
    return _job_record(kind, option_type, horizon, request, precision, curve_print), curve


@lru_cache(maxsize=256)
def _job_record(
    kind: int, option_type: str, horizon: float, request: Request, precision: float, curve_print: int
) -> np.ndarray:
    sign = 1.0 if option_type == "call" else -1.0
    greeks = 3 if request.wants("rho") else 2 if request.wants("vega") else request.wants("delta", "gamma", "theta")
    european = request.wants("european", "premium")
    job = (kind, sign, horizon, _TOLERANCE[request.high_accuracy], precision, curve_print, greeks, european)
    return np.array([job], dtype=problem.JOB)
