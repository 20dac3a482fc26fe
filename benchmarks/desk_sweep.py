"""Is the lattice as exact as it says? python -m benchmarks.desk_sweep FIRST_SEED COUNT [high] [FAMILY ...]

Every contract is compared with one solve on a much finer mesh. Some are also compared with the grid at high accuracy
and with the solver of `tests/reference`, neither of which shares code with the lattice. Exits with 1 on a miss.
"""

import sys

import numpy as np

from benchmarks import desk
from pricer.engines import grid, lattice
from pricer.engines.lattice.problems import Problems
from pricer.errors import ConvergenceError
from pricer.intake.admit import admit
from pricer.results import PRICE, Request
from tests.reference.terms import reference_price

_AIMS = {False: 1e-6, True: 1e-7}  # by high accuracy
_FINER = 2.1  # times the cells of the last level, for about a tenth of its error
_GRID_EVERY, _REFERENCE_EVERY = 50, 100
_WEIGHTS = {"dividends": 5, "curves": 3, "dividends and curves": 4, "exercise dates": 2, "barriers": 3}
_TURNS = [family for family in desk.FAMILIES for _ in range(_WEIGHTS.get(family, 1))]


def errors_of(seed: int, family: str, request: Request) -> list[float] | None:
    """As shares of the scale, against the finer mesh, the grid and the reference: NaN if untried, None if declined."""
    case = desk.draw(seed, family)
    ((_, batch),) = admit(*case).batches
    price, row = lattice.value(batch, request)[0][PRICE, 0], np.zeros(1, dtype=np.int64)
    if np.isnan(price):
        return None
    problems = Problems.of(batch, row, _AIMS[request.high_accuracy])
    others = [problems.solve(row, _FINER * problems.refine(row)["cells"])[0], np.nan, np.nan]
    turn = seed // len(_TURNS)
    if turn % _GRID_EVERY == 0:
        try:
            others[1] = grid.value(*next(batch.cases())[1:], Request(high_accuracy=True)).price[0]
        except ConvergenceError:
            print(f"the grid refuses {family} {seed}")
    if turn % _REFERENCE_EVERY == 0:
        others[2] = reference_price(*case)[0]
    return [abs(price - other) / max(desk.STRIKE, price) for other in others]


def main(first: int, count: int, request: Request, families: list[str]) -> int:
    aim = _AIMS[request.high_accuracy]
    found: dict[str, list[list[float] | None]] = {family: [] for family in families}
    turns = [family for family in _TURNS if family in families]
    missed = False
    for seed in range(first, first + count):
        family = turns[seed % len(turns)]
        found[family].append(errors := errors_of(seed, family, request))
        if errors is None or any(error > aim for error in errors):
            print(family, seed, "declined" if errors is None else np.array(errors), flush=True)
            missed |= errors is not None
    print("| family | cases | declined | finer mesh | grid | reference |\n" + "| --- " * 6 + "|")
    for family, results in found.items():
        solved = np.array([errors for errors in results if errors is not None]).reshape(-1, 3)
        worst = (f"{np.nanmax(column, initial=0):.1e} in {np.isfinite(column).sum():,}" for column in solved.T)
        print(f"| {family} | {len(results):,} | {len(results) - len(solved)} | {' | '.join(worst)} |")
    return int(missed)


if __name__ == "__main__":
    named = [family for family in desk.FAMILIES if family in sys.argv] or list(desk.FAMILIES)
    sys.exit(main(int(sys.argv[1]), int(sys.argv[2]), Request(high_accuracy="high" in sys.argv), named))
