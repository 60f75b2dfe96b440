"""The sizes that are inferred for a part's variables do not spoil the answer."""

import pyomo.environ as pyo
import pytest

import dispatchmodels as dm

DAY = dm.example("case9").with_load_profile([0.7, 0.8, 1.0, 1.2, 1.1, 0.9])


def fleet(available, in_bounds):
    """A part that must receive 12 MWh. Its availability scales either the power's bound or the energy received."""

    def part(m, case):
        m.charging = pyo.Var(m.T, bounds=lambda m, t: (0, 8 * available[t] if in_bounds else 8))
        m.received = pyo.Var(m.T)

        @m.Constraint(m.T)
        def count(m, t):
            return m.received[t] == (m.received[t - 1] if t else 0) + (1 if in_bounds else available[t]) * m.charging[t]

        m.deadline = pyo.Constraint(expr=m.received[5] >= 12)
        for t in m.T:
            m.inject("5", t, -m.charging[t])

    return part


@pytest.fixture(scope="module", params=[("dc", "auto"), ("dc", "clarabel"), ("ac", "auto")], ids="-".join)
def by_hand(request):
    """The lighter hour 5 takes its full 8 MW, and hour 2 the other 4 MW, at the price of that hour."""
    demand = DAY.values("loads", "p")
    demand["load5"] += [0, 0, 4, 0, 0, 8]
    return request.param, dm.solve(DAY.with_series("loads.p", demand), *request.param)


@pytest.mark.parametrize(("almost_none", "in_bounds"), [(0, True), (1e-16, True), (1e-8, True), (1e-16, False)])
def test_a_variable_that_is_nearly_off_in_some_periods(by_hand, almost_none, in_bounds):
    (network, solver), expected = by_hand
    available = [1 if t in (2, 5) else almost_none for t in range(6)]
    result = dm.solve(DAY, network, solver, [fleet(available, in_bounds)])
    assert result.objective == pytest.approx(expected.objective, rel=1e-7)
    assert result.duals("deadline") == pytest.approx(expected.buses.price.loc[2, "5"], rel=1e-5)
