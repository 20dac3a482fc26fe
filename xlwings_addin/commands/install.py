"""`pricer install`. It is safe to run again, and overwrites no file of the user's."""

import argparse
import sys

from xlwings_addin.commands.doctor import find_faults, find_hosts
from xlwings_addin.libreoffice.office import NOT_FOUND
from xlwings_addin.setup import config, files, kernels, layout
from xlwings_addin.setup.layout import Layout
from xlwings_addin.vba.borrowed import SetupError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-compile", action="store_true", help="leave each kernel to the first cell that needs it")
    layout.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    folders, office = find_hosts(args)
    if folders:
        _put_in_place(folders)
    elif office:
        try:
            office.install()
            print(f"Extension: {office.extension()}\nPython:    {config.python_path()}")
        except SetupError:
            _compile(args)  # which the library and the commands need as well
            raise
    else:
        print(f"This system has no Excel, and {NOT_FOUND}. So there is no add-in to put in place.")
    _compile(args)
    if faults := find_faults(folders, office):
        print(*faults, sep="\n", file=sys.stderr)
        print(f"{'Excel' if folders else 'LibreOffice'} cannot use the add-in until that is mended.")
    elif folders:
        print("Restart Excel, and look for the Pricer tab.")
    elif office:
        print("Start Calc, and try =AMER_UOP_PRICE(45;45;50;1;0.0488;0.4). For the samples, run: pricer demo")
    return 1 if faults else 0


def _compile(args: argparse.Namespace) -> None:
    if not args.no_compile:
        print("Compiling the kernels, which takes a minute or two the first time.", flush=True)
        kernels.compile_all()
        print("The kernels are compiled.")


def _put_in_place(folders: Layout) -> None:
    """Whatever can be refused is refused before the first file is written."""
    config.check_origin(folders)
    receipt = files.Receipt(folders)
    required, samples = files.required_files(folders), files.sample_files(folders)
    settings = config.as_file([config.interpreter_line(folders), *config.read_lines(folders)[1]], folders)
    for path, content in required.items():
        if not receipt.may_write(path, content):
            raise SetupError(f"{path} is not a file that pricer installed; move it away, and run pricer install again")

    for path, content in required.items():
        # An AppleScript that xlwings itself put there serves other add-ins too, so must outlive this one.
        if path == folders.addin or not path.exists() or receipt.owns(path):
            receipt.write(path, content)
    files.write_whole(folders.config, settings)
    for path, content in samples.items():
        if receipt.may_write(path, content):
            receipt.write(path, content)
        else:
            print(f"Kept your own {path}")
    for path in receipt.paths:
        if path not in required and path not in samples:  # from an earlier version
            receipt.release(path)
    print(f"Add-in:  {folders.addin}\nPython:  {config.python_path()}\nSamples: {folders.samples}")
