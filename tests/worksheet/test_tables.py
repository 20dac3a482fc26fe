"""Every price and delta of the barrier papers' tables, through the worksheet functions."""

import pytest

from pricer import tables
from xlwings_addin.functions import AMER_UOP_GREEKS, AMER_UOP_PRICE

ACCURACY = 1e-7  # of the strike, at standard accuracy
TERMS = ("spot", "strike", "barrier", "expiry", "rate", "vol", "div_yield", "rebate", "rebate_slope")


@pytest.mark.parametrize("name", ["gao_table_1", "gao_table_2", "le_table_1", "le_table_2"])
def test_each_matches_its_converged_value(name):
    table = tables.load(name, as_text=True)
    rows = table[table["quantity"].isin(["price", "delta"])].to_dict("records")
    assert len(rows) >= 32
    cells = [[float(row[term]) if row.get(term) else None for term in TERMS] for row in rows]
    columns = [[[cell] for cell in column] for column in zip(*cells, strict=True)]
    in_one_call = AMER_UOP_GREEKS(*columns, outputs="price delta")
    for row, values, (price, delta) in zip(rows, cells, in_one_call, strict=True):
        decimals = max(len(other["check"].partition(".")[2]) for other in rows if other["quantity"] == row["quantity"])
        check = pytest.approx(float(row["check"]), abs=ACCURACY * float(row["strike"]) + 0.5 * 10**-decimals)
        if row["quantity"] == "price":
            assert [AMER_UOP_PRICE(*values), price] == [check, check], row
        else:
            assert [AMER_UOP_GREEKS(*values)[0][1], delta] == [check, check], row
