"""Calls unlike those that `pricer install` makes, to show that it left nothing for the compiler."""

from numba.core import event

from xlwings_addin import functions as fn
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import SPECS

PUT = ([[40.0], [45.0]], 45, 50, 0.5, 0.06, 0.3, 0.01)
CALL = ("call", [[1.0], [1.1]], 1, 0.5, 0.03, 0.3, 0.05)
NAMED = (
    ("dividends", "2027-03-01:1; 2027-06-01:2%"),
    ("exercise", "2027-03-19; 2027-05-21", "div_yield", 0.06),
    ("exercise_start", "2027-04-01", "div_yield", 0.06),
    ("barrier_type", "down-in", "barrier", 44, "watch", "monthly"),
    ("barrier_type", "double-in", "lower", 42, "upper", 55, "window_end", "2027-04-01"),
    ("cap", 60, "exercise", "european"),
)


def compiled_on_tour():
    with event.install_recorder("numba:compile") as recorder:
        for spec in SPECS.values():
            fn.FUNCTIONS[spec.name](**example(spec))
        for method in ("accuracy=high", "fsd", "step-richardson", "mpe-richardson", "tree steps=200"):
            fn.AMER_UOP_GREEKS(*PUT, method=method)
        for method in ("kim", "mckean", "hermite", "first-hit", "monte-carlo paths=2000", "crank-nicolson"):
            fn.AMER_PRICE(*CALL, method=method)
        fn.AMER_JUMP_PRICE(*CALL, 1, 0, 0.2, method="kim")
        fn.AMER_STRANGLE_PRICE(1, 0.9, 1.1, 0.5, 0.05, 0.2, 0.1, method="kim")
        fn.AMER_BARRIER_PRICE("put", "up-in", 45, 45, 50, 1, 0.05, 0.3, window_start=0.25, method="constant-policy")
        fn.AMER_BARRIER_GREEKS("call", "up-out", 45, 45, 50, 1, 0.05, 0.3, 0.02, 1, dividends=[0.3, 1])
        fn.AMER_PRICE("put", [[80.0 + row / 50] for row in range(2000)], 100, 1, 0.05, [0.2, 0.0])
        sheet = [["option_type", "call"], ["strike", 50], ["expiry", "2027-06-18"], ["valuation_date", "2027-01-04"]]
        sheet += [["spot", 48], ["rate", 0.03], ["vol", "3M:30%; 1Y:27%"]]
        for pairs in NAMED:
            fn.OPTION_GREEKS(sheet, *pairs, "outputs", "price vega yield_rho european error")
            fn.OPTION_BOUNDARY(sheet, *pairs, "points", 3)
            fn.OPTION_IMPVOL(sheet, *pairs, "price", [[2.0], [2.5]])
        fn.OPTION_PRICE(sheet, "dividends", "2027-03-01:1%", "spot", [[40.0 + row / 50] for row in range(500)])
    return sorted({compiled.data["dispatcher"].py_func.__qualname__ for _, compiled in recorder.buffer})
