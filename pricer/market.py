"""The market: Black-Scholes, with optional cash dividends and Merton jumps."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from pricer.numerics.types import Number


@dataclass(frozen=True)
class Market:
    """Rates, yields and vols are annual decimals, continuously compounded.

    `dividends` holds (years from now, cash amount) pairs. On each date the spot drops by the amount, but not below
    zero, and the holder may exercise just before. Jumps arrive `jump_rate` times a year and multiply the spot by Y,
    where ln Y is normal with mean `jump_mean` and deviation `jump_vol`.
    """

    spot: Number
    rate: Number
    vol: Number
    div_yield: Number = 0.0
    dividends: Sequence[tuple[float, float]] = ()
    jump_rate: Number = 0.0
    jump_mean: Number = 0.0
    jump_vol: Number = 0.0

    NUMBERS: ClassVar[tuple[str, ...]] = ("spot", "rate", "vol", "div_yield", "jump_rate", "jump_mean", "jump_vol")
