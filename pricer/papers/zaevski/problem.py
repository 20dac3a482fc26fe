"""A contract as a problem of first exit: who stops on each side of the waiting region, and for what.

A position is ln S / vol, which moves as a Brownian motion with a drift.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, TypeAlias

from pricer.contracts import CallOrPut, Cancellable, Capped, Contract, Strangle
from pricer.engines import powers
from pricer.market import Market
from pricer.numerics import piecewise
from pricer.numerics.first_hit.linear import Strip
from pricer.numerics.first_hit.piecewise import Amount, Ending, Piece
from pricer.papers.scope import boundary_at_expiry

Levels: TypeAlias = tuple[float, float]
"""The positions of the lower and the upper edge at one time."""

HOLDER, WRITER = 1.0, -1.0
LEAST_SPOT = 1e-80  # stands in for zero, which has no logarithm; a spline can still divide by its cube


class Side(NamedTuple):
    """An edge of the waiting region. It begins at `first`, and stays between its two limits as the time left grows."""

    first: float
    innermost: float
    outermost: float
    pays: Amount
    party: float = HOLDER

    @property
    def moves(self) -> bool:
        return self.innermost != self.outermost


Sides: TypeAlias = tuple[Side, Side]


def _fixed(level: float, pays: Amount, party: float = HOLDER) -> Side:
    return Side(level, level, level, pays, party)


_OPEN = _fixed(-math.inf, {}), _fixed(math.inf, {})


@dataclass(frozen=True)
class Problem:
    """Everything but the spot. A cap or a writer changes the sides once enough time is left: from `plain` to `late`."""

    contract: Contract
    market: Market

    @property
    def game(self) -> Cancellable:
        """The contract, wherever a writer stops."""
        assert isinstance(self.contract, Cancellable)
        return self.contract

    def position(self, spot: float) -> float:
        return math.log(spot) / self.market.vol if spot else -math.inf

    def piece(self, sides: Sides, duration: float, start: Levels, end: Levels) -> Piece:
        drift = powers.drift(self.market) / self.market.vol
        strip = Strip(duration, drift, start[0], end[0], start[1], end[1])
        return Piece(strip, sides[0].pays, sides[1].pays, self.market.rate)

    @cached_property
    def ending(self) -> Ending:
        return Ending(
            (self.position(low), self.position(high), self._amount(terms)) for low, high, terms in self.payoff
        )

    @cached_property
    def waits(self) -> bool:
        """False for a power that is best exercised at once, whatever the spot."""
        return self.plain[0].first < math.inf

    @cached_property
    def plain(self) -> Sides:
        """The holder's sides near expiry. A capped or cancellable option has those of the plain one."""
        lower, upper = self._boundaries_at_expiry()
        if isinstance(self.contract, CallOrPut):
            below = above = {0.0: -self.contract.sign * self.contract.strike, 1.0: self.contract.sign}
        else:
            below, above = self.payoff[0].terms, self.payoff[-1].terms
        return (
            Side(self.position(lower), self.position(lower), -math.inf, self._amount(below)),
            Side(self.position(upper), self.position(upper), math.inf, self._amount(above)),
        )

    @cached_property
    def late(self) -> Sides:
        """The sides once the cap binds (Theorems 5.1, 5.3), or once the writer cancels (Theorem 13.1)."""
        if isinstance(capped := self.contract, Capped):
            paid = {0.0: float(capped.intrinsic(capped.cap))}
            return self._in_order(_fixed(self.position(capped.cap), paid), None)
        contract = self.game
        strike, bands = self.position(contract.strike), contract.cancellation_pieces
        low, high, terms = bands[-1] if contract.sign > 0 else bands[0]
        # The writer cancels only where waiting makes cancellation dearer, or on the kink at the strike.
        gain = powers.waiting_gain(terms, self.market)
        deepest = next(iter(powers.sign_changes(gain, low, high)), contract.strike)
        writer = Side(strike, self.position(deepest), strike, self._amount(terms), WRITER)
        return self._in_order(self.plain[contract.sign > 0], writer)

    @cached_property
    def beyond_strike(self) -> Sides:
        """The sides that an option out of the money sees while the writer cancels (§13.5.2)."""
        paid = {0.0: float(self.game.cancellation(self.game.strike))}
        return self._in_order(_fixed(self.position(self.game.strike), paid, WRITER), None)

    @cached_property
    def payoff(self) -> list[piecewise.Piece]:
        return self.contract.pieces or []

    def _amount(self, terms: piecewise.Terms) -> Amount:
        return {power * self.market.vol: coefficient for power, coefficient in terms.items()}

    def _in_order(self, deep: Side, shallow: Side | None) -> Sides:
        """The lower and upper side, from that towards the money and the other."""
        assert isinstance(self.contract, CallOrPut)
        return (shallow or _OPEN[0], deep) if self.contract.sign > 0 else (deep, shallow or _OPEN[1])

    def _boundaries_at_expiry(self) -> tuple[float, float]:
        """The spots below and above which waiting loses at the last moment; 0 and infinity where it never does."""
        contract, market = self.contract, self.market
        if isinstance(contract, CallOrPut):
            level = boundary_at_expiry(contract.sign, contract.strike, market)
            return (0.0, level) if contract.sign > 0 else (level, math.inf)
        if isinstance(contract, Strangle):  # (7.5), (7.9)
            put, call = self.payoff[0], self.payoff[-1]
            lower = min(boundary_at_expiry(-1, contract.put_strike, market), put.high) if contract.put_weight else 0.0
            upper = max(boundary_at_expiry(1, contract.call_strike, market), call.low)
            return lower, upper if contract.call_weight else math.inf
        gain = powers.waiting_gain(self.payoff[0].terms, market)  # Propositions 6.5, 8.4
        zeros = powers.sign_changes(gain, 0.0, math.inf)
        if not zeros:
            return math.inf if any(coefficient < 0 for coefficient in gain.values()) else 0.0, math.inf
        return zeros[0] if gain[min(gain)] < 0 else 0.0, zeros[-1] if gain[max(gain)] < 0 else math.inf
