"""PyPSA's and pandapower's files open as their networks convert, and reading them runs no code."""

import json
import sys
import warnings

import pandapower
import pandapower.networks
import pandas as pd
import pypsa
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData

import dispatchmodels as dm
from dispatchmodels.formats import limits

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def n():
    n = pypsa.Network(name="two towns")
    n.set_snapshots(pd.date_range("2030-01-07", periods=3, freq="h"))
    n.add("Bus", ["a", "b"], v_nom=220)
    n.add("Line", "ab", bus0="a", bus1="b", x=20, s_nom=90)
    n.add("Generator", ["coal", "gas"], bus=["a", "b"], p_nom=200, marginal_cost=[20, 50])
    n.add("Load", "town", bus="b", p_set=[60, 140, 90])
    return n


@pytest.fixture
def folder(n, tmp_path):
    n.export_to_csv_folder(tmp_path / "network")
    return tmp_path / "network"


def test_both_of_pypsas_formats_open(n, folder, tmp_path):
    n.export_to_netcdf(tmp_path / "network.nc")
    assert dm.read_case(tmp_path / "network.nc") == dm.read_case(folder) == dm.from_pypsa(n)
    assert dm.solve(dm.read_case(folder)).objective == pytest.approx(20 * 240 + 50 * 50)


def test_a_pypsa_folder_that_a_person_typed_opens(tmp_path):
    (tmp_path / "buses.csv").write_text("name\ngrid\n")
    (tmp_path / "generators.csv").write_text("name,bus,p_nom,marginal_cost\nunit,grid,100,20\n")
    (tmp_path / "loads.csv").write_text("name,bus,p_set\ntown,grid,30\n")
    assert dm.solve(dm.read_case(tmp_path)).objective == pytest.approx(600)


def test_a_case_folder_with_a_column_p_nom_is_still_a_case_folder(tmp_path):
    (tmp_path / "buses.csv").write_text("name\ngrid\n")
    (tmp_path / "generators.csv").write_text("name,p_nom,p_max (MW),c1\nunit,120,100,20\n")
    (tmp_path / "loads.csv").write_text("name,p\ntown,30\n")
    assert dm.read_case(tmp_path).generators.p_max.tolist() == [100]


def test_a_file_that_pypsa_skips_or_that_is_short_is_named(folder):
    (folder / "generator.csv").write_text("name\nwind\n")
    with pytest.warns(dm.CaseWarning, match="PyPSA does not read 'generator.csv'"):
        dm.read_case(folder)
    (folder / "generator.csv").unlink()
    rows = (folder / "loads-p_set.csv").read_text().splitlines()
    (folder / "loads-p_set.csv").write_text("\n".join(rows[:-1]))
    with pytest.raises(dm.CaseError, match=r"loads-p_set.csv has 2 rows, but there are 3 snapshots"):
        dm.read_case(folder)


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("loads-p_set.csv", ",town\n1,140\n2,90\n0,60\n", "loads-p_set.csv: its rows are in another order"),
        ("loads-p_set.csv", ",town\n0,60,5\n1,140,5\n2,90,5\n", "line 2: 3 cells, but the header has 2"),
        ("generators.csv", "name,bus,p_nom,active\ncoal,a,200,no\n", "column active: PyPSA would misread 'no'"),
        ("generators.csv", "name,bus,p_nom,active\ncoal,a,9,\ngas,b,9,False\n", "line 2, column active: .* a blank"),
        ("generators.csv", "name,bus,p_nom\ncoal,a,n/a\n", "line 2, column p_nom: 'n/a' is not a number"),
        ("generators.csv", "name,bus,p_nom,Marginal Cost\ncoal,a,9,5\n", "write 'marginal_cost'"),
        ("generators.csv", "bus,name,p_nom\na,coal,200\n", "put the column name first"),
        ("loads-p_set.csv", ", town\n0,60\n1,140\n2,90\n", "not use the column ' town'; write 'town'"),
        ("loads-p_set.csv", "town,\n60,0\n140,1\n90,2\n", "first column for the snapshots"),
        ("generators.csv", "name;bus;p_nom\ncoal;a;200\n", "generators.csv: .* separated by commas"),
        ("generators.csv", "name,bus,p_nom\nSüd,a,200\n", "generators.csv: PyPSA reads only UTF-8"),
    ],
)
def test_what_pypsa_would_misread_is_refused(folder, name, text, cause):
    (folder / "network.csv").unlink()  # as in a folder that a person typed
    (folder / name).write_text(text, "cp1252")
    with pytest.raises(dm.CaseError, match=cause):
        dm.read_case(folder)


def test_damaged_and_foreign_files_are_refused(folder, tmp_path):
    import xarray

    (tmp_path / "text.nc").write_text("not netCDF")
    xarray.Dataset({"rain": ("day", [1.0, 2])}).to_netcdf(tmp_path / "weather.nc")
    (folder / "generators.csv").write_text("name,bus,p_nom\ncoal,a,plenty\n")
    for path, cause in (("text.nc", "cannot be read"), ("weather.nc", "not a PyPSA network"), (folder, "plenty")):
        with pytest.raises(dm.CaseError, match=cause):
            dm.read_case(tmp_path / path)


def test_large_files_are_refused(n, folder, tmp_path, monkeypatch):
    n.export_to_netcdf(tmp_path / "network.nc")
    monkeypatch.setattr(limits, "MAX_UNPACKED_BYTES", 50)
    for path in (folder, tmp_path / "network.nc"):
        with pytest.raises(dm.CaseError, match="more than the limit"):
            dm.read_case(path)


@pytest.mark.parametrize(("package", "name", "text"), [("pypsa", "a.nc", ""), ("pandapower", "a.json", None)])
def test_the_missing_extra_is_named(package, name, text, tmp_path, monkeypatch):
    (tmp_path / name).write_text('{"_class": "pandapowerNet"}' if text is None else text)
    monkeypatch.setitem(sys.modules, package, None)
    with pytest.raises(dm.CaseError, match=rf'pip install "dispatchmodels\[{package}\]"'):
        dm.read_case(tmp_path / name)


def same_but_for_rounding(first, second):
    for table in ("buses", "branches", "generators", "loads", "cost_points", "periods"):
        pd.testing.assert_frame_equal(first.table(table), second.table(table), rtol=1e-9, check_index_type=False)
    assert first.series.keys() == second.series.keys()
    for key, frame in first.series.items():
        pd.testing.assert_frame_equal(frame, second.series[key], check_index_type=False, check_freq=False)


@pytest.mark.filterwarnings("ignore::dispatchmodels.CaseWarning")
@pytest.mark.parametrize("make", [pandapower.networks.case9, pandapower.networks.example_simple])
def test_a_pandapower_file_opens_with_its_profiles(make, tmp_path):
    net = make()
    times = pd.date_range("2030-01-07", periods=2, freq="15min")
    ConstControl(net, "load", "p_mw", net.load.index[:1], ["a"], DFData(pd.DataFrame({"a": [1.0, 2]}, times)))
    pandapower.to_json(net, tmp_path / "net.json")
    case = dm.read_case(tmp_path / "net.json")
    same_but_for_rounding(case, dm.from_pandapower(net))
    assert case.step_hours == 0.25


def test_the_files_that_pandapower_ships_open_as_it_reads_them():
    """They were written by older versions."""
    path = pandapower.networks.power_system_test_cases._get_cases_path("case30.json")
    same_but_for_rounding(dm.read_case(path), dm.from_pandapower(pandapower.from_json(path)))


def test_other_controllers_are_reported(tmp_path):
    net = pandapower.networks.example_simple()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    pandapower.to_json(net, tmp_path / "net.json")
    with pytest.warns(dm.CaseWarning, match="controller .*left unused"):
        dm.read_case(tmp_path / "net.json")


@pytest.fixture(scope="module")
def case9_json():
    return pandapower.to_json(pandapower.networks.case9())


@pytest.mark.parametrize("kind", ["Thing", "function"])
def test_a_module_that_the_file_names_is_not_imported(kind, case9_json, tmp_path, monkeypatch):
    (tmp_path / "named_in_file.py").write_text("class Thing: ...\n")
    monkeypatch.syspath_prepend(tmp_path)
    content = json.loads(case9_json)
    content["_object"]["mine"] = {"_module": "named_in_file", "_class": kind, "_object": "Thing"}
    (tmp_path / "net.json").write_text(json.dumps(content))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert len(dm.read_case(tmp_path / "net.json").buses) == 9
    assert "named_in_file" not in sys.modules
    assert any("does not know them: mine" in str(warning.message) for warning in caught)


def test_a_table_may_not_point_to_another_file(case9_json, tmp_path):
    content = json.loads(case9_json)
    (tmp_path / "loads.json").write_text(content["_object"]["load"]["_object"])
    content["_object"]["load"]["_object"] = str(tmp_path / "loads.json")
    (tmp_path / "net.json").write_text(json.dumps(content))
    with pytest.raises(dm.CaseError, match="cannot be read as a pandapower network"):
        dm.read_case(tmp_path / "net.json")
