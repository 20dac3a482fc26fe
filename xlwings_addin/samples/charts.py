"""Draws a chart of a calculated sheet as a native Excel chart."""

import math
from itertools import groupby
from typing import Any

from xlwings_addin.samples.sheet import Area, Chart, Series, Sheet

NAVY, GREY, RULE = "#1F3864", "#6B7280", "#D9DEE7"
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#000000", "#56B4E9")  # Okabe and Ito's
_DASHES = ("solid", "dash", "round_dot")
_WIDTHS = (1.75, 2.5, 2.5)  # points, by dash: a broken line must still show where it lies under a solid one
_SIZE = {"width": 600, "height": 400}  # pixels
_AXIS = {
    "name_font": {"bold": False, "size": 10},
    "num_font": {"size": 9},
    "num_format": "General",
    "label_position": "low",
    "line": {"color": GREY},
    "major_gridlines": {"visible": True, "line": {"color": "#E8EBF0"}},
}


def draw(book: Any, sheet: Sheet, chart: Chart) -> Any:
    drawn = book.add_chart({"type": "scatter", "subtype": "straight"})
    lines = [line for series in chart.series if (line := _trimmed(sheet, series)).y.rows]
    for line in lines:
        drawn.add_series(
            {
                "name": [sheet.name, *line.name.corner],
                "categories": [sheet.name, *line.x.corners],
                "values": [sheet.name, *line.y.corners],
                "line": {"color": _COLOURS[line.colour], "dash_type": _DASHES[line.dash], "width": _WIDTHS[line.dash]},
                "data_labels": _end_label(line) if chart.adaptive else None,
            }
        )
    across, up = {"name": chart.x_title}, {"name": chart.y_title}
    drawn.set_x_axis(_AXIS | across | ({} if chart.adaptive else _x_limits(sheet, chart.series[0].x)))
    drawn.set_y_axis(_AXIS | up | ({} if chart.adaptive else _y_floor(sheet, [line.y for line in lines])))
    drawn.set_title({"name": chart.title, "name_font": {"size": 11, "color": NAVY}})
    drawn.set_legend({"position": "bottom", "font": {"size": 9}, "none": chart.adaptive or len(chart.series) == 1})
    drawn.set_chartarea({"border": {"color": RULE}})
    drawn.set_size(_SIZE)
    return drawn


def _end_label(series: Series) -> dict[str, Any]:
    """The name at the last point. A line that is absent has a blank name, where a legend would still show its key."""
    hidden = [{"delete": True}] * (series.y.rows - 1)
    return {"series_name": True, "position": "right", "custom": hidden, "font": {"color": _COLOURS[series.colour]}}


def _trimmed(sheet: Sheet, series: Series) -> Series:
    """The longest stretch of numbers. A chart would draw the word "none" as zero."""
    runs = groupby(range(series.y.rows), lambda index: not isinstance(sheet.values[series.y.part(index).corner], str))
    kept = max((list(run) for numeric, run in runs if numeric), key=len, default=[])
    start = kept[0] if kept else 0
    return series._replace(x=series.x.part(start, len(kept)), y=series.y.part(start, len(kept)))


def _numbers(sheet: Sheet, *areas: Area) -> list[float]:
    return [float(sheet.values[cell]) for area in areas for cell in area.cells()]


def _x_limits(sheet: Sheet, x: Area) -> dict[str, float]:
    """Round numbers about the data. An axis of formulas, such as the time left, keeps following its input."""
    if x.corner in sheet.formulas:
        return {"min": 0}
    low, high = min(values := _numbers(sheet, x)), max(values)
    step = _round_step(high - low)
    return {
        "min": _multiple(math.floor(low / step + 1e-9), step),
        "max": _multiple(math.ceil(high / step - 1e-9), step),
    }


def _y_floor(sheet: Sheet, columns: list[Area]) -> dict[str, float]:
    """Left alone, the axis starts at zero and squeezes a boundary into the top of the chart."""
    values = [float(f"{value:.3g}") for value in _numbers(sheet, *columns)]  # so that last digits cannot move it
    low, spread = min(values), max(values) - min(values)
    if not 0 < spread < low:
        return {}
    step = _round_step(2 * spread)  # coarse, so that it is a multiple of whichever step Excel picks
    return {"min": _multiple(math.floor(low / step - 0.13), step)}


def _round_step(spread: float) -> float:
    """1, 2 or 5 times a power of ten, that parts a spread into four to ten steps."""
    power = 10.0 ** math.floor(math.log10(spread / 4))
    return max(factor * power for factor in (1, 2, 5) if factor == 1 or factor * power <= spread / 4)


def _multiple(count: int, step: float) -> float:
    return round(count * step, 10)
