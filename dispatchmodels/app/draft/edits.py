"""Typing, pasting and deleting. An element's series and the rows that belong to it follow its name."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from dispatchmodels.app.draft.draft import PERIOD, PERIODS, SETTINGS_SHEET, Draft, schema_column, title
from dispatchmodels.app.draft.sheet import Sheet, number_reader, shown
from dispatchmodels.case import cells
from dispatchmodels.case.edits import scaled
from dispatchmodels.case.rules.rule import listed_names
from dispatchmodels.case.schema import NAMED_TABLES, SCHEMA
from dispatchmodels.errors import CaseError
from dispatchmodels.words import some_names

Typed = Mapping[str, Mapping[int, str]]  # texts by header and row


class Edit(NamedTuple):
    """The draft after an edit, and notes that tell the user what else the edit changed."""

    draft: Draft
    notes: Sequence[str] = ()


class _Reference(NamedTuple):
    """A column of another table that names elements, and the rows in which it does."""

    table: str
    header: str
    rows: np.ndarray
    is_list: bool


def can_add_rows(draft: Draft, key: str) -> bool:
    """Return whether a sheet's rows can be added and deleted. The rows of a series cannot, as they are periods."""
    return key != SETTINGS_SHEET and (draft.as_read or ("." not in key and key != PERIODS))


def type_cells(draft: Draft, key: str, typed: Typed) -> Edit:
    """Write what was typed or pasted into a sheet. Raise a CaseError, and change nothing, if any of it does not fit."""
    sheet = before = draft.sheets[key]
    last_row = max(row for column in typed.values() for row in column)
    if last_row >= len(sheet) and not can_add_rows(draft, key):
        advice = "" if key == SETTINGS_SHEET else " Add periods first, with the button Set periods."
        raise CaseError(f"{title(key)} has {len(sheet):,} rows, and this needs {last_row + 1:,}.{advice}")
    numeric = [header for header in typed if getattr(schema_column(key, header), "type", "") == "number"]
    read = number_reader(text for header in numeric for text in typed[header].values())
    for header, texts in typed.items():
        sheet = sheet.with_cells(header, {row: _value(text, header in numeric, read) for row, text in texts.items()})
    edited = draft.with_sheets({key: sheet})
    if key not in NAMED_TABLES:
        return Edit(edited)
    edited, notes = _follow_names(edited, key, before)
    for header in typed:
        edited, more = _scale_series(edited, key, header, before)
        notes = [*notes, *more]
    return Edit(edited, notes)


def _value(text: str, is_number: bool, read: cells.NumberReader) -> Any:
    """Return what a cell holds after `text` is typed. Text that should be a number and is not stays, as a fault."""
    text = text.strip()
    if text and is_number:
        with suppress(ValueError):
            return read(text)
    return text or None


def _follow_names(draft: Draft, table: str, before: Sheet) -> Edit:
    """Rename the series and the references of each element whose name has changed."""
    old, new = before.texts("name"), draft.sheets[table].texts("name")
    old_uses, new_uses = Counter(old), Counter(new)
    renamed = {was: now or "" for was, now in zip(old, new, strict=False) if was and was != now and old_uses[was] == 1}
    for was, now in renamed.items():
        if not now or new_uses[now] > 1:
            cause = f"another row is named {now!r}" if now else "it cannot be blank; to remove the row, delete it"
            raise CaseError(f"The name {was!r} is kept, as {cause}.")
    if not renamed:
        return Edit(draft)
    sheets, series = {}, [key for key in draft.series_of(table) if renamed.keys() & draft.sheets[key].columns.keys()]
    for key in series:
        sheets[key] = Sheet({renamed.get(name, name): values for name, values in draft.sheets[key].columns.items()})
    for other, header, rows, is_list in _references(draft, table):
        texts, changed = draft.sheets[other].texts(header), {}
        for row in rows.tolist():
            names = listed_names(texts[row] or "", old_uses) if is_list else [texts[row] or ""]
            if renamed.keys() & set(names):
                changed[row] = ";".join(renamed.get(name, name) for name in names)
        if changed:
            sheets[other] = sheets.get(other, draft.sheets[other]).with_cells(header, changed)
    notes = [f"The new name is also used in {', '.join(map(title, sheets))}."] if sheets else []
    return Edit(draft.with_sheets(sheets), notes)


def _references(draft: Draft, table: str) -> Iterator[_Reference]:
    """Yield the columns of all sheets that name elements of this table."""
    for other, sheet in draft.sheets.items():
        for header in sheet.columns if other in SCHEMA and len(sheet) else ():
            column = schema_column(other, header)
            if column is not None and (column.refers_to == table or table in column.lists):
                yield _Reference(other, header, np.arange(len(sheet)), bool(column.lists))
            elif column is not None and column.table_column:
                rows = [row for row, name in enumerate(sheet.texts(column.table_column)) if name == table]
                yield _Reference(other, header, np.array(rows, dtype=int), False)


def _scale_series(draft: Draft, table: str, header: str, before: Sheet) -> Edit:
    """Scale each series whose static value was edited by the same factor, since the series overrides that value."""
    key, names = f"{table}.{header}", draft.sheets[table].texts("name")
    if key not in draft.sheets or draft.as_read or header not in before.columns:
        return Edit(draft)
    columns = {}
    for name, was, now in zip(names, before.columns[header], draft.sheets[table].columns[header], strict=False):
        if name and name in draft.sheets[key].columns and shown(was) != shown(now):
            values, bad = cells.numbers(draft.sheets[key].columns[name])
            is_flag = getattr(schema_column(table, header), "type", "") == "flag"
            if is_flag or bad or not (cells.is_real(was) and cells.is_real(now) and was and now):
                raise CaseError(f"The {header} of {name!r} varies in time, so change it under {title(key)}.")
            columns[name] = scaled(values, np.array(now / was))
    notes = [f"{title(key)} is scaled in the same proportion for {some_names(columns)}."] if columns else []
    return Edit(draft.with_sheets({key: draft.sheets[key].with_columns(columns)}), notes)


def delete_rows(draft: Draft, key: str, rows: Sequence[int]) -> Edit:
    """Delete rows, with their series and the rows of other tables that belong to them.

    The elements at a deleted bus are kept, and become faults.
    """
    if not can_add_rows(draft, key):
        raise CaseError(f"The rows of {title(key)} cannot be deleted.")
    sheet = draft.sheets[key]
    kept = sheet.take(np.setdiff1d(np.arange(len(sheet)), rows))
    draft, notes = draft.with_sheets({key: kept}), []
    gone = set(sheet.texts("name")) - {None, *kept.texts("name")} if key in NAMED_TABLES else set()
    for series in draft.series_of(key):
        if names := [name for name in draft.sheets[series].columns if name in gone]:
            draft = draft.with_sheets({series: draft.sheets[series].without_columns(names)})
            notes.append(f"{title(series)} no longer has {some_names(names)}.")
    for other in SCHEMA if gone and key != "buses" else ():
        owners = [found for found in _references(draft, key) if found.table == other and not found.is_list]
        texts = [draft.sheets[other].texts(found.header) for found in owners]
        belong = {row for found, names in zip(owners, texts, strict=True) for row in found.rows if names[row] in gone}
        if belong:
            draft, more = delete_rows(draft, other, sorted(belong))
            notes += [f"The rows of {title(other)} that belonged to it are deleted too.", *more]
    return Edit(draft, notes)


def add_column(draft: Draft, table: str, header: str) -> Edit:
    """Add a blank column, such as `fuel` or `co2`."""
    header, sheet = header.strip(), draft.sheets[table]
    column = schema_column(table, header) if table in SCHEMA else None
    taken = {getattr(schema_column(table, other), "name", other) for other in sheet.columns}
    if table not in SCHEMA or not header or (column.name if column else header) in taken:
        exists = f"{title(table)} has that column already. Tick All columns to see it."
        raise CaseError(exists if header else "Give the column a name.")
    return Edit(draft.with_sheets({table: sheet.with_cells(header, {})}))


def can_delete_column(draft: Draft, key: str, header: str) -> bool:
    """Return whether a column may be deleted: it is the user's own, in a series, or in a file with faults."""
    if key not in SCHEMA:
        return "." in key
    return draft.as_read or header not in ("name", PERIOD, *SCHEMA[key].columns)


def delete_column(draft: Draft, key: str, header: str) -> Edit:
    """Delete a column, together with its series if it has one."""
    if not can_delete_column(draft, key, header) or ("." not in key and len(draft.sheets[key].columns) == 1):
        raise CaseError(f"The column {header!r} cannot be deleted. Leave its cells blank instead.")
    sheets = {key: draft.sheets[key].without_columns([header])}
    return Edit(draft.with_sheets(sheets | {f"{key}.{header}": Sheet({})} if "." not in key else sheets))


def rename_column(draft: Draft, key: str, header: str, new: str) -> Edit:
    """Rename a column of the user's own, or one of a file with faults."""
    sheet, new = draft.sheets[key], new.strip()
    is_known = key not in SCHEMA or schema_column(key, new) is not None
    if not new or new in sheet.columns or not can_delete_column(draft, key, header) or (is_known and not draft.as_read):
        raise CaseError(f"The column {header!r} cannot be named {new!r}.")
    sheets = {key: Sheet({new if name == header else name: values for name, values in sheet.columns.items()})}
    if f"{key}.{header}" in draft.sheets:
        sheets |= {f"{key}.{header}": Sheet({}), f"{key}.{new}": draft.sheets[f"{key}.{header}"]}
    return Edit(draft.with_sheets(sheets))
