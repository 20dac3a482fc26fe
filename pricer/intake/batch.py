"""Checked rows, in the form that engines take them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from pricer.contracts import Contract
from pricer.curves import TermStructure
from pricer.market import Dividend, Market
from pricer.numerics.piecewise import RebateCurve
from pricer.numerics.types import Floats, Ints, Mask

# Rows of `Batch.numbers`. The contract's own numbers follow the market's.
SPOT, RATE, VOL, DIV_YIELD, JUMP_RATE, JUMP_MEAN, JUMP_VOL = map(
    Market.NUMBERS.index, ("spot", "rate", "vol", "div_yield", "jump_rate", "jump_mean", "jump_vol")
)
TERMS = len(Market.NUMBERS)


@dataclass(slots=True)
class Batch:
    """Valid contracts of one class that differ only in their numbers.

    `numbers` has a column for each contract and a row for each of `names`. `shared` holds the terms that are not
    numbers: words in their standard spelling, schedules, and a rebate curve or a payoff. Where `curves` has a rate, a
    yield or a vol, its row of `numbers` is the level up to each contract's expiry.
    """

    kind: type[Contract]
    shared: dict[str, Any]
    dividends: tuple[Dividend, ...]
    numbers: Floats
    curves: Mapping[str, TermStructure] = field(default_factory=dict)
    dividend_model: str = "spot"
    # Intake's word that there are no `time_dependent_terms`. A copy, whose terms may differ, does not inherit it.
    is_constant: bool = field(default=False, init=False)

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

    def time_dependent_terms(self) -> dict[str, Mask | bool]:
        """The terms that depart from constant coefficients, American exercise and a continuous watch up to expiry, with
        the rows in which they do. Perpetuals, collocation and the papers' methods take none of them."""
        if self.is_constant:
            return {}
        found: dict[str, Mask | bool] = dict.fromkeys(self.curves, True)
        for name, usual in (("exercise", "american"), ("watch", "continuous")):
            if self.shared.get(name, usual) != usual:
                found[name] = True
        if self.dividend_model != "spot":
            found["dividend_model"] = True
        for name, level in (("exercise_start", 0.0), ("window_end", np.inf)):
            if name in self.kind.NUMBERS:
                row = self[name]
                if row[0] != level if len(row) == 1 else (row != level).any():
                    found[name] = row != level
        return found

    def cases(self) -> Iterator[tuple[Ints, Any, Market]]:
        """The rows that differ in spot alone, with their contract and market.

        In a case every number is a float, except that `market.spot` is a 1-D array, whose spots are all 0 or all
        positive, and that a rate, yield or vol may be a `TermStructure`. Dividends after expiry are left out, and
        `jump_rate` is 0 unless jumps move the spot.
        """
        groups: dict[tuple[bytes, bool], list[int]] = {}
        others = np.delete(self.numbers, SPOT, axis=0).T
        for row, (key, is_zero) in enumerate(zip(others, (self.numbers[SPOT] == 0).tolist(), strict=True)):
            groups.setdefault((key.tobytes(), is_zero), []).append(row)
        for members in groups.values():
            rows, numbers = np.array(members), self.numbers[:, members[0]].tolist()
            contract = self._contract(numbers)
            terms: dict[str, Any] = dict(zip(Market.NUMBERS, numbers, strict=False))
            terms.update(self.curves, spot=self.numbers[SPOT, rows])
            if not (terms["jump_rate"] and (terms["jump_mean"] or terms["jump_vol"])):
                terms.update(jump_rate=0.0, jump_mean=0.0, jump_vol=0.0)
            dividends = tuple(dividend for dividend in self.dividends if dividend.time <= contract.expiry)
            model = self.dividend_model if dividends else "spot"
            yield rows, contract, Market(**terms, dividends=dividends, dividend_model=model)

    @property
    def rebate_curve(self) -> RebateCurve | None:
        """A barrier's rebate when it is not a number; its row of `numbers` is then 0."""
        return self.shared.get("rebate")

    def _contract(self, numbers: Floats | list[float]) -> Contract:
        return self.kind(**(dict(zip(self.kind.NUMBERS, numbers[TERMS:], strict=True)) | self.shared))
