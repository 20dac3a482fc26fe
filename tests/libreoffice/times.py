"""`python -m tests.libreoffice.times`: what a call costs in headless Calc, beside the same call in Python."""

import time
from statistics import median

from tests.libreoffice.libreoffice import PUT, SHEET, open_in_calc
from xlwings_addin.functions import AMER_UOP_PRICE

CELLS, ROUNDS = 1000, 5


def seconds(action, *arguments):
    start = time.perf_counter()
    action(*arguments)
    return time.perf_counter() - start


def main():
    spots = [[40 + 5 * row / CELLS] for row in range(CELLS)]

    def in_python(ranges):
        return [AMER_UOP_PRICE(spot, 45.0, 50.0, 1.0, 0.0488, 0.4) for spot in ranges]

    with open_in_calc() as singles, open_in_calc() as array:
        for book in (singles, array):
            book.enter(f"A1:A{CELLS}", spots)
        first = seconds(singles.enter, "B1", PUT.replace("45", "A1", 1))
        singles.fill_down(SHEET, f"B1:B{CELLS}")
        prices = array.enter(f"B1:B{CELLS}", PUT.replace("45", f"A1:A{CELLS}", 1))
        assert abs(singles.get(SHEET, f"B{CELLS}") - prices[-1][0]) < 1e-5
        in_calc = [median(book.recalculate() for _ in range(ROUNDS)) for book in (singles, array)]
    alone = [
        median(seconds(in_python, ranges) for _ in range(ROUNDS)) for ranges in ([spot for [spot] in spots], [spots])
    ]
    print(f"| | first cell | one cell | {CELLS:,} cells | {CELLS:,} rows in one call |\n" + "| --- " * 5 + "|")
    for name, start, (many, rows) in (("Calc", f"{first:.1f} s", in_calc), ("Python alone", "", alone)):
        print(f"| {name} | {start} | {1e3 * many / CELLS:.3f} ms | {many:.3f} s | {1e3 * rows:.1f} ms |")


if __name__ == "__main__":
    main()
