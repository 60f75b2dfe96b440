"""Solve many scenarios of one base case on one compiled model.

Every scenario starts from what the base case's solution showed, and never from another scenario's. So its answer does
not depend on which scenarios the same model has solved before.
"""

from __future__ import annotations

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, ListedLimits
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.reformulation import Constructs
from dispatchmodels.engine.reuse import case_in_place
from dispatchmodels.engine.soft import Soft
from dispatchmodels.engine.study import Prepared, rebuilder_for
from dispatchmodels.errors import InfeasibleError
from dispatchmodels.model.kit import context
from dispatchmodels.results import Result
from dispatchmodels.solvers.problem import Problem, Solution

_WIDER = 0.1  # scenarios move the flows, so the base case's lazy limits get a margin that is wider by this share


@dataclass(frozen=True)
class BaseSolution:
    """What solving the base case found. It holds no model, so it can be sent to the workers.

    Attributes
    ----------
    digest
        The digest of the problem without its lazy limits.
    limits
        The lazy limits in the order of their rows: the position of a family, and keys in it.
    start
        The point and the basis, if they can start a solve.
    """

    digest: bytes
    limits: ListedLimits = ()
    start: Solution | None = None


def check_names(case: Case, keywords: Mapping[str, Any]) -> None:
    """Build a model without solving it. Raises UnknownNameError for a name in the keywords that it does not have."""
    options = SolveOptions.of(keywords)
    prepared = Prepared(case, options)
    with prepared._locked():
        prepared._close()
    if options.soft:
        with prepared._compiling() as (master, _):
            Soft(master, options.soft).check_names()


def solve_base_case(case: Case, keywords: Mapping[str, Any], mutable: Iterable[str]) -> BaseSolution | None:
    """Return what the scenarios of a case start from, or None if its model must be compiled for every solve."""
    options = SolveOptions.of(keywords)
    run = replace(options.run(), verbose=False)
    with deadline.within(options.time_limit):
        prepared = Prepared(case, options, mutable)
        with prepared._locked():
            prepared._close()
            if Constructs.of(prepared._model):
                return None
            master = prepared._compiled_model()
    problem = master.problem()
    # With integers, a search would cost more than its start could save. A local solver would be led to another local
    # optimum than the one that `solve` finds, and sometimes to a dearer one. A plain solve gets no help.
    if problem.has_integers or problem.kind == "nonlinear" or options.plain:
        return BaseSolution(_digest(problem))
    families, rows = context(master.m).lazy, len(master.compiled.row_data)
    with prepared._locked():
        try:
            point = master.solve(run, Soft(master, options.soft or {}))
        except InfeasibleError:
            return BaseSolution(_digest(problem))
        master.add([(family, family.near(point, family.margin + _WIDER)) for family in families])
    start = None if options.start or options.soft else replace(point.solution, duals=None, notes=())
    return BaseSolution(_digest(problem), master.listed_from(rows), start)


class ScenarioModel(Prepared):
    """The compiled model of a batch's base case. No user holds it, so it is not searched for changes between solves."""

    def __init__(self, case: Case, keywords: Mapping[str, Any], mutable: Iterable[str], base: BaseSolution) -> None:
        super().__init__(case, SolveOptions.of(keywords), mutable)
        with self._locked():
            self._close()
            self._master = master = super()._compiled_model()
            # A part that draws random numbers writes other equations each time, and must do so for each scenario.
            self._is_repeatable = _digest(master.problem()) == base.digest
            if self._is_repeatable:
                master.add_listed(base.limits)
                master.start = base.start
                master.seal()

    def solve_scenario(self, case: Case, keywords: Mapping[str, Any]) -> Result | None:
        """Return the checked result of a case, or None if the model's equations do not hold for it.

        `keywords` are the base case's, but for `diagnose`. Their parts are copies that have not been called yet.
        """
        if not self._is_repeatable:
            return None
        self._options = options = SolveOptions.of(keywords)
        run = options.run()
        with case_in_place(self._model, case, self._network) as obstacle:
            return None if obstacle else self._solve(run, rebuilder_for(case, options), leave_no_trace=True)

    def _compiled_model(self) -> ConstraintGeneration:
        return self._master


def _digest(problem: Problem) -> bytes:
    """Return a hash of a problem's numbers, which shows whether two builds gave the same equations."""
    functions, digest = problem.functions, hashlib.sha256()
    arrays = [problem.lower, problem.upper, problem.row_lower, problem.row_upper, functions.offset]
    arrays += [functions.matrix.indices, functions.matrix.data]
    for terms in functions.terms:
        arrays += [terms.weights.data, terms.slots.indices, terms.slots.data, terms.shift, terms.constants]
    for array in arrays:
        digest.update(array.tobytes())
    return digest.digest()
