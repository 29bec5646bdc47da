"""A digest of all the source that goes into a kernel's machine code.

Numba copies the functions that a kernel calls, and the constants that it reads, into the kernel. So the digest follows
the names that the kernel uses, through its own package. An edit to any other module leaves it as it is.
"""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from enum import Enum
from functools import cache
from numbers import Number
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np


def note_source(function: Callable[..., Any]) -> None:
    """Read a function's module while it is being imported, since the file may be replaced before it is compiled."""
    with suppress(OSError):
        _module_digest(function.__module__)


def source_digest(kernel: Callable[..., Any]) -> str:
    """The digest of a kernel, its options and all that it uses. This raises `OSError` if a source is missing."""
    package = kernel.__module__.partition(".")[0]
    digest = hashlib.sha256()
    for part in _parts(kernel, package, seen=set()):
        digest.update(hashlib.sha256(part).digest())
    return digest.hexdigest()


@cache
def _module_digest(name: str) -> bytes:
    return hashlib.sha256(Path(getattr(sys.modules[name], "__file__", None) or "").read_bytes()).digest()


def _parts(value: Any, package: str, seen: set[object]) -> Iterator[bytes]:
    """What identifies a value that a kernel uses. Another library's code is known by its version instead."""
    for option, setting in sorted(getattr(value, "targetoptions", {}).items()):
        yield f"{option}={sorted(setting) if isinstance(setting, set) else setting}".encode()
    value = inspect.unwrap(value)  # The Python function in one of Numba's.
    if isinstance(value, Number | str | bytes | Enum | np.generic | np.dtype | None):
        yield repr(value).encode()
    elif isinstance(value, np.ndarray):
        yield f"{value.dtype} {value.shape}".encode() + value.tobytes()
    elif isinstance(value, tuple):
        yield f"{len(value)} {getattr(value, '_fields', '')}".encode()
        for item in value:
            yield from _parts(item, package, seen)
    elif (module := getattr(value, "__module__", None) or "").partition(".")[0] == package:
        yield _module_digest(module)
        if isinstance(value, FunctionType) and value not in seen:
            seen.add(value)
            yield value.__qualname__.encode()
            for used in _values_used(value, package):
                yield from _parts(used, package, seen)
    elif callable(value):
        yield f"{module}.{getattr(value, '__name__', '')}".encode()


def _values_used(function: FunctionType, package: str) -> Iterator[Any]:
    """The defaults, enclosed variables and globals of a function, also those that it reaches as `module.name`."""
    yield from function.__defaults__ or ()
    yield from (cell.cell_contents for cell in function.__closure__ or ())
    names = sorted(_names_in(function.__code__))
    namespaces = [function.__globals__]
    for namespace in namespaces:  # The list grows as modules are found.
        for value in (namespace[name] for name in names if name in namespace):
            if not isinstance(value, ModuleType):
                yield value
            elif value.__name__.partition(".")[0] == package and all(vars(value) is not each for each in namespaces):
                namespaces.append(vars(value))


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)
