"""Converting pandapower's buses and branches.

pandapower's own code applies the standard types, tap changers and switches, to a copy of the network.
"""

from __future__ import annotations

import copy
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import RowBlock, outages_of_one_circuit
from dispatchmodels.formats.matpower.columns import BRANCH, BUS, BUS_KINDS, SAME_BRANCH
from dispatchmodels.formats.pandapower.net import Net

V_MIN, V_MAX = 0.0, 2.0  # pandapower's voltage limits for a bus that gives none
_WINDINGS = ("hv", "mv", "lv")


class Grid:
    """A network's buses and branches.

    Buses that closed switches join become one, named after the first. Buses that pandapower adds are aux1, aux2, ...
    """

    def __init__(self, net: Net) -> None:
        self.net = net
        ppc, self._lookups = _bus_branch_model(net.tables)
        bus = dict(zip(BUS, ppc["bus"].real.T, strict=False))
        bus_index = net.tables["bus"].index.to_numpy()
        at = self._lookups["bus"][bus_index]
        ends = ppc["branch"][:, :2].real.astype(int)
        names, labels = np.full((2, len(ppc["bus"])), None, dtype=object)
        names[at[::-1]], labels[at[::-1]] = [str(index) for index in bus_index[::-1]], net.labels("bus")[::-1]
        added = np.setdiff1d(ends, at)
        names[added] = [f"aux{number + 1}" for number in range(len(added))]
        self._names, self._kept = names, np.r_[pd.unique(at), added]

        self._v_min, self._v_max = np.full(len(names), V_MIN), np.full(len(names), V_MAX)
        self._fixed_voltage = np.full((len(net.periods), len(names)), np.nan)
        self.limit_voltage(at, net.column("bus", "min_vm_pu"), net.column("bus", "max_vm_pu"))
        self.branches = self._branches(ppc["branch"].real, ends)
        self._bus_columns = {
            "name": names,
            "kind": np.array([BUS_KINDS[int(kind)] for kind in bus["BUS_TYPE"]], dtype=object),
            "base_kv": bus["BASE_KV"],
            "g_shunt": bus["GS"],
            "b_shunt": bus["BS"],
            "va_start": np.where(bus["BUS_TYPE"] == 3, bus["VA"], np.nan),
            "label": labels,
        }
        drawn = np.flatnonzero((bus["PD"] != 0) | (bus["QD"] != 0))  # wards, motors and asymmetric elements
        self.other_loads = {
            "name": "other" + names[drawn],
            "bus": names[drawn],
            "p": bus["PD"][drawn],
            "q": bus["QD"][drawn],
        }

    @property
    def buses(self) -> RowBlock:
        """The rows of `buses`, with the voltage limits and set points that have been applied so far."""
        free = np.isnan(self._fixed_voltage)
        limits = {
            "v_min": np.where(free, self._v_min, self._fixed_voltage),
            "v_max": np.where(free, self._v_max, self._fixed_voltage),
        }
        return {column: values[..., self._kept] for column, values in (self._bus_columns | limits).items()}

    def outages(self) -> dict[str, list[RowBlock]]:
        """Return the table `outages`, in which a line or transformer with `parallel` circuits loses one of them."""
        names = np.concatenate([self.net.names(kind) for kind in ("line", "trafo")])
        circuits = np.concatenate([self.net.column(kind, "parallel", 1) for kind in ("line", "trafo")])
        return outages_of_one_circuit(names, circuits)

    def positions(self, kind: str, column: str = "bus") -> np.ndarray:
        """Return the position of each element's bus in pandapower's bus-branch model."""
        if kind == "xward":  # its source is at an extra bus behind its impedance
            return self._lookups["bus"][self._lookups["aux"].get("xward", np.zeros(0, dtype=int))]
        return self._lookups["bus"][self.net.tables[kind][column].to_numpy(int)]

    def bus_names(self, kind: str, column: str = "bus") -> np.ndarray:
        return self._names[self.positions(kind, column)]

    def limit_voltage(self, at: np.ndarray, low: np.ndarray, high: np.ndarray) -> None:
        """Tighten the voltage limits of the buses at these positions."""
        np.fmax.at(self._v_min, at, low)
        np.fmin.at(self._v_max, at, high)

    def hold_voltage(self, at: np.ndarray, voltage: np.ndarray) -> None:
        """Fix the voltage of the buses at these positions, given as [period, bus]."""
        self._fixed_voltage[:, at] = voltage

    def _branches(self, matrix: np.ndarray, ends: np.ndarray) -> RowBlock:
        from pandapower.pypower import idx_brch

        branch = dict(zip(BRANCH, matrix.T, strict=False))
        names, labels = np.full((2, len(matrix)), None, dtype=object)
        rating = np.where(branch["RATE_A"] > 0, branch["RATE_A"], np.nan)
        for kind, (start, end) in self._lookups["branch"].items():
            if kind == "switch":  # closed ones with an impedance
                names[start:end] = [f"switch_branch{number + 1}" for number in range(end - start)]
            elif kind == "trafo3w":
                names[start:end] = [f"{name}_{winding}" for winding in _WINDINGS for name in self.net.names(kind)]
            else:
                names[start:end], labels[start:end] = self.net.names(kind), self.net.labels(kind)
            if kind in ("switch", "xward"):
                rating[start:end] = np.nan
        on = (branch["BR_STATUS"] > 0) & (ends[:, 0] != ends[:, 1])
        has_gap = np.isnan([branch["BR_R"], branch["BR_X"], branch["BR_B"]]).any(axis=0)  # a Case would take it as 0
        for name in names[on & has_gap]:
            self.net.faults.append(f"{name}: its impedance or charging is NaN; is a value missing?")
        asymmetry = [getattr(idx_brch, f"BR_{part}_ASYM") for part in "RXGB"]
        for name in names[on & matrix[:, asymmetry].any(axis=1)]:
            self.net.faults.append(f"{name}: an impedance that differs between its two ends is not modelled")
        return {
            "name": names,
            "from_bus": self._names[ends[:, 0]],
            "to_bus": self._names[ends[:, 1]],
            **{ours: branch[theirs] for ours, theirs in SAME_BRANCH.items()},
            "g": matrix[:, idx_brch.BR_G],
            "tap": np.where(branch["TAP"] == 0, 1.0, branch["TAP"]),
            "rating": rating,
            "in_service": on,
            "label": labels,
        }


def _bus_branch_model(original: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return pandapower's PYPOWER case for a network, and its lookups from elements to the rows of that case."""
    from pandapower.converter.pypower.to_ppc import to_ppc
    from pandapower.pd2ppc import _pd2ppc

    net = copy.deepcopy(original)
    for kind in ("load", "sgen", "storage"):  # we convert these one by one
        net[kind] = net[kind].iloc[:0]
    for kind in ("gen", "ext_grid", "xward"):
        net[kind]["vm_pu"] = 1.0
    for kind in ("line", "trafo", "trafo3w"):  # without this column, power flow makes up a rating
        if "max_loading_percent" not in net[kind]:
            net[kind]["max_loading_percent"] = np.nan
    try:
        to_ppc(net, init="flat", mode="pf")  # only to set the options: its result omits elements out of service
        ppc, _ = _pd2ppc(net)
    except (UserWarning, ValueError, LookupError, AttributeError, TypeError, FloatingPointError) as error:
        raise CaseError(f"pandapower cannot build this network's model: {error}") from error
    return ppc, net["_pd2ppc_lookups"]
