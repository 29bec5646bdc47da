"""`hpcnf simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import Display, Overwrite, Progress, quantity, values
from hpcnf.errors import InputError, suggestion
from hpcnf.model.units import wavelength_of
from hpcnf.parallel.launch import world

_STEP_WAVELENGTHS = 0.45


def simulate(
    model: Annotated[
        str,
        typer.Argument(
            metavar="MODEL", help="array (tapered), sar (seven panels), slots (18-inch plate), radiometer or horns."
        ),
    ],
    output: Annotated[Path, typer.Option("--output", "-o", metavar="SCAN.zarr", help="The archive to write.")],
    frequency: Annotated[
        list[float] | None, values("frequency", "One value or START:STOP:STEP; may be repeated.")
    ] = None,
    plan: Annotated[
        Path | None, typer.Option(metavar="POINTS.json", help="Measure on the points of `hpcnf plan`.")
    ] = None,
    geometry: Annotated[str | None, typer.Option(help="polar (the default) or rectangular.")] = None,
    distance: Annotated[float | None, quantity("length", "From the antenna to the scan.", positive=True)] = None,
    scan_radius: Annotated[
        float | None, quantity("length", "Or half the side of a square scan.", positive=True)
    ] = None,
    step: Annotated[
        float | None, quantity("length", "Between rings or lines; 0.45 λ by default.", positive=True)
    ] = None,
    line_step: Annotated[
        float | None, quantity("length", "Along x in a rectangular scan; --step by default.", positive=True)
    ] = None,
    ring_samples: Annotated[
        int | None, typer.Option(min=3, help="One count for all rings, in place of their own.")
    ] = None,
    sag: Annotated[float, quantity("length", "Curve a polar scan: its rim is this much nearer.")] = 0.0,
    xy_error: Annotated[
        float | None, quantity("length", "The largest position error in x and in y.", positive=True)
    ] = None,
    z_error: Annotated[float | None, quantity("length", "The largest position error in z.", positive=True)] = None,
    error_pattern: Annotated[
        str, typer.Option(help="random, smooth (Wittmann's ripples) or drift (along the path).")
    ] = "random",
    noise: Annotated[
        float | None, quantity("level", "The rms noise in each channel, in dB of the aperture's field.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="For the position errors and the noise.")] = 0,
    steer_theta: Annotated[float | None, quantity("angle", "The beam's θ.")] = None,
    steer_phi: Annotated[float | None, quantity("angle", "The beam's φ.")] = None,
    phase_step: Annotated[float | None, quantity("angle", "On two panels of sar; 20° by default.")] = None,
    blocked: Annotated[
        list[int] | None, typer.Option(help="A slot of slots to block, by number; may be repeated.")
    ] = None,
    directive_probe: Annotated[
        bool, typer.Option("--directive-probe", help="Measure with an asymmetric probe.")
    ] = False,
    basis: Annotated[str, typer.Option(help="xy, or rho-phi for a probe that turns with φ.")] = "xy",
    theta: Annotated[Any, values("angle", "The exact far field's θ, as START:STOP:STEP.")] = None,
    phi: Annotated[Any, values("angle", "The exact far field's φ, as START:STOP:STEP.")] = None,
    overwrite: Overwrite = False,
    progress: Progress = Display.AUTO,
) -> None:
    """Scan a model antenna, and write its exact far field too.

    The far field goes to SCAN.exact.zarr, a directive probe's pattern to SCAN.probe.zarr, and the
    model's panels or slots to SCAN.elements.csv. What is left out suits the model.
    """
    group = world()
    with group.failing_together():
        import numpy as np

        from hpcnf.formats.plan import read_plan
        from hpcnf.importing.options import BASES
        from hpcnf.simulation.archive import simulate_scan
        from hpcnf.simulation.errors import Errors
        from hpcnf.simulation.models import build_model
        from hpcnf.simulation.scans import ScanShape

        antenna = build_model(model, phase_step=phase_step, blocked=blocked)
        steer = (
            antenna.steer[0] if steer_theta is None else steer_theta,
            antenna.steer[1] if steer_phi is None else steer_phi,
        )
        if basis not in BASES:
            raise InputError(f"--basis: '{basis}' is not known. {suggestion(basis, BASES)}")
        if plan and any((geometry, distance, scan_radius, step, sag, ring_samples, line_step)):
            raise InputError(
                "--plan sets the scan. Leave out --geometry, --distance and the other options of its shape."
            )
        planned = read_plan(plan) if plan else None
        band = np.hstack(frequency or [planned.frequency if planned else antenna.frequency])
        shape = planned or ScanShape(
            geometry or "polar",
            scan_radius or antenna.scan_radius,
            distance or antenna.distance,
            step or _STEP_WAVELENGTHS * wavelength_of(band.max()),
            sag,
            ring_samples,
            line_step,
        )
        origin = {"model": model, "phase_step": phase_step, "blocked": blocked}
        simulate_scan(
            replace(antenna, steer=steer),
            shape,
            band,
            output,
            group,
            origin=origin,
            errors=Errors(xy_error or 0.0, z_error or 0.0, error_pattern, noise, seed),
            directive_probe=directive_probe,
            turning_probe=basis != "xy",
            theta=theta,
            phi=phi,
            overwrite=overwrite,
            bar=progress.is_bar,
        )
