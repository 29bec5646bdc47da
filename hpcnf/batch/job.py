"""The job file. docs/job-file.md describes every key."""

import tomllib
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Annotated, Any, Literal, get_args

import numpy as np
from pydantic import BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.text import decode
from hpcnf.methods.base import RadialRule
from hpcnf.model.arrays import Real
from hpcnf.model.axes import stepped
from hpcnf.model.units import Kind, parse_positive, parse_quantity

_RANGE_KEYS = ("start", "stop", "step")


def _axis(kind: Kind) -> Callable[[object], Real]:
    def parse(value: object) -> Real:
        if isinstance(value, dict):
            for key in value:
                if key not in _RANGE_KEYS:
                    raise InputError(f"unknown key '{key}'. {suggestion(key, _RANGE_KEYS)}")
            if missing := [key for key in _RANGE_KEYS if key not in value]:
                raise InputError(f"a range needs start, stop and step. Add {' and '.join(missing)}.")
            return stepped(*(parse_quantity(value[key], kind) for key in _RANGE_KEYS))
        if value == []:
            raise InputError("the list is empty. Give at least one value.")
        return np.array([parse_quantity(item, kind) for item in (value if isinstance(value, list) else [value])])

    return parse


def _switch_or_length(value: object) -> bool | float:
    return value if isinstance(value, bool) else parse_positive(value, "length")


Length = Annotated[float, PlainValidator(partial(parse_quantity, kind="length"))]
Angle = Annotated[float, PlainValidator(partial(parse_quantity, kind="angle"))]
Lengths = Annotated[Real | None, PlainValidator(_axis("length"))]
Angles = Annotated[Real | None, PlainValidator(_axis("angle"))]
Ranks = Annotated[int | None, Field(ge=1)]
Text = Annotated[str, Field(min_length=1)]


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, arbitrary_types_allowed=True)


class InputTable(Table):
    scan: Text


class ProbeTable(Table):
    model: Literal["ideal"] = "ideal"


class TransformTable(Table):
    method: str = "auto"
    tolerance: float = 1e-7
    radial_rule: RadialRule = "accurate"
    mode_filter: Annotated[bool | float, PlainValidator(_switch_or_length)] = False


class FarFieldTable(Table):
    theta: Angles = None
    phi: Angles = None


class ApertureTable(Table):
    z: Length = 0.0
    x: Lengths = None
    y: Lengths = None
    max_theta: Angle | None = None


class WeightsTable(Table):
    library: Text | None = None


class ParallelTable(Table):
    split: Literal["auto", "frequencies", "theta", "rings"] = "auto"
    frequencies: Ranks = None
    theta: Ranks = None
    rings: Ranks = None


class OutputTable(Table):
    path: Text
    report: bool = True


class Job(Table):
    input: InputTable
    probe: ProbeTable = ProbeTable()
    transform: TransformTable = TransformTable()
    far_field: FarFieldTable = FarFieldTable()
    aperture: ApertureTable | None = None
    weights: WeightsTable = WeightsTable()
    parallel: ParallelTable = ParallelTable()
    output: OutputTable


def read_job(path: Path) -> tuple[Job, str]:
    """The job and its text."""
    try:
        text = decode(path.read_bytes())
        return Job.model_validate(tomllib.loads(text)), text
    except OSError as error:
        raise InputError(f"the job file {path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the job file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Put text and units in straight quotes, as in z = "80 mm".'
        ) from None
    except ValidationError as error:
        # A mistyped key also makes the right one missing: its own message says more.
        problems = sorted(error.errors(), key=lambda problem: problem["type"] != "extra_forbidden")
        if problems[0]["type"] == "extra_forbidden":
            problems = [problem for problem in problems if problem["type"] != "missing"]
        raise InputError("\n".join(f"{path}: {_explain(problem)}" for problem in problems)) from None


def _tables() -> dict[str, Any]:
    """Each table's model, by name."""
    return {name: (get_args(field.annotation) or [field.annotation])[0] for name, field in Job.model_fields.items()}


def _explain(problem: Any) -> str:
    where = [str(part) for part in problem["loc"]]
    key, tables = ".".join(where), _tables()
    if problem["type"] == "extra_forbidden":
        homes = [f"[{name}]" for name, table in tables.items() if where[-1] in table.model_fields]
        known = tables[where[0]].model_fields if len(where) > 1 else tables
        remedy = suggestion(where[-1], known)
        if homes and not remedy.startswith("Did"):
            remedy = f"It belongs in {' or '.join(homes)}."
        return f"unknown key '{key}'. {remedy}"
    if problem["type"] == "missing":
        needed = where[1:] or [name for name, field in tables[key].model_fields.items() if field.is_required()]
        return f"'{key}' is missing. Add {' and '.join(needed)} under [{where[0]}]."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}"
    if problem["type"] == "model_type":
        return f"'{key}' must be a table. Write [{key}] on a line of its own, with its keys below."
    return f"{key} = {problem['input']!r}: {problem['msg'].replace('Input', 'the value', 1)}."
