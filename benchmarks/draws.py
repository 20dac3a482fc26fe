"""The contracts that are timed. Each has its own random terms, so no cache helps."""

from collections.abc import Callable

import numpy as np
import QuantLib as ql

import pricer as pr
from benchmarks import peers
from benchmarks.peers import STRIKE
from pricer.numerics.types import Floats

Case = tuple[pr.Contract, pr.Market]
Draw = Callable[[int], Case]

rng = np.random.default_rng(1998)


def _life_and_market(count: int) -> tuple[Floats, pr.Market]:
    spot, rate, vol, div_yield = rng.uniform([80, 0.01, 0.1, 0], [120, 0.1, 0.6, 0.08], (count, 4)).T.copy()
    return rng.integers(36, 721, count) / peers.DAYS, pr.Market(spot, rate, vol, div_yield)


def puts(count: int) -> Case:
    life, market = _life_and_market(count)
    return pr.Vanilla("put", STRIKE, life), market


def calls(count: int) -> Case:
    life, market = _life_and_market(count)
    return pr.Vanilla("call", STRIKE, life), market


def up_and_out_puts(count: int, slope: Floats | float = 0.0) -> Case:
    life, market = _life_and_market(count)
    barrier = np.maximum(market.spot, STRIKE) * rng.uniform(1.05, 1.4, count)
    return pr.Barrier("put", "up-out", STRIKE, barrier, life, rebate_slope=slope), market


def with_rebates(count: int) -> Case:
    return up_and_out_puts(count, rng.uniform(0.5, 8, count))


def down_and_out_calls(count: int, slope: Floats | float = 0.0) -> Case:
    life, market = _life_and_market(count)
    barrier = np.minimum(market.spot, STRIKE) / rng.uniform(1.05, 1.4, count)
    return pr.Barrier("call", "down-out", STRIKE, barrier, life, rebate_slope=slope), market


def calls_with_rebates(count: int) -> Case:
    return down_and_out_calls(count, rng.uniform(0.5, 8, count))


def spots_on_one_boundary(count: int) -> Case:
    contract, market = up_and_out_puts(1)
    spots = np.linspace(80, contract.barrier[0], count, endpoint=False)  # type: ignore[attr-defined]
    return contract, pr.Market(spots, market.rate, market.vol, market.div_yield)


def strangles(count: int) -> Case:
    life, market = _life_and_market(count)
    return pr.Strangle(rng.uniform(80, 100, count), rng.uniform(100, 120, count), life), market


def capped_puts(count: int) -> Case:
    life, market = _life_and_market(count)
    return pr.Capped("put", STRIKE, rng.uniform(50, 79, count), life), market


def powers(count: int) -> Case:
    """Shaped like puts, so that each has a boundary."""
    (life, market), power = _life_and_market(count), rng.uniform(0.3, 1, count)
    return pr.Power(-(STRIKE ** (1 - power)), power, STRIKE, life), market


def quadratics(count: int) -> Case:
    """On a strike of 10, where prices are about as large as those of a put on 100."""
    life, market = _life_and_market(count)
    return pr.Quadratic(STRIKE / 10, life), pr.Market(market.spot / 10, market.rate, market.vol, market.div_yield)


def in_quantlib(case: Case, engine: peers.Engine) -> list[ql.VanillaOption]:
    contract, market = case
    terms = np.column_stack([contract.expiry, market.spot, market.rate, market.vol, market.div_yield]).tolist()
    return [peers.put(engine, life, peers.process(*numbers)) for life, *numbers in terms]
