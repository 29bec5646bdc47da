"""NSI2000 listings of planar near fields and of far fields: one frequency and one component in a file.

A free-text header ends with a line of column titles. Rows of x and y, or azimuth and elevation, with amplitude
(dB) and phase (degrees) follow. The layout is that of version 4.6.3; no vendor specification is public.
"""

import math
import re
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, file_issues, from_xy, on_grid
from hpcnf.formats.projected_grid import ProjectedGrid, az_el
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
    """Read a planar near-field listing. Probe 1 is taken as the x component, and probe 2 as y."""
    with open_text(path) as text:
        header, titles = _read_header(path, text)
        x_scale, y_scale, probe = _parse_near_titles(text.place, titles)
        header.check_planar()
        header.check_probe(probe)
        axes = [Column("X", "x", unit="m"), Column("Y", "y", unit="m")]  # They are scaled below.
        samples = _read_samples(text, header, axes, kind="Near", reading=reading)
    antenna = header.antenna()
    coordinates = {
        "x": samples.coordinates["x"].map(lambda x: x * x_scale),
        "y": samples.coordinates["y"].map(lambda y: y * y_scale),
        "z": LongArray.of(np.array([header.spacing()])),
    }
    near_file = samples.with_coordinates(coordinates).near_file()
    return replace(
        near_file, components=(probe - 1,), antenna=antenna, setup=header.beams(), cautions=header.cautions()
    )


def _parse_near_titles(place: str, titles: str) -> tuple[float, float, int]:
    """Return the factors that take x and y to metres, and the probe's number."""
    found = re.search(r"X\s*\((\w+)\)\s*Y\s*\((\w+)\)\s*Amp\s+Phase\s+Pol-([12])", titles, re.IGNORECASE)
    if found is None:
        raise InputError(
            f"{place}: the columns '{' '.join(titles.split())}' are not those of a planar near field. "
            "Import the near-field listing (X, Y, Amp, Phase), not the far-field one."
        )
    try:
        return unit_scale(found[1], "length"), unit_scale(found[2], "length"), int(found[3])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read a far-field listing.

    It holds the far field's x or y component, without the factor j/λ, and with its phase origin at the scan's centre.
    """
    with open_text(path) as text:
        header, titles = _read_header(path, text)
        if not re.search(r"(?i)Azimuth\s*\(deg\)\s*Elevation\s*\(deg\)\s*Amp\s+Phase", titles):
            raise InputError(
                f"{text.place}: the columns '{' '.join(titles.split())}' are not those of a far field in azimuth and "
                "elevation. Export that, or give a near field to 'hpcnf import'."
            )
        header.check_planar()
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
        return from_xy(e_xy * 1j / wavelength_of(frequency), directions)

    far = grid.far_file(
        name=str(path), format="NSI2000 far field", frequency=samples.frequency, evaluate=evaluate, scale="volts"
    )
    return replace(far, only=component, issues=file_issues(str(path), *header.cautions(), *far_cautions))


class _Header:
    """The free text above a listing's rows, and what can be found in it."""

    def __init__(self, path: Path, text: str) -> None:
        self.path = path
        self.text = text

    def _find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.IGNORECASE)

    def _value(self, number: str, unit: str, kind: Kind) -> float:
        try:
            return float(number.replace(",", ".")) * unit_scale(unit, kind)
        except InputError as error:
            raise InputError(f"{self.path}, header value '{number} {unit}': {error}") from None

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
        found = self._find(rf"(?s){kind}-field\s+display\s+setup.*?#pts\s*=\s*(\d+).*?#pts\s*=\s*(\d+)")
        return int(found[1]) * int(found[2]) if found else None

    def spacing(self) -> float:
        """Return the distance from the antenna to the probe in metres, or NaN."""
        stated = self.quantities(rf"Probe-to-AUT\s+spacing:\s*{_QUANTITY}", "length")
        return stated[0] if stated else math.nan

    def antenna(self) -> Extent | None:
        size = self.quantities(rf"Aut\s+Width/Height:\s*{_QUANTITY}\s*[,;]\s*{_QUANTITY}", "length")
        return Extent.rectangle(*size) if size and min(size) > 0 else None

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

    def check_planar(self) -> None:
        kind = self._find(r"Measurement\s+type:[ \t]*([^\n]*)")
        if kind and not re.search(r"planar\s+xy", kind[1], re.IGNORECASE):
            raise InputError(f"{self.path} is of type '{kind[1].strip()}'. Only 'NF Planar XY' listings can be read.")

    def check_probe(self, probe: int) -> None:
        stated = self._find(r"Response\s+to\s+probe-(\d)")
        if stated and int(stated[1]) != probe:
            raise InputError(
                f"{self.path} names probe {stated[1]} in its title but {probe} above its rows. {_EXPORT_AGAIN}"
            )

    def cautions(self) -> tuple[str, ...]:
        cautions = []
        normalised = self._find(r"Normalization:[ \t]*([^\n,]*)")
        if normalised and normalised[1].strip().lower() != "none":
            cautions.append(
                f"the listing is normalised ({normalised[1].strip()}), so its level cannot be compared with another "
                "listing's. Export it with 'Normalization: None'."
            )
        probe = self._find(r"(?m)^\s*Probe-1:[ \t]*([^\n,]*)")
        if probe and "(ex)" not in probe[1].lower():
            cautions.append(
                f"the listing describes probe 1 as '{probe[1].strip()}', but probe 1 is taken as the x component. "
                "If that is wrong, name each file's component with --component."
            )
        return tuple(cautions)
