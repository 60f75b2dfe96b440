import highspy
import pandas as pd
import pyomo.environ as pyo
import pyscipopt
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.two_towns import one_node, two_towns


def joint_cap(m, case):
    m.joint = pyo.Constraint(m.T, rule=lambda m, t: m.pg["gen1", t] + m.pg["gen2", t] <= 200, doc="Both together")


def read_by_highs(path):
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    highs.run()
    return highs.getObjectiveValue(), highs.getLp()


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_another_solver_finds_the_same_cost_in_the_file(tmp_path, suffix):
    m = dm.build(dm.example("case9").with_load_profile([0.8, 1.1]).with_ramp_fraction(0.15), "dc", [joint_cap])
    dm.write_model(m, tmp_path / f"day.{suffix}")
    cost, lp = read_by_highs(tmp_path / f"day.{suffix}")
    assert cost == approx(dm.solve(m).objective, rel=1e-6)
    assert "pg(gen2,1)" in lp.col_names_
    assert any("joint(1)" in name for name in lp.row_names_)


@pytest.mark.parametrize("suffix", ["lp", "mps"])
def test_awkward_names_stay_apart_and_integers_stay_whole(tmp_path, suffix):
    names = ["a b", "a_b", "a-b", "Zürich", "発電所", "変電所", "x\nend", "y" * 300]
    units = [{"name": name, "p_min": 8, "p_max": 10, "c1": k, "committable": True} for k, name in enumerate(names, 1)]
    dm.write_model(dm.build(one_node(45, *units)), tmp_path / f"m.{suffix}")
    cost, lp = read_by_highs(tmp_path / f"m.{suffix}")
    assert cost == approx(10 + 20 + 9 * 3 + 8 * 4 + 8 * 5)
    assert "pg(Zurich,0)" in lp.col_names_


def test_an_ac_model_goes_to_nl_with_its_names(tmp_path):
    m = dm.build(two_towns(40).set("branches", "line", r=0.02), "ac")
    m.va["south", 0].bounds = -0.2, 0.2  # SCIP branches on it
    dm.write_model(m, tmp_path / "ac.nl")
    assert "pg[plant,0]" in (tmp_path / "ac.col").read_text().split()
    assert "builtin.balance[south,0]" in (tmp_path / "ac.row").read_text().split()
    scip = pyscipopt.Model()
    scip.hideOutput()
    scip.readProblem(str(tmp_path / "ac.nl"))
    scip.setParam("limits/gap", 0.01)
    scip.setParam("limits/nodes", 200)
    scip.optimize()
    assert scip.getObjVal() == approx(dm.solve(m).objective, rel=1e-3)


@pytest.mark.parametrize("name", ["ac.lp", "ac.mps", "ac.txt"])
def test_what_cannot_be_written_leaves_the_old_file(tmp_path, name):
    (tmp_path / name).write_text("old")
    with pytest.raises(dm.CaseError, match=r"\.nl"):
        dm.write_model(dm.build(two_towns(), "ac"), tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_only_a_complete_model_is_taken(tmp_path):
    for wrong in (two_towns(), dm.prepare(two_towns()).model):
        with pytest.raises(dm.CaseError, match=r"dm\.build"):
            dm.write_model(wrong, tmp_path / "m.lp")
        with pytest.raises(dm.CaseError, match=r"dm\.build"):
            dm.list_model(wrong)


def test_the_listing_has_meaning_unit_and_size():
    listing = dm.list_model(dm.build(dm.example("case9").with_load_profile([1, 1]), "ac", [joint_cap]))
    rows = listing.set_index("component")
    assert rows.loc["pg", ["kind", "size", "unit", "limits"]].tolist() == ["variable", 6, "MW", "p_min, p_max"]
    assert rows.loc["builtin.rating_to", ["name", "size", "unit"]].tolist() == ["rating", 18, "MVA"]
    assert rows.loc["joint", ["part", "size", "meaning"]].tolist() == ["joint_cap", 2, "Both together"]
    assert listing["meaning"].str.len().min() > 0


def test_a_part_is_left_out_or_replaced():
    loads = pd.DataFrame({"town": [10, 50]})
    case = one_node(0, {"p_max": 100, "ramp_up": 10}, {"p_max": 100, "c1": 50}, series={"loads.p": loads})

    def faster(m, case):
        m.ramp_up = pyo.Constraint(m.STEPS, rule=lambda m, t: m.pg["g1", t] - m.pg["g1", t - 1] <= 25)

    assert dm.solve(case).objective == approx(30 * 20 + 30 * 50)
    for name in ("ramps", "ramp_up"):
        assert dm.solve(case, without=[name]).objective == approx(60 * 20)
        assert "ramp_up" not in set(dm.list_model(dm.build(case, without=[name]))["name"])
    replaced = dm.solve(case, parts=[faster], without=["ramps"])
    assert replaced.objective == approx(45 * 20 + 15 * 50)
    assert replaced.duals("ramp_up")[1] == approx(30)
    assert replaced.check.not_checked == ["ramps (waived)"]
