"""Paths in a job file, and the ways in which one that was typed for Windows goes wrong."""

import re

from hpcnf.errors import InputError

_ESCAPES = {"\b": r"\b", "\t": r"\t", "\n": r"\n", "\f": r"\f", "\r": r"\r"}
_DRIVE = re.compile(r"[A-Za-z]:[\\/]|\\\\")

BACKSLASH_REMEDY = 'Part the folders with /, as in "results/new".'


def check_path(path: str) -> str:
    """Refuse a path that would name another file than its writer meant."""
    for character in path:
        if character in _ESCAPES:
            raise InputError(
                f"between double quotes, {_ESCAPES[character]} stands for a control character, and does not part "
                f"folders. {BACKSLASH_REMEDY}"
            )
        if character < " ":
            raise InputError(f"{path!r} holds a control character. Remove it.")
    if _DRIVE.match(path):
        raise InputError(
            f"{path} is a Windows path. Give the path on this machine, or one relative to the job file. "
            f"{BACKSLASH_REMEDY}"
        )
    if "\\" in path:
        raise InputError(
            f"a backslash does not part folders on this machine, as it would in {path}. {BACKSLASH_REMEDY}"
        )
    return path
