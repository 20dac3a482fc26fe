"""Chains and position files in the layouts of vendors, as saved."""

import csv
import io
import re
import shlex
from datetime import datetime
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book import totals
from pricer.book.listings import read_option, read_symbol
from xlwings_addin.functions import FUNCTIONS

FILES = Path(__file__).with_name("files")
EXPECTED = pd.concat(pd.read_csv(FILES / name) for name in ("expected.csv", "expected_more.csv"))
MANUAL = (FILES.parents[2] / "docs" / "books.md").read_text(encoding="utf-8")
NAMES = list(EXPECTED.file.unique())
TOLERANCE = 1e-6  # of the strike, or else the last digit of a quote from which the vol is implied
QUOTE_DIGIT = 1e-4

pytestmark = pytest.mark.filterwarnings("ignore:.*(multiplier|percent|thousandths):UserWarning")


def flags_of(name):
    return shlex.split(EXPECTED[EXPECTED.file == name]["flags"].fillna("").iloc[0])


def terms_of(name):
    flags = flags_of(name)
    pairs = zip(flags[::2], flags[1::2], strict=True)
    return dict(value.split("=") if flag == "--set" else ("valuation_date", value) for flag, value in pairs)


def rows_of(name):
    text = (FILES / name).read_text(encoding="utf-8-sig")
    return list(csv.reader(io.StringIO(text), skipinitialspace=name == "optionsdx.csv"))


def assert_as_expected(name, priced):
    expected = EXPECTED[EXPECTED.file == name]
    assert set(priced.status) <= {"ok", "no quote", "not a position", "empty row"}
    options = priced[
        (priced.status == "ok") & (priced.pricer_gamma if "pricer_gamma" in priced else priced.gamma).gt(0)
    ]
    assert len(options) == len(expected)
    allowed = np.maximum(TOLERANCE * expected.strike.to_numpy(), QUOTE_DIGIT)
    assert (np.abs(options.price.to_numpy() - expected.price.to_numpy()) <= allowed).all()
    if expected.quantity.notna().all():
        values = expected.price * expected.quantity * expected.multiplier
        np.testing.assert_allclose(options.position_value, values, rtol=QUOTE_DIGIT)
    if "implied_vol" in options and options.implied_vol.notna().all():
        np.testing.assert_allclose(options.implied_vol, expected.vol, atol=2e-5)


@pytest.mark.parametrize("name", NAMES)
def test_the_command_prices_a_file_as_saved(name, command, tmp_path):
    result = command(FILES / name, "-o", tmp_path / "priced.csv", "--strict", *flags_of(name))
    assert result.code == 0
    assert "FAR FROM" not in result.err
    assert_as_expected(name, pd.read_csv(tmp_path / "priced.csv"))


@pytest.mark.parametrize("name", NAMES)
def test_a_sheet_gives_the_same(name):
    def typed(cell):
        return float(cell) if re.fullmatch(r"-?[\d.]+", cell) else cell or None

    rows = rows_of(name)
    cells = [[*map(typed, row), *[None] * (max(map(len, rows)) - len(row))] for row in rows]
    results = FUNCTIONS["PRICE_BOOK"](cells, "price", [list(pair) for pair in terms_of(name).items()] or None)
    header = next(row for row in results if row[0])
    places = [place for place, label in enumerate(header) if label.endswith("price")]
    prices = [row[place] for row in results for place in places if isinstance(row[place], float)]
    expected = EXPECTED[EXPECTED.file == name]
    assert len(results) == len(rows)
    assert [price for price in prices if price not in set(expected.spot)] == pytest.approx(
        list(expected.price), abs=2e-4
    )


@pytest.mark.parametrize(
    ("name", "titles"),
    [*((name, 0) for name in ("yfinance.csv", "optionmetrics.csv", "barchart.csv", "etrade.csv")), ("nse.csv", 1)],
)
def test_a_dataframe_gives_the_same(name, titles):
    assert_as_expected(name, pr.price_book(pd.read_csv(FILES / name, skiprows=titles), terms=terms_of(name)))


def respelled(rows, form):
    def date(cell):
        for spelling in ("%a %b %d %Y", "%d/%m/%Y"):
            try:
                return datetime.strptime(cell, spelling).strftime(form)
            except ValueError:
                continue
        return cell

    return [[date(cell) for cell in row] for row in rows]


@pytest.mark.parametrize("name", ["cboe.csv", "interactive_brokers.csv"])
@pytest.mark.parametrize(
    ("encoding", "separator", "mark", "dates"),
    [
        ("utf-16", "\t", ".", "%m/%d/%Y"),
        ("cp1252", ";", ",", "%d.%m.%Y"),
        ("utf-8-sig", "|", ".", "%Y%m%d"),
        ("utf-32", ",", ".", "%A, %B %d, %Y"),
        ("utf-8", ";", ",", "%d-%b-%y"),
    ],
)
def test_other_encodings_separators_and_dates(name, encoding, separator, mark, dates, price_text):
    text = io.StringIO()
    rows = [[re.sub(r"(?<=\d)\.(?=\d)", mark, cell) for cell in row] for row in rows_of(name)]
    csv.writer(text, delimiter=separator).writerows(respelled(rows, dates))
    assert_as_expected(name, price_text(text.getvalue().encode(encoding), *flags_of(name)))


def test_totals_are_by_underlying(command, tmp_path):
    sums = tmp_path / "sums.csv"
    result = command(FILES / "fidelity.csv", "-o", tmp_path / "priced.csv", "--totals", sums, *flags_of("fidelity.csv"))
    priced, sums = pd.read_csv(tmp_path / "priced.csv"), pd.read_csv(sums)
    assert list(sums.underlying) == ["TORV", "C"]
    np.testing.assert_allclose(sums.position_delta, priced.groupby("underlying", sort=False).position_delta.sum())
    assert list(priced.position_delta[priced.gamma == 0]) == [200, 300]
    pd.testing.assert_frame_equal(totals(priced, by="underlying"), sums, check_dtype=False)
    assert "position_delta" not in result.out.partition("All underlyings:")[2]
    assert "no multiplier is given, so it is 100" in result.err


def test_a_refusal_prints_the_flags_to_add(command, tmp_path):
    result = command(FILES / "yfinance.csv", "-o", tmp_path / "priced.csv")
    assert result.code == 2
    assert "add --set spot=PRICE --set rate=4% --valuation-date DATE" in result.err


def test_prices_far_from_the_quotes_are_pointed_out_everywhere(command, tmp_path):
    wrong = terms_of("yfinance.csv") | {"spot": "75"}
    flags = [item for pair in wrong.items() for item in ("--set", "=".join(pair))]
    said = "5 OF 5 PRICES ARE FAR FROM THE BOOK'S OWN QUOTES"
    assert said in command(FILES / "yfinance.csv", "-o", tmp_path / "priced.csv", "--quiet", *flags).err
    with pytest.warns(UserWarning, match=said):
        pr.price_book(pd.read_csv(FILES / "yfinance.csv"), terms=wrong)
    assert said in FUNCTIONS["PRICE_BOOK"](rows_of("yfinance.csv"), None, list(map(list, wrong.items())))[1][-1]


def test_position_values_far_from_the_brokers_are_pointed_out():
    with pytest.warns(UserWarning, match="3 OF 3 POSITION VALUES ARE FAR"):
        pr.price_book(pd.read_csv(FILES / "etrade.csv"), terms=terms_of("etrade.csv") | {"multiplier": 1})


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ   270219P00072500", "O:XYZ270219P00072500", " -XYZ270219P72.5", ".XYZ270219P72.5"),
        *("XYZ Feb 19 '27 $72.50 Put", "XYZ FEB 19 2027 $72.50 PUT", "XYZ 02/19/2027 72.50 P", "XYZ 19FEB27 72.5 P"),
        *("XYZ Feb19'27 72.5 PUT", "XYZ US 02/19/27 P72.5 Equity", "XYZ 2/19/2027 Put $72.50", "XYZ|20270219|72.50P"),
        *("PUT XYZ 72.50 EXP 02-19-27", "XYZ $72.5 Put 2/19/2027", "XYZ 100 (Weeklys) 19 FEB 27 72.5 PUT"),
        *("XYZ 270219 P 72.50", "27 Feb 72.50 (XYZ2719N72.5-E)"),
    ],
)
def test_symbols_and_descriptions(text):
    terms = {"spot": 70, "rate": 0.04, "vol": 0.3, "valuation_date": "2027-01-04"}
    priced = pr.price_book(pd.DataFrame({"Security": [text], "Qty": -2}), terms=terms).iloc[0]
    expected = pr.price(pr.Vanilla("put", 72.5, 46 / 365), pr.Market(70, 0.04, 0.3))
    assert (priced.underlying, priced.position_value) == ("XYZ", pytest.approx(-200 * expected))


@pytest.mark.parametrize(
    "text",
    [
        *("XYZ FEB 27 72.5 P", "XYZ 19FEB27 72.5 P KO 60", "XYZ 19FEB27 70/75 CALL", "European XYZ 19FEB27 72.5 P"),
        *("./ESH7 EW3G7 270219P5800", "BTC-19FEB27-50000-C", "912828XX1", "US-T Note 1.5 Jan30'30", "/ESH7"),
    ],
)
def test_other_text_is_neither_an_option_nor_a_stock(text):
    assert read_option(text) is None
    assert not read_symbol(text).is_stock


def test_the_manual_opens_with_a_chain_in_one_command(price_text):
    chain, line = re.findall(r"```\n(.*?)```", (FILES.parents[2] / "docs" / "books.md").read_text("utf-8"), re.DOTALL)[
        :2
    ]
    priced = price_text(chain, *shlex.split(line)[3:])
    np.testing.assert_allclose(priced.price, EXPECTED[EXPECTED.file == "cboe.csv"].price[:4], atol=1e-4)
    np.testing.assert_allclose(priced.implied_vol, priced.IV, atol=1e-3)


SECTIONS = "Calls\nStrike,Bid,Ask,IV\nExpires 19 Feb 2027\n100,4,5,0.3\n{}\n100,5,6,0.3\n"
FLAGS = ("--valuation-date", "2027-01-04", "--set", "spot=100", "--set", "rate=4%")


@pytest.mark.parametrize(
    ("title", "contract"),
    [
        ('"Friday, March 19, 2027"', ("call", 74)),
        ("Puts\nStrike,Bid,Ask,IV", ("put", 46)),
        *((title, None) for title in ("Next month", "19 Mar 2027,monthly", "March 19, 2027")),
    ],
)
def test_a_section_holds_until_the_next_title(title, contract, price_text):
    priced = price_text(SECTIONS.format(title), *FLAGS)
    first, last = (
        it and pr.price(pr.Vanilla(it[0], 100, it[1] / 365), pr.Market(100, 0.04, 0.3))
        for it in (("call", 46), contract)
    )
    np.testing.assert_allclose(priced.price.iloc[[0, -1]], [first, last or np.nan])


@pytest.mark.parametrize(
    "header",
    [
        *("callbid,callask,strike,putbid,putask", "Bid (Call),Ask (Call),Strike,Bid (Put),Ask (Put)"),
        *("cBidPx,cAskPx,strike,pBidPx,pAskPx", "CE Bid,CE Ask,Strike,PE Bid,PE Ask", "bid_x,ask_x,strike,bid_y,ask_y"),
    ],
)
def test_sides_under_other_headers(header, price_text):
    priced = price_text(f"{header},Expiry\n4,5,100,3,4,2027-02-19 (m)\n", *FLAGS)
    assert dict(zip(priced.option_type, priced.price.round(6), strict=True)) == {"call": 4.5, "put": 3.5}


def test_a_title_may_put_the_puts_first(price_text):
    priced = price_text("PUTS,,CALLS\nMid,Strike,Mid\n3.5,100,4.5\n", *FLAGS, "--set", "expiry=2027-02-19")
    assert dict(zip(priced.option_type, priced.price.round(6), strict=True)) == {"call": 4.5, "put": 3.5}


@pytest.mark.parametrize("total", ["Total,,0,104.5,32", "Grand total,,,,32"])
def test_a_stock_with_fillers_and_a_total_of_prices(total, price_text):
    book = f"Symbol,C/P,Strike,Last,Qty\nBRK.B US Equity,Stock,0,100,30\nBRKB270219C00100000,C,100,4.5,2\n{total}\n"
    priced = price_text(book, *FLAGS[:2], *FLAGS[4:])
    assert list(zip(priced.underlying, priced.position_value.round(4), strict=True)) == [("BRKB", 3000), ("BRKB", 900)]


def test_the_manuals_hedged_position():
    *lines, last = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1].splitlines()
    exec("\n".join(lines), names := {})
    sums = eval(last, names)
    assert (list(sums.priced), list(sums.pnl > 0)) == ([2, 2, 2], [True, False, True])


@pytest.mark.parametrize(
    "book",
    [
        "Symbol,Shares,Share Price\nAB,100,66\nAB 270219 C 65.00,-2,3.2",
        "Symbol,Qty,Mark,Type\nAB,100,66,long\nAB 19FEB27 65 C,2,3.2,short",
        "Symbol,Qty,Mark,Type\nAB,100,66,Cash\nAB 19FEB27 65 C,-2,3.2,Short",
        "Symbol,Qty,Mark,LevelOfDetail\nAB,100,66,SUMMARY\nAB,60,66,LOT\nAB,40,66,LOT\nAB 19FEB27 65 C,-2,3.2,SUMMARY",
    ],
)
def test_a_covered_call_as_brokers_list_it(book, price_text):
    np.testing.assert_allclose(price_text(book, *FLAGS[:2], *FLAGS[4:]).position_value, [6600, -640])
