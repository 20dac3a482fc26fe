"""Le, Dang and Khanh (2017): the Fourier sine decomposition of an up-and-out put with a time-dependent rebate.

The price is the European knock-out, plus the rebate, plus the premium (Theorem 3.1). Algorithm 1 finds the boundary
at equal steps of time left, each from value matching, with the boundary joined by lines in between.
"""

import math
from dataclasses import dataclass
from functools import cache, lru_cache, partial

import numpy as np

from pricer.contracts import Barrier, CallOrPut, Vanilla
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.piecewise import RebateCurve
from pricer.numerics.types import Floats
from pricer.papers.knock_out import UpOutPut, require_live_side
from pricer.papers.roots import nearest_root
from pricer.papers.scope import Scope
from pricer.results import Boundaries, Valuation

_REACH = 8.5  # deviations: the barrier is hit outside them with a chance below 1e-16
_HIT_PANELS = 4  # keep the rule exact to rounding when the hitting time spans twenty orders of magnitude
_LEAST_DISTANCE = 1e-9  # to the barrier: the rebate's slope divides rounding errors by it


@cache
def _gauss(points: int) -> tuple[Floats, Floats]:
    nodes, weights = np.polynomial.legendre.leggauss(points)
    return (nodes + 1) / 2, weights / 2


def _panels(edges: Floats, points: int) -> tuple[Floats, Floats]:
    """Gauss-Legendre nodes and weights between each edge and the next."""
    nodes, weights = _gauss(points)
    widths = np.diff(edges)[:, None]
    return (edges[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()


@dataclass(frozen=True)
class _Decomposition:
    contract: CallOrPut
    put: UpOutPut
    points: int

    def rebate(self, x: float, time_left: float) -> Floats:
        """The rebate against the density of the hitting time (3.19c), and its slope in x.

        The paper's Gauss-Laguerre rule misses the spike that this density becomes near the barrier. In the logarithm
        of the hitting time there is no spike.
        """
        contract, put = self.contract, self.put
        if not isinstance(contract, Barrier) or not (contract.rebate or contract.rebate_slope):
            return np.zeros(2)
        distance, speed = max(put.log_barrier - x, _LEAST_DISTANCE), abs(put.drift)
        width = _REACH * put.vol + math.sqrt((_REACH * put.vol) ** 2 + 4 * speed * distance)
        first, last = (2 * distance / width) ** 2, min(time_left, (width / (2 * speed)) ** 2 if speed else math.inf)
        if first >= last:
            return np.zeros(2)
        kinks = time_left - contract.rebate.knots if isinstance(contract.rebate, RebateCurve) else np.empty(0)
        edges = np.linspace(math.log(first), math.log(last), _HIT_PANELS + 1)
        log_lag, weights = _panels(np.union1d(edges, np.log(kinks[(first < kinks) & (kinks < last)])), self.points)
        lag = np.exp(log_lag)
        deviation = put.vol * np.sqrt(lag)
        z = (distance - put.drift * lag) / deviation
        density = distance / deviation * np.exp(-z * z / 2 - put.rate * lag) / math.sqrt(2 * math.pi)
        paid = weights * density * contract.rebate_at(time_left - lag)
        return np.array([paid.sum(), paid @ (z / deviation - 1 / distance)])

    def held(self, x: float, times: Floats, levels: Floats, edges: Floats) -> Floats:
        """The value (3.23) and its slope in x, with times[-1] left.

        The premium takes a Gauss rule between each two `edges` of the lag, in the lag's square root.
        """
        put, time_left = self.put, times[-1]
        value = put.european(x, time_left) + self.rebate(x, time_left)
        if not put.last_level:
            return value
        root, weights = _panels(np.sqrt(edges), self.points)
        log_levels = np.log(np.interp(time_left - root**2, times, levels))
        flow = put.paid_below(x, log_levels, root**2, put.rate * put.strike, put.div_yield)
        return value + flow @ (2 * root * weights)


@lru_cache(maxsize=64)
def _march(parts: _Decomposition, steps: int) -> tuple[Floats, Floats]:
    """The times left, and the boundary at each: the root of (4.27), with one Gauss rule over the whole lag."""
    put = parts.put
    times, levels = np.linspace(0, put.expiry, steps + 1), np.full(steps + 1, put.last_level)

    def gap(n: int, x: float) -> float:
        levels[n] = level = min(math.exp(x), put.strike)
        return parts.held(math.log(level), times[: n + 1], levels[: n + 1], times[[0, n]])[0] - (put.strike - level)

    if put.last_level:
        for n in range(1, steps + 1):
            levels[n] = math.exp(nearest_root(partial(gap, n), math.log(levels[n - 1]), put.stride(times[1]) / n))
    return times, levels


def _value(contract: CallOrPut, market: Market, steps: int, points: int) -> Valuation:
    parts = _Decomposition(contract, UpOutPut.of(contract, market), points)
    times, levels = _march(parts, steps)
    held = np.transpose([parts.held(x, times, levels, times) for x in np.log(market.spot)])
    return parts.put.valuation(market.spot, held, levels[-1])


def _boundary(contract: CallOrPut, market: Market, times: Floats, steps: int, points: int) -> Boundaries:
    parts = _Decomposition(contract, UpOutPut.of(contract, market), points)
    return {"boundary": np.interp(times, *_march(parts, steps))}


METHODS = Scope((Vanilla, Barrier), require_live_side, solves="put").method(
    "fsd",
    "Le, Dang and Khanh: the boundary marched by value matching, for a knock-out with any rebate",
    _value,
    {
        "steps": Setting(40, 2, 2_000, "equal steps of time"),
        "points": Setting(57, 16, 400, "points of each Gauss rule"),
    },
    _boundary,
)
