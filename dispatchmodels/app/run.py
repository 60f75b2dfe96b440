"""A study that has ended, with the page that shows it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

from dispatchmodels.app.job import Job
from dispatchmodels.app.wording import on_screen
from dispatchmodels.case import Case
from dispatchmodels.errors import DispatchError, InfeasibleError
from dispatchmodels.report.pages import page_for
from dispatchmodels.report.pages.page import Page
from dispatchmodels.results import Result


@dataclass(frozen=True)
class Run:
    """`page` is None after an error that has nothing to show. `before` is the latest earlier Result."""

    case: Case
    outcome: Any
    warnings: list[str]
    page: Page | None
    before: Result | None

    @classmethod
    def of(cls, job: Job, last: Run | None) -> Run:
        before = None if last is None else last.outcome if isinstance(last.outcome, Result) else last.before
        page = None
        if isinstance(job.outcome, InfeasibleError) or not isinstance(job.outcome, DispatchError):
            page = page_for(job.outcome, job.case)
            page.remarks = [remark._replace(value=on_screen(remark.value)) for remark in page.remarks]
        return cls(job.case, job.outcome, job.warnings, page, before)
