"""Expand an entry into a scenario for each combination of its table's rows, grid points and random draws."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case, cells
from dispatchmodels.case.schema import TABLE_BY_HEADER
from dispatchmodels.case.tables import raw_table
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.sheets import read_table
from dispatchmodels.studies.batch import randomness
from dispatchmodels.studies.batch.description import EXPANDING_KEYS, Description, Settings
from dispatchmodels.studies.batch.inputs import locate
from dispatchmodels.studies.batch.keys import KEYS, LISTS, TABLES, WHOLE_NUMBERS
from dispatchmodels.words import fold, suggestion

MOST_SCENARIOS = 1_000_000
_REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks", "description")
_HEADERS = {"name": "name", "scenario": "name"} | {word: f"labels.{word}" for word in _REMARKS}


@dataclass(frozen=True)
class Variant:
    """A scenario, or one choice towards it, as layers of settings. A later layer overrides the earlier ones."""

    name: str = ""
    layers: tuple[Settings, ...] = ()
    labels: dict[str, Any] = field(default_factory=dict)


def expand(description: Description, position: int) -> Iterator[Variant]:
    """Yield the scenarios of the description's entry at this position."""
    entry = description.entries[position]
    if not isinstance(entry, Mapping):
        raise CaseError(f"a scenario is a table of settings or a Case, not {entry!r:.60}")
    layers = [_layer(description.shared, "name", *EXPANDING_KEYS), _layer(entry, "name", *EXPANDING_KEYS)]
    keys_given = description.shared | dict(entry)
    axes = [] if keys_given.get("table") is None else [_rows(keys_given["table"], description.folder)]
    axes += [] if keys_given.get("grid") is None else _grid(keys_given["grid"])
    random = keys_given.get("random")
    if isinstance(random, Mapping) and isinstance(random.get("std"), Mapping):
        random = {**random, "std": dict(_flat(random["std"]))}
    count = math.prod(map(len, axes)) * (1 if random is None else randomness.count_of(random))
    if count > MOST_SCENARIOS:
        raise CaseError(f"{count:,} scenarios are past the limit of {MOST_SCENARIOS:,}; split the batch")
    if random is not None:
        numbered = enumerate(randomness.draws(random), 1)
        marks = {"outages": True} if random.get("outages") else {}
        axes.append([Variant(f"draw{k:04}", (layer,), {"draw": k, **marks}) for k, layer in numbered])
    name = _name(entry["name"]) if "name" in entry else "" if axes else f"scenario{position + 1}"
    for choices in product([Variant(name, tuple(layers))], *axes):
        stacked = tuple(layer for choice in choices for layer in choice.layers)
        labels = {key: value for layer in stacked for key, value in layer.get("labels", {}).items()}
        labels |= {key: value for choice in choices for key, value in choice.labels.items()}
        labels = {key: _label(value) for key, value in labels.items()}
        yield Variant("_".join(choice.name for choice in choices if choice.name), stacked, labels)


def _name(given: Any) -> str:
    """Return a scenario's name as text, or raise a CaseError."""
    if cells.is_blank(given) or isinstance(given, Mapping | list):
        raise CaseError(f"a scenario's name is text that is not blank, not {given!r:.60}")
    return str(given)


def _layer(given: Mapping[Any, Any], *besides: str) -> Settings:
    """Return the settings without the keys `besides`, or raise a CaseError for an unknown key.

    TOML reads a key with unquoted dots as nested tables, so those are joined into dotted keys again.
    """
    layer = {key: value for key, value in given.items() if key not in besides}
    faults = [_unknown(key) for key in layer if key not in KEYS]
    for key in TABLES:
        if isinstance(layer.get(key), Mapping):
            layer[key] = dict(_flat(layer[key]))
        elif key in layer:
            faults.append(f"{key} must be a table, such as {{ {TABLES[key]} }}, not {layer[key]!r:.60}")
    if faults:
        raise CaseError(faults)
    return layer


def _unknown(key: Any) -> str:
    """Return the message for a key that is not a setting, with a hint at what was meant."""
    if fold(str(key).partition(".")[0]) in TABLE_BY_HEADER and "." in str(key):
        return f"{key!r} is not a setting; write set.{key} or scale.{key}"
    return f"{key!r} is not a setting{suggestion(key, [*KEYS, *EXPANDING_KEYS, 'name'])}"


def _flat(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Yield the values of nested tables under dotted keys, such as "loads.*.p"."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _nested(values: Mapping[str, Any]) -> Settings:
    """Return a layer of settings from dotted headers, such as "scale.loads.*.p" and "options.highs.presolve"."""
    layer: Settings = {}
    for header, value in values.items():
        head, _, rest = header.partition(".")
        key = next((known for known in KEYS if fold(known) == fold(head)), header) if head not in KEYS else head
        if rest and key == "options":
            solver, _, option = rest.partition(".")
            layer.setdefault(key, {}).setdefault(solver, {})[option] = value
        elif rest and key in (*TABLES, "soft"):
            layer.setdefault(key, {})[rest] = value
        elif rest:
            layer[header] = value
        elif key in WHOLE_NUMBERS and isinstance(value, float) and value.is_integer():
            layer[key] = int(value)  # a blank cell turns a DataFrame's column of integers into floats
        else:
            layer[key] = _split_list(value) if key in LISTS else value
    return _layer(layer)


def _split_list(value: Any) -> Any:
    """Return a cell such as "a; b" as a list. "all", and a value that is no text or integer, stay as they are."""
    is_cell = isinstance(value, str | int) and value != "all"
    return [item.strip() for item in str(value).split(";") if item.strip()] if is_cell else value


def _grid(grid: Any) -> list[list[Variant]]:
    """Return a list of Variants for each key of a `grid`, with one Variant for each value to try."""
    if not isinstance(grid, Mapping) or not grid:
        raise CaseError('grid must be a table of lists, such as { network = ["dc", "ac"] }')
    axes = []
    for header, given in _flat(grid):
        if not pd.api.types.is_list_like(given) or isinstance(given, set) or not (values := list(given)):
            raise CaseError(f"grid: {header} must be a list of the values to try, not {given!r:.60}")
        texts = [str(_label(value)) for value in values]
        if len(set(texts)) < len(texts) or any(map(_is_data, values)):
            texts = [str(number) for number in range(1, len(values) + 1)]
        axes.append(
            [
                Variant(
                    f"{header.rpartition('.')[2]}={text}", (_nested({header: value}),), {header: _label(value, text)}
                )
                for value, text in zip(values, texts, strict=True)
            ]
        )
    return axes


def _is_data(value: Any) -> bool:
    """Return whether a grid's value is a table, an array or a long text, which cannot go into a scenario's name."""
    return isinstance(value, pd.DataFrame | pd.Series | np.ndarray | Mapping) or len(str(_label(value))) > 60


def _label(value: Any, text: str | None = None) -> Any:
    """Return a value as the summary shows it: a number, a flag or text. `text` stands for any other value."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, bool | int | str) or (isinstance(value, float) and math.isfinite(value)):
        return value
    if text is not None:
        return text
    if isinstance(value, list | tuple):
        return "+".join(str(_label(item)) for item in value) or "none"
    return value.name if isinstance(value, Case) else str(getattr(value, "__name__", value))


def _rows(table: Any, folder: Path) -> list[Variant]:
    """Return a Variant for each row of a table of scenarios. A blank cell changes nothing."""
    if isinstance(table, pd.DataFrame):
        unnamed = not {"name", "scenario"} & set(map(fold, table.columns))
        labelled = table.index.name is not None or table.index.dtype.kind not in "iu"
        table = table.rename_axis("name").reset_index() if unnamed and labelled else table.reset_index(drop=True)
        raw = raw_table(table, "table", None)
    else:
        raw = read_table(locate(table, folder), ["name", "scenario", *KEYS])
    headers = [_HEADERS.get(fold(header), str(header).strip()) for header in raw.headers]
    if twice := sorted({header for header in headers if headers.count(header) > 1}):
        raise CaseError(f"{raw.origin.source}: the column {twice[0]!r} appears twice")
    if not len(raw):
        raise CaseError(f"{raw.origin.source}: the table has no rows")
    if unknown := [h for h in headers if h != "name" and fold(h.partition(".")[0]) not in map(fold, KEYS)]:
        hint = " (a column that only describes the scenario is labels.NAME)"
        raise CaseError(f"{raw.origin.source}: the column {_unknown(header)}{hint}" for header in unknown)
    variants = []
    for position, row in enumerate(zip(*(column.tolist() for column in raw.columns), strict=True)):
        given = {header: cell for header, cell in zip(headers, row, strict=True) if not cells.is_blank(cell)}
        name = cells.as_text(given.pop("name", None)) or f"row{position + 1}"
        values = {header: _typed(cell, raw.read_number) for header, cell in given.items()}
        labels = {header: value for header, value in values.items() if not fold(header).startswith("labels.")}
        variants.append(Variant(name, (_nested(values),), labels))
    return variants


def _typed(cell: Any, read_number: cells.NumberReader) -> Any:
    """Return a cell of text as the number or the flag that it spells, if it spells one."""
    return cells.inferred(cells.objects([cell]), read_number).tolist()[0] if isinstance(cell, str) else cell
