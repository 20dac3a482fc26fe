"""Barriers that are watched continuously, by the method of images.

One image gives the eight formulas of Reiner and Rubinstein (1991), and a row of them the series of Kunitomo and Ikeda
(1992). A window adds one integral over the spot on the date that it opens or ends. That is the bivariate normal of
Heynen and Kat (1994), in a form that also takes sloped rebates and stays accurate at a tiny vol.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from pricer.engines.european.binaries import FAR, Binary, Law, cash, within, worth
from pricer.numerics.types import Floats, Mask, Number

_REACH = 9.0  # deviations; the chance left out is 2e-19
_NARROW = 3.0  # deviations for each width of a corridor, at which only exp(-π²·3²/2) = 5e-20 of the paths stay inside
_LARGEST_LOG = 700.0
_LEAST_TIME = 1e-24  # years: stands in for zero, when a window opens at expiry
_CIRCLE = np.exp(2j * np.pi * (np.arange(4) + 0.5) / 8)  # its upper half: the lower gives the conjugates

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(10)
_EVEN = np.linspace(0.0, 1.0, 24)  # the ends of panels, as shares of the whole range
_AROUND = np.array([-8.0, -5.0, -3.0, -1.5, 0.0, 1.5, 3.0, 5.0, 8.0])  # more ends, in widths of a rounded kink
_LAYER = np.outer([-1, 1], 2.0 ** np.arange(-1, 6)).ravel()  # the same for the thin layer next to a barrier


class Level(NamedTuple):
    """A barrier in ln S, on the `side` +1 above the spot or -1 below. A hit pays rebate + slope·(time left)."""

    side: float
    at: Floats
    rebate: Floats
    slope: Number


class Barriers(NamedTuple):
    """One or two levels, from the lower to the upper. A knock-in pays their common rebate at expiry if not hit."""

    levels: list[Level]
    knocks_out: bool
    window_start: Floats
    window_end: Floats

    @property
    def corridor(self) -> tuple[Number, Number]:
        first, last = self.levels[0], self.levels[-1]
        return first.at if first.side < 0 else -FAR, last.at if last.side > 0 else FAR

    @property
    def width(self) -> Number:
        return self.levels[1].at - self.levels[0].at if len(self.levels) == 2 else math.inf

    def is_narrow(self, law: Law) -> Mask:
        return law.vol * np.sqrt(law.time) > _NARROW * self.width

    def reflections(self, law: Law) -> Number:
        """How many images in a row matter. Beside the spot's own density, theirs do not depend on the drift."""
        return (
            1 if len(self.levels) == 1 else 2 + _REACH * np.minimum(law.vol * np.sqrt(law.time) / self.width, _NARROW)
        )


def barrier_worth(payoff: list[Binary], barriers: Barriers, x: Floats, law: Law) -> Floats:
    """For rows that all have a window with a late start, or all with an early end, or all with neither."""
    if barriers.window_start[0]:
        found = _with_late_start(payoff, barriers, x, law)
    elif barriers.window_end[0] < math.inf:
        found = _with_early_end(payoff, barriers, x, law)
    else:
        found = _watched(payoff, barriers, x, law)
    # Discounting at a negative rate for centuries makes even the few paths count that stay in a narrow corridor.
    return np.where(barriers.is_narrow(law) & (law.rate * law.time < -10), np.nan, found)


def _watched(payoff: list[Binary], barriers: Barriers, x: Floats, law: Law) -> Floats:
    lower, upper = barriers.corridor

    def unless_hit(paid: list[Binary]) -> Floats:
        inside = within(paid, lower, upper)
        return worth(inside, x, law) - _if_hit(inside, barriers, x, law)

    if barriers.knocks_out:
        return unless_hit(payoff) + _rebates(barriers, x, law, law.time)
    beyond = [within(payoff, *((level.at, FAR) if level.side > 0 else (-FAR, level.at))) for level in barriers.levels]
    found = sum(worth(part, x, law) for part in beyond) + _if_hit(within(payoff, lower, upper), barriers, x, law)
    return found + unless_hit(cash(rebate)) if (rebate := barriers.levels[0].rebate).any() else found


def _images(barriers: Barriers, x: Floats, law: Law) -> Iterator[tuple[Floats, bool, Floats]]:
    """Reflections in each barrier, then in the other, and so on: where, whether mirrored, and -∞ if not needed."""
    count = barriers.reflections(law)
    for first in range(len(barriers.levels)):
        image = x
        for index in range(int(np.max(count))):
            image = 2 * barriers.levels[(first + index) % len(barriers.levels)].at - image
            yield image, index % 2 == 0, np.where(index + 1 <= count, 0.0, -np.inf)


def _if_hit(inside: list[Binary], barriers: Barriers, x: Floats, law: Law) -> Floats:
    """Binaries within the corridor, paid only after a hit. For one barrier: (H/S)^(2μ/σ²) times their worth at H²/S."""
    pull, result = law.drift() / law.vol**2, np.zeros((3, *x.shape))
    for image, is_mirrored, log_counted in _images(barriers, x, law):
        found = worth(inside, image, law, pull * (image - x) + log_counted)
        result += _mirrored(found, -2 * pull) if is_mirrored else -found
    return np.where(narrow, worth(inside, x, law), result) if (narrow := barriers.is_narrow(law)).any() else result


def _mirrored(found: Floats, exponent: Floats) -> Floats:
    """The derivatives of exp(exponent·x)·f(c - x), from those of f times that factor."""
    value, slope, bend = found
    return np.array([value, exponent * value - slope, exponent * (exponent * value - 2 * slope) + bend])


def _rebates(barriers: Barriers, x: Floats, law: Law, life: Floats) -> Floats:
    """What a knock-out pays at a hit within `law.time`, if it has `life` years left."""
    law = law._replace(time=np.minimum(law.time, (_NARROW * barriers.width / law.vol) ** 2))
    result = np.zeros((3, *x.shape))
    for level in barriers.levels:
        if level.rebate.any() or np.any(level.slope):
            result += (level.rebate + level.slope * life) * _first_exit(level, barriers, x, law, law.rate).real
        if np.any(level.slope):
            # -E[τ·exp(-rτ)] is the derivative in r. Its formula is 0/0 where the two exponents meet; Cauchy's integral
            # around r is not, and eight points on this circle leave an error of 0.1⁸/9!.
            radius = 0.1 / law.time
            around = sum(_first_exit(level, barriers, x, law, law.rate + radius * turn) / turn for turn in _CIRCLE)
            result += level.slope * np.real(around) / (len(_CIRCLE) * radius)
    return result


def _first_exit(level: Level, barriers: Barriers, x: Floats, law: Law, rate: np.ndarray) -> np.ndarray:
    """E[exp(-rate·τ); τ ≤ time] over the paths that leave the corridor at this level."""
    distance, speed = level.side * (level.at - x), level.side * law.drift()
    pull, count = speed / law.vol**2, barriers.reflections(law)
    result = _touch(distance, speed, law, rate, 0.0)
    for index in range(1, int(np.max(count)) + 1 if len(barriers.levels) == 2 else 1):
        further = (index + 1) * barriers.width - distance if index % 2 else index * barriers.width + distance
        found = _touch(further, speed, law, rate, np.where(index <= count, pull * (distance - further), -np.inf))
        result += -_mirrored(found, 2 * pull) if index % 2 else found
    result[1] *= -level.side
    return result


def _touch(distance: Floats, speed: Floats, law: Law, rate: np.ndarray, log_weight: Number) -> np.ndarray:
    """E[exp(-rate·τ); τ ≤ time] for the time to cover a distance in ln S, with derivatives in that distance.

    It is complex, since a negative rate can make ν imaginary.
    """
    from scipy.special import erfcx

    variance, deviation = law.vol**2, law.vol * np.sqrt(law.time)
    nu = np.copysign(1.0, speed) * np.sqrt(speed**2 + 2 * variance * rate + 0j)
    z = (distance - speed * law.time) / deviation
    bell = np.exp(log_weight - rate * law.time - z * z / 2)
    density = bell / (deviation * math.sqrt(2 * math.pi))
    value, slope, bend = 0.0, -2 * density, 2 * density * (z / deviation - speed / variance)
    # Each term is exp(exponent·distance)·N(-w); the smaller exponent is written so that it does not cancel.
    smaller = np.where(speed + nu == 0, 0.0, -2 * rate / (speed + nu))
    for root, exponent in ((nu, smaller), (-nu, (speed + nu) / variance)):
        w = (distance - root * law.time) / deviation
        passed = w.real < 0
        tail = bell * erfcx(np.where(passed, -w, w) / math.sqrt(2)) / 2
        term = np.where(passed, np.exp(log_weight + exponent * distance) - tail, tail)
        value, slope, bend = value + term, slope + exponent * term, bend + exponent**2 * term
    return np.array([value, slope, bend])


def _with_late_start(payoff: list[Binary], barriers: Barriers, x: Floats, law: Law) -> Floats:
    before = law._replace(time=barriers.window_start)
    after = law._replace(time=np.maximum(law.time - before.time, _LEAST_TIME))
    y, weights = _nodes(payoff, barriers, x, before, after, law.vol**2 / (np.abs(law.drift()) + law.vol))
    lower, upper = barriers.corridor
    later = _watched(payoff, barriers, np.clip(y, lower, upper), after)[0]
    for level in barriers.levels:
        at_hit = level.rebate + level.slope * after.time if barriers.knocks_out else worth(payoff, y, after)[0]
        later = np.where(level.side * (y - level.at) >= 0, at_hit, later)
    return _summed(weights * later * _density(y, x, x, before, False))


def _with_early_end(payoff: list[Binary], barriers: Barriers, x: Floats, law: Law) -> Floats:
    before, after = law._replace(time=barriers.window_end), law._replace(time=law.time - barriers.window_end)
    before = before._replace(time=np.maximum(before.time, _LEAST_TIME))
    y, weights = _nodes(
        payoff, barriers, x, before, after, law.vol**2 / (np.abs(law.drift()) + law.vol / before.time**0.5)
    )
    lower, upper = barriers.corridor
    weights *= (lower < y) & (y < upper) & ~barriers.is_narrow(before)
    y = np.clip(y, lower, upper)
    unhit = _density(y, x, x, before, False)
    for image, is_mirrored, log_counted in _images(barriers, x, before):
        unhit += (-1 if is_mirrored else 1) * np.exp(log_counted) * _density(y, x, image, before, is_mirrored)
    plain = worth(payoff, y, after)[0]
    if barriers.knocks_out:
        return _summed(weights * plain * unhit) + _rebates(barriers, x, before, law.time)
    rebate = barriers.levels[0].rebate * np.exp(-law.rate * after.time)
    return worth(payoff, x, law) + _summed(weights * (rebate - plain) * unhit)


def _nodes(
    payoff: list[Binary], barriers: Barriers, x: Floats, before: Law, after: Law, layer: Floats
) -> tuple[Floats, Floats]:
    """Gauss points and weights for ln S on the date between two spans, close together where the later value bends.

    The weights are NaN where a share owes its value to spots, or to chances, beyond the range of floating point.
    """
    mean, deviation = x + before.drift() * before.time, before.vol * np.sqrt(before.time)
    low, high = mean - _REACH * deviation, mean + (_REACH + deviation) * deviation  # a share's weight peaks further up
    walls = [level.at for level in barriers.levels]
    kinks = [np.where(np.abs(start) < np.abs(end), start, end) for start, end, _ in payoff]
    centres = [*walls, *kinks, *(2 * wall - kink for wall in walls for kink in kinks)]
    offsets = np.multiply.outer([-1, 0, 1], after.drift() * after.time)[:, None] + np.outer(
        _AROUND, after.vol * after.time**0.5
    )
    ends = [low + np.outer(_EVEN, high - low), *(wall + np.outer(_LAYER, layer) for wall in walls)]
    ends += [(centre + offsets).reshape(-1, len(x)) for centre in centres]
    panels = np.sort(np.clip(np.concatenate(ends), low, high), axis=0)
    half = np.diff(panels, axis=0)[:, None] / 2
    y, weights = panels[:-1, None] + half * (1 + _NODES[:, None]), half * _WEIGHTS[:, None]
    has_shares = any(np.any(end == FAR) for _, end, _ in payoff)
    overflows = has_shares & (np.maximum(high, high - mean - deviation**2 / 2) > _LARGEST_LOG)
    return np.minimum(y, _LARGEST_LOG).reshape(-1, len(x)), np.where(overflows, np.nan, weights).reshape(-1, len(x))


def _density(y: Floats, x: Floats, image: Floats, law: Law, is_mirrored: bool) -> Floats:
    """The discounted density at y that an image of the spot x gives, with two derivatives in x."""
    variance, ahead = law.vol**2 * law.time, y - x - law.drift() * law.time
    bridge = (image - x) * (2 * y - x - image) / (2 * variance)  # the log of its ratio to the spot's own density
    density = np.exp(bridge - ahead**2 / (2 * variance) - law.rate * law.time) / np.sqrt(2 * math.pi * variance)
    slope = (ahead + (image + x - 2 * y if is_mirrored else x - image)) / variance
    return density * np.array([np.ones_like(y), slope, slope**2 - 1 / variance])


def _summed(terms: Floats) -> Floats:
    """Over the nodes, in an order that does not depend on the number of rows."""
    return terms.cumsum(axis=1)[:, -1]
