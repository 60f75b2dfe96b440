"""Solve the windows in order, and merge a window with earlier ones if they did not prepare for its targets."""

from __future__ import annotations

import time
from dataclasses import replace

from dispatchmodels.engine.windows import Horizon, RollingState, Window
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.studies.rolling.checkpoint import Checkpoint, Step
from dispatchmodels.studies.rolling.join import TableBuffer
from dispatchmodels.studies.rolling.windows import merged, span_of

_STEPS_BACK = (1, 2, 4, 8, 16, 32)  # how many earlier windows to merge; the limit keeps the model from growing huge
_NEGLIGIBLE = 1e-6  # shedding below this share of a window's demand counts as none


class RollingRun:
    """A rolling run in progress. `steps` has the solved windows, whose results' tables have been moved to `tables`."""

    def __init__(self, horizon: Horizon, checkpoint: Checkpoint | None = None) -> None:
        self.horizon, self.steps, self.tables = horizon, list[Step](), TableBuffer(len(horizon.case.periods))
        case = horizon.case.active
        self._demand = abs(case.array("loads", "p")).sum(axis=1) * case.column("periods", "hours")
        self._checkpoint = checkpoint
        for step in checkpoint.steps() if checkpoint else ():
            self._keep(step)

    def advance(self, window: Window) -> None:
        """Solve the next window, unless the checkpoint held it. A failure raises InfeasibleError or SolverError."""
        if self.steps and window.start < self.steps[-1].window.start + self.steps[-1].window.kept:
            return
        began = time.perf_counter()
        if window.opens_block:
            state = RollingState(totals=self.steps[-1].solved.state.totals if self.steps else {})
            step = Step(window, state, self.horizon.solve_window(window, state))
        else:
            step = self._next_step(window, self.steps[-1].solved.state)
        step = replace(step, seconds=time.perf_counter() - began)
        if self._checkpoint:
            self._checkpoint.add(step)
        self._keep(step)

    def _keep(self, step: Step) -> None:
        """Add a step, in place of any earlier steps whose periods it has solved again."""
        seconds = step.seconds
        while self.steps and self.steps[-1].window.start >= step.window.start:
            seconds += self.steps.pop().seconds
        solved = replace(step.solved, kept=self.tables.store(step.solved.kept, step.window.start))
        self.steps.append(replace(step, solved=solved, seconds=seconds))

    def _next_step(self, window: Window, state: RollingState) -> Step:
        """Return the window solved alone, or together with as many earlier ones as it needs."""
        best = self._attempt(window, state)
        if self._needs_earlier_windows(window, state, best):
            best = self._together_with_earlier(window, best)
        return best or Step(window, state, self.horizon.solve_window(window, state))  # this time with a diagnosis

    def _together_with_earlier(self, window: Window, best: Step | None) -> Step | None:
        """Merge a window with ever more earlier ones, until going further back would not help.

        `best` is the window solved alone, or None if that was infeasible. Return the last step that had a schedule,
        with a note, or None if none had.
        """
        in_block = next(count for count, step in enumerate(reversed(self.steps), 1) if step.window.opens_block)
        case = self.horizon.case
        span = span_of(case, window)
        trouble = "would have had no schedule" if best is None else "would have shed load to meet a later target"
        for count in _STEPS_BACK:
            earlier = self.steps[-min(count, in_block)]
            longer = merged(earlier.window, window)
            try:
                step = self._attempt(longer, earlier.before)
                is_resolved = not self._needs_earlier_windows(longer, earlier.before, step)
            except SolverError:  # the longer window is too hard, perhaps for the time limit
                break
            if step is not None:
                note = f"The {span_of(case, longer)} were solved as one window, since the window of {span} {trouble}."
                best = replace(step, notes=(note,))
            if is_resolved:
                return best
        if best is None:
            return None
        span = span_of(case, best.window)
        note = f"Load is shed in the {span} to meet a later target. A longer window may avoid that."
        return replace(best, notes=(*best.notes, note))

    def _needs_earlier_windows(self, window: Window, state: RollingState, step: Step | None) -> bool:
        """Return whether a window that is infeasible, or sheds load, would do better from an ideal starting state.

        If it would, the earlier windows did not prepare for its targets. `step` is None for an infeasible window.
        """
        negligible = _NEGLIGIBLE * self._demand[window.start : window.stop].sum()
        if window.opens_block or (step is not None and step.solved.shed <= negligible):
            return False
        ideal = self.horizon.ideal_state(window, state, infeasible=step is None)
        try:
            prepared = None if ideal is None else self._attempt(window, ideal)
        except SolverError:  # the cause is unknown, so go back only if the window has no schedule at all
            return step is None
        return prepared is not None and (step is None or prepared.solved.shed < step.solved.shed - negligible)

    def _attempt(self, window: Window, state: RollingState) -> Step | None:
        """Return the solved window, or None if it is infeasible."""
        try:
            return Step(window, state, self.horizon.solve_window(window, state, diagnose=False))
        except InfeasibleError:
            return None
