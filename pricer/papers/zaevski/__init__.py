"""Zaevski's dissertation: an option as a claim on the first exit from a region whose edges are straight in ln S.

`fitting` finds the edges. The three methods value stopping at them: exactly, by simulation, and on a grid.
"""

from pricer.intake.methods import Setting
from pricer.numerics.types import Floats
from pricer.papers.zaevski import differences, simulation
from pricer.papers.zaevski.entrance import method
from pricer.papers.zaevski.fitting import fit, fit_densely
from pricer.papers.zaevski.problem import Problem
from pricer.results import Valuation

_DENSE = {
    "steps": Setting(16, 2, 256, "pieces of the boundary that is priced"),
    "pieces": Setting(3, 1, 16, "pieces of the fit behind each of its nodes"),
}


def _fast_price(problem: Problem, spots: Floats, pieces: int) -> Valuation:
    return Valuation(fit(problem, pieces).value(spots))


def _simulated_price(problem: Problem, spots: Floats, steps: int, pieces: int, **settings: int) -> Valuation:
    return simulation.simulate(fit_densely(problem, steps, pieces), spots, **settings)


METHODS = {
    **method(
        "first-hit",
        "Zaevski: a boundary of a few pieces, and the exact value of stopping at it",
        _fast_price,
        fit,
        {"pieces": Setting(3, 1, 64, "pieces of the boundary")},
        {},
    ),
    **method(
        "monte-carlo",
        "Zaevski: a simulation of stopping at a fitted boundary; the error output is its standard error",
        _simulated_price,
        fit_densely,
        _DENSE,
        {
            "variant": Setting(2, 1, 2, "1 watches each path on its dates, 2 weights it by a Brownian bridge"),
            "paths": Setting(200_000, 1_000, 5_000_000, "paths for each spot"),
            "time_steps": Setting(2_000, 1, 100_000, "dates on which variant 1 watches a path"),
            "seed": Setting(0, 0, 2**32 - 1, "of the random numbers"),
        },
    ),
    **method(
        "crank-nicolson",
        "Zaevski: Crank-Nicolson inside a fitted boundary",
        differences.solve,
        fit_densely,
        _DENSE,
        {
            "time_steps": Setting(5_000, 16, 50_000, "steps of time"),
            "spot_steps": Setting(1_000, 20, 20_000, "equal steps of the spot"),
        },
    ),
}
