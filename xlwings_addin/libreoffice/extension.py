"""Builds the extension, an .oxt file, from the function table."""

import io
import json
import os
import zipfile
from contextlib import suppress
from importlib.resources import files
from string import digits
from typing import Any
from xml.sax.saxutils import escape

import pricer
from xlwings_addin.setup import config
from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.cells import VALUE, CellError
from xlwings_addin.worksheet.table import SPECS, Argument, Spec

EXTENSION_NAME = "pricer.oxt"
# Saved documents hold these names.
IDENTIFIER = "org.americanpricer"
SERVICE = f"{IDENTIFIER}.Functions"
SETTINGS_PART = "pythonpath/pricer_relay/settings.json"

_MANIFEST = """<manifest:manifest xmlns:manifest="http://openoffice.org/2001/manifest">
 <manifest:file-entry manifest:full-path="functions.idl"
  manifest:media-type="application/vnd.sun.star.uno-typelibrary;type=RDB"/>
 <manifest:file-entry manifest:full-path="functions.py"
  manifest:media-type="application/vnd.sun.star.uno-component;type=Python"/>
 <manifest:file-entry manifest:full-path="functions.xcu"
  manifest:media-type="application/vnd.sun.star.configuration-data"/>
</manifest:manifest>
"""
_DESCRIPTION = f"""<description xmlns="http://openoffice.org/extensions/description/2006">
 <identifier value="{IDENTIFIER}"/>
 <version value="{pricer.__version__}"/>
 <display-name><name lang="en">American options</name></display-name>
</description>
"""


def extension_parts() -> dict[str, bytes]:
    relay = (path for path in files(__package__).joinpath("relay").iterdir() if path.name.endswith(".py"))
    texts = {
        "META-INF/manifest.xml": _MANIFEST,
        "description.xml": _DESCRIPTION,
        "functions.idl": _interface(),
        "functions.xcu": _help(),
        "functions.py": "from pricer_relay.component import implementations as g_ImplementationHelper\n",
        SETTINGS_PART: json.dumps(_settings(), indent=1),
        **{f"pythonpath/pricer_relay/{path.name}": path.read_text(encoding="utf-8") for path in relay},
    }
    return {name: text.encode() for name, text in sorted(texts.items())}


def extension_bytes() -> bytes:
    built = io.BytesIO()
    with zipfile.ZipFile(built, "w", zipfile.ZIP_DEFLATED) as package:
        for name, content in extension_parts().items():
            package.writestr(name, content)
    return built.getvalue()


def _settings() -> dict[str, Any]:
    """The worker runs as this process does. -P keeps a document's folder off its import path."""
    environment = {
        name: os.pathsep.join(map(os.path.abspath, os.environ[name].split(os.pathsep)))
        for name in ("PYTHONPATH", "LD_LIBRARY_PATH", "NUMBA_CACHE_DIR")
        if os.environ.get(name)
    }
    python = config.python_path()
    with suppress(OSError):  # doctor must not take python and python3 for two installations
        python = plain if (plain := python.with_name("python")).samefile(python) else python
    return {
        "service": SERVICE,
        "command": [str(python), "-P", "-m", f"{__package__}.worker"],
        "environment": environment,
        "zeros": {name: [_meaning_of_zero(argument) for argument in spec.arguments] for name, spec in SPECS.items()},
    }


def _meaning_of_zero(argument: Argument) -> float | str | None:
    """Calc hands over a lone empty cell as 0. Where an empty cell and 0 would differ in silence, neither is taken."""
    if argument.kind != "number":
        return 0.0 if argument.name.rstrip(digits) == "value" else None  # of an OPTION_ function
    if not argument.default:
        return 0.0
    problem = f'is 0 or empty, which Calc does not tell apart; write "0" in quotes, or "" for {argument.default:g}'
    return CellError.of(VALUE, f"{argument.name} {problem}")


def _interface() -> str:
    """LibreOffice reads this source in place of a compiled type library."""
    methods = [f"  sequence< sequence<any> > {spec.name}({', '.join(_parameters(spec))});" for spec in SPECS.values()]
    return "\n".join(
        [
            "module org { module americanpricer { interface XFunctions {",
            *methods,
            "  any callFromVba([in] string name, [in] sequence<any> arguments);",
            "}; }; };\n",
        ]
    )


def _parameters(spec: Spec) -> list[str]:
    """Given a value that is an error, Calc would not make the call. So PRICER_WHY takes the cells themselves."""
    kind = "com::sun::star::table::XCellRange" if spec.name == "PRICER_WHY" else "any"
    return [f"[in] {kind} {_parameter(argument)}" for argument in spec.arguments]


def _parameter(argument: Argument) -> str:
    """Its own name may be a keyword of the interface's language, which also restricts underscores."""
    return f"the{argument.name.title().replace('_', '')}"


def _help() -> str:
    """From this Calc learns the names and fills its function wizard, without starting any Python."""

    def function(spec: Spec) -> str:
        parameters = (
            _node(_parameter(argument), _text("DisplayName", argument.name), _text("Description", describe(argument)))
            for argument in spec.arguments
        )
        return _node(
            spec.name,
            _text("DisplayName", spec.name),
            _text("CompatibilityName", spec.name, "en-US"),
            _text("Description", spec.summary),
            '<prop oor:name="Category"><value>Add-In</value></prop>',
            f'<node oor:name="Parameters">{"".join(parameters)}</node>',
        )

    functions = f'<node oor:name="AddInFunctions">{"".join(map(function, SPECS.values()))}</node>'
    return (
        '<oor:component-data xmlns:oor="http://openoffice.org/2001/registry" oor:name="CalcAddIns" '
        f'oor:package="org.openoffice.Office"><node oor:name="AddInInfo">{_node(SERVICE, functions)}</node>'
        "</oor:component-data>\n"
    )


def _node(name: str, *children: str) -> str:
    return f'\n<node oor:name="{name}" oor:op="replace">{"".join(children)}</node>'


def _text(name: str, text: str, language: str = "en") -> str:
    return f'<prop oor:name="{name}"><value xml:lang="{language}">{escape(text)}</value></prop>'
