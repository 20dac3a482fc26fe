"""One run of `pricer book`: check, read, price and write, with a slice of the book in memory at a time."""

from argparse import Namespace
from contextlib import ExitStack, suppress
from functools import partial
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pandas as pd

from pricer.book.files.reading import Book, open_cells
from pricer.book.files.writing import SUFFIXES, Workbook, draft_of, is_workbook, write_csv, write_table
from pricer.book.plan import Plan, free_name
from pricer.book.request import SHIFTS, BookRequest, read_request
from pricer.book.table import SECTION
from pricer.errors import InputError
from pricer.intake.terms import TERMS
from xlwings_addin.commands.book.cluster import pricer_for
from xlwings_addin.commands.book.report import Report
from xlwings_addin.worksheet.cells import SHEET_ROWS

MAX_RESULTS = 100_000_000  # rows of a CSV file: some 30 GB


def price_file(args: Namespace) -> tuple[int, int]:
    """Write the priced book, and give the counts of result rows that were priced and that failed."""
    output, report = _output(args), Report(args.quiet)
    request = _request(args, report)
    with ExitStack() as stack:
        draft = stack.enter_context(draft_of(output))
        totals_draft = stack.enter_context(draft_of(args.totals)) if args.totals else None
        cells = open_cells(args.book, args.sheet, args.encoding, report.warn)
        book = Book(cells, request.columns, stack.enter_context(TemporaryFile(dir=draft.parent)))
        price = stack.enter_context(pricer_for(args.scheduler))
        with report.bar("reading") as bar:
            for count in book.load():
                _refuse_too_many(book.count, request.repeats, output)
                bar.update(count)
        plan = Plan.of(book.table, request, lambda look: map(look, book.chunks()), expects_point=cells.separator == ",")
        report.describe(book, plan)
        # The titles of sections are left out, so what they say of the rows under them gets a column.
        kept = book.columns | ({SECTION: free_name(SECTION, book.table.headers)} if plan.layout.in_sections else {})
        added = plan.added_names(kept.values())
        headers = [*kept.values(), *added.values()]
        bar_total = None if args.quiet and not args.scheduler else book.count
        slices = (chunk.iloc[rows] for chunk in book.chunks() for rows in plan.slices(len(chunk), bar_total))
        priced = report.follow(price(plan, slices), plan, book.count)
        own = partial(_typed, plan=plan) if is_workbook(output) else lambda chunk: chunk
        rows = (_joined(own(chunk).reindex(columns=list(kept)), results[list(added)]) for chunk, results in priced)
        if is_workbook(output):
            with Workbook(draft) as workbook:
                workbook.add_sheet("Book", headers, rows)
                workbook.add_sheet("Totals", list(report.totals), [report.totals])
        else:
            write_csv(draft, headers, rows, is_ascii=book.is_ascii)
        if totals_draft:
            write_table(totals_draft, list(report.totals), [report.totals], "Totals")
    report.finish(output)
    return report.counts


def _request(args: Namespace, report: Report) -> BookRequest:
    try:
        market = args.market and open_cells(args.market, None, args.encoding, report.warn).rows()
    except InputError as error:
        raise InputError("--market", error.problem) from None
    return read_request(
        outputs=args.outputs,
        method=args.method,
        accuracy=args.accuracy,
        units=args.units,
        valuation_date=args.valuation_date,
        shifts={name: " ".join(given) for name in SHIFTS if (given := getattr(args, f"{name}s"))},
        terms=args.set,
        columns=args.column,
        market=market,
        decimal=args.decimal,
        date_order=args.date_order,
    )


def _output(args: Namespace) -> Path:
    book: Path = args.book
    if not book.is_file():
        raise InputError("book", f"{book} {'is not a file' if book.exists() else 'does not exist'}")
    suffix = ".xlsx" if book.suffix.lower().startswith(".xl") else ".csv"
    output: Path = args.output or book.with_name(f"{book.stem}-priced{suffix}")
    paths = {"the book": book, "output": output} | ({"--totals": args.totals} if args.totals else {})
    paths = ({"the market": args.market} if args.market else {}) | paths
    for (first, one), (second, other) in combinations(paths.items(), 2):
        if second == "the book":
            continue
        if one.resolve() == other.resolve() or (one.exists() and other.exists() and one.samefile(other)):
            raise InputError(second, f"{other} would overwrite {first}; name another file")
        if other.suffix.lower() not in SUFFIXES:
            raise InputError(second, f"must end in {' or '.join(SUFFIXES)}, got {other.name!r}")
    return output


def _row_limit(output: Path) -> int:
    return SHEET_ROWS - 1 if is_workbook(output) else MAX_RESULTS


def _refuse_too_many(rows: int, repeats: int, output: Path) -> None:
    if rows * repeats > (limit := _row_limit(output)):
        fix = "write a .csv file" if is_workbook(output) else "split the book"
        scenarios = f" in {repeats:,} scenarios" if repeats > 1 else ""
        raise InputError("output", f"may hold {limit:,} rows, too few for {rows:,} or more positions{scenarios}; {fix}")


def _typed(cells: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """With the terms that are numbers in text made numbers. The user's own columns stay as they are."""

    def number(cell: object, keeps_percent: bool) -> object:
        if isinstance(cell, str) and cell and not (keeps_percent and "%" in cell):
            with suppress(InputError):
                return plan.layout.notation.number("", cell)
        return cell

    typed = cells.copy()
    for term, source in plan.layout.sources.items():
        if term in TERMS and (kind := TERMS[term].kind) not in ("word", "text"):
            # As 0.95, a refused strike of "95%" would look sound; and under a % header, 0.2 is not "20%".
            keeps_percent = bool(source.unit) or kind not in ("ratio", "curve")
            typed[source.column] = pd.array([number(cell, keeps_percent) for cell in cells[source.column]], object)
    return typed


def _joined(cells: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    repeated = cells.take(np.repeat(np.arange(len(cells)), len(results) // len(cells)))
    return pd.concat([repeated.reset_index(drop=True), results], axis=1)
