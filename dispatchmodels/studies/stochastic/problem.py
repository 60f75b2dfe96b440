"""A stochastic study whose arguments have been validated, and its answer."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.investment import with_sizes_fixed
from dispatchmodels.engine.planning import PlanOptions
from dispatchmodels.engine.planning.solve import LEAST_SECONDS
from dispatchmodels.engine.stochastic import TwoStageProgram, TwoStageSolution
from dispatchmodels.errors import SolverError
from dispatchmodels.results.stochastic import StochasticResult
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.two_stage import Risk


@dataclass(frozen=True, eq=False)
class TwoStageProblem:
    """A stochastic study that is ready to solve. `selection` names the first stage, and `run` keeps the time limit."""

    cases: Mapping[str, Case]
    probabilities: pd.Series
    selection: dict[str, list[str] | None]
    risk_weight: float
    risk_level: float
    options: PlanOptions
    run: Run

    @contextmanager
    def program(self) -> Iterator[TwoStageProgram]:
        """Yield the compiled models of all scenarios."""
        risk = Risk(self.probabilities.to_numpy(), self.risk_weight, self.risk_level)
        program = TwoStageProgram(self.cases, self.options, self.selection, risk, self.run)
        with program.compiled():
            yield program

    def with_modules(self, numbers: Mapping[str, float]) -> TwoStageProblem:
        """Return the problem in which these investments have these numbers of modules."""
        return replace(self, cases={name: with_sizes_fixed(case, numbers) for name, case in self.cases.items()})

    def solve(self) -> StochasticResult:
        """Solve the extensive form, and return the checked answer."""
        with self.program() as program:
            if not program.counted:
                return self._answer(program.solve(), program)
            numbers, search = program.count_modules()
        # The search's models also hold the modules that were not built, so solve again with the numbers fixed.
        seconds = self.options.time_limit and max(self.options.time_limit, LEAST_SECONDS)
        known = replace(self.with_modules(numbers), run=replace(self.options, time_limit=seconds).run())
        timings = Counter(program.timings)
        with known.program() as program:
            solution = program.solve()
        notes = [note for note in search.notes if not note.startswith("Prices")] + solution.notes
        status = solution.status if search.status == "optimal" else search.status
        timings.update(program.timings)
        answer = self._answer(TwoStageSolution(solution.results, status, search.bound, notes), program)
        return replace(answer, timings=dict(timings))

    def _answer(self, solution: TwoStageSolution, program: TwoStageProgram) -> StochasticResult:
        """Turn a solution into a StochasticResult, or raise a SolverError if it fails the independent check."""
        answer = StochasticResult(
            results=solution.results,
            probabilities=self.probabilities,
            first_stage=program.first_stage.selection,
            risk_weight=self.risk_weight,
            risk_level=self.risk_level,
            status=solution.status,
            notes=list(dict.fromkeys(solution.notes)),
            timings=program.timings,
        )
        if solution.bound is not None:
            answer = replace(answer, bound=min(answer.horizons * solution.bound, answer.objective))
        if not (verdict := answer.check).ok and answer.status != "relaxed":
            raise SolverError(f"The answer failed the independent check. {verdict!r}", answer)
        return answer
