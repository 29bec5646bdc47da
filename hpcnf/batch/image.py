"""From a stored far field alone to the field on a plane."""

from dataclasses import replace
from pathlib import Path

from hpcnf.batch.produce import Order, Solution, produce
from hpcnf.batch.run import conclude
from hpcnf.errors import InputError
from hpcnf.methods.tabulated import TabulatedPattern
from hpcnf.model.arrays import Complex, Real
from hpcnf.model.fields import Plane
from hpcnf.model.findings import at_frequency
from hpcnf.parallel.crew import Crew
from hpcnf.parallel.plan import make_plan
from hpcnf.parallel.team import Team
from hpcnf.store.header import read_header, stored_findings
from hpcnf.store.result import RESULT_NAME, open_field


def solve_table(frequency: float, theta: Real, phi: Real, field: Complex, max_theta: float | None) -> Solution:
    pattern = TabulatedPattern(frequency, theta, phi, field)
    source = replace(pattern.source, max_theta=min(pattern.source.max_theta, max_theta or 90.0))
    return Solution(pattern, source, findings=at_frequency(pattern.findings(), frequency))


def image(
    far_field: Path, plane: Plane, max_theta: float | None, folder: Path, team: Team, overwrite: bool, bar: bool
) -> None:
    stored, inherited = open_field(far_field, "far_field"), stored_findings(read_header(far_field))
    if (folder / RESULT_NAME).resolve() == far_field.resolve():
        raise InputError(f"the output would replace {far_field}, which is the input. Choose another folder.")

    def solve(index: int, crew: Crew) -> Solution:
        field = stored.read(index)
        try:
            return solve_table(stored.frequency[index], stored.rows, stored.columns, field, max_theta)
        except InputError as error:
            raise InputError(f"{far_field}: {error}") from None

    record = {"method": "back_projection", "input": {"path": str(far_field)}}
    plan = make_plan(team.size, stored.frequency)
    order = Order("back-projection", stored.frequency, solve, plan, None, plane, record, inherited)
    produce(order, folder / RESULT_NAME, overwrite, team, bar)
    conclude(folder, True, team)
