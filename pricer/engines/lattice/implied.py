"""Implied vol for a price that rises with it: found on the coarsest lattice, then corrected by a full price or two.

Secant steps are taken in the logs of vol and time value, where an option at the money is a line.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from pricer.engines.lattice.problems import Problems
from pricer.numerics.types import Floats, Ints

_FIRST_VOL, _LEAST_VOL, _MOST_VOL = 0.3, 0.01, 5.0
_MOST_STEPS = 16
_LEAST_VEGA = 2.0  # tolerances for a unit of ln vol; with less, the price is too flat to tell one vol from another
_AT_THE_MONEY = 0.05  # a usual time value there, of the strike

# All in ln vol. A shorter chord would show the solver's noise, and a longer one could end where the price is flat.
_SHORTEST_CHORD, _LONGEST_CHORD = 5e-3, 0.1
_LONGEST_STEP = 1.0
# A search ends on a step this short, which is not checked: its slope is good to a few hundredths.
_LAST_COARSE_STEP, _LAST_STEP = 2e-3, 5e-5

Miss = Callable[[Floats, Ints], Floats]


def find_vols(problems: Problems, rows: Ints, quotes: Floats) -> Floats:
    """NaN where the search fails."""
    terms, payoff = problems.terms[rows], np.maximum(problems.payoff(rows), 0.0)
    floor = np.where(quotes > payoff, payoff, 0.0)  # a Bermudan can be worth less than its payoff
    time_value = quotes - floor

    def miss(log_vols: Floats, at: Ints, coarse: bool) -> Floats:
        problems.lives["variance"][rows[at]] = np.exp(2 * log_vols)
        prices = problems.solve(rows[at]) if coarse else problems.refine(rows[at])["price"]
        return np.log(np.maximum(prices - floor[at], 0.0) / time_value[at])

    with np.errstate(all="ignore"):
        log_vols = np.full(len(rows), np.log(_FIRST_VOL))
        # At first the slope of a Gaussian tail, which steepens with the distance from the money.
        slopes = 1 + np.maximum(np.log(_AT_THE_MONEY * terms["strike"] / time_value), 0.0)
        found = _search(partial(miss, coarse=True), np.arange(len(rows)), log_vols, slopes, coarse=True)
        steep = slopes * time_value > _LEAST_VEGA * terms["tolerance"] * np.maximum(terms["strike"], quotes)
        found = _search(partial(miss, coarse=False), found[steep[found]], log_vols, slopes, coarse=False)
    vols = np.full(len(rows), np.nan)
    vols[found] = np.exp(log_vols[found])
    return vols


def _search(miss: Miss, at: Ints, log_vols: Floats, slopes: Floats, coarse: bool) -> Ints:
    """Improve some of the vols and slopes in place, and return which settled. A coarse search measures its slopes."""
    low, high, before, missed = (np.full(len(at), start) for start in (-np.inf, np.inf, np.nan, np.nan))
    settled = [at[:0]]
    for _ in range(_MOST_STEPS):
        if not at.size:
            break
        here = log_vols[at]
        missing = miss(here, at)
        low, high = np.where(missing < 0, np.fmax(here, low), low), np.where(missing > 0, np.fmin(here, high), high)
        secant = (missing - missed) / (here - before)
        is_measured = (secant > 0) & (secant < np.inf)
        slopes[at[is_measured]] = secant[is_measured]
        step = np.clip(-missing / slopes[at], -_LONGEST_STEP, _LONGEST_STEP)
        inside = (here + step >= low) & (here + step <= high)
        done = inside & (np.abs(step) < (_LAST_COARSE_STEP if coarse else _LAST_STEP))
        step = np.where(inside, step, (low + high) / 2 - here)
        if coarse:
            done &= is_measured & (np.abs(here - before) < _LONGEST_CHORD)
            step = np.where(done, step, np.copysign(np.maximum(np.abs(step), _SHORTEST_CHORD), step))
        log_vols[at] = here + step
        settled.append(at[done])
        going = ~done & ~np.isnan(missing) & (here + step > np.log(_LEAST_VOL)) & (here + step < np.log(_MOST_VOL))
        at, low, high, before, missed = (each[going] for each in (at, low, high, here, missing))
    return np.concatenate(settled)
