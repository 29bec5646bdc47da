"""Compressed files, zips and tars, for every reader."""

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat
from support.exact import FREQUENCY, Probe, error_db
from support.files import far_of, fields_of, opened
from support.formats import BAND, CONTAINERS, FIELD, POINTS
from support.importing import write_table
from support.mutations import check_mutations
from support.scans import PHI, THETA, scan_of
from support.sweeps import assert_scan, read, write_scan

from hpcnf import InputError
from hpcnf.formats import packed
from hpcnf.formats.packed import Entry, only_file, unpack
from hpcnf.job.reading import validate
from hpcnf.job.schema import ProcessingTables
from hpcnf.model.directions import Directions
from hpcnf.pipeline.setup import make_pipeline

ARRAYS = {"frequency": BAND, "position": POINTS, "field": FIELD[:, :2]}
CUT = b"A cut\n-90 90 3 0 1 1 2\n1 2 3 4\n5 6 7 8\n9 1 2 3\n"


def zipped(files):
    with zipfile.ZipFile(data := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return data.getvalue()


def tarred(files, **attributes):
    with tarfile.open(fileobj=(data := io.BytesIO()), mode="w") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            for key, value in attributes.items():
                setattr(member, key, value)
            archive.addfile(member, io.BytesIO(content))
    return data.getvalue()


PACKINGS = {
    ".gz": lambda name, data: gzip.compress(data, mtime=0),
    ".bz2": lambda name, data: bz2.compress(data),
    ".xz": lambda name, data: lzma.compress(data, preset=0),
    ".zip": lambda name, data: zipped({f"a/{name}": data, "README.txt": b"x y\n1 2\n", f"__MACOSX/._{name}": b"\0"}),
    ".tar": lambda name, data: tarred({name: data, "photo.png": b"\x89PNG\0\0"}),
    ".tgz": lambda name, data: gzip.compress(tarred({f"{name}.gz": gzip.compress(data, mtime=0)}), mtime=0),
}


@pytest.mark.parametrize(
    ("suffix", "kind"), list(zip(PACKINGS, ["table", "npz", "HDF5", "MATLAB 7", "MATLAB 7.3", "table"], strict=True))
)
def test_near_and_far_fields_in_any_packing(suffix, kind):
    (write_table if kind == "table" else CONTAINERS[kind])("scan.bin", ARRAYS)
    Path(f"scan{suffix}").write_bytes(PACKINGS[suffix]("scan.bin", Path("scan.bin").read_bytes()))
    with opened(f"scan{suffix}") as scan:
        assert fields_of(scan) == pytest.approx(FIELD[:, :2])
    Path("far.cut").write_bytes(CUT)
    Path(f"far.cut{suffix}").write_bytes(PACKINGS[suffix]("far.cut", CUT))
    assert np.array_equal(far_of(f"far.cut{suffix}")[1], far_of("far.cut")[1])


def test_a_probe_file_of_matlab_variables_in_a_zip():
    probe, theta = Probe([(0, 0, 0), (0.2, 0.1, -0.25)], [(1, 0), (0.5j, 0)]), np.arange(0, 181, 4.0)
    e_theta, e_phi = probe.pattern(theta, PHI)
    savemat("probe.mat", {"freq": FREQUENCY, "theta": theta, "phi": PHI, "E_th": e_theta, "E_ph": e_phi})
    Path("probe.zip").write_bytes(zipped({"probe.mat": Path("probe.mat").read_bytes()}))
    tables = validate(ProcessingTables, {"probe": {"model": "pattern", "file": "probe.zip"}})
    found = make_pipeline(tables, Path(), scan_of(POINTS)).probe(FREQUENCY).pattern
    expected = probe.pattern(THETA, PHI)
    assert error_db(found.far_field(Directions.grid(THETA, PHI)), expected / expected[0, 0, 0]) < -100


def test_sweeps_in_a_tar_a_zip_and_each_compressed():
    files = {str(path): path.read_bytes() for path in write_scan()}
    Path("a.tar.gz").write_bytes(gzip.compress(tarred(files)))
    assert assert_scan("a.tar.gz", units="mm").name == "a.tar.gz/scan/*.s2p"
    Path("a.zip").write_bytes(zipped({name.replace("/", "\\"): data for name, data in files.items()}))
    assert_scan("a.zip", units="mm")
    for name, data in files.items():
        Path(f"{name}.gz").write_bytes(gzip.compress(data))
    assert_scan("scan/*.gz", units="mm")


def test_messages_name_the_file_within_and_nothing_is_left(cli):
    Path("a.zip").write_bytes(zipped({"b/scan.csv": b"x[m],y[m],re,im\n0,0,1,1\n1,0,1,one\n"}))
    cli("import", "a.zip", "-o", "scan.zarr").refused("a.zip/b/scan.csv, line 3")
    Path("far.zip").write_bytes(zipped({"1.cut": CUT, "2.cut": CUT}))
    cli("export", "far.zip", "-o", "far.csv").refused("far.zip holds 2 files (1.cut, 2.cut)", "Unpack it")
    assert sorted(path.name for path in Path().iterdir()) == ["a.zip", "far.zip"]


def test_a_damaged_file_among_its_like_is_not_passed_over():
    write_table("9.csv", ARRAYS)
    Path("a.zip").write_bytes(zipped({"9.csv": Path("9.csv").read_bytes(), "12.csv": b""}))
    with pytest.raises(InputError, match=r"a\.zip/12\.csv is empty"):
        read("a.zip")


def test_nothing_is_written_or_read_outside_the_folder(tmp_path):
    Path(folder := "a/b").mkdir(parents=True)
    names = {"../up": b"1", f"{tmp_path}/absolute": b"2"}
    for data in (zipped(names), tarred(names)):
        Path("packed").write_bytes(data)
        entries = unpack(Entry.of(Path("packed")), Path(folder))
        assert sorted(entry.path.read_bytes() for entry in entries) == [b"1", b"2"]
    assert [path for path in Path().rglob("*") if path.is_file() and Path(folder) not in path.parents] == [
        Path("packed")
    ]
    Path("packed").write_bytes(tarred({"scan.csv": b""}, type=tarfile.SYMTYPE, linkname="packed"))
    with pytest.raises(InputError, match=r"packed/scan\.csv is a link"):
        read("packed")


def test_sizes_and_layers_are_bounded(monkeypatch):
    monkeypatch.setattr(packed, "_FREE_GROWTH_BYTES", 1000)
    zeros = bytes(2_000_000)
    hidden = gzip.compress(tarred({".skipped": zeros, "a": b"1"}))
    for data in (gzip.compress(zeros), zipped({"a": zeros}), zipped({"a.gz": gzip.compress(zeros)}), hidden):
        Path("packed").write_bytes(data)
        with pytest.raises(InputError, match="packed unpacks to over"):
            read("packed")
    data = CUT
    for _ in range(4):
        data = gzip.compress(data)
    Path("packed").write_bytes(data)
    with pytest.raises(InputError, match="packed over 3 times"):
        read("packed")


def test_a_tar_that_breaks_off_between_its_files_is_refused():
    Path("a.tar").write_bytes(tarred({"1.cut": CUT, "2.cut": CUT})[:1024])
    with pytest.raises(InputError, match=r"a\.tar is not a whole packed file"):
        far_of("a.tar")


@pytest.mark.parametrize("suffix", PACKINGS)
def test_damage_gives_the_same_bytes_or_a_refusal(suffix):
    def content(path):
        with only_file(path) as plain:
            if plain is not path and suffix != ".tar":  # A tar has no checksum of its content.
                assert plain.read_bytes() in (CUT, CUT * 2)  # Two compressed streams in a row are one file.

    data = {".zip": zipped, ".tar": tarred}.get(suffix, lambda files: PACKINGS[suffix]("far.cut", CUT))(
        {"far.cut": CUT}
    )
    Path(f"a{suffix}").write_bytes(data)
    assert check_mutations(Path(f"a{suffix}"), content, count=30)[1]
