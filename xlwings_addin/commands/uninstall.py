"""`pricer uninstall`. It leaves the files and settings that the user has changed."""

import argparse
from contextlib import suppress

from xlwings_addin.libreoffice.office import find_office
from xlwings_addin.setup import config, files, layout
from xlwings_addin.setup.layout import WINDOWS, Layout

add_arguments = layout.add_arguments


def run(args: argparse.Namespace) -> int:
    folders, office = layout.find_layout(args), find_office(args.home)
    removed = False
    if folders and any(path.exists() for path in (folders.receipt, folders.config, folders.addin)):
        _remove_addin(folders)
        removed = True
    if office and not args.system and office.extension():
        office.uninstall()
        print("Removed the extension from LibreOffice")
        removed = True
    if not removed:
        print("Nothing is installed.")
    return 0


def _remove_addin(folders: Layout) -> None:
    receipt = files.Receipt(folders)
    if folders.addin.exists() and folders.addin not in receipt.paths:
        print(f"Kept {folders.addin}, which pricer did not install")
    for path in receipt.paths:
        print(f"Removed {path}" if receipt.release(path) else f"Kept {path}, which you have changed")
    if own_settings := config.read_lines(folders)[1]:
        files.write_whole(folders.config, config.as_file(own_settings, folders))
        print(f"Kept your own settings in {folders.config}")
    else:
        files.remove(folders.config)
    # On a Mac the settings are in a folder of Excel's.
    for folder in (folders.samples, folders.settings) if folders.system == WINDOWS else (folders.samples,):
        with suppress(OSError):  # it is not empty
            folder.rmdir()
