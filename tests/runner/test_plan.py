"""The automatic choice of how to split a job."""

import numpy as np
import pytest

from hpcnf.parallel.cost import PROGRAM_BYTES, Cost
from hpcnf.parallel.resources import Budget
from hpcnf.runner.plan import RunPlan, RunPlanner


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
