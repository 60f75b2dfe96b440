"""Solve a model in rounds, adding the lazy limits that each solution breaks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import Any

import numpy as np
import pyomo.environ as pyo

from dispatchmodels import deadline, progress
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.engine.error_causes import naming_the_part, with_causes
from dispatchmodels.engine.layout import Layout, Layouts
from dispatchmodels.engine.prediction import predict_limits
from dispatchmodels.engine.time_limits import out_of_time, while_screening, while_solving
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.model.assemble import no_collection
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.context import is_dispatch
from dispatchmodels.model.kit.descriptions import description, is_in_state
from dispatchmodels.solvers.attempts import LooseToleranceError, UnboundedError
from dispatchmodels.solvers.choice import UnsuitableError
from dispatchmodels.solvers.compile.compiled import Compiled, Members
from dispatchmodels.solvers.presolve import BASIC
from dispatchmodels.solvers.problem import Problem, Solution
from dispatchmodels.solvers.run import Run, Solve
from dispatchmodels.solvers.scaling import sizes
from dispatchmodels.solvers.solve import solve

_CAN_STOP_EARLY = ("auto", "uno", "ipopt")
_LIMITS_AT_ONCE = 1000  # lazy limits that are added between two looks at the deadline
Transform = Callable[[Problem], Problem]
ListedLimits = tuple[tuple[int, list[Any]], ...]  # the position of a lazy family, and keys in it


class ConstraintGeneration:
    """A compiled model, with the loop that solves it and adds the lazy limits that the solution breaks.

    The limits that were added stay in the model, so a later solve starts with them.
    """

    predicts_limits = True

    def __init__(self, m: Model) -> None:
        self.m, self.layouts = m, Layouts(m)
        self.start: Solution | None = None  # a warm start without duals, from the same model with other data
        self.solve_round: Solve | None = None  # solves each round's problem in place of the usual function
        self.relief: Callable[[SolvedPoint], np.ndarray] | None = None  # the power that a diagnosis's slacks inject
        self._added: list[tuple[int, Any, list[Any]]] = []  # the first row, the lazy family, and the keys that it added
        scale = context(m).scale

        def size_of(component: Any) -> float | None:
            return scale.objective if component is m.builtin.objective else scale.of(description(component).unit)

        dispatches = [block for block in m.block_data_objects(active=True) if is_dispatch(block)]
        with no_collection(), naming_the_part():
            self.compiled = Compiled(
                m, size_of, [pair for dispatch in dispatches for pair in context(dispatch).exclusive]
            )

    @property
    def lazy(self) -> list[Any]:
        """The families of lazy limits."""
        return context(self.m).lazy

    @property
    def is_on_ac(self) -> bool:
        """Whether the network has the exact AC power flow, which is not convex."""
        return context(self.m).network.record.relaxed_by is not None

    def seal(self) -> None:
        """Prepare for many solves, between which nothing changes but the values of mutable parameters."""
        self.compiled.seal()
        self.problem()  # assembles the matrices that each solve begins with

    def checkpoint(self) -> Callable[[], None]:
        """Return a function that takes out the lazy limits that are added from now on."""
        rewind, rows = self.compiled.mark(), len(self.compiled.row_data)
        forget_layouts = self.layouts.checkpoint()

        def restore() -> None:
            if added := self.compiled.row_data[rows:]:
                for row in added:
                    del row.parent_component()[row.index()]
                while self._added and self._added[-1][0] >= rows:
                    _, family, keys = self._added.pop()
                    if family.adds_variables:
                        family.remove(keys)
                rewind()
                forget_layouts()

        return restore

    @contextmanager
    def leaving_no_trace(self) -> Iterator[None]:
        """Restore the lazy limits and the variables' values after a `with` block, so that solves stay independent."""
        restore, variables = self.checkpoint(), list(self.compiled.walker.variables)
        values = [variable.value for variable in variables]
        try:
            yield
        finally:
            restore()
            for variable, value in zip(variables, values, strict=True):
                if variable.value is not value:
                    variable.set_value(value, skip_validation=True)

    @property
    def may_add_states(self) -> bool:
        """Whether a solve may add the states after outages, and so new columns after the model's present ones."""
        return any(family.adds_variables and not family.is_paused for family in self.lazy)

    @property
    def _has_states(self) -> bool:
        return any(family.adds_variables and len(family.constraint) for family in self.lazy)

    @contextmanager
    def without_new_states(self) -> Iterator[None]:
        """Pause the screening of outages for the length of a `with` block, so that the problem gains no columns."""
        running = [family for family in self.lazy if family.adds_variables and not family.is_paused]
        for family in running:
            family.is_paused = True
        try:
            yield
        finally:
            for family in running:
                family.is_paused = False

    def periods_of_columns(self) -> np.ndarray:
        """Return the period of each column, or -1 if it has none or is part of the state after an outage."""
        periods = np.full(len(self.compiled.walker.variables), -1)
        for members in self.compiled.variables.values():
            if is_in_state(members.component):
                continue
            layout = self.layouts.of(members.component, members.keys)
            if layout.periods is not None:
                periods[members.positions] = self.layouts.periods.get_indexer(layout.periods)[layout.row]
        return periods

    def problem(self) -> Problem:
        """Return the problem for the model's present data, with the lazy limits that were added so far."""
        with naming_the_part():
            return self.compiled.problem()

    def add_all(self, only_cheap: bool = False, with_states: bool = False) -> bool:
        """Add every lazy limit, and return whether any was missing.

        `only_cheap` adds only the ramp limits. New states after outages are added only `with_states`.
        """
        families = [family for family in self.lazy if family.cheap or not only_cheap]
        return self.add(
            [
                (family, family.in_states() if family.adds_variables and not with_states else family.every())
                for family in families
            ]
        )

    def listed_from(self, row: int) -> ListedLimits:
        """Return the lazy limits from this row on, in a form that another build of the same model can add."""
        position = {id(family): k for k, family in enumerate(self.lazy)}
        return tuple((position[id(family)], keys) for first, family, keys in self._added if first >= row)

    def add_listed(self, limits: ListedLimits) -> None:
        """Add the limits that `listed_from` returned, in the same order."""
        self.add([(self.lazy[family], keys) for family, keys in limits])

    def solve(
        self, run: Run, transform: Transform = lambda problem: problem, problem: Problem | None = None
    ) -> SolvedPoint:
        """Return a solution that meets every limit, the lazy ones included.

        `transform` may change the problem, and add columns and rows after the model's own. A caller that has just
        read the model's `problem` may pass it, to save reading it again.
        """
        with while_solving(run):
            return self._solve(run, transform, problem or self.problem())

    def _solve(self, run: Run, transform: Transform, problem: Problem) -> SolvedPoint:
        has_integers = transform(problem).has_integers
        if has_integers and self.add_all(only_cheap=True):
            problem = self.problem()
        lazy = any(not family.cheap for family in self.lazy)
        try:
            if has_integers and lazy:  # the relaxation finds most of the limits that bind, at little cost
                try:
                    self._rounds(problem, run.auxiliary("find the limits that bind"), transform, True)
                except SolverError as error:
                    if type(error) is not SolverError:  # after a numerical failure, the real solve may still succeed
                        raise
                problem = self.problem()
            return self._rounds(problem, run, transform, False)
        except UnsuitableError as error:
            raise self._with_causes(error, problem) from None

    def _with_causes(self, error: UnsuitableError, problem: Problem) -> SolverError:
        return with_causes(error, self.compiled, problem)

    def _rounds(self, problem: Problem, run: Run, transform: Transform, relaxed: bool) -> SolvedPoint:
        """Solve, add the broken lazy limits, and repeat until none is broken. If `relaxed`, integers are continuous."""
        point: SolvedPoint | None = None
        transformed = transform(problem)
        previous = self.start if transformed is problem else None
        # Exclusive pairs, such as a battery's charging and discharging, are enforced once the binding limits are known.
        loose = relaxed or (bool(self.lazy) and not transformed.has_integers)
        number, loose_run = 0, replace(run, loose_tolerance=True, purpose="find the limits that are near")
        # An interior-point method gains little from a warm start, so a loose first pass finds the limits that are near.
        starts_loosely = bool(self.lazy) and loose and run.solver in _CAN_STOP_EARLY and transformed.kind == "nonlinear"
        first = loose_run if starts_loosely else run
        predicts = starts_loosely and self.predicts_limits and transformed is problem
        if predicts and (start := self.add_predicted(problem, run)):
            transformed = problem = self.grown(problem)
            previous, first = start, replace(run, close_start=True)
        while True:  # this ends, since each round adds at least one of finitely many limits
            number += 1
            progress.report(phase="solving", round=number, iteration=None)
            transformed = transformed if number == 1 else transform(problem)
            if point is not None and (point.transformed is not point.original or _has_grown(point, problem)):
                previous = _warm_start_from(point, problem, transformed)
            try:
                solution = (self.solve_round or solve)(
                    transformed.relaxed() if loose else transformed, first if number == 1 else run, previous
                )
            except LooseToleranceError:
                self.add_all()
                problem = self.grown(problem)
                continue
            except SolverError as error:
                # A limit that is still missing may be the one that bounds the cost, or keeps a local solver on course.
                diverged = type(error) is SolverError and transformed.kind == "nonlinear" and not run.options
                is_unbounded = isinstance(error, UnboundedError)
                if not (diverged or is_unbounded) or not self.add_all(with_states=is_unbounded and self.may_add_states):
                    raise
                problem, previous, point = self.problem(), None, None
                continue
            point = SolvedPoint(self, problem, transformed, solution)
            with while_screening(run):
                added = self.add_broken(point)
            if added:
                if solution.status == "feasible" and run.seconds_left <= 0:
                    return self._repair(point, run, transform)
                problem = self.grown(problem)
            elif solution.loose_tolerance:
                pass
            elif loose and not relaxed and len(transformed.exclusive):
                loose = False
            else:
                return point
            previous = solution

    def add_predicted(self, problem: Problem, run: Run) -> Solution | None:
        """Add the limits that are likely to bind, and return a start. The prediction knows no states after outages."""
        if self._has_states:
            return None
        with self.without_new_states():
            return predict_limits(self, problem, run)

    def _repair(self, point: SolvedPoint, run: Run, transform: Transform) -> SolvedPoint:
        """Rescue a schedule that breaks a lazy limit at the time limit, by solving again with its integers fixed."""
        if not point.original.has_integers:
            raise out_of_time(run)
        problem, columns = self.problem(), len(point.original.lower)
        x = np.r_[point.solution.x[:columns], problem.first_point()[columns:]]
        try:
            repaired = self._rounds(problem.with_integers_fixed(x), run.with_grace(), transform, False)
        except InfeasibleError:
            raise out_of_time(run) from None
        notes = (*point.solution.notes, *repaired.solution.notes)
        solution = replace(repaired.solution, status="feasible", bound=point.solution.bound, notes=notes)
        return replace(repaired, solution=solution)

    def grown(self, problem: Problem) -> Problem:
        """Return an earlier problem with the rows and the columns that the model has gained since."""
        with naming_the_part():
            larger, columns = self.compiled.grown(problem), len(problem.lower)
        if len(larger.lower) == columns:
            return larger
        kept = ("lower", "upper", "integer", "start")  # a caller may have fixed some of the earlier columns
        return replace(
            larger, **{name: np.r_[getattr(problem, name), getattr(larger, name)[columns:]] for name in kept}
        )

    def point_at(self, problem: Problem, solution: Solution) -> SolvedPoint:
        """Return a solution of the model's own problem as a point that can be read by component."""
        return SolvedPoint(self, problem, problem, solution)

    def breaks_a_limit(self, point: SolvedPoint) -> bool:
        """Return whether the point breaks a lazy limit that has not been added."""
        return any(family.missing(family.near(point, 0.0)) for family in self.lazy)

    def add_broken(self, point: SolvedPoint) -> bool:
        """If the point breaks a lazy limit, add all that it breaks or is near. Return whether any was added."""
        # States after outages slow every round, so none is added until the intact network's limits are met.
        if self.may_add_states and not self._has_states:
            with self.without_new_states():
                if self.add_broken(point):
                    return True
        if not point.solution.loose_tolerance and not self.breaks_a_limit(point):
            return False
        return self.add([(family, family.near(point, family.margin)) for family in self.lazy])

    def add(self, wanted: list[tuple[Any, Any]]) -> bool:
        """Add lazy limits, given as pairs of a family and its keys. Return whether any was missing."""
        rows = len(self.compiled.row_data)
        with no_collection(), naming_the_part():
            for family, keys in wanted:
                remaining = iter(keys)
                while some := list(islice(remaining, _LIMITS_AT_ONCE)):
                    deadline.check()
                    with deadline.suspended():  # a limit that is in the model must be in the compiled rows too
                        self._add_some(family, family.missing(some))
        return len(self.compiled.row_data) > rows

    def _add_some(self, family: Any, keys: list[Any]) -> None:
        first, made = len(self.compiled.row_data), family.add(keys)
        if family.adds_variables:
            for variable in (member for member in made if member.ctype is pyo.Var):
                self.compiled.walker.register(variable)
            made = [member for member in made if member.ctype is not pyo.Var]
        if made:
            self._added.append((first, family, keys))
            self.compiled.add(made)


def _has_grown(point: SolvedPoint, problem: Problem) -> bool:
    """Return whether the model has gained columns since a point was found."""
    return len(problem.lower) > len(point.original.lower)


def _warm_start_from(point: SolvedPoint, original: Problem, transformed: Problem) -> Solution | None:
    """Return the last round's solution as a warm start for the larger problem of the next, or None if it is unfit.

    The model's new rows and columns come before those of the transform, and the transform's new columns come last.
    """
    old, own_rows, own_columns = point.solution, len(point.original.row_lower), len(point.original.lower)
    rows, new_own = len(original.row_lower) - own_rows, len(original.lower) - own_columns
    last = len(transformed.lower) - len(old.x) - new_own
    if min(new_own, last) < 0 or len(transformed.row_lower) != len(point.transformed.row_lower) + rows:
        return None
    places = np.repeat([own_columns, len(old.x)], [new_own, last])
    basis = old.basis and (np.insert(old.basis[0], places, 0), np.insert(old.basis[1], own_rows, [BASIC] * rows))
    x = np.insert(old.x, places, transformed.first_point()[places + np.arange(len(places))])
    # After a transform's own rows, duals would mark the earlier rows as settled.
    return replace(old, x=x, duals=old.duals if transformed is original else None, basis=basis)


@dataclass(frozen=True, eq=False)
class SolvedPoint:
    """A solution that can be read by Pyomo component.

    `original` is the model's own problem, and `transformed` is the problem that was solved, which may have slacks.
    """

    master: ConstraintGeneration
    original: Problem
    transformed: Problem
    solution: Solution

    @cached_property
    def typical_sizes(self) -> tuple[np.ndarray, np.ndarray]:
        """The typical magnitudes of the rows and of the columns of the model's problem."""
        return sizes(self.original)

    @property
    def has_duals(self) -> bool:
        return self.solution.duals is not None

    @property
    def is_vertex(self) -> bool:
        return self.solution.basis is not None

    def members(self, component: Any) -> tuple[np.ndarray, Layout]:
        """Return a variable's columns or a constraint's rows, and their places in a table of periods by elements."""
        compiled = self.master.compiled
        known = compiled.variables if component.ctype is pyo.Var else compiled.constraints
        members = known.get(id(component)) or Members(component)
        return np.array(members.positions, int), self.master.layouts.of(component, members.keys)

    def elements(self, component: Any) -> list[Any]:
        elements = self.members(component)[1].elements
        return [] if elements is None else elements.tolist()

    def values(self, variable: Any, default: float = 0.0) -> np.ndarray:
        """Return a variable's values as [period, element], with `default` where it has no member."""
        columns, layout = self.members(variable)
        return layout.array(self.solution.x[columns], default)

    def duals(self, constraint: Any) -> np.ndarray:
        """Return a constraint's duals as [period, element]."""
        assert self.solution.duals is not None
        rows, layout = self.members(constraint)
        return layout.array(self.solution.duals[rows])

    def prices(self, constraint: Any) -> np.ndarray:
        """Return a balance's duals per unit of energy, as [period, element]."""
        return self.duals(constraint) / counted_hours(self.master.m.case)[:, None]

    def has(self, variable: Any) -> bool:
        """Return whether the variable was in the model when this point was solved."""
        members = self.master.compiled.variables.get(id(variable))
        return members is not None and members.positions[0] < len(self.original.lower)

    def member_values(self, variable: Any) -> np.ndarray:
        return self.solution.x[self.master.compiled.variables[id(variable)].positions if len(variable) else []]

    def member_duals(self, constraint: Any) -> np.ndarray:
        assert self.solution.duals is not None
        return self.solution.duals[self.master.compiled.constraints[id(constraint)].positions]

    def vector(self, vector: list[Any]) -> np.ndarray:
        return self.master.compiled.vector_values(vector, self.solution.x)

    def relief(self) -> np.ndarray | float:
        """Return the power that a diagnosis's slacks inject, as [period, bus], or 0 in an ordinary solve."""
        return self.master.relief(self) if self.master.relief else 0.0

    def dot_duals(self) -> list[tuple[Any, float]]:
        assert self.solution.duals is not None
        return self.master.compiled.dot_duals(self.solution.duals)
