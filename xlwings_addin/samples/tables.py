"""A paper's table: how it is described, and how that description becomes a sheet.

The sheet is a row of blocks, each with the paper's own panels, rows and columns: the printed numbers, the converged
values, the paper's methods run again, and the differences.
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from functools import partial
from itertools import count, groupby
from typing import NamedTuple

import pandas as pd

from pricer import tables
from xlwings_addin.samples.quantities import INPUTS, QUANTITIES
from xlwings_addin.samples.sheet import Area, Cell, Sheet, decimals

Record = dict[str, str]
Tidy = Callable[[pd.DataFrame], pd.DataFrame]

PRINTED, CONVERGED, AGAIN = "Printed", "Converged", "Run again"
# The data has these too, but a sheet makes them from the paper's own parameter.
DERIVED_INPUTS = {"rate": "thesis_r", "div_yield": "thesis_r"}
# Keys that belong to a method, and so make no difference to the converged value.
_SETTINGS = ("method", "boundary_steps")
_HEADINGS = {"boundary_nodes": "{} nodes", "boundary_steps": "{} steps", "contract_set": "Set {}"}
_MARKS = "*†‡§"
_LEAST_WIDTH, _GAP_WIDTH, _TEXT_WIDTH, _PAGE_WIDTH = 11, 2, 120, 170  # digits
_SCREEN_ROWS = 16  # a longer table has its headers frozen


class Source(NamedTuple):
    """A method that printed a column. `rerun` is our `method` argument for it. Both texts may name a row's {fields}."""

    label: str
    rerun: str = ""
    slow: bool = False


@dataclass(frozen=True)
class Table:
    """One of `pricer.tables.NAMES`.

    `layout` reads "panels | rows | columns". Each part names columns of the data, which sets their order.
    `tidy` adapts the data to the layout. `named` gives the columns workbook names.
    """

    name: str
    subject: str
    verdict: str
    layout: str
    sources: Mapping[str, Source] = field(default_factory=dict)
    tidy: Tidy = pd.DataFrame
    named: bool = False

    @property
    def tab(self) -> str:
        return "Table " + ".".join(self.name.split("_")[2:])


class Entry(NamedTuple):
    """A printed number and its cell, with the cells that hold our value of it and its method run again."""

    record: Record
    printed: Cell
    ours: Cell
    again: Cell | None


class _Block(NamedTuple):
    """The `records` that a block shows, and the sheet's column for each combination of values of its `keys`."""

    records: list[Record]
    keys: list[str]
    columns: dict[tuple[str, ...], int]


def places(number: str) -> int:
    """How many decimal places a number was written with."""
    return -int(Decimal(number).as_tuple().exponent)


def as_cell(text: str) -> float | str | None:
    if text == "inf":
        return "perpetual"
    try:
        return float(text)
    except ValueError:
        return text or None


def _values(record: Record, keys: Iterable[str]) -> tuple[str, ...]:
    return tuple(record[key] for key in keys)


def _grouped(records: Iterable[Record], key: Callable[[Record], Hashable]) -> list[list[Record]]:
    groups: dict[Hashable, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return list(groups.values())


def _is_input(key: str, record: Record) -> bool:
    return key in INPUTS and isinstance(as_cell(record[key]), float)


def _prints_number(record: Record) -> bool:
    return isinstance(as_cell(record["printed"]), float)


def _difference(title: str) -> str:
    return f"{PRINTED} − {title.lower()}"


class TableSheet:
    """A table laid out. `entries` says where each of its printed numbers is calculated."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.sheet = sheet = Sheet(table.tab, f"{table.tab}. {table.subject}")
        frame = table.tidy(tables.load(table.name, as_text=True))
        self.records: list[Record] = frame.to_dict("records")
        self.panel_keys, self.row_keys, self.column_keys = map(str.split, table.layout.split("|"))
        self.marks = dict(zip(dict.fromkeys(filter(None, frame["fault"])), _MARKS, strict=False))
        self.inputs: dict[tuple[str, ...], Area] = {}  # of the panels and the columns, by `_input_key`
        self.rows: dict[tuple[str, ...], int] = {}
        self.blocks = self._plan_blocks()

        text_span = next(span for span in count(1) if sheet.width(range(span)) >= _TEXT_WIDTH)
        text_span = min([text_span, *sheet.page_starts])
        sheet.paragraph(table.verdict, text_span)
        sheet.add_buttons()
        self.shared = self._write_shared_inputs(frame)
        sheet.heights[sheet.next_row] = 8
        sheet.header_rows = range(sheet.next_row + 1, sheet.next_row + 2 + len(self.column_keys))
        self._write_rows(sheet.header_rows.stop)
        sheet.frozen = sheet.header_rows.stop if len(self.rows) > _SCREEN_ROWS else 0, len(self.row_keys)
        for title, block in self.blocks.items():
            self._write_headers(title, block)
        self._write_numbers()
        if table.named:
            self._name_columns()
        # A number that the paper repeats keeps its index in the data, and is one entry.
        shown = {index: record for index, record in zip(frame.index, self.records, strict=True) if record["printed"]}
        self.entries = [self._entry(record) for record in shown.values()]
        sheet.next_row += 1
        for key, mark in self.marks.items():
            fault = tables.FAULTS[key]
            sheet.paragraph(" ".join([mark, f"{fault.title}.", *fault.evidence.split()]), text_span, "reason")
        sheet.list_slow_formulas()

    def source(self, record: Record) -> Source:
        label, rerun, slow = self.table.sources.get(record["method"], Source("The paper"))
        return Source(label.format_map(record), rerun.format_map(record), slow)

    def _plan_blocks(self) -> dict[str, _Block]:
        """Give each block its columns, and those their widths and printed pages."""
        converged = [r for r in self.records if not QUANTITIES[r["quantity"]].judges_method]
        again = [r for r in self.records if QUANTITIES[r["quantity"]].judges_method or self.source(r).rerun]
        contents = {PRINTED: self.records, CONVERGED: converged, _difference(CONVERGED): converged}
        contents |= {AGAIN: again, _difference(AGAIN): again}
        sheet, blocks, left = self.sheet, {}, len(self.row_keys)
        sheet.widths = dict.fromkeys(range(left), 16 if left == 1 else 13)
        for title, records in contents.items():
            if not records:
                continue
            keys = [key for key in self.column_keys if title != CONVERGED or key not in _SETTINGS]
            columns = _grouped(records, partial(self._headings, keys=keys))
            for column, (first, *_) in enumerate(columns, left):
                heading = self._heading(self.column_keys[-1], first)
                words = [heading] if self.column_keys[-1] in INPUTS else heading.replace("-", "- ").split()
                least = 0 if first["quantity"] == "regime" else _LEAST_WIDTH
                sheet.widths[column] = max([least, *(len(word) + 1.5 for word in words)])
            placed = {self._headings(first, keys): column for column, (first, *_) in enumerate(columns, left)}
            blocks[title], end = _Block(records, keys, placed), left + len(columns)
            if title != PRINTED and sheet.width(range(max(sheet.page_starts, default=0), end)) > _PAGE_WIDTH:
                sheet.page_starts.append(left)
            sheet.widths[end], left = _GAP_WIDTH, end + 1
        del sheet.widths[left - 1]
        return blocks

    def _heading(self, key: str, record: Record) -> str:
        if key == "method":
            return self.source(record).label
        if key == "quantity":
            return QUANTITIES[record[key]].label
        if key == "contract":
            return record[key].replace("_", " ").capitalize()
        if _is_input(key, record):
            return f"{INPUTS[key].label} {record[key]}"
        return record[key] and _HEADINGS.get(key, "{}").format(record[key])

    def _headings(self, record: Record, keys: Sequence[str]) -> tuple[str, ...]:
        return tuple(self._heading(key, record) for key in keys)

    def cell(self, title: str, record: Record) -> Area:
        """Where the block of that title has a record."""
        block, row = self.blocks[title], self.rows[_values(record, self.panel_keys + self.row_keys)]
        return Area(row, block.columns[self._headings(record, block.keys)])

    def _entry(self, record: Record) -> Entry:
        judges = QUANTITIES[record["quantity"]].judges_method
        again = self.cell(AGAIN, record).corner if judges or self.source(record).rerun else None
        ours = self.cell(AGAIN if judges else CONVERGED, record).corner
        return Entry(record, self.cell(PRINTED, record).corner, ours, again)

    def _write_shared_inputs(self, frame: pd.DataFrame) -> dict[str, str]:
        """Those that are no key of a panel, a row or a column, and so have one value in the whole table."""
        keys = self.panel_keys + self.row_keys + self.column_keys
        shared = [
            name for name in INPUTS if name in frame and name not in keys and DERIVED_INPUTS.get(name) not in frame
        ]
        sheet, row, addresses = self.sheet, self.sheet.next_row, {}
        columns = (column for column in count() if sheet.widths.get(column) != _GAP_WIDTH)
        for name, column in zip(shared, columns, strict=False):
            (value,) = set(frame[name]) - {""}
            sheet.header(row, column, [INPUTS[name].label], "subheader")
            addresses[name] = str(sheet.put(row + 1, column, as_cell(value), "input", INPUTS[name].number))
        return addresses

    def _input_key(self, key: str, record: Record) -> tuple[str, ...]:
        """Each panel has cells of its own, whereas the blocks share those of their columns."""
        return key, *_values(record, self.panel_keys if key in self.panel_keys else [key])

    def _write_key(self, cell: Area, key: str, record: Record, style: str) -> None:
        """The heading of a panel or of columns. An input is typed once, and the other blocks repeat it."""
        sheet, (row, column, _, span) = self.sheet, cell
        if not _is_input(key, record):
            sheet.put(row, column, self._heading(key, record) or None, style, span=span)
            return
        number = '"{0} "{1};"{0} "-{1}'.format(*INPUTS[key])
        if typed := self.inputs.get(self._input_key(key, record)):
            sheet.calculate(sheet.put(row, column, None, style, span=span), str(typed), number, style)
        else:
            typed = sheet.put(row, column, float(record[key]), "input", number, span=span)
            self.inputs[self._input_key(key, record)] = typed

    def _write_rows(self, row: int) -> None:
        """The bands that head the panels, the keys of the rows, and the ruling of every block."""
        sheet = self.sheet
        columns = [column for block in self.blocks.values() for column in block.columns.values()]
        labels = [INPUTS[key].label if key in INPUTS else key.capitalize() for key in self.row_keys]
        sheet.header(row - 1, 0, labels)
        for panel in _grouped(self.records, lambda record: _values(record, self.panel_keys)):
            if self.panel_keys:
                for column in (*range(len(labels)), *columns):
                    sheet.put(row, column, None, "band")
                for column, key in enumerate(key for key in self.panel_keys if panel[0][key]):
                    self._write_key(Area(row, column), key, panel[0], "band")
                row += 1
            for line, *_ in _grouped(panel, lambda record: _values(record, self.row_keys)):
                self.rows[_values(line, self.panel_keys + self.row_keys)] = row
                for column, key in enumerate(self.row_keys):
                    look = ("input", INPUTS[key].number) if _is_input(key, line) else ("key", "General")
                    sheet.put(row, column, as_cell(line[key]), *look)
                for column in columns:
                    sheet.put(row, column, None, "printed")
                row += 1

    def _write_headers(self, title: str, block: _Block) -> None:
        sheet, top = self.sheet, self.sheet.header_rows.start
        firsts = [first for first, *_ in _grouped(block.records, lambda record: self.cell(title, record).column)]
        if title == PRINTED and len(quantities := {record["quantity"] for record in block.records}) == 1:
            sheet.put(top, 0, QUANTITIES[quantities.pop()].label, "heading")
        left = min(block.columns.values())
        sheet.put(top, left, title, "block", span=len(firsts))
        sheet.fit(top, title, left, len(firsts))
        for depth, key in enumerate(self.column_keys, 1):
            above = [name for name in self.column_keys[:depth] if name in block.keys]
            for _, (first, *rest) in groupby(firsts, partial(self._headings, keys=above)):
                cell = Area(top + depth, self.cell(title, first).column, 1, 1 + len(rest))
                if key in block.keys:
                    self._write_key(cell, key, first, "subheader")
                    sheet.fit(cell.row, "" if key in INPUTS else self._heading(key, first), cell.column, cell.columns)
                else:
                    sheet.header(cell.row, cell.column, ["Default engines" if key == "method" else ""], "subheader")

    def _write_numbers(self) -> None:
        """Our numbers have two more places than the paper's, and the differences one more."""
        for record in self.records:
            self._write_printed(record)
        quantities = _grouped(self.records, lambda record: record["quantity"])
        formats = {(group[0]["quantity"], more): _number_format(group, more) for group in quantities for more in (1, 2)}
        for title in (title for title in (CONVERGED, AGAIN) if title in self.blocks):
            for run in self._runs(title):
                self._calculate(title, run, formats[run[0]["quantity"], 2])
            for record in filter(_prints_number, self.blocks[title].records):
                formula = f"{self.cell(PRINTED, record).relative}-{self.cell(title, record).relative}"
                cell = self.cell(_difference(title), record)
                self.sheet.calculate(cell, formula, formats[record["quantity"], 1], "difference")

    def _write_printed(self, record: Record) -> None:
        value, mark = as_cell(record["printed"]), self.marks.get(record["fault"], "")
        cell, style = self.cell(PRINTED, record).corner, "wrong" if mark else "printed"
        if isinstance(value, float):
            # An unmarked number leaves room for a mark, so that the digits stay in line.
            number = _number_format([record]) + (f'"{mark}"' if mark else "_†" if self.marks else "")
            self.sheet.put(*cell, value, style, number)
        else:
            self.sheet.put(*cell, f"{value}{mark}" if value else "–", style)

    def _runs(self, title: str) -> Iterable[list[Record]]:
        """The records of a block, a cell each, in stretches of a column that one call can fill."""
        by_cell = {self.cell(title, record): record for record in reversed(self.blocks[title].records)}

        def call(item: tuple[int, Area]) -> Hashable:
            index, cell = item
            record = by_cell[cell]
            method = title == AGAIN and self.source(record).rerun
            return (cell.column, cell.row - index, method) if QUANTITIES[record["quantity"]].spills else cell

        cells = sorted(by_cell, key=lambda cell: (cell.column, cell.row))
        return ([by_cell[cell] for _, cell in run] for _, run in groupby(enumerate(cells), call))

    def _calculate(self, title: str, run: list[Record], number: str) -> None:
        record = run[0]
        area = self.cell(title, record).part(0, len(run))
        _, rerun, slow = self.source(record) if title == AGAIN else Source("")
        terms = record | self.shared | {"printed_by": record["method"], "method": rerun and f'"{rerun}"'}
        terms["rows"] = str(area.rows)
        for key in (key for key in self.panel_keys + self.column_keys if _is_input(key, record)):
            terms[key] = str(self.inputs[self._input_key(key, record)])
        for column, key in enumerate(self.row_keys):
            if _is_input(key, record):
                terms[key] = "$" + area._replace(column=column).relative.replace(":", ":$")
        formula = QUANTITIES[record["quantity"]].formula(terms)
        if area.rows > 1 and ":" not in formula:  # it reads no key of the rows, and so would not spill
            for record in run:
                self._calculate(title, [record], number)
        else:
            self.sheet.calculate(area, formula, number, "converged" if title == CONVERGED else "", slow=slow)

    def _name_columns(self) -> None:
        """As in price_spot_1, price_converged_1 and price_mpe3_1, for the first panel."""
        for number, panel in enumerate(_grouped(self.records, lambda record: _values(record, self.panel_keys)), 1):
            for column in _grouped(panel, lambda record: record["method"]):
                first = column[0]
                own = self.cell(AGAIN if self.source(first).rerun else PRINTED, first)
                spot = own._replace(column=self.row_keys.index("spot"))
                for name, top in ((first["method"], own), ("converged", self.cell(CONVERGED, first)), ("spot", spot)):
                    self.sheet.names[f"{first['quantity']}_{name}_{number}"] = top.part(0, len(column))


def _number_format(records: Sequence[Record], extra_places: int = 0) -> str:
    """As printed, with more places for our own numbers unless they are whole."""
    numbers = [record["printed"] for record in records if _prints_number(record)]
    if records[0]["quantity"] == "regime":
        return '"/ "0* '  # close behind its price, as in the paper
    if "e" in numbers[0]:
        return "0.000E+00"
    most = max(map(places, numbers))
    return decimals(most + extra_places if most else 0)
