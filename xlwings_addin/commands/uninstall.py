"""`pricer uninstall`. It leaves the files and settings that the user has changed."""

import argparse
from contextlib import suppress

from xlwings_addin.setup import config, files, layout
from xlwings_addin.setup.layout import WINDOWS

add_arguments = layout.add_arguments


def run(args: argparse.Namespace) -> int:
    folders = layout.find_layout(args)
    if not folders or not any(path.exists() for path in (folders.receipt, folders.config, folders.addin)):
        print("Nothing is installed.")
        return 0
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
    return 0
