"""Solve the windows in order, and go back where earlier ones did not prepare for what was planned."""

from __future__ import annotations

import time
from dataclasses import replace

from dispatchmodels.engine.windows import Horizon, RollingState, Window
from dispatchmodels.errors import InfeasibleError, SolverError
from dispatchmodels.studies.rolling.checkpoint import Checkpoint, Step
from dispatchmodels.studies.rolling.join import TableBuffer
from dispatchmodels.studies.rolling.windows import merged

_STEPS_BACK = (1, 2, 4, 8, 16, 32)  # numbers of windows; the last keeps a long run from becoming one huge model
_NEGLIGIBLE = 1e-6  # of a window's demand


class RollingRun:
    """The windows that have been solved so far. Their tables are in `tables`, and no longer in their results."""

    def __init__(self, horizon: Horizon, checkpoint: Checkpoint | None = None) -> None:
        self.horizon, self.steps, self.tables = horizon, list[Step](), TableBuffer(len(horizon.case.periods))
        case = horizon.case.active
        self._demand = abs(case.array("loads", "p")).sum(axis=1) * case.column("periods", "hours")
        self._checkpoint = checkpoint
        for step in checkpoint.steps() if checkpoint else ():
            self._keep(step)

    def advance(self, window: Window) -> None:
        """Solve the next window unless the checkpoint had it, or raise its InfeasibleError or SolverError."""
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
        """Add a step, in place of any earlier ones whose periods it has solved again."""
        seconds = step.seconds
        while self.steps and self.steps[-1].window.start >= step.window.start:
            seconds += self.steps.pop().seconds
        solved = replace(step.solved, kept=self.tables.store(step.solved.kept, step.window.start))
        self.steps.append(replace(step, solved=solved, seconds=seconds))

    def _next_step(self, window: Window, state: RollingState) -> Step:
        """Return the window solved alone, or together with as many earlier ones as it needs."""
        best = self._attempt(window, state)
        if self._earlier_windows_are_to_blame(window, state, best):
            best = self._together_with_earlier(window, best)
        return best or Step(window, state, self.horizon.solve_window(window, state))  # this time with a diagnosis

    def _together_with_earlier(self, window: Window, best: Step | None) -> Step | None:
        in_block = next(count for count, step in enumerate(reversed(self.steps), 1) if step.window.opens_block)
        span = self._span(window)
        trouble = "would have had no schedule" if best is None else "would have shed load to meet a later target"
        for count in _STEPS_BACK:
            earlier = self.steps[-min(count, in_block)]
            longer = merged(earlier.window, window)
            try:
                step = self._attempt(longer, earlier.before)
                is_settled = not self._earlier_windows_are_to_blame(longer, earlier.before, step)
            except SolverError:  # the longer window is too hard, perhaps for the time limit
                break
            if step is not None:
                note = f"The {self._span(longer)} were solved as one window, since the window of {span} {trouble}."
                best = replace(step, notes=(note,))
            if is_settled:
                return best
        if best is None:
            return None
        note = f"Load is shed in the {self._span(best.window)} to meet a later target. A longer window may avoid that."
        return replace(best, notes=(*best.notes, note))

    def _earlier_windows_are_to_blame(self, window: Window, state: RollingState, step: Step | None) -> bool:
        """Return whether a window that failed, or shed load, does better once prepared for what is planned in it."""
        negligible = _NEGLIGIBLE * self._demand[window.start : window.stop].sum()
        if window.opens_block or (step is not None and step.solved.shed <= negligible):
            return False
        ideal = self.horizon.ideal_state(window, state, infeasible=step is None)
        try:
            prepared = None if ideal is None else self._attempt(window, ideal)
        except SolverError:  # no verdict, so only a window with no schedule is worth another try
            return step is None
        return prepared is not None and (step is None or prepared.solved.shed < step.solved.shed - negligible)

    def _attempt(self, window: Window, state: RollingState) -> Step | None:
        """Return the solved window, or None if it is infeasible."""
        try:
            return Step(window, state, self.horizon.solve_window(window, state, diagnose=False))
        except InfeasibleError:
            return None

    def _span(self, window: Window) -> str:
        labels = self.horizon.case.periods.index
        return f"periods {labels[window.start]} to {labels[window.stop - 1]}"
