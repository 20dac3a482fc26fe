"""The worksheet functions in plain Python, with what xlwings would hand over."""

import datetime
import inspect
import math
from decimal import Decimal

import numpy as np
import pytest

import pricer as pr
from xlwings_addin import functions as fn
from xlwings_addin.worksheet.cells import COM_ERROR, ERROR_NUMBERS, CellError, as_rows
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import ENDINGS, SPECS, STEMS

# Users' workbooks depend on these orders, so they are written out apart from the table.
KNOCK_OUT = "spot strike barrier expiry rate vol [div_yield] [rebate] [rebate_slope] [dividends]"
ORDERS = {
    "AMER": "option_type spot strike expiry rate vol [div_yield] [dividends]",
    "AMER_UOP": KNOCK_OUT,
    "AMER_DOC": KNOCK_OUT,
    "AMER_BARRIER": f"option_type barrier_type {KNOCK_OUT} [window_start]",
    "AMER_CAPPED": "option_type spot strike cap expiry rate vol [div_yield]",
    "AMER_STRANGLE": "spot put_strike call_strike expiry rate vol [div_yield] [put_weight] [call_weight]",
    "AMER_POWER": "spot coefficient power constant expiry rate vol [div_yield]",
    "AMER_QUADRATIC": "spot strike expiry rate vol [div_yield]",
    "AMER_PAYOFF": "spot payoff_table expiry rate vol [div_yield]",
    "AMER_CANCELLABLE": "option_type spot strike expiry rate vol div_yield penalty [penalty_multiple] [penalty_shares]",
    "AMER_JUMP": "option_type spot strike expiry rate vol div_yield jump_rate jump_mean jump_vol",
}

# Every argument of each stem, all different, and the same contract in the library.
S, T, R, V, Q, CASH = 101.0, 0.75, 0.05, 0.3, 0.03, [(0.25, 1.5)]
TABLE = [(0.0, 30.0), (70.0, 30.0), (100.0, 0.0), (200.0, 0.0)]
PLAIN, WITH_CASH = pr.Market(S, R, V, Q), pr.Market(S, R, V, Q, CASH)
CASES = {
    "AMER": (("put", S, 99, T, R, V, Q, CASH), pr.Vanilla("put", 99, T), WITH_CASH),
    "AMER_UOP": ((S, 99, 140, T, R, V, Q, 2, 0.5, CASH), pr.Barrier("put", "up-out", 99, 140, T, 2, 0.5), WITH_CASH),
    "AMER_DOC": ((S, 99, 70, T, R, V, Q, 2, 0.5, CASH), pr.Barrier("call", "down-out", 99, 70, T, 2, 0.5), WITH_CASH),
    "AMER_BARRIER": (
        ("put", "up-out", S, 99, 140, T, R, V, Q, 2, 0.5, CASH, 0.4),
        pr.Barrier("put", "up-out", 99, 140, T, 2, 0.5, 0.4),
        WITH_CASH,
    ),
    "AMER_CAPPED": (("call", S, 99, 150, T, R, V, Q), pr.Capped("call", 99, 150, T), PLAIN),
    "AMER_STRANGLE": ((S, 90, 110, T, R, V, Q, 2, 1.5), pr.Strangle(90, 110, T, 2, 1.5), PLAIN),
    "AMER_POWER": ((S, 0.01, 2, -90, T, R, V, Q), pr.Power(0.01, 2, -90, T), PLAIN),
    "AMER_QUADRATIC": ((S, 99, T, R, V, Q), pr.Quadratic(99, T), PLAIN),
    "AMER_PAYOFF": ((S, TABLE, T, R, V, Q), pr.Payoff(TABLE, T), PLAIN),
    "AMER_CANCELLABLE": (("put", S, 95, T, R, V, Q, 8, 1.1, 0.01), pr.Cancellable("put", 95, T, 8, 1.1, 0.01), PLAIN),
    "AMER_JUMP": (
        ("put", S, 99, T, R, V, Q, 0.5, -0.1, 0.2),
        pr.Vanilla("put", 99, T),
        pr.Market(S, R, V, Q, (), 0.5, -0.1, 0.2),
    ),
}
PRICING = [spec for spec in SPECS.values() if spec.stem]
PUT = {"option_type": "put", "spot": 100.0, "strike": 100.0, "expiry": 1.0, "rate": 0.05, "vol": 0.2}
PUT_PRICE = pytest.approx(6.0903706, abs=1e-5)  # QuantLib's high-precision scheme
LE = (45, 45, 50, 1, 0.0488, 0.4)

each_stem = pytest.mark.parametrize("stem", STEMS)
each_function = pytest.mark.parametrize("spec", PRICING, ids=lambda spec: spec.name)


def put(**changes):
    return fn.AMER_PRICE(**PUT | changes)


def errors_in(result):
    return [cell for row in as_rows(result) for cell in row if isinstance(cell, CellError)]


def assert_error(cell, code, *words):
    assert isinstance(cell, CellError)
    assert cell.code == code
    assert all(word in cell.reason for word in words), cell


@each_stem
def test_names_and_argument_orders_never_change(stem):
    order = ORDERS[stem]
    expected = {
        "PRICE": f"{order} [method]",
        "GREEKS": f"{order} [outputs] [method]",
        "BOUNDARY": f"{order.replace('spot ', '')} [points] [method]",
        "IMPVOL": order.replace(" vol", " price"),
    }
    for ending in ENDINGS:
        parameters = inspect.signature(getattr(fn, f"{stem}_{ending}")).parameters.values()
        assert [p.name if p.default is p.empty else f"[{p.name}]" for p in parameters] == expected[ending].split()


@each_stem
def test_each_ending_answers_for_the_contract_that_its_arguments_describe(stem):
    values, contract, market = CASES[stem]
    names = [name.strip("[]") for name in ORDERS[stem].split()]
    price = pr.price(contract, market)
    assert getattr(fn, f"{stem}_PRICE")(*values) == price
    assert getattr(fn, f"{stem}_GREEKS")(*values) == [list(pr.greeks(contract, market))]

    frame = pr.exercise_boundary(contract, market, [0.1, T])
    spotless = [value for name, value in zip(names, values, strict=True) if name != "spot"]
    header, *rows = getattr(fn, f"{stem}_BOUNDARY")(*spotless, [[0.1], [T]])
    assert header == ["time_left", *frame.columns]
    assert rows == [[x if math.isfinite(x) else "none" for x in row] for row in frame.reset_index().to_numpy()]

    quoted = [price if name == "vol" else value for name, value in zip(names, values, strict=True)]
    assert getattr(fn, f"{stem}_IMPVOL")(*quoted) == pytest.approx(V, abs=1e-5)


@each_function
def test_an_empty_required_argument_is_an_error_and_never_zero(spec):
    for argument in spec.arguments:
        if not argument.optional and argument.default is None:
            [error] = set(errors_in(fn.FUNCTIONS[spec.name](**example(spec) | {argument.name: None})))
            assert_error(error, "#VALUE!", f"{argument.name} is empty")


@each_function
def test_an_error_in_any_argument_passes_through(spec):
    for argument in spec.arguments:
        [error] = set(errors_in(fn.FUNCTIONS[spec.name](**example(spec) | {argument.name: "#DIV/0!"})))
        assert_error(error, "#DIV/0!", argument.name)


@each_function
def test_text_in_place_of_any_number_is_refused_by_name(spec):
    for argument in spec.arguments:
        [error] = set(errors_in(fn.FUNCTIONS[spec.name](**example(spec) | {argument.name: "rubbish"})))
        assert_error(error, "#VALUE!", argument.name)


@each_stem
def test_an_empty_optional_argument_takes_the_librarys_default(stem):
    spec = SPECS[f"{stem}_PRICE"]
    required = {argument.name: example(spec)[argument.name] for argument in spec.arguments if not argument.optional}
    blanks = {argument.name: " " for argument in spec.arguments if argument.optional}
    function = fn.FUNCTIONS[spec.name]
    assert isinstance(omitted := function(**required), float)
    assert function(**required, **blanks) == omitted


@each_stem
def test_a_bad_element_spoils_its_own_place_only(stem):
    for ending in ("PRICE", "GREEKS", "IMPVOL"):
        spec = SPECS[f"{stem}_{ending}"]
        function, arguments = fn.FUNCTIONS[spec.name], example(spec)
        bad, good, text = function(**arguments | {"expiry": [[-1.0], [1.0], ["soon"]]})
        assert good == pytest.approx(as_rows(function(**arguments))[0], rel=1e-6)
        assert {cell.code for cell in bad} == {"#NUM!"}
        assert {cell.code for cell in text} == {"#VALUE!"}


@each_stem
def test_every_contract_may_be_perpetual(stem):
    spec = SPECS[f"{stem}_PRICE"]
    shown = fn.FUNCTIONS[spec.name](**example(spec) | {"expiry": "Perpetual"})
    assert shown == fn.FUNCTIONS[spec.name](**example(spec) | {"expiry": math.inf})
    assert isinstance(shown, float) or "infinite" in shown.reason


class TestShapes:
    def test_the_price_has_the_shape_of_the_inputs(self):
        assert put() == put(spot=[[100.0]]) == PUT_PRICE
        assert put(spot=[100.0, 100.0]) == [PUT_PRICE, PUT_PRICE]
        assert put(spot=[[100.0], [100.0]]) == [[PUT_PRICE], [PUT_PRICE]]
        assert put(spot=np.full((2, 1), 100), vol=(0.2, 0.2)) == [[PUT_PRICE] * 2] * 2

    def test_a_column_of_spots_against_a_row_of_vols_is_a_grid(self):
        spots, vols = [90.0, 100.0, 110.0], [0.1, 0.3]
        grid = put(spot=[[spot] for spot in spots], vol=vols)
        assert grid == [[pytest.approx(put(spot=spot, vol=vol), abs=1e-5) for vol in vols] for spot in spots]

    def test_words_and_methods_broadcast_too(self):
        grid = put(option_type=[["P"], ["call"]], method=["auto", "accuracy=high", None])
        assert grid == [[PUT_PRICE] * 3, [pytest.approx(10.4505836, abs=1e-5)] * 3]  # the call is Black-Scholes

    def test_positions_that_share_a_failure_each_show_its_reason(self):
        for cell in put(vol=20, method=["auto", "auto"]):
            assert_error(cell, "#NUM!", "vol")

    def test_an_empty_cell_in_an_optional_range_takes_the_default(self):
        assert put(div_yield=[None, 0.03])[0] == PUT_PRICE

    def test_ranges_that_do_not_fit_are_refused(self):
        assert_error(put(spot=[1, 2], vol=[0.1, 0.2, 0.3]), "#VALUE!", "vol is 1 by 3")

    def test_greeks_have_a_row_for_each_contract_along_the_rows_of_a_grid(self):
        grid = {"spot": [[90.0], [100.0]], "vol": [0.2, 0.3]}
        rows = fn.AMER_GREEKS(**PUT | grid)
        assert np.shape(rows) == (4, 6)
        assert [row[0] for row in rows] == pytest.approx(np.ravel(put(**grid)), abs=1e-5)

    @pytest.mark.parametrize("outputs", ["Premium, european;ERROR", ["premium", "european", "error", None]])
    def test_outputs_pick_the_columns(self, outputs):
        [[premium, european, error]] = fn.AMER_GREEKS(**PUT, outputs=outputs)
        assert european == pytest.approx(5.5735260, abs=1e-7)  # Black-Scholes
        assert premium + european == PUT_PRICE
        assert 0 <= error < 1e-4


class TestCells:
    @pytest.mark.parametrize("word", ["P", "p", "Put", " PUT "])
    def test_spellings_of_put(self, word):
        assert put(option_type=word) == PUT_PRICE

    @pytest.mark.parametrize("word", ["up-out", "Up-and-Out", "UO", "up and out", "UP_OUT"])
    def test_spellings_of_a_barrier(self, word):
        assert fn.AMER_BARRIER_PRICE("P", word, *LE) == fn.AMER_UOP_PRICE(*LE)

    @pytest.mark.parametrize("rate", [Decimal("0.05"), "0.05", " 5 % ", np.float64(0.05)])
    def test_forms_of_a_number(self, rate):
        assert put(rate=rate) == PUT_PRICE

    @pytest.mark.parametrize(
        ("changes", "code", "hint"),
        [
            ({"vol": 20}, "#NUM!", "for 20% write 0.2"),
            ({"expiry": 46000.0}, "#NUM!", "not a date"),
            ({"expiry": datetime.datetime(2027, 1, 1)}, "#VALUE!", "got a date"),
            ({"spot": True}, "#VALUE!", "TRUE"),
            ({"spot": "1,250"}, "#VALUE!", "1,250"),
            ({"spot": "1.250"}, "#VALUE!", "1.250"),
            ({"spot": math.nan}, "#VALUE!", "NaN"),
            ({"option_type": 1.0}, "#VALUE!", "text"),
            ({"method": "fsd steps=0"}, "#VALUE!", "steps"),
            ({"option_type": "call", "expiry": "perpetual", "div_yield": -0.01}, "#NUM!", "infinite"),
        ],
    )
    def test_likely_slips_are_named(self, changes, code, hint):
        assert_error(put(**changes), code, hint)

    @pytest.mark.parametrize("code", ERROR_NUMBERS)
    def test_every_error_passes_through_as_com_carries_it(self, code):
        assert put(div_yield=COM_ERROR + ERROR_NUMBERS[code]).code == code

    def test_the_cause_of_an_error_follows_it_into_the_next_call(self):
        assert_error(put(spot=put(vol=20)), "#NUM!", "vol must be")

    def test_a_quote_with_no_vol_names_the_bound(self):
        low, high = fn.AMER_IMPVOL("put", 90, 100, 1, 0.05, [5, 150])
        assert_error(low, "#NUM!", "lower bound")
        assert_error(high, "#NUM!", "upper bound")


class TestTables:
    def test_a_rebate_under_a_header_is_a_schedule_and_without_one_a_grid(self):
        pairs = [[0, 0], [1, 6.4]]
        schedule = fn.AMER_UOP_PRICE(*LE, rebate=[["Time left", "Amount"], *pairs, [None, None]])
        assert schedule == pytest.approx(7.214412, abs=5e-6)  # Le et al., Table 2, converged
        assert np.shape(fn.AMER_UOP_PRICE(*LE, rebate=pairs)) == (2, 2)

    @pytest.mark.parametrize("dividends", [[0.5, 2], [["Years", "Cash"], [None, None], [0.5, 2]], [[0.5, 1], [0.5, 1]]])
    def test_forms_of_dividends(self, dividends):
        assert put(dividends=dividends) == pr.price(pr.Vanilla("put", 100, 1), pr.Market(100, 0.05, 0.2, 0, [(0.5, 2)]))

    @pytest.mark.parametrize("dividends", [None, 0, [[None, None], [None, None]], [["Years", "Cash"], [None, None]]])
    def test_forms_of_no_dividends(self, dividends):
        assert put(dividends=dividends) == PUT_PRICE

    @pytest.mark.parametrize(
        "dividends",
        [
            2.0,
            [[0.5], [2]],
            [[0.5, 2], [0.75, None]],
            [[0.5, 2], [0.75, "#N/A"]],
            [[46000, 2]],
            [["Date", "Date"], [2, 0.5]],
            [["6M", "2,50"], [0.75, 2]],
        ],
    )
    def test_no_dividend_is_dropped_or_misread_in_silence(self, dividends):
        assert "dividends" in put(dividends=dividends).reason


class TestBoundary:
    def test_a_count_gives_even_steps_from_expiry_to_today(self):
        header, *rows = fn.EXERCISE_BOUNDARY(*LE[1:], points=5)
        assert header == ["time_left", "boundary"]
        assert [time for time, _ in rows] == [0, 0.25, 0.5, 0.75, 1]
        assert rows[0][1] == 45
        assert len(fn.EXERCISE_BOUNDARY(*LE[1:])) == 22

    def test_the_short_name_is_the_up_and_out_puts_and_with_no_barrier_the_plain_puts(self):
        assert fn.EXERCISE_BOUNDARY(*LE[1:]) == fn.AMER_UOP_BOUNDARY(*LE[1:])
        assert fn.EXERCISE_BOUNDARY(45, None, 1, 0.05, 0.4) == fn.AMER_BOUNDARY("put", 45, 1, 0.05, 0.4)

    def test_a_perpetual_has_its_closed_form_at_any_time(self):
        level = pytest.approx(100 * 0.05 / (0.05 + 0.2**2 / 2))
        assert fn.AMER_BOUNDARY("put", 100, "perpetual", 0.05, 0.2)[1:] == [["perpetual", level]]
        assert fn.AMER_BOUNDARY("put", 100, "perpetual", 0.05, 0.2, points=[1, 2])[1:] == [[1, level], [2, level]]

    def test_each_contract_of_a_range_has_its_own_columns(self):
        header, _, half, whole = fn.AMER_BOUNDARY("put", 100, [1, 0.5, -1], 0.05, 0.2, points=3)
        assert header == ["time_left", "boundary 1", "boundary 2", "boundary 3"]
        assert half[1] == pytest.approx(half[2], rel=1e-6)
        assert whole[2] == "none"
        assert_error(whole[3], "#NUM!", "expiry")

    def test_a_call_that_is_never_exercised_has_none(self):
        assert fn.AMER_BOUNDARY("call", 100, 1, 0.05, 0.2, points=1)[1] == [1, "none"]

    def test_negative_rates_can_give_two(self):
        header, (_, lower, upper) = fn.AMER_BOUNDARY("put", 100, 0.25, -0.01, 0.1, -0.03, points=1)
        assert header == ["time_left", "lower", "upper"]
        assert 100 / 3 < lower < upper < 100  # at expiry the region is from strike * rate / yield to the strike

    @pytest.mark.parametrize("points", [0, -3, 2.5, [0.5, 2], [-0.1, 0.5]])
    def test_points_outside_the_life_are_refused(self, points):
        assert_error(fn.EXERCISE_BOUNDARY(*LE[1:], points=points), "#NUM!", "points")


class TestLimits:
    @pytest.fixture(autouse=True)
    def nothing_is_read_or_priced(self, monkeypatch):
        monkeypatch.setattr(
            "xlwings_addin.worksheet.pricing.read_inputs", lambda *_: pytest.fail("it was not refused at once")
        )

    def test_a_billion_boundary_points(self):
        assert_error(fn.EXERCISE_BOUNDARY(*LE[1:], points=1e9), "#NUM!", "100,000", "1,000,000,000")

    def test_a_grid_larger_than_a_sheet(self):
        assert_error(put(spot=[[100.0]] * 3, vol=[0.2] * 16_385), "#NUM!", "16,384 columns")
        assert_error(fn.AMER_GREEKS(**PUT | {"spot": [[100.0]] * 1100, "vol": [0.2] * 1000}), "#NUM!", "1,048,576 rows")

    def test_a_grid_that_fits_a_sheet_but_would_hang_excel(self):
        assert_error(put(spot=[[100.0]] * 100_000, vol=[0.2] * 10_000), "#NUM!", "2,000,000 cells")


class TestBook:
    HEADER, ROW = ["contract", *PUT, "div_yield"], ["Vanilla", *PUT.values(), 0.0]

    def test_each_row_is_priced_or_shows_its_own_error(self):
        rows = [[*self.ROW[:-1], cell] for cell in (0.0, 5.0, "x", "#N/A", COM_ERROR + 2045)]
        header, good, *bad = fn.PRICE_BOOK([self.HEADER, *rows, [None] * len(self.ROW)], "price")
        assert (header[0], good[0]) == ("price", PUT_PRICE)
        assert [row[0].code for row in bad] == ["#NUM!", "#VALUE!", "#N/A", "#SPILL!"]

    @pytest.mark.parametrize(("book", "code"), [(None, "#VALUE!"), (HEADER, "#VALUE!"), ("#REF!", "#REF!")])
    def test_a_range_that_is_no_book(self, book, code):
        assert_error(fn.PRICE_BOOK(book), code, "book")


class TestAbout:
    def test_why(self):
        assert fn.PRICER_WHY(put(vol=20)).startswith("vol must be")
        assert fn.PRICER_WHY([[1.0], ["#SPILL!"]])[0] == ["no error"]
        assert "no room" in fn.PRICER_WHY(COM_ERROR + 2045)

    def test_help_lists_every_function_and_explains_each(self):
        assert [row[0] for row in fn.PRICER_HELP()[1:]] == list(SPECS)
        for spec in SPECS.values():
            names = [row[0] for row in fn.PRICER_HELP(spec.name.lower())]
            assert names == [spec.name, *(argument.name for argument in spec.arguments)]

    def test_help_on_methods_arguments_and_misspellings(self):
        for name, _ in fn.PRICER_HELP("methods")[1:]:
            assert fn.PRICER_HELP(name)[0][0] == name
        assert "0.2 for 20%" in fn.PRICER_HELP("Vol")[0][1]
        assert_error(fn.PRICER_HELP("AMER_PRIZE"), "#VALUE!", "did you mean AMER_PRICE?")

    def test_info(self):
        assert dict(fn.PRICER_INFO())["pricer"] == pr.__version__
