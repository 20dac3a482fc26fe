"""`pricer doctor`: each check says what it found and, for a fault, how to mend it. Nothing is changed."""

import argparse
import os
import sys
from collections.abc import Iterator
from importlib.metadata import PackageNotFoundError, version
from typing import NamedTuple

import pricer
from xlwings_addin.libreoffice.office import NOT_FOUND, Office, find_office
from xlwings_addin.setup import config, files, kernels, layout, trial
from xlwings_addin.setup.layout import WINDOWS, Layout
from xlwings_addin.vba.borrowed import SetupError
from xlwings_addin.worksheet.about import LIBRARIES

_INSTALL = "run pricer install"

add_arguments = layout.add_arguments


class Finding(NamedTuple):
    """A fault has a `remedy`."""

    subject: str
    found: str
    remedy: str = ""

    def __str__(self) -> str:
        line = f"{'FAULT' if self.remedy else 'ok':<6}{self.subject}: {self.found}"
        return f"{line}\n      To mend it, {self.remedy}." if self.remedy else line


def run(args: argparse.Namespace) -> int:
    faults = 0
    for finding in _examine(args):
        print(finding, flush=True)
        faults += bool(finding.remedy)
    return 1 if faults else 0


def find_hosts(args: argparse.Namespace) -> tuple[Layout | None, Office | None]:
    """Excel's folders, or else LibreOffice, or neither."""
    folders, office = layout.find_layout(args), find_office(args.home)
    if args.libreoffice and not office:
        raise SetupError("the extension is for Linux and macOS" if sys.platform == "win32" else NOT_FOUND)
    return (folders, None) if folders and not (office and layout.lacks_excel(args)) else (None, office)


def find_faults(folders: Layout | None, office: Office | None) -> list[Finding]:
    """What would stop a cell from reaching Python."""
    return [finding for finding in _examine_hosts(folders, office) if finding.remedy]


def _examine(args: argparse.Namespace) -> Iterator[Finding]:
    folders, office = find_hosts(args)
    if not office and not args.system and (beside_excel := find_office(args.home)) and beside_excel.extension():
        office = beside_excel
    yield _versions(f"pricer {pricer.__version__} on Python {sys.version.split()[0]}", LIBRARIES)
    yield from _examine_hosts(folders, office)
    if not folders and not office:
        yield Finding("Excel", "this system has none, nor LibreOffice, so the add-in is not checked")
    yield _cache()


def _examine_hosts(folders: Layout | None, office: Office | None) -> Iterator[Finding]:
    try:
        if folders:
            yield from _examine_excel(folders)
        if office:
            yield from _examine_libreoffice(office)
    except (SetupError, PackageNotFoundError) as error:
        yield Finding("setup", "it cannot be checked", f"deal with this first: {error}")


def _examine_excel(folders: Layout) -> Iterator[Finding]:
    if sys.platform in ("win32", "darwin"):
        yield _versions("link to Excel", ("pywin32",) if sys.platform == "win32" else ("appscript", "psutil"))
    config.check_origin(folders)
    yield from _files(folders)
    if folders.system == WINDOWS:
        yield _dlls()
    yield _config(folders)
    if sys.platform == "win32" and folders.system == WINDOWS and (named := config.read_lines(folders)[0]):
        yield _started("Excel", trial.over_com(config.readable(named[0])), _INSTALL)


def _examine_libreoffice(office: Office) -> Iterator[Finding]:
    office.check_parts()
    remedy, folder = f"close LibreOffice and {_INSTALL} --libreoffice", office.extension()
    if folder is None:
        yield Finding("LibreOffice", f"the extension is not in {office.profile}", remedy)
    elif not office.is_up_to_date():
        yield Finding("LibreOffice", "the extension is from another version of pricer, or another Python", remedy)
    else:
        yield Finding("LibreOffice", str(folder))
        yield _started("LibreOffice", trial.over_pipes(folder), remedy)


def _started(host: str, failure: str, remedy: str) -> Finding:
    if failure:
        return Finding("start", f"started as {host} does it, Python failed: {failure}", f"see to that, and {remedy}")
    return Finding("start", f"started as {host} does it, Python answers")


def _versions(subject: str, libraries: tuple[str, ...]) -> Finding:
    found = []
    for library in libraries:
        try:
            found.append(f"{library} {version(library)}")
        except PackageNotFoundError:
            return Finding(subject, f"{library} is not installed", f"run pip install {library}")
    return Finding(subject, ", ".join(found))


def _files(folders: Layout) -> Iterator[Finding]:
    receipt = files.Receipt(folders)
    for path, content in files.required_files(folders).items():
        subject = "add-in" if path == folders.addin else "AppleScript"
        if files.holds(path, content):
            yield Finding(subject, str(path))
        elif not path.exists():
            yield Finding(subject, f"{path} is missing", f"{_INSTALL}; if it goes again, see to your antivirus")
        elif receipt.owns(path):
            yield Finding(
                subject, f"{path} is from another version of pricer or xlwings", f"close Excel and {_INSTALL}"
            )
        else:
            yield Finding(subject, f"{path} is not a file that pricer installed", f"move it away and {_INSTALL}")


def _dlls() -> Finding:
    """Excel may be 32-bit or 64-bit, whatever Python is. Its VBA looks beside the interpreter, then one folder up."""
    xlwings, python = version("xlwings"), config.python_path()
    for name in (f"xlwings64-{xlwings}.dll", f"xlwings32-{xlwings}.dll"):
        if not any((folder / name).is_file() for folder in python.parents[:2]):
            remedy = f'run pip install --force-reinstall --no-deps "xlwings=={xlwings}" in a virtual environment'
            return Finding("DLL", f"{name} is neither in {python.parent} nor one folder up", remedy)
    return Finding("DLL", f"those of xlwings {xlwings} are in place")


def _config(folders: Layout) -> Finding:
    if folders.system == WINDOWS and not config.fits_code_page(str(folders.config)):
        remedy = "choose your own language under Region, Administrative, Change system locale"
        return Finding("config", f"VBA cannot open {folders.config}: the code page lacks some of its letters", remedy)
    named, own_settings = config.read_lines(folders)
    if not named:
        return Finding("config", f"{folders.config} names no interpreter", _INSTALL)
    if named[0] != config.interpreter_line(folders):
        found = f"Excel starts {config.readable(named[0])}, but this is {config.python_path()}"
        return Finding("config", found, f"{_INSTALL} from the Python that Excel should use")
    if folders.config.read_bytes().startswith((b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")):
        return Finding("config", f"{folders.config} was saved as Unicode, which VBA cannot read", _INSTALL)
    if strays := [line for line in own_settings if b"," not in line]:
        found = f"{folders.config} has a line that VBA cannot read: {strays[0].decode(errors='replace')}"
        return Finding("config", found, 'write it as "KEY","value" or delete it')
    return Finding("config", f"Excel starts {config.readable(named[0])}")


def _cache() -> Finding:
    if not kernels.are_compiled():
        return Finding("cache", "some kernels are not compiled, so a first cell would wait for them", _INSTALL)
    if folder := os.environ.get("NUMBA_CACHE_DIR"):
        return Finding("cache", f"the kernels are compiled, in {folder}; Excel too must have NUMBA_CACHE_DIR set")
    return Finding("cache", "the kernels are compiled")
