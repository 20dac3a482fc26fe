"""Files as people save them give the same result as clean ones."""

import re
from datetime import date

import numpy as np
import openpyxl
import pandas as pd
import pytest
import xlsxwriter
from openpyxl.utils.datetime import MAC_EPOCH

import pricer as pr

CLEAN = """\
id,contract,option_type,spot,strike,expiry,rate,vol,quantity
Zürich,vanilla,put,1234.5,1300,2027-04-03,0.05,0.2,1000
B,vanilla,call,100.125,95,2027-03-24,0.045,0.25,-5
"""
CONTINENTAL = """\
id;Contract;Option Type;S;K;Maturity;r;Sigma;Qty
Zürich;Vanilla;P;1.234,5;1.300;03.04.2027;5%;20 %;1.000
B;AMER;C;100,125;95;24.03.2027;4,5%;0,25;-5
"""
HEADER = CLEAN.splitlines()[0].split(",")
CELLS = [
    HEADER,
    ["Zürich", "vanilla", "put", 1234.5, 1300, date(2027, 4, 3), 0.05, 0.2, 1000],
    ["B", "vanilla", "call", 100.125, 95, date(2027, 3, 24), 0.045, 0.25, -5],
]
OPTIONS = ("--valuation-date", "2027-01-01", "--outputs", "price")

SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")},
    "unicode text": CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac": CLEAN.replace("\n", "\r"),
    "continental": CONTINENTAL.encode("cp1252"),
    "separator line": "sep=;\n" + CONTINENTAL,
    "title": "Positions, desk 4\nspot,as of close\n\n" + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n  \n,,,\n"),
    "padding": CLEAN.replace(",", " , "),
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "quoted and padded": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN).replace('\n "', '\n"').lstrip(),
    "quotes in the title": '"Desk 4" positions\n' + CLEAN,
    "margins": re.sub(r".+", r",\g<0>,", CLEAN),
    "rows end in a separator": re.sub(r"(\d)\n", r"\1,\n", CLEAN),
    "capitals": CLEAN.upper().replace("ID", "id").replace("ZÜRICH", "Zürich"),
    "thousands": CLEAN.replace("1234.5,1300", '"1,234.5","1,300"').replace("-5", "(5)"),
    "day first": CLEAN.replace("2027-04-03", "03/04/2027").replace("2027-03-24", "24/03/2027"),
    "month first": CLEAN.replace("2027-04-03", "4/3/2027").replace("2027-03-24", "3/24/2027"),
    "units": CLEAN.replace("quantity\n", "quantity\n,,,$,-,days,,%,\n")
    .replace("2027-04-03,0.05,0.2", "92,0.05,20")
    .replace("2027-03-24,0.045,0.25", "82,0.045,25"),
    "rules": "```csv\n" + CLEAN.replace("\nZ", "\n,,,-,-,-,-,-,-\nZ") + "=====\n```\n",
    "total": CLEAN + "Total,,,,,,,,995\n",
    "joined": CLEAN.replace("\nB", "\n" + ",".join(HEADER).upper() + "\nB"),
}


@pytest.fixture(scope="module")
def values():
    contracts = pr.Vanilla(["put", "call"], [1300, 95], [92 / 365, 82 / 365])
    return pr.price(contracts, pr.Market([1234.5, 100.125], [0.05, 0.045], [0.2, 0.25])) * [1000, -5]


@pytest.fixture
def price_sheets(command, tmp_path):
    def call(sheets, *arguments, epoch=None):
        workbook = openpyxl.Workbook()
        workbook.remove(workbook.active)
        workbook.epoch = epoch or workbook.epoch
        for name, rows in sheets.items():
            sheet = workbook.create_sheet(name)
            for row in rows:
                sheet.append(row)
        workbook.save(tmp_path / "book.xlsx")
        result = command(tmp_path / "book.xlsx", "-o", tmp_path / "priced.csv", *OPTIONS, *arguments)
        return result.err if result.code == 2 else pd.read_csv(tmp_path / "priced.csv")

    return call


@pytest.mark.parametrize("name", SAVED)
def test_csv_as_saved(name, price_text, values):
    priced = price_text(SAVED[name], *OPTIONS)
    np.testing.assert_allclose(priced.position_value, values, rtol=1e-12)
    assert [label.strip() for label in priced.iloc[:, 0]] == ["Zürich", "B"]
    assert len(priced.columns) == len(HEADER) + 3


def test_a_code_page_is_named_when_guessed_and_can_be_given(command, price_text, tmp_path):
    content = CLEAN.replace("Zürich", "Москва").encode("cp1251")
    assert price_text(content, *OPTIONS, "--encoding", "cp1251").id[0] == "Москва"
    assert "read as cp1252; if its text looks wrong" in command(tmp_path / "book.csv", *OPTIONS).err


def test_one_stray_byte_does_not_garble_utf8(price_text):
    assert list(price_text(CLEAN.encode().replace(b"\nB", b"\n\xe9"), *OPTIONS).id) == ["Zürich", "é"]


def test_an_ambiguous_date_names_its_cause(price_text, values):
    content = CLEAN.replace("2027-04-03", "03/04/2027")
    assert "'03/04/2027' is ambiguous" in price_text(content, *OPTIONS).status[0]
    np.testing.assert_allclose(price_text(content, *OPTIONS, "--date-order", "dmy").position_value, values)


def test_dates_in_both_orders_settle_nothing(price_text):
    dates = ["24/03/2027"] * 9 + ["03/24/2027", "03/04/2027"]
    priced = price_text("\n".join(["contract,S,K,T,r,vol", *(f"put,90,100,{day},0.05,0.2" for day in dates)]), *OPTIONS)
    assert priced.price[9] == priced.price[0]
    assert "is ambiguous" in priced.status[10]


def test_a_first_row_of_words_is_a_bad_row_unless_they_are_units(price_text):
    assert price_text(CLEAN.replace("\nZ", "\nA,swap,,tbd\nZ"), *OPTIONS).status[0].startswith("contract must be")


def test_an_ambiguous_number_names_its_cause(price_text):
    content = "contract;spot;strike;expiry;rate;vol\nput;1.250;2000;0;5%;20%\n"
    assert "'1.250' is ambiguous" in price_text(content).status[0]
    assert price_text(content, "--decimal", ",").price[0] == 750


def test_the_last_row_settles_the_first(price_text, monkeypatch):
    monkeypatch.setattr("pricer.book.files.text_files.BLOCK_ROWS", 2)
    rows = ["put;1.250;2000;03/04/2027;5%;20%"] * 5 + ["put;0,5;2000;13/04/2027;5%;20%"]
    priced = price_text("\n".join(["contract;S;K;T;r;vol", *rows]), "--valuation-date", "2027-04-03")
    assert list(priced.price[:5]) == [750] * 5


def test_a_stray_decimal_comma_fails_its_own_row_only(price_text):
    priced = price_text(CLEAN + 'C,vanilla,put,"1,5",2,0,0.05,0.2,1\n', *OPTIONS)
    assert list(priced.status) == ["ok", "ok", "spot '1,5' does not fit this book's decimal point"]


@pytest.mark.parametrize("last", ["x", ""])
def test_an_unquoted_separator_does_not_shift_the_terms(last, price_text):
    content = f"contract,spot,strike,expiry,rate,vol,note\nput,90,100,0,0.05,0.2,\nput,90,100,0,0,05,0.2,{last}\n"
    priced = price_text(content)
    assert priced.status[0] == "ok"
    assert priced.status[1].startswith("row has 8 cells and the header 7")


def test_a_position_in_total_is_no_total(price_text):
    priced = price_text(CLEAN.replace("Zürich", "Total SE").replace("B,vanilla", "Total,"), *OPTIONS)
    assert list(priced.status) == ["ok", "contract is empty"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is an empty file"),
        (b"\n\n", "contract has no column"),
        (b"Title\ncontract,spot,strike,expiry,rate\n", "vol has no column; the headers are 'contract', 'spot'"),
        (CLEAN.replace("Zürich", '"Zürich').encode(), "broken quoted cell from line 2"),
        (CLEAN.replace("Zürich", '"Zürich').replace("B,", '"B,').encode(), "broken quoted cell from line 2"),
        (CLEAN.replace(",-5\n", ',"-5').encode(), "broken quoted cell from line 3"),
        ((CLEAN + CLEAN.replace("spot,strike", "strike,spot")).encode(), "has a second table"),
        (CLEAN.encode("utf-16")[:-1], "is not utf-16 text"),
        (b"PK\x03\x04 cut short", "is damaged"),
        (b"\xd0\xcf\x11\xe0", "old .xls workbook"),
    ],
)
def test_a_file_that_cannot_be_read_is_refused(content, message, command, tmp_path):
    (book := tmp_path / "book.csv").write_bytes(content)
    result = command(book)
    assert result.code == 2
    assert message in result.err
    assert list(tmp_path.iterdir()) == [book]


@pytest.mark.parametrize(
    ("sheets", "epoch"),
    [
        ({"Book": CELLS}, None),
        ({"Book": CELLS}, MAC_EPOCH),
        ({"Notes": [["spot", "from the close"]], "Book": [["Title"], [], *([None, *row] for row in CELLS)]}, None),
        ({"Text": [line.split(";") for line in CONTINENTAL.splitlines()]}, None),
    ],
)
def test_workbooks_as_saved(sheets, epoch, price_sheets, values):
    priced = price_sheets(sheets, epoch=epoch)
    np.testing.assert_allclose(priced.position_value, values, rtol=1e-12)
    assert list(priced.id) == ["Zürich", "B"]


def test_cells_formatted_as_percent(command, tmp_path, values):
    workbook = openpyxl.Workbook()
    for row in [[*HEADER[:6], "Rate (%)", "Vol (%)", "quantity"], *CELLS[1:], CELLS[2]]:
        workbook.active.append(row)
    for address in ("G2", "G3", "G4", "H2", "H3", "H4", "E4"):
        workbook.active[address].number_format = "0.0%"
    workbook.active["I2"].number_format = '0"%"'
    workbook.save(tmp_path / "book.xlsx")
    command(tmp_path / "book.xlsx", *OPTIONS)
    priced = pd.read_excel(tmp_path / "book-priced.xlsx")
    np.testing.assert_allclose(priced.position_value[:2], values, rtol=1e-12)
    assert priced.status[2] == "strike must be an amount, not a percentage, got 9500%"
    vol = openpyxl.load_workbook(tmp_path / "book-priced.xlsx")["Book"]["H2"]
    assert (vol.value, vol.number_format[-1]) == (0.2, "%")


def test_two_books_in_a_workbook_need_a_choice(price_sheets):
    sheets = {"May": CELLS, "June": CELLS[:2]}
    assert "sheets 'May', 'June'" in price_sheets(sheets)
    assert "--sheet must be one of 'May', 'June'" in price_sheets(sheets, "--sheet", "July")
    assert len(price_sheets(sheets, "--sheet", "june")) == 1


def test_errors_and_unsaved_formulas_never_take_a_default(price_sheets):
    priced = price_sheets({"Book": [[*HEADER, "div_yield"], [*CELLS[1], "=1/50"], [*CELLS[2], "#REF!"]]})
    assert priced.status[0].startswith("div_yield is a formula with no saved value")
    assert priced.status[1] == "div_yield is the error #REF!"


def test_a_formula_gives_its_saved_value_unless_that_is_a_placeholder(command, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "book.xlsx") as workbook:
        sheet = workbook.add_worksheet()
        sheet.write_row(0, 0, ["contract", "strike", "expiry", "rate", "vol", "spot"])
        for row, saved in ((1, 90), (2, 0)):
            sheet.write_row(row, 0, ["put", 100, 0, 0.05, 0.2])
            sheet.write_formula(row, 5, "=2*45", None, saved)
    command(tmp_path / "book.xlsx")
    priced = pd.read_excel(tmp_path / "book-priced.xlsx")
    assert priced.price[0] == 10
    assert "no saved value" in priced.status[1]
