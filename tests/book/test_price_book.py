"""A book must give what the verbs give for the same contracts, one at a time."""

from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book import totals

MARKET = {"spot": 100.0, "rate": 0.05, "vol": 0.25}
PUT = {"contract": "vanilla", "option_type": "put", "strike": 110.0, "expiry": 0.5, **MARKET}
EXPIRING = PUT | {"expiry": 0.0}  # worth 10, with a delta of -1
GREEKS = list(pr.Greeks._fields)

CASES = [
    (pr.Vanilla("put", 110, 0.5), {}),
    (pr.Vanilla("call", 95, 0.5), {"dividends": [(0.2, 1.5), (0.4, 2.0)]}),
    (pr.Vanilla("call", 95, 0.5), {"dividends": [(0.3, 4.0)]}),
    (pr.Vanilla("put", 100, 0.25), {"jump_rate": 1.0, "jump_mean": -0.1, "jump_vol": 0.15}),
    (pr.Vanilla("put", 100, np.inf), {}),
    (pr.Barrier("put", "up-out", 100, 120, 1, rebate=1, rebate_slope=2), {}),
    (pr.Barrier("put", "up-out", 100, 120, 1, rebate=[(0, 1), (1, 4)]), {}),
    (pr.Barrier("call", "up-in", 100, 120, 1), {"div_yield": 0.03}),
    (pr.Capped("call", 90, 120, 1), {"div_yield": 0.04}),
    (pr.Strangle(90, 110, 1, put_weight=2), {"div_yield": 0.04}),
    (pr.Power(1, 0.5, -5, 1), {}),
    (pr.Quadratic(100, 0.5), {"div_yield": 0.2}),
    (pr.Payoff([(80, 0), (105, 10), (120, 0), (130, 0)], 0.5), {}),
    (pr.Cancellable("put", 95, 0.5, 3), {}),
]


def book_of(*rows):
    return pd.DataFrame(list(rows))


def status_of(row, **options):
    """The row's status beside a sound one, which must be priced whatever happens to its neighbour."""
    priced = pr.price_book(book_of(EXPIRING, row), **options)
    assert (priced.price[0], priced.status[0]) == (10, "ok")
    assert np.isnan(priced.price[1]) == (priced.status[1] != "ok")
    return priced.status[1]


def test_a_mixed_book_matches_the_verbs_in_memory_and_from_a_file(price_text):
    book = book_of(*({"contract": type(it).__name__, **asdict(it), **MARKET, **market} for it, market in CASES))
    expected = [pr.price(contract, pr.Market(**MARKET, **market)) for contract, market in CASES]
    for priced in (pr.price_book(book, outputs="price"), price_text(book.to_csv(index=False), "--outputs", "price")):
        assert list(priced.status) == ["ok"] * len(CASES)
        np.testing.assert_allclose(priced.price, expected, rtol=1e-12)


def test_a_stem_implies_its_words():
    row = {"contract": "AMER_UOP", "S": 45, "K": 45, "barrier": 50, "T": 1, "r": "4.88%", "sigma": 0.4}
    priced = pr.price_book(book_of(row | {"rebate_slope": 6.4}))
    put = pr.Barrier("put", "up-out", 45, 50, 1, rebate_slope=6.4)
    assert priced.price[0] == pytest.approx(7.21441, abs=1e-5)
    np.testing.assert_allclose(priced.loc[0, GREEKS].astype(float), pr.greeks(put, pr.Market(45, 0.0488, 0.4)))


def test_rows_keep_their_places_across_slices():
    rng = np.random.default_rng(6)
    count = 4_500
    spot, is_call, is_bad = rng.uniform(50, 150, count), rng.random(count) < 0.5, rng.random(count) < 0.1
    terms = {"spot": spot, "option_type": np.where(is_call, "C", "Put"), "vol": np.where(is_bad, -1, 0.2)}
    priced = pr.price_book(pd.DataFrame(EXPIRING | terms, index=rng.integers(0, 9, count)), progress=True)
    payoff = np.maximum(np.where(is_call, spot - 110, 110 - spot), 0)
    np.testing.assert_array_equal(priced.price, np.where(is_bad, np.nan, payoff))
    np.testing.assert_array_equal(priced.status != "ok", is_bad)


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"contract": None}, "contract is empty"),
        ({"contract": "swap"}, "contract must be one of"),
        ({"option_type": "straddle"}, "option_type must be one of call, put, got 'straddle'"),
        ({"strike": None}, "strike is empty"),
        ({"strike": " "}, "strike is empty"),
        ({"strike": "95%"}, "strike must be an amount"),
        ({"spot": "#N/A"}, "spot is the error #N/A"),
        ({"spot": True}, "spot must be a number"),
        ({"spot": 10**400}, "spot must be between"),
        ({"vol": 20}, "for 20% write 0.2"),
        ({"div_yield": "n/a"}, "div_yield is 'n/a'"),
        ({"dividends": 0.02}, "a yield belongs under div_yield"),
        ({"dividends": "0.1:-1"}, "dividends must not be negative"),
        ({"quantity": "-"}, "quantity is '-'"),
        ({"quantity": np.inf}, "quantity must be finite"),
        ({"multiplier": 0}, "multiplier must be finite and above 0"),
        ({"method": "guess"}, "method must be one of"),
        ({"expiry": "2027-03-24"}, "expiry holds a date, 2027-03-24; give a valuation date"),
        ({"dividends": "2027-03-24:1"}, "dividends holds a date"),
        ({"contract": "barrier", "barrier": 120}, "barrier_type has no column"),
        ({"contract": "AMER_JUMP"}, "jump_rate has no column"),
        ({"contract": "AMER_DOC", "barrier": 80}, "option_type must be call or empty"),
    ],
)
def test_a_bad_row_gets_its_reason(change, reason):
    book = pd.DataFrame([EXPIRING, EXPIRING | change], dtype=object)
    priced = pr.price_book(book)
    assert (priced.price[0], priced.status[0]) == (10, "ok")
    assert reason in priced.status[1]
    assert priced.loc[1, GREEKS].isna().all()


@pytest.mark.parametrize(
    ("term", "value"),
    [
        *((term, 2.0) for term in ("barrier", "rebate", "rebate_slope", "window_start", "cap", "penalty", "power")),
        *((term, 2.0) for term in ("put_strike", "call_weight", "constant", "coefficient", "penalty_multiple")),
        *(("barrier", "high"), ("barrier_type", "up-out"), ("rebate", "0:1; 1:2"), ("payoff", abs)),
    ],
)
def test_a_term_that_the_contract_lacks_is_never_ignored(term, value):
    assert status_of(EXPIRING | {term: value}).startswith(f"{term} is not a term of a vanilla contract")


def test_fillers_under_other_contracts_terms_are_harmless():
    fillers = {"rebate": 0, "put_weight": 1, "barrier": "n/a", "barrier_type": "-", "dividends": [], "payoff": 0}
    assert status_of(EXPIRING | fillers) == "ok"
    barrier = EXPIRING | {"contract": "barrier", "barrier_type": "up-out", "barrier": 120}
    assert list(pr.price_book(book_of(EXPIRING, barrier).astype(object).fillna(0)).price) == [10, 10]


@pytest.mark.parametrize("header", ["Exercise style", "Style", "type"])
def test_a_european_is_not_priced_as_an_american(header):
    priced = pr.price_book(book_of(*(PUT | {header: style} for style in ("American", "European", None, "Asian"))))
    american, european = (pr.price(pr.Vanilla("put", 110, 0.5, exercise=it), pr.Market(**MARKET)) for it in "AE")
    assert european < american - 0.1
    np.testing.assert_allclose(priced.price, [american, european, american, np.nan], rtol=1e-9)


@pytest.mark.parametrize("header", ["Side", "Buy/Sell", "Position"])
def test_a_sale_is_a_short_position(header):
    trades = [("Buy", 2), ("SELL", 3), ("short", -4), (None, -5), ("long", -6), ("sel", 7)]
    priced = pr.price_book(book_of(*(EXPIRING | {header: side, "qty": size} for side, size in trades)))
    np.testing.assert_array_equal(priced.position_value, [20, -30, -40, -50, np.nan, np.nan])
    assert priced.status[4] == "quantity is negative in a long position"
    assert priced.status[5].startswith("side must be")


def test_a_loose_header_over_the_users_own_labels_is_left_alone():
    row = {"contract": "AMER_UOP", "barrier": 120, "strike": 110, "expiry": 0, **MARKET}
    own = {"type": "hedge", "position": "P-17", "style": "growth", "direction": "up"}
    priced = pr.price_book(book_of(row | own), outputs="price")
    assert priced.iloc[0, -2:].to_dict() == {"price": 10, "status": "ok"}
    assert pr.price_book(book_of(row | {"position": -2})).position_value[0] == -20


def test_raising_names_the_row_by_its_label():
    book = book_of(EXPIRING, EXPIRING | {"vol": -1}).set_axis(["a", "b"])
    with pytest.raises(pr.InputError, match="row b: vol must be"):
        pr.price_book(book, on_error="raise")


def test_the_users_columns_and_index_are_kept():
    book = book_of(EXPIRING, EXPIRING).assign(price=[9.5, 9.6], status="live", pricer_status="x", quantity=[2, 3])
    book = pd.concat([book, pd.DataFrame({"note": ["a", "b"]}), pd.DataFrame({"note": [1, 2], 7: 0})], axis=1)
    book.index = pd.MultiIndex.from_tuples([("x", 1), ("x", 1)], names=["desk", "trade"])
    before = book.copy()
    priced = pr.price_book(book, outputs="price")
    pd.testing.assert_frame_equal(book, before)
    pd.testing.assert_frame_equal(priced.iloc[:, :-3], before)
    assert list(priced.columns[-3:]) == ["pricer_price", "position_value", "pricer_pricer_status"]
    assert totals(priced).to_dict("records") == [{"priced": 2, "failed": 0, "position_value": 50}]


def test_a_misspelt_term_is_pointed_out():
    with pytest.warns(UserWarning, match="'div_yeild' is not used; if it holds div_yield"):
        pr.price_book(book_of(EXPIRING | {"div_yeild": 0.02}))


def test_positions_and_totals():
    sizes = [{"quantity": 3, "multiplier": 100}, {"quantity": -2}, {}, {"quantity": 50, "vol": None}]
    priced = pr.price_book(book_of(*(EXPIRING | size for size in sizes), {}), outputs=["price", "delta"])
    np.testing.assert_array_equal(priced.position_value, [3000, -20, 10, np.nan, np.nan])
    assert list(priced.status) == ["ok", "ok", "ok", "vol is empty", "empty row"]
    assert totals(priced).to_dict("records") == [
        {"priced": 3, "failed": 1, "position_value": 2990, "position_delta": -299}
    ]


def test_totals_of_a_book_priced_twice_are_the_second_results():
    once = pr.price_book(book_of(EXPIRING, EXPIRING), outputs="price delta")
    twice = pr.price_book(once.assign(spot=90.0), outputs="price")
    assert totals(twice).to_dict("records") == [{"priced": 2, "failed": 0, "price": 40}]


def test_totals_leave_out_a_users_text_under_a_results_name():
    priced = pr.price_book(book_of(EXPIRING | {"error": "none"}), outputs="price")
    assert totals(priced).to_dict("records") == [{"priced": 1, "failed": 0, "price": 10}]


def test_scenarios():
    book = book_of(PUT | {"quantity": 2}, PUT | {"vol": 0.04, "quantity": 1}, PUT | {"vol": -0.01})
    priced = pr.price_book(book, outputs="price", spot_shifts="-10%:10%:10%", vol_shifts=[-0.05, 0.05])
    assert list(priced.index) == [0] * 6 + [1] * 6 + [2] * 6
    market = pr.Market(np.repeat([90, 100, 110], 2), 0.05, np.tile([0.2, 0.3], 3))
    np.testing.assert_allclose(priced.price[0], pr.price(pr.Vanilla("put", 110, 0.5), market), rtol=1e-9)
    assert list(priced.status[1] == "ok") == [False, True] * 3
    assert priced.price[2].isna().all()
    sums = totals(priced)
    assert list(sums.spot_shift) == [-0.1, -0.1, 0, 0, 0.1, 0.1]
    assert list(sums.failed) == [2, 1] * 3
    np.testing.assert_allclose(sums.position_value, 2 * priced.price[0].array + priced.price[1].fillna(0).array)


def test_dates_count_actual_over_365():
    dated = {"expiry": pd.Timestamp("2028-03-01"), "dividends": "2026-12-01:9; 2027-01-01:9; 2027-03-15:2"}
    expected = pr.price(pr.Vanilla("put", 110, 425 / 365), pr.Market(**MARKET, dividends=[(73 / 365, 2)]))
    by_keyword = pr.price_book(book_of(PUT | dated), outputs="price", valuation_date="2027-01-01")
    by_column = pr.price_book(book_of(PUT | dated | {"Valuation date": "1 Jan 2027"}), outputs="price")
    assert by_keyword.price[0] == by_column.price[0] == pytest.approx(expected, rel=1e-12)


def test_dates_that_do_not_fit_the_valuation_date():
    assert "before the valuation date" in status_of(PUT | {"expiry": "2026-12-31"}, valuation_date="2027-01-01")
    assert "differs" in status_of(PUT | {"valuation_date": "2026-12-31"}, valuation_date="2027-01-01")


def test_a_percent_header_needs_numbers_that_bear_it_out():
    book = book_of(PUT, PUT).rename(columns={"rate": "Rate (%)"})
    expected = pr.price(pr.Vanilla("put", 110, 0.5), pr.Market(100, [0.05, 0.005], 0.25))
    np.testing.assert_allclose(pr.price_book(book.assign(**{"Rate (%)": [5, 0.5]})).price, expected, rtol=1e-12)
    assert "under a % header is ambiguous" in pr.price_book(book).status[0]


@pytest.mark.parametrize("vols", [[0.2, 1.2], [0.2] * 5 + [20]])
def test_one_high_vol_does_not_turn_decimals_into_percent(vols):
    book = book_of(*(PUT | {"vol": vol} for vol in vols)).rename(columns={"vol": "Vol %"})
    assert pr.price_book(book).status.str.contains("ambiguous").all()


def test_text_in_a_frame_has_a_decimal_point_unless_a_comma_casts_doubt():
    assert pr.price_book(book_of(EXPIRING | {"spot": "100.125"})).price[0] == 9.875
    assert "ambiguous" in status_of(EXPIRING | {"spot": "1,250"})
    assert pr.price_book(book_of(EXPIRING | {"spot": "1,250"}), decimal=",").price[0] == 108.75


@pytest.mark.parametrize("dtype", [object, "category", "string"])
def test_any_dtype(dtype):
    book = book_of(EXPIRING, EXPIRING | {"spot": 99.5, "div_yield": 0.01}).astype(dtype)
    assert list(pr.price_book(book).price) == [10, 10.5]


def test_a_book_without_rows():
    priced = pr.price_book(book_of(PUT).iloc[:0])
    assert list(priced.columns) == [*PUT, *GREEKS, "status"]
    assert totals(priced).price[0] == 0


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"outputs": "price vanna"}, "outputs must be among"),
        ({"outputs": []}, "outputs must be among"),
        ({"method": "guess"}, "method must be one of"),
        ({"on_error": "ignore"}, "on_error must be"),
        ({"valuation_date": "03/04/2027"}, "ambiguous"),
        ({"valuation_date": pd.NaT}, "valuation_date must be"),
        ({"valuation_date": 0.5}, "valuation_date must be a date"),
        ({"spot_shifts": [10]}, "for 10% more write 0.1"),
        ({"spot_shifts": [np.nan]}, "spot_shifts must be between"),
        ({"spot_shifts": range(10**9)}, "from 1 to 10,000 shifts"),
        ({"vol_shifts": "0:1:1e-12"}, "from 1 to 10,000 shifts"),
        ({"spot_shifts": "0:1:0.001", "vol_shifts": "0:1:0.001"}, "1,002,001 scenarios"),
        ({"spot_shifts": "0:0.99:0.01", "vol_shifts": "0:0.99:0.01"}, "30,000,000 result rows"),
    ],
)
def test_a_bad_request_is_refused_at_once(options, message):
    with pytest.raises(pr.InputError, match=message):
        pr.price_book(pd.DataFrame(PUT, index=range(3000)), **options)
