"""The work that the coordinator gives to its workers: checking names, solving base cases, and the scenarios."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

from dispatchmodels import progress
from dispatchmodels.errors import CaseError
from dispatchmodels.studies.batch import runner
from dispatchmodels.studies.batch.families import Family
from dispatchmodels.studies.batch.folder import read_row
from dispatchmodels.studies.batch.plan import Scenario, located
from dispatchmodels.studies.batch.runner import SharedModel, Task
from dispatchmodels.studies.batch.summary import UNSOLVED
from dispatchmodels.workers import Outcome, Workers, available_cores

if TYPE_CHECKING:
    from distributed import Client


class ScenarioPool:
    """The workers of one batch. They are not started, and no cluster is contacted, until there is work."""

    def __init__(self, workers: int | None, scheduler: str | Client | None) -> None:
        self._count, self._scheduler = workers, scheduler

    @cached_property
    def _workers(self) -> Workers:
        return Workers(runner.start, workers=self._count, scheduler=self._scheduler)

    def close(self) -> None:
        """End the workers, if they were started."""
        if "_workers" in vars(self):
            self._workers.close()

    def check_names(self, plan: Sequence[Scenario], folder: Path, source: str) -> None:
        """Raise a CaseError for every unknown name in `without`, `soft`, `contingencies` and `objective`.

        Only a built model knows these names, and a part may hang or crash while it is built. So a worker builds one
        model for each group of like scenarios. Any other failure is left for the scenarios themselves to report.
        """
        groups: dict[Hashable, list[Scenario]] = {}
        for scenario in plan:
            if scenario.names is not None:
                row = read_row(folder, scenario.entry)
                if row is None or row["status"] in UNSOLVED:
                    groups.setdefault(scenario.names, []).append(scenario)
        if not groups:
            return
        progress.report(phase="checking names")
        faults: dict[str, list[str]] = {}
        tasks = [Task(runner.unknown_names, group[0].job) for group in groups.values()]
        for group, outcome in zip(groups.values(), self._run_first(tasks, len(plan)), strict=True):
            for fault in outcome.value if outcome.status == "done" else ():
                faults.setdefault(fault, []).extend(scenario.entry.name for scenario in group)
        if faults:
            raise CaseError(located(source, affected, fault) for fault, affected in faults.items())

    def outcomes(self, scenarios: Sequence[Scenario]) -> Iterator[tuple[Scenario, Outcome]]:
        """Run the scenarios, and yield each with its outcome as it ends."""
        if not scenarios:
            return
        shared = self._shared_models(scenarios)
        groups: dict[Any, list[Scenario]] = {}  # a worker holds one model, so those that share it run in a row
        for position, scenario in enumerate(scenarios):
            groups.setdefault(scenario.family if scenario.family in shared else position, []).append(scenario)
        ordered = [scenario for group in groups.values() for scenario in group]
        tasks = (Task(runner.run, replace(scenario.job, shared=shared.get(scenario.family))) for scenario in ordered)
        for position, outcome in self._workers.as_completed(tasks, deadline=_deadline):
            yield ordered[position], outcome

    def _shared_models(self, scenarios: Sequence[Scenario]) -> dict[Family | None, SharedModel]:
        """Solve the base case of each large family. If that fails, its scenarios are each solved from scratch."""
        families = [family for family in dict.fromkeys(s.family for s in scenarios) if family and family.shares_a_model]
        if not families:
            return {}
        progress.report(phase="solving the base case")
        models = [
            SharedModel(number, family.base, tuple(sorted(family.mutable))) for number, family in enumerate(families)
        ]
        tasks = [Task(runner.solve_base, replace(model.base, shared=model)) for model in models]
        outcomes = self._run_first(tasks, len(scenarios))
        progress.report(phase=None)
        return {
            family: replace(model, solution=outcome.value)
            for family, model, outcome in zip(families, models, outcomes, strict=True)
            if outcome.status == "done" and outcome.value is not None
        }

    def _run_first(self, tasks: list[Task], scenarios: int) -> list[Outcome]:
        """Run tasks that the scenarios wait for. Meanwhile, empty tasks start the other local processes."""
        processes = 0 if self._scheduler is not None else min(self._count or available_cores(), scenarios)
        return self._workers.map([*tasks, *[None] * (processes - len(tasks))], deadline=_deadline)[: len(tasks)]


def _deadline(task: Task | None) -> float | None:
    """Return the seconds after which a task's process is ended, or None for never."""
    return None if task is None else task.job.deadline
