"""Stored kernels are used again, but never in place of other code."""

import errno
import importlib
import os
import sys
from pathlib import Path

import pytest
from support.archives import flip_a_bit
from support.processes import execute

from hpcnf.numerics import kernel_digest, kernel_files

SOURCES = {
    "__init__": "",
    "constants": "import numpy as np\nSCALE = 2\nTABLE = np.array([0, 10])\n",
    "helper": """
from hpcnf.numerics.jit import leaf
from toy.constants import SCALE

@leaf
def scaled(x):
    return SCALE * x
""",
    "unrelated": "def other():\n    return 1\n",
    "kernel": """
from hpcnf.numerics.jit import compiled
from toy import constants, helper, unrelated

@compiled()
def answer(x):
    return helper.scaled(x) + constants.TABLE[1]
""",
}


@pytest.fixture
def folder(monkeypatch):
    """Writes the package `toy`, and returns the folder for its kernels."""
    Path("toy").mkdir()
    for name, text in SOURCES.items():
        Path(f"toy/{name}.py").write_text(text)
    monkeypatch.syspath_prepend(Path.cwd())
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(Path("cache").absolute()))
    return Path("cache/hpcnf-kernels")


def edit(module, old, new):
    path = Path(f"toy/{module}.py")
    path.write_text(path.read_text().replace(old, new))


def import_anew():
    for name in [name for name in sys.modules if name.partition(".")[0] == "toy"]:
        del sys.modules[name]
    kernel_digest._module_digest.cache_clear()
    return importlib.import_module("toy.kernel").answer


def run(argument=3):
    """The kernel's answer as in a new process, and whether its code was stored."""
    kernel = import_anew()
    return kernel(argument), bool(kernel.stats.cache_hits)


def test_a_kernel_is_compiled_again_only_if_what_it_uses_has_changed(folder):
    assert run() == (16, False)
    edit("unrelated", "1", "2")
    assert run() == (16, True)
    edit("helper", "SCALE * x", "SCALE * x * x")
    assert run() == (28, False)
    edit("constants", "SCALE = 2", "SCALE = 3")
    assert run() == (37, False)
    edit("constants", "10", "20")
    assert run() == (47, False)
    assert len(list(folder.iterdir())) == 1


def test_code_from_before_an_upgrade_is_not_stored_as_the_new_code(folder):
    running = import_anew()
    edit("helper", "SCALE * x", "-x")
    assert running(3) == 16
    assert run() == (7, False)


def test_a_failed_write_or_a_damaged_file_costs_only_a_compilation(folder, monkeypatch):
    def fill_the_disk(path, content):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr(Path, "write_bytes", fill_the_disk)
        assert run() == (16, False)
    assert not list(folder.iterdir())
    assert run() == (16, False)
    (stored,) = folder.iterdir()
    flip_a_bit(stored)
    assert run() == (16, False)
    assert run(0.25) == (10.5, False)
    assert (run(), run(0.25)) == ((16, True), (10.5, True))


def test_a_read_only_install_is_read_and_the_users_folder_takes_the_rest(monkeypatch):
    install, home = Path("install"), Path("home")
    monkeypatch.setattr(kernel_files, "cache_folders", lambda: [install, home])
    kernel_files.write_kernel("first", "a", b"by the administrator")
    publish = kernel_files._publish
    monkeypatch.setattr(  # No permission stops root.
        kernel_files, "_publish", lambda path, content: publish(path if path.parent == home else path / "no", content)
    )
    kernel_files.write_kernel("second", "a", b"by the user")
    assert kernel_files.read_kernel("first", "a") == b"by the administrator"
    assert kernel_files.read_kernel("second", "a") == b"by the user"
    assert [path.name for path in home.iterdir()] == ["second-a.kernel"]


def test_a_crowded_folder_loses_its_oldest_files(folder, monkeypatch):
    monkeypatch.setattr(kernel_files, "_MOST_FILES", 4)
    for number in range(5):
        kernel_files.write_kernel(f"slot{number}", "a", b"code")
        os.utime(folder / f"slot{number}-a.kernel", (number, number))
    assert sorted(path.stem for path in folder.iterdir()) == ["slot2-a", "slot3-a", "slot4-a"]


@pytest.mark.slow
def test_another_process_finds_the_code_of_its_own_processor(folder):
    program = """
from toy.kernel import answer
print(answer(3), len(answer.stats.cache_hits))
"""
    command = [sys.executable, "-c", program]
    generic = [
        sys.executable,
        "-c",
        f"import numba\nnumba.config.CPU_NAME = 'generic'\nnumba.config.CPU_FEATURES = ''\n{program}",
    ]
    assert [execute(each).ok().out for each in (command, generic, command)] == ["16 0\n", "16 0\n", "16 1\n"]
    assert len(list(folder.iterdir())) == 2
