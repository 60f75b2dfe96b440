"""Converting a Case to MATPOWER's tables, in MW, with a list of the data that they cannot hold."""

from __future__ import annotations

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.costs import cost_points
from dispatchmodels.case.schema import POWER_UNITS, SCHEMA, SETTINGS
from dispatchmodels.case.tables import Origin, blanks
from dispatchmodels.formats.matpower import columns
from dispatchmodels.formats.matpower.mpc import Matrix
from dispatchmodels.formats.matpower.to_case import power_factor

_ALMOST_ZERO = 1e-9  # for a limit of 0, which MATPOWER would read as no limit
_POWER = re.compile(r"(/?)(?:power|reactive|apparent|energy)(?:\^(\d))?")
_POSITIVE_INTEGER = re.compile(r"[1-9][0-9]{0,14}")
_CURVES = ("cost_points", "q_cost_points", "link_cost_points")
_STEMS = {"generators": "gen", "branches": "branch", "links": "dcline", "storage": "storage"}


class MatpowerTables:
    """A Case converted to MATPOWER's tables. `lost` lists the data of the case that they cannot hold."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.megawatts = POWER_UNITS[case.power_unit] / POWER_UNITS["MW"]
        self.lost: list[str] = []
        self.labels: dict[str, list[str]] = {}
        self.matrices: dict[str, tuple[tuple[str, ...], np.ndarray]] = {}
        self._read: set[tuple[str, str]] = set()
        self.scalars = {"baseMVA": case.base_power * self.megawatts}
        hours = float(case.column("periods", "hours")[0])
        if hours != 1 or case.names("storage"):
            self.scalars["time_elapsed"] = hours
        self.bus_numbers = _numbered(case.column("buses", "name"))
        with np.errstate(all="ignore"):
            self._buses()
            self._generators()
            self._branches()
            self._generator_costs()
            if case.names("links"):
                self._links()
            if case.names("storage"):
                self._storage()
        self._names()
        self._list_unwritten()

    def get(self, table: str, column: str, blank: float = 0.0) -> np.ndarray:
        """Return a column in the first period, in MW. A blank limit is infinite."""
        self._read.add((table, column))
        known = SCHEMA[table].columns[column]
        values = self.case.array(table, column)[0]
        if power := _POWER.search(known.unit):
            values = values * self.megawatts ** (int(power[2] or 1) * (-1 if power[1] else 1))
        return np.where(np.isnan(values), {"lower": -np.inf, "upper": np.inf, None: blank}[known.limit], values)

    def text(self, table: str, column: str) -> np.ndarray:
        """Return a column of text, and record that it is written."""
        self._read.add((table, column))
        return self.case.column(table, column)

    def bus(self, table: str, column: str = "bus") -> np.ndarray:
        """Return MATPOWER's number for the bus of each element of a table."""
        self._read.add((table, column))
        return self.bus_numbers[self.case.positions(table, column)]

    def same(self, table: str, renames: Mapping[str, str]) -> dict[str, np.ndarray]:
        """Return the columns that MATPOWER holds unchanged, under its own names."""
        return {theirs: self.get(table, ours) for ours, theirs in renames.items()}

    def add(self, key: str, headers: tuple[str, ...], given: Mapping[str, np.ndarray | float]) -> np.ndarray:
        """Store and return a matrix with the columns `headers`. A column that is not given is 0."""
        values = np.column_stack(np.broadcast_arrays(*(given.get(header, 0.0) for header in headers))).astype(float)
        self.matrices[key] = headers, values
        return values

    def note_lost(self, where: np.ndarray, what: str) -> None:
        """Add `what` to the list of lost data if `where` is true for any element."""
        if where.any():
            self.lost.append(what)

    def _buses(self) -> None:
        at, on = self.case.positions("loads"), self.get("loads", "in_service")
        self.note_lost(on == 0, "loads that are out of service")
        number = {kind: number for number, kind in columns.BUS_KINDS.items()}
        area = self.text("buses", "area")
        given = self.same("buses", columns.SAME_BUS | {"v_min": "VMIN", "v_max": "VMAX", "base_kv": "BASE_KV"}) | {
            "BUS_I": self.bus_numbers,
            "BUS_TYPE": np.array([number[kind] for kind in self.text("buses", "kind")]),
            "PD": np.bincount(at, self.get("loads", "p") * on, len(area)),
            "QD": np.bincount(at, self.get("loads", "q") * on, len(area)),
            "BUS_AREA": _numbered(area, zero=True),
            "VM": self.get("buses", "vm_start", 1.0),
            "ZONE": np.ones(len(area)),
        }
        self.note_lost(
            ~blanks(area) & (area != given["BUS_AREA"].astype(str)), "the names of areas (they are numbered)"
        )
        self.add("bus", columns.BUS[:13], given)

    def _generators(self) -> None:
        up, down = self.get("generators", "ramp_up"), self.get("generators", "ramp_down")
        self.note_lost(up != down, "a ramp_up that differs from ramp_down (the lower is written)")
        given = self.same("generators", columns.SAME_GEN | columns.PQ_CURVE) | {
            "GEN_BUS": self.bus("generators"),
            "VG": self.get("generators", "v_set", 1.0),
            "MBASE": np.full(len(up), self.scalars["baseMVA"]),
            "GEN_STATUS": self.get("generators", "in_service") * self.get("generators", "on", 1.0),
            "RAMP_30": _zero_for_none(np.minimum(up, down) / 2),
        }
        ratio = self.get("generators", "q_per_p", np.nan)
        full = ratio * given["PMIN"]  # MATPOWER takes a load's power factor from its limits
        low, high = np.minimum(full, 0), np.maximum(full, 0)
        tied = (given["PMIN"] < 0) & (given["PMAX"] == 0) & (given["QMIN"] <= low) & (high <= given["QMAX"])
        given["QMIN"], given["QMAX"] = np.where(tied, low, given["QMIN"]), np.where(tied, high, given["QMAX"])
        given["QG"] = np.where(np.abs(given["QG"] - ratio * given["PG"]) > 1e-6, ratio * given["PG"], given["QG"])
        implied = power_factor(Matrix(self.add("gen", columns.GEN[:21], given), columns.GEN, Origin("gen")))
        differs = ~np.isclose(implied, ratio, equal_nan=True) & ~(tied & (ratio == 0))
        self.note_lost(
            differs, "generators.q_per_p as it is (MATPOWER fixes it, from the limits, just where p_max is 0)"
        )

    def _branches(self) -> None:
        low, high = self.get("branches", "angle_min"), self.get("branches", "angle_max")
        rating, emergency = self.get("branches", "rating"), self.get("branches", "emergency_rating")
        self.note_lost(np.isinf(emergency) & np.isfinite(rating), "an unlimited emergency_rating")
        given = self.same("branches", columns.SAME_BRANCH | {"in_service": "BR_STATUS"}) | {
            "F_BUS": self.bus("branches", "from_bus"),
            "T_BUS": self.bus("branches", "to_bus"),
            "RATE_A": _zero_for_none(rating),
            "RATE_B": _zero_for_none(emergency),
            "RATE_C": _zero_for_none(emergency),
            "TAP": np.where((tap := self.get("branches", "tap")) == 1, 0.0, tap),
            "ANGMIN": np.maximum(low, -360),
            "ANGMAX": np.where((low == 0) & (high == 0), _ALMOST_ZERO, np.minimum(high, 360)),
        }
        self.add("branch", columns.BRANCH[:13], given)

    def _generator_costs(self) -> None:
        fuel = self.get("generators", "fuel_price")
        active = [fuel * self.get("generators", f"c{power}") for power in range(4)]
        reactive = [self.get("generators", f"q_c{power}") for power in range(3)]
        rows = self._cost_rows("generators", active, "cost_points")
        starts, stops = self.get("generators", "startup_cost"), self.get("generators", "shutdown_cost")
        for row, start, stop in zip(rows, starts, stops, strict=True):
            row[1:3] = start, stop
        if np.any(reactive) or len(self.case.q_cost_points):
            rows += self._cost_rows("generators", reactive, "q_cost_points")
        self._add_costs("gencost", rows)

    def _cost_rows(self, table: str, coefficients: list[np.ndarray], points: str) -> list[list[float]]:
        """Return a row of gencost or dclinecost for each element: its curve if it has one, or else its polynomial."""
        curves, rows, higher_terms = cost_points(self.case, points), [], []
        for name, terms in zip(self.case.names(table), np.column_stack(coefficients).tolist(), strict=True):
            if name in curves:
                x = curves[name][0] * self.megawatts
                pairs = np.column_stack([x, curves[name][1] + terms[0] + terms[1] * x])
                rows.append([columns.PIECEWISE, 0, 0, len(x), *pairs.ravel().tolist()])
                higher_terms += terms[2:]
            else:
                terms = terms if terms[-1] else terms[:3]
                rows.append([columns.POLYNOMIAL, 0, 0, len(terms), *reversed(terms)])
        self.note_lost(np.array(higher_terms), f"a quadratic or cubic cost on top of {points}")
        return rows

    def _add_costs(self, key: str, rows: list[list[float]]) -> None:
        width = max(map(len, rows), default=len(columns.COST))
        padded = [row + [0.0] * (width - len(row)) for row in rows]
        self.matrices[key] = columns.COST, np.array(padded, dtype=float).reshape(-1, width)

    def _links(self) -> None:
        given = self.same("links", columns.SAME_DCLINE | {"in_service": "BR_STATUS"}) | {
            "F_BUS": self.bus("links", "from_bus"),
            "T_BUS": self.bus("links", "to_bus"),
            "VF": self.get("links", "v_from_set", 1.0),
            "VT": self.get("links", "v_to_set", 1.0),
        }
        given["PT"] = given["PF"] - given["LOSS0"] - given["LOSS1"] * np.abs(given["PF"])
        self.note_lost(
            (given["PMIN"] < 0) & (given["LOSS1"] != 0), "a link's loss1 in reverse flow (it becomes a gain)"
        )
        self.add("dcline", columns.DCLINE[:17], given)
        coefficients = [self.get("links", f"c{power}") for power in range(3)]
        self._add_costs("dclinecost", self._cost_rows("links", coefficients, "link_cost_points"))

    def _storage(self) -> None:
        rates = {"p_charge_max": "charge_rating", "p_discharge_max": "discharge_rating", "in_service": "status"}
        given = self.same("storage", columns.SAME_STORAGE | rates) | {"storage_bus": self.bus("storage")}
        given["energy"] = given["energy_rating"] * self.get("storage", "soc_initial")
        self.note_lost(self.text("storage", "terminal") != "free", "storage.terminal (it becomes free)")
        self.add("storage", columns.STORAGE, {**given, "thermal_rating": np.inf})

    def _names(self) -> None:
        """Keep names that differ from MATPOWER's numbering as labels, where the format has a place for them."""
        case = self.case
        theirs = {
            table: [f"{stem}{row + 1}" for row in range(len(case.names(table)))] for table, stem in _STEMS.items()
        }
        theirs["buses"] = list(map(str, self.bus_numbers.tolist()))
        theirs["loads"] = [f"load{number}" for number in self.bus("loads").tolist()]
        renamed = [table for table, names in theirs.items() if names != case.names(table)]
        extra = {(table, column) for table, column, _ in case.extra_columns() if column in case.table(table)}
        for key, (table, column) in columns.LABELS.items():
            if column == "label" and table in renamed:
                self.labels[key] = case.names(table)
            elif (table, column) in extra:
                self.labels[key] = ["" if pd.isna(text) else str(text) for text in self.text(table, column)]
        if renamed:
            kept = [key for key, (table, column) in columns.LABELS.items() if column == "label" and table in renamed]
            labelled = f", and keep their names in {', '.join(kept)}" if kept else ""
            self.lost.append(f"the names of {', '.join(renamed)} (they are numbered{labelled})")

    def _list_unwritten(self) -> None:
        """Add to `lost` each setting, table and column that holds data and was not written."""
        case = self.case
        if len(case.periods) > 1:
            self.lost.append(f"{len(case.periods)} periods (the first is written)")
        self.note_lost(case.column("periods", "weight") != 1, "periods.weight")
        self.lost += [f"the {key} setting" for key in ("currency", "network") if getattr(case, key) != SETTINGS[key]]
        for table, schema in SCHEMA.items():
            if table in (*_CURVES, "periods") or not len(case.column(table, schema.fields[0].name)):
                continue
            if table not in (*_STEMS, "buses", "loads"):
                self.lost.append(f"the {table} table")
                continue
            for column in (column for column in schema.fields if (table, column.name) not in self._read):
                values = case.array(table, column.name)[0]
                is_set = ~np.isnan(values) if column.default is None else values != column.default
                self.note_lost(is_set, f"{table}.{column.name}")
        self.lost += [
            f"{table}.{column}" for table, column, _ in case.extra_columns() if (table, column) not in self._read
        ]


def _zero_for_none(limits: np.ndarray) -> np.ndarray:
    """Write limits as MATPOWER does: 0 for no limit, and a tiny number for a limit of 0."""
    return np.where(np.isinf(limits), 0.0, np.where(limits == 0, _ALMOST_ZERO, limits))


def _numbered(names: np.ndarray, zero: bool = False) -> np.ndarray:
    """Return the names as numbers if they all are counting numbers, or else 1, 2, ... in order of appearance."""
    if all(name is not None and (_POSITIVE_INTEGER.fullmatch(name) or (zero and name == "0")) for name in names):
        return names.astype(np.int64)
    return pd.factorize(names, use_na_sentinel=False)[0] + 1
