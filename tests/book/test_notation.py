import math
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book.names import match_headers
from pricer.dates import date_of
from pricer.intake.named import read_product
from pricer.intake.notation import Notation

NEEDED = ["contract", "spot", "expiry", "rate", "vol"]


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("4.88%", None, 0.0488),
        ("4,88 %", None, 0.0488),
        ("1,234.5", None, 1234.5),
        ("1.234,5", None, 1234.5),
        ("1\xa0234,5", None, 1234.5),
        ("1’234.5", None, 1234.5),
        ("1,234,567", None, 1234567),
        ("0,125", None, 0.125),
        ("1,250", ".", 1250),
        ("1,250", ",", 1.25),
        ("1.250", ",", 1250),
        ("(2,500.00)", None, -2500),
        ("25-", None, -25),
        ("−5", None, -5),
        ("-$1,200.50", None, -1200.5),
        ("12,5 €", None, 12.5),
        ("１２．５", None, 12.5),
        (" 1.2345E+03 ", None, 1234.5),
        (".5", None, 0.5),
        ("1,14,300.5", None, 114300.5),
    ],
)
def test_numbers(text, mark, value):
    assert Notation(mark).number("spot", text) == value


@pytest.mark.parametrize("cell", ["about 5", "1,23,4", "1 2", "1_000", "--5", "(-5)", "5%%", "1.2.3", "10²", ".", True])
def test_what_is_no_number_is_refused(cell):
    with pytest.raises(pr.InputError, match="spot must be a number"):
        Notation().number("spot", cell)


def test_any_number_is_read_back_however_it_is_written():
    rng = np.random.default_rng(4)
    for value in (rng.normal(size=200) * 10.0 ** rng.integers(-2, 9, 200)).round(3).tolist():
        for mark, grouping in ((".", ","), (".", "'"), (",", "."), (",", " "), (",", "")):
            text = f"{value:,.3f}".translate({ord("."): mark, ord(","): grouping})
            assert Notation(mark).number("spot", text) == value


def test_a_number_that_could_be_two_is_refused():
    with pytest.raises(pr.InputError, match=r"'1,250' is ambiguous: 1250 or 1\.25"):
        Notation().number("spot", "1,250")


@pytest.mark.parametrize(
    "cell",
    [
        *("2027-03-24", "2027/3/24", "20270324", "2027-03-24T16:00:00Z", "2027-03-24 00:00:00", "46470"),
        *("24/03/2027", "3/24/2027", "3/24/27 4:00 PM", "24.03.2027", "24 Mar 2027", "March 24, 2027", "24MAR27"),
        *(date(2027, 3, 24), datetime(2027, 3, 24, 16), pd.Timestamp("2027-03-24"), np.datetime64("2027-03-24")),
        *("Wed Mar 24 2027", "Wednesday, March 24, 2027 at 4:00 p.m. ET", "24-Mar-2027 3:00 PM CDT"),
        *(46470.0, 20270324),
    ],
)
def test_dates(cell):
    assert date_of(Notation().day("expiry", cell)) == date(2027, 3, 24)


def test_a_date_that_could_be_two_needs_an_order():
    with pytest.raises(pr.InputError, match="ambiguous: 3 April 2027 or 4 March 2027"):
        Notation().day("expiry", "03/04/2027")
    assert date_of(Notation(date_order="mdy").day("expiry", "03/04/2027")) == date(2027, 3, 4)
    assert date_of(Notation().day("expiry", "03.04.2027")) == date(2027, 4, 3)


@pytest.mark.parametrize(
    ("cell", "years"), [("Perpetual", math.inf), ("6M", 0.5), ("73 days", 0.2), ("1,5y", 1.5), (timedelta(73), 0.2)]
)
def test_times(cell, years):
    assert Notation().time("expiry", cell) == years


@pytest.mark.parametrize("cell", ["31/02/2027", "Mar-27", "50%", "soon", date(1900, 1, 1)])
def test_what_is_no_time_is_refused(cell):
    with pytest.raises(pr.InputError, match="expiry"):
        Notation().time("expiry", cell)


@pytest.mark.parametrize(
    "cell",
    [
        *("0.25:1.5; 0.75:2", "0.25: 1.5, 0.75: 2", "0,25:1,5|0,75:2", "3m:1.5\n9m:2"),
        *("[(0.25, 1.5), (0.75, 2)]", "[[0.25,1.5],[0.75,2]]", "[[0.25 1.5 ]\n [0.75 2.  ]]"),
        "[(np.float64(0.25), 1.5), (0.75, 2)]",
        *([(0.25, 1.5), (0.75, 2)], np.array([[0.25, 1.5], [0.75, 2]]), {0.25: 1.5, 0.75: 2}),
    ],
)
def test_tables(cell):
    assert Notation().pairs("dividends", cell) == ((0.25, 1.5), (0.75, 2.0))


@pytest.mark.parametrize("cell", ["1.5", 1.5, "0.25:1.5; 2", "[(0.25, 1.5), 3]", [0.25, 1.5], [(1, 2, 3, 4)], ["12"]])
def test_what_is_no_table_is_refused(cell):
    with pytest.raises(pr.InputError, match="dividends must be pairs"):
        Notation().pairs("dividends", cell)


@pytest.mark.parametrize(
    ("name", "kind", "words"),
    [
        *((kind.__name__.upper(), kind, {}) for kind in (pr.Vanilla, pr.Barrier, pr.Capped, pr.Strangle, pr.Power)),
        *((f"AMER_{kind.__name__}", kind, {}) for kind in (pr.Barrier, pr.Quadratic, pr.Payoff, pr.Cancellable)),
        ("AMER", pr.Vanilla, {}),
        ("American option", pr.Vanilla, {}),
        ("amer_jump", pr.Vanilla, {}),
        ("cancelable", pr.Cancellable, {}),
        ("American put", pr.Vanilla, {"option_type": "put"}),
        ("European put", pr.Vanilla, {"option_type": "put", "exercise": "european"}),
        ("capped call", pr.Capped, {"option_type": "call"}),
        ("AMER_UOP_PRICE", pr.Barrier, {"option_type": "put", "barrier_type": "up-out"}),
        ("doc", pr.Barrier, {"option_type": "call", "barrier_type": "down-out"}),
        ("Down-and-In Put", pr.Barrier, {"option_type": "put", "barrier_type": "down-in"}),
        ("up-out", pr.Barrier, {"barrier_type": "up-out"}),
    ],
)
def test_contract_names(name, kind, words):
    product = read_product(name)
    assert (product.kind, {"exercise": "american"} | dict(product.words)) == (kind, {"exercise": "american"} | words)


@pytest.mark.parametrize("name", ["asian", "power put", "price", "", 3.0])
def test_other_contracts_are_refused(name):
    with pytest.raises(pr.InputError, match="contract must be one of vanilla"):
        read_product(name)


def test_usual_headers():
    named = match_headers(["Product", "Call/Put", " S ", "K", "Days to expiry", "r", "Sigma (%)", "q", "Qty", "note"])
    assert {name: (source.column, source.unit) for name, (source,) in named.items()} == {
        "contract": (0, ""),
        "option_type": (1, ""),
        "spot": (2, ""),
        "strike": (3, ""),
        "expiry": (4, "d"),
        "rate": (5, ""),
        "vol": (6, "%"),
        "div_yield": (7, ""),
        "quantity": (8, ""),
    }


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (NEEDED[:-1], "vol has no column"),
        ([*NEEDED, "sigma"], "vol is named by two columns, 'vol' and 'sigma'"),
        ([*NEEDED, "strike %"], "strike cannot be read in the unit"),
        ([*NEEDED, "div yield (bp)"], "div_yield cannot be read in the unit"),
        ([*NEEDED, "window start (trading days)"], "window_start cannot be read in the unit"),
    ],
)
def test_headers_that_are_refused(headers, message):
    with pytest.raises(pr.InputError, match=message):
        pr.price_book(pd.DataFrame(0.5, index=[0], columns=headers))
