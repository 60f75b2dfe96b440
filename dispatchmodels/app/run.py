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
    """A study that has ended, with the case that it was given and its answer or error in `outcome`.

    `page` is its report, or None after an error that has none. `before` is the Result of the latest earlier run that
    gave one. `repaired` is the case with the limits that a diagnosis loosened.
    """

    case: Case
    outcome: Any
    warnings: list[str]
    page: Page | None
    before: Result | None
    repaired: Case | None

    @classmethod
    def of(cls, job: Job, last: Run | None) -> Run:
        before = None if last is None else last.outcome if isinstance(last.outcome, Result) else last.before
        page = None
        if isinstance(job.outcome, InfeasibleError) or not isinstance(job.outcome, DispatchError):
            page = page_for(job.outcome, job.case)
            page.remarks = [remark._replace(value=on_screen(remark.value)) for remark in page.remarks]
        return cls(job.case, job.outcome, job.warnings, page, before, _repaired_case(job))


def _repaired_case(job: Job) -> Case | None:
    """Return the job's case with the limits that its diagnosis loosened, or None if that covers only some periods."""
    repaired = job.outcome._repaired_case if isinstance(job.outcome, InfeasibleError) else None
    return repaired if repaired is not None and repaired.periods.equals(job.case.periods) else None
