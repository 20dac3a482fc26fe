"""A contract's life, cut into stages at every date on which something happens. The lattice and the grid share it.

Within a stage the rate, the yield and the variance are constant, and so are the rights to exercise and the watching of
a barrier. On the date that ends a stage, things happen in this order:

1. exercise, if the stage is `american`
2. the dividend: the spot becomes max(S·(1 - `share`) - `cash`, 0)
3. a hit, if the stage is `watched` and the dividend has taken the spot past a barrier
4. exercise, if `exercise`
5. a hit, if `watch`
6. at expiry, settlement

The first stage has no length if today is a listed date.
"""

import math
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from pricer.dates import SAME_TIME, Schedule
from pricer.numerics.jit import kernel

if TYPE_CHECKING:  # kernels are compiled again whenever a module that they import changes
    from pricer.contracts import Contract
    from pricer.curves import TermStructure
    from pricer.market import Dividend, Market
    from pricer.numerics.types import Number

_FORWARDS = [("rate", "f8"), ("div_yield", "f8"), ("variance", "f8")]  # for a year
_EVENTS = [("cash", "f8"), ("share", "f8"), ("exercise", "?"), ("watch", "?")]

STAGE = np.dtype(
    [("start", "f8"), ("end", "f8"), ("escrow", "f8"), *_FORWARDS, *_EVENTS, ("american", "?"), ("watched", "?")],
    align=True,
)
"""In the escrowed model `cash` is 0, and `escrow` is the cash still to come, valued just before the stage's end."""

DATE = np.dtype([("time", "f8"), *_FORWARDS, *_EVENTS], align=True)
"""A date that all rows of a batch share, with the forwards that hold up to it: NaN where there is no curve."""

LIFE = np.dtype(
    [
        *_FORWARDS,
        *((name, "f8") for name in ("expiry", "exercise_start", "exercise_step")),
        *((name, "f8") for name in ("window_start", "window_end", "watch_step")),
        *((name, "?") for name in ("american", "bermudan", "continuous", "escrowed")),
    ],
    align=True,
)
"""What each row adds to those dates. A step is that of dates counted back from expiry, or 0."""


def stages_of(contract: "Contract", market: "Market") -> np.recarray:
    """The stages of one case, from today to expiry."""
    terms = market.rate, market.div_yield, market.vol
    curves = tuple(term if hasattr(term, "forwards") else None for term in terms)
    levels = (term if curve is None else math.nan for term, curve in zip(terms, curves, strict=True))
    dates = shared_dates(contract, tuple(market.dividends), curves)
    lives = lives_of(contract, 1, market.dividend_model, *levels)
    stages = np.zeros(most_stages(dates, lives), STAGE)
    return stages[: lay_out(dates, lives[0], stages)].view(np.recarray)


def shared_dates(
    contract: "Contract", dividends: "tuple[Dividend, ...]", curves: "tuple[TermStructure | None, ...]"
) -> np.ndarray:
    """The `DATE`s in order, the last at infinity. `curves` are those of the rate, the yield and the vol."""
    exercise, watch = (tuple(getattr(dates, "listed", ())) for dates in _schedules(contract))
    return _merged(dividends, curves, exercise, watch)


def lives_of(
    contract: "Contract", size: int, dividend_model: str, rate: "Number", div_yield: "Number", vol: "Number"
) -> np.ndarray:
    """The `LIFE` of each of `size` rows."""
    exercise, watch = _schedules(contract)
    lives = np.zeros(size, LIFE)
    lives["rate"], lives["div_yield"], lives["variance"] = rate, div_yield, vol * vol
    lives["expiry"], lives["escrowed"] = contract.expiry, dividend_model == "escrowed"
    lives["american"], lives["bermudan"] = exercise == "american", not isinstance(exercise, str)
    lives["exercise_start"] = getattr(contract, "exercise_start", 0.0)
    lives["exercise_step"] = getattr(exercise, "step", 0.0)
    lives["window_start"] = getattr(contract, "window_start", math.inf)
    lives["window_end"] = getattr(contract, "window_end", math.inf)
    lives["continuous"], lives["watch_step"] = watch == "continuous", getattr(watch, "step", 0.0)
    return lives


def most_stages(dates: np.ndarray, lives: np.ndarray) -> int:
    """Room enough for any row: the shared dates, those counted back, and a lock-out's and a window's ends."""
    steps = lives[0]["exercise_step"], lives[0]["watch_step"]
    return len(dates) + 3 + sum(math.ceil(lives["expiry"].max() / step) for step in steps if step)


def _schedules(contract: "Contract") -> tuple[str | Schedule, str | Schedule]:
    return getattr(contract, "exercise", "american"), getattr(contract, "watch", "continuous")


@lru_cache(maxsize=64)
def _merged(
    dividends: "tuple[Dividend, ...]",
    curves: "tuple[TermStructure | None, ...]",
    exercise: tuple[float, ...],
    watch: tuple[float, ...],
) -> np.ndarray:
    """A date for each event. `lay_out` joins those that coincide."""
    events = [(time, cash, share, False, False) for time, cash, share in dividends]
    events += [(time, 0.0, 0.0, True, False) for time in exercise]
    events += [(time, 0.0, 0.0, False, True) for time in watch]
    events += [(time, 0.0, 0.0, False, False) for curve in curves if curve is not None for time in curve.times[:-1]]
    events.append((math.inf, 0.0, 0.0, False, False))
    events.sort(key=lambda event: event[0])
    dates = np.array([(time, math.nan, math.nan, math.nan, *rest) for time, *rest in events], DATE)
    for (name, _), curve in zip(_FORWARDS, curves, strict=True):
        if curve is not None:
            dates[name] = np.asarray(curve.forwards)[np.searchsorted(curve.times[:-1], dates["time"])]
    return dates


@kernel
def lay_out(dates: np.ndarray, life: np.record, stages: np.ndarray) -> int:
    """Fill in the `STAGE`s of one row, and return how many there are."""
    count, index, now = 0, 0, 0.0
    while count == 0 or now < life.expiry:
        stage, later = stages[count], now + SAME_TIME
        next_exercise = _next_counted_back(life.expiry, life.exercise_step, later)
        next_watch = _next_counted_back(life.expiry, life.watch_step, later)
        end = min(dates[index].time, next_exercise, next_watch)
        for change in (life.exercise_start, life.window_start, life.window_end):
            if later < change < end and (life.continuous or change == life.exercise_start):
                end = change
        if end >= life.expiry - SAME_TIME:
            end = life.expiry
        stage.start, stage.end, stage.escrow = now, end, 0.0
        date = dates[index]
        stage.rate = life.rate if math.isnan(date.rate) else date.rate
        stage.div_yield = life.div_yield if math.isnan(date.div_yield) else date.div_yield
        stage.variance = life.variance if math.isnan(date.variance) else date.variance
        stage.american = life.american and life.exercise_start <= later
        stage.watched = life.continuous and life.window_start <= later < life.window_end

        latest = end + SAME_TIME
        cash, share, exercise, watch = 0.0, 0.0, next_exercise <= latest, next_watch <= latest or life.continuous
        while dates[index].time <= latest:
            date = dates[index]
            cash, share = cash * (1 - date.share) + date.cash, share + date.share - share * date.share
            exercise, watch = exercise or date.exercise, watch or date.watch
            index += 1
        stage.cash, stage.share = cash, share
        unlocked = life.american and life.exercise_start <= latest
        stage.exercise = exercise or unlocked or (life.bermudan and end == life.expiry)
        stage.watch = watch and life.window_start <= latest and end - SAME_TIME <= life.window_end
        count, now = count + 1, end

    if life.escrowed:
        escrow = 0.0
        for index in range(count - 1, -1, -1):
            stage = stages[index]
            stage.escrow, stage.cash = escrow + stage.cash, 0.0
            escrow = stage.escrow * math.exp(-stage.rate * (stage.end - stage.start))
    return count


@kernel
def _next_counted_back(expiry: float, step: float, time: float) -> float:
    """The first date after `time` that lies whole steps before expiry."""
    return expiry - max(np.ceil((expiry - time) / step) - 1, 0.0) * step if step else math.inf
