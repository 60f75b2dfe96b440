"""One suite for every solver. The problems are solved by hand."""

import signal
import subprocess
import sys
import time
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import dispatchmodels as dm
from dispatchmodels.solvers import describe_solvers, suite
from dispatchmodels.solvers.attempts import UnboundedError
from dispatchmodels.solvers.backends import BACKENDS, highs, quiet
from dispatchmodels.solvers.compile.compiled import Compiled
from dispatchmodels.solvers.run import Outcome, Run, monitoring
from dispatchmodels.solvers.solve import solve
from dispatchmodels.solvers.suite import linear
from tests.processes import ENVIRONMENT
from tests.solvers.programs import CBC, GLPK, IPOPT_PROGRAM

IPOPT = [pytest.param("ipopt", marks=pytest.mark.ipopt), IPOPT_PROGRAM]
NONLINEAR = ["auto", "uno", "sqp", "scip", *IPOPT]
QUADRATIC = ["highs", "piqp", "clarabel", "pyomo:highs", *NONLINEAR]
EVERY = [*QUADRATIC, CBC, GLPK]
INTEGER = ["auto", "highs", "scip", "pyomo:highs", CBC, GLPK]


def solved(m, solver, **settings):
    return solve(Compiled(m).problem(), Run(solver, **settings))


@pytest.mark.parametrize("solver", [solver for solver in EVERY if solver != "auto"])
def test_the_suite_that_users_run(solver):
    tests = dm.check_solver(solver)
    assert tests.loc[tests["status"] == "failed", "detail"].to_dict() == {}
    assert (tests["status"] == "passed").sum() >= 5


@pytest.mark.parametrize("solver", EVERY)
def test_optimum_and_dual_signs_in_silence(solver, capfd):
    solution = solved(linear(), solver)
    assert solution.status == "optimal"
    assert solution.objective == pytest.approx(277, abs=1e-4)
    assert solution.x == pytest.approx([4, 5, 1, 2], abs=1e-5)
    assert solution.duals[1:] == pytest.approx([30, -20, 10, -10, 0], abs=1e-4)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("solver", QUADRATIC)
def test_quadratic(solver):
    solution = solved(suite.quadratic(), solver)
    assert (*solution.x, solution.objective, solution.duals[1]) == pytest.approx((75, 25, 750, 15), abs=1e-3)
    assert solution.solver == ("piqp" if solver == "auto" else solver)


@pytest.mark.parametrize("solver", NONLINEAR)
def test_hock_schittkowski_71(solver):
    solution = solved(suite.hock_schittkowski_71(), solver)
    assert solution.objective == pytest.approx(17.0140173, abs=1e-5)
    assert solution.duals[1:] == pytest.approx([0.552294, -0.161469], abs=1e-4)
    assert solution.status == ("optimal" if solver == "scip" else "locally_optimal")


@pytest.mark.parametrize("solver", EVERY)
def test_infeasible_is_proven_by_a_second_solve(solver):
    m, run = suite.infeasible(), Run(solver)
    with pytest.raises(dm.InfeasibleError) as caught:
        solve(Compiled(m).problem(), run)
    assert caught.value.proven
    assert run.attempts[-1]["purpose"] == "test feasibility"


@pytest.mark.parametrize("solver", ["auto", "uno", "sqp", IPOPT[0], "scip"])
def test_only_a_global_solver_proves_a_non_convex_problem_infeasible(solver):
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(2), bounds=(-1, 1), initialize=0.5)
    m.cost = pyo.Objective(expr=m.x[0])
    m.far = pyo.Constraint(expr=m.x[0] * m.x[1] + m.x[0] ** 3 == 3)
    with pytest.raises(dm.InfeasibleError) as caught:
        solved(m, solver)
    assert caught.value.proven == (solver == "scip")


@pytest.mark.parametrize("solver", EVERY)
def test_unbounded(solver):
    with pytest.raises(UnboundedError, match="unbounded"):
        solved(suite.unbounded(), solver)


def large(integer=False):
    """Takes many iterations. With integers it is a market-split problem, out of any solver's reach."""
    rows, columns = (6, 50) if integer else (150, 400)
    a = np.random.default_rng(0).integers(0, 100, (rows, columns))
    m = pyo.ConcreteModel()
    m.x = pyo.Var(range(columns), bounds=(0, 1), domain=pyo.Integers if integer else pyo.Reals)
    m.miss = pyo.Var(range(rows), bounds=(0, None if integer else 0))
    m.cost = pyo.Objective(expr=sum(m.miss.values()) + (0 if integer else sum(j * v for j, v in m.x.items())))
    m.split = pyo.Constraint(range(rows), rule=lambda m, i: a[i] @ m.x + m.miss[i] == int(a[i].sum() * 0.45))
    return m


def ending(m, run):
    """The kind of error, or the status of a point that meets every limit."""
    problem = Compiled(m).problem()
    try:
        solution = solve(problem, run)
    except dm.DispatchError as error:
        return type(error)
    assert problem.row_violations(solution.x).max() < 1e-3
    return solution.status


class Expiring(Run):
    """Has time to start a solver, and none afterwards."""

    @property
    def seconds_left(self):
        self.attempts.append({"solver": None})
        return 1e-6 if len(self.attempts) == 1 else -1e-6


@pytest.mark.parametrize("solver", ["auto", "highs", "piqp", "clarabel", "uno", "sqp", "scip", IPOPT[0]])
def test_time_limit_stops_the_solver_itself(solver):
    run = Expiring(solver, time_limit=1e-6)
    m = large()
    if solver == "sqp":  # it solves a linear program in one iteration
        m.cost.expr += sum(pyo.exp(3 * x) for x in m.x.values()) * 50
    assert ending(m, run) in (dm.TimeLimitError, "feasible")
    (attempt,) = (entry for entry in run.attempts if entry["solver"])
    assert attempt["status"] == "time_limit"
    assert attempt["message"] != "not started"


@pytest.mark.parametrize("solver", [solver for solver in INTEGER if solver != "auto"])
def test_time_limit_keeps_the_best_integer_point_and_its_bound(solver):
    solution = solved(large(integer=True), solver, time_limit=1.0)
    assert solution.status == "feasible"
    assert solution.bound < solution.objective


@pytest.mark.parametrize("solver", INTEGER)
def test_integers_are_priced_by_fixing_them(solver):
    solution = solved(suite.start_up(), solver)
    assert (solution.objective, solution.bound, solution.duals[1]) == pytest.approx((285, 285, 30), abs=1e-4)
    assert "integer decisions fixed" in solution.notes[0]


@pytest.mark.parametrize("solver", ["piqp", "clarabel", "uno", "sqp", *IPOPT])
def test_integers_are_never_ignored(solver):
    m = linear()
    m.x[1].domain = pyo.Integers
    with pytest.raises(dm.SolverError, match="integer"):
        solved(m, solver)


@pytest.mark.parametrize("solver", ["highs", "piqp", "clarabel"])
@pytest.mark.parametrize("term", [lambda x: -(x**2), pyo.sin])
def test_convex_solvers_refuse_what_is_not_convex(solver, term):
    m = linear()
    m.cost.expr += term(m.x[1])
    with pytest.raises(dm.SolverError, match="nonlinear or not convex.*scip"):
        solved(m, solver)


@pytest.mark.parametrize("solver", ["highs", "piqp", "clarabel", "uno", "sqp", "scip", IPOPT[0]])
def test_options_are_passed_on_or_refused(solver, capfd):
    with pytest.raises(dm.CaseError, match="no_such_option"):
        solved(linear(), solver, options={solver: {"no_such_option": 1}})
    assert capfd.readouterr().out == ""
    solved(linear(), solver, verbose=True)
    quiet._flush()
    assert capfd.readouterr().out


@pytest.mark.parametrize(
    ("solver", "option"),
    [
        ("piqp", "max_iter"),
        ("clarabel", "max_iter"),
        ("uno", "max_iterations"),
        pytest.param("ipopt", "max_iter", marks=pytest.mark.ipopt),
    ],
)
def test_an_iteration_limit_is_no_success(solver, option):
    assert ending(large(), Run(solver, options={solver: {option: 1}})) in (dm.SolverError, "feasible")


@pytest.mark.parametrize(
    ("solver", "options", "model", "end"),
    [
        ("highs", {"objective_target": 1e9}, suite.market_split, "feasible"),
        pytest.param("ipopt", {"max_cpu_time": 1e-9}, large, dm.TimeLimitError, marks=pytest.mark.ipopt),
        pytest.param("ipopt", {"max_wall_time": 1e-9}, large, dm.TimeLimitError, marks=pytest.mark.ipopt),
    ],
)
def test_a_solver_s_own_stopping_rule_is_no_numerical_failure(solver, options, model, end):
    assert ending(model(), Run(solver, options={solver: options})) == end


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        ("highs", {"time_limit": 60, "simplex_iteration_limit": 1e3}),
        ("piqp", {"max_iter": 1e3}),
        ("clarabel", {"max_iter": 1e3, "time_limit": np.int64(60)}),
        ("uno", {"max_iterations": 1e3, "time_limit": np.int64(60)}),
        ("scip", {"limits/time": 60, "limits/nodes": 1e3}),
        pytest.param("ipopt", {"max_iter": 1e3, "max_cpu_time": 60, "tol": np.float64(1e-9)}, marks=pytest.mark.ipopt),
    ],
)
def test_a_number_in_an_option_may_have_any_type(solver, options):
    assert ending(linear(), Run(solver, options={solver: options})) == "optimal"


def lying(monkeypatch, change):
    honest, calls = highs.solve, []

    def dishonest(*arguments):
        calls.append(1)
        return change(honest(*arguments)) if len(calls) == 1 else honest(*arguments)

    monkeypatch.setattr(highs, "solve", dishonest)


LIES = {
    "claims infeasibility": lambda outcome: Outcome("infeasible"),
    "breaks a limit": lambda outcome: replace(outcome, x=outcome.x + 0.001),
    "is not a number": lambda outcome: replace(outcome, x=outcome.x * np.nan),
    "has wrong duals": lambda outcome: replace(outcome, duals=-outcome.duals),
    "has no point": lambda outcome: replace(outcome, x=None),
}


@pytest.mark.parametrize("lie", LIES)
def test_a_wrong_answer_is_caught_and_the_fallback_recorded(monkeypatch, lie):
    lying(monkeypatch, LIES[lie])
    run = Run()
    solution = solve(Compiled(linear()).problem(), run)
    assert (solution.solver, solution.objective) == ("clarabel", pytest.approx(277))
    assert [entry["solver"] for entry in run.attempts] == ["highs", "highs", "clarabel"]
    assert "after other attempts had failed" in solution.notes[0]


@pytest.mark.parametrize("lie", LIES)
def test_a_named_solver_has_no_fallback_and_its_failure_is_not_infeasibility(monkeypatch, lie):
    lying(monkeypatch, LIES[lie])
    with pytest.raises(dm.SolverError, match="The problem is feasible"):
        solved(linear(), "highs")


def test_missing_solvers_say_how_to_install_them(monkeypatch):
    monkeypatch.setitem(BACKENDS, "ipopt", replace(BACKENDS["ipopt"], entry="not_installed:solve"))
    with pytest.raises(dm.SolverError, match="conda .* -c conda-forge cyipopt"):
        solved(linear(), "ipopt")
    with pytest.raises(dm.SolverError, match="finds no solver 'absent'"):
        solved(linear(), "pyomo:absent")
    with pytest.raises(dm.CaseError, match="Did you mean 'highs'"):
        solved(linear(), "HiGHS")


def test_the_default_install_has_all_but_ipopt():
    available = {solver["name"] for solver in describe_solvers() if solver["available"] and solver["version"]}
    assert available >= {"highs", "piqp", "clarabel", "uno", "sqp", "scip"}


def test_ctrl_c_waits_for_the_solver_to_return(request):
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job starts with it ignored
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    with pytest.raises(KeyboardInterrupt), monitoring(Run()) as monitor:
        assert not monitor.should_stop(0)
        signal.raise_signal(signal.SIGINT)
        stopped = monitor.should_stop(1)
    assert stopped
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize("solver", ["highs", "scip"])
def test_ctrl_c_ends_an_endless_solve(solver):
    script = f"""
import signal
signal.signal(signal.SIGINT, signal.default_int_handler)
from tests.solvers.test_backends import large, solved
m = large(integer=True)
try:
    print("solving", flush=True)
    solved(m, {solver!r})
except KeyboardInterrupt:
    print("interrupted")
"""
    with subprocess.Popen([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True, env=ENVIRONMENT) as child:
        try:
            assert child.stdout.readline() == "solving\n"
            time.sleep(1)
            child.send_signal(signal.SIGINT)
            assert child.communicate(timeout=60)[0] == "interrupted\n"
        finally:
            child.kill()


def test_sqp_s_fortran_says_nothing_even_as_the_process_ends(tmp_path):
    script = "import dispatchmodels as dm; dm.solve(dm.example('akbar26').without_ramps(), 'ac', 'sqp')"
    with (tmp_path / "output").open("w") as output:  # Fortran buffers what goes to a file
        subprocess.run([sys.executable, "-c", script], stdout=output, stderr=output, env=ENVIRONMENT, check=True)
    assert (tmp_path / "output").read_text() == ""
