"""PyPSA's global constraints on CO2 and energy, and its limits on a generator's energy, as budgets."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.formats.converters import RowBlock
from dispatchmodels.formats.pypsa.component import Component

_CO2 = "co2_emissions"


class Budgets:
    """The rows of `budgets`, and the columns of `generators` that those rows name as their factors.

    A budget counts each period by its hours times its weight. `weighting` is PyPSA's `generators` weighting divided by
    that product.
    """

    def __init__(self, network: Any, units: Component, weighting: np.ndarray) -> None:
        self.rows: list[RowBlock] = []
        self.factors: RowBlock = {}
        self._carriers: pd.DataFrame = network.components["Carrier"].static
        self._units, self._weighting = units, weighting
        if (self._per_carrier(units, _CO2) != 0).any():
            self.factors["co2"] = self._per_output(_CO2)

    def add_energy_limits(self) -> None:
        """Add a budget for each generator that has an `e_sum_min` or an `e_sum_max`."""
        units = self._units
        least, greatest = units["e_sum_min"], units["e_sum_max"]
        limited = (np.isfinite(least) | np.isfinite(greatest)) & units.active
        for position in np.flatnonzero(limited):
            name = units.names[position]
            self._add(f"{name} energy", None, [name], least[position], greatest[position])

    def add_global_constraints(self, limits: Component, stores: Sequence[tuple[Component, str]]) -> None:
        """Add a budget for each limit on primary energy or on a carrier's output.

        `stores` has each kind of storage, with the name of its attribute that makes it cyclic.
        """
        kinds, attributes, senses = limits["type"], limits["carrier_attribute"], limits["sense"]
        for position, name in enumerate(limits.names):
            this, attribute = limits.names == name, attributes[position]
            if kinds[position] == "primary_energy" and attribute in self._carriers:
                counted = [self._per_carrier(part, attribute) != 0 for part in (self._units, *dict(stores))]
                factor = "co2" if attribute == _CO2 else f"carrier {attribute}"
            elif kinds[position] == "operational_limit":
                counted = [part["carrier"] == attribute for part in (self._units, *dict(stores))]
                factor = None
            else:
                unknown = kinds[position] == "primary_energy"
                limits.refuse(
                    this, f"no carrier has {attribute!r}" if unknown else f"{kinds[position]} is not modelled"
                )
                continue
            for (store, cyclic), counts in zip(stores, counted[1:], strict=True):
                store.refuse(
                    counts & ~store[cyclic].astype(bool), f"{name!r} counts its depletion, which is not modelled"
                )
            if not (units := counted[0] & self._units.active).any():
                limits.warn(this, "it limits no generator, and is left out, as in PyPSA")
                continue
            limits.refuse(this & ~np.isin(senses, ("<=", ">=", "==")), "its sense must be <=, >= or ==")
            if factor is not None:
                self.factors[factor] = self._per_output(attribute)
            constant = float(limits["constant"][position])
            least = -np.inf if senses[position] == "<=" else constant
            greatest = np.inf if senses[position] == ">=" else constant
            self._add(name, factor, [] if factor else self._units.names[units].tolist(), least, greatest)

    def _add(self, name: str, factor: str | None, units: list[str], least: float, greatest: float) -> None:
        """Add a budget on the column `factor` times output, or on energy if it is None. No `units` means all units."""
        signs, weighting = self._units["sign"], self._weighting
        is_even = weighting[0] > 0 and np.allclose(weighting, weighting[0], rtol=1e-9, atol=0)
        if factor is None and (signs[np.isin(self._units.names, units)] != 1).any():
            factor = "energy factor"
            self.factors[factor] = np.tile(1 / signs, (len(weighting), 1))
        if is_even:
            least, greatest = least / weighting[0], greatest / weighting[0]
        else:
            per_output = np.ones(len(signs)) if factor is None else self.factors[factor]
            factor = f"weighted {factor or 'energy'}"
            self.factors[factor] = weighting[:, None] * per_output
        listed = ";".join(units) or None
        self.rows.append({"name": [name], "factor": factor, "generators": listed, "min": least, "max": greatest})

    def _per_carrier(self, component: Component, attribute: str) -> np.ndarray:
        """Return an attribute of each element's carrier, which is 0 if it has no carrier."""
        values = pd.to_numeric(self._carriers[attribute], errors="coerce")
        return values.reindex(component["carrier"]).fillna(0).to_numpy(float)

    def _per_output(self, attribute: str) -> np.ndarray:
        """Convert a carrier's attribute, such as CO2, from per unit of fuel to per unit of each generator's output."""
        per_fuel = self._per_carrier(self._units, attribute)
        output = self._units.over_time("efficiency") * self._units["sign"]
        self._units.refuse(
            (per_fuel != 0) & (output == 0).any(axis=0), f"an efficiency of 0 gives infinite {attribute}"
        )
        return np.divide(per_fuel, output, out=np.zeros(output.shape), where=output != 0)
