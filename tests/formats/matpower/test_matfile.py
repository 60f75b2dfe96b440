import io
import struct
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from scipy.sparse import eye_array

import dispatchmodels as dm
from dispatchmodels.formats.matpower.matfile import read_variables
from dispatchmodels.formats.matpower.matlab import run
from tests.formats.mat_7_3 import write_mat_7_3

SAVED_BY_MATLAB = Path(scipy.io.__file__).parent / "matlab" / "tests" / "data"
HEADER = b"MATLAB 5.0".ljust(124) + b"\0\x01IM"


@pytest.fixture
def mpc(small):
    return run(small, "small.m").variables["mpc"]


@pytest.fixture
def saved(tmp_path):
    def saved(variables, **options):
        scipy.io.savemat(tmp_path / "small.mat", variables, **options)
        return dm.read_case(tmp_path / "small.mat")

    return saved


@pytest.mark.parametrize("packed", [False, True])
def test_a_struct_among_other_variables(mpc, saved, read, packed):
    names = np.array([["Zürich"], ["b"], [""]], dtype=object)
    case = saved({"note": "x", "mpc": mpc | {"bus_name": names}, "z": 1j}, do_compression=packed)
    assert case == read("mpc.bus_name = {'Zürich'; 'b'; ''};")


def test_a_struct_of_any_name_and_separate_tables(mpc, saved, read):
    assert saved({"results": mpc | {"success": True, "order": {"state": "e"}}}) == read()
    assert saved(mpc | {"gen": mpc["gen"].astype(np.int16)}) == read()


def test_refusals(mpc, saved):
    with pytest.raises(dm.CaseError, match=r"mpc.A adds"):
        saved({"mpc": mpc | {"A": eye_array(2).tocsc()}})
    with pytest.raises(dm.CaseError, match=r"several cases \(a, b\)"):
        saved({"a": mpc, "b": mpc})
    with pytest.raises(dm.CaseError, match=r"mpc.bus cannot be read: it is not a real matrix"):
        saved({"mpc": mpc | {"bus": mpc["bus"] * 1j}})


def test_version_7_3_as_matlab_saved_it():
    (value,) = read_variables((SAVED_BY_MATLAB / "testhdf5_7.4_GLNX86.mat").read_bytes(), "file").values()
    assert value == pytest.approx(np.pi / 4 * np.arange(9)[None])


def test_version_7_3_gives_the_same_case(mpc, saved, tmp_path):
    one_unit = mpc | {"gen": mpc["gen"][:1], "gencost": mpc["gencost"][:1]}  # a row must not turn into a column
    one_unit["bus_name"] = np.array([[f"Bus {row}"] for row in range(len(mpc["bus"]))], dtype=object)
    older = saved({"mpc": one_unit})
    write_mat_7_3(path := tmp_path / f"{older.name}.mat", {"mpc": one_unit})
    assert dm.read_case(path) == older
    path.write_bytes(path.read_bytes()[:3000])
    with pytest.raises(dm.CaseError, match="damaged"):
        dm.read_case(path)


@pytest.mark.parametrize(
    ("add", "message"),
    [
        (lambda file: file.create_dataset("huge", (10**6, 10**6), "f8", chunks=True), "more than the limit"),
        (lambda file: file.update(other=h5py.ExternalLink("other.mat", "/mpc")), "refers to data elsewhere"),
    ],
)
def test_version_7_3_past_its_limits(add, message, mpc, tmp_path):
    write_mat_7_3(path := tmp_path / "case.mat", {"mpc": mpc})
    with h5py.File(path, "r+") as file:
        add(file)
    with pytest.raises(dm.CaseError, match=message):
        dm.read_case(path)


def test_version_7_3_names_its_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pymatreader", None)
    with pytest.raises(dm.CaseError, match=r"dispatchmodels\[matlab\].*'-v7'"):
        dm.read_case(SAVED_BY_MATLAB / "testhdf5_7.4_GLNX86.mat")


@pytest.mark.parametrize("version", ["6.1_SOL2", "6.5.1_GLNX86", "7.4_GLNX86"])
def test_files_that_matlab_saved(version):
    def both(name):
        path = SAVED_BY_MATLAB / f"{name}_{version}.mat"
        return read_variables(path.read_bytes(), name)[name], scipy.io.loadmat(path, simplify_cells=True)[name]

    np.testing.assert_array_equal(*both("testmatrix"))
    ours, theirs = both("teststructnest")
    assert ours["two"] == theirs["two"] == {"three": "number 3"}
    ours, theirs = both("teststringarray")
    assert ours[:, 0].tolist() == theirs.tolist()
    ours, theirs = both("testcell")
    assert ours[0, 0] == theirs[0]
    assert ours[0, 3].tolist() == [theirs[3].tolist()]


def test_a_wrong_type_code_is_a_refusal():
    file = io.BytesIO()
    scipy.io.savemat(file, {"a": np.ones((2, 2))})
    content = bytearray(file.getvalue())
    content[176] = 14
    with pytest.raises(dm.CaseError, match="damaged"):
        read_variables(bytes(content), "a.mat")


def test_limits():
    packed = zlib.compress(struct.pack("<II", 14, 2**31))
    with pytest.raises(dm.CaseError, match="unpacks to more than the limit"):
        read_variables(HEADER + struct.pack("<II", 15, len(packed)) + packed, "a.mat")
    nested, file = {"a": 1}, io.BytesIO()
    for _ in range(60):
        nested = {"a": nested}
    scipy.io.savemat(file, nested)
    with pytest.raises(dm.CaseError, match="nesting is past the limit"):
        read_variables(file.getvalue(), "a.mat")
