"""What a user can add to, or correct in, the files being imported."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.model.arrays import Real
from hpcnf.model.extent import Extent
from hpcnf.model.frame import AXES, Frame
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_frequency, format_length, parse_quantity

BASES = {"xy": ("x", "y"), "rho-phi": ("rho", "phi")}
"""The names of a planar scan's components in each basis. A spherical scan's lie along its own angles."""


@dataclass(frozen=True)
class ImportOptions:
    """The options of `hpcnf import`, in SI units. An archive stores these fields by name.

    An empty `boresight` acts as z, but tells that the user has not said so.
    """

    frequency: tuple[float, ...] = ()
    distance: float | None = None
    aut_radius: float | None = None
    aut_width: float | None = None
    aut_height: float | None = None
    aut_centre: tuple[float, ...] = ()
    basis: str = "xy"
    component: tuple[str, ...] = ()
    conjugate: bool = False
    irregular: bool = False
    position_tolerance: float | None = None
    boresight: str = ""
    x_axis: str = ""

    def __post_init__(self) -> None:
        # Choices ignore letter case.
        object.__setattr__(self, "basis", self.basis.lower())
        object.__setattr__(self, "component", tuple(name.lower() for name in self.component))
        object.__setattr__(self, "boresight", _axis("--boresight", self.boresight))
        object.__setattr__(self, "x_axis", _axis("--x-axis", self.x_axis))

        if self.basis not in BASES:
            raise InputError(f"--basis: '{self.basis}' is not known. {suggestion(self.basis, BASES)}")
        if self.x_axis[-1:] == (self.boresight or "z")[-1]:
            raise InputError(f"--x-axis: {self.x_axis} lies along the boresight. Name an axis across it.")
        if self.distance is not None and self.distance < 0:
            raise InputError(
                f"--distance: {format_length(self.distance)} is below zero. Give the distance itself, and the way "
                "that the antenna points with --boresight, such as -z."
            )
        if len(self.aut_centre) not in (0, 2, 3):
            raise InputError("--aut-centre: give two lengths or three, as in 120mm,-35mm.")
        if (self.aut_width is None) != (self.aut_height is None):
            raise InputError("--aut-width and --aut-height belong together. Give both, or --aut-radius.")
        if self.aut_width and self.aut_radius:
            raise InputError("--aut-width and --aut-height take the place of --aut-radius. Give one or the other.")

    @property
    def probe_turns(self) -> bool:
        """Whether the probe turned with φ, so that its components are (ρ, φ)."""
        return self.basis != "xy"

    @property
    def frame(self) -> Frame:
        """The antenna's axes among the file's."""
        return Frame.facing(self.boresight or "z", self.x_axis)

    @property
    def centre(self) -> Real:
        """The antenna's centre along its own axes. Two stated coordinates are those across the boresight."""
        centre = np.array(self.aut_centre or (0.0, 0.0))
        if centre.size == 2:
            centre = np.insert(centre, self.frame.file_axes[2], 0.0)
        return self.frame.turned(centre)

    @property
    def antenna(self) -> Extent | None:
        """The antenna's size about its own centre, if it is stated."""
        if self.aut_width and self.aut_height:
            return Extent.rectangle(self.aut_width, self.aut_height)
        return Extent.disc(self.aut_radius) if self.aut_radius else None


def _axis(option: str, typed: str) -> str:
    name = typed.strip().lower().replace("−", "-").removeprefix("+")
    if name and name not in AXES:
        raise InputError(f"{option}: '{typed}' is not an axis. Use one of: {', '.join(AXES)}.")
    return name


def parse_centre(centre: str | Iterable[float | str] | None) -> tuple[float, ...]:
    """The coordinates of the antenna's centre in metres, from text such as "120mm,-35mm" or from a list of lengths."""
    if isinstance(centre, str):
        centre = centre.split(",") if centre else None
    if centre is None:
        return ()
    try:
        return tuple(parse_quantity(value if isinstance(value, str) else float(value), "length") for value in centre)
    except InputError as error:
        raise InputError(f"--aut-centre: {error}") from None
    except TypeError:
        raise InputError("--aut-centre: give two lengths or three, as in 120mm,-35mm.") from None


def component_names(files: list[NearFieldFile], options: ImportOptions) -> tuple[str, str]:
    """The names of the scan's two components."""
    stated = files[0].angles or files[0].poses
    return stated.names if stated else BASES[options.basis]


def _check_kind_of_scan(files: list[NearFieldFile], options: ImportOptions) -> None:
    """Refuse files and options that do not suit the first file."""
    first = files[0]
    for file in files:
        if _kind(file) != _kind(first):
            raise InputError(
                f"{file.name} and {first.name} are different kinds of scan. Import them into separate archives."
            )
    if (first.angles or first.poses) and options.basis != "xy":
        kind = "free poses" if first.poses else "a spherical or cylindrical scan"
        raise InputError(f"{first.name} holds {kind}. Leave out --basis, which is for planes.")
    if first.poses and first.poses.names == ("a1", "a2") and options.component:
        raise InputError(f"{first.name} has probe_axes, and a single reading lies along a₁. Leave out --component.")


def _kind(file: NearFieldFile) -> object:
    return (file.angles.names, file.angles.axes.tolist()) if file.angles else bool(file.poses)


def apply_options(files: list[NearFieldFile], options: ImportOptions) -> tuple[list[NearFieldFile], list[str]]:
    """The files with the options' frequencies and components, and a note for each stated value that was replaced."""
    _check_kind_of_scan(files, options)
    notes: list[str] = []
    files = _with_frequencies(files, options.frequency, notes)
    if options.component:
        files = _with_components(files, _component_numbers(files, options))
    return files, notes


def _component_numbers(files: list[NearFieldFile], options: ImportOptions) -> list[int]:
    """The number that a file has for each `--component`. On a plane those name the file's axes, not the antenna's."""
    numbers = {name: number for number, name in enumerate(component_names(files, options))}
    if "x" in numbers and not files[0].poses:
        numbers = {"xyz"[axis]: axis for axis in sorted(options.frame.file_axes[:2])}
    for name in options.component:
        if name not in numbers:
            raise InputError(f"--component: '{name}' is not one of this scan's. {suggestion(name, numbers)}")
    return [numbers[name] for name in options.component]


def with_stated_basis(files: list[NearFieldFile], options: ImportOptions) -> ImportOptions:
    """The options with the basis that the files state: those whose components are named ρ and φ need no --basis."""
    radial_file = next((file for file in files if file.basis == "rho-phi"), None)
    for file in files:
        if file.basis == "xy" and options.basis != "xy":
            raise InputError(f"{file.name} states its own components. Leave out --basis.")
        if radial_file and options.basis == "xy" and file.basis != radial_file.basis and file.components:
            raise InputError(
                f"{radial_file.name} holds (ρ, φ) components, but {file.name} does not. Import them separately."
            )
    return replace(options, basis="rho-phi") if radial_file else options


def _with_frequencies(files: list[NearFieldFile], given: tuple[float, ...], notes: list[str]) -> list[NearFieldFile]:
    """The files with the `given` frequencies: one list for them all, or each file's in turn."""
    if not given:
        for file in files:
            if np.isnan(file.frequency).any():
                raise InputError(f"{file.name} does not state its frequency. Give it with --frequency.")
        return files

    counts = [file.frequency.size for file in files]
    if all(count == len(given) for count in counts):
        given *= len(files)
    if len(given) != sum(counts):
        raise InputError(
            f"--frequency: {len(given)} given, but the files hold {sum(counts)}. Give one for each, in order."
        )

    given_by_file = np.split(np.array(given), np.cumsum(counts)[:-1])
    completed = []
    for file, frequency in zip(files, given_by_file, strict=True):
        for stated, used in zip(file.frequency, frequency, strict=True):
            if abs(stated / used - 1) > 1e-9:
                notes.append(
                    f"{file.name}: --frequency replaces {format_frequency(stated)} by {format_frequency(used)}"
                )
        completed.append(replace(file, frequency=frequency))
    return completed


def _with_components(files: list[NearFieldFile], given: list[int]) -> list[NearFieldFile]:
    """Name the component of each file that holds only one. `given` is one for them all, or each file's in turn."""
    single = [file for file in files if file.components is None or len(file.components) == 1]
    if not single:
        raise InputError("--component is for files of a single component, and none of these is. Leave it out.")
    if len(given) not in (1, len(single)):
        raise InputError(
            f"--component: {len(given)} given, but {len(single)} of the files hold a single component. "
            "Give one for each such file, in order."
        )
    if len(given) == 1:
        given = given * len(single)
    component_of = dict(zip(single, given, strict=True))
    return [replace(file, components=(component_of[file],)) if file in component_of else file for file in files]
