"""Add slacks to the power balance, for load that is not served and for surplus power that nothing takes."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from dispatchmodels.engine.constraint_generation import ConstraintGeneration, SolvedPoint
from dispatchmodels.engine.diagnosis.surplus import forced_injections
from dispatchmodels.model.kit import context
from dispatchmodels.model.tables.networks import balance_of
from dispatchmodels.model.tables.security import state_blocks
from dispatchmodels.solvers.problem import Problem

# Dumping power at the right bus can relieve a branch, but is a poor explanation. So it costs more than unserved load.
_LAST_RESORT_WEIGHT = 50.0


class Imbalance:
    """The slacks of the power balances of one model.

    `slacks` has a row for each: its `name`, `period` and `node`, and the `p` and `q` that one unit of it injects. A
    node is a bus, or the whole system where there is one balance. Usually only firm load may go unserved, and only
    forced output may be in surplus. With `anywhere`, every node may have any imbalance.
    """

    def __init__(self, master: ConstraintGeneration, anywhere: bool) -> None:
        self._master, m = master, master.m
        self._balances = {"p": balance_of(m), "q": m.builtin.component("balance_q")}
        self.by_bus = self._balances["p"] is not None and self._balances["p"].dim() == 2
        self._shape = len(m.T), len(m.BUSES) if self.by_bus else 1

        p, q = m.case.array("loads", "p"), m.case.array("loads", "q")
        sheddable = np.isfinite(m.case.array("loads", "shed_cost")) & ("shedding" in context(m).parts)
        firm = (p > 0) & ~sheddable
        demand, reactive = (self._by_node(np.where(firm, values, 0.0)) for values in (p, q))
        everywhere = np.ones(self._shape, bool)
        surplus = forced_injections(m) if self.by_bus and not anywhere else np.full(self._shape, np.inf)
        slacks = [
            self._slacks("balance", demand > 0, 1.0, reactive / np.where(demand > 0, demand, 1), demand, 1.0),
            self._slacks("surplus", surplus > 0, -1.0, 0.0, surplus),
        ]
        if anywhere:
            slacks.append(self._slacks("balance", everywhere, 1.0, 0.0))
            if self._balances["q"] is not None:
                slacks += [
                    self._slacks("balance_q", everywhere, 0.0, 1.0),
                    self._slacks("surplus_q", everywhere, 0.0, -1.0),
                ]
        self.slacks = pd.concat(slacks, ignore_index=True)

    def added_to(self, problem: Problem, weight: float) -> Problem:
        """Return the problem with a column for each slack. A typical power for a typical period costs `weight`."""
        m, slacks, count = self._master.m, self.slacks, len(self.slacks)
        size, hours = context(m).scale.power, m.case.column("periods", "hours")
        prices = weight * slacks["weight"].to_numpy() * (hours / np.median(hours))[slacks["period"].to_numpy()] / size
        parts = [(prices, np.zeros(count, int), np.arange(count)), *self._in_balances(), *self._in_flows()]
        parts += self._in_states()
        values, rows, columns = (np.concatenate(part) for part in zip(*parts, strict=True))
        shape, used = (len(problem.row_lower), len(problem.lower) + count), values != 0
        return problem.extended(
            sparse.coo_array((values[used], (rows[used], len(problem.lower) + columns[used])), shape=shape),
            lower=np.zeros(count),
            upper=slacks["max_amount"].to_numpy(),
            integer=np.zeros(count, bool),
            start=np.zeros(count),
            column_size=np.full(count, size),
        )

    def amounts(self, point: SolvedPoint) -> np.ndarray:
        """Return the value of each slack at a solution."""
        return point.solution.x[len(point.original.lower) :][: len(self.slacks)]

    def injections(self, point: SolvedPoint) -> np.ndarray:
        """Return the active power that the slacks inject at a solution, as [period, node]."""
        power = np.zeros(self._shape)
        np.add.at(
            power, (self.slacks["period"], self.slacks["node"]), self.slacks["p"].to_numpy() * self.amounts(point)
        )
        return power

    def _slacks(
        self, name: str, where: np.ndarray, p: float, q: Any, most: Any = np.inf, weight: float = _LAST_RESORT_WEIGHT
    ) -> pd.DataFrame:
        """Return a table of slacks, one for each [period, node] that `where` marks, each limited to `most`."""
        period, node = np.nonzero(where)
        q, most = (np.broadcast_to(values, where.shape)[where] for values in (q, most))
        fields = {"period": period, "node": node, "p": p, "q": q, "max_amount": most, "weight": weight}
        return pd.DataFrame(fields).assign(name=name)

    def _by_node(self, by_load: np.ndarray) -> np.ndarray:
        total = np.zeros(self._shape)
        np.add.at(total.T, self._master.m.case.positions("loads") * self.by_bus, by_load.T)
        return total

    def _in_balances(self) -> list[tuple[Any, Any, Any]]:
        """Return the slacks' entries in the balances of the intact network, as triples of values, rows and columns."""
        entries, form = [], context(self._master.m).shift_factors
        period, node = self.slacks["period"].to_numpy(), self.slacks["node"].to_numpy()
        node = form.grid.references[form.grid.island[node]] if form else node
        position = context(self._master.m).p.position
        for kind, balance in self._balances.items():
            if (entry := self._master.compiled.constraints.get(id(balance))) is None:
                continue
            row_of = np.full(self._shape, -1)
            for key, row in zip(entry.keys, entry.positions, strict=True):
                bus, t = key if self.by_bus else (None, key)
                if t in self._master.m.T and (bus is None or bus in position):  # a user's may be indexed otherwise
                    row_of[t, position.get(bus, 0)] = row
            columns = np.flatnonzero(row_of[period, node] >= 0)
            entries.append((self.slacks[kind].to_numpy()[columns], row_of[period, node][columns], columns))
        return entries

    def _in_states(self) -> list[tuple[Any, Any, Any]]:
        """Return the slacks' entries in the balances after outages, where unserved load stays unserved."""
        m, entries, by_period = self._master.m, [], self.slacks.groupby("period").indices
        for (_, t), state in state_blocks(m):
            columns = by_period.get(t, np.zeros(0, int))
            for kind, name in (("p", "balance"), ("q", "balance_q"))[: 1 + context(m).network.reactive]:
                rows = np.array(self._master.compiled.constraints[id(state.builtin.component(name))].positions)
                entries.append(
                    (self.slacks[kind].to_numpy()[columns], rows[self.slacks["node"].to_numpy()[columns]], columns)
                )
        return entries

    def _in_flows(self) -> list[tuple[Any, Any, Any]]:
        """Return the slacks' entries in the rows of shift factors, since a slack moves its period's flows."""
        if (form := context(self._master.m).shift_factors) is None:
            return []
        entries, by_period = [], self.slacks.groupby("period").indices
        node, p = self.slacks["node"].to_numpy(), self.slacks["p"].to_numpy()
        factors: dict[Any, np.ndarray] = {}
        for row, number, tag in self._master.compiled.dot_rows():
            if tag and tag[0] in by_period:
                if tag[1] not in factors:
                    factors[tag[1]] = form.factors(tag[1])
                columns = by_period[tag[0]]
                entries.append((number * p[columns] * factors[tag[1]][node[columns]], 0 * columns + row, columns))
        return entries
