import pytest

import pricer as pr
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.worksheet.book import price_range

HEADER = ["Contract", "Spot", "Strike", "Expiry", "Rate", "Vol", "Qty"]
PUT = ["put", 90.0, 100.0, 0.0, 0.05, "20%", -3.0]  # worth 10
BAD = ["put", "#N/A", *PUT[2:]]


def test_results_stand_level_with_the_rows():
    title, header, put, empty, bad = price_range([["Desk 4"] + [None] * 6, HEADER, PUT, [None] * 7, BAD], "price")
    assert header == ["price", "position_value", "status"]
    assert put == [10, -30, "ok"]
    assert title == empty == ["", "", ""]
    assert [cell.code for cell in bad[:2]] == ["#N/A", "#N/A"]
    assert str(bad[0]) == bad[2] == "spot is the error #N/A"


def test_greeks_by_default_and_dates_as_serial_numbers():
    header, row = price_range([[*HEADER[:-1], "Valuation date"], ["put", 90.0, 100.0, 46470.0, 0.05, 0.3, 46397.0]])
    assert header == [*pr.Greeks._fields, "status"]
    assert row[:-1] == pytest.approx(pr.greeks(pr.Vanilla("put", 100, 0.2), pr.Market(90, 0.05, 0.3)))


def test_totals_say_what_they_leave_out():
    assert price_range([HEADER, PUT, PUT, BAD], ("price", "totals"))[-1] == ["", -60, "total, without 1 failed"]


def test_scenarios_through_the_worksheet_function():
    assert FUNCTIONS["PRICE_BOOK"]([HEADER, PUT], "price totals spot=-10%,0") == [
        ["row", "spot_shift", "vol_shift", "price", "position_value", "status"],
        [1, -0.1, 0, 19, -57, "ok"],
        [1, 0, 0, 10, -30, "ok"],
        ["total", -0.1, 0, "", -57, "total"],
        ["total", 0, 0, "", -30, "total"],
    ]


def test_a_misspelt_term_shows_in_the_status():
    assert price_range([[*HEADER, "div yeild"], [*PUT, 0.02]])[1][-1].startswith("ok, but the column 'div yeild'")


def test_a_header_alone():
    assert price_range(HEADER, "delta") == [["delta", "position_delta", "status"]]


@pytest.mark.parametrize(
    ("rows", "outputs", "message"),
    [
        (None, None, "must be a range"),
        ([PUT], None, "contract has no column"),
        ([HEADER, PUT], "vanna", "outputs must be among"),
        ([HEADER] + [PUT] * 600, "spot=-1:1:0.001", "a sheet has 1,048,576"),
    ],
)
def test_a_fault_of_the_whole_range_is_raised(rows, outputs, message):
    with pytest.raises(pr.PricerError, match=message):
        price_range(rows, outputs)


POSITIONS = [["Underlying", "Type", "Strike", "Qty"], ["AAA", "put", 100.0, 2.0], ["AAA", "stock", None, 50.0]]
POSITIONS += [["BBB", "call", 20.0, -1.0]]
MARKET = [["underlying", "spot"], ["AAA", 90.0], ["BBB", 25.0]]


@pytest.mark.parametrize(
    "terms",
    [
        [["rate", 0.04], ["vol", "20%"], [None, None], ["expiry", 0.0], ["multiplier", 100.0]],
        "rate=4%; vol=0.2 expiry=0, multiplier=100",
    ],
)
def test_terms_and_a_market_with_totals_by_underlying(terms):
    assert FUNCTIONS["PRICE_BOOK"](POSITIONS, "price delta totals by underlying", terms, MARKET)[1:] == [
        [10, -1, 2000, -200, "ok"],
        [90, 1, 4500, 50, "ok"],
        [5, 1, -500, -100, "ok"],
        ["", "", 6500, -150, "total AAA"],
        ["", "", -500, -100, "total BBB"],
    ]


def test_a_ladder_of_totals_alone():
    terms = "rate=4% vol=20% expiry=0 multiplier=100"
    assert FUNCTIONS["PRICE_BOOK"](POSITIONS, "pnl totals only spot=-10%,0 days=1", terms, MARKET) == [
        ["spot_shift", "vol_shift", "day_shift", "pnl", "status"],
        [-0.1, 0, 1, pytest.approx(1800 - 450 + 250), "total"],
        [0, 0, 1, 0, "total"],
    ]


def test_a_two_sided_chain_has_its_results_side_by_side():
    chain = [["Call IV", "Strike", "Put IV"], [0.2, 80.0, 0.2], [0.2, 100.0, 0.2]]
    assert FUNCTIONS["PRICE_BOOK"](chain, "price", "spot=90 rate=0 expiry=0") == [
        ["call_price", "call_status", "put_price", "put_status"],
        [10, "ok", 0, "ok"],
        [0, "ok", 10, "ok"],
    ]


def test_the_terms_may_choose_a_column_and_the_units():
    book, terms = [["Type", "Strike", "Mine"], ["put", 100.0, 0.3]], "spot=90 rate=5% expiry=1"
    theta = pr.greeks(pr.Vanilla("put", 100, 1), pr.Market(90, 0.05, 0.3)).theta
    assert FUNCTIONS["PRICE_BOOK"](book, "theta units=desk", f"{terms}; column vol=Mine")[1][0] == pytest.approx(
        theta / 365
    )
