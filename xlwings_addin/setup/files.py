"""The files that are installed, and the receipt that tells them from the user's own."""

import json
import os
from contextlib import suppress
from hashlib import sha256
from importlib.metadata import version
from pathlib import Path

from xlwings_addin import samples
from xlwings_addin.setup.layout import Layout
from xlwings_addin.vba.addin import addin_bytes
from xlwings_addin.vba.borrowed import SetupError, xlwings_file


def required_files(layout: Layout) -> dict[Path, bytes]:
    """What Excel needs, apart from the config."""
    files = {layout.addin: addin_bytes()}
    if layout.scripts:
        script = f"xlwings-{version('xlwings')}.applescript"
        files[layout.scripts / script] = xlwings_file(script).read_bytes()
    return files


def sample_files(layout: Layout) -> dict[Path, bytes]:
    return {layout.samples / path.name: path.read_bytes() for path in map(samples.shipped, samples.NAMES)}


def holds(path: Path, content: bytes) -> bool:
    return path.is_file() and path.read_bytes() == content


def write_whole(path: Path, content: bytes) -> None:
    """Write beside the file and then move, so that a failure leaves the old one as it was."""
    path = path.resolve()
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f"{path.name}.{os.getpid()}.part")
    try:
        draft.write_bytes(content)
        draft.replace(path)
    except PermissionError:
        raise _locked(path) from None
    finally:
        draft.unlink(missing_ok=True)


def remove(path: Path) -> None:
    try:
        path.unlink(missing_ok=True)
    except PermissionError:
        raise _locked(path) from None


def _locked(path: Path) -> SetupError:
    return SetupError(f"{path} cannot be changed; if Excel is open, close it and try again")


class Receipt:
    """The digest of each file that was installed. A file that no longer matches it has become the user's."""

    def __init__(self, layout: Layout) -> None:
        self._path = layout.receipt
        self._digests: dict[str, str] = {}
        # Without a readable receipt every file counts as the user's, which is the safe mistake.
        with suppress(FileNotFoundError, ValueError, TypeError):
            self._digests = dict(json.loads(self._path.read_bytes()))

    @property
    def paths(self) -> list[Path]:
        return [Path(name) for name in self._digests]

    def owns(self, path: Path) -> bool:
        return path.is_file() and self._digests.get(str(path)) == sha256(path.read_bytes()).hexdigest()

    def may_write(self, path: Path, content: bytes) -> bool:
        return not os.path.lexists(path) or self.owns(path) or holds(path, content)

    def write(self, path: Path, content: bytes) -> None:
        if not holds(path, content):
            write_whole(path, content)
        self._digests[str(path)] = sha256(content).hexdigest()
        self._save()

    def release(self, path: Path) -> bool:
        """Remove a file unless the user has changed it. Returns whether it is gone."""
        if self.owns(path):
            remove(path)
        del self._digests[str(path)]
        self._save()
        return not path.exists()

    def _save(self) -> None:
        if self._digests:
            write_whole(self._path, json.dumps(self._digests, indent=1).encode())
        else:
            remove(self._path)
