"""Read a batch's folder for analysis. Only the summary is read at first."""

from __future__ import annotations

from collections.abc import Iterable
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.errors import CaseError, NotComputedError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.safe_csv import read_csv
from dispatchmodels.results import Result, read_result
from dispatchmodels.results.files import read_table
from dispatchmodels.results.result import STATUSES
from dispatchmodels.studies.batch.adequacy import adequacy
from dispatchmodels.studies.batch.folder import Entry, read_manifest, read_row
from dispatchmodels.studies.batch.kept_tables import table_names
from dispatchmodels.studies.batch.names import MANIFEST
from dispatchmodels.studies.batch.runner import DIAGNOSIS
from dispatchmodels.studies.batch.summary import UNSOLVED, label_columns, summarise
from dispatchmodels.words import suggestion


def read_batch(folder: str | PathLike[str]) -> Batch:
    """Open the folder of a batch, even while the batch is still running.

    Parameters
    ----------
    folder
        The folder that was given to `run_batch` as `out`.

    Returns
    -------
    Batch
        The summary of the finished scenarios. Their tables are read only when they are asked for.

    Raises
    ------
    CaseError
        If the folder holds no batch, or one from a later release.
    """
    place = as_path(folder)
    return Batch(place.parent if place.name == MANIFEST and place.is_file() else place)


class Batch:
    """The saved results of a batch, as `read_batch` opens them.

    Attributes
    ----------
    summary : pandas.DataFrame
        A row for each scenario that has finished.
    missing : list of str
        The names of the scenarios that have not.
    """

    def __init__(self, folder: Path) -> None:
        entries = read_manifest(folder)
        self.folder = folder
        self._entries = {entry.name: entry for entry in entries}
        self._rows = {entry.name: row for entry in entries if (row := read_row(folder, entry))}
        self.summary = summarise(entries, self._rows)
        self.missing = [name for name in self._entries if name not in self._rows]
        self.labels = list(label_columns(entries).values())
        self.currency, self.power_unit = self._common("currency"), self._common("power_unit")

    def _common(self, key: str) -> str | None:
        """Return the value that all finished scenarios have in a column of the summary, or None if they differ."""
        found = {row[key] for row in self._rows.values() if key in row}
        return found.pop() if len(found) == 1 else None

    @property
    def adequacy(self) -> pd.DataFrame:
        """The loss of load that each set of random draws leads one to expect over the horizon.

        `lole` is the mean of `shed_hours` and `eens` that of `shed_energy`, over the `draws` that have a result.
        `lole_error` and `eens_error` are their standard errors. The `unsolved` draws are not in the means.
        """
        return adequacy(self.summary)

    def result(self, scenario: str) -> Result:
        """Read the whole Result of one scenario.

        Parameters
        ----------
        scenario
            The scenario's name.

        Returns
        -------
        Result
            The result, with its case.

        Raises
        ------
        CaseError
            If the batch has no such scenario.
        NotComputedError
            If the scenario has not been run, or has no schedule.
        """
        entry, row = self._entry(scenario), self._rows.get(scenario)
        if row is None or row["status"] in UNSOLVED:
            why = "it has not been run" if row is None else f"{row['status']}: {row.get('reason', '')}"
            raise NotComputedError(f"The scenario {scenario!r} has no result ({why})")
        return read_result(self.folder / entry.folder)

    def table(
        self, key: str, *, scenarios: Iterable[str] | None = None, names: Iterable[str] | None = None
    ) -> pd.DataFrame:
        """Read one table from all the scenarios that have it.

        Parameters
        ----------
        key
            The table's name, such as "generators.p", "losses", "costs", "values.NAME" or "duals.NAME".
        scenarios
            The names of the scenarios to read. By default all are read.
        names
            The names of the elements to keep. By default all are kept.

        Returns
        -------
        pandas.DataFrame
            A long table with the columns `scenario`, `period`, `name` and `value`. The tables "binding", "budgets" and
            "diagnosis" keep their own columns.

        Raises
        ------
        CaseError
            If the batch has no such scenario.
        NotComputedError
            If none of these scenarios has the table, or one of the elements.
        """
        chosen = [self._entry(name) for name in (self._entries if scenarios is None else _listed(scenarios))]
        wanted = None if names is None else _listed(names)
        pieces = {}
        for entry in chosen:
            table = self._read(entry, key)
            if table is not None:
                pieces[entry.name] = _tidy(table, wanted, is_records=key == "budgets")
        if not pieces:
            raise NotComputedError(f"None of these scenarios has {key!r}{self._hint(key, chosen)}")
        tidy = pd.concat([piece for piece in pieces.values() if len(piece)] or list(pieces.values()), ignore_index=True)
        tidy.insert(0, "scenario", np.repeat(np.array(list(pieces), object), [len(p) for p in pieces.values()]))
        if wanted and (absent := set(wanted) - set(tidy.get("name", ()))):
            raise NotComputedError(f"{key} has no element {min(absent)!r} in these scenarios")
        return tidy

    def _hint(self, key: str, chosen: list[Entry]) -> str:
        """Return the end of the message for a table that no chosen scenario has: the reason, or other names."""
        solved = next((e for e in chosen if self._rows.get(e.name, {}).get("status") in STATUSES), None)
        if solved is None:
            return ": none has a result"
        result = self.result(solved.name)
        if key in result.missing:
            return f": {result.missing[key]}"
        known = table_names(result)
        return suggestion(key, known) or f"; {solved.name!r} has {', '.join(known)}"

    def _entry(self, scenario: str) -> Entry:
        """Return the entry of the scenario with this name, or raise a CaseError."""
        if scenario not in self._entries:
            raise CaseError(f"{self.folder} has no scenario {scenario!r}{suggestion(scenario, self._entries)}")
        return self._entries[scenario]

    def _read(self, entry: Entry, key: str) -> Any:
        """Return one table of a scenario, or None if the scenario has no such table."""
        row, folder = self._rows.get(entry.name), self.folder / entry.folder
        if row is None:
            return None
        if row["status"] not in UNSOLVED:
            return read_table(folder, key)
        if key == "diagnosis" and (folder / DIAGNOSIS).is_file():
            diagnosis = read_csv(folder / DIAGNOSIS)
            return diagnosis.assign(amount=pd.to_numeric(diagnosis["amount"], errors="coerce"))
        return None

    def __repr__(self) -> str:
        counts = {**self.summary["status"].value_counts().to_dict(), "not run": len(self.missing)}
        return f"<Batch {str(self.folder)!r}: {', '.join(f'{n:,} {status}' for status, n in counts.items() if n)}>"


def _listed(names: Iterable[str]) -> list[str]:
    """Return one name, or several without repeats, as a list of texts."""
    return [names] if isinstance(names, str) else list(dict.fromkeys(map(str, names)))


def _tidy(table: Any, names: list[str] | None, is_records: bool) -> pd.DataFrame:
    """Return one scenario's table in long form, with only the elements in `names` if those are given.

    A table of records, whose columns are different quantities and not elements, keeps its columns. Any table that has a
    column of text counts as one.
    """
    if not isinstance(table, pd.DataFrame | pd.Series):
        return pd.DataFrame({"value": [table]})
    if is_records or (isinstance(table, pd.DataFrame) and any(dtype.kind not in "fiub" for dtype in table.dtypes)):
        tidy = table.reset_index(drop=table.index.names == [None])
    else:
        tidy = _stacked(table)
    return tidy if names is None or "name" not in tidy else tidy[tidy["name"].isin(names)]


def _stacked(table: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """Return a table of numbers with a row for each number, and a column for each level of its labels."""
    axes = [table.index] if table.ndim == 1 else [table.index, table.columns]
    positions = np.indices(table.shape).reshape(table.ndim, -1)
    columns: dict[str, Any] = {}
    for axis, at in zip(axes, positions, strict=True):
        for level, title in enumerate(axis.names):
            title = "period" if title == "period" else "name" if axis.nlevels == 1 else str(title or "name")
            columns[title if title not in columns else f"{title}{len(columns) + 1}"] = axis.get_level_values(level)[at]
    return pd.DataFrame(columns | {"value": table.to_numpy().ravel()})
