"""One browser's work, which outlives a reload: the draft and its history, the running study and the last run."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.job import Job
from dispatchmodels.app.run import Run

MOST_UNDO_STEPS = 200


class Workspace:
    """`version` counts the changes of the draft. `remarks` are the warnings of the case as it was opened."""

    def __init__(self, draft: Draft, remarks: Sequence[str] = ()) -> None:
        self.lock = threading.RLock()
        self.draft = self.saved = draft
        self.version = 0
        self._remarks = {draft: list(remarks)}
        self._undo: list[Draft] = []
        self._redo: list[Draft] = []
        self._editor: str | None = None
        self._editor_since = 0
        self.job: Job | None = None
        self.run: Run | None = None
        self.choices: dict[str, Any] = {}  # the study and its settings

    @property
    def remarks(self) -> list[str]:
        return self._remarks.get(self.draft, [])

    @property
    def has_unsaved_edits(self) -> bool:
        return self.draft is not self.saved

    @property
    def can_undo(self) -> bool:
        return bool(self._undo)

    @property
    def can_redo(self) -> bool:
        return bool(self._redo)

    def open(self, draft: Draft, remarks: Sequence[str] = ()) -> None:
        """Replace the case. This too can be undone."""
        with self.lock:
            self.change(draft)
            self.saved, self._remarks[self.draft] = self.draft, list(remarks)

    def change(self, draft: Draft, editor: str | None = None, remarks: Sequence[str] = ()) -> None:
        """Make this the draft, with further remarks. `editor` is the page whose table made the change, if one did."""
        with self.lock:
            if draft.as_read and draft.checked.case is not None:  # its last fault is mended
                draft = Draft.of(draft.checked.case)
            self._undo, self._redo = [*self._undo, self.draft][-MOST_UNDO_STEPS:], []
            self._remarks = {kept: self._remarks.get(kept, []) for kept in self._undo} | {
                draft: [*self.remarks, *remarks]
            }
            self._set(draft, editor)

    def undo(self, editor: str | None = None) -> None:
        with self.lock:
            if self._undo:
                self._redo.append(self.draft)
                self._set(self._undo.pop(), editor)

    def redo(self, editor: str | None = None) -> None:
        with self.lock:
            if self._redo:
                self._undo.append(self.draft)
                self._set(self._redo.pop(), editor)

    def is_current_for(self, editor: str, version: int) -> bool:
        """Return whether a page that shows this version has missed no change but its own, so its rows are right."""
        return version == self.version or (editor == self._editor and version >= self._editor_since)

    def collect_job(self) -> bool:
        """Turn a study that has ended into the last run, and return whether there was one."""
        with self.lock:
            if self.job is None or not self.job.poll():
                return False
            job, self.job = self.job, None  # first, so that a page that fails to draw does not block later runs
            self.run = Run.of(job, self.run)
            return True

    def cancel_job(self) -> None:
        with self.lock:
            if self.job is not None:
                self.job.cancel()
                self.job = None

    def _set(self, draft: Draft, editor: str | None) -> None:
        if editor is None or editor != self._editor:
            self._editor, self._editor_since = editor, self.version
        self.draft.forget_check()
        self.draft, self.version = draft, self.version + 1
