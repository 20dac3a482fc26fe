"""What engines are asked, what they answer, and what the verbs return."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pricer.errors import ConvergenceError, PricerError
from pricer.numerics.types import Floats, Mask, Number

# Rows of a batch's results.
ROWS = ("price", "delta", "gamma", "theta", "vega", "rho", "european", "error", "yield_rho")
PRICE, DELTA, GAMMA, THETA, VEGA, RHO, EUROPEAN, ERROR, YIELD_RHO = range(len(ROWS))
GREEKS = ROWS[:EUROPEAN]
OUTPUTS = (*GREEKS, "yield_rho", "european", "premium", "error")

Boundaries: TypeAlias = dict[str, Floats]
"""Spot levels by name, one for each time left.

A region that reaches out from zero or from infinity and is empty has its edge there: 0 for a put that is never
exercised, inf for such a call. Any other edge that does not exist at a time is NaN.
"""


def in_units(output: str, units: str, day_count: str = "act/365") -> float:
    """What an output is multiplied by. Desk units give theta per calendar day, and vega and the rhos per point."""
    days = 360 if day_count == "act/360" else 365
    return (
        {"theta": 1 / days, "vega": 0.01, "rho": 0.01, "yield_rho": 0.01}.get(output, 1.0) if units == "desk" else 1.0
    )


@dataclass(eq=False)
class Budget:
    """The time `left` to a search that takes many solves, in nominal seconds.

    Those are reckoned from the size of each solve and never by a clock, so the same call always ends the same way.
    """

    left: float = 4.6  # the reckoning is good to a fifth, and a sheet should not wait for more than five

    @property
    def is_spent(self) -> bool:
        return self.left < 0

    def spend(self, seconds: float) -> None:
        self.left -= seconds
        if self.is_spent:
            raise ConvergenceError("the search would take too long for these inputs")


class Request(NamedTuple):
    """How exact an answer must be, and which of `OUTPUTS` are wanted.

    The price of a trial only guides a search, so an engine may skip the work that would vouch for it. One that wants
    its error gets an estimate of it, and as much more work as is cheap.
    """

    high_accuracy: bool = False
    outputs: tuple[str, ...] = ("price",)
    is_trial: bool = False
    budget: Budget | None = None

    def wants(self, *outputs: str) -> bool:
        return any(name in self.outputs for name in outputs)


@dataclass
class Valuation:
    """One case valued at each of its spots. A wanted Greek that is left out is found by bumping the same engine.

    `error` estimates the absolute error of `price`; for a simulation it is the standard error.
    """

    price: Floats
    delta: Floats | None = None
    gamma: Floats | None = None
    theta: Floats | None = None
    vega: Floats | None = None
    rho: Floats | None = None
    european: Floats | None = None
    error: Floats | None = None
    yield_rho: Floats | None = None


class Outcome(NamedTuple):
    """Results with their failures: `values[i]` is output i over the flattened `shape`, NaN in the rows of `errors`."""

    shape: tuple[int, ...]
    values: list[Floats]
    errors: dict[int, PricerError]


class BoundaryTable(NamedTuple):
    """The boundaries of each row, at times that all rows share. A row in `errors` has none, unless it is in `failed`,
    which marks the only times that its error applies to."""

    shape: tuple[int, ...]
    times: Floats
    levels: list[Boundaries]
    errors: dict[int, PricerError]
    failed: dict[int, Mask]


class Greeks(NamedTuple):
    """In annual units, theta is per year of calendar time, vega per 1.00 of vol and rho per 1.00 of rate."""

    price: Number
    delta: Number
    gamma: Number
    theta: Number
    vega: Number
    rho: Number


class Decomposition(NamedTuple):
    """The value without early exercise, its rebate included, and what the American price adds to it."""

    european: Number
    premium: Number
