"""The script that `hpcnf submit` writes, and what it refuses. These need no Slurm."""

import re
import shlex
import shutil
from pathlib import Path

import numpy as np
import pytest
from support.scans import save, small_rings, write_job

import hpcnf

pytestmark = pytest.mark.mpi

BAND = np.linspace(8e9, 10e9, 5)
GRIDS = "[far_field]\ntheta = [0, 5, 20]\nphi = [0, 33, 90]\n"


@pytest.fixture
def scan(cli):
    save("scan.npz", small_rings(), frequency=BAND)
    cli("import", "scan.npz", "-o", "scan.zarr").ok()


def test_a_dry_run_prints_the_script_and_writes_nothing(cli, scan):
    table = (
        '[parallel]\nmemory = "1 GiB"\nthreads = 2\n[slurm]\nranks = 4\ntime = "1-02:30:00"\nmpi = "pmix"\nqos = "long"'
    )
    outcome = cli("submit", write_job("my job.toml", tables=table), "--dry-run").ok()
    directives = re.findall("#SBATCH (.*)", outcome.out)
    wanted = "--ntasks=4 --cpus-per-task=2 --mem-per-cpu=640M --time=26:30:00 --signal=USR1@180 --requeue --qos=long"
    assert set(wanted.split()) <= set(directives)
    launch = shlex.split(re.search("^srun .*", outcome.out, re.MULTILINE)[0])
    assert {"--kill-on-bad-exit", "--mpi=pmix", str(Path("my job.toml").absolute())} <= set(launch)
    assert not Path("out").exists()


@pytest.mark.parametrize(
    ("table", "ranks"),
    [
        ('nodes = 2\noptions = ["--ntasks-per-node=32"]', 64),
        ('options = ["--tasks-per-node=3"]', 3),
        ('ranks = 5\noptions = ["--nodes=2-3", "--ntasks-per-node=4"]', 5),
    ],
)
def test_the_ranks_on_each_node_count_unless_their_total_is_stated(cli, scan, table, ranks):
    outcome = cli("submit", write_job(tables=f'[slurm]\nmpi = "pmi2"\n{table}'), "--dry-run").ok()
    assert f"#SBATCH --ntasks={ranks}\n" in outcome.out
    assert f"{ranks} ranks" in outcome.err


@pytest.mark.slow
def test_time_and_memory_follow_the_size_of_the_job(cli, scan, monkeypatch):
    roomy = shutil.disk_usage(".")._replace(free=10**15)
    monkeypatch.setattr(shutil, "disk_usage", lambda path: roomy)

    def asked(step):
        grid = f"[far_field]\nphi = {{ start = 0, stop = 359, step = {step} }}\n[aperture]"
        grid += f"\nx = {{ start = -1, stop = 1, step = {step / 100} }}\ny = {{ start = -1, stop = 1, step = 0.001 }}"
        script = cli("submit", write_job(tables=f'{grid}\n[slurm]\nmpi = "pmi2"'), "--dry-run").ok().out
        hours, minutes = re.search(r"--time=(\d+):(\d+)", script).groups()
        return 60 * int(hours) + int(minutes), int(re.search(r"--mem-per-cpu=(\d+)M", script)[1])

    assert np.all(np.greater(asked(0.0003), asked(1)))


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ('name = "a\\n#SBATCH --x"', ["slurm.name", "one line"]),
        ('time = "10:00"', ["slurm.time", "hours or minutes"]),
        ("time = 60", ["slurm.time", "no time to work"]),
        ('options = ["--ntasks=3"]', ["Set slurm.ranks"]),
        ('options = ["--nodes=4"]', ["cannot count the ranks", "Set slurm.ranks"]),
        ('nodes = 2\noptions = ["--ntasks-per-socket=8"]', ["cannot count the ranks", "Set slurm.ranks"]),
        ('options = ["--qos long"]', ["not one option"]),
        ("rank = 2", ["Did you mean 'ranks'"]),
        ("ranks = 3\n[parallel]\nrings = 2", ["3 ranks cannot satisfy"]),
    ],
)
def test_a_faulty_table_is_refused(cli, scan, table, words):
    cli("submit", write_job(tables=f'[slurm]\nmpi = "pmi2"\n{table}'), "--dry-run").refused("job.toml", *words)


def test_what_would_be_refused_at_night_is_refused_now(cli, scan, monkeypatch):
    hpcnf.run_job(write_job("whole.toml", output="whole", tables=GRIDS))
    cli("submit", write_job(output="whole", tables='[slurm]\nmpi = "pmi2"')).refused("different job", "--overwrite")
    monkeypatch.setenv("PATH", "")
    cli("submit", "job.toml", "--overwrite").refused("sbatch is not on the PATH", "--dry-run")
