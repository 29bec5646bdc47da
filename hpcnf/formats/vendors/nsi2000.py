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
from hpcnf.formats.far_field_file import FarFieldFile, ProjectedGrid, az_el, cautions, from_across, on_grid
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
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import Kind, format_frequency, unit_scale, wavelength_of, wavenumber_of

_TITLES = re.compile(r"Data\s+starts\s+on\s+next\s+line", re.IGNORECASE)
_SIGNATURE = re.compile(r"NSI2000\s+V\d", re.IGNORECASE)
_QUANTITY = r"([-+]?\d+(?:[.,]\d+)?(?:e[-+]?\d+)?)[ \t]*([a-z]+)"
_AGAIN = "Export the listing again."
_HEADER_LINES = 5000


def is_listing(start: bytes) -> bool:
    text = decode(start, "latin-1")
    return bool(_TITLES.search(text) or (_SIGNATURE.search(text) and re.search(r"(?im)^\s*(Near|Far)-field", text)))


def _heading(path: Path, text: TextFile) -> tuple["_Header", str]:
    lines: list[str] = []
    while (line := text.line()) is not None and len(lines) < _HEADER_LINES:
        if _TITLES.search(line):
            return _Header(path, "\n".join(lines) + "\n"), line
        lines.append(line)
    raise InputError(f"{text.place}: no line so far ends in 'Data starts on next line:'. {_AGAIN}")


def _samples(text: TextFile, header: "_Header", axes: list[Column], kind: str, reading: Reading) -> FileSamples:
    collector, count = Collector(text.name, [*axes, *columns_named("Amp [dB]", "Phase [deg]")], reading), 0
    for rows, lines in text.rows(4, dialect=Dialect(comments=())):
        collector.add(rows, lines)
        count += len(rows)
    if (promised := header.sample_count(kind)) and promised > count:
        raise InputError(
            f"{text.name} ends at line {text.number} with {count:,} rows, but its header promises {promised:,}: "
            f"samples are missing. {_AGAIN}"
        )
    return collector.finish("NSI2000 listing", [header.frequency()])


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    with open_text(path) as text:
        header, titles = _heading(path, text)
        scale, probe = _columns(text.place, titles)
        header.check_planar(probe)
        samples = _samples(text, header, [Column(axis.upper(), axis, unit="m") for axis in "xy"], "Near", reading)
    size = header.quantities(rf"Aut\s+Width/Height:\s*{_QUANTITY}\s*[,;]\s*{_QUANTITY}", "length")
    coordinates = {axis: samples.coordinates[axis] * unit for axis, unit in zip("xy", scale, strict=True)}
    return replace(
        replace(samples, coordinates=coordinates | {"z": np.array([header.spacing()])}).near_file(),
        components=(probe - 1,),
        antenna=Extent.rectangle(*size) if size and min(size) > 0 else None,
        setup=header.beams(),
        cautions=header.cautions(),
    )


def _columns(place: str, titles: str) -> tuple[Real, int]:
    """The scale of x and y to metres, and the probe's number."""
    found = re.search(r"X\s*\((\w+)\)\s*Y\s*\((\w+)\)\s*Amp\s+Phase\s+Pol-([12])", titles, re.IGNORECASE)
    if found is None:
        raise InputError(
            f"{place}: the columns '{' '.join(titles.split())}' are not those of a planar near field. "
            "Import the near-field listing (X, Y, Amp, Phase), not the far-field one."
        )
    try:
        return np.array([unit_scale(found[axis], "length") for axis in (1, 2)]), int(found[3])
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """The listing is the far field's x or y component, without j/λ, and with its phase origin at the scan's centre."""
    with open_text(path) as text:
        header, titles = _heading(path, text)
        if not re.search(r"(?i)Azimuth\s*\(deg\)\s*Elevation\s*\(deg\)\s*Amp\s+Phase", titles):
            raise InputError(
                f"{text.place}: the columns '{' '.join(titles.split())}' are not those of a far field in azimuth and "
                "elevation. Export that, or give a near field to 'hpcnf import'."
            )
        axis, (origin, doubts) = header.far_axis(), header.phase_origin()
        axes = [Column(name, name, unit="deg") for name in ("azimuth", "elevation")]
        samples = _samples(text, header, axes, "Far", reading)
    if math.isnan(frequency := samples.frequency[0]):
        raise InputError(f"{path} has no table of beams that states its frequency. {_AGAIN}")
    elevation, azimuth, arrange = on_grid(samples, ("elevation", "azimuth"))
    window = ProjectedGrid(azimuth, elevation, az_el)

    def evaluate(index: int, directions: Directions) -> Complex:
        across = np.zeros((2, *directions.shape), dtype=np.complex128)
        shift = np.exp(1j * wavenumber_of(frequency) * np.tensordot(origin, directions.radial(), 1))
        across[axis] = window.interpolate(arrange(samples.read(index)), directions)[0] * shift
        return from_across(across * 1j / wavelength_of(frequency), directions)

    far = window.far_file(str(path), "NSI2000 far field", samples.frequency, evaluate, "volts")
    return replace(far, only=axis, issues=cautions(str(path), *header.cautions(), *doubts))


class _Header:
    def __init__(self, path: Path, text: str) -> None:
        self.path, self.text = path, text

    def _find(self, pattern: str) -> re.Match[str] | None:
        return re.search(pattern, self.text, re.IGNORECASE)

    def _value(self, number: str, unit: str, kind: Kind) -> float:
        try:
            return float(number.replace(",", ".")) * unit_scale(unit, kind)
        except InputError as error:
            raise InputError(f"{self.path}, header value '{number} {unit}': {error}") from None

    def quantities(self, pattern: str, kind: Kind) -> list[float]:
        found = self._find(pattern)
        groups = found.groups() if found else ()
        return [self._value(number, unit, kind) for number, unit in zip(groups[::2], groups[1::2], strict=True)]

    def _beam_rows(self) -> list[str]:
        # Not the whole header: the user's own title often names other frequencies.
        table = self._find(r"Beam\s[^\n]*Frequency[^\n]*\n\s*-[- \t]*\n((?:\s*\d[^\n]*\n)+)")
        return [row for row in table[1].split("\n") if row.strip()] if table else []

    def beams(self) -> str:
        return "beams " + ", ".join(row.split()[0] for row in self._beam_rows())

    def frequency(self) -> float:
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
        """Rows follow the display set-up, which may be a part of what was measured."""
        found = self._find(rf"(?s){kind}-field\s+display\s+setup.*?#pts\s*=\s*(\d+).*?#pts\s*=\s*(\d+)")
        return int(found[1]) * int(found[2]) if found else None

    def spacing(self) -> float:
        return (self.quantities(rf"Probe-to-AUT\s+spacing:\s*{_QUANTITY}", "length") or [math.nan])[0]

    def far_axis(self) -> int:
        """0 if a far-field listing is of the x component, and 1 if of y."""
        self.check_planar(None)
        tau = self._find(r"Far-field[^\n]*Linear[,;\s]+Tau\s*=\s*(0|90)(?:[.,]0*)?\s*deg")
        system = self._find(r"Coordinate\s+system:\s*Az/El\W+Polarization:\s*L2\s+Az/El")
        turned = self.quantities(rf"Plot\s+rotation\s*=\s*{_QUANTITY}", "angle")
        if not tau or not system or any(turned):
            raise InputError(
                f"{self.path} is not a linear component at Tau = 0° or 90°, in the system 'Az/El' with polarisation "
                "'L2 Az/El' and no plot rotation. Export it so."
            )
        return int(tau[1]) // 90

    def phase_origin(self) -> tuple[Real, tuple[str, ...]]:
        """Of a far field, and the reasons to doubt how it is read."""
        centre = rf".*?Center\s*=\s*{_QUANTITY}"
        origin = self.quantities(rf"(?s)Measured\s+data:{centre}{centre}", "length")
        if not origin or math.isnan(self.spacing()):
            raise InputError(f"{self.path} does not state the scan's centre and spacing, its phase origin. {_AGAIN}")
        shifts = self.quantities(r"X/Y/Z\s+shift\s*=\s*" + r"[,;]\s*".join([_QUANTITY] * 3), "length")
        probe = self._find(r"Probe\s+model:[ \t]*([^\n]*)")
        offset = self.quantities(rf"Network\s+offset\s*=\s*{_QUANTITY}", "level")
        doubts = {
            "its X/Y/Z shift is not undone, so its phase has another origin.": any(shifts),
            "its network offset is not undone, so its level is not the near field's.": any(offset),
            "it is probe-corrected, but is read as uncorrected listings are: as the field's x or y component. Away "
            "from boresight that may be wrong.": probe and probe[1].strip().lower() != "none",
        }
        return np.array([*origin, self.spacing()]), tuple(doubt for doubt, applies in doubts.items() if applies)

    def check_planar(self, probe: int | None) -> None:
        kind = self._find(r"Measurement\s+type:[ \t]*([^\n]*)")
        if kind and not re.search(r"planar\s+xy", kind[1], re.IGNORECASE):
            raise InputError(f"{self.path} is of type '{kind[1].strip()}'. Only 'NF Planar XY' listings can be read.")
        stated = self._find(r"Response\s+to\s+probe-(\d)")
        if probe and stated and int(stated[1]) != probe:
            raise InputError(f"{self.path} names probe {stated[1]} in its title but {probe} above its rows. {_AGAIN}")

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
