"""Find the scenarios that can share a compiled model: those whose cases differ only in numbers.

Nothing here depends on the order of the scenarios, or on which of them have been run already.
"""

from __future__ import annotations

import hashlib
import math
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.case.columns import column_names, differences, series_names
from dispatchmodels.case.schema import SCHEMA, SETTINGS
from dispatchmodels.studies.batch.runner import Job

SMALLEST_FAMILY = 8  # fewer scenarios do not repay the extra solve of their base case
# A network with mutable impedances has no compact form, so building it for each scenario is faster.
_IMPEDANCES = {
    *(f"branches.{name}" for name in ("r", "x", "g", "b", "tap", "phase_shift")),
    *("buses.g_shunt", "buses.b_shunt"),
}


@dataclass(frozen=True)
class Signature:
    """Digests of a case by "table.column". `structure` covers what decides the equations, and `numbers` the rest."""

    structure: dict[str, bytes]
    numbers: dict[str, bytes]

    @classmethod
    def of(cls, case: Case) -> Signature:
        """Return the signature of a whole case."""
        settings = [getattr(case, name) for name in SETTINGS if name != "name"]
        empty = cls({"settings": _digest(repr([settings, case.periods.index.tolist()]))}, {})
        return empty._with(case, (f"{table}.{name}" for table in SCHEMA for name in column_names(case, table)))

    def after_edits(self, before: Case, after: Case) -> Signature:
        """Return the signature of the case `after`, given that this is the signature of the case `before`."""
        return self._with(after, differences(before, after))

    def structure_digest(self) -> bytes:
        """Return one digest that is equal for all cases that can share a model."""
        return _digest(b"".join(key.encode(errors="replace") + self.structure[key] for key in sorted(self.structure)))

    def _with(self, case: Case, columns: Iterable[str]) -> Signature:
        """Return this signature with the digests of these columns taken from the case."""
        structure, numbers = dict(self.structure), dict(self.numbers)
        for key in columns:
            table, _, name = key.partition(".")
            stated, in_series = case._columns(table).get(name), series_names(case, table, name)
            values = case._content.series[key].values if in_series else np.zeros(0)
            digest = _digest(_as_bytes(stated) + _as_bytes(values) + repr(in_series).encode())
            if _may_be_mutable(table, name, stated):
                structure[key], numbers[key] = _digest(np.isfinite(case.array(table, name)).tobytes()), digest
            else:
                structure[key] = digest
        return Signature(structure, numbers)


def _may_be_mutable(table: str, name: str, stated: np.ndarray | None) -> bool:
    """Return whether scenarios that differ in this column can share a model, with the column as a mutable Param."""
    known = SCHEMA[table].columns.get(name)
    is_number = known.type == "number" if known else stated is None or stated.dtype.kind in "fiu"
    return SCHEMA[table].named and is_number and f"{table}.{name}" not in _IMPEDANCES


def _as_bytes(values: np.ndarray | None) -> bytes:
    if values is None:
        return b""
    return ascii(values.tolist()).encode() if values.dtype == object else values.tobytes()


def _digest(content: bytes | str) -> bytes:
    return hashlib.sha256(content if isinstance(content, bytes) else content.encode(errors="replace")).digest()[:16]


@dataclass(eq=False)
class Family:
    """Scenarios with the same structure, options and parts. `mutable` names the columns in which they differ.

    `base` is the job that is solved first. It is the unedited case if that has the family's structure, and otherwise
    one of the scenarios. Among several, the lowest `rank` is taken, so that their order does not matter.
    """

    base: Job
    rank: tuple[bool, str]
    numbers: dict[str, bytes]
    size: int = 0
    mutable: set[str] = field(default_factory=set)

    @property
    def shares_a_model(self) -> bool:
        """Whether the family is large enough to share a model, and its scenarios differ at all."""
        return self.size >= SMALLEST_FAMILY and bool(self.mutable)


class Families:
    """The families that the scenarios of one batch have formed so far."""

    def __init__(self) -> None:
        self._known: dict[Hashable, Family] = {}

    def join(
        self, job: Job, keywords: Hashable, unedited: tuple[Signature, str], edited: tuple[Signature, str]
    ) -> Family:
        """Add a scenario to its family, and return the family.

        `keywords` identifies the scenario's options and parts. `unedited` and `edited` are the signature and the
        fingerprint of its case before and after its edits.
        """
        is_edited = unedited[0].structure != edited[0].structure
        base, (signature, fingerprint) = (job, edited) if is_edited else (replace(job, edits=()), unedited)
        rank, key = (is_edited, fingerprint), (signature.structure_digest(), keywords)
        family = self._known.setdefault(key, Family(base, rank, signature.numbers))
        deadlines = family.base.deadline, job.deadline
        if rank < family.rank:
            family.base, family.rank = base, rank
        family.base = replace(family.base, deadline=max(deadlines, key=lambda seconds: seconds or math.inf))
        family.size += 1
        for numbers in (signature.numbers, edited[0].numbers):
            family.mutable.update(name for name, digest in numbers.items() if digest != family.numbers[name])
        return family
