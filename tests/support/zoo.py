"""A seeded zoo of dipole antennas, scanned on each geometry, whose summaries are held against brute force.

Lengths are in wavelengths.
"""

import io
from contextlib import redirect_stderr, redirect_stdout
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.spatial.transform import Rotation

import hpcnf
from hpcnf.cli.main import main
from support.brute_force import BruteForce, Polarisation, Table, db, vector_at
from support.exact import FREQUENCY, grid_points, jittered, ring_points
from support.scans import L, read_csv, write_job
from support.spheres import Cloud, span, theta_phi

KINDS = ("pencil", "steered", "difference", "fan", "flat_topped", "circular", "omni", "back_lobe", "grating")
PLANES = ("rectangular", "polar", "spiral", "irregular")
SPHERES = ("sphere", "turned_sphere", "noisy_sphere", "partial_sphere")
DISTANCE, HALF_WIDTH, WATTS = 3.0, 13.0, 0.5


def dipoles(places, moments):
    antenna = Cloud()
    antenna.places, antenna.moments = np.asarray(places, float), np.asarray(moments, complex)
    antenna.radius = max(np.linalg.norm(antenna.places, axis=1).max(), 0.3)
    return antenna


def array(along_x, along_y, pitch=0.5, steer=(0, 0), moment=(1, 0, 0), back=None, turn=0.0):
    """A planar array with these excitations along its sides, which are turned by `turn` degrees.

    With `back`, a second layer leaves that share of the field in the opposite direction to +z.
    """
    places = grid_points(*((np.arange(len(side)) - (len(side) - 1) / 2) * pitch for side in (along_x, along_y)), 0.0)
    places = Rotation.from_euler("z", turn, degrees=True).apply(places)
    weights = np.outer(along_y, along_x).ravel() * np.exp(-2j * np.pi * places @ vector_at(*steer))
    if back is not None:
        places = np.vstack([places, places - [0, 0, 0.25]])
        weights = np.concatenate([weights, weights * 1j * (1 - back) / (1 + back)])
    return dipoles(places, np.outer(weights, moment))


def collinear(count, theta=90.0, pitch=0.5):
    """Vertical dipoles along z, whose ring of a beam lies at this θ."""
    z = (np.arange(count) - (count - 1) / 2) * pitch
    return dipoles(np.outer(z, [0, 0, 1]), np.outer(np.exp(-2j * np.pi * z * np.cos(np.radians(theta))), [0, 0, 1]))


def antenna_of(kind, geometry, seed):
    """An antenna of this kind with random sizes, angles and errors of excitation, a little off the origin."""
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    steer, turn = (rng.uniform(15, 35), rng.uniform(0, 360)), rng.uniform(0, 180)
    moment = np.array([[1, 0.1j, 0], [-0.1, 1, 0]][rng.integers(2)])
    sides = [np.kaiser(count, rng.uniform(0, 3)) for count in rng.integers(6, 10, 2)]
    flat = np.sinc(np.linspace(-2.5, 2.5, 12))
    antenna = {
        "pencil": lambda: array(*sides, moment=moment, back=0.03, turn=turn),
        "steered": lambda: array(*sides, steer=steer, moment=moment, back=0.03),
        "difference": lambda: array(np.linspace(-1, 1, 8), sides[1], moment=moment, back=0.03, turn=turn),
        "fan": lambda: array(np.ones(14), [1, 1], steer=(steer[0] / 2, turn), moment=moment, back=0.03, turn=turn),
        "flat_topped": lambda: array(flat, flat[1:-1], moment=moment, back=0.03, turn=turn),
        "circular": lambda: array(*sides, steer=steer, moment=(1, rng.choice([-1j, 1j]), 0), back=0.03),
        # A plane sees a ring only as a conical beam.
        "omni": lambda: collinear(8, rng.uniform(90, 105) if geometry in SPHERES[:3] else 42),
        "back_lobe": lambda: array(*sides, steer=(steer[0] / 4, steer[1]), moment=moment, back=rng.uniform(0.3, 0.7)),
        "grating": lambda: array(np.ones(6), np.ones(6), rng.uniform(0.8, 0.95), steer, moment, back=0.03),
    }[kind]()
    errors = 1 + 0.03 * (rng.normal(size=(len(antenna.places), 2)) @ [1, 1j])
    places, moments = antenna.places + rng.uniform(-0.3, 0.3, 3), antenna.moments * errors[:, None]
    if geometry == "turned_sphere":
        turned = Rotation.from_rotvec(rng.uniform(1, np.pi) * vector_at(rng.uniform(60, 120), turn)).as_matrix()
        places, moments = places @ turned.T, moments @ turned.T
    return dipoles(places, moments)


def command(*arguments):
    """Run `hpcnf` in this process. It must succeed."""
    messages = io.StringIO()
    with mock.patch("sys.argv", ["hpcnf", *map(str, arguments)]), redirect_stdout(messages), redirect_stderr(messages):
        try:
            main()
        except SystemExit as stop:
            status = stop.code
    assert not status, messages.getvalue()


def scan_sphere(antenna, last=180.0, noise_db=None, seed=0):
    step = 180 / (6 * np.ceil((2 * np.pi * antenna.radius + 12) / 6))
    arrays = theta_phi(antenna, 2 * antenna.radius + 4, span(0, last, step), span(0, 360 - step, step))
    if noise_db is not None:
        noise = np.random.default_rng(seed).normal(size=(*arrays["field"].shape, 2)) @ [1, 1j] / 2**0.5
        arrays["field"] += noise * np.abs(arrays["field"]).max() * 10 ** (noise_db / 20)
    np.savez("scan.npz", frequency=FREQUENCY, **arrays)
    command("import", "scan.npz", "--aut-radius", antenna.radius * L, "-o", "scan.zarr", "--overwrite")


def scan_plane(antenna, geometry="rectangular", half_width=HALF_WIDTH, distance=DISTANCE):
    """Returns the samples' positions and their field."""
    options = ["--aut-radius", antenna.radius * L]
    if geometry == "spiral":
        sizes = "--distance", distance * L, "--scan-radius", half_width * L
        command("plan", "spiral", "--frequency", FREQUENCY, *options, *sizes, "-o", "plan.csv", "--overwrite")
        points, options = np.loadtxt("plan.csv", delimiter=",", skiprows=1)[:, :3], ["--plan", "plan.json"]
    elif geometry == "polar":
        radius = np.linspace(0, half_width, int(half_width / 0.4) + 1)
        points = ring_points(radius * L, [1] + [96] * (radius.size - 1), distance * L)
    else:
        axis = np.linspace(-half_width, half_width, int(2 * half_width / 0.44) + 1) * L
        points = grid_points(axis, axis, distance * L)
        points = jittered(points, 0.08, 0.08) if geometry == "irregular" else points
    field = antenna.near(points / L)[:, :2].T
    np.savez("scan.npz", frequency=FREQUENCY, field=field[None], position=points)
    command("import", "scan.npz", *options, "-o", "scan.zarr", "--overwrite")
    return points / L, field


def summary(tables="", far_field="theta = [0]\nphi = [0]", report=False):
    """Run a job on the last scan, and return its row of the summary."""
    command("run", write_job(tables=f"[far_field]\n{far_field}\n{tables}", report=report), "--overwrite")
    return hpcnf.read_figures("out")[0]


def check(kind, geometry, seed=0, step=0.5):
    """Scan an antenna. Return its summary, and a line for each column in which that departs from brute force.

    On a sphere brute force works on the exact field. A truncated or noisy scan has a pattern of its own, so there it
    works on the result's. Its grid has this `step` in degrees.
    """
    antenna = antenna_of(kind, geometry, seed)
    expected = {"frequency_hz": FREQUENCY}
    if geometry in SPHERES:
        last, noise_db = 140 if geometry == "partial_sphere" else 180, -50 if geometry == "noisy_sphere" else None
        scan_sphere(antenna, last, noise_db, seed)
        theta, phi = span(0, 180, 2.5), span(0, 357.5, 2.5)
    else:
        expected |= _plane_figures(antenna, geometry, *scan_plane(antenna, geometry))
        theta, phi = span(0, 90, 0.6), span(0, 359.4, 0.6)

    gain = f"[gain]\ninput_power = {WATTS}"
    if geometry in PLANES or geometry == "noisy_sphere":
        found = summary(gain, f"theta = {theta.tolist()}\nphi = {phi.tolist()}")
        far = hpcnf.read_far_field("out")
        field = np.stack([far.e_theta[0], far.e_phi[0]])
    else:
        found, field = summary(gain), antenna.far(theta, phi)
    faults = _departures(found, Table(theta, phi, field, step), expected, geometry)
    (written,) = read_csv(Path("out/summary.csv"))
    unexplained = [name for name, text in written.items() if not text and name not in written["notes"]]
    return found, faults + [
        f"{name} is empty with no reason" for name in unexplained if name not in ("warnings", "notes")
    ]


def _plane_figures(antenna, geometry, points, field):
    if geometry not in ("rectangular", "polar"):
        return {}
    outwards = np.abs(points[:, :2]).max(axis=1) if geometry == "rectangular" else np.hypot(*points[:, :2].T)
    power = (np.abs(field) ** 2).sum(axis=0)
    return {
        "valid_angle_deg": np.degrees(np.arctan2(HALF_WIDTH - antenna.radius, DISTANCE)),
        "alias_free_angle_deg": 90.0,
        "edge_level_db": db(power[outwards > HALF_WIDTH - 1e-6].max() / power.max()),
    }


def _departures(found, table, expected, geometry):
    peak = vector_at(found["peak_theta_deg"], found["peak_phi_deg"])
    polarisation = Polarisation(found["co_polar"], found["polarisation_basis"], peak)
    brute = BruteForce(table, peak, polarisation, found["directivity_cone_deg"], found["valid_angle_deg"])
    expected |= brute.power_figures(WATTS) | brute.polarisation_figures() | brute.phase_centre(found["cut_planes"])
    expected |= {"side_lobe_db": brute.side_lobe_db(), "side_lobe_cone_deg": found["valid_angle_deg"]}
    for name in "xy":
        expected |= brute.cut_figures(name, found["cut_planes"])
    pairs = [(name, found[name], value) for name, value in expected.items()]

    # Lobes may be equal, so a direction is right if the pattern has the stated level there.
    pairs.append(("peak_dbv in its direction", found["peak_dbv"], 10 * np.log10(brute.peak_power)))
    if found["side_lobe_db"] is not None:
        power = table.power(vector_at(found["side_lobe_theta_deg"], found["side_lobe_phi_deg"]))
        pairs.append(("side_lobe_db in its direction", found["side_lobe_db"], db(power / brute.peak_power)))
    for name in "xy":
        if (angle := found[f"side_lobe_{name}_deg"]) is not None:
            nearby = brute.cut(name, found["cut_planes"], [angle - 0.02, angle + 0.02])
            level = db(np.abs(brute.co_polar(nearby)).max() ** 2)
            pairs.append((f"side_lobe_{name}_db at its angle", found[f"side_lobe_{name}_db"], level))
    error = 1e-3 if geometry == "partial_sphere" else 3e-5  # Of the field, over its peak.
    return [f"{name} is {ours}, not {theirs}" for name, ours, theirs in pairs if not _agree(name, ours, theirs, error)]


def _agree(name, ours, theirs, error):
    if ours is None or theirs is None:
        return ours is theirs
    if name.startswith(("cross_polar", "side_lobe", "first_side", "axial", "front")) and "_db" in name:
        ours, theirs = (10 ** (-abs(value) / 20) for value in (ours, theirs))
        return abs(ours - theirs) < 0.006 * theirs + error  # 0.05 dB.
    if name.endswith("_m"):
        return abs(ours - theirs) < 0.02 * L
    if name == "tilt_deg":
        return abs((ours - theirs + 90) % 180 - 90) < 0.05 + 1000 * error
    return abs(ours - theirs) < (0.02 if "_db" in name else 0.06 + 100 * error)
