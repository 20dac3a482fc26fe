"""Zaevski: capped, power, strangle, quadratic and cancellable options by first-hit laws. These are its tables."""

import pandas as pd

from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.papers.zaevski import american, cancellable
from xlwings_addin.samples.tables import Source, Table, Tidy

_SOURCES = {
    "binomial_crr": Source("Binomial tree"),
    "bjerksund_stensland": Source("Bjerksund-Stensland"),
    "longstaff_schwartz": Source("Longstaff-Schwartz"),
    "barone_adesi_whaley": Source("Barone-Adesi and Whaley"),
    "monte_carlo_2": Source("Monte Carlo 2", "monte-carlo", slow=True),
    "monte_carlo": Source("Monte Carlo", "monte-carlo", slow=True),
    "two_step_boundary": Source("Boundary of two pieces", "first-hit pieces=2", slow=True),
    "by_regime": Source("The regime's formula", "first-hit", slow=True),
}
_SIMULATIONS = {
    f"monte_carlo_{variant}": Source(
        f"Monte Carlo {variant}",
        f"monte-carlo variant={variant} steps={{boundary_nodes}} pieces={{boundary_steps}}",
        slow=True,
    )
    for variant in (1, 2)
}
_RIGHT = "Every number reproduces."


def _table(number: str, subject: str, verdict: str, layout: str, grid: str = "", tidy: Tidy = pd.DataFrame) -> Table:
    """`grid` holds the settings of the table's finite differences."""
    rerun = f"crank-nicolson {grid}".strip()
    grids = {"explicit_fd": Source("Explicit grid", rerun, True), "crank_nicolson": Source("Grid", rerun, True)}
    return Table(f"zaevski_table_{number}", subject, verdict, layout, _SOURCES | grids, tidy)


def _cited_in_each_panel(frame: pd.DataFrame) -> pd.DataFrame:
    """The dissertation repeats the methods that it cites: the tree before its simulations, and the others after."""
    simulated = frame["boundary_nodes"] != ""
    tree = frame["method"] == "binomial_crr"
    parts = (
        part.assign(boundary_nodes=nodes)
        for nodes, own in frame[simulated].groupby("boundary_nodes", sort=False)
        for part in (frame[tree], own, frame[~tree & ~simulated])
    )
    return pd.concat(parts)


def _one_method_a_cap(frame: pd.DataFrame) -> pd.DataFrame:
    """A column mixes the formulas of the three regimes."""
    plain = frame["cap"] == ""
    methods = frame["method"].mask(frame["quantity"] == "price", "by_regime").mask(plain, "crank_nicolson")
    return frame.assign(method=methods, cap=frame["cap"].mask(plain, "American"))


def _price_last(frame: pd.DataFrame) -> pd.DataFrame:
    """Each cell of the dissertation's table holds the two boundaries and then the price."""
    order = frame.assign(cell=(frame["quantity"] == "price").cumsum(), last=frame["quantity"] == "price")
    return frame.loc[order.sort_values(["cell", "last"], kind="stable").index]


def _capped(number: str, side: str, verdict: str, grid: str = "") -> Table:
    verdict += " In regime 1 the cap binds throughout, in 2 only far from expiry, in 3 never."
    return _table(number, f"Capped {side}", verdict, "thesis_lambda | expiry | cap quantity", grid, _one_method_a_cap)


def _fixed_penalty(number: str, subject: str, verdict: str = _RIGHT) -> Table:
    return _table(number, f"Perpetual cancellable {subject}", verdict, "spot | thesis_lambda | penalty")


def _proportional_penalty(number: str, side: str, verdict: str) -> Table:
    subject = f"Perpetual cancellable {side}, penalty in proportion"
    return _table(number, subject, verdict, "penalty_multiple | thesis_lambda | spot quantity")


def _three_part_penalty(number: str, side: str, verdict: str) -> Table:
    subject = f"Perpetual cancellable {side}, penalty in three parts"
    return _table(number, subject, verdict, "penalty_multiple | penalty | penalty_shares quantity")


_NOISE = "Our simulation draws other paths, so it cannot match to the digit."
_CALLS = "thesis_lambda | spot | expiry method"
_STAND_IN = f"{_NOISE} The explicit grid is run again as a Crank-Nicolson one."
_TABLES = (
    Table(
        "zaevski_table_4_1",
        "Put by six methods",
        f"Sound. A boundary of few nodes makes the simulations low. {_NOISE}",
        "boundary_nodes | spot | boundary_steps method",
        _SOURCES | _SIMULATIONS,
        _cited_in_each_panel,
    ),
    _table("4_2", "Put by simulation", f"Sound, with noise of up to 0.009. {_NOISE}", "expiry | spot | thesis_lambda"),
    _table("4_3", "Call, fine settings", f"Sound. {_STAND_IN}", _CALLS),
    _table("4_4", "Call, coarse settings", f"Sound, with noise of up to 0.08. {_STAND_IN}", _CALLS, "spot_steps=250"),
    _capped("5_1", "put", "Sound, within 0.0011. At a cap of 14 and a yield of 0.1, regimes 1 and 2 tie."),
    _capped("5_2", "call", "Sound, within 0.0003.", "spot_steps=5000 time_steps=1000"),
    _table(
        "7_1",
        "Strangle with weighted legs",
        "The prices are rough, by up to 0.17. The boundaries are for 50 years: to see that, set the expiry to 50. "
        "Only the ratio of the weights is printed, and the prices imply a call weight of 2.",
        "put_weight | call_strike | put_strike quantity",
        "pieces=2 time_steps=64",
        _price_last,
    ),
    _table(
        "8_1",
        "Quadratic strangle",
        "The boundaries are sound and the prices rough, by up to 0.058. There is an upper boundary only where λ "
        "exceeds its critical value. The settings of the grid are not stated, so ours is finer.",
        "spot quantity | thesis_lambda | thesis_r",
        "time_steps=500",
    ),
    _fixed_penalty("9_1", "call", "Right, but for one misprint."),
    _fixed_penalty("10_1", "put, rate above yield"),
    _fixed_penalty("10_2", "put, yield above rate"),
    _proportional_penalty("11_1", "call", _RIGHT),
    _proportional_penalty("11_2", "put", "Sound: two boundaries differ in their last digit only."),
    _three_part_penalty("12_1", "call", "Right, but for one entry."),
    _three_part_penalty("12_2", "put", "The boundaries are right, and the prices are not."),
    _table(
        "13_1",
        "Cancellable put with an expiry",
        f"Sound within 0.014 for penalties up to 3, and too dear for 4 and 5. {_NOISE}",
        "spot | thesis_lambda | penalty",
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
        "passes r + λ as the rate. Its surfaces are drawn here as families of lines. Sketches and run times are left "
        "out.",
    ],
    _TABLES,
    (*american.FIGURES, *cancellable.FIGURES),
)
