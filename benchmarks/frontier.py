"""Plots error against time for American puts, beside QuantLib: python -m benchmarks.frontier"""

from functools import partial
from pathlib import Path

import matplotlib.pyplot as plt
import numba
import numpy as np
import QuantLib as ql

import pricer as pr
from benchmarks import draws, peers
from benchmarks.speed import BATCH, QUANTLIB_FINEST, timed

PUTS = 300
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "error-against-time.png"


def _quantlib(case: draws.Case, engine: peers.Engine) -> tuple[np.ndarray, float]:
    options = draws.in_quantlib(case, engine)
    return timed(lambda: np.array([option.NPV() for option in options]))


def _ours(case: draws.Case, accuracy: str) -> tuple[np.ndarray, float]:
    """Timed on a full batch of other puts, since a few hundred are over too soon to time."""
    seconds = timed(partial(pr.price, *draws.puts(BATCH), accuracy=accuracy))[1]
    return pr.price(*case, accuracy=accuracy), seconds * PUTS / BATCH


def main() -> None:
    numba.config.NUMBA_NUM_THREADS = 1
    pr.price(*draws.puts(BATCH))  # loads the kernels
    case = draws.puts(PUTS)
    exact, _ = _quantlib(case, lambda process: ql.QdFpAmericanEngine(process, QUANTLIB_FINEST))
    runs = {
        "pricer": {name: _ours(case, name) for name in ("standard", "high")},
        "QuantLib, fixed point": {name: _quantlib(case, peers.fixed_point(name)) for name in peers.SCHEMES},
        "QuantLib, finite differences": {f"{n}×{n}": _quantlib(case, peers.grid(n)) for n in (100, 400)},
    }
    figure, axes = plt.subplots(figsize=(7.5, 4.5), layout="constrained")
    for label, family in runs.items():
        points = {name: (1e6 * time / PUTS, np.abs(prices - exact).max()) for name, (prices, time) in family.items()}
        axes.loglog(*zip(*points.values(), strict=True), "o-", label=label)
        for name, point in points.items():
            axes.annotate(name, point, xytext=(6, 4), textcoords="offset points")
            print(f"| {label} | {name} | {point[0]:,.1f} µs | {point[1]:.1e} |")
    axes.set(
        xlabel="time for one put, µs", ylabel="worst error on a strike of 100", title=f"{PUTS} random American puts"
    )
    axes.margins(0.22, 0.12)
    axes.grid(alpha=0.3)
    axes.legend(loc="lower right")
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
