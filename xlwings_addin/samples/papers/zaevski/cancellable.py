"""The figures of chapters 9 to 13: options that the writer may cancel."""

from collections.abc import Sequence
from math import inf

from xlwings_addin.samples.figures import Axis, Figure, Line, Panel, each, evenly, expiries
from xlwings_addin.samples.papers.zaevski.panels import in_time, sides, thesis_terms, with_perpetual, yields
from xlwings_addin.samples.papers.zaevski.search import LOWER, STORED, UPPER, search


def _perpetual(side: str, strike: float, carry: float, **inputs: float) -> dict[str, object]:
    return thesis_terms(f"cancellable_{side}", strike=strike, thesis_r=carry, expiry=inf, **inputs)


def _holder_and_price(letters: str, terms: Line, axis: Axis, lines: Sequence[Line]) -> list[Panel]:
    return [
        Panel(f"({letters[0]}) The holder's boundary", "holder_boundary", terms, axis, lines),
        Panel(f"({letters[1]}) Price", "price", {**terms, "spot": 8}, axis, lines),
    ]


def _game(letters: str, terms: Line, axis: Axis, lines: Sequence[Line], chosen_yield: float) -> list[Panel]:
    """The writer's boundary, the holder's and the price for several yields, and both boundaries for one."""
    together = {**terms, "thesis_lambda": chosen_yield}
    panels = [
        Panel(f"({letters[0]}) The writer's boundary", "writer_boundary", terms, axis, lines),
        *_holder_and_price(letters[1:3], terms, axis, lines),
        Panel(f"({letters[3]}) Both boundaries", "boundary", together, axis, sides("writer", "holder")),
    ]
    return sorted(panels, key=lambda panel: panel.title)


_PENALTIES = Axis("penalty", [0.01, 0.1, 0.25, *evenly("penalty", 0.5, 5, 19).values[:-1], 4.99])
_MULTIPLES = Axis("penalty_multiple", [1.001, 1.02, 1.05, *evenly("penalty_multiple", 1.1, 2, 10).values])
_HIGH_YIELDS = yields(0.06, 0.08, 0.1)
_ENDS_EARLY = "The writer's line ends where the penalty is too high ever to be paid, leaving a plain American."

_CHAPTERS_9_TO_11 = (
    Figure(
        "Figure 9.1",
        "Perpetual cancellable call, by penalty",
        _ENDS_EARLY,
        _game("abdc", _perpetual("call", 5, 0.05), _PENALTIES, yields(0.01, 0.03, 0.1), 0.01),
    ),
    Figure(
        "Figure 10.2",
        "Perpetual cancellable put, by penalty",
        f"{_ENDS_EARLY} The carry is positive in (a) and (b), where the writer cancels at the strike only.",
        [
            *_holder_and_price("ab", _perpetual("put", 10, 0.05), _PENALTIES, yields(0.001, 0.03, 0.1)),
            *_game("cdfe", _perpetual("put", 10, -0.05), _PENALTIES, _HIGH_YIELDS, 0.1),
        ],
    ),
    Figure(
        "Figure 11.1",
        "Perpetual cancellable call, by multiple of the payoff",
        "With no fixed penalty, cancelling at the strike is free.",
        _game("abcd", _perpetual("call", 5, 0.05, penalty=0), _MULTIPLES, yields(0.01, 0.03, 0.1), 0.03),
    ),
    Figure(
        "Figure 11.2",
        "Perpetual cancellable put, by multiple of the payoff",
        "With no fixed penalty, cancelling at the strike is free.",
        _game("abcd", _perpetual("put", 10, -0.05, penalty=0), _MULTIPLES, _HIGH_YIELDS, 0.08),
    ),
)

_HELD = {"penalty_multiple": 1.05, "penalty_shares": 0.2, "penalty": 0.5, "thesis_lambda": 0.01}
_THREE_PART = {
    "call": (_perpetual("call", 5, 0.05, **_HELD), 20),
    "put": (_perpetual("put", 10, -0.03, **_HELD | {"thesis_lambda": 0.05}), 5),
}
_PAIRS = (
    ("shares and multiple", evenly("penalty_shares", 0, 0.3, 11), each("penalty_multiple", 1, 1.05, 1.1)),
    ("penalty and multiple", evenly("penalty", 0, 1, 11), each("penalty_multiple", 1, 1.05, 1.1)),
    ("penalty and shares", evenly("penalty", 0, 1, 11), each("penalty_shares", 0.05, 0.15, 0.3)),
)
_TWO_OF_THREE = "Two parts of the penalty vary in each chart, and the third is held."

_CHAPTER_12 = (
    *(
        Figure(
            tab,
            f"Boundaries of a {side} with a penalty in three parts",
            _TWO_OF_THREE,
            [
                Panel(f"({letter}) The {who}, by {varied}", f"{who}_boundary", terms, axis, lines)
                for letters, (varied, axis, lines) in zip(("ab", "cd", "ef"), _PAIRS, strict=True)
                for letter, who in zip(letters, ("writer", "holder"), strict=True)
            ],
        )
        for tab, (side, (terms, _)) in zip(("Figure 12.1", "Figure 12.2"), _THREE_PART.items(), strict=True)
    ),
    Figure(
        "Figure 12.3",
        "Prices with a penalty in three parts",
        _TWO_OF_THREE,
        [
            Panel(f"({letter}) {side.title()}, by {varied}", "price", terms | {"spot": spot}, axis, lines)
            for letters, (side, (terms, spot)) in zip(("abc", "def"), _THREE_PART.items(), strict=True)
            for letter, (varied, axis, lines) in zip(letters, _PAIRS, strict=True)
        ],
    ),
)

_GAME_PUT = thesis_terms("cancellable_put", strike=20, penalty=1, thesis_r=-0.03, thesis_lambda=0.05)
_PLAYERS, _GAME_YIELDS = sides("holder", "writer"), yields(0.04, 0.06, 0.1)

_CHAPTER_13 = (
    Figure(
        "Figure 13.1",
        "Cancellable put with an expiry",
        "Close to expiry the put is worth less than the penalty, so the writer's line starts late. It then stays on "
        f"the strike until 1.65 years are left. {STORED}",
        [
            search(
                "(a) Finding the holder's boundary", _GAME_PUT | {"expiry": 3}, LOWER, 3, evenly("spot", 5, 7.5, 11)
            ),
            search(
                "(b) Finding the writer's boundary", _GAME_PUT | {"expiry": 3}, UPPER, 3, evenly("spot", 15, 19, 11)
            ),
            in_time("(c) Short expiries", _GAME_PUT, _PLAYERS, 3),
            in_time("(d) Long expiries", _GAME_PUT, with_perpetual(*_PLAYERS), 20),
            Panel(
                "(e) What the writer's right costs",
                "saving",
                _GAME_PUT,
                evenly("spot", 2, 50, 25),
                each("expiry", 1, 2, 3),
            ),
            in_time("(f) A higher carry", _GAME_PUT | {"thesis_r": -0.01}, _PLAYERS, 3),
        ],
    ),
    Figure(
        "Figure 13.2",
        "Cancellable put with an expiry, by yield",
        "Both boundaries and the price tend to those of the perpetual.",
        [
            in_time("(a) Holder, short expiries", _GAME_PUT, _GAME_YIELDS, 3, "holder_boundary"),
            in_time("(b) Holder, long expiries", _GAME_PUT, _GAME_YIELDS, 20, "holder_boundary"),
            in_time("(c) Writer, short expiries", _GAME_PUT, _GAME_YIELDS, 3, "writer_boundary"),
            in_time("(d) Writer, long expiries", _GAME_PUT, _GAME_YIELDS, 20, "writer_boundary"),
            Panel("(e) Short expiries", "price", _GAME_PUT | {"spot": 15}, expiries(3, 6), _GAME_YIELDS),
            Panel(
                "(f) Long expiries", "price", _GAME_PUT | {"spot": 15}, Axis("expiry", (3, 5, 8, 13, 20)), _GAME_YIELDS
            ),
        ],
    ),
)

FIGURES = (*_CHAPTERS_9_TO_11, *_CHAPTER_12, *_CHAPTER_13)
