"""Reading a job file, and saying in a user's words what is wrong with one."""

import re
import tomllib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError

from hpcnf.durable import fresh
from hpcnf.errors import InputError, suggestion
from hpcnf.formats.text.encoding import decode
from hpcnf.job.paths import BACKSLASH_REMEDY
from hpcnf.job.schema import JobFile, ProcessingTables

T = TypeVar("T", bound=ProcessingTables)

_DEEPEST = 16  # Tables and lists within each other. No key takes more than four.


def read_job(path: Path) -> tuple[JobFile, str]:
    """Read and check a job file. Returns its tables and its text."""
    try:
        text = decode(fresh(path).read_bytes())
    except OSError as error:
        raise InputError(f"the job file {path} cannot be read: {error.strerror}. Check the path.") from None
    except UnicodeDecodeError as error:
        line = error.object[: error.start].count(b"\n") + 1
        raise InputError(f"{path}, line {line}: this is not UTF-8 text. Save the job file as UTF-8.") from None
    return validate(JobFile, _parse(text, path), f"{path}: "), text


def _parse(text: str, path: Path) -> dict[str, Any]:
    try:
        tables = tomllib.loads(text)
    except RecursionError:
        tables = None
    except ValueError as error:  # TOML's own error, or that of an integer with thousands of digits.
        raise InputError(f"{path} is not valid TOML: {error}. {_remedy_for_syntax(text, str(error))}") from None
    if tables is None or _is_deeper(tables, _DEEPEST):
        raise InputError(
            f"{path} nests lists or tables more than {_DEEPEST} deep, which no key takes. Check its brackets and dots."
        )
    return tables


def _is_deeper(value: object, depth: int) -> bool:
    if not isinstance(value, dict | list):
        return False
    items = value.values() if isinstance(value, dict) else value
    return depth == 0 or any(_is_deeper(item, depth - 1) for item in items)


def _remedy_for_syntax(text: str, problem: str) -> str:
    place = re.search(r"at line (\d+)", problem)
    line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
    if problem.startswith(("Cannot overwrite", "Cannot declare")):
        return "Write each table, and each of its keys, only once."
    if re.search(r'=\s*"[^"]*\\', line):
        return f"Between double quotes, a backslash starts an escape. {BACKSLASH_REMEDY}"
    return 'Put text and units in straight quotes, as in z = "80 mm".'


def validate(model: type[T], tables: dict[str, Any], prefix: str = "") -> T:
    """Check `tables` against the `model`. Each problem gets a line of the error, which begins with `prefix`."""
    try:
        return model.model_validate(tables)
    except ValidationError as error:
        problems = error.errors()
        # A mistyped key also makes the right one missing: its own message says more.
        if any(problem["type"] == "extra_forbidden" for problem in problems):
            problems = [problem for problem in problems if problem["type"] != "missing"]
        raise InputError("\n".join(prefix + _explain(problem) for problem in problems)) from None


def job_path(folder: Path, name: str) -> Path:
    """The path that `name` means in a job file which lies in `folder`."""
    return fresh(folder / Path(name).expanduser())


@contextmanager
def errors_naming_job(job_file: Path) -> Iterator[None]:
    """Put the job file's name before the message of any InputError."""
    try:
        yield
    except InputError as error:
        error.args = (f"{job_file}: {error}",)
        raise


def _explain(problem: Any) -> str:
    """Turn one of pydantic's problems into a sentence that names the key and the remedy."""
    where = [part for part in problem["loc"] if isinstance(part, str)]
    key = ".".join(where)
    if problem["type"] == "extra_forbidden":
        return f"unknown key '{key}'. {_remedy_for_unknown(where)}"
    if problem["type"] == "missing":
        table, *needed = where
        if not needed:
            needed = [name for name, field in _table_types()[table].model_fields.items() if field.is_required()]
        return f"'{key}' is missing. Add {' and '.join(needed)} under [{table}]."
    if problem["type"] == "value_error":
        return f"{key}: {problem['ctx']['error']}"
    if problem["type"] == "model_type":
        return f"'{key}' must be a table. Write [{key}] on a line of its own, with its keys below."
    return f"{key} = {problem['input']!r}: {problem['msg'].replace('Input', 'the value', 1)}."


def _remedy_for_unknown(where: list[str]) -> str:
    """Suggest a key of similar spelling, or else the table that has this key."""
    tables = _table_types()
    name = where[-1]
    known = tables[where[0]].model_fields if len(where) > 1 else tables
    remedy = suggestion(name, known)
    homes = [f"[{title}]" for title, table in tables.items() if name in table.model_fields]
    if homes and not remedy.startswith("Did"):
        return f"It belongs in {' or '.join(homes)}."
    return remedy


def _table_types() -> dict[str, Any]:
    """The class of each table, by its name. That of an optional table is the first in its union with None."""
    tables = {}
    for name, field in JobFile.model_fields.items():
        alternatives = get_args(field.annotation)
        tables[name] = alternatives[0] if alternatives else field.annotation
    return tables
