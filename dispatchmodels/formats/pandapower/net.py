"""Access to a pandapower network's tables and profiles, and the refusal of elements that are not modelled."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.pandapower.fields import NOT_MODELLED, NOT_MODELLED_DC, warn_of_unknown_fields
from dispatchmodels.words import some_names

_SET_POINTS = ("p_mw", "q_mvar", "scaling", "min_p_mw", "max_p_mw", "min_q_mvar", "max_q_mvar", "vm_pu")
_MAY_VARY = dict.fromkeys(("load", "sgen", "gen", "ext_grid", "storage"), _SET_POINTS)


class Net:
    """A pandapower network's tables as arrays, and the faults found while converting them."""

    def __init__(self, net: Any) -> None:
        self.tables = net
        self.faults: list[str] = []
        self._profiles: dict[tuple[str, str], list[pd.DataFrame]] = {}
        self.periods = pd.DataFrame({"hours": [1.0]})
        self._read_controllers()
        for kind in (*NOT_MODELLED, *NOT_MODELLED_DC):
            if kind in net:
                self.refuse(kind, np.array(True), "not modelled")
        for column in (column for column in net["load"] if column.startswith("const_")):
            self.refuse(
                "load", self.column("load", column, 0) != 0, f"a voltage-dependent load ({column}) is not modelled"
            )
        for kind in ("gen", "sgen"):
            curved = self.flag(kind, "reactive_capability_curve", False)
            self.refuse(kind, curved, "a reactive_capability_curve is not converted")
        for kind, column in (("gen", "p_mw"), ("sgen", "p_mw"), ("sgen", "q_mvar")):
            is_fixed = ~self.flag(kind, "controllable", kind == "gen")  # a blank would leave its output unlimited
            is_blank = np.isnan(self.column(kind, column)) & ~self._has_profile(kind, column)
            self.refuse(kind, is_fixed & is_blank, f"it is not controllable, so it needs a {column}")
        for kind in ("asymmetric_load", "asymmetric_sgen"):
            self.warn(kind, np.array(True), "the sum of its phases counts, as in runpp; runopp leaves it out")
        warn_of_unknown_fields(net)

    def names(self, kind: str) -> np.ndarray:
        """Return the names that a table's elements have in the case, such as gen0."""
        return np.array([f"{kind}{index}" for index in self.tables[kind].index], dtype=object)

    def labels(self, kind: str) -> np.ndarray:
        """Return pandapower's own names for a table's elements."""
        return self.tables[kind]["name"].to_numpy(dtype=object, na_value=None)

    def column(self, kind: str, column: str, blank: float = np.nan) -> np.ndarray:
        """Return a column as numbers, with `blank` for missing values or a missing column."""
        table = self.tables[kind]
        values = table[column].to_numpy(float, na_value=np.nan) if column in table else np.full(len(table), np.nan)
        return np.where(np.isnan(values), blank, values)

    def flag(self, kind: str, column: str, blank: bool) -> np.ndarray:
        return self.column(kind, column, blank) != 0

    def over_time(self, kind: str, column: str, blank: float = np.nan) -> np.ndarray:
        """Return a column as [period, element], taken from its profiles where it has any."""
        values = np.tile(self.column(kind, column, blank), (len(self.periods), 1))
        for profile in self._profiles.get((kind, column), ()):
            values[:, self.tables[kind].index.get_indexer(profile.columns)] = profile.to_numpy(float)
        return values

    def _has_profile(self, kind: str, column: str) -> np.ndarray:
        """Return whether a profile gives this column for each element."""
        profiled = [element for profile in self._profiles.get((kind, column), ()) for element in profile.columns]
        return self.tables[kind].index.isin(profiled)

    def _named(self, kind: str, where: np.ndarray) -> str:
        """Name the chosen elements that are in service, for a message, or return "" if there are none."""
        chosen = self.tables[kind].index[where & self.flag(kind, "in_service", True)]
        return f"{kind} {some_names(chosen)}" if len(chosen) else ""

    def refuse(self, kind: str, where: np.ndarray, cause: str) -> None:
        """Record a fault for the elements in service for which `where` is true."""
        if named := self._named(kind, where):
            self.faults.append(f"{named}: {cause}")

    def warn(self, kind: str, where: np.ndarray, cause: str) -> None:
        """Warn of the elements in service for which `where` is true."""
        if named := self._named(kind, where):
            warn(f"{named}: {cause}")

    def raise_faults(self) -> None:
        if self.faults:
            raise CaseError(self.faults)

    def _read_controllers(self) -> None:
        """Read each ConstControl over a DataFrame as a series.

        Warn of other controllers, which runpp skips by default.
        """
        table = self.tables["controller"]
        follows = np.array(
            [getattr(control, "data_source", None) is not None for control in table["object"]], dtype=bool
        )
        self.warn("controller", ~follows, "left unused, as in runpp and runopp")
        for index, control in table["object"][follows & self.flag("controller", "in_service", True)].items():
            try:
                profile = self._profile(control)
            except (ValueError, KeyError, TypeError) as error:
                self.faults.append(f"controller {index}: its profile cannot be used: {error}")
                continue
            if not self._profiles:
                hours = np.nan if isinstance(profile.index, pd.DatetimeIndex) else 1.0
                self.periods = pd.DataFrame({"hours": hours}, profile.index.rename("period"))
            if not profile.index.equals(self.periods.index):
                self.faults.append(f"controller {index}: its time steps differ from those of the first profile")
            self._profiles.setdefault((control.element, control.variable), []).append(profile)

    def _profile(self, control: Any) -> pd.DataFrame:
        """Return a ConstControl's values with a column for each element, or raise ValueError with the reason."""
        kind, column = getattr(control, "element", None), getattr(control, "variable", None)
        if kind not in _MAY_VARY or column not in _MAY_VARY[kind]:
            raise ValueError(f"{kind}.{column} cannot vary in time")
        if not isinstance(frame := getattr(control.data_source, "df", None), pd.DataFrame):
            raise ValueError("its data source is not a DFData")
        elements, sources = (
            list(x) if pd.api.types.is_list_like(x) else [x] for x in (control.element_index, control.profile_name)
        )
        if not pd.Index(elements).isin(self.tables[kind].index).all():
            raise ValueError(f"it controls a {kind} that is not in the network")
        values = np.broadcast_to(frame[sources].to_numpy(float) * control.scale_factor, (len(frame), len(elements)))
        if not values.size or np.isnan(values).any():
            raise ValueError("it has gaps")
        return pd.DataFrame(values, frame.index, elements)
