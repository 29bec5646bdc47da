"""Stopping and resuming `hpcnf backproject`."""

import signal

from support.resuming import BAND
from support.scans import save, small_grid, write_job


def test_back_projection_of_a_result_resumes(cli, monkeypatch):
    from hpcnf.postprocessing import back_project as image

    save("scan.npz", small_grid(), frequency=BAND[2:])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    cli("run", write_job(output="far")).ok()
    command = "backproject", "far", "--x", "0:0.02:0.01", "--y", "0", "-o"
    calls, original = [], image.far_field_of_table

    def watched(frequency, *others):
        calls.append(frequency)
        if len(calls) == 2:
            signal.raise_signal(signal.SIGTERM)
        return original(frequency, *others)

    monkeypatch.setattr(image, "far_field_of_table", watched)
    assert cli(*command, "out").status == 75
    cli(*command, "out", "--z", "0.01").refused("different job")
    cli(*command, "out").ok()
    assert calls == [9.5e9, 10e9, 10e9]
