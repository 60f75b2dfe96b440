"""A scenario's changes to its case, as plain data that can be fingerprinted, sent to a worker and applied there."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from dispatchmodels.case import Case
from dispatchmodels.case.patterns import Draft
from dispatchmodels.case.series import series_key
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.batch.forced_outages import with_forced_outages
from dispatchmodels.studies.batch.randomness import perturb


class Step(NamedTuple):
    """One change to a case: its `kind`, such as "scale", the `address` of the cells if it has one, and its `value`."""

    kind: str
    address: str
    value: Any


_WHOLE_CASE: dict[str, Callable[[Case, Step], Case]] = {
    "load_profile": lambda case, step: case.with_load_profile(step.value),
    "series": lambda case, step: case.with_series(step.address, step.value),
    "ramp_fraction": lambda case, step: case.with_ramp_fraction(step.value),
    "no_ramps": lambda case, step: case.without_ramps(),
    "shed_cost": lambda case, step: case.with_shedding(step.value),
    "days": lambda case, step: case.select_days(*step.value),
    "representative_days": lambda case, step: case.representative_days(step.value),
    "minutes": lambda case, step: case.resample(step.value),
}
_BY_PATTERN: dict[str, Callable[[Draft, str, Any], None]] = {
    "set": lambda draft, address, value: draft.set(draft.find(address), value),
    "set_except": lambda draft, address, given: draft.set(draft.find(address).without(given[1]), given[0]),
    "scale": lambda draft, address, factor: draft.scale(draft.find(address), factor),
    "random": perturb,
}


def prepare(case: Case, steps: Iterable[Step]) -> Case:
    """Apply the steps that reshape the whole case."""
    for step in steps:
        try:
            case = _WHOLE_CASE[step.kind](case, step)
        except CaseError as error:
            raise CaseError(_faults_in(step, error)) from None
    return case


def edit(case: Case, steps: Sequence[Step]) -> Case:
    """Apply `set`, `scale` and `random`, and then any outages. Only their joint outcome has to be a valid case."""
    draft, faults = Draft(case), []
    outages = next((step for step in steps if step.kind == "outages"), None)
    for step in (step for step in steps if step is not outages):
        try:
            _BY_PATTERN[step.kind](draft, step.address, step.value)
        except CaseError as error:
            faults += _faults_in(step, error)
    if faults:
        raise CaseError(faults)
    return draft.finish() if outages is None else with_forced_outages(draft.finish(), outages.value)


def set_below_series(case: Case, address: str, value: Any, series: Sequence[Step]) -> Step:
    """Return the step of a `set` that leaves alone the elements for which a later layer gives one of these series."""
    if series:
        draft = Draft(case)
        with suppress(CaseError):  # a wrong address is reported when the step is applied
            target = draft.find(address)
            frames = [step.value for step in series if series_column(step.address) == target.key]
            rows = {row for frame in frames for row in draft.rows_of_series(target.table, frame)}
            if kept := sorted(rows.intersection(target.rows.tolist())):
                return Step("set_except", address, (value, kept))
    return Step("set", address, value)


def series_column(key: str) -> str | None:
    """Return "table.column" for a series' key however it is spelt, or None if it names no series."""
    try:
        return ".".join(series_key(key)[:2])
    except ValueError:
        return None


def _faults_in(step: Step, error: CaseError) -> list[str]:
    """Return an error's faults, each preceded by the setting of the step that caused it."""
    kind = step.kind.removesuffix("_except")
    return [f"{f'{kind} {step.address}'.strip()}: {fault}" for fault in error.faults]
