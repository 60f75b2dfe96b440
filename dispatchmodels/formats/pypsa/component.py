"""Access to one kind of PyPSA component, with a record of the attributes read, so that none is ignored silently."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.tables import warn
from dispatchmodels.formats.converters import holds_data, varies
from dispatchmodels.words import some_names

# These attributes are descriptions, or apply only to extendable elements or to investment periods.
_NO_EFFECT = {"name", "type", "carrier", "length", "terrain_factor", "weight", "build_year", "lifetime"}
_NO_EFFECT |= {"capital_cost", "overnight_cost", "discount_rate", "fom_cost"}
_NO_EFFECT |= {f"{size}_nom_{ending}" for size in "pse" for ending in ("min", "max", "set")}
_NO_EFFECT |= {"state_of_charge_initial_per_period", "cyclic_state_of_charge_per_period"}
_NO_EFFECT |= {"e_initial_per_period", "e_cyclic_per_period"}


class Component:
    """The attributes of one kind of component as arrays, with a record of those that have been read."""

    def __init__(self, network: Any, kind: str, faults: list[str]) -> None:
        self.source, self.faults = network.components[kind], faults
        self.frame: pd.DataFrame = self.source.static
        self.snapshots = network.snapshots
        self.names = np.array(self.frame.index.astype(str), dtype=object)
        self._read: set[str] = set()
        self.active = self["active"].astype(bool) if "active" in self.frame else np.ones(len(self.names), dtype=bool)

    def __getitem__(self, attribute: str) -> np.ndarray:
        """Return an attribute's value for each element, and refuse elements for which it varies in time."""
        self._read.add(attribute)
        if attribute not in self.source.dynamic or self.source.dynamic[attribute].empty:
            return self.frame[attribute].to_numpy()
        values = self.over_time(attribute)
        self.refuse(varies(values), f"{attribute} cannot vary in time")
        return values[0]

    @property
    def capacity(self) -> str:
        """The name of the attribute that holds an element's capacity: p_nom, s_nom or e_nom."""
        return next((name for name in ("p_nom", "s_nom", "e_nom") if name in self.frame), "")

    @property
    def extendable(self) -> np.ndarray:
        """Whether each element's capacity is to be chosen."""
        return self[f"{self.capacity}_extendable"].astype(bool)

    @property
    def size(self) -> np.ndarray:
        """Each element's capacity. For an extendable element it is one module, which is 1 MW or MWh by default."""
        module, given = self[f"{self.capacity}_mod"].astype(float), self[self.capacity].astype(float)
        self.refuse(np.isnan(given) & ~self.extendable, f"{self.capacity} is NaN")  # it would mean no limit
        return np.where(self.extendable, np.where(module > 0, module, 1.0), given)

    def capital_cost(self) -> np.ndarray:
        """Return each element's cost per unit of capacity for the snapshots, with overnight and fixed costs."""
        costs = getattr(self.source, "periodized_cost", None)  # from PyPSA 1.1 on
        return np.asarray(self["capital_cost"] if costs is None else costs, dtype=float)

    def over_time(self, attribute: str) -> np.ndarray:
        """Return an attribute as [snapshot, element]. Refuse gaps in it, unless it is optional, as `p_set` is."""
        values = self._with_series(attribute)
        if not pd.isna(self.source.defaults["default"].get(attribute)):  # a gap in p_max_pu would mean no limit
            self.refuse(np.isnan(values).any(axis=0), f"{attribute} has a gap (NaN)")
        return values

    def _with_series(self, attribute: str) -> np.ndarray:
        """Return an attribute as [snapshot, element], taken from its time series where it has one."""
        self._read.add(attribute)
        values = np.tile(self.frame[attribute].to_numpy(float), (len(self.snapshots), 1))
        series = self.source.dynamic.get(attribute)
        if series is not None and not series.empty:
            has_series = self.frame.index.isin(series.columns)
            aligned = series.reindex(index=self.snapshots, columns=self.frame.index[has_series])
            values[:, has_series] = aligned.to_numpy(float)
        return values

    def ignore(self, *attributes: str) -> None:
        """Mark attributes as read, so that `refuse_unread` accepts any value of them."""
        self._read.update(attributes)

    def refuse(self, where: np.ndarray | np.bool, cause: str) -> None:
        """Record a fault for the active elements for which `where` is true."""
        if len(names := self.names[where & self.active]):
            self.faults.append(f"{self.source.name} {some_names(names)}: {cause}")

    def warn(self, where: np.ndarray | np.bool, cause: str) -> None:
        """Warn of the active elements for which `where` is true."""
        if len(names := self.names[where & self.active]):
            warn(f"{self.source.name} {some_names(names)}: {cause}")

    def refuse_unread(self) -> None:
        """Refuse each input attribute that was not read and is not at its default, even one that PyPSA adds later."""
        defaults = self.source.defaults
        inputs = defaults[defaults["status"].str.strip().str.startswith("Input")]
        for attribute, default in inputs["default"].items():
            if attribute in _NO_EFFECT or attribute in self._read or attribute not in self.frame:
                continue
            values = self._with_series(attribute) if inputs.at[attribute, "varying"] else self[attribute][None]
            changed = (~pd.isna(values) & (values != default)).any(axis=0)
            self.refuse(changed, f"{attribute} is not modelled")
        for attribute, points in getattr(self.source, "piecewise", {}).items():
            if not points.empty:
                curved = self.frame.index.isin(points.columns.get_level_values("name"))
                self.refuse(
                    curved & (self.extendable if attribute in _NO_EFFECT else True),
                    f"a piecewise {attribute} is not converted",
                )

    def unknown_attributes(self) -> list[str]:
        """Return the attributes that hold data but are not PyPSA's own, such as a user's columns."""
        known = {*self.source.defaults.index, *self._read}
        static = [name for name in self.frame if name not in known and holds_data(self.frame[name])]
        dynamic = [name for name, series in self.source.dynamic.items() if name not in known and not series.empty]
        # PyPSA adds these columns, and the duals mu_..., when it solves a network.
        derived = ("v_nom", "r_pu", "x_pu", "g_pu", "b_pu", "r_pu_eff", "x_pu_eff")
        names = [name for name in dict.fromkeys([*static, *dynamic]) if name not in derived]
        return [f"{self.source.name}.{name}" for name in names if not str(name).startswith("mu_")]
