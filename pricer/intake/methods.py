"""The `method` argument: its text, such as "fsd steps=40", and the papers' methods that it can name."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import import_module
from typing import NamedTuple

from pricer.errors import KindError
from pricer.results import Boundaries, Valuation

# Each module holds its methods in `METHODS`, and is imported only when one of them is named.
PAPERS = {
    "le": ("fsd",),
    "gao": ("step", "step-richardson", "mpe", "mpe-richardson", "tree"),
    "bae_jun": ("exponential-policy", "constant-policy"),
    "ziogas": ("kim", "mckean", "hermite"),
    "zaevski": ("first-hit", "monte-carlo", "crank-nicolson"),
}
METHOD_NAMES = ("auto", *(name for names in PAPERS.values() for name in names))


class Setting(NamedTuple):
    """A number that tunes a method. It must be whole if `low` is an int. A default of None is chosen by the method."""

    default: float | None
    low: float
    high: float
    help: str


@dataclass(frozen=True)
class Method:
    """A paper's method, for one case (see `Batch.cases`) whose limits have been settled.

    It is called as `value(contract, market, **settings)` and `boundary(contract, market, times, **settings)`, and
    raises InputError for a contract or a market that its paper does not cover.
    """

    summary: str
    value: Callable[..., Valuation]
    settings: Mapping[str, Setting] = field(default_factory=dict)
    boundary: Callable[..., Boundaries] | None = None
    only_knock_ins: bool = False  # so that the plain American which a hit delivers is left to the default engines


class Choice(NamedTuple):
    """A method text, understood. `method` is None for the default engines."""

    name: str
    method: Method | None
    settings: Mapping[str, float | None]
    high_accuracy: bool


def find_method(name: str) -> Method:
    for module, names in PAPERS.items():
        if name in names:
            return import_module(f"pricer.papers.{module}").METHODS[name]
    raise KindError("method", f"must be one of {', '.join(METHOD_NAMES)}, got {name!r}")


def choose(method: object, accuracy: object) -> Choice:
    if not isinstance(method, str):
        raise KindError("method", f"must be text such as 'auto' or 'fsd steps=40', got {method!r}")
    return _parse(method, str(accuracy))


@lru_cache(maxsize=256)
def _parse(text: str, accuracy: str) -> Choice:
    tokens = re.sub(r"\s*=\s*", "=", re.sub(r"[,;](?!\d)", " ", text.lower())).split()
    name = "-".join(token for token in tokens if "=" not in token).replace("_", "-") or "auto"
    given = dict(token.split("=", 1) for token in tokens if "=" in token)
    accuracy = given.pop("accuracy", accuracy.strip().lower())
    if accuracy not in ("standard", "high"):
        raise KindError("accuracy", f"must be standard or high, got {accuracy!r}")
    method = None if name == "auto" else find_method(name)
    known = method.settings if method else {}
    settings = {key: setting.default for key, setting in known.items()}
    for key, value in given.items():
        if key not in known:
            raise KindError("method", f"{name} has no setting {key!r}; it takes {', '.join([*known, 'accuracy'])}")
        settings[key] = _read_setting(key, value, known[key])
    return Choice(name, method, settings, accuracy == "high")


def _read_setting(key: str, text: str, setting: Setting) -> float:
    whole = isinstance(setting.low, int)
    try:
        value = float(text)
    except ValueError:
        value = float("nan")
    if not setting.low <= value <= setting.high or (whole and not value.is_integer()):
        allowed = f"{'a whole number' if whole else 'a number'} from {setting.low:,} to {setting.high:,}"
        raise KindError("method", f"setting {key} must be {allowed}, got {text!r}")
    return int(value) if whole else value
