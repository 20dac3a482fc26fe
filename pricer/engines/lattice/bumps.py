"""Vega and the two rhos, as central differences of solves at one resolution."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from pricer.engines.lattice.problems import Problems
from pricer.intake.batch import Batch
from pricer.numerics.types import Floats, Ints

# Large beside the solver's noise, and small beside the scale on which a price bends.
_VOL_BUMP = 0.005  # of the vol
_RATE_BUMP = 5e-4


class Bump(NamedTuple):
    """A batch with one term of its market moved down and up, by `sizes`."""

    down: Problems
    up: Problems
    sizes: Floats

    @classmethod
    def of(cls, batch: Batch, cases: Ints, name: str) -> "Bump":
        curve = batch.curves.get(name)
        size = _RATE_BUMP if name != "vol" else _VOL_BUMP * (batch[name] if curve is None else min(curve.levels))

        def moved(shift: Floats | float) -> Problems:
            if curve is None:
                problems = Problems.of(batch.changed(name, batch[name] + shift), cases, 0.0)
            else:
                problems = Problems.of(replace(batch, curves={**batch.curves, name: curve + float(shift)}), cases, 0.0)
            if name != "vol":
                problems.terms[f"{name}_bump"] = shift
            return problems

        return cls(moved(-size), moved(size), np.full(len(batch), size))

    def slope(self, unmoved: Problems, rows: Ints, cells: Floats) -> Floats:
        """It is one-sided where the other side has no price, as when total variance would fall."""
        below, above = self.down.solve(rows, cells), self.up.solve(rows, cells)
        rise = (above - below) / 2
        if (lost := np.isnan(rise)).any():
            middle = unmoved.solve(rows[lost], cells[lost])
            rise[lost] = np.where(np.isnan(above[lost]), middle - below[lost], above[lost] - middle)
        return rise / self.sizes[rows]
