"""Implied vol for a price that rises with it: found on the coarsest lattice, then corrected by a full price or two."""

import numpy as np

from pricer.engines.lattice.problems import Problems
from pricer.numerics.types import Floats, Ints

_FIRST_VOL, _LEAST_VOL, _MOST_VOL = 0.3, 0.01, 5.0
_MOST_STEPS = 16
_LONGEST_STEP = 1.0  # in ln vol
# In ln vol. The last step is not checked, but its slope is good to about a hundredth.
_COARSE_STEP, _LAST_STEP = 2e-3, 5e-5
_LEAST_VEGA = 2.0  # tolerances for a unit of ln vol; with less, the price is too flat to tell one vol from another


def find_vols(problems: Problems, rows: Ints, quotes: Floats) -> Floats:
    """Secant steps in the logs of vol and time value, where an option at the money is a line. NaN if they fail."""
    strikes, payoff = problems.terms["strike"][rows], np.maximum(problems.payoff(rows), 0.0)
    floor = np.where(quotes > payoff, payoff, 0.0)

    def miss_at(log_vols: Floats, at: Ints, coarse: bool) -> Floats:
        problems.lives["variance"][rows[at]] = np.exp(2 * log_vols)
        prices = problems.solve(rows[at]) if coarse else problems.refine(rows[at])["price"]
        return np.log(np.maximum(prices - floor[at], 0.0) / (quotes[at] - floor[at]))

    log_vols, slopes = np.full(len(rows), np.log(_FIRST_VOL)), np.full(len(rows), np.nan)
    settled = np.arange(len(rows))
    with np.errstate(all="ignore"):
        for coarse, last_step in ((True, _COARSE_STEP), (False, _LAST_STEP)):
            at, done = settled, np.zeros(len(rows), dtype=bool)
            low, high = np.full(len(rows), -np.inf), np.full(len(rows), np.inf)
            before, missed = np.full((2, len(rows)), np.nan)
            for _ in range(_MOST_STEPS):
                if not at.size:
                    break
                here = log_vols[at]
                miss = miss_at(here, at, coarse)
                low[at], high[at] = np.where(miss < 0, here, low[at]), np.where(miss > 0, here, high[at])
                secant = (miss - missed[at]) / (here - before[at])
                slope = slopes[at] = np.where((secant > 0) & (secant < np.inf), secant, slopes[at])
                # Until a slope is known, that of a Gaussian tail, which steepens with the distance from the money.
                tail = 1 + np.maximum(np.log(0.05 * strikes[at] / (quotes[at] - floor[at])), 0.0)
                step = np.clip(-miss / np.where(slope > 0, slope, tail), -_LONGEST_STEP, _LONGEST_STEP)
                inside = (here + step >= low[at]) & (here + step <= high[at])
                before[at], missed[at] = here, miss
                log_vols[at] = np.where(inside, here + step, (low[at] + high[at]) / 2)
                done[at] = inside & (np.abs(step) < last_step) & (slope > 0)
                at = at[~done[at] & (log_vols[at] > np.log(_LEAST_VOL)) & (log_vols[at] < np.log(_MOST_VOL))]
            steep = slopes * (quotes - floor) > _LEAST_VEGA * problems.terms["tolerance"][rows] * np.maximum(
                strikes, quotes
            )
            settled = np.flatnonzero(done & steep)
    vols = np.full(len(rows), np.nan)
    vols[settled] = np.exp(log_vols[settled])
    return vols
