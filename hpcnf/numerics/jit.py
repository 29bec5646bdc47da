"""Compilation of kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from hpcnf.numerics.kernel_cache import KernelCache
from hpcnf.numerics.kernel_digest import note_source

F = TypeVar("F", bound=Callable[..., Any])


def compiled(*, reorder_sums: bool = False) -> Callable[[F], F]:
    """Compile a function on first use, and keep the code on disk where that is possible.

    `reorder_sums` lets the compiler vectorise a loop that accumulates.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"} if reorder_sums else False,
    }

    def decorate(function: F) -> F:
        kernel = _jit(function, **options)
        kernel._cache = KernelCache(kernel)
        return cast(F, kernel)

    return decorate


def inlined(function: F) -> F:
    """Make a function part of each kernel that calls it, compiled with that kernel's options."""
    return cast(F, _jit(function, inline="always"))


def leaf(function: F) -> F:
    """Inline a function that makes no array into each kernel that calls it.

    It compiles faster than with `inlined`. It also counts no references to the arrays that it is given, which would
    cost an inner loop its registers.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, _jit(function, forceinline=True, error_model="numpy", **options))


def _jit(function: Callable[..., Any], **options: Any) -> Any:
    note_source(function)
    return numba.njit(**options)(function)
