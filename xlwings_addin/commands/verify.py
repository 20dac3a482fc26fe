"""`pricer verify`: calculates the tables of the sample workbooks afresh, and reports how the papers' numbers fare."""

import argparse
import io
import sys
from collections import Counter
from collections.abc import Iterator, Sequence

from pricer import tables
from pricer.errors import InputError
from pricer.tables import errata
from xlwings_addin.samples.calculator import Calculator, FormulaError
from xlwings_addin.samples.papers import PAPERS
from xlwings_addin.samples.quantities import INPUTS
from xlwings_addin.samples.scoring import Result, score, tally, tolerance
from xlwings_addin.samples.tables import DERIVED_INPUTS, TableSheet, places

_KEY = (
    "A printed number reproduces if it is our converged value, give or take one in its last digit.\n"
    "Our own values are tested against references from independent solvers."
)
_UNEXPLAINED = "Within the error of the paper's method."


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "tables", nargs="*", metavar="table", help="a paper, such as le, or a table, such as le_table_2 (default: all)"
    )
    parser.add_argument("--all", action="store_true", help="list every number that does not reproduce")
    parser.add_argument("--slow", action="store_true", help="also run the papers' slow methods again; takes minutes")
    parser.add_argument("--errata", action="store_true", help="print the papers' faults and the evidence, as Markdown")


def run(args: argparse.Namespace) -> int:
    """Exit with 1 if a value of ours is out of tolerance. The papers' own errors are only reported."""
    wanted = _choose(args.tables)
    if args.errata:
        if args.tables:
            raise InputError("table", "cannot be chosen with --errata, which covers all the papers")
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")  # a Windows pipe's own encoding has no Greek
        print(errata.page(), end="")
        return 0
    print(_KEY)
    everything: list[Result] = []
    failures = 0
    for paper in PAPERS.values():
        if wanted.isdisjoint(table.name for table in paper.tables):
            continue
        pages = [TableSheet(table) for table in paper.tables]
        calculator = Calculator(page.sheet for page in pages)  # only the cells asked for are calculated
        for page in (page for page in pages if page.table.name in wanted):
            print(f"\n{paper.authors}, {page.sheet.title}", flush=True)
            try:
                results = score(page, calculator, slow=args.slow)
            except FormulaError as error:
                print(f"  FAILED: {error}")
                failures += len(page.entries)
                continue
            print("\n".join(_report(results, every=args.all)))
            failures += sum(result.is_off for result in results)
            everything += results
    print(f"\nIn all, {_counts(everything)}.")
    if faults := Counter(result.record["fault"] for result in everything if result.is_wrong):
        print("The wrong numbers by fault (`pricer verify --errata` gives the evidence):")
    for key, count in faults.items():
        print(f"  {count:>4}  {tables.SOURCES[tables.FAULTS[key].source]}: {tables.FAULTS[key].title}")
    print(
        f"FAILED: {failures:,} of our values are out of tolerance." if failures else "Our values are all in tolerance."
    )
    return 1 if failures else 0


def _choose(words: Sequence[str]) -> set[str]:
    wanted: set[str] = set()
    for word in words or tables.SOURCES:
        stem = word.lower().replace(".", "_")
        if not (found := {name for name in tables.NAMES if f"{name}_".startswith(f"{stem}_")}):
            allowed = f"{', '.join(tables.SOURCES)}, or one of their tables, such as le_table_2"
            raise InputError("table", f"must be {allowed}, got {word!r}")
        wanted |= found
    return wanted


def _counts(results: Sequence[Result]) -> str:
    count = tally(results)
    parts = [f"{count.reproduce:,} of {count.printed:,} reproduce"]
    parts += [f"{count.approximate:,} approximate"] * bool(count.approximate)
    parts += [f"{count.wrong:,} wrong"] * bool(count.wrong)
    return ", ".join(parts)


def _report(results: Sequence[Result], *, every: bool) -> list[str]:
    names = [name for name in (*INPUTS, "steps") if DERIVED_INPUTS.get(name) not in results[0].record]
    varied = [name for name in names if len({result.record.get(name) for result in results} - {""}) > 1]
    by_note: dict[str, list[Result]] = {}
    for result in results:
        if not result.reproduces:
            by_note.setdefault(result.record["note"] or _UNEXPLAINED, []).append(result)
    lines = [f"  {_counts(results)}"]
    for note, group in by_note.items():
        lines.append(f"  {len(group):>4} x {note}")
        shown = group if every else [max(group, key=_gap)]
        lead = "largest gap: " if len(shown) < len(group) else ""
        lines += [f"{'':9}{lead}{_describe(result, varied)}" for result in shown]
    lines += _run_again(results)
    for result in (result for result in results if result.is_off):
        check = result.record["check"]
        allowed = f", must be {check} within {tolerance(result.record):.1e}" if check else ""
        lines.append(f"  FAILED: {_describe(result, varied, extra_places=4)}{allowed}")
    return lines


def _run_again(results: Sequence[Result]) -> Iterator[str]:
    groups: dict[tuple[str, str], list[Result]] = {}
    for result in (result for result in results if result.method):
        groups.setdefault((result.record["quantity"], result.method), []).append(result)
    for (quantity, method), group in groups.items():
        gap = max(abs(result.again - result.printed) for result in group if result.printed is not None)
        matched = f"{tally(group).match_again} of {len(group)} as printed"
        yield f'  {quantity} run again by "{method}": {matched}, largest gap {gap:.1e}'


def _gap(result: Result) -> float:
    return abs(result.printed - result.ours) if result.printed is not None else 0.0


def _describe(result: Result, varied: Sequence[str], extra_places: int = 1) -> str:
    record = result.record
    inputs = "".join(f", {name}={record[name]}" for name in varied if record[name])
    digits = places(record["check"] if result.printed is None else record["printed"]) + extra_places
    values = f"printed {record['printed']}, ours {result.ours:.{digits}f}"
    return f"{record['quantity']} ({record['method']}){inputs}: {values}"
