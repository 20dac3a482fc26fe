"""The market: Black-Scholes, with optional curves, dividends and Merton jumps."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar, NamedTuple

from pricer.numerics.types import Number


class Dividend(NamedTuple):
    """At `time` the spot becomes max(S·(1 - share) - cash, 0)."""

    time: float
    cash: float
    share: float = 0.0


@dataclass(frozen=True)
class Market:
    """Rates, yields and vols are annual decimals, continuously compounded. Each may be a `Curve`.

    `dividends` holds (time, cash) or (time, cash, share), and the holder may exercise just before each. One that goes
    ex now or earlier has been paid. Jumps arrive `jump_rate` times a year and multiply the spot by Y, where ln Y is
    normal with mean `jump_mean` and deviation `jump_vol`.

    With a `valuation_date`, any time may be a date, counted by `day_count` and the exchange's `calendar`.
    `dividend_model="escrowed"` makes the spot less the present value of its dividends lognormal. `future=True` says
    that the spot is a futures price, so that the yield is the rate.
    """

    spot: Number
    rate: Number
    vol: Number
    div_yield: Number = 0.0
    dividends: Sequence[Any] = ()
    jump_rate: Number = 0.0
    jump_mean: Number = 0.0
    jump_vol: Number = 0.0
    _: KW_ONLY
    valuation_date: Any = None
    day_count: str = "act/365"
    calendar: str | None = None
    dividend_model: str = "spot"
    future: bool = False

    NUMBERS: ClassVar[tuple[str, ...]] = ("spot", "rate", "vol", "div_yield", "jump_rate", "jump_mean", "jump_vol")
