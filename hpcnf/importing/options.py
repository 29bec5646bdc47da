"""What a user can add to, or correct in, the files being imported."""

from dataclasses import dataclass, replace

import numpy as np

from hpcnf.errors import InputError, suggestion
from hpcnf.geometry.spherical.recognise import BORESIGHTS
from hpcnf.model.arrays import Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_frequency, format_length

BASES = {"xy": ("x", "y"), "rho-phi": ("rho", "phi")}
"""Of planar scans. A spherical one's components lie along its own angles."""


@dataclass(frozen=True)
class ImportOptions:
    """The options of `hpcnf import`, in SI units."""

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
    """Also refuses options and files that do not go with the first file's kind of scan."""
    first = files[0]
    for file in files:
        if (file.angles and file.angles.names) != (first.angles and first.angles.names):
            raise InputError(
                f"{file.name} and {first.name} are different kinds of scan. Import them into separate archives."
            )
    if first.angles and (options.basis != "xy" or options.irregular):
        raise InputError(
            f"{first.name} is a spherical scan. Leave out --basis and --irregular, which are for planar ones."
        )
    if not first.angles and options.boresight != "z":
        raise InputError(f"{first.name} is a planar scan. Leave out --boresight, which is for spherical ones.")
    names = first.angles.names if first.angles else BASES[options.basis]
    for name in options.component:
        if name not in names:
            raise InputError(f"--component: '{name}' is not one of this scan's. {suggestion(name, names)}")
    return names


def apply_options(files: list[NearFieldFile], options: ImportOptions) -> tuple[list[NearFieldFile], list[str]]:
    """The files completed by the options, and a note for each stated value that an option replaced."""
    notes: list[str] = []
    files = _with_frequencies(files, options.frequency, notes)
    files = _with_components(files, [component_names(files, options).index(name) for name in options.component])
    placed: dict[int, Real] = {}  # Files that share their positions go on doing so.
    result = []
    for file in files:
        moved = _with_distance(file, options.distance, notes)
        position = placed.setdefault(id(file.position), moved.position)
        result.append(replace(moved, position=position, boresight=options.boresight))
    return result, notes


def with_stated_basis(files: list[NearFieldFile], options: ImportOptions) -> ImportOptions:
    """Files whose components are named ρ and φ need no --basis."""
    turned = next((file for file in files if file.basis == "rho-phi"), None)
    for file in files:
        if file.basis == "xy" and options.basis != "xy":
            raise InputError(f"{file.name} states its own components. Leave out --basis.")
        if turned and options.basis == "xy" and file.basis != turned.basis and file.components:
            raise InputError(
                f"{turned.name} holds (ρ, φ) components, but {file.name} does not. Import them separately."
            )
    return replace(options, basis="rho-phi") if turned else options


def _with_frequencies(files: list[NearFieldFile], given: tuple[float, ...], notes: list[str]) -> list[NearFieldFile]:
    counts = [file.frequency.size for file in files]
    if not given:
        for file in files:
            if np.isnan(file.frequency).any():
                raise InputError(f"{file.name} does not state its frequency. Give it with --frequency.")
        return files
    if set(counts) == {len(given)}:
        given *= len(files)
    if len(given) != sum(counts):
        raise InputError(
            f"--frequency: {len(given)} given, but the files hold {sum(counts)}. Give one for each, in order."
        )
    shares = np.split(np.array(given), np.cumsum(counts)[:-1])
    for file, share in zip(files, shares, strict=True):
        for stated, used in zip(file.frequency, share, strict=True):
            if abs(stated / used - 1) > 1e-9:
                notes.append(
                    f"{file.name}: --frequency replaces {format_frequency(stated)} by {format_frequency(used)}"
                )
    return [replace(file, frequency=share) for file, share in zip(files, shares, strict=True)]


def _with_components(files: list[NearFieldFile], given: list[int]) -> list[NearFieldFile]:
    if not given:
        return files
    single = [file for file in files if file.components != (0, 1)]
    if not single or len(given) not in (1, len(single)):
        raise InputError(
            f"--component: {len(given)} given, but {len(single)} of the files hold a single component. "
            "Give one for each such file, in order."
        )
    named = dict(zip(single, given * len(single), strict=False))
    return [replace(file, components=(named[file],)) if file in named else file for file in files]


def _with_distance(file: NearFieldFile, distance: float | None, notes: list[str]) -> NearFieldFile:
    if angles := file.angles:
        if distance is None and np.isnan(angles.radius):
            raise InputError(
                f"{file.name} does not state the sphere's radius. Save it as 'radius', or give --distance."
            )
        if distance and abs(distance - angles.radius) > 1e-9:
            notes.append(f"{file.name}: --distance replaces the radius of {format_length(angles.radius)}")
        return replace(file, angles=replace(angles, radius=distance or angles.radius))
    x, y, z = file.position.T
    if distance is None:
        if np.isnan(z).any():
            raise InputError(
                f"{file.name} does not state how far the scan is from the antenna. Give it with --distance."
            )
        return file
    if np.isnan(z).any():
        z[:] = distance  # In place, since a large scan's positions take as much memory as its field.
        return file
    on_axis = _height_on_axis(file.position) if z.size else distance
    if on_axis == distance:
        return file
    if abs(on_axis - distance) > 1e-9:
        notes.append(
            f"{file.name}: --distance moves the scan from z = {format_length(on_axis)} to {format_length(distance)}"
        )
    return replace(file, position=np.column_stack([x, y, z - on_axis + distance]))


def _height_on_axis(position: Real) -> float:
    """That of the innermost sample if z depends on the radius alone, as on a cap. Otherwise the mean."""
    if not np.ptp(position[:, 2]):
        return float(position[0, 2])
    radius, z = np.hypot(position[:, 0], position[:, 1]), position[:, 2]
    by_radius = z[np.argsort(radius, kind="stable")]
    return float(by_radius[0] if np.median(np.abs(np.diff(by_radius, append=0))) <= np.ptp(z) / 100 else z.mean())
