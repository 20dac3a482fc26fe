"""The contracts: their terms and what exercise pays.

A contract only records its terms. The verbs check them (see `pricer.intake`), so that one bad row of an array need
not spoil the others. The methods here expect checked terms, which is what engines receive.

All but `Cancellable` take two keywords. `exercise` is "american", "european", or the dates of a Bermudan: a list of
times, or "daily", "weekly", "monthly" or "quarterly". `exercise_start` locks exercise until then.
"""

import math
from dataclasses import KW_ONLY, dataclass
from inspect import get_annotations
from typing import Any, ClassVar

import numpy as np

from pricer.numerics.piecewise import PayoffTable, Piece, Polyline, RebateCurve, terms_of
from pricer.numerics.types import Dates, Floats, Number, Time, Word


class Contract:
    """One exercise, at a time that the holder picks, pays `intrinsic(spot)` and ends the contract.

    A contract whose payoff is made of straight lines need only state its `polyline`.
    """

    KINDS: ClassVar[dict[str, type["Contract"]]] = {}  # the classes that can be priced, by their names in lower case
    NUMBERS: ClassVar[tuple[str, ...]] = ()  # the terms that broadcast, found from the annotations
    WORDS: ClassVar[tuple[str, ...]] = ()
    BOUNDARIES: ClassVar[tuple[str, ...]] = ("boundary",)
    __dataclass_fields__: ClassVar[dict[str, Any]]  # each of them is a dataclass
    expiry: Time
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    def __init_subclass__(cls, abstract: bool = False) -> None:
        if not abstract:
            cls.KINDS.setdefault(cls.__name__.lower(), cls)
        for attribute, kind in (("NUMBERS", Number), ("WORDS", Word)):
            own = [name for name, annotation in get_annotations(cls).items() if annotation == kind]
            setattr(cls, attribute, tuple(dict.fromkeys([*getattr(cls, attribute), *own])))

    @property
    def polyline(self) -> Polyline:
        raise NotImplementedError

    def intrinsic(self, spot: Floats) -> Floats:
        """What exercise pays at each spot."""
        return self.polyline(spot)

    @property
    def pieces(self) -> list[Piece] | None:
        """What exercise pays, as sums of powers from a spot of 0 to infinity. None for a user's function."""
        return self.polyline.pieces

    @property
    def kinks(self) -> tuple[float, ...]:
        """The spots at which `intrinsic`, or its slope, may jump. Those of a function are not known in advance."""
        return tuple(piece.low for piece in (self.pieces or [])[1:])

    @property
    def scale(self) -> Number:
        """The amount against which errors are measured, unless the price is larger."""
        return getattr(self, "strike", 0.0)


class CallOrPut(Contract, abstract=True):
    """A contract built on the payoff of a call or a put."""

    option_type: Word
    strike: Number
    expiry: Time

    @property
    def sign(self) -> float:
        """+1 for a call, -1 for a put."""
        return 1.0 if self.option_type == "call" else -1.0

    @property
    def polyline(self) -> Polyline:
        lines = [(0.0, 0.0), (-self.sign * self.strike, self.sign)]
        return Polyline([self.strike], lines if self.sign > 0 else lines[::-1])

    def intrinsic(self, spot: Floats) -> Floats:
        return np.maximum(self.sign * (spot - self.strike), 0.0)

    @property
    def kinks(self) -> tuple[float, ...]:
        return (self.strike,)


@dataclass(frozen=True)
class Vanilla(CallOrPut):
    """A plain call or put."""

    option_type: Word
    strike: Number
    expiry: Time
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0


class BarrierOption(CallOrPut, abstract=True):
    """A call or put that dies, or turns into the plain option, once the spot is at or past `lower` or `upper`.

    The levels are watched from `window_start` to `window_end`: continuously, or on the dates of `watch`. A knock-out
    pays `rebate + rebate_slope·τ` at the hit, with τ the time left; its `rebate` may also be a list of (τ, amount)
    pairs, joined by lines and flat beyond their ends, or a function of τ. A NumPy array is never such a schedule: it
    broadcasts. A knock-in pays `rebate` at expiry if it never knocks in.
    """

    barrier_type: Word
    lower: Any
    upper: Any
    rebate: Any
    rebate_slope: Any = 0.0
    window_start: Any
    window_end: Any
    watch: Dates

    @property
    def knocks_out(self) -> bool:
        return self.barrier_type in ("up-out", "down-out", "double-out")

    def rebate_at(self, time_left: Number) -> Floats:
        """What a hit pays, by the time left."""
        level = self.rebate(time_left) if isinstance(self.rebate, RebateCurve) else self.rebate
        # A perpetual has no slope, and 0·∞ must not spoil its rebate.
        return level + self.rebate_slope * np.where(np.isinf(time_left), 0.0, time_left)


@dataclass(frozen=True)
class Barrier(BarrierOption):
    """A `BarrierOption` with one level: "up-out", "down-out", "up-in" or "down-in"."""

    option_type: Word
    barrier_type: Word
    strike: Number
    barrier: Number
    expiry: Time
    rebate: Number = 0.0
    rebate_slope: Number = 0.0
    window_start: Time = 0.0
    _: KW_ONLY
    window_end: Time = None
    watch: Dates = "continuous"
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    @property
    def is_up(self) -> bool:
        return self.barrier_type in ("up-out", "up-in")

    @property
    def lower(self) -> Number:
        return 0.0 if self.is_up else self.barrier

    @property
    def upper(self) -> Number:
        return self.barrier if self.is_up else math.inf


@dataclass(frozen=True)
class DoubleBarrier(BarrierOption):
    """A `BarrierOption` with two levels, either of which is a hit: "double-out" or "double-in"."""

    option_type: Word
    barrier_type: Word
    strike: Number
    lower: Number
    upper: Number
    expiry: Time
    rebate: Number = 0.0
    _: KW_ONLY
    window_start: Time = 0.0
    window_end: Time = None
    watch: Dates = "continuous"
    exercise: Dates = "american"
    exercise_start: Time = 0.0


@dataclass(frozen=True)
class Capped(CallOrPut):
    """A call on min(S, cap), or a put on max(S, cap): `cap` limits the asset price, not the payout."""

    option_type: Word
    strike: Number
    cap: Number
    expiry: Time
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    @property
    def polyline(self) -> Polyline:
        if self.sign > 0:
            cap = max(self.cap, self.strike)
            return Polyline([self.strike, cap], [(0.0, 0.0), (-self.strike, 1.0), (cap - self.strike, 0.0)])
        cap = min(self.cap, self.strike)
        return Polyline([cap, self.strike], [(self.strike - cap, 0.0), (self.strike, -1.0), (0.0, 0.0)])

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
    expiry: Time
    put_weight: Number = 1.0
    call_weight: Number = 1.0
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    BOUNDARIES = ("lower", "upper")

    @property
    def polyline(self) -> Polyline:
        put, call = self.put_weight, self.call_weight
        kinks = [self.put_strike if put else 0.0, self.call_strike if call else math.inf]
        if kinks[0] > kinks[1]:
            kinks = [(put * self.put_strike + call * self.call_strike) / (put + call)] * 2
        return Polyline(kinks, [(put * self.put_strike, -put), (0.0, 0.0), (-call * self.call_strike, call)])

    def intrinsic(self, spot: Floats) -> Floats:
        legs = np.maximum(self.put_weight * (self.put_strike - spot), self.call_weight * (spot - self.call_strike))
        return np.maximum(legs, 0.0)

    @property
    def scale(self) -> Number:
        return np.maximum(self.put_strike, self.call_strike)


@dataclass(frozen=True)
class Power(Contract):
    """Pays coefficient·S^power + constant, with no floor: it settles at expiry even at a loss."""

    coefficient: Number
    power: Number
    constant: Number
    expiry: Time
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    @property
    def pieces(self) -> list[Piece]:
        return [Piece(0.0, math.inf, terms_of((self.power, self.coefficient), (0.0, self.constant)))]

    def intrinsic(self, spot: Floats) -> Floats:
        return self.coefficient * spot**self.power + self.constant

    @property
    def scale(self) -> Number:
        return np.abs(self.constant)


@dataclass(frozen=True)
class Quadratic(Contract):
    """Pays (S - strike)²."""

    strike: Number
    expiry: Time
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    BOUNDARIES = ("lower", "upper")

    @property
    def pieces(self) -> list[Piece]:
        return [Piece(0.0, math.inf, terms_of((2.0, 1.0), (1.0, -2 * self.strike), (0.0, self.strike**2)))]

    def intrinsic(self, spot: Floats) -> Floats:
        return (spot - self.strike) ** 2


@dataclass(frozen=True)
class Payoff(Contract):
    """Pays any function of the spot, or a table of (S, amount) pairs joined by lines that continue past its ends.

    A table may repeat a spot, to make a step.
    """

    payoff: Any
    expiry: Time
    _: KW_ONLY
    exercise: Dates = "american"
    exercise_start: Time = 0.0

    @property
    def pieces(self) -> list[Piece] | None:
        return self.payoff.polyline.pieces if isinstance(self.payoff, PayoffTable) else None

    def intrinsic(self, spot: Floats) -> Floats:
        return self.payoff(spot)

    @property
    def scale(self) -> Number:
        return np.abs(self.payoff.amounts).max() if isinstance(self.payoff, PayoffTable) else 0.0


@dataclass(frozen=True)
class Cancellable(CallOrPut):
    """A call or put that the writer may end early by paying penalty_multiple·intrinsic + penalty_shares·S + penalty."""

    option_type: Word
    strike: Number
    expiry: Time
    penalty: Number
    penalty_multiple: Number = 1.0
    penalty_shares: Number = 0.0

    BOUNDARIES = ("holder", "writer")

    def cancellation(self, spot: Floats) -> Floats:
        """What the writer pays to cancel at each spot."""
        return self.penalty_multiple * self.intrinsic(spot) + self.penalty_shares * spot + self.penalty

    @property
    def cancellation_pieces(self) -> list[Piece]:
        kinks, lines = self.polyline
        multiple, shares = self.penalty_multiple, self.penalty_shares
        return Polyline(kinks, [(multiple * a + self.penalty, multiple * b + shares) for a, b in lines]).pieces
