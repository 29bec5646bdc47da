"""`hpcnf demo`."""

import re
import sys
from pathlib import Path

import pytest
from support.processes import execute


@pytest.mark.slow
def test_the_demo(launcher):
    command = [sys.executable, "-m", "hpcnf", "demo", "my demo"]
    outcome = execute(command).ok()
    assert "2 ranks" in outcome.out
    assert float(re.search(r"exact pattern: (\S+) dB", outcome.out)[1]) < -100
    for name in ("pattern.png", "aperture.png"):
        assert Path("my demo/out", name).read_bytes().startswith(b"\x89PNG")
    execute(command).refused("already exists")
