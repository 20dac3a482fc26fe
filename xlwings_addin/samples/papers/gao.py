"""Gao, Huang and Subrahmanyam: the up-and-out put by decomposition, with approximate boundaries."""

from xlwings_addin.samples.figures import TIME_LEFT, Figure, Line, Panel, each
from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.tables import Part, Source, Table

_SOURCES = {
    "benchmark": Source("Benchmark: tree of 10,000 steps", "tree steps=10000", slow=True),
    "ritchken": Source("Ritchken's tree, 50 steps", "tree steps=50"),
    "cheuk_vorst": Source("Cheuk and Vorst's tree"),
    "step_richardson": Source("Step function, extrapolated", "step-richardson"),
    "mpe3": Source("Three exponentials", "mpe"),
    "mpe3_richardson": Source("Exponentials, extrapolated", "mpe-richardson"),
}
_GAPS = "A dash is a number that our copy of the paper lacks."

_TABLES = (
    Table(
        "gao_table_1",
        "Prices of up-and-out puts",
        f"Sound: each column differs from the converged price by its method's own error. {_GAPS}",
        [Part("vol spot expiry")],
        _SOURCES,
        named=True,
    ),
    Table(
        "gao_table_2",
        "Deltas of up-and-out puts",
        f"Sound but for the step function: the other columns differ only by their methods' own errors. {_GAPS}",
        [Part("vol spot expiry")],
        _SOURCES,
        named=True,
    ),
    Table(
        "gao_table_3",
        "Root mean square errors of the methods, absolute (RMSE) and relative (RMSRE)",
        "Run again from Tables 1 and 2, but against the converged values where the paper used its benchmark, so the "
        "two agree in size and not to the digit. The step function's printed errors of delta are larger, through the "
        "slip in Table 2. Set I leaves out the spot 49.5, and Set II the spot 47.5. Cheuk and Vorst's row uses their "
        "printed prices.",
        [Part("method", "contract_set", {"quantity": f"price_{error} delta_{error}"}) for error in ("rmse", "rmsre")],
        {method: Source(source.label) for method, source in _SOURCES.items()},
    ),
)

_PUT = {"contract": "up_out_put", "strike": 45, "expiry": 1, "rate": 0.0488, "div_yield": 0, "vol": 0.2}
_TWO_EXPIRIES: list[Line] = [{"expiry": 1}, {"label": "Shorter expiry", "dash": 1}]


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
        [_boundaries("The last half year of two puts", _TWO_EXPIRIES, barrier=50, expiry=0.5)],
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
        "again than to the converged values. One column is wrong: the step function's deltas in Table 2 lack a term.",
    ],
    _TABLES,
    _FIGURES,
)
