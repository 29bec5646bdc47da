"""A plan's files: the points for the positioner, and what `import --plan` needs to know of them.

The description holds every choice that was made, so later releases find the same points whatever their defaults.
"""

import json
import operator
from functools import reduce
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, ValidationError, create_model

from hpcnf.errors import InputError
from hpcnf.formats.text.encoding import read_text
from hpcnf.geometry import registry
from hpcnf.geometry.plan import Positive, ScanPlan
from hpcnf.model.geometry import Geometry
from hpcnf.parallel.partition import blocks

_VERSION = 1
_REMEDY = "Use the .json file that 'hpcnf plan' wrote, unchanged."
_BLOCK_ROWS = 256


def write_plan(points: Path, plan: ScanPlan[Any], summary: dict[str, Any]) -> None:
    """Write the table `points` and, beside it, the description with this `summary` for people."""
    _write_points(points, plan)
    geometry = plan.geometry
    description = {
        "hpcnf_content": "plan",
        "format_version": _VERSION,
        "frequency_hz": plan.frequency,
        "aut_radius_m": plan.aut_radius,
        **({"aut_length_m": plan.aut_length} if plan.aut_length else {}),
        **summary,
        "samples": geometry.size,
        "check_m": _check_length(geometry),
        "geometry": {name: getattr(geometry, name) for name in plan.stored_fields.model_fields},
    }
    text = json.dumps(description, indent=1, default=np.ndarray.tolist)
    points.with_suffix(".json").write_text(text + "\n", encoding="utf-8")


def _write_points(path: Path, plan: ScanPlan[Any]) -> None:
    geometry = plan.geometry
    order = plan.travel_order
    with path.open("w", encoding="utf-8", newline="") as file:
        for block in blocks(len(geometry.rows), _BLOCK_ROWS):
            rows = geometry.rows[block]
            x, y, z = geometry.positions(rows).T
            columns = {"x": x, "y": y, "z": z, **plan.positioner_coordinates(rows)}
            if rows.start == 0:
                print(*columns, sep=",", file=file)
            samples = geometry.samples_in(rows)
            table = np.column_stack(list(columns.values())) + 0.0  # Adding zero turns −0 into 0.
            travelled = table[order[samples] - samples.start]
            file.writelines(",".join(map(repr, row)) + "\n" for row in travelled.tolist())


def _check_length(geometry: Geometry) -> float:
    """A length that changes with the points, by which an edited file is noticed."""
    last = geometry.positions_of(slice(max(geometry.size - 16, 0), geometry.size))
    return float(np.abs(last).mean())


def read_plan(path: Path) -> ScanPlan[Any]:
    """Read a plan, given the path of its description or of the points beside it."""
    if path.suffix.lower() == ".csv":
        path = path.with_suffix(".json")
    stored = _read_description(path)
    values = {name: np.array(value) if isinstance(value, list) else value for name, value in stored.geometry}
    kind = values.pop("kind")
    plan_type = next(each for each in registry.PLANS if each.geometry_type.kind == kind)
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            geometry = plan_type.geometry_type(**values)
            plan = plan_type(geometry, stored.frequency_hz, stored.aut_radius_m, str(path), stored.aut_length_m)
            is_unchanged = (
                plan.is_consistent()
                and geometry.size == stored.samples
                and abs(_check_length(geometry) - stored.check_m) <= 1e-6 * stored.check_m
            )
    except ArithmeticError:  # Its sizes are absurd.
        is_unchanged = False
    if not is_unchanged:
        raise InputError(f"{path} was changed: its geometry no longer gives its {stored.samples:,} points. {_REMEDY}")
    return plan


def _read_description(path: Path) -> Any:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: this is not a whole JSON file. {_REMEDY}") from None
    except (RecursionError, ValueError):  # Python limits how deep lists are nested, and how long an integer is.
        content = None
    if not isinstance(content, dict) or content.get("hpcnf_content") != "plan":
        raise InputError(f"{path} is not a plan. {_REMEDY}")
    version = content.get("format_version")
    if not isinstance(version, int):
        raise InputError(f"{path} does not state its format version. {_REMEDY}")
    if version != _VERSION:
        raise InputError(
            f"{path} has format version {version!r}, and this release reads version {_VERSION}. Upgrade hpcnf."
        )
    try:
        return _description_model().model_validate(content)
    except ValidationError as error:
        problem = error.errors()[0]
        key = ".".join(map(str, problem["loc"]))
        raise InputError(f"{path}: {key}: {problem['msg']}. {_REMEDY}") from None


def _description_model() -> type[BaseModel]:
    """The keys that a description must have. Its geometry may be that of any registered plan."""
    any_geometry: Any = reduce(operator.or_, [each.stored_fields for each in registry.PLANS])
    return create_model(
        "Description",
        __config__=ConfigDict(allow_inf_nan=False),
        frequency_hz=(Positive, ...),
        aut_radius_m=(Positive, ...),
        aut_length_m=(Positive | None, None),
        samples=(int, ...),
        check_m=(float, ...),
        geometry=(any_geometry, Field(discriminator="kind")),
    )
