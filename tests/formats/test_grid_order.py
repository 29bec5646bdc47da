"""The warning for samples that follow a stated grid in another order."""

from pathlib import Path

import numpy as np
import pytest
from support.files import text_of
from support.formats import npz
from support.scans import noise
from support.sweeps import files_of

WAVENUMBER = 2 * np.pi / 0.03


def field_on(columns, rows, steering, seed):
    """The field (y, x) of an offset row of four sources on a slant, steered by so many degrees, with noise."""
    x, y = np.meshgrid((np.arange(columns) - columns // 2) * 0.014, (np.arange(rows) - rows // 2) * 0.014)
    along = np.arange(4)[:, None, None] * 0.014
    distance = np.sqrt((x - 0.02 - 0.8 * along) ** 2 + (y + 0.01 - 0.6 * along) ** 2 + 0.06**2)
    field = (np.exp(-1j * WAVENUMBER * (distance + along * np.sin(np.radians(steering)))) / distance**2).sum(axis=0)
    return field + 0.012 * np.abs(field).max() * noise(rows, columns, seed=seed)


def cautions(name, *grid, **hints):
    with files_of(name, grid=grid, **hints) as (file,):
        return " ".join(file.cautions)


def write(field):
    Path("scan.csv").write_text(text_of("re,im", field.reshape(-1, 1).view(float)))


@pytest.mark.parametrize(("columns", "rows", "steering"), [(31, 17, 0), (15, 30, 50), (25, 21, -30), (22, 21, 0)])
def test_the_advice_leads_to_the_order_that_is_silent(columns, rows, steering):
    x, y = f"x=0:{14 * (columns - 1)}mm:14mm", f"y=0:{14 * (rows - 1)}mm:14mm"
    field = field_on(columns, rows, steering, seed=rows)
    write(field)
    assert not cautions("scan.csv", y, x)
    assert cautions("scan.csv", x, y).endswith(
        "look swapped: the field is much smoother if x changes faster than y. Give y first."
    )
    assert "much smoother without --snake" in cautions("scan.csv", y, x, snake=True)

    field[1::2] = field[1::2, ::-1]
    write(field)
    assert not cautions("scan.csv", y, x, snake=True)
    assert "Give y first, with --snake." in cautions("scan.csv", x, y)
    npz("scan.npz", {"E": field})
    assert "much smoother with --snake" in cautions("scan.npz", y, x)
    with (
        files_of("scan.npz", grid=(y, x), snake=True) as (array,),
        files_of("scan.csv", grid=(y, x), snake=True) as (table,),
    ):
        assert not array.cautions
        assert array.position[:, :2] == pytest.approx(table.position[:, :2])


def test_noise_favours_no_order():
    write(noise(12, 9))
    assert not cautions("scan.csv", "y=0:11mm:1mm", "x=0:8mm:1mm")
