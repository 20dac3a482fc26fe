"""Checked rows, in the form that engines take them."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pricer.contracts import Barrier, Contract
from pricer.market import Market
from pricer.numerics.piecewise import RebateCurve
from pricer.numerics.types import Floats, Ints, Mask

# Rows of `Batch.numbers`. The contract's own numbers follow the market's.
SPOT, RATE, VOL, DIV_YIELD, JUMP_RATE, JUMP_MEAN, JUMP_VOL, TERMS = range(len(Market.NUMBERS) + 1)


@dataclass(slots=True)
class Batch:
    """Valid contracts of one class that differ only in their numbers.

    `numbers` has a column for each contract and a row for each of `names`. `shared` holds the terms that are not
    numbers: words in their standard spelling, and a rebate curve or a payoff.
    """

    kind: type[Contract]
    shared: dict[str, Any]
    dividends: tuple[tuple[float, float], ...]
    numbers: Floats

    @property
    def names(self) -> tuple[str, ...]:
        return Market.NUMBERS + self.kind.NUMBERS

    def __len__(self) -> int:
        return self.numbers.shape[1]

    def __getitem__(self, name: str) -> Floats:
        return self.numbers[self.names.index(name)]

    @property
    def contract(self) -> Any:
        """The contract, with an array for each number."""
        return self._contract(self.numbers)

    def take(self, rows: Ints | Mask) -> "Batch":
        return replace(self, numbers=np.ascontiguousarray(self.numbers[:, rows]))

    def changed(self, name: str, values: Floats | float) -> "Batch":
        numbers = self.numbers.copy()
        numbers[self.names.index(name)] = values
        return replace(self, numbers=numbers)

    def cases(self) -> Iterator[tuple[Ints, Any, Market]]:
        """The rows that differ in spot alone, with their contract and market.

        In a case every number is a float, except that `market.spot` is a 1-D array, whose spots are all 0 or all
        positive. Dividends after expiry are left out, and `jump_rate` is 0 unless jumps move the spot.
        """
        groups: dict[tuple[bytes, bool], list[int]] = {}
        for row, numbers in enumerate(self.numbers.T):
            groups.setdefault((numbers[SPOT + 1 :].tobytes(), numbers[SPOT] == 0), []).append(row)
        for members in groups.values():
            rows, numbers = np.array(members), self.numbers[:, members[0]].tolist()
            contract = self._contract(numbers)
            _, rate, vol, div_yield, jump_rate, jump_mean, jump_vol = numbers[:TERMS]
            dividends = tuple(pair for pair in self.dividends if pair[0] <= contract.expiry)
            jumps = (jump_rate, jump_mean, jump_vol) if jump_rate and (jump_mean or jump_vol) else ()
            yield rows, contract, Market(self.numbers[SPOT, rows], rate, vol, div_yield, dividends, *jumps)

    @property
    def rebate_curve(self) -> RebateCurve | None:
        """A barrier's rebate when it is not a number; its row of `numbers` is then 0."""
        return self.shared.get("rebate") if self.kind is Barrier else None

    def _contract(self, numbers: Floats | list[float]) -> Contract:
        return self.kind(**(dict(zip(self.kind.NUMBERS, numbers[TERMS:], strict=True)) | self.shared))
