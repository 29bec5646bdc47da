"""NSI2000 listings of planar and spherical near fields, and of far fields: one frequency and one component in a file.

A free-text header ends with a line of column titles. Rows of two coordinates, amplitude (dB) and phase (degrees)
follow. The layout is that of planar listings from version 4.6.3, from which the spherical one is inferred. No vendor
specification is public.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.components import from_cartesian
from hpcnf.formats.far_field_file import FarFieldFile, file_issues, interpolated_far_file, on_grid
from hpcnf.formats.projected_grid import ProjectedGrid, az_el
from hpcnf.formats.quantities import OVER_RANGE
from hpcnf.formats.reading import Reading
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import TextFile, open_text
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.titles import Column, columns_named
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.directions import Directions
from hpcnf.model.extent import Extent
from hpcnf.model.long_array import LongArray
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import Kind, format_frequency, unit_scale, wavelength_of, wavenumber_of

_TITLES = re.compile(r"Data\s+starts\s+on\s+next\s+line", re.IGNORECASE)
_SIGNATURE = re.compile(r"NSI2000\s+V\d", re.IGNORECASE)
_QUANTITY = r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[ \t]*([a-z]+)"
_EXPORT_AGAIN = "Export the listing again."
_HEADER_LINES = 5000
_LENGTHS = re.compile(r"X\s*\((\w+)\)\s*Y\s*\((\w+)\)\s*Amp", re.IGNORECASE)
_PROBE = re.compile(r"Amp\s+Phase\s+Pol-([12])", re.IGNORECASE)


def is_listing(start: bytes) -> bool:
    text = decode(start, "latin-1")
    if _TITLES.search(text):
        return True
    return bool(_SIGNATURE.search(text) and re.search(r"(?im)^\s*(Near|Far)-field", text))


def _read_header(path: Path, text: TextFile) -> tuple["_Header", str]:
    """Read the header, and the line of titles that ends it."""
    lines: list[str] = []
    while (line := text.line()) is not None and len(lines) < _HEADER_LINES:
        if _TITLES.search(line):
            return _Header(path, "\n".join(lines) + "\n"), line
        lines.append(line)
    raise InputError(f"{text.place}: no line so far ends in 'Data starts on next line:'. {_EXPORT_AGAIN}")


def _read_samples(text: TextFile, header: "_Header", axes: list[Column], kind: str, reading: Reading) -> FileSamples:
    """Read the rows of a listing whose `kind` is "Near" or "Far"."""
    collector = Collector(text.name, [*axes, *columns_named("Amp [dB]", "Phase [deg]")], reading)
    count = 0
    for rows, lines in text.rows(4, dialect=Dialect(comments=())):
        collector.add(rows, lines)
        count += len(rows)
    promised = header.sample_count(kind)
    if promised and promised > count:
        raise InputError(
            f"{text.name} ends at line {text.line_number} with {count:,} rows, but its header promises {promised:,}: "
            f"samples are missing. {_EXPORT_AGAIN}"
        )
    return collector.finish("NSI2000 listing", [header.frequency()])


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read a near-field listing. Probe 1 is taken as the x or the θ component, and probe 2 as y or φ."""
    with open_text(path) as text:
        header, titles = _read_header(path, text)
        found = _PROBE.search(titles)
        if found is None and re.search(r"(?i)[PX]-pol", titles):
            raise InputError(
                f"{text.place}: the columns '{' '.join(titles.split())}' are those of a far field, which 'hpcnf "
                "compare' reads. Import the near-field listing, not the far-field one."
            )
        header.check_type(r"planar\s+xy|spherical", "Only 'NF Planar XY' and spherical listings can be read.")
        axes = _near_axes(titles)
        if found is None or axes is None:
            raise InputError(
                f"{text.place}: the columns '{' '.join(titles.split())}' are not X and Y or Theta and Phi, with Amp, "
                "Phase and the probe's number. Export those."
            )
        probe = int(found[1])
        header.check_probe(probe)
        scales = _length_scales(text.place, titles)
        samples = _read_samples(text, header, axes, kind="Near", reading=reading)
    near_file = _spherical(samples, header) if samples.has("theta") else _planar(samples, header, scales)
    return replace(near_file, components=(probe - 1,), setup=header.beams())


def _near_axes(titles: str) -> list[Column] | None:
    """Return the columns of a near field's coordinates. Lengths are still in the listing's unit."""
    if _LENGTHS.search(titles):
        return [Column("X", "x", unit="m"), Column("Y", "y", unit="m")]
    angles = re.search(r"(?i)(Theta|Phi)\s*\(deg\w*\)\s*(?!\1)(Theta|Phi)\s*\(deg\w*\)\s*Amp", titles)
    return [Column(title, title.lower(), unit="deg") for title in angles.groups()] if angles else None


def _length_scales(place: str, titles: str) -> list[float]:
    """Return the factors that take x and y to metres. A sphere has none."""
    found = _LENGTHS.search(titles)
    try:
        return [unit_scale(unit, "length") for unit in found.groups()] if found else []
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def _planar(samples: FileSamples, header: "_Header", scales: list[float]) -> NearFieldFile:
    x_scale, y_scale = scales
    coordinates = {
        "x": samples.coordinates["x"].map(lambda x: x * x_scale),
        "y": samples.coordinates["y"].map(lambda y: y * y_scale),
        "z": LongArray.of(np.array([header.spacing()])),
    }
    near_file = samples.with_coordinates(coordinates).near_file()
    return replace(near_file, antenna=header.antenna(), cautions=header.cautions())


def _spherical(samples: FileSamples, header: "_Header") -> NearFieldFile:
    near_file = samples.with_coordinates({"r": np.array([header.radius()])}).near_file()
    notes = (*near_file.notes, "took probe 1 as the θ component, and probe 2 as φ; --component gives another")
    return replace(near_file, antenna=header.smallest_sphere(), cautions=header.cautions("theta"), notes=notes)


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far-field listing.

    It holds the far field's x or y component, without the factor j/λ, and with its phase origin at the scan's centre.
    """
    with open_text(path) as text:
        header, titles = _read_header(path, text)
        if re.search(_PROBE, titles):
            raise InputError(f"{path} is a near field (NSI2000), and not a far field. Give it to 'hpcnf import'.")
        if not re.search(r"(?i)Azimuth\s*\(deg\)\s*Elevation\s*\(deg\)\s*Amp\s+Phase", titles):
            raise InputError(
                f"{text.place}: the columns '{' '.join(titles.split())}' are not those of a far field in azimuth and "
                "elevation. Export it in the system 'Az/El'."
            )
        header.check_type(r"planar\s+xy", "Only the far fields of 'NF Planar XY' scans can be read.")
        component = header.far_component()
        origin = header.phase_origin()
        far_cautions = header.far_cautions()
        axes = [Column(name, name, unit="deg") for name in ("azimuth", "elevation")]
        samples = _read_samples(text, header, axes, kind="Far", reading=reading)
    frequency = samples.frequency[0]
    if math.isnan(frequency):
        raise InputError(f"{path} has no table of beams that states its frequency. {_EXPORT_AGAIN}")
    elevation, azimuth, arrange = on_grid(samples, ("elevation", "azimuth"))
    grid = ProjectedGrid(x=azimuth, y=elevation, project=az_el)

    def evaluate(index: int, directions: Directions) -> Complex:
        e_xy = np.zeros((2, *directions.shape), dtype=np.complex128)
        origin_shift = np.exp(1j * wavenumber_of(frequency) * np.tensordot(origin, directions.radial(), 1))
        e_xy[component] = grid.interpolate(arrange(samples.field(index)[:].T), directions)[0] * origin_shift
        return from_cartesian(e_xy * 1j / wavelength_of(frequency), directions)

    far = interpolated_far_file(grid, str(path), "NSI2000 far field", samples.frequency, evaluate, scale="volts")
    return replace(far, only="xy"[component], issues=file_issues(str(path), *header.cautions(), *far_cautions))


class _Header:
    """The free text above a listing's rows, and what can be found in it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text

    def _find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.IGNORECASE)

    def _value(self, number: str, unit: str, kind: Kind) -> float:
        place = f"{self.path}, header value '{number[:40]} {unit}'"
        try:
            value = float(number.replace(",", ".")) * unit_scale(unit, kind)
        except InputError as error:
            raise InputError(f"{place}: {error}") from None
        if abs(value) > OVER_RANGE:
            raise InputError(f"{place} is over-range. {_EXPORT_AGAIN}")
        return value

    def quantities(self, pattern: str, kind: Kind) -> list[float]:
        """Return the value of each `_QUANTITY` in a pattern, or none if the header does not match it."""
        found = self._find(pattern)
        groups = found.groups() if found else ()
        return [self._value(number, unit, kind) for number, unit in zip(groups[::2], groups[1::2], strict=True)]

    def _beam_rows(self) -> list[str]:
        table = self._find(r"Beam\s[^\n]*Frequency[^\n]*\n\s*-[- \t]*\n((?:\s*\d[^\n]*\n)+)")
        if not table:
            return []
        return [row for row in table[1].split("\n") if row.strip()]

    def beams(self) -> str:
        return "beams " + ", ".join(row.split()[0] for row in self._beam_rows())

    def frequency(self) -> float:
        """Return the frequency in the table of beams, or NaN. The user's own title often names other frequencies."""
        stated = re.findall(_QUANTITY, "\n".join(self._beam_rows()), re.IGNORECASE)
        values = sorted(
            {self._value(number, unit, "frequency") for number, unit in stated if unit.lower().endswith("hz")}
        )
        if len(values) > 1:
            raise InputError(
                f"{self.path} lists beams at {' and '.join(map(format_frequency, values))}, but holds one field. "
                "Export each frequency as its own listing."
            )
        return values[0] if values and values[0] > 0 else math.nan

    def sample_count(self, kind: str) -> int | None:
        """Return the number of points in the display set-up. The rows follow that, which may be part of the scan."""
        counts = r".*?#pts\s*=\s*(\d{1,12})" * 2
        found = self._find(rf"(?s){kind}-field\s+display\s+setup{counts}")
        if not found and kind == "Near":
            found = self._find(rf"(?s)Measured\s+data:{counts}")
        return int(found[1]) * int(found[2]) if found else None

    def spacing(self) -> float:
        """Return the distance from the antenna to the probe in metres, or NaN."""
        stated = self.quantities(rf"Probe-to-AUT\s+spacing:\s*{_QUANTITY}", "length")
        return stated[0] if stated else math.nan

    def antenna(self) -> Extent | None:
        size = self.quantities(rf"Aut\s+Width/Height:\s*{_QUANTITY}\s*[,;]\s*{_QUANTITY}", "length")
        return Extent.rectangle(*size) if size and min(size) > 0 else None

    def radius(self) -> float:
        """Return a spherical scan's radius in metres, or NaN."""
        stated = self.quantities(rf"Measurement\s+radius\s*[:=]\s*{_QUANTITY}", "length")
        return stated[0] if stated else math.nan

    def smallest_sphere(self) -> Extent | None:
        """Return the antenna's maximum radial extent, or MRE."""
        stated = self.quantities(rf"\bMRE\)?\s*[:=]\s*{_QUANTITY}", "length")
        return Extent.disc(stated[0]) if stated and stated[0] > 0 else None

    def far_component(self) -> int:
        """Return 0 if a far-field listing is of the x component, and 1 if it is of y."""
        tau = self._find(r"Far-field[^\n]*Linear[,;\s]+Tau\s*=\s*(0|90)(?:[.,]0*)?\s*deg")
        system = self._find(r"Coordinate\s+system:\s*Az/El\W+Polarization:\s*L2\s+Az/El")
        turned = self.quantities(rf"Plot\s+rotation\s*=\s*{_QUANTITY}", "angle")
        if not tau or not system or any(turned):
            raise InputError(
                f"{self.path} is not a linear component at Tau = 0° or 90°, in the system 'Az/El' with polarisation "
                "'L2 Az/El' and no plot rotation. Export it so."
            )
        return int(tau[1]) // 90

    def phase_origin(self) -> Real:
        """Return the scan's centre (x, y, z) in metres, to which a far field's phase refers."""
        centre = rf".*?Center\s*=\s*{_QUANTITY}"
        x_and_y = self.quantities(rf"(?s)Measured\s+data:{centre}{centre}", "length")
        if not x_and_y or math.isnan(self.spacing()):
            raise InputError(
                f"{self.path} does not state the scan's centre and spacing, its phase origin. {_EXPORT_AGAIN}"
            )
        return np.array([*x_and_y, self.spacing()])

    def far_cautions(self) -> tuple[str, ...]:
        """Return the reasons to doubt how a far-field listing is read."""
        cautions = []
        shifts = self.quantities(r"X/Y/Z\s+shift\s*=\s*" + r"[,;]\s*".join([_QUANTITY] * 3), "length")
        if any(shifts):
            cautions.append("its X/Y/Z shift is not undone, so its phase has another origin.")
        offsets = self.quantities(rf"Network\s+offset\s*=\s*{_QUANTITY}", "level")
        if any(offsets):
            cautions.append("its network offset is not undone, so its level is not the near field's.")
        probe = self._find(r"Probe\s+model:[ \t]*([^\n]*)")
        if probe and probe[1].strip().lower() != "none":
            cautions.append(
                "it is probe-corrected, but is read as uncorrected listings are: as the field's x or y component. Away "
                "from boresight that may be wrong."
            )
        return tuple(cautions)

    def check_type(self, pattern: str, remedy: str) -> None:
        kind = self._find(r"Measurement\s+type:[ \t]*([^\n]*)")
        if kind and not re.search(pattern, kind[1], re.IGNORECASE):
            raise InputError(f"{self.path} is of type '{kind[1].strip()}'. {remedy}")

    def check_probe(self, probe: int) -> None:
        stated = self._find(r"Response\s+to\s+probe-(\d)")
        if stated and int(stated[1]) != probe:
            raise InputError(
                f"{self.path} names probe {stated[1]} in its title but {probe} above its rows. {_EXPORT_AGAIN}"
            )

    def cautions(self, first_component: str = "x") -> tuple[str, ...]:
        cautions = []
        normalised = self._find(r"Normalization:[ \t]*([^\n,]*)")
        if normalised and normalised[1].strip().lower() != "none":
            cautions.append(
                f"the listing is normalised ({normalised[1].strip()}), so its level cannot be compared with another "
                "listing's. Export it with 'Normalization: None'."
            )
        probe = self._find(r"(?m)^\s*Probe-1:[ \t]*([^\n,]*)")
        if probe and not re.search(rf"(?i)\(E(x|{first_component})\)", probe[1]):
            cautions.append(
                f"the listing describes probe 1 as '{probe[1].strip()}', but probe 1 is taken as the "
                f"{first_component} component. If that is wrong, name each file's component with --component."
            )
        return tuple(cautions)
