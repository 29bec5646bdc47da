"""Tables whose rows take turns: a column says which S-parameter, or which of the probe's channels, each holds."""

import re
from dataclasses import replace

import numpy as np

from hpcnf.errors import InputError
from hpcnf.formats.samples import FileSamples
from hpcnf.formats.text.numbers import Dialect
from hpcnf.formats.text.row_shape import is_number
from hpcnf.formats.text.table_layout import Layout
from hpcnf.formats.text.titles import CHANNEL, UNIT_SCALES, Column, read_title
from hpcnf.model.long_array import LongArray

_COMPONENTS = ("x", "y", "z", "rho", "r", "theta", "phi", "azimuth", "elevation", "co", "cross", "rhcp", "lhcp")
_CHANNEL_NAMES = (*_COMPONENTS, "h", "v", "1", "2")
_PARAMETER_CELL = re.compile(r"(?i)(?:.*[\W_])?s[_(]?([1-9])[,_]?([1-9])(?:[ _)].*)?")
_MOST_CHANNELS = 8
_WORST_CONDITION = 4.0  # Probe angles that are closer than about 30° would magnify the noise more.


def parameter_code(cell: str) -> float | None:
    """Read "S21", "S(2,1)" or "CH1_S21" as 21."""
    found = _PARAMETER_CELL.fullmatch(cell) or re.fullmatch("([1-9])([1-9])", cell)
    return float(found[1] + found[2]) if found else None


def parameter_place(layout: Layout) -> int | None:
    """Find the column that names each row's S-parameter, by its cells or by its title."""
    for place in range(layout.shape.width):
        cells = layout.shape.column(place)
        is_titled = re.fullmatch(r"(?i)s[-_ ]?par[a-z]*", layout.titles[place])
        if cells and all(_PARAMETER_CELL.fullmatch(cell) or (is_titled and parameter_code(cell)) for cell in cells):
            return place
    return None


def _component_named(cell: str) -> str:
    column = read_title(cell) or read_title(f"E {cell}")
    is_plain = column is not None and not column.label and column.part in ("", "complex")
    return column.name if column and is_plain and column.name in _CHANNEL_NAMES else ""


def channel_place(layout: Layout, columns: dict[int, Column]) -> int | None:
    """Find the column that gives each row's component, by its title or its cells, if the field's titles name none."""
    if any(column.part and column.name for column in columns.values()):
        return None
    titled = {place: column for place, column in columns.items() if column.name == CHANNEL}
    for place, column in titled.items():
        if column.unit or re.search("(?i)pol|ang|chi|rot|ori|roll", column.title):
            return place
    for place in range(layout.shape.width):
        cells = set(layout.shape.column(place))
        has_names = not any(map(is_number, cells)) and all(map(_component_named, cells))
        has_numbers = {layout.dialect.number(cell) for cell in cells} <= {0, 1, 2, 90}
        if cells and (has_names or has_numbers if place in titled else has_names and len(cells) > 1):
            return place
    return None


class ChannelColumn:
    """A `column` of the file `name` that gives each row's component: by name, by number, or as the probe's angle.

    Its `cells` are some of the first. Each is read as a `code`, and the rows of one code make a channel.
    """

    def __init__(self, name: str, column: Column, cells: list[str], dialect: Dialect) -> None:
        self._name = name
        self._column = column
        self._dialect = dialect
        self._has_names = not any(is_number(_without_degrees(cell)) for cell in cells)
        self._scale = UNIT_SCALES[column.unit or "deg"]
        self._codes: dict[str, float] = {}

    def code(self, cell: str) -> float | None:
        """Read a cell as the place of its name in a list, or as a number, which is rounded to whole degrees."""
        if self._has_names:
            name = _component_named(cell)
            return _CHANNEL_NAMES.index(name) if name else None
        number = self._dialect.number(_without_degrees(cell))
        return round(number * self._scale) if number is not None and abs(number) < 1e6 else None

    def channel(self, code: float) -> str:
        """Return the name of a code's channel."""
        name = _CHANNEL_NAMES[int(code)] if self._has_names else f"{code:g}"
        self._codes[name] = code
        if len(self._codes) > _MOST_CHANNELS:
            raise InputError(
                f"{self._name}: '{self._column.title}' has more than {_MOST_CHANNELS} values, so the probe turns "
                "during the scan. If it turns with φ on a plane, pass over that column with --columns, and give "
                "--basis rho-phi. Otherwise save the field's components."
            )
        return name

    def as_components(self, samples: FileSamples) -> FileSamples:
        """Turn the channels of the `samples` into components."""
        if self._has_names:
            return samples
        angles = [self._codes[name] for name in samples.components]
        in_file = sorted(self._codes.values())  # The samples may be those of only one of the file's channels.
        if not self._column.unit and in_file in ([1], [2]):
            return replace(samples, components=("",))
        if not self._column.unit and in_file in ([0, 1], [1, 2]):
            return _with_component_names(samples, tuple(map(in_file.index, angles)))

        # A probe at the angle a reads E1 cos a + E2 sin a.
        response = np.column_stack([np.cos(np.radians(angles)), np.sin(np.radians(angles))]).round(15)
        seen = tuple(np.flatnonzero(response.any(axis=0)).tolist())
        response = response[:, seen]
        if len(angles) < len(seen) or np.linalg.cond(response) > _WORST_CONDITION:
            raise InputError(
                f"{self._name}: '{self._column.title}' holds {', '.join(samples.components)}, and as the probe's "
                "angles in degrees these do not give the field's components. Measure at two angles about 90° apart. "
                "If they are radians, name the column pol[rad] with --columns."
            )
        weights = np.linalg.pinv(response).T
        measured = samples.field

        def field(index: int) -> LongArray:
            return measured(index).map(lambda rows: rows @ weights)

        return _with_component_names(replace(samples, field=field), seen)


def _with_component_names(samples: FileSamples, seen: tuple[int, ...]) -> FileSamples:
    """Name the first (0) and the second (1) component, as far as they are `seen`, after the coordinates."""
    angles = [pair for pair in (("theta", "phi"), ("azimuth", "elevation")) if samples.has(*pair)]
    pair = angles[0] if angles and not samples.has("x", "y") else ("1", "2")
    return replace(samples, components=tuple(pair[each] for each in seen))


def _without_degrees(cell: str) -> str:
    return re.sub(r"(?i)\s?(°|deg)$", "", cell)
