"""Runs a kernel on several threads, each with a workspace of its own."""

from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from typing import TypeVar

import numba
import numpy as np

from pricer.numerics.types import Ints

Result = TypeVar("Result")

_CACHE_LINE = 64  # bytes
_CHUNKS_PER_THREAD = 48  # so that no thread waits long for the last


def thread_count() -> int:
    """Numba's setting, read without starting its own threads, which are not safe to fork."""
    try:
        numba.threading_layer()
    except ValueError:
        return numba.config.NUMBA_NUM_THREADS
    return numba.get_num_threads()


def in_chunks(work: Callable[[Ints], Result], rows: Ints, least: int) -> list[Result]:
    """`work` on runs of the rows. A thread gets at least `least` at a time, since fewer do not repay its start."""
    most = len(rows) // least
    if most < 2 or (threads := min(thread_count(), most)) < 2:
        return [work(rows)]
    with ThreadPoolExecutor(threads) as pool:
        return list(pool.map(work, np.array_split(rows, min(threads * _CHUNKS_PER_THREAD, most))))


def aligned_records(count: int, dtype: np.dtype) -> np.ndarray:
    """Zeroed records that start on a cache line, so that no load of lanes straddles two."""
    raw = np.zeros(count * dtype.itemsize + _CACHE_LINE, dtype=np.uint8)
    return raw[-raw.ctypes.data % _CACHE_LINE :][: count * dtype.itemsize].view(dtype)


class Workspaces:
    """Idle records of one type. A call takes one for itself, so threads and forks need no lock."""

    def __init__(self, dtype: np.dtype) -> None:
        self._dtype = dtype
        self._idle: list[np.ndarray] = []

    @contextmanager
    def borrow(self) -> Iterator[np.ndarray]:
        try:
            work = self._idle.pop()
        except IndexError:
            work = aligned_records(1, self._dtype)
        yield work
        self._idle.append(work)
