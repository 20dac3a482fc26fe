"""Draws a chart of a calculated sheet as a native Excel chart."""

import math
from itertools import groupby
from typing import Any

from xlwings_addin.samples.sheet import DASHED, DOTTED, POINTS, SOLID, Area, Chart, Series, Sheet, decimals

NAVY, GREY, RULE = "#1F3864", "#6B7280", "#D9DEE7"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")  # Okabe and Ito's
# A broken line is wider, so that it still shows where it lies under a solid one.
_LINES: dict[int, dict[str, Any]] = {
    SOLID: {"width": 1.75},
    DASHED: {"width": 2.25, "dash_type": "dash"},
    DOTTED: {"width": 2.5, "dash_type": "round_dot"},
    POINTS: {"none": True},
}
_MOST_STEPS = 11  # between gridlines, across the data
_AXIS = {
    "name_font": {"bold": False, "size": 10},
    "num_font": {"size": 9},
    "label_position": "low",
    "line": {"color": GREY},
    "major_gridlines": {"visible": True, "line": {"color": "#E8EBF0"}},
}


def draw(book: Any, sheet: Sheet, chart: Chart) -> Any:
    drawn = book.add_chart({"type": "scatter", "subtype": "straight"})
    lines = [line for series in chart.series if (line := _trimmed(sheet, series)).y.rows]
    for line in lines:
        colour = {"color": _COLOURS[line.colour]}
        marker = {"type": "circle", "size": 6, "fill": colour, "border": colour}
        drawn.add_series(
            {
                "name": [sheet.name, *line.name.corner],
                "categories": [sheet.name, *line.x.corners],
                "values": [sheet.name, *line.y.corners],
                "line": colour | _LINES[line.look],
                "marker": marker if line.look == POINTS else None,
            }
        )
    for set_axis, title, number, areas in (
        (drawn.set_x_axis, chart.x_title, chart.numbers[0], [line.x for line in lines]),
        (drawn.set_y_axis, chart.y_title, chart.numbers[1], [line.y for line in lines]),
    ):
        fitted = _limits(sheet, areas) if chart.fitted else {}
        set_axis(_AXIS | {"name": title, "num_format": "General"} | fitted | ({"num_format": number} if number else {}))
    drawn.set_title({"name": chart.title, "name_font": {"size": 11, "color": NAVY}})
    drawn.set_legend({"position": "bottom", "font": {"size": 9}, "none": len(chart.series) == 1})
    drawn.set_chartarea({"border": {"color": RULE}})
    drawn.set_size({"width": chart.size[0], "height": chart.size[1]})
    drawn.show_hidden_data()
    return drawn


def _trimmed(sheet: Sheet, series: Series) -> Series:
    """The longest stretch of numbers. A chart would draw the word "none" as zero."""
    runs = groupby(range(series.y.rows), lambda index: isinstance(sheet.values.get(series.y.part(index).corner), float))
    kept = max((list(run) for numeric, run in runs if numeric), key=len, default=[])
    start = kept[0] if kept else 0
    return series._replace(x=series.x.part(start, len(kept)), y=series.y.part(start, len(kept)))


def _limits(sheet: Sheet, areas: list[Area]) -> dict[str, float | str]:
    """The closest round numbers about the data. Left alone, an axis starts at zero and flattens the lines."""
    # Rounded, so that a change in the last digits cannot move the axis.
    values = [float(f"{sheet.values[cell]:.5g}") for area in areas for cell in area.cells()]
    low, high = min(values), max(values)
    if low == high:
        return {}
    power = 10.0 ** math.floor(math.log10((high - low) / _MOST_STEPS))
    step = next(factor * power for factor in (1, 2, 5, 10) if factor * power * _MOST_STEPS >= (high - low) * (1 - 1e-9))
    first, last = math.floor(round(low / step, 2)), math.ceil(round(high / step, 2))
    places = max(-math.floor(math.log10(step) + 1e-9), 0)
    low, high, step = (round(count * step, places) for count in (first, last, 1))
    return {"min": low, "max": high, "major_unit": step, "num_format": decimals(places)}
