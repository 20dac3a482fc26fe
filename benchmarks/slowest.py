"""Does any call in the desk range take over five seconds? python -m benchmarks.slowest SEED COUNT

Each seed is one call of one verb for one contract, timed in CPU seconds with warm kernels. The mix leans far towards
what is slow: half of the calls have jumps, up to the input limits. Exits with 1 if any call is over the limit.
"""

import math
import sys
import time
from collections import Counter
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import pricer as pr
from pricer.contracts import BarrierOption
from pricer.errors import PricerError
from pricer.results import OUTPUTS
from pricer.verbs import evaluate, evaluate_boundaries, evaluate_vol
from tests.acceptance.draws import STRIKE, log_uniform
from tests.engines.grid import cases
from xlwings_addin.setup.kernels import compile_all

_LIMIT = 5.0  # seconds
_SHOWN = 10
_KINDS = (*cases.ALL_KINDS, *["vanilla"] * 4, "table", "strangle", "cancellable")
_LADDER = np.linspace(0.5, 1.5, 41) * STRIKE
_MANY_TIMES = 1000


class Call(NamedTuple):
    """`run` makes it, and returns the errors of its rows."""

    verb: str
    accuracy: str
    jumps: str
    contract: pr.Contract
    market: pr.Market
    run: Callable[[], dict[int, PricerError]]


def draw(seed: int) -> Call:
    rng = np.random.default_rng(seed)
    jumps = str(rng.choice(["no", "light", "heavy", "extreme"], p=[0.5, 0.25, 0.15, 0.1]))
    contract, market = _case(rng, jumps)
    verb, accuracy = str(rng.choice(list(_VERBS))), str(rng.choice(["standard", "high"], p=[0.7, 0.3]))
    market = replace(market, spot=_LADDER if "ladder" in verb else rng.choice(market.spot))
    made = _VERBS[verb](rng, contract, market)
    return Call(verb, accuracy, jumps, contract, market, lambda: made(accuracy=accuracy).errors)


def _case(rng: np.random.Generator, jumps: str) -> tuple[Any, pr.Market]:
    dividends, window, dates, tiny_rate, quarterly, daily, perpetual = rng.random(7) < (
        (0.3, 0.2, 0.5, 0.05, 0.1, 0.1, 0.03)
    )
    contract, market = cases.draw(rng, rng.choice(_KINDS), dividends=dividends, window=window)
    market = replace(market, **_jumps(rng, jumps))
    if tiny_rate:
        market = replace(market, rate=rng.choice([0.0, 1e-12, 1e-6]), div_yield=rng.choice([0.0, market.div_yield]))
    if perpetual:
        return replace(contract, expiry=math.inf), replace(market, dividends=())
    if dates:
        contract, market = cases.with_dates(rng, contract, market)
    if quarterly:
        market = replace(market, dividends=[(date, 0.5) for date in np.arange(0.1, contract.expiry, 0.25)])
    if daily and not isinstance(contract, pr.Cancellable):
        watches = isinstance(contract, BarrierOption) and rng.random() < 0.7
        contract = replace(contract, **({"watch": "daily"} if watches else {"exercise": "daily", "exercise_start": 0}))
    return contract, market


def _jumps(rng: np.random.Generator, weight: str) -> dict[str, float]:
    if weight == "heavy":
        rate, mean, deviation = log_uniform(rng, 5, 100), rng.normal(-0.05, 0.1), log_uniform(rng, 0.02, 0.5)
        return {"jump_rate": rate, "jump_mean": mean, "jump_vol": deviation}
    return {} if weight == "no" else cases.jump_terms(rng, extreme=weight == "extreme")


def _outputs(outputs: tuple[str, ...], rng: np.random.Generator, contract: pr.Contract, market: pr.Market) -> Callable:
    return partial(evaluate, contract, market, outputs)


def _vol(factors: tuple[float, ...], rng: np.random.Generator, contract: pr.Contract, market: pr.Market) -> Callable:
    """The quote is one of the `factors` times the price."""
    price = evaluate(contract, market, ("price",)).values[0][0]
    return partial(evaluate_vol, contract, market, rng.choice(factors) * np.nan_to_num(price, nan=0.1 * STRIKE))


def _boundary(count: int | None, rng: np.random.Generator, contract: pr.Contract, market: pr.Market) -> Callable:
    return partial(evaluate_boundaries, [(contract, market, "auto")], None, count)


_VERBS = {
    "price": partial(_outputs, ("price",)),
    "all outputs": partial(_outputs, OUTPUTS),
    "price of a ladder": partial(_outputs, ("price",)),
    "all outputs of a ladder": partial(_outputs, OUTPUTS),
    "implied vol": partial(_vol, (1.0,)),
    "implied vol of a stray quote": partial(_vol, (0.5, 0.9, 1.1, 2.0, 100.0)),
    "boundary": partial(_boundary, None),
    "boundary at many times": partial(_boundary, _MANY_TIMES),
}


def timed(call: Call) -> tuple[float, bool]:
    """The seconds that a call takes, and whether a solver refused any of its rows."""
    started = time.process_time()
    errors = call.run()
    return time.process_time() - started, any(isinstance(error, pr.ConvergenceError) for error in errors.values())


def main(first: int, count: int) -> int:
    compile_all()
    times: list[tuple[float, int, str]] = []
    calls, slow, refused = Counter[str](), Counter[str](), Counter[str]()
    for seed in range(first, first + count):
        try:
            call = draw(seed)
            seconds, is_refused = timed(call)
        except pr.InputError:  # terms that do not go together
            continue
        times.append(
            (seconds, seed, f"{call.verb}, {type(call.contract).__name__}, {call.jumps} jumps, {call.accuracy}")
        )
        calls[call.jumps] += 1
        slow[call.jumps] += seconds > _LIMIT
        refused[call.jumps] += is_refused
    for seconds, seed, words in sorted(times, reverse=True)[:_SHOWN]:
        print(f"{seconds:5.1f} s  seed {seed}: {words}")
    for jumps in sorted(calls):
        print(f"{jumps} jumps: {calls[jumps]:,} calls, {slow[jumps]} over {_LIMIT:g} s, {refused[jumps]} refused")
    return int(slow.total() > 0)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
