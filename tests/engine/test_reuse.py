"""A prepared model answers for another case as a fresh solve does."""

import random
from math import inf

import pandas as pd
import pyomo.environ as pyo
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.differential.cases import sample
from tests.small import congested_day, one_bus


def answer(solve):
    try:
        result = solve()
    except dm.InfeasibleError:
        return inf
    assert result.check.ok
    return result.objective


def is_reused(result):
    return "compile" not in result.timings


def numeric_columns(drawn):
    rows = ((table, row) for table, rows in drawn.tables.items() for row in rows)
    found = {(t, c) for t, row in rows for c, value in row.items() if isinstance(value, list | float) and c != "weight"}
    return sorted(found)


def perturbed(seed, columns, dice):
    other = sample(seed)
    for table, column in columns:
        for row in (row for row in other.rows(table) if column in row):
            factor = dice.uniform(0.9, 1)
            value = row[column]
            row[column] = [factor * item for item in value] if isinstance(value, list) else factor * value
    return other.case()


@pytest.mark.filterwarnings("ignore::dispatchmodels.CaseWarning")
@pytest.mark.parametrize("seed", range(12))
def test_any_columns_of_a_random_case_may_be_mutable(seed):
    drawn, dice = sample(seed), random.Random(seed)
    columns = dice.sample(numeric_columns(drawn), 4)
    keywords = drawn.keywords | {"diagnose": False, "mip_gap": 1e-9}
    prepared = dm.prepare(drawn.case(), mutable=[".".join(column) for column in columns], **keywords)
    for case in (perturbed(seed, columns, dice), drawn.case()):
        fresh = answer(lambda case=case: dm.solve(case, **keywords))
        assert answer(lambda case=case: prepared.solve(case)) == approx(fresh, rel=1e-6, abs=1e-3)


EDITS = {
    "loads.p": lambda case: case.scale("loads", "*", p=1.05),
    "loads.q": lambda case: case.scale("loads", "*", q=1.5),
    "generators.c1": lambda case: case.scale("generators", "gen2", c1=9),
    "generators.c2": lambda case: case.scale("generators", "gen1", c2=0.2),
    "generators.p_max": lambda case: case.set("generators", "gen3", p_max=80),
    "generators.ramp_up": lambda case: case.scale("generators", "*", ramp_up=0.8),
    "branches.rating": lambda case: case.set("branches", "branch7", rating=110),
    "branches.x": lambda case: case.scale("branches", "branch5", x=3),
    "storage.energy_max": lambda case: case.scale("storage", "*", energy_max=0.3),
    "storage.charge_efficiency": lambda case: case.set("storage", "battery", charge_efficiency=0.7),
}


@pytest.mark.parametrize("network", ["dc", "ac"])
@pytest.mark.parametrize("column", EDITS)
def test_the_compiled_model_is_kept(network, column):
    case, other = congested_day(), EDITS[column](congested_day())
    prepared = dm.prepare(case, network, mutable=[column])
    first, result, fresh = prepared.solve(), prepared.solve(other), dm.solve(other, network)
    assert is_reused(result) and result.case == other and result.check.ok
    assert result.objective == approx(fresh.objective, rel=1e-6)
    assert result.buses.price.to_numpy() == approx(fresh.buses.price.to_numpy(), rel=1e-3)
    assert prepared.solve().objective == approx(first.objective, rel=1e-7)


UNITS = one_bus([50, 80], coal={"p_max": 60, "c1": 10, "co2": 1.0}, gas={"p_max": 100, "c1": 30, "co2": 0.5})


def carbon_through(read):
    def carbon(m, case):
        for g in m.GENERATORS:
            for t in m.T:
                m.add_cost("carbon", t, per_hour=20 * read(m, case, g, t) * m.pg[g, t])

    return carbon


@pytest.mark.parametrize(
    ("read", "reused"),
    [
        (lambda m, case, g, t: dm.parameters(m, "generators").co2[g, t], True),
        (lambda m, case, g, t: pyo.value(dm.parameters(m, "generators").co2[g, t]), False),
        (lambda m, case, g, t: case.generators.loc[g, "co2"], False),
        (lambda m, case, g, t: case.values("generators", "co2")[g].iloc[t], False),
        (lambda m, case, g, t: 3.0 if dm.holds(m, dm.parameters(m, "generators").co2[g] > 2) else 0.5, False),
    ],
)
def test_a_users_own_column_is_followed_however_it_is_read(read, reused):
    prepared = dm.prepare(UNITS, parts=[carbon_through(read)], mutable=["generators.co2"])
    prepared.solve()
    result = prepared.solve(UNITS.set("generators", "coal", co2=3))
    assert result.objective == approx(130 * 40) and is_reused(result) == reused


@pytest.mark.parametrize(
    "other",
    [
        UNITS.set("generators", "gas", c1=5),
        UNITS.set("generators", "coal", in_service=False),
        UNITS.set("generators", "coal", ramp_up=2),
        UNITS.select_periods(slice(1)),
        UNITS.replace(periods=pd.DataFrame({"period": [0, 1], "hours": 2})),
    ],
)
def test_any_other_difference_builds_a_new_model(other):
    prepared = dm.prepare(UNITS, mutable=["loads.p", "generators.ramp_up"])
    before = prepared.solve().objective
    assert prepared.solve(other).objective == approx(dm.solve(other).objective) != before
    assert prepared.solve().objective == approx(before)


def test_a_change_by_hand_is_never_lost_to_a_new_model():
    prepared = dm.prepare(UNITS, mutable=["loads.p"])
    prepared.model.pg["coal", 0].fix(20)
    assert prepared.solve(UNITS.scale("loads", "*", p=0.5)).generators.p["coal"].tolist() == approx([20, 40])
    with pytest.raises(dm.CaseError, match="by hand"):
        prepared.solve(UNITS.set("generators", "gas", c1=5))
