"""Speed only. Without this package a model is the same problem, written out in full and solved more slowly.

The builder leaves the rows of the `DEFERRED_RULES` unwritten, and `attach` then chooses a quicker way to each.
"""

from __future__ import annotations

from dispatchmodels.model.fast import ac, acr, dc, generators, loads, moves, outage_states, outages, ramps, ratings, soc
from dispatchmodels.model.kit import Model, context

_HANDLERS = {
    key: handler
    for module in (ac, acr, dc, moves, outage_states, outages, ramps, ratings, soc)
    for key, handler in module.HANDLERS.items()
}
DEFERRED_RULES = frozenset(_HANDLERS)
QUICKER_STEPS = {**generators.STEPS, **loads.STEPS}

__all__ = ["DEFERRED_RULES", "QUICKER_STEPS", "attach"]


def attach(m: Model) -> None:
    """Write each deferred family of rows in a compact form, or make it lazy."""
    deferred = context(m).deferred
    for family in deferred:
        _HANDLERS[family.rule.__module__, family.rule.__name__](m, family)
    deferred.clear()
