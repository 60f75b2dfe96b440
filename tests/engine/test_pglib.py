"""Published and independently computed optima."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dispatchmodels as dm
from benchmarks.harness import benchmark_day, pglib
from tests.small import table

COSTS = pd.read_csv(Path(__file__).parents[1] / "data" / "pglib_costs.csv", comment="#", index_col="case")
COSTS = COSTS.apply(pd.to_numeric, errors="coerce").replace(np.inf, np.nan)  # a blank is infeasible


@pytest.mark.parametrize("name", COSTS.index)
def test_every_case_up_to_300_buses(name):
    case, costs = dm.read_case(pglib(name)), COSTS.loc[name]
    result = dm.solve(case, "ac")
    assert result.objective == pytest.approx(costs["ac_published"], rel=1e-4)
    assert result.solver == "uno"
    for susceptance in ("admittance", "reactance"):
        if np.isnan(costs[f"dc_{susceptance}"]):
            with pytest.raises(dm.InfeasibleError) as caught:
                dm.solve(case, dm.DC(susceptance), diagnose=False)
            assert caught.value.proven
        else:
            assert dm.solve(case, dm.DC(susceptance)).objective == pytest.approx(costs[f"dc_{susceptance}"], rel=1e-6)


@pytest.mark.program("ipopt")
@pytest.mark.parametrize("name", COSTS.index[::4])
def test_the_ipopt_program_on_cases_up_to_300_buses(name):
    """`python -m benchmarks pglib` runs all 54."""
    result = dm.solve(dm.read_case(pglib(name)), "ac", "pyomo:ipopt")
    assert result.objective == pytest.approx(COSTS.loc[name, "ac_published"], rel=1e-4)
    assert (result.solver, result.status) == ("pyomo:ipopt", "locally_optimal")


@pytest.mark.parametrize(
    ("name", "network", "ramp", "cost"),
    [
        ("case118_ieee", "ac", None, 1_917_411.68),
        ("case118_ieee", "ac", 0.05, 1_919_070.32),
        ("case118_ieee", "dc", 0.2, 1_845_766.50),
        ("case1354_pegase", "dc", 0.2, 23_476_207),
        ("case2000_goc", "dc", 0.2, 18_672_141),
    ],
)
def test_the_benchmark_day(name, network, ramp, cost):
    """The costs are those of plain Pyomo with Ipopt, of PyPSA, and of a separate prototype.

    The AC day of case118 with ramps of 0.2 is in test_prediction.py.
    """
    day = benchmark_day(dm.read_case(pglib(name)))
    result = dm.solve(day.with_ramp_fraction(ramp) if ramp else day.without_ramps(), network)
    assert result.objective == pytest.approx(cost, abs=0.5)


def test_an_ac_day_costs_the_sum_of_its_hours_until_ramps_and_a_battery_link_them():
    day = dm.example("akbar5")
    hours = sum(dm.solve(day.without_ramps().select_periods(t), "ac").objective for t in range(24))
    assert dm.solve(day.without_ramps(), "ac").objective == pytest.approx(hours, abs=1e-3)

    ramped = dm.solve(day, "ac")
    battery = table(battery={"bus": "4", "energy_max": 80, "p_charge_max": 20, "charge_efficiency": 0.99})
    stored = dm.solve(day.replace(storage=battery), "ac")
    assert hours - 1e-3 <= ramped.objective
    assert stored.objective < ramped.objective - 1
    assert stored.storage.discharge["battery"].sum() == pytest.approx(0.99 * stored.storage.charge["battery"].sum())


@pytest.mark.parametrize(("name", "cost"), [("case1888_rte", 1.4025e6), ("case1803_snem__api", 8.0240e4)])
def test_cases_that_lead_a_local_solver_astray(name, cost):
    """The first has a dearer local optimum that is found without its limits; the second, a token marginal price."""
    result = dm.solve(dm.read_case(pglib(name)), "ac")
    assert (result.solver, result.objective) == ("uno", pytest.approx(cost, rel=1e-4))
