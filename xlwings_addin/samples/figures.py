"""A paper's figure: how it is described, and how that description becomes a sheet of charts over live formulas."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from xlwings_addin.samples.quantities import INPUTS, QUANTITIES
from xlwings_addin.samples.sheet import SOLID, Area, Chart, Series, Sheet, decimals

Line = Mapping[str, Any]
"""What sets one curve apart from its panel: its inputs, label, quantity, contract, method, slow, colour and look.

A line with `values` shows those, and has no formulas.
"""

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
        {**line, **variant, "colour": colour, "look": look}
        for colour, line in enumerate(lines)
        for look, variant in enumerate(variants)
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
    panels: Sequence[Panel | Callable[[], Panel]]


def figure_sheet(figure: Figure) -> Sheet:
    sheet = Sheet(figure.tab, f"{figure.tab}. {figure.subject}", widths={0: _CHART_COLUMN_WIDTH})
    sheet.paragraph(figure.remark, _TEXT_COLUMNS)
    sheet.add_buttons()
    for panel in figure.panels:
        top = sheet.next_row
        _write_panel(sheet, top, panel() if callable(panel) else panel)
        sheet.next_row = max(sheet.next_row, top + _CHART_ROWS) + 1
    sheet.list_slow_formulas()
    return sheet


def _write_panel(sheet: Sheet, top: int, panel: Panel) -> None:
    """The shared inputs, and under them a column for the axis and one for each line, headed by its own inputs."""
    axis, stored = panel.axis, "values" in panel.lines[0]

    def write_input(row: int, column: int, name: str, value: float) -> Area:
        shown = "perpetual" if math.isinf(value) else value
        return sheet.put(row, column, shown, "key" if stored else "input", INPUTS[name].number)

    varied = [name for name in INPUTS if any(math.isfinite(line.get(name, math.inf)) for line in panel.lines)]
    shared = [name for name in INPUTS if name in panel.terms and name != axis.name and name not in varied]
    sheet.header(top, 1, [INPUTS[name].label for name in shared], "subheader")
    terms = {name: str(write_input(top + 1, at, name, panel.terms[name])) for at, name in enumerate(shared, 1)}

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
            longest = terms.get("expiry") or f"MIN({Area(varied_rows['expiry'], 2, 1, len(panel.lines))})"
            sheet.calculate(x.part(index), f"{longest}*{value:.10g}", INPUTS[axis.name].number, "key")
        else:
            write_input(x.row + index, 1, axis.name, value)

    series, label = [], QUANTITIES[panel.quantity].label
    for index, line in enumerate(panel.lines):
        y, given = x._replace(column=2 + index), {**panel.terms, **line}
        own = {
            name: write_input(row, y.column, name, given[name]) for name, row in varied_rows.items() if name in given
        }
        title = _write_name(sheet, Area(header_row, y.column), given, own, label)
        if stored:
            for cell, value in zip(y.cells(), line["values"], strict=True):
                sheet.put(*cell, value if value != "" else None, "result", decimals(3))
        else:
            _write_line(sheet, panel, line, terms | {key: str(cell) for key, cell in own.items()}, x, y)
        series.append(Series(title, x, y, line.get("colour", index), line.get("look", SOLID)))

    x_title = INPUTS[axis.name].label + (" (years)" if axis.name in ("time_left", "expiry", "window_start") else "")
    rows = sheet.next_row - top if sheet.charts else 0  # the first stays on the page of the sheet's title
    sheet.charts.append(Chart((top, 0), panel.title, x_title, label, series, rows=rows))


def _write_name(sheet: Sheet, cell: Area, line: Line, own: Mapping[str, Area], default: str) -> Area:
    """The line's label and its inputs, as a formula so that the legend follows them."""
    label = [line["label"]] if "label" in line else []
    named = [] if line.get("label_only") else list(own)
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
    if line.get("expiry") == math.inf:
        terms["expiry"] = '"perpetual"'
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
