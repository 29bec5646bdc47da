"""The difference of two aperture images, as Hess and McBride take it between two orientations of one antenna."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from hpcnf.errors import InputError
from hpcnf.methods.method import Transformed
from hpcnf.model.arrays import Complex
from hpcnf.model.directions import Directions
from hpcnf.model.scan import Scan
from hpcnf.model.units import SAME_FREQUENCY, decibels, format_frequency, format_length
from hpcnf.parallel.partition import blocks
from hpcnf.parallel.rank_grid import Advance, RankGrid
from hpcnf.parallel.rank_group import RankGroup
from hpcnf.parallel.resources import find_budget
from hpcnf.patterns.cone import SourceRegion
from hpcnf.pipeline.outputs.output import Output, OutputWriter, Rows
from hpcnf.runner.plan import RunPlanner
from hpcnf.runner.resolved_job import ResolvedJob
from hpcnf.runner.result import make_result
from hpcnf.store.header import read_header, stored_failures
from hpcnf.store.layout import GroupLayout, RowRuns
from hpcnf.store.result import StoredGroup, locate

_LIT_DB = -15.0  # Amplitudes and phases are compared where the reference is within this of its peak.
_SAME_PLACE = 1e-9  # Metres.


@dataclass(frozen=True, eq=False)
class AperturePair:
    """An `image` and a `reference` on one grid, at these `indices` of their frequencies."""

    image: StoredGroup
    reference: StoredGroup
    indices: tuple[int, int]

    @property
    def frequency(self) -> float:
        return float(self.reference.frequency[self.indices[1]])

    def bands(self, rows: int) -> Iterator[tuple[slice, Complex, Complex]]:
        """Both fields (2, y, x), so many `rows` at a time."""
        for band in blocks(self.image.axes["y"].size, rows):
            yield band, self.image.read(self.indices[0], rows=band), self.reference.read(self.indices[1], rows=band)

    def figures(self, fit: bool) -> dict[str, float]:
        """How far the two differ, after a factor on the image that is one unless it is to be `fit`."""
        peak, overlap, power = 0.0, 0j, 0.0
        for _, image, reference in self.bands(self.image.block):
            peak = max(peak, float(np.linalg.norm(reference, axis=0).max()))
            overlap += complex(np.vdot(image, reference))
            power += float(np.vdot(image, image).real)
        if not peak or not power:
            raise InputError(f"an aperture is zero at {format_frequency(self.frequency)}. Check its scan.")
        factor = overlap / power if fit else 1 + 0j

        x, y = self.image.axes["x"], self.image.axes["y"]
        worst, error_power, lit_count, lit_squares = (-1.0, 0.0, 0.0), 0.0, 0, np.zeros(2)
        for band, image, reference in self.bands(self.image.block):
            error = np.linalg.norm(factor * image - reference, axis=0) / peak
            row, column = np.unravel_index(error.argmax(), error.shape)
            worst = max(worst, (float(error.max()), float(x[column]), float(y[band][row])))
            error_power += float((error**2).sum())
            level = np.linalg.norm(reference, axis=0)
            is_lit = level >= peak * 10 ** (_LIT_DB / 20)
            ratio = factor * (image * reference.conj()).sum(axis=0)[is_lit] / level[is_lit] ** 2
            in_db = 20 * np.log10(np.abs(ratio).clip(min=1e-10))
            lit_squares += [(in_db**2).sum(), (np.angle(ratio, deg=True) ** 2).sum()]
            lit_count += ratio.size
        amplitude, phase = np.sqrt(lit_squares / lit_count).tolist()
        return {
            "error_db": decibels(worst[0]),
            "worst_x_m": worst[1],
            "worst_y_m": worst[2],
            "rms_error_db": decibels(math.sqrt(error_power / (x.size * y.size))),
            "rms_amplitude_db": amplitude,
            "rms_phase_deg": phase,
            "factor_db": decibels(abs(factor)),
            "factor_deg": float(np.angle(factor, deg=True)),
        }


def aperture_pairs(image: Path, reference: Path, wanted: Sequence[float]) -> list[AperturePair]:
    """Pair two results' apertures at the `wanted` frequencies, or else at all that both hold."""
    (first, first_failed), (second, second_failed) = _open(image), _open(reference)
    if not _on_same_grid(first, second):
        raise InputError(
            f"the apertures lie on different grids: {_describe(image, first)}, and {_describe(reference, second)}. "
            "Give both jobs the same aperture.x and aperture.y."
        )
    same = np.abs(first.frequency[:, None] / second.frequency - 1) <= SAME_FREQUENCY
    same[first_failed] = False
    same[:, second_failed] = False
    pairs = [AperturePair(first, second, (int(one), int(other))) for one, other in np.argwhere(same)]
    if not pairs:
        raise InputError(f"{image} and {reference} share no frequency. Compare like with like.")
    chosen = []
    for frequency in wanted:
        matches = [pair for pair in pairs if abs(pair.frequency / frequency - 1) <= SAME_FREQUENCY]
        if not matches:
            raise InputError(f"--frequency: {image} and {reference} do not both hold {format_frequency(frequency)}.")
        chosen += matches
    return [pair for pair in pairs if pair in chosen or not wanted]


def store_difference(
    pairs: Sequence[AperturePair], figures: Sequence[dict[str, float]], path: Path, origin: dict[str, str]
) -> None:
    """Write a result whose aperture is each image less its reference, with each pair's `figures`."""
    difference = _Difference({pair.frequency: pair for pair in pairs})

    def process_frequency(index: int, ranks: RankGrid, writers: Sequence[OutputWriter], _: Advance) -> Transformed:
        nowhere = SourceRegion(0.0, (0.0, 0.0), 0.0)
        transformed = Transformed(
            pairs[index].frequency, _NoPattern(), nowhere, ranks, diagnostics=dict(figures[index])
        )
        for writer in writers:
            writer.write(index, transformed)
        return transformed

    alone = RankGroup()
    job = ResolvedJob(
        frequency=np.array([pair.frequency for pair in pairs]),
        process_frequency=process_frequency,
        outputs=[difference],
        planner=RunPlanner(budget=find_budget(None, alone)),
        result=path,
        overwrite=True,
        record={"method": "aperture_difference", "origin": origin},
        label=path.name,
    )
    make_result(job, alone, bar=False)


class _NoPattern:
    def far_field(self, directions: Directions) -> Complex:
        return np.full((2, *directions.shape), np.nan, dtype=np.complex128)


@dataclass(frozen=True, eq=False)
class _Difference(Output):
    """The difference of the pair at each frequency, after the factor that the diagnostics hold."""

    pairs: dict[float, AperturePair]

    @property
    def layout(self) -> GroupLayout:
        image = next(iter(self.pairs.values())).image
        axes = {name: (values, "m") for name, values in image.axes.items()}
        return GroupLayout("aperture", axes, {"e_x": "V/m", "e_y": "V/m"}, attributes={"z": image.attributes["z"]})

    def direction_count(self, scan: Scan) -> float:
        return 0.0

    def compute(self, transformed: Transformed, runs: RowRuns, advance: Advance) -> Rows:
        factor = factor_of(transformed.diagnostics)
        for band, image, reference in self.pairs[transformed.frequency].bands(runs.chunk):
            yield np.arange(band.start, band.stop), list(factor * image - reference)
        advance(1.0)


def factor_of(figures: dict[str, Any]) -> complex:
    return complex(10 ** (figures["factor_db"] / 20) * np.exp(1j * np.radians(figures["factor_deg"])))


def _open(path: Path) -> tuple[StoredGroup, list[int]]:
    """A result's aperture, and the indices of its failed frequencies."""
    if not path.is_dir():
        raise InputError(f"{path} is not a result or its folder. 'hpcnf backproject' makes one from a far-field file.")
    failures = stored_failures(read_header(locate(path), "result"))
    return StoredGroup(locate(path), "aperture"), list(failures)


def _on_same_grid(first: StoredGroup, second: StoredGroup) -> bool:
    axes = [(first.axes[name], second.axes[name]) for name in ("x", "y")]
    return all(one.size == other.size and np.abs(one - other).max() < _SAME_PLACE for one, other in axes)


def _describe(path: Path, aperture: StoredGroup) -> str:
    spans = [
        f"{axis.size} {name} from {format_length(axis[0])} to {format_length(axis[-1])}"
        for name, axis in sorted(aperture.axes.items())
    ]
    return f"{path} has {' by '.join(spans)}"
