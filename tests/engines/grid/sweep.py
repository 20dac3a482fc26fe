"""A seeded search for faults, up to the input limits. For a long run: python -m tests.engines.grid.sweep 0 2000"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace

import numpy as np

import pricer as pr
from pricer.engines import collocation, european, limits
from pricer.engines.grid import refinement
from pricer.engines.grid.life import Life
from pricer.intake.admit import admit
from pricer.results import GREEKS, PRICE, Request
from tests.engines.grid import cases


def case(seed):
    """Odd seeds reach the input limits, and even ones stay in the desk range."""
    rng = np.random.default_rng(seed)
    dividends, jumps, window = rng.random(3) < (0.25, 0.2, 0.3)
    kind = cases.KINDS[seed % len(cases.KINDS)]
    return cases.draw(rng, kind, dividends=dividends, jumps=jumps, window=window, extreme=seed % 2 == 1)


def breaches(contract, market):
    """By how many tolerances the grid breaks each bound, or misses each value that is known by other means."""
    price, held = cases.solve(contract, market).price, cases.european(contract, market)
    if np.isnan(price + held).any():
        raise pr.ConvergenceError("no grid was fine enough")
    knocks_in = isinstance(contract, pr.Barrier) and not contract.knocks_out
    found = {} if knocks_in else {"intrinsic": np.minimum(price - contract.intrinsic(market.spot), 0)}
    if isinstance(contract, pr.Cancellable):
        found["cancellation"] = np.maximum(price - contract.cancellation(market.spot), 0)
    else:
        found["european"] = np.minimum(price - held, 0)
    if isinstance(contract, pr.Cancellable) or (isinstance(contract, pr.Barrier) and not _pays_rebate(contract)):
        plain = cases.solve(pr.Vanilla(contract.option_type, contract.strike, contract.expiry), market).price
        found["vanilla"] = np.fmax(price - plain, 0)
    found["high accuracy"] = np.nan_to_num(price - cases.solve(contract, market, high=True).price)
    if (other := _by_collocation(contract, market)) is not None:
        found["collocation"] = np.nan_to_num(price - other)
    if (mirrored := mirror(contract, market)) is not None:
        found["symmetry"] = np.nan_to_num(price - cases.solve(*mirrored).price * market.spot / contract.strike)
        found["symmetry"] /= 1 + market.spot / contract.strike
    shares = {name: cases.relative(misses, contract, price) for name, misses in found.items()}
    formula = european.value(limits.as_european(admit(contract, market).batches[0][1]), Request())[0][PRICE]
    if not np.isnan(formula).any():
        shares["formula"] = cases.relative(held - formula, contract, formula)
    return {name: share / (1e-6 if in_desk_range(contract, market) else 1e-5) for name, share in shares.items()}


def mirror(contract, market):
    """The contract with the share as money, if put-call symmetry holds: V(S) = S/K·mirror(K²/S)."""
    if market.dividends or not isinstance(contract, pr.Vanilla | pr.Barrier | pr.Cancellable):
        return None
    strike, terms = contract.strike, {"option_type": "put" if contract.sign > 0 else "call"}
    if isinstance(contract, pr.Barrier):
        if _pays_rebate(contract):
            return None
        way = "down" if contract.is_up else "up"
        terms |= {
            "barrier": strike**2 / contract.barrier,
            "barrier_type": f"{way}-{contract.barrier_type.split('-')[1]}",
        }
    if isinstance(contract, pr.Cancellable):
        terms |= {"penalty": contract.penalty_shares * strike, "penalty_shares": contract.penalty / strike}
    jump_rate = market.jump_rate * np.exp(market.jump_mean + market.jump_vol**2 / 2)
    jumps = (jump_rate, -market.jump_mean - market.jump_vol**2, market.jump_vol)
    if jumps[0] > 100 or jumps[1] < -3:
        return None
    return replace(contract, **terms), pr.Market(
        strike**2 / market.spot, market.div_yield, market.vol, market.rate, (), *jumps
    )


def in_desk_range(contract, market):
    return refinement.in_desk_range(Life(contract, market))


def _pays_rebate(barrier):
    return barrier.rebate or barrier.rebate_slope


def _by_collocation(contract, market):
    results, unsolved = collocation.value(admit(contract, market).batches[0][1], Request())
    return results[PRICE] if unsolved < len(market.spot) else None


def _judge(seed, contract, market):
    """One case in five also has its Greeks taken, and one in seven its boundary."""
    found = breaches(contract, market)
    if seed % 5 == 0:
        greeks = cases.solve(contract, market, *GREEKS)
        found["greeks not finite"] = 0.0 if np.isfinite([getattr(greeks, name) for name in GREEKS]).all() else np.inf
    if seed % 7 == 0:
        try:
            cases.edges(contract, market, [contract.expiry])
        except pr.PricerError as error:
            print(f"seed {seed}: boundary refused: {error}", flush=True)
    return found


def main(first, last):
    worst, counts, slowest = defaultdict(Counter), defaultdict(Counter), Counter()
    for seed in range(first, last):
        started, (contract, market) = time.process_time(), case(seed)
        zone = "inside" if in_desk_range(contract, market) else "outside"
        counts[zone]["cases"] += 1
        try:
            found = _judge(seed, contract, market)
        except pr.PricerError as error:
            print(f"seed {seed}: refused {zone} the desk range: {error}", flush=True)
            found = {}
            counts[zone]["refused"] += 1
        slowest[seed] = time.process_time() - started
        for name, size in found.items():
            worst[zone][name] = max(worst[zone][name], size)
            if not size <= 1:
                print(f"seed {seed}: {name} is off by {size:.3g} tolerances, {zone} the desk range", flush=True)
    for zone, count in counts.items():
        print(f"{count['cases']} cases {zone} the desk range, {count['refused']} refused. Worst, in tolerances:")
        print("   ", ", ".join(f"{name} {size:.2g}" for name, size in worst[zone].most_common()))
    print("Slowest:", ", ".join(f"seed {seed} {seconds:.1f} s" for seed, seconds in slowest.most_common(5)))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
