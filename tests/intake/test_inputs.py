"""Broadcasting, and what is refused."""

import copy
import pickle
from dataclasses import replace
from datetime import date
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest

import pricer as pr

PUT = pr.Barrier("put", "up-out", 45, 50, 1)
MARKET = pr.Market(45, 0.0488, 0.4)


def changed(**terms):
    own = {name: terms.pop(name) for name in list(terms) if hasattr(PUT, name)}
    return replace(PUT, **own), replace(MARKET, **terms)


@pytest.mark.parametrize(
    ("argument", "value", "words"),
    [
        ("spot", -1, "0 or more"),
        ("spot", np.nan, "NaN"),
        ("spot", np.inf, "between"),
        ("spot", "45", "must be a number"),
        ("spot", None, "must be a number"),
        ("spot", True, "must be a number"),
        ("spot", 1 + 2j, "must be a number"),
        ("spot", [[1, 2], [3]], "rectangular"),
        ("strike", -45, "0 or more"),
        ("barrier", -1, "0 or more"),
        ("vol", -0.2, "between 0 and 10"),
        ("vol", 20, "for 20% write 0.2"),
        ("rate", 5, "for 5% write 0.05"),
        ("div_yield", -3, "for -3% write -0.03"),
        ("expiry", 46_000, "not a date"),
        ("expiry", -1, "between 0 and 200"),
        ("expiry", date(2030, 1, 1), "must be a number"),
        ("expiry", np.datetime64("2030-01-01"), "times are in years"),
        ("option_type", "straddle", "call"),
        ("barrier_type", "sideways", "up-out"),
        ("rebate", -1, "0 or more"),
        ("rebate", [(0, 1), (0, 2)], "two amounts"),
        ("rebate", lambda left: np.nan, "finite"),
        ("rebate_slope", -1, "negative"),
        ("window_start", 2, "later than expiry"),
        ("dividends", [(0.5, -1)], "negative"),
        ("dividends", [0.5, 1, 2], "pairs"),
        ("jump_rate", -1, "between"),
    ],
)
def test_a_bad_argument_is_named_with_its_cause(argument, value, words):
    with pytest.raises(pr.InputError, match=words) as caught:
        pr.price(*changed(**{argument: value}))
    assert isinstance(caught.value, ValueError)
    assert caught.value.argument == argument
    assert str(caught.value).startswith(argument)


@pytest.mark.parametrize(
    ("keyword", "value"),
    [("method", "magic"), ("method", None), ("method", "fsd steps=-4"), ("accuracy", "low"), ("on_error", "skip")],
)
def test_a_bad_keyword_is_named(keyword, value):
    with pytest.raises(pr.InputError, match=keyword):
        pr.price(PUT, MARKET, **{keyword: value})


def test_contract_and_market_in_the_wrong_order():
    with pytest.raises(pr.InputError, match="contract must be"):
        pr.price(MARKET, PUT)


def test_the_first_bad_row_is_named():
    with pytest.raises(pr.InputError, match=r"^row 1: vol"):
        pr.price(*changed(vol=[0.2, 20, -1]))
    with pytest.raises(pr.InputError, match=r"^row \(1, 0\): spot"):
        pr.price(*changed(spot=[[45], [-1]], vol=[0.2, 0.4]))


def test_a_bad_row_leaves_the_others_priced():
    case = changed(spot=[45, "x", 45, 45, 45], vol=[0.4, 0.4, 20, 0.4, 0.4], option_type=["put"] * 3 + ["?", "P"])
    greeks = np.array(pr.greeks(*case, on_error="nan"))
    assert np.isnan(greeks[:, 1:4]).all()
    assert greeks[:, 0].tolist() == greeks[:, 4].tolist() == list(pr.greeks(PUT, MARKET))


def test_numbers_and_words_broadcast_to_what_single_calls_give():
    types, spots, vols = np.array(["put", "call"]), np.array([30, 45, 49.9, 55]), np.array([0.0, 0.2, 0.4])
    prices = pr.price(*changed(option_type=types[:, None, None], spot=spots[:, None], vol=vols))
    assert prices.shape == (2, 4, 3)
    for (i, j, k), price in np.ndenumerate(prices):
        alone = pr.price(*changed(option_type=types[i], spot=spots[j], vol=vols[k]))
        assert type(alone) is float
        assert price == pytest.approx(alone, abs=0 if types[i] == "put" else 9e-5)  # spots share one grid


@pytest.mark.parametrize(
    "spot", [np.float32(45), np.int8(45), Decimal(45), np.array(45.0), (45,), range(45, 46), pd.Series([45], index=[7])]
)
def test_any_kind_of_number_or_sequence(spot):
    assert np.ravel(pr.price(*changed(spot=spot))).tolist() == [pr.price(PUT, MARKET)]


def test_no_rows_give_no_prices():
    assert pr.price(*changed(spot=np.empty((0, 3)))).shape == (0, 3)
    assert pr.implied_vol(PUT, MARKET, []).shape == (0,)


def test_shapes_that_do_not_fit_or_are_too_large_are_refused():
    with pytest.raises(pr.InputError, match="does not broadcast"):
        pr.price(*changed(spot=[1, 2], vol=[0.1, 0.2, 0.3]))
    with pytest.raises(pr.InputError, match="one call may return"):
        pr.price(*changed(spot=np.ones((100_000, 1)), vol=np.ones(100_000)))


def test_inputs_are_left_as_they_were():
    contract, market = case = changed(spot=np.array([45.0, -1.0]), vol=np.array([0.4, 0.2]))
    before = copy.deepcopy(market)
    pr.greeks(*case, on_error="nan")
    pr.implied_vol(contract, market, 3.0, on_error="nan")
    assert (market.spot.tolist(), market.vol.tolist()) == (before.spot.tolist(), before.vol.tolist())


def test_an_error_survives_the_trip_from_a_worker_process():
    error = pr.InputError("vol", "is too high").at(3)
    assert str(pickle.loads(pickle.dumps(error))) == "row 3: vol is too high"
