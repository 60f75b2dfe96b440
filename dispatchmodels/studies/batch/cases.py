"""The cases of a batch, for a study that solves them together."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.batch.description import Description
from dispatchmodels.studies.batch.expansion import expand
from dispatchmodels.studies.batch.plan import located, make_plan
from dispatchmodels.studies.batch.runner import unpacked
from dispatchmodels.studies.fingerprint import fingerprint


@dataclass(frozen=True)
class BatchCases:
    """The `cases` and the `labels` by scenario, and the `keywords` of `solve` that all scenarios have."""

    cases: dict[str, Case]
    labels: dict[str, dict[str, Any]]
    keywords: dict[str, Any]


def batch_cases(description: Description, replaced: Collection[str], most: int) -> BatchCases:
    """Return a batch's cases as `run_batch` would solve them, or raise a CaseError if there are more than `most`.

    All scenarios must have the same keywords of `solve`, apart from those that the caller has `replaced`.
    """
    count = sum(1 for position in range(len(description.entries)) for _ in expand(description, position))
    if count > most:
        raise CaseError(located(description.source, [], f"{count:,} scenarios are past the limit of {most:,}"))
    cases, labels, shared, first = {}, {}, dict[str, Any](), dict[str, str]()
    for scenario in make_plan(description):
        name = scenario.entry.name
        cases[name], keywords, rolling = unpacked(scenario.job)
        labels[name] = scenario.entry.labels
        if rolling:
            raise CaseError(located(description.source, [name], "scenarios that are solved together have no window"))
        keywords = {key: value for key, value in keywords.items() if key not in replaced}
        digests = {key: fingerprint(value) for key, value in keywords.items()}
        if len(cases) == 1:
            shared, first = keywords, digests
        elif differing := sorted({key for key, _ in first.items() ^ digests.items()}):
            fault = f"its {differing[0]} is not that of {next(iter(cases))!r}, with which it is solved together"
            raise CaseError(located(description.source, [name], fault))
    return BatchCases(cases, labels, shared)
