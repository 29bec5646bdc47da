"""What a user can add to, or correct in, the files being imported."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.geometry.spherical.angles import BORESIGHTS
from hpcnf.model.arrays import Real
from hpcnf.model.near_field_file import Angles, NearFieldFile, with_changed_positions
from hpcnf.model.units import format_frequency, format_length

BASES = {"xy": ("x", "y"), "rho-phi": ("rho", "phi")}
"""The names of a planar scan's components in each basis. A spherical scan's lie along its own angles."""

_SORTING_BYTES = 80  # The memory, for each sample, that sorting them by radius takes.


@dataclass(frozen=True)
class ImportOptions:
    """The options of `hpcnf import`, in SI units. An archive stores these fields by name."""

    frequency: tuple[float, ...] = ()
    distance: float | None = None
    aut_radius: float | None = None
    basis: str = "xy"
    component: tuple[str, ...] = ()
    conjugate: bool = False
    irregular: bool = False
    position_tolerance: float | None = None
    boresight: str = "z"

    def __post_init__(self) -> None:
        if self.basis not in BASES:
            raise InputError(f"--basis: '{self.basis}' is not known. {suggestion(self.basis, BASES)}")
        if self.boresight not in BORESIGHTS:
            raise InputError(f"--boresight: '{self.boresight}' is not an axis. Use one of: {', '.join(BORESIGHTS)}.")

    @property
    def probe_turns(self) -> bool:
        """Whether the probe turned with φ, so that its components are (ρ, φ)."""
        return self.basis != "xy"


def component_names(files: list[NearFieldFile], options: ImportOptions) -> tuple[str, str]:
    """The names of the scan's two components. Files and options that do not suit the first file are refused."""
    _check_kind_of_scan(files, options)
    angles = files[0].angles
    names = angles.names if angles else BASES[options.basis]
    for name in options.component:
        if name not in names:
            raise InputError(f"--component: '{name}' is not one of this scan's. {suggestion(name, names)}")
    return names


def _check_kind_of_scan(files: list[NearFieldFile], options: ImportOptions) -> None:
    first = files[0]
    for file in files:
        if _angle_names(file) != _angle_names(first):
            raise InputError(
                f"{file.name} and {first.name} are different kinds of scan. Import them into separate archives."
            )
    if first.angles and (options.basis != "xy" or options.irregular):
        raise InputError(
            f"{first.name} is a spherical scan. Leave out --basis and --irregular, which are for planar ones."
        )
    if not first.angles and options.boresight != "z":
        raise InputError(f"{first.name} is a planar scan. Leave out --boresight, which is for spherical ones.")


def _angle_names(file: NearFieldFile) -> tuple[str, str] | None:
    return file.angles.names if file.angles else None


def apply_options(files: list[NearFieldFile], options: ImportOptions) -> tuple[list[NearFieldFile], list[str]]:
    """The files completed by the options, and a note for each stated value that an option replaced."""
    notes: list[str] = []
    files = _with_frequencies(files, options.frequency, notes)
    if options.component:
        names = component_names(files, options)
        files = _with_components(files, [names.index(name) for name in options.component])

    def placed(file: NearFieldFile) -> NearFieldFile:
        file = replace(file, boresight=options.boresight)
        if file.angles:
            return _with_radius(file, file.angles, options.distance, notes)
        return _with_height(file, options.distance, notes)

    return with_changed_positions(files, placed), notes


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
    single = [file for file in files if file.components != (0, 1)]
    if not single or len(given) not in (1, len(single)):
        raise InputError(
            f"--component: {len(given)} given, but {len(single)} of the files hold a single component. "
            "Give one for each such file, in order."
        )
    if len(given) == 1:
        given = given * len(single)
    component_of = dict(zip(single, given, strict=True))
    return [replace(file, components=(component_of[file],)) if file in component_of else file for file in files]


def _with_radius(file: NearFieldFile, angles: Angles, distance: float | None, notes: list[str]) -> NearFieldFile:
    """A spherical scan's file, with `distance` as its radius if that is given."""
    if distance is None and np.isnan(angles.radius):
        raise InputError(f"{file.name} does not state the sphere's radius. Save it as 'radius', or give --distance.")
    if distance and abs(distance - angles.radius) > 1e-9:
        notes.append(f"{file.name}: --distance replaces the radius of {format_length(angles.radius)}")
    return replace(file, angles=replace(angles, radius=distance or angles.radius))


def _with_height(file: NearFieldFile, distance: float | None, notes: list[str]) -> NearFieldFile:
    """A planar scan's file, moved along z to `distance` if that is given."""
    lacks_z = np.isnan(file.positions.span[2])
    if distance is None:
        if lacks_z:
            raise InputError(
                f"{file.name} does not state how far the scan is from the antenna. Give it with --distance."
            )
        return file
    if lacks_z:
        return _with_z(file, lambda z: np.full_like(z, distance))

    on_axis = _height_on_axis(file) if file.size else distance
    if on_axis == distance:
        return file
    if abs(on_axis - distance) > 1e-9:
        notes.append(
            f"{file.name}: --distance moves the scan from z = {format_length(on_axis)} to {format_length(distance)}"
        )
    return _with_z(file, lambda z: z - on_axis + distance)


def _with_z(file: NearFieldFile, change: Callable[[Real], Real]) -> NearFieldFile:
    return replace(file, positions=file.positions.map(lambda rows: np.column_stack([rows[:, :2], change(rows[:, 2])])))


def _height_on_axis(file: NearFieldFile) -> float:
    """The z of the innermost sample if z depends on the radius alone, as on a cap. Otherwise the mean z."""
    if not file.positions.span[2]:
        return float(file.positions[0][2])
    x, y, z = file.in_memory("they differ in z. Moving them to the --distance", _SORTING_BYTES).position.T
    z_by_radius = z[np.argsort(np.hypot(x, y), kind="stable")]
    typical_change = np.median(np.abs(np.diff(z_by_radius, append=0)))
    depends_on_radius = typical_change <= np.ptp(z) / 100
    return float(z_by_radius[0] if depends_on_radius else z.mean())
