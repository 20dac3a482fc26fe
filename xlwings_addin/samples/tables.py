"""A paper's table: how it is described, and how that description becomes a sheet.

Rows and columns are the paper's. Each column becomes a group: the converged value and then, for each of the paper's
methods, the printed number, that method run again, and the printed number less the converged one.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import groupby
from typing import NamedTuple

import pandas as pd

from pricer import tables
from xlwings_addin.samples.quantities import INPUTS, QUANTITIES, Quantity
from xlwings_addin.samples.sheet import Area, Cell, Sheet, decimals

Record = dict[str, str]

_TEXT_COLUMNS = 10
_MARKS = "*†‡§"
_ERROR_NOTES = ("Wrong:", "Misprint:")
_SETTING_LABELS = {
    "steps": "Steps",
    "boundary_nodes": "Nodes",
    "boundary_steps": "Pieces",
    "contract_set": "Set",
    "method": "Method",
}
# The data has these too, but a sheet makes them from the paper's own parameter.
DERIVED_INPUTS = {"rate": "thesis_r", "div_yield": "thesis_r", "jump_mean": "jump_gamma"}


class Source(NamedTuple):
    """A method that printed a column. `rerun` is our `method` argument for it. Both texts may name a row's {fields}."""

    label: str
    rerun: str = ""
    slow: bool = False


class Part(NamedTuple):
    """A grid of the rows that match `where`. Keys are names of columns of the data, between spaces."""

    rows: str
    columns: str = ""
    where: Mapping[str, str] = {}
    heading: str = ""


@dataclass(frozen=True)
class Table:
    """One of `pricer.tables.NAMES`. `tidy` adapts its rows to the layout; `named` gives its columns workbook names."""

    name: str
    subject: str
    verdict: str
    parts: Sequence[Part]
    sources: Mapping[str, Source] = field(default_factory=dict)
    tidy: Callable[[pd.DataFrame], pd.DataFrame] = lambda frame: frame
    named: bool = False

    @property
    def tab(self) -> str:
        return "Table " + ".".join(self.name.split("_")[2:])


class Entry(NamedTuple):
    """A printed number, with the cells that hold our value of it and its method run again."""

    record: Record
    ours: Cell
    again: Cell | None


def is_error(record: Record) -> bool:
    return record["note"].startswith(_ERROR_NOTES)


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


def _grouped(records: Iterable[Record], key: Callable[[Record], object]) -> list[list[Record]]:
    groups: dict[object, list[Record]] = {}
    for record in records:
        groups.setdefault(key(record), []).append(record)
    return list(groups.values())


def _label(key: str) -> str:
    return INPUTS[key].label if key in INPUTS else _SETTING_LABELS[key]


class TableSheet:
    """A table laid out. `entries` says where each of its printed numbers is calculated."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.sheet = sheet = Sheet(table.tab, f"{table.tab}. {table.subject}")
        self.entries: list[Entry] = []
        frame = table.tidy(tables.load(table.name, as_text=True))
        records: list[Record] = frame.to_dict("records")
        self.key_columns = max(len(part.rows.split()) for part in table.parts)
        sheet.frozen = 0, self.key_columns
        if any("method" in part.rows for part in table.parts):
            sheet.widths[0] = 28

        sheet.paragraph(table.verdict, _TEXT_COLUMNS)
        self.marks = dict(zip(dict.fromkeys(r["note"] for r in records if is_error(r)), _MARKS, strict=False))
        for note, mark in self.marks.items():
            sheet.paragraph(f"{mark} {note}", _TEXT_COLUMNS, "reason")
        sheet.add_buttons()
        self.shared = self._write_shared_inputs(frame)
        for part in table.parts:
            chosen = [r for r in records if all(r[key] in wanted.split() for key, wanted in part.where.items())]
            _Grid(self, part, chosen).write()
        sheet.list_slow_formulas()

    def source(self, record: Record) -> Source:
        label, rerun, slow = self.table.sources.get(record["method"], Source("The paper"))
        return Source(label.format_map(record), rerun.format_map(record), slow)

    def write_input(self, row: int, column: int, key: str, record: Record, span: int = 1, fixed: str = "key") -> Area:
        """A key that no formula reads, such as a count of steps, takes the style `fixed`."""
        if key not in INPUTS:
            shown = self.source(record).label if key == "method" else as_cell(record[key])
            return self.sheet.put(row, column, shown, fixed, span=span)
        if not record[key]:
            return self.sheet.put(row, column, "none", fixed, span=span)
        return self.sheet.put(row, column, as_cell(record[key]), "input", INPUTS[key].number, span=span)

    def _write_shared_inputs(self, frame: pd.DataFrame) -> dict[str, str]:
        """Those that are no key of a row or a column, and so have one value in the whole table."""
        keys = {key for part in self.table.parts for key in f"{part.rows} {part.columns}".split()}
        shared = [name for name in INPUTS if name in frame and name not in keys]
        shared = [name for name in shared if DERIVED_INPUTS.get(name) not in frame]
        row, addresses = self.sheet.next_row, {}
        self.sheet.header(row, 0, [INPUTS[name].label for name in shared], "subheader")
        for column, name in enumerate(shared):
            (value,) = set(frame[name]) - {""}
            addresses[name] = str(self.write_input(row + 1, column, name, {name: value}))
        return addresses


class _Grid:
    """One part of a table, written from left to right."""

    def __init__(self, page: TableSheet, part: Part, records: list[Record]) -> None:
        self.page, self.sheet, self.records = page, page.sheet, records
        self.row_keys, self.column_keys = part.rows.split(), part.columns.split()
        self.lines = [group[0] for group in _grouped(records, self._line)]
        self.several_quantities = len({record["quantity"] for record in records}) > 1
        self.top = self.sheet.next_row + 2
        heading = part.heading or ("" if self.several_quantities else QUANTITIES[records[0]["quantity"]].label)
        if heading:
            self.sheet.put(self.top - 1, 0, heading, "heading")
        else:
            self.top -= 1
        self.by_method = "method" not in self.row_keys  # then a row of the header names the methods
        self.header_row = self.top + len(self.column_keys) + self.several_quantities + self.by_method
        self.column = page.key_columns - len(self.row_keys)
        self.keys: dict[str, Area] = {}

    def write(self) -> None:
        for key in self.row_keys:
            self.keys[key] = area = self._new_column(_label(key), key)
            for (row, column), line in zip(area.cells(), self.lines, strict=True):
                self.page.write_input(row, column, key, line)
        for row, key in enumerate(self.column_keys, self.top):
            self.sheet.header(row, self.column - 1, [_label(key)], "subheader")
        keys = (*self.column_keys, "quantity", "contract")
        for group in _grouped(self.records, lambda record: tuple(record[key] for key in keys)):
            self._write_group(group)

    def _line(self, record: Record) -> tuple[str, ...]:
        return tuple(record[key] for key in self.row_keys)

    def _by_line(self, records: list[Record]) -> list[Record | None]:
        found = {self._line(record): record for record in records}
        return [found.get(self._line(line)) for line in self.lines]

    def _new_column(self, title: str, name: str = "") -> Area:
        area = Area(self.header_row + 1, self.column, len(self.lines))
        self.sheet.header(self.header_row, self.column, [title])
        self.column += 1
        self._name(area, name)
        return area

    def _name(self, area: Area, name: str) -> None:
        if name and self.page.table.named:
            self.sheet.names[f"{self.records[0]['quantity']}_{name}"] = area

    def _write_group(self, group: list[Record]) -> None:
        first, left = group[0], self.column
        quantity = QUANTITIES[first["quantity"]]
        converged = None
        if not quantity.judges_method:
            converged = self._new_column("Converged", "converged")
            self._calculate(converged, left, group, lambda _: Source(""), "converged")
        order = list(self.page.table.sources)
        group = sorted(group, key=lambda record: order.index(record["method"]) if record["method"] in order else 0)
        for records in _grouped(group, lambda record: self.by_method and self.page.source(record).label):
            self._write_method(records, left, converged)
        span = self.column - left
        for row, key in enumerate(self.column_keys, self.top):
            self.page.write_input(row, left, key, first, span, "subheader")
        if self.several_quantities:
            row, label = self.top + len(self.column_keys), self._quantity_label(quantity, first)
            self.sheet.put(row, left, label, "header", span=span)
            self.sheet.fit(row, label, left, span)

    def _quantity_label(self, quantity: Quantity, record: Record) -> str:
        contracts = {other["contract"] for other in self.records if other["quantity"] == record["quantity"]}
        return quantity.label if len(contracts) == 1 else f"{quantity.label}: {record['contract'].replace('_', ' ')}"

    def _write_method(self, records: list[Record], left: int, converged: Area | None) -> None:
        start, source = self.column, self.page.source(records[0])
        printed = self._new_column("Printed", records[0]["method"])
        again = None
        if converged is None or source.rerun:
            again = self._new_column("Run again", records[0]["method"])
            self._calculate(again, left, records, self.page.source)
        ours, difference = converged or again, self._new_column("Difference")
        assert ours is not None
        if self.by_method:
            self.sheet.put(self.header_row - 1, start, source.label, "subheader", span=self.column - start)
            self.sheet.fit(self.header_row - 1, source.label, start, self.column - start)
        for index, record in enumerate(self._by_line(records)):
            cell, our_cell = printed.part(index), ours.part(index)
            self._write_printed(cell, record)
            if record and isinstance(as_cell(record["printed"]), float):
                formula = f"{cell.relative}-{our_cell.relative}"
                self.sheet.calculate(difference.part(index), formula, self._our_format(records, 1), "difference")
            else:
                self.sheet.put(*difference.part(index).corner, None, "difference")
            if record:
                self.page.entries.append(Entry(record, our_cell.corner, again and again.part(index).corner))

    def _write_printed(self, cell: Area, record: Record | None) -> None:
        value = record and as_cell(record["printed"])
        mark = self.page.marks.get(record["note"], "") if record else ""
        style = "wrong" if mark else "printed"
        if record and isinstance(value, float):
            # An unmarked number leaves room for a mark, so that the digits stay in line.
            number = _number_format([record]) + (f'"{mark}"' if mark else "_†" if self.page.marks else "")
            self.sheet.put(cell.row, cell.column, value, style, number)
        else:
            self.sheet.put(cell.row, cell.column, f"{value}{mark}" if value else "–", style)

    def _our_format(self, records: list[Record], extra_places: int) -> str:
        """One for a quantity in the whole grid, since a column may happen to be printed in whole numbers."""
        quantity = records[0]["quantity"]
        return _number_format([record for record in self.records if record["quantity"] == quantity], extra_places)

    def _calculate(
        self, area: Area, left: int, records: list[Record], source: Callable[[Record], Source], style: str = ""
    ) -> None:
        """Fill a column, with one formula for each run of lines that one call can serve."""
        quantity, number = QUANTITIES[records[0]["quantity"]], self._our_format(records, 2)
        lines = self._by_line(records)
        if quantity.spills:
            lines = [record or records[0] for record in lines]
        runs = groupby(enumerate(lines), lambda line: source(line[1] or {}).rerun if quantity.spills else line[0])
        for _, run in runs:
            (start, record), *rest = run
            cells = area.part(start, 1 + len(rest))
            if record is None:
                self.sheet.put(cells.row, cells.column, None, style or "result")
                continue
            _, rerun, slow = source(record)
            terms = {**record, **self.page.shared, "printed_by": record["method"], "method": rerun and f'"{rerun}"'}
            terms["rows"] = str(cells.rows)
            terms |= {key: self.keys[key].part(start, cells.rows).relative for key in self.row_keys if key in INPUTS}
            for row, key in enumerate(self.column_keys, self.top):
                terms[key] = str(Area(row, left)) if key in INPUTS else record[key]
            self.sheet.calculate(cells, quantity.formula(terms), number, style, slow=slow)


def _number_format(records: Sequence[Record], extra_places: int = 0) -> str:
    """As printed, with more places for our own numbers unless they are whole."""
    numbers = [record["printed"] for record in records if isinstance(as_cell(record["printed"]), float)]
    if "e" in numbers[0]:
        return "0.000E+00"
    most = max(map(places, numbers))
    return decimals(most + extra_places if most else 0)
