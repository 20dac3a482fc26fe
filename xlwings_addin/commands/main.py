"""The `pricer` command. Each subcommand is a module with `add_arguments(parser)` and `run(args) -> int`."""

import argparse
import errno
import io
import os
import sys
from collections.abc import Sequence
from importlib import import_module

from xlwings_addin.calls import why_not_loaded

COMMANDS = {
    "demo": "price some examples without Excel, and build the add-in and the samples",
    "call": "print what a worksheet function would show",
    "book": "price a book of positions in an Excel or CSV file",
    "verify": "check the papers' tables against this installation",
    "samples": "build the sample workbooks",
    "install": "put the add-in where Excel or LibreOffice loads it, and compile the kernels",
    "uninstall": "remove what install put in place",
    "doctor": "check the installation, and say how to mend it",
}
_INTERRUPTED = 130  # as shells report Ctrl-C


def main(argv: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if argv is None else argv)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows pipe cannot take every character
    name = f"pricer {words[0]}" if words and words[0] in COMMANDS else "pricer"
    try:
        parser = _parser(words[0] if words else "")
    except (ImportError, OSError) as error:
        print(f"{name}: {why_not_loaded(error)}", file=sys.stderr)
        return 1
    from pricer import PricerError

    try:
        code = _run(parser, words or ["--help"])
        sys.stdout.flush()
        return code
    except (PricerError, OSError) as error:
        if _is_closed_pipe(error):  # the reader, such as head, has seen enough
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            print(f"{name}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return _INTERRUPTED


def _run(parser: argparse.ArgumentParser, words: list[str]) -> int:
    try:
        args = parser.parse_args(words)
    except SystemExit as stop:
        return int(stop.code or 0)
    return args.run(args)


def _is_closed_pipe(error: Exception) -> bool:
    """Windows reports one as an invalid argument, as it does a bad name of a file."""
    if sys.platform == "win32" and isinstance(error, OSError) and error.errno == errno.EINVAL:
        return error.filename is None
    return isinstance(error, BrokenPipeError)


def _parser(chosen: str) -> argparse.ArgumentParser:
    """Only the chosen command is imported: several need pandas or the workbook writers."""
    from pricer import __version__  # here, where a failure to load it can be explained

    parser = argparse.ArgumentParser(prog="pricer", description="American-style options for Python and Excel.")
    parser.add_argument("--version", action="version", version=f"pricer {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="command")
    for name, summary in COMMANDS.items():
        command = commands.add_parser(name, help=summary, description=f"{summary[0].upper()}{summary[1:]}.")
        if name == chosen:
            module = import_module(f"xlwings_addin.commands.{name}")
            module.add_arguments(command)
            command.set_defaults(run=module.run)
    return parser
