"""Every term is a column, and scenarios move what they say: both must give what the verbs give."""

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer.book import totals

TODAY = "2027-01-04"
PUT = {"option_type": "put", "strike": 100, "expiry": "2027-04-16"}
MARKET = {"spot": 100, "rate": 0.04, "vol": 0.3, "valuation_date": TODAY}
DOWN = {"barrier_type": "down-out", "barrier": 80}
BETWEEN = {"barrier_type": "double-out", "lower": 80, "upper": 120}
DATES = ["2027-02-19", "2027-03-19"]

# The cells of a row, and the class, terms and market that they stand for.
CASES = [
    ({"exercise_style": "European"}, pr.Vanilla, {"exercise": "european"}, {}),
    ({"exercise_style": "Bermudan", "exercise_dates": "19/02/2027; 19/03/2027"}, pr.Vanilla, {"exercise": DATES}, {}),
    ({"exercise_dates": "monthly"}, pr.Vanilla, {"exercise": "monthly"}, {}),
    ({"exercise_start": "2027-03-01"}, pr.Vanilla, {"exercise_start": "2027-03-01"}, {}),
    (DOWN | {"monitoring": "weekly"}, pr.Barrier, DOWN | {"watch": "weekly"}, {}),
    (DOWN | {"window_end": "1M"}, pr.Barrier, DOWN | {"window_end": "1M"}, {}),
    (BETWEEN, pr.DoubleBarrier, BETWEEN, {}),
    ({"day_count": "act/360", "expiry": "90d"}, pr.Vanilla, {"expiry": 0.25}, {}),
    ({"day_count": "bus/252", "calendar": "NYSE"}, pr.Vanilla, {}, {"day_count": "bus/252", "calendar": "NYSE"}),
    ({"future": "yes"}, pr.Vanilla, {}, {"future": True}),
    ({"rate": "1M:3%; 1Y:5%"}, pr.Vanilla, {}, {"rate": pr.Curve([("1M", 0.03), ("1Y", 0.05)])}),
    ({"dividends": "0.1:1:0.01; 0.2:2%"}, pr.Vanilla, {}, {"dividends": [(0.1, 1, 0.01), (0.2, 0, 0.02)]}),
    (
        {"dividends": "2027-02-19:2", "dividend_model": "escrowed"},
        *(pr.Vanilla, {}, {"dividends": [("2027-02-19", 2)], "dividend_model": "escrowed"}),
    ),
]


def test_every_term_is_a_column(price_text):
    book = pd.DataFrame([PUT | MARKET | cells for cells, *_ in CASES])
    expected = [pr.price(kind(**PUT | terms), pr.Market(**MARKET | market)) for _, kind, terms, market in CASES]
    assert len(set(expected)) == len(CASES)
    for priced in (pr.price_book(book, outputs="price"), price_text(book.to_csv(index=False), "--outputs", "price")):
        assert set(priced.status) == {"ok"}
        np.testing.assert_allclose(priced.price, expected, rtol=1e-9)


@pytest.mark.parametrize(
    ("cells", "reason"),
    [
        ({"exercise_style": "Bermudan", "exercise_dates": None}, "exercise must be one of"),
        ({"exercise_style": "American", "exercise_dates": "1M"}, "exercise has dates, though"),
        ({"contract": "vanilla", "monitoring": "daily"}, "watch is not a term of a vanilla"),
        ({"calendar": "Atlantis"}, "calendar must be an exchange's code"),
        ({"product": "Asian"}, "contract must be one of"),
    ],
)
def test_no_term_is_ignored(cells, reason):
    assert pr.price_book(pd.DataFrame([PUT | MARKET | cells])).status[0].startswith(reason)


def test_desk_units_and_yield_rho():
    book = pd.DataFrame([PUT | MARKET])
    annual, desk = (pr.price_book(book, outputs="theta vega yield_rho", units=it).iloc[0] for it in ("annual", "desk"))
    up, down = (pr.price(pr.Vanilla(**PUT), pr.Market(**MARKET, div_yield=shift)) for shift in (0.001, -0.001))
    assert annual.yield_rho == pytest.approx((up - down) / 0.002, rel=1e-3)
    assert [desk.theta * 365, desk.vega * 100, desk.yield_rho * 100] == pytest.approx(list(annual.iloc[-4:-1]))


@pytest.mark.parametrize(("days", "later"), [(10, "2027-01-14"), (46, "2027-02-19"), (50, "2027-02-23")])
def test_a_day_shift_is_a_later_valuation_date(days, later):
    dividends = "2027-02-19:2; 2027-04-01:1"
    rows = [{"dividends": dividends}, {"exercise": "2027-01-29; 2027-03-19"}, DOWN | {"window_end": "2027-02-01"}]
    book = pd.DataFrame([PUT | MARKET | cells for cells in rows])
    shifted = pr.price_book(book, outputs="price", day_shifts=[days])
    np.testing.assert_allclose(shifted.price, pr.price_book(book.assign(valuation_date=later), outputs="price").price)


def test_days_pass_for_times_in_years_and_keep_a_curves_forwards():
    book = pd.DataFrame([PUT | MARKET | {"expiry": 1.0, "rate": "0.2:1%; 1:5%", "dividends": "0.1:3; 0.5:1"}])
    priced = pr.price_book(book.drop(columns="valuation_date"), outputs="price", day_shifts=[73, 400], spot_shifts=-0.1)
    expected = pr.price(pr.Vanilla("put", 100, 0.8), pr.Market(90, 0.06, 0.3, dividends=[(0.3, 1)]))
    np.testing.assert_allclose(priced.price, [expected, 10], rtol=1e-7)


def test_a_curve_shifts_in_parallel():
    book = pd.DataFrame([PUT | MARKET | {"rate": "1M:3%; 1Y:5%", "vol": "1M:25%; 1Y:30%"}])
    priced = pr.price_book(book, outputs="price", rate_shifts=[0, 0.01], vol_shifts="2%")
    moved = pr.price_book(book.assign(rate="1M:4%; 1Y:6%", vol="1M:27%; 1Y:32%"), outputs="price")
    assert priced.price.iloc[1] == pytest.approx(moved.price[0], rel=1e-9)


def test_pnl_of_a_hedged_position():
    book = pd.DataFrame([PUT | {"quantity": 3, "multiplier": 100}, {"contract": "stock", "quantity": 140}])
    shifts = {"spot_shifts": [-0.1, 0.1], "rate_shifts": [0.01]}
    priced = pr.price_book(book.assign(underlying="XYZ"), terms=MARKET, outputs="pnl delta", **shifts)
    base, *moved = pr.price(
        pr.Vanilla(**PUT), pr.Market(**MARKET | {"spot": [100, 90, 110], "rate": [0.04, 0.05, 0.05]})
    )
    sums = totals(priced, by="underlying")
    assert list(sums) == [
        "underlying",
        "spot_shift",
        "vol_shift",
        "rate_shift",
        "priced",
        "failed",
        "pnl",
        "position_delta",
    ]
    np.testing.assert_allclose(sums.pnl, 300 * (np.array(moved) - base) + [-1400, 1400])
