"""Solve one model once, or `prepare` it for solving many times."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Any

from dispatchmodels import deadline, progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import listed, require_case
from dispatchmodels.case.investment import refuse_investments
from dispatchmodels.engine.bound import with_bound
from dispatchmodels.engine.changes import has_changed
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.diagnosis.explain import solved_or_explained
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from dispatchmodels.engine.edits_by_hand import Snapshot
from dispatchmodels.engine.error_causes import naming_the_part
from dispatchmodels.engine.extract import checked, statistics_of, to_result
from dispatchmodels.engine.multistart import Multistart, RunStarts, Start, solve_from
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.periods import solve_by_periods
from dispatchmodels.engine.prices import check_reference
from dispatchmodels.engine.reformulation import Constructs, broken_constructs, reformulated, with_decisions
from dispatchmodels.engine.reuse import case_as_set, case_in_place
from dispatchmodels.engine.soft import Soft
from dispatchmodels.engine.time_limits import while_solving
from dispatchmodels.engine.timings import timed_phase
from dispatchmodels.engine.warm_start import load_start
from dispatchmodels.errors import CaseError
from dispatchmodels.model.assemble import (
    ON_A_MODEL_FROM_BUILD,
    Carried,
    UserPart,
    add_user_parts,
    assemble,
    catch_up,
    close,
    hand_over,
)
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.context import is_dispatch
from dispatchmodels.model.networks import Network, network_named
from dispatchmodels.model.objective import COST, minimise
from dispatchmodels.results import Result
from dispatchmodels.solvers.run import Run
from dispatchmodels.solvers.subproblems import SubproblemPool

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.engine.keywords import PrepareKeywords


def solve_once(
    case: Case | Model, options: SolveOptions, starts: RunStarts | None = None, periods: SubproblemPool | None = None
) -> Result:
    """Build and solve a model. Workers may run the further `starts` of a multistart, or solve its `periods`."""
    run = options.run()
    with progress.task("dispatch", show=not options.verbose), deadline.within(options.time_limit):
        prepared = Prepared(case, options)
        prepared._run_starts, prepared._run_periods, prepared._is_whole_study = starts, periods, True
        return prepared._solve_as_set(run, rebuilder_for(case, options))


def prepare(
    case: Case | Model,
    network: str | Network | None = None,
    solver: str = "auto",
    parts: Iterable[UserPart] = (),
    *,
    mutable: Iterable[str] = (),
    **keywords: Unpack[PrepareKeywords],
) -> Prepared:
    """Return a model to solve again and again, which is compiled only once.

    Parameters
    ----------
    case, network, solver, parts, **keywords
        As for `solve`, without `workers` and `scheduler`.
    mutable
        The columns, such as "loads.p", in which the cases for `Prepared.solve` will differ.

    Returns
    -------
    Prepared
        It has the Pyomo `model`, and the method `solve`.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault.

    Examples
    --------
    >>> case = dm.example("case9")
    >>> prepared = dm.prepare(case, network="dc", mutable=["loads.p"])
    >>> [round(prepared.solve(case.scale("loads", "*", p=factor)).objective) for factor in (0.9, 1.0)]
    [4493, 5216]
    """
    options = SolveOptions.of({"network": network, "solver": solver, "parts": parts, **keywords})
    return Prepared(case, options, listed(mutable))


class Prepared:
    """A model that `prepare` has compiled, to be solved many times.

    Between solves you may change the mutable Params and the bounds of `model`, and fix or free its variables.
    """

    def __init__(
        self, case: Case | Model, options: SolveOptions, mutable: Iterable[str] = (), carried: Carried | None = None
    ) -> None:
        self._options, self._timings = options, dict[str, float]()
        self._compiled: ConstraintGeneration | None = None
        self._snapshot: Snapshot | None = None
        self._run_starts: RunStarts | None = None
        self._run_periods: SubproblemPool | None = None
        self._is_whole_study = False
        self._is_edited = is_dispatch(case)  # a model that the user holds may have been changed in any way
        with timed_phase(self._timings, "build"):
            if isinstance(case, Case) or not is_dispatch(case):
                self._model = assemble(case, options.for_model(mutable), lazy=not options.plain, carried=carried)
            else:
                self._model = _as_given(case, options, mutable)
            hand_over(self._model)
        self._network = context(self._model).network if self._is_edited else options.network
        check_reference(self._model.case, options.price_reference)
        network = context(self._model).network
        if options.relaxation and not network.record.relaxed_by:
            raise CaseError(
                f"The {options.relaxation} relaxation bounds an AC dispatch. On the {network.name} network, ask for "
                "a bound without naming a relaxation."
            )

    @property
    def model(self) -> Model:
        """The Pyomo model."""
        if self._snapshot is None and not self._is_edited and context(self._model).open_to_user:
            self._snapshot = Snapshot(self._model)
        return self._model

    def solve(self, case: Case | None = None) -> Result:
        """Solve the model as it stands now, or for another case.

        Parameters
        ----------
        case
            A case to solve in place of the prepared one. The compiled model is reused if the two differ only in
            mutable columns, and otherwise a new one is built. Either way the answer is that of `dm.solve(case)`, and
            the prepared model stays as it was.

        Returns
        -------
        Result
            The schedule, checked against the case that was solved.

        Raises
        ------
        CaseError
            If the case needs a new model, which would lack the changes that were made to this one by hand.
        InfeasibleError, SolverError
            As `dm.solve` does.
        """
        with progress.task("dispatch", show=not self._options.verbose):
            if case is None:
                return self._solve_as_set(self._options.run())
            require_case(case)
            return self._solve_case(case, self._options.run(), leave_no_trace=True)

    def _solve_as_set(self, run: Run, rebuilder: Rebuilder | None = None) -> Result:
        """Solve the model's own case, with any values that were set on its mutable columns."""
        edited = case_as_set(self._model)
        return self._solve(run, rebuilder) if edited is None else self._solve_case(edited, run, leave_no_trace=False)

    def _solve_case(self, case: Case, run: Run, leave_no_trace: bool) -> Result:
        """Solve another case on this model if its equations hold for that case, and otherwise on a new model."""
        with self._locked():
            self._close()
        with case_in_place(self._model, case, self._network) as obstacle:
            if obstacle is None:
                rebuilder = None if self._is_edited or self._snapshot else rebuilder_for(case, self._options)
                return self._solve(run, rebuilder, leave_no_trace)
        if self._is_edited or (self._snapshot is not None and self._snapshot.is_outdated()):
            raise CaseError(
                f"These data need a new model, since {obstacle}. It would lack any changes that were made to this "
                "model by hand. Make those changes in a part, and give dm.prepare the case and the part."
            )
        with deadline.within(run.time_limit, left=run.seconds_left):
            return Prepared(case, self._options)._solve(run, rebuilder_for(case, self._options))

    def _solve(self, run: Run, rebuilder: Rebuilder | None = None, leave_no_trace: bool = False) -> Result:
        """Finish and compile the model, and solve it within the time limit."""
        with self._locked():
            self._close()  # outside the deadline: a half-closed model could never be solved again
            with (
                deadline.within(run.time_limit, left=run.seconds_left),
                reformulated(self._model, self._options.soft or {}) as constructs,
            ):
                master = self._compiled_model()
                with master.leaving_no_trace() if leave_no_trace else nullcontext():
                    return self._answer(master, run, constructs, rebuilder)

    def _answer(
        self, master: ConstraintGeneration, run: Run, constructs: Constructs, rebuilder: Rebuilder | None
    ) -> Result:
        """Solve the compiled model, and return its Result."""
        options = self._options
        with deadline.suspended():  # each solve sets its own deadline, and an answer that was found in time is kept
            with timed_phase(self._timings, "solve"):
                soft = self._ready_to_solve(master)
                search = Multistart(master, run, soft, options.multistart or 1, options.seed, self._run_starts)
                once = partial(solve_by_periods, master, run, options, self._run_periods, self._is_whole_study)
                solve = search.solve if options.multistart else once
                point = solved_or_explained(solve, master, run, options, rebuilder)
                extras = statistics_of(point) | search.extras
            return self._result(point, run, constructs, extras)

    def _ready_to_solve(self, master: ConstraintGeneration) -> Soft:
        """Load the starting point if there is one, and return the transform that prices the soft limits."""
        soft = Soft(master, self._options.soft or {})
        soft.check_names()
        if self._options.start is not None:
            load_start(master, self._options.start)
        return soft

    def _result(self, point: SolvedPoint, run: Run, constructs: Constructs, extras: dict[str, Any]) -> Result:
        """Return the checked Result of a solution, with these extras."""
        options = self._options
        soft = Soft(point.master, options.soft or {})
        with timed_phase(self._timings, "results"):
            point = soft.without_slacks(point)
            result = with_decisions(soft.charged(to_result(point, options), point), point, constructs)
        if options.bound:
            with timed_phase(self._timings, "bound"), while_solving(run):
                result = with_bound(result, point, run, options.soft or {}, options.relaxation)
        timings, self._timings = self._timings, {}
        result = replace(result, attempts=run.attempts, timings=timings, extras=result.extras | extras)
        return checked(result, point, options, broken_constructs(point, constructs))

    def _solve_from(self, number: int, time_limit: float | None) -> Start:
        """Run one start of a multistart, as a worker does."""
        with self._compiling() as (master, _):
            run = replace(self._options.run(), time_limit=time_limit)
            return solve_from(master, run, self._ready_to_solve(master), self._options.seed, number)

    @contextmanager
    def _compiling(self) -> Iterator[tuple[ConstraintGeneration, Constructs]]:
        """Yield the compiled model and its disjunctions, logic and SOS, which binaries replace in the `with` block."""
        with self._locked():
            self._close()
            with reformulated(self._model, self._options.soft or {}) as constructs:
                yield self._compiled_model(), constructs

    def _close(self) -> None:
        """Write the network's equations and the objective, unless that was done before."""
        if context(self._model).closed:
            return
        self._is_edited |= self._snapshot is not None and self._snapshot.is_outdated()
        with timed_phase(self._timings, "build"):
            close(self._model)
            if self._options.objective != COST:
                minimise(self._model, self._options.objective)
        self._snapshot = None if self._snapshot is None or self._is_edited else Snapshot(self._model)

    def _compiled_model(self) -> ConstraintGeneration:
        """Return the compiled model, which is compiled anew if more than numbers changed."""
        m = self._model
        if self._compiled is None or has_changed(self._compiled.compiled):
            with timed_phase(self._timings, "compile"), naming_the_part():
                catch_up(m)
                self._compiled = ConstraintGeneration(m)
                self._compiled.compiled.refuse_foreign_variables()
        return self._compiled

    @contextmanager
    def _locked(self) -> Iterator[None]:
        """Mark the model as held by the engine, and not by the user, for the length of a `with` block."""
        context(self._model).open_to_user = False
        try:
            yield
        finally:
            hand_over(self._model)


def rebuilder_for(case: Case | Model, options: SolveOptions) -> Rebuilder | None:
    """Return what a diagnosis needs to repeat the study on an edited case; None for a model that the user built."""

    @contextmanager
    def compiled(edited: Case, chosen: SolveOptions) -> Iterator[ConstraintGeneration]:
        with Prepared(edited, chosen)._compiling() as (master, _):
            yield master

    def solved(edited: Case, chosen: SolveOptions) -> Result:
        return Prepared(edited, chosen)._solve(chosen.run())

    return Rebuilder(case, options, compiled, solved) if isinstance(case, Case) else None


def _as_given(m: Model, options: SolveOptions, mutable: Iterable[str]) -> Model:
    """Return a model from `dm.build`, ready to solve. Raises a CaseError for keywords that belong to `dm.build`."""
    is_other_network = options.network is not None and network_named(options.network).name != context(m).network.name
    if is_other_network or options.without or options.contingencies is not None or mutable:
        raise CaseError(
            "A model is solved as it was built: give network, without, contingencies and mutable to dm.build."
        )
    if options.max_open is not None:
        raise CaseError("A model is solved as it was built: give max_open to dm.build.")
    if m.component("pg") is None:
        raise CaseError(
            "A network alone has no schedule. Build it on a block of a model from dm.build, and solve that."
        )
    if m.parent_block() is not None:
        raise CaseError(f"{m.name} is a block of another model. {ON_A_MODEL_FROM_BUILD}")
    if context(m).investments:
        refuse_investments(context(m).case)
    if options.parts or options.objective != COST:
        m = m.clone()  # the caller's model stays as it is
        add_user_parts(m, options.parts)
    if options.objective != COST and context(m).closed:
        minimise(m, options.objective)
    return m
