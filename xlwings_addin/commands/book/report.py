"""What `pricer book` says: progress and warnings on standard error, the outcome and totals on standard output."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import TextIO

import pandas as pd
from tqdm import tqdm

from pricer.book.files.reading import Chunk
from pricer.book.names import near_misses
from pricer.book.plan import OK, STATUS, Plan, is_blank
from pricer.book.sums import add_totals, totals

_SHOWN_WARNINGS, _SHOWN_REASONS, _SHOWN_SCENARIOS = 20, 5, 100
_COUNTED_REASONS = 1_000  # a reason quotes its cell, so a large book could have a million


class Report:
    def __init__(self, quiet: bool) -> None:
        self._quiet = quiet
        self._warnings: set[str] = set()
        self._reasons: Counter[str] = Counter()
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

    def describe(self, headers: Sequence[object], plan: Plan) -> None:
        """Which columns were read under another name, and which were not read: a misspelt term is among those."""
        for warning in near_misses(headers, plan.sources):
            self.warn(warning)
        used = {source.position for source in plan.sources.values()}
        renamed = [f"{it.header.strip()} as {name}" for name, it in plan.sources.items() if it.header != name]
        own = [str(header).strip() for place, header in enumerate(headers) if not (place in used or is_blank(header))]
        for label, names in (("Read", renamed), ("Kept, but not used in pricing:", own)):
            if names and not self._quiet:
                _say(f"{label} {', '.join(names)}", sys.stdout)

    def follow(
        self, priced: Iterable[tuple[Chunk, pd.DataFrame]], plan: Plan, rows: int
    ) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
        """Pass on each slice's cells and results, adding them to the totals and the progress bar."""
        self.totals = totals(pd.DataFrame(columns=plan.result_names, dtype=float))
        with self.bar("pricing", rows) as bar:
            for chunk, results in priced:
                self.totals = add_totals([self.totals, totals(results)])
                self._reasons.update(results[STATUS][results[STATUS] != OK].tolist())
                self._reasons = Counter(dict(self._reasons.most_common(_COUNTED_REASONS)))
                yield chunk.cells, results
                bar.update(len(chunk.cells))

    def finish(self, output: Path) -> None:
        priced, failed = self.counts
        if not priced + failed:
            self.warn("the book has a header but no positions")
        if failed:
            _say(f"{failed:,} of {priced + failed:,} rows failed, and are not in the totals:", sys.stderr)
            for reason, count in self._reasons.most_common(_SHOWN_REASONS):
                _say(f"{count:>9,}  {reason}", sys.stderr)
        if not self._quiet:
            _say(f"Priced {priced:,} of {priced + failed:,} rows into {output}", sys.stdout)
            if priced:
                table = self.totals.to_string(index=False, max_rows=_SHOWN_SCENARIOS, float_format="{:,.10g}".format)
                _say(f"Totals:\n{table}", sys.stdout)


def _say(text: str, stream: TextIO) -> None:
    """A console's code page may lack the letters of a header or a file name."""
    encoding = stream.encoding or "utf-8"
    tqdm.write(text.encode(encoding, "backslashreplace").decode(encoding), stream)
