"""A paper's workbook: a summary, a sheet for each table and figure, and the tables' numbers as constants."""

from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from pricer import tables
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.figures import Figure
from xlwings_addin.samples.scoring import score, tally
from xlwings_addin.samples.sheet import Sheet, decimals
from xlwings_addin.samples.tables import Table, TableSheet, as_cell, places

_SUMMARY_COLUMNS = 8
_COUNTS = ("Printed numbers", "Reproduce", "Within the method's error", "Wrong", "Run again", "Of those, as printed")
_KEY = (
    ("Input", "input", "Change it, and the formulas that use it follow. A chart's axes stay where they are."),
    ("Converged", "converged", "A live formula on the default engines, which choose their own resolution."),
    ("Printed", "printed", "The paper's number. It is a constant."),
    ("Printed*", "wrong", "The paper is at fault here. The mark leads to the evidence under the table."),
    ("Run again", "result", "A live formula on the paper's own method, with the paper's settings."),
    ("Run again", "slow", "The same for a slow method: stored values, which the button Run slow methods renews."),
    ("Difference", "difference", "The printed number less the converged one, or less the one run again, as headed."),
)
NEEDS_ADD_IN = (
    'The numbers shown were stored when this file was built. To recalculate them, run the command "pricer install", '
    "restart Excel for Windows or LibreOffice Calc, and enable macros."
)


class Paper(NamedTuple):
    name: str
    authors: str
    citation: str
    findings: Sequence[str]
    tables: Sequence[Table]
    figures: Sequence[Figure]


def summary_sheet(paper: Paper, pages: Sequence[TableSheet], calculator: Calculator) -> Sheet:
    sheet = Sheet("Summary", paper.authors, widths={0: 16, 1: 66, 4: 14})
    sheet.paragraph(paper.citation, _SUMMARY_COLUMNS, "remark")
    for finding in paper.findings:
        sheet.paragraph(finding, _SUMMARY_COLUMNS)
    sheet.paragraph(NEEDS_ADD_IN, _SUMMARY_COLUMNS, "remark")
    sheet.add_buttons()
    if pages:
        sheet.header(sheet.next_row, 0, ["Sheet", "What it holds", *_COUNTS])
        for page in pages:
            row = _list_sheet(sheet, page.table.tab, page.table.subject)
            for column, count in enumerate(tally(score(page, calculator)), 2):
                sheet.put(row, column, float(count), "key", "#,##0;;–")
        _list_sheet(sheet, "Data", "Every printed number with its inputs, a reference value and a note")
        sheet.paragraph(
            "A number reproduces if it is the converged value, give or take one in its last digit. "
            "Run again counts those for which the paper's own method is repeated. "
            "The counts are for the paper's own inputs; they do not follow changes.",
            _SUMMARY_COLUMNS,
            "remark",
        )
    sheet.header(sheet.next_row + 1, 0, ["Sheet", "What it charts"])
    for figure in paper.figures:
        _list_sheet(sheet, figure.tab, figure.subject)
    sheet.put(sheet.next_row + 1, 0, "How to read the sheets", "heading")
    for example, style, meaning in _KEY if pages else _KEY[:1]:
        row = sheet.next_row
        sheet.put(row, 0, example, style)
        sheet.put(row, 1, meaning, "prose", span=_SUMMARY_COLUMNS - 1)
    return sheet


def _list_sheet(summary: Sheet, tab: str, subject: str) -> int:
    row = summary.next_row
    summary.put(row, 0, tab, "link")
    summary.links[row, 0] = tab
    summary.put(row, 1, subject, "prose")
    summary.fit(row, subject, 1)
    return row


def data_sheet(paper: Paper) -> Sheet:
    """Constants only, so that it reads the same whatever becomes of the formulas."""
    frame = pd.concat([tables.load(table.name, as_text=True) for table in paper.tables]).fillna("")
    first, last = ["table", "contract", "quantity", "method"], ["printed", "check"]
    names = [*first, *last, *(name for name in frame if name not in (*first, *last, "source", "note", "fault")), "note"]
    sheet = Sheet("Data", "The printed numbers, and reference values from solvers that share no code with ours")
    sheet.frozen, sheet.header_rows = (2, 0), range(1, 2)
    sheet.header(1, 0, [name.replace("check", "reference").replace("_", " ") for name in names])
    sheet.heights[1] = 32
    for column, name in enumerate(names):
        is_text = name in (*first, "note")
        if is_text:
            sheet.widths[column] = max(len(name), frame[name].str.len().max()) + 2
        for row, text in enumerate(frame[name], 2):
            value = text if is_text else as_cell(text)
            if text:
                number = decimals(places(text)) if name in last and isinstance(value, float) else "General"
                sheet.put(row, column, value, "plain" if is_text else "number", number)
    return sheet
