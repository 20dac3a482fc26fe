"""QuantLib's closed forms and American engines, called with this project's contracts."""

import numpy as np
import QuantLib as ql
from scipy.stats import poisson

import pricer as pr

_TODAY = ql.Date(1, 1, 2025)
_DAYS = ql.Actual365Fixed()
_BARRIERS = {
    "up-out": ql.Barrier.UpOut,
    "down-out": ql.Barrier.DownOut,
    "up-in": ql.Barrier.UpIn,
    "down-in": ql.Barrier.DownIn,
    "double-out": ql.DoubleBarrier.KnockOut,
    "double-in": ql.DoubleBarrier.KnockIn,
}


def whole_days(years):
    """The nearest time that QuantLib's dates can hold."""
    return max(round(years * 365), 1) / 365


def european_barrier(contract, market):
    exercise = ql.EuropeanExercise(_date(contract.expiry))
    kind = _BARRIERS[contract.barrier_type]
    option = ql.BarrierOption(kind, contract.barrier, contract.rebate, _payoff(contract), exercise)
    return _prices(option, market, ql.AnalyticBarrierEngine)


def european_double_barrier(contract, market):
    """By the series of Ikeda and Kunitomo, which takes no rebate and needs the strike between the barriers."""
    terms = _BARRIERS[contract.barrier_type], contract.lower, contract.upper, 0.0, _payoff(contract)
    option = ql.DoubleBarrierOption(*terms, _exercise(contract))
    return _prices(option, market, lambda process: ql.AnalyticDoubleBarrierEngine(process, 20))


def european(contract, market):
    """Black's formula on the curves, with any cash dividends escrowed."""
    option = ql.VanillaOption(_payoff(contract), _exercise(contract))
    return _prices(option, market, lambda process: ql.AnalyticDividendEuropeanEngine(process, _dividends(market)))


def american(contract, market, finest=False):
    """By its high-precision scheme, or with nodes, iterations and tolerance well past that."""
    scheme = ql.QdFpTanhSinhIterationScheme(30, 64, 1e-12) if finest else ql.QdFpAmericanEngine.highPrecisionScheme()
    option = ql.VanillaOption(_payoff(contract), ql.AmericanExercise(_TODAY, _date(contract.expiry)))
    return _prices(option, market, lambda process: ql.QdFpAmericanEngine(process, scheme))


def on_a_grid(contract, market, size):
    """On a grid of size × size, for any style of exercise, with curves and either model of cash dividends."""
    grid = ql.FdBlackScholesVanillaEngine
    model = grid.Escrowed if market.dividend_model == "escrowed" else grid.Spot
    settings = _dividends(market), size, size, 0, ql.FdmSchemeDesc.Douglas(), False, -ql.nullDouble(), model
    option = ql.VanillaOption(_payoff(contract), _exercise(contract))
    return _prices(option, market, lambda process: grid(process, *settings))


def merton(contract, market):
    """The European value under jumps: Black's formula for each count of jumps, weighted by its chance."""
    expiry, counts = contract.expiry, np.arange(60)
    log_mean = market.jump_mean + market.jump_vol**2 / 2
    growth = (market.rate - market.div_yield - market.jump_rate * np.expm1(log_mean)) * expiry + counts * log_mean
    deviations = np.sqrt(market.vol**2 * expiry + counts * market.jump_vol**2)
    kind, terms = _payoff(contract).optionType(), list(zip(np.exp(growth), deviations, strict=True))
    values = [
        [ql.blackFormula(kind, contract.strike, spot * g, deviation) for g, deviation in terms] for spot in market.spot
    ]
    return values @ poisson.pmf(counts, market.jump_rate * expiry) * np.exp(-market.rate * expiry)


def _date(years):
    return _TODAY + round(years * 365)


def _payoff(contract):
    return ql.PlainVanillaPayoff(ql.Option.Call if contract.option_type == "call" else ql.Option.Put, contract.strike)


def _exercise(contract):
    expiry = _date(contract.expiry)
    if contract.exercise == "american":
        return ql.AmericanExercise(_TODAY, expiry)
    if contract.exercise == "european":
        return ql.EuropeanExercise(expiry)
    return ql.BermudanExercise([*map(_date, contract.exercise), expiry])


def _dividends(market):
    return ql.DividendVector([_date(date) for date, _ in market.dividends], [cash for _, cash in market.dividends])


def _rates(level):
    if not isinstance(level, pr.Curve):
        return ql.FlatForward(_TODAY, float(level), _DAYS)
    times, rates = np.transpose([(0.0, 0.0), *level.pillars])
    return ql.DiscountCurve(list(map(_date, times)), np.exp(-rates * times).tolist(), _DAYS)


def _vols(level):
    if not isinstance(level, pr.Curve):
        return ql.BlackConstantVol(_TODAY, ql.NullCalendar(), level, _DAYS)
    times, vols = np.transpose(level.pillars)
    return ql.BlackVarianceCurve(_TODAY, list(map(_date, times)), vols.tolist(), _DAYS)


def _prices(option, market, engine):
    ql.Settings.instance().evaluationDate = _TODAY
    quote = ql.SimpleQuote(1.0)
    rate, div_yield = (ql.YieldTermStructureHandle(_rates(level)) for level in (market.rate, market.div_yield))
    vol = ql.BlackVolTermStructureHandle(_vols(market.vol))
    option.setPricingEngine(engine(ql.BlackScholesMertonProcess(ql.QuoteHandle(quote), div_yield, rate, vol)))
    prices = []
    for spot in np.atleast_1d(market.spot).tolist():
        quote.setValue(spot)
        prices.append(option.NPV())
    return np.array(prices)
