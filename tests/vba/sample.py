"""A small workbook with the samples' VBA."""

import io

import xlsxwriter

from xlwings_addin.vba import sample_project

SHEET = "Sheet1"
STALE = -1.0  # the saved value of every formula, so that a cell that was never recalculated stands out


def write_sample(path, cells):
    """`cells` maps addresses to values, and to formulas, which may fill a range."""
    with xlsxwriter.Workbook(path) as workbook:
        workbook.add_vba_project(io.BytesIO(sample_project(1)), is_stream=True)
        workbook.calc_on_load = False
        sheet = workbook.add_worksheet(SHEET)
        for address, value in cells.items():
            if isinstance(value, str) and value.startswith("="):
                sheet.write_dynamic_array_formula(address, value, None, STALE)
            else:
                sheet.write(address, value)
    return path
