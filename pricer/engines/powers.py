"""Payoffs as sums of powers of the spot, and how each power grows: the common ground of the closed forms.

With 𝓛 = σ²S²/2·∂² + (r - q)·S·∂ - r, a power solves 𝓛S^p = growth(p)·S^p. Waiting gains where 𝓛G > 0.
"""

import math
from bisect import bisect_right

from pricer.market import Market
from pricer.numerics.piecewise import Piece, Terms, net_sum, terms_of
from pricer.numerics.types import Number


def terms_at(pieces: list[Piece], spot: float) -> Terms:
    """The terms in force at a spot; on a kink, those to its right."""
    return pieces[bisect_right(pieces, spot, key=lambda piece: piece.low) - 1].terms


def total(terms: Terms, spot: Number, derivative: int = 0) -> Number:
    """The sum, or its first or second derivative."""
    result = 0.0
    for power, coefficient in terms.items():
        if factor := (1.0, power, power * (power - 1))[derivative]:
            result = result + factor * coefficient * spot ** (power - derivative)
    return result


def growth(market: Market, power: float) -> float:
    """The rate at which the present value of S^power grows with the date of payment."""
    parts = [(power - 1) * market.rate, -power * market.div_yield, market.vol**2 * power * (power - 1) / 2]
    if market.jump_rate:
        parts += [market.jump_rate * (jump_moment(market, power) - 1 - power * (jump_moment(market, 1.0) - 1))]
    return net_sum(parts)


def drift(market: Market, power: float = 0.0) -> float:
    """The drift of ln S between jumps, with S^power as numeraire."""
    compensator = market.jump_rate * (jump_moment(market, 1.0) - 1)
    return net_sum([market.rate, -market.div_yield, (power - 0.5) * market.vol**2, -compensator])


def mean_drift(market: Market, power: float = 0.0) -> float:
    """The drift of ln S with the jumps counted in: the slope of `growth`."""
    jumps = market.jump_rate * jump_moment(market, power) * (market.jump_mean + power * market.jump_vol**2)
    return drift(market, power) + jumps


def jump_moment(market: Market, power: float) -> float:
    """E[Y^power] for one jump Y, kept finite."""
    return math.exp(min(power * market.jump_mean + (power * market.jump_vol) ** 2 / 2, 600.0))


def stationary_powers(market: Market) -> tuple[complex, complex]:
    """The two powers of zero growth without jumps, in rising order. They are complex only if rate and yield are < 0."""
    variance, slope = market.vol**2, drift(market)
    discriminant = net_sum([slope**2, 2 * variance * market.rate])
    if discriminant < 0:
        frequency = math.sqrt(-discriminant) / variance
        return complex(-slope / variance, -frequency), complex(-slope / variance, frequency)
    larger = -(slope + math.copysign(math.sqrt(discriminant), slope)) / variance  # in size, so it does not cancel
    first = larger if market.div_yield else 1.0
    second = -2 * market.rate / (variance * first) if discriminant and first else first
    return min(first, second), max(first, second)


def waiting_gain(terms: Terms, market: Market) -> Terms:
    """𝓛 applied to a sum of powers."""
    return terms_of(*((power, coefficient * growth(market, power)) for power, coefficient in terms.items()))


def sign_changes(terms: Terms, low: float, high: float) -> list[float]:
    """The zeros, strictly between two spots, of two powers or of a quadratic."""
    zeros = []
    if len(terms) == 2:
        (first, first_coefficient), (second, second_coefficient) = terms.items()
        if (ratio := -second_coefficient / first_coefficient) > 0:
            zeros = [math.exp(min(math.log(ratio) / (first - second), 700.0))]
    elif len(terms) == 3 and (discriminant := terms[1] ** 2 - 4 * terms[2] * terms[0]) > 0:
        larger = -(terms[1] + math.copysign(math.sqrt(discriminant), terms[1])) / 2
        zeros = sorted((larger / terms[2], terms[0] / larger))
    return [zero for zero in zeros if low < zero < high]
