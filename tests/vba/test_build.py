"""The built files, read back by olevba and checked without being run."""

import io
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib.metadata import version
from pathlib import Path
from xml.etree import ElementTree

import pytest

from tests.vba.interpreter import built_modules, read_modules
from tests.vba.sample import write_sample
from xlwings_addin import vba
from xlwings_addin.vba import borrowed
from xlwings_addin.vba.addin import addin_bytes, build_addin
from xlwings_addin.worksheet import reference
from xlwings_addin.worksheet.about import describe
from xlwings_addin.worksheet.table import SPECS

# Limits of VBA and of the Insert Function dialog.
LONGEST_LINE, LONGEST_HELP = 1023, 255


@pytest.fixture(scope="module")
def sample(tmp_path_factory):
    return write_sample(tmp_path_factory.mktemp("sample") / "sample.xlsm", {})


def without_attributes(code):
    return re.sub(r"(?m)^Attribute .*\n", "", code)


def test_the_add_in_holds_our_modules_as_written():
    modules = built_modules()
    assert modules.keys() == {"ThisWorkbook", "Sheet1", "xlwings", *vba.addin_modules()}
    assert {name: without_attributes(modules[name]) for name in vba.addin_modules()} == vba.addin_modules()


def test_a_sample_holds_our_modules_and_none_of_xlwings(sample):
    modules = {name: without_attributes(code) for name, code in read_modules(sample.name, sample.read_bytes()).items()}
    assert modules == {"ThisWorkbook": "", "Sheet1": "", **vba.sample_modules()}


def test_the_wrappers_agree_with_the_table():
    wrappers = re.findall(r"Public Function (\w+)\((.*)\) As Variant", built_modules()["PricerFunctions"])
    found = {name: re.findall(r"Optional (\w+)", parameters) for name, parameters in wrappers}
    assert found == {name: [argument.name for argument in spec.arguments] for name, spec in SPECS.items()}


def test_nothing_is_volatile_or_too_long():
    for code in built_modules().values():
        assert "volatile" not in code.lower()
        assert max(map(len, code.splitlines())) <= LONGEST_LINE
    for spec in SPECS.values():
        names = ",".join(argument.name for argument in spec.arguments)
        assert max(map(len, [spec.summary, names, *map(describe, spec.arguments)])) < LONGEST_HELP


def test_a_static_check_finds_no_error(sample, tmp_path):
    command = [sys.executable, "-m", "pyvbaanalysis", "--fail-level", "error", build_addin(tmp_path), sample]
    check = subprocess.run(command, capture_output=True, text=True)
    assert check.returncode == 0, check.stdout + check.stderr


def test_the_borrowed_vba_names_the_installed_dll_and_keeps_its_licence():
    code = built_modules()["xlwings"]
    assert f"xlwings64-{version('xlwings')}.dll" in code
    assert "Copyright (C) 2014-present, Zoomer Analytics LLC" in code
    assert code.count("Attribute VB_Name = ") == code.count("'Attribute VB_Name = ") + 1


def test_no_procedure_is_left_with_which_a_cell_could_run_code_or_change_a_file():
    kept = re.findall(r"(?m)^(?:Public )?(?:Function|Sub|Declare) (\w+)", built_modules()["xlwings"])
    assert "XLPy" in kept
    assert not {"RunPython", "RunFrozenPython", "ExecuteWindows", "SaveConfigToFile", "KillFileOnMac"} & set(kept)


def test_the_build_fails_if_xlwings_changes_under_a_patch(tmp_path, monkeypatch):
    code = borrowed.xlwings_file("xlwings_custom_addin.bas").read_bytes()
    (tmp_path / "changed.bas").write_bytes(code.replace(b"ToPosixPath(PYTHON_MAC)", b"Trim(PYTHON_MAC)"))
    monkeypatch.setattr(borrowed, "xlwings_file", lambda _: tmp_path / "changed.bas")
    with pytest.raises(borrowed.SetupError, match="take the Mac command"):
        borrowed.xlwings_module()


def test_only_the_tested_xlwings_is_allowed(monkeypatch):
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    assert f"xlwings=={borrowed.PINNED_XLWINGS}" in project["dependencies"]
    monkeypatch.setattr(borrowed, "version", lambda _: "0.38.0")
    with pytest.raises(borrowed.SetupError, match=f'pip install "xlwings=={borrowed.PINNED_XLWINGS}"'):
        borrowed.xlwings_module()


def test_two_builds_are_the_same():
    assert addin_bytes.__wrapped__() == addin_bytes()


def test_the_package_is_an_add_in_with_a_ribbon():
    with zipfile.ZipFile(io.BytesIO(addin_bytes())) as package:
        parts = {name: ElementTree.fromstring(package.read(name)) for name in package.namelist() if name[-4:] != ".bin"}
    assert any("addin.macroEnabled" in part.get("ContentType") for part in parts["[Content_Types].xml"])
    [ribbon] = [link.get("Target") for link in parts["_rels/.rels"] if link.get("Type").endswith("ui/extensibility")]
    assert {node.get("onAction") for node in parts[ribbon].iter()} == {None, "OnPricerButton"}


def test_the_reference_is_up_to_date():
    page = (Path(__file__).parents[2] / "docs/functions.md").read_text(encoding="utf-8")
    assert page == reference.refreshed(page), "run: python -m xlwings_addin.worksheet.reference docs/functions.md"
