"""Finds LibreOffice, and adds the extension to the user's profile or removes it.

LibreOffice's own extension manager does the work, called from a macro. Its command, unopkg, gives root no choice but
to install for every user of the machine.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from contextlib import suppress
from importlib.resources import files
from pathlib import Path
from typing import NamedTuple

from xlwings_addin.libreoffice.extension import EXTENSION_NAME, IDENTIFIER, extension_bytes, extension_parts
from xlwings_addin.setup.files import holds, remove
from xlwings_addin.vba.borrowed import SetupError

NOT_FOUND = "LibreOffice is not installed, or soffice is not on the PATH"
_MAC_PROGRAM = "Applications/LibreOffice.app/Contents/MacOS/soffice"
_PACKAGES = "libreoffice-calc, python3-uno and libreoffice-script-provider-python"
_PROCESS = re.compile(rb"/(program/soffice\.bin|MacOS/soffice)\b")
_SYSTEM_PYTHON = Path("/usr/bin/python3")
_PATIENCE = 300  # seconds. It takes a few


class Office(NamedTuple):
    """LibreOffice keeps a user's settings and extensions in the `profile`."""

    program: Path
    profile: Path

    def command(self, *words: str) -> list[str]:
        return [str(self.program), f"-env:UserInstallation={self.profile.as_uri()}", "--norestore", *words]

    def extension(self) -> Path | None:
        """The folder into which it was unpacked. Those of earlier versions linger, but are not in the index."""
        cache = self.profile / "user/uno_packages/cache"
        with suppress(FileNotFoundError):
            index = (cache / "uno_packages.pmap").read_bytes()
            for folder in cache.glob(f"uno_packages/*/{EXTENSION_NAME}"):
                if folder.parent.name.removesuffix("_").encode() in index:
                    return folder
        return None

    def is_up_to_date(self) -> bool:
        folder, parts = self.extension(), extension_parts()
        return folder is not None and all(holds(folder / name, content) for name, content in parts.items())

    def install(self) -> None:
        self._check_ready()
        if not self.is_up_to_date():
            self._manage(extension_bytes())
        for link, module in _uno_links().items():
            with suppress(OSError):  # it is there already, or the environment is not ours to change
                link.parent.mkdir(parents=True, exist_ok=True)
                link.symlink_to(module)

    def uninstall(self) -> None:
        self._check_ready()
        self._manage(None)
        for link, module in _uno_links().items():
            if link.is_symlink() and link.readlink() == module:
                remove(link)

    def _manage(self, extension: bytes | None) -> None:
        macro = self.profile / "user/Scripts/python/pricer_setup.py"
        macro.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory() as folder:
            file, report = Path(folder, EXTENSION_NAME), Path(folder, "report")
            file.write_bytes(extension or b"")
            order = {"file": extension and file.as_uri(), "identifier": IDENTIFIER, "report": str(report)}
            try:
                macro.write_bytes(files(__package__).joinpath("manage.py").read_bytes())
                failure = self._run(f"vnd.sun.star.script:{macro.name}$run?language=Python&location=user", order)
            finally:
                macro.unlink(missing_ok=True)
            problem = report.read_text(encoding="utf-8") if report.exists() else failure or "it gave no reason"
        if problem:
            raise SetupError(f"LibreOffice could not change its extensions: {problem}")

    def check_parts(self) -> None:
        """Linux distributions package Calc and the support for Python apart."""
        folder = self.program.resolve().parent
        if self.program.is_relative_to("/snap"):
            raise SetupError("LibreOffice from Snap cannot start this Python; use your distribution's own packages")
        if (folder / "soffice.bin").exists() and not all(
            (folder / name).exists() for name in ("scalc", "pythonloader.py", "pythonscript.py")
        ):
            raise SetupError(f"LibreOffice lacks Calc or Python; on Debian and Ubuntu, install {_PACKAGES}")

    def _check_ready(self) -> None:
        self.check_parts()
        if self._is_running():
            raise SetupError("LibreOffice is running; close all its windows, and try again")

    def _is_running(self) -> bool:
        """Its lock may be left from a crash, so a process must also be there that names no other profile."""
        if not (self.profile / ".lock").exists():
            return False
        with suppress(OSError):
            commands = subprocess.run(["ps", "xww", "-o", "args="], capture_output=True).stdout.splitlines()
            own = self.profile.as_uri().encode()
            return any(_PROCESS.search(line) and (own in line or b"UserInstallation" not in line) for line in commands)
        return True

    def _run(self, macro: str, order: Mapping[str, object]) -> str:
        """Returns why LibreOffice failed, if it did. The PATH is plain, so that it finds its own Python."""
        environment = {name: value for name, value in os.environ.items() if not name.startswith("PYTHON")}
        with subprocess.Popen(
            self.command("--headless", macro),
            env=environment | {"PRICER_ORDER": json.dumps(order), "PATH": os.defpath},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            start_new_session=True,
        ) as office:
            try:
                printed = office.communicate(timeout=_PATIENCE)[0].decode(errors="replace").strip()
            except subprocess.TimeoutExpired:
                return f"it did not finish in {_PATIENCE} seconds"
            finally:
                if office.poll() is None:
                    os.killpg(office.pid, signal.SIGKILL)
        return f"it ended with the code {office.returncode}. {printed}" if office.returncode else ""


def _uno_links() -> dict[Path, Path]:
    """Links to LibreOffice's Python modules, to lie in this environment.

    A Linux distribution's LibreOffice embeds the system's Python, which takes its packages from whichever python3 is
    first on the PATH. Started from a shell in which this environment is active, it would miss its own, and crash.
    """
    if sys.platform != "linux" or not _SYSTEM_PYTHON.exists() or Path(sys.prefix) in _SYSTEM_PYTHON.parents:
        return {}
    question = "import sys, uno; print('python%d.%d' % sys.version_info[:2], uno.__file__)"
    answer = subprocess.run([_SYSTEM_PYTHON, "-I", "-c", question], capture_output=True, text=True).stdout
    version, _, uno = answer.strip().partition(" ")
    packages = Path(sys.prefix, "lib", version, "site-packages")
    return {packages / name: Path(uno).with_name(name) for name in ("uno.py", "unohelper.py") if uno}


def find_office(home: Path | None = None) -> Office | None:
    """`home` stands in for the user's own. On Windows the extension is not offered."""
    folder = (home or Path.home()).absolute()
    if sys.platform == "darwin":
        programs = [Path("/", _MAC_PROGRAM), Path.home() / _MAC_PROGRAM]
        profile = folder / "Library/Application Support/LibreOffice/4"
    else:
        programs = sorted(Path("/opt").glob("libreoffice*/program/soffice"), reverse=True)
        settings = None if home else os.environ.get("XDG_CONFIG_HOME")
        profile = Path(settings or folder / ".config", "libreoffice/4")
    found = next(filter(None, map(shutil.which, ("soffice", "libreoffice", *map(str, programs)))), None)
    return Office(Path(found), profile) if found and sys.platform != "win32" else None
