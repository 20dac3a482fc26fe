"""The worksheet functions, each under its sheet name.

>>> from xlwings_addin.functions import AMER_UOP_PRICE
>>> AMER_UOP_PRICE(45, 45, 50, 1, 0.0488, vol=40)
'#NUM! vol must be between 0 and 10, got 40; for 40% write 0.4'

They take what xlwings hands over, by position or by name. Bad input is not raised: it comes back as a `CellError`.
"""

import sys
from collections.abc import Callable, Sequence
from functools import partial
from inspect import Parameter, Signature
from typing import TYPE_CHECKING, Any

from pricer.errors import PricerError
from xlwings_addin.worksheet import about, pricing, termsheet
from xlwings_addin.worksheet.table import CATEGORY, SPECS, Spec


def _price_book(*values: Any) -> Any:
    from xlwings_addin.worksheet import book  # needs pandas, which a first price should not wait for

    return book.price_book(*values)


def _answerer(spec: Spec) -> Callable[[Sequence[Any]], Any]:
    if spec.stem:
        return partial(pricing.ENDINGS[spec.ending], spec.stem, spec.arguments)
    if spec.ending:
        return lambda values: pricing.ENDINGS[spec.ending](None, *termsheet.read_terms(values))
    others: dict[str, Any] = {
        "PRICE_BOOK": _price_book,
        "PRICER_WHY": about.why,
        "PRICER_HELP": about.help_on,
        "PRICER_INFO": about.info,
    }
    return lambda values: others[spec.name](*values)


def _worksheet_function(spec: Spec) -> Callable[..., Any]:
    answer = _answerer(spec)
    names = [argument.name for argument in spec.arguments]
    empties = (None,) * len(names)

    def function(*values: Any, **named: Any) -> Any:
        given = len(values)
        values += empties[given:]
        if named:
            values = values[:given] + tuple([named.pop(name, None) for name in names[given:]])
        if named or given > len(names):
            raise TypeError(f"{spec.usage} got too many arguments, or one twice: {', '.join(named) or given}")
        try:
            return answer(values)
        except PricerError as error:
            return pricing.show_error(spec.stem, error)

    function.__name__ = function.__qualname__ = spec.name
    function.__doc__ = spec.summary
    function.__signature__ = Signature(  # type: ignore[attr-defined]
        [
            Parameter(
                argument.name, Parameter.POSITIONAL_OR_KEYWORD, default=None if argument.optional else Parameter.empty
            )
            for argument in spec.arguments
        ]
    )
    function.__annotations__ = {}  # xlwings would take a type hint for a converter
    return function


def _register(function: Callable[..., Any], spec: Spec) -> None:
    """Have xlwings keep rows apart from columns, and error cells apart from empty ones."""
    import xlwings

    for argument in spec.arguments:
        xlwings.arg(argument.name, ndim="natural", err_to_str=True, doc=about.describe(argument))(function)
    xlwings.func(function, category=CATEGORY)


FUNCTIONS = {name: _worksheet_function(spec) for name, spec in SPECS.items()}
globals().update(FUNCTIONS)
__all__ = list(FUNCTIONS)

# Excel's Python has imported xlwings by now. Other callers are spared it, and the pandas that it brings.
if "xlwings" in sys.modules:
    for _name, _function in FUNCTIONS.items():
        _register(_function, SPECS[_name])

if TYPE_CHECKING:

    def __getattr__(name: str) -> Callable[..., Any]: ...
