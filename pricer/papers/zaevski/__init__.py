"""Zaevski's dissertation: an option as a claim on the first exit from a region whose edges are straight in ln S.

`fitting` finds the edges. The three methods value stopping at them: exactly, by simulation, and on a grid.
"""

from functools import cache

import numpy as np
from scipy.interpolate import CubicSpline

from pricer.contracts import Power
from pricer.methods import Setting
from pricer.papers.scope import require
from pricer.papers.zaevski import differences, simulation
from pricer.papers.zaevski.entrance import method
from pricer.papers.zaevski.fitting import fit, fit_at, fit_densely
from pricer.papers.zaevski.strategy import Strategy
from pricer.results import Valuation
from pricer.types import Floats

_DENSE = {
    "steps": Setting(16, 2, 256, "pieces of the boundary that is priced"),
    "pieces": Setting(3, 1, 16, "pieces of the fit behind each of its nodes"),
}


def _first_hit(strategy: Strategy, spots: Floats, **_: int) -> Valuation:
    return Valuation(strategy.value(spots))


def _monte_carlo(
    strategy: Strategy, spots: Floats, variant: int, paths: int, time_steps: int, seed: int, **_: int
) -> Valuation:
    return simulation.simulate(strategy, spots, variant, paths, time_steps, seed)


def _crank_nicolson(
    strategy: Strategy, spots: Floats, steps: int, pieces: int, time_steps: int, spot_steps: int
) -> Valuation:
    problem = strategy.problem
    require(
        not isinstance(problem.contract, Power) or problem.contract.power >= 0, "power", "0 or more", "crank-nicolson"
    )

    @cache
    def far_values(spot: float) -> CubicSpline:
        """§5.3.2 simulates these. The fast price has no noise."""
        times, at = np.linspace(0, problem.contract.expiry, steps + 1), np.array([spot])
        later = [fit_at(problem, time, pieces).value(at) for time in times[1:].tolist()]
        values = np.concatenate([problem.contract.intrinsic(at), *later])
        return differences.spline(times, values)

    return differences.solve(strategy, spots, far_values, time_steps, spot_steps)


METHODS = (
    method(
        "first-hit",
        "Zaevski: a boundary of a few pieces, and the exact value of stopping at it",
        fit,
        _first_hit,
        {"pieces": Setting(3, 1, 64, "pieces of the boundary")},
        {},
    )
    | method(
        "monte-carlo",
        "Zaevski: a simulation of stopping at a fitted boundary; the error output is its standard error",
        fit_densely,
        _monte_carlo,
        _DENSE,
        {
            "variant": Setting(2, 1, 2, "1 watches each path on its dates, 2 weights it by a Brownian bridge"),
            "paths": Setting(200_000, 1_000, 5_000_000, "paths for each spot"),
            "time_steps": Setting(2_000, 1, 100_000, "dates on which variant 1 watches a path"),
            "seed": Setting(0, 0, 2**32 - 1, "of the random numbers"),
        },
    )
    | method(
        "crank-nicolson",
        "Zaevski: Crank-Nicolson inside a fitted boundary",
        fit_densely,
        _crank_nicolson,
        _DENSE,
        {
            "time_steps": Setting(5_000, 16, 50_000, "steps of time"),
            "spot_steps": Setting(1_000, 20, 20_000, "equal steps of the spot"),
        },
    )
)
