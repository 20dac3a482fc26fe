"""The config file, from which the VBA learns the interpreter. It has xlwings' form: lines of "KEY","value"."""

import ctypes
import os
import re
import shlex
import sys
from pathlib import Path, PureWindowsPath

from xlwings_addin.setup.layout import WINDOWS, Layout
from xlwings_addin.vba.borrowed import SetupError

# VBA reads text files, and xlwings' DLL starts Python, in Windows' code page rather than in Unicode.
_CODE_PAGE = "mbcs" if sys.platform == "win32" else "cp1252"
_INTERPRETER_LINE = re.compile(rb'\s*"?INTERPRETER_(WIN|MAC)"?\s*,', re.IGNORECASE)
_LONGEST_PATH = 32_768


def python_path() -> Path:
    """This Python. A link is not followed, since that would leave its virtual environment."""
    return Path(os.path.abspath(sys.executable))


def check_origin(layout: Layout) -> None:
    """A Python from the Store, or an environment made from it, writes under AppData to a copy that only it can see."""
    if layout.system == WINDOWS and "windowsapps" in PureWindowsPath(sys.base_prefix.lower()).parts:
        raise SetupError(
            "this Python is from the Microsoft Store, which would hide the add-in from Excel; install Python from "
            "python.org, make a new virtual environment with it, and install american-pricer there"
        )


def interpreter_line(layout: Layout) -> bytes:
    python = str(python_path())
    if layout.system == WINDOWS:
        return b'"INTERPRETER_WIN","%b"' % _in_code_page(python)
    return b'"INTERPRETER_MAC","%b"' % shell_word(python).encode("ascii")


def read_lines(layout: Layout) -> tuple[list[bytes], list[bytes]]:
    """The lines that name an interpreter, and the user's own settings."""
    text = layout.config.read_bytes() if layout.config.exists() else b""
    if text.startswith((b"\xff\xfe", b"\xfe\xff")):  # Notepad's "Unicode", which VBA cannot read
        text = text.decode("utf-16", "replace").encode(_CODE_PAGE, "replace")
    lines = [line for line in text.removeprefix(b"\xef\xbb\xbf").splitlines() if line.strip()]
    named = [line for line in lines if _INTERPRETER_LINE.match(line)]
    return named, [line for line in lines if line not in named]


def as_file(lines: list[bytes], layout: Layout) -> bytes:
    return b"".join(line + (b"\r\n" if layout.system == WINDOWS else b"\n") for line in lines)


def readable(line: bytes) -> str:
    return line.partition(b",")[2].decode(_CODE_PAGE, "replace").strip(' "')


def fits_code_page(text: str) -> bool:
    try:
        text.encode(_CODE_PAGE)
    except UnicodeEncodeError:
        return False
    return True


def shell_word(path: str) -> str:
    """xlwings puts the Mac interpreter on a command line unquoted, after VBA has read it and split it at each |."""
    if re.fullmatch(r"[\w /.@+-]+", path, re.ASCII):
        return shlex.quote(path)
    escaped = re.sub(rb"[^\w /.@+-]", lambda byte: b"\\x%02x" % ord(byte[0]), os.fsencode(path))
    return f"$'{escaped.decode('ascii')}'"


def _in_code_page(path: str) -> bytes:
    for spelling in (path, _short_path(path)):
        if fits_code_page(spelling):
            return spelling.encode(_CODE_PAGE)
    raise SetupError(
        f"Excel cannot start {path}, because Windows' code page lacks some of its letters; "
        "install american-pricer in a folder with a plainer name, such as C:\\pricer"
    )


def _short_path(path: str) -> str:
    """The 8.3 name that Windows keeps on most drives for a path with unusual letters."""
    if sys.platform == "win32":
        short = ctypes.create_unicode_buffer(_LONGEST_PATH)
        if ctypes.windll.kernel32.GetShortPathNameW(path, short, _LONGEST_PATH):
            return short.value
    return path
