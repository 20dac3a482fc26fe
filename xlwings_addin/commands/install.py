"""`pricer install`. It is safe to run again, and overwrites no file of the user's."""

import argparse
import sys

from xlwings_addin.commands.doctor import find_faults
from xlwings_addin.setup import config, files, kernels, layout
from xlwings_addin.setup.layout import Layout
from xlwings_addin.vba.borrowed import SetupError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--no-compile", action="store_true", help="leave each kernel to the first cell that needs it")
    layout.add_arguments(parser)


def run(args: argparse.Namespace) -> int:
    if folders := layout.find_layout(args):
        _put_in_place(folders)
    else:
        print("This system has no Excel, so there is no add-in to put in place.")
    if not args.no_compile:
        kernels.compile_all()
        print("The kernels are compiled.")
    if not folders:
        return 0
    faults = find_faults(folders)
    for fault in faults:
        print(fault, file=sys.stderr)
    print(
        "Excel cannot use the add-in until that is mended." if faults else "Restart Excel, and look for the Pricer tab."
    )
    return 1 if faults else 0


def _put_in_place(folders: Layout) -> None:
    """Whatever can be refused is refused before the first file is written."""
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
