"""Solve a model, and if it has no schedule, say why."""

from __future__ import annotations

from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.engine.bound import relaxation_is_infeasible
from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.diagnosis import adequacy
from dispatchmodels.engine.diagnosis.changes import as_frame
from dispatchmodels.engine.diagnosis.edits import cell_of, edited
from dispatchmodels.engine.diagnosis.outages import outages_at_fault
from dispatchmodels.engine.diagnosis.pruning import without_needless
from dispatchmodels.engine.diagnosis.rebuild import Rebuilder
from dispatchmodels.engine.diagnosis.repairs import Repair, Scope, find_repair
from dispatchmodels.engine.diagnosis.wording import sentences, total_unserved
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.time_limits import with_share_of_time
from dispatchmodels.errors import CaseError, InfeasibleError, SolverError, TimeLimitError
from dispatchmodels.model.kit import context
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.solvers.run import Run

_MARGINS = (0.0, 1e-3, 2e-2)  # shares by which advice is enlarged, if it proves to lie on the edge of feasibility
_HEADINGS = {
    "load": "With every limit as it is",
    "limits": "These changes to the limits would together give a schedule",
    "both": "Neither less load nor wider limits are enough alone. Together these would give a schedule",
}
_NOT_CONFIRMED = "The nearest schedule needs these changes, but solving the case with them made gave no schedule"
_IN_THE_CUTS = (
    "The conflict lies in the relaxation's cuts and envelopes, which hold only for the limits as they are. Solve the "
    "case on the ac network to see which limits must move."
)


def solved_or_explained(
    solve: Callable[[], SolvedPoint],
    master: ConstraintGeneration,
    run: Run,
    options: SolveOptions,
    rebuilder: Rebuilder | None = None,
) -> SolvedPoint:
    """Return what `solve` returns, or raise an InfeasibleError with a diagnosis."""
    m, soft = master.m, list(options.soft or ())
    # A nonlinear solver is slow to give up, and proves nothing.
    found = adequacy.findings(m, soft) if context(m).network.reactive and adequacy.lacks_capacity(m) else []
    proven = any(finding.changes for finding in found)
    if not proven:
        try:
            return solve()
        except InfeasibleError as error:
            found = adequacy.findings(m, soft)
            proven = error.proven or any(finding.changes for finding in found)

    diagnosis = _Diagnosis(master, run, options, rebuilder)
    at_fault = diagnosis.outages_at_fault()
    repairs = diagnosis.repairs()
    if repairs and not repairs[-1].changes:
        master.compiled.load(repairs[-1].x)
        return _solve_again(solve)
    proven = proven or diagnosis.proves_infeasible()
    lines = [_verdict(proven), *at_fault, *adequacy.fixed_outside_bounds(master), *(finding.text for finding in found)]
    for repair in repairs:
        heading = _NOT_CONFIRMED if repair is diagnosis.failed else _HEADINGS[repair.scope]
        lines.append(f"{heading}:" if repair.minimal else f"{heading} (time ran out, so less may do):")
        lines += [f"  - {item}" for item in sentences(m.case, repair.changes) + total_unserved(m.case, repair.changes)]
    changes = [change for repair in repairs[::-1] for change in repair.changes]
    if all(repair.scope == "limits" for repair in repairs):
        changes += [change for finding in found for change in finding.changes]
    diagnosed = InfeasibleError("\n".join([*lines, *diagnosis.remarks]), proven, as_frame(m.case, changes))
    diagnosed._repaired_case = diagnosis.repaired_case(repairs)
    raise diagnosed


def _has_cuts(master: ConstraintGeneration) -> bool:
    """Return whether the model has cuts that follow from its limits, and are dropped when those limits may move."""
    rows = master.compiled.constraints.values()
    return any(entry.positions and description(entry.component).follows_from for entry in rows)


def _verdict(proven: bool) -> str:
    if proven:
        return "No schedule meets every limit."
    return "A local search found no schedule that meets every limit. That is no proof: one may still exist."


def _solve_again(solve: Callable[[], SolvedPoint]) -> SolvedPoint:
    """Solve from the feasible point that the diagnosis found, after a solver's false claim of infeasibility."""
    try:
        return solve()
    except InfeasibleError:
        raise SolverError(
            "The solver found no schedule, yet the diagnosis found one that meets every limit within the tolerance. "
            "The trouble is numerical, or the case lies on the very edge of feasibility. "
            "Try another solver or tolerance."
        ) from None


class _Diagnosis:
    """The solves that diagnose one infeasible model, which share a time limit of their own.

    `remarks` has a sentence for each step that failed or ran out of time. `failed` is a repair that gave no schedule
    when the case was solved with it.
    """

    def __init__(
        self, master: ConstraintGeneration, run: Run, options: SolveOptions, rebuilder: Rebuilder | None
    ) -> None:
        self._master, self._options, self._rebuilder = master, options, rebuilder
        self._enabled = options.diagnose is not False
        self._seconds = options.diagnosis_seconds
        self._run = Run(time_limit=self._seconds, tolerance=run.tolerance, purpose="diagnose", attempts=run.attempts)
        self.remarks: list[str] = []
        self.failed: Repair | None = None

    def repairs(self) -> list[Repair]:
        """Return one repair that changes only the load, and one that changes only limits; or else one that does both.

        The list ends early at a repair with no changes, which shows that the model is feasible after all.
        """
        repairs: list[Repair] = []
        scopes: tuple[Scope, ...] = ("load", "limits", "both") if self._enabled else ()
        for scope in scopes:
            if repairs and (scope == "both" or not repairs[-1].changes):
                break
            progress.report(diagnosis=scope)
            run = replace(self._run, time_limit=self._seconds / 2) if scope == "load" else self._run
            try:
                repair = self._confirmed_repair() if scope == "limits" else self._find(self._master, run, scope)
                if not repair.changes and scope != "load" and _has_cuts(self._master):
                    self.remarks.append(_IN_THE_CUTS)
                    break
                repairs.append(repair)
            except InfeasibleError:
                if scope == "both" and not self.remarks:
                    self.remarks.append(
                        "No change to the load or the limits was found to help. The conflict lies among what the "
                        "diagnosis does not move: whole numbers, fixed variables that multiply others, and "
                        "constraints described as not relaxable."
                    )
            except SolverError as error:
                late = f"The diagnosis was cut short by its limit of {self._seconds:g} s; `diagnose` sets that."
                remark = late if run.seconds_left <= 0 else f"A part of the diagnosis failed. {error}"
                if remark not in self.remarks:
                    self.remarks.append(remark)
        return repairs

    def outages_at_fault(self) -> list[str]:
        """Return a sentence on the outages that no schedule survives, if they are found in a quarter of the time."""
        return outages_at_fault(self._master, self._rebuilder, self._seconds / 4) if self._enabled else []

    def repaired_case(self, repairs: list[Repair]) -> Case | None:
        """Return the case with its limits changed as advised, or None unless every change is to a cell of the case."""
        repair = next((repair for repair in repairs if repair.scope == "limits" and repair is not self.failed), None)
        if self._rebuilder is None or repair is None or not all(map(cell_of, repair.changes)):
            return None
        with suppress(CaseError):
            return edited(self._rebuilder.case, repair.changes)
        return None

    def proves_infeasible(self) -> bool:
        """Return whether even a convex relaxation has no solution, so that a local search cannot have missed one."""
        return self._enabled and relaxation_is_infeasible(self._master, self._run, list(self._options.soft or ()))

    def _find(self, master: ConstraintGeneration, run: Run, scope: Scope, keep: Collection[str] = ()) -> Repair:
        return find_repair(master, context(self._master.m).case, run, scope, self._options, keep)

    def _confirmed_repair(self) -> Repair:
        """Return the least changes to the limits, confirmed where possible by solving the case with them made."""
        first = self._find_by_limits()
        if confirmed := self._confirm(first):
            return confirmed
        # One cell holds the terminal energy of every block, and the blocks may need different ones.
        if any(change.name == "terminal" for change in first.changes):
            with suppress(InfeasibleError, SolverError):
                if confirmed := self._confirm(self._find_by_limits(keep=["terminal"])):
                    return confirmed
        self.failed = first
        return first

    def _find_by_limits(self, keep: Collection[str] = ()) -> Repair:
        """Return the least changes to the limits, other than those in `keep`.

        The model in which fixed statuses may change too gets half of the remaining time. If it gives no minimal repair,
        the model itself is searched.
        """
        run = with_share_of_time(self._run, 0.5)
        if self._rebuilder:
            with (
                self._rebuilder.wider_model(self._master, run.seconds_left) as wider,
                suppress(InfeasibleError, SolverError),
            ):
                repair = wider and self._find(wider, run, "limits", keep)
                if repair and repair.changes and repair.minimal:
                    return repair
        return self._find(self._master, self._run, "limits", keep)

    def _confirm(self, repair: Repair) -> Repair | None:
        """Return the repair, slightly enlarged if it needs that, or None if the edited case has no schedule.

        A repair that cannot be tried is returned unchanged, since the solve that found it had a schedule with it.
        """
        if self._rebuilder is None or not repair.changes or not all(map(cell_of, repair.changes)):
            return repair
        for margin in _MARGINS:
            changes = [change.with_margin(margin) for change in repair.changes]
            try:
                if self._run.seconds_left <= 0:
                    raise TimeLimitError("No time is left.")
                self._rebuilder.try_solving(edited(self._rebuilder.case, changes), self._run.seconds_left)
            except TimeLimitError:
                self.remarks.append("No time was left to confirm the changes by solving the case with them made.")
            except (CaseError, InfeasibleError, SolverError):
                continue
            return replace(repair, changes=without_needless(self._rebuilder, changes, self._run.seconds_left / 2))
        return None
