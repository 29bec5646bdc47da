"""Arrays in which the frequency is logged for each sample, like every other quantity."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.arrays.field_axes import FieldAxes, squeezed
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.formats.reading import check_sizes
from hpcnf.model.arrays import Real
from hpcnf.model.units import format_frequency

_SAME_POSITION = 1e-6  # Of a coordinate's range.


def is_logged(frequency: Real, field: StoredArray, coordinates: Mapping[str, Real | float]) -> bool:
    """Tell whether `frequency` repeats its values, and is shaped like the field or like a coordinate."""
    shapes = [squeezed(field.shape), *(squeezed(np.shape(values)) for values in coordinates.values())]
    return frequency.size > 3 and squeezed(frequency.shape) in shapes and np.unique(frequency).size < frequency.size


def frequency_axis(name: str, frequency: Real) -> Real:
    """Reduce a logged frequency that is constant, or that changes along one axis only, to its list of values."""
    changing = [axis for axis in range(frequency.ndim) if np.ptp(frequency, axis=axis).any()]
    if len(changing) > 1:
        raise InputError(
            f"{name} logs the frequency of each sample, but not its position. Save the coordinates in the same shape."
        )
    return np.atleast_1d(frequency[tuple(slice(None) if axis in changing else 0 for axis in range(frequency.ndim))])


class LoggedAxes(FieldAxes):
    """The samples of each `frequency`, wherever they lie in arrays that all have one shape."""

    @staticmethod
    def suits(field: StoredArray, coordinates: Mapping[str, Real | float]) -> bool:
        shapes = {squeezed(np.shape(values)) for values in coordinates.values()}
        return shapes - {()} == {squeezed(field.shape)} and not any(isinstance(v, float) for v in coordinates.values())

    def __init__(self, field: StoredArray, coordinates: Mapping[str, Real | float], logged: Real) -> None:
        super().__init__(field.shape, ["sample"] * len(squeezed(field.shape)))
        self.frequency, counts = np.unique(logged, return_counts=True)
        check_sizes(field.name, frequencies=self.frequency.size)
        if np.ptp(counts):
            most, fewest = (format_frequency(self.frequency[index]) for index in (counts.argmax(), counts.argmin()))
            raise InputError(
                f"{field.name} has {counts.max():,} samples at {most}, but {counts.min():,} at {fewest}. Every "
                "frequency needs the same positions. If they are all one, give --variables frequency= and --frequency."
            )
        positions = [np.ravel(values) for values in coordinates.values() if np.size(values) > 1]
        self.frequencies = self.frequency.size
        self.samples = math.prod(self.grid) // self.frequencies
        self._places = np.lexsort([*positions, logged.ravel()]).reshape(self.frequencies, self.samples)
        self._whole: dict[str, NDArray[Any]] = {}
        for values in positions:
            differs = np.abs(values[self._places] - values[self._places[0]]) > _SAME_POSITION * np.ptp(values)
            if differs.any():
                other = format_frequency(self.frequency[differs.any(axis=1).argmax()])
                raise InputError(
                    f"{field.name} has other positions at {other} than at {format_frequency(self.frequency[0])}. Save "
                    "each frequency as its own file, and import them into separate archives."
                )

    def at_frequency(self, array: StoredArray, index: int) -> NDArray[Any]:
        if array.name not in self._whole:
            self._whole[array.name] = np.asarray(array).ravel()
        return self._whole[array.name][None, self._places[index]]

    def at_every_sample(self, name: str, values: Real | float) -> Real:
        return super().at_every_sample(name, values)[self._places[0]]

    def indices_of(self, sample: int) -> tuple[int, ...]:
        return super().indices_of(int(self._places[0, sample]))
