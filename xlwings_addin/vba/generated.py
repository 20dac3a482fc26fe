"""The VBA modules that are generated from the function table."""

from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.cells import ERROR_NUMBERS
from xlwings_addin.worksheet.table import CATEGORY, SPECS, Spec

_HEADER = "' Generated from the table of functions in xlwings_addin/worksheet/table.py.\nOption Explicit\n"


def wrappers_module() -> str:
    """The worksheet functions. `PricerCall` reaches Python in the add-in, and the add-in in a sample."""
    return "\n".join([_HEADER, *map(_wrapper, SPECS.values())])


def _wrapper(spec: Spec) -> str:
    names = [argument.name for argument in spec.arguments]
    # To VBA every argument is optional, so that Python can name the one that is missing.
    parameters = ", ".join(f"Optional {name} As Variant" for name in names)
    return (
        f"' {spec.summary}\n"
        f"Public Function {spec.name}({parameters}) As Variant\n"
        f'    {spec.name} = PricerCall("{spec.name}", Array({", ".join(names)}))\n'
        "End Function\n"
    )


def table_module() -> str:
    """The texts of the Insert Function dialog, and the numbers of Excel's errors."""
    # Each hint is written once, since a compiled procedure may not pass 64 kB.
    texts = dict.fromkeys(describe(argument) for spec in SPECS.values() for argument in spec.arguments)
    hints = {text: f"HINT_{number}" for number, text in enumerate(texts, 1)}
    lines = [f"{_HEADER}Option Private Module", "", f"Private Const DIALOG_CATEGORY As String = {_quoted(CATEGORY)}"]
    lines += [f"Private Const {name} As String = {_quoted(text)}" for text, name in hints.items()]
    lines += ["", "Public Sub DescribeFunctions()"]
    for spec in SPECS.values():
        names = ", ".join(hints[describe(argument)] for argument in spec.arguments)
        lines.append(f"    Describe {_quoted(spec.name)}, DIALOG_CATEGORY, {_quoted(spec.summary)}, Array({names})")
    lines += ["End Sub", "", "Public Function NumberOfCode(ByVal code As String) As Long", "    Select Case code"]
    lines += [f"        Case {_quoted(code)}: NumberOfCode = {number}" for code, number in ERROR_NUMBERS.items()]
    return "\n".join([*lines, "    End Select", "End Function", ""])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
