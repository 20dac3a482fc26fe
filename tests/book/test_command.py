"""What `pricer book` writes, and what it never touches."""

import csv
import os
import re
import signal
import subprocess
import sys
from datetime import date, datetime

import openpyxl
import pandas as pd
import pytest

from pricer.book.plan import Plan

HEADER = ["contract", "spot", "strike", "expiry", "rate", "vol", "quantity"]
PUT = ["put", 90, 100, 0, "5%", 0.2, -3]  # worth 10
TEXTS = [
    "=1+1",
    "+SUM(A1)",
    "-2+3",
    "@A1",
    "\t=1",
    "{=1}",
    "007",
    "1E5",
    "mailto:desk",
    "<r><t>x</t></r>",
    "a\nb",
    " x",
]


def write_book(path, rows, header=HEADER):
    with path.open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@pytest.fixture
def book(tmp_path):
    return write_book(tmp_path / "book.csv", [PUT, ["call", 104, 100, 0, 0.05, 0.2, 5], ["put", "x", *PUT[2:]]])


def test_from_the_command_line(book):
    start = "import sys; from xlwings_addin.commands.main import main; sys.exit(main())"
    arguments = ["book", book, "--spot-shifts", "-10%,0", "--outputs", "price"]
    done = subprocess.run([sys.executable, "-c", start, *arguments], capture_output=True, text=True, check=True)
    assert list(pd.read_csv(book.with_name("book-priced.csv")).price[:4]) == [19, 10, 0, 4]
    assert "Priced 4 of 6 rows" in done.stdout
    assert "pricing: 100%" in done.stderr
    assert "2  spot must be a number, got 'x'" in done.stderr


def test_a_workbook_has_the_book_and_its_totals(command, book, tmp_path):
    result = command(book, "-o", tmp_path / "out.XLSX", "--outputs", "price,delta", "--totals", tmp_path / "sums.csv")
    sheets = pd.read_excel(tmp_path / "out.XLSX", sheet_name=None, dtype=object)
    assert result.code == 0
    assert list(sheets["Book"].iloc[0]) == ["put", 90, 100, 0, 0.05, 0.2, -3, 10, -1, -30, 3, "ok"]
    expected = [{"priced": 2, "failed": 1, "position_value": -10, "position_delta": 8}]
    assert sheets["Totals"].to_dict("records") == pd.read_csv(tmp_path / "sums.csv").to_dict("records") == expected
    assert sorted(path.name for path in tmp_path.iterdir()) == ["book.csv", "out.XLSX", "sums.csv"]


def test_totals_add_up_across_slices_and_scenarios(command, tmp_path):
    book = write_book(tmp_path / "book.csv", [PUT] * 50)
    command(book, "--outputs", "price", "--spot-shifts", "-0.1", "0", "--totals", tmp_path / "sums.xlsx")
    sums = pd.read_excel(tmp_path / "sums.xlsx")
    assert sums.to_numpy().tolist() == [[-0.1, 0, 50, 0, -2_850], [0, 0, 50, 0, -1_500]]


def test_text_stays_text_in_a_workbook(command, tmp_path):
    book = write_book(tmp_path / "book.csv", [[*PUT, text] for text in TEXTS], [*HEADER, "=note"])
    command(book, "-o", tmp_path / "out.xlsx")
    cells = openpyxl.load_workbook(tmp_path / "out.xlsx")["Book"]["H"]
    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in ["=note", *TEXTS]
    ]


def test_text_stays_text_in_a_csv_file(command, tmp_path):
    book = write_book(tmp_path / "book.csv", [[*PUT, text] for text in TEXTS], [*HEADER, "=note"])
    command(book)
    priced = pd.read_csv(tmp_path / "book-priced.csv", dtype=str)
    assert list(priced["'=note"]) == ["'" + text for text in TEXTS[:5]] + TEXTS[5:]
    assert set(priced.quantity) == {"-3"}


def test_a_workbooks_own_cells_keep_their_types(command, tmp_path):
    own = [date(2026, 5, 4), datetime(2026, 5, 4, 9, 30), True, "12", 12.5, "mine", "under no header"]
    workbook = openpyxl.Workbook()
    workbook.active.append([*HEADER, "traded", "at", "hedged", "ref", "price", "status"])
    workbook.active.append([*PUT, *own])
    workbook.save(tmp_path / "book.xlsx")
    command(tmp_path / "book.xlsx", "--outputs", "price")
    header, row = openpyxl.load_workbook(tmp_path / "book-priced.xlsx")["Book"].values
    assert header[11:] == ("price", "status", None, "pricer_price", "position_value", "pricer_status")
    assert row[7:] == (datetime(2026, 5, 4), *own[1:], 10, -30, "ok")


@pytest.mark.parametrize("link", [None, os.symlink, os.link])
@pytest.mark.parametrize("option", ["-o", "--totals"])
def test_the_input_is_never_overwritten(link, option, command, book):
    before, other = book.read_bytes(), book.with_name("other.csv") if link else book.parent / "." / book.name
    if link:
        link(book, other)
    result = command(book, option, other)
    assert (result.code, book.read_bytes()) == (2, before)
    assert "would overwrite the book" in result.err


@pytest.mark.parametrize(("name", "stop"), [("out.csv", signal.SIGTERM), ("out.xlsx", signal.SIGINT)])
def test_an_interrupted_run_leaves_the_old_output(name, stop, command, tmp_path, monkeypatch):
    book, output = write_book(tmp_path / "book.csv", [PUT] * 41), tmp_path / name
    output.write_text("yesterday")
    price = Plan.price

    def price_first_slice_only(plan, cells):
        if len(cells) == 1:
            signal.raise_signal(stop)
        return price(plan, cells)

    monkeypatch.setattr(Plan, "price", price_first_slice_only)
    with pytest.raises(KeyboardInterrupt):
        command(book, "-o", output, "--outputs", "price")
    assert output.read_text() == "yesterday"
    assert sorted(tmp_path.iterdir()) == [book, output]


def test_more_than_a_sheet_is_refused_before_the_work(command, tmp_path, monkeypatch):
    monkeypatch.delattr(Plan, "price")
    book = write_book(tmp_path / "book.csv", [PUT] * 525)
    result = command(book, "-o", tmp_path / "out.xlsx", "--spot-shifts", "-1:1:0.001")
    assert result.code == 2
    assert re.search(r"may hold 1,048,575 rows, too few for \d+ or more positions in 2,001 scenarios", result.err)
    assert list(tmp_path.iterdir()) == [book]


@pytest.mark.parametrize(
    ("output", "message"), [("out.pdf", "must end in .csv or .xlsx"), ("no/out.csv", "folder that does not exist")]
)
def test_a_bad_output_is_refused(output, message, command, book):
    result = command(book, "-o", book.parent / output)
    assert result.code == 2
    assert message in result.err


def test_exit_codes(command, book, tmp_path):
    assert command(book).code == 0
    assert command(book, "--strict").code == 1
    assert command(write_book(book, [["swap", *PUT[1:]]])).code == 1
    assert command(write_book(book, []), "-o", tmp_path / "none.xlsx").code == 0
    assert command(tmp_path / "missing.csv").code == 2


def test_columns_that_are_not_used_are_named(command, tmp_path):
    book = write_book(tmp_path / "book.csv", [[*PUT, "A", 2]], ["contract", "S", *HEADER[2:], "desk", "ex div"])
    result = command(book)
    assert "Read S as spot\nKept, but not used in pricing: desk, ex div" in result.out
    assert "'ex div' is not used; if it holds div_yield, rename it so" in result.err
    assert command(book, "--quiet").out == ""
