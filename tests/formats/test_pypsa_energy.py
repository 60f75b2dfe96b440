"""PyPSA's inflow, CO2 caps, energy limits and extendable capacity, against PyPSA's own answers."""

import numpy as np
import pypsa
import pytest

import dispatchmodels as dm

pytestmark = pytest.mark.filterwarnings(
    "ignore::FutureWarning", "ignore::DeprecationWarning", "ignore::dispatchmodels.CaseWarning"
)


@pytest.fixture
def n():
    n = pypsa.Network()
    n.set_snapshots(range(4))
    n.snapshot_weightings.loc[:, :] = 3.0
    n.add("Carrier", ["coal", "gas", "water"], co2_emissions=[0.34, 0.2, 0])
    n.add("Bus", ["a", "b", "c"], v_nom=220)
    n.add("Line", ["ab", "bc", "ca"], bus0=["a", "b", "c"], bus1=["b", "c", "a"], x=[20, 30, 25], s_nom=[90, 200, 70])
    n.add("Generator", "coal", bus="a", carrier="coal", p_nom=300, marginal_cost=20, efficiency=0.4)
    n.add("Generator", "gas", bus="c", carrier="gas", p_nom=300, marginal_cost=60, efficiency=[0.5, 0.6, 0.55, 0.5])
    n.add("Load", "town", bus="c", p_set=[100, 180, 260, 120])
    return n


def optimum(n):
    assert n.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    return n.objective + n.objective_constant


def test_a_co2_cap_has_pypsas_cost_and_price(n):
    n.snapshot_weightings["objective"] *= 5
    n.add("GlobalConstraint", "cap", sense="<=", constant=1000)
    result = dm.solve(dm.from_pypsa(n))
    assert result.objective == pytest.approx(optimum(n))
    assert n.global_constraints.mu["cap"] < -1
    assert result.budgets.price["cap"] * 5 == pytest.approx(-n.global_constraints.mu["cap"], rel=1e-5)


def test_limits_on_energy_with_a_weighting_of_their_own(n):
    n.snapshot_weightings["generators"] = [1.0, 2, 3, 4]
    n.add("Generator", "dam", bus="c", carrier="water", p_nom=50, e_sum_max=130)
    n.add("GlobalConstraint", "quota", type="operational_limit", carrier_attribute="gas", sense=">=", constant=1100)
    n.add("GlobalConstraint", "cap", sense="<=", constant=800)
    assert dm.solve(dm.from_pypsa(n)).objective == pytest.approx(optimum(n))


def test_inflow_and_levels_in_time(n):
    lake = {"p_nom": 40, "max_hours": 4, "p_min_pu": 0, "efficiency_dispatch": 0.9}
    n.add("StorageUnit", "lake", bus="c", inflow=[120, 10, 0, 5], state_of_charge_set=[np.nan, 150, np.nan, 9], **lake)
    n.add("Store", "tank", bus="c", e_nom=200, e_cyclic=True, e_min_pu=[0, 0, 0.5, 0], e_max_pu=[0.7, 1, 1, 1])
    result = dm.solve(dm.from_pypsa(n))
    assert result.objective == pytest.approx(optimum(n))
    assert result.storage.spill["lake"].sum() > 1


def test_every_kind_of_extendable_capacity(n):
    grows = {"p_nom_extendable": True}
    n.lines.loc["ca", ["s_nom_extendable", "capital_cost", "s_nom_min", "s_max_pu"]] = True, 150, 10, 0.8
    n.add("Generator", "wind", bus="b", p_max_pu=[0.9, 0.1, 0, 0.5], capital_cost=60, p_nom=20, p_nom_max=400, **grows)
    n.add("Generator", "engines", bus="c", marginal_cost=40, capital_cost=55, p_nom_mod=35, **grows)
    n.add("StorageUnit", "wind", bus="b", max_hours=3, capital_cost=40, efficiency_store=0.9, **grows)
    n.add("Bus", "tank", carrier="hydrogen")
    n.add("Store", "tank", bus="tank", e_nom_extendable=True, e_cyclic=True, capital_cost=1)
    n.add("Link", ["in", "out"], bus0=["b", "tank"], bus1=["tank", "c"], efficiency=0.7, capital_cost=4, **grows)
    n.add("GlobalConstraint", "cap", sense="<=", constant=300)
    with pytest.warns(dm.CaseWarning, match="730 times PyPSA's total cost"):
        plan = dm.plan(dm.from_pypsa(n), mip_gap=0)
    assert plan.annual_cost / 730 == pytest.approx(optimum(n), rel=1e-6)
    assert plan.sizes["generators wind"] == pytest.approx(n.generators.p_nom_opt["wind"], rel=1e-4)
    assert plan.sizes["engines"] * 35 == pytest.approx(n.generators.p_nom_opt["engines"])
