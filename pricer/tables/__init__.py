"""The numerical tables of five papers, one printed number to a row. `SOURCES` credits them.

A row names a `contract`, a `quantity` and the paper's `method`, and lists the inputs. `printed` is the paper's number.
`check` is the converged value, from solvers that share no code with this package. `note` explains a gap between the
two. Where the paper is at fault, the note begins with "Wrong:" or "Misprint:", and `fault` is a key of `FAULTS`.

>>> row = load("le_table_2").iloc[0]
>>> contract, market = case(row)
>>> contract.rebate_slope, market.spot, float(row["check"])
(6.4, 45.0, 7.214412)
"""

from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import pandas as pd

from pricer.contracts import Barrier, Cancellable, Capped, Contract, Quadratic, Strangle, Vanilla
from pricer.errors import InputError
from pricer.market import Market
from pricer.tables.faults import FAULTS as FAULTS

SOURCES = {
    "le": "Le, Dang and Khanh (2017)",
    "gao": "Gao, Huang and Subrahmanyam (1998)",
    "ziogas": "Ziogas (2005)",
    "zaevski": "Zaevski's dissertation",
}

_DATA = Path(__file__).parent / "data"


def _paper_order(name: str) -> tuple[int, ...]:
    source, _, *number = name.split("_")
    return list(SOURCES).index(source), *map(int, number)


NAMES = tuple(sorted((path.stem for path in _DATA.glob("*.csv")), key=_paper_order))

# What each entry of the `contract` column is, with the terms that the name implies.
_CONTRACTS: dict[str, tuple[type, dict[str, str]]] = {
    "american_call": (Vanilla, {"option_type": "call"}),
    "american_put": (Vanilla, {"option_type": "put"}),
    "perpetual_call": (Vanilla, {"option_type": "call"}),
    "perpetual_put": (Vanilla, {"option_type": "put"}),
    "jump_call": (Vanilla, {"option_type": "call"}),
    "perpetual_jump_call": (Vanilla, {"option_type": "call"}),
    "up_out_put": (Barrier, {"option_type": "put", "barrier_type": "up-out"}),
    "capped_call": (Capped, {"option_type": "call"}),
    "capped_put": (Capped, {"option_type": "put"}),
    "strangle": (Strangle, {}),
    "perpetual_strangle": (Strangle, {}),
    "quadratic_strangle": (Quadratic, {}),
    "cancellable_call": (Cancellable, {"option_type": "call"}),
    "cancellable_put": (Cancellable, {"option_type": "put"}),
}


def load(name: str, *, as_text: bool = False) -> pd.DataFrame:
    """One of `NAMES`. `as_text` keeps every cell as written, so that trailing zeros still show a number's precision."""
    if name not in NAMES:
        raise InputError("name", f"must be one of {', '.join(NAMES)}, got {name!r}")
    path = _DATA / f"{name}.csv"
    if as_text:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    else:  # one table prints DNE, "does not exist", in place of a number
        frame = pd.read_csv(path, dtype=dict.fromkeys(("table", "note", "fault"), str), na_values={"printed": ["DNE"]})
    frame = frame.assign(fault=frame.get("fault", "")).fillna({"note": "", "fault": ""})
    frame["note"] = [FAULTS[key].note if key else note for key, note in zip(frame["fault"], frame["note"], strict=True)]
    return frame


def case(row: Mapping[str, Any]) -> tuple[Contract, Market]:
    """The contract and market behind a row. A boundary has no spot, so the strike stands in for it."""
    given = {name: value for name, value in dict(row).items() if not pd.isna(value)}
    if given.get("contract") not in _CONTRACTS or "expiry" not in given:
        raise InputError("row", f"holds a {given.get('quantity')}, which belongs to no single contract")
    kind, words = _CONTRACTS[given["contract"]]
    given.setdefault("strike", given.get("put_strike" if words.get("option_type") == "put" else "call_strike"))
    given.setdefault("spot", given["strike"])

    def terms(owner: type) -> dict[str, Any]:
        return {field.name: float(given[field.name]) for field in fields(owner) if field.name in given}

    return kind(**words, **terms(kind)), Market(**terms(Market))
