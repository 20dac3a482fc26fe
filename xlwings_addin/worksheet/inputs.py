"""The arguments of one call, broadcast against each other and turned into contracts and markets."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricer.contracts import Contract
from pricer.market import Market
from pricer.numerics.types import Ints
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import COM_ERROR, VALUE, CellError, refusal
from xlwings_addin.worksheet.table import Argument, Stem

_MARKET = frozenset((*Market.NUMBERS, "dividends"))


@dataclass
class Inputs:
    """Positions count along the rows of `shape`.

    `shared` holds the terms that all positions have in common, and `varying` an array of each other term. A position
    with a cell that cannot be read is in `errors`, under the leftmost such argument.
    """

    shape: tuple[int, ...]
    shared: dict[str, Any] = field(default_factory=dict)
    varying: dict[str, np.ndarray] = field(default_factory=dict)
    errors: dict[int, CellError] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def terms(self, positions: Ints | int) -> dict[str, Any]:
        return self.shared | {name: values[positions] for name, values in self.varying.items()}

    def groups(self) -> Iterator[tuple[Ints, dict[str, Any]]]:
        """The readable positions and their terms, in one group for each method."""
        readable = np.ones(self.size, dtype=bool)
        readable[list(self.errors)] = False
        if (methods := self.varying.get("method")) is not None:
            for method in dict.fromkeys(methods[readable]):
                positions = np.flatnonzero(readable & (methods == method))
                yield positions, self.terms(positions) | {"method": method}
        elif (positions := np.flatnonzero(readable)).size:
            yield positions, self.terms(positions)

    def add(self, argument: Argument, value: Any) -> None:
        """Read an argument that broadcasts."""
        rows = cells.as_rows(value)
        ready = float if argument.kind == "number" else None  # nearly every cell of a large range
        read = [cell if type(cell) is ready else cells.read_cell(argument, cell) for row in rows for cell in row]
        source = np.broadcast_to(np.arange(len(read)).reshape(len(rows), -1), as_grid(self.shape)).ravel()
        bad = np.array([isinstance(item, CellError) for item in read])
        for position in np.flatnonzero(bad[source]).tolist():
            self.errors.setdefault(position, read[source[position]])
        if len(read) == 1:
            self.shared[argument.name] = read[0]
        elif argument.kind == "word":
            self.varying[argument.name] = np.array(read, dtype=object)[source]
        else:
            self.varying[argument.name] = np.where(bad, math.nan, np.array(read, dtype=object)).astype(float)[source]


def as_grid(shape: tuple[int, ...]) -> tuple[int, int]:
    """The rows and columns that a shape fills."""
    rows, columns = (1, 1, *shape)[-2:]
    return rows, columns


def common_shape(arguments: Sequence[Argument], values: Sequence[Any]) -> tuple[int, ...]:
    """The shape to which the ranges broadcast, found without reading their cells."""
    shape: tuple[int, ...] = ()
    for argument, value in zip(arguments, values, strict=True):
        if _broadcasts(argument, value) and (own := cells.shape_of(argument.name, value)):
            try:
                shape = np.broadcast_shapes(shape, own)
            except ValueError:
                sizes = "{} by {}, but the ranges before it are {} by {}".format(*as_grid(own), *as_grid(shape))
                rule = "ranges must match, or be one row or one column"
                raise refusal(VALUE, f"{argument.name} is {sizes}; {rule}") from None
    return shape


def read_inputs(arguments: Sequence[Argument], values: Sequence[Any], shape: tuple[int, ...]) -> Inputs:
    inputs = Inputs(shape)
    for argument, value in zip(arguments, values, strict=True):
        if _broadcasts(argument, value):
            inputs.add(argument, value)
        elif argument.kind == "range":
            continue  # it shapes the result, so the ending reads it
        elif pairs := cells.read_pairs(argument.name, value):
            inputs.shared[argument.name.removesuffix("_table")] = pairs
        elif not argument.optional:
            raise refusal(VALUE, f"{argument.name} is empty")
    return inputs


def plain_terms(arguments: Sequence[Argument], values: Sequence[Any]) -> dict[str, Any] | None:
    """A short cut for a call of single numbers and words, on which arrays would cost more than the price."""
    terms = {}
    for (name, kind, _, _, optional), value in zip(arguments, values, strict=True):
        if value is None and optional:
            continue
        form = type(value)
        if kind == "number":
            if form is not float and (form is not int or value < COM_ERROR / 2):
                return None
        elif kind == "range":
            continue
        elif kind != "word" or form is not str or not value[:1].isalpha():
            return None
        terms[name] = value
    return terms


def build(stem: Stem, terms: Mapping[str, Any]) -> tuple[Contract, Market]:
    """The contract and market of a call. A boundary has no use for the spot, nor an implied vol for the vol."""
    contract: dict[str, Any] = {**stem.fixed}
    market: dict[str, Any] = {"spot": None, "vol": None}
    for name, value in terms.items():
        (market if name in _MARKET else contract)[name] = value
    return stem.contract(**contract), Market(**market)


def _broadcasts(argument: Argument, value: Any) -> bool:
    return argument.kind in ("number", "word") and not (argument.name == "rebate" and cells.is_schedule(value))
