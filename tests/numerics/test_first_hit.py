"""The laws against computations that share nothing with them: quadrature, a sine series and a moving grid."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.interpolate import BarycentricInterpolator
from scipy.linalg import solve
from scipy.stats import norm

from pricer.numerics.first_hit import piecewise
from pricer.numerics.first_hit.linear import Strip, stay_chance, survival_moment, upper_exit
from pricer.numerics.first_hit.piecewise import Ending, Piece

INF = math.inf
ORIGIN = np.zeros(1)


def line(distance, slope, duration, drift=0.0):
    return Strip(duration, drift, upper_start=distance, upper_end=distance + slope * duration)


def exit_chances(strip, starts):
    return upper_exit(strip, starts, 0.0) + upper_exit(strip.mirrored(), -starts, 0.0)


@pytest.mark.parametrize("discount", [0.0, 0.3, 25.0, -0.02, -0.125, -0.9, -6.0])
@pytest.mark.parametrize(("distance", "slope"), [(0.7, 0.5), (0.05, -0.5), (3.0, -1.2), (1.0, 0.0), (40.0, -25.0)])
def test_hit_of_a_line_integrates_its_density(distance, slope, discount):
    """Discounts at and below -slope²/2 are the cases of Proposition 2.2."""

    def density(t):
        return distance * t**-1.5 * norm.pdf((distance + slope * t) / math.sqrt(t)) * math.exp(-discount * t)

    expected = quad(density, 0, 2, points=[1e-3, 1e-2, 0.1, 1.4, 1.8], epsabs=0, epsrel=1e-12)[0]
    assert upper_exit(line(distance, slope, 2.0), ORIGIN, discount)[0] == pytest.approx(expected, rel=1e-11)


def test_long_hit_tends_to_the_perpetual_transform():
    expected = math.exp(-0.8 * (math.sqrt(0.3**2 + 2 * 0.1) + 0.3))  # (2.6)
    assert upper_exit(line(0.8, 0.5, 500.0, drift=0.2), ORIGIN, 0.1)[0] == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize("exponent", [0.0, 0.6, -1.5])
def test_survival_under_a_line_integrates_the_bridge(exponent):
    def density(y):
        return math.exp(exponent * y) * norm.pdf(y, 0.4, math.sqrt(2)) * -math.expm1(-0.9 * (1.5 - y))

    found = survival_moment(line(0.9, 0.3, 2.0, drift=0.2), ORIGIN, exponent, -1.0, INF)[0]
    assert found == pytest.approx(quad(density, -1, 1.5)[0], rel=1e-12)


@pytest.mark.parametrize("duration", [0.05, 0.6, 4.0, 30.0])
def test_bridge_between_parallel_edges_matches_the_sine_series(duration):
    waves = np.arange(1, 200) * math.pi / 1.5
    inside = 2 / 1.5 * np.sum(np.sin(waves * 0.4) * np.sin(waves * 0.9) * np.exp(-(waves**2) * duration / 2))
    expected = inside / norm.pdf(0.5, scale=math.sqrt(duration))
    assert stay_chance(Strip(duration, 0.0, 0.0, 0.0, 1.5, 1.5), 0.4, 0.9) == pytest.approx(expected, abs=1e-13)


def test_every_path_exits_or_survives():
    """Also between edges that meet at the end, where Anderson's series as printed does not converge."""
    rng = np.random.default_rng(2)
    for trial in range(300):
        duration, first, last = 10 ** rng.uniform([-3, -2, -2], [1.5, 1.5, 1.5])
        shift, drift = rng.normal(0, 3, 2)
        strip = Strip(duration, drift, 0.0, shift, first, shift + (last if trial % 3 else 0.0))
        starts = first * rng.uniform(size=4)
        total = exit_chances(strip, starts) + survival_moment(strip, starts, 0.0, -INF, INF)
        np.testing.assert_allclose(total, 1, atol=1e-10)


def on_a_moving_grid(pieces, payoff, start, points=60, steps=400):
    """The backward equation by Chebyshev collocation between the edges, with extrapolated implicit steps."""
    share = (1 - np.cos(np.arange(points + 1) * math.pi / points)) / 2
    signs = (-1.0) ** np.arange(points + 1) * np.r_[2, np.ones(points - 1), 2]
    slope = np.outer(signs, 1 / signs) / (share[:, None] - share + np.eye(points + 1))
    slope -= np.diag(slope.sum(axis=1))
    bend = slope @ slope

    def paid(amount, level):
        return sum(coefficient * math.exp(exponent * level) for exponent, coefficient in amount.items())

    def march(count):
        last = pieces[-1].strip
        values = payoff(last.lower_end + share * (last.upper_end - last.lower_end))
        for (duration, drift, low_start, low_end, high_start, high_end), low_pays, high_pays, rate in pieces[::-1]:
            speed = (low_end - low_start + share * (high_end - high_start - low_end + low_start)) / duration
            for left in np.arange(count - 1, -1, -1) / count:
                low, high = low_start + left * (low_end - low_start), high_start + left * (high_end - high_start)
                generator = bend / (2 * (high - low) ** 2) + ((drift - speed) / (high - low))[:, None] * slope
                system = (1 + rate * duration / count) * np.eye(points + 1) - duration / count * generator
                system[[0, -1]] = np.eye(points + 1)[[0, -1]]
                values[[0, -1]] = paid(low_pays, low), paid(high_pays, high)
                values = solve(system, values)
        return BarycentricInterpolator(share, values)((start - low) / (high - low))

    return (8 * march(steps) - 6 * march(steps // 2) + march(steps // 4)) / 3


@pytest.mark.parametrize("rate", [0.05, -0.8])
@pytest.mark.parametrize("count", [1, 3])
def test_piecewise_strip_solves_the_backward_equation(count, rate):
    lower, upper, durations = [-1.0, -0.6, -1.3, -0.9], [1.2, 1.6, 0.7, 1.0], [0.5, 0.2, 0.4]
    strips = [Strip(durations[k], 0.3, lower[k], lower[k + 1], upper[k], upper[k + 1]) for k in range(count)]
    pieces = [Piece(strip, {0.0: 2.0, 0.5: -1.0}, {1.0: 0.7}, rate) for strip in strips]
    found = piecewise.value(pieces, Ending([(-INF, INF, {-0.4: 1.0})]), np.array([0.2]))[0]
    assert found == pytest.approx(on_a_moving_grid(pieces, lambda x: np.exp(-0.4 * x), 0.2), abs=2e-6)


@pytest.mark.parametrize("cuts", [(0.5,), (0.2, 0.4, 0.6, 0.8), (1e-7, 2e-7), (1 - 1e-7,)])
@pytest.mark.parametrize("drift", [0.2, -12.0])
@pytest.mark.parametrize(
    "edges", [(-1.0, -0.4, 2.0, 1.1), (-1.0, 0.1, INF, INF), (-INF, -INF, 1.0, -9.0), (-INF, -INF, INF, INF)]
)
def test_cutting_a_straight_strip_changes_nothing(edges, drift, cuts):
    ending = Ending([(-INF, 0.5, {0.0: math.exp(0.15), 0.3: -1.0}), (0.5, INF, {0.0: -math.exp(0.5), 1.0: 1.0})])

    def piece(begin, end):
        levels = [a + (b - a) * t if math.isfinite(a) else a for a, b in (edges[:2], edges[2:]) for t in (begin, end)]
        return Piece(Strip(2 * (end - begin), drift, *levels), {0.0: 1.0}, {0.3: 2.0}, 0.04)

    starts = np.array([-0.999, 0.0, 0.9])
    pieces = [piece(*span) for span in zip((0.0, *cuts), (*cuts, 1.0), strict=True)]
    np.testing.assert_allclose(
        piecewise.value(pieces, ending, starts), piece(0.0, 1.0).worth(starts, ending), atol=1e-9
    )


def test_an_edge_may_vanish_after_a_node():
    """Theorem 2.9. Survivors of the strip then face the lower line alone."""
    first, second = Strip(0.5, 0.0, -1.0, -0.8, 0.6, 0.9), Strip(0.7, 0.0, -0.8, -0.8)

    def density(y):
        return (
            norm.pdf(y, scale=math.sqrt(0.5)) * stay_chance(first, 0.0, y) * 2 * norm.cdf(-(y + 0.8) / math.sqrt(0.7))
        )

    pieces = [Piece(first, {}, {}, 0.0), Piece(second, {0.0: 1.0}, {}, 0.0)]
    assert piecewise.value(pieces, Ending([]), ORIGIN)[0] == pytest.approx(quad(density, -0.8, 0.9)[0], rel=1e-11)
