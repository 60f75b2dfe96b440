"""Reading numbers with decimal points, decimal commas and thousands marks.

A number such as `1.234` or `1,234` is ambiguous, and is read only if the rest of the file shows the decimal mark.
"""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dispatchmodels.case.cells import NumberReader, are_plain, plain_number, show, to_ascii
from dispatchmodels.case.tables import warn
from dispatchmodels.case.units import cell_unit

_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_DECIMAL = re.compile(r"[+-]?\d*([.,])\d+(?:[eE][+-]?\d+)?")
_GROUPED = re.compile(
    r"[+-]?[1-9]\d{0,2}(?P<group>[.,' ])(?:\d{2,3}(?P=group))*\d{3}(?:(?!(?P=group))(?P<mark>[.,])\d*)?"
)
_OTHER = {".": ",", ",": "."}


@dataclass(frozen=True)
class Decimals:
    """A reader of numbers whose decimal mark is `mark`. With a mark of None, it refuses ambiguous numbers."""

    mark: str | None

    def __call__(self, text: str) -> float:
        text = to_ascii(text)
        if match := _EITHER.fullmatch(text):
            decimal, whole = text.replace(",", "."), text.replace(match[1], "")
            if self.mark is None:
                raise ValueError(f"could be {whole} or {text}0; write the one that is meant")
            return float(decimal if match[1] == self.mark else whole)
        if _DECIMAL.fullmatch(text):
            return float(text.replace(",", "."))
        if match := _GROUPED.fullmatch(text):
            return float(text.replace(match["group"], "").replace(",", "."))
        return plain_number(text)


@dataclass
class DecimalEvidence:
    """The evidence that the numbers of one sheet give about its decimal mark."""

    marks: set[str]  # the decimal marks that some number certainly uses
    unclear: dict[str, str]  # for each mark, an ambiguous number that has it, such as 1,234
    grouped: bool  # some number surely has a thousands mark
    plain: bool  # every number is written as Python's float() reads it

    @classmethod
    def of(cls, columns: Iterable[list[Any]]) -> DecimalEvidence:
        """Collect the evidence from the cells of a sheet's numeric columns."""
        found = cls(set(), {}, False, True)
        for column in columns:
            if "." in found.marks and are_plain(column):
                continue
            for cell in dict.fromkeys(cell for cell in column if isinstance(cell, str)):
                if not cell.isdigit() and ":" not in cell:
                    found._add(cell)
        return found

    def _add(self, cell: str) -> None:
        text = to_ascii(cell_unit(cell)[0].strip())
        if match := _EITHER.fullmatch(text):
            self.unclear.setdefault(match[1], text)
        elif match := _DECIMAL.fullmatch(text):
            self.marks.add(match[1])
        elif match := _GROUPED.fullmatch(text):
            self.marks |= {match["mark"] or _OTHER.get(match["group"], "")} - {""}
            self.grouped = True
        self.plain &= not match or ("," not in text and not self.grouped)

    def reader(self, source: str, separator: str | None, elsewhere: set[str]) -> NumberReader:
        """Return the sheet's number reader. `elsewhere` has the decimal marks of other sheets with this separator."""
        marks = self.marks or elsewhere
        mark: str | None
        if len(marks) == 1:
            (mark,) = marks
        elif marks:
            mark = "." if self.plain and self.marks else None
        else:  # files separated by semicolons usually have decimal commas, and other files decimal points
            usual = "," if separator == ";" else "."
            mark = usual if set(self.unclear) <= {usual} else None
        if separator == "," and self.plain:
            mark = "."
        if mark and _OTHER[mark] in self.unclear and not self.grouped:
            number = self.unclear[_OTHER[mark]]
            warn(f"{source}: {show(number)} is read as {Decimals(mark)(number):g}, as the decimal mark is {mark!r}")
        return plain_number if mark == "." and self.plain else Decimals(mark)
