"""Solve with `plain=True`, where one solver gets the whole problem once, in the model's own units."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

from dispatchmodels.solvers.attempts import without_fallbacks
from dispatchmodels.solvers.backends import Backend
from dispatchmodels.solvers.choice import candidates
from dispatchmodels.solvers.presolve import Presolve
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Outcome, Run, WarmStart
from dispatchmodels.solvers.verify import attempt


def solve_plain(problem: Problem, presolve: Presolve, run: Run) -> Solution:
    """Give a solver the presolved problem without scaling. Its answer is scaled, and then verified as usual."""
    scaled, unscaled = presolve.problem, presolve.unscaled(problem)
    backend = candidates(scaled, run.solver)[0]

    def solve(_: Problem, settings: Run, warm: WarmStart) -> Outcome:
        return _scaled(backend.function()(unscaled, settings, warm), unscaled)

    # Our faster settings of the barrier solvers suit only a scaled problem.
    settings = replace(run, cautious=not backend.is_global)
    outcome = attempt(_WrappedBackend(**vars(backend), solve=solve), scaled, settings, WarmStart())
    return without_fallbacks(backend, scaled, run, outcome)


@dataclass(frozen=True)
class _WrappedBackend(Backend):
    """A backend whose `solve` function is replaced by another."""

    solve: Callable[[Problem, Run, WarmStart], Outcome] = field(kw_only=True)

    def function(self) -> Callable[[Problem, Run, WarmStart], Outcome]:
        return self.solve


def _scaled(outcome: Outcome, unscaled: Problem) -> Outcome:
    """Convert an outcome from the model's own units to those of the scaled problem."""
    rows, columns = unscaled.row_size, unscaled.column_size
    return replace(
        outcome,
        x=None if outcome.x is None else outcome.x / columns,
        duals=None if outcome.duals is None else outcome.duals * rows / rows[0],
        bound=None if outcome.bound is None else outcome.bound / rows[0],
    )
