"""Time and peak memory of `pricer book` on random books of vanillas, up-and-out puts and down-and-out calls.

    python benchmarks/book.py                    # 100,000 and 1,000,000 rows, with all Greeks
    python benchmarks/book.py --rows 10000 100000 --format xlsx --outputs price

It exits with 1 if a row fails, if a run needs 1 GB, or if time grows much faster than the book. Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np
import pandas as pd

from pricer.book.files.writing import write_table

MEMORY_LIMIT = 1e9  # bytes
GROWTH_LIMIT = 1.3  # of the cost of a row, from the smallest book to the largest
_BLOCK = 20_000  # rows made at a time: a child's peak memory starts from that of this process
_WARM_UP = 1_000  # rows priced first, so that no measured run compiles a kernel


class Cost(NamedTuple):
    seconds: float
    cpu_seconds: float
    peak_bytes: int


def positions(rows: int) -> Iterator[pd.DataFrame]:
    """Half vanillas, a quarter of each barrier. No two rows share their terms, so none can reuse another's work."""
    rng = np.random.default_rng(0)
    for start in range(0, rows, _BLOCK):
        count = min(_BLOCK, rows - start)
        is_put, has_barrier = rng.random((2, count)) < 0.5
        strike = rng.uniform(80, 120, count).round(2)
        barrier = (strike * rng.uniform(1.05, 1.5, count) ** np.where(is_put, 1, -1)).round(2)
        yield pd.DataFrame(
            {
                "trade": [f"T{row:07}" for row in range(start, start + count)],
                "contract": np.where(has_barrier, "barrier", "vanilla"),
                "option_type": np.where(is_put, "put", "call"),
                "barrier_type": np.where(has_barrier, np.where(is_put, "up-out", "down-out"), ""),
                "spot": (strike * rng.uniform(0.85, 1.15, count)).round(4),
                "strike": strike,
                "barrier": np.where(has_barrier, barrier, np.nan),
                "expiry": rng.uniform(0.05, 3, count).round(6),
                "rate": rng.uniform(0.005, 0.08, count).round(6),
                "vol": rng.uniform(0.1, 0.6, count).round(6),
                "div_yield": rng.uniform(0.005, 0.05, count).round(6),
                "quantity": rng.integers(-500, 500, count),
            }
        )


def measure(rows: int, suffix: str, outputs: str) -> Cost:
    """One run of the command in a process of its own, start-up included."""
    with TemporaryDirectory() as folder:
        book = Path(folder) / f"book.{suffix}"
        write_table(book, list(next(positions(1))), positions(rows))
        command = [sys.executable, "-m", "xlwings_addin", "book", str(book), "--outputs", outputs, "--strict", "-q"]
        start = time.perf_counter()
        with subprocess.Popen(command) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"the book of {rows:,} rows was not priced in full")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--format", choices=("csv", "xlsx"), default="csv")
    parser.add_argument("--outputs", default="greeks")
    args = parser.parse_args()
    measure(_WARM_UP, args.format, args.outputs)
    print(f"{'rows':>10} {'wall s':>8} {'CPU s':>8} {'CPU us a row':>13} {'peak MB':>8}")
    row_costs, peak = [], 0
    for rows in sorted(args.rows):
        cost = measure(rows, args.format, args.outputs)
        row_costs.append(cost.cpu_seconds / rows)
        peak = max(peak, cost.peak_bytes)
        figures = (
            f"{cost.seconds:8.1f} {cost.cpu_seconds:8.1f} {row_costs[-1] * 1e6:13.1f} {cost.peak_bytes / 1e6:8.0f}"
        )
        print(f"{rows:10,} {figures}", flush=True)
    return int(peak >= MEMORY_LIMIT or row_costs[-1] > GROWTH_LIMIT * row_costs[0])


if __name__ == "__main__":
    sys.exit(main())
