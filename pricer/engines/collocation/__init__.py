"""Boundary collocation."""

import numpy as np

from pricer.batch import Batch
from pricer.results import ROWS, Boundaries, Request
from pricer.types import Floats


def value(batch: Batch, request: Request) -> tuple[Floats, int]:
    return np.full((len(ROWS), len(batch)), np.nan), len(batch)


def boundary(batch: Batch, times: Floats, request: Request) -> Boundaries | None:
    return None
