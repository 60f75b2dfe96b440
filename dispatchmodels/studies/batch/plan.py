"""Every scenario of a description, validated and fingerprinted before any is run."""

from __future__ import annotations

import math
import warnings
from collections import Counter
from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import is_number, listed
from dispatchmodels.case.patterns import Draft
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.studies.batch import steps
from dispatchmodels.studies.batch.description import Description, Settings
from dispatchmodels.studies.batch.expansion import Variant, expand
from dispatchmodels.studies.batch.families import Families, Family, Signature
from dispatchmodels.studies.batch.folder import Entry
from dispatchmodels.studies.batch.inputs import Input, Inputs
from dispatchmodels.studies.batch.kept_tables import checked_tables
from dispatchmodels.studies.batch.keys import LISTS, SOLVE
from dispatchmodels.studies.batch.names import folder_names
from dispatchmodels.studies.batch.runner import Job, check_keywords
from dispatchmodels.studies.batch.steps import Step
from dispatchmodels.studies.fingerprint import fingerprint, plugins_named

DEFAULT_DEADLINE = 3600.0
_LIMIT_FACTOR, _LIMIT_GRACE = 1.5, 5.0  # the default deadline leaves a solver time to return at its time_limit
_MOST_FAULTS = 50
_KEYS_WITH_NAMES = {"without", "soft", "contingencies", "objective"}
_RAMPS = ("generators.ramp_up", "generators.ramp_down")
_COLUMNS_OF_SETTING = {
    "load_profile": ("loads.p",),
    "ramp_fraction": _RAMPS,
    "no_ramps": _RAMPS,
    "shed_cost": ("loads.shed_cost",),
}


@dataclass(frozen=True)
class Scenario:
    """A scenario that is ready to run. A rolling run and a timed one have no `family`.

    `names` groups the scenarios whose names in `without`, `soft`, `contingencies` and `objective` one model can check.
    It is None if the scenario has none of those settings.
    """

    entry: Entry
    job: Job
    family: Family | None
    names: Hashable | None


def make_plan(description: Description) -> list[Scenario]:
    """Return all scenarios of a description, or raise one CaseError for all faults. A shared fault is told once."""
    builder = _ScenarioBuilder(Inputs(description.folder), description.timed)
    faults: dict[str, list[str]] = {}
    built: list[Scenario] = []

    def attempt(name: str, action: Callable[..., Any], *arguments: Any) -> Any:
        """Return the value of an action, or record its faults under this scenario's name and return None."""
        try:
            return action(*arguments)
        except CaseError as error:
            for fault in error.faults:
                faults.setdefault(fault, []).append(name)

    for position, entry in enumerate(description.entries):
        title = f"scenario{position + 1}" if len(description.entries) > 1 else ""
        title = str(entry.get("name", title)) if isinstance(entry, dict) else title
        for variant in attempt(title, list, expand(description, position)) or ():
            if len(faults) < _MOST_FAULTS and (made := attempt(variant.name, builder.build, variant)):
                built.append(made)
                progress.report(phase=f"validating {len(built):,}")
    names = [scenario.entry.name for scenario in built]
    for name, count in Counter(names).items():
        if count > 1:
            faults[f"{count} scenarios are named {name!r}; each needs a name of its own"] = []
    if faults:
        raise CaseError(located(description.source, affected, fault) for fault, affected in faults.items())
    return [
        replace(scenario, entry=replace(scenario.entry, folder=folder))
        for scenario, folder in zip(built, folder_names(names), strict=True)
    ]


def located(source: str, scenarios: list[str], fault: str) -> str:
    """Return a fault's message, preceded by the batch file and the scenarios that have the fault."""
    others = f" and {len(scenarios) - 1:,} more" if len(scenarios) > 1 else ""
    place = ", ".join(filter(None, [source, f"scenario {scenarios[0]!r}{others}" if any(scenarios) else ""]))
    return f"{place}: {fault}" if place else fault


class _ScenarioBuilder:
    """Turns Variants into Scenarios, and caches the work that many of them have in common."""

    def __init__(self, inputs: Inputs, timed: bool) -> None:
        self._inputs, self._timed = inputs, timed
        self._prepared = lru_cache(maxsize=8)(_prepared)
        self._checked = lru_cache(maxsize=256)(_checked)
        self._signature = lru_cache(maxsize=8)(lambda prepared: Signature.of(prepared.value))
        self._families = Families()

    def build(self, variant: Variant) -> Scenario:
        """Validate a scenario, fingerprint it, and add it to its family. Its folder is named later."""
        settings = {key: value for layer in variant.layers for key, value in layer.items()}
        validated: list[Any] = []
        faults: list[str] = []
        for validate in (
            lambda: self._case(variant, settings),
            lambda: self._keywords(settings),
            lambda: checked_tables(settings.get("tables")),
        ):
            try:
                validated.append(validate())
            except CaseError as error:
                faults += error.faults
        if faults:
            raise CaseError(faults)
        (case, reshaping, edits, edited), (options, parts, deadline), tables = validated
        prepared = self._prepared(case, reshaping)
        digest = fingerprint(
            prepared.fingerprint,
            edits,
            [(key, given.fingerprint) for key, given in options if key != "verbose"],
            [part.fingerprint for part in parts],
            *plugins_named(settings.get("network"), settings.get("solver")),
            *([] if tables is None else [("tables", tables)]),
            *([("timed", deadline)] if self._timed else []),
        )
        packed = {key: given.packed for key, given in options}
        packed_parts = [part.packed for part in parts]
        job = Job(case.packed, _values(reshaping), edits, packed, packed_parts, deadline, tables, self._timed)

        # A part may read the case's name, which no built-in equation does.
        keywords = (*((key, given.fingerprint) for key, given in options), *(part.fingerprint for part in parts))
        keywords += (edited.name,) if parts else ()
        unedited, family = self._signature(prepared), None
        if "window" not in packed and not self._timed:
            edited_signature = unedited.after_edits(prepared.value, edited), fingerprint(prepared.fingerprint, edits)
            family = self._families.join(job, keywords, (unedited, prepared.fingerprint), edited_signature)
        names = (unedited.structure_digest(), keywords) if _KEYS_WITH_NAMES.intersection(packed) else None
        return Scenario(Entry(variant.name, "", digest, variant.labels), job, family, names)

    def _case(self, variant: Variant, settings: Settings) -> tuple[Input, tuple[Step, ...], tuple[Step, ...], Case]:
        """Return a scenario's case as it was read, the steps that reshape it, its edits, and the edited case."""
        case = self._inputs.case(settings.get("case"), settings.get("costs"), settings.get("real_time", False))
        reshaping = self._reshaping(variant, settings, case.value)
        prepared = self._prepared(case, reshaping).value
        edits: list[Step] = []
        for position, layer in enumerate(variant.layers):
            later = variant.layers[position + 1 :]
            series = self._series(later, case.value)
            for address, value in layer.get("set", {}).items():
                edits.append(steps.set_below_series(prepared, address, value, _values(series)))
                _warn_if_overriding(prepared, address, later)
            edits += [Step(kind, *edit) for kind in ("scale", "random") for edit in layer.get(kind, {}).items()]
            edits += [Step("outages", "", layer["outages"])] if "outages" in layer else []
        return case, reshaping, tuple(edits), steps.edit(prepared, edits)

    def _series(self, layers: Sequence[Settings], case: Case) -> tuple[Step, ...]:
        """Return a step for each series of these layers, in order, so that a later one lies on top of an earlier."""
        given = [entry for layer in layers for entry in layer.get("series", {}).items()]
        return tuple(Step("series", key, self._inputs.series(series, key, case)) for key, series in given)

    def _reshaping(self, variant: Variant, settings: Settings, case: Case) -> tuple[Step, ...]:
        """Return the steps that come before `set` and `scale`, each with an Input for its value."""
        found = []
        if settings.get("load_profile") is not None:
            reading = settings.get("load_column"), settings.get("load_unit"), settings.get("fill_gaps", False)
            found.append(Step("load_profile", "", self._inputs.profile(settings["load_profile"], *reading)))
        elif unused := [key for key in ("load_column", "load_unit", "fill_gaps") if settings.get(key)]:
            raise CaseError(f"{unused[0]} says how to read a load_profile, and there is none")
        found += self._series(variant.layers, case)
        ramps: Step | None = None
        for layer in variant.layers:  # the last layer that has a setting for the ramps decides
            if not isinstance(no_ramps := layer.get("no_ramps", False), bool):
                raise CaseError(f"no_ramps must be true or false, not {no_ramps!r}")
            if layer.get("ramp_fraction") is not None:
                if no_ramps:
                    raise CaseError("ramp_fraction and no_ramps contradict each other; give one of them")
                ramps = Step("ramp_fraction", "", self._inputs.option(layer["ramp_fraction"]))
            elif no_ramps:
                ramps = Step("no_ramps", "", self._inputs.option(None))
            elif "no_ramps" in layer and ramps and ramps.kind == "no_ramps":
                ramps = None
        found += [ramps] if ramps else []
        if settings.get("shed_cost") is not None:
            found.append(Step("shed_cost", "", self._inputs.option(settings["shed_cost"])))
        # These settings would replace a series, so the series of a later layer is applied after them.
        for setting, columns in _COLUMNS_OF_SETTING.items():
            last = max((at for at, layer in enumerate(variant.layers) if setting in layer), default=None)
            if last is not None and setting != "load_profile":
                later = self._series(variant.layers[last + 1 :], case)
                again = [step for step in later if steps.series_column(step.address) in columns]
                found = [step for step in found if step not in again] + again
        if settings.get("first_day") is not None or settings.get("days") is not None:
            found.append(Step("days", "", self._inputs.days(settings.get("first_day") or 0, settings.get("days"))))
        for key in ("representative_days", "minutes"):
            if settings.get(key) is not None:
                found.append(Step(key, "", self._inputs.option(settings[key])))
        return tuple(found)

    def _keywords(self, settings: Settings) -> tuple[tuple[tuple[str, Input], ...], tuple[Input, ...], float | None]:
        """Validate a scenario's keywords of `solve`, and return its options, its parts and its deadline."""
        given = {key: settings[key] for key in SOLVE if settings.get(key) is not None}
        given |= {key: _as_list(key, given[key]) for key in LISTS if key in given}
        parts = tuple(map(self._inputs.part, given.pop("parts", ())))
        options = tuple((key, self._inputs.option(value)) for key, value in given.items())
        self._checked(options, parts)
        return options, parts, deadline_for(settings.get("deadline"), settings.get("time_limit"))


def _as_list(key: str, value: Any) -> Any:
    """Return a setting that lists names or parts as a list or a tuple. `contingencies` may also be "all"."""
    if isinstance(value, list | tuple) or (key == "contingencies" and isinstance(value, str) and value == "all"):
        return value
    if isinstance(value, Iterator):
        raise CaseError(f"{key} must be a list, since each scenario reads it and an iterator can be read only once")
    return sorted(value, key=str) if isinstance(value, set | frozenset) else listed(value)


def _warn_if_overriding(case: Case, address: str, later: Sequence[Settings]) -> None:
    """Warn if a `set` undoes a setting of a later layer, as `set` is applied after those settings."""
    for setting, columns in _COLUMNS_OF_SETTING.items():
        if any(layer.get(setting) is not None and layer[setting] is not False for layer in later):
            with suppress(CaseError):  # a wrong address is reported when the edit is applied
                if Draft(case).find(address).key in columns:
                    message = f"set {address} is applied after a scenario's own {setting}, and overrides it there"
                    warnings.warn(message, CaseWarning, stacklevel=2)


def _values(reshaping: tuple[Step, ...]) -> tuple[Step, ...]:
    """Return the steps with each Input replaced by its value."""
    return tuple(step._replace(value=step.value.value) for step in reshaping)


def _prepared(case: Input, reshaping: tuple[Step, ...]) -> Input:
    """Return a case after the steps that reshape it, with its fingerprint."""
    prepared = steps.prepare(case.value, _values(reshaping))
    return Input(prepared, fingerprint(prepared))


def _checked(options: tuple[tuple[str, Input], ...], parts: tuple[Input, ...]) -> None:
    """Raise a CaseError if these options and parts are not valid keywords of a scenario."""
    check_keywords({key: given.value for key, given in options} | {"parts": [part.value for part in parts]})


def deadline_for(deadline: Any, time_limit: float | None) -> float | None:
    """Return the seconds after which a scenario with these settings is ended, or None for never."""
    if deadline is None:
        deadline = DEFAULT_DEADLINE if time_limit is None else _LIMIT_FACTOR * time_limit + _LIMIT_GRACE
    if not (is_number(deadline) and deadline > 0):
        raise CaseError(f"deadline must be a positive number of seconds (inf for none), not {deadline!r}")
    return None if math.isinf(deadline) else float(deadline)
