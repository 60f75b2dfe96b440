"""Line outage distribution factors, and the branches whose loss would split the network."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Iterator

import numpy as np

from dispatchmodels import deadline
from dispatchmodels.errors import CaseError
from dispatchmodels.grid.dc import DCGrid

_CHUNK = 2_000_000  # the number of factors that are computed at once
_KEPT = 30_000_000  # the number of factors that are kept in memory for later calls


class OutageFactors:
    """Line outage distribution factors: the share of a lost branch's flow that each other branch takes on."""

    def __init__(self, grid: DCGrid, outages: np.ndarray) -> None:
        self._grid, self.outages = grid, outages
        self._width = max(1, _CHUNK // max(len(grid.start), 1))
        self._kept: dict[int, np.ndarray] = {}
        self._last = -1, np.zeros(0)

    def chunks(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Yield the outages a few at a time, as the positions of their branches and the factors [outage, branch]."""
        for first in range(0, len(self.outages), self._width):
            deadline.check()
            outages = self.outages[first : first + self._width]
            factors = self._kept[first] if first in self._kept else self._factors(outages)
            if first * len(self._grid.start) < _KEPT:
                self._kept[first] = factors
            yield outages, factors

    def of(self, outage: int) -> np.ndarray:
        """Return each branch's factor for the loss of the branch at this position."""
        if self._last[0] != outage:
            self._last = outage, self._factors(np.array([outage]))[0]
        return self._last[1]

    def _factors(self, outages: np.ndarray) -> np.ndarray:
        """Compute the factors [outage, branch]. They are NaN for an outage after which the flows are undetermined."""
        grid, lost = self._grid, (np.arange(len(outages)), outages)
        transfer = grid.susceptance * grid.differences(grid.solve(grid.incidence[outages].toarray()))
        elsewhere = 1 - transfer[lost]  # the share of a transfer between the branch's ends that goes round it
        factors = transfer / np.where(np.abs(elsewhere) < 1e-12, np.nan, elsewhere)[:, None]
        factors[np.abs(factors) < 1e-11] = 0
        factors[lost] = -1
        return factors


class BranchOutages:
    """The listed outages of a grid's branches, by name. None of them may split the network."""

    def __init__(self, grid: DCGrid, branches: list[str], listed: Collection[str]) -> None:
        if not grid.is_regular:
            raise CaseError(
                "Contingencies need a network whose injections decide its flows, but some reactances cancel."
            )
        self.names, self.position = branches, {name: branch for branch, name in enumerate(branches)}
        self.factors = OutageFactors(grid, np.array(sorted(self.position[name] for name in listed), int))
        for outages, factors in self.factors.chunks():
            if (undetermined := outages[np.isnan(factors).any(axis=1)]).size:
                name = branches[undetermined[0]]
                raise CaseError(f"Without branch {name!r} the reactances cancel, so it has no DC flows.")

    def share(self, branch: str, lost: str) -> float:
        """Return the share of a lost branch's flow that another branch takes on."""
        return self.factors.of(self.position[lost]).item(self.position[branch])

    def affected_branches(self) -> Iterator[tuple[str, set[str]]]:
        """Yield each outage, with the branches whose flow it changes."""
        for outages, factors in self.factors.chunks():
            for outage, shares in zip(outages.tolist(), factors, strict=True):
                yield self.names[outage], {self.names[branch] for branch in np.flatnonzero(shares).tolist()}


def bridges(starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
    """Return whether each branch is the only path between its two buses, by Tarjan's depth-first search."""
    neighbours: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for branch, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
        neighbours[start].append((end, branch))
        neighbours[end].append((start, branch))
    is_bridge, depth, reach = np.zeros(len(starts), bool), dict[int, int](), dict[int, int]()
    for root in neighbours:
        if root in depth:
            continue
        depth[root] = reach[root] = 0
        path = [(root, -1, iter(neighbours[root]))]
        while path:
            bus, came_by, onward = path[-1]
            for other, branch in onward:
                if other not in depth:
                    depth[other] = reach[other] = len(path)
                    path.append((other, branch, iter(neighbours[other])))
                    break
                if branch != came_by:
                    reach[bus] = min(reach[bus], depth[other])
            else:
                path.pop()
                if path:  # nothing below this bus leads back above it, except by the branch that we came by
                    is_bridge[came_by] = reach[bus] == depth[bus]
                    reach[path[-1][0]] = min(reach[path[-1][0]], reach[bus])
    return is_bridge
