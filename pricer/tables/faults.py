"""The papers' faults, as data/errata.toml states them."""

import tomllib
from pathlib import Path
from typing import NamedTuple


class Fault(NamedTuple):
    """One cause of error. `note` goes with each printed number that it explains; a fault in a formula has none."""

    source: str
    title: str
    evidence: str
    note: str = ""
    across: str = ""  # the input whose values head the columns where its numbers are listed


_ERRATA = tomllib.loads((Path(__file__).parent / "data" / "errata.toml").read_text(encoding="utf-8"))

FAULTS = {key: Fault(**entry) for key, entry in _ERRATA["faults"].items()}
INTRODUCTION: str = _ERRATA["introduction"]
NOT_COUNTED: str = _ERRATA["not_counted"]
