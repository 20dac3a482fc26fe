"""QuantLib's pricers, with their objects built in advance. A year has 360 days, so that a quarter is whole days."""

from collections.abc import Callable

import QuantLib as ql

STRIKE = 100.0
DAYS = 360
Engine = Callable[[ql.BlackScholesMertonProcess], ql.PricingEngine]

SCHEMES = {
    "fast": ql.QdFpAmericanEngine.fastScheme(),
    "accurate": ql.QdFpAmericanEngine.accurateScheme(),
    "high precision": ql.QdFpAmericanEngine.highPrecisionScheme(),
}


def fixed_point(scheme: str) -> Engine:
    return lambda process: ql.QdFpAmericanEngine(process, SCHEMES[scheme])


def grid(size: int) -> Engine:
    return lambda process: ql.FdBlackScholesVanillaEngine(process, size, size)


def process(spot: float, rate: float, vol: float | ql.SimpleQuote, div_yield: float) -> ql.BlackScholesMertonProcess:
    today, day_count = ql.Settings.instance().evaluationDate, ql.Actual360()
    rates, yields = (
        ql.YieldTermStructureHandle(ql.FlatForward(today, level, day_count)) for level in (rate, div_yield)
    )
    quote = ql.QuoteHandle(vol if isinstance(vol, ql.SimpleQuote) else ql.SimpleQuote(vol))
    vols = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), quote, day_count))
    return ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(spot)), yields, rates, vols)


def put(engine: Engine, expiry: float, market: ql.BlackScholesMertonProcess) -> ql.VanillaOption:
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Put, STRIKE), _american(expiry))
    option.setPricingEngine(engine(market))
    return option


def up_and_out_put(
    steps: int, strike: float, barrier: float, expiry: float, market: ql.BlackScholesMertonProcess
) -> ql.BarrierOption:
    """On a binomial tree, whose steps QuantLib moves onto the barrier (Boyle and Lau)."""
    payoff = ql.PlainVanillaPayoff(ql.Option.Put, strike)
    option = ql.BarrierOption(ql.Barrier.UpOut, barrier, 0.0, payoff, _american(expiry))
    option.setPricingEngine(ql.BinomialCRRBarrierEngine(market, steps))
    return option


def _american(expiry: float) -> ql.AmericanExercise:
    today = ql.Settings.instance().evaluationDate
    return ql.AmericanExercise(today, today + round(DAYS * expiry))
