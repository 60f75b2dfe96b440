"""N-1 on AC, corrective dispatch, and the table of outages."""

import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx

import dispatchmodels as dm
from tests.controlled import pglib
from tests.secured import five_buses, pypower_after, same_as_complete, two_lines
from tests.small import table

ALL = {"contingencies": "all"}
CORRECTIVE = ALL | {"corrective_minutes": 10}


@cache
def secure_dispatch(network, minutes):
    return same_as_complete(five_buses(), network, **ALL, corrective_minutes=minutes)


@pytest.mark.parametrize(
    ("network", "minutes", "cost"),
    [
        ("ac", None, 21_960.5055),
        ("acr", None, 21_960.5055),
        ("ac", 10, 21_003.9199),
        ("dc", 10, 20_972.0707),
    ],
)
def test_the_cost_is_that_of_a_separate_model_with_every_state(network, minutes, cost):
    assert secure_dispatch(network, minutes).objective == approx(cost, abs=1e-3)


@pytest.mark.parametrize("minutes", [None, 10])
def test_pypower_confirms_every_state(minutes):
    case = five_buses()
    result, fullest = secure_dispatch("ac", minutes), 0.0
    for lost in case.names("branches"):
        buses, units, flows = pypower_after(result, lost)
        assert (buses[:, 7] <= 1.1 + 1e-6).all()
        assert (buses[:, 7] >= 0.9 - 1e-6).all()
        assert (units[:, 1] >= case.generators.p_min - 1e-4).all()
        assert (np.abs(units[:, 2]) <= case.generators.q_max + 1e-4).all()
        fullest = max(fullest, (flows / case.branches.emergency_rating).max())
    assert fullest == approx(1, abs=1e-6) == result.worst_outages.loading.max()


@pytest.mark.parametrize(("circuits", "cost"), [(2, 20_470.2330), (3, 20_467.5)])
def test_a_row_with_a_branchs_name_replaces_its_plain_loss(circuits, cost):
    names = ["branch2", "branch3"]
    case = five_buses().replace(outages={"name": names, "elements": names, "share": 1 / circuits})
    assert same_as_complete(case, "dc", **ALL).objective == approx(cost, abs=1e-3)


def test_on_ac_a_share_is_one_circuit_of_those_that_the_branch_stands_for():
    case, line = five_buses(), five_buses().branches.loc[["branch3"]]
    halves = line.assign(r=2 * line.r, x=2 * line.x, b=line.b / 2, rating=213, emergency_rating=1.1 * 213)
    apart = case.replace(branches=pd.concat([case.branches.drop("branch3"), halves, halves.set_axis(["twin"])]))
    joined = case.replace(outages=table(branch3={"elements": "branch3", "share": 0.5}))
    assert dm.solve(joined, "ac", **ALL).objective == approx(dm.solve(apart, "ac", **ALL).objective)


def test_a_pandapower_line_with_parallel_circuits_loses_one():
    import pandapower as pp

    net = pp.create_empty_network()
    a, b = pp.create_bus(net, 110), pp.create_bus(net, 110)
    pp.create_line_from_parameters(net, a, b, 10, 0, 0.4, 0, 100 / 110 / 3**0.5, parallel=3, max_loading_percent=100)
    pp.create_ext_grid(net, a)
    pp.create_sgen(net, b, 0, controllable=True, min_p_mw=0, max_p_mw=300)
    pp.create_load(net, b, 250)
    pp.create_poly_cost(net, 0, "ext_grid", 10)
    pp.create_poly_cost(net, 0, "sgen", 50)
    assert dm.solve(dm.from_pandapower(net), "dc", **ALL).objective == approx(200 * 10 + 50 * 50)


def test_corrective_moves_are_what_the_ramps_allow():
    result = dm.solve(two_lines(), "dc", **CORRECTIVE)
    assert result.generators.p.iloc[0].tolist() == approx([120, 30])  # hydro falls by 20 MW in ten minutes
    actions = result.outage_actions.query("outage == 'old'")
    assert actions[["element", "before", "after"]].values.tolist() == [
        ["hydro", approx(120), approx(100)],
        ["gas", approx(30), approx(50)],
    ]
    assert result.buses.price.iloc[0].tolist() == approx([10, 30])
    assert result.duals("outage_ramp_down").to_numpy().sum() == approx(20)
    assert result.binding_outages.price.sum() == approx(20)
    assert dm.solve(two_lines().without_ramps(), "dc", **CORRECTIVE).objective == approx(1500)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_unit_can_be_lost_only_if_others_may_move(network):
    case = two_lines(outages={"trip": {"elements": "hydro"}})
    with pytest.raises(dm.CaseError, match=r"unit is lost in trip.*corrective_minutes"):
        dm.solve(case, network, **ALL)
    for name in ("trip", "hydro"):  # gas can rise by 30 MW
        result = same_as_complete(case, network, contingencies=[name], corrective_minutes=10)
        assert result.generators.p.iloc[0].tolist() == approx([30, 120], abs=1e-4)


def test_a_bare_generator_on_dc_is_covered_by_reserve_if_there_is_any():
    case = two_lines(reserves={"r": {"response_minutes": 20}})
    result = dm.solve(case, "dc", contingencies=["hydro"], corrective_minutes=10)
    assert result.generators.p.iat[0, 0] == approx(60)
    assert "Reserve covers the loss of hydro" in result.notes[0]


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_a_link_fails_alone_or_with_a_line(network):
    cable = {"from_bus": "north", "to_bus": "south", "p_max": 80, "loss1": 0.02}
    case = two_lines(links={"cable": cable}, outages={"both": {"elements": "cable; old"}})
    case = case.set("loads", "city", p=260).set("generators", "hydro", p_max=300)
    south = [
        same_as_complete(case, network, contingencies=[name]).generators.p.at[0, "gas"] for name in ("cable", "both")
    ]
    assert south == approx([60, 160], abs=1e-4 if network == "dc" else 0.3)  # AC lines also carry reactive power


@pytest.mark.parametrize(("network", "minutes"), [("ac", None), ("dc", 10)])
def test_outages_that_split_the_network_are_listed(network, minutes):
    case = two_lines(outages={"tower": {"elements": "old;new"}, "half": {"elements": "old;new", "share": 0.5}})
    result = dm.solve(case, network, **ALL, corrective_minutes=minutes)
    assert result.splitting_outages == ["tower"]
    assert result.check.not_checked == ["1 outage that would split the network"]
    assert "half" in set(result.worst_outages.outage)


@pytest.mark.parametrize("network", ["dc", "ac"])
def test_each_period_has_the_outages_of_its_own_topology(network):
    case = five_buses().without_ramps().with_load_profile([0.7, 0.7])
    maintained = case.with_series("branches.in_service", pd.DataFrame({"branch4": [True, False]}))
    result = dm.solve(maintained, network, **ALL)
    apart = [case.select_periods(0), case.select_periods(1).set("branches", "branch4", in_service=False)]
    assert result.objective == approx(sum(dm.solve(period, network, **ALL).objective for period in apart))
    assert result.splitting_outages == ["branch1", "branch5"]


@pytest.mark.parametrize(("network", "minutes"), [("ac", None), ("ac", 10), ("dc", 10)])
def test_a_price_is_what_more_load_costs_in_all_states(network, minutes):
    case = five_buses().replace(periods=pd.DataFrame({"period": [0], "hours": 2, "weight": 3}))
    keywords = ALL | {"corrective_minutes": minutes}
    result, load = dm.solve(case, network, **keywords), case.loads.iloc[0]
    more = dm.solve(case.set("loads", load.name, p=load.p + 0.1), network, **keywords)
    assert result.buses.price.at[0, load.bus] == approx((more.objective - result.objective) / 0.6, rel=1e-3)


def busy_day():
    battery = {"bus": "2", "energy_max": 80, "p_charge_max": 40, "p_discharge_max": 40, "charge_efficiency": 0.9}
    case = five_buses().replace(storage=table(battery=battery | {"q_min": -10, "q_max": 10}))
    return case.with_load_profile([0.8, 1.25]).with_shedding(45)


def diesel(m, case):
    m.diesel = pyo.Var(m.T, bounds=(0, 15))
    for t in m.T:
        m.inject("4", t, m.diesel[t], 0.2 * m.diesel[t])
        m.add_cost("diesel", t, per_hour=35 * m.diesel[t])


@pytest.mark.filterwarnings("ignore:This model lets a battery")
@pytest.mark.parametrize(("network", "minutes"), [("ac", None), ("dc", 10)])
def test_storage_shedding_ramps_and_users_injections_keep_their_power(network, minutes):
    result = same_as_complete(busy_day(), network, parts=[diesel], **ALL, corrective_minutes=minutes)
    assert min(result.loads.shed.max(axis=None), result.storage.p.max(axis=None), result.values("diesel").max()) > 1


@pytest.mark.parametrize("minutes", [None, 10])
def test_controls_keep_their_positions_and_inverters_their_limits(minutes):
    case = five_buses().replace(
        controls=table(
            oltc={"branch": "branch5", "kind": "tap", "min": 0.95, "max": 1.05},
            shifter={"branch": "branch6", "kind": "shift", "min": -0.5, "max": 0.5},
        ),
        shunts=table(bank={"bus": "2", "b_min": 0, "b_max": 60}),
        apparent_limits=table(inverter={"table": "generators", "element": "gen3", "s_max": 480}),
    )
    result = same_as_complete(case, "ac", **ALL, corrective_minutes=minutes)
    assert (
        result.objective
        < dm.solve(case.replace(controls=None, shunts=None), "ac", **ALL, corrective_minutes=minutes).objective - 1
    )
    assert result.duals("outage_s_max").to_numpy().max() + result.duals("s_max").to_numpy().max() > 0.01


def test_shunts_that_are_left_out_are_left_out_after_an_outage_too():
    case = two_lines(shunts={"bank": {"bus": "south", "b_min": 5, "b_max": 10}})
    result = dm.solve(case, "ac", **ALL, without=["shunts"])
    assert result.objective == approx(dm.solve(two_lines(), "ac", **ALL).objective) and result.check.ok


def test_switches_are_refused():
    case = five_buses().replace(controls=table(s={"branch": "branch5", "kind": "switch"}))
    with pytest.raises(dm.CaseError, match=r"known topology.*'branch5'"):
        dm.solve(case, "dc", **ALL)


@pytest.mark.parametrize(("network", "minutes"), [("ac", None), ("dc", 10)])
def test_a_grid_connection_takes_up_the_change_as_a_unit_does(network, minutes):
    case = two_lines().set("branches", "*", r=0.02, rating=200).set("generators", "hydro", p_max=140).without_ramps()
    case = case.set("generators", "gas", ramp_up=60, ramp_down=60)
    grid = table(grid={"bus": "north", "import_max": 140, "export_max": 0, "import_price": 10})
    connected = case.replace(connections=grid).set("generators", "hydro", in_service=False)
    keywords = ALL | {"corrective_minutes": minutes}
    assert same_as_complete(connected, network, **keywords).objective == approx(
        dm.solve(case, network, **keywords).objective
    )


def test_without_a_unit_at_the_slack_bus_the_largest_takes_up_the_losses():
    case = five_buses().set("generators", "gen4", in_service=False).scale("loads", "*", p=0.8)
    result = same_as_complete(case, "ac", **ALL)
    assert "the units at bus 5 take up" in result.notes[0]


def test_a_unit_with_fixed_reactive_power_holds_no_voltage():
    panels = {"bus": "2", "p_max": 20, "q_min": 0, "q_max": 0}
    case = five_buses().replace(generators=pd.concat([five_buses().generators.reset_index(), table(panels=panels)]))
    relieved = five_buses().set("loads", five_buses().names("loads")[0], p=280)
    assert dm.solve(case, "ac", **ALL).objective == approx(dm.solve(relieved, "ac", **ALL).objective)


@pytest.mark.parametrize(("network", "minutes"), [("dc", 10), ("ac", None)])
def test_commitment_starts_a_unit_for_an_outage(network, minutes):
    case = two_lines().without_ramps().with_load_profile([0.5, 1])
    case = case.set("generators", "gas", committable=True, p_min=10, c0=200, q_min=-50, q_max=50)
    assert dm.solve(case, network).generators.on["gas"].tolist() == [0, 0]
    result = dm.solve(case, network, **ALL, corrective_minutes=minutes)
    assert result.generators.on["gas"].tolist() == [0, 1]
    assert result.generators.p.at[1, "gas"] == approx(10 if minutes else 50, abs=0.3)


@pytest.mark.parametrize(("network", "minutes"), [("dc", 10), ("ac", None)])
def test_a_plan_sizes_a_line_for_its_outage(network, minutes):
    upgrade = {"table": "branches", "element": "new", "min": 1, "max": 3, "annual_cost": 1000}
    plan = dm.plan(
        two_lines(investments={"upgrade": upgrade}), network, contingencies=["old"], corrective_minutes=minutes
    )
    assert plan.sizes["upgrade"] == approx(1.3 if minutes else 1.5, abs=0.01)


def test_a_sized_link_that_fails_had_the_losses_of_its_size():
    """Only the two lines are left after the outage, so gas must give what the city needs beyond their 200 MW."""
    cable = {"from_bus": "north", "to_bus": "south", "p_min": 0, "p_max": 400, "loss0": 40}
    size = {"table": "links", "element": "cable", "min": 0.2, "max": 0.25, "annual_cost": 1000}
    case = two_lines(links={"cable": cable}, investments={"size": size})
    case = case.set("loads", "city", p=220).set("generators", "hydro", p_max=400)
    assert dm.plan(case, "dc", contingencies=["cable"]).result.generators.p.at[0, "gas"] == approx(20)


def test_the_voltage_at_a_stopped_unit_may_fall_freely_if_its_limit_is_left_out():
    case = two_lines().without_ramps().set("loads", "city", p=75).set("buses", "*", v_min=1, v_max=1.001)
    case = case.set("generators", "gas", committable=True, p_min=10, c0=200, q_min=-50, q_max=50)
    m = dm.build(case, "ac", contingencies=["old"], without=["outage_v_min"])
    assert dm.solve(m).objective == approx(750)


def test_a_soft_emergency_rating_is_paid_for_in_every_state():
    result = same_as_complete(two_lines(), "ac", **ALL, soft={"emergency_rating": 4})
    assert result.exceeded.element.tolist() in (["old, new", "new, old"], ["new, old", "old, new"])
    assert result.exceeded.amount.tolist() == approx([50, 50], abs=0.5)


def test_a_limit_that_is_left_out_does_not_hold_after_an_outage():
    case = two_lines().set("generators", "gas", in_service=False).set("branches", "*", rating=None, x=0.25)
    case = case.set("buses", "*", v_min=1.05)
    with pytest.raises(dm.InfeasibleError):
        dm.solve(case, "ac", **ALL, diagnose=False)
    for name in ("v_min", "outage_v_min"):
        assert dm.solve(case, "ac", **ALL, without=[name]).objective == approx(1500)


def test_only_outages_that_break_a_limit_get_a_state_and_a_prepared_model_forgets_them():
    case = five_buses()
    prepared = dm.prepare(case, "ac", mutable=["loads.p", "branches.x"], **ALL)
    for other in (case.scale("loads", "*", p=1.05), case.scale("branches", "branch1", x=1.2)):
        assert prepared.solve(other).objective == approx(dm.solve(other, "ac", **ALL).objective)
        assert not len(prepared.model.builtin.after_outage)
    assert prepared.solve().objective == approx(21_960.5055)
    assert 0 < len(prepared.model.builtin.after_outage) < 6
    assert prepared.solve(case.scale("generators", "*", c1=2)).objective == approx(2 * 21_960.5055)


def test_the_complete_model_is_ordinary_pyomo():
    m = pickle.loads(pickle.dumps(dm.build(five_buses(), "dc", **CORRECTIVE).clone()))
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(dm.variables(m, "costs").total) == approx(20_972.0707)


def test_periods_that_are_solved_apart_keep_their_answers_while_others_gain_states(monkeypatch):
    monkeypatch.setattr("dispatchmodels.engine.periods.pieces.SMALLEST_GROUP", 1)
    case = five_buses().without_ramps().with_load_profile([0.3, 1])
    for keywords in (ALL, ALL | {"soft": {"emergency_rating": 5}}):
        apart = sum(dm.solve(case.select_periods(t), "ac", **keywords).objective for t in (0, 1))
        assert dm.solve(case, "ac", **keywords).objective == approx(apart)


def test_it_works_in_other_studies():
    case, cost = five_buses(), 21_960.5055
    result = dm.solve(case, "ac", **ALL, multistart=2, bound=True)
    assert result.objective == approx(cost)
    assert result.bound < cost
    assert any("leaves out the states after outages" in note for note in result.notes)
    rolled = dm.rolling(case.with_load_profile([1, 1]), window=1, network="ac", **ALL)
    assert rolled.objective == approx(2 * cost)
    assert set(rolled.worst_outages.period) == {0, 1}
    both = dm.stochastic({"a": case, "b": case}, first_stage=["pg"], network="dc", **CORRECTIVE)
    assert both.objective == approx(20_972.0707)


def test_a_case_in_kw_has_the_same_schedule():
    case = five_buses().set("generators", "*", c1=five_buses().generators.c1 / 1000)
    for name, columns in (
        ("generators", ("p_max", "q_min", "q_max", "ramp_up", "ramp_down")),
        ("loads", ("p", "q")),
        ("branches", ("rating", "emergency_rating")),
    ):
        case = case.scale(name, "*", **dict.fromkeys(columns, 1000))
    assert dm.solve(case.replace(base_power=1e5), "ac", **CORRECTIVE).objective == approx(21_003.9199)


def test_screening_corrects_most_outages_of_a_larger_network_without_a_state():
    case = pglib("case24_ieee_rts").with_ramp_fraction(1.0).set("buses", "*", v_min=0.9, v_max=1.1)
    prepared = dm.prepare(case, "ac", contingencies=case.names("branches")[12:], corrective_minutes=10)
    result = prepared.solve()
    assert result.outage_actions.outage.nunique() > 10 > 2 * len(prepared.model.builtin.after_outage)


@settings(max_examples=4)
@given(st.data())
def test_screening_finds_the_cost_of_the_complete_model_on_dc(data):
    case = five_buses().scale("loads", "*", p=data.draw(st.floats(0.7, 1.2))).with_shedding(500)
    elements = st.lists(st.sampled_from([*case.names("branches"), "gen1", "gen2"]), min_size=1, max_size=3, unique=True)
    rows = {
        f"o{n}": {"elements": ";".join(["branch3", *data.draw(elements)]), "share": share}
        for n, share in enumerate((1, 0.4))
    }
    minutes = data.draw(st.sampled_from([5, 20, 60]))
    same_as_complete(case.replace(outages=table(**rows)), "dc", **ALL, corrective_minutes=minutes)


def violated(case, result, **changes):
    return set(dm.check(case, replace(result, **changes)).violations["constraint"])


def test_the_check_confirms_a_reopened_result_and_finds_a_spoilt_one(tmp_path):
    case = five_buses().replace(periods=pd.DataFrame({"period": pd.to_datetime(["2030-01-01"])}))
    dm.write_result(dm.solve(case, "ac", **CORRECTIVE), tmp_path / "result")
    result = dm.read_result(tmp_path / "result")
    assert dm.check(result.case, result).ok

    def with_actions(frame):
        return violated(case, result, extras=result.extras | {"outage_actions": frame})

    actions = result.outage_actions
    assert "emergency_rating" in with_actions(actions.iloc[:0])
    assert "outage_v_max" in with_actions(actions.assign(after=actions.after.where(actions.quantity == "p", 1.11)))
    assert "outage_power_flow" in with_actions(actions.assign(after=actions.after.where(actions.quantity == "p", 0.1)))
    assert "outage_ramp_down" in violated(case, result, settings=result.settings | {"corrective_minutes": 9})
    preventive = {name: value for name, value in result.settings.items() if name != "corrective_minutes"}
    assert {"held_output", "held_voltage"} <= violated(case, result, settings=preventive)


def test_the_check_tries_the_outages_that_had_no_state():
    case = five_buses()
    insecure = dm.solve(case, "ac")
    found = dm.check(case, replace(insecure, settings=insecure.settings | ALL)).violations
    assert {"emergency_rating", "outage_q_max"} <= set(found.constraint)
    assert "branch6, branch3" in set(found.element)
    insecure = dm.solve(case, "dc")
    assert violated(case, insecure, settings=insecure.settings | CORRECTIVE) == {"emergency_rating"}


@pytest.mark.parametrize(("network", "minutes"), [("dc", None), ("dc", 10), ("ac", None)])
def test_the_diagnosis_names_the_outage_that_cannot_be_survived(network, minutes):
    case = two_lines().set("generators", "gas", p_max=20).set("branches", "new", emergency_rating=160)
    with pytest.raises(dm.InfeasibleError, match=r"survives the outage new\.") as raised:
        dm.solve(case, network, **ALL, corrective_minutes=minutes)
    found = raised.value.diagnosis.set_index("constraint")
    assert found.at["emergency_rating", "element"] == "old, new"
    assert found.amount[["emergency_rating", "balance"]].tolist() == approx([30, 30], abs=0.3)


def test_the_diagnosis_gives_a_ramp_in_the_unit_of_its_column():
    case = two_lines(outages={"trip": {"elements": "hydro"}}).set("generators", "hydro", p_min=150, ramp_down=None)
    case = case.set("loads", "city", p=150).set("generators", "gas", ramp_up=840)
    with pytest.raises(dm.InfeasibleError, match=r"after the outage trip, gas needs to ramp up 60 MW/h faster"):
        dm.solve(case, "dc", contingencies=["trip"], corrective_minutes=10)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"elements": "old;nwe"}, "'nwe' is no branch, link or generator"),
        ({"elements": ";"}, "names no element"),
        ({"elements": "gas", "share": 0.5}, "a share applies to branches"),
        ({"elements": "old", "share": 0}, "above 0 and at most 1"),
    ],
)
def test_a_bad_row_is_refused(row, message):
    with pytest.raises(dm.CaseError, match=message):
        two_lines(outages={"bad": row})


def test_a_name_that_two_tables_have_is_written_with_its_table():
    twin = {"generators": {"old": {"bus": "south", "p_max": 1, "c1": 99}}}
    with pytest.raises(dm.CaseError, match=r"write branches\.old or generators\.old"):
        two_lines(**twin, outages={"line": {"elements": "old"}})
    case = two_lines(**twin, outages={"line": {"elements": "branches.old"}})
    assert dm.solve(case, "dc", contingencies=["line"]).generators.p.iat[0, 0] == approx(100)
    with pytest.raises(dm.CaseError, match="both in branches and in generators"):
        dm.solve(case, "ac", contingencies=["old"])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [({"corrective_minutes": 10}, "needs contingencies"), (ALL | {"corrective_minutes": -1}, "positive number")],
)
def test_bad_minutes_are_refused(keywords, message):
    for study in (dm.solve, dm.build):
        with pytest.raises(dm.CaseError, match=message):
            study(two_lines(), **keywords)


def test_an_outage_of_what_is_out_of_service_is_noted():
    case = two_lines(outages={"trip": {"elements": "gas"}, "spare": {"elements": "old", "in_service": False}})
    result = dm.solve(case.set("generators", "gas", in_service=False), "dc", contingencies=["trip", "spare"])
    assert result.notes == ["These contingencies are out of service already: spare, trip."]


def test_the_figure_shows_the_worst_outages():
    bars = dm.plot.outages(dm.solve(five_buses(), "dc", **ALL)).data[0]
    assert (bars.y[0], bars.text[0], bars.x[0]) == ("branch3", "branch6", approx(100))
    with pytest.raises(dm.NotComputedError, match="no contingencies"):
        dm.plot.outages(dm.solve(five_buses(), "dc"))


def test_distribution_factors_and_states_agree_on_the_worst_outages():
    case = pglib("case30_ieee").scale("branches", "*", rating=3).with_load_profile([1, 0.8])
    rows = {"name": [f"lose {k}" for k in case.names("branches")], "elements": case.names("branches")}
    by_states = dm.solve(case.replace(outages=rows), "dc", contingencies=rows["name"]).worst_outages
    assert dm.solve(case, "dc", **ALL).worst_outages.loading.tolist() == approx(by_states.loading.tolist())
