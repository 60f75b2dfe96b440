"""One browser's work, which outlives a reload: the draft and its history, the running study and the last run."""

from __future__ import annotations

import threading
from collections.abc import Sequence
from typing import Any

from dispatchmodels.app.draft.draft import Draft
from dispatchmodels.app.job import Job
from dispatchmodels.app.run import Run

MAX_UNDO_STEPS = 200


class Workspace:
    """The state of one browser's work.

    `version` counts the changes of the draft, and `saved` is the draft that was last opened or downloaded. An `editor`
    is the identifier of a browser page that edits the tables.
    """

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
        self.choices: dict[str, Any] = {}  # the side panel's study and settings, by the keys of their inputs

    @property
    def remarks(self) -> list[str]:
        """The warnings that opening the current draft gave."""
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
        """Replace the draft with that of a newly opened case, as a step that can be undone."""
        with self.lock:
            self.change(draft)
            self.saved, self._remarks[self.draft] = self.draft, list(remarks)

    def change(self, draft: Draft, editor: str | None = None, remarks: Sequence[str] = ()) -> None:
        """Replace the draft as a step that can be undone. `editor` is the page whose table made the change, if any."""
        with self.lock:
            if draft.as_read and draft.checked.case is not None:  # its last fault is mended
                draft = Draft.of(draft.checked.case)
            self._undo, self._redo = [*self._undo, self.draft][-MAX_UNDO_STEPS:], []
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
        """Return whether all changes since `version` were this page's own, so that its row numbers are still right."""
        return version == self.version or (editor == self._editor and version >= self._editor_since)

    def collect_job(self) -> None:
        """Make the running study the last run, if it has ended."""
        with self.lock:
            if self.job is None or not self.job.poll():
                return
            job, self.job = self.job, None  # cleared first, so that a failing report cannot block later runs
            self.run = Run.of(job, self.run)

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
