"""The Fourier-Hermite series of a call (chapter 5): price/K = Σ αₘ·Hₘ(ξ), with ξ = ln(S/K)/θ.

The coefficients are stepped back over equally spaced dates, so the American value is a Bermudan one. The series holds
only near the strike and for a θ that suits the model, so each price is checked against the default engine.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.polynomial.hermite import hermder, hermval
from scipy.optimize import brentq, minimize_scalar
from scipy.special import erfc, eval_hermite

from pricer import verbs
from pricer.contracts import Vanilla
from pricer.errors import ConvergenceError
from pricer.intake.methods import Setting
from pricer.market import Market
from pricer.numerics.types import Floats
from pricer.papers.scope import Scope, require_one_boundary
from pricer.papers.ziogas.model import Model
from pricer.results import Boundaries, Valuation

_SCAN = np.linspace(0, 8, 401)  # of ξ, for the boundary: further out the weight exp(-ξ²) is below 1e-27
_TUNING_SPOTS, _TUNING_THETAS = np.linspace(-1, 1, 9), np.geomspace(1, 8, 25)  # in deviations of ln S at expiry
_TOLERANCE = 0.01  # of the deviation of S at expiry, or 2.5% of a price at the money; the thesis's worst row is 0.006


@dataclass(frozen=True)
class _Series:
    model: Model
    expiry: float
    steps: int
    degree: int
    theta: float

    @cached_property
    def _step(self) -> tuple[Floats, Floats, Floats]:
        """For each number of jumps in a step: its discounted chance, and the b and w of Proposition 5.3.1."""
        chance, move, variance = self.model.normals(self.expiry / self.steps)
        return chance, move / self.theta, np.sqrt(1 + 2 * variance / self.theta**2)

    def _edge(self, level: float) -> Floats:
        """What integration by parts leaves at ξ = level: Hₘ₋₁(z)·exp(-z²)/(2ᵐ·m!·wᵐ·√π), summed over the jumps."""
        chance, b, w = self._step
        z, orders = (level - b) / w, np.arange(1, self.degree + 1)[:, None]
        scaled = eval_hermite(orders - 1, z) / np.cumprod(2 * orders * w, axis=0)
        return np.append(0.0, scaled @ (chance * np.exp(-z * z)) / math.sqrt(math.pi))

    def exercised(self, level: float) -> Floats:
        """The coefficients γ (5.4.8) of the payoff above a level, a step earlier."""
        (chance, b, w), theta = self._step, self.theta
        z, edge = (level - b) / w, self._edge(level)
        share = [chance @ (np.exp(theta * b + (theta * w) ** 2 / 4) * erfc(z - theta * w / 2)) / 2]
        for m in range(1, self.degree + 1):
            share.append(theta / (2 * m) * share[-1] + edge[m] * math.exp(theta * level))
        edge[0] = chance @ erfc(z) / 2
        return np.array(share) - edge

    def held(self, level: float) -> Floats:
        """The matrix A (5.4.9) that carries a series below a level back one step. At infinity it is (5.3.6)."""
        (chance, b, w), orders = self._step, np.arange(self.degree + 1)
        z = (level - b) / w
        at_level, edge = (eval_hermite(orders, level), self._edge(level)) if level < math.inf else (0 * orders,) * 2
        top, bell = [0 * w, erfc(-z) / 2], w * np.exp(-z * z) / math.sqrt(math.pi)
        for i in range(self.degree):
            top.append(2 * i * (w * w - 1) * top[-2] + 2 * b * top[-1] - bell * at_level[i])
        matrix = -np.outer(edge, at_level).astype(float)
        matrix[0] = np.array(top[1:]) @ chance
        for m in orders[1:]:
            matrix[m, 1:] += orders[1:] / m * matrix[m - 1, :-1]
        return matrix

    def european(self) -> Floats:
        return np.linalg.matrix_power(self.held(math.inf), self.steps - 1) @ self.exercised(0.0)

    def crossing(self, coefficients: Floats) -> float:
        """Where the series first meets the payoff above the strike: the limit of the fixed point (5.5.1)."""

        def gap(xi: Any) -> Any:
            return hermval(xi, coefficients) - np.expm1(self.theta * xi)

        met = np.flatnonzero(gap(_SCAN) <= 0)
        if not met.size:
            return math.inf
        return brentq(gap, *_SCAN[met[0] - 1 : met[0] + 1]) if met[0] else 0.0


@lru_cache(maxsize=64)
def _american(series: _Series) -> tuple[Floats, Floats]:
    """Today's coefficients, and the boundary in ξ by steps left."""
    coefficients = series.exercised(0.0)
    levels = [0.0, series.crossing(coefficients)]
    for _ in range(series.steps - 1):
        coefficients = series.held(levels[-1]) @ coefficients
        if levels[-1] < math.inf:
            coefficients += series.exercised(levels[-1])
        levels.append(series.crossing(coefficients))
    return coefficients, np.array(levels)


@lru_cache(maxsize=64)
def _tuned_theta(model: Model, expiry: float, steps: int, degree: int) -> float:
    """Without jumps it is the thesis's θ = σ at its three months, scaled to the expiry.

    With jumps it is the θ whose European series is nearest to Merton's formula around the strike (section 5.5).
    """
    deviation = model.deviation(expiry)
    if not model.jump_rate:
        return 2 * deviation
    x = deviation * _TUNING_SPOTS
    exact = model.call(x, expiry)

    def miss(theta: float) -> float:
        errors = hermval(x / theta, _Series(model, expiry, steps, degree, theta).european()) - exact
        return float(np.nan_to_num(errors @ errors, nan=math.inf))

    thetas = deviation * _TUNING_THETAS
    best = int(np.argmin([miss(theta) for theta in thetas[1:-1]]))
    return minimize_scalar(miss, bounds=thetas[[best, best + 2]], options={"xatol": 1e-6 * deviation}).x


def _series(contract: Vanilla, market: Market, steps: int | None, degree: int | None, theta: float | None) -> _Series:
    model = Model.of(market, contract.expiry)
    usual_steps, usual_degree = (50, 40) if market.jump_rate else (40, 80)  # chapter 5's, or chapter 2's
    sizes = contract.expiry, steps or usual_steps, degree or usual_degree
    return _Series(model, *sizes, theta or _tuned_theta(model, *sizes))


@np.errstate(all="ignore")  # a series that overflows is reported below
def _value(contract: Vanilla, market: Market, **settings: Any) -> Valuation:
    series, strike, spot = _series(contract, market, **settings), contract.strike, market.spot
    (coefficients, levels), x = _american(series), np.log(spot / strike)
    xi, payoff = x / series.theta, contract.intrinsic(spot)
    held, slope, bend = (strike * hermval(xi, hermder(coefficients, n, 1 / series.theta)) for n in range(3))
    price, european = np.where(xi < levels[-1], held, payoff), strike * hermval(xi, series.european())

    # No test of the series against itself proved safe: two degrees, or two values of θ, can agree on a wrong price.
    allowed = _TOLERANCE * series.model.deviation(series.expiry) * np.sqrt(spot * strike)
    exact_european = strike * series.model.call(x, series.expiry)
    sound = np.abs(price - verbs.price(contract, market)) <= allowed
    sound &= (np.abs(european - exact_european) <= allowed) | (xi >= levels[-1])
    if not sound.any():
        raise ConvergenceError(
            f"the Hermite series blew up with theta={series.theta:.3g} degree={series.degree} steps={series.steps}; "
            "try other settings, a spot nearer the strike, or the default method"
        )
    on_payoff = price <= payoff
    delta, gamma = np.where(on_payoff, x > 0, slope / spot), np.where(on_payoff, 0.0, (bend - slope) / spot**2)
    # Far inside the exercise region the American price needs no series, and the European one may have none.
    european = np.where(np.abs(european - exact_european) <= allowed, np.maximum(european, 0.0), exact_european)
    price, delta, gamma, european = np.where(sound, [np.maximum(price, payoff), delta, gamma, european], math.nan)
    return Valuation(price, delta, gamma, european=european)


def _boundary(contract: Vanilla, market: Market, times: Floats, **settings: Any) -> Boundaries:
    _value(contract, replace(market, spot=np.array([contract.strike])), **settings)  # raises if the series blows up
    series = _series(contract, market, **settings)
    levels = contract.strike * np.exp(series.theta * _american(series)[1])
    return {"boundary": np.interp(times, np.linspace(0, series.expiry, len(levels)), levels)}


def _terms(method: str, contract: Vanilla, market: Market) -> None:
    require_one_boundary(method, contract.sign, market)


METHODS = Scope((Vanilla,), _terms, solves="call", jumps=True).method(
    "hermite",
    "Ziogas: a Fourier-Hermite series, with or without jumps; its European price is the european output",
    _value,
    {
        "steps": Setting(None, 10, 1_000, "exercise dates: 40, or 50 with jumps"),
        "degree": Setting(None, 4, 120, "of the series: 80, or 40 with jumps"),
        "theta": Setting(None, 1e-4, 100.0, "the unit of ln(S/K): 2·vol·√expiry, or tuned to Merton's formula"),
    },
    _boundary,
)
