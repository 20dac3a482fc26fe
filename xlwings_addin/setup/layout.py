"""Where Excel and xlwings look for files on each system."""

import argparse
import os
import sys
from pathlib import Path
from typing import NamedTuple

from xlwings_addin.vba.addin import ADDIN_NAME

WINDOWS, MACOS = "windows", "macos"
_HOSTS = {"win32": WINDOWS, "darwin": MACOS}
_MAC_EXCEL = "Applications/Microsoft Excel.app"
_MAC_STARTUP = "Library/Group Containers/UBF8T346G9.Office/User Content.localized/Startup.localized/Excel"


class Layout(NamedTuple):
    """Excel loads what is in `startup`. `settings` is where the add-in's VBA seeks its config and the samples."""

    system: str
    startup: Path
    settings: Path
    scripts: Path | None = None  # the only folder from which Excel for Mac will run an AppleScript

    @property
    def addin(self) -> Path:
        return self.startup / ADDIN_NAME

    @property
    def config(self) -> Path:
        return self.settings / "pricer.conf"

    @property
    def samples(self) -> Path:
        return self.settings / "pricer-samples"

    @property
    def receipt(self) -> Path:
        return self.settings / "pricer-installed.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--libreoffice", action="store_true", help="for LibreOffice Calc rather than Excel, as where there is no Excel"
    )
    add = parser.add_argument_group("to try it out in a folder of your choice").add_argument
    add("--system", choices=(WINDOWS, MACOS), help="whose folders to use")
    add("--home", type=Path, metavar="FOLDER", help="stands in for your home folder")


def lacks_excel(args: argparse.Namespace) -> bool:
    """Whether this is a Mac without it. On Windows it is taken for granted."""
    places = (Path("/"), Path.home())
    return sys.platform == "darwin" and not args.system and not any((top / _MAC_EXCEL).exists() for top in places)


def find_layout(args: argparse.Namespace) -> Layout | None:
    """None on a system that has no Excel, or if LibreOffice is meant."""
    home = (args.home or Path.home()).absolute()
    system = None if args.libreoffice else args.system or _HOSTS.get(sys.platform)
    if system == WINDOWS:
        roaming = None if args.home else os.environ.get("APPDATA")  # a company may move it to a server
        return Layout(WINDOWS, Path(roaming or home / "AppData/Roaming", "Microsoft/Excel/XLSTART"), home / ".pricer")
    if system == MACOS:
        sandbox = home / "Library/Containers/com.microsoft.Excel/Data"
        return Layout(MACOS, home / _MAC_STARTUP, sandbox, home / "Library/Application Scripts/com.microsoft.Excel")
    return None
