"""The resolutions at which a boundary can be solved, with all that does not depend on the contract worked out once.

Time left is mapped to a position z in [0, 1] (see `mesh`). The boundary's distance y from its level at expiry is
known at n nodes, and y²/z is the polynomial through them: squaring removes most of the singularity at expiry
(Andersen, Lake and Offengenden, 2016). Nodes come in groups of WIDTH, one in each lane.
"""

import math
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from pricer.numerics.lanes import WIDTH
from pricer.numerics.threads import aligned_records
from pricer.numerics.types import Floats

Schemes: TypeAlias = Any
Scheme: TypeAlias = Any


class Tuning(NamedTuple):
    """The solver's only fitted numbers.

    They decide how soon a boundary passes its check, and so the speed.
    """

    life_share: float  # see `mesh.set_clock`
    settling_share: float
    barrier_share: float
    gap_at_today: float  # between the last two nodes, in steps of their angle
    gap_at_expiry: float  # before the first node
    crowding: float  # of Gauss points towards zero lag, for each e-fold of their number
    first_precision: float  # of the premium, at the first level


# Nodes, and Gauss points in each node's integral. The first only improves the start. The others have a point for each
# node at least: a turn of the boundary that fell between points would escape the estimate, which uses the same ones.
_RESOLUTIONS = ((8, 4), (8, 8), (8, 12), (16, 18), (16, 25), (24, 31), (32, 47), (48, 79))
LEVELS = len(_RESOLUTIONS)
# A problem takes one of these two. A barrier's image enters the integrand all at once, which 8 points resolve badly.
WITHOUT_BARRIER, WITH_BARRIER = 1, 2
TABLE_SHAPE = (6, 18, 105)  # see `table`
MAX_NODES = _RESOLUTIONS[-1][0]
MAX_POINTS = _RESOLUTIONS[-1][1] + 1


def in_whole_lines(fields: list[tuple[Any, ...]]) -> np.dtype:
    """A record padded to whole cache lines, so that no load of lanes from its leading fields straddles two."""
    return np.dtype([*fields, ("padding", "u1", (-np.dtype(fields).itemsize % (8 * WIDTH),))])


_SCHEME = in_whole_lines(
    [
        ("interpolation", "f8", MAX_NODES * MAX_POINTS * MAX_NODES),  # [group, point, node, lane]: y² from y² at nodes
        ("to_chebyshev", "f8", MAX_NODES * MAX_NODES),  # [node, coefficient]
        ("position", "f8", MAX_NODES),
        ("stretch", "f8", MAX_NODES),  # the length of z that each node stands for
        ("gap", "f8", MAX_POINTS),  # how far each point lies below its node, as a share of the node's position
        ("gap_weight", "f8", MAX_POINTS),
        ("level", "i8"),
        ("nodes", "i8"),
        ("points", "i8"),  # the first is expiry itself, for the European part
    ]
)
_SCHEMES = np.dtype(
    [
        ("levels", _SCHEME, LEVELS),
        ("table", "f8", math.prod(TABLE_SHAPE) * WIDTH),
        ("has_table", "i8"),
        ("tuning", [(name, "f8") for name in Tuning._fields]),
    ]
)


def build(tuning: Tuning) -> np.ndarray:
    schemes = aligned_records(1, _SCHEMES)
    schemes["tuning"] = tuple(tuning)
    for scheme, (nodes, points) in zip(schemes["levels"][0], _RESOLUTIONS, strict=True):
        # Chebyshev's points, moved away from expiry, where an error reaches a price least.
        steps = tuning.gap_at_today + np.arange(nodes - 2, -1, -1)
        position = np.append((1 + np.cos(np.pi * steps / (steps[0] + tuning.gap_at_expiry))) / 2, 1.0)
        to_chebyshev = np.linalg.inv(_basis(position, nodes))
        gap, weight = _gauss(points, tuning.crowding * np.log(points / _RESOLUTIONS[1][1]))
        interpolation = _basis(np.outer(position, 1 - gap), nodes) @ to_chebyshev
        by_group = interpolation.reshape(-1, WIDTH, len(gap), nodes).transpose(0, 2, 3, 1)
        scheme["nodes"], scheme["points"] = nodes, len(gap)
        _fill(scheme, position=position, stretch=np.gradient(np.append(0.0, position))[1:], to_chebyshev=to_chebyshev.T)
        _fill(scheme, gap=gap, gap_weight=weight, interpolation=by_group)
    schemes["levels"]["level"] = np.arange(LEVELS)
    return schemes


def _basis(position: Floats, size: int) -> Floats:
    return chebvander(2 * position - 1, size - 1) * position[..., None]


def _gauss(size: int, crowding: float) -> tuple[Floats, Floats]:
    """Gauss points in √gap, which removes the kernel's 1/√lag, after a first point at expiry with no weight."""
    root, weight = leggauss(size)
    root, weight = (1 - root) / 2, weight / 2
    if crowding > 0:
        weight *= crowding * np.cosh(crowding * root) / np.sinh(crowding)
        root = np.sinh(crowding * root) / np.sinh(crowding)
    return np.append(1.0, root**2), np.append(0.0, 2 * root * weight)


def _fill(record: np.void, **arrays: np.ndarray) -> None:
    for name, values in arrays.items():
        record[name][: values.size] = values.ravel()
