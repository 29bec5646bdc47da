"""Commands that follow each other at once on nodes which remember names, absences and sizes, as NFS clients do."""

import os
import shutil
import sys
from pathlib import Path

import pytest
from support.environment import ROOT, need
from support.processes import execute

from hpcnf.errors import InputError
from hpcnf.store import staging

# The views remember for longer than the test may take, so it cannot pass by waiting.
VIEWS = """
mkdir server a b
for view in a b; do bindfs -o attr_timeout=1000,entry_timeout=1000,negative_timeout=1000 server $view; done
"$@"
"""


@pytest.mark.slow
def test_each_command_sees_at_once_what_another_node_has_written():
    private = ["unshare", "--mount", "--pid", "--mount-proc", "--kill-child"]
    can_mount = shutil.which("bindfs") and os.access("/dev/fuse", os.W_OK) and execute([*private, "true"]).status == 0
    need(can_mount, "this needs bindfs, and the right to make namespaces")
    script = [sys.executable, "-m", "support.two_views"]
    execute([*private, "sh", "-ec", VIEWS, "sh", *script], 400, PYTHONPATH=f"{ROOT}:{ROOT / 'tests'}").ok()


def test_an_output_that_a_node_never_sees_is_named(monkeypatch):
    monkeypatch.setattr(staging, "VISIBLE_SECONDS", 0)
    with pytest.raises(InputError, match=r"cannot see .* beside out\. .* all the nodes share"):
        staging.wait_until_visible(Path("out"), Path("on-another-node"))
