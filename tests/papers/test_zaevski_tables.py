"""Zaevski's methods against the numbers that his dissertation prints."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import pricer as pr
from pricer import tables
from pricer.papers.zaevski.fitting import fit_densely
from pricer.papers.zaevski.problem import Problem
from pricer.verbs import evaluate

LAST_DIGIT = 1.001e-4


def thesis_market(spot, r, discount):
    return pr.Market(spot, rate=r + discount, vol=0.3, div_yield=discount)


def rerun(table, query, method):
    """The rows, with our `price` and `error`. Rows that differ in spot alone are priced together."""
    frame = tables.load(f"zaevski_table_{table}").query(query)
    terms = [name for name in frame if name not in ("spot", "printed", "check", "note")]
    parts = []
    for _, rows in frame.groupby(terms, dropna=False):
        contract, market = tables.case(rows.iloc[0])
        market, text = replace(market, spot=rows["spot"].to_numpy()), method.format(**rows.iloc[0])
        outcome = evaluate(contract, market, ("price", "error"), method=text)
        assert not outcome.errors
        parts.append(rows.assign(price=outcome.values[0], error=outcome.values[1]))
    return pd.concat(parts)


@pytest.mark.parametrize(
    ("table", "query", "method", "tolerance"),
    [
        ("5_1", "quantity == 'price' and method == 'closed_form'", "first-hit", LAST_DIGIT),
        ("5_2", "quantity == 'price' and method == 'closed_form'", "first-hit", LAST_DIGIT),
        # In the other regimes the dissertation takes the plain American from its grid, which is off by up to 7e-4.
        ("5_1", "contract == 'capped_put' and quantity == 'price' and method != 'closed_form'", "first-hit", 7e-4),
        ("5_2", "contract == 'capped_call' and quantity == 'price' and method != 'closed_form'", "first-hit", 3e-4),
        # The explicit scheme has the same spot grid. With 500,000 steps of time it has no error of its own.
        ("4_3", "method == 'explicit_fd'", "crank-nicolson", LAST_DIGIT),
        ("4_4", "method == 'explicit_fd'", "crank-nicolson spot_steps=250", 4e-4),
        # The top of this grid holds simulated values, and its height is given for the figures only.
        ("5_1", "contract == 'american_put' and thesis_lambda in (0.031, 0.1)", "crank-nicolson", 7e-4),
        (
            "5_2",
            "contract == 'american_call' and thesis_lambda == 0.06",
            "crank-nicolson spot_steps=5000 time_steps=1000",
            2.5e-4,  # two in the last digit
        ),
    ],
)
def test_printed_prices(table, query, method, tolerance):
    rows = rerun(table, query, method)
    np.testing.assert_allclose(rows["price"], rows["printed"], rtol=0, atol=tolerance)


def boundaries_run_again(table, expiry):
    rows = tables.load(f"zaevski_table_{table}").query("method == 'two_step_boundary'")
    found = []
    for _, row in rows.iterrows():
        contract, market = tables.case(row)
        levels = pr.exercise_boundary(replace(contract, expiry=expiry), market, expiry, method="first-hit pieces=2")
        found.append(levels["lower" if row["quantity"] in ("lower_boundary", "put_boundary") else "upper"].item())
    return np.array(found), rows["printed"].to_numpy()


def test_boundaries_of_table_8_1():
    found, printed = boundaries_run_again("8_1", 1.0)
    np.testing.assert_allclose(found.round(4), printed, rtol=0, atol=LAST_DIGIT)


def test_boundaries_of_table_7_1_are_those_of_fifty_years():
    found, printed = boundaries_run_again("7_1", 50.0)
    np.testing.assert_allclose(found, np.where(printed == 1.6612, 81.6612, printed), rtol=1.5e-3)


@pytest.mark.parametrize(
    ("contract", "market", "price", "column", "nodes", "tolerance"),
    [
        (pr.Vanilla("put", 20, 3), (20, -0.01, 0.03), 4.1147, "boundary", [13.3333, 9.7192, 8.3409, 7.5680], 1e-4),
        (pr.Quadratic(20, 1), (19, -0.01, 0.03), 34.0498, "lower", [5.4356, 4.8694, 4.6470, 4.4858], 1e-4),
        (pr.Quadratic(20, 1), (19, -0.05, 0.06), 34.1306, "upper", [118.3095, 131.4736, 137.1360, 141.4095], 1e-3),
    ],
)
def test_worked_examples_of_chapter_14(contract, market, price, column, nodes, tolerance):
    market, times = thesis_market(*market), np.linspace(0, contract.expiry, 4)
    assert pr.price(contract, market, method="first-hit") == pytest.approx(price, abs=LAST_DIGIT)
    found = pr.exercise_boundary(contract, market, times, method="first-hit")[column]
    np.testing.assert_allclose(found, nodes, rtol=0, atol=tolerance)


def test_cancellable_puts_of_chapters_13_and_14():
    """The dissertation prints the same level as 5.8559 and 5.8562, and as 17.8291 and 17.8275."""
    worked = pr.price(pr.Cancellable("put", 20, 3, 0.1), thesis_market(13, -0.01, 0.03), method="first-hit")
    assert worked == pytest.approx(7.0336, abs=LAST_DIGIT)
    put, market = pr.Cancellable("put", 20, 3, 1), thesis_market(20, -0.03, 0.05)
    found = pr.exercise_boundary(put, market, 3, method="first-hit")
    np.testing.assert_allclose(found.iloc[0], [5.8559, 17.8291], rtol=0, atol=4e-4)
    for expiry, holder, writer in ((1, 6.6643, 20), (2, 6.1739, 19.2911)):
        found = pr.exercise_boundary(replace(put, expiry=expiry), market, expiry, method="first-hit")
        np.testing.assert_allclose(found.iloc[0], [holder, writer], rtol=0, atol=5e-4)


def test_table_4_1_prints_the_value_of_its_boundary_and_not_of_the_option():
    """Each number is a mean of 20 million paths, with a standard error of up to 7e-4. They are up to 0.006 low."""
    rows = tables.load("zaevski_table_4_1").query("method == 'monte_carlo_2' and boundary_nodes == 16")
    problem = Problem(pr.Vanilla("put", 20.0, 1.0), thesis_market(None, 0.05, 0.0))
    exact = fit_densely(problem, 16, 3).value(rows["spot"].to_numpy(float))
    np.testing.assert_allclose(exact, rows["printed"], rtol=0, atol=1.5e-3)


@pytest.mark.parametrize(
    ("table", "query", "method"),
    [
        ("4_1", "method == 'monte_carlo_1' and boundary_nodes == 32 and boundary_steps == 3", "variant=1 steps=32"),
        ("4_1", "method == 'monte_carlo_2' and boundary_nodes == 32 and boundary_steps == 4", "steps=32 pieces=4"),
        ("4_2", "thesis_lambda in (0.031, 0.1) and expiry in (0.5, 3)", ""),
        ("4_3", "method == 'monte_carlo_2' and expiry == 2", ""),
        ("13_1", "thesis_lambda == 0.05", ""),
    ],
)
def test_simulations_lie_within_their_standard_errors(table, query, method):
    rows = rerun(table, query, f"monte-carlo paths=40000 {method}")
    assert ((rows["price"] - rows["check"]).abs() <= 3 * rows["error"] + 1e-9).all()
    assert 0 < rows["error"].max() < 0.15


@pytest.mark.parametrize(
    ("table", "query", "method"),
    [
        ("7_1", "quantity == 'price' and call_strike == 22", "crank-nicolson pieces=2 time_steps=64"),
        ("8_1", "quantity == 'price' and thesis_r in (-0.04, 0.01)", "crank-nicolson time_steps=200"),
    ],
)
def test_grids_of_the_rough_tables_lie_within_twice_their_error_estimates(table, query, method):
    rows = rerun(table, query, method)
    assert ((rows["price"] - rows["check"]).abs() <= 2 * rows["error"] + LAST_DIGIT).all()
    assert (rows["price"] - rows["check"]).abs().max() <= (rows["printed"] - rows["check"]).abs().max()
