"""The arguments of `pricer book`."""

import argparse
import re
import signal
import sys
from pathlib import Path

from pricer.errors import PricerError

REFUSED = 2  # the exit code when nothing was written, as for a bad option


def add_arguments(parser: argparse.ArgumentParser) -> None:
    # Before Python 3.14, argparse takes "-10%" for an option.
    parser._negative_number_matcher = re.compile(r"-\.?\d")
    add = parser.add_argument
    add("book", type=Path, help="the positions, as .xlsx or CSV; never changed")
    add("-o", "--output", type=Path, help="the .xlsx or .csv file to write (default: BOOK-priced, beside the book)")
    add("--totals", type=Path, metavar="FILE", help="also write the totals to a file of their own")
    add("--strict", action="store_true", help="exit with 1 if any row fails, and not only if all do")
    add("-q", "--quiet", action="store_true", help="print warnings and errors only")

    add = parser.add_argument_group("pricing").add_argument
    add("--outputs", nargs="+", metavar="NAME", help="default: the price and Greeks; also implied_vol, pnl and more")
    add("--valuation-date", metavar="DATE", help="the day, and any time of day, from which dates are counted")
    add("--set", action="append", type=_pair, metavar="TERM=VALUE", help="for the rows that lack it: rate=4%%")
    add("--market", type=Path, metavar="FILE", help="terms by underlying: a row for each, as .xlsx or CSV")
    add("--units", default="annual", help="annual, or desk for theta per calendar day, and vega and rho per point")
    add("--spot-shifts", nargs="+", metavar="SHIFT", help="relative: -10%%,0,10%% or from:to:step, -20%%:20%%:5%%")
    add("--vol-shifts", nargs="+", metavar="SHIFT", help="absolute: 5%% takes a vol of 20%% to 25%%")
    add("--rate-shifts", nargs="+", metavar="SHIFT", help="absolute: 1%% takes a rate of 4%% to 5%%")
    add("--day-shifts", nargs="+", metavar="DAYS", help="calendar days that pass: 0,1,7")
    add("--method", default="auto", help="auto, or a paper's method with its settings")
    add("--accuracy", default="standard", choices=("standard", "high"))
    add("--scheduler", metavar="ADDRESS", help="price on a Dask cluster; 'local' starts one on this machine")

    add = parser.add_argument_group("reading, for what the file leaves open").add_argument
    add("--column", action="append", type=_pair, metavar="TERM=HEADER", help="vol=IV; vol= says that none holds it")
    add("--sheet", metavar="NAME", help="the worksheet that holds the book")
    add("--encoding", help="the code page of a CSV file, such as cp1251")
    add("--decimal", choices=(".", ","), metavar="MARK", help="the decimal mark: . or ,")
    add("--date-order", choices=("dmy", "mdy"), help="whether 03/04/2027 is in April or in March")


def _pair(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals:
        raise argparse.ArgumentTypeError(f"must be a term, = and a value, such as rate=4%, got {text!r}")
    return name, value


def run(args: argparse.Namespace) -> int:
    """Price the book. Returns 0, or 1 if its rows failed, or `REFUSED`."""
    from xlwings_addin.commands.book.job import price_file  # needs pandas, which other commands should not wait for

    # Stopped by a batch system, a run must clear its drafts away as it does after Ctrl-C.
    on_termination = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        priced, failed = price_file(args)
    except PricerError as error:
        problem = str(error)
    except OSError as error:
        hint = "; is it open in Excel?" if isinstance(error, PermissionError) else ""
        problem = f"{error.filename2 or error.filename}: {error.strerror}{hint}" if error.filename else str(error)
    else:
        return 1 if failed and (args.strict or not priced) else 0
    finally:
        signal.signal(signal.SIGTERM, on_termination)
    print(f"pricer book: {problem}", file=sys.stderr)
    return REFUSED
