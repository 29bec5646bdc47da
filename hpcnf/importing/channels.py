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
    """One component at one frequency. It is this `row` of what file number `file` reads at its own `index`."""

    file: int
    index: int
    row: int


def assign_channels(files: list[NearFieldFile], names: tuple[str, str]) -> tuple[Real, list[dict[int, Channel]]]:
    """The ascending frequencies, and at each the channels by component. `names` are those of the components."""
    by_frequency = sorted(
        (float(frequency), number, index)
        for number, file in enumerate(files)
        for index, frequency in enumerate(file.frequency)
    )
    frequencies: list[float] = []
    channels: list[dict[int, Channel]] = []
    for frequency, number, index in by_frequency:
        if not frequencies or frequency > frequencies[-1] * (1 + _SAME_FREQUENCY):
            frequencies.append(frequency)
            channels.append({})
        for row, component in enumerate(files[number].components or (0,)):
            channel = Channel(number, index, row)
            if taken := channels[-1].get(component):
                what = f"the {names[component]} component at {format_frequency(frequency)}"
                raise _duplicate_channel_error(files, taken, channel, what)
            channels[-1][component] = channel
    return np.array(frequencies), channels


def _duplicate_channel_error(files: list[NearFieldFile], first: Channel, second: Channel, what: str) -> InputError:
    if first.file == second.file:
        return InputError(
            f"{files[first.file].name}: frequency[{first.index}] and frequency[{second.index}] are duplicates: "
            f"both give {what}. Remove one of them."
        )
    pair = files[first.file], files[second.file]
    remedy = "If they are two frequencies, give each file's with --frequency"
    if all(len(file.components or (0,)) == 1 for file in pair):
        remedy = f"If they are two components, name each with --component. {remedy}"
    return InputError(
        f"{pair[0].name} and {pair[1].name} both hold {what}. {remedy}. Otherwise import them into separate archives."
    )


def channel_issues(
    files: list[NearFieldFile], frequency: float, channels: dict[int, Channel], names: tuple[str, str]
) -> list[ScanIssue]:
    """Notice a missing component, and components from different set-ups. `channels` are those that have a field."""
    if len(channels) == 1:
        (given,) = channels
        message = (
            f"only one component, {names[given]}, has a field, so {names[1 - given]} is taken as zero. "
            "The cross-polar pattern is not the antenna's, and gets no figures."
        )
        if files[channels[given].file].components is None:
            message += f" Its file does not name it: if the probe lay along {names[1]}, give --component {names[1]}."
        return [ScanIssue(ONE_COMPONENT, message, frequency=frequency)]
    first, second = (files[channel.file] for channel in channels.values())
    if first.setup != second.setup:
        message = (
            f"the two components come from different set-ups: {first.name} ({first.setup}) and "
            f"{second.name} ({second.setup}). Check that they are one measurement."
        )
        return [ScanIssue("mixed_setups", message, frequency=frequency)]
    return []
