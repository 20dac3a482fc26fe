"""The speed of books, on one thread, and the time and peak memory of `pricer book` on large ones.

    python -m benchmarks.book                       # 100,000 and 1,000,000 rows, with all Greeks
    python -m benchmarks.book --release FOLDER      # also beside a checkout of version 0.1.0
    python -m benchmarks.book --rows 10000 100000 --format xlsx --outputs price

It exits with 1 if a target is missed, if a row fails, if a run needs 1 GB, or if time grows much faster than the book.
Linux and macOS only.
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

import numba
import numpy as np
import pandas as pd
import QuantLib as ql

import pricer as pr
from benchmarks import peers
from benchmarks.speed import Row
from pricer.book.files.writing import write_table
from xlwings_addin.commands.main import main as pricer_command

MEMORY_LIMIT = 1e9  # bytes
GROWTH_LIMIT = 1.3  # of the cost of a row, from the smallest book to the largest
_BLOCK = 20_000  # rows made at a time: a child's peak memory starts from that of this process
_WARM_UP = 1_000  # rows priced first, so that no measured run compiles a kernel
_TODAY = np.datetime64("2027-01-04")
# The command with its pricing taken out: each result is a random number, which is as costly to write as a price.
_WITHOUT_PRICING = """
import runpy, numpy as np, pricer.verbs, pricer.results
def evaluate(contract, market, outputs, **_):
    return pricer.results.Outcome(market.spot.shape, list(np.random.rand(len(outputs), market.spot.size)), {})
pricer.verbs.evaluate = evaluate
runpy.run_module("xlwings_addin", run_name="__main__")
"""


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


def measure(rows: int, suffix: str, outputs: str, unpriced_in: Path | None = None) -> Cost:
    """One run of the command in a process of its own, start-up included; or that of a checkout, without its pricing."""
    with TemporaryDirectory() as folder:
        book = Path(folder) / f"book.{suffix}"
        write_table(book, list(next(positions(1))), positions(rows))
        program = ["-c", _WITHOUT_PRICING] if unpriced_in else ["-m", "xlwings_addin"]
        command = [sys.executable, *program, "book", str(book), "--outputs", outputs, "--strict", "-q"]
        start = time.perf_counter()
        with subprocess.Popen(command, cwd=unpriced_in) as process:
            _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
    if status:
        sys.exit(f"the book of {rows:,} rows was not priced in full")
    return Cost(seconds, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024))


def _least_seconds(work: Callable[[], Any]) -> tuple[Any, float]:
    """Of the processor, in the best of three runs."""
    times = []
    for _ in range(3):
        start = time.process_time()
        result = work()
        times.append(time.process_time() - start)
    return result, min(times)


def chain_row() -> Row:
    """The command, from a CSV file of quotes to one of implied vols and Greeks. The error is that of the vols."""
    days = np.array([11, 18, 32, 46, 74, 102, 165, 256, 382, 529])
    grid = np.meshgrid(days, np.linspace(-2, 1.5, 100), [0, 1], indexing="ij")
    days, deviations, is_put = (each.ravel() for each in grid)
    strikes = (peers.STRIKE * np.exp(0.25 * np.sqrt(days / 360) * np.where(is_put, 1, -1) * deviations)).round(2)
    vols, types = 0.3 - 0.1 * np.log(strikes / peers.STRIKE), np.where(is_put, "put", "call")
    ex_days, cash = np.arange(35, 600, 91), 0.6
    market = pr.Market(peers.STRIKE, 0.04, vols, dividends=[(day / 360, cash) for day in ex_days])
    quotes = pr.price(pr.Vanilla(types, strikes, days / 360), market, accuracy="high")
    chain = pd.DataFrame({"Type": types, "Strike": strikes, "Expiration": (_TODAY + days).astype(str), "Mid": quotes})
    dividends = "; ".join(f"{_TODAY + day}:{cash}" for day in ex_days)
    terms = (
        f"spot={peers.STRIKE}",
        "rate=4%",
        "day_count=act/360",
        f"dividends={dividends}",
        f"valuation_date={_TODAY}",
    )
    with TemporaryDirectory() as folder:
        write_table(book := Path(folder) / "chain.csv", list(chain), [chain])
        arguments = ["book", str(book), "--strict", "-q", *(f"--set={term}" for term in terms)]
        failed, ours = _least_seconds(lambda: pricer_command(arguments))
        implied = pd.read_csv(book.with_name("chain-priced.csv")).implied_vol.to_numpy()
    if failed:
        sys.exit("the chain was not priced in full")
    today, options = ql.Settings.instance().evaluationDate, []
    paid = ql.DividendVector([today + int(day) for day in ex_days], [cash] * len(ex_days))
    for row in range(0, len(chain), 41):
        payoff = ql.PlainVanillaPayoff(ql.Option.Put if is_put[row] else ql.Option.Call, strikes[row])
        options.append(ql.VanillaOption(payoff, ql.AmericanExercise(today, today + int(days[row]))))
        process = peers.process(peers.STRIKE, 0.04, vols[row], 0.0)
        options[-1].setPricingEngine(ql.FdBlackScholesVanillaEngine(process, paid, 400, 400))
    theirs = _least_seconds(lambda: [option.recalculate() for option in options])[1] / len(options)
    work = f"a chain of {len(chain):,} quotes with dividends, to implied vols and Greeks"
    return Row(work, ours / len(chain), "one 400×400 price", theirs, np.abs(implied - vols).max(), 5)


def underlyings_row(count: int = 500) -> Row:
    """Beside one batch of as many options, all with the first underlying's dividends. The error is between the two."""
    rng = np.random.default_rng(1)
    names, size = [f"U{number}" for number in range(count)], 4 * count
    tables = [
        [(_TODAY + first + 91 * quarter, cash) for quarter in range(4)]
        for first, cash in zip(rng.integers(5, 80, count), rng.uniform(0.3, 1.2, count).round(4), strict=True)
    ]
    texts = ["; ".join(f"{day}:{cash}" for day, cash in table) for table in tables]
    market = pd.DataFrame({"underlying": names, "spot": peers.STRIKE, "dividends": texts})
    contract = pr.Vanilla(
        np.tile(["put", "call"], 2 * count), rng.uniform(85, 115, size), _TODAY + rng.integers(360, 400, size)
    )
    vols, terms = rng.uniform(0.15, 0.5, size), {"rate": 0.04, "valuation_date": _TODAY}
    own = {"type": contract.option_type, "strike": contract.strike, "expiry": contract.expiry, "vol": vols}
    book = pd.DataFrame({"underlying": np.repeat(names, 4), **own})
    priced, ours = _least_seconds(lambda: pr.price_book(book, outputs="price", terms=terms, market=market))
    batch, theirs = _least_seconds(
        lambda: pr.price(contract, pr.Market(peers.STRIKE, vol=vols, dividends=tables[0], **terms))
    )
    error = np.abs(priced.price[:4] - batch[:4]).max() / peers.STRIKE if set(priced.status) == {"ok"} else np.inf
    work = f"a book of {count} underlyings with their own dividends, four options each"
    return Row(work, ours / size, "our own batch", theirs / size, error, 1 / 3)


def overhead_row(release: Path, rows: int = 100_000) -> Row:
    """Reading, checking and writing, without the start-up."""

    def row_cost(checkout: Path) -> float:
        small, large = (measure(count, "csv", "greeks", checkout).cpu_seconds for count in (_WARM_UP, _WARM_UP + rows))
        return (large - small) / rows

    ours, theirs = row_cost(Path(pr.__file__).parents[1]), row_cost(release)
    return Row("a row of a plain CSV book, beyond its pricing", ours, "version 0.1.0", theirs, 0.0, 2)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, nargs="+", default=[100_000, 1_000_000])
    parser.add_argument("--format", choices=("csv", "xlsx"), default="csv")
    parser.add_argument("--outputs", default="greeks")
    parser.add_argument("--release", type=Path, metavar="FOLDER")
    args = parser.parse_args()
    numba.config.NUMBA_NUM_THREADS = 1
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
    is_missed = False
    for work, ours, peer, theirs, error, target in (
        chain_row(),
        underlyings_row(),
        *([overhead_row(args.release)] if args.release else []),
    ):
        is_missed |= theirs < target * ours
        ratio = f"{ours / theirs:.3f} of its time (target {1 / target:.3g})"
        print(f"{work}: {ours * 1e6:.1f} µs each, error {error:.0e}; {peer}: {theirs * 1e6:.1f} µs; {ratio}")
    return int(is_missed or peak >= MEMORY_LIMIT or row_costs[-1] > GROWTH_LIMIT * row_costs[0])


if __name__ == "__main__":
    sys.exit(main())
