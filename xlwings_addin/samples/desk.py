"""The desk workbook: one option from its term sheet, a chain's smile, a hedged book, and the functions' reference.

Its tickers and quotes are invented.
"""

from collections.abc import Mapping, Sequence
from datetime import date
from typing import Any

from pricer.engines.boundaries import DEFAULT_POINTS
from pricer.intake.named import find_term
from pricer.intake.terms import TERMS
from pricer.results import GREEKS
from xlwings_addin.samples.paper import NEEDS_ADD_IN
from xlwings_addin.samples.sheet import DASHED, DATE, DOTTED, POINTS, SOLID, Area, Chart, Series, Sheet, decimals
from xlwings_addin.worksheet.table import ARGUMENTS, ENDINGS, SPECS, STEMS

_TODAY = date(2027, 1, 4)
_PERCENT, _MONEY, _WHOLE = "0.0%", "0.00", "#,##0"


def lay_out() -> list[Sheet]:
    return [_option(), _chain(), _book(), _reference()]


_TERM_SHEET = {
    **{"Option type": "put", "Strike": 220, "Expiry": date(2027, 9, 17), "Exercise": "american"},
    **{"Barrier type": "up-out", "Barrier": 260, "Rebate": None, "Watch": "continuous"},
    **{"Valuation date": _TODAY, "Spot": 212.6, "Day count": "act/365", "Calendar": None, "Quote": 23.5},
}
_DIVIDENDS = ((date(2027, 2, 8), 0.55, None), (date(2027, 5, 10), 0.55, None), (date(2027, 8, 9), None, 0.0025))
_RATES = (("3M", 0.043), ("6M", 0.041), ("1Y", 0.039))
_VOLS = ((date(2027, 2, 19), 0.36), (date(2027, 6, 18), 0.32), (date(2027, 12, 17), 0.3))
_SPOT_SHARES = (0.9, 0.95, 1, 1.05, 1.1)
_LADDER_VOLS = (0.2, 0.25, 0.3, 0.35, 0.4)
_EVEN_STEPS = 41


def _option() -> Sheet:
    tables, results = 3, 7
    widths = {0: 15, 1: 12, 2: 2, 3: 12, 4: 10, 5: 9, 6: 2} | dict.fromkeys(range(results, results + 7), 11.5)
    sheet = _start(
        "Option",
        "One option, from its term sheet",
        widths,
        "Type in the yellow cells. An empty term is left out, and the spare rows "
        "take any term that the sheet Functions lists.",
    )
    top = sheet.next_row
    terms, cell = _term_sheet(sheet, top, _TERM_SHEET, spare=5)
    dividends = _table(
        sheet, top, tables, "Dividends", ("Ex-date", "Cash", "Share"), _DIVIDENDS, (DATE, _MONEY, "0.00%"), 3
    )
    rates = _table(
        sheet, _under(dividends), tables, "Rate curve", ("Tenor", "Zero rate"), _RATES, ("General", "0.00%"), 2
    )
    vols = _table(sheet, _under(rates), tables, "Vol curve", ("Date", "Vol"), _VOLS, (DATE, _PERCENT), 2)
    without_vol = f'{terms},"dividends",{dividends},"rate",{rates}'
    option = f'{without_vol},"vol",{vols}'

    sheet.put(top, results, "Price and Greeks", "heading")
    sheet.header(top + 1, results, [*(name.title() for name in GREEKS), "Implied vol"])
    price = Area(top + 2, results)
    sheet.calculate(price._replace(columns=len(GREEKS)), f'OPTION_GREEKS({option},"units","desk")', decimals(4))
    sheet.styles[price.corner] = "converged", decimals(4)
    sheet.calculate(Area(top + 2, results + len(GREEKS)), f"OPTION_IMPVOL({without_vol})", "0.00%")
    units = "Theta is for a day, and vega and rho for a point. The implied vol is the flat vol that gives the quote."
    sheet.calculate(Area(top + 3, results), f'IF(ISNUMBER({price}),"{units}",PRICER_WHY({price}))', style="note")

    row = top + 5
    sheet.put(row, results, "Price by spot and flat vol", "heading")
    sheet.header(row + 1, results, ["Spot"])
    spots, ladder = Area(row + 2, results, len(_SPOT_SHARES)), Area(row + 1, results + 1, 1, len(_LADDER_VOLS))
    for index, share in enumerate(_SPOT_SHARES):
        sheet.calculate(spots.part(index), f"{cell['Spot']}*{share}", _MONEY, "subheader")
    for place, vol in zip(ladder.cells(), _LADDER_VOLS, strict=True):
        sheet.put(*place, vol, "input", "0%")
    grid = Area(spots.row, ladder.column, spots.rows, ladder.columns)
    sheet.calculate(grid, f'OPTION_PRICE({without_vol},"spot",{spots},"vol",{ladder})', decimals(4))

    # Even steps draw the line. The dates of dividends join them, since a call may be exercised on no others.
    steps = sheet.hidden_table(f'OPTION_BOUNDARY({option},"points",{_EVEN_STEPS})', 1 + _EVEN_STEPS, 2)
    events = sheet.hidden_table(f"OPTION_BOUNDARY({option})", 1 + DEFAULT_POINTS + len(_DIVIDENDS), 2)
    rows = [table.part(index) for table in (steps, events) for index in range(1, table.rows)]
    points = [(row._replace(columns=1), Area(row.row, row.column + 1)) for row in rows]
    series = [_points(sheet, '"Exercise boundary"', points, ("0", str(cell["Strike"])), f"{cell['Spot']}/10", 0)]
    times = steps.part(1, _EVEN_STEPS)._replace(columns=1)
    for colour, name in enumerate(("Strike", "Spot", "Barrier"), 1):
        is_given = f"ISNUMBER({cell[name]})"
        level = f"IF({is_given},{cell[name]},{cell['Spot']})"
        series.append(
            sheet.level_line(f'IF({is_given},"{name}"," ")', level, times, colour, DOTTED if name == "Spot" else DASHED)
        )
    titles = "Exercise boundary", "Time left (years)", "Spot"
    sheet.charts.append(
        Chart((_under(grid), results), *titles, series, fitted=False, size=(600, 275), numbers=("0.0", "0"))
    )
    return sheet


_CHAIN_TERMS = {
    **{"Valuation date": _TODAY, "Expiry": date(2027, 3, 19), "Spot": 84.3, "Rate": 0.04},
    **{"Dividends": "2027-02-08:0.42", "Exercise": "american"},
}
_QUOTES = (  # the strike; the call's bid and ask; the put's
    *((70, 15.15, 15.45, 0.80, 0.85), (72, 13.35, 13.60, 0.99, 1.04), (74, 11.65, 11.85, 1.23, 1.29)),
    *((76, 10.00, 10.20, 1.57, 1.63), (78, 8.45, 8.60, 2.00, 2.07), (80, 7.05, 7.15, 2.55, 2.63)),
    *((82, 5.75, 5.85, 3.25, 3.35), (84, 4.60, 4.70, 4.10, 4.20), (86, 3.65, 3.75, 5.10, 5.25)),
    *((88, 2.82, 2.90, 6.30, 6.45), (90, 2.16, 2.23, 7.60, 7.80), (92, 1.63, 1.69, 9.10, 9.30)),
    *((94, 1.22, 1.28, 10.65, 10.90), (96, 0.91, 0.96, 12.35, 12.65), (98, 0.68, 0.72, 14.10, 14.40)),
)


def _chain() -> Sheet:
    quotes_at, chart_at = 3, 11
    widths = {0: 15, 1: 17, 2: 2, 10: 2} | dict.fromkeys(range(quotes_at, 10), 9.5)
    sheet = _start(
        "Chain",
        "A chain's implied vols",
        widths,
        "Paste one expiry's quotes over the yellow cells. Each vol is that of the mid price, "
        "with early exercise and dividends allowed for.",
    )
    top = sheet.next_row
    terms, _ = _term_sheet(sheet, top, _CHAIN_TERMS, spare=3)
    titles = "Strike", "Call bid", "Call ask", "Put bid", "Put ask"
    table = _table(sheet, top, quotes_at, "Quotes", titles, _QUOTES, ("General", *[_MONEY] * 4), 12)
    strikes, *prices = (Area(table.row + 1, quotes_at + index, table.rows - 1) for index in range(len(titles)))
    sheet.put(top, quotes_at + len(titles), "Implied vol", "heading")
    series = []
    for side, (name, bids, asks) in enumerate(zip(("Call", "Put"), prices[::2], prices[1::2], strict=True)):
        vols = strikes._replace(column=quotes_at + len(titles) + side)
        sheet.header(table.row, vols.column, [name])
        call = f'OPTION_IMPVOL({terms},"option type","{name}","strike",{strikes},"price",({bids}+{asks})/2)'
        sheet.calculate(vols, f'IF(ISNUMBER({asks}),{call},"")', "0.00%")
        points = [(strikes.part(index), vols.part(index)) for index in range(vols.rows)]
        series.append(
            _points(sheet, f'"{name}s"', points, (f"MIN({strikes})", "0"), "0", side)._replace(
                look=(SOLID, POINTS)[side]
            )
        )
    titles_of_chart = "The smile", "Strike", "Implied vol"
    sheet.charts.append(
        Chart((table.row, chart_at), *titles_of_chart, series, fitted=False, size=(480, 340), numbers=("0", "0%"))
    )
    return sheet


_MARCH, _JUNE = date(2027, 3, 19), date(2027, 6, 18)
_POSITION_TITLES = ("Underlying", "Contract", "Strike", "Expiry", "Barrier", "Vol", "Quantity", "Multiplier")
_POSITIONS = (
    ("ORVX", "put", 200, _MARCH, None, 0.34, 40, 100),
    ("ORVX", "call", 230, _JUNE, None, 0.29, -25, 100),
    ("ORVX", "up-and-out put", 210, _JUNE, 250, 0.31, 20, 100),
    ("ORVX", "stock", None, None, None, None, 3000, 1),
    ("KELP", "call", 85, _MARCH, None, 0.29, 120, 100),
    ("KELP", "put", 76, _JUNE, None, 0.32, -80, 100),
    ("KELP", "stock", None, None, None, None, -8100, 1),
)
_MARKETS = (("ORVX", 212.6, "2027-02-08:0.55; 2027-05-10:0.55"), ("KELP", 84.3, "2027-02-08:0.42; 2027-05-10:0.42"))
_SHIFTS = (-0.15, -0.1, -0.05, 0, 0.05, 0.1, 0.15)


def _book() -> Sheet:
    results_at = len(_POSITION_TITLES)
    widths = (
        {0: 14} | dict.fromkeys(range(1, results_at + 7), 15) | dict.fromkeys(range(results_at - 2, results_at + 3), 10)
    )
    sheet = _start(
        "Book",
        "A book with its stock hedge",
        widths,
        "To add a position, insert a row inside the table. Any term may be a further column. Greeks are in desk units.",
    )
    top = sheet.next_row
    terms, _ = _term_sheet(sheet, top, {"Valuation date": _TODAY, "Rate": 0.04}, spare=1)
    market = _table(
        sheet, top, 3, "Market", ("Underlying", "Spot", "Dividends"), _MARKETS, ("General", _MONEY, "General"), 1
    )
    for row in range(market.row, market.row + market.rows):
        sheet.merged.append(Area(row, market.column + 2, 1, 3))
    numbers = (*["General"] * 3, DATE, "General", _PERCENT, _WHOLE, _WHOLE)
    book = _table(sheet, _under(market), 0, "Positions", _POSITION_TITLES, _POSITIONS, numbers, 0)

    def results(row: int, column: int, heading: str, rows: int, outputs: str, numbers: Sequence[str]) -> Area:
        sheet.put(row, column, heading, "heading")
        area = sheet.calculate(
            Area(row + 1, column, 1 + rows, len(numbers)), f'PRICE_BOOK({book},"{outputs} units=desk",{terms},{market})'
        )
        for at, across in area.cells():
            sheet.styles[at, across] = ("header", "General") if at == area.row else ("result", numbers[across - column])
        return area

    each = [_MONEY, *[decimals(4)] * 2]
    results(
        book.row - 1,
        results_at,
        "Results, for one and for the position",
        len(_POSITIONS),
        "price delta vega",
        [*each, *[_WHOLE] * 3, "General"],
    )
    sums = results(
        _under(book),
        0,
        "Totals by underlying",
        len(_MARKETS),
        "price delta gamma theta vega totals by underlying only",
        ["General", *[_WHOLE] * 5, "General"],
    )
    shifts = ",".join(f"{shift:.0%}" for shift in _SHIFTS)
    ladder = results(
        _under(sums),
        0,
        "P&L when all spots move",
        len(_SHIFTS),
        f"pnl totals only spot={shifts}",
        ["0%", "0%", _WHOLE, "General"],
    )
    moves, gains = (Area(ladder.row + 1, column, len(_SHIFTS)) for column in (0, 2))
    line = Series(Area(ladder.row, 2), moves, gains, 0)
    titles = "P&L when all spots move", "Move of the spots", "P&L"
    sheet.charts.append(
        Chart((sums.row, results_at), *titles, [line], fitted=False, size=(560, 290), numbers=("0%", _WHOLE))
    )
    return sheet


def _start(name: str, title: str, widths: Mapping[int, float], use: str) -> Sheet:
    sheet = Sheet(name, title, widths=dict(widths))
    sheet.paragraph(f"{use} {NEEDS_ADD_IN}", max(widths) + 1)
    sheet.add_buttons()
    return sheet


def _under(area: Area) -> int:
    return area.row + area.rows + 1


def _term_sheet(sheet: Sheet, row: int, terms: Mapping[str, Any], spare: int) -> tuple[Area, dict[str, Area]]:
    """The range of names and values, and the cell of each value. A word is picked from a list."""
    sheet.put(row, 0, "Terms", "heading")
    cells = {}
    for index, (name, value) in enumerate(terms.items(), row + 1):
        term = TERMS.get(find_term(name, ("quote",)))
        sheet.put(index, 0, name, "label")
        cells[name] = sheet.put(index, 1, value, "input", "0.00%" if term and term.kind == "curve" else "General")
        if term and term.kind == "word":
            sheet.choices[index, 1] = list(term.words)
    for place in Area(row + 1 + len(terms), 0, spare, 2).cells():
        sheet.put(*place, None, "input")
    return Area(row + 1, 0, len(terms) + spare, 2), cells


def _table(
    sheet: Sheet,
    row: int,
    column: int,
    heading: str,
    titles: Sequence[str],
    rows: Sequence[Sequence[Any]],
    numbers: Sequence[str],
    spare: int,
) -> Area:
    """Inputs under a heading and a header, with empty rows in which to grow. Returns them with their header."""
    sheet.put(row, column, heading, "heading")
    sheet.header(row + 1, column, titles)
    for index, values in enumerate([*rows, *[[None] * len(titles)] * spare], row + 2):
        for offset, (value, number) in enumerate(zip(values, numbers, strict=True)):
            sheet.put(index, column + offset, value, "input", number)
    return Area(row + 1, column, 1 + len(rows) + spare, len(titles))


def _points(
    sheet: Sheet, name: str, points: Sequence[tuple[Area, Area]], start: tuple[str, str], least: str, colour: int
) -> Series:
    """A chart draws text as zero, so a point that is missing, or not above `least`, repeats the one before it."""
    axes = []
    for axis in (0, 1):
        column = Area(0, sheet.next_hidden_column)
        earlier = [start[axis], *(str(column.part(index)) for index in range(len(points) - 1))]
        formulas = [
            f"IF(ISNUMBER({point[1]}),IF({point[1]}>{least},{point[axis]},{before}),{before})"
            for point, before in zip(points, earlier, strict=True)
        ]
        axes.append(sheet.out_of_sight(formulas))
    return Series(sheet.out_of_sight([name]), axes[0], axes[1], colour, POINTS)


def _reference() -> Sheet:
    sheet = Sheet("Functions", "The worksheet functions", widths={0: 22, 1: 62, 2: 72})
    sheet.paragraph(
        "The OPTION_ functions take any contract by the names of its terms. The others are a stem and an ending, such "
        "as AMER_UOP_PRICE. Arguments in brackets may be left out. "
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
    _write_list(sheet, ("Function", "Gives", "Use"), others)
    _write_list(sheet, ("Stem", "Values", "Arguments"), stems)
    _write_list(sheet, ("Ending", "Gives", "With the stem AMER"), endings)
    _write_list(
        sheet, ("Term or argument", "Meaning"), [(argument.name, argument.help) for argument in ARGUMENTS.values()]
    )
    return sheet


def _write_list(sheet: Sheet, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """The last column of a short list takes the width that is left."""
    for index, texts in enumerate([header, *rows], sheet.next_row + 1):
        for column, text in enumerate(texts):
            span = len(sheet.widths) - column if column == len(texts) - 1 else 1
            sheet.put(index, column, text, "header" if texts is header else "prose", span=span)
            sheet.fit(index, text, column, span)
