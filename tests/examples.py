"""Each worksheet function's example, for the tests that send it through a spreadsheet."""

import pytest

from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.worksheet.cells import as_rows
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import SPECS

# The arguments in order. PRICER_WHY needs a real error, and PRICER_INFO differs between machines.
EXAMPLES = {
    name: [example(spec).get(argument.name) for argument in spec.arguments]
    for name, spec in SPECS.items()
    if name not in ("PRICER_WHY", "PRICER_INFO")
}
# Another compiler rounds otherwise, which a Greek magnifies, and which may end an iteration a step sooner.
_TOLERANCE = 1e-7
_LONGEST_TEXT = 255  # in an array in Excel


def assert_as_in_python(name, shown):
    """The cells show what the example gives here."""
    expected = as_rows(FUNCTIONS[name](*EXAMPLES[name]))
    assert not [cell for row in expected for cell in row if str(cell).startswith("#")]
    found = [[cell[:_LONGEST_TEXT] if isinstance(cell, str) else cell for cell in row] for row in as_rows(shown)]
    assert found == [list(map(_about, row)) for row in expected], (shown, expected)


def _about(cell):
    return cell[:_LONGEST_TEXT] if isinstance(cell, str) else pytest.approx(cell, rel=_TOLERANCE, abs=_TOLERANCE)
