"""Boundary collocation: the price as European value + rebate + early-exercise premium, over a spectral boundary.

docs/collocation.md explains the method, and the order in which to read the modules.
"""

import math
from enum import IntEnum, auto
from functools import lru_cache
from hashlib import blake2b

import numpy as np

from pricer.contracts import Barrier, Capped, Contract, Power, Quadratic, Strangle, Vanilla
from pricer.engines.collocation import job as jobs
from pricer.engines.collocation.rows import find_leaders, solve_rows
from pricer.engines.collocation.schemes import Tuning, build
from pricer.engines.collocation.workspace import WORKSPACE
from pricer.intake.batch import Batch
from pricer.numerics.threads import Workspaces, in_chunks
from pricer.numerics.types import Floats, Ints
from pricer.results import PRICE, ROWS, Boundaries, Request


class _Task(IntEnum):
    VALUE = auto()
    UNCLAMPED = auto()
    IMPLIED_VOL = auto()
    BOUNDARY = auto()


_KINDS: dict[type[Contract], int] = {
    Vanilla: jobs.VANILLA,
    Barrier: jobs.KNOCK_OUT,
    Capped: jobs.CAPPED,
    Strangle: jobs.STRANGLE,
    Power: jobs.POWER,
    Quadratic: jobs.QUADRATIC,
}
_KNOCK_OUTS = {"put": "up-out", "call": "down-out"}
_INVERTED = (Vanilla, Barrier, Strangle, Quadratic)

_TOLERANCE = {False: 9e-8, True: 6e-10}  # by high accuracy: the promise, less room for the sum that gives the price
_PRICE_PRECISION = {False: 2e-5, True: 2e-7}  # keeps the Greeks sound where the premium is too small to matter
_BOUNDARY_PRECISION = 2e-8
_BOUNDARY_SPAN = 8  # a solve gives the boundary back to this fraction of its life; shorter times get their own
_BOUNDARY_DEVIATION = 1e-3  # of the shortest life solved: nearer to expiry, its error is already below 1e-6

_ROWS_PER_THREAD = 1000  # fewer do not repay the thread's start

_NO_CURVE = np.zeros((0, 0))
_NO_TRACK = np.zeros((3, 0))
_ONLY_ROW = np.zeros(1, dtype=np.int64)

# As `python -m benchmarks.tuning` finds them. The kernels read them as data, so a change needs no compiling.
TUNING = Tuning(
    life_share=14.0,
    settling_share=0.25,
    barrier_share=0.004,
    gap_at_today=0.85,
    gap_at_expiry=1.5,
    crowding=2.2,
    first_precision=0.01,
)

_schemes = build(TUNING)
_workspaces = Workspaces(WORKSPACE)  # each with its cache of boundaries


def value(batch: Batch, request: Request, *, clamped: bool = True) -> tuple[Floats, int]:
    """The `ROWS` of each contract, and how many contracts are left as NaN for another engine.

    Rounding may take a price below intrinsic or European value, or a convex payoff's gamma or vega below zero. Unless
    `clamped`, it is left to, so that tests can see by how much.
    """
    size = len(batch)
    results = np.empty((len(ROWS), size))
    if (posed := _job(batch, request, _Task.VALUE if clamped else _Task.UNCLAMPED)) is None:
        results.fill(np.nan)
        return results, size
    if size == 1:
        return results, _run(*posed, batch.numbers, _ONLY_ROW, results, _NO_TRACK)
    leaders, table = np.empty(size, dtype=np.int64), np.full((1 << (size + size // 4).bit_length(), 2), -1)
    find_leaders(posed[0], batch.numbers, np.empty(1, jobs.KEY), table, leaders)
    rows = np.argsort(leaders, kind="stable")  # groups the rows of each boundary, and otherwise keeps memory's order
    return results, _run_on_threads(*posed, batch.numbers, rows, results)


def implied_vol(batch: Batch, quotes: Floats, request: Request) -> Floats:
    """The lowest vol that fits each quote, or NaN where that is left to `engines.implied`."""
    results, ours = np.full((len(ROWS), len(batch)), np.nan), np.full(len(batch), batch.kind in _INVERTED)
    for rows in batch.time_dependent_terms().values():
        ours &= np.logical_not(rows)
    if ours.any() and (posed := _job(batch, request, _Task.IMPLIED_VOL)) is not None:
        results[PRICE, ours] = quotes[ours]
        _run_on_threads(*posed, batch.changed("vol", 1.0).numbers, np.flatnonzero(ours), results)
    return results[PRICE]


def boundary(batch: Batch, times: Floats, request: Request) -> Boundaries | None:
    """The boundaries of a batch of one contract, or None if that is a job for another engine."""
    if (posed := _job(batch, request, _Task.BOUNDARY)) is None or batch["expiry"][0] >= posed[0]["horizon"][0]:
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


def _run_on_threads(job: np.ndarray, curve: Floats, numbers: Floats, rows: Ints, results: Floats) -> int:
    return sum(in_chunks(lambda chunk: _run(job, curve, numbers, chunk, results, _NO_TRACK), rows, _ROWS_PER_THREAD))


def _run(job: np.ndarray, curve: Floats, numbers: Floats, rows: Ints, results: Floats, track: Floats) -> int:
    with _workspaces.borrow() as work:
        return solve_rows(work, _schemes, job, curve, numbers, rows, results, track)


def _job(batch: Batch, request: Request, task: _Task) -> tuple[np.ndarray, Floats] | None:
    """What the rows of a batch have in common, and their rebate curve as the kernels take it."""
    kind, option_type = _KINDS.get(batch.kind), batch.shared.get("option_type", "call")
    if kind is None or (kind == jobs.KNOCK_OUT and batch.shared["barrier_type"] != _KNOCK_OUTS[option_type]):
        return None
    curve, curve_print = _NO_CURVE, 0
    if (rebate := batch.rebate_curve) is not None:
        curve = np.column_stack([rebate.knots, rebate.coefficients])
        curve_print = 1 + int.from_bytes(blake2b(curve.tobytes(), digest_size=6).digest())
    horizon = batch.dividends[0].time if batch.dividends else math.inf
    return _job_record(kind, batch.names, option_type, horizon, request, task, curve_print), curve


@lru_cache(maxsize=256)
def _job_record(
    kind: int, names: tuple[str, ...], option_type: str, horizon: float, request: Request, task: _Task, curve_print: int
) -> np.ndarray:
    job = np.zeros(1, jobs.JOB)
    job["kind"], job["sign"] = kind, 1.0 if option_type == "call" else -1.0
    job["horizon"], job["curve"], job["tolerance"] = horizon, curve_print, _TOLERANCE[request.high_accuracy]
    job["precision"] = _BOUNDARY_PRECISION if task is _Task.BOUNDARY else _PRICE_PRECISION[request.high_accuracy]
    job["clamped"], job["inverts"] = task is not _Task.UNCLAMPED, task is _Task.IMPLIED_VOL
    job["wants_european"] = request.wants("european", "premium")
    job["wants_greeks"] = request.wants("vega", "rho", "yield_rho")
    for field, order in (("inputs", names), ("outputs", ROWS)):
        for name in set(order).intersection(job[field].dtype.names or ()):
            job[field][name] = order.index(name)
    return job
