"""Against PyPSA's own answers. Its example networks are downloads, so these are built here."""

import numpy as np
import pandas as pd
import pypsa
import pytest

import dispatchmodels as dm

pytestmark = pytest.mark.filterwarnings("ignore::FutureWarning", "ignore::DeprecationWarning")


@pytest.fixture
def n():
    """A congested ring with a transformer in it."""
    n = pypsa.Network(name="ring")
    n.set_snapshots(pd.date_range("2030-01-07", periods=4, freq="2h"))
    n.snapshot_weightings.loc[:, :] = 2.0
    n.add("Bus", ["a", "b", "c", "d"], v_nom=[220, 220, 220, 110])
    n.add("Line", ["1", "2"], bus0=["a", "b"], bus1=["b", "c"], x=[20, 30], r=2, b=1e-4, s_nom=[90, 200], s_max_pu=0.7)
    n.add(
        "Transformer", ["1", "2"], bus0=["a", "c"], bus1="d", x=0.1, r=0.01, s_nom=150, tap_ratio=[1.04, 1], tap_side=1
    )
    n.add("Generator", "coal", bus="a", p_nom=300, marginal_cost=20, ramp_limit_up=0.1, ramp_limit_down=0.2)
    n.add("Generator", "gas", bus="c", p_nom=300, marginal_cost=[50, 60, 90, 55], control="PV")
    n.add("Generator", "wind", bus="b", p_nom=80, p_max_pu=[0.9, 0.1, 0, 0.5])
    n.add("Generator", "retired", bus="c", p_nom=300, active=False)
    n.add("Load", "town", bus="c", p_set=[100, 180, 260, 120], q_set=20)
    n.add("Load", "works", bus="d", p_set=30)
    return n


def agreed(n, prices=True):
    result = dm.solve(dm.from_pypsa(n))
    n.remove("Generator", "retired")  # PyPSA 1.2 fails on ramps beside an inactive unit
    assert n.optimize(solver_name="highs", log_to_console=False) == ("ok", "optimal")
    assert result.objective == pytest.approx(n.objective, rel=1e-6)
    if prices:
        np.testing.assert_allclose(result.buses.price, n.buses_t.marginal_price, atol=1e-3)
    return result


def test_ramps_series_and_congestion(n):
    result = agreed(n)
    np.testing.assert_allclose(result.branches.p_from["transformer 1"], n.transformers_t.p0["1"], atol=1e-4)
    assert result.generators.p.index.tolist() == n.snapshots.tolist()


def test_storage_links_and_weights(n):
    n.snapshot_weightings["objective"] *= 365
    battery = {"bus": "c", "p_nom": 20, "max_hours": 3, "efficiency_store": 0.9, "standing_loss": 0.02}
    n.add("StorageUnit", "cyclic", cyclic_state_of_charge=True, efficiency_dispatch=0.8, marginal_cost=3, **battery)
    n.add("StorageUnit", "free", state_of_charge_initial=25, state_of_charge_set=[np.nan] * 3 + [10], **battery)
    n.add("Bus", "tank", carrier="hydrogen")
    n.add("Store", "free", bus="tank", e_nom=70, e_initial=30, e_min_pu=0.1, standing_loss=0.01)
    n.add(
        "Link", ["in", "out"], bus0=["a", "tank"], bus1=["tank", "c"], p_nom=15, efficiency=[0.8, 0.7], marginal_cost=1
    )
    n.add("Link", "hvdc", bus0="c", bus1="b", p_nom=10, p_min_pu=-1)
    assert list(agreed(n, prices=False).storage.p) == ["cyclic", "unit free", "store free"]


def test_storage_runs_through_days_of_different_weights(n):
    n.snapshot_weightings["objective"] = [100.0, 100, 265, 265]
    n.add("StorageUnit", "pump", bus="c", p_nom=30, cyclic_state_of_charge=True, efficiency_store=0.9, marginal_cost=1)
    with pytest.warns(dm.CaseWarning, match="costs and prices carry the rest"):
        agreed(n, prices=False)


def test_signs_set_points_and_quadratic_costs(n):
    n.add("Generator", "shedding", bus="c", sign=1e-3, p_nom=2e4, marginal_cost=0.07)
    n.add("Generator", "smelter", bus="a", sign=-1, p_nom=25, marginal_cost=-45, ramp_limit_up=0.3, p_init=0)
    n.add("Generator", "fixed", bus="d", p_nom=9, marginal_cost=70, p_set=[5, np.nan, 2, np.nan])
    n.generators.loc["gas", "marginal_cost_quadratic"] = 0.05
    agreed(n)


@pytest.mark.parametrize(
    "rules",
    [
        {"min_up_time": 3, "up_time_before": 0, "start_up_cost": 500, "stand_by_cost": 40},
        {"min_down_time": 2, "down_time_before": 1, "up_time_before": 0, "shut_down_cost": 25},
        {"min_up_time": 3, "up_time_before": 2, "min_down_time": 2},
        {"up_time_before": 0, "ramp_limit_start_up": 0.6, "ramp_limit_up": 0.2},
    ],
)
def test_unit_commitment(n, rules):
    n.snapshot_weightings["objective"] *= 2
    n.add("Generator", "peaker", bus="c", p_nom=100, p_min_pu=0.5, marginal_cost=45, committable=True, **rules)
    agreed(n, prices=False)


def test_time_down_before_outweighs_the_default_time_up(n):
    n.add("Generator", "peaker", bus="c", p_nom=100, committable=True, down_time_before=3)
    assert dm.from_pypsa(n).generators.initial_hours["peaker"] == -6


def test_power_flow_with_standard_types(n):
    n.add("Bus", ["e", "f"], v_nom=20)
    n.add("Transformer", "typed", bus0="d", bus1="e", type="40 MVA 110/20 kV", tap_position=2)
    n.add("Line", "cable", bus0="e", bus1="f", type="NA2XS2Y 1x240 RM/25 12/20 kV", length=3, s_nom=10)
    n.add("ShuntImpedance", "bank", bus="f", b=0.005, g=1e-4)
    n.add("Load", "village", bus="f", p_set=4, q_set=1)
    n.transformer_types["phase_shift"] = 0.0  # PyPSA does not converge across 150 degrees
    n.transformers.loc["2", "phase_shift"] = 3.0
    n.buses.loc["c", "v_mag_pu_set"] = 1.02
    n.generators["p_set"] = [0.0, 50, 0, 0]
    n.remove("Generator", "retired")
    lines = n.lines.copy()
    result = dm.power_flow(dm.from_pypsa(n))
    pd.testing.assert_frame_equal(n.lines, lines)
    n.pf(x_tol=1e-9)
    np.testing.assert_allclose(result.buses.vm, n.buses_t.v_mag_pu[result.buses.vm.columns], atol=1e-7)
    np.testing.assert_allclose(result.generators.p["coal"], n.generators_t.p["coal"], atol=1e-4)


def test_the_smallest_network():
    n = pypsa.Network()
    n.add("Bus", "grid")
    n.add("Generator", "unit", bus="grid", p_nom=100, marginal_cost=20)
    n.add("Load", "demand", bus="grid", p_set=30)
    assert dm.solve(dm.from_pypsa(n)).objective == pytest.approx(600)


def test_every_refusal_is_named_at_once(n):
    n.add("GlobalConstraint", "wires", type="transmission_volume_expansion_limit", constant=5, sense="<=")
    n.add("Generator", "new", bus="a", p_nom_extendable=True, committable=True)
    n.add("Generator", "unused", bus="a", p_nom_extendable=True, committable=True, active=False)
    n.add("Store", "tank", bus="a", e_nom_extendable=True, e_initial=3)
    n.add("Line", "3", bus0="a", bus1="c", x=9, s_nom_extendable=True, s_nom_mod=50)
    n.add("StorageUnit", "lake", bus="a", p_nom=5, inflow=1, spill_cost=2, efficiency_store=[1, 1, 0.5, 1])
    n.add("Link", "chp", bus0="a", bus1="b", bus2="c", efficiency2=0.4, p_nom=5)
    n.add("Link", "both ways", bus0="a", bus1="b", p_nom=5, p_min_pu=-1, efficiency=0.9)
    with pytest.raises(dm.CaseError) as caught:
        dm.from_pypsa(n)
    starts = [
        "GlobalConstraint 'wires': transmission_volume_expansion_limit is not",
        "Generator 'new': a unit that is both committable and extendable",
        "Store 'tank': e_initial",
        "Line '3': s_nom_mod",
        "StorageUnit 'lake': spill_cost",
        "StorageUnit 'lake': efficiency_store cannot vary",
        "Link 'chp': a third port",
        "Link 'both ways': in reverse",
    ]
    for fault, start in zip(sorted(caught.value.faults), sorted(starts), strict=True):
        assert fault.startswith(start)


def test_horizons_that_are_refused(n):
    n.add("Store", "tank", bus="a", e_nom=5)
    n.snapshot_weightings["objective"] = [1.0, 2, 0, 4]
    with pytest.raises(dm.CaseError, match="snapshot_weightings"):
        dm.from_pypsa(n)
    branched = n.copy()
    branched.set_scenarios({"dry": 0.5, "wet": 0.5})
    with pytest.raises(dm.CaseError, match="has scenarios .'dry', 'wet'.*dm.stochastic"):
        dm.from_pypsa(branched)
    n.investment_periods = [2030, 2040]
    with pytest.raises(dm.CaseError, match="investment periods"):
        dm.from_pypsa(n)
    with pytest.raises(dm.CaseError, match="takes a pypsa.Network"):
        dm.from_pypsa("network.nc")


def test_modules_are_refused_only_where_they_change_the_dispatch(n):
    n.generators.loc["gas", "p_nom_mod"] = 50
    n.add("Generator", "peaker", bus="c", p_nom=100, p_nom_mod=25, marginal_cost=45, committable=True, stand_by_cost=99)
    with pytest.raises(dm.CaseError, match=r"^Generator 'peaker': committing modules \(p_nom_mod\)"):
        dm.from_pypsa(n)
    n.generators.loc["peaker", "p_nom_mod"] = 100
    agreed(n, prices=False)


@pytest.mark.filterwarnings("error::dispatchmodels.errors.CaseWarning")
def test_the_users_own_attributes_are_reported_but_results_are_not(n):
    cost = agreed(n).objective
    assert dm.solve(dm.from_pypsa(n)).objective == pytest.approx(cost)
    n.generators["reserve_share"], n.buses["country"], n.loads["remark"] = 0.1, "ID", ""
    with pytest.warns(dm.CaseWarning, match="does not know them: Bus.country, Generator.reserve_share$"):
        dm.from_pypsa(n)


def test_an_initial_state_without_commitment_is_reported(n):
    n.generators.loc["coal", "up_time_before"] = 0
    with pytest.warns(dm.CaseWarning, match="'coal': it is not committable"):
        dm.from_pypsa(n)


def test_the_shapes_of_a_map_change_nothing(n):
    from shapely import Point

    without = dm.from_pypsa(n)
    n.add("Shape", "region", geometry=Point(0, 0), component="Bus", idx="a")
    assert dm.from_pypsa(n) == without


def test_a_gap_is_refused_and_not_read_as_no_limit(n):
    n.generators_t.p_max_pu.iloc[1, 0] = np.nan
    n.generators.loc["coal", "p_nom"] = np.nan
    with pytest.raises(dm.CaseError) as caught:
        dm.from_pypsa(n)
    assert sorted(caught.value.faults) == [
        "Generator 'coal': p_nom is NaN",
        "Generator 'wind': p_max_pu has a gap (NaN)",
    ]
