"""Build the study again for an edited case, so that a diagnosis can free fixed statuses and test its own advice."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd
import pyomo.environ as pyo

from dispatchmodels import deadline
from dispatchmodels.case import Case
from dispatchmodels.engine.constraint_generation import ConstraintGeneration
from dispatchmodels.engine.options import ANY_SCHEDULE, SolveOptions
from dispatchmodels.errors import CaseError, CaseWarning, TimeLimitError

STATUS_ROWS = ("diagnosis_must_run", "diagnosis_on")


@dataclass(frozen=True)
class Rebuilder:
    """The case and options of a study whose model follows from them alone, and the functions that build and solve it.

    There is none for a model that the user holds, since it may have been changed by hand.
    """

    case: Case
    options: SolveOptions
    compile: Callable[[Case, SolveOptions], AbstractContextManager[ConstraintGeneration]]
    solve: Callable[[Case, SolveOptions], Any]

    def try_solving(self, case: Case, seconds: float) -> None:
        """Solve an edited case as the user would. Raises InfeasibleError or SolverError if that gives no schedule."""
        quick: dict[str, Any] = {"time_limit": seconds, "mip_gap": ANY_SCHEDULE, "bound": False, "verbose": False}
        with _quietly_within(seconds):
            self.solve(case, replace(self.options, diagnose=False, **quick))

    @contextmanager
    def wider_model(self, master: ConstraintGeneration, seconds: float) -> Iterator[ConstraintGeneration | None]:
        """Yield a model in which fixed statuses and outputs may change too; or None if there are none, or it fails.

        A status that `must_run` or `on` decides is a constant in `master`, and so is a fixed output that is squared. In
        the new model the status is a binary that a constraint holds, and the output is a fixed variable, so both can be
        relaxed.
        """
        case, constants = self.case, master.compiled.walker.assumed_fixed
        held = _held_statuses(case.active) if "commitment" not in self.options.without else {}
        fixed_outputs: list[Any] = []
        if not held and not any(id(output) in constants for output in master.m.pg.values()):
            yield None
            return

        def loosen(m: Any, _: Case) -> None:
            for name, statuses in held.items():
                rows = pyo.Constraint(m.GENERATORS, m.T)
                m.add_component(name, rows)
                for key, status in statuses.items():
                    rows[key] = m.on[key] >= 1 if name == STATUS_ROWS[0] else m.on[key] == status
            fixed_outputs.extend(output for output in m.pg.values() if output.fixed)
            for output in fixed_outputs:
                output.unfix()

        options = replace(self.options, parts=(*self.options.parts, loosen))
        with ExitStack() as stack:
            wider = None
            # A free commitment is refused for units without finite limits.
            with suppress(CaseError, TimeLimitError), _quietly_within(seconds):
                wider = stack.enter_context(self.compile(_with_free_statuses(case) if held else case, options))
            for output in fixed_outputs:
                output.fix()
            yield wider


@contextmanager
def _quietly_within(seconds: float) -> Iterator[None]:
    """Limit the time of a block, and hide the warnings about the case, which the user has seen already."""
    with warnings.catch_warnings(action="ignore", category=CaseWarning), deadline.within(seconds):
        yield


def _held_statuses(case: Case) -> dict[str, dict[tuple[str, int], float]]:
    """Return the statuses of committable units that `must_run` and `on` decide, by (unit, period)."""
    on, must_run, p_min, p_max = (case.array("generators", name) for name in ("on", "must_run", "p_min", "p_max"))
    free_otherwise = case.column("generators", "committable") & ~(p_min > p_max)
    names, held = case.names("generators"), {}
    for row, status in zip(STATUS_ROWS, (np.where(np.isnan(on) & (must_run == 1), 1.0, np.nan), on), strict=True):
        if places := np.argwhere(free_otherwise & ~np.isnan(status)).tolist():
            held[row] = {(names[g], t): float(status[t, g]) for t, g in places}
    return held


def _with_free_statuses(case: Case) -> Case:
    """Return the case in which no committable unit has `must_run` or a given status."""
    names = case.column("generators", "name")[case.column("generators", "committable")].tolist()
    for column, free in (("must_run", 0.0), ("on", np.nan)):
        case = case.with_series(f"generators.{column}", pd.DataFrame(free, case.periods.index, names))
    return case
