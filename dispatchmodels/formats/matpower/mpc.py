"""A MATPOWER struct and its matrices, with the file and line of each for messages."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dispatchmodels.case.tables import Origin, RawTable, warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.matpower.matlab import ADVICE, Unknown, Workspace

_VERSION_1_OUTPUTS = ("baseMVA", "bus", "gen", "branch", "areas", "gencost")
_REQUIRED = _VERSION_1_OUTPUTS[:4]


@dataclass
class Matrix:
    """A MATPOWER table, indexed by MATPOWER's column names. A column beyond the file's last one reads as 0."""

    values: np.ndarray
    headers: tuple[str, ...]
    origin: Origin

    def __len__(self) -> int:
        return len(self.values)

    def __getitem__(self, header: str) -> np.ndarray:
        position = self.headers.index(header)
        if position >= self.values.shape[1]:
            return np.zeros(len(self))
        column = self.values[:, position]
        self.refuse(np.isnan(column), f"{header} is NaN")  # a Case would take it for a blank
        return column

    def refuse(self, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            raise CaseError(f"{self.origin.at(row)}: {cause}" for row in np.flatnonzero(rows).tolist())

    def warn(self, rows: np.ndarray, cause: str) -> None:
        if rows.any():
            more = f" and {rows.sum() - 1} more" if rows.sum() > 1 else ""
            warn(f"{self.origin.at(int(rows.argmax()))}{more}: {cause}")

    def warn_of_unknown_columns(self) -> None:
        """Warn if the table holds values beyond the last column that MATPOWER defines."""
        unknown = np.nan_to_num(self.values[:, len(self.headers) :]) != 0
        self.warn(unknown.any(axis=1), f"the columns after {self.headers[-1]} are not known, and are left unused")

    def renamed(self, same: Mapping[str, str]) -> dict[str, np.ndarray]:
        """Return some columns under a case's names. `same` maps each of those names to MATPOWER's."""
        return {ours: self[theirs] for ours, theirs in same.items()}

    def numbered(self, stem: str) -> np.ndarray:
        """Return a name for each row, such as gen1, gen2 and so on."""
        return np.array([f"{stem}{row}" for row in range(1, len(self) + 1)], dtype=object)

    def table(self, columns: Mapping[str, np.ndarray], rows: np.ndarray | None = None) -> RawTable:
        """Return columns as a table for a Case, whose faults will then name the lines of this matrix.

        `rows` gives the row of the matrix that each new row comes from, if they do not correspond one to one.
        """
        origin = self.origin
        if rows is not None:
            places = rows + 1 if origin.rows is None else np.asarray(origin.rows)[rows]
            origin = Origin(origin.source, places, origin.word)
        return RawTable.of(origin, columns)


@dataclass
class Mpc:
    """The fields of a MATPOWER case struct, and the file that they come from."""

    source: str
    fields: dict[str, Any]
    paths: dict[str, str]  # what the file calls each field: "mpc.bus"
    workspace: Workspace = field(default_factory=lambda: Workspace([]))

    @classmethod
    def find(cls, workspace: Workspace, source: str) -> Mpc:
        """Return the case among a file's variables: a struct, or the separate tables of version 1."""
        variables, outputs = workspace.variables, workspace.outputs
        structs = [name for name, held in variables.items() if isinstance(held, dict) and {"bus", "gen"} <= set(held)]
        named = [name for name in (*outputs[:1], "mpc") if isinstance(variables.get(name), dict | Unknown)]
        if len(outputs) < len(_REQUIRED) and (named or len(structs) == 1):
            name = (named or structs)[0]
            fields = cls(source, variables, {name: name}, workspace).get(name)
            return cls(source, fields, {key: f"{name}.{key}" for key in fields}, workspace)
        paths = {name: name for name in variables if not outputs or name in outputs}
        if len(outputs) >= len(_REQUIRED) and not set(outputs) <= set(_VERSION_1_OUTPUTS):
            paths = {key: name for key, name in zip(_VERSION_1_OUTPUTS, outputs, strict=False) if name in variables}
        if not {"bus", "gen"} & paths.keys():
            several = f"it holds several cases ({', '.join(structs)}); save one, as mpc"
            cause = several if structs else "this is not a MATPOWER case: it gives no mpc.bus or mpc.gen"
            raise CaseError(f"{source}: {cause}")
        return cls(source, {key: variables[name] for key, name in paths.items()}, paths, workspace)

    def name(self, key: str) -> str:
        """Return a field's name as the file writes it, such as "mpc.bus"."""
        return self.paths.get(key, key)

    def at(self, key: str) -> str:
        """Return the file, line and name of a field, to begin a message with."""
        line = self.workspace.lines.get(self.name(key))
        return f"{self.source}{f', line {line}' if line else ''}: {self.name(key)}"

    def has(self, key: str) -> bool:
        """Return whether a field is there and not empty."""
        value = self.fields.get(key)
        return value.size > 0 if isinstance(value, np.ndarray) else value is not None and value not in ("", {})

    def get(self, key: str) -> Any:
        """Return a field, or None if it is absent. Refuse a field whose value could not be worked out."""
        value = self.fields.get(key)
        if isinstance(value, Unknown):
            error = value.error
            line = f", line {error.line}" if error.line else ""
            advice = f"; {ADVICE}" if "understood" in error.cause else ""
            raise CaseError(f"{self.source}{line}: {self.name(key)} cannot be read: {error.cause}{advice}")
        return value

    def require(self) -> None:
        """Refuse a struct that lacks baseMVA, bus, gen or branch."""
        if absent := [key for key in _REQUIRED if key not in self.fields]:
            raise CaseError(f"{self.source}: a MATPOWER case needs {', '.join(absent)}, which it does not give")

    def number(self, key: str) -> float:
        """Return a field that must be one positive number."""
        value = self.get(key)
        if not is_matrix(value) or value.size != 1 or not 0 < value.item() < 1e300:
            raise CaseError(f"{self.at(key)} must be one positive number")
        return float(value.item())

    def matrix(self, key: str, headers: tuple[str, ...], least: int) -> Matrix:
        """Return a table that must have at least `least` columns. An absent or empty field gives no rows."""
        value = self.get(key) if self.has(key) else np.zeros((0, least))
        if not is_matrix(value):
            raise CaseError(f"{self.at(key)} must be a matrix of numbers")
        if value.shape[1] < least:
            wanted = f"{least}, from {headers[0]} to {headers[least - 1]}"
            raise CaseError(f"{self.at(key)} has {value.shape[1]} columns, but needs {wanted}")
        lines = self.workspace.row_lines.get(self.name(key))
        origin = Origin(f"{self.source}, {self.name(key)}", lines, "row" if lines is None else "line")
        return Matrix(value.astype(float, copy=False), headers, origin)


def is_matrix(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.ndim == 2 and value.dtype.kind in "bfiu"


def blank_where(unset: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.where(unset, np.nan, values)


def blank_zeros(values: np.ndarray) -> np.ndarray:
    """Replace zeros with blanks, for the columns in which MATPOWER's 0 means "none"."""
    return blank_where(values == 0, values)
