"""What a siting study may choose, and the case that each choice leads to."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.equipment import annuity, battery_energy
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.model.services.candidates import Candidate

_TABLE = "storage_candidates"


class Design(NamedTuple):
    """A bus and a size for each candidate. If `sizes` is None, the dispatch model chooses them."""

    buses: tuple[str, ...]
    sizes: tuple[float, ...] | None = None


@dataclass(frozen=True)
class Choices:
    """The `candidates` of a case's table storage_candidates, by name, with the buses and sizes that each may have."""

    case: Case
    candidates: dict[str, Candidate]

    @classmethod
    def of(cls, case: Case) -> Choices:
        table, buses = case.active.table(_TABLE), case.active.names("buses")
        if table.empty:
            raise CaseError(
                f"The case has no {_TABLE} in service, so there is nothing to site. "
                "The example microgrid-siting shows that table."
            )
        existing = set(case.names("storage"))
        faults = [
            f"{_TABLE}, {name}: a battery in storage has this name too" for name in table.index if name in existing
        ]
        candidates = {}
        for name, row in table.iterrows():
            listed = buses if pd.isna(row["bus"]) else [row["bus"]] if row["bus"] in buses else row["bus"].split(";")
            if not (allowed := tuple(bus for bus in dict.fromkeys(listed) if bus in buses)):
                faults.append(f"{_TABLE}, {name}: none of its buses is in service")
            limits = np.array(row[["energy_max", "charge_rate", "discharge_rate"]], float)
            cost = row["annual_cost"]
            if np.isnan(cost):
                cost = row["price"] * annuity(row["interest"], row["years"])
            largest, charge, discharge = np.where(np.isnan(limits), np.inf, limits).tolist()
            least = float(row["energy_min"])
            candidates[name] = Candidate(allowed, least, largest, charge, discharge, annual_cost=float(cost))
        if faults:
            raise CaseError(faults)
        return cls(case, candidates)

    def at_first_buses(self) -> Choices:
        """Return the choices with each candidate at its first bus, for a network on which all buses are alike."""
        return replace(
            self,
            candidates={s: replace(candidate, buses=candidate.buses[:1]) for s, candidate in self.candidates.items()},
        )

    def capped(self) -> Choices:
        """Return the choices with the upper end of each candidate's `size_ranges` as its `energy_max`."""
        limits = zip(self.candidates.items(), self.size_ranges[:, 1].tolist(), strict=True)
        return replace(self, candidates={s: replace(candidate, energy_max=most) for (s, candidate), most in limits})

    @cached_property
    def table(self) -> pd.DataFrame:
        return self.case.active.table(_TABLE)

    @cached_property
    def size_ranges(self) -> np.ndarray:
        """Each candidate's least and greatest size. With no `energy_max`, the greatest could serve the whole load."""
        case = self.case.active
        load = np.abs(case.array("loads", "p")).sum(axis=1)
        energy = (load * case.periods["hours"]).groupby(case.periods["block"]).sum().max()
        usable = (self.table["soc_max"] - self.table["soc_min"]).clip(lower=0.1) * self.table["discharge_efficiency"]
        ranges = []
        for name, candidate in self.candidates.items():
            enough = max(energy / usable[name], load.max() / (candidate.discharge_rate or np.inf))
            largest = candidate.energy_max if candidate.energy_max < np.inf else candidate.energy_min + enough
            ranges.append((candidate.energy_min, largest))
        return np.array(ranges, float)

    def sample(self, rng: np.random.Generator) -> Design:
        """Return a random design, uniform among the buses and within the `size_ranges`."""
        buses = tuple(candidate.buses[rng.integers(len(candidate.buses))] for candidate in self.candidates.values())
        return Design(buses, tuple(rng.uniform(*self.size_ranges.T).tolist()))

    def nothing(self) -> Design:
        """Return the design with no new storage. Its batteries have size 0, so that users' parts still find them."""
        return Design(
            tuple(candidate.buses[0] for candidate in self.candidates.values()), (0.0,) * len(self.candidates)
        )

    def investment(self, design: Design) -> float:
        """Return the annual cost of a design's batteries."""
        assert design.sizes is not None
        return sum(
            candidate.annual_cost * size for candidate, size in zip(self.candidates.values(), design.sizes, strict=True)
        )

    def built(self, design: Design) -> Case:
        """Return the case with a design's batteries, and any columns of the user's own, in its table storage."""
        sizes = np.array(design.sizes)
        chosen = {"bus": list(design.buses), "energy_max": sizes}
        chosen |= {f"p_{way}_max": sizes * self._finite(f"{way}_rate") for way in ("charge", "discharge")}
        only_of_candidates = SCHEMA[_TABLE].columns.keys() - SCHEMA["storage"].columns.keys()
        new = pd.DataFrame(
            {k: v for k, v in self.case.active.stated(_TABLE).items() if k not in only_of_candidates} | chosen
        )
        if self.case.names("storage"):
            new = pd.DataFrame(self.case.storage.reset_index().to_dict("records") + new.to_dict("records"))
        return self.case.replace(storage=new)

    def placement(self, design: Design) -> pd.DataFrame:
        """Return the table of a design's buses, sizes and annual costs, by candidate."""
        sizes, voltage = np.array(design.sizes), self.table["voltage"].to_numpy(float)
        columns = {"bus": list(design.buses), "energy_max": sizes}
        if not np.isnan(voltage).all():
            columns["amp_hours"] = sizes / (voltage * battery_energy(1, 1, power_unit=self.case.power_unit))
        columns["investment"] = sizes * [candidate.annual_cost for candidate in self.candidates.values()]
        return pd.DataFrame(columns, self.table.index)

    def twins(self) -> list[int]:
        """Return, for each candidate, the position of the first candidate with identical data."""
        rows = self.table.astype(str).to_numpy().tolist()
        return [rows.index(row) for row in rows]

    def pooled(self) -> Choices:
        """Return the choices with identical candidates merged into one, for the relaxation, which can divide it again.

        The merged candidate's c2 is divided by their number, since that is what equal shares cost together.
        """
        case, twins, names = self.case, self.twins(), list(self.candidates)
        for first, copies in Counter(twins).items():
            if copies > 1 and len(self.candidates[names[first]].buses) > 1:
                others = [name for name, twin in zip(names, twins, strict=True) if twin == first][1:]
                case = case.scale(_TABLE, names[first], energy_min=copies, energy_max=copies, c2=1 / copies)
                case = case.set(_TABLE, others, in_service=False)
        return self if case is self.case else Choices.of(case)

    def _finite(self, column: str) -> np.ndarray:
        """Return a column of the candidates, with NaN in place of an infinite value."""
        values = self.table[column].to_numpy(float)
        return np.where(np.isinf(values), np.nan, values)
