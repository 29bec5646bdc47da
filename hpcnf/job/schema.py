"""The tables and keys of a job file. docs/job-file.md describes every key."""

from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field, ValidationInfo, field_validator

from hpcnf.job import values
from hpcnf.methods.fourier_bessel import RadialRule
from hpcnf.methods.fourier_bessel.method import FourierBessel
from hpcnf.methods.least_squares.method import LeastSquares
from hpcnf.methods.least_squares.options import SampleWeights
from hpcnf.methods.method import Method
from hpcnf.methods.plane_wave_synthesis.method import PlaneWaveSynthesis
from hpcnf.methods.spherical_fit.method import SphericalFit
from hpcnf.store.encoding import Compression, Encoding, Precision


class Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, strict=True, arbitrary_types_allowed=True)

    @field_validator("*", mode="before")
    @classmethod
    def _choices_ignore_case(cls, value: Any, info: ValidationInfo) -> Any:
        return _lower_case(value) if _is_choice(cls.model_fields[str(info.field_name)].annotation) else value


def _is_choice(annotation: Any) -> bool:
    """Whether a key takes one of some fixed words, or a list of them."""
    return get_origin(annotation) is Literal or any(map(_is_choice, get_args(annotation)))


def _lower_case(value: Any) -> Any:
    if isinstance(value, list):
        return [_lower_case(item) for item in value]
    return value.lower() if isinstance(value, str) else value


class InputTable(Table):
    scan: values.PathName


class ProbeTable(Table):
    model: Literal["ideal", "waveguide", "pattern"] = "ideal"
    size: values.Waveguide = None
    reflection: values.Ratio = 0j
    file: values.PathName | None = None
    columns: str = ""
    units: str = ""
    angles: str = ""
    sheet: str = ""
    variables: str = ""
    axes: str = ""
    request: str = ""
    configuration: str = ""
    frequencies: values.Frequencies = None
    rotation: values.Angle = 0.0
    gain: values.Gain = None
    mask_above: values.LevelLimit = 40.0


class CorrectionsTable(Table):
    drift: bool = False
    imbalance: values.Ratio = 1 + 0j
    edge_taper: values.Width = 0.0


class TransformTable(Table):
    method: Annotated[str, BeforeValidator(_lower_case)] = "auto"
    tolerance: Annotated[float, Field(ge=1e-13, le=1e-2)] = Method.tolerance
    radial_rule: RadialRule = FourierBessel.radial_rule
    mode_filter: values.SwitchOrLength = False
    range: values.OptionalLength = None


class LeastSquaresTable(Table):
    period: values.Sides = None
    trim: values.SwitchOrLength = LeastSquares.trim
    weights: SampleWeights = LeastSquares.weights
    thin: values.OptionalLength = None
    max_theta: values.Cone = LeastSquares.max_theta
    max_iterations: Annotated[int, Field(ge=1)] = LeastSquares.max_iterations


class SphericalFitTable(Table):
    max_iterations: Annotated[int, Field(ge=1)] = SphericalFit.max_iterations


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
    co_polar: Literal["auto", "linear", "orthogonal", "rhcp", "lhcp", "theta", "phi"] = "auto"


class FiguresTable(Table):
    max_theta: values.AngleLimit | None = None
    cut_angle: values.Angle = 0.0


class GainTable(Table):
    input_power: values.Power = None
    standard: values.PathName | None = None
    standard_gain: values.Gain = None


class ApertureTable(Table):
    z: values.Length = 0.0
    x: values.Lengths = None
    y: values.Lengths = None
    max_theta: values.Cone = None


class ElementsTable(Table):
    file: values.PathName
    pattern: Literal["auto", "dipole", "slot", "huygens"] = "auto"
    pattern_file: values.PathName | None = None
    amplitude_limit: values.LevelLimit = 3.0
    phase_limit: values.AngleLimit = 10.0


class WeightsTable(Table):
    library: values.PathName | None = None
    test_radius: values.OptionalLength = None
    accuracy: values.ErrorLevel = PlaneWaveSynthesis.accuracy
    cap: values.Cone = None


class ExtrasTable(Table):
    store: Annotated[list[str] | None, BeforeValidator(_lower_case)] = None
    x: values.Lengths = None
    y: values.Lengths = None
    z: values.Length | None = None
    nominal: values.PathName | None = None


class ParallelTable(Table):
    split: Literal["auto", "frequencies", "theta", "rings"] = "auto"
    frequencies: values.Ranks = None
    theta: values.Ranks = None
    rings: values.Ranks = None
    memory: values.Memory = None
    scratch: values.PathName | None = None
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
    path: values.PathName
    report: bool = True
    compression: Compression = Encoding.compression
    precision: Precision = Encoding.precision


class ProcessingTables(Table):
    """The tables that say how samples become a pattern."""

    probe: ProbeTable = ProbeTable()
    corrections: CorrectionsTable = CorrectionsTable()
    transform: TransformTable = TransformTable()
    least_squares: LeastSquaresTable = LeastSquaresTable()
    spherical_fit: SphericalFitTable = SphericalFitTable()
    weights: WeightsTable = WeightsTable()


class JobFile(ProcessingTables):
    """A whole job file, as its user wrote it."""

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
    extras: ExtrasTable | None = None
    parallel: ParallelTable = ParallelTable()
    slurm: SlurmTable = SlurmTable()
    output: OutputTable
