"""What Zaevski's figures share. A surface over time and a parameter becomes a line for each of a few values."""

from collections.abc import Sequence
from math import inf

from xlwings_addin.samples.figures import TIME_LEFT, Line, Panel, each, expiries
from xlwings_addin.samples.sheet import DOTTED, SOLID


def thesis_terms(contract: str, **inputs: float) -> dict[str, object]:
    return {"contract": contract, "vol": 0.3, **inputs}


def yields(*values: float) -> list[Line]:
    return each("thesis_lambda", *values)


def in_time(title: str, terms: Line, lines: Sequence[Line], expiry: float, quantity: str = "boundary") -> Panel:
    return Panel(title, quantity, {**terms, "expiry": expiry}, TIME_LEFT, lines)


def by_expiry(title: str, terms: Line, lines: Sequence[Line], longest: float, quantity: str = "price") -> Panel:
    return Panel(title, quantity, terms, expiries(longest), lines)


def with_perpetual(*lines: Line) -> list[Line]:
    """Each line, and its limit as a level line of the same colour."""
    limits = [{**line, "label": f"Perpetual {line.get('label', '').lower()}".strip(), "expiry": inf} for line in lines]
    return [
        {**line, "colour": colour, "look": look}
        for colour, pair in enumerate(zip(lines, limits, strict=True))
        for look, line in zip((SOLID, DOTTED), pair, strict=True)
    ]


def sides(*names: str) -> list[Line]:
    return [{"label": name.title(), "quantity": f"{name}_boundary"} for name in names]
