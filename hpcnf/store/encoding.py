"""The choices of how a store keeps its values, and what complex64 can hold."""

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError

Compression: TypeAlias = Literal["none", "zstd"]
Precision: TypeAlias = Literal["complex128", "complex64"]

COMPLEX64_ROUNDING = 2.0**-24
"""The most that complex64 changes a value, as a share of that value."""

_LEAST = float(np.finfo(np.float32).smallest_normal)
_GREATEST = float(np.finfo(np.float32).max)


@dataclass(frozen=True)
class Encoding:
    """How a store keeps its large arrays. The `compression` is lossless, and the `precision` is that of the fields."""

    compression: Compression = "none"
    precision: Precision = "complex128"


PLAIN = Encoding()


def largest_part(values: NDArray[Any]) -> float:
    """The largest magnitude of a real or an imaginary part. NaN is ignored."""
    return max(float(np.fmax.reduce(np.abs(part), axis=None, initial=0.0)) for part in (values.real, values.imag))


def check_complex64_holds(largest: float, subject: str, remedy: str) -> None:
    """Refuse values that complex64 would turn into infinity, or all of which would lose digits or become zero."""
    if largest > _GREATEST:
        raise InputError(f"{subject} reaches {largest:.1e}, but complex64 ends at {_GREATEST:.1e}. {remedy}")
    if 0 < largest < _LEAST:
        raise InputError(f"{subject} is at most {largest:.1e}, but complex64 loses digits below {_LEAST:.1e}. {remedy}")
