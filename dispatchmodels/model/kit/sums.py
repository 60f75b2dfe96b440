"""Named sums, through which one part adds a term to another part's equation without knowing that part."""

from __future__ import annotations

from collections.abc import Iterator
from math import inf
from typing import TYPE_CHECKING, Any

from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.context import context, dispatch_of
from dispatchmodels.model.kit.parameters import parameters, require_table
from dispatchmodels.model.kit.terms import checked_term
from dispatchmodels.words import did_you_mean

if TYPE_CHECKING:
    import pyomo.environ as pyo

Key = tuple[str, int]


class Sum:
    """Terms by element and period. `sum[name, t]` is their total, which is 0 where nothing was added."""

    def __init__(self, m: Any, table: str, name: str) -> None:
        self._m, self.label, self._names = m, f"{table}.{name}", set(parameters(m, table).names)
        self._terms: dict[Key, list[Any]] = {}
        self.was_read, self.added_by = False, list[str]()

    def add(self, name: str, t: int, term: Any) -> None:
        """Add a term for one element and period."""
        author = context(self._m).author
        if self.was_read or context(self._m).closed:
            raise PartError(f"the sum {self.label} is in the model's equations already; add to it in a part")
        if name not in self._names or t not in self._m.T:
            raise PartError(f"the sum {self.label} has no member {(name, t)!r}")
        if author.by_user:
            if not (isinstance(term, float) and term == inf):  # infinite room lifts a limit
                term = checked_term(term, f"a term of the sum {self.label}")
            if author.part not in self.added_by:
                self.added_by.append(author.part)
        self._terms.setdefault((name, t), []).append(term)

    def __getitem__(self, key: Key) -> Any:
        self.was_read = True
        terms = self._terms.get(key)
        return 0.0 if terms is None else terms[0] if len(terms) == 1 else sum(terms)

    def __contains__(self, key: Key) -> bool:
        self.was_read = True
        return key in self._terms

    def __iter__(self) -> Iterator[Key]:
        self.was_read = True
        return iter(self._terms)


class Sums:
    """The named sums of one table, as attributes. A sum exists from the moment that a part asks for it."""

    def __init__(self, m: Any, table: str) -> None:
        self._m, self._table = m, table
        self._sums: dict[str, Sum] = {}
        self._asked_by: dict[str, set[str]] = {}

    def __getattr__(self, name: str) -> Sum:
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._sums:
            self._sums[name] = Sum(self._m, self._table, name)
        self._asked_by.setdefault(name, set()).add(context(self._m).author.part)
        return self._sums[name]

    def __getitem__(self, name: str) -> Sum:
        return getattr(self, name)

    def refuse_unused(self) -> None:
        """Raise a PartError if a user added to a sum that no equation reads, as happens with a misspelt name."""
        for name, found in self._sums.items():
            if found.added_by and not found.was_read and self._asked_by[name] <= set(found.added_by):
                hint = did_you_mean(name, [other for other in self._sums if other != name])
                raise PartError(f"Part {found.added_by[0]} adds to {found.label}, a sum that no equation uses.{hint}")


def sums(m: pyo.Block, table: str) -> Sums:
    """Return the named sums of a table, in which parts meet.

    One part calls `sums(m, table).NAME.add(name, t, term)`. A later one reads the total as `NAME[name, t]`.

    Parameters
    ----------
    m
        The model that a part receives.
    table
        The table whose elements the sums belong to.

    Returns
    -------
    Sums
        Each sum is an attribute. `(name, t) in SUM` tells whether anything was added.

    Raises
    ------
    PartError
        If a term comes after the sum was read, or if no equation reads it.

    Examples
    --------
    >>> def headroom(m, case):
    ...     for t in m.T:
    ...         dm.sums(m, "generators").reserve_up.add("gen1", t, 20)
    >>> dm.solve(dm.example("case9"), network="dc", parts=[headroom]).status
    'optimal'
    """
    known = context(m).sums
    if table not in known:
        require_table(table)
        known[table] = Sums(dispatch_of(m), table)
    return known[table]
