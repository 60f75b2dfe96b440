"""The contents of each kind of report. The HTML file and the app both show a Page."""

from __future__ import annotations

from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError, InfeasibleError
from dispatchmodels.report.pages.batch import batch_page
from dispatchmodels.report.pages.comparison import comparison_page
from dispatchmodels.report.pages.infeasible import infeasible_page
from dispatchmodels.report.pages.page import Page
from dispatchmodels.report.pages.production_cost import production_cost_page
from dispatchmodels.report.pages.result import result_page
from dispatchmodels.report.pages.stochastic import stochastic_page
from dispatchmodels.results import Result
from dispatchmodels.results.result import NOT_KEPT
from dispatchmodels.results.stochastic import StochasticResult


def page_for(subject: Any, case: Case | None = None, command: str = "") -> Page:
    """Return the Page of whatever a study returned, or of an InfeasibleError. `command` is the command line, if any."""
    if isinstance(subject, InfeasibleError):
        return infeasible_page(subject, case, command)
    if isinstance(subject, Result):
        if NOT_KEPT in subject.missing.values():
            raise CaseError(f"A report needs a whole result, but {NOT_KEPT}. Solve the result's case again.")
        return result_page(subject, command)
    if isinstance(subject, StochasticResult):
        return stochastic_page(subject, command)
    if isinstance(getattr(subject, "day_ahead", None), Result):
        return production_cost_page(subject, command)
    if isinstance(getattr(subject, "runs", None), pd.DataFrame):
        return comparison_page(subject, command)
    summary = subject if isinstance(subject, pd.DataFrame) else getattr(subject, "summary", None)
    if isinstance(summary, pd.DataFrame) and {"scenario", "status", "objective"} <= set(summary.columns):
        return batch_page(subject, summary, command)
    if isinstance(getattr(subject, "result", None), Result):
        return result_page(subject.result, command)
    raise CaseError(
        f"A report is made of what a study returns, or of an InfeasibleError, not a {type(subject).__name__}."
    )
