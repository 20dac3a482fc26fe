"""The desk workbook: a pricer for any one contract, a small mixed book, and the reference to the functions."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from pricer.results import GREEKS
from xlwings_addin.samples.figures import TIME_LEFT
from xlwings_addin.samples.paper import NEEDS_ADD_IN
from xlwings_addin.samples.quantities import INPUTS, call
from xlwings_addin.samples.sheet import Area, Chart, Series, Sheet, decimals
from xlwings_addin.worksheet.table import ARGUMENTS, ENDINGS, SPECS, STEMS

_CONTRACTS = {
    "Barrier": "AMER_BARRIER",
    "Plain": "AMER",
    "Capped": "AMER_CAPPED",
    "Strangle": "AMER_STRANGLE",
    "Power": "AMER_POWER",
    "Quadratic": "AMER_QUADRATIC",
    "Payoff table": "AMER_PAYOFF",
    "Cancellable": "AMER_CANCELLABLE",
    "Plain, with jumps": "AMER_JUMP",
}
_WORDS = {
    "method": ("auto", "accuracy=high"),
    "option_type": ("put", "call"),
    "barrier_type": ("up-out", "down-out", "up-in", "down-in"),
}
_NUMBERS = {
    **{"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "vol": 0.25, "div_yield": 0.02},
    **{"barrier": 130, "rebate": 0, "rebate_slope": 0, "window_start": 0, "cap": 80},
    **{"put_strike": 95, "call_strike": 105, "put_weight": 1, "call_weight": 1},
    **{"coefficient": -10, "power": 0.5, "constant": 110},
    **{"penalty": 5, "penalty_multiple": 1, "penalty_shares": 0},
    **{"jump_rate": 1, "jump_mean": -0.05, "jump_vol": 0.15},
}
_PAIRS: dict[str, tuple[tuple[str, str], Sequence[tuple[float | None, float | None]]]] = {
    "dividends": (("Dividend in, years", "Amount"), [(None, None)] * 4),
    "payoff_table": (("Payoff at spot", "Amount"), [(0, 20), (80, 20), (100, 0), (200, 0)]),
}
_SPOT_SHARES = (0.8, 0.85, 0.9, 0.95, 1, 1.05, 1.1, 1.15, 1.2)
_VOL_SHARES = (0.6, 0.8, 1, 1.2, 1.4)
_PERPETUAL_HORIZON = 10  # years over which to draw the level boundary of a perpetual
_RESULTS, _CHART_DATA = 3, 10  # columns
_PRICER_WIDTHS = {0: 18, 1: 17, 2: 3, **dict.fromkeys(range(_RESULTS, _CHART_DATA - 1), 13.6), _CHART_DATA - 1: 3}


def lay_out() -> list[Sheet]:
    return [_Pricer().sheet, _book(), _reference()]


class _Pricer:
    """Every result is a CHOOSE among the contracts' functions, of which Excel calculates only the chosen one."""

    def __init__(self) -> None:
        self.sheet = sheet = Sheet("Pricer", "Price one contract", widths=_PRICER_WIDTHS)
        sheet.paragraph(
            "Choose a contract and type its terms in the yellow cells; those that it does not use turn grey. "
            f"Times are years, and the expiry may be the word perpetual. {NEEDS_ADD_IN}",
            _CHART_DATA - 1,
        )
        sheet.add_buttons()
        top = sheet.next_row
        sheet.header(top, 0, ["Contract"])
        chosen = sheet.put(top, 1, next(iter(_CONTRACTS)), "input")
        sheet.choices[chosen.corner] = list(_CONTRACTS)
        listed = ";".join(f'"{name}"' for name in _CONTRACTS)
        sheet.put(top, _CHART_DATA + 4, "Contract number", "note")
        self.choice = sheet.calculate(Area(top, _CHART_DATA + 6), f"MATCH({chosen},{{{listed}}},0)", style="note")
        self.terms = self._write_terms(top + 1)
        self._write_greeks(top)
        self._write_grid(top + 4)
        self._write_boundary(top + 2, chart_row=top + 7 + len(_SPOT_SHARES))

    def _choose(self, formula: Callable[[str], str]) -> str:
        return f"CHOOSE({self.choice},{','.join(map(formula, _CONTRACTS.values()))})"

    def _write_terms(self, row: int) -> dict[str, str]:
        sheet, areas = self.sheet, {}
        for name in (*_WORDS, *_NUMBERS):
            sheet.put(row, 0, name.replace("_", " ").capitalize(), "label")
            if name in _WORDS:
                areas[name] = sheet.put(row, 1, _WORDS[name][0], "input")
                sheet.choices[row, 1] = _WORDS[name]
            else:
                areas[name] = sheet.put(row, 1, float(_NUMBERS[name]), "input", INPUTS[name].number)
            self._dim_unless_used(name, Area(row, 0, 1, 2))
            row += 1
        for name, (labels, pairs) in _PAIRS.items():
            sheet.header(row + 1, 0, labels, "subheader")
            areas[name] = area = Area(row + 2, 0, len(pairs), 2)
            for cell, value in zip(area.cells(), (value for pair in pairs for value in pair), strict=True):
                sheet.put(*cell, value, "input")
            self._dim_unless_used(name, area.part(-1, area.rows + 1))
            row = area.row + area.rows
        return {name: str(area) for name, area in areas.items()}

    def _dim_unless_used(self, name: str, area: Area) -> None:
        unused = [
            f"{self.choice}={number}"
            for number, stem in enumerate(_CONTRACTS.values(), 1)
            if all(argument.name != name for argument in SPECS[f"{stem}_PRICE"].arguments)
        ]
        if unused:
            self.sheet.dimmed_when[area] = f"OR({','.join(unused)})"

    def _write_greeks(self, row: int) -> None:
        sheet = self.sheet
        sheet.header(row, _RESULTS, [name.title() for name in GREEKS])
        greeks = Area(row + 1, _RESULTS, 1, len(GREEKS))
        sheet.calculate(greeks, self._choose(lambda stem: call(f"{stem}_GREEKS", self.terms)), decimals(5))
        sheet.styles[row + 1, _RESULTS] = "converged", decimals(5)
        price = Area(row + 1, _RESULTS)
        units = "Theta is per year, vega per 1.00 of vol and rho per 1.00 of rate."
        sheet.calculate(Area(row + 2, _RESULTS), f'IF(ISNUMBER({price}),"{units}",PRICER_WHY({price}))', style="note")

    def _write_grid(self, row: int) -> None:
        sheet = self.sheet
        sheet.put(row, _RESULTS, "Price by spot and vol", "heading")
        sheet.header(row + 1, _RESULTS, ["Spot"])
        spots, vols = Area(row + 2, _RESULTS, len(_SPOT_SHARES)), Area(row + 1, _RESULTS + 1, 1, len(_VOL_SHARES))
        for cell, share in zip(spots.cells(), _SPOT_SHARES, strict=True):
            sheet.calculate(Area(*cell), f"{self.terms['spot']}*{share}", decimals(2), "subheader")
        for cell, share in zip(vols.cells(), _VOL_SHARES, strict=True):
            sheet.calculate(Area(*cell), f"{self.terms['vol']}*{share}", '"Vol "0.0%', "header")
        terms = self.terms | {"spot": str(spots), "vol": str(vols)}
        grid = Area(spots.row, vols.column, spots.rows, vols.columns)
        sheet.calculate(grid, self._choose(lambda stem: call(f"{stem}_PRICE", terms)), decimals(4))

    def _write_boundary(self, row: int, chart_row: int) -> None:
        sheet, expiry = self.sheet, self.terms["expiry"]
        sheet.put(row, _CHART_DATA, "Exercise boundary", "heading")
        sheet.put(row, _CHART_DATA + 4, "As charted", "heading")
        sheet.header(row + 1, _CHART_DATA, ["Time left"])
        times = Area(row + 2, _CHART_DATA, len(TIME_LEFT.values))
        for index, share in enumerate(TIME_LEFT.values):
            horizon = f"IF(ISNUMBER({expiry}),{expiry},{_PERPETUAL_HORIZON})"
            sheet.calculate(times.part(index), f"{horizon}*{share:.10g}", decimals(4), "key")
        series = []
        for which in (0, 1):
            levels = times._replace(column=_CHART_DATA + 1 + which)
            formula = self._choose(partial(self._boundary, which=which, times=times))
            sheet.calculate(levels.part(-1, levels.rows + 1), formula, decimals(4))
            sheet.styles[row + 1, levels.column] = "header", "General"
            series.append(self._chart_series(times, levels, _CHART_DATA + 4 + 2 * which, which))
        titles = "Exercise boundary", "Time left (years)", "Spot"
        sheet.charts.append(Chart((chart_row, _RESULTS), *titles, series, fitted=False, labelled=True))

    def _boundary(self, stem: str, which: int, times: Area) -> str:
        if which >= len(STEMS[stem].contract.BOUNDARIES):
            return '""'
        return f"INDEX({call(f'{stem}_BOUNDARY', self.terms | {'points': str(times)})},0,{2 + which})"

    def _chart_series(self, times: Area, levels: Area, column: int, colour: int) -> Series:
        """A chart draws text as zero, so a time with no boundary repeats the point below it; the last is a real one."""
        sheet = self.sheet
        x, y = times._replace(column=column), times._replace(column=column + 1)
        title = levels.part(-1)
        sheet.header(x.row - 1, column, ["Time left"], "subheader")
        for index in range(times.rows):
            exists = f"ISNUMBER({levels.part(index).relative})"
            for source, target in ((times, x), (levels, y)):
                formula = f"IF({exists},{source.part(index).relative},{target.part(index + 1).relative})"
                sheet.calculate(target.part(index), formula, decimals(4), "difference")
        last = sheet.calculate(x.part(x.rows), f"MAX({times}*ISNUMBER({levels}))", decimals(4), "difference")
        level = f"INDEX({levels},MATCH({last},{times},0))"
        sheet.calculate(
            y.part(y.rows), f"IF(ISNUMBER({level}),{level},{self.terms['spot']})", decimals(4), "difference"
        )
        name = sheet.calculate(y.part(-1), f'IF(ISNUMBER({level}),{title}," ")', style="subheader")
        return Series(name, x, y, colour)


_MARKET = {"spot": 100, "rate": 0.05, "vol": 0.25, "div_yield": 0.02}
_BOOK_COLUMNS = (
    *("contract", "option_type", "barrier_type", "quantity", "strike", "expiry", *_MARKET),
    *("barrier", "rebate", "cap", "put_strike", "call_strike", "penalty", "dividends"),
)
_PUT, _CALL = ({"option_type": side, "strike": 100, "expiry": 1} for side in ("put", "call"))
_POSITIONS: Sequence[dict[str, Any]] = (
    {"contract": "vanilla", **_PUT, "quantity": 100},
    {"contract": "vanilla", **_CALL, "quantity": -50, "div_yield": 0, "dividends": "0.25:1; 0.75:1"},
    {"contract": "vanilla", **_PUT, "quantity": 10, "expiry": "perpetual"},
    {"contract": "barrier", **_PUT, "quantity": 200, "barrier_type": "up-out", "barrier": 120, "rebate": 1},
    {"contract": "barrier", **_CALL, "quantity": -75, "barrier_type": "down-in", "barrier": 90},
    {"contract": "capped", **_CALL, "quantity": 60, "cap": 125},
    {"contract": "strangle", "quantity": -40, "expiry": 0.5, "put_strike": 90, "call_strike": 110},
    {"contract": "cancellable", **_PUT, "quantity": 25, "strike": 110, "penalty": 5},
)
_BOOK_OUTPUTS = ("price", "delta", "gamma", "vega")


def _book() -> Sheet:
    sheet = Sheet("Book", "Price a mixed book in one call", widths={0: 13, 1: 13, 2: 13})
    sheet.paragraph(
        "The headers are the functions' argument names, in any order; a cell that a contract does not need stays "
        "empty. To add a position, insert a row inside the table. Its results are in the same order below.",
        10,
    )
    sheet.add_buttons()
    book = Area(sheet.next_row, 0, 1 + len(_POSITIONS), len(_BOOK_COLUMNS))
    sheet.widths[book.columns - 1] = 15
    sheet.header(book.row, 0, _BOOK_COLUMNS)
    for row, position in enumerate(_POSITIONS, book.row + 1):
        for column, name in enumerate(_BOOK_COLUMNS):
            value = (_MARKET | position).get(name)
            number = INPUTS[name].number if name in INPUTS else "General"
            sheet.put(row, column, value, "input", number)
    sheet.put(sheet.next_row + 1, 0, "Results, for one unit and for the position", "heading")
    count = len(_BOOK_OUTPUTS)
    results = Area(sheet.next_row, 1, book.rows + 1, 2 * count + 1)
    contracts = sheet.calculate(Area(results.row, 0, book.rows), str(book._replace(columns=1)), style="key")
    sheet.styles[contracts.corner] = "header", "General"
    sheet.calculate(results, f'PRICE_BOOK({book},"{" ".join(_BOOK_OUTPUTS)} totals")', decimals(4))
    for row, column in results.cells():
        style = "header" if row == results.row else "total" if row == results.row + book.rows else "result"
        sheet.styles[row, column] = style, decimals(4 if column <= count else 2)
    sheet.put(results.row + book.rows, 0, None, "total")
    sheet.widths |= dict.fromkeys(range(count + 1, 2 * count + 1), 16)
    return sheet


def _reference() -> Sheet:
    sheet = Sheet("Functions", "The worksheet functions", widths={0: 22, 1: 62, 2: 72})
    sheet.paragraph(
        "A pricing function is a stem and an ending, such as AMER_UOP_PRICE. Arguments in brackets may be left out. "
        "Ranges broadcast, so a column of spots and a row of vols give a grid. "
        '=PRICER_HELP("methods") lists the methods.',
        3,
    )

    def listed(arguments: str) -> str:
        return ", ".join(arguments.split())

    stems = [(name, stem.subject, listed(stem.arguments)) for name, stem in STEMS.items()]
    endings = [
        (f"_{name}", ending.summary.format("the contract"), SPECS[f"AMER_{name}"].usage)
        for name, ending in ENDINGS.items()
    ]
    stemmed = {f"{stem}_{ending}" for stem in STEMS for ending in ENDINGS}
    others = [(name, spec.summary, spec.usage) for name, spec in SPECS.items() if name not in stemmed]
    _write_list(sheet, ("Stem", "Values", "Arguments"), stems)
    _write_list(sheet, ("Ending", "Gives", "With the stem AMER"), endings)
    _write_list(sheet, ("Function", "Gives", "Use"), others)
    _write_list(sheet, ("Argument", "Meaning"), [(argument.name, argument.help) for argument in ARGUMENTS.values()])
    return sheet


def _write_list(sheet: Sheet, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The last column of a short list takes the width that is left."""
    for index, texts in enumerate([header, *rows], sheet.next_row + 1):
        for column, text in enumerate(texts):
            span = len(sheet.widths) - column if column == len(texts) - 1 else 1
            sheet.put(index, column, text, "header" if texts is header else "prose", span=span)
            sheet.fit(index, text, column, span)
