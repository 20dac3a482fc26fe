"""One sample, from its description to its file."""

import re
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import openpyxl

from xlwings_addin.samples import desk, writer
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.figures import figure_sheet
from xlwings_addin.samples.paper import data_sheet, summary_sheet
from xlwings_addin.samples.papers import PAPERS
from xlwings_addin.samples.saved import add_fallback
from xlwings_addin.samples.sheet import Area, Cell, Value
from xlwings_addin.samples.tables import TableSheet

_ADDRESS = re.compile(r"\$?\b[A-Z]{1,2}\$?\d+(?::\$?[A-Z]{1,2}\$?\d+)?")


class Workbook:
    """One of `NAMES`, with its `sheets` laid out and not yet calculated."""

    def __init__(self, name: str) -> None:
        self.paper = PAPERS.get(name)
        self.pages = [TableSheet(table) for table in self.paper.tables] if self.paper else []
        others = map(figure_sheet, self.paper.figures) if self.paper else desk.lay_out()
        self.sheets = [*(page.sheet for page in self.pages), *others]
        self.calculator = Calculator(self.sheets)

    def keep_slow_results(self, path: Path) -> None:
        """Take them from an earlier build, for each formula that it had with the same inputs, wherever it stood."""
        earlier = stored_values(path)
        for sheet in self.sheets:
            stored = earlier.get(sheet.name, {})
            jobs = {
                _with_inputs(str(stored[row, 1]), stored.get): Area.at(target)
                for (row, column), target in stored.items()
                if column == 0 and isinstance(target, str) and _ADDRESS.fullmatch(target)
            }
            for text, area, _ in (formula for formula in sheet.distinct_formulas() if formula.slow):
                if found := jobs.get(_with_inputs(text, partial(self.calculator.value, sheet))):
                    sheet.values.update(zip(area.cells(), (stored[cell] for cell in found.cells()), strict=True))

    def build(self) -> bytes:
        """The .xlsm file, with every formula calculated, the slow ones too. This uses the workbook up."""
        self.calculator.calculate_all()
        front = [summary_sheet(self.paper, self.pages, self.calculator)] if self.paper else []
        back = [data_sheet(self.paper)] if self.paper and self.pages else []
        return writer.write([*front, *self.sheets, *back, add_fallback(self.sheets)])


def _with_inputs(formula: str, value: Callable[[Cell], Value | None]) -> str:
    """A formula with the values of its cells, to the digits that a file keeps, in place of their addresses."""

    def shown(address: re.Match[str]) -> str:
        values = map(value, Area.at(address[0]).cells())
        return " ".join(f"{each:.12g}" if isinstance(each, float) else str(each) for each in values)

    return _ADDRESS.sub(shown, formula)


def stored_values(path: Path) -> dict[str, dict[Cell, Value]]:
    """What each sheet of a file shows before anything is calculated."""
    with closing(openpyxl.load_workbook(path, read_only=True, data_only=True)) as book:
        return {
            page.title: {
                (row, column): float(value) if type(value) is int else value
                for row, values in enumerate(page.iter_rows(values_only=True))
                for column, value in enumerate(values)
                if value is not None
            }
            for page in book
        }
