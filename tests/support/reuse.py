"""Files that many tests start from are made once in each process, and every test gets its own copy."""

from contextlib import chdir
from functools import wraps
from pathlib import Path
from tempfile import TemporaryDirectory


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def made_once(make):
    """Decorates a function of `cli` and hashable arguments, which writes files into an empty working folder.

    A later call with the same arguments only writes the same files, and returns the same value.
    """
    made = {}

    @wraps(make)
    def copy(cli, *arguments):
        if arguments not in made:
            with TemporaryDirectory() as folder, chdir(folder):
                made[arguments] = make(cli, *arguments), contents(".")
        value, files = made[arguments]
        for path, data in files.items():
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(data)
        return value

    return copy
