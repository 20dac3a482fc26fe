"""The VBA modules that are generated from the function table."""

from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.cells import ERROR_NUMBERS
from xlwings_addin.worksheet.table import CATEGORY, SPECS, Spec

_HEADER = "' Generated from the table of functions in xlwings_addin/worksheet/table.py.\nOption Explicit\n"


def start_command(python: str, *, console: bool = False) -> str:
    """How xlwings' DLL starts Python. It fills in $(CLSID), and looks for the word showconsole.

    The DLL waits two minutes for as long as cmd.exe lives, so that must end with Python, unless its window is to be
    read. /D leaves out the user's AutoRun commands, and -P keeps the current folder off the import path.
    """
    switches = "/showconsole /D /K" if console else "/D /C"
    return f'cmd.exe {switches} ""{python}" -P -m xlwings_addin.windows $(CLSID)"'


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
    """The texts of the Insert Function dialog, the numbers of Excel's errors, and the command for Python."""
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
    lines += ["    End Select", "End Function", ""]
    lines += [
        "Public Function StartCommand(ByVal python As String, ByVal console As Boolean) As String",
        f"    StartCommand = {_quoted(start_command('<python>'))}",
        f"    If console Then StartCommand = {_quoted(start_command('<python>', console=True))}",
        '    StartCommand = Replace(StartCommand, "<python>", python)',
    ]
    return "\n".join([*lines, "End Function", ""])


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'
