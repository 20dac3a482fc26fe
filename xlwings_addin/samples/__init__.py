"""The sample workbooks.

papers/ and desk.py describe the workbooks. tables.py and figures.py lay those descriptions out as sheets,
calculator.py finds the value of each formula, and saved.py keeps a copy of it. writer.py makes the file, with
charts.py and printing.py. workbook.py runs these steps, and scoring.py compares the results with the printed numbers.
"""

import shutil
from pathlib import Path

NAMES = ("desk", "le", "gao", "bae_jun", "ziogas", "zaevski")
_HERE = Path(__file__).parent


def shipped(name: str) -> Path:
    """The built workbook that comes with the package: inside it when installed, beside it in a checkout."""
    inside = _HERE / "built"
    return (inside if inside.is_dir() else _HERE.parents[1] / "workbooks") / f"{name}.xlsm"


def copy_all(folder: Path) -> list[Path]:
    return [Path(shutil.copyfile(shipped(name), folder / f"{name}.xlsm")) for name in NAMES]
