"""`python -m xlwings_addin` is the `pricer` command."""

import sys

from xlwings_addin.commands.main import main

if __name__ == "__main__":
    sys.exit(main())
