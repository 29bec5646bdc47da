import json
import os
import pty
import shutil
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest
from support.environment import need
from support.exact import error_db, jittered, ring_points
from support.processes import LOCAL_MPI, execute
from support.scans import L, components, noise, save, small_grid, small_rings, square, write_job
from support.scans import make_plan as planned

import hpcnf
from hpcnf.parallel.cost import PROGRAM_BYTES, Cost
from hpcnf.parallel.resources import Budget
from hpcnf.runner.plan import RunPlan, RunPlanner

AGREEMENT_DB = 20 * np.log10(1e-11)
GRIDS = """
[far_field]
theta = { start = 0, stop = 66, step = 3 }
phi = { start = 0, stop = 350, step = 10 }
[aperture]
x = { start = -0.03, stop = 0.03, step = 0.01 }
y = { start = -0.03, stop = 0.03, step = 0.01 }
"""
TINY_GRIDS = "[far_field]\ntheta = [20, 5]\nphi = [0, 33, 90]\n[aperture]\nx = [0, 0.01, 0.05]\ny = [0.01]\n"
EVERYTHING = """
[probe]
model = "waveguide"
size = "WR-112"
[corrections]
edge_taper = "30 mm"
[uv]
u = [-0.9, 0.1, 0.5]
v = [0.2, 0.7]
[gain]
standard = "grid.zarr"
standard_gain = 10
[elements]
file = "elements.csv"
"""
RADIUS = np.cumsum(np.linspace(0.3, 0.45, 11)) * L
# name: positions, frequencies, tables. Shares are uneven, and the tiny cases have fewer of everything than ranks.
CASES = {
    "rings": (
        ring_points(np.arange(43) * 0.45 * L, 9 + np.arange(43), 0.1, np.arange(43)),
        [7e9, 8e9, 9e9, 10e9],
        GRIDS,
    ),
    "cap": (ring_points(RADIUS, 16, 0.1 - RADIUS**2), [10e9], GRIDS + '[transform]\nmethod = "fourier_bessel"\n'),
    "grid": (small_grid(), [8e9, 9e9, 10e9], GRIDS + EVERYTHING),
    "tiny_rings": (small_rings(4, 6), [10e9], TINY_GRIDS),
    "tiny_grid": (small_grid(4, 3), [10e9], TINY_GRIDS),
    "direct": (small_rings(4, 6), [9e9, 10e9], TINY_GRIDS + '[transform]\nmethod = "direct"\n'),
}
SPLITS = ("frequencies", "theta", "rings")
RUN_ALL = "import sys, hpcnf\nfor job in sys.argv[1:]:\n    hpcnf.run_job(job)\n"


def prepare(cli, name):
    points, frequency, _ = CASES[name]
    save(f"{name}.npz", points, frequency=frequency)
    Path("elements.csv").write_text("x,y,width,height\n0,0,0.02,0.02\n0.02,0,0,0\n0.03,0.01,0.01,0.02\n")
    cli("import", f"{name}.npz", "-o", f"{name}.zarr").ok()


def job_for(name, label, parallel=""):
    return write_job(
        f"{name}-{label}.toml", f"{name}.zarr", f"{name}-{label}", f"{CASES[name][2]}[parallel]\n{parallel}"
    )


def record(folder):
    return json.loads(Path(folder, "result.zarr/zarr.json").read_text())["attributes"]


def assert_agree(folder, reference):
    for read in (hpcnf.read_far_field, hpcnf.read_aperture):
        assert error_db(components(read(folder)), components(read(reference))) < AGREEMENT_DB
    ours, theirs = (
        [(each["kind"], each["message"]) for each in record(path)["warnings"]] for path in (folder, reference)
    )
    assert ours == theirs
    for found, expected in zip(record(folder)["diagnostics"], record(reference)["diagnostics"], strict=True):
        assert found.keys() == expected.keys()
        for name, value in expected.items():
            assert found[name] == (pytest.approx(value, abs=1e-4) if isinstance(value, float) else value), name


@pytest.mark.timeout(600)
@pytest.mark.parametrize("turns", [(0,), pytest.param((1, 2), marks=pytest.mark.slow)], ids=["a third", "the rest"])
def test_every_partition_gives_one_answer_on_any_ranks(cli, mpi, turns):
    """Each turn tries every case with every split, and gives each pair another rank count."""
    for name in CASES:
        prepare(cli, name)
        cli("run", job_for(name, "alone")).ok()
    Path("all.py").write_text(RUN_ALL)
    for place, ranks in enumerate((2, 3, 5)):
        runs = [(name, SPLITS[(case + place + turn) % 3]) for case, name in enumerate(CASES) for turn in turns]
        mpi(
            ranks, *(job_for(name, f"{split}{ranks}", f'split = "{split}"') for name, split in runs), script="all.py"
        ).ok()
        for name, split in runs:
            assert record(f"{name}-{split}{ranks}")["ranks"][split] == ranks
            assert_agree(f"{name}-{split}{ranks}", f"{name}-alone")


FITTED = {
    "jittered": (jittered(square(9), 0.15, 0.4), ""),
    "coplanar": (jittered(square(4), 0.15, 0), '[least_squares]\nthin = "12 mm"\n'),
    "bowl": (ring_points(RADIUS, 16, 0.1 - RADIUS**2), "[corrections]\nedge_taper = 0.01\n"),
    "tilted": (jittered(square(4), 0.05, 0) + square(4)[:, 1:2] * [0, 0, 0.3], ""),
    "few": (jittered(small_grid(5, 4), 0.05, 0.1), ""),
}


@pytest.mark.parametrize("counts", [(3,), pytest.param((2, 5), marks=pytest.mark.slow)], ids=str)
def test_the_fit_gives_one_answer_on_any_ranks(cli, mpi, counts):
    for name, (points, tables) in FITTED.items():
        save(f"{name}.npz", points)
        cli("import", f"{name}.npz", "-o", f"{name}.zarr").ok()
        for label, split in (("alone", "auto"), (2, "auto"), (3, "rings"), (5, "auto")):
            write_job(
                f"{name}-{label}.toml",
                f"{name}.zarr",
                f"{name}-{label}",
                f'{GRIDS}{tables}[parallel]\nsplit = "{split}"',
            )
        cli("run", f"{name}-alone.toml").ok()
    Path("all.py").write_text(RUN_ALL)
    for ranks in counts:
        mpi(ranks, *(f"{name}-{ranks}.toml" for name in FITTED), script="all.py").ok()
        for name in FITTED:
            (found,), (alone,) = (hpcnf.read_figures(f"{name}-{label}") for label in (ranks, "alone"))
            assert found["method"] == "least_squares"
            assert [found[key] for key in ("samples_used", "warnings")] == [alone["samples_used"], alone["warnings"]]
            for read in (hpcnf.read_far_field, hpcnf.read_aperture):
                assert error_db(components(read(f"{name}-{ranks}")), components(read(f"{name}-alone"))) < -140


def test_a_spiral_gives_one_answer_on_any_ranks(cli, mpi):
    save("scan.npz", planned(cli, "spiral", 2, 3, 6)[1], frequency=[9e9, 10e9])
    cli("import", "scan.npz", "--plan", "plan.json", "-o", "scan.zarr").ok()
    cli("run", write_job(output="alone", tables=GRIDS)).ok()
    Path("all.py").write_text(RUN_ALL)
    splits = {
        "theta": 'split = "theta"',
        "rings": 'split = "rings"',
        "both": "theta = 3\nrings = 2",
        "groups": "frequencies = 2",
    }
    jobs = [
        write_job(f"{name}.toml", output=name, tables=f"{GRIDS}[parallel]\n{keys}") for name, keys in splits.items()
    ]
    mpi(6, *jobs, script="all.py").ok()
    for name in splits:
        assert_agree(name, "alone")


def test_spheres_give_one_answer_on_any_ranks_and_ranks_build_one_library(cli, mpi):
    jobs = []
    for name, last in (("whole", 180), ("partial", 120)):
        theta, phi = (angle.ravel() for angle in np.meshgrid(np.arange(0, last + 1, 6.0), np.arange(0, 360, 6.0)))
        np.savez("scan.npz", frequency=[9e9, 10e9], field=noise(2, 2, theta.size), theta=theta, phi=phi, radius=0.3)
        cli("import", "scan.npz", "--aut-radius", "0.04", "-o", f"{name}.zarr").ok()
        cli("run", write_job(scan=f"{name}.zarr", output=name, tables=GRIDS)).ok()
        for split in SPLITS:
            tables = f'{GRIDS}[weights]\nlibrary = "weights"\n[parallel]\nsplit = "{split}"'
            jobs.append(write_job(f"{name}-{split}.toml", f"{name}.zarr", f"{name}-{split}", tables))
    assert "0 hits, 2 missed" in mpi(2, "weights", "build", jobs[-1]).ok().out
    Path("all.py").write_text(RUN_ALL)
    mpi(3, *jobs, script="all.py").ok()
    for job in jobs:
        name, output = job.split("-")[0], job.removesuffix(".toml")
        assert all(row.get("weights", "hit") == "hit" for row in hpcnf.read_figures(output))
        for read in (hpcnf.read_far_field, hpcnf.read_aperture):
            assert error_db(components(read(output)), components(read(name))) < AGREEMENT_DB


SHARES = """
import sys, hpcnf
from mpi4py import MPI
from hpcnf.methods.least_squares import fit, problem

def watch(module, name, count):
    original = getattr(module, name)
    def watched(*arguments):
        print(count(*arguments), file=open(f"held.{MPI.COMM_WORLD.rank}", "a"))
        return original(*arguments)
    setattr(module, name, watched)
watch(fit, "Sampling", lambda waves, position, *_: len(position))
watch(problem, "points_of", lambda scan, samples, _: samples.field.shape[1])
try:
    hpcnf.run_job("job.toml")
except hpcnf.InputError as error:
    print(error, file=open(f"error.{MPI.COMM_WORLD.rank}", "w"))
"""


def test_ranks_share_the_samples_inside_frequency_groups_and_survive_a_failed_frequency(cli, mpi):
    points = jittered(square(12), 0.1, 0.1)
    save("scan.npz", points, frequency=[9e9, 10e9, 20e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    write_job(tables=TINY_GRIDS + "[parallel]\nfrequencies = 2")
    Path("shares.py").write_text(SHARES)
    mpi(4, script="shares.py").ok()
    for rank in range(4):
        assert all(0.4 < int(count) / len(points) < 0.6 for count in Path(f"held.{rank}").read_text().split())
        assert "At 20 GHz: no result" in Path(f"error.{rank}").read_text()
    assert [row["status"] for row in hpcnf.read_figures("out")] == ["done", "done", "failed"]


def test_all_three_partitions_combine(cli, mpi):
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    outcome = mpi(8, "run", job_for("rings", "mixed", "frequencies = 2\nrings = 2")).ok()
    assert "2 over frequencies × 2 over θ cuts × 2 over rings" in outcome.out
    assert outcome.out.count("100%") == 1
    assert_agree("rings-mixed", "rings-alone")


WATCH = """
import json, sys
from mpi4py import MPI
import hpcnf
from hpcnf.store.chunks import ChunkFiles

seen = {"read": [], "write": []}
def watch(name):
    original = getattr(ChunkFiles, name)
    def watched(files, chunk, values):
        array = files.file_of(chunk).parents[len(chunk)].name
        if array in ("field", "e_theta"):
            seen[name].append(f"{array}/{chunk}")
        return original(files, chunk, values)
    setattr(ChunkFiles, name, watched)
watch("read"), watch("write")
for job in sys.argv[1:]:
    hpcnf.run_job(job)
    json.dump(seen, open(f"{job}.{MPI.COMM_WORLD.rank}", "w"))
    seen["read"].clear(), seen["write"].clear()
"""


def test_ranks_read_only_their_own_chunks_and_write_their_own_output(cli, mpi):
    save("scan.npz", ring_points(np.arange(100) * 0.45 * L, 1500, 0.1), frequency=[9e9, 10e9])
    cli("import", "scan.npz", "-o", "scan.zarr").ok()
    Path("watch.py").write_text(WATCH)
    tables = GRIDS.split("[aperture]")[0] + '[parallel]\nsplit = "{}"'
    mpi(
        2,
        *(write_job(split, output=f"{split}-out", tables=tables.replace('"{}"', f'"{split}"')) for split in SPLITS),
        script="watch.py",
    ).ok()
    for split, most_shared in (("frequencies", 0), ("rings", 2), ("theta", 2)):
        seen = [json.loads(Path(f"{split}.{rank}").read_text()) for rank in (0, 1)]
        read = [{key for key in rank["read"] if key.startswith("field")} for rank in seen]
        assert len(read[0] | read[1]) == 10
        assert len(read[0] & read[1]) == most_shared
        written = [set(rank["write"]) for rank in seen]
        assert len(written[0]) == len(written[1]) > 0
        assert not written[0] & written[1]


ONE_BAD = """
import sys, hpcnf
from mpi4py import MPI
from hpcnf.pipeline import frequency as solve
from hpcnf.errors import RankFailure

original = solve.measure_levels
solve.measure_levels = lambda samples: 1 / 0 if samples.frequency == 8e9 and samples.rows.start else original(samples)
for job in sys.argv[1:]:
    try:
        hpcnf.run_job(job)
    except (hpcnf.InputError, RankFailure) as error:
        print(type(error).__name__, error, file=open(f"{job}.{MPI.COMM_WORLD.rank}", "w"))
"""


def test_a_damaged_chunk_and_a_fault_on_some_ranks_cost_only_their_own_frequencies(cli, mpi):
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    Path("rings.zarr/field/c/2/0/0").write_bytes(b"damaged")
    Path("bad.py").write_text(ONE_BAD)
    plans = {"groups": "frequencies = 4", "theta": "theta = 4", "mixed": "theta = 2\nrings = 2", "rings": "rings = 4"}
    mpi(4, *(job_for("rings", name, keys) for name, keys in plans.items()), script="bad.py").ok()
    for name in plans:
        (message,) = {Path(f"rings-{name}.toml.{rank}").read_text() for rank in range(4)}
        faulty = name != "groups"
        assert message.startswith("RankFailure" if faulty else "InputError")
        assert message.count("field/c/2/0/0 is damaged") == 1
        assert message.count("ZeroDivisionError") == faulty
        statuses = [row["status"] for row in hpcnf.read_figures(f"rings-{name}")]
        assert statuses == ["done", "failed" if faulty else "done", "failed", "done"]
        found, alone = (components(hpcnf.read_far_field(f"rings-{label}", 3)) for label in (name, "alone"))
        assert error_db(found, alone) < AGREEMENT_DB


FAULT = """
import time
from mpi4py import MPI
from hpcnf.pipeline import frequency as solve
from hpcnf.cli.main import main
from hpcnf.parallel import mailbox
if MPI.COMM_WORLD.rank == 1:
    solve.measure_levels = lambda samples: bytearray(1 << 60)
if MPI.COMM_WORLD.rank == 2 and {stuck}:
    solve.measure_levels = lambda samples: time.sleep(1000)
mailbox.PATIENCE_SECONDS = 1 if {stuck} else 100
main()
"""


@pytest.mark.parametrize("stuck", [False, True])
def test_a_rank_out_of_memory_ends_those_that_wait_for_it_and_those_that_are_busy(cli, mpi, stuck):
    prepare(cli, "rings")
    Path("fault.py").write_text(FAULT.format(stuck=stuck))
    outcome = mpi(3, "run", job_for("rings", "rings", 'split = "rings"'), script="fault.py")
    assert outcome.status != 0 if stuck else outcome.status == 1
    assert outcome.err.count("out of memory") == outcome.err.count("(rank 1)") == 1


@pytest.mark.parametrize(
    ("arguments", "word"), [(["job.toml"], "'transform.metod'"), (["job.toml", "--fast"], "No such option")]
)
def test_a_mistake_that_all_ranks_see_is_said_once(mpi, arguments, word):
    write_job(tables='[transform]\nmetod = "fft"')
    assert mpi(3, "run", *arguments).refused().err.count(word) == 1


def test_the_wrong_launcher_is_refused(launcher):
    execute([sys.executable, "-m", "hpcnf", "run", write_job()], SLURM_STEP_NUM_TASKS="4").refused(
        "started 4", "--mpi="
    )


HOSTS = """
set -e
mount -t tmpfs none /run
ip link set lo up
for host in 1 2; do ip netns add host$host; done
ip link add wire netns host1 type veth peer name wire netns host2
for host in 1 2; do
    ip -n host$host address add 192.0.2.$host/24 dev wire
    for device in lo wire; do ip -n host$host link set $device up; done
done
for host in 1 2; do
    until ip -n host$host link show wire | grep -q "state UP"; do sleep 0.1; done
done
launcher=$1; shift
"$launcher" -n 1 ip netns exec host1 "$@" : -n 1 ip netns exec host2 "$@"
ip netns exec host1 cat /sys/class/net/wire/statistics/rx_bytes >received
"""


def test_a_job_runs_across_two_network_namespaces(cli):
    """With the mpich wheel whatever the library under test: its ranks reach their launcher without a network."""
    wheel = Path(sys.executable).with_name("mpiexec")
    private = ["unshare", "--net", "--mount"]
    need(wheel.exists() and shutil.which("ip"), "this needs the 'mpich' extra and iproute2")
    need(shutil.which("unshare") and execute([*private, "true"]).status == 0, "network namespaces need root")
    prepare(cli, "rings")
    cli("run", job_for("rings", "alone")).ok()
    command = [sys.executable, "-m", "hpcnf", "run", job_for("rings", "apart", 'split = "rings"')]
    network = {"UCX_TLS": "tcp,self", "UCX_NET_DEVICES": "wire", "MPIR_CVAR_NUM_CLIQUES": "2"}
    execute([*private, "env", "-u", "MPI4PY_LIBMPI", "bash", "-c", HOSTS, "bash", wheel, *command], **network).ok()
    assert_agree("rings-apart", "rings-alone")
    assert int(Path("received").read_text()) > components(hpcnf.read_far_field("rings-alone")).nbytes / 3


def test_a_terminal_gets_a_bar_through_the_launcher(cli, launcher):
    prepare(cli, "grid")
    screen, terminal = pty.openpty()
    command = [launcher, "-n", "2", sys.executable, "-m", "hpcnf", "run", job_for("grid", "out")]
    environment = os.environ | LOCAL_MPI | {"TERM": "xterm"}
    subprocess.run(
        command, stdin=subprocess.DEVNULL, stdout=terminal, stderr=terminal, timeout=120, check=True, env=environment
    )
    os.close(terminal)
    shown = b""
    with suppress(OSError):
        while part := os.read(screen, 4096):
            shown += part
    os.close(screen)
    assert "━" in shown.decode()
    assert "% after" not in shown.decode()


@pytest.mark.parametrize(
    ("ranks", "frequencies", "held", "plan"),
    [
        (4, 100, 1000, RunPlan(4, 1, 1)),
        (4, 1, 1000, RunPlan(1, 4, 1)),
        (6, 2, 1000, RunPlan(2, 3, 1)),
        (8, 100, 3e9, RunPlan(2, 1, 4)),
    ],
)
def test_the_automatic_plan(ranks, frequencies, held, plan):
    frequency = np.linspace(9e9, 10e9, frequencies)
    assert RunPlanner(Cost(held, set_up=0.2, swept=0.8), Budget(PROGRAM_BYTES + 1e9)).plan(ranks, frequency) == plan
    shares = [plan.frequencies_of(group * plan.grid_size, frequency) for group in range(plan.frequencies)]
    assert sorted(np.concatenate(shares)) == list(range(frequencies))
