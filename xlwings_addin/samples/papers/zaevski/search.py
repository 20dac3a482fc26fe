"""The charts of the search for today's node of a boundary (§4.4, §7.5, §13.4).

For each spot, the dissertation finds the level at which the first piece of an edge had best start. The boundary is
where that level meets the spot. No worksheet function gives those levels, so they are calculated here, and stored.
"""

import math
from collections.abc import Callable
from functools import cache

import numpy as np
from scipy.optimize import minimize_scalar

from pricer import tables
from pricer.numerics.first_hit.piecewise import following
from pricer.papers.zaevski.fitting import fit
from pricer.papers.zaevski.problem import WRITER, Problem
from xlwings_addin.samples.figures import Axis, Line, Panel
from xlwings_addin.samples.sheet import POINTS

LOWER, UPPER = 0, 1
STORED = "The search for a boundary is shown by stored numbers, since no worksheet function gives them."
_REACH = 1.5  # how far from the spot an edge is sought, in units of ln S / vol


def search(title: str, terms: Line, side: int, pieces: int, spots: Axis) -> Callable[[], Panel]:
    """The panel is made when a workbook first needs it."""

    @cache
    def panel() -> Panel:
        rates = {"rate": terms["thesis_r"] + terms["thesis_lambda"], "div_yield": terms["thesis_lambda"]}
        problem = Problem(*tables.case({**terms, **rates}))
        boundary, best_level = _search(problem, side, pieces)
        axis = Axis("spot", sorted([*spots.values, round(boundary, 4)]))
        gaps = [round(best_level(spot) - spot, 3) + 0.0 for spot in axis.values]
        point = [0.0 if spot == round(boundary, 4) else "" for spot in axis.values]
        lines: list[Line] = [
            {"label": "Best level less the spot", "values": gaps},
            {"label": f"Boundary, {boundary:.4f}", "values": point, "look": POINTS},
        ]
        return Panel(title, "best_level", terms, axis, lines)

    return panel


def _search(problem: Problem, side: int, pieces: int) -> tuple[float, Callable[[float], float]]:
    """The boundary today, and the best level for a spot. The other edge, if there is one, starts at its best too."""
    strategy, vol = fit(problem, pieces), problem.market.vol
    first, *later = strategy.routes[0]
    then = following(first.strip, later, problem.ending)
    sides = problem.late if len(strategy.routes) > 1 else problem.plain

    def best(edge: int, position: float, worth: Callable[[float], float]) -> tuple[float, float]:
        """The level on one side of the spot that suits that edge's party best, and the value that it gives."""
        party, outward = sides[edge].party, 1 if edge == UPPER else -1
        furthest = strategy.levels[edge] + outward * _REACH
        ends = sorted((position + outward * 1e-9, sides[edge].outermost if party == WRITER else furthest))
        found = minimize_scalar(lambda level: -party * worth(level), bounds=ends, options={"xatol": 1e-6})
        return found.x, -party * found.fun

    def best_level(spot: float) -> float:
        position = problem.position(spot)

        def worth(own: float, other: float) -> float:
            lower, upper = (own, other) if side == LOWER else (other, own)
            piece = first._replace(strip=first.strip._replace(lower_start=lower, upper_start=upper))
            return piece.worth(np.array([position]), then)[0]

        def with_reply(own: float) -> float:
            if math.isinf(other := strategy.levels[1 - side]):
                return worth(own, other)
            return best(1 - side, position, lambda level: worth(own, level))[1]

        return math.exp(vol * best(side, position, with_reply)[0])

    return math.exp(vol * strategy.levels[side]), best_level
