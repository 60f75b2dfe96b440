"""The rows of the rectangular AC network that tie an angle to its voltage, only for the angles that are in use."""

from __future__ import annotations

from dispatchmodels.model.fast.lazy import Handlers
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.constraints import Family
from dispatchmodels.model.networks import acr
from dispatchmodels.model.networks.branches import references_by_period


def _only_where_used(m: Model, family: Family) -> None:
    family.add((i, t) for t, references in enumerate(references_by_period(m)) for i in sorted(references))
    context(m).rows_on_demand.append(lambda: family.add([key for key in m.va if key not in family.constraint]))


HANDLERS: Handlers = {(acr.__name__, name): _only_where_used for name in ("along_angle", "towards_angle")}
