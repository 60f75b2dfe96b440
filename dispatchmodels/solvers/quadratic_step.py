"""One damped step of sequential quadratic programming, which leads towards the optimum of a nonlinear problem.

PIQP does not pivot, so its iterations take a fraction of the time of a nonlinear solver's. A step is only an estimate:
it is not verified, and it is never reported as a solution.
"""

from __future__ import annotations

import time
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dispatchmodels.solvers.compile.functions import Matrix, Terms, row_of_entries
from dispatchmodels.solvers.compile.quadratic import Quadratic
from dispatchmodels.solvers.presolve import Presolve
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run

_FIRST_DAMPING = 1.0  # the first step has no duals, so the constraints add no curvature but this damping
_DAMPING, _TOLERANCE = 0.3, 0.01  # these hold at a violation of 1 or more, and shrink with the violation
_LEAST_CURVATURE = 1e-4  # keeps a step finite in the directions that nothing else limits
_NEGLIGIBLE = 1e-12
_ITERATIONS = 30


@dataclass(frozen=True, eq=False)
class Step:
    """The point at which a step ends, and the largest scaled violation there. `solved` is false if PIQP gave up."""

    estimate: Solution
    violation: float
    solved: bool


def quadratic_step(problem: Problem, stages: np.ndarray, run: Run, previous: Step | None) -> Step | None:
    """Take a step from the end of the previous one, or from the problem's start.

    Return None if a function has no value there. The problem may have gained rows since the previous step. `stages`
    gives each column's place in a sequence of loosely linked subproblems, such as periods, or -1 if it has none.
    """
    from dispatchmodels.solvers.backends import piqp  # a solver is loaded only when it is needed

    began = time.perf_counter()
    presolve = Presolve(problem, run.tolerance)
    scaled, warm = presolve.problem, presolve.warm_start(previous.estimate if previous else None)
    x = warm.point(scaled)
    duals = np.zeros(len(scaled.row_lower)) if warm.duals is None else warm.duals
    # Far from feasible, the duals and so the Hessian are poor: the step is damped more, and solved less exactly.
    distance = float(np.clip(previous.violation, 1e-3, 1.0)) if previous else 1.0
    form = _quadratic_model(scaled, x, duals, _DAMPING * distance if previous else _FIRST_DAMPING)
    if not all(np.isfinite(part).all() for part in (form.matrix.data, form.offset, form.lower_hessian.data)):
        return None
    form = replace(form, lower_hessian=form.lower_hessian + _ordering_hint(scaled, stages[presolve.columns]))
    moves = replace(scaled, lower=scaled.lower - x, upper=scaled.upper - x)
    outcome = piqp.solve_form(form, moves, run, _settings(_TOLERANCE * distance, len(x)))
    run.record("piqp", outcome, time.perf_counter() - began)
    assert outcome.x is not None
    x = np.clip(x + outcome.x, scaled.lower, scaled.upper)
    violation, solved = float(scaled.row_violations(x).max()), outcome.status == "optimal"
    if not np.isfinite(violation):
        return None
    # The duals of a program that has no solution grow without end, so the earlier ones are kept.
    estimate = Solution("feasible", "piqp", x, float(scaled.functions(x)[0]), outcome.duals if solved else duals)
    return Step(presolve.postsolve(estimate), violation, solved)


def _settings(tolerance: float, columns: int) -> dict[str, float]:
    return {
        "eps_abs": tolerance,
        "eps_rel": tolerance / 10,
        "eps_duality_gap_abs": 0.03 * tolerance * columns,  # the gap is a sum over the columns
        "eps_duality_gap_rel": tolerance / 10,
        "max_iter": _ITERATIONS,
    }


def _quadratic_model(problem: Problem, x: np.ndarray, duals: np.ndarray, damping: float) -> Quadratic:
    """Return the rows, linearised at x, and the damped Hessian of the Lagrangian, as functions of the step from x.

    The damping is a price on the squared change of each nonlinear term of an equation, such as a flow. It leaves the
    variables that appear only linearly free to move, so that the limits on them show in the first steps.
    """
    functions = problem.functions
    multipliers, is_equation = np.r_[1.0, -duals[1:]], problem.row_lower == problem.row_upper
    values, jacobian = functions.matrix @ x + functions.offset, functions.matrix
    hessian = _LEAST_CURVATURE * sparse.eye_array(len(x), format="csr")
    with np.errstate(all="ignore"):
        for terms in functions.terms:
            term_values, gradients, hessians = _derivatives(terms, x)
            values = values + terms.weights @ term_values
            jacobian = jacobian + terms.weights @ (_block_diagonal(gradients[:, None, :]) @ terms.slots)
            steepness = np.abs(gradients).max(axis=1)
            prices = damping * (is_equation @ abs(terms.weights)) / np.where(steepness > 0, steepness, 1.0)
            hessians *= (multipliers @ terms.weights)[:, None, None]
            hessians += (prices[:, None] * gradients)[:, :, None] * gradients[:, None, :]
            hessian = hessian + Matrix(terms.slots.T) @ (_block_diagonal(hessians) @ terms.slots)
    return Quadratic(jacobian, values, sparse.tril(hessian, format="csr"))


def _derivatives(terms: Terms, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the values [term], the gradients [term, slot] and the Hessians [term, slot, slot] of the terms."""
    tape, registers = terms.tape, terms.load(x)
    results = [np.empty((len(outputs), terms.count)) for outputs in tape.outputs]
    for order, out in enumerate(results):
        tape.run(registers, order, out)
    hessians = np.zeros((terms.count, terms.width, terms.width))
    for (i, j), entries in zip(tape.pairs, results[2], strict=True):
        hessians[:, i, j] = hessians[:, j, i] = entries
    return results[0][0], results[1].T, hessians


def _block_diagonal(blocks: np.ndarray) -> Matrix:
    return sparse.bsr_array((blocks, np.arange(len(blocks)), np.arange(len(blocks) + 1))).tocsr()


def stages_spanned(matrix: Matrix, stages: np.ndarray) -> np.ndarray:
    """Return, for each row but the objective, how many stages its linear part reaches from its first to its last."""
    row, stage = row_of_entries(matrix), stages[matrix.indices]
    counted = (row > 0) & (stage >= 0)
    first, last = np.full(matrix.shape[0], stages.max()), np.full(matrix.shape[0], -1)
    np.minimum.at(first, row[counted], stage[counted])
    np.maximum.at(last, row[counted], stage[counted])
    return np.maximum(last - first + 1, 0)


def _ordering_hint(problem: Problem, stages: np.ndarray) -> Matrix:
    """Return negligible entries for the Hessian, which join the columns of each stage that link it to its neighbours.

    PIQP eliminates the columns with the fewest neighbours first. Left alone, it would begin with the linking ones, and
    mix all stages into a factor that takes several times as long.
    """
    matrix = problem.functions.matrix
    columns = np.unique(matrix[stages_spanned(matrix, stages) == 2].indices)
    columns = columns[stages[columns] >= 0]
    if 2 * len(columns) > (problem.row_lower == problem.row_upper).sum():
        columns = columns[:0]  # with so many linking columns, it is better to eliminate them first
    members = Matrix((np.ones(len(columns)), (stages[columns], columns)), shape=(stages.max() + 1, len(stages)))
    return _NEGLIGIBLE * sparse.tril(members.T @ members, format="csr")
