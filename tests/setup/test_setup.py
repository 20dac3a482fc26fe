"""Install, doctor and uninstall, in temporary home folders laid out as on Windows and macOS."""

import os
import subprocess
import sys
from functools import partial
from importlib.metadata import version
from pathlib import Path

import pytest

from tests.vba.interpreter import built_modules, read_modules
from xlwings_addin import samples
from xlwings_addin.setup import config, files, kernels

MAC_DATA = "Library/Containers/com.microsoft.Excel/Data"
MAC_STARTUP = "Library/Group Containers/UBF8T346G9.Office/User Content.localized/Startup.localized/Excel"
MAC_SCRIPT = f"Library/Application Scripts/com.microsoft.Excel/xlwings-{version('xlwings')}.applescript"
PLACES = {  # of the add-in, and of the config and samples
    "windows": ("AppData/Roaming/Microsoft/Excel/XLSTART", ".pricer"),
    "macos": (MAC_STARTUP, MAC_DATA),
}
only_on = partial(pytest.mark.parametrize, "desk", indirect=True)


class Desk:
    def __init__(self, system, home, pricer):
        self.home, (startup, settings) = home, PLACES[system]
        self.addin, self.config = home / startup / "pricer.xlam", home / settings / "pricer.conf"
        self.sample = home / settings / "pricer-samples/desk.xlsm"
        options = ("--system", system, "--home", home)
        self.install = partial(pricer, "install", "--no-compile", *options)
        self.uninstall, self.doctor = partial(pricer, "uninstall", *options), partial(pricer, "doctor", *options)

    def files(self):
        return {path: path.read_bytes() for path in self.home.rglob("*") if path.is_file()}

    def fault(self):
        code, printed = self.doctor()
        assert (code, printed.count("FAULT"), printed.count("To mend it")) == (1, 1, 1), printed
        return printed[printed.index("FAULT") :]


@pytest.fixture(params=PLACES)
def desk(request, home, pricer, monkeypatch):
    monkeypatch.setattr(kernels, "are_compiled", lambda: True)
    return Desk(request.param, home, pricer)


def write(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content)


def test_install_puts_everything_in_place_and_uninstall_takes_it_all_away(desk):
    assert desk.install()[0] == 0
    assert read_modules("pricer.xlam", desk.addin.read_bytes()) == built_modules()
    assert list(desk.addin.parent.iterdir()) == [desk.addin]  # Excel opens whatever is there
    assert {path.stem for path in desk.sample.parent.iterdir()} == set(samples.NAMES)
    assert desk.doctor()[0] == 0
    assert desk.uninstall()[0] == 0
    assert desk.files() == {}
    assert desk.uninstall() == (0, "Nothing is installed.\n")


def test_installing_again_changes_nothing(desk):
    desk.install()
    before = desk.files()
    assert desk.install()[0] == 0
    assert desk.files() == before


def test_an_older_add_in_is_found_and_replaced(desk, monkeypatch):
    with monkeypatch.context() as earlier:
        earlier.setattr(files, "addin_bytes", lambda: b"an older build")
        desk.install()
    assert "another version" in desk.fault()
    assert desk.install()[0] == desk.doctor()[0] == 0


def test_another_file_of_the_same_name_is_neither_overwritten_nor_removed(desk):
    write(desk.addin, b"the user's own")
    code, printed = desk.install()
    assert code == 1
    assert "move it away" in printed
    desk.uninstall()
    assert desk.files() == {desk.addin: b"the user's own"}


def test_the_users_changes_outlive_install_and_uninstall(desk):
    desk.install()
    write(desk.sample, b"with my own trades")
    write(desk.config, desk.config.read_bytes() + b'"SHOW CONSOLE","True"')
    assert desk.install()[0] == 0
    desk.uninstall()
    assert {path: content.strip() for path, content in desk.files().items()} == {
        desk.sample: b"with my own trades",
        desk.config: b'"SHOW CONSOLE","True"',
    }


@only_on(["windows"])
@pytest.mark.parametrize("receipt", [b"", b"[1]", b"\xff", b"null"])
def test_a_damaged_receipt_is_made_anew(desk, receipt):
    desk.install()
    write(desk.config.with_name("pricer-installed.json"), receipt)
    assert desk.install()[0] == 0
    desk.uninstall()
    assert desk.files() == {}


def test_an_add_in_that_excel_has_open_is_left_whole(desk, monkeypatch):
    desk.install()
    before = desk.files()
    monkeypatch.setattr(files, "addin_bytes", lambda: b"a newer build")
    monkeypatch.setattr(Path, "replace", lambda *_: (_ for _ in ()).throw(PermissionError))
    code, printed = desk.install()
    assert (code, desk.files()) == (1, before)
    assert "if Excel is open, close it" in printed


def test_doctor_finds_a_missing_add_in_and_changes_nothing(desk):
    desk.install()
    desk.addin.unlink()
    before = desk.files()
    assert "is missing" in desk.fault()
    assert desk.files() == before


def test_doctor_finds_that_excel_would_start_another_python(desk, python, monkeypatch):
    desk.install()
    monkeypatch.setattr(config, "python_path", lambda: python.with_name("other.exe"))
    assert "other.exe" in desk.fault()
    assert desk.install()[0] == desk.doctor()[0] == 0


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_config_saved_by_notepad_is_found_and_mended(desk, encoding):
    desk.install()
    good = desk.config.read_bytes()
    write(desk.config, good.decode("cp1252").encode(encoding))
    assert "config" in desk.fault()
    desk.install()
    assert desk.config.read_bytes() == good


def test_doctor_finds_kernels_that_are_not_compiled(desk, monkeypatch):
    desk.install()
    monkeypatch.setattr(kernels, "are_compiled", lambda: False)
    assert "not compiled" in desk.fault()


@only_on(["windows"])
class TestWindows:
    def test_the_interpreter_is_recorded_in_the_code_page_that_vba_reads(self, desk, python):
        desk.install()
        assert desk.config.read_bytes() == f'"INTERPRETER_WIN","{python}"\r\n'.encode("cp1252")

    def test_a_path_outside_the_code_page_goes_by_its_short_name_or_is_refused(self, desk, python, monkeypatch):
        monkeypatch.setattr(config, "python_path", lambda: python.with_name("питон.exe"))
        code, printed = desk.install()
        assert (code, desk.files()) == (1, {})
        assert "code page" in printed
        monkeypatch.setattr(config, "_short_path", lambda _: "C:\\5F3A~1.EXE")
        assert desk.install()[0] == 0
        assert b"5F3A~1.EXE" in desk.config.read_bytes()

    def test_a_missing_dll_is_reported_by_install_and_by_doctor(self, desk, python):
        next(python.parents[1].glob("xlwings64*.dll")).unlink()
        assert desk.install()[0] == 1
        assert "xlwings64" in desk.fault()

    def test_a_python_from_the_store_is_refused_and_found(self, desk, monkeypatch):
        store = r"C:\Program Files\WindowsApps\PythonSoftwareFoundation.Python.3.12_3.12.2800.0_x64__qbz5n2kfra8p0"
        desk.install()
        monkeypatch.setattr(sys, "base_prefix", store)
        assert "install Python from python.org" in desk.fault()
        assert desk.uninstall()[0] == 0
        code, printed = desk.install()
        assert (code, desk.files(), "Microsoft Store" in printed) == (1, {}, True)

    def test_xlstart_follows_appdata(self, desk, pricer, monkeypatch):
        monkeypatch.setattr(Path, "home", lambda: desk.home)
        monkeypatch.setenv("APPDATA", str(desk.home / "server"))
        pricer("install", "--no-compile", "--system", "windows")
        assert (desk.home / "server/Microsoft/Excel/XLSTART/pricer.xlam").exists()


@only_on(["macos"])
def test_an_applescript_that_xlwings_installed_outlives_the_add_in(desk):
    desk.install()
    script = (desk.home / MAC_SCRIPT).read_bytes()
    desk.uninstall()
    write(desk.home / MAC_SCRIPT, script)
    desk.install()
    desk.uninstall()
    assert desk.files() == {desk.home / MAC_SCRIPT: script}


@pytest.mark.skipif(sys.platform == "win32", reason="needs a POSIX shell")
@pytest.mark.parametrize(
    "path", ["/usr/bin/python3", "/My Env/python", "/Zoë/日本/py", '/a|b/"c"/$HOME/`d`/e\\x41/\'f']
)
def test_any_mac_path_survives_vba_applescript_and_the_shell(path):
    word = config.shell_word(path)
    assert word.isascii()
    assert not set(word) & set('"|')
    assert subprocess.check_output(["bash", "--posix", "-c", f"printf %s {word}"]).decode() == path


class TestKernels:
    def run(self, code, **environment):
        command = [sys.executable, "-c", f"from xlwings_addin.setup import kernels\n{code}"]
        return subprocess.run(command, env=os.environ | environment, capture_output=True, text=True, check=True).stdout

    def test_an_empty_cache_is_noticed_without_filling_it(self, tmp_path):
        assert self.run("print(kernels.are_compiled())", NUMBA_CACHE_DIR=str(tmp_path)) == "False\n"
        assert not list(tmp_path.rglob("*.nbc"))

    def test_after_install_no_cell_waits_for_the_compiler(self, pricer, home):
        code, printed = pricer("install", "--system", "macos", "--home", home)
        assert code == 0
        assert "The kernels are compiled." in printed
        assert "%|" not in printed  # a bar is for a terminal
        assert self.run("from tests.setup.tour import compiled_on_tour; print(compiled_on_tour())") == "[]\n"
