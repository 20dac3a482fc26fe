"""A worksheet before it is calculated or written: constants, formulas and charts by position, counted from zero."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import product
from typing import NamedTuple

from xlsxwriter.utility import xl_range, xl_range_abs

from xlwings_addin.worksheet.table import SPECS

COLUMN_WIDTH = 12.5  # digits
_LETTERS_PER_DIGIT = 1.08  # cautious: running text in Calibri is about 1.2
_LINE_HEIGHT, _PADDING = 15, 3  # points
_CALL = re.compile(rf"\b({'|'.join(SPECS)})\(")

Cell = tuple[int, int]
Value = float | str


class Area(NamedTuple):
    """A block of cells. As text it is its absolute address."""

    row: int
    column: int
    rows: int = 1
    columns: int = 1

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
    dash: int = 0


class Chart(NamedTuple):
    """Lines against a numeric axis. An `adaptive` one suits any inputs: its axes are free, and it has no legend."""

    corner: Cell
    title: str
    x_title: str
    y_title: str
    series: Sequence[Series]
    adaptive: bool = False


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
    dimmed_when: dict[Area, str] = field(default_factory=dict)
    widths: dict[int, float] = field(default_factory=dict)
    heights: dict[int, float] = field(default_factory=dict)
    folded_rows: list[int] = field(default_factory=list)
    frozen: Cell = (0, 0)
    button_row: int = 0
    hidden: bool = False
    next_row: int = 0  # the first under everything so far

    def __post_init__(self) -> None:
        self.put(0, 0, self.title, "title")
        self.heights[0] = 26

    def put(
        self, row: int, column: int, value: Value | None, style: str, number: str = "General", *, span: int = 1
    ) -> Area:
        """Write a constant, which may be merged across `span` columns."""
        if value is not None:
            self.values[row, column] = value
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
        width = sum(self.widths.get(column + offset, COLUMN_WIDTH) for offset in range(span))
        lines = len(textwrap.wrap(text, int(width * _LETTERS_PER_DIGIT))) or 1
        self.heights[row] = max(self.heights.get(row, 0), lines * _LINE_HEIGHT + _PADDING)

    def add_buttons(self) -> None:
        """A row for them, and one for the notice that saved numbers are shown."""
        self.button_row = self.next_row
        self.heights[self.button_row] = 26
        self.put(self.button_row + 1, 0, None, "notice")
        self.heights[self.button_row + 1] = 22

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
