"""The parameter layer: every column of the case, by element and period."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterator
from math import isfinite
from typing import TYPE_CHECKING, Any

import pyomo.environ as pyo

from dispatchmodels.case.columns import column_names
from dispatchmodels.case.schema import SCHEMA
from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.columns import Column, Elements, element_names
from dispatchmodels.model.kit.context import context, dispatch_of
from dispatchmodels.words import suggestion

if TYPE_CHECKING:
    from pyomo.core.expr.relational_expr import RelationalExpression

# The tables whose set is at the model's top level.
TOP_LEVEL_SETS = {name: name.upper() for name in ("buses", "branches", "generators", "loads", "storage")}


class NotFoundError(PartError, AttributeError):
    """A table has no column or variable of the name that was asked for."""


class Parameters:
    """The columns of one table, as attributes. `table["a name"]` reaches a column whose name is no identifier."""

    def __init__(self, m: Any, table: str) -> None:
        self._m, self._table, self._columns = m, table, dict[str, Any]()

    @property
    def names(self) -> Elements:
        """The elements in service. The rows of a table without names are numbered from 0."""
        return Elements(self._table, element_names(context(self._m).case.active, self._table))

    def having(self, *columns: str) -> Elements:
        """Return the elements for which one of these columns is neither blank nor at its default in some period.

        Parameters
        ----------
        *columns
            The names of the columns.

        Returns
        -------
        Elements
            The elements' names, which `constraint` and `limit` take as a set.
        """
        known, found = SCHEMA[self._table].columns, set[Any]()
        for column in columns:
            found |= self[column].stated(known[column].default if column in known else None)
        return self.names.where(found.__contains__)

    def grouped_by(self, column: str) -> defaultdict[str, list[str]]:
        """Return the elements that have each value of a column, such as the units at each bus.

        Parameters
        ----------
        column
            The name of the column.

        Returns
        -------
        collections.defaultdict
            The list of elements for each value. A value that no element has gives an empty list.
        """
        groups, values = defaultdict(list), self[column]
        for name in self.names:
            groups[values[name]].append(name)
        return groups

    def __iter__(self) -> Iterator[Any]:
        return iter(self.names)

    def __len__(self) -> int:
        return len(self.names)

    def __getitem__(self, column: str) -> Any:
        if column not in self._columns:
            self._columns[column] = self._read(column)
        return self._columns[column]

    def __getattr__(self, column: str) -> Any:
        if column.startswith("_"):
            raise AttributeError(column)
        self.__dict__[column] = self[column]  # so that the next lookup is an ordinary one
        return self.__dict__[column]

    def __dir__(self) -> list[str]:
        return ["names", "having", "grouped_by", *column_names(context(self._m).case, self._table)]

    def __repr__(self) -> str:
        return f"<parameters of {self._table}: {', '.join(column_names(context(self._m).case, self._table))}>"

    def _read(self, column: str) -> Any:
        """Return a column of this table: a mutable Param if it was declared so, and otherwise a plain Column."""
        m, table = self._m, self._table
        case, mutable = context(m).case.active, context(m).mutable
        if column not in (known := column_names(context(m).case, table)):
            raise NotFoundError(f"{table} has no column {column!r}{suggestion(column, known)}")
        if mutable is not None and f"{table}.{column}" in mutable.names:
            return mutable.column(m, case, table, column, element_set(m, table))
        return Column(case, table, column)


def parameters(m: pyo.Block, table: str) -> Parameters:
    """Return the data of one of the case's tables, to use in equations.

    Parameters
    ----------
    m
        The model that a part receives, or a model from `build`.
    table
        The name of any table, such as "generators".

    Returns
    -------
    object
        Each column, the user's own too, is an attribute that is read as `[name, t]`, or as `[name]` where it has no
        series. A value is a plain number or text, and a blank number is NaN. A column that was declared `mutable` is a
        Pyomo Param. `names`, `having(column)` and `grouped_by(column)` select elements.

    Raises
    ------
    PartError
        If there is no such table, column, element or period.

    Examples
    --------
    >>> m = dm.build(dm.example("case9"), network="dc")
    >>> gen = dm.parameters(m, "generators")
    >>> gen.p_max["gen1", 0], gen.bus["gen1"]
    (250.0, '1')
    """
    known = context(m).parameters
    if table not in known:
        require_table(table)
        known[table] = Parameters(dispatch_of(m), table)
    return known[table]


def is_given(value: object) -> bool:
    """Return whether a value from `parameters` is given: it is neither blank nor infinite.

    Parameters
    ----------
    value
        A number, a text, or a member of a mutable column.

    Returns
    -------
    bool
        False for a blank or an infinite value, and otherwise True.
    """
    return isfinite(value) if isinstance(value, float) else value is not None


def holds(m: pyo.Block, condition: bool | RelationalExpression) -> bool:
    """Return whether a comparison of data is true, to decide which equations to write.

    Python's `if` refuses a comparison of mutable Params. This function evaluates it, and a prepared model is built anew
    for a case in which the outcome is different.

    Parameters
    ----------
    m
        The model that a part receives.
    condition
        A comparison of values from `parameters`, such as `load.p[d, t] > 0`.

    Returns
    -------
    bool
        Whether the comparison is true for the present data.
    """
    if not hasattr(condition, "is_expression_type"):
        return bool(condition)
    mutable = context(m).mutable
    return bool(pyo.value(condition)) if mutable is None else mutable.decide(condition)


def require_table(table: Any) -> None:
    """Raise a PartError unless the case has a table of this name."""
    if not isinstance(table, str) or table not in SCHEMA:
        raise PartError(f"there is no table {table!r}{suggestion(table, SCHEMA)}")


def element_set(m: Any, table: str) -> Any:
    """Return the Pyomo Set of a table's elements."""
    if table in TOP_LEVEL_SETS:
        return m.component(TOP_LEVEL_SETS[table])
    if m.builtin.component(table.upper()) is None:
        m.builtin.add_component(table.upper(), pyo.Set(initialize=list(parameters(m, table).names), dimen=1))
    return m.builtin.component(table.upper())
