"""Against pandapower's own answers, on its own networks and on small ones."""

import copy

import numpy as np
import pandapower as pp
import pandapower.networks as networks
import pandas as pd
import pytest
from pandapower.control import ConstControl, DiscreteTapControl
from pandapower.timeseries import DFData

import dispatchmodels as dm

pytestmark = pytest.mark.filterwarnings("ignore:the network has no costs", "ignore::DeprecationWarning")


@pytest.fixture(scope="module")
def _feeder():
    net = pp.create_empty_network()
    pp.create_buses(net, 3, 110, index=[7, 20, 5], min_vm_pu=0.95, max_vm_pu=1.05)
    pp.create_lines(net, [7, 20], [20, 5], 20, "149-AL1/24-ST1A 110.0", max_loading_percent=50)
    pp.create_ext_grid(net, 7)
    pp.create_gen(net, 20, 10, min_p_mw=0, max_p_mw=80, min_q_mvar=-30, max_q_mvar=30, controllable=True)
    pp.create_load(net, 20, 60, 10, name="town")
    pp.create_load(net, 5, 20, 5, scaling=0.5)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "gen", 30)
    return net


@pytest.fixture
def net(_feeder):
    return copy.deepcopy(_feeder)


def assert_same_power_flow(net):
    result = dm.power_flow(dm.from_pandapower(net))
    pp.runpp(net, numba=False)
    own = [name for name in result.buses.vm if name.isdigit()]
    theirs = net.res_bus.loc[list(map(int, own))]
    np.testing.assert_allclose(result.buses.vm[own].iloc[0], theirs.vm_pu, atol=1e-6)
    np.testing.assert_allclose((result.buses.va[own].iloc[0] - theirs.va_degree.to_numpy() + 1) % 360, 1, atol=1e-4)
    assert result.generators.p["ext_grid0"].item() == pytest.approx(net.res_ext_grid.p_mw[0], abs=1e-5)
    losses = result.branches.loss.iloc[0].reindex([f"trafo{index}" for index in net.trafo.index])
    np.testing.assert_allclose(losses, net.res_trafo.pl_mw, atol=1e-5)


def assert_same_dc_cost(net):
    cost = dm.solve(dm.from_pandapower(net), network="dc").objective
    pp.rundcopp(net)
    assert cost == pytest.approx(net.res_cost, rel=1e-6)


@pytest.mark.parametrize("name", ["case89pegase", "example_simple", "example_multivoltage", "mv_oberrhein"])
def test_power_flow(name):
    assert_same_power_flow(getattr(networks, name)())


@pytest.mark.parametrize("name", ["case30", "case118"])
def test_dc_optimum(name):
    assert_same_dc_cost(getattr(networks, name)())


def test_ac_optimum_where_no_rating_binds():
    net = networks.case14()
    cost = dm.solve(dm.from_pandapower(net), network="ac").objective
    pp.runopp(net, numba=False)
    assert cost == pytest.approx(net.res_cost, rel=1e-5)


def test_ac_optimum_with_iron_losses():
    net = networks.example_simple()
    net.gen.in_service = False
    result = dm.solve(dm.from_pandapower(net), network="ac")
    pp.runpp(net, numba=False)  # nothing is left to choose
    assert result.objective == pytest.approx(net.res_ext_grid.p_mw[0], rel=1e-5)


def test_names_and_status(net):
    pp.create_bus(net, 110, index=9)
    pp.create_switch(net, 5, 9, "b")
    pp.create_load(net, 9, 1)
    pp.create_sgen(net, 5, 3, in_service=False)
    pp.create_line(net, 7, 5, 20, "149-AL1/24-ST1A 110.0", in_service=False)
    before = copy.deepcopy(net)
    case = dm.from_pandapower(net)
    assert case.names("buses") == ["7", "20", "5"]
    assert case.loads[["bus", "p"]].to_numpy().tolist() == [["20", 60], ["5", 10], ["5", 1]]
    assert case.loads.label["load0"] == "town"
    assert case.generators.in_service.to_dict() == {"ext_grid0": True, "gen0": True, "sgen0": False}
    assert case.active.names("branches") == ["line0", "line1"]
    assert pp.toolbox.nets_equal(net, before)


def test_flexible_load_piecewise_cost_and_fixed_units(net):
    limits = {"min_q_mvar": 0, "max_q_mvar": 0, "controllable": True}
    pp.create_poly_cost(net, pp.create_load(net, 5, 0, min_p_mw=2, max_p_mw=15, **limits), "load", -40)
    pp.create_pwl_cost(
        net, pp.create_sgen(net, 5, 0, min_p_mw=0, max_p_mw=20, **limits), "sgen", [[0, 8, 5], [8, 20, 35]]
    )
    pp.create_poly_cost(net, pp.create_sgen(net, 20, 4, controllable=False), "sgen", 99)
    pp.create_storage(net, 5, 2, 10, controllable=False)
    net.ext_grid[["min_p_mw", "max_p_mw"]] = 0, 500
    assert_same_dc_cost(net)


def test_storage(net):
    pp.create_storage(
        net, 5, 0, 40, soc_percent=50, min_p_mw=-8, max_p_mw=5, min_q_mvar=0, max_q_mvar=0, controllable=True
    )
    battery = dm.from_pandapower(net).storage.loc["storage0"]
    assert battery[["energy_max", "soc_initial", "p_charge_max", "p_discharge_max"]].tolist() == [40, 0.5, 5, 8]
    assert_same_dc_cost(net)
    net.storage.soc_percent = 10
    with pytest.warns(dm.CaseWarning, match="storage 0: its stored energy limits it"):
        dm.from_pandapower(net)
    pp.create_poly_cost(net, 0, "storage", -20)
    with pytest.warns(dm.CaseWarning, match="no energy limit"):
        assert_same_dc_cost(net)


@pytest.mark.parametrize("p_mw", [12, -12])
def test_dc_line(net, p_mw):
    limits = {f"{side}_q_{end}_mvar": q for side, q in (("min", -9), ("max", 9)) for end in ("from", "to")}
    pp.create_dcline(net, 7, 5, p_mw, 2, 0.5, 1.0, 0.99, max_p_mw=15, **limits)
    assert_same_power_flow(net)
    net.dcline.loss_percent = 0  # runopp takes this share of the power received, and runpp of the power sent
    assert_same_dc_cost(net)


def test_profiles_become_series(net):
    profiles = DFData(pd.DataFrame({"a": [1.0, 2, 3], "b": [4.0, 5, 6]}))
    ConstControl(net, "load", "p_mw", [1, 0], profile_name=["a", "b"], data_source=profiles, scale_factor=10)
    ConstControl(net, "gen", "max_p_mw", 0, profile_name="a", data_source=profiles)
    case = dm.from_pandapower(net)
    assert case.series["loads.p"].to_dict("list") == {"load0": [40, 50, 60], "load1": [5, 10, 15]}
    assert case.series["generators.p_max"].to_dict("list") == {"gen0": [1, 2, 3]}


def test_a_tap_controller_is_reported():
    net = networks.example_simple()
    DiscreteTapControl(net, 0, 0.99, 1.01)
    with pytest.warns(dm.CaseWarning, match="controller 0: left unused"):
        dm.from_pandapower(net)


def test_refusals_name_each_element(net):
    asymmetric = copy.deepcopy(net)
    pp.create_svc(net, 5, 1, -10, 1.0, 90)
    pp.create_load(net, 5, 1, const_z_p_percent=30)
    ConstControl(net, "line", "length_km", 0, profile_name="a", data_source=DFData(pd.DataFrame({"a": [1.0]})))
    with pytest.raises(dm.CaseError, match=r"(?s)controller 0.*line.length_km.*svc 0.*load 2: a voltage-dependent"):
        dm.from_pandapower(net)
    pp.create_impedance(asymmetric, 7, 5, 0.01, 0.1, 100, xtf_pu=0.2)
    with pytest.raises(dm.CaseError, match="impedance0: an impedance that differs"):
        dm.from_pandapower(asymmetric)


@pytest.mark.parametrize(
    ("table", "column", "words"),
    [("sgen", "p_mw", "sgen 0: it is not controllable, so it needs a p_mw"), ("line", "c_nf_per_km", "line0: its imp")],
)
def test_a_missing_value_is_refused(net, table, column, words):
    pp.create_sgen(net, 5, 3)
    net[table].loc[0, column] = np.nan
    with pytest.raises(dm.CaseError, match=words):
        dm.from_pandapower(net)


def test_not_a_network(net):
    with pytest.raises(dm.CaseError, match="takes a pandapower network"):
        dm.from_pandapower("net.json")
    with pytest.raises(dm.CaseError, match="from_pandapower"):
        dm.from_ppc(net)
    net.ext_grid.in_service = False
    with pytest.raises(dm.CaseError, match="No reference bus"):
        dm.from_pandapower(net)


@pytest.mark.parametrize("limits", [{"max_p_mw": 25}, {"min_p_mw": 45}])
def test_a_fixed_sgen_is_clipped_to_its_limits_in_a_dispatch_but_not_in_power_flow(net, limits):
    pp.create_sgen(net, 5, 40, scaling=0.5, controllable=False, **limits)
    assert_same_dc_cost(net)
    assert_same_power_flow(net)


def test_a_fixed_gen_is_scaled_in_power_flow_but_not_in_a_dispatch(net):
    pp.create_gen(net, 5, 20, scaling=0.5, controllable=False, min_p_mw=0, max_p_mw=50)
    with pytest.warns(dm.CaseWarning, match="gen 1: a dispatch holds it at p_mw without its scaling"):
        assert_same_dc_cost(net)
        assert_same_power_flow(net)


def fill(net, table, **columns):
    net[table] = net[table].assign(**columns)


def curve(net, points):
    unit = pp.create_sgen(net, 5, 0, min_p_mw=0, max_p_mw=20, controllable=True)
    pp.create_pwl_cost(net, unit, "sgen", points)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda net: pp.create_asymmetric_load(net, 5, p_a_mw=1), "asymmetric_load 0: the sum of its phases"),
        (lambda net: curve(net, [[0, 8, 30], [8, 20, 5]]), "sgen 0: its pwl_cost is not convex"),
        (lambda net: (curve(net, [[0, 20, 5]]), fill(net, "poly_cost", cp0_eur=7.0)), "constant and reactive"),
        (lambda net: fill(net, "poly_cost", cq0_eur=7.0), "cq0_eur counts here"),
        (lambda net: fill(net, "poly_cost", element=9), "poly_cost 0, 1: it names no element"),
        (lambda net: fill(net, "gen", ramp_mw=5.0), "does not know them: gen.ramp_mw$"),
        (lambda net: net.update(heat_pump=pd.DataFrame({"bus": [5]})), "does not know them: heat_pump$"),
        (lambda net: pp.set_user_pf_options(net, trafo_model="pi"), "does not know them: user_pf_options$"),
    ],
)
def test_what_is_unknown_or_differs_from_runopp_is_reported(net, edit, words):
    edit(net)
    with pytest.warns(dm.CaseWarning, match=words):
        dm.from_pandapower(net)


@pytest.mark.filterwarnings("error::dispatchmodels.errors.CaseWarning")
def test_results_and_empty_columns_are_not_reported(net):
    net.gen["ramp_mw"], net.load["remark"] = np.nan, ""
    pp.runpp(net, numba=False)
    pp.rundcopp(net)
    assert dm.from_pandapower(net).names("loads") == ["load0", "load1"]


@pytest.mark.parametrize("points", [[[0, 0], [20, 100]], [[0, 8], [5, 8], [20, 35]], [[0, 8, 5], [9, 20, 35]]])
def test_a_pwl_cost_that_is_not_made_of_consecutive_segments_is_refused(net, points):
    curve(net, points)
    with pytest.raises(dm.CaseError, match="sgen 0: its pwl_cost must be a list of consecutive segments"):
        dm.from_pandapower(net)
