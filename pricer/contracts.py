"""The contracts: their terms and what exercise pays.

A contract only records its terms. The verbs check them (see `pricer.intake`), so that one bad row of an array need
not spoil the others. The methods here expect checked terms, which is what engines receive.
"""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from pricer.numerics.piecewise import PayoffTable, RebateCurve
from pricer.numerics.types import Floats, Number, Word


class Contract:
    """One exercise, at a time that the holder picks, pays `intrinsic(spot)` and ends the contract."""

    NUMBERS: ClassVar[tuple[str, ...]]
    WORDS: ClassVar[tuple[str, ...]] = ()
    BOUNDARIES: ClassVar[tuple[str, ...]] = ("boundary",)
    expiry: Number

    def intrinsic(self, spot: Floats) -> Floats:
        """What exercise pays at each spot."""
        raise NotImplementedError

    @property
    def kinks(self) -> tuple[float, ...]:
        """The spots at which the slope of `intrinsic` may jump."""
        return ()

    @property
    def scale(self) -> Number:
        """The amount against which errors are measured, unless the price is larger."""
        raise NotImplementedError


class CallOrPut(Contract):
    """A contract built on the payoff of a call or a put."""

    WORDS: ClassVar[tuple[str, ...]] = ("option_type",)
    option_type: Word
    strike: Number

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.option_type == "call" else -1.0

    def intrinsic(self, spot: Floats) -> Floats:
        return np.maximum(self.sign * (spot - self.strike), 0.0)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)

    @property
    def scale(self) -> Number:
        return self.strike


@dataclass(frozen=True)
class Vanilla(CallOrPut):
    """A plain American call or put."""

    option_type: Word
    strike: Number
    expiry: Number

    NUMBERS = ("strike", "expiry")


@dataclass(frozen=True)
class Barrier(CallOrPut):
    """A call or put that dies ("up-out", "down-out") or turns into a plain American ("up-in", "down-in") at a barrier.

    The barrier is watched continuously from `window_start`, in years from now, to expiry. A knock-out pays
    `rebate + rebate_slope·τ` at the hit, with τ the time left; its `rebate` may also be a list of (τ, amount) pairs,
    joined by lines and flat beyond their ends, or a function of τ. A NumPy array is never such a schedule: it
    broadcasts. A knock-in pays `rebate` at expiry if it never knocks in.
    """

    option_type: Word
    barrier_type: Word
    strike: Number
    barrier: Number
    expiry: Number
    rebate: Any = 0.0
    rebate_slope: Number = 0.0
    window_start: Number = 0.0

    NUMBERS = ("strike", "expiry", "barrier", "rebate", "rebate_slope", "window_start")
    WORDS = ("option_type", "barrier_type")

    @property
    def is_up(self) -> bool:
        return self.barrier_type in ("up-out", "up-in")

    @property
    def knocks_out(self) -> bool:
        return self.barrier_type in ("up-out", "down-out")

    def rebate_at(self, time_left: Number) -> Floats:
        """What a hit pays, by the time left."""
        level = self.rebate(time_left) if isinstance(self.rebate, RebateCurve) else self.rebate
        # A perpetual has no slope, and 0·∞ must not spoil its rebate.
        return level + self.rebate_slope * np.where(np.isinf(time_left), 0.0, time_left)


@dataclass(frozen=True)
class Capped(CallOrPut):
    """A call on min(S, cap), or a put on max(S, cap): `cap` limits the asset price, not the payout."""

    option_type: Word
    strike: Number
    cap: Number
    expiry: Number

    NUMBERS = ("strike", "expiry", "cap")

    def intrinsic(self, spot: Floats) -> Floats:
        return super().intrinsic(np.minimum(spot, self.cap) if self.sign > 0 else np.maximum(spot, self.cap))

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike, self.cap)


@dataclass(frozen=True)
class Strangle(Contract):
    """Pays the larger of a weighted put and a weighted call; one exercise ends both. The strikes may cross."""

    put_strike: Number
    call_strike: Number
    expiry: Number
    put_weight: Number = 1.0
    call_weight: Number = 1.0

    NUMBERS = ("put_strike", "expiry", "call_strike", "put_weight", "call_weight")
    BOUNDARIES = ("lower", "upper")

    def intrinsic(self, spot: Floats) -> Floats:
        legs = np.maximum(self.put_weight * (self.put_strike - spot), self.call_weight * (spot - self.call_strike))
        return np.maximum(legs, 0.0)

    @property
    def kinks(self) -> tuple[float, ...]:
        if self.put_strike <= self.call_strike or self.put_weight == 0 or self.call_weight == 0:
            return (self.put_strike, self.call_strike)
        weighted = self.put_weight * self.put_strike + self.call_weight * self.call_strike
        return (weighted / (self.put_weight + self.call_weight),)

    @property
    def scale(self) -> Number:
        return np.maximum(self.put_strike, self.call_strike)


@dataclass(frozen=True)
class Power(Contract):
    """Pays coefficient·S^power + constant, with no floor: it settles at expiry even at a loss."""

    coefficient: Number
    power: Number
    constant: Number
    expiry: Number

    NUMBERS = ("constant", "expiry", "coefficient", "power")

    def intrinsic(self, spot: Floats) -> Floats:
        return self.coefficient * spot**self.power + self.constant

    @property
    def scale(self) -> Number:
        return np.abs(self.constant)


@dataclass(frozen=True)
class Quadratic(Contract):
    """Pays (S - strike)²."""

    strike: Number
    expiry: Number

    NUMBERS = ("strike", "expiry")
    BOUNDARIES = ("lower", "upper")

    def intrinsic(self, spot: Floats) -> Floats:
        return (spot - self.strike) ** 2

    @property
    def scale(self) -> Number:
        return self.strike


@dataclass(frozen=True)
class Payoff(Contract):
    """Pays any function of the spot, or a table of (S, amount) pairs joined by lines that continue past its ends."""

    payoff: Any
    expiry: Number

    NUMBERS = ("expiry",)

    def intrinsic(self, spot: Floats) -> Floats:
        return self.payoff(spot)

    @property
    def kinks(self) -> tuple[float, ...]:
        """A table's corners. Those of a function are not known in advance."""
        return tuple(self.payoff.spots[1:-1]) if isinstance(self.payoff, PayoffTable) else ()

    @property
    def scale(self) -> Number:
        return np.abs(self.payoff.amounts).max() if isinstance(self.payoff, PayoffTable) else 0.0


@dataclass(frozen=True)
class Cancellable(CallOrPut):
    """A call or put that the writer may end early by paying penalty_multiple·intrinsic + penalty_shares·S + penalty."""

    option_type: Word
    strike: Number
    expiry: Number
    penalty: Number
    penalty_multiple: Number = 1.0
    penalty_shares: Number = 0.0

    NUMBERS = ("strike", "expiry", "penalty", "penalty_multiple", "penalty_shares")
    BOUNDARIES = ("holder", "writer")

    def cancellation(self, spot: Floats) -> Floats:
        """What the writer pays to cancel at each spot."""
        return self.penalty_multiple * self.intrinsic(spot) + self.penalty_shares * spot + self.penalty
