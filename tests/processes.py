"""Watching processes that are not this one's own children."""

import time
from contextlib import suppress

import psutil


def running(word, among):
    """Those that have the word on their command line."""
    found = []
    for process in among:
        with suppress(psutil.Error):
            found += [process] * (word in process.cmdline())
    return found


def ends(process, seconds=60):
    """A zombie has ended too: in a container there may be nothing to collect it."""
    deadline = time.monotonic() + seconds
    with suppress(psutil.NoSuchProcess):
        while process.status() != psutil.STATUS_ZOMBIE:
            if time.monotonic() > deadline:
                return False
            time.sleep(0.05)
    return True
