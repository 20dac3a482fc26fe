"""The figures of chapters 4 to 8: plain, capped, power, strangle and quadratic payoffs."""

from collections.abc import Sequence
from math import inf

from xlwings_addin.samples.figures import Axis, Figure, Line, Panel, each, evenly, styled
from xlwings_addin.samples.papers.zaevski.panels import by_expiry, in_time, sides, thesis_terms, with_perpetual, yields
from xlwings_addin.samples.papers.zaevski.search import LOWER, STORED, UPPER, search
from xlwings_addin.samples.sheet import DASHED

_FINITE = {"label": "Boundary"}
_PUT, _CALL = (thesis_terms(f"american_{side}", strike=20, thesis_r=0.05) for side in ("put", "call"))
_PUT_YIELDS, _CALL_YIELDS = yields(0, 0.1, 0.4, 0.9), yields(0.1, 0.2, 0.5, 0.9)

_CHAPTER_4 = Figure(
    "Figures 4.1-4.4",
    "Plain puts and calls",
    f"{STORED} The prices are for a spot at the strike. The dissertation takes λ up to 1; a rate above 100% is refused "
    "here.",
    [
        search(
            "4.1 (a) Finding the boundary", _PUT | {"thesis_lambda": 0, "expiry": 1}, LOWER, 3, evenly("spot", 12, 17)
        ),
        in_time("4.1 (b) Put", _PUT | {"thesis_lambda": 0}, [{}], 1),
        in_time("4.2 (a) Put, short expiries", _PUT, _PUT_YIELDS, 1),
        in_time("4.2 (b) Call, short expiries", _CALL, yields(0.01, 0.03, 0.1, 0.9), 1),
        in_time("4.3 (a) Put, long expiries", _PUT, _PUT_YIELDS, 20),
        in_time("4.3 (b) Call, long expiries", _CALL, _CALL_YIELDS, 20),
        by_expiry("4.4 (a) Put", _PUT | {"spot": 20}, _PUT_YIELDS, 20),
        by_expiry("4.4 (b) Call", _CALL | {"spot": 20}, _CALL_YIELDS, 20),
    ],
)


def _capped_boundaries(
    tab: str, side: str, terms: Line, cap: float, pair: Sequence[float], lines: Sequence[Line], longest: float
) -> Figure:
    plain = {**terms, "contract": f"american_{side}"}
    capped = {**terms, "contract": f"capped_{side}", "cap": cap}
    both = [{"label": "Capped"}, {"label": "Plain", "contract": plain["contract"], "look": DASHED}]
    return Figure(
        tab,
        f"Boundaries of a capped {side}",
        "The capped boundary is the plain one, cut off at the cap.",
        [
            in_time("(a) Lower yield", capped | {"thesis_lambda": pair[0]}, both, 3),
            in_time("(b) Higher yield", capped | {"thesis_lambda": pair[1]}, both, 3),
            in_time("(c) Plain, short expiries", plain, lines, 3),
            in_time("(d) Plain, long expiries", plain, lines, longest),
            in_time("(e) Capped, short expiries", capped, lines, 3),
            in_time("(f) Capped, long expiries", capped, lines, longest),
        ],
    )


def _capped_prices(tab: str, side: str, terms: Line, cap: float, lines: Sequence[Line], longest: float) -> Figure:
    plain = {**terms, "contract": f"american_{side}"}
    capped = {**terms, "contract": f"capped_{side}", "cap": cap}
    return Figure(
        tab,
        f"Prices of a capped {side}",
        "What the dissertation calls the premium for capping is the plain price less the capped one.",
        [
            by_expiry("(a) Plain, short expiries", plain, lines, 3),
            by_expiry("(b) Plain, long expiries", plain, lines, longest),
            by_expiry("(c) Capped, short expiries", capped, lines, 3),
            by_expiry("(d) Capped, long expiries", capped, lines, longest),
            by_expiry("(e) Premium, short expiries", capped, lines, 3, "saving"),
            by_expiry("(f) Premium, long expiries", capped, lines, longest, "saving"),
        ],
    )


_LOW_CARRY, _HIGH_CARRY = thesis_terms("", strike=20, thesis_r=-0.03), thesis_terms("", strike=20, thesis_r=0.02)
_CHAPTER_5 = (
    _capped_boundaries("Figure 5.1", "put", _LOW_CARRY, 7, (0.05, 0.06), yields(0.031, 0.05, 0.07, 0.1), 200),
    _capped_prices("Figure 5.2", "put", _LOW_CARRY | {"spot": 20}, 7, yields(0.031, 0.05, 0.1), 200),
    _capped_boundaries("Figure 5.3", "call", _HIGH_CARRY, 35, (0.04, 0.08), _CALL_YIELDS, 20),
    _capped_prices("Figure 5.4", "call", _HIGH_CARRY | {"spot": 23}, 27, yields(0.01, 0.1, 0.9), 20),
)


def _power(coefficient: float, constant: float, **inputs: float) -> dict[str, object]:
    return thesis_terms(
        "power", coefficient=coefficient, constant=constant, thesis_r=-0.01, thesis_lambda=0.03, **inputs
    )


_ENDS: list[Line] = [{"label": "At expiry", "quantity": "boundary_at_expiry"}, {"label": "Perpetual", "expiry": inf}]
# The contracts change character at the power 1.515, where the discounted S^n stops growing.
_LOW_POWERS, _HIGH_POWERS = evenly("power", 0.6, 1.4, 17), evenly("power", 1.6, 3, 15)
_SMOOTHED = thesis_terms("", strike=20, smoothing=1, thesis_r=0.01, thesis_lambda=0.03)

_CHAPTER_6 = (
    Figure(
        "Figure 6.1",
        "Short power payoffs",
        "The payoff is coefficient × spot^power + constant, with no floor, so a price can be negative.",
        [
            in_time("(a) Root: exercise below", _power(-1, 20, power=0.5), with_perpetual(_FINITE), 100),
            by_expiry("(b) Root", _power(-1, 20, power=0.5), with_perpetual(*each("spot", 80, 100)), 100),
            in_time("(c) Square: exercise above", _power(-1, -20, power=2), with_perpetual(_FINITE), 100),
            by_expiry("(d) Square", _power(-1, -20, power=2), with_perpetual(*each("spot", 3, 5)), 100),
            Panel("(e) Call-like, by power", "boundary", _power(-1, -20, expiry=1), _HIGH_POWERS, _ENDS),
            Panel("(f) Put-like, by power", "boundary", _power(-1, 20, expiry=1), _LOW_POWERS, _ENDS),
        ],
    ),
    Figure(
        "Figure 6.2",
        "Long power payoffs, and a smoothed call",
        "At expiry the smoothed call is exercised where the gain from waiting turns negative, or from 21 if it is "
        "negative already. A perpetual one is exercised where the curve of (f) peaks.",
        [
            Panel("(a) Call-like, by power", "boundary", _power(1, -20, expiry=1), _LOW_POWERS, _ENDS),
            Panel("(b) Put-like, at expiry", "boundary", _power(1, 20, expiry=1), _HIGH_POWERS, _ENDS[:1]),
            Panel(
                "(c) The payoff, smoothed",
                "smoothed_payoff",
                {"strike": 20},
                evenly("spot", 19.5, 21.5),
                each("smoothing", 0.1, 0.5, 1),
            ),
            Panel(
                "(d, e) The boundary at expiry",
                "smoothed_drift",
                _SMOOTHED,
                Axis("spot", [21, *range(22, 36)]),
                each("thesis_r", 0.01, -0.01),
            ),
            Panel("(f) The perpetual boundary", "smoothed_perpetual", _SMOOTHED, evenly("spot", 20, 220)),
        ],
    ),
)

_STRANGLE = thesis_terms(
    "strangle", put_strike=25, call_strike=20, put_weight=3, call_weight=2, thesis_r=-0.02, thesis_lambda=0.05
)
_CALL_STRIKES, _AT_22 = each("call_strike", 15, 20, 25), _STRANGLE | {"spot": 22}

_CHAPTER_7 = Figure(
    "Figure 7.1",
    "Strangle with weighted legs",
    f"The payoff is the larger leg, which matters where the put strike is above the call strike, as in (b). {STORED}",
    [
        search("(a) Finding the call boundary", _STRANGLE | {"expiry": 50}, UPPER, 2, evenly("spot", 60, 90, 16)),
        in_time("(b) Both boundaries", _STRANGLE, with_perpetual(*sides("put", "call")), 50),
        in_time("(c) By call strike", _STRANGLE | {"put_strike": 20}, styled(_CALL_STRIKES, *sides("put", "call")), 50),
        by_expiry("(d) By call strike", _AT_22 | {"put_strike": 20}, _CALL_STRIKES, 50),
        by_expiry("(e) By yield", _AT_22, yields(0.025, 0.05, 0.1), 50),
        by_expiry("(f) By put weight", _AT_22, each("put_weight", 0.02, 2, 8, 20), 50),
    ],
)

_QUADRATIC = thesis_terms("quadratic_strangle", strike=5, thesis_r=-0.03)
_ONE_SIDED, _TWO_SIDED = yields(0.035, 0.045, 0.055), yields(0.07, 0.08, 0.1)
_RIVALS: list[Line] = [
    {"label": "Quadratic"},
    {"label": "Straddle", "contract": "strangle"},
    {"label": "Put", "contract": "american_put"},
]


def _against_straddle(letter: str, side: str, carry: float, lines: Sequence[Line], rivals: int = 2) -> Panel:
    title, terms = f"({letter}) {side.title()} boundary, carry {carry}", _QUADRATIC | {"thesis_r": carry}
    return in_time(title, terms, styled(lines, *_RIVALS[:rivals]), 10, f"{side}_boundary")


_CHAPTER_8 = (
    Figure(
        "Figure 8.1",
        "Boundaries of the quadratic strangle",
        "Up to the critical λ of 0.06 there is a lower boundary only. Below that value it sinks to zero.",
        [
            in_time("(a) One boundary", _QUADRATIC | {"thesis_lambda": 0.05}, [{}], 100),
            in_time("(b) Below the critical λ", _QUADRATIC, _ONE_SIDED, 100),
            in_time(
                "(c) Two boundaries",
                _QUADRATIC | {"thesis_lambda": 0.1},
                with_perpetual(*sides("lower", "upper")),
                50,
            ),
            in_time("(d) Above the critical λ", _QUADRATIC, _TWO_SIDED, 50, "lower_boundary"),
            in_time("(e) Above the critical λ", _QUADRATIC, _TWO_SIDED, 50, "upper_boundary"),
            in_time("(f) At the critical λ", _QUADRATIC | {"thesis_lambda": 0.06}, with_perpetual(_FINITE), 100),
        ],
    ),
    Figure(
        "Figure 8.2",
        "Prices of the quadratic strangle",
        "Below the critical λ the price grows without limit. The dissertation takes (b) to 1,000 years, not 100.",
        [
            by_expiry("(a) Below the critical λ, short expiries", _QUADRATIC | {"spot": 2}, _ONE_SIDED, 3),
            by_expiry("(b) Below the critical λ, long expiries", _QUADRATIC | {"spot": 2}, _ONE_SIDED, 100),
            by_expiry("(c) Above the critical λ, short expiries", _QUADRATIC | {"spot": 5}, _TWO_SIDED, 3),
            by_expiry("(d) Above the critical λ, long expiries", _QUADRATIC | {"spot": 5}, _TWO_SIDED, 100),
            by_expiry(
                "(e) At the critical λ",
                _QUADRATIC | {"spot": 2, "thesis_lambda": 0.06},
                with_perpetual({"label": "Price"}),
                100,
            ),
            Panel(
                "(f) Payoffs",
                "quadratic_payoff",
                {"strike": 5},
                evenly("spot", 3, 7),
                [{"label": "Quadratic"}, {"label": "Straddle", "quantity": "straddle_payoff"}],
            ),
        ],
    ),
    Figure(
        "Figure 8.3",
        "The quadratic strangle against the straddle and the put",
        "A larger λ raises the lower boundary and lowers the upper one.",
        [
            _against_straddle("a", "lower", -0.03, yields(0.07, 0.1)),
            _against_straddle("b", "upper", -0.03, yields(0.07, 0.1)),
            _against_straddle("c", "lower", 0.03, yields(0.13, 0.3)),
            _against_straddle("d", "upper", 0.03, yields(0.13, 0.3)),
            _against_straddle("e", "lower", -0.03, yields(0.04, 0.06), rivals=3),
            _against_straddle("f", "lower", 0.03, yields(0.01, 0.12), rivals=3),
        ],
    ),
)


FIGURES = (_CHAPTER_4, *_CHAPTER_5, *_CHAPTER_6, _CHAPTER_7, *_CHAPTER_8)
