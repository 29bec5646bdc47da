"""A plan's files: the points for the positioner, and what `import --plan` needs to know of them.

The description holds every choice that was made, so later releases find the same points whatever their defaults.
"""

import json
from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hpcnf.errors import InputError
from hpcnf.formats.text.encoding import read_text
from hpcnf.geometry.spherical.sphere import Sphere
from hpcnf.geometry.spiral.spiral import Spiral
from hpcnf.model.arrays import Real
from hpcnf.model.geometry import Geometry, Grid, Rings
from hpcnf.model.scan_plan import ScanPlan
from hpcnf.parallel.partition import blocks

_VERSION = 1
_REMEDY = "Use the .json file that 'hpcnf plan' wrote, unchanged."
_Positive = Annotated[float, Field(gt=0)]
_Axis = Annotated[list[float], Field(min_length=2)]


class _Table(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class _SpiralTable(_Table):
    kind: Literal["spiral"]
    frequency: _Positive
    aut_radius: _Positive
    aut_depth: Annotated[float, Field(ge=0)]
    distance: _Positive
    scan_radius: _Positive
    excess_bandwidth: Annotated[float, Field(ge=1, le=100)]
    oversampling: Annotated[float, Field(gt=1, le=4)]
    retained: Annotated[int, Field(ge=2, le=40)]
    pole_intervals: Annotated[int, Field(ge=2)]
    pole_factor: Annotated[int, Field(ge=1, le=99)]


class _GridTable(_Table):
    kind: Literal["plane-rectangular"]
    x: _Axis
    y: _Axis
    z: _Positive


class _RingsTable(_Table):
    kind: Literal["plane-polar"]
    radius: _Axis
    z: _Axis
    count: list[Annotated[int, Field(ge=1)]]
    start: _Axis


class _SphereTable(_Table):
    kind: Literal["spherical"]
    radius: _Positive
    theta: _Axis
    phi: _Axis


class _PlanFile(_Table):
    frequency_hz: _Positive
    aut_radius_m: _Positive
    samples: int
    check_m: float
    geometry: Annotated[_SpiralTable | _GridTable | _RingsTable | _SphereTable, Field(discriminator="kind")]


_GEOMETRIES: dict[str, Any] = {each.kind: each for each in (Spiral, Grid, Rings, Sphere)}


def _check(geometry: Geometry) -> float:
    """A length that changes with the points, by which an edited file is noticed."""
    last = geometry.positions_of(slice(max(geometry.size - 16, 0), geometry.size))
    return float(np.abs(last).mean())


def write_plan(points: Path, plan: ScanPlan, summary: dict[str, Any]) -> None:
    """Writes `points` and, beside it, the description with this `summary` for people."""
    geometry, order = plan.geometry, plan.travel_order
    with points.open("w", encoding="utf-8", newline="") as file:
        for rows in blocks(len(geometry.rows), 256):
            columns = _columns(geometry, range(rows.start, rows.stop))
            if rows.start == 0:
                print(*columns, sep=",", file=file)
            samples = geometry.samples_in(range(rows.start, rows.stop))
            table = np.column_stack(list(columns.values()))[order[samples] - samples.start] + 0.0
            file.writelines(",".join(map(repr, row)) + "\n" for row in table.tolist())
    assert isinstance(geometry, Spiral | Grid | Rings | Sphere)
    description = {
        "hpcnf_content": "plan",
        "format_version": _VERSION,
        "frequency_hz": plan.frequency,
        "aut_radius_m": plan.aut_radius,
        **summary,
        "samples": geometry.size,
        "check_m": _check(geometry),
        "geometry": {"kind": geometry.kind}
        | {name: each for name, each in asdict(geometry).items() if name != "frame"},
    }
    points.with_suffix(".json").write_text(
        json.dumps(description, indent=1, default=np.ndarray.tolist) + "\n", encoding="utf-8"
    )


def _columns(geometry: Geometry, rows: range) -> dict[str, Real]:
    """x, y and z, and the positioner's own coordinates."""
    columns = dict(zip("xyz", geometry.positions(rows).T, strict=True))
    if isinstance(geometry, Spiral):
        rho, angle = geometry.polar(geometry.samples_in(rows))
        columns |= {"rho": rho, "phi": np.degrees(angle)}
    elif isinstance(geometry, Rings):
        columns |= {"rho": geometry.radius[geometry.ring_of(rows)], "phi": np.degrees(geometry.azimuths(rows))}
    elif isinstance(geometry, Sphere):
        directions = geometry.directions(geometry.samples_in(rows))
        columns |= {"theta": directions.theta[:, 0], "phi": directions.phi[:, 0]}
    return columns


def read_plan(path: Path) -> ScanPlan:
    """From the description, or from the name of the points beside it."""
    path = path.with_suffix(".json") if path.suffix.lower() == ".csv" else path
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not a whole JSON file. {_REMEDY}") from None
    if not isinstance(content, dict) or content.get("hpcnf_content") != "plan":
        raise InputError(f"{path} is not a plan. {_REMEDY}")
    if (version := content.get("format_version")) != _VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads version {_VERSION}. Upgrade hpcnf."
        )
    try:
        stored = _PlanFile.model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        raise InputError(f"{path}: {'.'.join(map(str, problem['loc']))}: {problem['msg']}. {_REMEDY}") from None
    values = {name: np.array(value) if isinstance(value, list) else value for name, value in stored.geometry}
    geometry = _GEOMETRIES[str(values.pop("kind"))](**values)
    if not _is_whole(geometry, stored):
        raise InputError(f"{path} was changed: its geometry no longer gives its {stored.samples:,} points. {_REMEDY}")
    return ScanPlan(geometry, stored.frequency_hz, stored.aut_radius_m, str(path))


def _is_whole(geometry: Geometry, stored: _PlanFile) -> bool:
    if isinstance(geometry, Rings) and len({each.size for each in asdict(geometry).values()}) > 1:
        return False
    if isinstance(geometry, Spiral):
        same = (geometry.frequency, geometry.aut_radius) == (stored.frequency_hz, stored.aut_radius_m)
        if not same or geometry.aut_depth > 2 * geometry.aut_radius or geometry.across.sampled > 1e5:
            return False
    return geometry.size == stored.samples and abs(_check(geometry) - stored.check_m) <= 1e-6 * stored.check_m
