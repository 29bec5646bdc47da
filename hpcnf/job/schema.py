"""The job file. docs/job-file.md describes every key."""

import tomllib
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar, get_args

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from hpcnf.errors import InputError, suggestion
from hpcnf.formats.text.encoding import decode
from hpcnf.job import values
from hpcnf.methods.base import FitSettings, RadialRule, SampleWeights, WeightSettings


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, arbitrary_types_allowed=True)


class InputTable(Table):
    scan: values.Text


class ProbeTable(Table):
    model: Literal["ideal", "waveguide", "pattern"] = "ideal"
    size: values.Waveguide = None
    reflection: values.Ratio = 0j
    file: values.Text | None = None
    frequencies: values.Frequencies = None
    rotation: values.Angle = 0.0
    gain: values.Gain = None
    mask_above: values.LevelLimit = 40.0


class CorrectionsTable(Table):
    drift: bool = False
    imbalance: values.Ratio = 1 + 0j
    edge_taper: values.Width = 0.0


class TransformTable(Table):
    method: str = "auto"
    tolerance: Annotated[float, Field(ge=1e-13, le=1e-2)] = 1e-7
    radial_rule: RadialRule = "accurate"
    mode_filter: values.SwitchOrLength = False
    range: values.OptionalLength = None


class LeastSquaresTable(Table):
    period: values.Sides = None
    trim: values.SwitchOrLength = FitSettings.trim
    weights: SampleWeights = FitSettings.weights
    thin: values.OptionalLength = None
    max_theta: values.Cone = FitSettings.max_theta
    max_iterations: Annotated[int, Field(ge=1)] = FitSettings.max_iterations


class FarFieldTable(Table):
    theta: values.OptionalAngles = None
    phi: values.OptionalAngles = None


class AzElTable(Table):
    azimuth: values.Angles
    elevation: values.Angles


class UvTable(Table):
    u: values.Cosines
    v: values.Cosines


class TrueViewTable(Table):
    x: values.Angles
    y: values.Angles


class PolarisationTable(Table):
    store: list[Literal["ludwig3", "ludwig2", "circular", "ellipse"]] = Field(default_factory=list)
    reference: values.Angle = 0.0
    co_polar: Literal["auto", "linear", "orthogonal", "rhcp", "lhcp"] = "auto"


class FiguresTable(Table):
    max_theta: values.AngleLimit | None = None
    cut_angle: values.Angle = 0.0


class GainTable(Table):
    input_power: values.Power = None
    standard: values.Text | None = None
    standard_gain: values.Gain = None


class ApertureTable(Table):
    z: values.Length = 0.0
    x: values.Lengths = None
    y: values.Lengths = None
    max_theta: values.Cone = None


class ElementsTable(Table):
    file: values.Text
    amplitude_limit: values.LevelLimit = 3.0
    phase_limit: values.AngleLimit = 10.0


class WeightsTable(Table):
    library: values.Text | None = None
    test_radius: values.OptionalLength = None
    accuracy: values.ErrorLevel = WeightSettings.accuracy
    cap: values.Cone = None


class ParallelTable(Table):
    split: Literal["auto", "frequencies", "theta", "rings"] = "auto"
    frequencies: values.Ranks = None
    theta: values.Ranks = None
    rings: values.Ranks = None
    memory: values.Memory = None
    threads: values.Ranks = None


class SlurmTable(Table):
    ranks: values.Ranks = None
    nodes: values.Ranks = None
    array: values.Ranks = None
    time: values.Duration = None
    warning: values.Duration = None
    requeues: Annotated[int, Field(ge=0)] = 20
    mpi: values.Line | None = None
    name: values.Line | None = None
    partition: values.Line | None = None
    account: values.Line | None = None
    qos: values.Line | None = None
    constraint: values.Line | None = None
    options: list[values.Line] = Field(default_factory=list)
    setup: list[str] = Field(default_factory=list)


class OutputTable(Table):
    path: values.Text
    report: bool = True


class Processing(Table):
    """The tables that say how samples become a pattern."""

    probe: ProbeTable = ProbeTable()
    corrections: CorrectionsTable = CorrectionsTable()
    transform: TransformTable = TransformTable()
    least_squares: LeastSquaresTable = LeastSquaresTable()
    weights: WeightsTable = WeightsTable()


class Job(Processing):
    input: InputTable
    far_field: FarFieldTable = FarFieldTable()
    az_el: AzElTable | None = None
    uv: UvTable | None = None
    true_view: TrueViewTable | None = None
    polarisation: PolarisationTable = PolarisationTable()
    figures: FiguresTable = FiguresTable()
    gain: GainTable = GainTable()
    aperture: ApertureTable | None = None
    elements: ElementsTable | None = None
    parallel: ParallelTable = ParallelTable()
    slurm: SlurmTable = SlurmTable()
    output: OutputTable


T = TypeVar("T", bound=Processing)


def read_job(path: Path) -> tuple[Job, str]:
    """The job and its text."""
    try:
        text = decode(path.read_bytes())
        return validate(Job, tomllib.loads(text), f"{path}: "), text
    except OSError as error:
        raise InputError(f"the job file {path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the job file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f'{path} is not valid TOML: {error}. Put text and units in straight quotes, as in z = "80 mm".'
        ) from None


def validate(model: type[T], tables: dict[str, Any], prefix: str = "") -> T:
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        problems = error.errors()
        # A mistyped key also makes the right one missing: its own message says more.
        if any(problem["type"] == "extra_forbidden" for problem in problems):
            problems = [problem for problem in problems if problem["type"] != "missing"]
        raise InputError("\n".join(prefix + _explain(problem) for problem in problems)) from None


def resolve(folder: Path, name: str) -> Path:
    """A path as a job file in `folder` means it."""
    return folder / Path(name).expanduser()


def _explain(problem: Any) -> str:
    where = [part for part in problem["loc"] if isinstance(part, str)]
    key = ".".join(where)
    tables: dict[str, Any] = {
        name: (*get_args(each.annotation), each.annotation)[0] for name, each in Job.model_fields.items()
    }
    if problem["type"] == "extra_forbidden":
        homes = [f"[{name}]" for name, table in tables.items() if where[-1] in table.model_fields]
        remedy = suggestion(where[-1], tables[where[0]].model_fields if len(where) > 1 else tables)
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
