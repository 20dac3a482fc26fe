"""Ziogas: calls and strangles by integral equations, with and without jumps, and by Fourier-Hermite series."""

import math
from collections.abc import Sequence

import pandas as pd

from xlwings_addin.samples.figures import TIME_LEFT, Figure, Line, Panel, each, evenly, styled
from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.sheet import DASHED, DOTTED
from xlwings_addin.samples.tables import Source, Table

_HERMITE = "hermite steps={steps} degree={basis_functions} theta={theta}"
_SOURCES = {
    "binomial": Source("Binomial tree"),
    "crank_nicolson": Source("Crank-Nicolson, {space_nodes} nodes"),
    "kim_integration": Source("Kim's equation, {steps} steps", "kim steps={steps}", slow=True),
    "mckean_integration": Source("McKean's equation", "mckean steps={steps}", slow=True),
    "method_of_lines": Source("Method of lines"),
    "fourier_hermite": Source("Fourier-Hermite", _HERMITE),
    "fourier_hermite_vs_integration": Source("Relative difference, %", _HERMITE),
}


def _calls(number: str, subject: str, verdict: str) -> Table:
    return Table(f"ziogas_table_{number}", subject, verdict, "| spot | method", _SOURCES)


def _at_the_widest_spot(frame: pd.DataFrame) -> pd.DataFrame:
    """The search for that spot joins the line of the spot that it found."""
    searched = frame["spot"] == ""
    return frame.assign(spot=frame["spot"].mask(searched).ffill(), method=frame["method"].mask(searched, "search"))


def _savings(number: str, varied: str, subject: str, verdict: str) -> Table:
    subject, layout = f"How much cheaper a strangle is than its legs, {subject}", f"| {varied} spot | quantity"
    return Table(f"ziogas_table_{number}", subject, verdict, layout, _SOURCES, _at_the_widest_spot)


def _one_line_a_model(frame: pd.DataFrame) -> pd.DataFrame:
    """No jumps is jumps of size zero, and a diffusion variance joins the line of the vol made from it."""
    frame = frame.replace({"jump_gamma": {"": "0"}, "jump_vol": {"": "0"}})
    return frame.assign(vol=frame["vol"].mask(frame["vol"] == "").bfill()) if "vol" in frame else frame


def _jump_calls(number: str, subject: str, panels: str = "rate div_yield") -> Table:
    verdict = (
        "McKean's equation is right. Fourier-Hermite is a rough approximation, which is reproduced as printed. The "
        "method of lines replaces the law of the jumps by 200 points, and is not run again."
    )
    return Table(f"ziogas_table_{number}", f"Calls under {subject}", verdict, f"{panels} | spot | method", _SOURCES)


_ROUGH = "Sound to about one part in 100,000 of the strike, which is coarser than the digits printed."
_TABLES = (
    _calls("2_1", "Call by five methods, yield above rate", "Sound. Fourier-Hermite has 40 exercise dates, so is low."),
    _calls("2_2", "Call by five methods, rate above yield", "Sound: early exercise is worth next to nothing here."),
    _calls("3_1", "Strangle by grid and by integral equation", "Sound, to the accuracy that the thesis claims."),
    Table(
        "ziogas_table_3_2",
        "Perpetual boundaries of a strangle and of its legs",
        "Right, although equation (3.5.11) gives these numbers only with its ratio of boundaries inverted.",
        "rate div_yield | call_strike | quantity contract",
        tidy=lambda frame: frame.assign(call_strike=frame["call_strike"].mask(frame["call_strike"] == "").bfill()),
    ),
    _savings("3_3", "vol", "by vol, rate above yield", _ROUGH),
    _savings("3_4", "vol", "by vol, yield above rate", _ROUGH),
    _savings("3_5", "call_strike", "by strike, rate above yield", _ROUGH),
    _savings(
        "3_6", "call_strike", "by strike, yield above rate", f"{_ROUGH} The third line, next to the boundary, is 4 out."
    ),
    Table(
        "ziogas_table_4_1",
        "Perpetual call under jumps",
        "The prices and boundaries with jumps are wrong. The vol is the root of the printed variance.",
        "| vol jump_rate jump_gamma jump_vol | quantity",
        tidy=_one_line_a_model,
    ),
    Table(
        "ziogas_table_4_2",
        "The diffusion vol that keeps the total vol fixed",
        "Every number reproduces. Jump γ is the logarithm of the mean jump.",
        "| jump_rate jump_gamma jump_vol | quantity",
        tidy=_one_line_a_model,
    ),
    _jump_calls("5_2", "jumps of mean 1"),
    _jump_calls("5_3", "jumps of mean 1.05"),
    _jump_calls("5_4", "jumps of mean 0.95"),
    _jump_calls("5_5", "rare and frequent jumps, at a low vol", "jump_rate"),
)


def _rates(rate: float, div_yield: float) -> dict[str, float]:
    return {"rate": rate, "div_yield": div_yield}


def _by_methods(title: str, terms: Line, integral: str, hermite: str) -> Panel:
    lines: list[Line] = [
        {"label": "Converged"},
        {"label": "Integral equation", "method": integral, "slow": True, "look": DASHED},
        {"label": "Fourier-Hermite", "method": hermite, "look": DOTTED},
    ]
    return Panel(title, "boundary", terms, TIME_LEFT, lines)


_STRANGLE = {"contract": "strangle", "put_strike": 1, "expiry": 1, "vol": 0.2}


def _against_leg(title: str, side: str, lines: Sequence[Line], **terms: float) -> Panel:
    both = styled(lines, {"label": "Strangle"}, {"label": side.title(), "contract": f"american_{side}"})
    return Panel(title, f"{side}_boundary", _STRANGLE | {"call_strike": 1.1} | terms, TIME_LEFT, both)


def _jump_map(title: str, lines: Sequence[Line], highest: float = 2.1, **terms: float) -> Panel:
    model = {**_rates(0.03, 0.05), "jump_rate": 5, "jump_gamma": 0, "jump_vol": 0.2}
    diagonal = {"label": "b itself", "quantity": "level", "colour": 5, "look": DOTTED}
    held = {name: value for name, value in (model | terms).items() if name not in lines[0]}
    return Panel(title, "jump_map", held, evenly("level", 0.1, highest), [*lines, diagonal])


_CALL = {"contract": "american_call", "strike": 1, "expiry": 0.25, "vol": 0.2}
_JUMP_CALL = {"contract": "jump_call", "strike": 1, "expiry": 0.5}
_STRIKES = each("call_strike", 1.1, 1.001)
_VOLS = each("vol", 0.2, 0.4, 0.6)
_MEAN_JUMPS = [
    {"label": f"Mean jump {mean}", "label_only": True, "jump_gamma": round(math.log(mean), 10), "colour": colour}
    for colour, mean in enumerate((0.95, 1, 1.05), 1)
]
_NO_JUMPS = {"label": "No jumps", "label_only": True, "jump_gamma": 0, "jump_rate": 0}
_SAME_TOTAL_VOL = {**_JUMP_CALL, **_rates(0.05, 0.03), "total_vol": 0.2, "jump_rate": 1, "jump_vol": 0.15}

_FIGURES = (
    Figure(
        "Figures 2.3-2.4",
        "A call's boundary by method",
        "The series starts from the strike, whatever the true boundary is at expiry. The method of lines is not run.",
        [
            _by_methods(title, _CALL | rates, "kim steps=100", "hermite steps=40 degree=80 theta=0.2")
            for title, rates in (
                ("2.3 Yield above rate", _rates(0.08, 0.12)),
                ("2.4 Rate above yield", _rates(0.12, 0.08)),
            )
        ],
    ),
    Figure(
        "Figures 3.2-3.7",
        "A strangle's boundaries against those of its legs, by rate and yield",
        "Exercising one leg gives up the other, so a strangle waits longer than a lone put or call.",
        [
            _against_leg("3.2 Call side, rate above yield", "call", _STRIKES, **_rates(0.1, 0.05)),
            Panel(
                "3.3 Put side, yield above rate: the lines coincide",
                "put_boundary",
                _STRANGLE | _rates(0.05, 0.1),
                TIME_LEFT,
                [
                    *styled(_STRIKES, {"label": "Strangle"}),
                    {"label": "Put", "contract": "american_put", "look": DASHED},
                ],
            ),
            *(
                _against_leg(
                    f"{number} {side.title()} side, call strike {strike}",
                    side,
                    [rates, _rates(0.1, 0.1)],
                    call_strike=strike,
                )
                for number, side, strike, rates in (
                    ("3.4", "call", 1.1, _rates(0.05, 0.1)),
                    ("3.5", "put", 1.1, _rates(0.1, 0.05)),
                    ("3.6", "call", 1.001, _rates(0.05, 0.1)),
                    ("3.7", "put", 1.001, _rates(0.1, 0.05)),
                )
            ),
        ],
    ),
    Figure(
        "Figures 3.8-3.9",
        "A strangle's boundaries against those of its legs, by vol",
        "The gap widens with the vol. The text does not list its vols, so these are ours.",
        [
            _against_leg("3.8 Call side", "call", _VOLS, **_rates(0.05, 0.1)),
            _against_leg("3.9 Put side", "put", _VOLS, **_rates(0.1, 0.05)),
        ],
    ),
    Figure(
        "Figures 4.3-4.7",
        "The equation for the boundary at expiry under jumps",
        "The boundary starts where a curve crosses the diagonal, or at 1 if higher. The varied values are ours.",
        [
            _jump_map("4.3 By rate and yield", [_rates(0.03, 0.05), _rates(0.05, 0.03)]),
            _jump_map("4.4 By jump rate", each("jump_rate", 1, 5, 10)),
            _jump_map("4.5 By mean jump", each("jump_gamma", -0.1, 0, 0.1)),
            _jump_map("4.6 By jump vol", each("jump_vol", 0.1, 0.2, 0.3)),
            _jump_map("4.7 No yield: no crossing", [{"label": "Right side"}], 1.7, div_yield=0, jump_rate=10),
        ],
    ),
    Figure(
        "Figures 4.8-4.10",
        "Calls with and without jumps, at the same total vol",
        "Jumps lift the boundary near expiry, cheapen the call at the money, and make it dearer far from there.",
        [
            Panel(
                "4.8 Exercise boundary",
                "boundary",
                {
                    **_JUMP_CALL,
                    **_rates(0.08, 0.12),
                    "total_vol": 0.553493886,
                    "jump_rate": 5,
                    "jump_vol": 0.2236067977,
                },
                TIME_LEFT,
                [_NO_JUMPS, *_MEAN_JUMPS],
            ),
            Panel("4.9 Price", "price", _SAME_TOTAL_VOL, evenly("spot", 0.8, 1.2), [_NO_JUMPS, *_MEAN_JUMPS]),
            Panel(
                "4.10 What jumps do to the price",
                "jump_effect",
                _SAME_TOTAL_VOL,
                evenly("spot", 0.8, 1.4, 25),
                _MEAN_JUMPS,
            ),
        ],
    ),
    Figure(
        "Figures 5.1-5.2",
        "A call's boundary under jumps, by method",
        "Again the series misses the start of the boundary. The method of lines is not run.",
        [
            _by_methods(
                title,
                {
                    **_JUMP_CALL,
                    **_rates(0.03, 0.05),
                    "vol": vol,
                    "jump_rate": 1,
                    "jump_gamma": gamma,
                    "jump_vol": spread,
                },
                "mckean steps=50",
                f"hermite steps=50 degree=40 theta={theta}",
            )
            for title, vol, gamma, spread, theta in (
                ("5.1 High vol, jumps of mean 1", 0.4, 0, 0.1988, 0.6),
                ("5.2 Low vol, jumps of mean 1.05", 0.2, 0.0488, 0.1888, 0.485),
            )
        ],
    ),
)

PAPER = Paper(
    "ziogas",
    "Ziogas (2005)",
    "Pricing American options using Fourier analysis. PhD thesis, University of Technology, Sydney.",
    [
        "The thesis derives integral equations for American calls and strangles, extends them to Merton's jumps, and "
        "compares them with a Fourier-Hermite series. Chapters 2, 3 and 5 reproduce, to their methods' accuracy.",
        "The perpetual call under jumps (Table 4.1) is wrong, and five percentages in Table 5.4 are misprinted. "
        "Tables of run times and figures that are sketches are left out.",
    ],
    _TABLES,
    _FIGURES,
)
