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


def component_names(listings: list[NearFieldFile], options: ImportOptions) -> tuple[str, str]:
    """Also refuses options and files that do not go with the first file's kind of scan."""
    first = listings[0]
    for listing in listings:
        if (listing.angles and listing.angles.names) != (first.angles and first.angles.names):
            raise InputError(
                f"{listing.name} and {first.name} are different kinds of scan. Import them into separate archives."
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


def apply_options(listings: list[NearFieldFile], options: ImportOptions) -> tuple[list[NearFieldFile], list[str]]:
    """The listings completed by the options, and a note for each stated value that an option replaced."""
    notes: list[str] = []
    listings = _with_frequencies(listings, options.frequency, notes)
    listings = _with_components(
        listings, [component_names(listings, options).index(name) for name in options.component]
    )
    placed: dict[int, Real] = {}  # Files that share their positions go on doing so.
    result = []
    for listing in listings:
        moved = _with_distance(listing, options.distance, notes)
        result.append(replace(moved, position=placed.setdefault(id(listing.position), moved.position)))
    return result, notes


def with_stated_basis(listings: list[NearFieldFile], options: ImportOptions) -> ImportOptions:
    """Files whose components are named ρ and φ need no --basis."""
    turned = next((listing for listing in listings if listing.basis == "rho-phi"), None)
    for listing in listings:
        if listing.basis == "xy" and options.basis != "xy":
            raise InputError(f"{listing.name} states its own components. Leave out --basis.")
        if turned and options.basis == "xy" and listing.basis != turned.basis and listing.components:
            raise InputError(
                f"{turned.name} holds (ρ, φ) components, but {listing.name} does not. Import them separately."
            )
    return replace(options, basis="rho-phi") if turned else options


def _with_frequencies(listings: list[NearFieldFile], given: tuple[float, ...], notes: list[str]) -> list[NearFieldFile]:
    counts = [listing.frequency.size for listing in listings]
    if not given:
        for listing in listings:
            if np.isnan(listing.frequency).any():
                raise InputError(f"{listing.name} does not state its frequency. Give it with --frequency.")
        return listings
    if set(counts) == {len(given)}:
        given *= len(listings)
    if len(given) != sum(counts):
        raise InputError(
            f"--frequency: {len(given)} given, but the files hold {sum(counts)}. Give one for each, in order."
        )
    shares = np.split(np.array(given), np.cumsum(counts)[:-1])
    for listing, share in zip(listings, shares, strict=True):
        for stated, used in zip(listing.frequency, share, strict=True):
            if abs(stated / used - 1) > 1e-9:
                notes.append(
                    f"{listing.name}: --frequency replaces {format_frequency(stated)} by {format_frequency(used)}"
                )
    return [replace(listing, frequency=share) for listing, share in zip(listings, shares, strict=True)]


def _with_components(listings: list[NearFieldFile], given: list[int]) -> list[NearFieldFile]:
    if not given:
        return listings
    single = [listing for listing in listings if listing.components != (0, 1)]
    if not single or len(given) not in (1, len(single)):
        raise InputError(
            f"--component: {len(given)} given, but {len(single)} of the files hold a single component. "
            "Give one for each such file, in order."
        )
    named = dict(zip(single, given * len(single), strict=False))
    return [replace(listing, components=(named[listing],)) if listing in named else listing for listing in listings]


def _with_distance(listing: NearFieldFile, distance: float | None, notes: list[str]) -> NearFieldFile:
    if angles := listing.angles:
        if distance is None and np.isnan(angles.radius):
            raise InputError(
                f"{listing.name} does not state the sphere's radius. Save it as 'radius', or give --distance."
            )
        if distance and abs(distance - angles.radius) > 1e-9:
            notes.append(f"{listing.name}: --distance replaces the radius of {format_length(angles.radius)}")
        return replace(listing, angles=replace(angles, radius=distance or angles.radius))
    x, y, z = listing.position.T
    if distance is None:
        if np.isnan(z).any():
            raise InputError(
                f"{listing.name} does not state how far the scan is from the antenna. Give it with --distance."
            )
        return listing
    if np.isnan(z).any():
        z[:] = distance  # In place, since a large scan's positions take as much memory as its field.
        return listing
    on_axis = _height_on_axis(listing.position) if z.size else distance
    if on_axis == distance:
        return listing
    if abs(on_axis - distance) > 1e-9:
        notes.append(
            f"{listing.name}: --distance moves the scan from z = {format_length(on_axis)} to {format_length(distance)}"
        )
    return replace(listing, position=np.column_stack([x, y, z - on_axis + distance]))


def _height_on_axis(position: Real) -> float:
    """That of the innermost sample if z depends on the radius alone, as on a cap. Otherwise the mean."""
    if not np.ptp(position[:, 2]):
        return float(position[0, 2])
    radius, z = np.hypot(position[:, 0], position[:, 1]), position[:, 2]
    by_radius = z[np.argsort(radius, kind="stable")]
    return float(by_radius[0] if np.median(np.abs(np.diff(by_radius, append=0))) <= np.ptp(z) / 100 else z.mean())
