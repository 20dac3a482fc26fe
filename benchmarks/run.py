"""Every speed figure in one run, as a Markdown table: python -m benchmarks.run. Exits with 1 if a target is missed."""

import os
import subprocess
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numba

import pricer as pr
from benchmarks import draws, grid, speed
from benchmarks.speed import Row

_FIRST_PRICE = "from xlwings_addin.functions import AMER_UOP_PRICE; AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4)"
_COMPILE = "from xlwings_addin.setup.kernels import compile_all; compile_all()"


def _grid_rows() -> Iterator[Row]:
    for work, ours, theirs, error in grid.measure():
        yield Row(work, ours, "400×400 grid", theirs, error, 1 / 3 if "jumps" in work else 1)


def _start_ups() -> Iterator[tuple[str, float, float]]:
    """The work, its seconds, and the most that it may take."""
    with TemporaryDirectory() as cache:

        def seconds(code: str) -> float:
            command, settings = [sys.executable, "-c", code], os.environ | {"NUMBA_CACHE_DIR": cache}
            return speed.timed(lambda: subprocess.run(command, env=settings, check=True, capture_output=True))[1]

        yield "compiling everything, cold", seconds(_COMPILE), 120
        yield "new process to first price, cache warm", seconds(_FIRST_PRICE), 2


def _duration(seconds: float) -> str:
    return f"{seconds * 1e6:.3g} µs" if seconds < 1e-3 else f"{seconds * 1e3:.3g} ms"


def _ratio(speed_up: float) -> str:
    if speed_up < 1:
        return f"{1 / speed_up:.2f}× its time"
    return f"{speed_up:,.{2 if speed_up < 10 else 0}f}× as fast"


def main() -> int:
    numba.config.NUMBA_NUM_THREADS = 1
    pr.greeks(*draws.puts(2))  # loads the kernels
    met = []
    print("| work | ours | worst error | peer | its time | ratio | target |\n" + "| --- " * 7 + "|")
    for rows in (speed.rows(), _grid_rows()):
        for work, ours, peer, theirs, error, target in rows:
            met.append(target is None or theirs / ours >= target)
            verdict = "" if target is None else _ratio(target) + ("" if met[-1] else ": missed")
            cells = (work, _duration(ours), f"{error:.0e}", peer, _duration(theirs), _ratio(theirs / ours), verdict)
            print("|", " | ".join(cells), "|", flush=True)
    for work, seconds, most in _start_ups():
        met.append(seconds < most)
        print(f"| {work} | {seconds:.3g} s | | | | | under {most} s{'' if met[-1] else ': missed'} |", flush=True)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
