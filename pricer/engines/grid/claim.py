"""Any contract as the grid sees it: a payoff, two obstacles and perhaps barriers."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from pricer.contracts import BarrierOption, Cancellable, Contract, Power
from pricer.engines.grid.search import EXACT_PASSES, Function, find_corners, sign_changes
from pricer.engines.powers import total
from pricer.errors import InputError
from pricer.intake.terms import MAX_AMOUNT
from pricer.numerics.piecewise import Piece, RebateCurve
from pricer.numerics.types import Floats, Mask, Number

_LARGEST_LOG_SPOT = math.log(MAX_AMOUNT)
_SAME_KNOT = 1e-9  # of the life
_ROUGH_REBATE = 1e-7  # of the largest rebate: the smallest step, or bend over the life, that starts a new stage
_LEAST_STEP = 1e-12  # of the scale: two pieces that meet more closely than this are continuous


@dataclass(frozen=True, eq=False)
class Claim:
    """`kinks` are the payoff's corners. Far below and far above them the payoff grows like S to the `powers`, or more
    slowly. In the escrowed model the grid's spot leaves out the dividends to come, and exercise pays on `escrow` too.
    """

    contract: Contract
    pieces: list[Piece] | None
    kinks: tuple[float, ...]
    powers: tuple[float, float] = (0.0, 1.0)
    escrow: float = 0.0

    @classmethod
    def of(cls, contract: Contract) -> "Claim":
        if isinstance(contract, Power) and not contract.coefficient:  # a constant, also at a spot of zero
            contract = replace(contract, power=0.0)
        if (pieces := contract.pieces) is None:
            return cls(contract, None, ())
        powers = min([0.0, *pieces[0].terms]), max([1.0, *pieces[-1].terms])
        return cls(contract, pieces, tuple(float(piece.low) for piece in pieces[1:]), powers)

    def explored(self, low: float, high: float) -> "Claim":
        """The claim with the corners and the growth that a user's function shows between two log-spots."""
        middle, half = (low + high) / 2, (high - low) / 2 + 0.5
        sizes = np.abs(self.payoff(np.exp(np.linspace(middle - half, middle + half, 65))))
        inner = sizes[16:-16].max()
        below, above = (2 / half * math.log(max(size / inner, 1.0)) if inner else 0.0 for size in sizes[[0, -1]])
        kinks = tuple(find_corners(self.payoff, low, high).tolist())
        return replace(self, kinks=kinks, powers=(-min(below, 20.0), min(max(above, 1.0), 20.0)))

    def holding(self, escrow: float) -> "Claim":
        """The claim on a date when `escrow` is still to come."""
        if not escrow:
            return self
        return replace(self, escrow=escrow, kinks=tuple(kink - escrow for kink in self.kinks if kink > escrow))

    @property
    def is_function(self) -> bool:
        return self.pieces is None

    @cached_property
    def is_linear(self) -> bool:
        """Whether the payoff is made of straight lines."""
        return self.pieces is not None and all(piece.terms.keys() <= {0.0, 1.0} for piece in self.pieces)

    @cached_property
    def has_steps(self) -> bool:
        return self.pieces is None or any(abs(step) > _LEAST_STEP * self.contract.scale for step in self._changes(0))

    @cached_property
    def is_convex(self) -> bool:
        if self.pieces is None or self.has_steps:
            return False
        bends = [power * (power - 1) * factor for piece in self.pieces for power, factor in piece.terms.items()]
        return min([0.0, *bends, *self._changes(1)]) == 0

    def _changes(self, derivative: int) -> list[float]:
        """By how much the payoff, or its slope, rises from each piece to the next."""
        return [
            total(right.terms, right.low, derivative) - total(left.terms, right.low, derivative)
            for left, right in pairwise(self.pieces or [])
        ]

    @cached_property
    def may_be_negative(self) -> bool:
        spots = np.array([0.0, *self.kinks, 1e100 ** (1 / self.powers[1])])
        return self.has_steps or bool(self.payoff(spots).min() < 0)

    @property
    def is_infinite_at_zero(self) -> bool:
        try:
            return self.powers[0] < 0 and not np.isfinite(self.payoff(np.zeros(1))).all()
        except InputError:  # as a user's function reports it
            return True

    @cached_property
    def power(self) -> float:
        """The faster of the two growths."""
        return max(self.powers, key=abs)

    @cached_property
    def ruling_power(self) -> float:
        """The power of the spot that rules the payoff far from its levels."""
        return max((power for piece in self.pieces or [] for power in piece.terms if power), key=abs, default=1.0)

    @cached_property
    def levels(self) -> tuple[float, ...]:
        return self.kinks + self.barriers

    @property
    def landmarks(self) -> list[float]:
        """The log-spots at which the payoff changes its nature, in order; there is at least one."""
        if self.levels:
            return sorted(map(math.log, self.levels))
        if self.pieces is None or len(terms := self.pieces[0].terms) < 2:
            return [0.0]
        balance = math.log(abs(terms[min(terms)] / terms[max(terms)])) / (max(terms) - min(terms))
        return [min(max(balance, -_LARGEST_LOG_SPOT), _LARGEST_LOG_SPOT)]

    def typical_amount(self, core: tuple[float, float], length: float) -> float:
        """The contract's scale or, if it has none, a small part of what it pays near a range of log-spots."""
        if scale := self.contract.scale:
            return float(scale)
        spots = np.exp(np.linspace(core[0] - 4 * length, core[1] + 4 * length, 33))
        sizes = np.abs(self.payoff(spots))
        if self.is_function:
            return float(0.1 * np.abs(self.payoff(np.append(spots[8:-8], self.kinks))).max() or sizes.max() or 1.0)
        return float(0.1 * max(np.median(sizes), self.rebate(0.0), self.rebate(self.contract.expiry)) or 1.0)

    def payoff(self, spots: Floats) -> Floats:
        return self.contract.intrinsic(spots + self.escrow if self.escrow else spots)

    @property
    def has_ceiling(self) -> bool:
        return isinstance(self.contract, Cancellable)

    def ceiling(self, spots: Floats) -> Floats:
        """What the writer can pay to end the contract now."""
        contract = self.contract
        return contract.cancellation(spots) if isinstance(contract, Cancellable) else np.full(spots.shape, np.inf)

    @property
    def obstacles(self) -> list[Function]:
        return [self.payoff, self.ceiling] if self.has_ceiling else [self.payoff]

    def clip(self, values: Floats, spots: Floats) -> Floats:
        """The value to those who may stop now, given the value of going on."""
        return np.maximum(np.minimum(values, self.ceiling(spots)) if self.has_ceiling else values, self.payoff(spots))

    @cached_property
    def corridor(self) -> tuple[float, float]:
        """The spots between which nothing is hit. A dividend can take the spot to a lower barrier of 0."""
        if not isinstance(contract := self.contract, BarrierOption):
            return -math.inf, math.inf
        return -math.inf if contract.barrier_type.startswith("up") else contract.lower, contract.upper

    @cached_property
    def barriers(self) -> tuple[float, ...]:
        return tuple(level for level in self.corridor if 0 < level < math.inf)

    @property
    def knocks_in(self) -> bool:
        return isinstance(self.contract, BarrierOption) and not self.contract.knocks_out

    def is_hit(self, spots: Number) -> Mask:
        return (spots <= self.corridor[0]) | (spots >= self.corridor[1])

    def rebate(self, dates: Floats | float) -> Floats:
        """What a hit pays on each date. At a step of the rebate, it is the amount on the side of expiry."""
        if not isinstance(contract := self.contract, BarrierOption):
            return np.zeros(np.shape(dates))
        return contract.rebate_at(np.maximum(contract.expiry * (1 - 1e-14) - dates, 0.0))

    @cached_property
    def rebate_dates(self) -> list[float]:
        """The dates at which the value on a barrier that is watched continuously kinks or steps."""
        contract, life = self.contract, self.contract.expiry
        if not isinstance(contract, BarrierOption) or contract.watch != "continuous":
            return []
        if not (isinstance(contract.rebate, RebateCurve) or contract.rebate_slope):
            return []
        dates = life - _rough_knots(contract.rebate, life) if isinstance(contract.rebate, RebateCurve) else np.empty(0)
        if contract.exercise == "american" and self.barriers and (paid := self.payoff(np.array(self.barriers[0]))) > 0:
            probes = np.union1d(np.linspace(0, life, 65), dates)
            dates = np.append(dates, sign_changes(lambda dates: self.rebate(dates) - paid, probes, 0.0, EXACT_PASSES))
        dates = np.unique(dates)
        dates = dates[np.diff(dates, append=life) > _SAME_KNOT * life]
        return dates[(contract.window_start < dates) & (dates < contract.window_end)].tolist()


def _rough_knots(rebate: RebateCurve, life: float) -> Floats:
    knots, after = rebate.knots[1:], rebate.coefficients[1:]
    rough = np.abs(after[:, 0] - rebate(knots)) + life * np.abs(after[:, 1] - rebate(knots, derivative=1))
    return knots[(rough > _ROUGH_REBATE * np.abs(rebate.coefficients[:, 0]).max()) & (knots < life)]
