"""Compiles every kernel into numba's cache on disk, by making the kinds of call that a sheet can make."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import Any

from numba.core import event
from tqdm import tqdm

from pricer.intake.methods import METHOD_NAMES, find_method
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import SPECS, STEMS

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
_PUT: dict[str, Any] = {"option_type": "put", "spot": 100, "strike": 100, "expiry": 0.5, "rate": 0.05, "vol": 0.25}
_NAMED_VARIATIONS: tuple[dict[str, Any], ...] = (
    {"rate": "3M:4%; 1Y:5%", "dividends": "0.2:1"},
    {"dividends": "0.2:1", "dividend_model": "escrowed"},
    {"exercise": "european"},
    {"exercise": "quarterly"},
    {"barrier_type": "up-out", "barrier": 120, "watch": "quarterly"},
    {"barrier_type": "double-out", "lower": 80, "upper": 120},
)
_NAMED_ENDINGS: dict[str, dict[str, Any]] = {"GREEKS": {}, "BOUNDARY": {"points": 2}, "IMPVOL": {"price": 5}}
# A paper's method is tried on each of these, and refuses those that its paper does not cover.
_PAPER_VARIATIONS: tuple[dict[str, Any], ...] = (
    {},
    {"option_type": "call"},
    {"window_start": 0.5, "div_yield": 0},
)
_BAR = "Compiling {percentage:3.0f}%|{bar}| {elapsed} {desc:<18}"
# A stem that compiles each main engine, and its rough share of the time, against 1 for any other step.
_ENGINES = {"collocation": ("AMER", 25), "the lattice": ("AMER_BARRIER", 10), "the grid": ("AMER_CANCELLABLE", 12)}


def compile_all() -> None:
    steps = list(_steps())
    # Refreshing at each kernel keeps the clock running through the long steps.
    with (
        tqdm(total=sum(share for _, share, _ in steps), bar_format=_BAR, disable=None) as progress,
        event.install_listener("numba:compile", _OnCompile(progress.refresh)),
    ):
        for subject, share, calls in steps:
            progress.set_description_str(subject)
            _make(calls)
            progress.update(share)
        progress.set_description_str("")


def are_compiled() -> bool:
    """Makes the same calls, but stops at the first that would need the compiler."""

    def stop() -> None:
        raise _WouldCompile

    try:
        with event.install_listener("numba:compile", _OnCompile(stop)):
            for _, _, calls in _steps():
                _make(calls)
    except _WouldCompile:
        return False
    return True


def _steps() -> Iterator[tuple[str, int, Iterator[Call]]]:
    for engine, (stem, share) in _ENGINES.items():
        yield engine, share, _calls(stem, ("PRICE",), ({},), {})
    for stem in STEMS:
        yield stem, 1, _calls(stem, ("GREEKS", "BOUNDARY"), _VARIATIONS, {"outputs": "price european"})
    yield "implied vols", 1, _calls("AMER", ("IMPVOL",), _VARIATIONS, {})
    yield "dates and curves", 1, _calls_by_name()
    for name in METHOD_NAMES[1:]:
        yield name, 1, _paper_calls(name)


def _calls_by_name() -> Iterator[Call]:
    for variation, (ending, wanted) in product(_NAMED_VARIATIONS, _NAMED_ENDINGS.items()):
        yield f"OPTION_{ending}", {"terms": [list(term) for term in (_PUT | variation | wanted).items()]}


def _paper_calls(name: str) -> Iterator[Call]:
    """With the fewest steps that the method allows, and both ways for a setting that chooses between two variants."""
    choices = [
        [f"{key}={value}" for value in ((low, high) if high == low + 1 else (low,))]
        for key, (_, low, high, _) in find_method(name).settings.items()
        if isinstance(low, int)
    ]
    for stem, settings in product(STEMS, product(*choices)):
        yield from _calls(stem, ("PRICE", "BOUNDARY"), _PAPER_VARIATIONS, {"method": " ".join([name, *settings])})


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


class _OnCompile(event.Listener):
    """Acts whenever numba starts on a function that is not in its cache."""

    def __init__(self, action: Callable[[], object]) -> None:
        self._action = action

    def on_start(self, _: event.Event) -> None:
        self._action()

    def on_end(self, _: event.Event) -> None:
        pass
