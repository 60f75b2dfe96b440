"""What the model builder and the dispatch study know of a built-in part."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from dispatchmodels.case import Case
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point

Step = Callable[[Model, Case], None]


@dataclass(frozen=True)
class Part:
    """`add` has the signature of a user's part; the rest is optional.

    `declare` runs even if the part is left out or does not apply: it makes the variables that others rely on.
    `finish` runs after the network's equations. `tables` gives a result's tables, as arrays [period, element] by
    "table.column"; any other key is an extra of the result. `settle` may correct the loaded values of variables before
    costs are read, where the model holds only a lower estimate of a cost.

    A part without `has_check` has no equations in `results.check`. What `add` injects, charges and constrains is then
    checked as a user's part is.
    """

    add: Step
    applies: Callable[[Model], bool] = lambda m: True
    declare: Step | None = None
    finish: Step | None = None
    tables: Callable[[Model, Point], dict[str, Any]] | None = None
    settle: Callable[[Model, Point], None] | None = None
    has_check: bool = True
