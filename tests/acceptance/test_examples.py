"""The examples in the README and the manual give what they show."""

import doctest
import re
from pathlib import Path

import pytest

from xlwings_addin.commands.demo import BOUNDARY, PRICES
from xlwings_addin.samples.calculator import Calculator

ROOT = Path(__file__).parents[2]


@pytest.mark.parametrize("page", ["README.md", "docs/python.md"])
def test_python_examples(page):
    failed, tried = doctest.testfile(str(ROOT / page), module_relative=False, encoding="utf-8")
    assert tried
    assert not failed


def test_the_readmes_formulas_are_the_demos_and_give_their_values():
    shown = dict(re.findall(r"^\| `(=.*)` \| (.*?) \|", (ROOT / "README.md").read_text(encoding="utf-8"), re.MULTILINE))
    assert list(shown) == [*(formula for formula, _, _ in PRICES), BOUNDARY]
    for formula, _, _ in PRICES:
        assert Calculator().evaluate(formula[1:]) == pytest.approx(float(shown[formula]), abs=6e-6)
