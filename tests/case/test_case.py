import copy
import pickle

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from dispatchmodels.case import period_setup
from dispatchmodels.case.costs import cost_points, loss_matrices

UNITS = {"name": ["a", "b"], "bus": [1, 2], "p_min": [10, 0], "p_max": [80, 50], "c1": [10, 20]}
LOADS = {"name": ["town", "mill"], "bus": [2, 2], "p": [60, 20], "q": [6, 0]}
LINES = {"name": ["line"], "from_bus": [1], "to_bus": [2], "x": [0.1], "rating": [70]}
BATTERY = {"name": ["s"], "bus": [1], "energy_max": [10]}


def make(**given):
    tables = {"buses": {"name": [1, 2]}, "branches": LINES, "generators": UNITS, "loads": LOADS} | given
    as_frame = {k: pd.DataFrame(v) for k, v in tables.items() if isinstance(v, dict) and k != "series"}
    return dm.Case(**tables | as_frame)


def without(table, column):
    return {name: values for name, values in table.items() if name != column}


def test_blanks_take_defaults_and_a_limit_without_one_is_unlimited():
    case = make(generators=UNITS | {"p_min": [None, 5], "ramp_up": ["", 3], "in_service": [None, "no"]})
    assert case.column("generators", "p_min").tolist() == [0, 5]
    assert np.isnan(case.generators.ramp_up["a"])
    assert case.generators.in_service.tolist() == [True, False]
    assert case.buses.v_max.tolist() == [1.1, 1.1]
    assert case.branches.emergency_rating["line"] == 70


def test_names_as_a_column_or_as_the_index():
    assert make(generators=pd.DataFrame(UNITS).set_index("name").rename_axis(None)) == make()


def test_headers_match_loosely_and_other_columns_are_kept():
    units = without(UNITS, "p_max") | {" P Max": [80, 50], "fuel": ["coal", "gas"], "ramp_upp": 1, "marginal_cost": 2}
    case = make(generators=units)
    assert case.generators.p_max.tolist() == [80, 50]
    assert case.generators.fuel["b"] == "gas"
    slips = {column: slip for _, column, slip in case.extra_columns()}
    assert slips == {"fuel": None, "ramp_upp": "ramp_up", "marginal_cost": "c1"}


def test_without_buses_there_is_one():
    case = make(buses=None, branches=None, generators=without(UNITS, "bus"), loads=without(LOADS, "bus"))
    assert len(case.buses) == 1
    assert case.positions("generators").tolist() == [0, 0]


def test_bus_kinds_are_inferred_for_each_island():
    assert make().buses.kind.tolist() == ["slack", "pv"]
    assert make().set("branches", "line", in_service=False).buses.kind.tolist() == ["slack", "slack"]
    assert make().set("generators", "a", in_service=False).buses.kind.tolist() == ["pq", "slack"]


def test_a_bus_written_as_a_float_is_the_same_bus():
    assert make(buses={"name": ["1.0", "2.0"]}, loads=LOADS | {"bus": ["2.0", "2,00"]}) == make()
    with pytest.raises(dm.CaseError, match="unknown bus '002'"):
        make(loads=LOADS | {"bus": ["002", "2"]})


def series(*columns, index=None):
    return {"series": {key: pd.DataFrame(values, index=index) for key, values in columns}}


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"loads": None}, "the loads table is missing"),
        ({"generators": without(UNITS, "p_max") | {"pmx": 1}}, "the column p_max is missing; is it 'pmx'"),
        ({"generators": without(UNITS, "name")}, "generators: the column name is missing"),
        ({"branches": without(LINES, "x")}, "branches: the column x is missing"),
        ({"loads": LOADS | {"bus": [2, 9]}}, r"loads, row 2 \(mill\), column bus: unknown bus '9'"),
        ({"loads": LOADS | {"p": [60, None]}}, r"row 2 \(mill\), column p: the demand is blank"),
        ({"generators": UNITS | {"p_min": [90, 0]}}, r"row 1 \(a\), column p_min: p_min 90 is above p_max 80"),
        ({"generators": UNITS | {"name": ["a", "a"]}}, "row 2 .*duplicate name 'a': see generators, row 1"),
        ({"generators": UNITS | {"name": ["a", " "]}}, "row 2, column name: the name is blank"),
        ({"generators": UNITS | {"c1": [10, "cheap"]}}, r"row 2 \(b\), column c1: 'cheap' is not a number"),
        ({"generators": UNITS | {"p_max": ["NaN", 5]}}, "'NaN' is not a number; for no value, leave it blank"),
        ({"generators": UNITS | {"c1": [10, np.inf]}}, "column c1: inf must be finite"),
        ({"generators": UNITS | {"ramp_up": -1}}, "must not be negative"),
        ({"generators": UNITS | {"in_service": [1, 2]}}, "column in_service: .* is not true or false"),
        ({"generators": UNITS | {"P_MAX": 1}}, "'p_max' and 'P_MAX' both give the column p_max"),
        ({"generators": UNITS | {"pc1": 1}}, "a PQ curve needs all of"),
        ({"branches": LINES | {"to_bus": [1]}}, "both ends are at the same bus"),
        ({"buses": None}, "branches need a buses table"),
        ({"storage": BATTERY | {"charge_efficiency": 90}}, "a share, not a percentage"),
        ({"storage": BATTERY | {"terminal": "full"}}, "'full' is not one of initial, cyclic, free"),
        ({"storage": BATTERY | {"soc_min": 0.6}}, "soc_initial is outside"),
        ({"storage_candidates": {"name": ["c"], "price": [200]}}, "a price needs interest"),
        ({"storage_candidates": {"name": ["c"], "bus": ["1;7"], "annual_cost": [9]}}, "unknown bus '7'"),
        ({"reserves": {"name": ["r"], "area": ["north"]}}, "no bus is in this area"),
        ({"cost_points": {"generator": ["a"], "p": [0], "cost": [0]}}, "at least two points"),
        ({"zones": {"generator": ["c"], "low": [1], "high": [2]}}, "unknown generator 'c'"),
        ({"loss_coefficients": {"term": ["B"], "i": ["a"], "value": [1]}}, "column j: a generator is required"),
        ({"periods": {"period": [1, 2], "weight": [1, 2]}}, "share one weight"),
        ({"periods": {"period": [1, 2, 3], "block": list("aba")}}, "keep a block's periods together"),
        (series(("loads.p", {"town": [1, None, 3]})), "series loads.p, row 2, column town: a gap in the series"),
        (series(("loads.p", {"town": [1, 2, 3]}), index=[1, 2, 4]), "a gap or an uneven step between .* 2 and 4"),
        (series(("loads.p", {"town": [1, 2]}), ("loads.q", {"town": [1, 2, 3]})), "has 3 periods, but .* has 2"),
        (series(("loads.p", {"towm": [50, 70], "mill": [1, 2]})), "'towm' is not in loads; did you mean 'town'"),
        (series(("generators.p_max", {"a": [80, 5]})), "row 2, column a: p_min 10 is above p_max 5"),
        (series(("generators.p_max_pu", {"a": [1, 0.5]})), "per unit could be of the capacity"),
        (series(("branches.x", {"line": [1, 2]})), "branches.x cannot vary in time"),
        (series(("load.p", {"town": [1, 2]})), "did you mean 'loads'"),
        ({"power_unit": "GW"}, "power_unit must be one of MW, kW"),
        ({"step_hours": 0}, "step_hours must be a positive number"),
        ({"format": 3}, "a newer case needs a newer version"),
        ({"storages": BATTERY}, "did you mean 'storage'"),
        ({"loads": 5}, "loads: expected a DataFrame"),
    ],
)
def test_bad_input_is_named(given, message):
    with pytest.raises(dm.CaseError, match=message):
        make(**given)


def test_all_faults_come_at_once_and_each_only_once():
    with pytest.raises(dm.CaseError) as caught:
        make(generators=UNITS | {"p_min": [90, "low"]}, loads=LOADS | {"bus": [9, 2]}, branches=LINES | {"x": ["?"]})
    assert len(caught.value.faults) == 4


def test_a_blank_demand_beside_a_reactive_one_is_pointed_out():
    with pytest.warns(dm.CaseWarning, match=r"row 1 \(town\), column p: the cell is blank"):
        assert make(loads=LOADS | {"p": [None, 20]}).loads.p["town"] == 0


@pytest.mark.parametrize(
    ("header", "cell", "column", "value"),
    [
        ("p_max (kW)", 300, "p_max", 0.3),
        ("Pmax [GW]", 1.5, "p_max", 1500),
        ("p_max_kw", 300, "p_max", 0.3),
        ("p_max（kW）", 300, "p_max", 0.3),
        ("p_max", "300 kW", "p_max", 0.3),
        ("p_max (kW)", "2 MW", "p_max", 2),
        ("p_max", "unlimited", "p_max", np.nan),
        ("q_max (kvar)", 500, "q_max", 0.5),
        ("q_max (p.u.)", 0.5, "q_max", 50),
        ("ramp_up (MW/min)", 2, "ramp_up", 120),
        ("ramp_up_kw_per_h", 500, "ramp_up", 0.5),
        ("min_up (min)", 90, "min_up", 1.5),
        ("c1 (€/kWh)", 0.05, "c1", 50),
        ("c1 ($/kWh)", "$0.05", "c1", 50),
        ("c1 (MMBtu/MWh)", 9, "c1", 9),
        ("c1_usd_per_mwh", 7, "c1", 7),
        ("c2 ($/kW²h)", 1e-6, "c2", 1),
        ("c2 ($/MWh^2)", 0.5, "c2", 0.5),
        ("c0 ($/day)", 48, "c0", 2),
        ("fuel_price ($/MMBtu)", 3, "fuel_price", 3),
        ("v_set (%)", 105, "v_set", 1.05),
        ("v_set (%)", "105%", "v_set", 1.05),
    ],
)
def test_units_are_converted(header, cell, column, value):
    units = {"name": ["a"], "bus": [1]} | ({} if column == "p_max" else {"p_max": [9]}) | {header: [cell]}
    assert make(generators=units).generators[column]["a"] == pytest.approx(value, nan_ok=True)


@pytest.mark.parametrize(
    ("table", "columns"),
    [
        ("generators", UNITS | {"q_max (MWh)": 1}),
        ("generators", UNITS | {"c0 (1000 $/h)": 1}),
        ("generators", UNITS | {"c2 (ct/kWh)": 1}),
        ("generators", UNITS | {"ramp_up (%/min)": 1}),
        ("generators", UNITS | {"ramp_up (MW)": 1}),
        ("generators", UNITS | {"p_min": "40%"}),
        ("generators", UNITS | {"startup_cost ($/MW)": 1}),
        ("branches", LINES | {"r (ohm)": 1}),
        ("storage_candidates", {"name": ["c"], "annual_cost ($/kW)": [1]}),
        ("storage_candidates", {"name": ["c"], "price ($/kW)": [1], "interest": 0.1, "years": 5}),
    ],
)
def test_a_unit_that_does_not_fit_is_refused(table, columns):
    with pytest.raises(dm.CaseError, match="cannot be converted"):
        make(**{table: columns})


def test_a_lookalike_beside_the_real_column_is_the_users_own():
    case = make(generators=UNITS | {"p_max (summer)": 1, "p_max_pu": 0.5}, loads=LOADS | {"p_min": 3})
    assert case.generators.p_max.tolist() == [80, 50]
    assert [column for _, column, _ in case.extra_columns()] == ["p_max (summer)", "p_max_pu", "p_min"]


def test_nothing_changes_a_case():
    given = pd.DataFrame(UNITS).astype({"p_max": float})
    case = make(generators=given).with_load_profile([1, 2])
    given.loc[0, "p_max"] = 1
    frame, over_time = case.generators, case.series["loads.p"]
    frame.loc["a", "p_max"] = over_time.iloc[0, 0] = 2
    case.set("generators", "a", p_max=30).scale("loads", "*", p=2)
    for array in (case.column("generators", "p_max"), case.array("loads", "p")):
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 3
    with pytest.raises(AttributeError):
        case.name = "other"
    assert case == make().with_load_profile([1, 2])


def test_equality_hashing_and_copies():
    case = make().with_load_profile([1, 2])
    assert pickle.loads(pickle.dumps(case)) == copy.deepcopy(case) == case
    assert len({case, make().with_load_profile([1, 2])}) == 1
    others = (make(), make().with_load_profile([1, 3]), case.replace(name="x"), case.set("generators", "b", c1=21))
    assert all(other != case for other in others)


def test_set_and_scale():
    case = make().set("generators", "*", c2=[1, 2], ramp_up=5).set("generators", "b", ramp_up=None, **{"P max": 7})
    assert case.generators[["c2", "p_max"]].to_numpy().tolist() == [[1, 80], [2, 7]]
    assert case.generators.ramp_up.isna().tolist() == [False, True]
    scaled = make().with_load_profile([1, 2]).scale("loads", "town", p=0.5)
    assert scaled.values("loads", "p").to_numpy().tolist() == [[30, 20], [60, 40]]
    assert scaled.loads.p["town"] == 30


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda case: case.set("generators", "c", p_max=1), "generators has no element 'c'"),
        (lambda case: case.set("generators", "a", pmx=1), "did you mean 'p_max'"),
        (lambda case: case.set("generators", "a", p_max=5), "p_min 10 is above p_max 5"),
        (lambda case: case.set("generators", "*", p_max=[1, 2, 3]), "3 values for 2 elements"),
        (lambda case: case.set("loads", "town", p=5), "comes from the series loads.p"),
        (lambda case: case.scale("loads", "*", bus=2), "cannot be scaled"),
        (lambda case: case.replace(loads=case.loads.drop("mill")), "the series loads.p has 'mill'"),
        (lambda case: case.with_ramp_fraction(-1), "not negative"),
        (lambda case: case.with_shedding(float("nan")), "must be a number"),
        (lambda case: case.with_load_profile([1, 2, 3]), "has 3 periods, but the case has 2"),
        (lambda case: case.with_load_profile("day.csv"), "dm.read_profile"),
        (lambda case: case.select_periods([1, 0]), "in order"),
        (lambda case: case.select_periods("x"), "by position"),
    ],
)
def test_a_bad_edit_is_refused(edit, message):
    with pytest.raises(dm.CaseError, match=message):
        edit(make().with_load_profile([1, 2]))


def test_ramps_and_shedding():
    case = make().with_ramp_fraction(0.2).with_shedding(1000)
    assert case.generators.ramp_down.tolist() == [16, 10]
    assert case.loads.shed_cost.tolist() == [1000, 1000]
    assert case.without_ramps() == make().with_shedding(1000)


def test_a_table_handed_back_keeps_what_was_inferred():
    case = make().replace(buses=make().buses, branches=make().branches)
    assert case.set("branches", "line", rating=5).branches.emergency_rating["line"] == 5
    assert case.set("generators", "b", p_max=500).buses.kind.tolist() == ["pv", "slack"]


def test_active_drops_what_is_out_of_service_with_all_that_belongs_to_it():
    points = {"generator": ["a", "a"], "p": [50, 10], "cost": [900, 100]}
    case = make(cost_points=points, **series(("generators.c1", {"a": [1, 2]})))
    assert [values.tolist() for values in cost_points(case)["a"]] == [[10, 50], [100, 900]]
    assert case.active is case
    active = case.set("buses", 1, kind="isolated").active
    assert (active.names("generators"), len(active.branches), len(active.cost_points)) == (["b"], 0, 0)
    assert not active.series


def test_a_lone_loss_coefficient_is_mirrored():
    terms = {"term": ["B", "B0", "B00"], "i": ["a", "b", None], "j": ["b", None, None], "value": [2, 3, 4]}
    b, b0, b00 = loss_matrices(make(loss_coefficients=terms))
    assert (b.tolist(), b0.tolist(), b00) == ([[0, 2], [2, 0]], [0, 3], 4)


def test_series_leave_other_elements_static_and_can_be_added_and_cut():
    case = make().with_series("loads.p", pd.DataFrame({"hour": [1, 2, 3], "mill": [1, 2, 3]}))
    assert case.values("loads", "p").loc[3].tolist() == [60, 3]
    case = case.with_series("loads.p", pd.DataFrame({"town": [7, 8, 9]})).select_periods(slice(1, None))
    assert case.values("loads", "p").to_dict("index") == {2: {"town": 8, "mill": 2}, 3: {"town": 9, "mill": 3}}


def test_too_many_periods_times_elements(monkeypatch):
    monkeypatch.setattr(period_setup, "MAX_PERIOD_ELEMENTS", 100)
    with pytest.raises(dm.CaseError, match="20 periods × 7 elements is past the limit"):
        make().with_load_profile([1] * 20)


def test_the_notebook_summary_is_escaped():
    case = make(name="<script>", loads=LOADS | {"<b>": 1}).with_load_profile([1, 2])
    html = case.set("generators", "b", in_service=False)._repr_html_()
    assert "<script>" not in html
    assert "<b>" not in html
    for fact in ("&lt;script&gt;", "80 to 160 MW", "2 (1 out of service)", "loads.p"):
        assert fact in html


def test_a_new_table_may_not_change_what_a_series_overrides():
    loads = pd.DataFrame({"p": [10.0, 20.0]}, index=["town", "mill"])
    case = dm.Case(generators={"name": ["g"], "p_max": 99}, loads=loads, **series(("loads.p", {"town": [1, 2]})))
    with pytest.raises(dm.CaseError, match="'town' comes from the series"):
        case.replace(loads=loads * 2)
    for accepted in (loads.assign(p=[10, 25]), loads.assign(p=[None, 25])):
        assert case.replace(loads=accepted[::-1]).array("loads", "p").tolist() == [[25, 1], [25, 2]]
    assert case.replace(loads=loads * 2, series=None).array("loads", "p")[0].tolist() == [20, 40]


def test_an_accent_is_matched_in_either_unicode_form():
    composed, decomposed = "S\u00fcd", "Su\u0308d"
    case = dm.Case(
        buses={"name": ["Nord", composed]},
        generators={"name": ["g"], "bus": decomposed, "p_max": 10},
        loads={"name": [decomposed], "bus": "Nord", "p": 0},
        series={"loads.p": pd.DataFrame({composed: [1, 2]})},
    )
    assert case.generators["bus"].tolist() == [composed]
    assert case.values("loads", "p")[decomposed].tolist() == [1, 2]
