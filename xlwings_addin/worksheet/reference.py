"""Writes the function reference from the table: `python -m xlwings_addin.worksheet.reference docs/functions.md`."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import ARGUMENTS, ENDINGS, SPECS, STEMS, Spec

MARKER = "<!-- The rest is written by: python -m xlwings_addin.worksheet.reference docs/functions.md -->"


def refreshed(page: str) -> str:
    """The page with its own opening, and everything below the marker written anew."""
    parts = [page.partition(MARKER)[0] + MARKER, "## Contracts"]
    for name, stem in STEMS.items():
        specs = [SPECS[f"{name}_{ending}"] for ending in ENDINGS]
        usages = "\n".join(spec.usage for spec in specs)
        parts += [f"### {name}", f"For {stem.subject}, as in `{formula(specs[0])}`.", f"```\n{usages}\n```"]
    in_families = {f"{name}_{ending}" for name in STEMS for ending in ENDINGS}
    others = [(f"`{spec.usage}`", spec.summary) for spec in SPECS.values() if spec.name not in in_families]
    parts += ["## Other functions", _table(("function", "what it gives"), others)]
    meanings = [
        (f"`{name}`", describe(argument._replace(optional=argument.default is not None)))
        for name, argument in ARGUMENTS.items()
    ]
    parts += ["## Arguments", _table(("argument", "meaning"), meanings)]
    return "\n\n".join(parts) + "\n"


def formula(spec: Spec) -> str:
    return f"={spec.name}({', '.join(map(_constant, example(spec).values()))})"


def _constant(value: Any) -> str:
    if isinstance(value, list):
        return "{" + ";".join(",".join(map(_constant, row)) for row in value) + "}"
    return f'"{value}"' if isinstance(value, str) else f"{value:g}"


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, ["---"] * len(header), *rows))


if __name__ == "__main__":
    path = Path(sys.argv[1])
    path.write_text(refreshed(path.read_text(encoding="utf-8")), encoding="utf-8", newline="\n")
