"""The cases of a stochastic study: as they are given, or from the description of a batch."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.investment import Investment, investments_of
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.batch.cases import batch_cases
from dispatchmodels.studies.batch.description import EXPANDING_KEYS, describe
from dispatchmodels.studies.batch.keys import KEYS, SOLVE
from dispatchmodels.words import some_names

MOST_SCENARIOS = 10_000  # all their models are held in memory at once
_EDITS = {*KEYS, *EXPANDING_KEYS} - {*SOLVE, "deadline", "tables"}  # the settings of a batch that make its cases
# The scenarios may differ in their rules, such as reserves and budgets, but not in their equipment.
_EQUIPMENT = ("buses", "branches", "generators", "loads", "storage", "links", "shunts", "connections", "investments")


@dataclass(frozen=True)
class Scenarios:
    """The `cases` by name, the `keywords` of `solve` for all of them, and any `probabilities` from their labels."""

    cases: dict[str, Case]
    keywords: dict[str, Any]
    probabilities: dict[str, Any] | None = None


def read_scenarios(given: Any, keywords: Mapping[str, Any]) -> Scenarios:
    """Return the scenarios of the first argument of `stochastic`, after applying the keywords that edit cases."""
    edits = {key: value for key, value in keywords.items() if key in _EDITS}
    others = {key: value for key, value in keywords.items() if key not in _EDITS}
    if isinstance(given, Case) or (isinstance(given, str | PathLike) and not is_batch_file(given)):
        if not edits.keys() & set(EXPANDING_KEYS):
            raise CaseError(
                'One case is not a set of scenarios. Give several, as in {"calm": case1, "windy": case2}; or draw '
                'them from this one, as in random={"count": 20, "std": {"loads.*.p": 0.05}}.'
            )
        given = {"case": given, **{key: edits[key] for key in EXPANDING_KEYS if key in edits}}
    elif (cases := _plain_cases(given)) is not None:
        if not edits:
            return Scenarios(cases, others)
        given = [{"name": name, "case": case} for name, case in cases.items()]
    made = batch_cases(describe(given, edits), replaced=others.keys(), most=MOST_SCENARIOS)
    labelled = {name: labels["probability"] for name, labels in made.labels.items() if "probability" in labels}
    return Scenarios(made.cases, made.keywords | others, labelled or None)


def is_batch_file(path: str | PathLike[str]) -> bool:
    """Return whether a path names a batch file, and not a case."""
    return Path(path).suffix.casefold() == ".toml" and Path(path).name != "case.toml"


def _plain_cases(given: Any) -> dict[str, Case] | None:
    """Return the cases by name if a dict or a list of Cases is given, or None for a description of a batch."""
    if isinstance(given, Mapping):
        named = [(str(name), case) for name, case in given.items()]
    elif isinstance(given, list | tuple):
        named = [(f"scenario{number}", case) for number, case in enumerate(given, 1)]
    else:
        return None
    if not named:
        raise CaseError("There are no scenarios.")
    is_case = [isinstance(case, Case) for _, case in named]
    if not all(is_case):
        others = [name for name, case in named if not isinstance(case, Case | Mapping)]
        if others and any(is_case) and "case" not in dict(named):
            raise CaseError(f"The scenario {others[0]!r} must be a Case, not {type(dict(named)[others[0]]).__name__}.")
        return None
    if len(dict(named)) < len(named):
        raise CaseError("Two scenarios have the same name, since names are text.")
    if len(named) > MOST_SCENARIOS:
        raise CaseError(f"{len(named):,} scenarios are past the limit of {MOST_SCENARIOS:,}.")
    return dict(named)


def require_alike(cases: Mapping[str, Case]) -> None:
    """Raise a CaseError unless all scenarios have the same elements, periods and units."""
    (name, first), *others = cases.items()
    faults = [
        f"The scenarios {name!r} and {other_name!r} have different {difference}"
        for other_name, other in others
        for difference in _differences(first, other, name, other_name)
    ]
    if faults:
        raise CaseError(faults)


def _differences(first: Case, other: Case, name: str, other_name: str) -> Iterator[str]:
    """Yield a phrase for each way in which two scenarios differ in units, elements, investments or periods."""
    for setting, words in (("power_unit", "units of power"), ("currency", "currencies")):
        if getattr(first, setting) != getattr(other, setting):
            yield f"{words}: {getattr(first, setting)} and {getattr(other, setting)}."
    for table in (*_EQUIPMENT, *registry.plugin_devices()):
        ours, theirs = first.names(table), other.names(table)
        if set(ours) != set(theirs):
            only = [(name, set(ours) - set(theirs)), (other_name, set(theirs) - set(ours))]
            lists = "; ".join(f"only {owner!r} has {some_names(sorted(names))}" for owner, names in only if names)
            yield f"elements in {table}: {lists}. To do without one in a scenario, set it out of service there."
    ours_built, theirs_built = (_investments_without_costs(case) for case in (first, other))
    if first.names("investments") and (unlike := [key for key, _ in ours_built.items() ^ theirs_built.items()]):
        yield f"investments: {some_names(sorted(unlike))}. Each must be in service in all, with the same limits."
    labels, other_labels = first.periods.index, other.periods.index
    if len(labels) != len(other_labels):
        yield f"periods: {len(labels):,} and {len(other_labels):,} of them."
    elif not labels.equals(other_labels):
        mine, theirs = next(pair for pair in zip(labels, other_labels, strict=True) if pair[0] != pair[1])
        yield f"periods: one has {mine} where the other has {theirs}."
    else:
        for column in ("hours", "weight", "block"):
            if not np.array_equal(first.column("periods", column), other.column("periods", column)):
                yield f"periods: their column {column} differs."


def _investments_without_costs(case: Case) -> dict[str, Investment]:
    """Return the investments in service, without their costs, which may be uncertain."""
    return {name: replace(investment, annual_cost=0.0) for name, investment in investments_of(case).items()}
