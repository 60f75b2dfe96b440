"""A diagnosis names columns of the case, and following it gives a schedule."""

import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from tests.two_towns import amounts, one_node, refused, two_towns

pytestmark = pytest.mark.filterwarnings("ignore::dispatchmodels.CaseWarning")

COAL = {"committable": True, "p_min": 20, "p_max": 200}
IMBALANCES = ["balance", "surplus", "balance_q", "surplus_q"]
LOWERED = ("p_min", "q_min", "v_min", "soc_min", "min_up", "min_down", "requirement", "load_share")


def day(loads, *units, **more):
    return one_node(0, *units, series={"loads.p": pd.DataFrame({"town": loads})}, **more)


def limits_of(error):
    return error.diagnosis[~error.diagnosis["constraint"].isin(IMBALANCES)]


def table_with(case, element):
    tables = ("generators", "branches", "buses", "storage", "reserves", "links")
    return next(table for table in tables if element in case.names(table))


def following_the_text(case, error):
    """The case after each "(set COLUMN to VALUE)" of the message."""
    for line in str(error).splitlines():
        if found := re.fullmatch(r"  - (?:bus |the reserve )?(\w+) .*\(set (\w+) to (\S+)\)", line):
            element, column, value = found.groups()
            value = value == "true" if value in ("true", "false") else float(value)
            case = case.set(table_with(case, element), element, **{column: value})
    return case


def largest_amounts(error):
    limits = limits_of(error)
    return limits.groupby(["constraint", limits["element"].str.split(", ").str[0]])["amount"].max()


def following_the_frame(case, error, but=None):
    """The case after each limit, `but` one, has moved by its largest amount, as the manual says."""
    for (name, element), amount in largest_amounts(error).items():
        if (name, element) == but:
            continue
        column = name.removeprefix("link_")
        table = table_with(case, element)
        row = case.table(table).loc[element]
        if name in ("must_run", "cover_largest"):
            value = False
        elif name == "terminal":  # only the message has the direction
            more = re.search(rf"{element} needs to end with [^\n]* more than", str(error))
            present = row["soc_initial"] * row["energy_max"] if np.isnan(row["energy_final"]) else row["energy_final"]
            column, value = "energy_final", present + (amount if more else -amount)
        else:
            step = amount / row["energy_max"] if name.startswith("soc") else amount
            value = row[column] + (-step if column in LOWERED else step)
        case = case.set(table, element, **{column: value})
    return case


@pytest.mark.parametrize(
    ("loads", "rules", "column", "amount", "edit"),
    [
        ([120, 120], {"startup_ramp": 40, "initial_hours": -5}, "startup_ramp", 80, "startup_ramp to 120"),
        ([120, 0], {"shutdown_ramp": 50}, "shutdown_ramp", 70, "shutdown_ramp to 120"),
        ([0, 0], {"shutdown_ramp": 50, "p_initial": 60}, "shutdown_ramp", 10, "shutdown_ramp to 60"),
        ([120, 120], {"min_down": 4, "initial_hours": -1}, "min_down", 3, "min_down to 1"),
        ([120, 0, 0, 120], {"min_down": 3, "p_min": 100}, "min_down", 1, "min_down to 2"),
        ([0, 120, 0, 0], {"min_up": 3, "p_min": 100}, "min_up", 2, "min_up to 1"),
        ([120, 0], {"must_run": True, "p_min": 100}, "must_run", 1, "must_run to false"),
        ([30, 120], {"ramp_up": 10, "min_up": 2, "min_down": 2}, "ramp_up", 80, "ramp_up to 90"),
    ],
)
def test_a_rule_of_commitment_is_named_by_its_own_column(loads, rules, column, amount, edit):
    case = day(loads, COAL | rules)
    error = refused(case)
    assert set(limits_of(error)["constraint"]) == {column}
    assert limits_of(error)["amount"].max() == approx(amount)
    assert f"(set {edit})" in str(error)
    assert dm.solve(following_the_text(case, error)).check.ok


def test_a_fixed_status_is_named_with_its_periods():
    error = refused(day([120, 0], COAL | {"on": True}))
    assert amounts(limits_of(error)) == {("on", "g1", 1, ""): 1}
    assert "give a schedule:\n  - g1 is held on by the column `on`, but needs to be off in period 1" in str(error)


def test_a_start_up_ramp_is_blamed_before_the_size_of_another_unit():
    case = day([120], COAL | {"startup_ramp": 40, "initial_hours": -5}, {"p_max": 50})
    for given in (case, dm.build(case)):
        assert amounts(limits_of(refused(given))) == approx({("startup_ramp", "g1", 0, "MW"): 30})


def test_a_unit_on_a_cost_curve_can_be_given_a_lower_minimum():
    curve = pd.DataFrame({"generator": "g1", "p": [20, 100, 200], "cost": [0, 800, 2800]})
    assert amounts(limits_of(refused(day([15], COAL, cost_points=curve)))) == approx({("p_min", "g1", 0, "MW"): 5})


def test_a_unit_with_zones_is_too_small_and_not_inside_one():
    zones = pd.DataFrame([{"generator": "g1", "low": 30, "high": 40}])
    found = limits_of(refused(one_node(130, {"p_max": 100}, zones=zones)))
    assert amounts(found) == approx({("p_max", "g1", 0, "MW"): 30})


def test_a_reserve_that_follows_the_load_is_named_by_its_share():
    reserves = pd.DataFrame([{"name": "spin", "load_share": 0.5, "requirement": 10}])
    error = refused(one_node(80, {"p_max": 100}, reserves=reserves))
    assert amounts(limits_of(error)) == approx({("load_share", "spin", 0, "share"): 0.25})


def test_a_battery_is_not_asked_to_be_more_than_full():
    storage = pd.DataFrame([{"name": "b", "energy_max": 100, "soc_initial": 1, "terminal": "free"}])
    periods = pd.DataFrame({"period": [0], "hours": 0.25})
    error = refused(one_node(50, {"p_min": 60, "p_max": 100}, storage=storage, periods=periods))
    assert amounts(limits_of(error)) == approx({("p_min", "g1", 0, "MW"): 10})


def test_amounts_are_rounded_up():
    error = refused(two_towns(80.0001))
    assert "line needs 30.01 MW more rating in period 0 (set rating to 80.01)" in str(error)
    assert limits_of(error)["amount"].item() == approx(30.0001, abs=1e-6)


def test_a_limit_that_follows_a_series_moves_in_its_periods():
    case = day([50, 50], {"p_max": 100}).with_series("generators.p_max", pd.DataFrame({"g1": [100, 45]}))
    error = refused(case)
    assert "g1 needs its p_max 5 MW higher in period 1\n" in f"{error}\n"


def test_a_surplus_is_never_more_than_what_must_be_produced():
    case = dm.example("akbar5").set("branches", "branch5", rating=20).select_periods([3])
    error = refused(case, "ac")
    assert (error.diagnosis.query("constraint == 'surplus'")["amount"] <= case.generators["p_min"].max() + 1e-6).all()
    assert dm.solve(following_the_text(case, error), "ac").check.ok


def test_a_surplus_that_a_ramp_forces_is_reported():
    case = two_towns(10).set("generators", "plant", p_initial=45, ramp_down=20)
    assert amounts(refused(case, "dc").diagnosis)["surplus", "north", 0, "MW"] == approx(15)


@pytest.mark.parametrize(("value", "advice"), [(2, "is fixed 8 MW too low"), (400, "is fixed 150 MW too high")])
def test_a_fixed_output_is_named_when_its_cost_is_quadratic(value, advice):
    def fix(m, case):
        m.pg["gen1", 0].fix(value, skip_validation=True)

    case = dm.example("case9")
    assert f"`pg[gen1]` {advice}" in str(refused(case, "dc", parts=[fix]))
    assert f"`pg[gen1,0]` is fixed at {value}" in str(refused(dm.build(case, "dc", [fix])))


def test_advice_that_fails_its_trial_is_not_promised_to_work(monkeypatch):
    def no_schedule(self, case, seconds):
        raise dm.InfeasibleError("none")

    monkeypatch.setattr(Rebuilder, "try_solving", no_schedule)
    message = str(refused(two_towns()))
    assert "gave no schedule" in message and "would together give" not in message


def random_case(seed):
    """Three buses and five periods, with every kind of linear limit drawn tight enough to conflict often."""
    random = np.random.default_rng(seed)
    buses, periods = ["a", "b", "c"], 5

    def sometimes(value, chance=0.4, otherwise=None):
        return value if random.random() < chance else otherwise

    def unit(name):
        p_max = random.uniform(50, 130)
        p_min, was_on = p_max * random.uniform(0, 0.5), random.random() < 0.5
        row = {"name": name, "bus": random.choice(buses), "p_min": p_min, "p_max": p_max, "c1": random.uniform(10, 50)}
        row |= {ramp: sometimes(random.uniform(10, 60)) for ramp in ("ramp_up", "ramp_down")}
        if random.random() < 0.2:
            return row | {"committable": False}
        row |= {ramp: sometimes(p_max * random.uniform(0.2, 0.9)) for ramp in ("startup_ramp", "shutdown_ramp")}
        row |= {time: sometimes(random.integers(2, 6), 0.6) for time in ("min_up", "min_down")}
        row |= {"initial_hours": sometimes(random.integers(1, 4) * (1 if was_on else -1), 0.8)}
        row |= {"p_initial": sometimes(random.uniform(p_min, p_max) * was_on), "must_run": random.random() < 0.2}
        return row | {"committable": True, "startup_cost": 100}

    units = pd.DataFrame([unit(f"g{k}") for k in range(3)])
    lines = {"name": ["ab", "bc", "ca"], "from_bus": buses, "to_bus": np.roll(buses, -1)}
    battery = {"name": "battery", "bus": "b", "energy_max": 30, "p_charge_max": 4, "p_discharge_max": 6}
    battery |= {
        "soc_min": 0.2,
        "soc_max": 0.9,
        "charge_efficiency": 0.9,
        "energy_final": sometimes(random.uniform(0, 30)),
    }
    reserve = {"name": "spin", "direction": random.choice(["up", "down"]), "requirement": random.uniform(0, 30)}
    reserve |= {"load_share": sometimes(0.2), "response_minutes": sometimes(20), "cover_largest": random.random() < 0.1}
    reserve |= {"kind": random.choice(["spinning", "standby"])}
    link = {
        "name": "hvdc",
        "from_bus": "a",
        "to_bus": "c",
        "p_min": random.uniform(-20, 20),
        "p_max": 25,
        "loss1": 0.02,
    }
    curve = {"generator": "g0", "p": [0, 60, 130], "cost": [0, 300, 1000]}
    return dm.Case(
        buses=pd.DataFrame({"name": buses}),
        branches=pd.DataFrame(lines | {"x": random.uniform(0.05, 0.2, 3), "rating": random.uniform(30, 150, 3)}),
        generators=units,
        loads=pd.DataFrame({"name": ["town", "works"], "bus": ["b", "c"], "p": 0}),
        storage=sometimes(pd.DataFrame([battery])),
        reserves=sometimes(pd.DataFrame([reserve])),
        links=sometimes(pd.DataFrame([link]), 0.2),
        cost_points=sometimes(pd.DataFrame(curve)),
        periods=pd.DataFrame({"period": range(periods), "hours": random.choice([0.5, 1, 2])}),
        series={"loads.p": pd.DataFrame(random.uniform(5, 110, (periods, 2)), columns=["town", "works"])},
    )


def random_ac_case(seed):
    random = np.random.default_rng(seed)
    case = dm.example("case9").set("branches", "*", rating=random.uniform(50, 130, 9))
    case = case.set("buses", "*", v_min=random.uniform(0.9, 1.02, 9), v_max=1.05)
    return case.set("generators", "*", q_max=random.uniform(0, 30, 3)).scale("loads", "*", p=random.uniform(1, 1.3))


def follow_the_advice(case, network):
    """Require that the advice gives a schedule, and none without any one of its limits. False: it needs no advice."""
    try:
        dm.solve(case, network)
    except dm.InfeasibleError as raised:
        error = raised
    else:
        return False
    assert "These changes to the limits would together give a schedule" in str(error)
    assert dm.solve(following_the_frame(case, error), network, diagnose=False).check.ok
    if "more; all are in" not in str(error).partition("These changes")[2]:
        assert dm.solve(following_the_text(case, error), network, diagnose=False).check.ok
    named = largest_amounts(error).index
    for limit in named if network != "ac" and len(named) <= 12 else ():  # a local search proves nothing
        with pytest.raises(dm.InfeasibleError):
            dm.solve(following_the_frame(case, error, but=limit), network, diagnose=False)
    return True


@pytest.mark.parametrize(
    ("draw", "network", "seeds"),
    [(random_case, "copperplate", range(6)), (random_case, "dc", range(12, 16)), (random_ac_case, "ac", range(2))],
)
def test_the_advice_gives_a_schedule_and_all_of_it_is_needed(draw, network, seeds):
    followed = [follow_the_advice(draw(seed), network) for seed in seeds]
    assert sum(followed) >= len(seeds) / 2


def test_a_tiny_change_is_not_lost_beside_a_large_one():
    case = day([100, 34.2021], COAL | {"must_run": True, "p_min": 60}, {"p_min": 34.2023, "p_max": 100})
    error = refused(case)
    assert set(largest_amounts(error).index) == {("must_run", "g1"), ("p_min", "g2")}
    assert dm.solve(following_the_text(case, error)).check.ok


def test_a_committed_unit_gets_room_for_downward_reserve_from_a_lower_minimum():
    reserves = pd.DataFrame([{"name": "down", "direction": "down", "requirement": 1}])
    case = day([15], COAL, reserves=reserves)
    error = refused(case)
    assert "g1 needs its p_min 5 MW lower" in str(error)
    assert dm.solve(following_the_text(case, error)).check.ok


@pytest.mark.parametrize("seed", [70340, 70341])
def test_cases_whose_advice_once_failed(seed):
    assert follow_the_advice(random_case(seed), "dc")
