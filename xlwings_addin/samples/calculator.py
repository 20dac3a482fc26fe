"""Calculates the samples' formulas from their text, through the worksheet functions, for the values stored beside them.

It knows only as much of Excel's language as the samples use. A formula is respelt as a Python expression, so that
Python's parser can build its tree; the tree is walked, never executed.
"""

import ast
import math
import operator
from collections.abc import Callable, Iterable
from functools import partial
from typing import Any

import numpy as np
from openpyxl.formula.tokenizer import Token, Tokenizer

from pricer.errors import PricerError
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.samples.sheet import Area, Cell, Sheet
from xlwings_addin.worksheet.cells import CellError


class FormulaError(PricerError):
    """A formula of a sample shows an error."""

    def __init__(self, reason: str) -> None:
        super().__init__(reason)
        self.reason = reason


def _numeric(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *values: function(*(np.asarray(value, dtype=float) for value in values))


def _of_numbers(function: Callable[[list[float]], float]) -> Callable[..., float]:
    """Text and empty cells are passed over, and no numbers at all give 0."""

    def apply(*values: Any) -> float:
        items = [item for value in values for item in np.array(value, dtype=object).flat]
        return function([item for item in items if isinstance(item, float)] or [0.0])

    return apply


@partial(np.vectorize, otypes=[object])
def _join(*values: Any) -> str:
    return "".join(value if isinstance(value, str) else f"{value:.15g}" for value in values)


def _index(table: Any, row: float, column: float = 1) -> Any:
    """Row 0 means the whole column."""
    return table[int(row) - 1, int(column) - 1] if row else table[:, [int(column) - 1]]


def _look_up(headers: Any, table: Any, row: float, _approximate: bool) -> Any:
    return [[table[int(row) - 1, table[0].tolist().index(header)]] for header in np.ravel(headers)]


_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: _numeric(operator.add),
    ast.Sub: _numeric(operator.sub),
    ast.Mult: _numeric(operator.mul),
    ast.Div: _numeric(operator.truediv),
    ast.Pow: _numeric(operator.pow),
    ast.USub: _numeric(operator.neg),
    ast.BitAnd: _join,
    ast.Eq: operator.eq,
    ast.NotEq: operator.ne,
    ast.Gt: operator.gt,
    ast.Lt: operator.lt,
}
_BUILT_IN: dict[str, Callable[..., Any]] = {
    "ABS": _numeric(np.abs),
    "EXP": _numeric(np.exp),
    "LN": _numeric(np.log),
    "SQRT": _numeric(np.sqrt),
    "NORMSDIST": _numeric(np.vectorize(lambda x: math.erfc(-x / math.sqrt(2)) / 2)),
    "MAX": _of_numbers(max),
    "MIN": _of_numbers(min),
    "SUMPRODUCT": _numeric(np.sum),
    "ROUND": _numeric(lambda value, places: np.round(value, int(places)) + 0.0),  # Excel has no minus zero
    "ISNUMBER": np.vectorize(lambda value: isinstance(value, float), otypes=[bool]),
    "INDEX": _index,
    "HLOOKUP": _look_up,
    "MATCH": lambda value, among, _exact: np.ravel(among).tolist().index(value) + 1.0,
}
_SPELLING = {"^": "**", "=": "==", "<>": "!=", "%": "/100", "{": "[[", "}": "]]", ";": "],["}


def _parse(text: str) -> ast.expr:
    """References become bytes, to tell them from text, and an argument that is left out becomes None."""
    words: list[str] = []
    for token in Tokenizer(f"={text}").items:
        if token.type == Token.WSPACE:
            continue
        if token.type == Token.SEP and words[-1].endswith((",", "(")):
            words.append("None")
        if token.subtype == Token.RANGE:
            words.append(repr(token.value.encode()))
        elif token.subtype == Token.TEXT:
            words.append(repr(token.value[1:-1].replace('""', '"')))
        elif token.subtype == Token.NUMBER:
            words.append(repr(float(token.value)))
        elif token.subtype == Token.LOGICAL:
            words.append(token.value.title())
        else:
            words.append(_SPELLING.get(token.value, token.value))
    return ast.parse("".join(words), mode="eval").body


def _simplified(value: Any) -> Any:
    """A Python scalar for one cell, or a two-dimensional array for more."""
    block = np.array(value, dtype=object, ndmin=2)
    if block.size > 1:
        return block
    single = block.item()
    return single.item() if isinstance(single, np.generic) else single


class Calculator:
    """Calculates each formula of a workbook when it is first needed, and keeps the result in its sheet's `values`."""

    def __init__(self, sheets: Iterable[Sheet] = ()) -> None:
        self._sheets = {sheet.name: sheet for sheet in sheets}
        self._names = {name: (sheet, area) for sheet in self._sheets.values() for name, area in sheet.names.items()}

    def calculate_all(self) -> None:
        for sheet in self._sheets.values():
            for cell in sheet.formulas:
                self.value(sheet, cell)

    def value(self, sheet: Sheet, cell: Cell) -> Any:
        if cell in sheet.formulas and cell not in sheet.values:
            text, area, _ = sheet.formulas[cell]
            try:
                result = np.array(self.evaluate(text, sheet), dtype=object, ndmin=2)
            except FormulaError as error:
                raise FormulaError(f"{sheet.name}!{area.relative}: {error}") from None
            values = np.broadcast_to(result, (area.rows, area.columns)).flat
            sheet.values.update(zip(area.cells(), values, strict=True))
        return sheet.values.get(cell)

    def evaluate(self, text: str, sheet: Sheet | None = None) -> Any:
        """A formula without its "=". Addresses in it refer to `sheet`."""
        return self._walk(_parse(text), sheet or Sheet("", ""))

    def _walk(self, node: ast.expr, sheet: Sheet, may_fail: bool = False) -> Any:
        """An error ends the calculation, unless it stands where an IF over arrays may yet pass over it."""

        def walk(child: ast.expr, may_fail: bool = False) -> Any:
            return self._walk(child, sheet, may_fail)

        value: Any
        match node:
            case ast.Constant(value=bytes(reference)):
                value = self._read(reference.decode(), sheet)
            case ast.Constant(value=constant):
                value = constant
            case ast.List(elts=rows):
                value = [[walk(item) for item in row.elts] for row in rows if isinstance(row, ast.List)]
            case ast.UnaryOp(op=op, operand=operand):
                value = _OPERATORS[type(op)](walk(operand))
            case ast.BinOp(left=left, op=op, right=right):
                value = _OPERATORS[type(op)](walk(left), walk(right))
            case ast.Compare(left=left, ops=[comparison], comparators=[right]):
                value = _OPERATORS[type(comparison)](walk(left), walk(right))
            case ast.Call(func=ast.Name(id="IF"), args=[condition, then, otherwise]):
                if isinstance(holds := walk(condition), np.ndarray):
                    value = np.where(
                        holds, *(np.array(walk(branch, True), dtype=object) for branch in (then, otherwise))
                    )
                else:
                    value = walk(then if holds else otherwise)
            case ast.Call(func=ast.Name(id=name), args=arguments):
                values = [walk(argument) for argument in arguments]
                value = _call_ours(name, values) if name in FUNCTIONS else _BUILT_IN[name](*values)
            case _:
                raise FormulaError(f"cannot calculate {ast.unparse(node)}")
        for item in () if may_fail or not isinstance(node, ast.Call) else np.array(value, dtype=object).flat:
            if isinstance(item, CellError):
                raise FormulaError(f"{ast.unparse(node).partition('(')[0]} gives {item}")
        return _simplified(value)

    def _read(self, reference: str, sheet: Sheet) -> list[list[Any]]:
        if reference in self._names:
            sheet, area = self._names[reference]
        else:
            tab, _, address = reference.rpartition("!")
            sheet, area = self._sheets[tab.strip("'")] if tab else sheet, Area.at(address)
        values = [self.value(sheet, cell) for cell in area.cells()]
        return [values[start : start + area.columns] for start in range(0, len(values), area.columns)]


def _call_ours(name: str, values: list[Any]) -> Any:
    return FUNCTIONS[name](*(value.tolist() if isinstance(value, np.ndarray) else value for value in values))
