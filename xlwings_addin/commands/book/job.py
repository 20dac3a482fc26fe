"""One run of `pricer book`: check, read, price and write, with a slice of the book in memory at a time."""

from argparse import Namespace
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryFile

import numpy as np
import pandas as pd

from pricer.book.files.reading import Book, Chunk, open_table
from pricer.book.files.writing import SUFFIXES, Workbook, draft_of, is_workbook, write_csv, write_table
from pricer.book.names import RATIOS, WORDS
from pricer.book.plan import Plan, free_name
from pricer.book.request import BookRequest, read_request
from pricer.book.survey import settle
from pricer.errors import InputError
from xlwings_addin.commands.book.cluster import pricer_for
from xlwings_addin.commands.book.report import Report
from xlwings_addin.worksheet.cells import SHEET_ROWS

MAX_RESULTS = 100_000_000  # rows of a CSV file: some 30 GB


def price_file(args: Namespace) -> tuple[int, int]:
    """Write the priced book, and give the counts of result rows that were priced and that failed."""
    request, output, report = _request(args), _output(args), Report(args.quiet)
    with ExitStack() as stack:
        draft = stack.enter_context(draft_of(output))
        totals_draft = stack.enter_context(draft_of(args.totals)) if args.totals else None
        table = open_table(args.book, args.sheet, args.encoding, report.warn)
        book = Book(table, stack.enter_context(TemporaryFile(dir=draft.parent)), report.warn)
        if table.text:
            room = _row_limit(output) // request.repeats
            _refuse_too_many(table.text.least_rows(if_above=room), request.repeats, output)
        price = stack.enter_context(pricer_for(args.scheduler))
        with report.bar("reading") as bar:
            for count in book.load():
                _refuse_too_many(book.count, request.repeats, output)
                bar.update(count)
        has_commas = table.text is not None and table.text.separator == ","
        plan = Plan(request, *settle(book.votes, book.kept_sources, request.notation, expects_point=has_commas))
        headers = list(book.columns.values())
        report.describe(headers, plan)
        headers += [free_name(name, headers) for name in plan.result_names]
        priced = report.follow(price(plan, _slices(book, plan)), plan, book.count)
        if is_workbook(output):
            with Workbook(draft) as workbook:
                rows = (_joined(_typed(cells, plan), results) for cells, results in priced)
                workbook.add_sheet("Book", headers, rows)
                workbook.add_sheet("Totals", list(report.totals), [report.totals])
        else:
            write_csv(draft, headers, (_joined(*pair) for pair in priced), is_ascii=book.is_ascii)
        if totals_draft:
            write_table(totals_draft, list(report.totals), [report.totals], "Totals")
    report.finish(output)
    return report.counts


def _request(args: Namespace) -> BookRequest:
    return read_request(
        outputs=args.outputs,
        method=args.method,
        accuracy=args.accuracy,
        valuation_date=args.valuation_date,
        spot_shifts=args.spot_shifts and " ".join(args.spot_shifts),
        vol_shifts=args.vol_shifts and " ".join(args.vol_shifts),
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
    for (first, one), (second, other) in combinations(paths.items(), 2):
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


def _slices(book: Book, plan: Plan) -> Iterator[Chunk]:
    for cells, faults in book.chunks():
        for rows in plan.slices(len(cells), book.count):
            inside = {row - rows.start: fault for row, fault in faults.items() if rows.start <= row < rows.stop}
            yield Chunk(cells.iloc[rows], inside)


def _typed(cells: pd.DataFrame, plan: Plan) -> pd.DataFrame:
    """With the terms that are numbers in text made numbers. The user's own columns stay as they are."""

    def number(cell: object, keeps_percent: bool) -> object:
        if isinstance(cell, str) and cell and not (keeps_percent and "%" in cell):
            with suppress(InputError):
                return plan.notation.number("", cell)
        return cell

    typed = cells.copy()
    for argument, (position, _, unit, _) in plan.sources.items():
        if argument not in WORDS:
            # As 0.95, a refused strike of "95%" would look sound; and under a % header, 0.2 is not "20%".
            numbers = [number(cell, bool(unit) or argument not in RATIOS) for cell in cells.iloc[:, position]]
            typed.isetitem(position, pd.Series(numbers, index=cells.index, dtype=object))
    return typed


def _joined(cells: pd.DataFrame, results: pd.DataFrame) -> pd.DataFrame:
    repeated = cells.take(np.repeat(np.arange(len(cells)), len(results) // len(cells)))
    return pd.concat([repeated.reset_index(drop=True), results], axis=1)
