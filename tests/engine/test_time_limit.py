"""The time limit holds outside the solver too. The clock is a fake one, so that no test is timed."""

import time

import numpy as np
import pytest

import dispatchmodels as dm
from dispatchmodels import deadline
from dispatchmodels.engine import study
from dispatchmodels.grid.outages import OutageFactors
from dispatchmodels.solvers.backends.callbacks import Callbacks
from tests.small import congested_day

LIMIT = 1000


@pytest.fixture
def let_time_pass(monkeypatch):
    """A function that sets the clocks ahead, by default by twice the time limit."""
    passed = []
    for name in ("perf_counter", "monotonic"):
        clock = getattr(time, name)
        monkeypatch.setattr(time, name, lambda real=clock: real() + sum(passed))
    return lambda seconds=2 * LIMIT: passed.append(seconds)


def slowed(monkeypatch, owner, name, let_time_pass):
    """Make a function use up the time limit before it runs."""
    function = getattr(owner, name)

    def slow(*args, **keywords):
        let_time_pass()
        return function(*args, **keywords)

    monkeypatch.setattr(owner, name, slow)


def test_the_sooner_of_two_deadlines_holds_until_it_is_suspended(let_time_pass):
    with deadline.within(LIMIT), deadline.within(10 * LIMIT), deadline.within(None):
        deadline.check()
        let_time_pass()
        with deadline.suspended():
            deadline.check()
        with pytest.raises(dm.TimeLimitError, match=f"{LIMIT} s"):
            deadline.check()
    deadline.check()


def test_it_stops_before_any_solver_if_building_took_too_long(let_time_pass, monkeypatch):
    monkeypatch.setattr(study, "solve_by_periods", lambda *args: pytest.fail("the model was compiled to the end"))
    with pytest.raises(dm.TimeLimitError, match=f"{LIMIT} s"):
        dm.solve(congested_day(), "ac", parts=[lambda m, case: let_time_pass()], time_limit=LIMIT)


def test_it_stops_the_set_up_of_derivatives(let_time_pass, monkeypatch):
    slowed(monkeypatch, Callbacks, "hessianstructure", let_time_pass)
    monkeypatch.setattr(Callbacks, "hessian", lambda *args: pytest.fail("the solver was started"))
    with pytest.raises(dm.TimeLimitError):
        dm.solve(dm.example("case9"), "ac", time_limit=LIMIT)


def test_a_prepared_model_that_ran_out_of_time_in_screening_can_be_solved_again(let_time_pass, monkeypatch):
    case = dm.example("case9").set("branches", "*", emergency_rating=np.inf)
    case = case.set("branches", "branch9", emergency_rating=130).with_shedding(500)
    prepared = dm.prepare(case, "dc", contingencies="all", time_limit=LIMIT)
    with monkeypatch.context() as patch:
        slowed(patch, OutageFactors, "chunks", let_time_pass)
        with pytest.raises(dm.TimeLimitError):
            prepared.solve()
    let_time_pass(-2 * LIMIT)
    assert prepared.solve().objective == pytest.approx(dm.solve(case, "dc", contingencies="all").objective)


def test_an_answer_found_in_time_is_kept_while_its_result_is_made(let_time_pass, monkeypatch):
    slowed(monkeypatch, study, "to_result", lambda: (let_time_pass(), deadline.check()))
    result = dm.solve(dm.example("case9"), "ac", time_limit=LIMIT, bound=True)
    assert result.check.ok and result.bound is None
    assert "time limit" in result.notes[-1]


def test_an_infinite_limit_is_no_limit_for_a_search_that_divides_its_time():
    result = dm.solve(dm.example("vp3_850"), time_limit=np.inf)
    assert (result.status, result.objective) == ("optimal", pytest.approx(8234.0717, abs=0.01))


def test_a_limit_among_the_solvers_options_ends_the_integer_search_with_a_clear_error():
    case = dm.example("case9").set("generators", "*", committable=True)
    options = {"highs": {"time_limit": 1e-9}, "uno": {"time_limit": 1e-9}, "ipopt": {"max_wall_time": 1e-9}}
    with pytest.raises(dm.TimeLimitError, match="The solver's time limit came"):
        dm.solve(case, "ac", options=options)


def test_the_own_limit_of_the_valve_point_search_counts_from_its_start(let_time_pass):
    result = dm.solve(dm.example("vp3_850"), parts=[lambda m, case: let_time_pass()])
    assert (result.status, result.objective) == ("optimal", pytest.approx(8234.0717, abs=0.01))
