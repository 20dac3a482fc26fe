"""Rows parted into groups by their keys."""

from collections.abc import Sequence

import numpy as np

from pricer.numerics.types import Ints


def split_by(rows: Ints, keys: Sequence[np.ndarray]) -> list[Ints]:
    """The groups of `rows` that agree in every key, each in its given order. A key is indexed by row."""
    if not keys or len(rows) < 2:
        return [rows] if len(rows) else []
    table = np.array([key[rows] for key in keys])
    order = np.lexsort(table)
    return np.split(rows[order], 1 + np.flatnonzero((table[:, order[1:]] != table[:, order[:-1]]).any(axis=0)))
