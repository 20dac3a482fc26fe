"""Random contracts from the whole desk range, with the dividends, curves, dates and barriers that are hard to price."""

from collections.abc import Callable
from typing import Any

import numpy as np

import pricer as pr

STRIKE = 100.0
_DAY = 1 / 365

Case = tuple[pr.Contract, pr.Market]


def draw(seed: int, family: str) -> Case:
    """The same contract for the same seed."""
    rng = np.random.default_rng([seed, list(FAMILIES).index(family)])
    expiry = _log_uniform(rng, _DAY, 10) if rng.random() < 0.4 else rng.uniform(0.1, 3)
    vol = _log_uniform(rng, 0.05, 1)
    deviation = min(vol * np.sqrt(expiry), 1)
    terms = {"option_type": _pick(rng, "put", "put", "call"), "strike": STRIKE, "expiry": expiry}
    market = {
        "spot": STRIKE * np.exp(deviation * rng.normal(0, 0.9)),
        "vol": vol,
        "rate": rng.uniform(-0.02, 0.15),
        "div_yield": _pick(rng, 0.0, rng.uniform(-0.02, 0.15)),
    }
    kind = FAMILIES[family](rng, terms, market) or pr.Vanilla
    return kind(**terms), pr.Market(**market)


def _log_uniform(rng: np.random.Generator, low: float, high: float) -> float:
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def _pick(rng: np.random.Generator, *choices: Any) -> Any:
    return choices[rng.integers(len(choices))]


def _dividends(rng: np.random.Generator, terms: dict, market: dict) -> None:
    expiry, spot = terms["expiry"], market["spot"]
    gap = min(_pick(rng, 0.25, 0.25, 0.5, 1.0), expiry)
    times = set(np.arange(gap * rng.uniform(0.02, 1), expiry, gap).tolist())
    times |= {time for time in (_DAY, expiry - _DAY, expiry) if 0 < time <= expiry and rng.random() < 0.12}
    size, form = _log_uniform(rng, 0.001, 0.03), _pick(rng, (1, 0), (1, 0), (1, 0), (0, 1), (0.5, 0.5))
    dividends = [(time, form[0] * size * spot, form[1] * size) for time in sorted(times)]
    if rng.random() < 0.08:
        index = rng.integers(len(dividends))
        dividends[index] = (dividends[index][0], spot * rng.uniform(0.1, 1.5), 0.0)
    elif "barrier_type" not in terms and rng.random() < 0.15 and size * len(times) < 0.5 and not form[1]:
        market["dividend_model"] = "escrowed"
    market["dividends"] = dividends


def _curves(rng: np.random.Generator, terms: dict, market: dict) -> None:
    """Forwards that are drawn afresh between pillars: steep, inverted, and changing sign."""
    for name in _pick(rng, ["rate"], ["vol"], ["rate", "vol"], ["rate", "div_yield", "vol"]):
        times = np.sort(rng.uniform(0.01, 1.2, rng.integers(2, 6))) * terms["expiry"]
        vols = np.clip(market["vol"] * np.exp(rng.normal(0, 0.4, len(times))), 0.05, 1) if name == "vol" else None
        forwards = rng.uniform(-0.02, 0.15, len(times)) if vols is None else vols**2
        levels = np.cumsum(forwards * np.diff(times, prepend=0)) / times
        market[name] = pr.Curve(list(zip(times, np.sqrt(levels) if name == "vol" else levels, strict=True)))


def _both(rng: np.random.Generator, terms: dict, market: dict) -> None:
    _dividends(rng, terms, market)
    _curves(rng, terms, market)


def _sometimes_both(rng: np.random.Generator, terms: dict, market: dict) -> None:
    for add in (_dividends, _curves):
        if rng.random() < 0.25:
            add(rng, terms, market)


def _dates(rng: np.random.Generator, expiry: float) -> Any:
    listed = np.sort(rng.uniform(0, expiry, rng.integers(1, 9))).tolist()
    return _pick(
        rng, listed, "quarterly", "monthly", "weekly" if expiry < 2 else listed, "daily" if expiry < 0.5 else listed
    )


def _exercise(rng: np.random.Generator, terms: dict, market: dict) -> None:
    if rng.random() < 0.7:
        terms["exercise"] = _dates(rng, terms["expiry"])
    else:
        terms["exercise_start"] = rng.uniform(0, terms["expiry"])
    _sometimes_both(rng, terms, market)


def _two_boundaries(rng: np.random.Generator, terms: dict, market: dict) -> None:
    rates = np.sort(rng.uniform(-0.02, 0, 2))
    market["div_yield"], market["rate"] = rates if terms["option_type"] == "put" else rates[::-1]


def _barriers(rng: np.random.Generator, terms: dict, market: dict) -> type[pr.Contract]:
    expiry, way = terms["expiry"], _pick(rng, "up", "down", "double")
    distances = min(market["vol"] * np.sqrt(expiry), 1) * rng.uniform([0.02, 0.3], 2.5)
    lower, upper = market["spot"] * np.exp([-1, 1] * rng.permutation(distances))
    terms |= {"lower": lower, "upper": upper} if way == "double" else {"barrier": upper if way == "up" else lower}
    terms |= {"barrier_type": f"{way}-{_pick(rng, 'out', 'in')}", "rebate": _pick(rng, 0.0, rng.uniform(0, 10))}
    start, end = np.sort(rng.uniform(0, expiry, 2))
    terms |= _pick(
        rng, {}, {}, {}, {"window_start": start}, {"window_end": end}, {"window_start": start, "window_end": end}
    )
    terms["exercise"] = _pick(rng, "american", "american", "american", "european", _dates(rng, expiry))
    _sometimes_both(rng, terms, market)
    return pr.DoubleBarrier if way == "double" else pr.Barrier


def _watched(rng: np.random.Generator, terms: dict, market: dict) -> type[pr.Contract]:
    terms["watch"] = _dates(rng, terms["expiry"])
    return _barriers(rng, terms, market)


def _jumps(rng: np.random.Generator, terms: dict, market: dict) -> None:
    market |= {
        "jump_rate": _log_uniform(rng, 0.05, 5),
        "jump_mean": rng.uniform(-0.4, 0.15),
        "jump_vol": rng.uniform(0.05, 0.45),
    }
    _sometimes_both(rng, terms, market)


FAMILIES: dict[str, Callable[[np.random.Generator, dict, dict], type[pr.Contract] | None]] = {
    "dividends": _dividends,
    "curves": _curves,
    "dividends and curves": _both,
    "exercise dates": _exercise,
    "two boundaries": _two_boundaries,
    "barriers": _barriers,
    "watched barriers": _watched,
    "jumps": _jumps,
}
