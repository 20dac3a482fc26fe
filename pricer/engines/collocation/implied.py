"""The lowest vol at which a row is worth its quote, or NaN wherever that is in doubt.

The search runs on draft prices, which skip the check and start from the last trial's boundary. It ends on the very
prices that a user would get.
"""

import math

from numba import boolean

from pricer.engines.collocation.capped import contract_value
from pricer.engines.collocation.job import KNOCK_OUT, QUADRATIC, VANILLA, Key
from pricer.engines.collocation.newton import iterate
from pricer.engines.collocation.resolution import first_level
from pricer.engines.collocation.schemes import Schemes
from pricer.engines.collocation.start import guess
from pricer.engines.collocation.system import lay_mesh
from pricer.engines.collocation.table import look_up
from pricer.engines.collocation.workspace import Workspace, finish, prepare, take_key
from pricer.numerics.jit import bare_kernel
from pricer.numerics.lanes import WIDTH, load, spread, store
from pricer.numerics.types import Floats
from pricer.numerics.vol_search import FIRST_VOLS, LEAST_SECANT_VOL, SCANNED_VOLS, VOL_TOLERANCE, rough_deviation

_rough_deviation = bare_kernel(rough_deviation)

_DRAFT_PRECISION = 1e-3  # of the premium
_DRAFT_ERROR = 2e-4  # of the strike: that thousandth, if the premium is as much as a fifth
_OUT_OF_REACH = 6.0  # deviations; a barrier this far from the spot's path is hit with a chance of 2e-9
_FLAT = 1e-9  # a price whose elasticity in vol is less may be on its floor, where many vols fit
_MAX_TRIALS = 30


@bare_kernel
def lowest_vol(work: Workspace, schemes: Schemes, curve: Floats, x: float, quote: float, intrinsic: float) -> float:
    """For the problem of `work.key`, in its units."""
    key = work.key
    _forget_drafts(work)
    floor, low, high, side = intrinsic, 0.0, math.inf, 1.0
    if key.kind == VANILLA:
        floor = max(floor, _unhit_value(key, x, key.expiry))
    # At a barrier without rebate the pricing equation gives ½σ²S²·gamma = (q - r)·S·delta. If that is not negative,
    # the value is convex everywhere, as it is with no barrier, and gains from vol.
    has_rebate = key.rebate or key.rebate_slope or key.curve
    if key.kind == KNOCK_OUT and (has_rebate or key.sign * (key.div_yield - key.rate) < 0):
        low, high, side = _scan(work, schemes, curve, x, quote)
    return _secant(work, schemes, curve, x, quote, floor, low, high, side) if side and quote > floor else math.nan


@bare_kernel
def _forget_drafts(work: Workspace) -> None:
    for row in range(0, len(work.correction), WIDTH):
        store(work.correction, row, spread(1.0))


@bare_kernel
def _price(work: Workspace, schemes: Schemes, curve: Floats, x: float, vol: float, exact: bool) -> float:
    work.key.vol = vol
    ready = (not exact and _draft(work, schemes, curve)) or prepare(work, schemes, curve)
    return contract_value(work.base, curve, x)[0] if ready else math.nan


@bare_kernel
def _draft(work: Workspace, schemes: Schemes, curve: Floats) -> bool:
    """Make `work.base` roughly ready, on one group of nodes. False if the problem needs more care."""
    surface, newton, scheme = work.base, work.newton, schemes.levels[1]
    if not (take_key(work, schemes) and surface.problem.sides and first_level(surface.problem, schemes) <= 1):
        return False
    lay_mesh(newton, surface, scheme)
    if not look_up(surface, schemes):
        guess(newton, surface, scheme.nodes, 1.0)
    rows = range(0, surface.problem.sides * WIDTH, WIDTH)
    for row in rows:
        start = load(surface.distance, row)
        store(surface.distance, row, start * load(work.correction, row))
        store(work.correction, row, 1.0 / start)
    if not iterate(newton, surface, scheme, curve, _DRAFT_PRECISION, math.inf):
        _forget_drafts(work)
        return False
    for row in rows:
        store(work.correction, row, load(work.correction, row) * load(surface.distance, row))
    return finish(work, scheme, curve)


@bare_kernel
def _unhit_value(key: Key, x: float, time: float) -> float:
    """The present value of exercising a call or a put at a fixed time, if the spot follows its forward."""
    return key.sign * (math.exp(x - key.div_yield * time) - math.exp(-key.rate * time))


@bare_kernel
def _value_at_zero_vol(key: Key, x: float) -> float:
    """Of a knock-out whose rebate is a line. Exercise is best now, at the last moment, or where the flow is zero."""
    carry = key.rate - key.div_yield
    hit = (math.log(key.barrier) - x) / carry
    hit = hit if hit > 0 else math.inf
    last, turn = min(hit, key.expiry), (math.log(key.rate / key.div_yield) - x) / carry
    value = (key.rebate + key.rebate_slope * (key.expiry - hit)) * math.exp(-key.rate * hit) if hit == last else 0.0
    for time in (0.0, last, turn if 0 < turn < last else 0.0):
        value = max(value, _unhit_value(key, x, time))
    return value


@bare_kernel
def _reach(deviation: float) -> float:
    """How far the log-spot may stray from the forward's."""
    return deviation * (_OUT_OF_REACH + deviation / 2)


@bare_kernel
def _scan(work: Workspace, schemes: Schemes, curve: Floats, x: float, quote: float) -> tuple[float, float, float]:
    """The first two of `SCANNED_VOLS` between which a knock-out's price passes the quote, and +1 if it rises there.

    The last is 0 if there are none, or if the price may have touched the quote earlier and turned back.
    """
    key = work.key
    approach, root = max(key.sign * (key.div_yield - key.rate), 0.0) * key.expiry, math.sqrt(key.expiry)
    room = abs(math.log(key.barrier) - x) - approach
    first = 1
    # While the barrier is out of reach the option is a plain one, whose price rises with vol: skip those vols.
    while first + 1 < len(SCANNED_VOLS) and _reach(SCANNED_VOLS[first + 1] * root) < room:
        first += 1
    # While drift outruns diffusion, the price leaves its value at zero vol as the first term of a series does, without
    # turning, unless the path ends on a rebate's jump. Those vols are the hardest to solve, so skip them too.
    quiet = min(approach, abs(room)) if key.rebate else approach
    while first + 1 < len(SCANNED_VOLS) and _reach(SCANNED_VOLS[first] * root) < quiet:
        first += 1
    gap = quote - _value_at_zero_vol(key, x)
    if (key.curve and room <= _reach(SCANNED_VOLS[first] * root)) or not abs(gap) > _FLAT * quote:
        return 0.0, 0.0, 0.0
    side = math.copysign(1.0, gap)
    low, earlier, gap = 0.0, math.nan, abs(gap)
    for trial in range(first, len(SCANNED_VOLS)):
        vol = SCANNED_VOLS[trial]
        later = side * (quote - _price(work, schemes, curve, x, vol, boolean(False)))
        if not abs(later) > _DRAFT_ERROR:
            later = side * (quote - _price(work, schemes, curve, x, vol, boolean(True)))
        if later <= 0:
            return low, vol, side
        # Between three trials a smooth price dips below the middle one by less than it climbs to the outer ones.
        if math.isnan(later) or (gap < earlier and gap < later and 2 * gap < max(earlier, later)):
            break
        low, earlier, gap = vol, gap, later
    return 0.0, 0.0, 0.0


@bare_kernel
def _secant(
    work: Workspace,
    schemes: Schemes,
    curve: Floats,
    x: float,
    quote: float,
    floor: float,
    least: float,
    most: float,
    side: float,
) -> float:
    """Secant steps on `rough_deviation`, between two vols across which the price rises (side +1) or falls (-1)."""
    key = work.key
    size, root = math.exp(x if key.kind == QUADRATIC else x / 2), math.sqrt(key.expiry)
    target = _rough_deviation((quote - floor) / size, abs(x))
    vol = min(max(target / root, FIRST_VOLS[0]), FIRST_VOLS[1]) if most == math.inf else (least + most) / 2
    low, high, last_vol, last_miss, last_price = least, most, 0.0, -target, floor
    slope, doubt, elasticity, exact, comparable = math.nan, 1.0, 0.0, False, True
    for _ in range(_MAX_TRIALS):
        price = _price(work, schemes, curve, x, vol, boolean(exact))
        miss = _rough_deviation((price - floor) / size, abs(x)) - target
        if math.isnan(price):
            break
        low, high = (vol, high) if side * miss < 0 else (low, vol)
        if comparable:
            # A chord's slope is off by about its length over the vol. Next to an exercise boundary the price bends
            # faster, which shows as a slope that changes.
            chord = vol - last_vol
            slope, before = (miss - last_miss) / chord, slope
            doubt = min(1.0, max(abs(chord) / vol, abs(slope / before - 1) / 10))
            elasticity = abs((price - last_price) / chord) * vol / quote
        last_vol, last_miss, last_price, comparable = vol, miss, price, True
        step = -miss / slope
        doubt = max(doubt, abs(step) / vol) if exact else doubt
        if not (side * slope > 0 and low <= vol + step <= min(high, 3 * vol)):
            vol = min((low + high) / 2, 2 * vol)
        # Across a jump in the drafts a chord is steep and its step short, so the price must be near too.
        elif exact and max(abs(step), abs(price - quote) / (size * root)) * doubt < VOL_TOLERANCE:
            return vol + step if elasticity > _FLAT else math.nan
        else:
            vol += step
            if not exact and abs(step) * doubt * doubt < VOL_TOLERANCE:
                exact, comparable, low, high, doubt = True, False, least, most, max(doubt, _DRAFT_PRECISION)
        if not LEAST_SECANT_VOL < vol < SCANNED_VOLS[-1]:
            break
    return math.nan
