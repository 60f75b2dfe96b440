import shutil

import pytest
from pypower.case9 import case9
from pypower.case30 import case30

import dispatchmodels as dm
from dispatchmodels.formats import examples, list_examples

# Periods, and the peak and the sum of demand, from the hourly totals that each source prints.
DEMAND = {
    "saadat5": (1, 150, 150),
    "saadat26": (1, 1263, 1263),
    "case9": (1, 315, 315),
    "case30": (1, 189.2, 189.2),
    "akbar5": (24, 210, 2884.5),
    "akbar26": (24, 1389.3, 19077.615),
    "muhammad5": (24, 195, 3250),
    "muhammad26": (24, 1295, 21926),
    "microgrid": (24, 556.96, 11698.1),
}


@pytest.mark.parametrize("name", DEMAND)
def test_demand_is_as_published(name):
    demand = dm.example(name).array("loads", "p").sum(axis=1)
    assert (len(demand), demand.max(), demand.sum()) == pytest.approx(DEMAND[name])


@pytest.mark.parametrize(("name", "ppc"), [("case9", case9), ("case30", case30)])
def test_the_matpower_systems_have_pypowers_numbers(name, ppc):
    case, arrays = dm.example(name), ppc()
    assert case.branches[["r", "x", "b", "rating"]].to_numpy().tolist() == arrays["branch"][:, 2:6].tolist()
    assert case.generators[["c2", "c1", "c0"]].to_numpy().tolist() == arrays["gencost"][:, 4:].tolist()


@pytest.mark.parametrize("name", list_examples())
def test_each_is_described_and_credited(name):
    assert dm.read_case(f"example:{name}").name == name
    assert 10 < len(list_examples()[name]) <= 120
    assert "## Source" in (examples.example_folder(name) / "README.md").read_text("utf-8")


def test_they_are_found_inside_an_installed_package(tmp_path, monkeypatch):
    shutil.copytree(examples.example_folder("case9"), tmp_path / "dispatchmodels" / "data" / "case9")
    monkeypatch.setattr(examples, "_PACKAGE", tmp_path / "dispatchmodels")
    assert list(list_examples()) == ["case9"]


def test_a_wrong_name_gets_a_hint():
    with pytest.raises(dm.CaseError, match="Did you mean 'saadat5'"):
        dm.example("sadat5")
    with pytest.raises(dm.CaseError, match="write example:akbar5"):
        dm.read_case("akbar5")
