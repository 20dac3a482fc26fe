"""The functions that explain: PRICER_WHY, PRICER_HELP and PRICER_INFO."""

import sys
from difflib import get_close_matches
from typing import Any

import pricer
from pricer.intake.methods import METHOD_NAMES, find_method
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import VALUE, Rows, refusal
from xlwings_addin.worksheet.table import ARGUMENTS, BY_NAME, SPECS, Argument

LIBRARIES = ("xlwings", "numba", "numpy", "scipy", "pandas")
_CAUSES = {
    "#NAME?": "Excel does not know a name in the formula: check its spelling, and that the add-in is loaded",
    "#SPILL!": "the result has no room: clear the cells below and to the right of the formula",
    "#REF!": "the formula refers to a cell that has been deleted",
}
_NOT_OURS = "no pricer function gave a reason for this {}; look at the cells that the formula uses"


def why(cell: Any) -> Any:
    """The VBA wrapper hands over each error with the reason that it kept."""
    answers = [[_explain(item) for item in row] for row in cells.as_rows(cell)]
    return answers if cells.shape_of("cell", cell) else answers[0][0]


def _explain(cell: Any) -> str:
    if (error := cells.as_error(cell)) is None:
        return "no error"
    return error.reason or _CAUSES.get(error.code, _NOT_OURS.format(error.code))


def help_on(name: Any) -> Rows:
    topic = " ".join(str(cell) for cell in cells.filled_cells("name", name)).strip(" =()")
    if not topic:
        return [["function", "gives", "usage"], *([spec.name, spec.summary, spec.usage] for spec in SPECS.values())]
    if spec := SPECS.get(topic.upper()) or SPECS.get(f"{topic.upper()}_PRICE"):
        return [[spec.name, spec.summary], *([argument.name, describe(argument)] for argument in spec.arguments)]
    if topic.lower() in ("method", "methods"):
        return [["method", "what it is"], *(_method_help(method)[0] for method in METHOD_NAMES)]
    if topic.lower() == "terms":
        return [["term", "meaning"], *([name, ARGUMENTS[name].help] for name in BY_NAME)]
    if topic.lower() in METHOD_NAMES:
        return _method_help(topic.lower())
    if argument := ARGUMENTS.get(topic.lower()):
        return [[argument.name, argument.help]]
    raise refusal(VALUE, f"name must be a function, an argument or a method, got {topic!r}; {suggest(topic)}")


def suggest(name: str) -> str:
    """A hint for the name of a function that does not exist."""
    close = get_close_matches(name.upper(), SPECS, n=1)
    return f"did you mean {close[0]}?" if close else "PRICER_HELP lists the functions"


def describe(argument: Argument) -> str:
    """An argument's help, with what it is when left out."""
    if not argument.optional:
        return argument.help
    if argument.default is None:
        return f"{argument.help} (optional)"
    default = f"{argument.default:g}" if isinstance(argument.default, float) else argument.default
    return f"{argument.help} (default: {default})"


def _method_help(name: str) -> Rows:
    if name == "auto":
        return [[name, "The default engines, which choose their own resolution."], ["accuracy", "standard or high"]]
    method = find_method(name)
    rows = [[name, method.summary]]
    for key, setting in method.settings.items():
        default = "" if setting.default is None else f"; default: {setting.default:,}"
        rows.append([key, f"{setting.help} ({setting.low:,} to {setting.high:,}{default})"])
    return rows


def info() -> Rows:
    from importlib.metadata import version

    return [
        ["pricer", pricer.__version__],
        ["Python", sys.version.split()[0]],
        *([library, version(library)] for library in LIBRARIES),
        ["interpreter", sys.executable],
    ]
