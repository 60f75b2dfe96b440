"""The outages that `contingencies` names, and the network that each of them leaves."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dispatchmodels.case import Case
from dispatchmodels.case.content import Content
from dispatchmodels.case.rules.outages import FAILING_TABLES, failing_elements
from dispatchmodels.errors import CaseError, UnknownNameError
from dispatchmodels.grid.outages import bridges
from dispatchmodels.grid.state import NetworkState
from dispatchmodels.grid.topology import islands
from dispatchmodels.words import suggestion

_NETWORK_DATA = {
    "branches": ("r", "x", "g", "b", "tap", "phase_shift"),
    "buses": ("g_shunt", "b_shunt"),
    "outages": ("share",),
}


@dataclass(frozen=True)
class Outage:
    """Elements that fail together. Each of its branches loses the `share` of its admittance and emergency rating."""

    name: str
    branches: tuple[str, ...] = ()
    links: tuple[str, ...] = ()
    generators: tuple[str, ...] = ()
    share: float = 1.0

    @property
    def is_plain(self) -> bool:
        """Whether this is the whole loss of the one branch that has the outage's name."""
        return self == Outage(self.name, (self.name,))

    def share_left(self, branch: str) -> float:
        """Return the share of a branch's admittance and emergency rating that remains."""
        return 1 - self.share if branch in self.branches else 1.0


def listed_outages(case: Case, given: str | Sequence[str], covered: Collection[str] = ()) -> list[Outage]:
    """Return the outages that the option `contingencies` names, each with only its elements in service.

    Reserve covers the loss of the generators in `covered`, so their bare names give no outage here.
    """
    active = case.active
    in_service = {table: set(active.names(table)) for table in FAILING_TABLES}
    rows = dict(zip(active.names("outages"), _outages_of_table(case, in_service), strict=True))
    if given == "all":
        names = list(dict.fromkeys([*active.names("branches"), *rows]))
    else:
        _refuse_unknown(case, given)
        position = {name: branch for branch, name in enumerate(active.names("branches"))}
        names = sorted(given, key=lambda name: position.get(name, len(position)))

    def named(name: str) -> Outage:
        if name in rows:
            return rows[name]
        tables = [table for table in FAILING_TABLES if name in in_service[table]]
        if given != "all" and name not in covered and "generators" in tables[1:]:
            raise CaseError(
                f"The contingency {name!r} is both in {tables[0]} and in generators. Add a row to the table outages "
                f"whose elements are {tables[0]}.{name} or generators.{name}, and name that row."
            )
        if not tables or (tables[0] == "generators" and name in covered):
            return Outage(name)
        return Outage(name, **{tables[0]: (name,)})  # type: ignore[arg-type]

    return [outage for outage in map(named, names) if outage.branches or outage.links or outage.generators]


def _outages_of_table(case: Case, in_service: dict[str, set[str]]) -> list[Outage]:
    """Return an Outage for each row in service of the table `outages`, with only its elements in `in_service`."""
    outages, columns = [], (case.active.column("outages", name).tolist() for name in ("name", "elements", "share"))
    for name, cell, share in zip(*columns, strict=True):
        lost = dict.fromkeys(meanings[0] for meanings in failing_elements(case._content, cell).values())
        branches, links, generators = (
            tuple(element for its_table, element in lost if its_table == table and element in in_service[table])
            for table in FAILING_TABLES
        )
        outages.append(Outage(name, branches, links, generators, share))
    return outages


def _refuse_unknown(case: Case, given: Sequence[str]) -> None:
    """Raise an UnknownNameError for each contingency that is no branch, link, generator or row of `outages`."""
    known = dict.fromkeys(name for table in (*FAILING_TABLES, "outages") for name in case.names(table))
    if unknown := [name for name in given if name not in known]:
        raise UnknownNameError(
            f"The contingency {name!r} is no branch, link, generator or row of outages{suggestion(name, known)}"
            for name in unknown
        )


class Topologies:
    """The network of each period, which may differ by the branches in service.

    `splitting` has the names of the outages that would split an island in some period.
    """

    def __init__(self, case: Case, outages: Sequence[Outage]) -> None:
        # A prepared model notes the columns that are read here, and is built again if one of them changes.
        for table, columns in _NETWORK_DATA.items():
            for column in columns:
                case.column(table, column)
        self._case, self._position = Case._of(case._content), case._content.tables["branches"].position
        in_service = case.array("branches", "in_service") != 0
        masks, which = np.unique(in_service, axis=0, return_inverse=True) if in_service.size else (in_service[:1], None)
        self._masks, self._topology_of_period = (
            masks,
            [0] * len(in_service) if which is None else which.ravel().tolist(),
        )
        self._networks = [bare_network(self._case, closed) for closed in masks]
        self._splitting = [set(splitting_outages(self._case, outages, closed)) for closed in masks]
        self.splitting = [outage.name for outage in outages if any(outage.name in names for names in self._splitting)]
        self.are_same = bool(in_service.all())  # whether every branch is in service in every period

    def closed(self, t: int) -> np.ndarray:
        """Return a mask of the branches that are in service in a period."""
        return self._masks[self._topology_of_period[t]]

    def network(self, t: int) -> Case:
        """Return a case with only the buses and the branches in service in a period, as `bare_network` makes it."""
        return self._networks[self._topology_of_period[t]]

    def island_of(self, t: int) -> dict[str, int]:
        """Return the island of each bus in a period."""
        return dict(zip(self._case.names("buses"), islands(self.network(t)).tolist(), strict=True))

    def applies(self, outage: Outage, t: int) -> bool:
        """Return whether an outage takes out an element that is in service in a period, and splits no island."""
        takes_a_branch = any(self.closed(t)[self._position[k]] for k in outage.branches)
        takes_something = takes_a_branch or bool(outage.links or outage.generators)
        return takes_something and outage.name not in self._splitting[self._topology_of_period[t]]

    def slack_buses(self, case: Case, t: int, running: Sequence[bool], with_connections: bool) -> set[str]:
        """Return the names of a period's buses that take up the change of losses, given the generators that run."""
        buses = slack_buses(case, t, islands(self.network(t)), np.array(running, bool), with_connections)
        return set(case.column("buses", "name")[buses])


def islands_with(case: Case, closed: np.ndarray) -> np.ndarray:
    """Return each bus's island if only the branches of a mask are closed."""
    ends = case.positions("branches", "from_bus")[closed], case.positions("branches", "to_bus")[closed]
    buses = len(case.names("buses"))
    return connected_components(sparse.coo_array((np.ones(closed.sum()), ends), (buses, buses)), directed=False)[1]


def splitting_outages(case: Case, outages: Sequence[Outage], closed: np.ndarray) -> list[str]:
    """Return the names of the outages that would split an island, if only the branches of a mask are closed."""
    position, is_bridge = case._content.tables["branches"].position, np.zeros(len(closed), bool)
    is_bridge[closed] = bridges(*(case.positions("branches", end)[closed] for end in ("from_bus", "to_bus")))
    last_island = islands_with(case, closed).max()

    def splits(outage: Outage) -> bool:
        lost = [position[k] for k in outage.branches if outage.share == 1]
        if len(lost) < 2:
            return bool(is_bridge[lost].any())
        left = closed.copy()
        left[lost] = False
        return bool(islands_with(case, left).max() > last_island)

    return [outage.name for outage in outages if splits(outage)]


def bare_network(case: Case, closed: np.ndarray) -> Case:
    """Return a case of one period that has only the buses and the closed branches, with none of their limits."""
    content = case._content
    buses, branches = content.tables["buses"], content.tables["branches"].take(closed)
    unlimited = dict.fromkeys(("rating", "emergency_rating", "angle_min", "angle_max"), np.full(len(branches), np.nan))
    tables = {
        "buses": buses.changed(
            kind=case.column("buses", "kind"), v_min=np.zeros(len(buses)), v_max=np.full(len(buses), np.nan)
        ),
        "branches": branches.changed(in_service=np.ones(len(branches), bool), **unlimited),
        "periods": content.tables["periods"].take(np.arange(1)),
    }
    return Case._of(Content(content.settings, tables, content.labels[:1]))


def with_settings(network: Case, state: NetworkState, t: int) -> Case:
    """Return a case from `bare_network` with the taps, phase shifts and shunts that `state` has in period t."""
    content, closed = network._content.copy(), state.closed[t]
    settings = {"tap": state.tap[t, closed], "phase_shift": state.phase_shift[t, closed]}
    content.tables["branches"] = content.tables["branches"].changed(**settings)
    content.tables["buses"] = content.tables["buses"].changed(b_shunt=state.b_shunt[t].copy())
    return Case._of(content)


def network_after(network: Case, outage: Outage) -> Case:
    """Return a case from `bare_network` after an outage, with its branches removed or reduced by its share."""
    content = network._content.copy()
    branches = content.tables["branches"]
    left = np.ones(len(branches))
    left[[branches.position[k] for k in outage.branches if k in branches.position]] = 1 - outage.share
    branches, left = branches.take(left > 0), left[left > 0]
    content.tables["branches"] = branches.changed(
        r=branches["r"] / left, x=branches["x"] / left, g=branches["g"] * left, b=branches["b"] * left
    )
    return Case._of(content)


def regulating_units(case: Case, with_connections: bool) -> np.ndarray:
    """Return whether each unit can hold a voltage, as a mask [period, unit].

    A unit can if its reactive output has a range, and is not tied to its active output. With `with_connections`, the
    grid connections follow the generators.
    """
    tables = ("generators", "connections")[: 1 + with_connections]
    regulates = np.hstack([case.array(table, "q_min") != case.array(table, "q_max") for table in tables])
    regulates[:, : len(case.names("generators"))] &= np.isnan(case.array("generators", "q_per_p"))
    return regulates


def slack_buses(case: Case, t: int, island: np.ndarray, running: np.ndarray, with_connections: bool) -> np.ndarray:
    """Return the bus of each island that takes up the change of losses, given a mask of the running generators.

    That is its first slack bus with a running unit or a grid connection. Failing that, it is the bus of its first
    connection, of its largest running unit, or its first bus.
    """
    connections, units = (
        case.positions("connections")[: None if with_connections else 0],
        case.positions("generators")[running],
    )
    supplied = np.r_[connections, units]
    named = np.unique(supplied[case.column("buses", "kind")[supplied] == "slack"])
    if not np.isin(island[units], island[np.r_[named, connections]]).all():
        units = units[np.argsort(-np.fmin(case.array("generators", "p_max")[t, running], np.inf), kind="stable")]
    by_preference = np.r_[named, connections, units, np.arange(len(island))]
    return by_preference[np.unique(island[by_preference], return_index=True)[1]]
