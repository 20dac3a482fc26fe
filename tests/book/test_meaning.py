"""What a column means, where a row's terms come from, and what is refused for doubt."""

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book import totals

TODAY, FEBRUARY = "2027-01-04", "2027-02-19"
TERMS = {"spot": 100, "rate": 0.04, "valuation_date": TODAY}
CHAIN = {"Type": ["Call", "Put"], "Strike": [100, 105], "Expiration": FEBRUARY}
QUOTES = {"Bid": [4.4, 6.9], "Ask": [4.6, 7.1]}
CLASSIC = {"contract": "put", "spot": 100, "strike": 105, "expiry": 0.5, "rate": 0.04, "vol": 0.3}

pytestmark = pytest.mark.filterwarnings("ignore:.*(multiplier|FAR FROM):UserWarning")


def price(book, terms=TERMS, **options):
    return pr.price_book(pd.DataFrame(book), terms=terms, **options)


def chain_prices(vol=0.3, spot=100, days=46, **market):
    contracts = pr.Vanilla(["call", "put"], [100, 105], np.divide(days, 365))
    return pr.price(contracts, pr.Market(spot, 0.04, vol, **market))


def assert_prices(priced, expected):
    np.testing.assert_allclose(priced.price, expected, rtol=1e-9)


@pytest.mark.parametrize("vols", [[10.85, 9.62], [9.62, 9.31], [45, 2.5]])
def test_a_column_is_in_percent_as_a_whole(vols):
    with pytest.warns(UserWarning, match="'IV' is read in percent"):
        assert_prices(price(CHAIN | {"IV": vols}), chain_prices(np.divide(vols, 100)))


def test_a_few_high_vols_among_decimals_are_decimals():
    assert_prices(price(CHAIN | {"IV": [0.8, 3.5]}), chain_prices([0.8, 3.5]))


@pytest.mark.filterwarnings("ignore:.*is read in percent")
@pytest.mark.parametrize(("vols", "doubtful"), [([0.2, 0.3, 0.4, 20, 9.62], 4), ([20, 25, 9.62, 0.3], 3)])
def test_a_cell_in_the_other_unit_is_refused(vols, doubtful):
    priced = price([CLASSIC | {"vol": vol} for vol in vols], None)
    assert priced.status[0] == "ok"
    assert "ambiguous among decimals and percentages" in priced.status[doubtful]


def test_a_unit_can_be_given_with_the_column():
    assert_prices(price(CHAIN | {"x1": [2, 2.5]}, columns={"vol": "x1 (%)"}), chain_prices([0.02, 0.025]))
    assert_prices(price(CHAIN | {"IV": [4, 5]}, columns={"vol": "IV (decimal)"}), chain_prices([4, 5]))


@pytest.mark.parametrize("volume", [[3, 0], [12, 40], ["1.2K", "3K"], ["-", "-"]])
def test_vol_beside_iv_is_the_volume(volume):
    assert_prices(price(CHAIN | QUOTES | {"Vol": volume, "IV": 0.3}), chain_prices())


@pytest.mark.parametrize("doubtful", [{"Vol": [30, 32]}, {"Volatility": 0.2, "Implied Volatility": 0.3}])
def test_doubt_about_the_vol_names_the_flag(doubtful):
    with pytest.raises(pr.InputError, match="--column vol="):
        price(CHAIN | QUOTES | doubtful)
    assert_prices(price(CHAIN | QUOTES | doubtful, columns={"vol": None}), [4.5, 7])


@pytest.mark.parametrize("time", ["01/20/27", 0.65])
def test_the_time_of_the_last_trade_is_no_expiry(time):
    chain = CHAIN | QUOTES | {"IV": 0.3, "Time": time}
    assert_prices(price(chain), chain_prices())
    del chain["Expiration"]
    with pytest.raises(pr.InputError, match=r"expiry has no column.*--set expiry=DATE"):
        price(chain)


@pytest.mark.parametrize("ticker", ["XYZ", 105, "0105"])
def test_a_ticker_is_no_spot(ticker):
    chain, terms = CHAIN | {"IV": 0.3, "underlying": ticker}, {"rate": 0.04, "valuation_date": TODAY}
    assert_prices(price(chain | {"underlying_last": 100}, terms), chain_prices())
    with pytest.raises(pr.InputError, match=r"spot has no column.*--column spot="):
        price(chain, terms)


def test_each_row_counts_from_its_own_date():
    chain = CHAIN | QUOTES | {"IV": 0.3, "quote_date": [TODAY, "2027-01-20"]}
    assert_prices(price(chain), chain_prices(days=[46, 30]))
    assert "differs" in price(chain, {"spot": 100, "rate": 0.04}, valuation_date=TODAY).status[1]


def test_the_date_of_a_trade_is_not_that_of_the_valuation():
    book = CHAIN | {"IV": 0.3, "Qty": 1, "Trade Date": ["2026-11-02", "2026-12-01"]}
    assert_prices(price(book), chain_prices())
    assert "give a valuation date" in price(book, {"spot": 100, "rate": 0.04}).status[0]


def test_days_to_expiry_serve_without_a_valuation_date():
    chain = CHAIN | {"IV": 0.3, "DTE": 30}
    assert_prices(price(chain), chain_prices())
    assert_prices(price(chain, {"spot": 100, "rate": 0.04}), chain_prices(days=30))


def test_a_time_with_its_zone_is_put_on_the_exchanges_clock():
    chain = CHAIN | {"IV": 0.3, "Expiration": TODAY, "quote_datetime": f"{TODAY} 15:00:00+00:00"}
    assert_prices(price(chain, {"spot": 100, "rate": 0.04, "calendar": "NYSE"}), chain_prices(days=0.25))


def test_strikes_in_thousandths_without_a_symbol_are_refused():
    chain = CHAIN | {"IV": 0.3, "Strike": [100_000, 105_000]}
    assert price(chain).status.str.contains("as if strikes were in thousandths").all()
    assert_prices(price(chain, columns={"strike": "Strike (thousandths)"}), chain_prices())


@pytest.mark.filterwarnings("ignore:strikes are read in thousandths")
@pytest.mark.parametrize(("spot", "strike"), [(5.2, 5), (5200, 5000), (150, None)])
def test_the_spot_settles_a_short_symbols_strike(spot, strike):
    priced = price({"symbol": ["XYZ 270219C5000"], "IV": 0.3}, TERMS | {"spot": spot})
    expected = strike and pr.price(pr.Vanilla("call", strike, 46 / 365), pr.Market(spot, 0.04, 0.3))
    assert_prices(priced, [expected or np.nan])


@pytest.mark.parametrize("symbol", ["XYZ270219P00100000", "XYZ270319C00100000", "XYZ270219C00110000"])
def test_a_row_that_its_symbol_contradicts_is_refused(symbol):
    priced = price(CHAIN | {"IV": 0.3, "anything": [symbol, "XYZ270219P00105000"]})
    assert priced.status[0].endswith("differs from the one in the row's symbol")
    assert priced.status[1] == "ok"


def test_a_book_written_for_the_pricer_keeps_its_multiplier_and_its_own_columns():
    own = {"symbol": "XYZ270219P00105000", "qty": 2, "shares": 500, "price": 1.0, "date": "03/04/2027", "last": "Smith"}
    with pytest.warns(UserWarning, match="no multiplier is given, so it is 1,"):
        priced = price([CLASSIC | own], None, outputs="price")
    expected = pr.price(pr.Vanilla("put", 105, 0.5), pr.Market(100, 0.04, 0.3))
    assert priced.position_value[0] == pytest.approx(2 * expected)


@pytest.mark.parametrize(
    "own",
    [{"date": "2026-11-02", "last": 2.0}, {"IV": 0.5}, {"OI": 5}, {"Description": "XYZ Feb 19 '27 $72.50 Call"}],
)
@pytest.mark.filterwarnings("ignore:.*(is not used|passed over)")
def test_other_columns_do_not_change_a_book_written_for_the_pricer(own):
    terms = {"underlying": 100, "K": 105, "time": FEBRUARY, "r": 0.04, "vol": 1}
    priced = price([{"type": name, **terms, **own} for name in ("put", "American put")], None, valuation_date=TODAY)
    assert_prices(priced, [chain_prices(1.0)[1]] * 2)


def test_a_multiplier_for_all_rows_leaves_shares_alone():
    book = {"Symbol": ["XYZ", "XYZ270219C00100000"], "Qty": [30, 2], "Mark": [100, 4.5], "Currency": "EUR"}
    terms = {"rate": 0.04, "valuation_date": TODAY}
    np.testing.assert_allclose(price(book, terms).position_value, [3000, 9])
    np.testing.assert_allclose(price(book, terms | {"multiplier": 10}).position_value, [3000, 90])


@pytest.mark.parametrize(
    "row",
    [
        {"Symbol": "912828XX1"},
        {"Symbol": "XYZ", "Asset Class": "Bond"},
        {"Symbol": "XYZ", "Expiry": FEBRUARY},
        {"Symbol": "XYZ", "Description": "XYZ 100 CALL FEB"},
    ],
)
def test_what_is_neither_an_option_nor_a_stock_fails(row):
    option = {"Symbol": "XYZ", "Asset Class": "OPT", "Description": "XYZ 19FEB27 100 C"}
    priced = price([option | {"Qty": 1, "Mark": 4.5}, row | {"Qty": 1, "Mark": 99.0}])
    assert totals(priced).iloc[0, :2].tolist() == [1, 1]


def test_a_rows_own_cell_wins_then_the_market_then_the_terms_then_the_stock():
    book = pd.DataFrame(
        {"underlying": list("AABCC"), "contract": [*["call"] * 4, "stock"], "strike": [0.001] * 4 + [None]}
    )
    book = book.assign(spot=[101, None, None, None, None], mark=[None] * 4 + [104])
    terms, market = {"expiry": 0, "rate": 0, "vol": 0.3}, {"a": {"spot": 102}, "Z": pr.Market(1, 0, 0)}
    with pytest.warns(UserWarning, match="the market has no row for B, C"):
        np.testing.assert_allclose(price(book, terms, market=market).price, [101, 102, np.nan, 104, 104], atol=0.002)
        assert price(book, terms | {"spot": 103}, market=market).price[2:].round().tolist() == [103] * 3


def test_a_market_file_gives_each_underlying_its_dividends(price_text, tmp_path):
    (market := tmp_path / "market.csv").write_text("Ticker;Last;Dividends\nAAA;100,5;08.02.2027:1,5\nBBB;98;\n")
    book = "ticker,type,strike,expiry,IV\nAAA,call,100,2027-02-19,30%\nbbb,put,105,2027-02-19,30%\n"
    priced = price_text(book, "--market", market, "--set", "rate=4%", "--valuation-date", TODAY)
    assert_prices(priced, [chain_prices(spot=100.5, dividends=[(35 / 365, 1.5)])[0], chain_prices(spot=98)[1]])


def test_stock_rows_that_disagree_give_no_spot():
    book = {"Symbol": ["XYZ", "XYZ", "XYZ270219C00100000"], "Qty": 1, "Last": [100, 101, 4.5]}
    assert price(book, {"rate": 0.04, "valuation_date": TODAY}).status[2].startswith("spot differs between the stock")


def test_a_quote_is_the_mark_or_else_the_mid():
    chain = CHAIN | QUOTES | {"Mark": [4.45, None], "Last": 5.0, "IV": [0, -99.99]}
    priced = price(chain)
    assert_prices(priced, [4.45, 7])
    np.testing.assert_allclose(chain_prices(priced.implied_vol.to_numpy()), [4.45, 7], rtol=1e-8)


def test_rows_without_a_usable_quote():
    quotes = {"Bid": [0, 5.0, 4.9, 0.0], "Ask": [0, 4.0, 5.1, 20.0], "Last": 7.0}
    priced = price({"Type": "P", "Strike": 105, "Expiration": FEBRUARY, **quotes})
    assert [status.split()[0] for status in priced.status] == ["no", "bid", "quote", "ok"]
    assert totals(priced).iloc[0, :2].tolist() == [1, 2]


def test_any_quoted_row_can_ask_for_its_implied_vol():
    priced = price(CHAIN | {"IV": 0.3, "Mid": [chain_prices(0.25)[0], 1.0]}, outputs="price implied_vol")
    assert_prices(priced, chain_prices())
    assert priced.implied_vol[0] == pytest.approx(0.25)
    assert priced.status[1].startswith("ok, but there is no implied vol")


def test_index_options_are_pointed_out():
    with pytest.warns(UserWarning, match="options on SPXW are European"):
        price({"symbol": ["SPXW270219P00105000"], "IV": 0.3})


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"terms": {"rat": 0.04}}, "did you mean rate"),
        ({"terms": {"rate": "high"}}, "rate must be a number"),
        ({"terms": {"rate": ""}}, "has no value"),
        ({"terms": {"r": 0.04, "rate": 0.05}}, "name rate twice"),
        ({"terms": 4}, "terms must map"),
        ({"columns": {"vol": "IV"}}, "names no columns with 'IV'"),
        ({"market": {"XYZ": {"spot": 1}}}, "needs a book with underlyings"),
        ({"market": pd.DataFrame({"ticker": ["A", "a"], "spot": 1})}, "two rows for A"),
        ({"day_shifts": [-1]}, "whole days"),
        ({"units": "bp"}, "units must be one of"),
    ],
)
def test_bad_terms_are_refused(options, message):
    with pytest.raises(pr.InputError, match=message):
        pr.price_book(pd.DataFrame([CLASSIC]), **options)


def test_the_failure_summary_groups_by_cause(command, tmp_path):
    pd.DataFrame([CLASSIC | {"spot": -spot} for spot in range(1, 9)]).to_csv(book := tmp_path / "book.csv")
    assert "8  spot must be 0 or more, got -1" in command(book).err


def test_a_term_for_all_rows_that_none_takes_is_pointed_out():
    with pytest.warns(UserWarning, match="the watch that is given for all rows is not used"):
        assert_prices(price(CHAIN | {"IV": 0.3}, TERMS | {"watch": "daily"}), chain_prices())
