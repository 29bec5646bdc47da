"""Finding a weighting function in the library, or fitting and storing it."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from hpcnf.errors import InputError
from hpcnf.model.units import counted
from hpcnf.model.weights import Weighting, WeightKey
from hpcnf.store.library import entries, entry_path, is_newer, publish, read_entry, read_key

if TYPE_CHECKING:
    from hpcnf.methods.plane_wave_synthesis.weighting import Fitter

ORIGINS = {
    "hit": "found in the library",
    "nearby": "reused from a nearby frequency",
    "miss": "fitted and stored",
    "rebuilt": "damaged, and fitted again",
    "unstored": "fitted, but the library cannot be written",
    "fitted": "fitted, with no library to keep them",
}

_MOST_BEND = 30.0  # Times the limit: an estimated bend beyond this is not worth computing.


def describe_origins(origins: Iterable[str]) -> str:
    counts = Counter(origins)
    hits = counts["hit"] + counts["nearby"]
    details = "; ".join(f"{counts[origin]:,} {text}" for origin, text in ORIGINS.items() if counts[origin])
    return f"weighting functions: {counted(hits, 'hit')}, {counts.total() - hits:,} missed ({details})"


@dataclass(frozen=True)
class WeightLibrary:
    """`probe_name` tells probes apart at any frequency, where a key's digest of the pattern does so at one."""

    library: Path
    probe_name: str
    _keys: dict[Path, tuple[WeightKey, dict[str, Any]]] = field(default_factory=dict, compare=False)

    def find_or_fit(self, fitter: "Fitter") -> tuple[Weighting, str]:
        """The function, and a key of ORIGINS."""
        place, origin = entry_path(self.library, fitter.key), "miss"
        if place.exists():
            try:
                return read_entry(place), "hit"
            except InputError:
                if is_newer(place):
                    return fitter.fit(), "unstored"
                origin = "rebuilt"
        elif nearby := self._nearby(fitter):
            return nearby, "nearby"
        weighting = fitter.fit()
        try:
            publish(self.library, weighting, self.probe_name, replace=origin == "rebuilt")
        except OSError:
            origin = "unstored"
        return weighting, origin

    def _nearby(self, fitter: "Fitter") -> Weighting | None:
        """The same range and probe at another frequency, if its ripple at this one meets the limit (section 5.4)."""
        key, candidates = fitter.key, []
        for path in entries(self.library):
            try:
                other, attributes = self._keys.get(path) or self._keys.setdefault(path, read_key(path))
            except InputError:
                continue
            if attributes.get("probe_name") == self.probe_name and _same_range(key, other):
                candidates.append((abs(other.size - key.size), path))
        for change, path in sorted(candidates)[:2]:
            if change * (key.antenna_size / key.size) ** 2 / 2 > _MOST_BEND * 10 ** (key.accuracy / 20):
                break
            try:
                weighting = read_entry(path)
            except InputError:
                continue
            if (quality := fitter.quality(weighting)).ripple_db <= key.accuracy:
                return replace(weighting, quality=quality)
        return None


def _same_range(key: WeightKey, other: WeightKey) -> bool:
    """Whether the two differ only as one range does between two frequencies."""
    scale = key.size / other.size
    lengths = zip((key.antenna_size, key.range_size), (other.antenna_size, other.range_size), strict=True)
    scaled = all(math.isclose(ours, theirs * scale, rel_tol=1e-6) for ours, theirs in lengths)
    return (
        scaled
        and abs(other.band - key.band) <= 1
        and (other.cap, other.widest_cap, other.whole) == (key.cap, key.widest_cap, key.whole)
    )
