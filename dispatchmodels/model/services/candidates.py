"""Batteries whose size and bus siting chooses. They are rows of the storage table, and obey its equations."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import pyomo.environ as pyo

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import times
from dispatchmodels.model.devices.storage import add_energy_balance, unlimited_c_rate
from dispatchmodels.model.kit import Model, constraint, parameters, variable
from dispatchmodels.registry import Service

Form = Literal["given", "sized", "spread"]


@dataclass(frozen=True)
class Candidate:
    """A battery that may be built. A size or a rate that has no limit is infinite."""

    buses: tuple[str, ...]
    energy_min: float
    energy_max: float
    charge_rate: float
    discharge_rate: float
    annual_cost: float


class Candidates:
    """The sizes and buses of the candidates in one model.

    In the form "given", sizes and buses are mutable parameters. In "sized", the sizes are variables with a cost.
    "spread" relaxes that: each candidate may be divided among its buses, as a battery at every one.

    Attributes
    ----------
    size
        By candidate, its energy_max.
    is_at
        By candidate and bus, 1 where it stands. Only candidates with a choice of bus have it.
    site
        In the form "spread", by bus, the block that holds the shares there.
    """

    size: Any
    is_at: Any
    site: Any

    def __init__(self, by_name: Mapping[str, Candidate], form: Form) -> None:
        self._by_name, self._form = by_name, form

    @property
    def service(self) -> Service:
        """The record that adds the candidates to a model. It must come before the storage device's record."""
        return Service(name="candidates", declare=self._declare_sizes, equations=self._choose_buses)

    def _declare_sizes(self, m: Model, case: Case) -> None:
        """Put each candidate's size in place of the data in its row of the storage table."""
        store, by_name = parameters(m, "storage"), self._by_name
        if self._form == "given":
            self.size = m.builtin.size = pyo.Param(list(by_name), mutable=True, initialize=0.0, within=pyo.Reals)
        else:
            self.size = variable(
                m, "size", list(by_name), lambda s: by_name[s].energy_min, lambda s: by_name[s].energy_max,
                unit="energy", meaning="A new battery's size",
            )  # fmt: skip
            investment = sum(candidate.annual_cost * self.size[s] for s, candidate in by_name.items())
            m.add_cost("investment", per_year=investment)
        for s in by_name:
            store.energy_max.substitute(s, self.size[s])
            for way in ("charge", "discharge"):
                store[f"p_{way}_max"].substitute(s, [self._rate(m, way, s, t) * self.size[s] for t in m.T])

    def _choose_buses(self, m: Model, case: Case) -> None:
        """Inject the power of each candidate that has a choice of bus at the chosen bus, not at the bus in its row."""
        store = parameters(m, "storage")
        movable = store.names.where(lambda s: s in self._by_name and len(self._by_name[s].buses) > 1)
        sites = [(s, bus) for s in movable for bus in self._by_name[s].buses]
        for s in movable:
            for t in m.T:
                m.inject(store.bus[s], t, m.charge[s, t] - m.discharge[s, t])
        if self._form == "spread":
            self._spread(m, movable, sites)
            return
        self.is_at = m.builtin.is_at = pyo.Param(sites, mutable=True, initialize=0.0, within=pyo.Reals)
        for s, bus in sites:
            for t in m.T:
                m.inject(bus, t, self.is_at[s, bus] * (m.discharge[s, t] - m.charge[s, t]))

    def _spread(self, m: Model, movable: Any, sites: list[tuple[str, str]]) -> None:
        """Relax the choice of bus: divide each candidate into a share at each of its buses, which is a battery itself.

        This is the convex hull of the choices of one bus.
        """
        self.site = m.builtin.site = pyo.Block(list(dict.fromkeys(bus for _, bus in sites)))
        for bus, here in self.site.items():
            self._add_shares(m, here, movable.where(lambda s, bus=bus: bus in self._by_name[s].buses))
            for s, t in here.charge:
                m.inject(bus, t, here.discharge[s, t] - here.charge[s, t])
        shares = {s: [self.site[bus] for bus in self._by_name[s].buses] for s in movable}

        @constraint(m, list(movable), unit="energy", reported=False)
        def size_of_shares(m, s):
            """A candidate's size is that of its shares."""
            return self.size[s] == sum(here.size[s] for here in shares[s])

        @constraint(m, movable, ["charge", "discharge"], m.T, unit="power", reported=False)
        def power_of_shares(m, s, way, t):
            """A candidate's power is that of its shares."""
            return m.component(way)[s, t] == sum(here.component(way)[s, t] for here in shares[s])

    def _add_shares(self, m: Model, here: Any, batteries: Any) -> None:
        """Add to the block of one bus the size, power, energy and energy balance of each candidate's share there."""
        store, keys = parameters(m, "storage"), [(s, t) for s in batteries for t in m.T]
        size = variable(here, "size", list(batteries), 0, unit="energy", reported=False)
        for way in ("charge", "discharge"):
            upper = {(s, t): self._rate(m, way, s, t) * size[s] for s, t in keys}
            variable(here, way, "storage", 0, upper, where=keys, unit="power", reported=False)
        lower, upper = ({(s, t): times(soc[s, t], size[s]) for s, t in keys} for soc in (store.soc_min, store.soc_max))
        variable(here, "energy", "storage", lower, upper, where=keys, unit="energy", reported=False)
        add_energy_balance(m, here, batteries, size)

    def _rate(self, m: Model, way: str, s: str, t: int) -> float:
        """Return a candidate's greatest power per unit of size, for the `way` "charge" or "discharge". It is finite."""
        return min(getattr(self._by_name[s], f"{way}_rate"), unlimited_c_rate(m, s, t))
