"""Which columns of a load profile hold demand, and for which loads: all of them, an area's, or a single one."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import cells
from dispatchmodels.case.content import Content
from dispatchmodels.case.profile_measures import FACTOR_WORDS, split_profile_header
from dispatchmodels.case.series import element_of, is_remark
from dispatchmodels.case.tables import RawTable, warn
from dispatchmodels.case.units import cell_unit
from dispatchmodels.errors import CaseError
from dispatchmodels.words import closest, fold, some_names, some_of, suggestion

AREAS = "areas"  # the value of `column` that reads each column as an area
TOTAL = "total"  # the value of `column` that adds up all the columns, unless one has this header
CHOOSE = "with column= (--load-column)"
_DEMAND_WORDS = re.compile(
    r"(total|system|actual|grid|integrated)*(loads?|demand|consumption|power|pd?|total)(value|\(gridload\))?"
    r"|value|netzlast|gesamt(\(netzlast\))?|nd|nationaldemand|indo|initialdemandoutturn|ercot|rto|pjmrto"
)
_TOTAL_WORDS = ("total", "sum")
_SAMPLE = 100  # this many distinct cells are tested to tell whether a column holds numbers


@dataclass(frozen=True)
class Target:
    """A column of a profile, and the rows of the loads that it sets."""

    at: int
    rows: np.ndarray
    kind: str  # "case", "area" or "load"


def holds_numbers(raw: RawTable, at: int) -> bool:
    """Return whether a sample of the cells of the column at this position has any number."""
    sample = pd.unique(raw.columns[at][:: max(1, len(raw) // (20 * _SAMPLE))])[:_SAMPLE].tolist()
    numbers = cells.objects([cell_unit(cell)[0] if isinstance(cell, str) else cell for cell in sample])
    return not np.isnan(cells.numbers(numbers, raw.read_number)[0]).all()


def listed(raw: RawTable, positions: Iterable[int]) -> str:
    """Return the headers of the columns at these positions, as text for a message."""
    return some_of((cells.show(raw.headers[at]) for at in positions), 40)


def find_column(raw: RawTable, column: str) -> int:
    """Return the position of the column that a user chose, by its header with or without the unit."""
    headers = [cells.as_text(header) or "" for header in raw.headers]
    for wanted, spellings in (
        (column, headers),
        (fold(column), map(fold, headers)),
        (fold(column), map(_name, headers)),
    ):
        found = [at for at, spelling in enumerate(spellings) if spelling == wanted]
        if len(found) == 1:
            return found[0]
        if found:
            raise CaseError(
                f"{raw.origin.source}: {column!r} could be any of {listed(raw, found)}; give its whole header"
            )
    numeric = listed(raw, (at for at in range(len(headers)) if holds_numbers(raw, at))) or "none"
    raise CaseError(
        f"{raw.origin.source} has no column {column!r}; those with numbers are {numeric}{suggestion(column, headers)}"
    )


def demand_column(raw: RawTable, candidates: Sequence[int]) -> int | None:
    """Return the one column that is headed as the demand, or else the one that is the sum of the others."""
    named = [at for at in candidates if _DEMAND_WORDS.fullmatch(_name(raw.headers[at]))]
    return named[0] if len(named) == 1 else _sum_of_others(raw, candidates)


def _sum_of_others(raw: RawTable, candidates: Sequence[int]) -> int | None:
    """Return the position of the one column that equals the sum of the other candidates, or None."""
    if len(candidates) < 3:
        return None
    values = np.column_stack([cells.numbers(raw.columns[at][:1000], raw.read_number)[0] for at in candidates])
    values = values[np.isfinite(values).all(axis=1)]
    is_sum = np.isclose(2 * values, values.sum(axis=1, keepdims=True), rtol=1e-3, atol=0).all(axis=0)
    return candidates[int(is_sum.argmax())] if len(values) > 1 and is_sum.sum() == 1 else None


def _name(header: Any) -> str:
    """Return a header without its unit, its case and its spaces."""
    return fold(split_profile_header(header)[0])


class LoadFinder:
    """Finds the loads of a case that a profile's headers name."""

    def __init__(self, content: Content) -> None:
        self._loads, self._buses = content.tables["loads"], content.tables["buses"]

    @cached_property
    def _load_by_bus(self) -> dict[str, int]:
        """The row of each load that is alone at its bus, by the headers `7` and `bus 7`."""
        bus = pd.Index(self._loads["bus"])
        alone = np.flatnonzero(~bus.duplicated(keep=False)).tolist()
        return {fold(f"{prefix}{bus[row]}"): row for row in alone for prefix in ("", "bus")}

    @cached_property
    def _loads_by_area(self) -> dict[str, np.ndarray]:
        """The rows of the loads in each area."""
        area = pd.Series(self._buses["area"][self._buses.find(self._loads["bus"].tolist())], dtype=object)
        empty = {name: np.array([], dtype=int) for name in dict.fromkeys(self._buses["area"].tolist()) if name}
        return empty | area.groupby(area).indices

    @cached_property
    def _area_by_header(self) -> dict[str, str]:
        prefixes = ("area", "zone", "region", "")
        return {fold(f"{prefix}{area}"): area for prefix in prefixes for area in self._loads_by_area}

    def load(self, header: Any) -> int:
        """Return the row of the load that a header names, by its name or its bus; -1 for none."""
        row = -1 if header == "factor" else element_of(self._loads, header)[0]
        return row if row >= 0 else self._load_by_bus.get(_name(header), -1)

    def area(self, header: Any) -> str | None:
        """Return the area that a header such as `north` or `zone 2` names, or None."""
        text = cells.as_text(header) or ""
        if text in self._loads_by_area:
            return text
        return self._area_by_header.get(fold(text)) or self._area_by_header.get(_name(text))

    def names_loads(self, header: Any) -> bool:
        """Return whether a header names a load or an area."""
        return self.load(header) >= 0 or self.area(header) is not None

    def areas_named(self, headers: Iterable[Any]) -> int:
        """Return how many different areas these headers name."""
        return len({self.area(header) for header in headers} - {None})

    def targets(self, raw: RawTable, candidates: list[int], column: str | None) -> list[Target]:
        """Return the columns to use, each with its loads. `column` is the user's choice among the candidates."""
        source = raw.origin.source
        if column is not None and column in raw.headers:
            return self._chosen(raw, raw.headers.index(column))
        if column == AREAS:
            return self._by_area(raw, candidates)
        if column is not None:
            raise CaseError(f"{source}: the column {column!r} gives the periods, so it cannot be the demand")
        of_loads = [at for at in candidates if self.load(raw.headers[at]) >= 0]
        of_areas = [at for at in candidates if self.area(raw.headers[at])]
        factors = [at for at in candidates if at not in of_loads and _name(raw.headers[at]) == "factor"]
        if len(factors) == 1:
            if of_loads or of_areas:
                warn(f"{source}: the column factor is used, and the columns of single loads or areas are not")
            return self._for_all(factors[0])
        if set(of_areas) > set(of_loads):
            return self._by_area(raw, candidates)
        if of_loads:
            targets = self._by_load(raw, candidates)
            rows_of_areas = [self._loads_by_area[self.area(raw.headers[at]) or ""] for at in of_areas]
            if of_areas == of_loads and any(len(rows) > 1 for rows in rows_of_areas):
                warn(
                    f"{source}: the columns {listed(raw, of_loads)} are read as single loads, though the case also has "
                    f"areas of these names; for the areas, give column='{AREAS}' (--load-column {AREAS})"
                )
            return targets
        at = _whole_demand(raw, candidates)
        self._refuse_unknown_load(raw, at)
        return self._for_all(at)

    def _for_all(self, at: int) -> list[Target]:
        """Return the one target by which the column at this position sets all the loads."""
        return [Target(at, np.arange(len(self._loads)), "case")]

    def _chosen(self, raw: RawTable, at: int) -> list[Target]:
        """Return the target of a column that the user chose: its area, its load, or else all the loads."""
        header = raw.headers[at]
        if self.area(header):
            return self._by_area(raw, [at])
        is_bare_number = _name(header).isdecimal() and element_of(self._loads, header)[0] < 0
        return self._by_load(raw, [at]) if self.load(header) >= 0 and not is_bare_number else self._for_all(at)

    def _by_load(self, raw: RawTable, candidates: list[int]) -> list[Target]:
        """Return a target for each column that names a load, and refuse other columns of numbers but a total."""
        source, targets, faults = raw.origin.source, dict[int, Target](), []
        for at in candidates:
            row, header = self.load(raw.headers[at]), cells.show(raw.headers[at])
            if row in targets:
                faults.append(f"{source}: the column {header} appears twice")
            elif row >= 0:
                targets[row] = Target(at, np.array([row]), "load")
            elif not is_remark(raw, at) and _name(raw.headers[at]) not in _TOTAL_WORDS:
                faults.append(f"{source}: the column {header} is not a load, nor a bus with one load")
        if faults:
            raise CaseError([*faults, f"{source}: to use one column alone, choose it {CHOOSE}"])
        return list(targets.values())

    def _by_area(self, raw: RawTable, candidates: list[int]) -> list[Target]:
        """Return a target for each column that names an area, and report the columns and areas that are left over."""
        source, targets, others = raw.origin.source, dict[str, Target](), []
        for at in candidates:
            area = self.area(raw.headers[at])
            if area in targets:
                raise CaseError(f"{source}: the area {area!r} has two columns; choose one {CHOOSE}")
            if area is None:
                others.append(at)
            else:
                targets[area] = Target(at, self._loads_by_area[area], "area")
        others = _with_numbers(raw, others)
        total = demand_column(raw, [*(target.at for target in targets.values()), *others]) if others else None
        others = [at for at in others if at != total]
        absent = [area for area, rows in self._loads_by_area.items() if len(rows) and area not in targets]
        if not targets or (others and absent):
            lacking = f"its areas {some_names(absent)} have no column" if absent else "its buses have no area"
            raise CaseError(
                f"{source}: the columns {listed(raw, others)} are not areas of the case, and {lacking}; "
                f"give them the same names, or choose one column {CHOOSE}"
            )
        if others:
            warn(f"{source}: the columns {listed(raw, others)} are not areas of the case, and are left out")
        if absent:
            warn(f"{source}: only the loads in {some_names(targets)} follow it; those in {some_names(absent)} do not")
        return list(targets.values())

    def _refuse_unknown_load(self, raw: RawTable, at: int) -> None:
        """Refuse a lone column such as `load77`: it is meant for one load, and must not scale them all."""
        header = raw.headers[at]
        name = _name(header)
        if not isinstance(header, str) or _DEMAND_WORDS.fullmatch(name) or FACTOR_WORDS.fullmatch(name):
            return
        if re.fullmatch(r"(bus|load|area)?\d+", name) or closest(name, self._loads.position):
            raise CaseError(
                f"{raw.origin.source}: the column {cells.show(header)} is not a load, nor a bus with one load, nor an "
                f"area; a column for all loads is named factor or demand, or is chosen {CHOOSE}"
            )


def _with_numbers(raw: RawTable, candidates: list[int]) -> list[int]:
    """Return the columns that hold numbers, and warn of the others."""
    numeric = [at for at in candidates if holds_numbers(raw, at)]
    if words := [at for at in candidates if at not in numeric]:
        verbs = ("column", "holds", "is") if len(words) == 1 else ("columns", "hold", "are")
        warn(f"{raw.origin.source}: the {verbs[0]} {listed(raw, words)} {verbs[1]} no numbers and {verbs[2]} left out")
    return numeric


def _whole_demand(raw: RawTable, candidates: list[int]) -> int:
    """Return the column for all loads, in a profile whose headers name no load and no area."""
    source = raw.origin.source
    named = [at for at in candidates if _DEMAND_WORDS.fullmatch(_name(raw.headers[at]))]
    if len(candidates) > 1:  # an empty column of actual load must not give way to the forecast beside it
        numeric = _with_numbers(raw, [at for at in candidates if at not in named])
        candidates = [at for at in candidates if at in numeric or at in named]
    if len(candidates) == 1:
        return candidates[0]
    at = demand_column(raw, candidates)
    if at is None:
        found = f"choose one of {listed(raw, candidates)} {CHOOSE}, or '{TOTAL}' for their sum"
        found = found if candidates else "no other column has numbers"
        raise CaseError(
            f"{source}: the column factor is missing, and no column is named after a load or an area; {found}"
        )
    others = some_of((cells.show(raw.headers[other]) for other in candidates if other != at), 8)
    warn(
        f"{source}: the column {cells.show(raw.headers[at])} is used, and the others are not ({others}); "
        f"choose another {CHOOSE}"
    )
    return at
