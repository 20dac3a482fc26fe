"""Payoffs as sums of powers of the spot, and how each power grows: the common ground of the closed forms.

With 𝓛 = σ²S²/2·∂² + (r - q)·S·∂ - r, a power solves 𝓛S^p = growth(p)·S^p. Waiting gains where 𝓛G > 0.
"""

import math
from bisect import bisect_right
from typing import Any, NamedTuple, TypeAlias

from pricer.contracts import CallOrPut, Cancellable, Capped, Power, Quadratic, Strangle
from pricer.market import Market
from pricer.numerics.piecewise import PayoffTable
from pricer.numerics.types import Number

# A sum this small beside its parts is zero: a critical case such as 2q = r + σ² is seldom exact in binary.
_CANCELLED = 1e-14

Terms: TypeAlias = dict[float, float]
"""Σ coefficient·S^power, as {power: coefficient}. No coefficient is zero."""


class Piece(NamedTuple):
    """A sum of powers that is paid for low ≤ S < high."""

    low: float
    high: float
    terms: Terms


def pieces_of(contract: Any) -> list[Piece] | None:
    """What exercise pays, from a spot of 0 to infinity. None for a payoff given as a function."""
    if isinstance(contract, CallOrPut):
        return _lines(*_call_or_put(contract))
    if isinstance(contract, Strangle):
        return _lines(*_strangle(contract))
    if isinstance(contract, Power):
        return [Piece(0.0, math.inf, _terms((contract.power, contract.coefficient), (0.0, contract.constant)))]
    if isinstance(contract, Quadratic):
        return [Piece(0.0, math.inf, _terms((2.0, 1.0), (1.0, -2 * contract.strike), (0.0, contract.strike**2)))]
    return _lines(*_table(contract.payoff)) if isinstance(contract.payoff, PayoffTable) else None


def cancellation_pieces(contract: Cancellable) -> list[Piece]:
    """What the writer pays to cancel."""
    kinks, lines = _call_or_put(contract)
    multiple, shares = contract.penalty_multiple, contract.penalty_shares
    return _lines(kinks, [(multiple * level + contract.penalty, multiple * slope + shares) for level, slope in lines])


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
    return _net(parts)


def drift(market: Market, power: float = 0.0) -> float:
    """The drift of ln S between jumps, with S^power as numeraire."""
    compensator = market.jump_rate * (jump_moment(market, 1.0) - 1)
    return _net([market.rate, -market.div_yield, (power - 0.5) * market.vol**2, -compensator])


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
    discriminant = _net([slope**2, 2 * variance * market.rate])
    if discriminant < 0:
        frequency = math.sqrt(-discriminant) / variance
        return complex(-slope / variance, -frequency), complex(-slope / variance, frequency)
    larger = -(slope + math.copysign(math.sqrt(discriminant), slope)) / variance  # in size, so it does not cancel
    first = larger if market.div_yield else 1.0
    second = -2 * market.rate / (variance * first) if discriminant and first else first
    return min(first, second), max(first, second)


def waiting_gain(terms: Terms, market: Market) -> Terms:
    """𝓛 applied to a sum of powers."""
    return _terms(*((power, coefficient * growth(market, power)) for power, coefficient in terms.items()))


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


def _net(parts: list[float]) -> float:
    net = math.fsum(parts)
    return net if abs(net) > _CANCELLED * max(map(abs, parts)) else 0.0


def _terms(*pairs: tuple[float, float]) -> Terms:
    terms: Terms = {}
    for power, coefficient in pairs:
        terms[power] = terms.get(power, 0.0) + coefficient
    return {power: coefficient for power, coefficient in terms.items() if coefficient}


_Polyline: TypeAlias = tuple[list[float], list[tuple[float, float]]]  # kinks, and (intercept, slope) around them


def _lines(kinks: list[float], lines: list[tuple[float, float]]) -> list[Piece]:
    spans = zip([0.0, *kinks], [*kinks, math.inf], lines, strict=True)
    return [Piece(low, high, _terms((0.0, level), (1.0, slope))) for low, high, (level, slope) in spans if low < high]


def _call_or_put(contract: CallOrPut) -> _Polyline:
    strike = contract.strike
    if contract.sign > 0:
        cap = max(contract.cap, strike) if isinstance(contract, Capped) else math.inf
        return [strike, cap], [(0.0, 0.0), (-strike, 1.0), (cap - strike, 0.0)]
    cap = min(contract.cap, strike) if isinstance(contract, Capped) else 0.0
    return [cap, strike], [(strike - cap, 0.0), (strike, -1.0), (0.0, 0.0)]


def _strangle(contract: Strangle) -> _Polyline:
    put, call = contract.put_weight, contract.call_weight
    kinks = [contract.put_strike if put else 0.0, contract.call_strike if call else math.inf]
    if kinks[0] > kinks[1]:
        kinks = [contract.kinks[0]] * 2
    return kinks, [(put * contract.put_strike, -put), (0.0, 0.0), (-call * contract.call_strike, call)]


def _table(table: PayoffTable) -> _Polyline:
    spots, amounts = table.spots.tolist(), table.amounts.tolist()
    slopes = [(amounts[i + 1] - amounts[i]) / (spots[i + 1] - spots[i]) for i in range(len(spots) - 1)]
    return spots[1:-1], [(_net([amounts[i], -slope * spots[i]]), slope) for i, slope in enumerate(slopes)]
