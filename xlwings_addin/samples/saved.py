"""Keeps a workbook readable where its functions cannot run.

A program that recalculates without the add-in, as LibreOffice does on opening any array formula, would replace every
price with an error. So each call becomes IF(live, call, its saved result). A sheet stops being live only if the add-in
is missing and every input still has its saved value: a saved number is never shown beside other inputs than its own.
"""

from collections.abc import Iterator, Sequence
from itertools import groupby

from xlwings_addin.samples.sheet import Area, Formula, Sheet

SAVED = "Saved"
_NOTICE = "Saved numbers are shown, since the add-in is not running. With it, press Refresh."
_ADD_IN_ANSWERS = 'ISNUMBER(AMER_PRICE("put",1,1,0,0,0))'
_FLAGS, _CHECKS, _COPIES = 0, 1, 2  # columns


def add_fallback(sheets: Sequence[Sheet]) -> Sheet:
    """Rewrites the formulas of calculated sheets, and returns the hidden sheet to which they now refer."""
    store = Sheet(SAVED, "What the sheets show without the add-in", hidden=True)
    for sheet in sheets:
        calls = [formula for formula in sheet.distinct_formulas() if formula.calls_add_in and not formula.slow]
        if not calls:
            continue
        store.names[f"'{sheet.name}'!live"] = _write_flag(store, sheet)
        for text, area, _ in calls:
            saved = f"{SAVED}!{_copy(store, sheet, area)}"
            sheet.set_formula(Formula(f"IF(live,{text},{saved})", area))
        notice = Area(sheet.button_row + 1, 0)
        sheet.calculate(notice, f'IF(live,"","{_NOTICE}")', style="notice")
        sheet.values[notice.corner] = ""
    return store


def _write_flag(store: Sheet, sheet: Sheet) -> Area:
    top = store.next_row
    for inputs in _input_runs(sheet):
        copy = _copy(store, sheet, inputs)
        check = store.calculate(Area(copy.row, _CHECKS), f"SUMPRODUCT(1*('{sheet.name}'!{inputs}<>{copy}))")
        store.values[check.corner] = 0.0
    changes = Area(top, _CHECKS, store.next_row - top)
    # A row inserted among the inputs makes a check fail, which also counts as a change.
    flag = store.calculate(Area(top, _FLAGS), f"OR(IFERROR(SUM({changes}),1)>0,{_ADD_IN_ANSWERS})")
    store.values[flag.corner] = True
    return flag


def _input_runs(sheet: Sheet) -> Iterator[Area]:
    """The input cells, in unbroken stretches of a column."""
    cells = sorted((column, row) for (row, column), (style, _) in sheet.styles.items() if style == "input")
    for (column, _), run in groupby(enumerate(cells), lambda item: (item[1][0], item[1][1] - item[0])):
        rows = [row for _, (_, row) in run]
        yield Area(rows[0], column, len(rows))


def _copy(store: Sheet, sheet: Sheet, area: Area) -> Area:
    copy = area._replace(row=store.next_row, column=_COPIES)
    for source, target in zip(area.cells(), copy.cells(), strict=True):
        value = sheet.values.get(source)
        store.put(*target, " " if value == "" else value, "plain")  # a reference would show an empty cell as 0
    return copy
