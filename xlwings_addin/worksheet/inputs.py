"""The arguments of one call, broadcast against each other and read as terms."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from pricer.errors import KindError
from pricer.intake.terms import TERMS
from pricer.numerics.groups import split_by
from pricer.numerics.types import Ints
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.cells import COM_ERROR, CellError
from xlwings_addin.worksheet.table import Argument
from xlwings_addin.worksheet.values import is_one_value, read_cell, read_whole

Terms = dict[str, Any]


@dataclass
class Inputs:
    """Positions count along the rows of `shape`.

    `shared` holds the terms that all positions have in common. Any other term has an array in `numbers`, and where it
    is no number, such as a word or a table, a code above 0 for the value in `others`. A position with a cell that
    cannot be read is in `errors`, under the leftmost such argument.
    """

    shape: tuple[int, ...]
    shared: Terms = field(default_factory=dict)
    numbers: dict[str, np.ndarray] = field(default_factory=dict)
    others: dict[str, tuple[Ints, list[Any]]] = field(default_factory=dict)
    errors: dict[int, CellError] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def terms(self, positions: Ints | int) -> Terms:
        """Of one position, or of several with the same codes. A term that is not given is left out."""
        terms = self.shared | {name: values[positions] for name, values in self.numbers.items()}
        for name, (codes, values) in self.others.items():
            if code := np.ravel(codes[positions])[0]:
                terms[name] = values[code]
        return {name: value for name, value in terms.items() if value is not None}

    def groups(self) -> Iterator[tuple[Ints, Terms]]:
        """The readable positions and their terms, in groups that differ in numbers alone."""
        readable = np.delete(np.arange(self.size), list(self.errors))
        for positions in split_by(readable, [codes for codes, _ in self.others.values()]):
            yield positions, self.terms(positions)

    def add(self, argument: Argument, value: Any) -> None:
        """Read an argument that broadcasts."""
        rows = cells.as_rows(value)
        ready = float if argument.kind == "number" else None  # nearly every cell of a large range
        given = [cell for row in rows for cell in row]
        read = [cell if type(cell) is ready else read_cell(argument, cell) for cell in given]
        source = np.broadcast_to(np.arange(len(read)).reshape(len(rows), -1), as_grid(self.shape)).ravel()
        bad = np.array([isinstance(item, CellError) for item in read])
        for position in np.flatnonzero(bad[source]).tolist():
            self.errors.setdefault(position, read[source[position]])
        if len(read) == 1:
            self.shared[argument.term] = read[0]
            return
        kind = TERMS[argument.term].kind
        is_time = kind in ("time", "date")
        code_of: dict[Any, tuple[int, Any]] = {(): (0, None)}
        codes = [
            0
            if (type(item) is float and kind != "dates") or (is_time and item is not None)
            else code_of.setdefault((type(cell), cell), (len(code_of), item))[0]
            for cell, item in zip(given, read, strict=True)
        ]
        numbers = [math.nan if code else item for code, item in zip(codes, read, strict=True)]
        has_text = is_time and any(type(item) is not float for item in numbers)
        self.numbers[argument.term] = np.array(numbers, dtype=object if has_text else float)[source]
        if len(code_of) > 1:
            self.others[argument.term] = np.array(codes)[source], [item for _, item in code_of.values()]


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
                raise KindError(argument.name, f"is {sizes}; ranges must match, or be one row or one column") from None
    return shape


def read_inputs(arguments: Sequence[Argument], values: Sequence[Any], shape: tuple[int, ...]) -> Inputs:
    inputs = Inputs(shape)
    for argument, value in zip(arguments, values, strict=True):
        if _broadcasts(argument, value):
            inputs.add(argument, value)
        elif argument.kind == "range":
            continue  # it shapes the result, so the ending reads it
        elif (whole := read_whole(argument, value)) is not None:
            inputs.shared[argument.term] = whole
        elif not argument.optional:
            raise KindError(argument.name, "is empty")
    return inputs


def plain_terms(arguments: Sequence[Argument], values: Sequence[Any]) -> Terms | None:
    """A short cut for a call of single numbers and words, on which arrays would cost more than the price."""
    terms = {}
    for argument, value in zip(arguments, values, strict=True):
        if value is None and argument.optional:
            continue
        form, kind = type(value), argument.kind
        if kind == "number":
            if form is not float and (form is not int or value < COM_ERROR / 2):
                return None
        elif kind == "range":
            continue
        elif kind != "word" or form is not str or not value[:1].isalpha():
            return None
        terms[argument.name] = value
    return terms


def _broadcasts(argument: Argument, value: Any) -> bool:
    return argument.kind != "range" and (argument.in_terms or not is_one_value(argument, value))
