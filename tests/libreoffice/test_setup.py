"""Installing the extension, checking it and removing it, and the life of its worker."""

import os
import sys
import venv
from contextlib import closing

import psutil
import pytest

from tests.libreoffice.libreoffice import PUT, PUT_PRICE, SHEET, Calc, Error, require_libreoffice
from tests.processes import ends, running
from xlwings_addin.libreoffice import office
from xlwings_addin.libreoffice.relay.link import Link
from xlwings_addin.setup import config, kernels

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the extension is for Linux and macOS")


@pytest.fixture
def tmp_path(tmp_path):
    (tmp_path / "Zoë Smith").mkdir()
    return tmp_path / "Zoë Smith"


@pytest.fixture
def command(pricer, tmp_path, monkeypatch):
    """Runs a command for a new home folder."""
    monkeypatch.setattr(kernels, "are_compiled", lambda: True)
    monkeypatch.setattr(kernels, "compile_all", lambda: None)
    return lambda *words: pricer(*words, "--home", tmp_path)


def workers(calc):
    return running("xlwings_addin.libreoffice.worker", psutil.Process(calc.driver.pid).children(recursive=True))


def test_from_a_new_profile_to_its_removal(command, tmp_path, monkeypatch):
    require_libreoffice()
    venv.create(tmp_path / "env", symlinks=True)
    monkeypatch.setattr(sys, "prefix", str(tmp_path / "env"))
    activated = f"{tmp_path}/env/bin:{os.defpath}"
    assert "the extension is not in" in command("doctor", "--libreoffice")[1]
    with monkeypatch.context() as earlier:
        earlier.setattr(config, "python_path", lambda: tmp_path / "removed/python")
        code, printed = command("install")
        assert (code, "Python did not start" in printed) == (1, True)
    assert "another Python" in command("doctor")[1]
    assert command("install", "--libreoffice")[0] == command("doctor")[0] == 0

    (tmp_path / "json.py").write_text("raise SystemExit")  # in the folder from which LibreOffice is started
    with closing(Calc(tmp_path, activated)) as calc, calc.open() as book:
        assert workers(calc) == []
        book.enter("A1", '=AMER_PRICE("put";100;100;1;0.05;20)')
        book.save(tmp_path / "saved/error.ods")
        [first] = workers(calc)
        assert first.net_connections("all") == []
        first.kill()
        assert book.enter("A2", PUT) == PUT_PRICE
        [second] = workers(calc)
        for refused in ("install", "uninstall"):
            code, printed = command(refused)
            assert (code, "LibreOffice is running" in printed) == (1, True)
        assert book.enter("A3", PUT) == PUT_PRICE
    assert ends(second)

    with closing(Calc(tmp_path)) as calc, calc.open(tmp_path / "saved/error.ods", automatic=True) as book:
        assert book.get(SHEET, "A1") == Error("#NUM!")
        assert book.enter("B1", "=PRICER_WHY(A1)").endswith("for 20% write 0.2")

    (office.find_office(tmp_path).profile / ".lock").write_text("[Lockdata]\nUser=as after a crash\n")
    assert command("uninstall") == (0, "Removed the extension from LibreOffice\n")
    assert command("uninstall") == (0, "Nothing is installed.\n")
    assert not [*tmp_path.rglob("pricer_setup.py"), *tmp_path.rglob("uno*.py")]


def test_without_libreoffice_it_says_so(command, monkeypatch):
    monkeypatch.setattr(office.shutil, "which", lambda _: None)
    assert command("install", "--libreoffice") == (1, f"pricer install: {office.NOT_FOUND}\n")
    code, printed = command("install")
    assert (code, office.NOT_FOUND in printed, "kernels are compiled" in printed) == (0, True, True)


def test_a_libreoffice_without_python_names_the_packages(command, tmp_path, monkeypatch):
    (tmp_path / "soffice.bin").touch()
    monkeypatch.setattr(office.shutil, "which", lambda _: tmp_path / "soffice")
    code, printed = command("install", "--libreoffice")
    assert (code, "python3-uno" in printed) == (1, True)


@pytest.mark.parametrize("has_excel", [False, True])
def test_on_a_mac_plain_install_chooses_libreoffice_only_if_there_is_no_excel(
    command, tmp_path, monkeypatch, has_excel
):
    program = tmp_path / "Applications/LibreOffice.app/Contents/MacOS/soffice"
    program.parent.mkdir(parents=True)
    program.touch(0o755)
    (tmp_path / "Applications" / ("Microsoft Excel.app" if has_excel else "Other.app")).mkdir()
    profiles = []
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("PATH", "")
    monkeypatch.setattr(sys, "platform", "darwin")
    monkeypatch.setattr(office.Office, "install", lambda self: profiles.append(self.profile))
    command("install")
    assert profiles == ([] if has_excel else [tmp_path / "Library/Application Support/LibreOffice/4"])
    assert bool(list(tmp_path.rglob("pricer.xlam"))) == has_excel


def test_a_worker_that_cannot_start_is_tried_once_for_a_whole_sheet(tmp_path):
    link = Link(["sh", "-c", f"echo >> '{tmp_path}/starts'; exit 3"], {})
    replies = [link.ask("AMER_PRICE", []) for _ in range(3)]
    assert (
        replies == [[["#VALUE! Python did not start; run pricer doctor in a terminal. sh ended with the code 3"]]] * 3
    )
    assert (tmp_path / "starts").read_text() == "\n"


def test_a_call_that_ends_the_worker_spoils_only_its_own_cell():
    link = Link(["sh", "-c", 'while read line; do case "$line" in *FATAL*) exit 9;; esac; echo 1.5; done'], {})
    assert link.ask("FATAL", []) == [["#VALUE! Python gave no answer. sh ended with the code 9"]]
    assert link.ask("AMER_PRICE", []) == [[1.5]]
    link.close()
