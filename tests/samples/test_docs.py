"""The commands, formulas and prices on the pages about the papers. tests/acceptance runs their Python."""

import re
from pathlib import Path

import pytest

import pricer as pr
from xlwings_addin.samples.calculator import Calculator

DOCS = Path(__file__).parents[2] / "docs"


def found(page, pattern):
    matches = re.findall(pattern, (DOCS / page).read_text(encoding="utf-8"))
    assert matches, page
    return matches


@pytest.mark.parametrize("command", found("workbooks.md", r"(?m)^\| `pricer (.*?)` \|"))
def test_commands(command, pricer, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    code, shown = pricer(*command.split())
    assert code == 0
    assert re.search("in tolerance|wrote|# Errors in the papers", shown)


def test_the_formula():
    ((formula, price),) = found("methods.md", r"`=(AMER.*)` gives\s([\d.]+)\.")
    assert Calculator().evaluate(formula) == pytest.approx(float(price), abs=5e-5)


def test_the_prices_by_pieces():
    ((pieces, prices),) = found("methods-zaevski.md", r"\| `pieces` \| (3 \| 8.*) \|\n.*\n\| price \| (.*) \|")
    put, market = pr.Vanilla("put", 20, 1), pr.Market(20, 0.05, 0.3)
    ours = [pr.price(put, market, method=f"first-hit pieces={count}") for count in pieces.split(" | ")]
    assert ours == pytest.approx([float(price) for price in prices.split(" | ")], abs=5e-5)
