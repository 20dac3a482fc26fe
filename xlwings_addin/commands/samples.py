"""`pricer samples`: builds the sample workbooks."""

import argparse
from pathlib import Path

from pricer.errors import InputError
from xlwings_addin.samples import NAMES, shipped
from xlwings_addin.samples.workbook import Workbook
from xlwings_addin.samples.writer import is_untouched


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("names", nargs="*", metavar="name", help=f"any of {', '.join(NAMES)} (default: all)")
    parser.add_argument("--folder", type=Path, default=Path("workbooks"), help="where to write (default: workbooks)")
    parser.add_argument(
        "--quick", action="store_true", help="keep the slow methods' results if their inputs are the same"
    )
    parser.add_argument("--force", action="store_true", help="replace a workbook even if it has been edited")


def run(args: argparse.Namespace) -> int:
    if unknown := [name for name in args.names if name not in NAMES]:
        raise InputError("name", f"must be among {', '.join(NAMES)}, got {unknown[0]!r}; a folder goes after --folder")
    paths = {name: args.folder / f"{name}.xlsm" for name in args.names or NAMES}
    for path in paths.values():
        if path.exists() and not args.force and not is_untouched(path):
            raise InputError("folder", f"holds {path.name}, which has been edited; move it, or replace it with --force")
    args.folder.mkdir(parents=True, exist_ok=True)
    for name, path in paths.items():
        print(f"{name}: calculating ... ", end="", flush=True)
        workbook = Workbook(name)
        if args.quick:
            workbook.keep_slow_results(shipped(name))
        path.write_bytes(workbook.build())
        print(f"wrote {path}")
    return 0
