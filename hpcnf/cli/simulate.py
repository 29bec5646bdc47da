"""`hpcnf simulate`."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer

from hpcnf.cli.options import Display, Overwrite, Progress, quantity, values
from hpcnf.errors import InputError, suggestion
from hpcnf.model.units import parse_quantity
from hpcnf.parallel.launch import world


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
    geometry: Annotated[
        str | None,
        typer.Option(
            help="polar (the default), rectangular, cylindrical, spherical, thinned, scattered, box, arcs or flight."
        ),
    ] = None,
    distance: Annotated[float | None, quantity("length", "From the antenna to a planar scan.", positive=True)] = None,
    scan_radius: Annotated[
        float | None, quantity("length", "Or half the side of a square or a box.", positive=True)
    ] = None,
    step: Annotated[
        float | None,
        quantity("length", "Between rings, lines or poses; 0.45 λ, or what the model needs.", positive=True),
    ] = None,
    line_step: Annotated[
        float | None, quantity("length", "Along x in a rectangular scan; --step by default.", positive=True)
    ] = None,
    ring_samples: Annotated[
        int | None, typer.Option(min=3, help="One count for all rings, in place of their own.")
    ] = None,
    sag: Annotated[float, quantity("length", "Curve a polar scan: its rim is this much nearer.")] = 0.0,
    axis: Annotated[str | None, typer.Option(help="A cylinder's: x, y (the default) or z.")] = None,
    scan_length: Annotated[float | None, quantity("length", "A cylinder's, end to end.", positive=True)] = None,
    turn: Annotated[float | None, quantity("angle", "A cylinder's span of φ; 360° by default.", positive=True)] = None,
    max_theta: Annotated[
        float | None, quantity("angle", "Where a sphere, the arcs or a flight ends.", positive=True)
    ] = None,
    scan_centre: Annotated[
        str | None, typer.Option(metavar="X,Y,Z", help="Move the whole scan off the antenna by these lengths.")
    ] = None,
    tilt: Annotated[
        float | None, quantity("angle", "The largest random turn of the probe from its proper pose.", positive=True)
    ] = None,
    readings: Annotated[
        int, typer.Option(min=1, max=2, help="At each pose. With 1, each component has its own pass.")
    ] = 2,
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
    seed: Annotated[int, typer.Option(min=0, help="For the position errors, the tilts and the noise.")] = 0,
    steer_theta: Annotated[float | None, quantity("angle", "The beam's θ.")] = None,
    steer_phi: Annotated[float | None, quantity("angle", "The beam's φ.")] = None,
    phase_step: Annotated[float | None, quantity("angle", "On two panels of sar; 20° by default.")] = None,
    blocked: Annotated[
        list[int] | None, typer.Option(help="A slot of slots to block, by number; may be repeated.")
    ] = None,
    directive_probe: Annotated[
        bool, typer.Option("--directive-probe", help="Measure with an asymmetric probe.")
    ] = False,
    higher_order_probe: Annotated[
        bool, typer.Option("--higher-order-probe", help="As --directive-probe, and not of first order on a sphere.")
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
        from hpcnf.simulation.shapes import choose_shape

        antenna = build_model(model, phase_step=phase_step, blocked=blocked)
        steer = (
            antenna.steer[0] if steer_theta is None else steer_theta,
            antenna.steer[1] if steer_phi is None else steer_phi,
        )
        if basis not in BASES:
            raise InputError(f"--basis: '{basis}' is not known. {suggestion(basis, BASES)}")
        shape_options: dict[str, Any] = {
            "distance": distance,
            "scan_radius": scan_radius,
            "step": step,
            "line_step": line_step,
            "ring_samples": ring_samples,
            "sag": sag,
            "axis": axis,
            "scan_length": scan_length,
            "turn": turn,
            "max_theta": max_theta,
        }
        given = {name: value for name, value in shape_options.items() if value}
        if plan and (geometry or given):
            raise InputError(
                "--plan sets the scan. Leave out --geometry, --distance and the other options of its shape."
            )
        planned = read_plan(plan) if plan else None
        band = np.hstack(frequency or [planned.frequency if planned else antenna.frequency])
        shape = planned or choose_shape(geometry or "polar", antenna, band.max(), given)
        errors = Errors(xy_error or 0.0, z_error or 0.0, error_pattern, noise, seed, tilt or 0.0, _centre(scan_centre))
        origin = {"model": model, "phase_step": phase_step, "blocked": blocked}
        simulate_scan(
            replace(antenna, steer=steer),
            shape,
            band,
            output,
            group,
            origin=origin,
            errors=errors,
            directive_probe=directive_probe,
            turning_probe=basis != "xy",
            higher_order_probe=higher_order_probe,
            readings=readings,
            theta=theta,
            phi=phi,
            overwrite=overwrite,
            bar=progress.is_bar,
        )


def _centre(text: str | None) -> tuple[float, ...]:
    lengths = (text or "0,0,0").split(",")
    if len(lengths) != 3:
        raise InputError(f"--scan-centre: '{text}' is not three lengths. Write it like 2cm,0,-1cm.")
    try:
        return tuple(parse_quantity(length, "length") for length in lengths)
    except InputError as error:
        raise InputError(f"--scan-centre: {error}") from None
