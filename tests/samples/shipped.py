"""The committed workbooks, and how far a fresh result may lie from one that they store."""

from functools import cache

from xlwings_addin import samples
from xlwings_addin.samples.sheet import DATE
from xlwings_addin.samples.workbook import Workbook, stored_values

REBUILD = "the committed workbook is stale: run `pricer samples`"

# Two builds may each be out by the stated accuracy, 1e-6 of the scale, and some cells add up three prices.
_PRICE = 6e-6
_PERCENT = 0.1  # points. The same, of the smallest price that is divided by
_SENSITIVE = 2e-3  # relative. A price is flat in its boundary, and a Greek divides its error by a small step


@cache
def stored(name):
    return stored_values(samples.shipped(name))


def with_stored_results(name):
    """The workbook as the code lays it out today, holding the results of the committed file."""
    workbook = Workbook(name)
    for sheet in workbook.sheets:
        assert sheet.name in stored(name), REBUILD
        cells = [*sheet.formulas, *(cell for cell in sheet.values if sheet.styles[cell][0] == "result")]
        sheet.values |= {cell: stored(name)[sheet.name].get(cell, "") for cell in cells}
    return workbook


def disagreements(name, sheet, results):
    """Those of a sheet's results, by cell, that differ from the stored ones by more than a retuned engine could."""
    inputs = [
        value
        for cell, value in sheet.values.items()
        if sheet.styles[cell][0] == "input" and sheet.styles[cell][1] != DATE
    ]
    scale = max((value for value in inputs if isinstance(value, float)), default=1)
    found = {}
    for cell, fresh in results.items():
        old, text = stored(name)[sheet.name].get(cell, ""), sheet.formulas[cell].text
        if isinstance(old, str) or isinstance(fresh, str):
            agrees = str(fresh).strip() == str(old).strip()
        else:
            agrees = abs(fresh - old) <= _tolerance(text, max(scale, abs(old)), abs(old), sheet.name)
        if not agrees:
            found[sheet.name, cell] = text, old, fresh
    return found


def _tolerance(text, scale, size, sheet_name):
    if text.startswith("100*"):
        return _PERCENT
    sensitive = sheet_name in ("Option", "Book") or "_BOUNDARY" in text or "_GREEKS" in text
    return _PRICE * scale + sensitive * _SENSITIVE * size
