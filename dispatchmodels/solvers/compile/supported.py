"""The Pyomo components and variable domains that the compiler supports. Anything else is refused by name."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.block import BlockData
from pyomo.core.kernel.base import ICategorizedObject

from dispatchmodels.errors import CaseError

_COMPILED = (pyo.Var, pyo.Constraint, pyo.Objective, pyo.Expression, pyo.Param, pyo.Block)
# These restrict nothing by themselves. Where an expression uses one, the walker reads it or refuses it.
_DECLARATIONS = (
    *(pyo.Set, pyo.RangeSet, pyo.SetOf, pyo.BooleanVar, pyo.Suffix, pyo.ExternalFunction, pyo.Connector),
    *(pyo.BuildAction, pyo.BuildCheck),
)
_DECLARATIONS_BY_NAME = ("pyomo.network.port.Port", "pyomo.dae.contset.ContinuousSet")  # slow to import
_SOS_SUFFIXES = ("sosno", "ref")  # with these, Pyomo's NL writer declares special ordered sets

_NEEDS_BINARIES = "This study does not reformulate it: write it with binary variables"
_NEEDS_DISCRETISING = "Apply a discretisation first, such as Pyomo's dae.finite_difference"
_ADVICE = {
    "Arc": "Apply Pyomo's transformation network.expand_arcs first",
    "PiecewiseLinearFunction": "Use pyomo.environ.Piecewise, or apply one of Pyomo's contrib.piecewise transformations",
    "Complementarity": "Apply a transformation first, such as Pyomo's mpec.simple_disjunction",
    **dict.fromkeys(("DerivativeVar", "Integral"), _NEEDS_DISCRETISING),
    **dict.fromkeys(("SOSConstraint", "LogicalConstraint", "Disjunct", "Disjunction"), _NEEDS_BINARIES),
}


class ModelError(CaseError):
    """A component that cannot be compiled."""

    def __init__(self, component: Any, cause: str) -> None:
        super().__init__(f"{component.name}: {cause}")
        self.component, self.cause = component, cause


def supported_components(model: Any) -> list[Any]:
    """Return the active components of the model's active blocks, or raise a ModelError if one is not supported."""
    components = []
    for block in model.block_data_objects(active=True):
        for name, value in vars(block).items():
            if isinstance(value, ICategorizedObject):  # Pyomo keeps it as a plain attribute, and would skip it
                raise ModelError(block, f"{name} is from pyomo.kernel, which is not supported; use pyomo.environ")
        for component in block.component_objects(active=True, descend_into=False):
            _check_component(component)
            components.append(component)
    return components


def members(component: Any) -> Iterator[Any]:
    """Return the members that a component holds now, without searching its index set as `values()` does."""
    data = component._data
    return iter(data.values() if isinstance(data, dict) else component.values())


def is_integer_domain(domain: Any) -> bool | None:
    """Return True for a domain of consecutive whole numbers, False for a real interval, and None for any other."""
    try:
        lowest, highest, step = domain.get_interval()
    except (AttributeError, TypeError, ValueError):  # a set that holds something other than numbers
        return None
    if step == 0:
        return False
    is_whole = all(end is None or float(end).is_integer() for end in (lowest, highest))
    return True if step == 1 and is_whole else None


def _check_component(component: Any) -> None:
    """Raise ModelError, with advice, if an active component is of a type that cannot be compiled."""
    kind = component.ctype
    if kind is pyo.Suffix and component.local_name in _SOS_SUFFIXES and component.export_enabled() and len(component):
        raise ModelError(component, "special ordered sets are not read from a Suffix; use an SOSConstraint")
    if kind in _COMPILED or kind in _DECLARATIONS or f"{kind.__module__}.{kind.__name__}" in _DECLARATIONS_BY_NAME:
        return
    is_active = not component.is_indexed() or any(getattr(member, "active", True) for member in component.values())
    if not is_active:
        return
    advice = _ADVICE.get(kind.__name__)
    if advice is None and isinstance(component, pyo.Block | BlockData) and not kind.__module__.startswith("pyomo."):
        advice = "Pyomo's tools skip a block with a ctype of its own: declare it without new_ctype"
    cause = f"a component of type {kind.__name__} is not supported"
    raise ModelError(component, f"{cause}. {advice}" if advice else cause)
