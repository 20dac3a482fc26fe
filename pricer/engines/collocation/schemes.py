"""The resolutions at which a boundary can be solved, with all that does not depend on the contract worked out once.

Time left is mapped to a position z in [0, 1] (see `mesh`). The boundary's distance y from its level at expiry is
known at n nodes, and y²/z is the polynomial through them: squaring removes most of the singularity at expiry
(Andersen, Lake and Offengenden, 2016).
"""

from typing import Any, TypeAlias

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from numpy.polynomial.legendre import leggauss

from pricer.numerics.lanes import WIDTH

Scheme: TypeAlias = Any

# Nodes; blocks of WIDTH points in each node's integral; how strongly those points crowd towards zero lag.
_RESOLUTIONS = (
    (6, 1, 0.0),
    (8, 1, 0.4),
    (10, 2, 1.0),
    (13, 2, 1.0),
    (16, 3, 2.0),
    (20, 4, 3.0),
    (24, 5, 3.0),
    (30, 6, 3.5),
    (38, 8, 4.0),
    (48, 10, 4.5),
)
LEVELS = len(_RESOLUTIONS)
MAX_NODES, MAX_BLOCKS = _RESOLUTIONS[-1][:2]
_MAX_POINTS = MAX_NODES * MAX_BLOCKS * WIDTH

_SCHEME = np.dtype(
    [
        ("position", "f8", MAX_NODES),
        ("gap", "f8", _MAX_POINTS),  # [node, point]: how far the point lies below the node's position
        ("gap_weight", "f8", _MAX_POINTS),
        ("by_node", "f8", _MAX_POINTS * MAX_NODES),  # [block, node, lane]: y² at the points from y² at the nodes
        ("by_point", "f8", _MAX_POINTS * MAX_NODES),  # the same numbers as [point, node padded to `stride`]
        ("to_chebyshev", "f8", MAX_NODES * MAX_NODES),  # [node, coefficient padded to `stride`]
        ("nodes", "i8"),
        ("blocks", "i8"),
        ("stride", "i8"),
        ("padding", "i8", WIDTH - 3),
    ]
)


def aligned_records(count: int, dtype: np.dtype) -> np.ndarray:
    """Zeroed records that start on a cache line, so that no load of lanes straddles two."""
    line = WIDTH * 8
    raw = np.zeros(count * dtype.itemsize + line, dtype=np.uint8)
    return raw[-raw.ctypes.data % line :][: count * dtype.itemsize].view(dtype)


def _fill(scheme: Scheme, nodes: int, blocks: int, crowding: float) -> None:
    # Close to the zeros of the Jacobi polynomial (1/4, 3/2), which halve the price error of Chebyshev's points.
    angles = np.pi * (np.arange(nodes - 1, 0, -1) - 0.125) / (nodes + 0.375)
    position = np.append((1 + np.cos(angles)) / 2, 1.0)
    to_chebyshev = np.linalg.inv(chebvander(2 * position - 1, nodes - 1) * position[:, None])

    # Gauss points in √gap, which removes the kernel's 1/√lag. The first point is expiry itself, for the European part.
    root, weight = leggauss(blocks * WIDTH - 1)
    root, weight = (root + 1) / 2, weight / 2
    if crowding:
        weight *= crowding * np.cosh(crowding * root) / np.sinh(crowding)
        root = np.sinh(crowding * root) / np.sinh(crowding)
    gap = np.outer(position, np.append(1.0, root**2))
    points = (position[:, None] - gap).ravel()
    interpolation = (chebvander(2 * points - 1, nodes - 1) * points[:, None]) @ to_chebyshev

    padding = ((0, 0), (0, -nodes % WIDTH))
    scheme["nodes"], scheme["blocks"], scheme["stride"] = nodes, blocks, nodes + -nodes % WIDTH
    for name, values in {
        "position": position,
        "gap": gap,
        "gap_weight": np.outer(position, np.append(0.0, 2 * root * weight)),
        "by_node": interpolation.reshape(-1, WIDTH, nodes).transpose(0, 2, 1),
        "by_point": np.pad(interpolation, padding),
        "to_chebyshev": np.pad(to_chebyshev.T, padding),
    }.items():
        scheme[name][: values.size] = values.ravel()


SCHEMES = aligned_records(LEVELS, _SCHEME)
for _scheme, _resolution in zip(SCHEMES, _RESOLUTIONS, strict=True):
    _fill(_scheme, *_resolution)
