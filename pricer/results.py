"""What engines are asked, what they answer, and what the verbs return."""

from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from pricer.errors import PricerError
from pricer.numerics.types import Floats, Number

# Rows of a batch's results.
ROWS = ("price", "delta", "gamma", "theta", "vega", "rho", "european", "error")
PRICE, DELTA, GAMMA, THETA, VEGA, RHO, EUROPEAN, ERROR = range(len(ROWS))
GREEKS = ROWS[:EUROPEAN]
OUTPUTS = (*GREEKS, "european", "premium", "error")

Boundaries: TypeAlias = dict[str, Floats]
"""Spot levels by name, one for each time left.

A region that reaches out from zero or from infinity and is empty has its edge there: 0 for a put that is never
exercised, inf for such a call. Any other edge that does not exist at a time is NaN.
"""


class Request(NamedTuple):
    """How exact an answer must be, and which of `OUTPUTS` are wanted."""

    high_accuracy: bool = False
    outputs: tuple[str, ...] = ("price",)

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


class Outcome(NamedTuple):
    """Results with their failures: `values[i]` is output i over the flattened `shape`, NaN in the rows of `errors`."""

    shape: tuple[int, ...]
    values: list[Floats]
    errors: dict[int, PricerError]


class Greeks(NamedTuple):
    """Theta is per year of calendar time, vega per 1.00 of vol and rho per 1.00 of rate."""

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
