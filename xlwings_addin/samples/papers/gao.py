"""Gao, Huang and Subrahmanyam: the up-and-out put by decomposition, with approximate boundaries."""

import numpy as np
import pandas as pd

from xlwings_addin.samples.figures import TIME_LEFT, Figure, Line, Panel, each
from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.sheet import DASHED
from xlwings_addin.samples.tables import Source, Table

_SOURCES = {
    "benchmark": Source("Benchmark: tree of 10,000 steps", "tree steps=10000", slow=True),
    "ritchken": Source("Ritchken's tree, 50 steps", "tree steps=50"),
    "cheuk_vorst": Source("Cheuk and Vorst's tree"),
    "step_richardson": Source("Step function, extrapolated", "step-richardson"),
    "mpe3": Source("Three exponentials", "mpe"),
    "mpe3_richardson": Source("Exponentials, extrapolated", "mpe-richardson"),
}
_GAPS = "A dash is a number that our copy of the paper lacks."


def _in_two_sets(frame: pd.DataFrame) -> pd.DataFrame:
    """Every method on every line, with nothing printed where the scan has lost the number."""
    methods = pd.DataFrame({"method": [method for method in _SOURCES if method in set(frame["method"])]})
    lines = frame.drop(columns=["method", "printed", "note", "fault"]).drop_duplicates(["vol", "spot", "expiry"])
    whole = lines.drop(columns="check").merge(methods, how="cross").merge(frame, how="left").fillna("")
    return whole.assign(panel=np.where(whole["spot"] == "49.5", "(b) Contract set II", "(a) Contract set I"))


def _by_method(number: int, subject: str, verdict: str) -> Table:
    layout = "panel | spot vol expiry | method"
    return Table(f"gao_table_{number}", subject, f"{verdict} {_GAPS}", layout, _SOURCES, _in_two_sets, named=True)


def _by_error(frame: pd.DataFrame) -> pd.DataFrame:
    parts = frame["quantity"].str.split("_")
    return frame.assign(measure=parts.str[0].str.title(), error=parts.str[1].str.upper())


_TABLES = (
    _by_method(1, "Prices of up-and-out puts", "Sound: each column is within its method's error of the converged one."),
    _by_method(2, "Deltas of up-and-out puts", "Sound, except that the step function's deltas lack a term."),
    Table(
        "gao_table_3",
        "Root mean square errors of the methods, absolute (RMSE) and relative (RMSRE)",
        "Run again from Tables 1 and 2. We measure from the converged values and the paper from its benchmark, so the "
        "two agree in size and not to the digit. Cheuk and Vorst's errors come from their printed prices.",
        "method | error | contract_set measure",
        sources={method: Source(source.label) for method, source in _SOURCES.items()},
        tidy=_by_error,
    ),
)

_PUT = {"contract": "up_out_put", "strike": 45, "expiry": 1, "rate": 0.0488, "div_yield": 0, "vol": 0.2}
_TWO_EXPIRIES: list[Line] = [{"expiry": 1}, {"expiry": 0.5, "look": DASHED}]


def _boundaries(title: str, lines: list[Line], **terms: float) -> Panel:
    return Panel(title, "boundary", _PUT | terms, TIME_LEFT, lines)


_FIGURES = (
    Figure(
        "Figure 1",
        "Exercise boundary by barrier",
        "With the barrier on the strike, any put in the money is exercised at once. A far barrier gives the plain put.",
        [_boundaries("Boundary by barrier", each("barrier", 45, 45.01, 45.1, 46, 50, 100))],
    ),
    Figure(
        "Figure 2",
        "The boundary scales with strike and barrier",
        "Doubling both doubles the boundary. Where the barrier is far away, doubling the strike is enough.",
        [
            _boundaries("(a) Near barrier", [{"strike": 45, "barrier": 46}, {"strike": 90, "barrier": 92}]),
            _boundaries("(b) Far barrier", [{"strike": 45, "barrier": 100}, {"strike": 90, "barrier": 500}]),
        ],
    ),
    Figure(
        "Figure 3",
        "The boundary depends on the time left alone",
        "The paper shifts the boundary of a half-year put onto that of a one-year put. By time left they coincide.",
        [_boundaries("The last half year of two puts", _TWO_EXPIRIES, barrier=50)],
    ),
)

PAPER = Paper(
    "gao",
    "Gao, Huang and Subrahmanyam (1998)",
    "The valuation of American barrier options using the decomposition technique. Working paper FIN-98-067.",
    [
        "The paper prices an American up-and-out put as a European one plus a premium, on a boundary made of steps or "
        "of exponential pieces, and compares both with trinomial trees.",
        "Its prices are sound. Most columns are approximations by design, so they are closer to their methods run "
        "again than to the converged values. One column has a slip: the step function's deltas in Table 2 lack a term.",
    ],
    _TABLES,
    _FIGURES,
)
