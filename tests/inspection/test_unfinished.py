"""What is shown of a result that is not finished."""

import json
import signal
import sys
from pathlib import Path

import pytest
from support.processes import execute
from support.resuming import BAND, RESULT

import hpcnf
from hpcnf.store.journal import Journal


@pytest.mark.slow
def test_unfinished_work_is_shown_but_never_read(cli, job, processed):
    seen = []
    processed.at[1] = lambda: seen.append(
        json.loads(execute([sys.executable, "-m", "hpcnf", "inspect", "out", "--json"]).out)
    )
    processed.stop_after(2, signal.SIGTERM)
    assert cli("run", job).status == 75
    assert (seen[0]["running"], seen[0]["done_hz"], seen[0]["pending_hz"]) == (True, BAND[:1], BAND[1:])
    shown = cli("inspect", "out").ok().out
    assert "2 done, 0 failed, 2 to do" in shown
    assert "stopped" in shown
    assert [path.name for path in Path("out").glob("[!.]*")] == []
    for read in (hpcnf.read_far_field, hpcnf.read_aperture, hpcnf.read_figures):
        with pytest.raises(hpcnf.InputError, match="not finished"):
            read("out")
    cli("report", "out").refused("not finished")
    cli("compare", "out", "whole").refused("not finished")
    with pytest.raises(hpcnf.InputError, match="never finished"):
        hpcnf.read_far_field(Journal.find(RESULT).store, 0)
