"""Each fault in a formula or in the text: the printed form misses the right value, and the mended form gives it."""

import numpy as np
from pytest import approx
from scipy.integrate import quad
from scipy.special import ndtr
from scipy.stats import norm

import pricer as pr
from pricer import tables
from tests.errata.solvers import exit_value, exponents, perpetual_game, prices_at

SPOT, STRIKE, EXPIRY, RATE, VOL, YIELD = 105.0, 100.0, 0.75, 0.06, 0.3, 0.02
MARKET = pr.Market(SPOT, RATE, VOL, YIELD)


def assert_mends(right, *, printed, mended, tolerance=1e-4):
    assert mended == approx(right, abs=tolerance)
    assert abs(printed - right) > 100 * tolerance


def d(sign, time):
    """d₁ for a sign of 1, and d₂ for −1."""
    return (np.log(SPOT / STRIKE) + (RATE - YIELD + sign * VOL**2 / 2) * time) / (VOL * np.sqrt(time))


def european(side):
    return prices_at(pr.Vanilla(side, STRIKE, EXPIRY), MARKET, [SPOT], american=False).item()


def black_scholes(share, cash):
    return SPOT * np.exp(-YIELD * EXPIRY) * ndtr(share * d(1, EXPIRY)) - STRIKE * np.exp(-RATE * EXPIRY) * ndtr(
        cash * d(-1, EXPIRY)
    )


def test_gao_43():
    level, slope, start, end = 90, 0.05, 0.2, 1.0
    y, drift = -np.log(SPOT / level) / VOL, -(RATE - slope - VOL**2 / 2)

    def closed_form(x):
        z = np.sqrt(x * x + 2 * RATE)

        def at(t):
            plain, plus, minus = ndtr((np.array([x, z, z]) * t + np.array([y, y, -y])) / np.sqrt(t))
            reflected = (x / z + 1) * np.exp(y * (z - x)) * plus + (x / z - 1) * np.exp(-y * (z + x)) * minus
            return reflected / 2 - np.exp(-RATE * t) * plain

        return at(end) - at(start)

    def integrand(t):
        d2 = (np.log(SPOT / (level * np.exp(slope * t))) + (RATE - VOL**2 / 2) * t) / (VOL * np.sqrt(t))
        return np.exp(-RATE * t) * RATE * ndtr(-d2)

    right = quad(integrand, start, end)[0]
    assert_mends(right, printed=closed_form(drift), mended=closed_form(drift / VOL), tolerance=1e-9)


def test_ziogas_2_5_4():
    """With the boundary at infinity, the terms in b vanish and the call is European."""

    def formula(factor):
        def integrand(lag):
            time_value = SPOT * VOL**2 / 2 * np.exp(-YIELD * lag) * norm.pdf(d(1, lag)) * factor(lag)
            dividends = YIELD * SPOT * np.exp(-YIELD * lag) * ndtr(d(1, lag))
            return time_value - dividends + RATE * STRIKE * np.exp(-RATE * lag) * ndtr(d(-1, lag))

        return SPOT - STRIKE + quad(integrand, 0, EXPIRY)[0]

    assert_mends(european("call"), printed=formula(lambda _: 1), mended=formula(lambda lag: 1 / (VOL * np.sqrt(lag))))


def test_ziogas_3_5_11():
    rows = tables.load("ziogas_table_3_2").query("contract == 'perpetual_strangle' and rate < div_yield")[:2]
    strangle, market = tables.case(rows.iloc[0])
    (low, high), (falling, rising) = rows["check"], exponents(market)
    put_strike, call_strike, variance = strangle.put_strike, strangle.call_strike, market.vol**2

    def value(upper):
        return exit_value(market, 1, (low, upper), (put_strike - low, upper - call_strike))

    assert value(high) > max(value(high - 1e-4), value(high + 1e-4))
    k = market.rate - market.div_yield - variance / 2
    put_part = ((k + variance) * low - k * put_strike) / (2 * np.sqrt(k * k + 2 * variance * market.rate))
    weight = 2 / (rising - 1) * (rising + k / variance) * (put_part + (put_strike - low) / 2)

    def formula(ratio):
        return call_strike * rising / (rising - 1) + weight * ratio**falling

    assert_mends(high, printed=formula(low / high), mended=formula(high / low))


def test_ziogas_3_6_6():
    assert_mends(european("call"), printed=black_scholes(1, -1), mended=black_scholes(1, 1))


def test_zaevski_second_critical_time():
    market, spot = pr.Market(20, 0.02, 0.3, 0.05), 19.99

    def cancels_below_the_strike(time_left):
        return prices_at(pr.Cancellable("put", 20, time_left, 1), market, [spot]).item() > 20 - spot + 1 - 1e-9

    date = 1.3459
    assert not cancels_below_the_strike(date)
    assert not cancels_below_the_strike(3 - date - 0.02)
    assert cancels_below_the_strike(3 - date + 0.02)


def test_zaevski_2_25():
    """Between level edges, a Brownian motion leaves by the upper one with the chance of the gambler's ruin."""
    a, b, j = -1.0, 1.5, np.arange(200)

    def chance(first, first_weight, second, second_weight):
        def density(t):
            terms = np.exp(-2 * j * first * (b - a) / t) * first_weight
            terms -= np.exp(-2 * (j + 1) * second * (b - a) / t) * second_weight
            return np.exp(-b * b / (2 * t)) / np.sqrt(2 * np.pi * t**3) * terms.sum()

        return quad(density, 0, 60)[0]

    outer, inner = (j + 1) * b - j * a, j * b - (j + 1) * a
    printed = chance(outer, (2 * j + 1) * (b - a), inner, (2 * j + 1) * b - 2 * j * a)
    reflected = chance(outer, (2 * j + 1) * b - 2 * j * a, inner, (2 * j + 1) * b - 2 * (j + 1) * a)
    assert_mends(-a / (b - a), printed=printed, mended=reflected)


def test_zaevski_theorem_2_11():
    """Weighted by exp(θB − θ²T/2), the motion has the drift θ, and the limit is its chance of missing the line."""
    theta, slope, level = 0.3, 0.8, 0.7

    def first_hit_density(t):
        return level / np.sqrt(2 * np.pi * t**3) * np.exp(-((level + (slope - theta) * t) ** 2) / (2 * t))

    mended = 1 - np.exp(2 * level * (theta - slope))
    assert_mends(1 - quad(first_hit_density, 0, np.inf)[0], printed=1 / mended, mended=mended)


def test_zaevski_3_7():
    assert_mends(european("put"), printed=-black_scholes(1, 1), mended=-black_scholes(-1, -1))


def test_zaevski_past_the_cap():
    for side, cap, spot in (("put", 80, 70), ("call", 120, 130)):
        right = prices_at(pr.Capped(side, STRIKE, cap, 50), MARKET, [spot], nodes=300, steps=30).item()
        assert_mends(right, printed=abs(spot - STRIKE), mended=abs(cap - STRIKE))


def test_zaevski_theorem_8_1():
    """The boundaries are those that the dissertation gives for this contract's perpetual limit."""
    market, levels = pr.Market(4, 0.07, 0.3, 0.1), np.array([1.1576, 35.4366])
    right = prices_at(pr.Quadratic(5, 200), market, [market.spot]).item()
    printed, mended = (exit_value(market, market.spot, levels, (levels - centre) ** 2) for centre in (market.spot, 5))
    assert_mends(right, printed=printed, mended=mended, tolerance=1e-3)


def test_zaevski_11_23():
    rows = tables.load("zaevski_table_11_2").query("penalty_multiple == 1.2 and thesis_lambda == 0.1")
    put, market = tables.case(rows.query("spot == 6").iloc[0])
    levels = rows["printed"].to_numpy()[:2]
    printed = exit_value(market, market.spot, levels, (levels - put.strike) * [1, put.penalty_multiple])
    assert_mends(perpetual_game(put, market)[0], printed=printed, mended=-printed)
