"""The OPTION_ functions, and the curves and dividend tables of all functions."""

import datetime

import numpy as np
import pytest

import pricer as pr
from tests.worksheet.test_functions import CASES, ORDERS, PUT, PUT_PRICE, assert_error, put
from xlwings_addin import functions as fn
from xlwings_addin.worksheet.cells import COM_ERROR
from xlwings_addin.worksheet.table import STEMS

SHEET = [list(pair) for pair in PUT.items()]
JANUARY_4, SEPTEMBER_17 = 46391.0, 46647.0  # of 2027, as Excel numbers them
CURVE = pr.Curve([(0.25, 0.043), (1, 0.039)])


def price(*pairs):
    return fn.OPTION_PRICE(SHEET, *pairs)


def in_python(contract=None, **market):
    return pr.price(
        contract or pr.Vanilla("put", 100, 1), pr.Market(**{"spot": 100, "rate": 0.05, "vol": 0.2} | market)
    )


@pytest.mark.parametrize("stem", STEMS)
def test_every_contract_is_reached_by_name(stem):
    values, contract, market = CASES[stem]
    terms = dict(zip((name.strip("[]") for name in ORDERS[stem].split()), values, strict=True)) | STEMS[stem].fixed
    tables = [(name, terms.pop(name)) for name in ("dividends", "payoff_table") if name in terms]
    # A quadratic alone cannot be told from its terms.
    sheet = [*map(list, terms.items()), ["contract", "quadratic" if stem == "AMER_QUADRATIC" else None]]
    assert fn.OPTION_PRICE(sheet, *(cell for pair in tables for cell in pair)) == pr.price(contract, market)


def test_a_double_barrier_with_every_new_term():
    terms = {"window_start": 0.1, "window_end": 0.8, "watch": "monthly", "exercise": [0.5, 0.75]}
    contract = pr.DoubleBarrier("put", "double-out", 100, 70, 130, 1, 2, **terms)
    sheet = [*SHEET, ["Barrier type", "DKO"], ["Lower barrier", 70], ["upper", 130], ["rebate", 2]]
    pairs = ("window_start", 0.1, "window_end", 0.8, "monitoring", "Monthly", "exercise", "6M; 9M")
    assert fn.OPTION_PRICE(sheet, *pairs) == in_python(contract)


def test_the_range_may_be_left_out():
    pairs = [cell for pair in SHEET for cell in pair]
    assert fn.OPTION_PRICE(None, *pairs) == fn.OPTION_PRICE(0.0, *pairs) == fn.OPTION_PRICE(*pairs) == PUT_PRICE


def test_a_pair_overrides_and_broadcasts():
    assert price("spot", [[90.0], [100.0]]) == [[put(spot=90)], [PUT_PRICE]]
    assert price("S", [[90.0], [100.0]], "Volatility", [0.3, 0.2]) == put(spot=[[90.0], [100.0]], vol=[0.3, 0.2])


def test_each_column_is_a_contract_of_its_own():
    sheet = [
        *([name, value, value, value, value] for name, value in SHEET),
        [None] * 5,
        ["cap", None, 80, None, None],
        ["exercise", None, None, "european", "sometimes"],
        ["dividends", None, "", None, "6M:1"],
    ]
    [[plain, capped, european, bad]] = fn.OPTION_PRICE(sheet)
    assert (plain, capped) == (PUT_PRICE, in_python(pr.Capped("put", 100, 80, 1)))
    assert european == pytest.approx(5.5735260, abs=1e-6)  # Black-Scholes
    assert_error(bad, "#VALUE!", "exercise", "sometimes")


def test_one_term_sheet_serves_all_four_functions():
    sheet = [*SHEET, ["price", 6.0903706], ["outputs", "price delta"], ["points", 3.0], ["units", "desk"]]
    assert fn.OPTION_PRICE(sheet) == PUT_PRICE
    assert fn.OPTION_GREEKS(sheet) == fn.AMER_GREEKS(**PUT, outputs="price delta")
    assert fn.OPTION_BOUNDARY(sheet) == fn.AMER_BOUNDARY("put", 100, 1, 0.05, 0.2, points=3)
    assert fn.OPTION_IMPVOL(sheet, "vol", 0.5) == pytest.approx(0.2, abs=1e-6)


def test_desk_units():
    outputs = ("outputs", "price delta gamma theta vega rho yield_rho")
    [annual], [desk] = (fn.OPTION_GREEKS(SHEET, *outputs, "units", units) for units in ("annual", "Desk"))
    assert desk == pytest.approx(np.divide(annual, [1, 1, 1, 365, 100, 100, 100]), rel=1e-14)
    assert annual[-1] == pytest.approx((put(div_yield=1e-4) - put(div_yield=-1e-4)) / 2e-4, rel=1e-3)


@pytest.mark.parametrize("expiry", [SEPTEMBER_17, "2027-09-17", "17 Sep 2027", datetime.datetime(2027, 9, 17)])
def test_a_date_in_any_form(expiry):
    assert price("valuation_date", JANUARY_4, "expiry", expiry) == put(expiry=256 / 365)
    assert price("valuation_date", "2027-01-04", "expiry", [expiry, "6M"]) == put(expiry=[256 / 365, 0.5])


def test_a_future():
    assert price("future", True) == price("future", 1.0) == put(div_yield=0.05)


@pytest.mark.parametrize(
    "curve",
    [
        "3M:4.3%; 1Y:3.9%",
        [["Tenor", "Zero rate"], ["3M", 0.043], [None, None], [1.0, "3.9%"]],
        [["Rate (%)", "Months"], [0.043, 3], [0.039, 12]],
        [["3M", 0.043], ["1Y", 0.039]],
    ],
)
def test_forms_of_a_curve(curve):
    assert put(rate=curve) == price("rate", curve) == in_python(rate=CURVE)


@pytest.mark.parametrize(
    ("table", "dividends"),
    [
        ([[0.25, 1.0, 0.01], [0.5, None, 0.02], [0.75, 2.0, None]], [(0.25, 1, 0.01), (0.5, 0, 0.02), (0.75, 2)]),
        ([["Share", "Ex-date", "Dividend per share"], [0.01, 0.25, 1.0]], [(0.25, 1, 0.01)]),
        ([["Amount", "Date"], [2.0, 0.5]], [(0.5, 2)]),
        ([["Years", "Amount paid on date"], [0.5, 2.0]], [(0.5, 2)]),
        ([["Dividend", "Dividend date"], [2.0, 0.5]], [(0.5, 2)]),
        ([["Ex-dividend date", "Dividend yield"], [0.5, 0.02]], [(0.5, 0, 0.02)]),
        ([["Years", "Share of spot"], [0.5, 0.02]], [(0.5, 0, 0.02)]),
        ([["Days to ex-date", "Cash"], [73, 2.0]], [(0.2, 2)]),
        ([["Time", "Cash", None], [0.5, 2.0, None]], [(0.5, 2)]),
        ([[0.5, "2%"]], [(0.5, 0, 0.02)]),
        ("0.25:1; 6M:2%", [(0.25, 1), (0.5, 0, 0.02)]),
        ([[-1 / 365, 5.0], [0.0, 5.0], [0.5, 2.0]], [(0.5, 2)]),
    ],
)
def test_forms_of_dividends(table, dividends):
    assert put(dividends=table) == price("dividends", table) == in_python(dividends=dividends)


def test_dates_of_exercise_in_a_range():
    expected = in_python(pr.Vanilla("put", 100, 1, exercise=[0.25, 0.5]))
    assert price("exercise", [["Dates"], [0.25], ["6M"], [None]]) == expected


@pytest.mark.parametrize(
    ("pairs", "code", "words"),
    [
        (("strik", 90), "#VALUE!", "did you mean strike?"),
        (("spot",), "#VALUE!", "spot has no value"),
        ((None, 90), "#VALUE!", "value1 has no name"),
        ((90, "spot"), "#VALUE!", "take turns"),
        (("spot", 90, "S", 95), "#VALUE!", "spot is named twice"),
        (("quantity", 10), "#VALUE!", "PRICE_BOOK"),
        (("strike", "95%"), "#VALUE!", "percentage"),
        (("barrier", 120), "#VALUE!", "barrier_type is missing"),
        (("watch", "daily"), "#VALUE!", "is missing"),
        (("contract", "vanilla", "barrier", 120), "#VALUE!", "barrier is not a term of a vanilla"),
        (("contract", "call"), "#VALUE!", "option_type must be call"),
        (("expiry", SEPTEMBER_17), "#NUM!", "valuation_date"),
        (("expiry", JANUARY_4, "valuation_date", SEPTEMBER_17), "#NUM!", "before the valuation date 2027-09-17"),
        (("calendar", "NYS"), "#VALUE!", "did you mean"),
        (("rate", "3M:4,3%"), "#VALUE!", "decimal points"),
        (("rate", [["Tenor", "Forward rate"], [1, 0.04]]), "#VALUE!", "zero rates"),
        (("rate", [["Tenor", "Rate %"], [1, 0.5]]), "#VALUE!", "0.5%"),
        (("dividends", [["Ex date", "Pay date", "Cash"], [0.5, 0.6, 1]]), "#VALUE!", "which column is which"),
        (("units", "daily"), "#VALUE!", "units must be one of"),
        (("spot", COM_ERROR + 2042), "#N/A", "spot"),
        (("#REF!", 1), "#REF!", "name1"),
    ],
)
def test_bad_input_names_its_cause(pairs, code, words):
    assert_error(price(*pairs), code, words)


def test_a_strike_without_a_type_is_not_taken_for_a_quadratic():
    assert_error(fn.OPTION_PRICE(SHEET[1:]), "#VALUE!", "option_type is missing")


@pytest.mark.parametrize("expiry", [SEPTEMBER_17, [SEPTEMBER_17], "2027-09-17", datetime.date(2027, 9, 17)])
def test_a_date_in_an_amer_function_points_to_these(expiry):
    assert "OPTION_PRICE" in put(expiry=expiry).reason


def test_default_times_of_a_boundary_include_the_ex_dates():
    _, *rows = fn.AMER_BOUNDARY("C", 100, 1, 0.045, 0.25, None, [[0.23, 2], [0.73, 2]])
    found = {round(time, 9): level for time, level in rows if level != "none" and time > 0}
    assert len(rows) == 23
    assert found == {0.27: pytest.approx(117.31, abs=0.01)}


def test_one_year_is_asked_for_as_a_tenor():
    assert [row[0] for row in fn.AMER_BOUNDARY("put", 100, 2, 0.05, 0.2, points="1Y")] == ["time_left", 1]


def test_titles_that_could_mean_either_order_keep_the_usual_one():
    schedule = [["tau", "Rebate at maturity"], [0, 0], [1, 6.4]]
    assert fn.AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, 0.4, 0, schedule) == pytest.approx(7.214412, abs=5e-6)  # Le et al.


def test_a_term_sheet_may_have_a_header_and_a_ticker():
    assert fn.OPTION_PRICE([["Term", "Value"], ["Underlying", "ORVX"], *SHEET]) == PUT_PRICE
