"""A plain solver that shares no code with the engine: even cells, central differences, two-step backward differences,
policy iteration for the obstacles, jumps by FFT, and Richardson extrapolation."""

import math
from itertools import pairwise

import numba
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.signal import fftconvolve
from scipy.stats import norm

import pricer as pr


def price(contract, market, cells=1000, steps=150):
    """The American value at `market.spot`, for checked terms."""
    coarse, fine = (_Solver(contract, market, cells, split).run(steps * split) for split in (1, 2))
    return (4 * fine - coarse) / 3


@numba.njit
def _implicit_step(below, centre, above, rhs, floor, ceiling, stops):
    """Solve with the nodes in `stops` held on an obstacle, and revise them until nobody would choose otherwise."""
    values, ratios = rhs.copy(), np.zeros(len(rhs))
    for _ in range(len(rhs)):
        for i in range(1, len(rhs) - 1):
            if stops[i]:
                ratios[i], values[i] = 0.0, floor[i] if stops[i] > 0 else ceiling[i]
            else:
                pivot = centre - below * ratios[i - 1]
                ratios[i], values[i] = above / pivot, (rhs[i] - below * values[i - 1]) / pivot
        for i in range(len(rhs) - 2, 0, -1):
            values[i] -= ratios[i] * values[i + 1]
        settled = True
        for i in range(1, len(rhs) - 1):
            wanted = (rhs[i] - below * values[i - 1] - above * values[i + 1]) / centre
            stop = 1 if wanted < floor[i] else -1 if wanted > ceiling[i] else 0
            if stop != stops[i] and abs(min(max(wanted, floor[i]), ceiling[i]) - values[i]) > 1e-12 * (1 + abs(wanted)):
                stops[i], settled = stop, False
        if settled:
            break
    return values


class _Solver:
    def __init__(self, contract, market, cells, split):
        self.contract, self.market = contract, market
        self.barrier = contract if isinstance(contract, pr.Barrier) else None
        self.knocks_in = bool(self.barrier) and not contract.knocks_out
        life, jump_size = contract.expiry, math.hypot(market.jump_mean, market.jump_vol)
        reach = 5.5 * math.sqrt(life * (market.vol**2 + market.jump_rate * jump_size**2)) + 2 * jump_size
        reach += abs(market.rate - market.div_yield) * life + market.vol**2 * life / 2
        cash = sum(amount for _, amount in market.dividends)
        low = math.log(max(market.spot.min() * math.exp(-reach) - cash, market.spot.min() * math.exp(-reach - 2)))
        high = math.log(market.spot.max()) + reach
        self.levels = [*([contract.barrier] if self.barrier else []), *contract.kinks] or [market.spot[0]]
        self.h = (high - low) / cells
        if len(self.levels) > 1 and (gap := abs(math.log(self.levels[1] / self.levels[0]))):
            self.h = gap / math.ceil(gap / self.h)
        self.h /= split
        origin = math.log(self.levels[0])
        self.offsets = np.arange(math.floor((low - origin) / self.h), math.ceil((high - origin) / self.h) + 1)
        self.x = origin + self.h * self.offsets
        self.spots = np.exp(self.x)
        self.floor = contract.intrinsic(self.spots)
        self.ceiling = contract.cancellation(self.spots) if isinstance(contract, pr.Cancellable) else self.x + np.inf
        if market.jump_rate:
            self.pad = math.ceil((abs(market.jump_mean) + 8 * market.jump_vol) / self.h)
            density = norm.pdf(self.h * np.arange(-self.pad, self.pad + 1), market.jump_mean, market.jump_vol)
            self.law = density[::-1] / density.sum()

    def run(self, steps):
        """Values are carried between events as functions of the spot: `plain` ignores the barrier."""
        contract, cash = self.contract, dict(self.market.dividends)
        opens = contract.window_start if self.barrier else math.inf
        value = plain = contract.intrinsic
        if self.knocks_in:
            value = lambda spots: np.full(spots.shape, contract.rebate)  # noqa: E731
        dates = sorted({0.0, contract.expiry, *cash, min(opens, contract.expiry)})
        for end, begin in pairwise(dates[::-1]):
            drop = cash.get(end, 0.0)
            if end >= opens:
                value = self._watching(value, plain, end)
            value, plain = self._cum(value, drop, not self.knocks_in), self._cum(plain, drop, True)
            value, plain = self._stage(value, plain, begin, end, begin >= opens, drop, steps)
        return value(self.market.spot)

    def _watching(self, value, plain, date):
        def watched(spots):
            hit = spots >= self.barrier.barrier if self.barrier.is_up else spots <= self.barrier.barrier
            paid = plain(spots) if self.knocks_in else self.barrier.rebate_at(self.contract.expiry - date)
            return np.where(hit, paid, value(spots))

        return watched

    def _cum(self, value, drop, stoppable):
        def cum(spots):
            going_on = value(np.maximum(spots - drop, 1e-12))
            if isinstance(self.contract, pr.Cancellable):
                going_on = np.minimum(going_on, self.contract.cancellation(spots))
            return np.maximum(going_on, self.contract.intrinsic(spots)) if stoppable else going_on

        return cum

    def _average(self, function, drop):
        """Means over the cells around the nodes, split where the function may step."""
        walls = np.append(self.x - self.h / 2, self.x[-1] + self.h / 2)
        cuts = np.log([*self.levels, *(level + drop for level in self.levels)])
        ends = np.union1d(np.linspace(walls[0], walls[-1], 4 * len(self.x) + 1), cuts.clip(walls[0], walls[-1]))
        middles, widths = (ends[1:] + ends[:-1]) / 2, np.diff(ends)
        areas = sum(function(np.exp(middles + side * widths / math.sqrt(12))) for side in (-1, 1)) * widths / 2
        return np.bincount((walls.searchsorted(middles) - 1).clip(0, len(self.x) - 1), areas) / self.h

    def _stage(self, value, plain, begin, end, watched, drop, steps):
        times = (end - begin) * np.linspace(0, 1, steps + 1) ** 2
        nowhere = np.zeros(len(self.x), bool)
        dead = nowhere if not watched else self.offsets >= 0 if self.barrier.is_up else self.offsets <= 0
        if self.knocks_in and watched:
            beyond = self._march(self._average(plain, drop), times, nowhere, None, True)
            plain = self._curve(beyond[-1], nowhere)
            edge = beyond
        elif watched:
            beyond = self.barrier.rebate_at(self.contract.expiry - end + times)[:, None] + 0 * self.x
            edge = np.where(self.offsets == 0, np.maximum(beyond, self.floor), beyond)
        given = (edge, beyond) if watched else None
        found = self._march(self._average(value, drop), times, dead, given, not self.knocks_in)
        return self._curve(found[-1], dead & (self.offsets != 0)), plain

    def _curve(self, values, dead):
        """Splines that stop at each level, where the value may have a corner."""
        x, values = self.x[~dead], values[~dead]
        cuts = sorted({0, len(x) - 1, *(int(np.abs(x - math.log(level)).argmin()) for level in self.levels)})
        splines = [CubicSpline(x[a : b + 1], values[a : b + 1]) for a, b in pairwise(cuts)]

        def curve(spots):
            logs = np.log(spots).clip(x[0], x[-1])
            piece = x[cuts[1:-1]].searchsorted(logs)
            return np.piecewise(logs, [piece == k for k in range(len(splines))], splines)

        return curve

    def _march(self, start, times, dead, given, stoppable):
        market, h = self.market, self.h
        growth = market.jump_rate * math.expm1(market.jump_mean + market.jump_vol**2 / 2)
        diffusion, drift = market.vol**2 / 2 / h**2, (market.rate - market.div_yield - market.vol**2 / 2 - growth) / h
        below, above = drift / 2 - diffusion, -drift / 2 - diffusion
        alive = np.flatnonzero(~dead)
        live = slice(max(alive[0] - 1, 0), alive[-1] + 2)
        floor = (self.floor if stoppable else self.x - np.inf)[live]
        rows, stops = [start], np.zeros(len(floor), int)
        for n in range(1, len(times)):
            dt = times[n] - times[n - 1]
            ratio = dt / (times[n - 1] - times[n - 2]) if n > 2 else 0.0
            last, older = rows[-1], rows[max(n - 2, 0)]
            lead = (1 + 2 * ratio) / (1 + ratio) / dt
            rhs = ((1 + ratio) * last - ratio**2 / (1 + ratio) * older) / dt
            if market.jump_rate:
                guess = last + ratio * (last - older)
                if given:
                    guess = np.where(dead, (given[0][n] + given[1][n]) / 2, guess)
                rhs += market.jump_rate * fftconvolve(np.pad(guess, self.pad, "edge"), self.law, "valid")
            values = np.maximum(start * math.exp(-market.rate * times[n]), self.floor if stoppable else -np.inf)
            values = np.where(dead, given[0][n], values) if given else values
            rhs[live][[0, -1]] = values[live][[0, -1]]
            centre = lead + 2 * diffusion + market.rate + market.jump_rate
            values[live] = _implicit_step(below, centre, above, rhs[live], floor, self.ceiling[live], stops)
            rows.append(values)
        return np.array(rows)
