"""Variables and expressions whose members are made when they are first used."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

from pyomo.core.base.expression import IndexedExpression
from pyomo.core.base.var import IndexedVar

from dispatchmodels.model.kit.context import context, dispatch_of


class OnDemand:
    """A mixin for components that make their members on first use, or all at once if a user's code loops over them."""

    make: Callable[..., Any] | None = None

    def keys(self: Any, *args: Any, **keywords: Any) -> Iterator[Any]:
        if self.make is not None and self.parent_block() is not None and context(self.parent_block()).open_to_user:
            self.fill()
        return super().keys(*args, **keywords)  # type: ignore[misc]

    def fill(self: Any) -> None:
        """Make every member, and drop the function `make`, which could be neither pickled nor cloned."""
        if self.make is not None:
            for key in self.index_set():
                self[key]
            self.make = None


class OnDemandVar(OnDemand, IndexedVar):
    """A variable whose function `make(member, name, t)` gives each new member its bounds and its value."""

    def __init__(self, *sets: Any) -> None:
        super().__init__(*sets, dense=False)

    def _getitem_when_not_present(self, index: Any) -> Any:
        member = super()._getitem_when_not_present(index)
        if self.make is not None:
            self.make(member, *index)
        return member


class OnDemandExpression(OnDemand, IndexedExpression):
    """An expression whose function `make(m, name, t)` returns each new member."""

    def construct(self, data: Any = None) -> None:
        self._constructed = True
        for anonymous in self._anonymous_sets or ():
            anonymous.construct()

    def _getitem_when_not_present(self, index: Any) -> Any:
        if self.make is None:
            raise KeyError(index)
        return self._setitem_when_not_present(index, self.make(dispatch_of(self.parent_block()), *index))
