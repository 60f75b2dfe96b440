"""Batteries whose size and bus are open. They are rows of the storage table, and obey the storage part's equations."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.model.components import Data, members, static, total
from dispatchmodels.model.model import Model
from dispatchmodels.model.parts.storage import ample_rate, energy_rules

HOURS_PER_YEAR = 8760
_UNITS = {"charge": "power", "discharge": "power", "energy": "energy"}

Form = Literal["given", "sized", "spread"]


@dataclass(frozen=True)
class Candidate:
    """A size or rate that has no limit is infinite."""

    buses: tuple[str, ...]
    energy_min: float
    energy_max: float
    charge_rate: float
    discharge_rate: float
    annual_cost: float


def horizons_per_year(case: Case) -> float:
    return HOURS_PER_YEAR / float(counted_hours(case).sum())


@dataclass(frozen=True)
class Candidates:
    """The setting `candidates` of a model. The storage part calls `declare` and `connect`.

    In the form "given", sizes and buses are mutable parameters. In "sized", the sizes are variables with a cost.
    "spread" relaxes that: each candidate may be divided among its buses, as a battery at every one.
    """

    by_name: Mapping[str, Candidate]
    form: Form

    def declare(self, m: Model, case: Case) -> None:
        block, names = m.builtin, list(self.by_name)
        if self.form == "given":
            block.size = pyo.Param(names, mutable=True, initialize=0.0, within=pyo.Reals)
            for name, s, t, least, most in self._limits(m, case, names):
                m.component(name)[s, t].bounds = least * block.size[s], most * block.size[s]
        else:
            ranges = {s: (own.energy_min, own.energy_max) for s, own in self.by_name.items()}
            block.size = pyo.Var(names, bounds=ranges)
            m.describe(block.size, unit="energy", meaning="A new battery's size")
            self._limit_by_size(m, case, m, block, names)
            investment = total(own.annual_cost * block.size[s] for s, own in self.by_name.items())
            m.add_cost("investment", amount=investment / horizons_per_year(case))
        block.storage_size.update(block.size.items())

    def connect(self, m: Model, case: Case) -> list[str]:
        """Inject the power of the candidates that have a choice of bus, and name them."""
        movable = [s for s, own in self.by_name.items() if len(own.buses) > 1]
        sites = [(s, bus) for s in movable for bus in self.by_name[s].buses]
        if self.form == "spread":
            self._spread(m, case, movable, sites)
        else:
            m.builtin.is_at = is_at = pyo.Param(sites, mutable=True, initialize=0.0, within=pyo.Reals)
            for s, bus in sites:
                for t in m.T:
                    m.builtin.p.add(bus, t, is_at[s, bus] * (m.discharge[s, t] - m.charge[s, t]))
        return movable

    def _spread(self, m: Model, case: Case, movable: list[str], sites: list[tuple[str, str]]) -> None:
        """The convex hull of "all of it at one bus": a share at each, which is a battery in its own right."""
        m.builtin.site = site = pyo.Block(list(dict.fromkeys(bus for _, bus in sites)))
        for bus, here in site.items():
            names = [s for s in movable if bus in self.by_name[s].buses]
            here.size = pyo.Var(names, bounds=(0, None))
            m.describe(here.size, unit="energy")
            for name, unit in _UNITS.items():
                here.add_component(name, pyo.Var(names, m.T, bounds=(None if name == "energy" else 0, None)))
                m.describe(here.component(name), unit=unit)
            self._limit_by_size(m, case, here, here, names)
            stored = _constraints(m, here, "stored", "energy")
            for rule, where in energy_rules(m, case, here, here.size):
                for s, t in members(case.names("storage"), where & np.isin(case.names("storage"), names)):
                    stored.add(rule(m, s, t))
            for s, t in here.charge:
                m.builtin.p.add(bus, t, here.discharge[s, t] - here.charge[s, t])

        size_sum, power_sum = (_constraints(m, m.builtin, f"{unit}_of_shares", unit) for unit in ("energy", "power"))
        for s in movable:
            shares = [site[bus] for bus in self.by_name[s].buses]
            size_sum.add(m.builtin.size[s] == total(here.size[s] for here in shares))
            for t in m.T:
                power_sum.add(m.charge[s, t] == total(here.charge[s, t] for here in shares))
                power_sum.add(m.discharge[s, t] == total(here.discharge[s, t] for here in shares))

    def _limit_by_size(self, m: Model, case: Case, store: Any, block: Any, names: list[str]) -> None:
        """Limits in proportion to `block.size`, which is a variable."""
        rows = {unit: _constraints(m, block, f"{unit}_by_size", unit) for unit in ("power", "energy")}
        for name, s, t, least, most in self._limits(m, case, names):
            amount, size = store.component(name)[s, t], block.size[s]
            largest = np.inf if name == "energy" or store is not m else self.by_name[s].energy_max
            amount.bounds = None if least else 0, most * largest if largest < np.inf else None
            rows[_UNITS[name]].add(amount <= most * size)
            if least:
                rows[_UNITS[name]].add(amount >= least * size)

    def _limits(self, m: Model, case: Case, names: list[str]) -> Iterator[tuple[str, str, int, float, float]]:
        """Each variable's name and member, with its least and its greatest value per unit of size."""
        soc_min, soc_max = static(case, "storage", "soc_min", "soc_max")
        ample = Data(case.names("storage"), ample_rate(case))
        for s in names:
            own = self.by_name[s]
            for t in m.T:
                yield "charge", s, t, 0.0, min(own.charge_rate, ample[s, t])
                yield "discharge", s, t, 0.0, min(own.discharge_rate, ample[s, t])
                yield "energy", s, t, soc_min[s], soc_max[s]


def _constraints(m: Model, block: Any, name: str, unit: str) -> Any:
    block.add_component(name, rows := pyo.ConstraintList())
    m.describe(rows, unit=unit, reported=False)
    return rows
