"""Opening any far field: a result, or another program's file."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.analysis.gain import gain_from_power
from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Hints, folder_near, reading
from hpcnf.formats.registry import check_hints, format_of, read_far_file
from hpcnf.model.arrays import Real
from hpcnf.model.issues import is_failure
from hpcnf.model.units import SAME_FREQUENCY, format_frequency
from hpcnf.model.workspace import Workspace
from hpcnf.store.header import read_header, stored_failures, stored_issues
from hpcnf.store.result import StoredGroup, locate

_MOST_DEGREES = 1000
_LOWEST_HERTZ = 1e-3
_HIGHEST_HERTZ = 1e18


@contextmanager
def open_far_field(path: Path, hints: Hints | None = None, near: Path | None = None) -> Iterator[FarFieldFile]:
    """Open a result or a file, whose fields can be read until the block ends.

    A large file needs scratch space, which is taken `near` an output.
    """
    if fresh(path).is_dir():
        yield _open_result(path)
        return
    with reading(hints, Workspace(folder_near(near))) as context:
        far = read_far_file(path, context)
        _check(far)
        yield _with_signed_theta(far)


def _check(far: FarFieldFile) -> None:
    """Refuse angles and frequencies that cannot be meant, and two patterns at one frequency."""
    for name, angles in (("θ", far.theta), ("φ", far.phi)):
        if not np.abs(angles).max() <= _MOST_DEGREES:
            raise InputError(f"{far.name}: its {name} reaches {np.abs(angles).max():g}°. Correct its angles.")
    stated, counts = np.unique(far.frequency[~np.isnan(far.frequency)], return_counts=True)
    if stated.size and not _LOWEST_HERTZ <= stated[0] <= stated[-1] <= _HIGHEST_HERTZ:
        odd = stated[0] if stated[0] < _LOWEST_HERTZ else stated[-1]
        raise InputError(f"{far.name} states a frequency of {odd:g} Hz. Correct it.")
    if (counts > 1).any():
        raise InputError(
            f"{far.name} holds {counts.max()} patterns at {format_frequency(stated[counts.argmax()])}. Keep only one "
            "for each frequency in the file."
        )


def _with_signed_theta(far: FarFieldFile) -> FarFieldFile:
    """Write a θ that makes a whole turn from 0° as one from −180°. The unit vectors stay the same."""
    last_step = np.diff(np.sort(far.theta)[-2:]).max(initial=0)
    if far.theta.min() != 0 or not 360 - 1.001 * last_step < far.theta.max() <= 360 or far.theta.max() <= 180:
        return far
    theta, rows = np.unique(np.where(far.theta > 180, far.theta - 360, far.theta), return_index=True)
    return replace(far, theta=theta, read=lambda index: far.read(index)[:, rows])


def check_options(hints: Hints, *paths: Path) -> None:
    """Refuse an option that applies to none of these files."""
    check_hints(hints, [format_of(path, hints) for path in paths if not fresh(path).is_dir()])


def _open_result(path: Path) -> FarFieldFile:
    folder = locate(path)
    attributes = read_header(folder, "result")
    stored = StoredGroup(folder, "far_field")

    def figure(key: str) -> Real:
        return np.array([entry.get(key) for entry in attributes["diagnostics"]], dtype=np.float64)

    gain_at_one_watt = figure("peak_dbv") + gain_from_power(0.0, 1.0)
    return FarFieldFile(
        name=str(path),
        format="result",
        frequency=stored.frequency,
        theta=stored.axes["theta"],
        phi=stored.axes["phi"],
        read=stored.read,
        issues=tuple(issue for issue in stored_issues(attributes) if not is_failure(issue)),
        watts={
            "radiated": 10 ** ((gain_at_one_watt - figure("directivity_dbi")) / 10),
            "accepted": 10 ** ((gain_at_one_watt - figure("gain_dbi")) / 10),
        },
        failures=stored_failures(attributes),
    )


def at_indices(far: FarFieldFile, indices: list[int]) -> FarFieldFile:
    """Keep only the frequencies with these indices."""
    evaluate = far.evaluate
    return replace(
        far,
        frequency=far.frequency[indices],
        read=lambda index: far.read(indices[index]),
        evaluate=(lambda index, directions: evaluate(indices[index], directions)) if evaluate else None,
        watts={name: values[indices] for name, values in far.watts.items()},
        failures={place: far.failures[index] for place, index in enumerate(indices) if index in far.failures},
    )


def with_frequencies(far: FarFieldFile, given: tuple[float, ...]) -> FarFieldFile:
    """Make sure that a far field has frequencies. Those `given` fill in for a file that states none."""
    if not np.isnan(far.frequency).any():
        return far
    if len(given) != far.frequency.size:
        raise InputError(
            f"{far.name} does not state its frequencies, of which it holds {far.frequency.size}. Give each, in order, "
            "with --frequency."
        )
    return replace(far, frequency=np.array(given))


def indices_of(far: FarFieldFile, wanted: tuple[float, ...]) -> list[int]:
    """Return the ascending indices of the `wanted` frequencies, or of all if none is named."""
    indices = [int(np.abs(far.frequency - each).argmin()) for each in wanted]
    for each, nearest in zip(wanted, far.frequency[indices], strict=True):
        if abs(nearest / each - 1) > SAME_FREQUENCY:
            raise InputError(
                f"--frequency: {far.name} does not hold {format_frequency(each)}. Its nearest is "
                f"{format_frequency(nearest)}."
            )
    return sorted(set(indices)) or list(range(far.frequency.size))
