"""A seeded search for faults, up to the input limits. For a long run: python -m tests.engines.grid.sweep 0 2000"""

import sys
import time
from collections import Counter, defaultdict
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

import pricer as pr
from pricer.contracts import BarrierOption
from pricer.engines import collocation, european, limits
from pricer.engines.grid import refinement
from pricer.engines.grid.life import Life
from pricer.results import GREEKS, PRICE, Request
from tests.engines.grid import cases


def case(seed):
    """One seed in three reaches the input limits, and three in four have terms that depend on time."""
    rng = np.random.default_rng(seed)
    dividends, jumps, window, dates, extreme = rng.random(5) < (0.35, 0.2, 0.3, 0.75, 1 / 3)
    kind = cases.ALL_KINDS[seed % len(cases.ALL_KINDS)]
    drawn = cases.draw(rng, kind, dividends=dividends, jumps=jumps, window=window, extreme=extreme)
    return cases.with_dates(rng, *drawn) if dates else drawn


def in_desk_range(contract, market):
    return refinement.in_desk_range(Life(*cases.checked(contract, market)))


def breaches(contract, market):
    """By how many tolerances the grid breaks each bound, or misses each value that is known by other means."""
    price, batch = cases.solve(contract, market).price, cases.batch_of(contract, market)
    checked, _ = cases.checked(contract, market)
    if checked.pieces is None:  # a function states no scale, so it is measured against a tenth of what it pays
        checked = SimpleNamespace(scale=checked.intrinsic(market.spot).max() / 10, intrinsic=checked.intrinsic)
    held = price if contract.exercise == "european" else cases.european(contract, market)
    if np.isnan(price + held).any():
        raise pr.ConvergenceError("no grid was fine enough")
    is_barrier, found = isinstance(contract, BarrierOption), {}
    if limits.may_exercise_now(batch.contract).all() and not (is_barrier and not contract.knocks_out):
        found["intrinsic"] = np.minimum(price - checked.intrinsic(market.spot), 0)
    if isinstance(contract, pr.Cancellable):
        found["cancellation"] = np.maximum(price - contract.cancellation(market.spot), 0)
    else:
        found["european"] = np.minimum(price - held, 0)
    if contract.exercise not in ("american", "european") or contract.exercise_start:
        american = cases.solve(replace(contract, exercise="american", exercise_start=0.0), market).price
        found["american"] = np.fmax(price - american, 0)
    if isinstance(contract, pr.Cancellable) or (is_barrier and not _pays_rebate(contract)):
        plain = pr.Vanilla(contract.option_type, contract.strike, contract.expiry)
        found["vanilla"] = np.fmax(price - cases.solve(plain, market).price, 0)
    found["high accuracy"] = np.nan_to_num(price - cases.solve(contract, market, high=True).price)
    if not batch.time_dependent_terms():
        found["collocation"] = np.nan_to_num(price - collocation.value(batch, Request())[0][PRICE])
    if (mirrored := mirror(contract, market)) is not None:
        found["symmetry"] = np.nan_to_num(price - cases.solve(*mirrored).price * market.spot / contract.strike)
        found["symmetry"] /= 1 + market.spot / contract.strike
    shares = {name: cases.relative(misses, checked, price) for name, misses in found.items()}
    if is_barrier and not _pays_rebate(contract):
        both, whole = held + cases.european(_other_knock(contract), market), cases.european(plain, market)
        shares["in plus out"] = cases.relative(np.nan_to_num(both - whole) / 2, checked, np.nan_to_num(whole))
    if not np.isnan(formula := european.value(limits.as_european(batch), Request())[0][PRICE]).any():
        shares["formula"] = cases.relative(held - formula, checked, formula)
    return {name: share / (1e-6 if in_desk_range(contract, market) else 1e-5) for name, share in shares.items()}


def mirror(contract, market):
    """The contract with the share as money, if put-call symmetry holds: V(S) = S/K·mirror(K²/S)."""
    if market.dividends or not isinstance(contract, pr.Vanilla | BarrierOption | pr.Cancellable):
        return None
    strike, terms = contract.strike, {"option_type": "put" if contract.sign > 0 else "call"}
    if isinstance(contract, BarrierOption) and _pays_rebate(contract):
        return None
    if isinstance(contract, pr.Barrier):
        way, knock = "down" if contract.is_up else "up", contract.barrier_type.split("-")[1]
        terms |= {"barrier": strike**2 / contract.barrier, "barrier_type": f"{way}-{knock}"}
    if isinstance(contract, pr.DoubleBarrier):
        terms |= {"lower": strike**2 / contract.upper, "upper": strike**2 / contract.lower}
    if isinstance(contract, pr.Cancellable):
        terms |= {"penalty": contract.penalty_shares * strike, "penalty_shares": contract.penalty / strike}
    jump_rate = market.jump_rate * np.exp(market.jump_mean + market.jump_vol**2 / 2)
    jumps = (jump_rate, -market.jump_mean - market.jump_vol**2, market.jump_vol)
    if jumps[0] > 100 or jumps[1] < -3:
        return None
    return replace(contract, **terms), pr.Market(
        strike**2 / market.spot, market.div_yield, market.vol, market.rate, (), *jumps
    )


def _pays_rebate(barrier):
    return barrier.rebate or barrier.rebate_slope


def _other_knock(barrier):
    way = barrier.barrier_type.split("-")[0]
    return replace(barrier, barrier_type=f"{way}-{'in' if barrier.knocks_out else 'out'}")


def _judge(seed, contract, market):
    """One case in five also has its Greeks taken, and one in seven its boundary, today and on a date of the lattice."""
    found = breaches(contract, market)
    if seed % 5 == 0:
        greeks = cases.solve(contract, market, *GREEKS, "yield_rho")
        is_finite = np.isfinite([getattr(greeks, name) for name in (*GREEKS, "yield_rho")]).all()
        found["greeks not finite"] = 0.0 if is_finite else np.inf
    if seed % 7 == 0 and not (isinstance(contract, BarrierOption) and not contract.knocks_out):
        try:
            cases.edges(contract, market, [0.0, contract.expiry / 2, contract.expiry])
        except pr.PricerError as error:
            print(f"seed {seed}: boundary refused: {error}", flush=True)
    return found


def main(first, last):
    worst, counts, slowest = defaultdict(Counter), defaultdict(Counter), Counter()
    for seed in range(first, last):
        started, (contract, market) = time.process_time(), case(seed)
        try:
            batch = cases.batch_of(contract, market)
        except pr.InputError:
            continue
        if (limits.is_plain(batch) | limits.is_over(batch) | limits.needs_no_diffusion(batch)).any():
            continue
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
