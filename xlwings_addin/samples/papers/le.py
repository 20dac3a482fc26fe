"""Le, Dang and Khanh: the up-and-out put whose rebate depends on the time left."""

from xlwings_addin.samples.figures import TIME_LEFT, Axis, Figure, Line, Panel, each, evenly, styled
from xlwings_addin.samples.paper import Paper
from xlwings_addin.samples.tables import Source, Table

_SOURCES = {
    "gao_benchmark": Source("Gao et al.'s tree"),
    "adaptive_fd": Source("Adaptive grid"),
    "fsd": Source("Fourier sine decomposition", "fsd steps={steps}"),
}

_TABLES = (
    Table(
        "le_table_1",
        "Up-and-out put without a rebate",
        "Sound. The paper's own columns run a few units high in the last digit. A rate of ln 1.05 = 4.879% accounts "
        "for part of that: type it in to see.",
        "quantity | vol spot | expiry method",
        _SOURCES,
    ),
    Table(
        "le_table_2",
        "Up-and-out put with a rebate of 6.4 for each year left",
        "The price at a spot of 45 is sound. The rest converges to other values than the paper's own method gives when "
        "it is run again. The row with 400 steps is printed so; its place suggests 160.",
        "method | spot steps | quantity",
        _SOURCES,
    ),
)

_PUT = {"contract": "up_out_put", "strike": 45, "expiry": 1, "rate": 0.0488, "div_yield": 0, "vol": 0.4}
_REBATES = each("rebate_slope", 6.4, 3.2, 0)
# The spots stop just short of the barrier, where the option is dead and its delta drops to zero.
_SPOTS = {barrier: Axis("spot", [*evenly("spot", 20, barrier).values[:-1], barrier - 0.01]) for barrier in (60, 80)}


def _boundary_and_effect(title: str, terms: Line) -> list[Panel]:
    effect = Panel(f"{title}: the rebate's effect", "rebate_effect", terms, evenly("expiry", 0.1, 1, 10), _REBATES[:2])
    return [Panel(title, "boundary", terms, TIME_LEFT, _REBATES), effect]


_FIGURES = (
    Figure(
        "Figure 1",
        "Price and delta for three rebates",
        "A large rebate makes the put gain as the spot nears the barrier, so that its delta turns positive.",
        [
            Panel(f"({letter}) {title}, barrier {barrier}", title.lower(), _PUT | {"barrier": barrier}, spots, _REBATES)
            for letters, (barrier, spots) in zip(("ab", "cd"), _SPOTS.items(), strict=True)
            for letter, title in zip(letters, ("Price", "Delta"), strict=True)
        ],
    ),
    Figure(
        "Figure 2",
        "Price for two barriers, with and without a rebate",
        "Without a rebate the further barrier is always worth more; with one, the nearer can be. Past its barrier "
        "an option is worth its rebate.",
        [
            Panel(
                "Price by barrier and rebate",
                "price",
                _PUT,
                evenly("spot", 30, 80),
                styled(each("barrier", 60, 80), *each("rebate_slope", 6.4, 0)),
            )
        ],
    ),
    Figure(
        "Figure 3",
        "Exercise boundary for three rebates",
        "A rebate is a reason to wait, and so lowers the boundary. The effect is small, and fades as the barrier moves "
        "away, so a second chart under each of the paper's shows the effect alone.",
        [
            panel
            for letter, barrier in zip("ab", _SPOTS, strict=True)
            for panel in _boundary_and_effect(f"({letter}) Barrier {barrier}", _PUT | {"barrier": barrier})
        ],
    ),
)

PAPER = Paper(
    "le",
    "Le, Dang and Khanh (2017)",
    "A decomposition approach via Fourier sine transform for valuing American knock-out options with rebates. "
    "Journal of Computational and Applied Mathematics 317, 652-671.",
    [
        "The paper splits an American up-and-out put into a European knock-out, a rebate and a premium for early "
        "exercise. The split is right, and Table 1 reproduces closely.",
        "In Table 2 the price at a spot of 45 reproduces, but the deltas and the price at 49.5 do not.",
    ],
    _TABLES,
    _FIGURES,
)
