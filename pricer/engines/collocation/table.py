"""Starts for plain calls and puts, so near that one Newton step is enough. Each process solves them once, in 30 ms.

A put's boundary depends on three numbers, and a call's is that of the put with rate and yield exchanged. The axes are
chosen so that the logarithm of the distances is nearly linear along each:

- the deviation s = σ√T;
- the logarithm of the larger of rT and qT;
- how many deviations the flow's zero lies from the strike: ln(q/r)/s, continued as (q/r - 1)/s where q < r. The
  boundary changes its manner when it passes that zero, so the axis is an inverse sinh, with a point at 0.
"""

import math

from pricer.engines.collocation.job import VANILLA, clear_key
from pricer.engines.collocation.mesh import set_clock
from pricer.engines.collocation.newton import iterate
from pricer.engines.collocation.problem import pose
from pricer.engines.collocation.schemes import TABLE_SHAPE, Schemes
from pricer.engines.collocation.start import guess
from pricer.engines.collocation.surface import Surface
from pricer.engines.collocation.system import Newton, lay_mesh
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, load, log, spread, store, total
from pricer.numerics.special import exp
from pricer.numerics.types import Floats

# Each axis's first point and step. A cubic through four points errs by about 1 in 10,000.
_DEVIATION, _CARRY, _FLOW = (1e-3, 0.25), (-7.0, 0.4), (-6.5, 0.125)
_FLOW_UNIT = 0.1  # deviations: about the first node's, below which the flow's zero is not told from the strike
_PRECISION = 1e-7  # of an entry
_FAR_BARRIER = 1.5  # deviations from the strike; its image then weighs exp(-2·1.5·2.5), or less than the table errs


@bare_kernel
def fill_table(newton: Newton, surface: Surface, schemes: Schemes, curve: Floats) -> None:
    """Entries that need another clock are NaN. Threads that fill it at once write the same numbers."""
    key, scheme, effort = surface.problem.key, schemes.levels[1], newton.effort
    clear_key(key)
    key.kind, key.sign, key.expiry, key.tolerance = VANILLA, -1.0, 1.0, _PRECISION
    for entry in range(len(schemes.table) // WIDTH):
        rest, flow_index = divmod(entry, TABLE_SHAPE[2])
        key.vol = _DEVIATION[0] + _DEVIATION[1] * (rest // TABLE_SHAPE[1])
        carry = math.exp(_CARRY[0] + _CARRY[1] * (rest % TABLE_SHAPE[1]))
        zero = key.vol * _FLOW_UNIT * math.sinh(_FLOW[0] + _FLOW[1] * flow_index)
        key.rate, key.div_yield = carry * math.exp(-max(zero, 0.0)), carry * (1 + min(zero, 0.0))
        solved = pose(surface.problem) and surface.problem.sides > 0
        set_clock(surface.clock, surface.problem, schemes.tuning)
        if solved := solved and _has_the_usual_clock(surface, schemes):
            lay_mesh(newton, surface, scheme)
            guess(newton, surface, scheme.nodes, 1.0)
            solved = iterate(newton, surface, scheme, curve, _PRECISION, math.inf)
        store(schemes.table, entry * WIDTH, log(load(surface.distance, 0) / key.vol) if solved else spread(math.nan))
    schemes.has_table, newton.effort = True, effort


@bare_kernel
def _has_the_usual_clock(surface: Surface, schemes: Schemes) -> bool:
    return surface.clock.unit == 1 / schemes.tuning.life_share


@inline
def _cubic(place: float, size: int) -> tuple[int, tuple[float, float, float, float]]:
    """The first of the four points of an axis that are nearest to a place on it, and Lagrange's weights for them."""
    lowest = min(max(int(place) - 1, 0), size - 4)
    t = place - lowest
    low, high = t * (t - 1), (t - 2) * (t - 3)
    return lowest, (high * (1 - t) * (1 / 6), high * t / 2, low * (3 - t) / 2, low * (t - 2) * (1 / 6))


@bare_kernel
def look_up(surface: Surface, schemes: Schemes) -> bool:
    """Set the distances at one group of nodes. False if the table does not hold the problem."""
    problem, key = surface.problem, surface.problem.key
    deviation = problem.deviation
    r, q = (key.rate, key.div_yield) if problem.direction[0] < 0 else (key.div_yield, key.rate)
    is_plain = problem.legs == 1 and not problem.smooth and not abs(problem.barrier) < _FAR_BARRIER * deviation
    if not (is_plain and r > 0 and _has_the_usual_clock(surface, schemes)):
        return False
    zero = (abs(problem.start[0] - problem.kink[0]) if q > r else q / r - 1) / (deviation * _FLOW_UNIT)
    i = (deviation - _DEVIATION[0]) / _DEVIATION[1]
    j = (math.log(max(r, q) * key.expiry) - _CARRY[0]) / _CARRY[1]
    k = (math.copysign(math.log(abs(zero) + math.sqrt(zero * zero + 1)), zero) - _FLOW[0]) / _FLOW[1]
    if not (0 <= i < TABLE_SHAPE[0] - 1 and 0 <= j < TABLE_SHAPE[1] - 1 and 0 <= k < TABLE_SHAPE[2] - 1):
        return False
    (a, by_deviation), (b, by_carry), (c, by_flow) = (
        _cubic(i, TABLE_SHAPE[0]),
        _cubic(j, TABLE_SHAPE[1]),
        _cubic(k, TABLE_SHAPE[2]),
    )
    logs = spread(0.0)
    for plane in range(4):
        for row in range(4):
            entry, line = ((a + plane) * TABLE_SHAPE[1] + b + row) * TABLE_SHAPE[2] + c, spread(0.0)
            for point in range(4):
                line += by_flow[point] * load(schemes.table, (entry + point) * WIDTH)
            logs += by_deviation[plane] * by_carry[row] * line
    store(surface.distance, 0, deviation * exp(logs))
    return math.isfinite(total(logs))
