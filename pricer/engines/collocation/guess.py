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
        settled = perpetual_distance(problem, side)
        corner = 0.0 if problem.smooth else _corner(problem, side)
        inset = 0.0 if problem.smooth else direction * (start - problem.kink[side])
        flow = payoff(problem, side, start)[3]
        growth = max(payoff(problem, side, start + 0.01 * direction)[3] - flow, 0.0) / 0.01
        for node in range(scheme.nodes):
            deviation = newton.mesh[node * scheme.blocks].deviation[0]
            # Away from a kink the distance is 0.639σ√τ (Evans, Kuske and Keller, 2002). Near one, it is where the
            # density of the kink's time value has fallen to the flow.
            nearby_flow = max(flow + 2 * growth * deviation / (1 + 6 * deviation), 1e-300)
            ratio = 0.21 * corner * variance / (deviation * nearby_flow)
            if not math.isnan(problem.barrier):
                room = abs(problem.barrier) / deviation
                ratio *= min(1.0, room * (2 + 3 * room))
            near_kink = max(deviation * math.sqrt(2 * math.log(1 + ratio)) - inset, 0.0)
            lean = -direction * problem.drift * deviation / variance
            free = math.sqrt(math.sqrt((0.639 * deviation) ** 4 + near_kink**4)) * (1 + 0.4 * lean / (1 + abs(lean)))
            surface.distance[side, node] = free / math.sqrt(1 - 0.35 * free / settled + (free / settled) ** 2)


@bare_kernel
def _corner(problem: Problem, side: int) -> float:
    """The jump in the payoff's slope at a leg's kink."""
    corner = abs(payoff(problem, side, problem.kink[side])[1])
    if problem.legs == 2 and problem.kink[0] == problem.kink[1]:
        corner += abs(payoff(problem, 1 - side, problem.kink[side])[1])
    return corner


@bare_kernel
def perpetual_distance(problem: Problem, side: int) -> float:
    """Roughly how far a boundary moves in the long run: to where the leg alone pastes onto a power e^(βx)."""
    variance, direction = problem.key[SIGMA] ** 2, problem.direction[side]
    root = math.sqrt(max(problem.drift**2 + 2 * problem.key[R] * variance, 0.0))
    beta, power = (direction * root - problem.drift) / variance, problem.power[problem.terms - 1]
    if problem.terms == 3:
        level = math.log(beta / (beta - power))
    else:
        level = math.log(beta * problem.coefficient[side, 0] / ((power - beta) * problem.coefficient[side, 1])) / power
    distance = direction * (level - problem.start[side])
    if not distance > 0:
        distance = math.inf
    flow = payoff(problem, side, problem.start[side])[3]
    if not math.isnan(problem.barrier):
        room = abs(problem.barrier - problem.start[side])
        if problem.key[B] or problem.key[C] or problem.key[CURVE]:
            return distance
        distance = min(distance, max(math.sqrt(variance * abs(problem.barrier) / flow) - room, 0.3 * room))
    if problem.legs == 2 and not problem.smooth and flow > 0:
        # Crossed legs hold each other off by the time value of their corner.
        distance = max(distance, min(0.1 * variance / flow, 0.3 * math.sqrt(variance * problem.key[EXPIRY])))
    return distance
