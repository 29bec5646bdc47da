"""Working out what each axis of a field's array is, from its size and the sizes of the coordinates.

An axis is labelled "frequency", "component", or with a coordinate's name. If the coordinates list every sample, as a
mesh or a list of points does, the axes that they span are labelled "sample". Axes of length one have no label.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import permutations
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError
from hpcnf.formats.arrays.stored import StoredArray
from hpcnf.model.arrays import Real

_NON_SPATIAL = ("frequency", "component")


def squeezed(shape: tuple[int, ...]) -> tuple[int, ...]:
    return tuple(size for size in shape if size != 1)


class FieldAxes:
    """The labelled axes of a field's arrays, which all have this `shape`. `grid` is the shape of the spatial ones."""

    def __init__(self, shape: tuple[int, ...], labels: list[str]) -> None:
        self.labels = labels
        labelled = list(zip(labels, squeezed(shape), strict=True))
        self._sizes = dict(labelled)
        self._spatial = [(label, size) for label, size in labelled if label not in _NON_SPATIAL]
        self._array_axes = [axis for axis, size in enumerate(shape) if size != 1]
        self.spatial_labels = [label for label, _ in self._spatial]
        self.grid = tuple(size for _, size in self._spatial)
        self.samples = math.prod(self.grid)
        self.frequencies = self._sizes.get("frequency", 1)
        self.components = self._sizes.get("component", 1)

    def at_frequency(self, array: StoredArray, index: int) -> NDArray[Any]:
        """Read one frequency of an array, with shape (component, sample)."""
        if "frequency" in self.labels:
            values = array.take(self._array_axes[self.labels.index("frequency")], index)
        else:
            values = np.asarray(array)
        if "component" in self.labels:
            remaining = [label for label in self.labels if label != "frequency"]
            values = np.moveaxis(values.squeeze(), remaining.index("component"), 0)
        return values.reshape(-1, self.samples)

    def at_every_sample(self, name: str, values: Real | float) -> Real:
        """Spread a coordinate over the samples. An axis that is known only by its step is centred on zero."""
        if isinstance(values, float):
            count = self._sizes[name]
            values = (np.arange(count) - (count - 1) / 2) * values
        if name in self.labels:
            values = values.reshape([size if label == name else 1 for label, size in self._spatial])
        else:
            values = values.squeeze()
        return np.broadcast_to(values, self.grid).ravel()

    def indices_of(self, sample: int) -> tuple[int, ...]:
        """Return a sample's index along each spatial axis."""
        return tuple(map(int, np.unravel_index(sample, self.grid)))


@dataclass(frozen=True, eq=False, kw_only=True)
class AxisClues:
    """What is known about a field's axes.

    `coordinates` are arrays, or steps from `--grid`, whose axes are `grid_order`. `given_labels` are from `--axes`.
    The counts of frequencies are zero if the file, or the user, gives none.
    """

    coordinates: Mapping[str, Real | float]
    grid_order: list[str]
    given_labels: list[str]
    frequencies_in_file: int
    frequencies_from_user: int
    may_hold_components: bool

    def axes_of(self, field: StoredArray) -> FieldAxes:
        """Find the one labelling that agrees with every clue, or say why there is not just one."""
        shape = squeezed(field.shape)
        found = self._labellings(shape, self.frequencies_in_file)
        given = self.given_labels
        if len(given) == len(field.shape):
            given = [label for label, size in zip(given, field.shape, strict=True) if size != 1]
        if given:
            found = [labels for labels in found if labels == given]
        elif not self.frequencies_in_file:
            found = self._labellings(shape, self.frequencies_from_user or 1) or found

        if len(found) > 1:
            choices = " or ".join(f"--axes {','.join(labels)}" for labels in found[:4])
            raise InputError(
                f"{field.name} has the shape {field.shape}, which leaves the order of its axes open. Give {choices}."
            )
        if not found:
            raise self._misfit(field)
        return FieldAxes(field.shape, found[0])

    def _misfit(self, field: StoredArray) -> InputError:
        """Find what keeps the clues from agreeing with the field's shape."""
        shape = squeezed(field.shape)
        start = f"{field.name} has the shape {field.shape}"
        if self.given_labels and (fitting := self._labellings(shape, self.frequencies_in_file)):
            choices = " or ".join(f"--axes {','.join(labels)}" for labels in fitting[:4])
            return InputError(f"{start}, which does not go with --axes {','.join(self.given_labels)}. Give {choices}.")
        if replace(self, grid_order=self.grid_order[::-1])._labellings(shape, self.frequencies_in_file):
            return InputError(f"{start}, so the axes of --grid are swapped. Give {self.grid_order[-1]} first.")
        shapes = self._coordinate_shapes()
        if set(shapes) == set("xyz") and sorted(shapes.values()) == sorted((size,) for size in shape):
            return InputError(f"{start}, which is a volume in x, y and z. Save one plane of it.")
        clues = ", ".join(f"{name} {np.shape(values) or ''}".strip() for name, values in self.coordinates.items())
        if self.frequencies_in_file > 1:
            clues += f", {self.frequencies_in_file} frequencies"
        remedy = "Name the right arrays with --variables, where z= leaves out an array that is not z."
        return InputError(
            f"{start}, which does not go with {clues}. {'Correct --grid.' if self.grid_order else remedy}"
        )

    def _coordinate_shapes(self) -> dict[str, tuple[int, ...]]:
        """Return the shape, without axes of length one, of each coordinate that has more than one value."""
        shapes = {name: squeezed(np.shape(values)) for name, values in self.coordinates.items()}
        return {name: shape for name, shape in shapes.items() if shape}

    def _spatial_orders(self) -> list[list[str]]:
        """List the ways in which the spatial axes could be labelled."""
        if self.grid_order:
            return [self.grid_order]
        shapes = self._coordinate_shapes()
        vectors = [name for name, shape in shapes.items() if len(shape) == 1]
        orders = []
        if len(vectors) <= 2:
            orders += [list(order) for order in permutations(vectors)]
        distinct_shapes = set(shapes.values())
        if len(distinct_shapes) == 1 and len(vectors) != 1:
            mesh_shape = distinct_shapes.pop()
            orders.append(["sample"] * len(mesh_shape))
        return orders

    def _candidates(self, dimensions: int) -> Iterator[list[str]]:
        """Yield every labelling of so many axes in which the spatial ones lie together."""
        non_spatial = _NON_SPATIAL if self.may_hold_components else ("frequency",)
        for spatial in self._spatial_orders():
            spare = dimensions - len(spatial)
            if spare < 0:
                continue
            for others in permutations(non_spatial, spare):
                for before in range(spare + 1):
                    yield [*others[:before], *spatial, *others[before:]]

    def _component_counts(self) -> tuple[int, ...]:
        """An axis of components has the two of the scan's surface or, beside Cartesian coordinates, all three."""
        return (2, 3) if set(self.coordinates) <= set("xyz") else (2,)

    def _labellings(self, shape: tuple[int, ...], frequencies: int) -> list[list[str]]:
        """List the labellings that fit a shape. `frequencies` is their number, or zero if any number will do."""
        coordinate_shapes = self._coordinate_shapes()
        required = dict(coordinate_shapes)
        if frequencies:
            required["frequency"] = (frequencies,)

        def fits(labels: list[str]) -> bool:
            labelled = list(zip(labels, shape, strict=True))
            if any(label in required and required[label] != (size,) for label, size in labelled):
                return False
            if dict(labelled).get("component", 2) not in self._component_counts():
                return False
            if frequencies > 1 and "frequency" not in labels:
                return False
            if "sample" in labels:
                mesh_shape = tuple(size for label, size in labelled if label == "sample")
                return mesh_shape in coordinate_shapes.values()
            return all(name in labels for name in coordinate_shapes)

        return [labels for labels in self._candidates(len(shape)) if fits(labels)]
