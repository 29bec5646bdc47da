"""Telling the user of the columns that a reader does not use."""

import re
from collections.abc import Sequence
from dataclasses import replace

from hpcnf.formats.quantities import quoted_list
from hpcnf.formats.samples import FileSamples

_PART_OF_FIELD = re.compile(r"(?i)(?<![a-z])(re|im|real|imag\w*|phase|mag\w*|amp\w*|abs)(?![a-z])")


def noting_unused(samples: FileSamples, titles: Sequence[str], used: Sequence[int]) -> FileSamples:
    """Add a note of the columns, other than those `used`, that look like a field. Gains and the like need none."""
    kept = set(used)
    unused = [title for place, title in enumerate(titles) if place not in kept and _PART_OF_FIELD.search(title)]
    if not unused:
        return samples
    note = f"passed over the columns {quoted_list(list(dict.fromkeys(unused)), most=8)}"
    return replace(samples, notes=(*samples.notes, note))
