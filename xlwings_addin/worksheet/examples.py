"""An example call of each worksheet function, for the reference, and for compiling the kernels."""

from typing import Any

from xlwings_addin.worksheet.table import STEMS, Spec

_VALUES: dict[str, Any] = {
    **{"option_type": "put", "spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.25, "div_yield": 0.02},
    **{"barrier_type": "up-in", "barrier": 120, "cap": 80, "put_strike": 95, "call_strike": 105, "penalty": 5},
    **{"coefficient": 10, "power": 0.5, "constant": -90, "jump_rate": 1, "jump_mean": -0.05, "jump_vol": 0.15},
    "payoff_table": [[0, 20], [80, 20], [100, 0], [200, 0]],
    "book": [
        ["contract", "option_type", "spot", "strike", "barrier_type", "barrier", "expiry", "rate", "vol"],
        ["Vanilla", "put", 100, 100, None, None, 1, 0.05, 0.25],
        ["Barrier", "put", 45, 45, "up-out", 50, 1, 0.0488, 0.4],
    ],
    "cell": "#NAME?",
}
_TERM_SHEET = {
    "terms": [
        *(["option_type", "put"], ["strike", 100], ["expiry", "2027-09-17"], ["valuation_date", "2027-01-04"]),
        *(["spot", 100], ["rate", "3M:4.3%; 1Y:3.9%"], ["vol", 0.25], ["dividends", "2027-02-08:1; 2027-05-10:1"]),
    ],
    **{"name1": "price", "value1": 8},
}
_BY_STEM: dict[str, dict[str, Any]] = {"AMER_DOC": {"barrier": 80}, "AMER_CANCELLABLE": {"spot": 110}}
# Prices that some ordinary vol gives.
_QUOTES = {
    "AMER": 8,
    "AMER_UOP": 7,
    "AMER_DOC": 10,
    "AMER_BARRIER": 1,
    "AMER_CAPPED": 7,
    "AMER_STRANGLE": 15,
    "AMER_POWER": 10.3,
    "AMER_QUADRATIC": 700,
    "AMER_PAYOFF": 7,
    "AMER_CANCELLABLE": 3,
    "AMER_JUMP": 10,
}


def example(spec: Spec) -> dict[str, Any]:
    """Arguments by name. Of the optional ones it holds only the yield, without which a call is never exercised."""
    if spec.ending and not spec.stem:
        return _TERM_SHEET if spec.ending == "IMPVOL" else {"terms": _TERM_SHEET["terms"]}
    stem = next((name for name, stem in STEMS.items() if stem is spec.stem), "")
    values = _VALUES | _BY_STEM.get(stem, {}) | {"price": _QUOTES.get(stem)}
    return {argument.name: values[argument.name] for argument in spec.arguments if argument.name in values}
