"""A boundary of equal pieces, each flat or exponential, on which the premium has a closed form (Appendix V)."""

import math
from collections.abc import Iterable
from functools import lru_cache, partial

import numpy as np
from scipy.special import log_ndtr

from pricer.contracts import Barrier, CallOrPut, Vanilla
from pricer.errors import ConvergenceError
from pricer.intake.methods import Method, Setting
from pricer.market import Market
from pricer.numerics.types import Floats, Number
from pricer.papers.knock_out import UpOutPut, require_live_side
from pricer.papers.roots import nearest_root
from pricer.papers.scope import Scope, require
from pricer.results import Boundaries, Valuation

MOST_PIECES = 200
_RUNS = 3
_VALUE, _SLOPE = range(2)
_SMALL_GAP = 1e-5  # of the strike: less than the error of three pieces
_LEAST_LAG = 1e-300  # stands in for zero, so that the first piece needs no formula of its own
_LEAST_Z = 1e-7  # (43) is even in z, so this moves it by 1e-14 and keeps it from 0/0


def _interest(rate: float, x: Floats, y: Floats, lags: Floats, log_weight: Number) -> Floats:
    """∫ rate·exp(-rate·t)·N(x√t + y/√t) dt between two lags, times exp(log_weight), and its derivative in y.

    This is (43). Each normal is taken in the tail that vanishes at t = 0, where it cannot cancel against its huge
    factor. A negative yield can make z imaginary; the sum is still real.
    """
    z = np.emath.sqrt(x * x + 2 * rate)
    z = np.where(np.abs(z) < _LEAST_Z, _LEAST_Z, z)
    root, side = np.sqrt(lags), np.where(y > 0, -1.0, 1.0)
    rising = side * (x / z + 1) / 2 * np.exp(log_weight + y * (z - x) + log_ndtr(side * (y / root + z * root)))
    falling = side * (1 - x / z) / 2 * np.exp(log_weight - y * (z + x) + log_ndtr(side * (y / root - z * root)))
    edge = np.exp(log_weight - rate * lags + log_ndtr(x * root + y / root))
    primitive = np.array([rising + falling - edge, (z - x) * rising - (z + x) * falling]).real
    return primitive[:, 1] - primitive[:, 0]


def _held(put: UpOutPut, x: Floats, starts: Floats, slopes: Floats, width: float) -> Floats:
    """The value and its slope in x = ln S. Piece i, counted from now, is ln B = starts[i] + slopes[i]·(time in it)."""
    begins = width * np.arange(len(starts))[:, None]
    lags = np.array([np.maximum(begins, _LEAST_LAG), begins + width])
    speed = (slopes[:, None] - put.drift) / put.vol

    def premium(x: Floats, log_weight: Number) -> Floats:
        y = (starts[:, None] - slopes[:, None] * begins - x) / put.vol
        value, slope = np.zeros((2, len(x)))
        if put.rate:
            cash, cash_slope = put.strike * _interest(put.rate, speed, y, lags, log_weight).sum(axis=1)
            value, slope = cash, -cash_slope / put.vol
        if put.div_yield:
            shares, shares_slope = _interest(put.div_yield, speed - put.vol, y, lags, log_weight + x).sum(axis=1)
            value, slope = value - shares, slope - shares + shares_slope / put.vol
        return np.array([value, slope])

    return put.european(x, width * len(starts)) + put.unless_hit(premium, x)


@lru_cache(maxsize=256)
def _fit(put: UpOutPut, pieces: int, sloped: bool) -> tuple[Floats, Floats]:
    """Back from expiry, each piece matches the payoff's value at its start and, if it is sloped, the payoff's slope."""
    width, top = put.expiry / pieces, math.log(put.strike)
    stride = put.stride(width)
    starts, slopes = np.full(pieces + 1, math.log(put.last_level)), np.zeros(pieces)

    def gaps(i: int, start: float) -> Floats:
        starts[i] = min(start, top)
        level = math.exp(starts[i])
        return _held(put, starts[i : i + 1], starts[i:-1], slopes[i:], width)[:, 0] - (put.strike - level, -level)

    def place(i: int, equation: int) -> None:
        starts[i] = nearest_root(lambda start: gaps(i, start)[equation], starts[i], stride / (pieces - i))

    def value_gap(i: int, rise: float) -> float:
        slopes[i] = rise / width
        try:
            place(i, _SLOPE)
        except ConvergenceError:
            # Too steep a trial pastes nowhere below the strike. Its gap there is positive, and turns the search back.
            if starts[i] < top:
                raise
        return gaps(i, starts[i])[_VALUE]

    def tilt(i: int) -> None:
        """The two equations have spurious roots. The true one is the nearest to a flat piece that pastes smoothly."""
        flat_gap, flat_start = value_gap(i, 0.0), starts[i]
        try:
            value_gap(i, nearest_root(partial(value_gap, i), 0.0, stride / (pieces - i)))
        except ConvergenceError:
            # Once the boundary has reached its perpetual level, a slope has too little effect to close any gap.
            if not abs(flat_gap) < _SMALL_GAP * put.strike:
                raise
            starts[i], slopes[i] = flat_start, 0.0

    for i in reversed(range(pieces)):
        starts[i] = starts[i + 1]
        if sloped:
            tilt(i)
        else:
            place(i, _VALUE)
    return starts[:-1], slopes


def _value(contract: CallOrPut, market: Market, pieces: int, sloped: bool) -> Valuation:
    put, x = UpOutPut.of(contract, market), np.log(market.spot)
    if not put.last_level:
        return put.valuation(market.spot, put.european(x, put.expiry))
    starts, slopes = _fit(put, pieces, sloped)
    return put.valuation(market.spot, _held(put, x, starts, slopes, put.expiry / pieces), math.exp(starts[0]))


def richardson_weights(counts: Iterable[int]) -> dict[int, float]:
    """For each distinct count n, the weight of its run in the polynomial in 1/n, taken at 1/n = 0."""
    distinct = sorted(set(counts))
    return {n: math.prod(n / (n - other) for other in distinct if other != n) for n in distinct}


def _extrapolated(contract: CallOrPut, market: Market, pieces: int) -> Valuation:
    """From evenly spread counts of exponential pieces. The paper's counts are 1, 2 and 3."""
    held = np.zeros((2, len(market.spot)))
    for count, weight in richardson_weights(math.ceil(pieces * k / _RUNS) for k in range(1, _RUNS + 1)).items():
        run = _value(contract, market, count, sloped=True)
        held += weight * np.array([run.price, run.delta * market.spot])
    return UpOutPut.of(contract, market).valuation(market.spot, held)


def _boundary(contract: CallOrPut, market: Market, times: Floats, pieces: int, sloped: bool) -> Boundaries:
    put = UpOutPut.of(contract, market)
    if not put.last_level:
        return {"boundary": np.zeros_like(times)}
    starts, slopes = _fit(put, pieces, sloped)
    elapsed = pieces * (1 - times / put.expiry)
    piece = np.minimum(np.round(elapsed, 9).astype(int), pieces - 1)
    levels = np.exp(starts[piece] + slopes[piece] * (elapsed - piece) * put.expiry / pieces)
    return {"boundary": np.where(times > 0, levels, put.last_level)}


def _terms(method: str, contract: CallOrPut, market: Market) -> None:
    require_live_side(method, contract, market)
    if isinstance(contract, Barrier):
        require(contract.rebate == 0, "rebate", "0", method)
        require(contract.rebate_slope == 0, "rebate_slope", "0", method)


SCOPE = Scope((Vanilla, Barrier), _terms, solves="put")


def _one_run(name: str, shape: str, pieces: int, sloped: bool) -> dict[str, Method]:
    return SCOPE.method(
        name,
        f"Gao, Huang and Subrahmanyam: a boundary of {shape}",
        partial(_value, sloped=sloped),
        {"pieces": Setting(pieces, 1, MOST_PIECES, "equal pieces of the boundary")},
        partial(_boundary, sloped=sloped),
    )


METHODS = (
    _one_run("step", "flat steps", 4, sloped=False)
    | _one_run("mpe", "exponential pieces", 3, sloped=True)
    | SCOPE.method(
        "mpe-richardson",
        f"Gao, Huang and Subrahmanyam: a boundary of exponential pieces, extrapolated from {_RUNS} runs",
        _extrapolated,
        {"pieces": Setting(_RUNS, _RUNS, MOST_PIECES, "pieces of the finest run")},
    )
)
