"""A rank keeps its status when srun answers another rank's with TERM."""

import sys

import pytest
from support.processes import execute

TERM_AT_EXIT = "import atexit, os, signal\natexit.register(os.kill, os.getpid(), signal.SIGTERM)\n"
STOPPED_SCRIPT = """
from hpcnf.parallel import stop
with stop.listening():
    os.kill(os.getpid(), signal.SIGUSR1)
    stop.check()
"""
REFUSED_COMMAND = "from hpcnf.cli.main import start\nstart()"


@pytest.mark.parametrize(("program", "status"), [(STOPPED_SCRIPT, 75), (REFUSED_COMMAND, 2)], ids=["script", "command"])
def test_a_late_term_does_not_change_the_status(program, status):
    assert execute([sys.executable, "-c", TERM_AT_EXIT + program, "run"]).status == status
