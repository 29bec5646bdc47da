"""What every reader is given: what the user says about the files, scratch space, and the limits on sizes."""

import re
from collections import deque
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from tempfile import TemporaryDirectory, gettempdir
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.text.titles import UNIT_KINDS, unit_named
from hpcnf.model.arrays import Real
from hpcnf.model.axes import parse_axis
from hpcnf.model.long_array import LongArray
from hpcnf.model.units import parse_quantity
from hpcnf.model.workspace import Workspace

MOST_SAMPLES = 200_000_000
"""The most samples that a file may have at one frequency."""

MOST_FREQUENCIES = 100_000

_GEOMETRIES = ("planar", "spherical")
_S_PARAMETER = r"[sS]?[_(]?[1-9][,_]?[1-9]\)?"
_ANGLES = ("az-over-el", "el-over-az", "horizon")
_GRID_LENGTHS = ("x", "y", "rho")
_GRID_ANGLES = ("theta", "phi", "azimuth", "elevation")


def check_sizes(place: str, samples: float = 1, frequencies: float = 1) -> None:
    """Refuse more samples or frequencies than hpcnf takes. `place` names the file, and perhaps the line."""
    for count, most, noun in ((samples, MOST_SAMPLES, "samples"), (frequencies, MOST_FREQUENCIES, "frequencies")):
        if count > most:
            raise InputError(
                f"{place}: {count:,.0f} {noun} are over the limit of {most:,}. Check the file, or split it."
            )


def comma_separated(text: str) -> list[str]:
    """Split an option's value into its items."""
    return [item.strip() for item in text.split(",")] if text else []


@dataclass(frozen=True)
class Hints:
    """The options that say what a file leaves unsaid, as they were typed."""

    columns: str = ""
    units: str = ""
    variables: str = ""
    axes: str = ""
    grid: tuple[str, ...] = ()
    snake: bool = False
    geometry: str = ""
    request: str = ""
    configuration: str = ""
    parameter: str = ""
    sheet: str = ""
    positions: str = ""
    coordinates: str = ""
    angles: str = ""
    origin: str = ""

    def __post_init__(self) -> None:
        if self.geometry and self.geometry not in _GEOMETRIES:
            raise InputError(f"--geometry: '{self.geometry}' is not known. {suggestion(self.geometry, _GEOMETRIES)}")
        if self.angles and self.angles.lower() not in _ANGLES:
            raise InputError(f"--angles: '{self.angles}' is not known. Give one of: {', '.join(_ANGLES)}.")
        if self.snake and not self.grid:
            raise InputError("--snake belongs to --grid: rows that state their positions may come in any order.")
        if self.parameter and not re.fullmatch(rf"{_S_PARAMETER}(\s*,\s*{_S_PARAMETER})?", self.parameter):
            raise InputError(f"--parameter: '{self.parameter}' is not an S-parameter. Name one as in S21.")
        if len(set(self.s_parameters)) < len(self.s_parameters):
            raise InputError(f"--parameter names {self.s_parameters[0]} twice. Name one for each component.")
        if self.grid and (self.positions or self.coordinates):
            raise InputError("--grid states the positions, so --positions and --coordinates have no use. Give one.")
        self.unit("length")  # Raises if any word of --units is wrong.

    @property
    def s_parameters(self) -> tuple[str, ...]:
        """The S-parameter that is the field, which is S21 by default, or the two of a dual-polarised probe."""
        ports = re.findall(r"\d", self.parameter or "S21")
        return tuple(f"S{to}{source}" for to, source in zip(ports[::2], ports[1::2], strict=True))

    @property
    def s_parameter(self) -> str:
        """The S-parameter that is the field, for a reader that takes only one."""
        if len(self.s_parameters) > 1:
            raise InputError("--parameter: only an analyser's sweeps can give two components so. Name one.")
        return self.s_parameters[0]

    def unit(self, kind: str) -> str:
        """Return the unit that `--units` gives for this kind of quantity, or "" if it gives none."""
        given: dict[str, str] = {}
        for word in comma_separated(self.units):
            unit = unit_named(word)
            if not unit:
                raise InputError(f"--units: '{word}' is not a unit. {suggestion(word, UNIT_KINDS)}")
            unit_kind = UNIT_KINDS[unit]
            earlier = given.setdefault(unit_kind, unit)
            if earlier != unit:
                raise InputError(
                    f"--units: {earlier} and {unit} are both units of {unit_kind}. Give one, or "
                    "give each column its own in --columns, as in phase[rad]."
                )
        return given.get(kind, "")

    def grid_axes(self) -> dict[str, Real | float]:
        """Return the values or only the step of each axis of `--grid`, in metres or degrees, the slowest first."""
        axes: dict[str, Real | float] = {}
        for text in self.grid:
            for item in comma_separated(text):
                name, values = _parse_grid_axis(item)
                axes[name] = values
        if self.grid and len(axes) != 2:
            raise InputError("--grid: give two axes, the slower first, as in --grid y=-1:1:0.1 --grid x=-1:1:0.1.")
        return axes


def _parse_grid_axis(item: str) -> tuple[str, Real | float]:
    found = re.fullmatch(r"(\w+)\s*=(.+)", item)
    name = found[1].lower() if found else ""
    if not found or name not in _GRID_LENGTHS + _GRID_ANGLES:
        raise InputError(
            f"--grid: '{item}' is not AXIS=START:STOP:STEP or AXIS=STEP, for one of: "
            f"{', '.join(_GRID_LENGTHS + _GRID_ANGLES)}."
        )
    value = found[2]
    is_step = name in ("x", "y") and ":" not in value
    parse = parse_quantity if is_step else parse_axis
    try:
        return name, parse(value, "length" if name in _GRID_LENGTHS else "angle")
    except InputError as error:
        raise InputError(f"--grid {name}: {error}") from None


class Reading:
    """The context in which files are read. It lasts for as long as their contents are needed.

    `frequencies` is the number of frequencies that the user gave, which may be zero.
    """

    def __init__(self, hints: Hints, workspace: Workspace, frequencies: int) -> None:
        self.hints = hints
        self.workspace = workspace
        self.scratch = workspace.scratch
        self.frequencies = frequencies
        self._known: deque[NDArray[Any]] = deque(maxlen=12)
        self._kept: dict[bytes, LongArray] = {}
        self.at_end = ExitStack()

    @cached_property
    def temporary_folder(self) -> Path:
        """A hidden folder among the scratch files, for copies that need a name."""
        folder = TemporaryDirectory(prefix=".hpcnf-unpacked-", dir=self.workspace.folder)
        return Path(self.at_end.enter_context(folder))

    def require_whole(self, place: str, samples: float, sample_bytes: float) -> None:
        """Refuse a format that is read a whole frequency at a time, at so many bytes a sample, unless that fits."""
        task = f"{place}: this kind of file is read a whole frequency at a time, which for {samples:,.0f} samples"
        self.workspace.require(samples * sample_bytes, task)

    def kept_once(self, array: LongArray) -> LongArray:
        """Copy an array to the scratch file, or return the copy of an equal one.

        The files of a scan then share one array of positions, which is recognised only once.
        """
        if array.digest not in self._kept:
            self._kept[array.digest] = self.workspace.kept(array)
        return self._kept[array.digest]

    def shared(self, values: NDArray[Any]) -> NDArray[Any]:
        """Return an equal array from an earlier file, if there is one, and otherwise `values`.

        A scan with a file for each frequency then holds its axes and line numbers in memory only once.
        """
        for known in self._known:
            if np.array_equal(known, values, equal_nan=True) and known.dtype == values.dtype:
                return known
        self._known.append(values)
        return values


def folder_near(output: Path | None) -> Path:
    """Choose the folder for scratch files: the nearest to an `output` that exists.

    A node's temporary folder is often its memory, so that is used only if there is no output.
    """
    if output is None:
        return Path(gettempdir())
    return next(parent for parent in output.resolve().parents if parent.is_dir())


@contextmanager
def reading(hints: Hints | None = None, workspace: Workspace | None = None, frequencies: int = 0) -> Iterator[Reading]:
    """Open a `Reading`, and free its scratch space at the end."""
    workspace = workspace or Workspace(folder_near(None))
    context = Reading(hints or Hints(), workspace, frequencies)
    with workspace.scratch, context.at_end:
        yield context
