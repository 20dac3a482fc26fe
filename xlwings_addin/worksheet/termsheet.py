"""The arguments of an OPTION_ function: a range of names and values, and further pairs of a name and a value."""

from collections.abc import Iterator, Sequence
from typing import Any

from pricer.errors import KindError
from pricer.intake.named import find_term
from pricer.intake.terms import letters
from xlwings_addin.worksheet import cells
from xlwings_addin.worksheet.table import BY_NAME, Argument


def read_terms(values: Sequence[Any]) -> tuple[list[Argument], list[Any]]:
    """The same call as arguments in a row, with their cells."""
    sheet, *pairs = values
    if not cells.shape_of("terms", sheet):
        first = cells.filled_cells("terms", sheet)
        if first and not _is_skipped(first[0]):  # the call begins with a name
            pairs = [*values, None]
        sheet = None
    given = _once(_rows(sheet), "terms") | _once(_pairs(pairs), "the pairs")
    if not given:
        raise KindError("terms", "is empty; give a range of names with their values beside them, or pairs")
    return [argument for argument, _ in given.values()], [value for _, value in given.values()]


def _rows(sheet: Any) -> Iterator[tuple[Argument, Any]]:
    for name, *row in cells.as_rows(sheet):
        is_blank = all(map(cells.is_empty, row))
        if _is_caption(name, row):
            continue
        if not cells.is_empty(name):
            argument = _find(name)
            if not row:
                raise KindError(argument.name, "has no value; terms needs a column of values beside the names")
            yield argument._replace(in_terms=True), [row]
        elif not is_blank:
            raise KindError("terms", f"has a value without a name: {cells.filled_cells('terms', row)[0]!r}")


def _is_caption(name: Any, row: list[Any]) -> bool:
    """A header such as "term, value", or the underlying's ticker: rows for the reader, with nothing to price."""
    if not (isinstance(name, str) and row and all(isinstance(cell, str) and cell[:1].isalpha() for cell in row)):
        return False
    return letters(name) == "underlying" or (letters(name) in ("term", "name") and letters(row[0]) == "value")


def _pairs(values: Sequence[Any]) -> Iterator[tuple[Argument, Any]]:
    for number, (names, value) in enumerate(zip(values[::2], values[1::2], strict=True), 1):
        filled = cells.filled_cells(f"name{number}", names)
        is_blank = not cells.shape_of(f"value{number}", value) and cells.is_empty(cells.as_rows(value)[0][0])
        if len(filled) > 1:
            raise KindError(f"name{number}", "must be one name; a range of names and values goes first, as terms")
        if filled and not _is_skipped(filled[0]):
            if is_blank:
                raise KindError(_find(filled[0]).name, "has no value")
            yield _find(filled[0]), value
        elif not (is_blank or _is_skipped(value)):
            raise KindError(f"value{number}", "has no name")


def _find(name: Any) -> Argument:
    cells.filled_cells("terms", name)  # passes an error on
    if not isinstance(name, str):
        raise KindError("name", f"must be text such as spot, got {name!r}; names and values take turns")
    found = find_term(name, ("outputs", "points", "quote", "accuracy"))
    if found == "accuracy":
        raise KindError(found, 'goes under method, as "method", "accuracy=high"')
    if (argument := BY_NAME.get("price" if found == "quote" else found)) is None:
        raise KindError(found, "belongs to a position, not to an option; use PRICE_BOOK, or multiply the result")
    return argument


def _once(given: Iterator[tuple[Argument, Any]], where: str) -> dict[str, tuple[Argument, Any]]:
    found: dict[str, tuple[Argument, Any]] = {}
    for argument, value in given:
        if argument.name in found:
            raise KindError(argument.name, f"is named twice in {where}")
        found[argument.name] = argument, value
    return found


def _is_skipped(cell: Any) -> bool:
    """LibreOffice hands over an argument that was skipped as 0."""
    return type(cell) in (int, float) and cell == 0
