"""Taps, phase shifters, shunts and limits on apparent power. The right values come from Ipopt and PowerModels.jl."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels import cli
from tests.controlled import DAY, case30_with, continuous_feeder, feeder, pglib, stepped_feeder, with_switches
from tests.small import one_bus, table, two_buses


@pytest.mark.parametrize(
    ("network", "taps", "shift", "cost"),
    [
        ("ac", True, False, 8186.5600),
        ("ac", False, True, 7636.1782),
        ("ac", True, True, 7606.4095),
        ("acr", True, True, 7606.4095),
        ("dc", True, True, 6887.6600),
    ],
)
def test_continuous_controls_on_case30(network, taps, shift, cost):
    result = dm.solve(case30_with(taps, shift), network)
    assert result.objective == pytest.approx(cost, abs=2e-3)
    assert result.branches.phase_shift.branch2.item() == pytest.approx(-3 * shift, abs=1e-5)


def test_case3_of_powermodels():
    ends = {"q_from_min": -900, "q_from_max": 900, "q_to_min": -900, "q_to_max": 900}
    case = dm.Case(
        buses={"name": [*"123"], "kind": ["slack", "pv", "pv"]},
        loads={"name": [*"abc"], "bus": [*"123"], "p": [110, 110, 95], "q": [40, 40, 50]},
        generators={
            "name": [*"abc"], "bus": [*"123"], "p_max": [2000, 1500, 0], "c1": [5, 1.2, 0], "c2": [0.11, 0.085, 0],
            "q_min": -1000, "q_max": 1000,
        },
        branches={
            "name": [*"abc"], "from_bus": [*"131"], "to_bus": [*"322"], "r": [0.065, 0.025, 0.042],
            "x": [0.62, 0.75, 0.9], "b": [0.45, 0.7, 0.3], "rating": [9000, 50, 9000],
            "angle_min": -30, "angle_max": 30,
        },
        links=table(dc={"from_bus": "1", "to_bus": "2", "p_min": 10, "p_max": 900, **ends}),
        controls={
            "name": [*"abc"], "branch": [*"abc"], "kind": ["tap", "tap", "shift"], "min": [0.9, 0.9, -15],
            "max": [1.1, 1.1, 15],
        },
    )  # fmt: skip
    assert dm.solve(case, "ac").objective == pytest.approx(5738.6046, abs=1e-3)
    assert dm.solve(case.set("controls", ["a", "b"], in_service=False), "ac").objective == pytest.approx(5755.3139)


def shifter(loads, **columns):
    """Each degree of shift moves 8.727 MW from the rated line to the other."""
    case = two_buses(loads, {"rated": {"rating": 20}, "other": {"rating": 60}}, unit={"p_max": 200, "c1": 10})
    row = {"branch": "rated", "kind": "shift", "min": -4, "max": 4.5, "step": 1, "move_cost": 3, **columns}
    return case.replace(controls=table(pst=row))


def swinging(**columns):
    """The shift must be at most -1.15 degrees in period 1, and at least 1.72 in the others."""
    ratings = pd.DataFrame({"rated": [20, 60, 20], "other": [60, 25, 60]})
    return shifter([70, 70, 70], **columns).with_series("branches.rating", ratings)


def test_moves_cost_per_step_or_per_unit():
    stepped, continuous = dm.solve(swinging(), "dc"), dm.solve(swinging(step=None), "dc")
    assert stepped.controls.position.pst.tolist() == [2, -2, 2]
    assert stepped.costs["moves"] == pytest.approx(3 * 8)
    assert continuous.costs["moves"] == pytest.approx(3 * 2 * np.degrees(0.03 + 0.02))


def test_moves_carry_over_between_windows_and_not_between_blocks():
    assert dm.rolling(swinging(), window=1, network="dc").costs["moves"] == pytest.approx(24)
    periods = pd.DataFrame({"block": ["a", "a", "b"], "weight": [5, 5, 1], "hours": 2})
    assert dm.solve(swinging().replace(periods=periods), "dc").costs["moves"] == pytest.approx(5 * 12)


def test_a_part_limits_the_moves_of_a_day():
    def wear(m, case):
        m.wear = pyo.Constraint(expr=sum(dm.variables(m, "controls").moves["pst", t] for t in m.T) <= 6)

    case = swinging(move_cost=0).with_shedding(100)
    for result in (dm.solve(case, "dc", parts=[wear]), dm.solve(dm.build(case, "dc", parts=[wear]))):
        assert result.controls.moves.pst.sum() == pytest.approx(6)
        assert result.loads.shed.demand.sum() == pytest.approx(20 - 1000 * np.radians(1))


def test_a_complete_model_survives_pickling_and_goes_to_any_solver():
    m = pickle.loads(pickle.dumps(dm.build(with_switches(swinging(), ["other"]), "dc", max_open=0))).clone()
    assert dm.variables(m, "controls").steps["pst", 0].bounds == (0, 8)
    pyo.SolverFactory("highs").solve(m)
    assert pyo.value(dm.variables(m, "costs").total) == pytest.approx(2100 + 24)
    assert dm.solve(m).objective == pytest.approx(2100 + 24)


def test_a_prepared_model_follows_ranges_and_costs():
    case = swinging(step=None).with_shedding(100)
    prepared = dm.prepare(case, "dc", mutable=["controls.max", "controls.move_cost", "loads.p"])
    for other in (case, case.set("controls", "pst", max=1), case.set("controls", "pst", move_cost=40)):
        assert prepared.solve(other).objective == pytest.approx(dm.solve(other, "dc").objective)


def held_feeder(tap, b, factors):
    case = stepped_feeder().with_load_profile(factors)
    return case.set("controls", "*", min=tap, max=tap).set("shunts", "*", b_min=b, b_max=b)


def test_a_held_setting_has_the_losses_of_a_power_flow_by_another_tool():
    case = held_feeder(0.95, 4.5, [1])
    for result in (dm.solve(case, "ac"), dm.solve(case, "acr"), dm.power_flow(case)):
        assert result.losses.item() == pytest.approx(0.456268, abs=1e-6)
        assert result.check.ok


def test_positions_are_held_and_replayed():
    case = continuous_feeder().with_load_profile(DAY)
    result = dm.solve(case, "ac")
    assert dm.solve(case.with_controls(result), "acr").objective == pytest.approx(result.objective, rel=1e-7)
    for flow in (dm.power_flow(case, schedule=result), dm.power_flow(case.with_controls(result))):
        assert flow.buses.vm.to_numpy() == pytest.approx(result.buses.vm.to_numpy(), abs=1e-6)
        assert flow.objective == pytest.approx(result.objective, rel=1e-6)
    assert "no position is given for the controls 'oltc'" in " ".join(dm.power_flow(case).notes)
    with pytest.raises(dm.CaseError, match="not of this case"):
        feeder().with_load_profile(DAY).with_controls(result)


def test_the_dual_of_a_range_is_what_widening_it_saves():
    case = continuous_feeder().set("shunts", "*", b_max=2)
    result, wider = (dm.solve(each, "ac") for each in (case, case.set("shunts", "*", b_max=2.001)))
    assert result.duals("b_max").bank.item() == pytest.approx(1000 * (result.objective - wider.objective), rel=2e-3)
    assert ("b_max", "bank") in set(zip(result.binding.constraint, result.binding.element, strict=True))


@settings(max_examples=4, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_a_relaxation_stays_below_the_cost_on_ac(seed):
    rng, case = np.random.default_rng(seed), pglib("case5_pjm")
    twin = case.branches.loc[["branch6"]].assign(tap=1.02, phase_shift=2).rename(index={"branch6": "twin"})
    case = case.replace(branches=pd.concat([case.branches, twin])).set("branches", "*", angle_min=-4, angle_max=4)
    tapped, shifted = (["twin", rng.choice(case.names("branches")[:6])] for _ in range(2))
    controls = {f"t{k}": {"branch": k, "kind": "tap", "min": 0.92, "max": rng.uniform(1, 1.1)} for k in tapped}
    controls |= {f"s{k}": {"branch": k, "kind": "shift", "min": -9, "max": rng.uniform(2, 9)} for k in shifted}
    case = case.replace(controls=table(**controls), shunts=table(svc={"bus": "2", "b_min": -50, "b_max": 200}))
    result = dm.solve(case, "ac", bound="qc")
    assert 0.9 * result.objective < result.bound <= result.objective
    assert dm.solve(case, "soc").objective <= result.bound * (1 + 1e-6)


def test_the_relaxation_of_a_feeder_is_nearly_exact():
    case = continuous_feeder().with_load_profile(DAY)
    assert 0 <= dm.solve(case, "ac", bound=True).gap < 1e-3
    relaxed = dm.solve(stepped_feeder().with_load_profile(DAY), "soc")
    assert 4390 < relaxed.objective < 4417.5782
    assert "between their steps" in " ".join(relaxed.notes)


@pytest.mark.parametrize("keywords", [{"soft": {"b_max": 0.1}}, {"without": ["b_max"]}])
def test_there_is_no_bound_from_a_range_that_does_not_hold(keywords):
    case = continuous_feeder().set("shunts", "*", b_max=1)
    result = dm.solve(case, "ac", bound=True, **keywords)
    assert result.bound is None and result.shunts.b.bank.item() > 2
    with pytest.raises(dm.CaseError, match="envelopes rest on it"):
        dm.solve(case, "soc", **keywords)


@pytest.mark.parametrize("network", ["dc", "copperplate", "bloss", dm.DC("admittance")])
def test_a_network_says_which_controls_it_cannot_decide(network):
    case = stepped_feeder()
    result = dm.solve(case, network)
    assert "cannot decide taps" in result.notes[0] and "cannot decide shunts" in result.notes[1]
    assert result.objective == pytest.approx(dm.solve(feeder(), network).objective)


def test_the_controls_can_be_left_out():
    case = stepped_feeder().set("buses", [*"2345"], v_min=0.8)
    result = dm.solve(case, "ac", without=["controls", "shunts"])
    assert result.objective == pytest.approx(dm.solve(case.replace(controls=None, shunts=None), "ac").objective)


def test_a_part_may_keep_the_names_that_it_had():
    def controls(m, case):
        for name in ("closed", "settings", "steps"):
            dm.variable(m, name, "branches", 1, 1)
        m.s_max = pyo.Constraint(expr=m.closed["line", 0] <= 2)
        m.add_cost("moves", 0, amount=5 * m.closed["line", 0])

    assert dm.solve(two_buses(10, {"line": {}}, unit={"p_max": 20}), "dc", parts=[controls]).objective == 5


@pytest.mark.parametrize(
    ("key", "change", "broken"),
    [
        ("branches.tap", lambda tap: tap.assign(b1=1.2), "tap_max"),
        ("branches.tap", lambda tap: tap.assign(b1=0.951), "tap_step"),
        ("branches.tap", lambda tap: tap.assign(b1=0.9625), "balance_q"),
        ("branches.tap", lambda tap: tap.assign(b2=0.99), "tap"),
        ("branches.closed", lambda closed: closed.assign(b4=0), "closed"),
        ("shunts.b", lambda b: b - 0.2, "b_step"),
        ("shunts.b", lambda b: b - 1.5, "balance_q"),
        ("shunts.b", lambda b: b.assign(bank=[4.5, 3]), "cost"),
        ("controls.position", lambda position: position + 0.0125, "controls.position"),
    ],
)
def test_the_check_finds_a_tampered_position(key, change, broken, solved_feeder):
    case = stepped_feeder().with_load_profile([1, 0.9])
    assert dm.check(case, solved_feeder).ok
    tampered = replace(solved_feeder, tables=solved_feeder.tables | {key: change(solved_feeder.tables[key])})
    assert broken in set(dm.check(case, tampered).violations.constraint)


@pytest.fixture(scope="module")
def solved_feeder():
    return dm.solve(held_feeder(0.95, 4.5, [1, 0.9]), "ac")


def test_the_check_counts_the_open_switches():
    case = with_switches(pglib("case5_pjm"))
    result = dm.solve(case, "dc", max_open=1)
    tampered = replace(result, settings=result.settings | {"max_open": 0})
    assert dm.check(case, tampered).violations.constraint.tolist() == ["max_open"]


def with_inverter(s_max):
    case = feeder().with_load_profile([1, 0.9, 1.1])
    case = case.replace(generators=pd.concat([case.generators.reset_index(), table(pv={"bus": "4", "p_max": 8})]))
    case = case.with_series("generators.p_max", pd.DataFrame({"pv": [3, 8, 7.5]}))
    return case.replace(apparent_limits=table(inverter={"table": "generators", "element": "pv", "s_max": s_max}))


def test_an_inverter_limits_apparent_power():
    free, result = dm.solve(with_inverter(99), "ac"), dm.solve(with_inverter(8), "ac", bound=True)
    assert (free.objective, result.objective) == pytest.approx((1444.6379, 1643.6235), abs=1e-3)
    assert result.gap < 1e-5
    saved = result.objective - dm.solve(with_inverter(8.001), "ac").objective
    assert result.duals("s_max").inverter.sum() == pytest.approx(1000 * saved, rel=5e-3)
    assert set(dm.check(with_inverter(8), free).violations.constraint) == {"s_max"}


def test_without_reactive_power_the_limit_is_on_active_power_in_either_direction():
    limits = table(inverter={"table": "storage", "element": "cell", "s_max": 4})
    more = {"storage": table(cell={"energy_max": 100}), "apparent_limits": limits}
    case = one_bus([0, 30, 30], more=more, cheap={"p_max": 20, "c1": 1}, dear={"p_max": 50, "c1": 9})
    assert dm.solve(case).storage.p.cell.min() == pytest.approx(-4)


def test_the_diagnosis_widens_a_range_or_an_inverter():
    case = shifter(70, step=None, max=1).scale("branches", "*", x=0.01)  # 0.0172 degrees are needed
    with pytest.raises(dm.InfeasibleError, match=r"pst needs its shift_max .* higher.*set max to 0\.0171"):
        dm.solve(case.set("controls", "pst", max=0.01), "dc")
    limits = table(inverter={"table": "generators", "element": "pv", "s_max": 4})
    with pytest.raises(dm.InfeasibleError, match="inverter needs its s_max 1 MVA higher"):
        dm.solve(one_bus(5, more={"apparent_limits": limits}, pv={"p_max": 9}))


@pytest.mark.parametrize(
    ("name", "values", "message"),
    [
        ("controls", {"min": 1.2}, "min 1.2 is above max 1.1"),
        ("controls", {"min": 0}, "a tap is a ratio above 0"),
        ("controls", {"max": None}, "needs both min and max"),
        ("controls", {"max": np.inf}, "must be finite"),
        ("controls", {"step": 0}, "must be above 0"),
        ("controls", {"step": 16}, "larger than the whole range"),
        ("controls", {"step": 1e-9}, "more than 10,000"),
        ("controls", {"kind": "switch"}, "either open or closed"),
        ("controls", {"move_cost": -1}, "must not be negative"),
        ("shunts", {"b_min": 7}, "b_min 7 is above b_max 6"),
        ("shunts", {"b_step": 8}, "larger than the whole range"),
    ],
)
def test_bad_ranges_and_steps_are_refused(name, values, message):
    with pytest.raises(dm.CaseError, match=message):
        stepped_feeder().set(name, "*", **values)


def test_a_branch_has_one_control_of_a_kind():
    with pytest.raises(dm.CaseError, match="already has a control of this kind"):
        feeder().replace(controls={"name": ["a", "b"], "branch": "b1", "kind": "switch"})


def test_the_command_line_shows_saves_and_reports_the_controls(tmp_path, capsys):
    case = with_switches(swinging(), ["other"])
    spare = case.branches.loc[["other"]].rename(index={"other": "spare"})
    case = case.replace(branches=pd.concat([case.branches, spare]))
    dm.write_case(case.with_series("branches.in_service", pd.DataFrame({"spare": [0, 0, 0]})), tmp_path / "case")
    assert cli.run("solve", str(tmp_path / "case"), "--max-open", "0", "--out", str(tmp_path / "out")) == 0
    shown = " ".join(capsys.readouterr().out.split())
    assert "pst Phase shift (degrees) rated -2" in shown and "spare out of service 0 to 2" in shown
    result = dm.read_result(tmp_path / "out")
    assert result.settings["max_open"] == 0 and dm.check(result.case, result).ok
    line, cells, _ = dm.plot.controls(result).data
    assert (list(line.y), list(cells.y)) == ([2, -2, 2], ["spare"])
