"""The recipe for a new contract in docs/architecture.md, followed as written in a copy of the source."""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from textwrap import dedent

import pytest

import pricer as pr

ROOT = Path(__file__).parents[2]
AS_TABLE = [(0, 0), (90, 0), (100, 10), (120, 0), (200, 0)]
CALLS = """
import json
import pricer as pr
from xlwings_addin import functions as fn

terms = dict(spot=112, lower=90, strike=100, upper=120, expiry=1, rate=0.05, vol=0.2)
fly, market = pr.Butterfly(90, 100, 120, 1), pr.Market(112, 0.05, 0.2)
price = pr.price(fly, market)
print(json.dumps({
    "prices": [
        price,
        fn.AMER_BUTTERFLY_PRICE(*terms.values()),
        fn.OPTION_PRICE(list(map(list, terms.items())), "contract", "butterfly"),
        fn.PRICE_BOOK([["contract", *terms], ["butterfly", *terms.values()]], "price")[1][0],
    ],
    "greeks": fn.AMER_BUTTERFLY_GREEKS(*terms.values())[0],
    "boundary": fn.AMER_BUTTERFLY_BOUNDARY(90, 100, 120, 1, 0.05, 0.2, points=1)[1],
    "vol": fn.AMER_BUTTERFLY_IMPVOL(112, 90, 100, 120, 1, 0.05, price),
    "perpetual": pr.price(pr.Butterfly(90, 100, 120, "perpetual"), market),
    "bermudan": pr.price(pr.Butterfly(90, 100, 120, 1, exercise="quarterly"), pr.Market(112, 0.05, 0.2, 0, [(0.4, 2)])),
}))
"""


def edit(path, change):
    path.write_text(change(path.read_text(encoding="utf-8")), encoding="utf-8")


def test_one_class_and_one_row_make_a_contract(tmp_path):
    table, market = pr.Payoff(AS_TABLE, 1), pr.Market(112, 0.05, 0.2)
    greeks, boundary = pr.greeks(table, market), pr.exercise_boundary(table, market, 1)
    perpetual = pr.price(pr.Payoff(AS_TABLE, "perpetual"), market)
    bermudan = pr.price(pr.Payoff(AS_TABLE, 1, exercise="quarterly"), pr.Market(112, 0.05, 0.2, 0, [(0.4, 2)]))

    page = (ROOT / "docs/architecture.md").read_text(encoding="utf-8")
    new_class, new_row = map(dedent, re.findall(r"```python\n(.*?) *```", page, re.DOTALL))
    for package in ("pricer", "xlwings_addin"):  # with the kernels that those calls have compiled
        shutil.copytree(ROOT / package, tmp_path / package, ignore=shutil.ignore_patterns("*.tmp.*", "*.pyc*"))
    edit(tmp_path / "pricer/contracts.py", lambda code: f"{code}\n\n{new_class}")
    edit(tmp_path / "pricer/__init__.py", lambda code: f"{code}\nfrom pricer.contracts import Butterfly\n")
    with_row = f"from pricer.contracts import Butterfly\nSTEMS = {{\n{new_row}"
    edit(tmp_path / "xlwings_addin/worksheet/table.py", lambda code: code.replace("STEMS = {\n", with_row))
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    done = subprocess.run([sys.executable, "-c", CALLS], cwd=tmp_path, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    found = json.loads(done.stdout)

    assert found["prices"] == pytest.approx([greeks.price] * 4, abs=1e-4)
    assert found["greeks"] == pytest.approx(list(greeks), rel=2e-3, abs=1e-4)
    assert found["boundary"] == pytest.approx([1, *boundary.iloc[0]], rel=1e-4)
    assert found["vol"] == pytest.approx(0.2, abs=1e-5)
    assert [found["perpetual"], found["bermudan"]] == pytest.approx([perpetual, bermudan], abs=1e-4)
