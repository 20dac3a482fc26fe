"""Newton's method on smooth pasting: at each node the value meets the payoff with the same slope."""

import math

from numba import boolean, int64

from pricer.engines.collocation.integral import integrate
from pricer.engines.collocation.problem import Problem, drifts, payoffs
from pricer.engines.collocation.rebate import rebate_value
from pricer.engines.collocation.schemes import Scheme
from pricer.engines.collocation.surface import Surface
from pricer.engines.collocation.system import Newton, interpolate, set_matrix, solve_system
from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.lanes import WIDTH, Lanes, all_less, if_less, load, maximum, minimum, spread, store, total
from pricer.numerics.types import Floats

_MAX_STEPS = 60  # in a Gaussian tail a step gains a factor of e, and floats end near e⁻⁴⁰
_EFFORT_OF_A_CALL = 8  # blocks: a pass also waits for its last results, and a step for its linear system


@inline
def _chances(newton: Newton, problem: Problem, scheme: Scheme, side: int, group: int, y: Lanes) -> tuple[Lanes, Lanes]:
    """The largest chance, from any spot, of first meeting a still boundary in a node's stretch of time.

    The density of that time s is (room/s)·n((room - drift·s)/(σ√s))/(σ√s), which is at most n(1)/s + n(0)·drift/(σ√s).
    The second result allows for the boundary's own approach: at a distance y, that adds y/2τ to the drift.
    """
    direction, (one, other) = problem.direction[side], drifts(problem)
    from_drift = load(newton.chance_from_drift[scheme.level], group) * (problem.key.expiry * problem.narrowness)
    approach = max(direction * one, direction * other, 0.0)
    still = load(newton.chance_without_drift[scheme.level], group) + from_drift * approach
    return minimum(still, 1.0), minimum(still + from_drift * 0.5 * y / load(newton.time_left, group), 1.0)


@bare_kernel
def _linearise(newton: Newton, surface: Surface, scheme: Scheme, curve: Floats) -> None:
    """Set the system to the slope of value less payoff at each node, and its Jacobian."""
    problem, nodes = surface.problem, scheme.nodes
    size = problem.sides * nodes
    for side in range(problem.sides):
        for group in range(0, nodes, WIDTH):
            row, blocks = side * nodes + group, newton.mesh[scheme.level, group // WIDTH][: scheme.points]
            distance, time_left = load(surface.distance, row), load(newton.time_left, group)
            x = problem.start[side] + problem.direction[side] * distance
            value, slope, bend, _ = integrate(blocks, problem, x, time_left, side, boolean(True))
            rebate = rebate_value(problem, curve, x, time_left, int64(WIDTH))
            store(newton.excess, row, value + rebate[0])
            store(newton.system, size * size + row, slope + rebate[1])
            for leg in range(problem.sides):
                for block in blocks[1:]:
                    # A point's distance is the root of a square that is linear in the unknowns.
                    point, pull = load(block.distance, leg * WIDTH), load(block.slope_pull, leg * WIDTH)
                    store(block.slope_pull, leg * WIDTH, if_less(0.0, point, 0.5 * pull / point, 0.0))
            own = 0.5 * problem.direction[side] * (bend + rebate[2]) / distance
            set_matrix(newton, surface, scheme, row, group, own)
            newton.effort += scheme.points + _EFFORT_OF_A_CALL


@bare_kernel
def iterate(
    newton: Newton, surface: Surface, scheme: Scheme, curve: Floats, precision: float, tolerance: float
) -> bool:
    """Newton steps, until the last one's remainder is within `precision` of the premium and `tolerance` of the scale.

    At the boundary value less payoff bends by 2F/σ², where F is the flow. A step δ moves both the spot and the points,
    and each leaves out about half that bend times δ². That holds within the reach: the distance over which the
    equation itself bends.
    """
    problem, nodes = surface.problem, scheme.nodes
    size = problem.sides * nodes
    for _ in range(_MAX_STEPS):
        interpolate(newton, surface, scheme)
        _linearise(newton, surface, scheme, curve)
        solve_system(newton, size, 1)
        premium, remainder, is_full = spread(0.0), spread(0.0), True
        for side in range(problem.sides):
            for group in range(0, nodes, WIDTH):
                row = side * nodes + group
                distance = load(surface.distance, row)
                step = load(newton.system, size * size + row) * (-0.5 / distance)
                reach = minimum(load(newton.deviation, group), distance)
                # The equation has Gaussian tails, in which a full step overshoots.
                store(surface.distance, row, distance + minimum(0.5 * reach, maximum(-0.5 * reach, step)))
                is_full &= all_less(abs(step), 0.5 * reach)
                paid, _, _, flow = payoffs(problem, side, problem.start[side] + problem.direction[side] * distance)
                still, moving = _chances(newton, problem, scheme, side, group, distance)
                share = 1 / maximum(abs(paid), 1.0)
                store(newton.chance, row, still * share)
                stake = moving * share * abs(flow) * (1 / problem.key.vol**2)
                premium, remainder = premium + stake * reach * reach, remainder + stake * step * step
        newton.premium, newton.remainder = total(premium), 2 * total(remainder)
        if not newton.remainder < math.inf:
            break
        if is_full and newton.remainder <= min(precision * newton.premium, tolerance):
            return True
    return False


@bare_kernel
def mismatch(newton: Newton, surface: Surface, scheme: Scheme) -> float:
    """The sizes of value less payoff at the nodes, to first order in the last step, each weighted by its chance."""
    sides, nodes, weighted = surface.problem.sides, scheme.nodes, spread(0.0)
    interpolate(newton, surface, scheme)
    for side in range(sides):
        for group in range(0, nodes, WIDTH):
            excess = load(newton.excess, side * nodes + group)
            for leg in range(sides):
                for block in newton.mesh[scheme.level, group // WIDTH][1 : scheme.points]:
                    moved = load(block.distance, leg * WIDTH) - load(block.earlier, leg * WIDTH)
                    excess += moved * load(block.value_pull, (2 * side + leg) * WIDTH)
            weighted += load(newton.chance, side * nodes + group) * abs(excess)
    return total(weighted)
