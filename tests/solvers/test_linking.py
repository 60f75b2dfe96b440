"""The start for linear programs with a few linking columns changes no answer."""

import pytest

import dispatchmodels as dm
from dispatchmodels.solvers.backends import highs_linking
from tests.studies.planning.systems import island, with_rows


@pytest.fixture
def costs(monkeypatch):
    """Makes the island's sizes count as linking columns, and lists the cost of each round."""
    found, add = [], highs_linking._Cuts.add
    monkeypatch.setattr(highs_linking, "_LEAST_ROWS", 4)
    monkeypatch.setattr(highs_linking._Cuts, "add", lambda cuts, x: found.append(add(cuts, x)) or found[-1])
    return found


def test_the_cuts_pass_infeasible_sizes_and_the_optimum_is_exact(costs):
    assert dm.plan(island()).annual_cost == pytest.approx(87_243.994, abs=1e-3)
    first = next(k for k, cost in enumerate(costs) if cost < float("inf"))
    assert float("inf") in costs[first:]
    assert costs[-1] == min(costs) < 0.9 * costs[first]


def test_an_infeasible_and_an_unbounded_program_stay_so(costs):
    with pytest.raises(dm.InfeasibleError):
        dm.plan(island().set("investments", "*", max=30), diagnose=False)
    buyer = {"name": "buyer", "bus": "bus", "p_min": -float("inf"), "p_max": 0, "c1": 0.2}
    with pytest.raises(dm.CaseError, match="unbounded"):
        dm.plan(with_rows(island(), "generators", buyer).set("investments", "*", max=None))
    assert costs
