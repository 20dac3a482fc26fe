"""A first boundary, within a few percent, from its behaviour near expiry and its perpetual level.

The round numbers that join the two were fitted to solved puts. They decide the number of Newton steps, not the answer.
"""

import math

from pricer.engines.collocation.newton import Newton
from pricer.engines.collocation.problem import CURVE, EXPIRY, SIGMA, B, C, Problem, R, payoff
from pricer.engines.collocation.schemes import Scheme
from pricer.engines.collocation.surface import Surface
from pricer.numerics.jit import bare_kernel


@bare_kernel
def guess(newton: Newton, surface: Surface, scheme: Scheme) -> None:
    problem = surface.problem
    variance = problem.key[SIGMA] ** 2
    for side in range(problem.sides):
        start, direction = problem.start[side], problem.direction[side]
        corner = 0.0 if problem.smooth else _corner(problem, side)
        inset = 0.0 if problem.smooth else direction * (start - problem.kink[side])
        flow = payoff(problem, side, start)[3]
        growth = max(payoff(problem, side, start + 0.01 * direction)[3] - flow, 0.0) / 0.01
        for node in range(scheme.nodes):
            deviation = newton.mesh[node * scheme.blocks].deviation[0]
            # Away from a kink the distance is 0.639σ√τ (Evans, Kuske and Keller, 2002). Near one, it is where the
            # density of the kink's time value has fallen to the flow.
            nearby_flow = max(flow + 1.5 * growth * deviation / (1 + 2.5 * deviation), 1e-300)
            ratio = 0.21 * corner * variance / (deviation * nearby_flow)
            if not math.isnan(problem.barrier):
                ratio *= min(1.0, 4.4 * abs(problem.barrier) / deviation)
            near_kink = max(deviation * math.sqrt(2 * math.log(1 + ratio)) - inset, 0.0)
            lean = -direction * problem.drift * deviation / variance
            free = math.sqrt(math.sqrt((0.639 * deviation) ** 4 + near_kink**4)) * (1 + 0.3 * lean / (1 + abs(lean)))
            excess = (free / problem.settled[side]) ** 2
            surface.distance[side, node] = free / math.sqrt(math.sqrt(1 + excess * (0.15 - problem.squeeze + excess)))


@bare_kernel
def _corner(problem: Problem, side: int) -> float:
    """The jump in the payoff's slope at a leg's kink."""
    corner = abs(payoff(problem, side, problem.kink[side])[1])
    if problem.legs == 2 and problem.kink[0] == problem.kink[1]:
        corner += abs(payoff(problem, 1 - side, problem.kink[side])[1])
    return corner


@bare_kernel
def settle(problem: Problem) -> None:
    """Find where each boundary goes in the long run: where its leg alone pastes onto a power e^(βx)."""
    key, variance = problem.key, problem.key[SIGMA] ** 2
    root = math.sqrt(max(problem.drift**2 + 2 * key[R] * variance, 0.0))
    problem.squeeze = 0.0
    for side in range(problem.sides):
        direction, start, a = problem.direction[side], problem.start[side], problem.coefficient
        beta, power = (direction * root - problem.drift) / variance, problem.power[problem.terms - 1]
        if problem.terms == 3:
            level = math.log(beta / (beta - power))
        else:
            level = math.log(beta * a[side, 0] / ((power - beta) * a[side, 1])) / power
        distance = direction * (level - start) if direction * (level - start) > 0 else math.inf
        if not (math.isnan(problem.barrier) or key[B] or key[C] or key[CURVE]):
            squeezed = _beside_barrier(problem, beta, -2 * direction * root / variance, distance)
            distance, problem.squeeze = squeezed, 1 - squeezed / distance
        flow = payoff(problem, side, start)[3] if problem.legs == 2 and not problem.smooth else 0.0
        if flow > 0:  # crossed legs hold each other off by the time value of their corner
            distance = max(distance, min(0.1 * variance / flow, 0.3 * math.sqrt(variance * key[EXPIRY])))
        problem.settled[side] = distance


@bare_kernel
def _beside_barrier(problem: Problem, beta: float, gap: float, most: float) -> float:
    """The same for a knock-out, whose value is a multiple of e^(βx)·(1 - e^(gap·(x - barrier))), by Newton's method."""
    start, direction = problem.start[0], problem.direction[0]
    room = abs(problem.barrier - start)
    distance = problem.key[SIGMA] * math.sqrt(abs(problem.barrier / payoff(problem, 0, start)[3])) - room
    distance = min(most, max(distance, 0.3 * room), 5.0)
    for _ in range(3):
        value, slope, _, _ = payoff(problem, 0, start + direction * distance)
        image = math.exp(gap * (start + direction * distance - problem.barrier))
        steepness = beta - gap * image / (1 - image)
        step = (slope - value * steepness) / (slope * (1 - steepness) + value * image * (gap / (1 - image)) ** 2)
        if math.isfinite(step):
            distance = min(max(distance - direction * step, 0.5 * distance), 2 * distance, most)
    return distance
