"""The page of errata, made from the faults and the tables. docs/errata.md is a copy of it."""

from collections.abc import Iterable, Iterator, Sequence

import pandas as pd

from pricer.tables import NAMES, SOURCES, load
from pricer.tables.faults import FAULTS, INTRODUCTION, NOT_COUNTED

# What may tell one number of a fault from another. The other inputs follow from these.
_LABELS = {
    "quantity": "quantity",
    "method": "method",
    "contract_set": "set",
    "vol": "vol",
    "jump_gamma": "jump γ",
    "put_weight": "put weight",
    "call_strike": "call strike",
    "put_strike": "put strike",
    "penalty_multiple": "multiple",
    "penalty": "penalty",
    "penalty_shares": "shares",
    "thesis_lambda": "λ",
    "spot": "spot",
    "expiry": "expiry",
    "steps": "steps",
}


def page() -> str:
    rows = pd.concat([load(name, as_text=True) for name in NAMES]).fillna("")
    wrong = rows[rows["fault"] != ""]
    counts = wrong["fault"].value_counts()
    blocks = [
        "<!-- Made by `pricer verify --errata` from pricer/tables/data/errata.toml. -->\n# Errors in the papers",
        f"Of the {len(rows):,} numbers in the papers' {len(NAMES)} tables, {len(wrong)} are wrong, and {len(counts)} "
        f"faults explain them all.\nAnother {len(FAULTS) - len(counts)} faults are in formulas or in the text. "
        "None is charged to Bae and Jun (2017), who print no numbers.",
        INTRODUCTION,
    ]
    for source, credit in SOURCES.items():
        faults = {key: fault for key, fault in FAULTS.items() if fault.source == source}
        blocks.append(f"## {credit}")
        for key, fault in faults.items():
            if fault.note:
                blocks += [f"### {fault.title}", fault.evidence, *_numbers(key, rows[rows["source"] == source])]
        if others := [(fault.title, " ".join(fault.evidence.split())) for fault in faults.values() if not fault.note]:
            blocks += ["### Formulas and text", _table(("fault", "evidence"), others)]
    return "\n\n".join(block.strip() for block in [*blocks, "## What is not counted", NOT_COUNTED]) + "\n"


def _numbers(key: str, rows: pd.DataFrame) -> Iterator[str]:
    """The printed numbers that a fault explains, table by table, each with its right value."""
    fault = FAULTS[key]
    for number, found in rows[rows["fault"] == key].groupby("table"):
        keys = [name for name in _LABELS if found[name].nunique() > 1]
        lead = f"Table {number}, {len(found)} number{'s' * (len(found) > 1)}"
        if fault.across in keys:
            keys.remove(fault.across)
            pairs = found.assign(pair=found["check"] + " (" + found["printed"] + ")")
            grid = pairs.pivot(index=keys, columns=fault.across, values="pair").fillna("")
            header = [*map(_LABELS.get, keys), *(f"{_LABELS[fault.across]} {value}" for value in grid.columns)]
            yield f"{lead}. Each right value is followed by the printed one in brackets."
            yield _table(header, grid.reset_index().to_numpy())
        else:
            whole = rows[rows["table"] == number]
            keys = [name for name in _LABELS if len(set(whole[name]) - {""}) > 1 and found[name].any()]
            yield f"{lead}:"
            yield _table([*map(_LABELS.get, keys), "printed", "right"], found[[*keys, "printed", "check"]].to_numpy())


def _table(header: Sequence[object], rows: Iterable[Iterable[object]]) -> str:
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join(f"| {' | '.join(map(str, line))} |".replace("_", " ") for line in lines)
