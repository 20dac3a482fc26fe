"""A long search for faults in collocation, up to the input limits: python -m benchmarks.sweep SEED [CASES]

Each case is checked, before any clamp, against no-arbitrage bounds, and against high accuracy at its own spot and on a
ladder of others. A sample is checked against the grid, which shares none of its errors. Of those that collocation hands
on, a sample goes through the other engines. Use a new seed each time.
"""

import argparse
from contextlib import suppress

import numpy as np

import pricer as pr
from pricer.engines import collocation, european, grid, limits, route
from pricer.intake.admit import admit
from pricer.intake.batch import Batch
from pricer.intake.methods import choose
from pricer.numerics.types import Floats
from pricer.results import DELTA, GAMMA, GREEKS, PRICE, VEGA, Request

KINDS = ("put", "call", "up-out", "down-out", "capped put", "capped call", "strangle", "power", "quadratic")
TOLERANCES = {"desk": 1e-7, "limits": 1e-5}
SHARES = {"desk": 0.95, "limits": 0.05}  # of the cases; one near the limits costs ten times as much
HANDED_ON, ON_THE_GRID = 10, 30  # of each kind and range
TUNING_SEED = 0
RUNGS = 16


def draw(rng: np.random.Generator, kind: str, extent: str, count: int) -> tuple[pr.Contract, pr.Market]:
    def even(low: float, high: float) -> Floats:
        return rng.uniform(low, high, count)

    def spread(low: float, high: float) -> Floats:
        return np.exp(even(np.log(low), np.log(high)))

    def either(*options: Floats | float) -> Floats:
        return np.choose(rng.integers(len(options), size=count), options)

    life, vol, strike = (
        either(spread(1 / 365, 10), even(0.01, 10)),
        either(spread(0.05, 1), even(0.05, 1)),
        even(50, 150),
    )
    rate, div_yield = even(-0.02, 0.15), either(even(-0.02, 0.15), even(-0.02, 0.15), 0.0)
    if extent == "limits":
        life, vol, strike = either(life, spread(1e-6, 200)), either(vol, spread(1e-4, 10)), spread(1e-6, 1e6)
        rate, div_yield = (either(usual, 0.0, even(-1, 1), spread(1e-9, 1)) for usual in (rate, div_yield))
    spot = strike * np.exp(even(-2.5, 2.5) * np.clip(vol * np.sqrt(life), 0.01, 1))
    side, contract = "call" if kind in ("call", "down-out", "capped call") else "put", None
    outward = 1 if side == "put" else -1
    if kind in ("up-out", "down-out"):
        barrier = strike * np.exp(outward * spread(0.01, 3))
        spot = np.where(outward * (barrier - spot) > 0, spot, barrier * np.exp(-outward * spread(1e-4, 0.1)))
        rebate, slope = (strike * either(0.0, even(0, 0.1), spread(1e-3, 2)) for _ in range(2))
        contract = pr.Barrier(side, kind, strike, barrier, life, rebate, slope / np.maximum(life, 1))
    sign, power = either(-1.0, 1.0), either(even(-6, 6), even(0.2, 2))
    strikes = (strike * either(1.0, even(0.8, 1.25), spread(0.3, 3)) for _ in range(2))
    weights = (either(1.0, spread(0.05, 20)) for _ in range(2))
    contract = contract or {
        "capped": pr.Capped(side, strike, strike * np.exp(-outward * spread(0.002, 3)), life),
        "strangle": pr.Strangle(*strikes, life, *weights),
        "power": pr.Power(sign * strike ** (1 - power), power, sign * strike * either(-1.0, -1.0, 1.0), life),
        "quadratic": pr.Quadratic(strike, life),
    }.get(kind.split()[0], pr.Vanilla(side, strike, life))
    return contract, pr.Market(spot, rate, vol, div_yield)


def ladders(batch: Batch) -> Batch:
    """Each row at `RUNGS` spots around its own. Errors peak next to the boundary, where one spot seldom falls."""
    width = np.clip(batch["vol"] * np.sqrt(batch["expiry"]), 0.01, 1)
    spots = batch["spot"][:, None] * np.exp(np.outer(width, np.linspace(-1.5, 1.5, RUNGS)))
    return batch.take(np.arange(len(batch)).repeat(RUNGS)).changed("spot", spots.ravel())


def worst_on_ladders(batch: Batch) -> Floats:
    """The largest distance of each row from high accuracy, as a share of the scale."""
    rungs = ladders(batch)
    price, exact = (collocation.value(rungs, Request(high))[0][PRICE] for high in (False, True))
    shares = np.abs(price - exact) / np.maximum(rungs.contract.scale, np.abs(exact))
    return np.nan_to_num(shares).reshape(-1, RUNGS).max(axis=1)


def _plain(batch: Batch, side: str, strike: Floats) -> Floats:
    market = pr.Market(batch["spot"], batch["rate"], batch["vol"], batch["div_yield"])
    plain = admit(pr.Vanilla(side, strike, batch["expiry"]), market).batches[0][1]
    return collocation.value(plain, Request())[0][PRICE]


def _beyond_the_grids_error(batch: Batch, price: Floats) -> Floats:
    """How much further the first prices are from the grid's than its own estimate of its error allows."""
    gaps = np.zeros(len(batch))
    for rows, *case in batch.take(np.arange(min(ON_THE_GRID, len(batch)))).cases():
        with suppress(pr.ConvergenceError):
            other = grid.value(*case, Request(high_accuracy=True, outputs=("price", "error")))
            gaps[rows] = np.abs(price[rows] - other.price) - other.error
    return gaps


def _ceiling(batch: Batch) -> Floats:
    """An upper bound, or NaN where none is known."""
    contract = batch.contract
    if batch.kind is pr.Vanilla:
        amount, rate = (batch["spot"], batch["div_yield"]) if contract.sign > 0 else (contract.strike, batch["rate"])
        return amount * np.exp(np.maximum(-rate, 0) * contract.expiry)
    if batch.kind is pr.Strangle:
        put, call = _plain(batch, "put", contract.put_strike), _plain(batch, "call", contract.call_strike)
        return contract.put_weight * put + contract.call_weight * call
    if batch.kind in (pr.Power, pr.Quadratic):
        return np.full(len(batch), np.nan)
    plain = _plain(batch, contract.option_type, contract.strike)
    return plain if batch.kind is pr.Capped else np.where(contract.rebate_at(contract.expiry) == 0, plain, np.nan)


def breaches(batch: Batch, results: Floats) -> dict[str, Floats]:
    """By how much each row breaks each bound, in money. A Greek counts by what it adds to a price over a short move."""
    price, contract = results[PRICE], batch.contract
    move = batch["spot"] * np.minimum(batch["vol"] * np.sqrt(contract.expiry), 1.0) / 10
    found = {
        "intrinsic": contract.intrinsic(batch["spot"]) - price,
        "european": european.value(limits.as_european(batch), Request())[0][PRICE] - price,
        "ceiling": (price - _ceiling(batch)) / 2,  # the bound has an error of its own
        "finite": np.where(np.isfinite(results[: len(GREEKS)]).all(axis=0), 0.0, np.inf),
    }
    if batch.kind in (pr.Vanilla, pr.Strangle, pr.Quadratic):
        found |= {"gamma": -results[GAMMA] * move**2, "vega": -results[VEGA] * batch["vol"] / 10}
    if batch.kind in (pr.Vanilla, pr.Capped):
        found["delta"] = -contract.sign * results[DELTA] * move
    return found


def _sweep(batch: Batch, tolerance: float) -> tuple[int, str]:
    """The number of faults, each of which is printed, and the cells of the table's row."""
    results = collocation.value(batch, Request(outputs=GREEKS), clamped=False)[0]
    solved = ~np.isnan(results[PRICE])
    others = batch.take(np.flatnonzero(~solved)[:HANDED_ON])
    by_others, refused = (
        route.value(others, Request(), choose("auto", "standard")) if len(others) else (results[:, :0], {})
    )
    faults = int(np.isnan(by_others[PRICE]).sum()) - len(refused)
    batch, results = batch.take(solved), results[:, solved]
    price = results[PRICE]
    with np.errstate(all="ignore"):
        found = breaches(batch, results) | {
            "error": np.abs(price - collocation.value(batch, Request(high_accuracy=True))[0][PRICE]),
            "grid": _beyond_the_grids_error(batch, price),
        }
        worst, scale = {}, np.maximum(batch.contract.scale, np.abs(price))
        found["error"] = np.fmax(found["error"], scale * worst_on_ladders(batch))
    for name, miss in found.items():
        shares = np.where(miss > 0, miss / scale, 0.0)
        worst[name] = shares.max()
        for row in np.flatnonzero(shares > tolerance):
            faults += 1
            print(f"{name} by {shares[row]:.1e}:", *next(batch.take(np.array([row])).cases())[1:])
    counts = f"{solved.sum():,} | {(~solved).sum():,} | {len(refused)} of {len(others)}"
    return faults, f"{counts} | {worst.pop('error'):.1e} | {worst.pop('grid'):.1e} | {max(worst.values()):.1e}"


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("seed", type=int)
    parser.add_argument("cases", type=int, nargs="?", default=1_060_000, help="about 1 in 20 is handed on")
    arguments = parser.parse_args()
    if arguments.seed == TUNING_SEED:
        parser.error("the solver was tuned on that seed")
    faults, rng = 0, np.random.default_rng(arguments.seed)
    print("| range | contract | solved | handed on | of those, refused | error | off the grid | breach of a bound |")
    for extent, tolerance in TOLERANCES.items():
        for kind in KINDS:
            count = round(arguments.cases * SHARES[extent] / len(KINDS))
            found, cells = _sweep(admit(*draw(rng, kind, extent, count)).batches[0][1], tolerance)
            faults += found
            print(f"| {extent} | {kind} | {cells} |", flush=True)
    return int(faults > 0)


if __name__ == "__main__":
    raise SystemExit(main())
