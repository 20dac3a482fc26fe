"""American-style options: contracts, a market, and verbs that value them.

>>> import pricer as pr
>>> put = pr.Barrier("put", "up-out", strike=45, barrier=50, expiry=1, rebate_slope=6.4)
>>> pr.price(put, pr.Market(spot=[45, 49.5], rate=0.0488, vol=0.4)).round(5)
array([7.21441, 6.44172])
"""

from typing import Any

from pricer.contracts import (
    Barrier,
    Cancellable,
    Capped,
    Contract,
    DoubleBarrier,
    Payoff,
    Power,
    Quadratic,
    Strangle,
    Vanilla,
)
from pricer.curves import Curve
from pricer.errors import ConvergenceError, InputError, PricerError
from pricer.market import Market
from pricer.results import Decomposition, Greeks
from pricer.verbs import decompose, exercise_boundary, greeks, implied_vol, price

__version__ = "0.2.0"

__all__ = [
    "Barrier",
    "Cancellable",
    "Capped",
    "Contract",
    "ConvergenceError",
    "Curve",
    "Decomposition",
    "DoubleBarrier",
    "Greeks",
    "InputError",
    "Market",
    "Payoff",
    "Power",
    "PricerError",
    "Quadratic",
    "Strangle",
    "Vanilla",
    "decompose",
    "exercise_boundary",
    "greeks",
    "implied_vol",
    "price",
    "price_book",
]


def __getattr__(name: str) -> Any:
    # Books need pandas, which a first price should not wait for.
    if name == "price_book":
        from pricer.book import price_book

        return price_book
    raise AttributeError(f"module 'pricer' has no attribute {name!r}")
