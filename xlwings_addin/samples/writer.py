"""Writes calculated sheets as an .xlsm file. The look of every sample is set here."""

import datetime
import io
import re
import zipfile
from collections.abc import Callable, Sequence
from functools import cache
from pathlib import Path
from typing import Any

import xlsxwriter

from xlwings_addin.samples.charts import GREY, NAVY, RULE, draw
from xlwings_addin.samples.printing import set_up_printing
from xlwings_addin.samples.sheet import COLUMN_WIDTH, Cell, Formula, Sheet
from xlwings_addin.vba import sample_project

_RULED = {"bottom": 1, "bottom_color": RULE, "valign": "vcenter"}
_BOXED = {"border": 1, "border_color": RULE, "align": "center", "valign": "vcenter"}
_WRAPPED = {"text_wrap": True, "valign": "vcenter"}
_NUMBER = {**_RULED, "align": "right"}
_WRONG = {"font_color": "#9C0006", "bg_color": "#FDE3E1"}
STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15, "font_color": NAVY, "valign": "vcenter"},
    "heading": {"bold": True, "font_size": 12, "font_color": NAVY},
    "text": _WRAPPED,
    "note": {"font_color": GREY},
    "notice": {"font_color": "#B45309", "italic": True, "valign": "vcenter"},
    "plain": {},
    "number": {"align": "center"},
    "remark": {**_WRAPPED, "font_color": GREY},
    "reason": {**_WRAPPED, **_WRONG},
    "header": {**_WRAPPED, **_BOXED, "bold": True, "font_color": "white", "bg_color": NAVY},
    "subheader": {**_WRAPPED, **_BOXED, "font_color": NAVY, "bg_color": "#E4EAF4"},
    "block": {**_WRAPPED, **_BOXED, "bold": True, "font_color": "white", "bg_color": NAVY, "align": "left"},
    "band": {**_RULED, "bold": True, "font_color": NAVY, "bg_color": "#E4EAF4"},
    "label": _RULED,
    "prose": {**_RULED, **_WRAPPED, "align": "left", "indent": 1},
    "link": {**_RULED, "font_color": "#0563C1", "underline": 1},
    "key": {**_RULED, "align": "center"},
    "input": {**_BOXED, "font_color": "#0000FF", "bg_color": "#FFF9E0"},
    "printed": _NUMBER,
    "wrong": {**_NUMBER, **_WRONG},
    "result": _NUMBER,
    "converged": {**_NUMBER, "bold": True, "bg_color": "#F1F5FB"},
    "slow": {**_NUMBER, "italic": True, "font_color": "#1E6B3A"},
    "difference": {**_NUMBER, "font_color": GREY},
}

_CREATED = datetime.datetime(2026, 1, 1)  # fixed, so that the same content gives the same file
_CURRENT_ENGINE = 191029  # Excel recalculates on opening a file that names an older calculation engine
_WORKS_ON_ARRAYS = re.compile(r"\b(live|MATCH|MAX|MIN)\b")


def write(sheets: Sequence[Sheet]) -> bytes:
    file = io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as book:
        book.set_properties({"title": sheets[0].title, "created": _CREATED})
        book.add_vba_project(io.BytesIO(sample_project(len(sheets))), is_stream=True)
        book.set_calc_mode("auto", _CURRENT_ENGINE)
        book.calc_on_load = False  # the stored values must outlive opening the file without the add-in
        book.set_size(2000, 1200)
        look = cache(lambda style, number: book.add_format(_format(style, number)))
        for sheet in sheets:
            _SheetWriter(book, sheet, look).write()
    return file.getvalue()


def is_untouched(path: Path) -> bool:
    """Whether a file is one that `write` made. A spreadsheet program stamps its own date on whatever it saves."""
    try:
        with zipfile.ZipFile(path) as package:
            return f"{_CREATED.isoformat()}Z</dcterms:modified>".encode() in package.read("docProps/core.xml")
    except (zipfile.BadZipFile, KeyError):
        return False


def _format(style: str, number: str) -> dict[str, Any]:
    margin = "_)" if STYLES[style].get("align") == "right" else ""
    return {**STYLES[style], "num_format": number + margin}


def _is_array(formula: Formula) -> bool:
    """Excel marks a plain formula that might return an array with an @, which keeps its first element only."""
    several = formula.area.rows * formula.area.columns > 1
    return several or formula.calls_add_in or bool(_WORKS_ON_ARRAYS.search(formula.text))


class _SheetWriter:
    def __init__(self, book: Any, sheet: Sheet, look: Callable[[str, str], Any]) -> None:
        self.book, self.sheet, self.format = book, sheet, look
        self.page = book.add_worksheet(sheet.name)

    def write(self) -> None:
        sheet, page = self.sheet, self.page
        self._set_up_page()
        for area in sheet.merged:
            page.merge_range(*area.corners, None, self.format(*sheet.styles[area.row, area.column]))
        for cell in sorted(sheet.styles):
            self._write_cell(cell)
        for name, area in sheet.names.items():
            self.book.define_name(name, f"='{sheet.name}'!{area}")
        for cell, options in sheet.choices.items():
            page.data_validation(*cell, *cell, {"validate": "list", "source": list(options)})
        for chart in sheet.charts:
            page.insert_chart(*chart.corner, draw(self.book, sheet, chart), {"description": chart.title, "y_offset": 3})
        if sheet.button_row:
            self._add_buttons()

    def _set_up_page(self) -> None:
        sheet, page = self.sheet, self.page
        for column in range(max(column for _, column in sheet.styles) + 8):
            hidden = {"hidden": column in sheet.hidden_columns}
            page.set_column(column, column, sheet.widths.get(column, COLUMN_WIDTH), None, hidden)
        for row, height in sheet.heights.items():
            page.set_row(row, height)
        for row in sheet.folded_rows:
            page.set_row(row, None, None, {"level": 1, "hidden": True})
        if any(sheet.frozen):
            page.freeze_panes(*sheet.frozen)
        if sheet.hidden:
            page.hide()
        else:
            set_up_printing(self.book, page, sheet)
        page.hide_gridlines(2)
        page.ignore_errors({"formula_differs": "A1:XFD1048576", "formula_range": "A1:XFD1048576"})

    def _write_cell(self, cell: Cell) -> None:
        page, look = self.page, self.format(*self.sheet.styles[cell])
        value, formula = self.sheet.values.get(cell), self.sheet.formulas.get(cell)
        if formula and not formula.slow and cell == formula.area.corner:
            if _is_array(formula):
                page.write_dynamic_array_formula(*formula.area.corners, f"={formula.text}", look, value)
            else:
                page.write_formula(*cell, f"={formula.text}", look, value)
        elif cell in self.sheet.links:
            page.write_url(*cell, f"internal:'{self.sheet.links[cell]}'!A1", look, value)
        elif value is None:
            page.write_blank(*cell, None, look)
        elif isinstance(value, str):
            page.write_string(*cell, value, look)
        else:
            page.write_number(*cell, value, look)

    def _add_buttons(self) -> None:
        buttons = {"RefreshSample": "Refresh"}
        if self.sheet.folded_rows:
            buttons["RunSlowMethods"] = "Run slow methods"
        for place, (macro, caption) in enumerate(buttons.items()):
            size = {"width": 130, "height": 26, "x_offset": 4 + 138 * place, "y_offset": 6}
            self.page.insert_button(self.sheet.button_row, 0, {"macro": macro, "caption": caption, **size})
