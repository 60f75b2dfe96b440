"""The records that describe a table of a case and its columns."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from functools import cached_property
from typing import Literal

from dispatchmodels.words import fold


@dataclass(frozen=True)
class Column:
    """One column of a case's table. Files, validation, edits and the app all follow this description.

    Parameters
    ----------
    name
        The column's header.
    meaning
        A short description, which the app shows.
    type
        "number", "text" or "flag" (true or false).
    unit
        Such as "power", "money/energy" or "h". The words `power`, `energy`, `size`, `reactive`, `apparent` and `money`
        stand for the case's own units. A header such as `p_max (kW)` is converted to this unit.
    default
        The value of a blank cell.
    required
        Whether every cell must be filled in.
    limit
        "lower" or "upper" if the column is a limit. It may then be infinite, and with no default a blank is no limit.
    varies
        Whether the column may be given as a series.
    domain
        The numbers that are allowed: "positive", "nonnegative", "share" (0 to 1) or "efficiency" (above 0, up to 1).
    choices
        The texts that are allowed.
    refers_to
        The table, such as "buses", whose elements this text column names.
    """

    name: str
    meaning: str = ""
    _: KW_ONLY
    type: Literal["number", "text", "flag"] = "number"
    unit: str = ""
    default: float | str | bool | None = None
    required: bool = False
    limit: Literal["lower", "upper"] | None = None
    varies: bool = False
    domain: Literal["positive", "nonnegative", "share", "efficiency"] | None = None
    choices: tuple[str, ...] = ()
    refers_to: str | None = None

    # Only built-in columns use the following.
    derived: bool = False  # a blank follows from the rest of the case
    table_column: str | None = None  # in place of `refers_to`: the column that names the table in each row
    lists: tuple[str, ...] = ()  # the tables whose elements this text column names, separated by `;`
    series_format: int = 1  # the first version of the stored format in which the column may be a series

    def __post_init__(self) -> None:
        if self.type == "number" and isinstance(self.default, int):  # or the column would hold whole numbers only
            object.__setattr__(self, "default", float(self.default))
        if isinstance(self.choices, list):
            object.__setattr__(self, "choices", tuple(self.choices))


@dataclass(frozen=True)
class TableSchema:
    """A table of a case: its columns, and whether its rows have names."""

    name: str
    meaning: str
    fields: tuple[Column, ...]
    named: bool = True
    ordered: tuple[tuple[str, str], ...] = ()  # pairs of columns of which the first may not be above the second
    format_version: int = 1  # the first version of the stored format that has this table

    @cached_property
    def columns(self) -> dict[str, Column]:
        """The columns by name."""
        return {column.name: column for column in self.fields}

    @cached_property
    def by_header(self) -> dict[str, Column]:
        """The columns by their name without case, spaces and underscores, which is how headers are matched."""
        return {fold(column.name): column for column in self.fields}


BUS = Column("bus", "Where it is connected", type="text", required=True, refers_to="buses")
IN_SERVICE = Column("in_service", "False leaves the element out of every study", type="flag", default=True)
