"""A perpetual's value when stopping is allowed only at a chosen set of spots."""

import math

import numpy as np

from pricer.contracts import Barrier, Cancellable, Contract
from pricer.engines.perpetual.majorant import TIE, Powers, chords, find_stops
from pricer.engines.powers import growth, mean_drift, stationary_powers
from pricer.engines.regions import Regions, Spans, live_range
from pricer.engines.shapes import exercise_value, outline, with_slopes
from pricer.market import Market
from pricer.numerics.piecewise import Terms
from pricer.numerics.types import Floats, Ints, Mask


class Game:
    """The terms that do not depend on the nodes: the stationary powers, the live range, and what its ends pay."""

    def __init__(self, contract: Contract, market: Market) -> None:
        self.contract, self.market = contract, market
        lower, upper = stationary_powers(market)
        self.powers = Powers(float(lower.real), float(upper.real), float(upper.imag))
        self.low, self.high = live_range(contract)
        pieces = outline(contract)
        self.ends = [self._end(self.low, pieces[0].terms, -1), self._end(self.high, pieces[-1].terms, 1)]
        if lower == upper and not isinstance(contract, Barrier) and all(0 < abs(end) < math.inf for end in self.ends):
            self.ends[int(np.argmin(self.ends))] = 0.0  # the spot comes back from both ends, so the better one counts

    def ceiling(self, spots: Floats) -> Floats:
        if isinstance(self.contract, Cancellable):
            return self.contract.cancellation(spots)
        return np.full_like(spots, np.inf)

    def _end(self, spot: float, terms: Terms, side: int) -> float:
        """What a barrier pays, or else the limit of payoff/S^β: all that is left of an expiry that recedes."""
        if isinstance(self.contract, Barrier) and 0 < spot < math.inf:
            return float(max(self.contract.rebate, self.contract.intrinsic(np.array(spot))))
        if not terms:
            return 0.0
        power = max(terms, key=lambda power: side * power)
        speed = growth(self.market, power)
        if speed < 0 or side * mean_drift(self.market, power) < 0:
            return 0.0
        return terms[power] * (math.inf if speed else 1.0)


class Solution:
    """The `stops` among some spots, with the ends of the live range; `amounts` is what each pays."""

    def __init__(self, game: Game, spots: Floats) -> None:
        self.game, self.spots = game, spots
        nodes = np.concatenate([[game.low], spots, [game.high]])
        floor = np.concatenate([game.ends[:1], game.contract.intrinsic(spots), game.ends[1:]])
        ceiling = np.concatenate([[np.inf], game.ceiling(spots), [np.inf]])
        if game.powers.frequency and floor.max() > 0 and np.isinf(ceiling).all():
            floor[0 if game.low == 0 else -1] = np.inf  # with complex powers, any gain grows without bound by waiting
        amounts, stops = np.empty(len(nodes)), np.empty(len(nodes), dtype=np.int64)
        stops = stops[: find_stops(game.powers, np.log(nodes), floor, ceiling, amounts, stops)]
        self.stops, self.amounts, self.x = nodes[stops], amounts[stops], np.log(nodes[stops])

    def gaps(self, spots: Floats) -> Ints:
        return self.stops[1:-1].searchsorted(spots, side="right")

    def waiting(self, spots: Floats) -> Floats:
        """The value of waiting for the nearest stop on either side, with two derivatives in ln S."""
        return chords(self.game.powers, self.x, self.amounts, self.gaps(spots), np.log(spots))

    def owners(self) -> tuple[Mask, Mask]:
        """The gaps between stops over which the holder stops throughout, and those over which the writer does."""
        # Far from the contract's own levels rounding hides the difference, so each gap is probed near them.
        inset = np.minimum(np.diff(self.x) / 2, 1.0)
        middle = math.log(self.spots[(len(self.spots) - (self.game.low > 0)) // 2])
        probes = np.exp(np.clip(middle, self.x[:-1] + inset, self.x[1:] - inset))
        waiting, floor, ceiling = (
            self.waiting(probes)[0],
            self.game.contract.intrinsic(probes),
            self.game.ceiling(probes),
        )
        return floor - TIE * np.abs(floor) > waiting, waiting > ceiling * (1 + TIE)

    def value(self, spots: Floats) -> Floats:
        """Price, delta and gamma."""
        contract, gaps = self.game.contract, self.gaps(spots)
        (worth, slope, bend), (exercised, cancelled) = self.waiting(spots), self.owners()
        exercise = exercise_value(contract, spots)
        result = np.where(exercised[gaps], exercise, [worth, slope / spots, (bend - slope) / spots / spots])
        if isinstance(contract, Cancellable):
            result = np.where(cancelled[gaps], with_slopes(contract.cancellation_pieces, spots), result)
        result[0] = np.clip(result[0], exercise[0], self.game.ceiling(spots))
        return result + 0.0

    def regions(self, blur: float) -> Regions:
        """Who stops where. Stops within `blur` of each other, in ln S, are one region."""
        game, edges = self.game, self.stops.copy()
        if np.isposinf(self.value(self.spots[:1])[0, 0]):
            return Regions([], [])
        # The outermost spots stand for zero and infinity.
        edges[(edges <= self.spots[0]) & (game.low == 0)] = 0.0
        edges[(edges >= self.spots[-1]) & (game.high == math.inf)] = math.inf
        inner = (edges > 0) & (edges < math.inf)
        spots, (exercised, cancelled) = np.where(inner, edges, 1.0), self.owners()
        exercises = inner & (self.amounts == game.contract.intrinsic(spots)) & (self.amounts != 0)
        cancels = inner & (self.amounts == game.ceiling(spots))
        return Regions(_joined(edges, exercises, exercised, blur), _joined(edges, cancels, cancelled, blur))


def _joined(edges: Floats, points: Mask, gaps: Mask, blur: float) -> Spans:
    parts = [(edge, edge) for edge in edges[points].tolist()]
    parts += [
        (low, high) for low, high in zip(edges[:-1][gaps].tolist(), edges[1:][gaps].tolist(), strict=True) if low < high
    ]
    spans: Spans = []
    for low, high in sorted(parts):
        if spans and low <= spans[-1][1] * (1 + blur):
            low, high = spans[-1][0], max(high, spans.pop()[1])
        spans.append((low, high))
    return spans
