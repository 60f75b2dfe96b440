"""The limits of a solution's units after an outage, as arrays for the power flows that screen the outages."""

from __future__ import annotations

from functools import partial

import numpy as np

from dispatchmodels.grid.contingencies import slack_buses
from dispatchmodels.grid.correction import BROKEN
from dispatchmodels.grid.outage_flows import Units
from dispatchmodels.grid.topology import islands
from dispatchmodels.model.algebra import holds_decision
from dispatchmodels.model.kit import Model, context, parameters, variables
from dispatchmodels.model.services.outage_limits import is_left_out
from dispatchmodels.model.tables.point import Point


def data_at(m: Model, point: Point, table: str, column: str) -> np.ndarray:
    """Return a column [period, element] of the case, with the solution's value wherever a size multiplies it."""
    values, known = m.case.array(table, column), context(m).parameters.get(table)
    if not getattr(known and known._columns.get(column), "is_substituted", False):
        return values
    lists = variables(m, "outages").sized_columns  # a list is compiled once, so the same one is always given
    if (table, column) not in lists:
        data, names = parameters(m, table)[column], m.case.names(table)
        places = [(t, n) for t in m.T for n, name in enumerate(names) if holds_decision(data[name, t])]
        lists[table, column] = places, [data[names[n], t] for t, n in places]
    (places, decisions), values = lists[table, column], values.copy()
    if decisions:
        values[tuple(np.transpose(places))] = point.vector(decisions)
    return values


class UnitsAfterOutage:
    """The units that can respond to an outage. Each array has the generators first, then the grid connections."""

    def __init__(self, m: Model, point: Point) -> None:
        self._m, self._point, self._states = m, point, variables(m, "outages").states
        self._limits: dict[tuple[str, str], np.ndarray] = {}
        case, reactive, grid = m.case, context(m).network.reactive, variables(m, "connections")
        self.p, self.on = point.values(m.pg), point.values(m.on, default=1.0)
        self.q = point.values(m.qg) if reactive else np.zeros(self.p.shape)
        self.bus, self.names = case.positions("generators"), case.names("generators")
        if self._states.connections:
            imported = point.values(grid.imports) - point.values(grid.exports)
            self.p, self.on = np.c_[self.p, imported], np.c_[self.on, np.ones(imported.shape)]
            self.q = np.c_[self.q, point.values(grid.q) if reactive else 0 * imported]
            self.bus, self.names = np.r_[self.bus, case.positions("connections")], self.names + self._states.connections

    def limit(self, table: str, column: str, t: int, blank: float, name: str | None = None) -> np.ndarray:
        """Return a column of limits in period t, with `blank` where a limit is blank or left out after an outage.

        `name` is what `without` calls the limit, if that is not the column's name.
        """
        if (table, column) not in self._limits:
            self._limits[table, column] = data_at(self._m, self._point, table, column)
        values = self._limits[table, column][t]
        return np.where(np.isnan(values) | is_left_out(self._m, name or column), blank, values)

    def in_period(self, t: int) -> Units:
        """Return the outputs and limits of all units in one period, in the form that the power flows take."""
        case, states = self._m.case, self._states
        island, grids, s_max = islands(states.topologies.network(t)), len(states.connections), self._s_max(t)
        can_take_up = self.on[t, : len(self.names) - grids] > 0.5 if states.is_corrective else states.may_run[t]

        def slack(surviving: np.ndarray) -> np.ndarray:
            return slack_buses(
                case, t, island, surviving[: len(can_take_up)] & np.array(can_take_up, bool), bool(grids)
            )

        low, high = self._active_range(t)
        regulates = np.zeros(len(low), bool) if states.regulates is None else states.regulates[t] & (self.on[t] > 0.5)
        return Units(
            case._content.tables["generators"].position, self.bus, self.p[t], self.q[t], np.maximum(low, -s_max),
            np.minimum(high, s_max), regulates, _ReactiveRange(self, t, regulates, s_max), slack,
        )  # fmt: skip

    def _active_range(self, t: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the least and the greatest active output that each unit can have after an outage."""
        p, limit = self.p[t], partial(self.limit, "generators")
        low = self.while_on(t, limit("p_min", t, -np.inf), -self._of_connections("export_max", t, np.inf))
        high = self.while_on(t, limit("p_max", t, np.inf), self._of_connections("import_max", t, np.inf))
        if (minutes := context(self._m).corrective_minutes) is None:
            moves = np.isin(self._m.case.column("buses", "name")[self.bus], list(self._states.slack_buses[t]))
            return np.where(moves, low, p), np.where(moves, high, p)
        down, up = (self.padded(limit(name, t, np.inf), np.inf) * minutes / 60 for name in ("ramp_down", "ramp_up"))
        return np.maximum(low, p - down), np.minimum(high, p + up)

    def reactive_limit(self, side: str, t: int) -> np.ndarray:
        """Return each unit's least or greatest reactive output, for the `side` "min" or "max"."""
        blank = -np.inf if side == "min" else np.inf
        of_grids = self._of_connections(f"q_{side}", t, blank, f"connection_q_{side}")
        return self.while_on(t, self.limit("generators", f"q_{side}", t, blank), of_grids)

    def while_on(self, t: int, of_generators: np.ndarray, of_connections: np.ndarray) -> np.ndarray:
        """Join the generators' and the connections' limits into one array, with 0 for a generator that is off."""
        return np.where(self.on[t] > 0, np.r_[of_generators, of_connections], 0.0) * self.on[t]

    def padded(self, of_generators: np.ndarray, of_connections: float = np.nan) -> np.ndarray:
        """Extend an array of the generators with one value for every grid connection."""
        return np.r_[of_generators, np.full(len(self._states.connections), of_connections)]

    def _of_connections(self, column: str, t: int, blank: float, name: str | None = None) -> np.ndarray:
        """Return `limit` for the grid connections, which is empty if the model has none."""
        return self.limit("connections", column, t, blank, name) if self._states.connections else np.zeros(0)

    def _s_max(self, t: int) -> np.ndarray:
        """Return each unit's limit on apparent power, plus a tolerance. It is infinite for a unit that has none."""
        case, most = self._m.case, np.full(len(self.names), np.inf)
        of_units = case.column("apparent_limits", "table") == "generators"
        units = case._content.tables["generators"].find(case.column("apparent_limits", "element")[of_units])
        np.minimum.at(most, units, self.limit("apparent_limits", "s_max", t, np.inf)[of_units])
        return most + BROKEN * context(self._m).scale.power


class _ReactiveRange:
    """A function of the units' active outputs that returns their least and greatest reactive outputs."""

    def __init__(self, units: UnitsAfterOutage, t: int, regulates: np.ndarray, s_max: np.ndarray) -> None:
        def column(name: str, limit: str | None = None) -> np.ndarray:
            return units.padded(units.limit("generators", name, t, np.nan, limit))

        self._p, self._q, self._regulates, self._s_max = units.p[t], units.q[t], regulates, s_max
        self._q_min, self._q_max = (units.reactive_limit(side, t) for side in ("min", "max"))
        self._q_per_p, self._pc1, self._pc2 = np.nan_to_num(column("q_per_p")), column("pc1"), column("pc2")
        self._curves = [[column(f"qc{n}_{side}", f"qc_{side}") for n in (1, 2)] for side in ("min", "max")]
        self._has_curves, self._has_s_max = np.isfinite(self._pc1).any(), np.isfinite(s_max).any()

    def __call__(self, p: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        least, most, tied = self._q_min, self._q_max, self._q + self._q_per_p * (p - self._p)
        if self._has_curves:
            along = (p - self._pc1) / (self._pc2 - self._pc1)
            lower_curve, upper_curve = (first + (second - first) * along for first, second in self._curves)
            least, most = np.fmax(least, lower_curve), np.fmin(most, upper_curve)
        least, most = np.where(self._regulates, least, tied), np.where(self._regulates, most, tied)
        if self._has_s_max:
            room = np.sqrt((self._s_max**2 - p**2).clip(min=0))
            least, most = np.maximum(least, -room), np.minimum(most, room)
        return least, most
