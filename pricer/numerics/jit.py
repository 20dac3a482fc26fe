"""How kernels are compiled: cached on disk, free of the GIL, and dividing as NumPy does."""

import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from hashlib import blake2b
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.compiler import Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (pricer[\w.]*) import (\w+)", re.MULTILINE)


def _cached(function: Function, **options: Any) -> Function:
    compiled = numba.njit(cache=True, nogil=True, error_model="numpy", **options)(function)
    # Numba watches only the kernel's own file, so it would go on running the old code of a callee that has changed.
    with suppress(AttributeError, OSError):
        compiled._cache._cache_file._source_stamp = source_stamp(Path(function.__code__.co_filename))
    return compiled


@cache
def source_stamp(path: Path) -> bytes:
    """A digest of a module, and of all the package's modules that it imports, directly or not."""
    digest, paths = blake2b(), [path]
    for source in map(Path.read_bytes, paths):
        digest.update(source)
        for package, name in _IMPORT.findall(source):
            stem = _ROOT.joinpath(*package.decode().split("."))
            for module in (stem.with_suffix(".py"), stem / f"{name.decode()}.py"):
                if module not in paths and module.is_file():
                    paths.append(module)
    return digest.digest()


class _ForCallers(Compiler):
    """Leaves a kernel to be optimised and assembled only once, as part of the entry kernel that reaches it.

    Numba builds every function together with all that it calls. A loop ten calls deep is so built ten times, and
    unrolled anew at each. That is what happens still, slowly but rightly, if numba drops the attributes used here.
    """

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        with suppress(AttributeError):
            library = self.state.targetctx.codegen().create_library(function.__qualname__)
            if library._shared_module is None and library._final_module is not None:
                library.enable_object_caching()
                library._optimize_final_module = partial(_leave_unbuilt, library)
                self.state.library = library
        return super().compile_extra(function)


def _leave_unbuilt(library: Any) -> None:
    """Callers link a copy of the code as it stands. The original is marked as built elsewhere, so LLVM skips it."""
    library._shared_module = library._final_module.clone()
    for module, linkage in ((library._shared_module, "linkonce_odr"), (library._final_module, "available_externally")):
        for function in module.functions:
            if not function.is_declaration:
                function.linkage = linkage


def kernel(function: Function) -> Function:
    return _cached(function, fastmath={"contract"})


def vector_kernel(function: Function) -> Function:
    """A kernel whose loops add up many terms."""
    return _cached(function, fastmath=_REORDER)


def inline(function: Function) -> Function:
    """A scalar helper that must melt into its caller's loop, or that loop will not vectorise."""
    return numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing and is called only by other kernels.

    It counts no references, which would cost more than a short kernel's work, and is cached as part of its callers.
    Pass it a constant as `int64(0)`, or numba compiles a copy of it for that value.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath={"contract"}, pipeline_class=_ForCallers, **options)(function)


def entry_kernel(function: Function) -> Function:
    """The way from Python into bare kernels."""
    return _cached(function, fastmath={"contract"}, _nrt=False)
