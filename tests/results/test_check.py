"""Good schedules, made by hand or by a power flow, and then corrupted in each way that the check guards against."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm


def by_hand(case, network, costs, **tables):
    frames = {}
    for key, rows in tables.items():
        group, _, column = key.partition("_")
        frames[f"{group}.{column}"] = pd.DataFrame(rows, case.periods.index, case.names(group), dtype=float)
    return dm.Result(
        case=case, status="feasible", network=network, solver="hand", costs=pd.Series(costs), tables=frames
    )


def nudged(result, key, name, by, t=0):
    table = result.tables[key].copy()
    if name is None:
        table.iloc[t] += by
    else:
        table.loc[table.index[t], name] += by
    return replace(result, tables=result.tables | {key: table})


def found(result, case=None):
    rows = dm.check(case or result.case, result).violations.itertuples()
    return {(row.constraint, row.element, row.period): row.amount for row in rows}


@pytest.fixture(scope="module")
def day():
    """Two 2-hour periods that count three times. The battery takes 10 MW, stores 16 MWh, and gives back 4 MW."""
    case = dm.Case(
        generators={"name": ["a", "b"], "p_min": [10, 0], "p_max": [60, 20], "c0": [5, 0], "c1": [10, 30]},
        loads={"name": ["town", "clinic"], "p": [np.nan, 5], "shed_cost": [100, None]},
        storage={"name": ["cell"], "energy_max": 40, "charge_efficiency": 0.8, "discharge_efficiency": 0.5, "c2": 1},
        periods={"period": [0, 1], "hours": 2, "weight": 3},
        series={"loads.p": {"town": [25, 85]}},
    )
    return by_hand(
        case,
        "copperplate",
        {"generation": 6 * (405 + 605 + 600), "shedding": 6 * 600, "storage": 6 * 116},
        generators_p=[[40, 0], [60, 20]],
        loads_shed=[[0, 0], [6, 0]],
        storage_charge=[[10], [0]],
        storage_discharge=[[0], [4]],
        storage_p=[[-10], [4]],
        storage_energy=[[36], [20]],
    )


@pytest.fixture(scope="module")
def ac():
    """A tap, a phase shift and both kinds of shunt."""
    case = dm.example("case9").set("branches", "branch2", tap=0.98, phase_shift=2)
    return dm.power_flow(case.set("buses", "5", g_shunt=3, b_shunt=8))


@pytest.fixture(scope="module")
def dc():
    """Parallel branches of x = 0.1, one shifted by 0.1 rad: the plain one carries all 100 MW."""
    case = dm.Case(
        buses={"name": ["n", "s"], "g_shunt": [0, 10]},
        branches={
            "name": ["plain", "shifted"],
            "from_bus": "n",
            "to_bus": "s",
            "x": 0.1,
            "phase_shift": [0, 5.7295779513],
        },
        generators={"name": ["g"], "bus": "n", "p_max": 200, "c1": 20},
        loads={"name": ["l"], "bus": "s", "p": 90},
    )
    tables = {"generators_p": [[100]], "buses_va": [[0, -5.7295779513]], "branches_p_from": [[100, 0]]}
    return by_hand(case, "dc", {"generation": 2000}, **tables)


@pytest.mark.parametrize("name", ["day", "ac", "dc"])
def test_a_good_schedule_passes_in_any_order_of_rows_and_columns(name, request):
    result = request.getfixturevalue(name)
    turned = {key: table.iloc[::-1, ::-1] if table.ndim == 2 else table for key, table in result.tables.items()}
    assert found(result) == found(replace(result, tables=turned)) == {}


@pytest.mark.parametrize("name", ["day", "ac", "dc"])
@pytest.mark.parametrize("by", [0.01, -0.01, np.nan, np.inf])
def test_no_cell_of_any_table_can_change_unnoticed(name, by, request):
    result = request.getfixturevalue(name)
    for key, table in result.tables.items():
        for element in table.columns[:3] if table.ndim == 2 else [None]:
            for t in range(len(table)):
                assert found(nudged(result, key, element, by, t)), (key, element, t)


@pytest.mark.parametrize(
    ("edit", "limit", "period", "amount"),
    [
        (("generators", "a", {"p_max": 55}), "p_max", 1, 5),
        (("generators", "a", {"p_min": 42}), "p_min", 0, 2),
        (("generators", "a", {"ramp_up": 7}), "ramp_up", 1, 6),
        (("generators", "a", {"ramp_down": 4, "p_initial": 50}), "ramp_down", 0, 2),
        (("generators", "b", {"on": False}), "p_max", 1, 20),
        (("loads", "town", {"shed_cost": None}), "shed", 1, 6),
        (("storage", "cell", {"p_charge_max": 7}), "p_charge_max", 0, 3),
        (("storage", "cell", {"p_discharge_max": 3}), "p_discharge_max", 1, 1),
        (("storage", "cell", {"soc_max": 0.8}), "soc_max", 0, 4),
        (("storage", "cell", {"soc_min": 0.55, "soc_initial": 0.6}), "soc_min", 1, 2),
        (("storage", "cell", {"charge_efficiency": 0.9}), "energy_balance", 0, 2),
        (("storage", "cell", {"discharge_efficiency": 1}), "energy_balance", 1, 8),
        (("storage", "cell", {"standing_loss": 0.1}), "energy_balance", 0, 20 * 0.19),
        (("storage", "cell", {"soc_initial": 0.25}), "terminal", 1, 10),
        (("storage", "cell", {"energy_final": 23}), "terminal", 1, 3),
    ],
)
def test_each_limit_of_a_device_is_held(day, edit, limit, period, amount):
    table, name, values = edit
    assert found(day, day.case.set(table, name, **values))[limit, name, period] == pytest.approx(amount)


@pytest.mark.parametrize(
    ("values", "amount"),
    [
        ({"c0": 6}, 12),
        ({"c1": 11}, 600),
        ({"c2": 0.01}, 6 * 52),
        ({"c3": 1e-4}, 6 * 28),
        ({"fuel_price": 2}, 6 * 1010),
        ({"valve_e": 7, "valve_f": np.pi / 20}, 6 * 14),
    ],
)
def test_each_term_of_the_cost_is_recomputed(day, values, amount):
    case = day.case.set("generators", "a", **values)
    assert found(day, case) == {("cost", "generation", None): pytest.approx(amount)}


def test_the_cost_of_discharging(day):
    case = day.case.set("storage", "cell", discharge_cost=2)
    assert found(day, case) == {("cost", "storage", None): pytest.approx(6 * 2 * 4)}


def test_offers_and_zones(day):
    offers = day.case.replace(cost_points={"generator": "a", "p": [10, 50, 60], "cost": [0, 40, 140]})
    assert found(day, offers) == {("cost", "generation", None): pytest.approx(6 * (30 + 140))}
    zones = day.case.replace(zones={"generator": "a", "low": [37, 50], "high": [45, 60]})
    assert found(day, zones) == {("zones", "a", 0): pytest.approx(3)}


@pytest.mark.parametrize("name", ["generation", "shedding", "storage", "startup"])
def test_a_misreported_cost(day, name):
    costs = day.costs.add(pd.Series({name: 1.0}), fill_value=0)
    assert found(replace(day, costs=costs)) == {("cost", name, None): pytest.approx(1)}
    assert found(replace(day, costs=costs.replace(costs[name], np.nan)))


def test_what_users_parts_charged_is_taken_as_data(day):
    charged = pd.Series({"generation": 7.0, "carbon": 3.0})
    declared = replace(day, extras={"user_costs": charged})
    assert found(replace(declared, costs=day.costs.add(charged, fill_value=0))) == {}
    assert set(found(declared)) == {("cost", "generation", None), ("cost", "carbon", None)}


def test_a_bound_above_the_cost_proves_nothing(day):
    assert found(replace(day, bound=day.objective)) == {}
    assert found(replace(day, bound=day.objective + 10)) == {("bound", "objective", None): pytest.approx(10)}


def test_burning_energy_in_a_battery(day):
    both = nudged(nudged(day, "storage.charge", "cell", 1, t=1), "storage.discharge", "cell", 1, t=1)
    assert found(both)["charge_or_discharge", "cell", 1] == pytest.approx(1)


def test_a_cyclic_battery_chooses_its_level_but_must_return_to_it(day):
    cyclic = day.case.set("storage", "cell", terminal="cyclic")
    lower = nudged(nudged(day, "storage.energy", "cell", -5), "storage.energy", "cell", -5, t=1)
    assert found(lower, cyclic) == {}
    assert ("energy_balance", "cell", 0) in found(nudged(lower, "storage.energy", "cell", 1, t=1), cyclic)


def test_ramps_and_storage_restart_in_each_block(day):
    blocks = day.case.replace(periods=day.case.periods.assign(block=["x", "y"])).set("generators", "a", ramp_up=1)
    assert set(found(day, blocks)) == {("terminal", "cell", 0), ("energy_balance", "cell", 1)}


def test_a_unit_cannot_claim_to_be_off(day):
    on = pd.DataFrame([[1.0, 0.0], [1.0, 1.0]], day.case.periods.index, ["a", "b"])
    assert found(replace(day, tables=day.tables | {"generators.on": on})) == {("on", "b", 0): 1}


def test_a_missing_table_is_a_violation(day):
    tables = {key: table for key, table in day.tables.items() if key != "generators.p"}
    assert ("missing", "generators.p", None) in found(replace(day, tables=tables))


def test_what_is_waived_is_named_and_nothing_else_is_skipped(day):
    case = day.case.set("generators", "a", ramp_up=1, p_max=55)
    verdict = dm.check(case, replace(day, waived=["ramps"]))
    assert (verdict.violations["constraint"].tolist(), verdict.not_checked) == (["p_max"], ["ramps (waived)"])


def test_a_user_s_injection_counts(dc):
    case = dc.case.set("loads", "l", p=97)
    assert found(dc, case) == {("balance", "s", 0): pytest.approx(7)}
    injected = pd.DataFrame({"n": [0.0], "s": [7.0]})
    assert found(replace(dc, tables=dc.tables | {"buses.injected_p": injected}), case) == {}


@pytest.mark.parametrize(
    ("edit", "limit"),
    [
        (("buses", "9", {"v_min": 0.99}), "v_min"),
        (("buses", "1", {"v_max": 0.99}), "v_max"),
        (("buses", "5", {"g_shunt": 0}), "balance"),
        (("buses", "5", {"b_shunt": 0}), "balance_q"),
        (("generators", "gen2", {"q_max": -50}), "q_max"),
        (("generators", "gen2", {"q_min": 50}), "q_min"),
        (("branches", "branch1", {"angle_max": 1}), "angle"),
        (("branches", "branch1", {"angle_min": 10}), "angle"),
        (("branches", "branch2", {"tap": 1}), "branches.q_from"),
        (("branches", "branch2", {"phase_shift": 0}), "branches.p_from"),
    ],
)
def test_each_limit_and_datum_of_the_ac_network_counts(ac, edit, limit):
    table, name, values = edit
    assert (limit, name, 0) in found(ac, ac.case.set(table, name, **values))


def test_a_rating_holds_apparent_power_at_both_ends(ac):
    flows = ac.branches
    ends = pd.concat([np.hypot(flows.p_from, flows.q_from), np.hypot(flows.p_to, flows.q_to)], ignore_index=True)
    assert set(ends.idxmax()) == {0, 1}
    for name, both in ends.items():
        broken = found(ac, ac.case.set("branches", name, rating=both.mean()))
        assert broken["rating", name, 0] == pytest.approx(both.max() - both.mean())


def test_dc_ratings_and_conventions(dc):
    assert found(dc, dc.case.set("branches", "plain", rating=70)) == {("rating", "plain", 0): pytest.approx(30)}
    admittance = replace(dc, settings={"susceptance": "admittance"})  # it has no shifts
    assert found(admittance)["branches.p_from", "shifted", 0] == pytest.approx(100)


def test_price_parts_must_add_up(dc):
    prices = {"price": [20, 25], "price_energy": [20, 20], "price_congestion": [0, 5], "price_loss": [0, 0]}
    tables = {f"buses.{key}": pd.DataFrame([row], columns=["n", "s"], dtype=float) for key, row in prices.items()}
    priced = replace(dc, tables=dc.tables | tables)
    assert found(priced) == {}
    assert found(nudged(priced, "buses.price_loss", "s", 1)) == {("buses.price", "s", 0): pytest.approx(1)}


def test_invented_losses():
    case = dm.Case(
        generators={"name": ["g"], "p_max": 200},
        loads={"name": ["l"], "p": 87},
        loss_coefficients={
            "term": ["B", "B0", "B00"],
            "i": ["g", "g", None],
            "j": ["g", None, None],
            "value": [0.001, 0.02, 1],
        },
    )
    assert found(by_hand(case, "bloss", {"generation": 0}, generators_p=[[100]])) == {}
    twice = by_hand(case, "bloss", {"generation": 0}, generators_p=[[200]])
    assert found(twice) == {("balance", "system", 0): pytest.approx(68)}


def test_the_tolerance_follows_the_loads_not_the_base():
    case = dm.Case(generators={"name": ["g"], "p_max": 1000}, loads={"name": ["l"], "p": 0.004})
    assert found(by_hand(case, "copperplate", {"generation": 0}, generators_p=[[0.004001]]))


def test_an_unknown_network_is_said_to_be_unchecked(day):
    assert "'mine'" in dm.check(day.case, replace(day, network="mine")).not_checked[0]


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda p: p.iloc[:1], "not of this case"),
        (lambda p: p.set_axis(["a", "a"], axis=1), "twice"),
        (lambda p: p.assign(a="much"), "not a table of numbers"),
        (lambda p: p["a"], "not a table of numbers"),
    ],
)
def test_a_table_that_cannot_be_checked_is_refused(day, spoil, message):
    with pytest.raises(dm.CaseError, match=message):
        found(replace(day, tables=day.tables | {"generators.p": spoil(day.generators.p)}))
