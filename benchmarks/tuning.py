"""Finds the fitted numbers of collocation, `collocation.TUNING`: python -m benchmarks.tuning

From today's values, each in turn is tried a step up and a step down, until no change saves 2% of the solver's effort.
The effort is a count, so the search gives the same numbers on any machine, however busy.
"""

from unittest.mock import patch

import numba
import numpy as np

import pricer as pr
from benchmarks import draws, sweep
from pricer.engines import collocation
from pricer.engines.collocation.schemes import Tuning, build
from pricer.engines.collocation.workspace import WORKSPACE
from pricer.intake.admit import admit
from pricer.intake.batch import Batch
from pricer.numerics.threads import Workspaces
from pricer.numerics.types import Floats
from pricer.results import PRICE, Request

CASES = 2000  # of each kind
STEPS = (1.4, 1.1)
WORST = 6e-8  # of the scale; the worst of a million contracts is up to half as much again
LEAST_SAVING = 0.02  # less is not worth the new sweep that any change calls for


def effort(tuning: Tuning, batches: list[tuple[Batch, Floats]]) -> float:
    """The geometric mean over batches with their exact prices, so that a percent counts the same in each.

    It is infinite if an error at any spot exceeds `WORST`: nodes can be placed where they hide one from the estimate.
    """
    workspaces, spent = Workspaces(WORKSPACE), [0]
    with patch.multiple(collocation, _schemes=build(tuning), _workspaces=workspaces):
        for batch, exact in batches:
            errors = np.abs(collocation.value(batch, Request())[0][PRICE] - exact)
            if (errors > WORST * np.maximum(batch.contract.scale, exact)).any():
                return np.inf
            with workspaces.borrow() as work:
                spent.append(int(work["newton"]["effort"][0]))
    return float(np.exp(np.log(np.diff(spent) / CASES).mean()))


def main() -> None:
    numba.config.NUMBA_NUM_THREADS = 1  # so that one workspace counts all the effort
    rng = np.random.default_rng(sweep.TUNING_SEED)
    cases: list[tuple[pr.Contract, pr.Market]] = [
        *(draw(CASES) for draw in (draws.puts, draws.puts, draws.calls, draws.up_and_out_puts, draws.with_rebates)),
        *(sweep.draw(rng, kind, "desk", CASES) for kind in ("put", "call", "up-out", "down-out", "strangle")),
    ]
    admitted = (sweep.ladders(admit(*case).batches[0][1]) for case in cases)
    batches = [(batch, collocation.value(batch, Request(high_accuracy=True))[0][PRICE]) for batch in admitted]
    best = collocation.TUNING
    least = effort(best, batches)
    for step in STEPS:
        earlier = None
        while earlier != best:
            earlier = best
            for name in Tuning._fields:
                for factor in (step, 1 / step):
                    trial = best._replace(**{name: float(f"{getattr(best, name) * factor:.2g}")})
                    if (spent := effort(trial, batches)) < (1 - LEAST_SAVING) * least:
                        best, least = trial, spent
            print(f"{least:.1f} blocks for a boundary with {best}", flush=True)


if __name__ == "__main__":
    main()
