"""A paper's figure: how it is described, and how that description becomes a sheet of charts over live formulas."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlwings_addin.samples.quantities import INPUTS, QUANTITIES
from xlwings_addin.samples.sheet import Area, Chart, Series, Sheet, decimals

Line = Mapping[str, Any]
"""What sets one curve apart from its panel: inputs, and any of label, quantity, contract, method, slow and dash."""

_CHART_COLUMN_WIDTH = 87
_CHART_ROWS = 21
_TEXT_COLUMNS = 5


class Axis(NamedTuple):
    name: str
    values: Sequence[float]


# Shares of the expiry. A boundary moves like the root of the time left, so they crowd towards zero.
TIME_LEFT = Axis("time_left", [(step / 20) ** 2 for step in range(21)])


def evenly(name: str, start: float, stop: float, count: int = 21) -> Axis:
    return Axis(name, np.linspace(start, stop, count).round(10).tolist())


def expiries(longest: float, count: int = 11) -> Axis:
    return Axis("expiry", (longest * np.linspace(0, 1, count) ** 2).round(10).tolist())


def each(name: str, *values: float) -> list[Line]:
    return [{name: value} for value in values]


def styled(lines: Sequence[Line], *variants: Line) -> list[Line]:
    """Every line in every variant. A line keeps its colour, and each variant has its own dashes."""
    return [
        {**line, **variant, "colour": colour, "dash": dash}
        for colour, line in enumerate(lines)
        for dash, variant in enumerate(variants)
    ]


class Panel(NamedTuple):
    """One chart. `terms` holds the contract and the inputs that its lines share."""

    title: str
    quantity: str
    terms: Mapping[str, Any]
    axis: Axis
    lines: Sequence[Line] = ({},)


class Figure(NamedTuple):
    tab: str
    subject: str
    remark: str
    panels: Sequence[Panel]


def figure_sheet(figure: Figure) -> Sheet:
    sheet = Sheet(figure.tab, f"{figure.tab}. {figure.subject}", widths={0: _CHART_COLUMN_WIDTH})
    sheet.paragraph(figure.remark, _TEXT_COLUMNS)
    sheet.add_buttons()
    for panel in figure.panels:
        top = sheet.next_row
        _write_panel(sheet, top, panel)
        sheet.put(max(sheet.next_row, top + _CHART_ROWS), 0, None, "note")
    sheet.list_slow_formulas()
    return sheet


def _write_input(sheet: Sheet, row: int, column: int, name: str, value: float) -> Area:
    return sheet.put(row, column, "perpetual" if math.isinf(value) else float(value), "input", INPUTS[name].number)


def _write_panel(sheet: Sheet, top: int, panel: Panel) -> None:
    axis = panel.axis
    shared = [name for name in INPUTS if name in panel.terms and name != axis.name]
    shared = [name for name in shared if not all(name in line for line in panel.lines)]
    sheet.header(top, 1, [INPUTS[name].label for name in shared], "subheader")
    terms = {name: str(_write_input(sheet, top + 1, at, name, panel.terms[name])) for at, name in enumerate(shared, 1)}

    varied = [name for name in INPUTS if any(name in line for line in panel.lines)]
    varied_rows = {name: row for row, name in enumerate(varied, top + 3)}
    for name, row in varied_rows.items():
        sheet.header(row, 1, [INPUTS[name].label], "subheader")
    header_row = top + 3 + len(varied)
    sheet.header(header_row, 1, [INPUTS[axis.name].label])
    if axis.name == "time_left":  # a boundary brings a header of its own, which needs a row
        sheet.header(header_row + 1, 1, [""] * (1 + len(panel.lines)), "subheader")
    x = Area(sheet.next_row, 1, len(axis.values))
    for index, value in enumerate(axis.values):
        if axis.name == "time_left":
            sheet.calculate(x.part(index), f"{terms['expiry']}*{value:.10g}", INPUTS[axis.name].number, "key")
        else:
            _write_input(sheet, x.row + index, 1, axis.name, value)

    series = []
    for index, line in enumerate(panel.lines):
        y = x._replace(column=2 + index)
        own = {n: _write_input(sheet, row, y.column, n, line[n]) for n, row in varied_rows.items() if n in line}
        title = _write_name(sheet, Area(header_row, y.column), line, own, QUANTITIES[panel.quantity].label)
        _write_line(sheet, panel, line, terms | {key: str(cell) for key, cell in own.items()}, x, y)
        series.append(Series(title, x, y, line.get("colour", index), line.get("dash", 0)))

    x_title = INPUTS[axis.name].label + (" (years)" if axis.name in ("time_left", "expiry", "window_start") else "")
    sheet.charts.append(Chart((top, 0), panel.title, x_title, QUANTITIES[panel.quantity].label, series))


def _write_name(sheet: Sheet, cell: Area, line: Line, own: Mapping[str, Area], default: str) -> Area:
    """The line's label and its inputs, as a formula so that the legend follows them."""
    label = [line["label"]] if "label" in line else []
    named = [] if line.get("label_only") else [name for name in own if math.isfinite(line[name])]
    called = {
        name: INPUTS[name].label.lower() if label or place else INPUTS[name].label for place, name in enumerate(named)
    }
    text = ", ".join([*label, *(f"{called[name]} {line[name]:g}" for name in named)]) or default
    if named:
        words = [*(f'"{word}"' for word in label), *(f'"{called[name]} "&{own[name].relative}' for name in named)]
        sheet.calculate(cell, '&", "&'.join(words), style="header")
    else:
        sheet.put(*cell.corner, text, "header")
    sheet.fit(cell.row, text, cell.column)
    return cell


def _write_line(sheet: Sheet, panel: Panel, line: Line, terms: dict[str, str], x: Area, y: Area) -> None:
    quantity = QUANTITIES[line.get("quantity", panel.quantity)]
    terms["contract"] = line.get("contract", panel.terms.get("contract", ""))
    if "method" in line:
        terms["method"] = f'"{line["method"]}"'
    name, slow, number = panel.axis.name, line.get("slow", False), decimals(4)
    if name in ("time_left", "expiry") and line.get("expiry") == math.inf:
        sheet.calculate(y.part(0), quantity.formula(terms), number)
        for index in range(1, y.rows):
            sheet.calculate(y.part(index), str(y.part(0)), number)
    elif name == "time_left":
        sheet.calculate(y.part(-1, y.rows + 1), quantity.formula(terms | {name: str(x)}), number, slow=slow)
        sheet.styles[y.row - 1, y.column] = "subheader", "General"
    elif quantity.spills:
        sheet.calculate(y, quantity.formula(terms | {name: str(x), "rows": str(x.rows)}), number, slow=slow)
    else:
        for index in range(y.rows):
            sheet.calculate(y.part(index), quantity.formula(terms | {name: x.part(index).relative}), number, slow=slow)
