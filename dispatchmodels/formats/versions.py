"""Finding the version of the stored format that a case needs, and its plug-ins.

Format 1 has the tables of the first release. Format 2 adds all later tables and series, and the setting `plugins`.
"""

from __future__ import annotations

from typing import Any

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.headers import match_header
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.registry.plugins import missing_device, package_of


def format_settings(case: Case) -> dict[str, Any]:
    """Return the settings `format`, the oldest that can hold the case, and `plugins`, if the case uses any."""
    used = [table for table, schema in SCHEMA.items() if schema.format_version > 1 and _is_stored(case, table)]
    settings: dict[str, Any] = {"format": max(map(first_format, [*used, *case._content.series]), default=1)}
    packages = {table: package_of(device) for table, device in registry.plugin_devices().items() if table in used}
    if packages:
        settings["plugins"] = "; ".join(f"{table} ({name})" if name else table for table, name in packages.items())
    return settings


def first_format(key: str) -> int:
    """Return the first version of the format that has a table, or a series named as "table.column"."""
    table, dot, header = key.partition(".")
    column = match_header(table, header)[0] if dot else None
    return max(SCHEMA[table].format_version, column.series_format if column else 1)


def _is_stored(case: Case, table: str) -> bool:
    """Return whether a table has rows, or columns of the user's own."""
    columns = case.stated(table)
    return any(map(len, columns.values())) or bool(columns.keys() - {"name", *SCHEMA[table].columns})


def require_plugins(listed: Any, source: str) -> None:
    """Refuse a stored case whose setting `plugins` names a device that is not registered. Nothing is imported."""
    if not isinstance(listed, str):
        raise CaseError(f'{source}: plugins must be a text such as "heat_pumps; boilers", not {listed!r:.60}')
    entries = [entry.partition("(") for entry in listed.split(";") if entry.strip()]
    faults = [
        f"{source}: {missing_device(table.strip(), package.strip(') '))}"
        for table, _, package in entries
        if table.strip() not in SCHEMA
    ]
    if faults:
        raise CaseError(faults)


def tables_of(version: float) -> list[str]:
    """Return the tables that a stored case of this format may have."""
    return [table for table, schema in SCHEMA.items() if schema.format_version <= version]
