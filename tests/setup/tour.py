"""Calls unlike those that `pricer install` makes, to show that it left nothing for the compiler."""

from numba.core import event

from xlwings_addin import functions as fn
from xlwings_addin.worksheet.examples import example
from xlwings_addin.worksheet.table import SPECS

PUT = ([[40.0], [45.0]], 45, 50, 0.5, 0.06, 0.3, 0.01)
CALL = ("call", [[1.0], [1.1]], 1, 0.5, 0.03, 0.3, 0.05)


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
    return sorted({compiled.data["dispatcher"].py_func.__qualname__ for _, compiled in recorder.buffer})
