"""Files whose names or layout could be read in a plausible wrong way."""

import numpy as np
import pytest
from support.exact import Dipoles
from support.sweeps import assert_scan, files_of, read, write_scan

from hpcnf.errors import InputError
from hpcnf.importing.channels import Channel, channel_issues


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def marked(value, mark):
    return f"{value:.1f}".replace(".", mark)


@pytest.mark.parametrize(
    "name",
    [
        lambda x, y, n: f"scan/x_{marked(x, '_')}_y_{marked(y, '_')}.s2p",
        lambda x, y, n: f"scan/Y{marked(y, '_')}mm_X{marked(x, '_')}mm.s2p",
        "scan/x{x:g}_y{y:g}_{n}.s2p",
        "scan/x{x:g}_y{y:g}_90deg.s2p",
        "scan/V{y:g}_H{x:g}.s2p",
        "scan/H{x:g}_V{y:g}.s2p",
        "scan/vert{y:g}mm_horiz{x:g}mm.s2p",
        "scan/row_{y:g}_col_{x:g}.s2p",
        "scan/V_{x:g}_{y:g}.s2p",
    ],
)
def test_names_give_the_true_positions(name):
    write_scan(name)
    assert_scan("scan", units="mm")


def test_digits_that_may_be_decimals_are_not_passed_over():
    write_scan(lambda x, y, n: f"scan/x{x:g}_y{marked(y, '-')}.s2p")
    with pytest.raises(InputError, match="the digits after y and '-' may be its decimals"):
        read("scan", units="mm")


def test_only_an_unnamed_component_is_offered_the_other_name():
    for titles, is_offered in (("re,im", True), ("ex_re,ex_im", False)):
        np.savetxt("scan.csv", [[0, 0, 1, 2], [0, 1, 2, 1]], delimiter=",", header=f"x[m],y[m],{titles}", comments="")
        with files_of("scan.csv") as files:
            (issue,) = channel_issues(files, 1e10, {0: Channel(0, 0, 0)}, ("x", "y"))
        assert ("--component y" in issue.message) == is_offered


@pytest.mark.parametrize("columns", ["re,im", "dB,deg"])
@pytest.mark.parametrize("in_blocks", [False, True])
def test_a_matrix_whose_parts_fill_blocks_is_noticed(columns, in_blocks):
    field = Dipoles(side=9).on_plane(np.arange(-10, 11) * 0.014, np.arange(-4, 5) * 0.014, 0.045)[0]
    parts = {"re,im": [field.real, field.imag], "dB,deg": [20 * np.log10(abs(field)), np.angle(field, deg=True)]}
    values = np.stack(parts[columns], axis=1 if in_blocks else 2)
    np.savetxt("matrix.txt", values.reshape(len(field), -1))
    with files_of("matrix.txt", columns=columns, grid=("y=-56mm:56mm:14mm", "x=-140mm:140mm:14mm")) as (file,):
        assert any("block of columns" in caution for caution in file.cautions) == in_blocks


def test_a_probe_that_is_never_turned_scans_a_plane_and_a_turned_one_can_be_taken_so(cli):
    x, y = np.mgrid[-4:5, -4:5].reshape(2, -1) * 0.014
    field = np.exp(-(x**2 + y**2) / 1e-3 + 20j * x)
    command = "import", "scan.csv", "--frequency", "10GHz", "--distance", "45mm", "-o", "scan.zarr", "--overwrite"

    def save_with(roll):
        rows = np.column_stack([x, y, 0 * x, 0 * x + roll, 0 * x, 0 * x, field.real, field.imag])
        np.savetxt("scan.csv", rows, delimiter=",", header="x[m],y[m],z[m],roll,pitch,yaw,Ex_re,Ex_im", comments="")

    save_with(roll=0)
    assert "plane-rectangular" in cli(*command).ok().out
    save_with(roll=180)
    cli(*command).refused("--columns")
    assert "plane-rectangular" in cli(*command, "--columns", "x[m],y[m],z[m],-,-,-,Ex_re,Ex_im").ok().out
