"""Bae and Jun: lower bounds for the up-and-in put. The paper has no tables or figures, so the inputs are ours."""

from xlwings_addin.samples.figures import Axis, Figure, Line, Panel, evenly
from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.sheet import DASHED, DOTTED

_PUT = {
    "contract": "up_in_put",
    "spot": 95,
    "strike": 105,
    "barrier": 100,
    "expiry": 1,
    "rate": 0.06,
    "div_yield": 0,
    "vol": 0.25,
}
_BOUNDS: list[Line] = [
    {"label": "Exponential policy", "method": "exponential-policy", "colour": 1, "look": DASHED},
    {"label": "Constant policy", "method": "constant-policy", "colour": 2, "look": DOTTED},
]


def _comparison(axis: Axis, **terms: float) -> list[Panel]:
    return [
        Panel("The bounds and the exact price", "price", _PUT | terms, axis, [{"label": "Exact"}, *_BOUNDS]),
        Panel("What each bound misses", "shortfall", _PUT | terms, axis, _BOUNDS),
    ]


PAPER = Paper(
    "bae_jun",
    "Bae and Jun (2017)",
    "Analytic solutions for American partial barrier options by exponential barriers.",
    [
        "The paper values an American up-and-in put in closed form by restricting its holder to a boundary that is "
        "exponential in time, and choosing the best of those. A constant boundary is the special case of Jun and Ku. "
        "A restricted holder can only do worse, so both values are lower bounds.",
        "It prints no numbers. These sheets set both bounds against the exact price, on inputs of our own. We "
        "have derived its closed forms again, since our copy of them cannot be evaluated as it stands.",
        "On a strike of 105, the exponential policy comes within 0.011 of the exact price on every sheet, and the "
        "constant policy within 0.074.",
    ],
    (),
    (
        Figure(
            "Whole life",
            "The barrier is watched from today",
            "The exponential policy recovers most of what the constant one gives up.",
            _comparison(evenly("spot", 72, 99, 10)),
        ),
        Figure(
            "Partial",
            "The barrier is watched from a later date",
            "A spot above the barrier when the window opens knocks the put in at once.",
            _comparison(evenly("spot", 75, 125, 11), window_start=0.25),
        ),
        Figure(
            "Window",
            "The bounds by the date on which the window opens",
            "The later it opens, the less time there is to knock in and to exercise early.",
            _comparison(evenly("window_start", 0, 0.9, 7)),
        ),
    ),
)
