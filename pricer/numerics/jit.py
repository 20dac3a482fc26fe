"""How kernels are compiled: cached on disk, free of the GIL, and dividing as NumPy does."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])

# Sums may be reordered and fused, so that loops vectorise; NaN and infinity keep their meaning.
_REORDER = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: Function) -> Function:
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})(function)


def vector_kernel(function: Function) -> Function:
    """A kernel whose loops add up many terms."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath=_REORDER)(function)


def inline(function: Function) -> Function:
    """A scalar helper that must melt into its caller's loop, or that loop will not vectorise."""
    return numba.njit(nogil=True, error_model="numpy", fastmath={"contract"}, forceinline=True)(function)


def bare_kernel(function: Function) -> Function:
    """A kernel that allocates nothing and is called only by other kernels.

    It counts no references, which would cost more than a short kernel's work, and is cached as part of its callers.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return numba.njit(error_model="numpy", fastmath={"contract"}, **options)(function)


def entry_kernel(function: Function) -> Function:
    """The way from Python into bare kernels."""
    return numba.njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"}, _nrt=False)(function)
