"""The laws of a Brownian motion between two straight edges, by the method of images.

The motion X has unit variance and a drift, and τ is the time at which it first touches an edge. With one edge absent
these are the laws of the first hit (2.3-2.10); with both present they are Anderson's series (2.23-2.27). Each is a sum
over the same images of the starting point, whose weights are kept as logarithms: they may be huge where their normal
tails are tiny.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from pricer.numerics.jit import inline, kernel
from pricer.numerics.types import Floats

_FADED = 40.0  # e⁻⁴⁰ is below the rounding of 1
_UNDERFLOW = -745.0
# A bridge stays in a strip with a chance of about exp(-π²/2 · duration / (first width · last width)). Once the strip is
# so tight that this has faded, nothing is left inside; before that, no series needs more than 14 rounds of images.
_TIGHT = math.pi**2 / (2 * _FADED)


class Strip(NamedTuple):
    """Each edge runs straight from its start to its end. An absent edge is infinite at both. All fields are floats."""

    duration: float
    drift: float
    lower_start: float = -math.inf
    lower_end: float = -math.inf
    upper_start: float = math.inf
    upper_end: float = math.inf

    @property
    def steepness(self) -> float:
        """The speed of the faster edge, as the drifting motion sees it. Values have a layer of width 1/speed there."""
        edges = (self.lower_start, self.lower_end), (self.upper_start, self.upper_end)
        speeds = (abs((end - start) / self.duration - self.drift) for start, end in edges if math.isfinite(start))
        return max(speeds, default=0.0)

    def edges(self, shares: Floats) -> tuple[Floats, Floats]:
        """The lower and the upper edge when these shares of the duration are left."""
        lower = np.interp(shares, (0, 1), (self.lower_end, self.lower_start))
        return lower, np.interp(shares, (0, 1), (self.upper_end, self.upper_start))

    def mirrored(self) -> "Strip":
        """The strip of -X, whose upper edge is this one's lower."""
        return Strip(self.duration, -self.drift, -self.upper_start, -self.upper_end, -self.lower_start, -self.lower_end)


def _weideman_series(terms: int) -> tuple[float, Floats]:
    scale = math.sqrt(terms / math.sqrt(2))
    angles = np.arange(1 - 2 * terms, 2 * terms) * math.pi / (2 * terms)
    squares = (scale * np.tan(angles / 2)) ** 2
    return scale, np.cos(np.arange(terms, 0, -1)[:, None] * angles) @ (np.exp(-squares) * (scale**2 + squares)) / (
        4 * terms
    )


_SCALE, _SERIES = _weideman_series(40)  # exact to rounding


@kernel
def _bell_tail(log_bell: float, z: Any) -> float:
    """The real part of e^log_bell · e^(z²/2) · N(-z), for Re z ≥ 0, by Weideman's (1994) rational series.

    SciPy has this function of a complex z, but a cached kernel cannot call it.
    """
    if log_bell < _UNDERFLOW:
        return 0.0
    inverse = 1 / (_SCALE + z / math.sqrt(2))
    ratio, series = 2 * _SCALE * inverse - 1, 0 * inverse
    for coefficient in _SERIES:
        series = series * ratio + coefficient
    return math.exp(log_bell) * ((series * inverse + 0.5 / math.sqrt(math.pi)) * inverse).real


@kernel
def _normal_mass(log_weight: float, low: float, high: float) -> float:
    """e^log_weight · (N(high) - N(low))."""
    beyond_low = _bell_tail(log_weight - low * low / 2, abs(low))
    beyond_high = _bell_tail(log_weight - high * high / 2, abs(high))
    if low < 0 < high:
        return math.exp(log_weight) - beyond_low - beyond_high
    return abs(beyond_low - beyond_high)


@kernel
def _hit_line(log_weight: float, distance: float, slope: float, duration: float, discount: float) -> float:
    """e^log_weight · E[e^(-discount·τ); τ ≤ duration] for the line distance + slope·t, without drift (2.4, 2.8)."""
    root = math.sqrt(duration)
    log_bell = log_weight - (distance + slope * duration) ** 2 / (2 * duration) - discount * duration
    square = slope * slope + 2 * discount
    speed = math.sqrt(abs(square))
    if square < 0:  # the speed is imaginary, and the two tails are conjugate
        return 2 * _bell_tail(log_bell, complex(distance / root, speed * root))
    early, late = distance / root - speed * root, distance / root + speed * root
    if early >= 0:
        return _bell_tail(log_bell, late) + _bell_tail(log_bell, early)
    return math.exp(log_weight - distance * (slope + speed)) + _bell_tail(log_bell, late) - _bell_tail(log_bell, -early)


@inline
def _slope(strip: Strip, start: float, end: float) -> float:
    """Of an edge, as the drifting motion sees it."""
    return (end - start) / strip.duration - strip.drift


@kernel
def _life(strip: Strip) -> tuple[float, int]:
    """How long a path can stay inside, and how many sources the series need for that long."""
    first, last = strip.upper_start - strip.lower_start, strip.upper_end - strip.lower_end
    if math.isinf(first):
        return strip.duration, 1 if math.isinf(strip.lower_start) else 2
    tightness = max(first * last / strip.duration, _TIGHT)
    life = strip.duration if tightness > _TIGHT else first**2 / (_TIGHT + first * (first - last) / strip.duration)
    return life, 2 * math.ceil(math.sqrt(_FADED / (2 * tightness))) + 1


@kernel
def _source(strip: Strip, start: float, index: int) -> tuple[float, float]:
    """How far below the start an image lies, and the logarithm of its weight. Its sign is that of (-1)^index.

    Source 0 is the start, and source 1 its reflection in the lower edge. Each later one comes from the last but one,
    reflected in the upper edge and then in the lower.
    """
    depth, log_weight = 0.0, 0.0
    lower_slope = _slope(strip, strip.lower_start, strip.lower_end)
    if index % 2:
        depth = 2 * (start - strip.lower_start)
        log_weight = lower_slope * depth
    if index > 1:
        rounds, width = index // 2, strip.upper_start - strip.lower_start
        closing = lower_slope - _slope(strip, strip.upper_start, strip.upper_end)
        mean_distance = strip.upper_start - start + depth + (rounds - 1) * width
        log_weight += 2 * rounds * (lower_slope * width + closing * mean_distance)
        depth += 2 * rounds * width
    return depth, log_weight


@kernel
def upper_exit(strip: Strip, starts: Floats, discount: float) -> Floats:
    """E[e^(-discount·τ); the first exit is by the upper edge], for any real discount (2.26); at 0, the law of τ."""
    values = np.zeros(len(starts))
    life, sources = _life(strip)
    slope = _slope(strip, strip.upper_start, strip.upper_end)
    for i in range(0 if math.isinf(strip.upper_start) else len(starts)):
        for index in range(sources):
            depth, log_weight = _source(strip, starts[i], index)
            hit = _hit_line(log_weight, strip.upper_start - starts[i] + depth, slope, life, discount)
            values[i] += -hit if index % 2 else hit
    return values


@kernel
def survival_moment(strip: Strip, starts: Floats, exponent: float, low: float, high: float) -> Floats:
    """E[e^(exponent·X); no exit, and low < X < high] at the end of the strip (2.10, 2.27)."""
    values = np.zeros(len(starts))
    life, sources = _life(strip)
    low, high = max(low, strip.lower_end), min(high, strip.upper_end)
    if life < strip.duration or low >= high:
        return values
    root, slope = math.sqrt(life), _slope(strip, strip.upper_start, strip.upper_end)

    def moment(image: float, log_weight: float) -> float:
        mean = image + strip.drift * life
        tilted = mean + exponent * life
        return _normal_mass(log_weight + exponent * (mean + tilted) / 2, (low - tilted) / root, (high - tilted) / root)

    for i, start in enumerate(starts):
        for index in range(sources):
            depth, log_weight = _source(strip, start, index)
            pair = moment(start - depth, log_weight)
            if math.isfinite(strip.upper_start):
                distance = strip.upper_start - start + depth
                pair -= moment(strip.upper_start + distance, log_weight - 2 * slope * distance)
            values[i] += -pair if index % 2 else pair
    return values


@inline
def _fade(exponent: float) -> float:
    return math.exp(-exponent) if exponent < _FADED else 0.0


@inline
def stay_chance(strip: Strip, start: float, end: float) -> float:
    """The chance that the bridge from a start inside the strip to `end` touches neither edge (2.23)."""
    below, above = start - strip.lower_start, strip.upper_start - start
    end_below, end_above = end - strip.lower_end, strip.upper_end - end
    if end_below <= 0 or end_above <= 0:
        return 0.0
    scale = 2 / strip.duration
    chance = 1 - _fade(scale * below * end_below) - _fade(scale * above * end_above)
    width, end_width = below + above, end_below + end_above
    if math.isinf(width):
        return chance
    area, twist = scale * width * end_width, scale * (above * end_below - below * end_above)
    if area < 2 * _TIGHT:
        return 0.0
    j = 1
    while j * (j - 1) * area < _FADED:
        chance += _fade(j * (j * area + twist)) + _fade(j * (j * area - twist))
        chance -= _fade(scale * (j * width + below) * (j * end_width + end_below))
        chance -= _fade(scale * (j * width + above) * (j * end_width + end_above))
        j += 1
    return chance


@kernel
def survival_sum(strip: Strip, starts: Floats, ends: Floats, amounts: Floats, first: float, last: float) -> Floats:
    """Σ amount · the density of reaching its end with no exit, over sorted ends from start + first to start + last."""
    values = np.zeros(len(starts))
    for i, start in enumerate(starts):
        mean = start + strip.drift * strip.duration
        for j in range(np.searchsorted(ends, start + first), np.searchsorted(ends, start + last)):
            bell = math.exp(-((ends[j] - mean) ** 2) / (2 * strip.duration))
            values[i] += amounts[j] * bell * stay_chance(strip, start, ends[j])
    return values / math.sqrt(2 * math.pi * strip.duration)
