"""Bounds on the angle across an open branch, which are the big-M values of transmission switching."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Collection, Mapping
from heapq import heappop, heappush
from math import inf
from typing import NamedTuple


class Edge(NamedTuple):
    """A branch's buses, and the greatest angle between them while it is closed."""

    start: str
    end: str
    angle: float


def open_angle_bounds(
    edges: Mapping[str, Edge], switched: Collection[str], counted: Collection[str] = (), max_open: int = 0
) -> tuple[dict[str, float], bool]:
    """Return a bound on the angle across each `switched` branch while it is open, and whether islands may arise.

    The bounds cut off no flows. At most `max_open` of the `counted` branches are open at once.

    If some path between a branch's ends is sure to be closed, the angles along it add up to a bound. That is so for a
    path with no switch, and for one of `max_open` paths that share no switch and have only counted ones.

    Otherwise the ends may lie in different islands. Join the islands to a tree by open branches, and turn each
    island's angles until those branches have none across them, which changes no flow. Any two buses are then joined by
    a path in a spanning tree, so the heaviest spanning tree is a bound. A bridge lies on no such path but its own.
    """
    graph = _Graph(edges)
    bounds = {k: _along_closed_paths(graph, k, switched, counted, max_open) for k in switched}
    may_island = [k for k, bound in bounds.items() if bound == inf]
    bridges = {k for k in may_island if graph.shortest_path(k, {k}) is None}
    trees = _heaviest_trees({k: edge for k, edge in edges.items() if k not in bridges}) if may_island else {}
    return bounds | {k: 0.0 if k in bridges else trees[edges[k].start] for k in may_island}, bool(may_island)


def _along_closed_paths(
    graph: _Graph, k: str, switched: Collection[str], counted: Collection[str], max_open: int
) -> float:
    """Return a bound on the angle across the open branch k, from the paths between its ends that stay closed.

    The bound is infinite if no such path is certain.
    """
    best = graph.length(graph.shortest_path(k, switched))
    if not counted:
        return best
    avoided, longest = {k, *(other for other in switched if other not in counted)}, 0.0
    for _ in range(max(max_open - (k in counted), 0) + 1):  # one path more than the other switches can break
        path = graph.shortest_path(k, avoided)
        longest = max(longest, graph.length(path))
        if path is None or longest >= best:
            return best
        avoided.update(other for other in path if other in switched)
    return longest


def _heaviest_trees(edges: Mapping[str, Edge]) -> dict[str, float]:
    """Return, by bus, the weight of the heaviest spanning tree of its island, by Kruskal's method."""
    from scipy.cluster.hierarchy import DisjointSet  # slow to import

    joined = DisjointSet(bus for edge in edges.values() for bus in (edge.start, edge.end))
    tree = [edge for edge in sorted(edges.values(), key=lambda edge: -edge.angle) if joined.merge(edge.start, edge.end)]
    weights: dict[str, float] = defaultdict(float)
    for edge in tree:
        weights[joined[edge.start]] += edge.angle
    return {bus: weights[joined[bus]] for bus in joined}


class _Graph:
    """The network as a graph, in which a branch's length is the greatest angle across it."""

    def __init__(self, edges: Mapping[str, Edge]) -> None:
        self._edges, self._neighbours = edges, defaultdict[str, list[tuple[str, str]]](list)
        for k, edge in edges.items():
            self._neighbours[edge.start].append((k, edge.end))
            self._neighbours[edge.end].append((k, edge.start))

    def length(self, path: list[str] | None) -> float:
        """Return the sum of the greatest angles along a path, or infinity if there is no path."""
        return inf if path is None else sum(self._edges[k].angle for k in path)

    def shortest_path(self, k: str, avoided: Collection[str]) -> list[str] | None:
        """Return the shortest path between the ends of branch k that uses no `avoided` branch, by Dijkstra's method."""
        start, goal, _ = self._edges[k]
        queue, came_by = [(0.0, start, k, start)], dict[str, tuple[str, str]]()
        while queue and goal not in came_by:
            distance, bus, branch, previous = heappop(queue)
            if bus not in came_by:
                came_by[bus] = branch, previous
                for onward, neighbour in self._neighbours[bus]:
                    if onward not in avoided and neighbour not in came_by:
                        heappush(queue, (distance + self._edges[onward].angle, neighbour, onward, bus))
        if goal not in came_by:
            return None
        path, bus = [], goal
        while bus != start:
            branch, bus = came_by[bus]
            path.append(branch)
        return path
