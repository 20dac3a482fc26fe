"""The formula for each quantity that a table or a figure shows.

A formula is made from `Terms`: for each input, the text that stands for it, usually an address. `contract` is one of
the names in `pricer.tables`, `method` is quoted text, and `rows` counts the cells of terms that are columns.
"""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from xlwings_addin.worksheet.table import SPECS, STEMS

Terms = Mapping[str, str]


class Input(NamedTuple):
    label: str
    number: str = "General"


_PERCENT = "0.00%"
INPUTS = {
    "spot": Input("Spot"),
    "strike": Input("Strike"),
    "put_strike": Input("Put strike"),
    "call_strike": Input("Call strike"),
    "put_weight": Input("Put weight"),
    "call_weight": Input("Call weight"),
    "barrier": Input("Barrier"),
    "window_start": Input("Window start"),
    "rebate": Input("Rebate"),
    "rebate_slope": Input("Rebate slope"),
    "cap": Input("Cap"),
    "coefficient": Input("Coefficient"),
    "power": Input("Power"),
    "constant": Input("Constant"),
    "smoothing": Input("Width ε"),
    "penalty": Input("Penalty"),
    "penalty_multiple": Input("Multiple"),
    "penalty_shares": Input("Shares"),
    "expiry": Input("Expiry"),
    "time_left": Input("Time left", "0.0000"),
    "rate": Input("Rate", _PERCENT),
    "div_yield": Input("Yield", _PERCENT),
    "thesis_r": Input("Carry r"),
    "thesis_lambda": Input("Yield λ"),
    "vol": Input("Vol", _PERCENT),
    "total_vol": Input("Total vol", _PERCENT),
    "jump_rate": Input("Jump rate"),
    "jump_gamma": Input("Jump γ", "0.0000"),
    "jump_vol": Input("Jump vol", _PERCENT),
    "level": Input("Level b"),
}

# The first of these words that occurs in a contract's name gives its functions.
_STEMS = {
    "up_out": "AMER_UOP",
    "up_in": "AMER_BARRIER",
    "capped": "AMER_CAPPED",
    "quadratic": "AMER_QUADRATIC",
    "strangle": "AMER_STRANGLE",
    "power": "AMER_POWER",
    "cancellable": "AMER_CANCELLABLE",
    "jump": "AMER_JUMP",
    "put": "AMER",
    "call": "AMER",
}
# LibreOffice passes a skipped argument as 0, which is not the default of these.
_NOT_SKIPPED = dict.fromkeys(("put_weight", "call_weight", "penalty_multiple"), "1")


def call(function: str, terms: Terms) -> str:
    """A call of a worksheet function with whichever of its arguments are in `terms`."""
    names = [argument.name for argument in SPECS[function].arguments]
    while not terms.get(names[-1]):
        names.pop()
    return f"{function}({','.join(terms.get(name) or _NOT_SKIPPED.get(name, '') for name in names)})"


def _stem(terms: Terms) -> str:
    return next(stem for word, stem in _STEMS.items() if word in terms["contract"])


def _ask(ending: str, terms: Terms, **changes: str) -> str:
    """Calls the contract's function, with the papers' own parameters turned into the desk's."""
    given = {**terms, **changes}
    side = "put" if given["contract"].endswith("put") else "call"
    if "thesis_lambda" in given:
        given |= {"rate": "{thesis_r}+{thesis_lambda}".format_map(given), "div_yield": given["thesis_lambda"]}
    if "jump_gamma" in given:
        given["jump_mean"] = "{jump_gamma}-{jump_vol}^2/2".format_map(given)
    if "total_vol" in given:
        given.setdefault("vol", _diffusion_vol(given))
    strike = given.get("strike") or given.get(f"{side}_strike", "")
    implied = {"option_type": f'"{side}"', "barrier_type": '"up-in"'}
    implied |= dict.fromkeys(("strike", "put_strike", "call_strike"), strike)
    return call(f"{_stem(given)}_{ending}", implied | given)


def _price(terms: Terms, **changes: str) -> str:
    return _ask("PRICE", terms, **changes)


def _boundary(which: int, *, at_expiry: bool = False) -> Callable[[Terms], str]:
    """The contract's first or second boundary: today's, or a headed column if `terms` has times left."""

    def formula(terms: Terms) -> str:
        names = STEMS[_stem(terms)].contract.BOUNDARIES
        place = min(which, len(names))
        if "time_left" in terms:
            return f"INDEX({_ask('BOUNDARY', terms, points=terms['time_left'])},0,{1 + place})"
        table = _ask("BOUNDARY", terms, points="2" if at_expiry else "1")  # two start at expiry; one is today
        if (rows := int(terms.get("rows", 1))) == 1:
            return f"INDEX({table},2,{1 + place})"
        # Several contracts come side by side, headed "holder 1", "writer 1", "holder 2" and so on.
        return f'HLOOKUP("{names[place - 1]} "&{_column(range(1, rows + 1))},{table},2,FALSE)'

    return formula


def _column(numbers: range) -> str:
    return "{" + ";".join(map(str, numbers)) + "}"


def _excess(terms: Terms, **changes: str) -> str:
    """The price with some terms changed, less the price as it is. Rounding keeps equal prices from dipping below 0."""
    return f"ROUND({_price(terms, **changes)}-{_price(terms)},5)"


def _legs(terms: Terms) -> str:
    return f"{_price(terms, contract='american_call')}+{_price(terms, contract='american_put')}"


def _widest_spot(terms: Terms) -> str:
    searched = {**terms, "spot": f"{_column(range(31))}*10000"}
    saving = f"{_legs(searched)}-{_price(searched)}"
    return f"10*(MATCH(MAX({saving}),{saving},0)-1)"


def _regime(terms: Terms) -> str:
    """1 if the cap binds at all times, 2 if only for a while, 3 if never. Rounding keeps a tie a tie."""
    side, nearer, beyond = ("put", "MIN", "<") if terms["contract"].endswith("put") else ("call", "MAX", ">")
    today = _boundary(1)({**terms, "contract": f"american_{side}"})
    rates = "{thesis_lambda},{thesis_r}+{thesis_lambda}".format_map(terms)
    past_expiry_level = f"ROUND({terms['cap']}*{terms['thesis_lambda']}-{terms['strike']}*{nearer}({rates}),9){beyond}0"
    return f"IF({past_expiry_level},IF({terms['cap']}{beyond}{today},3,2),1)"


def _diffusion_variance(terms: Terms) -> str:
    return "{total_vol}^2-{jump_rate}*(EXP(2*{jump_gamma}+{jump_vol}^2)-2*EXP({jump_gamma})+1)".format_map(terms)


def _diffusion_vol(terms: Terms) -> str:
    return f"SQRT({_diffusion_variance(terms)})"


def _root_mean_square(measure: str, *, relative: bool) -> Callable[[Terms], str]:
    """Over the named columns of Gao, Huang and Subrahmanyam's Tables 1 and 2, whose names end in their panel's number.

    Set I is the first panel. Set II is the second, and the first without its highest spot.
    """

    def formula(terms: Terms) -> str:
        def squares(panel: int) -> str:
            estimate, exact = f"{measure}_{terms['printed_by']}_{panel}", f"{measure}_converged_{panel}"
            return f"({estimate}/{exact}-1)^2" if relative else f"({estimate}-{exact})^2"

        if terms["contract_set"] == "I":
            return f"SQRT(SUMPRODUCT({squares(1)})/48)"
        kept = f"({measure}_spot_1<MAX({measure}_spot_1))"
        return f"SQRT((SUMPRODUCT({kept}*{squares(1)})+SUMPRODUCT({squares(2)}))/(SUMPRODUCT(1*{kept})+12))"

    return formula


def _plain(template: str) -> Callable[[Terms], str]:
    return template.format_map


_SMOOTHED_CALL = "(MIN(MAX({spot}-{strike},0),{smoothing})^2/(2*{smoothing})+MAX({spot}-{strike}-{smoothing},0))"
_SMOOTHED_DRIFT = (
    "IF({spot}>{strike},IF({spot}<{strike}+{smoothing},({vol}*{spot})^2/(2*{smoothing}),0),0)"
    "+{thesis_r}*{spot}*MIN(MAX({spot}-{strike},0)/{smoothing},1)-({thesis_r}+{thesis_lambda})*" + _SMOOTHED_CALL
)
_CALL_EXPONENT = "(0.5-{thesis_r}/{vol}^2+SQRT(({thesis_r}/{vol}^2-0.5)^2+2*({thesis_r}+{thesis_lambda})/{vol}^2))"
_JUMP_MAP = (
    "({rate}+{jump_rate}*NORMSDIST(({jump_vol}^2/2-{jump_gamma}-LN({level}))/{jump_vol}))/"
    "({div_yield}+{jump_rate}*EXP({jump_gamma})*NORMSDIST((0-{jump_vol}^2/2-{jump_gamma}-LN({level}))/{jump_vol}))"
)


class Quantity(NamedTuple):
    """One that `spills` takes columns as terms. One that `judges_method` has no converged value."""

    label: str
    formula: Callable[[Terms], str]
    spills: bool = False
    judges_method: bool = False


QUANTITIES = {
    "price": Quantity("Price", _price, spills=True),
    "delta": Quantity("Delta", lambda terms: _ask("GREEKS", terms, outputs='"delta"'), spills=True),
    "boundary": Quantity("Exercise boundary", _boundary(1), spills=True),
    "boundary_at_expiry": Quantity("Exercise boundary", _boundary(1, at_expiry=True), spills=True),
    "put_boundary": Quantity("Put boundary", _boundary(1), spills=True),
    "call_boundary": Quantity("Call boundary", _boundary(2), spills=True),
    "lower_boundary": Quantity("Lower boundary", _boundary(1), spills=True),
    "upper_boundary": Quantity("Upper boundary", _boundary(2), spills=True),
    "holder_boundary": Quantity("Holder's boundary", _boundary(1), spills=True),
    "writer_boundary": Quantity("Writer's boundary", _boundary(2), spills=True),
    # Le, Dang and Khanh
    "rebate_effect": Quantity(
        "Boundary less that without a rebate",
        lambda terms: f"{_boundary(1)(terms)}-{_boundary(1)({**terms, 'rebate_slope': '0'})}",
    ),
    # Gao, Huang and Subrahmanyam
    **{
        f"{measure}_{name.lower()}": Quantity(
            f"{name} of {measure}", _root_mean_square(measure, relative=name == "RMSRE"), judges_method=True
        )
        for measure in ("price", "delta")
        for name in ("RMSE", "RMSRE")
    },
    # Bae and Jun
    "shortfall": Quantity("Exact price less the bound", lambda terms: _excess(terms, method=""), spills=True),
    # Ziogas
    "call_plus_put_minus_strangle": Quantity(
        "Call + put − strangle", lambda terms: f"{_legs(terms)}-{_price(terms)}", spills=True
    ),
    "relative_difference_percent": Quantity(
        "As % of the strangle", lambda terms: f"100*(({_legs(terms)})/{_price(terms)}-1)", spills=True
    ),
    "spot_of_max_difference_thousands": Quantity("Spot where it is largest, in thousands", _widest_spot),
    "diffusion_variance": Quantity("Diffusion variance", _diffusion_variance),
    "diffusion_vol": Quantity("Diffusion vol", _diffusion_vol),
    "hermite_relative_difference_percent": Quantity(
        "Hermite's error, %",
        lambda terms: f"100*ABS({_price(terms)}/{_price(terms, method='')}-1)",
        spills=True,
        judges_method=True,
    ),
    "jump_map": Quantity("Right side of (4.5.11)", _plain(_JUMP_MAP)),
    "level": Quantity("Level b", _plain("{level}")),
    "jump_effect": Quantity(
        "Change from no jumps, %", lambda terms: f"100*({_price(terms)}/{_price(terms, jump_rate='0')}-1)", spills=True
    ),
    # Zaevski
    "regime": Quantity("Regime", _regime),
    "critical_thesis_lambda": Quantity("Critical λ", _plain("{thesis_r}+{vol}^2")),
    "saving": Quantity(
        "Discount to the plain American",
        lambda terms: _excess(terms, contract=f"american_{terms['contract'].rpartition('_')[2]}"),
        spills=True,
    ),
    "best_level": Quantity("Best level less the spot", _plain("")),  # stored, not calculated
    "quadratic_payoff": Quantity("Payoff", _plain("({spot}-{strike})^2")),
    "straddle_payoff": Quantity("Payoff", _plain("ABS({spot}-{strike})")),
    "smoothed_payoff": Quantity("Payoff", _plain(_SMOOTHED_CALL)),
    "smoothed_drift": Quantity("Gain from waiting, a year", _plain(_SMOOTHED_DRIFT)),
    "smoothed_perpetual": Quantity("Payoff / spot^(p − q)", _plain(f"{_SMOOTHED_CALL}/{{spot}}^{_CALL_EXPONENT}")),
}
