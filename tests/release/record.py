"""Records the interface of a release. In its checkout: python record.py MODULE_OF_EXAMPLES > interface-N.json"""

import contextlib
import inspect
import io
import json
import re
import runpy
import sys
from importlib import import_module
from unittest.mock import patch

MODULES = ("pricer", "pricer.contracts", "pricer.market", "pricer.errors", "pricer.book", "pricer.tables")


def public_names(module):
    own = [name for name, item in vars(module).items() if getattr(item, "__module__", "") == module.__name__]
    return [name for name in getattr(module, "__all__", own) if not name.startswith("_")]


def parameters(item):
    """The name of each parameter, how it is passed, and its default as text."""
    try:
        found = inspect.signature(item).parameters.values()
    except ValueError:  # an exception that takes whatever Exception does
        return []
    return [[each.name, each.kind.name, None if each.default is each.empty else repr(each.default)] for each in found]


def help_text(*words):
    shown = io.StringIO()
    with (
        patch.object(sys, "argv", ["pricer", *words, "--help"]),
        contextlib.redirect_stdout(shown),
        contextlib.suppress(SystemExit),
    ):
        runpy.run_module("xlwings_addin", run_name="__main__")
    return shown.getvalue()


def flags(command):
    return sorted(set(re.findall(r"(?<![\w-])--?[a-z][a-z-]*", help_text(command))))


def record(example):
    """`example` gives the arguments, by name, of a call of a worksheet function."""
    from xlwings_addin.functions import FUNCTIONS

    modules = {name: import_module(name) for name in MODULES}
    return {
        "python": {
            f"{name}:{item}": parameters(getattr(module, item))
            for name, module in modules.items()
            for item in public_names(module)
        },
        "commands": {command: flags(command) for command in re.findall(r"(?m)^    (\w+)", help_text())},
        "worksheet": {
            name: {"arguments": parameters(function), "given": example(name), "result": function(**example(name))}
            for name, function in FUNCTIONS.items()
            if name != "PRICER_INFO"
        },
    }


def as_json(recorded):
    """A line for each entry."""
    sections = (
        f'"{section}": {{\n' + ",\n".join(f'"{key}": {json.dumps(entry)}' for key, entry in entries.items()) + "\n}"
        for section, entries in recorded.items()
    )
    return "{\n" + ",\n".join(sections) + "\n}"


if __name__ == "__main__":
    from xlwings_addin.functions import SPECS

    examples = import_module(sys.argv[1])
    print(as_json(record(lambda name: examples.example(SPECS[name]))))
