"""Every speed figure in one run, as a Markdown table: python -m benchmarks.run. Exits with 1 if a target is missed."""

import argparse
import os
import subprocess
import sys
from collections.abc import Iterator
from tempfile import TemporaryDirectory

import numba

import pricer as pr
from benchmarks import batches, book, draws, grid, speed
from benchmarks.speed import Row

_FIRST_PRICE = "from xlwings_addin.functions import AMER_UOP_PRICE; AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4)"
_COMPILE = "from xlwings_addin.setup.kernels import compile_all; compile_all()"


def _book_rows() -> Iterator[Row]:
    yield book.chain_row()
    yield book.underlyings_row()


PARTS = {"collocation": speed.rows, "lattice": batches.rows, "books": _book_rows, "grid": grid.rows}
_START_UP = "start-up"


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
    parser, names = argparse.ArgumentParser(description=__doc__), [*PARTS, _START_UP]
    parser.add_argument("parts", nargs="*", metavar="part", help=f"run only these, of: {', '.join(names)}")
    parts = parser.parse_args().parts or names
    if unknown := [part for part in parts if part not in names]:
        parser.error(f"{unknown[0]} is none of {', '.join(names)}")
    numba.config.NUMBA_NUM_THREADS = 1
    pr.greeks(*draws.puts(2))  # loads the kernels
    met = []
    print("| work | ours | worst error | peer | its time | ratio | target |\n" + "| --- " * 7 + "|")
    for name, rows in PARTS.items():
        for work, ours, peer, theirs, error, target in rows() if name in parts else ():
            met.append(target is None or theirs / ours >= target)
            verdict = "" if target is None else _ratio(target) + ("" if met[-1] else ": missed")
            cells = (work, _duration(ours), f"{error:.0e}", peer, _duration(theirs), _ratio(theirs / ours), verdict)
            print("|", " | ".join(cells), "|", flush=True)
    for work, seconds, most in _start_ups() if _START_UP in parts else ():
        met.append(seconds < most)
        print(f"| {work} | {seconds:.3g} s | | | | | under {most} s{'' if met[-1] else ': missed'} |", flush=True)
    return int(not all(met))


if __name__ == "__main__":
    sys.exit(main())
