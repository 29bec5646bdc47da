"""Feko's `.efe` near fields and `.ffe` far fields.

`##Key: value` lines head the file. Each block has `#Key: value` lines, a `#` line of quoted titles, and its rows. `**`
starts a comment. Lengths are metres, angles degrees, and fields peak V/m or volts.
"""

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from datetime import datetime
from itertools import chain
from pathlib import Path

import numpy as np

from hpcnf import __version__
from hpcnf.analysis.gain import FREE_SPACE_OHMS, gain_from_power
from hpcnf.errors import InputError
from hpcnf.formats.far_field_file import FarFieldFile, far_file
from hpcnf.formats.quantities import OVER_RANGE, quoted_list
from hpcnf.formats.reading import Hints, Reading, check_sizes
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.collector import Collector
from hpcnf.formats.text.encoding import decode
from hpcnf.formats.text.lines import COPY_AGAIN, TextFile, open_text
from hpcnf.formats.text.numbers import FREE
from hpcnf.formats.text.titles import ANGLES, Column, parse_title
from hpcnf.formats.vendors.unused import noting_unused
from hpcnf.formats.writing import Export, create_text, write_rows
from hpcnf.model.arrays import Complex, Index, Real
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import decibels, format_frequency

_COMMENT = ("**",)
# A far field's last column is its level in dBi. Its title tells which power that refers to.
_POWERS = {"directivity(total)": "radiated", "gain(total)": "accepted"}
_NO_FIELD_DB = -999.99
_NEAR = "electric near field"
_FAR = "far field"
_NAMES = ("configuration", "request")  # These tell a file's sets of blocks apart, and are the options that choose one.


def is_feko(start: bytes) -> bool:
    """Recognise the file's type or, in case that line is damaged, a block's counts and titles."""
    text = decode(start, "cp1252")
    has_block = re.search(r"(?im)^[ \t]*#\s*No\. of \w+ Samples\s*:", text) and re.search(r'(?m)^[ \t]*#\s*"', text)
    return bool(has_block or re.search(r"(?im)^[ \t]*##\s*File\s+Type\s*:", text))


@dataclass(frozen=True)
class _Heading:
    """The lines above a block's rows. `keys` are in lower case, and `counts` gives each axis's number of samples."""

    keys: dict[str, str]
    titles: list[str]
    counts: dict[str, int]

    @property
    def row_count(self) -> int:
        return math.prod(self.counts.values())

    @property
    def names(self) -> tuple[str, ...]:
        """The block's configuration and request. A name that it does not state is empty."""
        return tuple(self.keys.get(f"{kind} name", "") for kind in _NAMES)

    @property
    def states_type(self) -> bool:
        return (
            re.search(r"far field|near field|potential|current|charge", self.keys.get("file type", "").lower())
            is not None
        )

    @property
    def file_type(self) -> str:
        """The type that the file states or, if that cannot be read, the one that the titles show."""
        if self.states_type:
            return self.keys["file type"]
        if any(title.lower().startswith("re(h") for title in self.titles):
            return "magnetic near field"
        return _FAR if self.titles[0].lower() == "theta" else _NEAR

    @property
    def frequency(self) -> float:
        """Return the block's frequency in Hz, or NaN if it states none. A `**` comment may follow the number."""
        # With a second number after it, the comma in one such as 1,5E9 is read as a decimal mark.
        stated = FREE.numbers(self.keys.get("frequency", "") + " 0")
        return stated[0] if stated and stated[0] > 0 else math.nan


def _read_keys_and_titles(text: TextFile, line: str) -> tuple[dict[str, str], list[str]]:
    """Read the lines above a block's rows, of which `line` is the first."""
    keys = {}
    while not re.match(r'#\s*"', line):
        if not line.startswith("#") and not re.match(r"[-+.]*\d", line):
            raise InputError(
                f"{text.place}: '{line[:80]}' is no line of a Feko header, which starts with # or **. Correct it. "
                f"{COPY_AGAIN}"
            )
        if not line.startswith("#"):
            raise InputError(
                f"{text.place}: this row belongs to no block, so the rows disagree with the header's counts. "
                f"{COPY_AGAIN}"
            )
        key, _, value = line.lstrip("# ").partition(":")
        keys[" ".join(key.lower().split())] = value.strip()
        line = text.expect("a block's titles", _COMMENT)
    titles = re.findall(r'"([^"]*)"', line)
    if not titles:
        raise InputError(f"{text.place}: this line of titles is not whole. {COPY_AGAIN}")
    title_lines = keys.get("no. of header lines", "1")
    if re.fullmatch(r"[0-9]{1,9}", title_lines):
        text.skip_lines(min(int(title_lines), 10) - 1)
    return keys, titles


def _column(title: str) -> Column | None:
    column = parse_title(title)
    if column and not column.part:
        return replace(column, unit="deg" if column.name in ANGLES else "m")
    return column


def _sample_counts(text: TextFile, keys: dict[str, str]) -> dict[str, int]:
    counts = {}
    for key, value in keys.items():
        if axis := re.fullmatch(r"no\. of (\w+) samples", key):
            counts[axis[1]] = text.as_count(FREE.number(value) or 0)
    if not counts:
        raise InputError(f"{text.place}: the block does not state its numbers of samples. {COPY_AGAIN}")
    return counts


class _AxisCheck:
    """Checks that a block's rows have no more values of a coordinate than its heading counts."""

    def __init__(self, name: str, heading: _Heading) -> None:
        self._name = name
        titles = [title.lower() for title in heading.titles]
        self._axes = {titles.index(axis): (axis, count) for axis, count in heading.counts.items() if axis in titles}
        self._seen = {column: np.empty(0) for column in self._axes}

    def add(self, rows: Real, lines: Index) -> None:
        for column, (axis, count) in self._axes.items():
            values = np.concatenate([self._seen[column], rows[:, column]])
            distinct, first = np.unique(values, return_index=True)
            if distinct.size > count:
                surplus_row = np.sort(first)[count] - self._seen[column].size
                line = lines[surplus_row]
                raise InputError(
                    f"{self._name}, line {line}: the rows disagree with their header, which counts {count} samples of "
                    f"{axis}: this is one value more. {COPY_AGAIN}"
                )
            self._seen[column] = distinct


def _parse_vector(value: str) -> list[float] | None:
    """Read a vector such as "(0, 0, 1.5)". Its commas separate if a blank or, further on, a point follows them."""
    return FREE.numbers(re.sub(r"[()]|,\s|,(?=.*\.)", " ", value))


def _frame_cautions(keys: dict[str, str]) -> tuple[str, ...]:
    usual = {"origin": [0, 0, 0], "u-vector": [1, 0, 0], "v-vector": [0, 1, 0]}
    unusual = [key for key, vector in usual.items() if key in keys and _parse_vector(keys[key]) != vector]
    if not unusual:
        return ()
    frame = ", ".join(f"{key} {keys[key]}" for key in unusual)
    return (f"its request has a frame of its own ({frame}). Positions, directions and phase are kept in that.",)


def _watts(row: Real) -> float:
    """Find the power to which a row's level refers. The row holds θ, φ, Eθ and Eφ, and ends in that level in dBi."""
    volts = math.hypot(*row[2:6])
    level = row[-1]
    if abs(level) < 300 and 0 < volts < OVER_RANGE:
        return 10 ** ((gain_from_power(decibels(volts), 1.0) - level) / 10)
    return math.nan


def _is_chosen(names: tuple[str, ...], hints: Hints) -> bool:
    """Tell whether the options allow a block with these names. One that names no configuration passes for any."""
    configuration, request = (name.casefold() for name in names)
    has_configuration = not configuration or hints.configuration.casefold() in ("", configuration)
    return has_configuration and hints.request.casefold() in ("", request)


def _choice_error(name: str, held: list[tuple[str, ...]], hints: Hints) -> InputError:
    """Say which options would choose one of the sets of blocks, which have the names `held`."""
    chosen = [names for names in held if _is_chosen(names, hints)]
    if not chosen:
        asked = " and ".join(f"{kind} '{getattr(hints, kind)}'" for kind in _NAMES if getattr(hints, kind))
        sets = [
            ", ".join(f"{kind} '{each}'" for kind, each in zip(_NAMES, names, strict=True) if each) for names in held
        ]
        remedy = f"It holds: {'; '.join(sets[:20])}." if any(sets) else "It names none, so leave out --request."
        return InputError(f"{name} has no {asked}. {remedy}")
    distinct = {kind: list(dict.fromkeys(names[at] for names in chosen)) for at, kind in enumerate(_NAMES)}
    several = {kind: names for kind, names in distinct.items() if len(names) > 1}
    listed = " and ".join(f"the {kind}s {quoted_list(names, most=20)}" for kind, names in several.items())
    return InputError(f"{name} holds {listed}. Choose one with {' and '.join(f'--{kind}' for kind in several)}.")


def _headings(text: TextFile, file_type: str, remedy: str) -> Iterator[_Heading]:
    """Yield the heading of each block, whose rows the caller must then read. There is at least one."""
    line: str | None = text.expect("its first block", _COMMENT)
    file_keys: dict[str, str] = {}
    while line is not None:
        keys, titles = _read_keys_and_titles(text, line)
        file_keys |= {key: value for key, value in keys.items() if key == "file type"}
        heading = _Heading(file_keys | keys, titles, _sample_counts(text, keys))
        if file_type not in heading.file_type.lower():
            raise InputError(f"{text.name} is of type '{heading.file_type}', not '{file_type}'. {remedy}")
        text.check_promised(heading.row_count, width=len(titles))
        yield heading
        line = text.filled_line(_COMMENT)


def _wanted_headings(text: TextFile, file_type: str, remedy: str, hints: Hints) -> Iterator[_Heading]:
    """Yield the `_headings` of the one configuration and request that the options leave. There is at least one."""
    held: dict[tuple[str, ...], None] = {}
    chosen: dict[tuple[str, ...], None] = {}
    for heading in _headings(text, file_type, remedy):
        held[heading.names] = None
        if _is_chosen(heading.names, hints):
            chosen[heading.names] = None
        if len(chosen) == 1 and heading.names in chosen:
            yield heading
        else:
            for _ in text.rows(len(heading.titles), heading.row_count):
                pass
    if len(chosen) != 1:
        raise _choice_error(text.name, list(held), hints)


def _repeated_frequency_error(text: TextFile, heading: _Heading, earlier: _Heading) -> InputError:
    """Refuse a second block at one frequency, such as that of another mode or incident wave."""
    differences = [f"its {key} is {value}" for key, value in heading.keys.items() if earlier.keys.get(key) != value]
    cause = f", but {' and '.join(differences)}" if differences else ""
    return InputError(
        f"{text.place}: this block is at {format_frequency(heading.frequency)}, as an earlier one of its request "
        f"is{cause}. Keep only one block for each frequency in the file."
    )


def _collect_block(text: TextFile, heading: _Heading, collector: Collector, index: int) -> Real:
    """Read a block's rows into the collector. Returns the row with the highest value in its last column."""
    axis_check = _AxisCheck(text.name, heading)
    peak_row = np.full(len(heading.titles), -np.inf)
    for rows, lines in text.rows(len(heading.titles), heading.row_count):
        axis_check.add(rows, lines)
        collector.add(rows[:, collector.used], lines, block=index)
        highest = rows[:, -1].argmax()
        if rows[highest, -1] > peak_row[-1]:
            peak_row = rows[highest].copy()
    return peak_row


def _read(path: Path, reading: Reading, file_type: str, remedy: str) -> tuple[FileSamples, dict[str, Real]]:
    """Read the samples, and the powers to which a far field's levels in dBi refer."""
    frequency: list[float] = []
    seen: dict[float, _Heading] = {}
    watts: dict[str, list[float]] = {power: [] for power in _POWERS.values()}
    with open_text(path) as text:
        headings = _wanted_headings(text, file_type, remedy, reading.hints)
        first = next(headings)
        collector = Collector(str(path), [_column(title) for title in first.titles], reading)
        for index, heading in enumerate(chain([first], headings)):
            if heading.titles != first.titles:
                raise InputError(f"{text.place}: these titles are not those of the first block. {COPY_AGAIN}")
            if seen.setdefault(heading.frequency, heading) is not heading and not math.isnan(heading.frequency):
                raise _repeated_frequency_error(text, heading, seen[heading.frequency])
            peak_row = _collect_block(text, heading, collector, index)
            for title, power in _POWERS.items():
                is_stated = heading.titles[-1].lower() == title
                watts[power].append(_watts(peak_row) if is_stated else math.nan)
            frequency.append(heading.frequency)
            check_sizes(text.place, frequencies=len(frequency))
    samples = noting_unused(collector.finish(f"Feko {file_type}", frequency), first.titles, collector.used)
    cautions = samples.cautions + _frame_cautions(first.keys)
    if not first.states_type:
        cautions += (f"its line '##File Type' is missing or damaged. Its titles show the type '{file_type}'.",)
    samples = replace(samples, cautions=cautions)
    return samples, {power: np.array(values) for power, values in watts.items()}


def read_near(path: Path, reading: Reading) -> NearFieldFile:
    """Read an `.efe` file."""
    remedy = "Import an .efe file; 'hpcnf compare' reads far fields."
    samples, _ = _read(path, reading, file_type=_NEAR, remedy=remedy)
    return samples.near_file()


def read_far(path: Path, reading: Reading) -> FarFieldFile:
    """Read an `.ffe` file, with the powers that its levels in dBi imply."""
    remedy = "Give an .ffe file; 'hpcnf import' reads near fields."
    samples, watts = _read(path, reading, file_type=_FAR, remedy=remedy)
    return replace(far_file(samples), watts=watts)


def _levels_dbi(field: Complex, watts: float) -> Real:
    """Return the level of Eθ, of Eφ and of both together, for a source of this power."""
    partial_gains = np.abs(field) ** 2 * (2 * math.pi / (FREE_SPACE_OHMS * watts))
    total_gain = partial_gains.sum(axis=0)
    return 10 * np.log10(np.maximum([*partial_gains, total_gain], 10 ** (_NO_FIELD_DB / 10)))


def write(path: Path, export: Export) -> None:
    """Write an `.ffe` file. Its levels are gain if the accepted power is known, and otherwise directivity."""
    far = export.far
    export.check_even()
    kind = "Gain" if np.isfinite(far.watts["accepted"]).all() else "Directivity"
    titles = ["Theta", "Phi", "Re(Etheta)", "Im(Etheta)", "Re(Ephi)", "Im(Ephi)"]
    titles += [f"{kind}({part})" for part in ("Theta", "Phi", "Total")]
    title_line = "".join(f'"{title}"'.rjust(21) for title in titles)
    watts = far.watts["accepted" if kind == "Gain" else "radiated"]
    if np.isnan(watts).any():
        watts = np.nan_to_num(watts, nan=1.0)
        export.warn_of_unknown_power()
    with create_text(path) as file:
        file.write(
            f"##File Type: Far field\n##File Format: 4\n##Source: hpcnf\n##Date: {datetime.now():%Y-%m-%d %H:%M:%S}\n"
            f"** File exported by hpcnf {__version__}\n"
        )
        for (frequency, field), power in zip(export.fields(), watts, strict=True):
            file.write(
                f"\n#Request Name: FarField1\n#Frequency: {frequency:.14E}\n#Coordinate System: Spherical\n"
                f"#No. of Theta Samples: {far.theta.size}\n#No. of Phi Samples: {far.phi.size}\n"
                f"#Result Type: {kind}\n#No. of Header Lines: 1\n#{title_line}\n"
            )
            field = field.swapaxes(1, 2)
            levels = _levels_dbi(field, power)
            write_rows(file, "%21.10E" * 9, far.theta, far.phi[:, None], *field, *levels)
