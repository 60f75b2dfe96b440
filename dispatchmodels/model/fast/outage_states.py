"""Lazy states after an outage: power flows screen every outage, and only those that break a limit get their block."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator
from itertools import chain
from typing import Any

import numpy as np
from pyomo.environ import Constraint, Var

from dispatchmodels.grid.correction import BROKEN
from dispatchmodels.grid.outage_flows import State
from dispatchmodels.model.fast.lazy import Handlers, Key
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.kit.descriptions import description
from dispatchmodels.model.services import outage_limits
from dispatchmodels.model.tables.flows import is_rectangular
from dispatchmodels.model.tables.outage_flows import NEAR_RATING, Finding, Screening
from dispatchmodels.model.tables.point import Point

_FIRST_STATES = 12  # a round adds at most this many to a period, or as many as it has, the worst first
_WITHOUT_FLOW = 3  # states a round, in each period, for the outages after which no power flow was found


class LazyStates:
    """The states after outages, as one family of lazy limits with the same methods as a `LazyLimit`.

    The key (outage, t) is a state with the limits on its units and voltages. The key (branch, outage, t) is an
    emergency rating in it. While `is_paused`, `near` asks for no new state.
    """

    margin, cheap, links_periods, adds_variables = NEAR_RATING, False, False, True

    def __init__(self, m: Model) -> None:
        self._m, self._states = m, variables(m, "outages").states
        self.constraint, self.is_paused = self._states.blocks, False
        self.ratings: list[Family] = []
        self.others: list[Family] = []
        self._starts: dict[Key, tuple[State, np.ndarray]] = {}

    def every(self) -> Iterable[Key]:
        """Return the keys of every state, and of every emergency rating in it."""
        return chain.from_iterable([key, *((k, *key) for k in self._m.BRANCHES)] for key in self._states)

    def in_states(self) -> Iterable[Key]:
        """Return the keys of every emergency rating in the states that have been built."""
        return [(k, *key) for key in self.constraint._data for k in self._m.BRANCHES]

    def near(self, point: Point, margin: float) -> list[Key]:
        """Screen a solution's outages, and return the keys of the states and the ratings that should be added."""
        screening, keys = Screening(self._m, point), list[Key]()
        for t in self._m.T if not self.is_paused else sorted({t for _, t in self.constraint._data}):
            found = screening.findings(t, only_states=self.is_paused)
            new = self._worst(found, t)
            if new and margin:
                self._keep_starts(screening, new, t)
            keys += [(name, t) for name in new]
            for name, finding in found.items():
                if name in new or (name, t) in self.constraint._data:
                    keys += [(k, name, t) for k, (over, _) in finding.loaded.items() if margin or over > BROKEN]
        return keys

    def missing(self, keys: Iterable[Key]) -> list[Key]:
        """Return those of the keys whose state or emergency rating is not in the model yet."""
        rated = [family.constraint._data for family in self.ratings if family.constraint.active]
        return [key for key in keys if (key not in self.constraint._data if len(key) == 2 else _lacks(rated, key))]

    def add(self, keys: Iterable[Key]) -> list[Any]:
        """Build the states and the ratings of these keys that are missing, and return their variables and rows."""
        made: list[Any] = []
        for key in dict.fromkeys(self.missing(keys)):
            if key[-2:] not in self.constraint._data:
                made += self._new_state(key[-2:])
            if len(key) == 3:
                made += (row for family in self.ratings for row in family.add([key]))
        return made

    def remove(self, keys: Iterable[Key]) -> None:
        """Delete the blocks of the states among these keys. The caller deletes the rows of their limits."""
        for key in keys:
            if len(key) == 2 and key in self.constraint._data:
                del self.constraint[key]
        self._states.findings.clear()

    def _new_state(self, key: Key) -> Iterator[Any]:
        """Build the state of one (outage, t) with its limits, except the ratings. Yield its variables and rows."""
        block = self._states[key]
        if key in self._starts:
            _start_at(block, *self._starts.pop(key), self._m.case.names("generators"))
        yield from block.component_data_objects(Var)
        yield from block.component_data_objects(Constraint, active=True)
        for family in self.others:
            if family.constraint.active:
                elements = next(iter(family.constraint.index_set().subsets()))
                yield from family.add((element, *key) for element in elements)

    def _worst(self, found: dict[str, Finding], t: int) -> list[str]:
        """Return the outages that get a state next: for each broken limit, the outage that breaks it most.

        That state often mends the limit for the other outages too. A soft limit stays broken in the states that have
        been built, and gets one more outage for each of those. A few outages with no power flow are added as well.
        """
        breaking, still_broken, without_flow = defaultdict(list), Counter[int](), []
        for name, finding in found.items():
            if (name, t) in self.constraint._data:
                still_broken.update(finding.broken.keys())
                continue
            without_flow += [name] * (not finding.has_flow)
            for limit, amount in finding.broken.items():
                breaking[limit].append((-amount, name))
        ranked = sorted(item for limit, items in breaking.items() for item in sorted(items)[: 1 + still_broken[limit]])
        most = max(_FIRST_STATES, sum((name, t) in self.constraint._data for name in found))
        worst = {*list(dict.fromkeys(name for _, name in ranked))[:most], *without_flow[:_WITHOUT_FLOW]}
        return [name for name in found if name in worst]

    def _keep_starts(self, screening: Screening, names: list[str], t: int) -> None:
        """Store the power flow after each of these outages, as the first guess for its new state."""
        flows = screening.flows(t)
        for name in names:
            if (state := flows.after(self._states.outages[name])) is not None:
                self._starts[name, t] = state, flows.units.q


def _lacks(rows: list[Any], key: Key) -> bool:
    """Return whether the rating of this key has no row. `rows` holds the rows of each active family of ratings."""
    return bool(rows) and key not in rows[0]


def _start_at(block: Any, state: State, q: np.ndarray, units: list[str]) -> None:
    """Give a new block's variables the values of a power flow."""
    for variable, values in ((block.p, state.p), (block.q, q)):
        for g, value in zip(units, values.tolist(), strict=False):
            if g in variable:
                variable[g].set_value(value, skip_validation=True)
    if (v := state.voltage) is None:
        return
    parts = [(block.builtin.v_real, v.real), (block.builtin.v_imag, v.imag)] if is_rectangular(block) else []
    for variable, values in (*(parts or [(block.va, np.angle(v))]), (block.vm, np.abs(v))):
        for member, value in zip(variable._data.values(), values.tolist(), strict=True):
            member.set_value(value, skip_validation=True)


def add_to_states(m: Model, family: Family) -> None:
    """Hand a family of limits to the model's `LazyStates`, which adds its rows together with each state."""
    lazy = context(m).lazy
    if not any(limits.adds_variables for limits in lazy):
        lazy.append(LazyStates(m))
    states = next(limits for limits in lazy if limits.adds_variables)
    (states.ratings if description(family.constraint).name == "emergency_rating" else states.others).append(family)


_LIMITS = (
    *("p_min", "p_max", "ramp_up", "ramp_down", "q_min", "q_max", "qc_min", "qc_max", "s_max", "v_min", "v_max"),
    *("import_max", "export_max", "connection_q_min", "connection_q_max"),
)
HANDLERS: Handlers = {
    (outage_limits.__name__, rule): add_to_states
    for rule in (*(f"outage_{name}" for name in _LIMITS), "emergency_rating_from", "emergency_rating_to")
}
