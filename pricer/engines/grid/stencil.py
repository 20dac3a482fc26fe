"""A fourth-order scheme on three nodes, for a·V'' + b·V' = f in log-spot.

Each equation is the differential one integrated against a hat function that solves the adjoint equation on both of its
cells. That makes the left side exact, whatever the mesh and however strong the drift; only f is interpolated, by a
parabola. With no drift and even cells this is Numerov's scheme, and with no diffusion a third-order upwind one.
"""

import math

from pricer.numerics.jit import bare_kernel, inline
from pricer.numerics.types import Floats

# Rows of a tridiagonal matrix: the weights of the node below, the node itself and the node above.
BELOW, CENTRE, ABOVE = range(3)
_SMALL_PECLET = 0.02  # below it the closed forms cancel, and their series are exact to 1e-8


@inline
def _half_hat(diffusion: float, drift: float, width: float) -> tuple[float, float, float, float]:
    """The weight of the difference across one cell, and the hat's moments 0, 1 and 2 over it."""
    z = drift * width / diffusion
    if abs(z) < _SMALL_PECLET:
        flux = diffusion / width * (1 + z / 2 + z * z / 12 - z**4 / 720)
        first, second, third = 1 / 2 + z / 12 - z**3 / 720, 1 / 3 + z / 12 + z * z / 360, 1 / 4 + z * (18 + z) / 240
    else:
        upwind = -1 / math.expm1(-z)
        flux = drift * upwind
        first = upwind - 1 / z
        second = upwind - 2 * first / z
        third = upwind - 3 * second / z
    return flux, width * first, width**2 * second / 2, width**3 * third / 3


@bare_kernel
def compact_scheme(
    cells: Floats, diffusion: float, drift: float, power: float, stiffness: Floats, mass: Floats
) -> None:
    """Fill in tridiagonal matrices such that stiffness·V = mass·f. They are exact for V = 1 and V = S^power."""
    for i in range(1, len(cells)):
        down, up = cells[i - 1], cells[i]
        flux_down, area_down, first_down, second_down = _half_hat(diffusion, -drift, down)
        flux_up, area_up, first_up, second_up = _half_hat(diffusion, drift, up)
        area = area_down + area_up
        first, second = (first_up - first_down) / area, (second_up + second_down) / area
        mass_down = (second - first * up) / (down * (down + up))
        mass_up = (second + first * down) / (up * (down + up))
        flux_down, flux_up = flux_down / area, flux_up / area

        # A fourth-order nudge, without which a call would need fine cells far into the money.
        fall, rise = math.expm1(-power * down), math.expm1(power * up)
        exact = (diffusion * power + drift) * power * (1 + mass_down * fall + mass_up * rise)
        miss = exact - flux_down * fall - flux_up * rise
        if flux_up > flux_down:
            flux_up += miss / rise
        else:
            flux_down += miss / fall

        stiffness[BELOW, i], stiffness[CENTRE, i], stiffness[ABOVE, i] = flux_down, -flux_down - flux_up, flux_up
        mass[BELOW, i], mass[CENTRE, i], mass[ABOVE, i] = mass_down, 1 - mass_down - mass_up, mass_up


@inline
def row_times(matrix: Floats, vector: Floats, i: int) -> float:
    return matrix[BELOW, i] * vector[i - 1] + matrix[CENTRE, i] * vector[i] + matrix[ABOVE, i] * vector[i + 1]
