"""The rows of the rectangular AC network that tie an angle to its voltage, only for the angles that are in use."""

from __future__ import annotations

from dispatchmodels.model.fast.lazy import Handlers, write_on_demand
from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import acr
from dispatchmodels.model.networks.branches import references_by_period


def _only_where_used(m: Model, family: Family) -> None:
    """Write the rows of the reference buses now, and those of any other angle once a part uses it."""
    family.add((i, t) for t, references in enumerate(references_by_period(m)) for i in sorted(references))
    write_on_demand(m, family, lambda: m.va)


HANDLERS: Handlers = {(acr.__name__, name): _only_where_used for name in ("along_angle", "towards_angle")}
