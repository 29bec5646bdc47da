"""Which file supplies which component at which frequency."""

from dataclasses import dataclass

import numpy as np

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.model.issues import ONE_COMPONENT, ScanIssue
from hpcnf.model.near_field_file import NearFieldFile
from hpcnf.model.units import format_frequency

_SAME_FREQUENCY = 1e-9


@dataclass(frozen=True)
class Channel:
    """One component at one frequency: row `row` of what listing number `file` reads at `index`."""

    file: int
    index: int
    row: int


def assign_channels(listings: list[NearFieldFile], names: tuple[str, str]) -> tuple[Real, list[dict[int, Channel]]]:
    """The ascending frequencies, and at each the channels by component. `names` are the components'."""
    entries = sorted(
        (float(frequency), file, index)
        for file, listing in enumerate(listings)
        for index, frequency in enumerate(listing.frequency)
    )
    frequencies: list[float] = []
    channels: list[dict[int, Channel]] = []
    for frequency, file, index in entries:
        if not frequencies or frequency > frequencies[-1] * (1 + _SAME_FREQUENCY):
            frequencies.append(frequency)
            channels.append({})
        for row, component in enumerate(listings[file].components or (0,)):
            if taken := channels[-1].get(component):
                what = f"the {names[component]} component at {format_frequency(frequency)}"
                if taken.file == file:
                    raise InputError(
                        f"{listings[file].name}: frequency[{taken.index}] and frequency[{index}] are duplicates: "
                        f"both give {what}. Remove one of them."
                    )
                raise InputError(
                    f"{listings[taken.file].name} and {listings[file].name} both hold {what}. Import them into "
                    "separate archives or, if they are two components, name each with --component."
                )
            channels[-1][component] = Channel(file, index, row)
    return np.array(frequencies), channels


def channel_issues(
    listings: list[NearFieldFile], frequency: float, channels: dict[int, Channel], names: tuple[str, str]
) -> list[ScanIssue]:
    files = [listings[channel.file] for channel in channels.values()]
    if len(channels) == 1:
        (given,) = channels
        message = (
            f"only one component, {names[given]}, has a field, so {names[1 - given]} is taken as zero. "
            "The cross-polar pattern is not the antenna's, and gets no figures."
        )
        return [ScanIssue(ONE_COMPONENT, message, frequency=frequency)]
    if files[0].setup != files[1].setup:
        message = (
            f"the two components come from different set-ups: {files[0].name} ({files[0].setup}) and "
            f"{files[1].name} ({files[1].setup}). Check that they are one measurement."
        )
        return [ScanIssue("mixed_setups", message, frequency=frequency)]
    return []
