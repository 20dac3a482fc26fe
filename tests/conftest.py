import sys
from importlib.metadata import version

import pytest

from xlwings_addin import samples
from xlwings_addin.commands.main import main


@pytest.fixture
def pricer(capsys):
    """Runs the `pricer` command, and returns its exit code and all that it printed."""

    def run(*words):
        return main([str(word) for word in words]), "".join(capsys.readouterr())

    return run


@pytest.fixture
def python(tmp_path, monkeypatch):
    """The interpreter that is recorded: in a virtual environment with an awkward name, and xlwings' DLLs."""
    path = tmp_path / "Zoë's R&D env" / "Scripts" / "python.exe"
    path.parent.mkdir(parents=True)
    path.symlink_to(sys.executable) if sys.platform != "win32" else path.touch()
    for bits in (32, 64):
        (path.parents[1] / f"xlwings{bits}-{version('xlwings')}.dll").touch()
    monkeypatch.setattr("xlwings_addin.setup.config.python_path", lambda: path)
    return path


@pytest.fixture
def home(tmp_path, monkeypatch, python):
    """An empty home folder. Small files stand in for the samples, whose content does not matter here."""
    for name in samples.NAMES:
        (tmp_path / f"{name}.xlsm").write_text(f"the {name} sample")
    monkeypatch.setattr(samples, "shipped", lambda name: tmp_path / f"{name}.xlsm")
    path = tmp_path / "Zoë Smith"
    path.mkdir()
    return path
