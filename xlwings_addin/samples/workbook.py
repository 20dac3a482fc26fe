"""One sample, from its description to its file."""

from contextlib import closing
from pathlib import Path

import openpyxl

from xlwings_addin.samples import desk, writer
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.figures import figure_sheet
from xlwings_addin.samples.paper import data_sheet, summary_sheet
from xlwings_addin.samples.papers import PAPERS
from xlwings_addin.samples.saved import add_fallback
from xlwings_addin.samples.sheet import Cell, Value
from xlwings_addin.samples.tables import TableSheet


class Workbook:
    """One of `NAMES`, with its `sheets` laid out and not yet calculated."""

    def __init__(self, name: str) -> None:
        self.paper = PAPERS.get(name)
        self.pages = [TableSheet(table) for table in self.paper.tables] if self.paper else []
        others = map(figure_sheet, self.paper.figures) if self.paper else desk.lay_out()
        self.sheets = [*(page.sheet for page in self.pages), *others]
        self.calculator = Calculator(self.sheets)

    def keep_slow_results(self, path: Path) -> None:
        """Take them from an earlier build, for each sheet whose inputs and slow formulas have not changed since."""
        earlier = stored_values(path)
        for sheet in self.sheets:
            stored = earlier.get(sheet.name, {})
            given = [cell for cell in sheet.values if sheet.styles[cell][0] == "input" or cell[0] in sheet.folded_rows]
            if all(stored.get(cell) == sheet.values[cell] for cell in given):
                sheet.values |= {cell: stored[cell] for cell, formula in sheet.formulas.items() if formula.slow}

    def build(self) -> bytes:
        """The .xlsm file, with every formula calculated, the slow ones too. This uses the workbook up."""
        self.calculator.calculate_all()
        front = [summary_sheet(self.paper, self.pages, self.calculator)] if self.paper else []
        back = [data_sheet(self.paper)] if self.paper and self.pages else []
        return writer.write([*front, *self.sheets, *back, add_fallback(self.sheets)])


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
