"""`pricer demo`: the README's formulas beside the papers' numbers, and a folder with the add-in and the samples."""

import argparse
from itertools import count
from pathlib import Path

from xlwings_addin import samples
from xlwings_addin.commands.call import format_table
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.vba.addin import build_addin

FOLDER = "pricer-demo"

# Each formula, with the number that a paper prints for it, and where. None needs the grid, which is slow to compile.
PRICES = (
    ("=AMER_UOP_PRICE(45, 45, 50, 1, 4.88%, 40%)", "3.2145", "Gao et al., Table 1"),
    ('=AMER_UOP_GREEKS(45, 45, 50, 1, 4.88%, 40%, , , , , "delta")', "-0.6672", "Gao et al., Table 2"),
    ("=AMER_UOP_PRICE(45, 45, 50, 1, 4.88%, 40%, 0, 0, 6.4)", "7.21450", "Le et al., Table 2"),
    ("=AMER_UOP_PRICE(49.5, 45, 50, 1, 4.88%, 40%, 0, 0, 6.4)", "6.46538", "Le et al., Table 2: wrong there"),
    ('=AMER_PRICE("put", 20, 20, 1, 5%, 30%)', "1.9740", "Zaevski, Table 4.1"),
    ("=AMER_STRANGLE_PRICE(1.25, 1, 1.5, 1, 5%, 20%, 10%)", "0.038561", "Ziogas, Table 3.1"),
    ('=AMER_CANCELLABLE_PRICE("put", 9, 10, "perpetual", 6%, 30%, 1%, 1)', "1.5560", "Zaevski, Table 10.1"),
)
BOUNDARY = "=EXERCISE_BOUNDARY(45, 50, 1, 4.88%, 40%)"
_BOUNDARY_STRIDE = 5  # of its 21 rows, this shows the quarters


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.epilog = f"The files go into a new folder, {FOLDER}, under the current one. Nothing is overwritten."


def run(args: argparse.Namespace) -> int:
    print("Pricing through the worksheet functions. The first run compiles them: allow a minute.\n", flush=True)
    evaluate = Calculator().evaluate
    prices = [
        [formula, f"{evaluate(formula[1:]): .6f}", _aligned(printed), where] for formula, printed, where in PRICES
    ]
    print(format_table([["formula", " pricer", " printed", "in"], *prices]))

    header, *rows = evaluate(BOUNDARY[1:]).tolist()
    print(f"\n{BOUNDARY} spills {len(rows)} rows, among them:")
    print(format_table([header, *([f"{time:.2f}", f"{level:.4f}"] for time, level in rows[::_BOUNDARY_STRIDE])]))

    folder = _new_folder(Path.cwd())
    addin, workbooks = build_addin(folder), samples.copy_all(folder)
    print(f"\nWrote {folder}")
    print(f"  the add-in:  {addin.name}")
    print(f"  the samples: {', '.join(path.name for path in workbooks)}")
    print("The samples show saved numbers. To calculate them in Excel for Windows or LibreOffice, run: pricer install")
    return 0


def _aligned(number: str) -> str:
    return number if number.startswith("-") else f" {number}"


def _new_folder(parent: Path) -> Path:
    candidates = (parent / (FOLDER if number == 1 else f"{FOLDER}-{number}") for number in count(1))
    folder = next(path for path in candidates if not path.exists() and not path.is_symlink())
    folder.mkdir()
    return folder
