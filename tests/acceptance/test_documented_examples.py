"""Each formula in docs/contracts.md gives the value printed beside it."""

import ast
import re
from pathlib import Path

import numpy as np
import pytest

from xlwings_addin import functions

PAGE = Path(__file__).parents[2] / "docs" / "contracts.md"
EXAMPLES = re.findall(r"`=(\w+)\((.*)\)` \| ([\d.]+) \|", PAGE.read_text(encoding="utf-8"))


def test_every_contract_has_an_example():
    assert len(EXAMPLES) == 9


@pytest.mark.parametrize(("name", "arguments", "printed"), EXAMPLES)
def test_example(name, arguments, printed):
    cells = ast.literal_eval(arguments.replace("{", "[[").replace(";", "],[").replace("}", "]]"))
    assert np.ravel(getattr(functions, name)(*cells))[0] == pytest.approx(float(printed), abs=5e-5)
