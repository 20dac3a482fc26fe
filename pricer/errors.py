"""The two ways in which a valuation can fail."""

import copy
from typing import Self

from pricer.numerics.types import Floats, Mask


class PricerError(Exception):
    """A row that has no answer. `reason` says why; `row` is its index when the inputs were arrays."""

    reason: str
    row: int | tuple[int, ...] | None = None

    def at(self, row: int | tuple[int, ...] | None) -> Self:
        """The same error, placed in a row."""
        placed = copy.copy(self)
        placed.row = row
        return placed

    def __str__(self) -> str:
        return self.reason if self.row is None else f"row {self.row}: {self.reason}"


class InputError(PricerError, ValueError):
    """An argument that is not allowed. The message is the argument's name followed by `problem`."""

    def __init__(self, argument: str, problem: str) -> None:
        super().__init__(argument, problem)
        self.argument, self.problem = argument, problem
        self.reason = f"{argument} {problem}"


class KindError(InputError):
    """An argument of the wrong kind, rather than out of range: empty, text for a number, or an unknown word."""


class ConvergenceError(PricerError, ArithmeticError):
    """The inputs are valid, but no solver reached a number that can be trusted."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


class UnsettledBoundary(ConvergenceError):
    """A boundary that was found at some times only: `levels` is NaN at the times that `failed`."""

    def __init__(self, reason: str, levels: dict[str, Floats], failed: Mask) -> None:
        super().__init__(reason)
        self.args = (reason, levels, failed)
        self.levels, self.failed = levels, failed
