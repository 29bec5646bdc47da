"""Finding a weighting function in the library, or fitting and storing it."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcnf.durable import fresh
from hpcnf.errors import InputError
from hpcnf.model.units import counted
from hpcnf.model.weights import Weighting, WeightKey
from hpcnf.store.library import entries, entry_path, is_newer, publish, read_entry, read_key

if TYPE_CHECKING:
    from hpcnf.methods.plane_wave_synthesis.fitter import Fitter

ORIGINS = {
    "hit": "found in the library",
    "nearby": "reused from a nearby frequency",
    "miss": "fitted and stored",
    "rebuilt": "damaged, and fitted again",
    "unstored": "fitted, but the library cannot be written",
    "fitted": "fitted, with no library to keep them",
}

_MOST_PHASE_ERROR = 30.0  # Times the accuracy. An entry that is estimated to be worse is not worth judging.


def describe_origins(origins: Iterable[str]) -> str:
    """One line for the log that counts these keys of ORIGINS."""
    counts = Counter(origins)
    hits = counts["hit"] + counts["nearby"]
    details = "; ".join(f"{counts[origin]:,} {text}" for origin, text in ORIGINS.items() if counts[origin])
    return f"weighting functions: {counted(hits, 'hit')}, {counts.total() - hits:,} missed ({details})"


@dataclass(frozen=True)
class WeightLibrary:
    """A folder of weighting functions, as one probe uses it.

    `probe_name` tells probes apart at any frequency, where a key's digest of the pattern does so at one.
    """

    folder: Path
    probe_name: str
    _keys: dict[Path, tuple[WeightKey, dict[str, Any]]] = field(default_factory=dict, compare=False)

    def find_or_fit(self, fitter: "Fitter") -> tuple[Weighting, str]:
        """Find the function that `fitter` would fit, or else fit and store it. Also returns a key of ORIGINS."""
        path = entry_path(self.folder, fitter.key)
        origin = "miss"
        if fresh(path).exists():
            try:
                return read_entry(path), "hit"
            except InputError:
                if is_newer(path):
                    return fitter.fit(), "unstored"
                origin = "rebuilt"
        elif nearby := self._from_nearby_frequency(fitter):
            return nearby, "nearby"
        weighting = fitter.fit()
        try:
            publish(self.folder, weighting, self.probe_name, replace=origin == "rebuilt")
        except OSError:
            origin = "unstored"
        return weighting, origin

    def _from_nearby_frequency(self, fitter: "Fitter") -> Weighting | None:
        """A function for another frequency whose ripple at this one meets the accuracy (Schoessow, section 5.4)."""
        key = fitter.key
        for change_of_kr, path in self._entries_for_range(key)[:2]:
            phase_error = change_of_kr * (key.antenna_size / key.size) ** 2 / 2  # At the test sphere's rim.
            if phase_error > _MOST_PHASE_ERROR * 10 ** (key.accuracy / 20):
                break
            try:
                weighting = read_entry(path)
            except InputError:
                continue
            quality = fitter.quality(weighting)
            if quality.ripple_db <= key.accuracy:
                return replace(weighting, quality=quality)
        return None

    def _entries_for_range(self, key: WeightKey) -> list[tuple[float, Path]]:
        """The entries for the same range and probe, nearest first, each with its difference in the scan's kR."""
        found = []
        for path in entries(self.folder):
            if path not in self._keys:
                try:
                    self._keys[path] = read_key(path)
                except InputError:
                    continue
            other, attributes = self._keys[path]
            if attributes.get("probe_name") == self.probe_name and _same_range(key, other):
                found.append((abs(other.size - key.size), path))
        return sorted(found)


def _same_range(key: WeightKey, other: WeightKey) -> bool:
    """Whether the two differ only as one range does between two frequencies."""
    frequency_ratio = key.size / other.size
    return (
        math.isclose(key.antenna_size, other.antenna_size * frequency_ratio, rel_tol=1e-6)
        and math.isclose(key.range_size, other.range_size * frequency_ratio, rel_tol=1e-6)
        and abs(other.band - key.band) <= 1
        and (other.cap, other.widest_cap, other.whole) == (key.cap, key.widest_cap, key.whole)
    )
