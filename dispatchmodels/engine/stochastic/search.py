"""Choose how to solve the extensive form."""

from __future__ import annotations

from dispatchmodels.engine.constraint_generation import SolvedPoint
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.stochastic.extensive_form import ExtensiveForm
from dispatchmodels.engine.stochastic.first_stage import FirstStage
from dispatchmodels.solvers.run import Run


def solve_together(form: ExtensiveForm, run: Run, options: SolveOptions, first_stage: FirstStage) -> SolvedPoint:
    return form.solve(run)
