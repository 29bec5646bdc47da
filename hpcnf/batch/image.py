"""From a stored far field alone to the field on a plane."""

from pathlib import Path

from hpcnf.batch.choices import check_size
from hpcnf.batch.estimate import table_cost
from hpcnf.batch.produce import Advance, Order, Solution
from hpcnf.batch.products.image import ApertureImage
from hpcnf.batch.run import deliver, settings_digest
from hpcnf.errors import InputError, Unsolved
from hpcnf.methods.tabulated import TabulatedPattern, unmasked_rows
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Plane
from hpcnf.model.findings import Finding, is_failure
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.plan import Planner
from hpcnf.parallel.resources import find_budget, find_threads
from hpcnf.parallel.team import Team
from hpcnf.store.header import content_digest, read_header, stored_failures, stored_findings
from hpcnf.store.result import RESULT_NAME, StoredPart

_EDGE_LIMIT_DB = -50.0


def solve_table(frequency: float, theta: Real, phi: Real, field: Complex, max_theta: float | None) -> Solution:
    kept = abs(theta) <= (max_theta or 180.0) + 1e-9
    theta, field = theta[kept], field[:, kept]
    known = unmasked_rows(theta, field)
    pattern = TabulatedPattern(theta[known], phi, field[:, known])
    masked = (
        f"the far field has masked directions beyond θ = {pattern.max_theta:g}°, so the image leaves out all that lies "
        "beyond. [aperture] in the scan's job uses every direction that is not masked."
    )
    findings = pattern.findings("the far field")
    findings += Finding("masked_pattern", masked, -pattern.max_theta).only_if(
        not known.all() and pattern.max_theta < 90
    )
    if pattern.max_theta < 89 and pattern.edge_db > _EDGE_LIMIT_DB:
        message = (
            f"the far field stops at θ = {pattern.max_theta:g}°, where it is {pattern.edge_db:.0f} dB of the peak "
            f"(limit {_EDGE_LIMIT_DB:.0f} dB), so the image is blurred. Use a pattern that reaches further."
        )
        findings.append(Finding("truncated_pattern", message, pattern.edge_db))
    return Solution(float(frequency), pattern, pattern.source(frequency), findings=findings)


def image(
    far_field: Path, plane: Plane, max_theta: float | None, folder: Path, team: Team, overwrite: bool, bar: bool
) -> None:
    attributes, stored = read_header(far_field, "result"), StoredPart(far_field, "far_field")
    inherited = [finding for finding in stored_findings(attributes) if not is_failure(finding)]
    failed = stored_failures(attributes)
    if (folder / RESULT_NAME).resolve() == far_field.resolve():
        raise InputError(f"the output would replace {far_field}, which is the input. Choose another folder.")
    check_size("--x and --y", plane.y, plane.x)

    def solve(index: int, crew: Crew, advance: Advance) -> Solution:
        if index in failed:
            raise Unsolved("input", f"{far_field} holds no far field there: {failed[index]}")
        field = stored.read(index)
        try:
            return solve_table(stored.frequency[index], stored.axes["theta"], stored.axes["phi"], field, max_theta)
        except InputError as error:
            raise InputError(f"{far_field}: {error}") from None

    record = {
        "method": "back_projection",
        "input": {"path": str(far_field), "fingerprint": team.on_root(lambda: content_digest(far_field))},
        "job_fingerprint": settings_digest([plane.x, plane.y, plane.z, max_theta]),
    }
    product = ApertureImage(plane)
    planner = Planner(table_cost(stored.axes["theta"], stored.axes["phi"], product.part), find_budget(None, team))
    order = Order(
        "back-projection", stored.frequency, solve, planner, [product], record, inherited, find_threads(None, team)
    )
    deliver(order, folder, True, overwrite, team, bar)
