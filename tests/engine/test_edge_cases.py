"""Small cases that other tools have got wrong. Every value follows by hand."""

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from tests.small import IPOPT, NETWORKS, one_bus, table, two_buses

SOLVERS = ["auto", "highs", "piqp", "clarabel", "uno", "sqp", "scip", IPOPT]
CHEAP, DEAR = {"p_max": 200, "c1": 10}, {"p_max": 200, "c1": 50}


def close(values, tolerance=1e-4):
    return pytest.approx(np.array(values, float), abs=tolerance)


def one_binary(m, case):
    m.switch = pyo.Var(domain=pyo.Binary)
    m.needs_switch = pyo.Constraint(expr=m.pg[m.GENERATORS.first(), 0] <= 500 * m.switch)


def test_ramps_are_per_hour():
    case = one_bus([50] * 3, more={"step_hours": 2}, a={**CHEAP, "ramp_up": 10, "p_initial": 0}, b=DEAR)
    assert dm.solve(case).generators.p["a"].to_numpy() == close([20, 40, 50])


def test_an_initial_output_may_lie_outside_the_limits():
    case = one_bus([50, 50], a=CHEAP, b={"p_max": 40, "c1": 50, "ramp_down": 30, "p_initial": 65})
    assert dm.solve(case).generators.p["b"].to_numpy() == close([35, 5])


def test_a_blank_ramp_is_unlimited():
    assert dm.solve(one_bus([0, 50], a=CHEAP, b={**DEAR, "ramp_up": 1})).generators.p["a"].to_numpy() == close([0, 50])


@pytest.mark.parametrize("solver", SOLVERS)
@pytest.mark.parametrize("base", [100, 10])
def test_prices_are_per_unit_of_energy_on_every_solver(solver, base):
    case = one_bus([30, 40], more={"step_hours": 0.25, "base_power": base}, a={"p_max": 100, "c1": 20})
    result = dm.solve(case, solver=solver)
    assert result.buses.price.to_numpy().ravel() == close([20, 20])
    assert result.duals("balance").to_numpy() == close([5, 5])
    assert result.duals("balance", per_hour=True).to_numpy() == close([20, 20])
    assert (result.status, result.objective) == ("optimal", pytest.approx(350))


def test_prices_with_integers():
    result = dm.solve(one_bus(30, a={"p_max": 100, "c1": 20}), parts=[one_binary])
    assert result.buses.price.iloc[0, 0] == pytest.approx(20)
    assert any("integer decisions fixed" in note for note in result.notes)


def test_prices_may_lie_outside_all_costs():
    result = dm.solve(one_bus([50, 80], a={**CHEAP, "ramp_up": 10}, b=DEAR))
    assert result.buses.price.to_numpy().ravel() == close([-30, 50])


def test_weight_is_not_duration():
    battery = table(s={"energy_max": 20, "p_charge_max": 8, "p_discharge_max": 8, "charge_efficiency": 0.9})
    day = one_bus([20, 60, 100], more={"storage": battery}, a={"p_max": 200, "c2": 0.1})
    once, year = dm.solve(day), dm.solve(day.replace(periods=day.periods.assign(weight=365)))
    assert year.storage.energy.to_numpy() == close(once.storage.energy)
    assert year.buses.price.to_numpy() == close(once.buses.price)
    assert year.objective == pytest.approx(365 * once.objective) == year.costs.sum()


def test_quadratic_costs_with_and_without_a_binary():
    case = one_bus(100, a={"p_max": 200, "c2": 0.1}, b={"p_max": 200, "c2": 0.3})
    for parts in ([], [one_binary]):
        result = dm.solve(case, parts=parts)
        assert np.r_[result.generators.p.iloc[0], result.objective, result.buses.price.iloc[0]] == close(
            [75, 25, 750, 15]
        )
    with pytest.raises(dm.SolverError, match="integer"):
        dm.solve(case, solver="piqp", parts=[one_binary])


LOSSY = {"p_charge_max": 10, "p_discharge_max": 10, "charge_efficiency": 0.9, "discharge_efficiency": 0.9}


@pytest.mark.parametrize("solver", ["auto", "piqp", "uno"])
@pytest.mark.parametrize("network", ["copperplate", "dc", "ac"])
def test_a_battery_cannot_burn_a_surplus(network, solver):
    if network == "ac" and solver == "piqp":
        solver = "sqp"
    battery = table(s={"bus": "b", "energy_max": 10, "soc_initial": 1, "terminal": "free", **LOSSY})
    case = two_buses(59, {"line": {}}, more={"storage": battery}, a={"p_min": 60, "p_max": 60})
    with pytest.raises(dm.InfeasibleError) as caught:
        dm.solve(case, network, solver)
    assert caught.value.proven == (network != "ac")


@pytest.mark.parametrize("solver", ["auto", "clarabel", "uno"])
def test_a_negative_price_makes_a_battery_cycle_but_never_both_at_once(solver):
    # It gives 8.1 MWh in the first hour, to make room for taking 10 in the second: 1.9 MWh more at −5 $/MWh.
    battery = table(s={"energy_max": 10, "soc_initial": 1, **LOSSY})
    result = dm.solve(one_bus([50, 50], more={"storage": battery}, a={"p_max": 200, "c1": -5}), solver=solver)
    assert result.storage.p["s"].to_numpy() == close([8.1, -10])
    assert (result.status, result.objective) == ("optimal", pytest.approx(-509.5))
    assert result.solver == ("highs" if solver == "auto" else solver)


@pytest.mark.parametrize("efficiency", [1.0, 0.9])
def test_free_energy_leaves_no_overlap_and_needs_no_binaries(efficiency):
    battery = table(s={"energy_max": 10, "charge_efficiency": efficiency})
    result = dm.solve(one_bus([20, 30, 20], more={"storage": battery}, pv={"p_max": 100}, b=DEAR), solver="piqp")
    assert np.minimum(result.storage.charge, result.storage.discharge).to_numpy().max() == 0
    assert {attempt["solver"] for attempt in result.attempts} == {"piqp"}


@pytest.mark.parametrize(
    ("terminal", "cost", "levels"), [("initial", 2200, [20, 10]), ("cyclic", 1800, [20, 0]), ("free", 1700, [20, 0])]
)
def test_terminal_rules(terminal, cost, levels):
    battery = table(s={"energy_max": 20, "terminal": terminal})
    result = dm.solve(one_bus([0, 100], more={"storage": battery}, a={"p_max": 60, "c1": 10}, b=DEAR))
    assert result.objective == pytest.approx(cost)
    assert result.storage.energy["s"].to_numpy() == close(levels)


def test_ramps_and_storage_restart_in_each_block():
    battery = table(s={"energy_max": 20})
    days = [[10, 40], [100, 70]]
    units = {"a": {"p_max": 200, "c2": 0.1, "ramp_up": 5, "ramp_down": 5}, "b": DEAR}
    both = one_bus(days[0] + days[1], more={"storage": battery}, **units)
    both = both.replace(periods=both.periods.assign(block=["x", "x", "y", "y"], weight=[2, 2, 5, 5]))
    alone = [dm.solve(one_bus(day, more={"storage": battery}, **units)).objective for day in days]
    assert dm.solve(both).objective == pytest.approx(2 * alone[0] + 5 * alone[1])


def test_losses_are_not_invented():
    losses = pd.DataFrame({"term": ["B"], "i": "a", "j": "a", "value": 0.001})
    result = dm.solve(one_bus(90, more={"loss_coefficients": losses}, a={"p_max": 200, "c1": -5}))
    assert (result.network, result.generators.p.iloc[0, 0]) == ("bloss", pytest.approx(100))


def test_rounding_noise_in_a_convex_curve_adds_no_binaries():
    points = pd.DataFrame({"generator": "a", "p": [0, 33.33, 66.67, 100], "cost": [0, 333.301, 666.7, 2000]})
    result = dm.solve(one_bus(33.33, more={"cost_points": points}, a={"p_max": 100}), solver="piqp")
    assert result.objective == pytest.approx(333.301, abs=1e-5)


def test_available_wind_is_curtailed():
    case = one_bus([50, 50], wind={"p_max": 100}, b=DEAR).with_series(
        "generators.p_max", pd.DataFrame({"wind": [80, 20]})
    )
    assert dm.solve(case).generators.p.to_numpy() == close([[50, 0], [20, 30]])


@pytest.mark.parametrize("complete", [False, True])
def test_phase_shifters(complete):
    case = two_buses(100, {"plain": {}, "shifted": {"phase_shift": np.degrees(0.1)}}, a=CHEAP)
    result = dm.solve(dm.build(case, "dc") if complete else case)
    assert result.branches.p_from.iloc[0].to_numpy() == close([100, 0])


@pytest.mark.parametrize(("susceptance", "flows"), [("reactance", [50, 50]), ("admittance", [200 / 3, 100 / 3])])
def test_dc_conventions(susceptance, flows):
    case = two_buses(100, {"one": {}, "two": {"r": 0.1}}, a=CHEAP)
    assert dm.solve(case, dm.DC(susceptance=susceptance)).branches.p_from.iloc[0].to_numpy() == close(flows)


def test_an_unrated_line_has_no_stand_in_limit():
    result = dm.solve(two_buses(200_000, {"line": {}}, a={"p_max": 1e6, "c1": 1}), "dc")
    assert result.branches.p_from.iloc[0, 0] == pytest.approx(200_000)


@pytest.mark.parametrize("network", NETWORKS)
def test_out_of_service_is_as_if_deleted(network):
    case = dm.example("case30").with_load_profile([0.8])
    off = dm.solve(case.set("generators", "gen3", in_service=False), network)
    deleted = dm.solve(case.replace(generators=case.generators.drop("gen3")), network)
    assert off.objective == pytest.approx(deleted.objective)
    assert "gen3" not in off.generators.p


def islands():
    return dm.Case(
        buses=pd.DataFrame({"name": list("abcde")}),
        branches=table(ab={"from_bus": "a", "to_bus": "b", "x": 0.1}, cd={"from_bus": "c", "to_bus": "d", "x": 0.1}),
        generators=table(one={"bus": "a", **CHEAP}, two={"bus": "d", **DEAR}),
        loads=table(b={"bus": "b", "p": 20}, c={"bus": "c", "p": 30}, lone={"bus": "e", "p": 10}),
    )


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_islands_have_their_own_references_and_prices(network):
    result = dm.solve(islands().with_shedding(1000), network)
    assert result.buses.price.iloc[0, :4].to_numpy() == close([10, 10, 50, 50], 1e-3)
    assert result.buses.va.loc[0, ["a", "d"]].to_numpy() == close([0, 0])
    assert result.loads.shed.iloc[0].to_numpy() == close([0, 0, 10])
    with pytest.raises(dm.InfeasibleError):
        dm.solve(islands(), network)


def test_an_island_with_nothing_to_dispatch_has_no_price():
    prices = dm.solve(islands().set("loads", "lone", p=0), "dc").buses.price
    assert prices.isna().iloc[0].tolist() == [False] * 4 + [True]


def test_zero_impedance_is_refused_by_name_and_negative_reactance_is_not():
    for network, row in (("ac", {"x": 0}), ("dc", {"x": 0, "r": 0.1}), (dm.DC("admittance"), {"x": 0})):
        with pytest.raises(dm.CaseError, match="short"):
            dm.solve(two_buses(10, {"short": row}, a=CHEAP), network)
    result = dm.solve(two_buses(10, {"line": {}, "capacitor": {"x": -0.2}}, a=CHEAP), "dc")
    assert result.branches.p_from.iloc[0].to_numpy() == close([20, -10])


def test_reactances_that_cancel_carry_nothing():
    case = two_buses(10, {"line": {}, "capacitor": {"x": -0.1}}, a=CHEAP, b={"bus": "b", **DEAR})
    assert dm.solve(case, "dc").objective == pytest.approx(500)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_only_positive_loads_are_shed_and_the_cheapest_first(network):
    rows = {"negative": {"p": -5}, "reactive": {"p": 0, "q": 3}, "home": {"p": 30, "q": 6}, "hospital": {"p": 30}}
    case = two_buses(0, {"line": {}}, a={"p_max": 40, "c1": 10})
    case = case.replace(loads=table(**rows).assign(bus="b")).with_shedding(100).set("loads", "hospital", shed_cost=900)
    result = dm.solve(case, network)
    assert result.loads.shed.iloc[0].to_numpy() == close([0, 0, 15, 0])
    assert result.costs["shedding"] == pytest.approx(1500)


@pytest.mark.parametrize(
    ("network", "solver"), [*(("dc", name) for name in SOLVERS[:-1]), ("ac", "auto"), ("ac", "sqp"), ("bloss", "auto")]
)
def test_dear_shedding_changes_nothing(network, solver):
    case = dm.example("case30")
    plain = dm.solve(case, network, solver)
    for price in (1e4, 1e7):
        dear = dm.solve(case.with_shedding(price), network, solver)
        assert dear.generators.p.to_numpy() == close(plain.generators.p, 5e-3)
        assert dear.objective == pytest.approx(plain.objective, rel=1e-6)


def test_ties_cost_the_same_in_any_order_and_a_rerun_repeats_exactly():
    first, second = one_bus(50, a=CHEAP, b=CHEAP), one_bus(50, b=CHEAP, a=CHEAP)
    assert dm.solve(first).objective == dm.solve(second).objective == 500
    assert dm.solve(first).generators.p.equals(dm.solve(first).generators.p)


def test_a_limit_that_is_still_missing_may_be_the_one_that_bounds_the_cost():
    buyer = {"bus": "b", "p_min": -np.inf, "p_max": 0, "c1": 30}
    case = two_buses(0, {"line": {"rating": 50}}, a={"p_max": np.inf, "c1": 10}, buyer=buyer)
    assert dm.solve(case, "dc").objective == pytest.approx(-1000)
    with pytest.raises(dm.SolverError, match="unbounded"):
        dm.solve(case, "copperplate")


def test_the_network_follows_from_the_case():
    plain = two_buses(10, {"line": {}}, a=CHEAP)
    chosen = [one_bus(10, a=CHEAP), plain, plain.set("branches", "line", r=0.01), plain.set("loads", "demand", q=1)]
    assert [dm.solve(case).network for case in chosen] == ["copperplate", "dc", "ac", "ac"]
    with pytest.raises(dm.InfeasibleError):
        dm.solve(plain.set("branches", "line", in_service=False))
    assert dm.solve(plain.replace(network="copperplate")).network == "copperplate"
    with pytest.raises(dm.CaseError, match="no branches"):
        dm.solve(chosen[0], "ac")
    with pytest.raises(dm.NotComputedError, match="dc network has no voltage magnitudes"):
        _ = dm.solve(plain).buses.vm


@pytest.mark.parametrize(
    "keywords",
    [
        {"network": "acc"},
        {"solver": "cplex"},
        {"time_limit": -1},
        {"tolerance": "tight"},
        {"mip_gap": -0.1},
        {"options": {"max_iter": 5}},
        {"parts": [3]},
        {"without": ["ramp"]},
        {"price_reference": "nowhere"},
        {"start": "yesterday"},
    ],
    ids=lambda keywords: next(iter(keywords)),
)
def test_bad_keywords_are_case_errors(keywords):
    with pytest.raises(dm.CaseError):
        dm.solve(one_bus(10, a=CHEAP), **keywords)


@pytest.mark.parametrize("tolerance", [1e-2, 1e-4])
def test_a_loose_tolerance_still_gives_a_checked_answer(tolerance):
    result = dm.solve(dm.example("case9"), "ac", tolerance=tolerance)
    assert result.objective == pytest.approx(5296.69, abs=0.01)
    assert any("tolerance was 1e-06" in note for note in result.notes)


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_price_in_a_blackout_is_that_of_shedding(solver):
    sun = {"generators.p_max": pd.DataFrame({"pv": [0, 80]})}
    case = dm.Case(generators=table(pv=CHEAP), loads=table(town={"p": 50, "shed_cost": 1000}), series=sun)
    assert dm.solve(case, solver=solver).buses.price.to_numpy().ravel() == close([1000, 10])


def test_shedding_all_load_is_no_blackout_while_a_pump_runs():
    case = one_bus(50, a=CHEAP, pump={"p_min": -20, "p_max": 0, "c1": 40}).with_shedding(5)
    assert dm.solve(case).buses.price.to_numpy().ravel() == close([10])


def with_a_lone_bus():
    return dm.Case(
        buses=pd.DataFrame({"name": [1, 2, 3]}),
        branches=table(line={"from_bus": 1, "to_bus": 2, "x": 0.1}),
        generators=table(a={"bus": 1, **CHEAP}),
        loads=table(town={"bus": 2, "p": 20}, farm={"bus": 3, "p": 10, "q": 1}),
    ).with_shedding(1000)


@pytest.mark.parametrize("network", ["dc", "ac", "acr", "soc", "qc"])
def test_a_lone_bus_has_the_price_of_shedding(network):
    assert dm.solve(with_a_lone_bus(), network).buses.price.to_numpy().ravel() == close([10, 10, 1000])


def test_a_case_without_a_loss_formula_is_not_called_infeasible():
    with pytest.raises(dm.CaseError, match="one connected network"):
        dm.solve(with_a_lone_bus(), "bloss")


def test_a_pyomo_solver_refuses_a_problem_that_it_cannot_take():
    with pytest.raises(dm.SolverError, match="pyomo:highs cannot solve this problem, which is nonlinear"):
        dm.solve(with_a_lone_bus(), "ac", "pyomo:highs")


def test_a_copperplate_says_that_it_leaves_out_shunts():
    assert "bus shunts" in dm.solve(with_a_lone_bus().set("buses", 2, g_shunt=5), "copperplate").ignored


def test_a_soft_p_min_gives_way_on_a_committable_unit():
    case = one_bus(45, a={**CHEAP, "p_min": 50, "committable": True}, b=DEAR)
    assert dm.solve(case, soft={"p_min": 2}).objective == pytest.approx(45 * 10 + 5 * 2)


@pytest.mark.parametrize(("network", "shunt"), [("ac", "b_shunt"), ("dc", "g_shunt")])
def test_a_shunt_that_is_cut_off_is_named_with_a_remedy(network, shunt):
    case = with_a_lone_bus().set("buses", 3, **{shunt: 5})
    with pytest.raises(dm.InfeasibleError, match=r'island of bus 3\. .* "isolated"'):
        dm.solve(case, network, diagnose=network == "dc")  # the sentence needs no search, which is slow on AC
    assert dm.solve(case.set("buses", 3, kind="isolated"), network).objective == pytest.approx(200)


def test_a_phase_shifter_between_just_two_buses_on_ac():
    case = with_a_lone_bus().set("buses", 3, kind="isolated").set("branches", "line", phase_shift=10)
    assert dm.solve(case, "ac").objective == pytest.approx(200)
    angles = dm.power_flow(case).buses.va.to_numpy().ravel()
    assert angles == close([0, -10 - np.degrees(np.arcsin(2 * 0.2 * 0.1)) / 2])
