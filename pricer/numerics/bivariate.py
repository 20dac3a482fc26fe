"""The bivariate normal distribution, as a logarithm that keeps its digits far out in the tails.

Barrier formulas multiply a tiny probability by a huge weight, so the usual absolute accuracy is not enough. By
Plackett's identity the derivative in the correlation ρ is the density. Integrated from ρ = -1 with ρ = tanh t,

    N₂(h, k; ρ) = max(0, N(h) - N(-k)) + exp(-(h² + k²)/4)/(2π) · ∫ exp(-a·e^(-2t) - b·e^(2t))·sech t dt,

where a = (h + k)²/8 and b = (h - k)²/8. No term is negative, so nothing cancels.
"""

import math

import numpy as np
from scipy.special import log_ndtr

from pricer.numerics.types import Floats, Number

_DEPTH = 34.0  # the integrand is followed until it has fallen by e⁻³⁴ = 2e-15
_FAR = 1e9  # stands in for an infinite limit
_PANELS, _POINTS = 16, 16
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(_POINTS)
_NODES = ((np.arange(_PANELS)[:, None] + (_ROOTS + 1) / 2) / _PANELS).ravel()
_SHARES = np.tile(_WEIGHTS, _PANELS) / (2 * _PANELS)


def log_bivariate_cdf(h: Number, k: Number, correlation: float) -> Floats:
    """ln P(X ≤ h, Y ≤ k) for standard normals. The limits broadcast, and may be infinite."""
    low, high = np.clip(np.minimum(h, k), -_FAR, _FAR), np.clip(np.maximum(h, k), -_FAR, _FAR)
    with np.errstate(divide="ignore"):
        inside, outside = log_ndtr(low), log_ndtr(-high)
        if correlation == 1:
            return inside
        opposed = inside + np.log(-np.expm1(np.minimum(outside - inside, 0.0)))
        if correlation == -1:
            return opposed
        return np.minimum(np.logaddexp(opposed, _log_integral(low, high, math.atanh(correlation))), inside)


def _log_integral(h: Floats, k: Floats, end: float) -> Floats:
    a, b = (np.maximum(np.square(side) / 8, 1e-100) for side in (h + k, h - k))
    peak = np.exp(2 * np.minimum(np.log(a / b) / 4, end))
    least = a / peak + b * peak
    # The exponent is a/u + b·u in u = e^(2t), so the ends of its trough are the roots of a quadratic.
    rim = least + _DEPTH
    root = rim + np.sqrt(np.maximum(rim * rim - 4 * a * b, 0.0))
    last = np.minimum(np.log(root / (2 * b)) / 2, end)
    first = np.clip(np.log(2 * a / root) / 2, np.minimum(last, 0.0) - _DEPTH, last)
    grown = np.exp(first[..., None] + (last - first)[..., None] * _NODES)
    u = grown * grown
    exponent = np.minimum(least[..., None] - a[..., None] / u - b[..., None] * u, 0.0)
    area = (np.exp(exponent) * grown / (1 + u)) @ _SHARES * (last - first)
    return np.log(area / math.pi) - least - (h * h + k * k) / 4
