"""Transmission switching on DC, against published values and against trying every topology."""

from itertools import combinations

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

import dispatchmodels as dm
from tests.controlled import pglib, with_switches
from tests.small import table, two_buses


def random_case(seed):
    """Unrated branches, phase shifts, series capacitors, one-sided angle limits, and buses that can stand alone."""
    rng = np.random.default_rng(seed)
    buses = [f"n{i}" for i in range(rng.integers(3, 6))]
    branches = {}
    for k in range(rng.integers(len(buses), 8)):
        start, end = rng.choice(buses, 2, replace=False).tolist()
        is_capacitor = rng.random() < 0.1
        branches[f"k{k}"] = {
            "from_bus": start, "to_bus": end, "x": rng.uniform(0.05, 0.6) * (-0.3 if is_capacitor else 1),
            "rating": rng.uniform(5, 60) if is_capacitor or rng.random() < 0.6 else np.nan,
            "phase_shift": rng.choice([0, 0, rng.uniform(-25, 25)]), "tap": rng.choice([1, 0.95]),
            "angle_min": rng.choice([np.nan, -rng.uniform(1, 15)]),
            "angle_max": rng.choice([np.nan, rng.uniform(1, 15)]),
        }  # fmt: skip
    units = {f"g{i}": {"bus": i, "p_max": rng.uniform(0, 120), "c1": rng.uniform(5, 90)} for i in buses[:-1]}
    loads = {f"d{i}": {"bus": i, "p": rng.uniform(0, 50), "shed_cost": 300} for i in buses}
    case = dm.Case(buses={"name": buses}, branches=table(**branches), generators=table(**units), loads=table(**loads))
    if rng.random() < 0.4:
        case = case.replace(controls=table(shifter={"branch": "k0", "kind": "shift", "min": -30, "max": 10}))
    switched = rng.permutation(list(branches))[: rng.integers(1, 6)].tolist()
    return with_switches(case, switched), switched, rng.choice([None, None, 0, 1, 2, 3])


def least_cost(case, opened):
    """Solve the LP of one topology, in outputs, shedding, angles, flows and shifts. No angle is a reference."""
    lines, units, loads, buses = case.branches.drop(list(opened)), case.generators, case.loads, case.names("buses")

    def at(places):
        return (np.array(buses)[:, None] == places.to_numpy(str)).astype(float)

    ends, b, n = (at(lines.from_bus) - at(lines.to_bus)).T, np.diag(100 / (lines.x * lines.tap)), len(lines)
    devices = np.hstack([at(units.bus), at(loads.bus)])
    balance = np.hstack([devices, np.zeros((len(buses), len(buses))), -ends.T, np.zeros((len(buses), n))])
    ohm = np.hstack([np.zeros((n, devices.shape[1])), b @ ends, -np.eye(n), -b])
    across = np.hstack([np.zeros((n, devices.shape[1])), np.degrees(ends), np.zeros((n, 2 * n))])
    shifts = [
        (-30, 10) if k == "k0" and "shifter" in case.names("controls") else (s, s) for k, s in lines.phase_shift.items()
    ]
    bounds = [*((0, p) for p in (*units.p_max, *loads.p)), *[(None, None)] * len(buses)]
    bounds += [*((-r, r) for r in lines.rating.fillna(np.inf)), *map(np.radians, shifts)]
    found = linprog(
        np.r_[units.c1, loads.shed_cost, np.zeros(len(buses) + 2 * n)],
        np.vstack([across, -across]), np.nan_to_num(np.r_[lines.angle_max, -lines.angle_min], nan=1e7),
        np.vstack([balance, ohm]), np.r_[at(loads.bus) @ loads.p, np.zeros(n)], bounds,
    )  # fmt: skip
    return found.fun if found.status == 0 else np.inf


def assert_best_topology(seed):
    case, switched, most = random_case(seed)
    counts = range(len(switched) + 1 if most is None else most + 1)
    best = min(least_cost(case, opened) for count in counts for opened in combinations(switched, count))
    if best == np.inf:
        with pytest.raises(dm.InfeasibleError):
            dm.solve(case, "dc", max_open=most, diagnose=False)
    else:
        assert dm.solve(case, "dc", max_open=most, mip_gap=0).objective == pytest.approx(best, rel=1e-6, abs=1e-4)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 10**6))
def test_no_topology_is_cheaper(seed):
    assert_best_topology(seed)


@pytest.mark.parametrize(
    ("most", "cost", "opened"), [(1, 6798.3450, ["branch6"]), (2, 5639.2940, ["branch3", "branch5"])]
)
def test_case30_matches_enumeration_and_an_open_branch_loses_its_angle_limits(most, cost, opened):
    case = with_switches(pglib("case30_ieee").set("branches", "branch5", angle_min=-20, angle_max=20))
    result = dm.solve(case, "dc", max_open=most)
    closed = result.branches.closed.iloc[0]
    assert result.objective == pytest.approx(cost, abs=1e-3)
    assert closed.index[closed == 0].tolist() == opened
    plain = dm.solve(case.replace(controls=None).set("branches", opened, in_service=False), "dc")
    assert result.buses.va.to_numpy() == pytest.approx(plain.buses.va.to_numpy(), abs=1e-5)
    assert result.buses.price.to_numpy() == pytest.approx(plain.buses.price.to_numpy(), abs=1e-5)


def test_case5_of_powermodels_opens_both_phase_shifters():
    case = pglib("case5_pjm").set("branches", "branch5", tap=1.05, phase_shift=1)
    copy = case.branches.loc[["branch5"]].assign(from_bus="4", to_bus="3", phase_shift=-1)
    case = case.replace(branches=pd.concat([case.branches, copy.rename(index={"branch5": "branch7"})]))
    assert dm.solve(with_switches(case), "dc").objective == pytest.approx(14991.25, abs=1e-3)


def two_lines(load, **columns):
    """The weak line fills first, and limits both to 20 together. The strong one alone carries 50."""
    lines = {"weak": {"rating": 10}, "strong": {"rating": 50}}
    case = two_buses(load, lines, cheap={"p_max": 100, "c1": 10}, dear={"bus": "b", "p_max": 100, "c1": 50})
    return with_switches(case, ["weak"], **columns)


def test_the_duals_are_those_of_the_real_limits():
    result = dm.solve(with_switches(two_lines(80), ["strong"]), "dc")
    assert result.duals("rating").iloc[0].to_dict() == pytest.approx({"weak": 0, "strong": 40})
    assert result.buses.price.iloc[0].tolist() == pytest.approx([10, 50])


def test_an_island_that_switching_makes_has_its_own_reference_and_price():
    line = {"line": {"phase_shift": 40, "rating": 10, "angle_min": -5, "angle_max": 5}}  # it cannot be closed
    case = two_buses(30, line, near={"p_max": 100, "c1": 10}, far={"bus": "b", "p_max": 100, "c1": 50})
    result = dm.solve(with_switches(case), "dc")
    assert result.buses.va.iloc[0].tolist() == [0, 0]
    assert (result.buses.price_energy.b.item(), result.buses.price_congestion.b.item()) == pytest.approx((50, 0))


def test_each_switching_is_paid_for_and_the_first_position_is_free():
    case = two_lines([80, 80, 80], move_cost=7)
    case = case.with_series("branches.in_service", pd.DataFrame({"strong": [True, False, True]}))
    result = dm.solve(case, "dc")
    assert result.branches.closed.weak.tolist() == [0, 1, 0]
    assert result.costs["moves"] == pytest.approx(14)
    assert dm.rolling(case, window=1, network="dc").objective == pytest.approx(result.objective)
    assert dm.solve(case.set("controls", "*", move_cost=201), "dc").branches.closed.weak.tolist() == [0, 0, 0]


def test_a_branch_in_maintenance_does_not_count_as_open():
    case = with_switches(two_lines([80, 80]), ["strong"])
    case = case.with_series("branches.in_service", pd.DataFrame({"strong": [True, False]}))
    assert dm.solve(case, "dc", max_open=0).branches.closed.to_numpy().tolist() == [[1, 1], [1, 0]]


@pytest.mark.parametrize("keywords", [{"soft": {"rating": 1}}, {"without": ["rating"]}])
def test_big_m_values_do_not_rest_on_a_rating_that_may_be_broken(keywords):
    case = with_switches(two_lines(100).set("branches", "strong", rating=12), ["strong"])
    assert dm.solve(case, "dc", **keywords).generators.p.cheap.item() == pytest.approx(100)


def test_a_limit_that_big_m_values_rest_on_cannot_be_loosened_afterwards():
    with pytest.raises(dm.CaseError, match="Cannot make 'rating' soft on this model: the big-M"):
        dm.solve(dm.build(two_lines(80), "dc"), soft={"rating": 1})
    with pytest.raises(dm.CaseError, match="Cannot leave out 'p_max'.*'weak' has no rating"):
        dm.solve(two_lines(80).set("branches", "weak", rating=None), "dc", without=["p_max"])


def test_a_note_warns_of_a_part_that_may_tie_the_angles_of_islands():
    def standing_angle(m, case):
        m.standing = pyo.Constraint(expr=m.va["a", 0] - m.va["b", 0] <= 0.3)

    for case, is_noted in ((two_lines(80), False), (with_switches(two_lines(80), ["strong"]), True)):
        notes = dm.solve(case, "dc", parts=[standing_angle]).notes
        assert any("switching may make islands" in note for note in notes) == is_noted


def test_a_flow_that_nothing_bounds_is_refused():
    link = table(cable={"from_bus": "a", "to_bus": "b"})
    with pytest.raises(dm.CaseError, match="nothing bounds that of 'weak'"):
        dm.solve(two_lines(80).set("branches", "weak", rating=None).replace(links=link), "dc")


def test_a_prepared_model_follows_the_ratings():
    case = with_switches(two_lines(80), ["strong"])
    stronger = case.set("branches", "strong", rating=75)
    prepared = dm.prepare(case, "dc", mutable=["branches.rating"])
    assert [prepared.solve(each).objective for each in (case, stronger)] == pytest.approx([2000, 1000])


def test_the_diagnosis_raises_the_rating_of_a_switched_branch():
    case = with_switches(two_buses(60, {"strong": {"rating": 50}}, unit={"p_max": 100}))
    with pytest.raises(dm.InfeasibleError, match="strong needs 10 MW more rating"):
        dm.solve(case, "dc")


@pytest.mark.parametrize("most", [-1, 1.5, "2", True])
def test_max_open_is_a_count(most):
    for study in (dm.solve, dm.build):
        with pytest.raises(dm.CaseError, match="max_open must be a whole number"):
            study(two_lines(80), "dc", max_open=most)


def test_a_chosen_topology_is_dispatched_on_ac():
    case = with_switches(pglib("case5_pjm"))
    chosen = dm.solve(case, "dc", max_open=1)
    plain = dm.solve(pglib("case5_pjm").set("branches", "branch5", in_service=False), "ac")
    assert dm.solve(case.with_controls(chosen), "ac").objective == pytest.approx(plain.objective)
    assert dm.power_flow(case, schedule=chosen).branches.p_from.branch5.item() == 0
    assert "cannot decide switches" in " ".join(dm.solve(case, "ac").notes)
