"""Every table and column of a case. Readers, validation, the docs and the app all come from here."""

from __future__ import annotations

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from typing import Any, TypeVar

from dispatchmodels import registry
from dispatchmodels.case.schema import controls, energy, investments, outages, system
from dispatchmodels.registry.columns import Column as Column
from dispatchmodels.registry.columns import TableSchema
from dispatchmodels.words import fold

V = TypeVar("V")

FORMAT_VERSION = 2  # the newest; a case is saved in the oldest format that has its tables
POWER_UNITS = {"MW": 1e6, "kW": 1e3}
SETTINGS: dict[str, Any] = {
    "name": "case",
    "power_unit": "MW",
    "base_power": 100.0,
    "currency": "$",
    "step_hours": 1.0,
    "network": None,
}


def unit_label(unit: str, power_unit: str, currency: str) -> str:
    """Return a unit of the schema in a case's own units: `money/energy` becomes `$/MWh`."""
    words = {"power": power_unit, "energy": f"{power_unit}h", "size": f"{power_unit}h", "money": currency}
    words |= {"reactive": f"{power_unit[0]}VAr", "apparent": f"{power_unit[0]}VA"}
    return re.sub(r"[a-z]+", lambda word: words.get(word[0], word[0]), unit)


# A table comes after those that it refers to.
BUILT_IN_TABLES: dict[str, TableSchema] = {
    table.name: table for module in (system, controls, outages, energy, investments) for table in module.TABLES
}
REQUIRED_TABLES = ("generators", "loads")


class _TableIndex(Mapping[str, V]):
    """A read-only mapping over the built-in tables, followed by the tables of the plug-ins that are registered."""

    def __init__(self, index: Callable[[Iterable[TableSchema]], dict[str, V]]) -> None:
        self._index = index
        self._built_in = index(BUILT_IN_TABLES.values())

    def _of_plugins(self) -> dict[str, V]:
        return self._index(device.schema for device in registry.plugin_devices().values())

    def __getitem__(self, key: str) -> V:
        return self._built_in[key] if key in self._built_in else self._of_plugins()[key]

    def __iter__(self) -> Iterator[str]:
        return iter([*self._built_in, *self._of_plugins()])

    def __len__(self) -> int:
        return len(self._built_in) + len(self._of_plugins())


SCHEMA = _TableIndex(lambda tables: {table.name: table for table in tables})
NAMED_TABLES = _TableIndex(lambda tables: {table.name: table for table in tables if table.named})
TABLE_BY_HEADER = _TableIndex(lambda tables: {fold(table.name): table.name for table in tables})


def missing_tables(given: Collection[str]) -> list[str]:
    """Return the required tables that are not among these. A grid connection can stand in for the generators."""
    return [
        name for name in REQUIRED_TABLES if name not in given and (name != "generators" or "connections" not in given)
    ]
