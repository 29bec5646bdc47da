"""Compilation of kernels with Numba."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

F = TypeVar("F", bound=Callable[..., Any])

_LOADS_QUICKLY = [(0, minor) for minor in range(61, 69)]  # The releases whose insides `_QuickCache` follows.


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """A cache that loads stored code without starting the compiler.

    Numba's own readies the whole compiler, and imports much of SciPy, before it loads anything. That is a quarter of a
    small job, and stored code needs only the runtime.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def compiled(*, reorder_sums: bool = False) -> Callable[[F], F]:
    """Compile a function on first use, and keep the code on disk where that is possible.

    Numba caches beside the source, or in the user's cache folder for a read-only install. It
    publishes by renaming, so simultaneous ranks are safe while a kernel has a single signature.
    `reorder_sums` lets the compiler vectorise a loop that accumulates.
    """
    options = {
        "nogil": True,
        "error_model": "numpy",
        "fastmath": {"reassoc", "contract", "nsz"} if reorder_sums else False,
    }

    def decorate(function: F) -> F:
        try:
            kernel = numba.njit(cache=True, **options)(function)
        except RuntimeError:  # No folder is writable: compile in every process.
            return cast(F, numba.njit(**options)(function))
        if numba.version_info.short in _LOADS_QUICKLY:
            kernel._cache = _QuickCache(function)
        return cast(F, kernel)

    return decorate


def inlined(function: F) -> F:
    """Make a function part of each kernel that calls it, compiled with that kernel's options."""
    return cast(F, numba.njit(inline="always")(function))


def leaf(function: F) -> F:
    """Inline a function that makes no array into each kernel that calls it.

    It compiles faster than with `inlined`. It also counts no references to the arrays that it is given, which would
    cost an inner loop its registers.
    """
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    return cast(F, numba.njit(forceinline=True, error_model="numpy", **options)(function))
