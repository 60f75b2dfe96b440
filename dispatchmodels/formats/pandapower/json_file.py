"""The JSON files that pandapower's `to_json` writes.

pandapower's own reader imports the modules that a file names, and calls their classes. This one makes only tables,
lists and numbers, and keeps any other object, such as a controller, as its bare attributes.
"""

from __future__ import annotations

import json
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.converters import converted_file
from dispatchmodels.formats.extras import require_extra
from dispatchmodels.formats.limits import check_cells
from dispatchmodels.formats.pandapower import from_pandapower

_GEODATA = ("bus_geodata", "line_geodata")  # of no use to a dispatch
_NUMBER_TYPES = {"bool", "boolean", "float32", "float64", "Float64"}
_NUMBER_TYPES |= {f"{kind}{bits}" for kind in ("int", "uint", "Int", "UInt") for bits in (8, 16, 32, 64)}
_LEAST_TIMESTAMP = 10**11  # in milliseconds, which is 1973; no profile counts its steps that high


def from_pandapower_json(content: dict[str, Any], path: Path) -> Case:
    """Convert the parsed content of a pandapower file."""
    require_extra("pandapower", "pandapower", path)
    import pandapower
    from pandapower.convert_format import convert_format

    def convert() -> Case:
        entries = content.get("_object", content)
        entries = json.loads(entries) if isinstance(entries, str) else entries
        net = pandapower.create_empty_network(name=path.stem)
        net.update({key: _decoded(entry) for key, entry in entries.items() if key not in _GEODATA})
        net["name"] = net["name"] or path.stem
        if "format_version" not in entries:  # older files have none, and must not pass for current ones
            net["format_version"] = net["version"]
        return from_pandapower(convert_format(net))

    return converted_file(path, "pandapower", convert)


def _decoded(value: Any) -> Any:
    """Return a JSON value with each of pandapower's tagged objects replaced by plain data."""
    if isinstance(value, list):
        return [_decoded(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "_module" not in value or "_class" not in value:
        return {key: _decoded(item) for key, item in value.items()}
    package, kind, held = str(value["_module"]).partition(".")[0], value["_class"], value.get("_object")
    if (package, kind) == ("pandas", "DataFrame"):
        return _table(value)
    if (package, kind) == ("pandas", "Series"):
        return _decoded(json.loads(value["_object"])["data"])
    if package == "numpy" and str(kind).startswith("bool"):
        return held in (True, "true")
    if package in ("numpy", "pandas", "builtins") or kind in ("function", "method"):
        return _decoded(held)
    attributes = _decoded(json.loads(held) if isinstance(held, str) and held.startswith("{") else held)
    return SimpleNamespace(**attributes) if isinstance(attributes, dict) else SimpleNamespace()


def _table(tagged: dict[str, Any]) -> pd.DataFrame:
    """Return the DataFrame that pandapower stored as a tagged JSON object."""
    held, layout = json.loads(tagged["_object"]), tagged.get("orient", "columns")
    if layout == "split":
        check_cells("a table", len(held["index"]), len(held["columns"]))
        table = pd.DataFrame(held["data"] or None, held["index"], held["columns"], dtype=object)
    elif layout == "columns":
        check_cells("a table", len({row for column in held.values() for row in column}), len(held))
        table = pd.DataFrame(held, dtype=object).rename(index=_as_number, columns=_as_number)
    else:
        raise CaseError(f"a table is laid out as {layout!r:.40}, which pandapower does not write")
    if not len(table):
        table.index = table.index.astype("int64")
    elif table.index.dtype.kind == "i" and table.index.min() >= _LEAST_TIMESTAMP:
        table.index = pd.to_datetime(table.index, unit="ms")
    types = tagged.get("dtype") or {}
    columns = {name: _column(name, table[name], types.get(str(name))) for name in table}
    return pd.DataFrame(columns, table.index)


def _column(name: Any, cells: pd.Series, stated_type: Any) -> pd.Series:
    """Return a table's column with its stated numeric type, or else with each cell decoded. Geodata are dropped."""
    if stated_type in _NUMBER_TYPES:
        lacks_blanks = stated_type.startswith(("int", "uint"))
        return cells.astype("float64" if lacks_blanks and cells.isna().any() else stated_type)
    values = [None] * len(cells) if name == "geo" else [_decoded(cell) for cell in cells]
    return pd.Series(values, cells.index, dtype=object)


def _as_number(label: str) -> int | str:
    return int(label) if label.isascii() and label.isdigit() else label
