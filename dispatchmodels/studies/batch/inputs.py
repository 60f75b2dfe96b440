"""The files and objects that scenarios refer to, each read and fingerprinted once."""

from __future__ import annotations

import pickle
import warnings
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.case.columns import unread_columns
from dispatchmodels.case.schema import NAMED_TABLES, TABLE_BY_HEADER
from dispatchmodels.errors import CaseError, CaseWarning
from dispatchmodels.formats import as_path, read_case
from dispatchmodels.formats.costs import with_costs
from dispatchmodels.formats.profile import read_profile
from dispatchmodels.formats.sheets import read_series
from dispatchmodels.studies.fingerprint import fingerprint
from dispatchmodels.words import fold
from dispatchmodels.workers.pickling import serialise


@dataclass(frozen=True, eq=False)
class Input:
    """An input's `value`, with its `fingerprint` and its pickle (`packed`) where those are needed.

    Inputs compare by identity, so that they can be the keys of a cache.
    """

    value: Any
    fingerprint: str = ""
    packed: bytes = b""


def locate(path: Any, folder: Path) -> Path:
    """Return a path of a batch file, which is relative to the file's folder."""
    return folder / as_path(path)


class Inputs:
    """A cache of the inputs of one batch, whose paths are relative to `folder`."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._known: dict[Hashable, tuple[Any, Input | CaseError]] = {}

    def case(self, given: Any, costs: Any = None, real_time: Any = False) -> Input:
        """Return the case that the settings `case`, `costs` and `real_time` describe."""
        if given is None:
            raise CaseError('there is no case; give one at the top, as case = "case118.m"')
        if not isinstance(real_time, bool) or (real_time and isinstance(given, Case)):
            raise CaseError("real_time is true or false, and applies only to a case that is RTS-GMLC's folder")
        kind = f"case {real_time} {costs if isinstance(costs, str | PathLike) else id(costs)}"
        return self._once(kind, given, partial(self._case, costs, real_time))

    def profile(self, given: Any, column: Any, unit: Any, fill_gaps: Any) -> Input:
        """Return the setting `load_profile`, which is read with these options if it is a file."""
        if (column is not None or unit is not None or fill_gaps) and not isinstance(given, str | PathLike):
            raise CaseError("load_column, load_unit and fill_gaps apply only to a load_profile that is a file")
        read = partial(read_profile, column=column, unit=unit, fill_gaps=fill_gaps)
        return self._once(f"profile {column!r} {unit!r} {fill_gaps!r}", given, lambda given: self._data(given, read))

    def series(self, given: Any, key: str, case: Case) -> Input:
        """Return the series for the column `key` of a case, which is read if it is a file."""
        table = TABLE_BY_HEADER.get(fold(key.partition(".")[0]), "")
        names = case.names(table) if table in NAMED_TABLES else []
        return self._once(f"series {table} {id(case)}", given, lambda given: self._data(given, read_series, names))

    def part(self, given: Any) -> Input:
        """Return a user's part, which is given as a function or as "FILE.py:FUNCTION"."""
        return self._once("part", given, self._part)

    def option(self, given: Any) -> Input:
        """Return the value of any other setting."""
        return self._once("option", given, lambda given: Input(given, fingerprint(given), serialise(given)))

    def days(self, first_day: Any, days: Any) -> Input:
        """Return the arguments of `select_days`. Equal ones share an Input, so that their case is cut only once."""
        return self._once(f"days {days!r}", repr(first_day), lambda _: Input((first_day, days)))

    def _once(self, kind: str, given: Any, make: Callable[[Any], Input]) -> Input:
        """Return `make(given)`, or raise its CaseError, and call it only once for each path or object of a kind."""
        key = kind, str(given) if isinstance(given, str | PathLike) else id(given)
        if key not in self._known:
            try:
                self._known[key] = given, make(given)
            except CaseError as error:
                self._known[key] = given, error
        made = self._known[key][1]
        if isinstance(made, CaseError):
            raise CaseError(made.faults)
        return made

    def _case(self, costs: Any, real_time: bool, given: Any) -> Input:
        """Read a case or take the one given, apply any table of costs, and warn of misspelt columns in a file."""
        costs = locate(costs, self._folder) if isinstance(costs, str | PathLike) else costs
        if isinstance(given, Case):
            given = given if costs is None else with_costs(given, costs)
        else:
            if not isinstance(given, str | PathLike):
                raise CaseError(f"case must be a path or a Case, not {given!r:.60}")
            path = given if str(given).startswith("example:") else locate(given, self._folder)
            given = read_case(path, costs=costs, real_time=real_time)
            for table, column, known in unread_columns(given):
                if known:
                    warnings.warn(f"{table}.{column} is not a known column; did you mean {known}?", CaseWarning, 2)
        return Input(given, packed=pickle.dumps(given))

    def _data(self, given: Any, read: Callable[..., Any], *more: Any) -> Input:
        """Read a path with the function `read`, or take data that are given directly."""
        return Input(read(locate(given, self._folder), *more) if isinstance(given, str | PathLike) else given)

    def _part(self, given: Any) -> Input:
        """Load a part. The fingerprint of a part from a file also covers that file's text."""
        from dispatchmodels.model import load_part  # reading a batch needs no Pyomo

        if callable(given):
            return Input(given, fingerprint(given), serialise(given))
        if not isinstance(given, str):
            raise CaseError(f'a part is a function, or "FILE.py:FUNCTION", not {given!r:.60}')
        part = load_part(given.strip(), self._folder)
        source = locate(given.strip().rpartition(":")[0], self._folder).read_bytes().replace(b"\r", b"")
        return Input(part, fingerprint(source, part), serialise(part))
