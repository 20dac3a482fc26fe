"""`pricer demo`, `pricer verify` and `pricer samples`."""

import re

import openpyxl
import pytest

from pricer import tables
from tests.samples.shipped import stored
from xlwings_addin import samples
from xlwings_addin.commands import demo
from xlwings_addin.commands.main import main
from xlwings_addin.functions import FUNCTIONS
from xlwings_addin.samples.calculator import Calculator
from xlwings_addin.samples.workbook import Workbook, stored_values


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_demo_prints_prices_and_overwrites_nothing(tmp_path, capsys):
    (tmp_path / "pricer-demo").write_text("mine")
    assert main(["demo"]) == 0
    shown = capsys.readouterr().out
    assert re.search(r"=AMER_UOP_PRICE\(45, 45, 50, 1, 4.88%, 40%\) +3\.21448\d +3\.2145 ", shown)
    assert re.search(r"=EXERCISE_BOUNDARY.*\n.*\n0\.00 +45\.0000\n", shown)
    assert (tmp_path / "pricer-demo").read_text() == "mine"
    written = {path.name for path in (tmp_path / "pricer-demo-2").iterdir()}
    assert written == {"pricer.xlam", *(f"{name}.xlsm" for name in samples.NAMES)}


@pytest.mark.parametrize(("formula", "printed", "where"), demo.PRICES)
def test_demo_quotes_the_papers_rightly(formula, printed, where):
    paper, number = re.match(r"(\w+).*Table ([\d.]+)", where).groups()
    table = tables.load(f"{paper.lower()}_table_{number.replace('.', '_')}", as_text=True)
    quoted = table[table["printed"] == printed]
    assert (quoted["check"].astype(float) - Calculator().evaluate(formula[1:])).abs().min() < 1e-5
    assert ("wrong" in where) == quoted["note"].str.startswith("Wrong").any()


def test_verify_passes_on_every_table(capsys):
    assert main(["verify"]) == 0
    shown = capsys.readouterr().out
    assert len(re.findall(r"\n  [\d,]+ of [\d,]+ reproduce", shown)) == len(tables.NAMES)
    assert 'price run again by "step-richardson": 57 of 57 as printed' in shown
    assert f" of {sum(len(tables.load(name)) for name in tables.NAMES):,} reproduce" in shown


def test_verify_lists_what_does_not_reproduce(capsys):
    assert main(["verify", "Zaevski_Table_9.1", "--all"]) == 0
    shown = capsys.readouterr().out
    assert "74 of 75 reproduce, 1 wrong" in shown
    assert "printed 6.0000, ours 7.00000" in shown


@pytest.mark.parametrize("spoil", [{"vol": 0.40001}, {"vol": -1.0}])
def test_verify_fails_if_our_value_is_off(spoil, monkeypatch, capsys):
    price = FUNCTIONS["AMER_UOP_PRICE"]
    monkeypatch.setitem(FUNCTIONS, "AMER_UOP_PRICE", lambda *values: price(*values[:5], spoil["vol"], *values[6:]))
    assert main(["verify", "le_table_2"]) == 1
    assert "FAILED" in capsys.readouterr().out


@pytest.mark.parametrize("words", [["verify", "le_table_9"], ["verify", ""], ["samples", "out"]])
def test_an_unknown_name_is_refused(words, tmp_path, capsys):
    assert main(words) == 1
    assert repr(words[1]) in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


def test_samples_replaces_its_own_file_but_not_an_edited_one(tmp_path, capsys):
    path = tmp_path / "workbooks" / "le.xlsm"
    assert main(["samples", "le"]) == main(["samples", "le"]) == 0
    assert list(stored_values(path)) == list(stored("le"))
    openpyxl.load_workbook(path, keep_vba=True).save(path)
    edited = path.read_bytes()
    assert main(["samples", "le"]) == 1
    assert "--force" in capsys.readouterr().err
    assert path.read_bytes() == edited
    assert main(["samples", "le", "--force"]) == 0
    assert path.read_bytes() != edited


def test_slow_results_are_kept_only_where_the_inputs_are_the_same():
    workbook = Workbook("gao")
    kept, changed = workbook.sheets[:2]
    changed.values[changed.names["delta_spot_1"].corner] += 1
    workbook.keep_slow_results(samples.shipped("gao"))
    benchmark = kept.names["price_benchmark_1"]
    assert kept.values[benchmark.corner] == pytest.approx(5.0357, abs=1e-4)
    assert changed.names["delta_benchmark_1"].corner not in changed.values
    assert changed.names["delta_benchmark_2"].corner in changed.values
