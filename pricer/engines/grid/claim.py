"""Any contract as the grid sees it: a payoff, two obstacles and perhaps a barrier."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Cancellable, Payoff, Power, Quadratic
from pricer.engines.grid.search import find_corners, sign_changes
from pricer.errors import InputError
from pricer.intake.terms import MAX_AMOUNT
from pricer.numerics.piecewise import RebateCurve, UserFunction
from pricer.numerics.types import Floats, Mask

_LARGEST_LOG_SPOT = math.log(MAX_AMOUNT)
_SAME_TIME = 1e-9  # of the life
_ROUGH_REBATE = 1e-7  # of the largest rebate: the smallest step, or bend over the life, that starts a new stage


@dataclass(frozen=True)
class Claim:
    """`kinks` are the payoff's corners. Far below and far above them the payoff grows like S to the `powers`, or more
    slowly; `linear` says that it is a straight line there. `turns` are spots near which stopping may begin."""

    contract: Any
    american: bool
    kinks: tuple[float, ...]
    powers: tuple[float, float] = (0.0, 1.0)
    linear: bool = True
    turns: tuple[float, ...] = ()

    @classmethod
    def of(cls, contract: Any, american: bool) -> "Claim":
        if isinstance(contract, Power) and not contract.coefficient:  # a constant, also at a spot of zero
            contract = replace(contract, power=0.0)
        claim = cls(contract, american, tuple(sorted({float(kink) for kink in contract.kinks if 0 < kink < math.inf})))
        if isinstance(contract, Power | Quadratic):
            power = contract.power if isinstance(contract, Power) else 2.0
            return replace(claim, powers=(min(power, 0.0), max(power, 1.0)), linear=False)
        return replace(claim, linear=False) if claim.is_function else claim

    @property
    def is_function(self) -> bool:
        """Whether the payoff is a user's function, whose shape is only known once it has been `explored`."""
        return isinstance(self.contract, Payoff) and isinstance(self.contract.payoff, UserFunction)

    def explored(self, low: float, high: float) -> "Claim":
        """The claim with the corners and the growth that its function shows between two log-spots."""
        middle, half = (low + high) / 2, (high - low) / 2 + 0.5
        sizes = np.abs(self.payoff(np.exp(np.linspace(middle - half, middle + half, 65))))
        inner = sizes[16:-16].max()
        below, above = (2 / half * math.log(max(size / inner, 1.0)) if inner else 0.0 for size in sizes[[0, -1]])
        kinks = tuple(find_corners(self.payoff, low, high).tolist())
        return replace(self, kinks=kinks, powers=(-min(below, 20.0), min(max(above, 1.0), 20.0)))

    @property
    def may_be_negative(self) -> bool:
        return isinstance(self.contract, Power | Payoff)

    @property
    def is_infinite_at_zero(self) -> bool:
        try:
            return self.powers[0] < 0 and not np.isfinite(self.payoff(np.zeros(1))).all()
        except InputError:  # as a user's function reports it
            return True

    @property
    def barrier(self) -> Barrier | None:
        return self.contract if isinstance(self.contract, Barrier) else None

    @property
    def knocks_in(self) -> bool:
        return self.barrier is not None and not self.barrier.knocks_out

    @property
    def levels(self) -> tuple[float, ...]:
        """The kinks and the barrier."""
        barrier = self.barrier
        return (*self.kinks, barrier.barrier) if barrier and 0 < barrier.barrier < math.inf else self.kinks

    @property
    def power(self) -> float:
        """The faster of the two growths."""
        return max(self.powers, key=abs)

    @property
    def ruling_power(self) -> float:
        """The power of the spot that rules the payoff far from its levels."""
        if isinstance(self.contract, Power):
            return self.contract.power or 1.0
        return 2.0 if isinstance(self.contract, Quadratic) else 1.0

    @property
    def landmarks(self) -> list[float]:
        """The log-spots at which the payoff changes its nature, in order; there is at least one."""
        contract = self.contract
        if levels := self.levels:
            return sorted(map(math.log, levels))
        if isinstance(contract, Power) and contract.constant and contract.coefficient and contract.power:
            balance = math.log(abs(contract.constant / contract.coefficient)) / contract.power
            return [min(max(balance, -_LARGEST_LOG_SPOT), _LARGEST_LOG_SPOT)]
        return [math.log(getattr(contract, "strike", 1.0) or 1.0)]

    def typical_amount(self, core: tuple[float, float], length: float) -> float:
        """The contract's scale or, if it has none, a small part of what it pays near a range of log-spots."""
        if scale := self.contract.scale:
            return float(scale)
        spots = np.exp(np.linspace(core[0] - 4 * length, core[1] + 4 * length, 33))
        sizes = np.abs(self.payoff(spots))
        if self.is_function:
            return float(0.1 * np.abs(self.payoff(np.append(spots[8:-8], self.kinks))).max() or sizes.max() or 1.0)
        rebate = self.rebate(np.array([0.0, self.contract.expiry])).max() if self.barrier else 0.0
        return float(0.1 * max(np.median(sizes), rebate) or 1.0)

    def payoff(self, spots: Floats) -> Floats:
        return self.contract.intrinsic(spots)

    @property
    def has_ceiling(self) -> bool:
        return self.american and isinstance(self.contract, Cancellable)

    def ceiling(self, spots: Floats) -> Floats:
        """What the writer can pay to end the contract now."""
        return self.contract.cancellation(spots) if self.has_ceiling else np.full(spots.shape, np.inf)

    def clip(self, values: Floats, spots: Floats) -> Floats:
        """The value to those who may still stop, given the value of going on."""
        if self.has_ceiling:
            values = np.minimum(values, self.ceiling(spots))
        return np.maximum(values, self.payoff(spots)) if self.american else values

    def is_watched(self, date: float) -> bool:
        return self.barrier is not None and date >= self.barrier.window_start

    def is_hit(self, spots: Floats) -> Mask:
        return spots >= self.contract.barrier if self.contract.is_up else spots <= self.contract.barrier

    def rebate(self, time_left: Floats | float) -> Floats:
        """What a hit pays. At a step of the rebate, it is the amount on the side of expiry."""
        return self.contract.rebate_at(np.maximum(time_left - 1e-14 * self.contract.expiry, 0.0))

    def rebate_dates(self) -> list[float]:
        """The dates at which the value on a knock-out's barrier kinks or steps."""
        barrier = self.barrier
        if barrier is None or not (isinstance(barrier.rebate, RebateCurve) or barrier.rebate_slope):
            return []
        life = barrier.expiry
        knots = _rough_knots(barrier.rebate, life) if isinstance(barrier.rebate, RebateCurve) else np.empty(0)
        if self.american and barrier.barrier < math.inf and (exercise := self.payoff(np.array(barrier.barrier))) > 0:
            probes = np.union1d(np.linspace(0, life, 65), knots)
            knots = np.union1d(knots, sign_changes(lambda times: self.rebate(times) - exercise, probes, 0.0, passes=10))
        knots = knots[np.diff(knots, prepend=0.0) > _SAME_TIME * life]
        return [life - knot for knot in knots.tolist() if barrier.window_start < life - knot]


def _rough_knots(rebate: RebateCurve, life: float) -> Floats:
    knots, after = rebate.knots[1:], rebate.coefficients[1:]
    rough = np.abs(after[:, 0] - rebate(knots)) + life * np.abs(after[:, 1] - rebate(knots, derivative=1))
    return knots[(rough > _ROUGH_REBATE * np.abs(rebate.coefficients[:, 0]).max()) & (knots < life)]
