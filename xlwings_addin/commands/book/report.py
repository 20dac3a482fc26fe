"""What `pricer book` says: progress and warnings on standard error, the outcome and totals on standard output."""

import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, TextIO

import pandas as pd
from tqdm import tqdm

from pricer.book import guard
from pricer.book.files.reading import Book
from pricer.book.plan import POSITIONS, STATUS, UNDERLYING, Plan, Priced
from pricer.book.rows import NO_QUOTE
from pricer.book.sums import add_totals, totals
from pricer.book.table import is_blank
from pricer.dates import spelled

_SHOWN_WARNINGS, _SHOWN_CAUSES, _SHOWN_TOTALS = 20, 5, 100
_PARTICULARS = re.compile(r"'.*'|\".*\"|-?\d[\d.,:e+-]*")  # what differs between two reasons of one cause
_PER_SHARE = [name for output in ("delta", "gamma") for name in (output, POSITIONS[output])]


class Report:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._warnings: set[str] = set()
        self._causes: Counter[str] = Counter()
        self._examples: dict[str, str] = {}
        self._tally: Counter[Any] = Counter()
        self.totals = pd.DataFrame()

    @property
    def counts(self) -> tuple[int, int]:
        """The result rows that were priced, and those that failed."""
        return int(self.totals["priced"].sum()), int(self.totals["failed"].sum())

    def warn(self, warning: str) -> None:
        if warning not in self._warnings and len(self._warnings) < _SHOWN_WARNINGS:
            self._warnings.add(warning)
            _say(f"warning: {warning}", sys.stderr)

    def bar(self, step: str, rows: int | None = None) -> tqdm:
        # A log gets a line now and then; a terminal a bar that moves.
        interval = 0.1 if sys.stderr.isatty() else 10.0
        return tqdm(desc=step, total=rows, unit=" rows", disable=self._quiet, mininterval=interval, maxinterval=60)

    def describe(self, book: Book, plan: Plan) -> None:
        """Which columns were read under another name, and which were not read: a misspelt term is among those."""
        layout = plan.layout
        for warning in layout.warnings:
            self.warn(warning)
        if book.left_out:
            self.warn(f"rows that are no positions were left out: {', '.join(book.left_out)}")
        used = {source.column for source in layout.sources.values()}
        stated = {term: value for term, value in layout.stated.items() if term not in plan.request.given}
        for label, names in {
            "Read": [f"{it.header.strip()} as {term}" for term, it in layout.sources.items() if it.header != term],
            "From the title:": [
                f"{term} {spelled(value) if term == 'valuation_date' else value}"
                for term, value in stated.items()
                if type(value) is float and term not in layout.sources
            ],
            "Kept, but not used in pricing:": [
                str(header).strip()
                for column, header in book.columns.items()
                if not (column in used or is_blank(header))
            ],
        }.items():
            if names:
                self._tell(f"{label} {', '.join(names)}")

    def follow(
        self, slices: Iterable[tuple[pd.DataFrame, Priced]], plan: Plan, rows: int
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Pass on each slice's cells and results, adding them to the totals and the progress bar."""
        by = UNDERLYING if plan.has_underlyings else None
        self.totals = totals(pd.DataFrame(columns=plan.result_names, dtype=float), by)
        with self.bar("pricing", rows) as bar:
            for cells, (results, errors, tally) in slices:
                self.totals = add_totals([self.totals, totals(results, by)])
                self._tally.update(tally)
                self._tally[NO_QUOTE] += int((results[STATUS] == NO_QUOTE).sum()) // plan.request.repeats
                for reason, count in Counter(error.reason for error in errors[pd.notna(errors)]).items():
                    self._causes[cause := _PARTICULARS.sub("", reason)] += count
                    self._examples.setdefault(cause, reason)
                yield cells, results
                bar.update(len(cells))

    def finish(self, output: Path) -> None:
        priced, failed = self.counts
        self._tell(f"Priced {priced:,} of {priced + failed:,} rows into {output}")
        if self._tally[NO_QUOTE]:
            self._tell(f"Not counted: {self._tally[NO_QUOTE]:,} with neither a quote nor a vol")
        if self._tally["multiplier", None]:
            self._tell("The multiplier is 1 where none is given")
        if priced:
            self._tell(f"Totals:\n{_table(self.totals)}")
        if priced and UNDERLYING in self.totals and self.totals[UNDERLYING].nunique(dropna=False) > 1:
            self._tell(f"All underlyings:\n{_table(add_totals([self.totals], [UNDERLYING, *_PER_SHARE]))}")
        if failed:
            _say(f"{failed:,} of {priced + failed:,} rows failed, and are not in the totals:", sys.stderr)
            for cause, count in self._causes.most_common(_SHOWN_CAUSES):
                _say(f"{count:>9,}  {self._examples[cause]}", sys.stderr)
        elif not priced:
            unquoted = "no row has a quote or a vol; add --set vol=25%, or name a column with --column quote=HEADER"
            self.warn(unquoted if self._tally[NO_QUOTE] else "the book has a header but no positions")
        for warning in reversed(guard.warnings(self._tally)):  # the gravest last, where it is seen
            _say(f"warning: {warning}", sys.stderr)

    def _tell(self, text: str) -> None:
        if not self._quiet:
            _say(text, sys.stdout)


def _table(sums: pd.DataFrame) -> str:
    return sums.to_string(index=False, max_rows=_SHOWN_TOTALS, float_format="{:,.10g}".format)


def _say(text: str, stream: TextIO) -> None:
    """A console's code page may lack the letters of a header or a file name."""
    encoding = stream.encoding or "utf-8"
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)
