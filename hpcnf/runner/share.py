"""The part of a job's frequencies that one task of a Slurm array does."""

import re
from dataclasses import dataclass

from hpcnf.errors import InputError
from hpcnf.model.arrays import Real
from hpcnf.parallel.partition import balanced_shares


@dataclass(frozen=True)
class FrequencyShare:
    """Share `number` of `count` of a job's frequencies, counted from one. Shares may run at the same time."""

    number: int
    count: int

    @classmethod
    def parse(cls, text: str) -> "FrequencyShare":
        found = re.fullmatch(r"(\d{1,6})/(\d{1,6})", text)
        if found and 1 <= int(found[1]) <= int(found[2]):
            return cls(int(found[1]), int(found[2]))
        raise InputError(f"--share: '{text}' is not a share. Write K/N, with K from 1 to N, as in 2/8.")


def indices_in(share: FrequencyShare | None, frequency: Real) -> list[int]:
    """The indices of the frequencies in this `share`, or of all if there is none. A share may be empty."""
    if share is None:
        return list(range(frequency.size))
    return balanced_shares(frequency, share.count)[share.number - 1]
