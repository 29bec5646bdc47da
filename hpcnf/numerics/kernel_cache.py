"""The cache of compiled kernels, in place of Numba's own.

Numba's can run the wrong machine code. It notices an edit only to the kernel's own file. It also numbers its files in
an index that it writes first and without a lock, so a failed write or a second type of processor mixes them up.
"""

import hashlib
import os
import pickle
import sys
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys

from hpcnf import __version__
from hpcnf.numerics.kernel_digest import source_digest
from hpcnf.numerics.kernel_files import read_kernel, write_kernel

_LOADS_QUICKLY = [(0, minor) for minor in range(61, 69)]  # The releases whose stored code is known to need no compiler.
_DIGITS = 24  # Of each digest in a file's name.

# An install without source, or a later Numba that stores code in another way, compiles in every process.
_CANNOT_CACHE = (OSError, AttributeError, TypeError)

# Numba's other settings, such as NUMBA_BOUNDSCHECK, may change the code.
_HARMLESS_SETTINGS = ("NUMBA_CACHE_DIR", "NUMBA_NUM_THREADS", "NUMBA_THREADING_LAYER")


class KernelCache(NullCache):  # type: ignore[misc]
    """The stored code of one `kernel`. Numba asks it before compiling, and tells it afterwards."""

    def __init__(self, kernel: Callable[..., Any]) -> None:
        self._kernel = kernel

    def load_overload(self, signature: Any, context: Any) -> Any:
        if numba.version_info.short in _LOADS_QUICKLY:
            rtsys.initialize(context)
        else:
            context.refresh()  # This readies the whole compiler, which takes a quarter of a small job.
        with suppress(*_CANNOT_CACHE):
            if code := read_kernel(*self._name(signature, context.codegen())):
                return CompileResult._rebuild(context, *pickle.loads(code))
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # Such code holds addresses of this process.
            return
        with suppress(*_CANNOT_CACHE):
            write_kernel(*self._name(signature, compiled.codegen), serialize.dumps(compiled._reduce()))

    def _name(self, signature: Any, codegen: Any) -> tuple[str, str]:
        """The slot and the digest of the source, which together name the file."""
        kernel = self._kernel
        arguments = [_describe_type(each) for each in getattr(signature, "args", signature)]
        versions = [__version__, sys.version, numba.__version__, llvmlite.__version__, np.__version__]
        processor = codegen.magic_tuple()
        identity = (kernel.__module__, kernel.__qualname__, arguments, versions, processor, _settings())
        slot = hashlib.sha256(repr(identity).encode()).hexdigest()[:_DIGITS]
        return f"{kernel.__name__}-{slot}", source_digest(kernel)[:_DIGITS]


def _describe_type(kind: Any) -> list[Any]:
    """One of Numba's types. Its name alone leaves out the order of a named tuple's fields."""
    return [str(kind), list(getattr(kind, "fields", ())), [_describe_type(each) for each in getattr(kind, "types", ())]]


def _settings() -> list[tuple[str, str]]:
    names = sorted(name for name in os.environ if name.startswith("NUMBA_") and name not in _HARMLESS_SETTINGS)
    return [(name, os.environ[name]) for name in names]
