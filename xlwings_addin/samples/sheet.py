"""A worksheet before it is calculated or written: constants, formulas and charts by position, counted from zero."""

import datetime
import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from xlsxwriter.utility import xl_cell_to_rowcol, xl_range, xl_range_abs

from pricer.dates import EPOCH
from xlwings_addin.worksheet.table import SPECS

COLUMN_WIDTH = 12.5  # digits
DATE = "yyyy-mm-dd"
_LETTERS_PER_DIGIT = 1.08  # cautious: running text in Calibri is about 1.2
_LINE_HEIGHT, _PADDING = 15, 3  # points
_FIRST_HIDDEN_COLUMN = 40
_CALL = re.compile(rf"\b({'|'.join(SPECS)})\(")

Cell = tuple[int, int]
Value = float | str
SOLID, DASHED, DOTTED, POINTS = range(4)  # how a series is drawn


class Area(NamedTuple):
    """A block of cells. As text it is its absolute address."""

    row: int
    column: int
    rows: int = 1
    columns: int = 1

    @classmethod
    def at(cls, address: str) -> "Area":
        first, _, last = address.partition(":")
        (top, left), (bottom, right) = xl_cell_to_rowcol(first), xl_cell_to_rowcol(last or first)
        return cls(top, left, bottom - top + 1, right - left + 1)

    @property
    def corner(self) -> Cell:
        return self.row, self.column

    @property
    def corners(self) -> tuple[int, int, int, int]:
        return self.row, self.column, self.row + self.rows - 1, self.column + self.columns - 1

    @property
    def relative(self) -> str:
        return xl_range(*self.corners)

    def cells(self) -> Iterator[Cell]:
        return product(range(self.row, self.row + self.rows), range(self.column, self.column + self.columns))

    def part(self, start: int, rows: int = 1) -> "Area":
        return self._replace(row=self.row + start, rows=rows)

    def __str__(self) -> str:
        return xl_range_abs(*self.corners)


class Formula(NamedTuple):
    """`text` has no "=" and fills `area`. A slow formula is not live: a button writes its values there."""

    text: str
    area: Area
    slow: bool = False

    @property
    def calls_add_in(self) -> bool:
        return bool(_CALL.search(self.text))


class Series(NamedTuple):
    name: Area
    x: Area
    y: Area
    colour: int
    look: int = SOLID


class Chart(NamedTuple):
    """Series against a numeric axis."""

    corner: Cell
    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    fitted: bool = True  # its axes are fixed around the data as built. Otherwise Excel picks them, for any inputs
    size: tuple[int, int] = 600, 400  # pixels
    numbers: tuple[str, str] = "", ""  # the formats of the x and the y axis, if not the usual
    rows: int = 0  # of the cells beside it, which are printed on its page


@dataclass
class Sheet:
    """`values` holds the constants, and the results of formulas once they are calculated.

    Styles are the names of `writer.STYLES`, each with a number format.
    """

    name: str
    title: str
    values: dict[Cell, Value] = field(default_factory=dict)
    formulas: dict[Cell, Formula] = field(default_factory=dict)
    styles: dict[Cell, tuple[str, str]] = field(default_factory=dict)
    merged: list[Area] = field(default_factory=list)
    names: dict[str, Area] = field(default_factory=dict)
    charts: list[Chart] = field(default_factory=list)
    links: dict[Cell, str] = field(default_factory=dict)
    choices: dict[Cell, Sequence[str]] = field(default_factory=dict)
    widths: dict[int, float] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)
    folded_rows: list[int] = field(default_factory=list)
    hidden_columns: list[int] = field(default_factory=list)
    frozen: Cell = (0, 0)
    header_rows: range = range(0)  # printed on every page, as the frozen columns are
    page_starts: list[int] = field(default_factory=list)  # columns. Without any, the sheet prints one page wide
    button_row: int = 0
    hidden: bool = False
    next_row: int = 0  # the first under everything so far

    def __post_init__(self) -> None:
        self.put(0, 0, self.title, "title")
        self.heights[0] = 26

    def put(
        self,
        row: int,
        column: int,
        value: Value | datetime.date | None,
        style: str,
        number: str = "General",
        *,
        span: int = 1,
    ) -> Area:
        """Write a constant, which may be merged across `span` columns. A date becomes its serial number."""
        if isinstance(value, datetime.date):
            value, number = float((value - EPOCH).days), DATE
        if value is not None:
            self.values[row, column] = float(value) if isinstance(value, int) else value
        self.styles[row, column] = style, number
        self.next_row = max(self.next_row, row + 1)
        if span > 1:
            self.merged.append(Area(row, column, 1, span))
        return Area(row, column)

    def calculate(self, area: Area, text: str, number: str = "General", style: str = "", *, slow: bool = False) -> Area:
        for cell in area.cells():
            self.put(*cell, None, style or ("slow" if slow else "result"), number)
        self.set_formula(Formula(text, area, slow))
        return area

    def set_formula(self, formula: Formula) -> None:
        self.formulas |= dict.fromkeys(formula.area.cells(), formula)

    def distinct_formulas(self) -> list[Formula]:
        return list(dict.fromkeys(self.formulas.values()))

    @property
    def next_hidden_column(self) -> int:
        return _FIRST_HIDDEN_COLUMN + len(self.hidden_columns)

    def hidden_table(self, formula: str, rows: int, columns: int) -> Area:
        """One array formula for a chart, with a spare column into which it may spill."""
        area = Area(0, self.next_hidden_column, rows, columns)
        self.hidden_columns += range(area.column, area.column + columns + 1)
        self.set_formula(Formula(formula, area))
        self.styles |= dict.fromkeys(area.cells(), ("plain", "General"))
        return area

    def out_of_sight(self, formulas: Sequence[str]) -> Area:
        """A hidden column of formulas, for what only a chart needs."""
        area = Area(0, self.next_hidden_column, len(formulas))
        self.hidden_columns.append(area.column)
        for index, formula in enumerate(formulas):
            self.set_formula(Formula(formula, area.part(index)))
            self.styles[index, area.column] = "plain", "General"
        return area

    def level_line(self, name: str, level: str, x: Area, colour: int, look: int = DASHED) -> Series:
        """A horizontal line across the values of `x`. Its name and its level are formulas."""
        ends = self.out_of_sight([f"MIN({x})", f"MAX({x})"])
        return Series(self.out_of_sight([name]), ends, self.out_of_sight([level, level]), colour, look)

    def width(self, columns: range) -> float:
        return sum(self.widths.get(column, COLUMN_WIDTH) for column in columns)

    def header(self, row: int, column: int, labels: Sequence[str], style: str = "header") -> None:
        for offset, label in enumerate(labels):
            self.put(row, column + offset, label or None, style)
            self.fit(row, label, column + offset)

    def paragraph(self, text: str, span: int, style: str = "text") -> None:
        row = self.next_row
        self.put(row, 0, text, style, span=span)
        self.fit(row, text, 0, span)

    def fit(self, row: int, text: str, column: int, span: int = 1) -> None:
        """Make a row tall enough for wrapped text, which Excel does not do for merged cells."""
        width = self.width(range(column, column + span))
        lines = len(textwrap.wrap(text, int(width * _LETTERS_PER_DIGIT))) or 1
        self.heights[row] = max(self.heights.get(row, 0), lines * _LINE_HEIGHT + _PADDING)

    def add_buttons(self) -> None:
        """A row for them, and one for the notice that saved numbers are shown."""
        self.button_row = self.next_row
        self.heights[self.button_row] = 26
        self.put(self.button_row + 1, 0, None, "notice")
        self.heights[self.button_row + 1] = 18

    def list_slow_formulas(self) -> None:
        """The macro RunSlowMethods reads a target and a formula from each row of the name that starts with slow_."""
        slow = [formula for formula in self.distinct_formulas() if formula.slow]
        if not slow:
            return
        first = self.next_row + 2
        self.put(first - 1, 0, "Unfold the rows below for the formulas that Run slow methods calculates.", "note")
        for row, formula in enumerate(slow, first):
            self.put(row, 0, formula.area.relative, "note")
            self.put(row, 1, formula.text, "note")
            self.folded_rows.append(row)
        suffix = "".join(letter if letter.isalnum() else "_" for letter in self.name.lower())
        self.names[f"slow_{suffix}"] = Area(first, 0, len(slow), 2)


def decimals(places: int) -> str:
    """The number format with so many decimal places."""
    return f"#,##0.{'0' * places}" if places else "#,##0"
