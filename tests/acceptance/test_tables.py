"""The default engines against the converged `check` of every price, delta and boundary in the papers' tables."""

from decimal import Decimal

import numpy as np
import pytest

import pricer as pr
from pricer import tables

BOUNDARY_TOLERANCE = 1e-4  # relative
DELTA_TOLERANCE = 1e-6
_NOT_AN_INPUT = ["source", "table", "method", "printed", "note", "steps", "basis_functions", "theta"]
_OF_NO_ONE_CONTRACT = ("gao_table_3", "ziogas_table_4_2")
_OF_A_STRANGLE_AND_ITS_LEGS = tuple(f"ziogas_table_3_{number}" for number in (3, 4, 5, 6))


def distinct_rows(name, wanted):
    """Rows whose quantity is wanted, without the repeats that differ only in the paper's method."""
    table = tables.load(name, as_text=True)
    table = table[table["quantity"].map(wanted) & (table["check"] != "")]
    table = table.drop(columns=_NOT_AN_INPUT, errors="ignore").drop_duplicates()
    return [{key: text for key, text in row.items() if text} for row in table.to_dict("records")]


def rounding(row):
    return 0.5 * 10.0 ** Decimal(row["check"]).as_tuple().exponent


def price_tolerance(contract, market, price):
    general = market.jump_rate or (isinstance(contract, pr.Cancellable) and contract.expiry < np.inf)
    return (1e-6 if general else 1e-7) * max(contract.scale, abs(price))


def ours_and_tolerance(row):
    contract, market = tables.case(row)
    quantity, check = row["quantity"], float(row["check"])
    if quantity == "price":
        return pr.price(contract, market), price_tolerance(contract, market, check)
    if quantity == "delta":
        return pr.greeks(contract, market).delta, DELTA_TOLERANCE
    levels = pr.exercise_boundary(contract, market, [contract.expiry]).iloc[0]
    side = quantity.removesuffix("_boundary")
    column = {"put": "lower", "call": "upper"}.get(side, side) if len(levels) > 1 else "boundary"
    return levels[column], BOUNDARY_TOLERANCE * check


@pytest.mark.parametrize(
    "name", [n for n in tables.NAMES if n not in _OF_NO_ONE_CONTRACT + _OF_A_STRANGLE_AND_ITS_LEGS]
)
def test_prices_deltas_and_boundaries(name):
    rows = distinct_rows(name, lambda quantity: quantity in ("price", "delta") or quantity.endswith("_boundary"))
    assert rows
    misses = []
    for row in rows:
        ours, tolerance = ours_and_tolerance(row)
        if not abs(ours - float(row["check"])) <= tolerance + rounding(row):
            misses.append((ours, row))
    assert not misses, f"{len(misses)} of {len(rows)}"


@pytest.mark.parametrize("name", _OF_A_STRANGLE_AND_ITS_LEGS)
def test_what_the_legs_held_apart_add_to_a_strangle(name):
    rows = distinct_rows(name, "call_plus_put_minus_strangle".__eq__)
    assert rows
    for row in rows:
        strangle, market = tables.case(row)
        put = pr.Vanilla("put", strangle.put_strike, strangle.expiry)
        call = pr.Vanilla("call", strangle.call_strike, strangle.expiry)
        gap = pr.price(put, market) + pr.price(call, market) - pr.price(strangle, market)
        assert gap == pytest.approx(float(row["check"]), abs=1e-7 * strangle.scale + rounding(row))
