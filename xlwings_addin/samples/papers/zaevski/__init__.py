"""Zaevski: capped, power, strangle, quadratic and cancellable options by first-hit laws. These are its tables."""

from dataclasses import replace

import pandas as pd

from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.papers.zaevski import american, cancellable
from xlwings_addin.samples.tables import Part, Source, Table

_SOURCES = {
    "binomial_crr": Source("Binomial tree"),
    "bjerksund_stensland": Source("Bjerksund-Stensland"),
    "longstaff_schwartz": Source("Longstaff-Schwartz"),
    "barone_adesi_whaley": Source("Barone-Adesi and Whaley"),
    "monte_carlo_2": Source("Monte Carlo 2", "monte-carlo", slow=True),
    "monte_carlo": Source("Monte Carlo", "monte-carlo", slow=True),
    "two_step_boundary": Source("Boundary of two pieces", "first-hit pieces=2", slow=True),
    "by_regime": Source("The regime's formula", "first-hit", slow=True),
    "closed_form": Source("Closed form"),
    "case_label": Source("Label"),
}
_SIMULATIONS = {
    f"monte_carlo_{variant}": Source(
        f"Monte Carlo {variant}",
        f"monte-carlo variant={variant} steps={{boundary_nodes}} pieces={{boundary_steps}}",
        slow=True,
    )
    for variant in (1, 2)
}
_CITED = "binomial_crr bjerksund_stensland longstaff_schwartz barone_adesi_whaley"
_BOUNDARIES = "holder_boundary writer_boundary"
_RIGHT = "Every number reproduces."


def _table(number: str, subject: str, verdict: str, *parts: Part, grid: str = "") -> Table:
    """`grid` holds the settings of the table's finite differences."""
    rerun = f"crank-nicolson {grid}".strip()
    grids = {
        "explicit_fd": Source("Explicit grid", rerun, True),
        "crank_nicolson": Source("Crank-Nicolson", rerun, True),
    }
    return Table(f"zaevski_table_{number}", subject, verdict, parts, _SOURCES | grids)


def _by_quantity(rows: str, columns: str, *quantities: str) -> list[Part]:
    """The dissertation packs several numbers into a cell; here each has a grid of its own."""
    return [Part(rows, columns, {"quantity": quantity}) for quantity in quantities]


def _one_column_a_cap(frame: pd.DataFrame) -> pd.DataFrame:
    """A column mixes the formulas of the three regimes."""
    methods = frame["method"].mask(frame["quantity"] == "price", "by_regime")
    return frame.assign(method=methods.mask(frame["cap"] == "", "crank_nicolson"))


def _capped(number: str, side: str, verdict: str, grid: str = "") -> Table:
    regimes = "In regime 1 the cap binds throughout, in 2 only far from expiry, in 3 never."
    parts = _by_quantity("thesis_lambda expiry", "cap", "price", "regime")
    table = _table(number, f"Capped {side}", f"{verdict} {regimes}", *parts, grid=grid)
    return replace(table, tidy=_one_column_a_cap)


def _fixed_penalty(number: str, subject: str, verdict: str = _RIGHT) -> Table:
    return _table(number, f"Perpetual cancellable {subject}", verdict, Part("spot thesis_lambda", "penalty"))


def _proportional_penalty(number: str, side: str, verdict: str) -> Table:
    rows = "penalty_multiple thesis_lambda"
    parts = Part(rows, where={"quantity": _BOUNDARIES}), Part(rows, "spot", {"quantity": "price"})
    return _table(number, f"Perpetual cancellable {side}, penalty in proportion", verdict, *parts)


def _three_part_penalty(number: str, side: str, verdict: str) -> Table:
    parts = _by_quantity("penalty_multiple penalty", "penalty_shares", "price", *_BOUNDARIES.split())
    return _table(number, f"Perpetual cancellable {side}, penalty in three parts", verdict, *parts)


_NOISE = "Our simulation draws 200,000 other paths, so it cannot match to the digit."
_STAND_IN = "The explicit grid is run again as a Crank-Nicolson one."
_TABLES = (
    Table(
        "zaevski_table_4_1",
        "Put by six methods",
        "Sound. A boundary of few nodes makes the simulations low. The column cited as Bjerksund and Stensland (1993) "
        f"holds their formula of 2002. {_NOISE}",
        [
            Part("spot", where={"method": _CITED}, heading="Price by the methods cited"),
            Part("boundary_nodes spot", "boundary_steps", {"method": " ".join(_SIMULATIONS)}, "Price by simulation"),
        ],
        _SIMULATIONS | {method: _SOURCES[method] for method in _CITED.split()},
    ),
    _table(
        "4_2", "Put by simulation", f"Sound, with noise of up to 0.009. {_NOISE}", Part("expiry spot", "thesis_lambda")
    ),
    _table("4_3", "Call, fine settings", f"Sound. {_NOISE} {_STAND_IN}", Part("thesis_lambda spot", "expiry")),
    _table(
        "4_4",
        "Call, coarse settings",
        f"Sound, with noise of up to 0.08. {_NOISE} {_STAND_IN}",
        Part("thesis_lambda spot", "expiry"),
        grid="spot_steps=250",
    ),
    _capped("5_1", "put", "Sound, within 0.0011."),
    _capped("5_2", "call", "Sound, within 0.0003.", "spot_steps=5000 time_steps=1000"),
    _table(
        "7_1",
        "Strangle with weighted legs",
        "The prices are rough, by up to 0.17, and the boundaries are not for the stated expiry. Only the ratio of the "
        "weights is printed; the prices imply a call weight of 2. For the printed boundaries, set the expiry to 50 and "
        "run the slow methods.",
        *_by_quantity("put_weight call_strike", "put_strike", "price", "put_boundary", "call_boundary"),
        grid="pieces=2 time_steps=64",
    ),
    _table(
        "8_1",
        "Quadratic strangle",
        "The boundaries are sound and the prices rough, by up to 0.058. There is an upper boundary only where λ "
        "exceeds its critical value. The settings of the grid are not stated, so ours is finer.",
        Part("", "thesis_r", {"quantity": "critical_thesis_lambda"}),
        *_by_quantity("thesis_lambda", "thesis_r", "lower_boundary", "upper_boundary"),
        *_by_quantity("spot thesis_lambda", "thesis_r", "price"),
        grid="time_steps=500",
    ),
    _fixed_penalty("9_1", "call", "Right, but for one misprint."),
    _fixed_penalty("10_1", "put, rate above yield"),
    _fixed_penalty("10_2", "put, yield above rate"),
    _proportional_penalty("11_1", "call", _RIGHT),
    _proportional_penalty("11_2", "put", "Right, but for the last digit of two boundaries."),
    _three_part_penalty("12_1", "call", "Right, but for one entry."),
    _three_part_penalty("12_2", "put", "The boundaries are right. Every price is wrong."),
    _table(
        "13_1",
        "Cancellable put with an expiry",
        f"Sound within 0.014 for penalties up to 3, and wrong for 4 and 5. {_NOISE}",
        Part("spot thesis_lambda", "penalty"),
    ),
)

PAPER = Paper(
    "zaevski",
    "Zaevski",
    "An approach for pricing American-style derivatives. Doctor of Science dissertation, Institute of Mathematics and "
    "Informatics, Bulgarian Academy of Sciences.",
    [
        "The dissertation prices capped, power, strangle, quadratic and cancellable options from the time at which "
        "the spot first hits a boundary. Its closed forms mostly reproduce to the last digit; its simulations and "
        "grids are good to two or three decimals at best.",
        "Wrong as printed: the boundaries of Table 7.1, the prices of Table 12.2, and the two highest penalties of "
        "Table 13.1.",
        "The inputs are the dissertation's. Its r is a cost of carry and its λ a dividend yield, so every formula "
        "passes r + λ as the rate. Its surfaces are drawn here as families of lines; sketches, the panels that show a "
        "search for one node, and run times are left out.",
    ],
    _TABLES,
    (*american.FIGURES, *cancellable.FIGURES),
)
