"""The methods of Le, Gao and Ziogas against the columns that their papers print."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from pricer import tables
from pricer.verbs import evaluate


def rerun(table, query, method):
    """The rows, with our value of each `quantity` as `ours`. Rows that differ in spot alone are priced together."""
    frame = tables.load(table).query(query)
    terms = [name for name in frame if name not in ("spot", "printed", "check", "note")]
    parts = []
    for _, rows in frame.groupby(terms, dropna=False):
        first = rows.iloc[0]
        contract, market = tables.case(first)
        market = replace(market, spot=rows["spot"].to_numpy())
        outcome = evaluate(contract, market, (first["quantity"],), method=method.format(**first))
        assert not outcome.errors
        parts.append(rows.assign(ours=outcome.values[0]))
    return pd.concat(parts)


def assert_near(rows, column, tolerance):
    np.testing.assert_allclose(rows["ours"], rows[column], rtol=0, atol=tolerance)


@pytest.mark.parametrize(
    ("table", "column", "method", "count", "tolerance"),
    [
        ("gao_table_1", "benchmark", "tree", 56, 1e-4),
        ("gao_table_2", "benchmark", "tree", 59, 1e-4),
        ("gao_table_1", "ritchken", "tree steps=50", 58, 1e-4),
        ("gao_table_2", "ritchken", "tree steps=50", 59, 1e-4),
        ("gao_table_1", "step_richardson", "step-richardson", 57, 1e-4),
        ("gao_table_1", "mpe3", "mpe", 59, 3e-4),
        ("gao_table_2", "mpe3", "mpe", 59, 1e-4),
        ("gao_table_1", "mpe3_richardson", "mpe-richardson", 60, 1e-3),
        ("gao_table_2", "mpe3_richardson", "mpe-richardson", 60, 3e-4),
        ("le_table_1", "fsd", "fsd", 36, 3e-4),
        ("ziogas_table_2_1", "kim_integration", "kim", 5, 5e-4),
        ("ziogas_table_2_2", "kim_integration", "kim", 5, 5e-4),
        ("ziogas_table_2_1", "binomial", "tree", 5, 1e-3),
        ("ziogas_table_2_1", "fourier_hermite", "hermite", 5, 5e-4),
        ("ziogas_table_2_2", "fourier_hermite", "hermite", 5, 5e-4),
        *((f"ziogas_table_5_{n}", "fourier_hermite", "hermite theta={theta}", 10, 0.01) for n in range(2, 6)),
    ],
)
def test_printed_column(table, column, method, count, tolerance):
    rows = rerun(table, f"method == '{column}'", method)
    assert len(rows) == count
    assert_near(rows, "printed", tolerance)


def test_les_rebate_table_gives_the_right_values_where_the_print_is_wrong():
    rows = rerun("le_table_2", "method == 'fsd'", "fsd steps={steps}")
    assert_near(rows, "check", 1e-4)
    assert_near(rows.query("spot == 45 and quantity == 'price'"), "printed", 3e-4)


@pytest.mark.parametrize("steps", [100, 200])
def test_ziogas_strangle(steps):
    rows = rerun("ziogas_table_3_1", f"method == 'kim_integration' and steps == {steps}", f"kim steps={steps}")
    assert_near(rows, "printed", 1e-6)


# A block takes seconds, so one is taken from each table, with both orders of rate and yield and both jump rates.
@pytest.mark.parametrize(
    ("table", "block"), [("2", "rate == 0.05"), ("3", "rate == 0.03"), ("4", "rate == 0.03"), ("5", "jump_rate == 5")]
)
def test_ziogas_integral_equation_with_jumps(table, block):
    rows = rerun(f"ziogas_table_5_{table}", f"method == 'mckean_integration' and {block}", "mckean")
    assert_near(rows, "printed", 0.01)
    assert_near(rows, "check", 2e-4)
