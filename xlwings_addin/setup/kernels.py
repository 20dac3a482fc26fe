"""Compiles every kernel into numba's cache on disk, by making the kinds of call that a sheet can make."""

from collections.abc import Iterator
from typing import Any

from numba.core import event
from tqdm import tqdm

from pricer.methods import METHOD_NAMES, find_method
from xlwings_addin.examples import example
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.table import SPECS, STEMS

Call = tuple[str, dict[str, Any]]

# What sends a contract to another engine, or to another part of one.
_VARIATIONS: tuple[dict[str, Any], ...] = (
    {},
    {"spot": [90, 110]},
    {"expiry": "perpetual"},
    {"rate": -0.01, "div_yield": -0.02},
    {"dividends": [[0.5, 1]]},
    {"rebate": [["time_left", "amount"], [0, 0], [1, 2]]},
    {"barrier_type": "down-out", "barrier": 80},
    {"window_start": 0.5},
)
# A paper's method is tried on each of these, and refuses those that its paper does not cover.
_PAPER_VARIATIONS: tuple[dict[str, Any], ...] = (
    {},
    {"option_type": "call"},
    {"window_start": 0.5, "div_yield": 0},
)
_BAR = "{l_bar}{bar}| {elapsed}"  # with no time to go, since a few steps take nearly all of it


def compile_all() -> None:
    with tqdm(list(_steps()), "Compiling", bar_format=_BAR) as progress:
        for subject, calls in progress:
            progress.set_description(f"Compiling {subject:<18}")
            _make(calls)


def are_compiled() -> bool:
    """Makes the same calls, but stops at the first that would need the compiler."""
    try:
        with event.install_listener("numba:compile", _Tripwire()):
            for _, calls in _steps():
                _make(calls)
    except _WouldCompile:
        return False
    return True


def _steps() -> Iterator[tuple[str, Iterator[Call]]]:
    for stem in STEMS:
        yield stem, _calls(stem, ("GREEKS", "BOUNDARY"), _VARIATIONS, {"outputs": "price european"})
    for name in METHOD_NAMES[1:]:
        yield name, _paper_calls(name)


def _paper_calls(name: str) -> Iterator[Call]:
    """With the fewest steps that the method allows."""
    settings = find_method(name).settings
    method = " ".join([name, *(f"{key}={value.low}" for key, value in settings.items() if isinstance(value.low, int))])
    for stem in STEMS:
        yield from _calls(stem, ("PRICE", "BOUNDARY"), _PAPER_VARIATIONS, {"method": method})


def _calls(
    stem: str, endings: tuple[str, ...], variations: tuple[dict[str, Any], ...], settings: dict[str, Any]
) -> Iterator[Call]:
    for ending in endings:
        spec = SPECS[f"{stem}_{ending}"]
        names = {argument.name for argument in spec.arguments}
        shared = example(spec) | {name: value for name, value in (settings | {"points": 2}).items() if name in names}
        yield from ((spec.name, shared | variation) for variation in variations if variation.keys() <= names)


def _make(calls: Iterator[Call]) -> None:
    for name, arguments in calls:
        FUNCTIONS[name](**arguments)


class _WouldCompile(BaseException):
    """Not an Exception, which numba would catch and report as a fault of typing."""


class _Tripwire(event.Listener):
    def on_start(self, _: event.Event) -> None:
        raise _WouldCompile

    def on_end(self, _: event.Event) -> None:
        pass
