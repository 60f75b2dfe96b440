"""The dispatch model of a siting study, compiled once and solved for one design after another."""

from __future__ import annotations

from contextlib import AbstractContextManager, suppress
from dataclasses import replace
from itertools import islice

import numpy as np

from dispatchmodels import registry
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.extract import to_result
from dispatchmodels.engine.nonconvex import solve_integers
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.planning import operation_only
from dispatchmodels.engine.siting.choices import Choices, Design
from dispatchmodels.engine.sizes import exact_sizes
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.model.assemble import assemble, catch_up, close
from dispatchmodels.model.kit import context
from dispatchmodels.model.kit.on_demand import OnDemand
from dispatchmodels.model.services.candidates import Candidates, Form
from dispatchmodels.results import Result
from dispatchmodels.solvers.problem import Problem
from dispatchmodels.solvers.run import Run

_ANGLE_FORM_BUSES = 150  # batteries that may be anywhere make shift factors dense, so up to here angles are faster
_FEW_LIMITS = 2500  # a smaller family of lazy limits is added whole, which costs less than a second round
_PILOTS, _QUIET_PILOTS = 20, 4  # pilot designs at most, and those in a row that must add no limit


def compile_model(
    choices: Choices, options: SolveOptions, form: Form, stand_in: Design | None = None
) -> tuple[ConstraintGeneration, Candidates]:
    """Return the compiled model, and its candidates. `stand_in` fills their rows of the storage table."""
    candidates = Candidates(choices.candidates, form)
    records = [candidates.service, *registry.parts().values()]
    m = assemble(
        choices.built(stand_in or choices.nothing()),
        replace(options.for_model(), sizing=True),
        lazy=True,
        records=records,
    )
    if form != "spread" and len(m.BUSES) <= _ANGLE_FORM_BUSES and isinstance(m.component("va"), OnDemand):
        m.va.fill()
    close(m)
    catch_up(m)
    return ConstraintGeneration(m), candidates


def reads_the_design(choices: Choices, options: SolveOptions) -> bool:
    """Return whether a part reads a new battery's size or bus from the case, so that each design needs its own model.

    The model is compiled with three different designs in its table storage, and the three problems are compared.
    """
    if not options.parts and not choices.case.active.names("reserves"):
        return False
    rng = np.random.default_rng(0)
    last = Design(
        tuple(candidate.buses[-1] for candidate in choices.candidates.values()), tuple(choices.size_ranges[:, 1])
    )
    first, *others = (
        compile_model(choices, options, "sized", design)[0].problem()
        for design in (choices.nothing(), last, choices.sample(rng))
    )
    x = first.first_point() + rng.random(len(first.lower))
    x = np.clip(x, first.lower, first.upper)

    def numbers(problem: Problem) -> np.ndarray:
        return np.r_[problem.functions(x), problem.row_lower, problem.row_upper, problem.lower, problem.upper]

    return any(
        (len(other.lower), len(other.row_lower)) != (len(first.lower), len(first.row_lower))
        or not np.allclose(numbers(first), numbers(other), 1e-12, 1e-12, equal_nan=True)
        for other in others
    )


class DesignModel:
    """A compiled model whose mutable parameters are a design's sizes and buses.

    Every design starts with the same lazy limits. Those are all of a small family, and of a large one the limits that
    some fixed pilot designs reach.
    """

    def __init__(self, choices: Choices, options: SolveOptions, form: Form) -> None:
        self._choices, self._form = choices, form
        self.master, self._candidates = compile_model(choices, options, form)
        self.m, self._buses = self.master.m, choices.nothing().buses
        state, has_integers, lazy = context(self.m), self.master.problem().has_integers, []
        for family in state.lazy:
            is_small = not state.network.reactive and len(list(islice(family.every(), _FEW_LIMITS))) < _FEW_LIMITS
            if is_small or (family.cheap and has_integers):
                self.master.add([(family, family.every())])
            else:
                lazy.append(family)
        state.lazy = lazy
        self._run_pilots(options)
        self.master.seal()

    def leaving_no_trace(self) -> AbstractContextManager[None]:
        """Return a context in which to solve one design and read its point, so that the next does not depend on it."""
        return self.master.leaving_no_trace()

    def solve(self, design: Design, run: Run) -> SolvedPoint:
        self._place(design)
        return solve_integers(self.master, run, lambda problem: problem)

    def result(self, point: SolvedPoint, design: Design, options: SolveOptions) -> Result:
        """Return the unchecked Result of a design, for a user's fitness to read."""
        return replace(operation_only(to_result(point, options)), case=self._choices.built(design), waived=[])

    def sizes(self, point: SolvedPoint) -> tuple[float, ...]:
        """Return the sizes that a model of the form "sized" chose, with those next to a bound moved onto it."""
        return tuple(exact_sizes(point, self._candidates.size))

    def _place(self, design: Design) -> None:
        """Set the mutable parameters to a design's buses and sizes."""
        for position, (name, candidate) in enumerate(self._choices.candidates.items()):
            if len(candidate.buses) > 1:
                self._candidates.is_at[name, self._buses[position]] = 0.0
                self._candidates.is_at[name, design.buses[position]] = 1.0
            if self._form == "given" and design.sizes is not None:
                self._candidates.size[name] = design.sizes[position]
        self._buses = design.buses

    def _run_pilots(self, options: SolveOptions) -> None:
        """Solve seeded random designs, until several in a row add no lazy limit."""
        rng, quiet = np.random.default_rng(0), 0
        run = replace(options, time_limit=None).run().auxiliary("find the limits that bind")
        for _ in range(_PILOTS if context(self.m).lazy else 0):
            design, known = self._choices.sample(rng), len(self.master.compiled.row_data)
            self._place(design._replace(sizes=tuple(np.array(design.sizes) * rng.random() ** 2)))
            with suppress(InfeasibleError, SolverError):
                self.master.solve(run, Problem.relaxed)
            quiet = quiet + 1 if len(self.master.compiled.row_data) == known else 0
            if quiet == _QUIET_PILOTS:
                return
