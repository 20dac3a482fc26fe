"""The examples in the README and the manual give what they show."""

import doctest
import re
from pathlib import Path

import pytest

from xlwings_addin.commands.demo import BOUNDARY, PRICES
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.sheet import Sheet

ROOT = Path(__file__).parents[2]
PAGES = {path.name: path for path in (ROOT / "README.md", *(ROOT / "docs").glob("*.md"))}
TEXTS = {name: path.read_text(encoding="utf-8") for name, path in PAGES.items()}
FORMULAS = [
    (formula if "," in formula else formula.replace(";", ","), value)  # Calc parts arguments with semicolons
    for text in TEXTS.values()
    for formula, value in re.findall(r"`=([^`]+)` \| (-?\d+\.\d+) \|", text)
]


def term_sheet():
    """The cells that the formulas of docs/functions.md refer to."""
    table = re.search(r"\| A \| B \|\n.*\n((?:\|.*\n)+)", TEXTS["functions.md"])[1]
    sheet = Sheet("", "")
    for row, cells in enumerate(re.findall(r"\| (.*) \| (.*) \|", table)):
        sheet.values |= {(row, column): cell for column, cell in enumerate(cells)}
    return sheet


@pytest.mark.parametrize("page", sorted(name for name, text in TEXTS.items() if ">>> " in text))
def test_python_examples(page):
    failed, tried = doctest.testfile(str(PAGES[page]), module_relative=False, encoding="utf-8")
    assert tried
    assert not failed


@pytest.mark.parametrize(("formula", "printed"), sorted(FORMULAS))
def test_a_formula_gives_the_value_beside_it(formula, printed):
    last_digit = 10.0 ** -len(printed.partition(".")[2])
    assert Calculator().evaluate(formula, term_sheet()) == pytest.approx(float(printed), abs=0.6 * last_digit)


def test_the_readmes_formulas_are_among_the_demos():
    shown = set(re.findall(r"^\| `(=.*)` \|", TEXTS["README.md"], re.MULTILINE))
    assert len(shown) > 3
    assert shown <= {*(formula for formula, _, _ in PRICES), BOUNDARY}


@pytest.mark.parametrize("page", sorted(TEXTS))
def test_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", TEXTS[page]):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"(?m)^#+ (.*)", path.read_text(encoding="utf-8"))
            assert anchor in [re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings]
