"""The vocabulary: each term's name, kind, range, help and spellings, for Python, books, sheets and the command line.

A term's default is that of its field in `Market` or a contract.
"""

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import MISSING, fields
from functools import cache, lru_cache
from typing import Any, Literal, NamedTuple

from pricer.contracts import Contract
from pricer.errors import InputError, KindError
from pricer.market import Market

MAX_EXPIRY = 200.0
MAX_VOL = 10.0
MAX_AMOUNT = 1e50  # leaves room to square an amount, or to multiply several, without overflow


class Range(NamedTuple):
    low: float
    high: float
    may_be_infinite: bool = False
    slip: str = ""  # the likely cause of a number that is too large

    def holds(self, value: Any) -> Any:
        inside = (value >= self.low) & (value <= self.high)
        return inside | (value == math.inf) if self.may_be_infinite else inside

    def refusal(self, argument: str, value: float, where: str = "") -> InputError:
        if math.isnan(value):
            return KindError(argument, f"must be a number, got NaN{where}")
        if self.high == MAX_AMOUNT and abs(value) <= MAX_AMOUNT:
            return InputError(argument, f"must be {self.low:g} or more, got {value:g}{where}")
        allowed = f"between {self.low:g} and {self.high:g}{', or infinite' if self.may_be_infinite else ''}"
        slipped = self.slip and self.high < abs(value) < math.inf and (value > 0 or self.low < 0)
        hint = "; " + self.slip.format(value=value, decimal=value / 100) if slipped else ""
        return InputError(argument, f"must be {allowed}, got {value:g}{where}{hint}")


_PERCENT = "for {value:g}% write {decimal:g}"
AMOUNT = Range(0.0, MAX_AMOUNT)
SHARE = Range(0.0, 1.0, slip=_PERCENT)
_LEVEL = AMOUNT._replace(may_be_infinite=True)
_SIGNED = Range(-MAX_AMOUNT, MAX_AMOUNT)
_RATE = Range(-1.0, 1.0, slip=_PERCENT)
TIME = Range(0.0, MAX_EXPIRY, slip="give a time in years, not a date or a count of days")
_ANY_TIME = TIME._replace(may_be_infinite=True)

# A "ratio" may be written in percent, an "amount" not: a strike of "95%" means a share of the spot, never 0.95.
# A "curve" is a ratio or a `Curve`, and a "rebate" an amount or a schedule. "dates" is a word or a list of times.
Kind = Literal["amount", "ratio", "curve", "rebate", "time", "date", "dates", "word", "flag", "text", "table"]


class Term(NamedTuple):
    """`spellings` are its other names, as bare letters. A `loose` one often heads a column of the user's own, so in a
    book it counts only while nothing better names the term. Those of `vendors` head the columns of exports; they come
    last, in their order, and only if the cells bear them out. `words` are the values of a word, with their spellings.
    """

    name: str
    kind: Kind
    help: str
    range: Range = _SIGNED
    spellings: str = ""
    loose: str = ""
    words: Mapping[str, str] = {}
    vendors: str = ""

    @property
    def default(self) -> Any:
        """MISSING for a term that must be given."""
        return DEFAULTS.get(self.name, MISSING)


def _barrier_types(*sides: str) -> dict[str, str]:
    return {
        f"{side}-{effect}": f"{side}and{effect} {side}knock{effect} knock{effect}{side} "
        + (f"dk{effect[0]}" if side == "double" else f"{side[0]}{effect[0]} {side[0]}and{effect[0]}")
        for side in sides
        for effect in ("out", "in")
    }


_FREQUENCIES = {"daily": "", "weekly": "", "monthly": "", "quarterly": ""}
_OR_CURVE = "; or a curve, as time and value under a header row"
_DATES_HELP = "daily, weekly, monthly, quarterly, or a list of dates"

# fmt: off
_TERMS = (
    Term("contract", "text", "the kind of contract, such as vanilla, strangle or up-and-out put",
         spellings="contracttype", loose="product instrument kind type",
         vendors="assetclass assetcategory assettype securitytype sectype instrumenttype producttype positiontype "
         "investmenttype fininstrmtp"),
    Term("option_type", "word", "call or put (C or P)", words={"call": "c calls ce", "put": "p puts pe"},
         spellings="callput putcall cp pc callorput putorcall opttype cpflag", loose="type right option flag side",
         vendors="optiontyp optntp optionright putcallindicator callputflag contracttype kind"),
    Term("barrier_type", "word", "up-out, down-out, up-in or down-in (UO, DO, UI or DI); double-out or double-in",
         words=_barrier_types("up", "down", "double"), spellings="barrierkind barrierstyle knocktype"),
    Term("spot", "amount", "the price of the asset now", AMOUNT,
         "s s0 spotprice underlyingprice stockprice assetprice", "underlying stock",
         vendors="underlyinglast underlyinglastprice underlyingmark underlyingmid underlyingvalue underlyingspot "
         "underlyingclose underlyingcloseprice underlyingpx underprice underlierprice undprice undpx undlast ulprice "
         "undrlygpric activeunderlyingprice activeunderlyingprice1545 stocklast stockpriceclose stockclose stkpx "
         "shareprice spotpx baselastprice price~"),
    Term("strike", "amount", "the strike price", AMOUNT, "k strikeprice exerciseprice", "x",
         vendors="strikepr strikepx strkpric strk strikes"),
    Term("expiry", "time", "years to expiry, a tenor such as 6M, or the word perpetual", _ANY_TIME,
         "t maturity expiration expirydate maturitydate expirationdate timetoexpiry timetomaturity ttm tte",
         "tenor tau term exp time years",
         vendors="expdate expiredate expirdate expirydt expdt xprydt expires expireson optionexpiration optionexpiry "
         "lasttradedateorcontractmonth exdate days"),
    Term("rate", "curve", f"the interest rate a year, continuously compounded: 0.05 for 5%{_OR_CURVE}", _RATE,
         "r interestrate riskfreerate riskfree rf", "interest"),
    Term("vol", "curve", f"the volatility a year: 0.2 for 20%{_OR_CURVE}", Range(0.0, MAX_VOL, slip=_PERCENT),
         "sigma σ volatility", "impliedvol impliedvolatility iv",
         vendors="implvol implvolatility impvol impvolatility impliedvolatility1545 markiv midiv ivmid ivol"),
    Term("div_yield", "curve", f"the dividend yield a year, continuously compounded{_OR_CURVE}", _RATE,
         "q dividendyield dividendrate divrate divyld dividendyld dvdyield dvdyld", "yield"),
    Term("dividends", "table", "dividends in two or three columns: time from now, cash amount, and share of the spot",
         spellings="cashdividends discretedividends dividendschedule divs", loose="dividend div"),
    Term("dividend_model", "word", "spot: the spot drops by each dividend; escrowed: the spot less their present "
         "value is lognormal", words={"spot": "", "escrowed": "escrow"}, spellings="divmodel"),
    Term("future", "flag", "TRUE if the spot is a futures price", spellings="isfuture futures"),
    Term("jump_rate", "amount", "the expected number of jumps a year", Range(0.0, 100.0, slip="it counts jumps a year"),
         "jumpintensity", "lambda λ"),
    Term("jump_mean", "ratio", "the mean of the logarithm of a jump", Range(-3.0, 3.0, slip=_PERCENT)),
    Term("jump_vol", "ratio", "the standard deviation of the logarithm of a jump", Range(0.0, 2.0, slip=_PERCENT),
         "jumpvolatility jumpsigma"),
    Term("valuation_date", "date", "the date, and any time of day, from which other dates are counted",
         spellings="valdate pricingdate", loose="asof asofdate",
         vendors="quotedatetime quotereadtime quotedate datadate snapshotdate reportdate cobdate businessdate "
         "date tradedate traddt timestamp datetime"),
    Term("day_count", "word", "act/365, act/360, act/act, 30/360 or bus/252", spellings="daycounter daycountconvention",
         words={"act/365": "actual365 act365f act365fixed actual365fixed a365", "act/360": "actual360 a360",
                "act/act": "actualactual actactisda", "30/360": "bondbasis", "bus/252": "business252"}),
    Term("calendar", "text", "an exchange's code or name, such as XNYS or NYSE; without one, trading days are weekdays",
         spellings="tradingcalendar holidaycalendar"),
    Term("exercise", "dates", f"american, european, or a Bermudan's dates: {_DATES_HELP}",
         words={"american": "a am amer", "european": "e eu eur euro", **_FREQUENCIES},
         spellings="exercisedates bermudandates exerciseschedule",
         loose="exercisestyle exercisetype optionstyle style",
         vendors="type optiontype"),
    Term("exercise_start", "time", "the time before which the holder may not exercise", TIME,
         "lockout lockoutend firstexercise firstexercisedate"),
    Term("barrier", "amount", "the level of the barrier", _LEVEL, "barrierlevel", "h b"),
    Term("lower", "amount", "the lower level of a double barrier", AMOUNT, "lowerbarrier"),
    Term("upper", "amount", "the upper level of a double barrier", _LEVEL, "upperbarrier"),
    Term("rebate", "rebate", "paid when a knock-out is hit, or at expiry if a knock-in never is. For a knock-out it "
         "may be a schedule: two columns, time left and amount, under a header row", AMOUNT,
         "rebates", "rebateschedule"),
    Term("rebate_slope", "amount", "added to a knock-out's rebate for each year left at the hit"),
    Term("window_start", "time", "years from now at which the barrier starts to be watched", TIME),
    Term("window_end", "time", "the time after which the barrier is not watched", _ANY_TIME),
    Term("watch", "dates", f"when the barrier is watched: continuous, {_DATES_HELP}",
         words={"continuous": "continuously", **_FREQUENCIES},
         spellings="monitoring monitoringdates watchdates barriermonitoring observationdates"),
    Term("cap", "amount", "the limit on the asset price: the highest for a call, the lowest for a put", _LEVEL,
         "caplevel"),
    Term("put_strike", "amount", "the strike of the put leg", AMOUNT),
    Term("call_strike", "amount", "the strike of the call leg", AMOUNT),
    Term("put_weight", "ratio", "the number of puts", AMOUNT),
    Term("call_weight", "ratio", "the number of calls", AMOUNT),
    Term("coefficient", "amount", "what the power of the spot is multiplied by"),
    Term("power", "amount", "the power to which the spot is raised", Range(-20.0, 20.0)),
    Term("constant", "amount", "the amount added to the payoff"),
    Term("payoff", "table", "two columns, spot and amount, joined by lines that continue past the ends; a repeated "
         "spot makes a step", spellings="payofftable"),
    Term("penalty", "amount", "the fixed part of what the writer pays to cancel", _LEVEL),
    Term("penalty_multiple", "ratio", "the multiple of the payoff that the writer pays to cancel",
         Range(1.0, MAX_AMOUNT)),
    Term("penalty_shares", "ratio", "the number of shares that the writer adds to cancel", AMOUNT),
    # What is asked of a contract.
    Term("price", "amount", "the price that the vol must give"),
    Term("method", "text", "auto, accuracy=high, or a paper's method with its settings: fsd steps=40"),
    Term("units", "word", "annual, or desk for theta per calendar day, and vega and rho per point",
         words={"annual": "standard default", "desk": ""}),
    # A book's positions.
    Term("quantity", "amount", "the number of contracts, negative if short", spellings="qty",
         loose="position contracts lots units", vendors="shares pos netqty netquantity netposition positionqty"),
    Term("multiplier", "amount", "the number of shares in one contract",
         spellings="contractsize contractmultiplier lotsize",
         vendors="mult sharespercontract pricemultiplier tradevaluemultiplier pointvalue"),
    Term("side", "word", "buy or sell", words={"long": "buy bought b l", "short": "sell sold s written"},
         loose="buysell longshort bs side direction position",
         vendors="quantitydirection action type positiontype"),
    Term("underlying", "text", "the name of the asset, by which markets are looked up and totals grouped",
         loose="underlying", vendors="underlyingsymbol underlyingticker underlier undsymbol basesymbol stocksymbol "
         "actsymbol ticker tckrsymb symbol stock instrument root rootsymbol"),
    Term("symbol", "text", "a ticker, or an option's symbol or description, such as XYZ270219C00080000", loose="symbol",
         vendors="optionsymbol contractsymbol optioncode optionroot contractname contractid localsymbol contract "
         "instrument financialinstrument security description securitydescription name position ticker"),
    Term("quote", "amount", "the market's price of one option", AMOUNT,
         vendors="mark markprice mid midprice midpoint marketprice"),
    Term("bid", "amount", "the price that is bid", AMOUNT, vendors="bestbid bidprice bidpx bid1545 bideod"),
    Term("ask", "amount", "the price that is asked", AMOUNT,
         vendors="offer bestoffer bestask askprice offerprice askpx ask1545 askeod"),
    Term("last", "amount", "the last price, which is the quote where there is no better", AMOUNT,
         vendors="lastprice lastsale lasttrade latest ltp currentprice price settle settlement settleprice "
         "settlementprice settlepr sttlmpric close closeprice closingprice clspric shareprice"),
    Term("underlying_bid", "amount", "the asset's bid", AMOUNT, vendors="underlyingbid1545 underlyingbideod"),
    Term("underlying_ask", "amount", "the asset's ask", AMOUNT, vendors="underlyingask1545 underlyingaskeod"),
    Term("market_value", "amount", "the broker's value of the position, against which ours is checked",
         vendors="mktval mktvalue currentvalue positionvalue markvalue totalvalue netliq value"),
    Term("currency", "text", "the currency of the position", vendors="currencyprimary ccy"),
)
# fmt: on
TERMS = {term.name: term for term in _TERMS}
_CLASSES: tuple[Any, ...] = (Market, *Contract.KINDS.values())
DEFAULTS: dict[str, Any] = {
    **{field.name: field.default for kind in _CLASSES for field in fields(kind) if field.default is not MISSING},
    **{"method": "auto", "units": "annual", "quantity": 1.0, "multiplier": 1.0},
}


@cache
def _field_names(kind: Any) -> tuple[str, ...]:
    return tuple(field.name for field in fields(kind))


names_of: Callable[[type], tuple[str, ...]] = _field_names  # the terms of `Market`, or of a class of contract


def letters(text: str) -> str:
    """A name without its case, spaces and punctuation."""
    return re.sub(r"[\W_]", "", text.lower())


def read_word(argument: str, text: object) -> str:
    """The standard spelling of one of a term's words."""
    word = find_word(argument, text) if isinstance(text, str) else None
    if word is None:
        raise KindError(argument, f"must be one of {', '.join(TERMS[argument].words)}, got {text!r}")
    return word


@lru_cache(maxsize=256)
def find_word(argument: str, text: str) -> str | None:
    typed = re.sub(r"[\s_&/\-–]", "", text.lower())
    words = TERMS[argument].words.items()
    return next((word for word, spellings in words if typed == letters(word) or typed in spellings.split()), None)
