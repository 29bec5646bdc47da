"""TICRA `.sph` files: the coefficients Q of outgoing spherical waves, with time dependence exp(−iωt).

A block is eight lines of header and then, for each order m, a line `m POWERM` and the rows `Q1 Q2` of each degree: one
for m = 0, and otherwise −m and then +m. In orthonormal harmonics Y, the conjugate of the far field is the sum of
√(4π / n(n + 1)) (−i)^n (Q2 ∇Y + i Q1 r̂ × ∇Y).
"""

import math
import re
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile
from hpcnf.formats.reading import Reading, check_sizes
from hpcnf.formats.spool import Records
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import FREQUENCY, frequency_in
from hpcnf.formats.vendors import ticra
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.model.arrays import Complex, Index
from hpcnf.model.directions import Directions
from hpcnf.model.issues import ScanIssue
from hpcnf.model.units import decibels

if TYPE_CHECKING:
    from hpcnf.patterns.expansion import Expansion

MOST_DEGREE = 3000

_MISFIT_LIMIT_DB = -60.0
_DROPPED_POWER = 1e-18


def is_modes(start: bytes) -> bool:
    lines = decode(start, "cp1252").split("\n")[:10]
    counts = [len(FREE.numbers(line) or ()) for line in lines]
    return len(counts) > 5 and counts[2] in (4, 5) and counts[4:6] == [5, 5] and not any(counts[:2] + counts[6:8])


def _modes(degree: int, order: int) -> tuple[Index, Index]:
    """The signed order and the degree of each row."""
    m, n = np.triu_indices(order + 1, m=degree + 1)
    m, n = np.stack([-m, m], axis=1)[n > 0].ravel(), np.repeat(n[n > 0], 2)
    kept = (m != 0) | (np.arange(m.size) % 2 == 0)
    return m[kept], n[kept]


def _weights(m: Index, n: Index, degree: int) -> tuple[Index, Complex]:
    """Each row's place among an expansion's modes, and what takes its (Q2, Q1) to the electric and magnetic type."""
    common = math.sqrt(4 * math.pi) * np.array([1, -1j, -1, 1j])[n % 4]
    return np.abs(m) * (2 * degree + 1 - np.abs(m)) // 2 + n, np.stack([common, 1j * common])


def _expansion(q: Complex, degree: int, order: int) -> "Expansion":
    """Of the conjugate of the far field, from the rows (mode, 2)."""
    from hpcnf.patterns.expansion import Expansion

    m, n = _modes(degree, order)
    place, weights = _weights(m, n, degree)
    values = weights * q.T[::-1]
    plus, minus = np.zeros((2, 2, (degree + 1) * (degree + 2) // 2), dtype=np.complex128)
    plus[:, place[m >= 0]] = values[:, m >= 0]
    minus[:, place[m <= 0]] = (values.conj() * (1 - 2 * (m % 2)))[:, m <= 0]
    return Expansion(degree, np.stack([(plus + minus) / 2, (plus - minus) / 2j]))


def _coefficients(expansion: "Expansion", m: Index, n: Index) -> Complex:
    place, weights = _weights(m, n, expansion.degree)
    real, imaginary = expansion.coefficients[:, :, place]
    values = np.where(m >= 0, real + 1j * imaginary, (real.conj() + 1j * imaginary.conj()) * (1 - 2 * (m % 2)))
    return (values / weights)[::-1].T


def _block(text: TextFile, first: str, rows: Records, key: int) -> tuple[str, int, int]:
    """The header's text, and the highest degree and order."""
    header = [first, text.line() or ""]
    *_, degree, order = text.numbers("'NTHE NPHI NMAX MMAX'", 4, 5)[:4]
    if degree % 1 or order % 1 or not 0 <= order <= degree or not 1 <= degree <= MOST_DEGREE:
        raise InputError(f"{text.place}: NMAX must be 1 to {MOST_DEGREE:,}, and MMAX 0 to NMAX. Correct the line.")
    text.check_promised(int(degree + order * (2 * degree - order + 1)), 4)
    header += [text.line() or "" for _ in range(5)]
    stated = []
    for m in range(int(order) + 1):
        found, power = text.numbers(f"'m POWERM' for m = {m}", 2)
        if found != m:
            raise InputError(f"{text.place}: m is {found:g} where {m} is due. {COPY_AGAIN}")
        stated.append((power, text.number))
        text.store_pairs(2 * (int(degree) - m + 1) if m else int(degree), 4, rows, key)
    powers = np.bincount(np.abs(_modes(int(degree), int(order))[0]), (np.abs(rows.get(key)) ** 2).sum(axis=1)) / 2
    for (power, line), found in zip(stated, powers, strict=True):
        if power and abs(power - found) > 1e-3 * powers.sum():
            raise InputError(
                f"{text.name}, line {line}: POWERM is {power:g}, but its rows give {found:g}. {COPY_AGAIN}"
            )
    return "\n".join(header), int(degree), int(order)


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    rows, frequency, units = Records(reading.scratch), [], []
    sizes: list[tuple[int, int]] = []
    with open_text(path) as text:
        while (first := text.filled_line()) is not None:
            header, degree, order = _block(text, first, rows, len(sizes))
            sizes.append((degree, order))
            check_sizes(text.place, frequencies=len(sizes))
            stated = FREQUENCY.search(re.sub(r"(?i)\[(\w?hz)\]\s*:\s*(\S+)", r"\2 \1", _about_frequency(header)))
            frequency.append(frequency_in(stated) if stated else math.nan)
            # Feko's coefficients are those of the power that its model really radiates.
            units += ticra.stated_units(header) or [ticra.VOLTS] * ("feko" in first.lower())
    factors, scale = ticra.scale_of(units, len(sizes))

    def evaluate(index: int, directions: Directions) -> Complex:
        return _expansion(rows.get(index), *sizes[index]).far_field(directions).conj() * factors[index]

    degree, order = np.max(sizes, axis=0)
    theta = np.linspace(0, 180, 180 * math.ceil(degree / 90) + 1)
    phi = np.linspace(0, 360, 360 * math.ceil((order + 2) / 150), endpoint=False)
    grid = Directions.grid(theta, phi)
    return FarFieldFile(
        str(path),
        "TICRA .sph",
        np.array(frequency if len(set(frequency)) == len(frequency) else [math.nan] * len(frequency)),
        theta,
        phi,
        lambda index: evaluate(index, grid),
        scale,
        evaluate=evaluate,
    )


def _about_frequency(header: str) -> str:
    """Not the whole header, whose file names may hold other frequencies."""
    return " ".join(re.findall(r"(?i)\bfreq(?:uency)?\s*((?:\[\w+\])?\s*[:=].*)", header))


def write(path: Path, export: Export) -> None:
    from hpcnf.patterns.expansion import Expansion

    theta, phi, fields = export.whole_sphere(as_gain=True)
    sphere = Sphere(1.0, theta, phi)
    highest = min(theta.size - 1, MOST_DEGREE)
    finer = Sphere(1.0, np.linspace(0, 180, theta.size + 1), np.linspace(0, 360, 2 * theta.size, endpoint=False))
    with create_text(path) as file:
        for index, (frequency, field) in enumerate(fields):
            expansion = Expansion.of_whole(finer, _resampled(field.conj(), finer), highest)
            power = expansion.power()
            degree, order = (
                max(int(np.count_nonzero(np.cumsum(each[::-1]) > _DROPPED_POWER * power.sum())) - 1, 1)
                for each in (power.sum(axis=1), power.sum(axis=0))
            )
            order = min(order, degree)
            m, n = _modes(degree, order)
            q = _coefficients(expansion, m, n)
            export.issues.extend(_misfit(_expansion(q, degree, order), sphere, field, export, frequency))
            file.write(
                f"hpcnf, Freq [GHz]: {frequency / 1e9:.15g}\nSWE {ticra.unit_text(export, index)}\n"
                f"{2 * theta.size - 2:6}{max(phi.size, 2 * order + 2):6}{degree:6}{order:6}\n"
                "Rotation angles (Theta, Phi, Chi)=(0.00000, 0.00000, 0.00000)\n"
                + "  0.0000      180.00      0.0000      359.99      0.00000\n" * 2
                + "SWEP_DUMMY_FILE_NAME\n" * 2
            )
            for each, own in enumerate(np.split(q, np.flatnonzero(np.diff(np.abs(m))) + 1)):
                file.write(f"{each:6}{(np.abs(own) ** 2).sum() / 2:24.16E}\n")
                write_rows(file, "%24.16E" * 4, *own.T)


def _resampled(field: Complex, finer: Sphere) -> Complex:
    """ducc0 needs one ring more than the highest degree does, and every order up to that degree."""
    from scipy.signal import resample

    rings = resample(field, finer.phi.size, axis=2)
    beyond = -np.roll(rings[:, -2:0:-1], finer.phi.size // 2, axis=2)
    return resample(np.concatenate([rings, beyond], axis=1), 2 * finer.theta.size - 2, axis=1)[:, : finer.theta.size]


def _misfit(
    expansion: "Expansion", sphere: Sphere, field: Complex, export: Export, frequency: float
) -> list[ScanIssue]:
    found = expansion.far_field(Directions.grid(sphere.theta, sphere.phi)).conj()
    peak = np.abs(field).max() or 1.0
    level = decibels(np.abs(found - field).max() / peak)
    # Modes can follow a cut-off edge at the samples, and yet ring between them.
    rings = np.flatnonzero(field.any(axis=(0, 2)))
    if rings.size and rings[-1] < sphere.theta.size - 1:
        level = max(level, decibels(np.abs(field[:, rings[-1]]).max() / peak / 10))
    message = (
        f"the spherical modes give {export.far.name} only to about {level:.0f} dB of its peak (limit "
        f"{_MISFIT_LIMIT_DB:.0f} dB). Use a pattern that reaches further in θ, or has finer steps."
    )
    return ScanIssue("export_misfit", message, level, frequency).only_if(level > _MISFIT_LIMIT_DB)
