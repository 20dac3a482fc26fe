"""The papers' tables as data."""

import doctest

import pytest

import pricer as pr
from pricer import tables


def test_the_example():
    assert doctest.testmod(tables).failed == 0


@pytest.mark.parametrize("name", [name for name in tables.NAMES if "price" in set(tables.load(name)["quantity"])])
def test_a_row_makes_the_contract_that_it_prices(name):
    row = tables.load(name).query("quantity == 'price'").iloc[-1]
    contract, market = tables.case(row)
    assert pr.price(contract, market) == pytest.approx(row["check"], abs=1e-4)


def test_text_keeps_the_printed_precision():
    assert tables.load("zaevski_table_9_1", as_text=True)["printed"][0] == "1.0010"


def test_refusals():
    with pytest.raises(pr.InputError, match="le_table_1"):
        tables.load("../le")
    with pytest.raises(pr.InputError, match="no single contract"):
        tables.case(tables.load("gao_table_3").iloc[0])
