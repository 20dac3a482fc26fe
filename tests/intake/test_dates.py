"""Dates, tenors, day counts, calendars, curves and schedules, as intake turns them into years."""

import subprocess
import sys
from datetime import UTC, date, datetime, timedelta

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import pricer as pr
from pricer.intake.admit import admit

TODAY = "2027-01-04"
NYSE = ql.UnitedStates(ql.UnitedStates.NYSE)


def admitted(contract, **market):
    intake = admit(contract, pr.Market(**{"spot": 100, "rate": 0.05, "vol": 0.2, "valuation_date": TODAY} | market))
    if intake.errors:
        raise next(iter(intake.errors.values()))
    [(_, batch)] = intake.batches
    return batch


def years(expiry, **market):
    return admitted(pr.Vanilla("put", 100, expiry), **market)["expiry"]


def watched_days(watch, expiry, **market):
    batch = admitted(pr.Barrier("put", "up-out", 100, 120, expiry, watch=watch), **market)
    return (365 * batch.contract.watch.until(batch["expiry"][0])).round(6).tolist()


def as_quantlib(day):
    return ql.Date.from_date(day.item())


@pytest.mark.parametrize(
    "expiry",
    [
        *("2027-09-17", date(2027, 9, 17), datetime(2027, 9, 17), np.datetime64("2027-09-17"), "2027-09-17T16:00"),
        *(pd.Timestamp("2027-09-17"), pd.to_datetime(["2027-09-17"]), pd.Series(pd.to_datetime(["2027-09-17"]))),
        *(pd.Timestamp("2027-09-17", tz="Asia/Tokyo"), "256D", timedelta(days=256), np.timedelta64(256, "D")),
    ],
)
def test_a_date_in_any_form(expiry):
    assert years(expiry).tolist() == [256 / 365]


def test_years_tenors_and_dates_mix_and_broadcast_with_the_valuation_date():
    assert years([0.25, "6M", "2W", "2028-01-04"]).tolist() == pytest.approx([0.25, 0.5, 14 / 365, 1], abs=1e-15)
    assert years("2027-01-09", valuation_date=[TODAY, "2027-01-05"]).tolist() == [5 / 365, 4 / 365]
    assert years("90D", day_count="act/360", valuation_date=None) == 0.25


@pytest.mark.parametrize(
    ("day_count", "counter"),
    [
        ("act/365", ql.Actual365Fixed()),
        ("ACT/360", ql.Actual360()),
        ("Actual/Actual", ql.ActualActual(ql.ActualActual.ISDA)),
        ("30/360", ql.Thirty360(ql.Thirty360.BondBasis)),
        ("bus/252", ql.Business252(NYSE)),
    ],
)
def test_day_counts_agree_with_quantlib(day_count, counter):
    draws = np.random.default_rng(3).integers(0, 2000, (2, 1500))
    starts = np.datetime64("2026-01-01") + draws[0]
    ends = starts + draws[1]
    if day_count == "bus/252":  # QuantLib counts from opening to opening, which differs if only one end is a holiday
        both_open = [
            NYSE.isBusinessDay(as_quantlib(a)) and NYSE.isBusinessDay(as_quantlib(b))
            for a, b in zip(starts, ends, strict=True)
        ]
        starts, ends = starts[both_open], ends[both_open]
    expected = [counter.yearFraction(as_quantlib(a), as_quantlib(b)) for a, b in zip(starts, ends, strict=True)]
    assert years(ends, valuation_date=starts, day_count=day_count, calendar="NYSE") == pytest.approx(
        expected, abs=1e-13
    )


@pytest.mark.parametrize(
    ("now", "expiry", "calendar", "hours"),
    [
        ("2027-01-04 10:00", "2027-01-04", None, 6),
        ("2027-01-04 15:30", "2027-01-05 09:30", None, 18),
        ("2027-01-04", "2027-01-05 9:30 AM", None, 17.5),
        ("2027-01-04 10:00", "2027-01-04", "XLON", 6.5),
        ("2026-11-27 10:00", "2026-11-27", "XNYS", 3),  # the day after Thanksgiving closes at 13:00
        ("2026-11-25", "2026-11-27", "XNYS", 48),
        (datetime(2027, 1, 4, 15, tzinfo=UTC), "2027-01-04", "nyse", 6),
        ("2027-01-04T10:00-05:00", "2027-01-04T21:00Z", None, 6),
    ],
)
def test_time_of_day_counts(now, expiry, calendar, hours):
    assert years(expiry, valuation_date=now, calendar=calendar) * 365 * 24 == pytest.approx(hours, abs=1e-9)


def test_daily_dates_are_the_exchanges_trading_days():
    start = ql.Date(4, 1, 2027)
    sessions = NYSE.businessDayList(start + 1, ql.Date(17, 12, 2032))
    assert watched_days("daily", "2032-12-17", calendar="XNYS") == [day - start for day in sessions]


def test_other_frequencies_count_back_from_expiry_and_avoid_holidays():
    assert watched_days("daily", "2027-01-11") == [1, 2, 3, 4, 7]
    assert watched_days("daily", "2027-01-05", valuation_date="2027-01-04 10:00") == [0.25, 1.25]
    assert watched_days("weekly", "2027-01-25", calendar="NYSE") == [7, 11, 21]  # 18 January is a holiday
    assert watched_days("monthly", "2027-03-31") == [25, 53, 86]  # January and February end on a Sunday
    assert watched_days("quarterly", "2027-07-06") == [2, 92, 183]
    assert watched_days("quarterly", 0.6) == pytest.approx([36.5, 127.75, 219])
    assert len(watched_days("daily", 1)) == 252


def test_listed_dates_that_have_passed_are_dropped():
    assert watched_days(["2027-01-08", "2026-12-31", TODAY, "2027-01-08"], 1) == [0, 4]
    assert watched_days("2027-01-08; 2027-01-11", 1) == [4, 7]


def test_each_expiry_has_its_own_trading_dates():
    expiries, market = ["2027-03-19", "2027-06-16"], pr.Market(100, 0.05, 0.2, valuation_date=TODAY)
    together = pr.price(pr.Vanilla("put", 100, expiries, exercise="monthly"), market)
    assert together.tolist() == [
        pr.price(pr.Vanilla("put", 100, each, exercise="monthly"), market) for each in expiries
    ]


def test_a_lock_out_drops_the_earlier_dates_of_a_bermudan():
    batch = admitted(pr.Vanilla("put", 100, 1, exercise="quarterly", exercise_start=0.5))
    assert batch.contract.exercise.until(1).tolist() == [0.5, 0.75, 1]


def test_a_window_or_a_lock_out_may_lie_in_the_past():
    market = pr.Market(100, 0.05, 0.2, valuation_date=TODAY)
    past = pr.Barrier(
        "put", "up-out", 100, 90, 1, window_start="2026-06-01", window_end="2026-12-01", exercise_start="2026-12-01"
    )
    assert pr.price(past, market) == pytest.approx(6.0903706, abs=1e-4)  # the plain put, by QuantLib


def test_a_dividend_that_goes_ex_today_or_earlier_has_been_paid():
    paid = [(0, 1), (-0.1, 1), (TODAY, 1), ("2027-01-04 15:00", 1), (date(2026, 12, 1), 1, 0.5)]
    coming = [("2027-01-05", 1), (date(2027, 1, 5), 2, 0.01)]
    batch = admitted(pr.Vanilla("put", 100, 1), dividends=paid + coming, valuation_date="2027-01-04 10:00")
    assert batch.dividends == ((pytest.approx(1.25 / 365), 3, 0.01),)


def test_a_curve_is_linear_in_the_log_of_the_discount_and_in_total_variance():
    curves = {"rate": pr.Curve([("6M", 0.01), ("2028-01-04", 0.04)]), "vol": pr.Curve({0.5: 0.3, 1: 0.25})}
    batch = admitted(pr.Vanilla("put", 100, [0.1, 0.75, 2]), **curves)
    assert batch["rate"] * batch["expiry"] == pytest.approx([0.001, 0.005 + 0.25 * 0.07, 0.04 + 0.07])
    assert batch["vol"] ** 2 * batch["expiry"] == pytest.approx([0.009, 0.045 + 0.25 * 0.035, 0.0625 + 0.035])
    assert batch.curves["rate"].after(0.25).integral(0.5) == pytest.approx(0.25 * 0.01 + 0.25 * 0.07)


PUT, BARRIER = ("put", 100), ("put", "up-out", 100, 120)


@pytest.mark.parametrize(
    ("contract", "market", "argument", "words"),
    [
        (pr.Vanilla(*PUT, "2027-09-17"), {"valuation_date": None}, "expiry", "valuation_date"),
        (
            pr.Vanilla(*PUT, 1),
            {"valuation_date": None, "dividends": [("2027-02-08", 1)]},
            "dividends",
            "valuation_date",
        ),
        (pr.Vanilla(*PUT, "2027-01-03"), {}, "expiry", "2027-01-03 is before the valuation date 2027-01-04"),
        (pr.Vanilla(*PUT, TODAY), {"valuation_date": "2027-01-04 17:00"}, "expiry", "before"),
        (pr.Vanilla(*PUT, "2027-01-30"), {"valuation_date": "2027-01-31", "day_count": "30/360"}, "expiry", "before"),
        (pr.Vanilla(*PUT, "2027-02-30"), {}, "expiry", "a date such as"),
        (pr.Vanilla(*PUT, np.datetime64("NaT")), {}, "expiry", "NaN"),
        (pr.Vanilla(*PUT, 1), {"valuation_date": 0.5}, "valuation_date", "must be a date"),
        (pr.Vanilla(*PUT, 1), {"calendar": "XNYZ"}, "calendar", "did you mean XN"),
        (pr.Vanilla(*PUT, "2060-01-05 10:00"), {"calendar": "XSHG"}, "calendar", "does not know the holidays"),
        (pr.Vanilla(*PUT, 1), {"day_count": "act/364"}, "day_count", "act/365"),
        (pr.Vanilla(*PUT, 1, exercise="bermudan"), {}, "exercise", "list of dates"),
        (pr.Vanilla(*PUT, 1, exercise=[0.5, 1.5]), {}, "exercise", "after expiry"),
        (pr.Vanilla(*PUT, 1, exercise=np.linspace(0, 1, 5001)), {}, "exercise", "5,000"),
        (pr.Vanilla(*PUT, 1, exercise_start=2), {}, "exercise_start", "later than expiry"),
        (pr.Vanilla(*PUT, np.inf, exercise="european"), {}, "exercise", "perpetual"),
        (pr.Barrier(*BARRIER, 30, watch="daily"), {}, "watch", "5,000"),
        (pr.Barrier(*BARRIER, 1, watch=["2028-02-01"]), {}, "watch", "after expiry"),
        (pr.Barrier(*BARRIER, 1, window_start=0.5, window_end=0.25), {}, "window_end", "earlier than"),
        (pr.Barrier("put", "double-out", 100, 120, 1), {}, "barrier_type", "DoubleBarrier"),
        (pr.DoubleBarrier("put", "up-out", 100, 80, 120, 1), {}, "barrier_type", "double-out"),
        (pr.DoubleBarrier("put", "double-out", 100, 120, 120, 1), {}, "lower", "below upper"),
        (pr.Payoff([(90, 0), (100, 0), (100, 1), (100, 2)], 1), {}, "payoff", "three amounts at 100"),
        (
            pr.Vanilla(*PUT, 1),
            {"vol": pr.Curve([(0.5, 0.4), (1, 0.2)])},
            "vol",
            r"pillar 2 \(1\) makes total variance fall",
        ),
        (pr.Vanilla(*PUT, 1), {"rate": pr.Curve([(1, 0.04), (0.5, 0.03)])}, "rate", r"pillar 2 \(0.5\) is earlier"),
        (pr.Vanilla(*PUT, 1), {"div_yield": pr.Curve([("1Y", 0), ("12M", 0)])}, "div_yield", "pillar 2 .* repeats"),
        (pr.Vanilla(*PUT, 1), {"rate": pr.Curve([(1, 4)])}, "rate", "pillar 1 .* for 4% write 0.04"),
        (pr.Vanilla(*PUT, 1), {"rate": pr.Curve([("2026-12-01", 0.04)])}, "rate", r"pillar 1 \(2026-12-01\)"),
        (pr.Vanilla(*PUT, np.inf), {"rate": pr.Curve([(1, 0.04)])}, "rate", "curve .* perpetual"),
        (pr.Vanilla(*PUT, 1), {"dividends": [(0.5, 0, 1.5)]}, "dividends", "between 0 and 1, got 1.5 at time 0.5"),
        (pr.Vanilla(*PUT, 1), {"dividends": [(0.5, 0, -0.1)]}, "dividends", "between 0 and 1"),
        (pr.Vanilla(*PUT, 1), {"dividends": [(0.5, 200)], "dividend_model": "escrowed"}, "dividends", "more than"),
        (pr.Barrier(*BARRIER, 1), {"dividend_model": "escrowed"}, "dividend_model", "vanillas"),
        (pr.Vanilla(*PUT, 1), {"future": True, "div_yield": 0.02}, "div_yield", "future"),
        (pr.Vanilla(*PUT, 1), {"future": True, "dividends": [(0.5, 1)]}, "dividends", "future"),
        (pr.Vanilla(*PUT, 1), {"future": "no"}, "future", "True or False"),
    ],
)
def test_bad_input_names_its_cause(contract, market, argument, words):
    with pytest.raises(pr.InputError, match=words) as caught:
        admitted(contract, **market)
    assert caught.value.argument == argument


@pytest.mark.parametrize(
    ("terms", "market", "argument"),
    [({"exercise": "european"}, {}, "exercise"), ({}, {"vol": pr.Curve([(0.5, 0.2), (1, 0.3)])}, "vol")],
)
def test_a_papers_method_refuses_what_its_paper_lacks(terms, market, argument):
    with pytest.raises(pr.InputError, match=f"{argument} .* method kim"):
        pr.price(
            pr.Vanilla("call", 100, 1, **terms),
            pr.Market(**{"spot": 100, "rate": 0.05, "vol": 0.2} | market),
            method="kim",
        )


def test_dates_without_a_calendar_load_no_library():
    market = "pr.Market(100, 0.05, 0.2, valuation_date='2027-01-04')"
    code = f"import sys, pricer as pr; pr.price(pr.Vanilla('put', 100, '2027-09-17'), {market}); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"exchange_calendars", "pandas"} & set(loaded)


@pytest.mark.parametrize("exercise", ["american", "european"])
def test_a_dividend_that_follows_expiry_by_rounding_goes_ex_on_it(exercise):
    put = pr.Vanilla("put", 100, 0.3, exercise=exercise)
    on, after = (pr.price(put, pr.Market(100, 0.05, 0.3, dividends=[(time, 5)])) for time in (0.3, 0.1 + 0.2))
    assert after == pytest.approx(on, abs=1e-4)
