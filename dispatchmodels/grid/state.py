"""The network in each period: its taps, phase shifts and shunts, the branches that are closed, and its islands."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.edits import without_series
from dispatchmodels.grid.topology import islands, reference_buses


class Snapshot(NamedTuple):
    """The positions of the periods that share one network, and a case that has this network in all periods."""

    periods: np.ndarray
    case: Case


@dataclass(frozen=True)
class NetworkState:
    """The settings of the network in each period.

    `tap`, `phase_shift` in degrees and `closed` are [period, branch]. `b_shunt` is each bus's total, as [period, bus].
    """

    tap: np.ndarray
    phase_shift: np.ndarray
    closed: np.ndarray
    b_shunt: np.ndarray

    @classmethod
    def of(cls, case: Case) -> NetworkState:
        """Return the state that an active case's branches and buses give, with no control moved."""
        tap, shift, in_service = (case.array("branches", name) for name in ("tap", "phase_shift", "in_service"))
        return cls(tap, shift, in_service != 0, case.array("buses", "b_shunt"))

    def is_same(self, t: int, other: int) -> bool:
        """Return whether two periods have the same network."""
        return all((values[t] == values[other]).all() for values in vars(self).values())

    def snapshots(self, case: Case) -> list[Snapshot]:
        """Return a snapshot for each different state. Its case has all the buses, and only the closed branches."""
        states = np.hstack([self.tap, self.phase_shift, self.closed, self.b_shunt])
        groups: dict[bytes, list[int]] = {}
        for t, state in enumerate(states):
            groups.setdefault(state.tobytes(), []).append(t)
        return [Snapshot(np.array(periods), self.case_at(case, periods[0])) for periods in groups.values()]

    def case_at(self, case: Case, t: int) -> Case:
        """Return the case with the network of period t in all periods."""
        content = without_series(case._content, "branches.in_service")
        branches, buses = content.tables["branches"], content.tables["buses"]
        settings = {"tap": self.tap[t], "phase_shift": self.phase_shift[t], "in_service": self.closed[t]}
        content.tables["branches"] = branches.changed(**{name: values.copy() for name, values in settings.items()})
        content.tables["buses"] = buses.changed(b_shunt=self.b_shunt[t].copy())
        return Case._of(content).active


def topologies(case: Case, closed: np.ndarray | None = None) -> list[Snapshot]:
    """Return a snapshot for each different set of `closed` branches, which by default are those in service."""
    if closed is None and "branches.in_service" not in case._content.series:
        return [Snapshot(np.arange(len(case._content.labels)), case)]
    state = NetworkState.of(case)
    return (state if closed is None else replace(state, closed=closed)).snapshots(case)


def islands_by_period(case: Case, closed: np.ndarray | None = None) -> tuple[np.ndarray, np.ndarray]:
    """Return two arrays [period, bus]: the number of each bus's island, and the position of its reference bus."""
    island, reference = np.zeros((2, len(case._content.labels), len(case.column("buses", "name"))), int)
    for periods, snapshot in topologies(case, closed):
        island[periods], reference[periods] = islands(snapshot), reference_buses(snapshot)[islands(snapshot)]
    return island, reference
