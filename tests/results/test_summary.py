"""`result.summary`, against totals that were worked out by hand."""

import pandas as pd
import pytest
from pytest import approx

import dispatchmodels as dm
from tests.energy_cases import five_units, on_a_line
from tests.small import one_bus


def test_totals_by_fuel_count_hours_and_weights():
    summary = dm.solve(five_units()).summary(by="fuel")
    coal, gas = 12 * (200 * (80 + 130) + 165 * (70 + 130)), 12 * (200 * 50 + 165 * 15)
    assert summary.index.tolist() == ["coal", "gas", "oil", "wind"]
    assert summary.loc["coal"].to_dict() == approx(
        {"energy": coal, "cost": 20 * coal, "co2": 0.9 * coal, "curtailed": 0}
    )
    assert summary.loc["gas"].tolist() == approx([gas, 38 * gas, 0.35 * gas, 0])
    assert summary.cost.sum() == approx(23_688_600)


def test_by_area_and_by_any_column():
    result = dm.solve(on_a_line(five_units()).set("generators", "wind", bus="b"))
    assert result.summary("area").energy["south"] == approx(12 * (200 * 50 + 165 * 25))
    assert result.summary("heat_rate").index.tolist() == [10, 7, 11, 0]


def test_curtailment_and_units_without_a_value():
    case = one_bus([30, 80], wind={"p_max": 50, "fuel": "wind"}, other={"p_max": 99, "c1": 9})
    summary = dm.solve(case.with_series("generators.p_max", pd.DataFrame({"wind": [50, 60]}))).summary()
    assert summary.loc["wind"].tolist() == approx([90, 0, 0, 20])
    assert summary.loc["(blank)"].tolist() == approx([20, 180, 0, 0])


def test_what_cannot_be_summed_is_refused():
    result = dm.solve(five_units())
    with pytest.raises(dm.CaseError, match="Did you mean 'fuel'"):
        result.summary("fuels")
    with pytest.raises(dm.CaseError, match="varies in time"):
        result.summary("p_max")
    with pytest.raises(dm.CaseError, match="co2 must hold numbers"):
        dm.solve(one_bus(5, unit={"p_max": 9, "co2": "high"})).summary("name")
