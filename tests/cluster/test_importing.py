"""An import across nodes, each with its own /tmp and a caching view of the folder, gives what it gives alone."""

import sys

from support.cluster import NODES, srun
from support.importing_on_ranks import check_against_serial
from support.processes import execute


def test_nodes_share_an_import(cli, monkeypatch):
    check_against_serial(cli, monkeypatch, lambda: execute([*srun(NODES[:3]), sys.executable, "script.py"]))
