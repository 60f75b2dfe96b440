"""Find the components of a model that need binary variables before they can be compiled."""

from __future__ import annotations

import weakref
from dataclasses import dataclass, field
from typing import Any

import pyomo.environ as pyo
from pyomo.gdp import Disjunct, Disjunction

from dispatchmodels.solvers.compile.supported import is_integer_domain, members

BLOCKS = (pyo.Block, Disjunct)
_MOST_VALUES = 1000  # of a finite domain: each value takes a binary variable


@dataclass(frozen=True)
class Constructs:
    """A model's active SOS constraints, logical constraints, disjunctions and finite domains, even inside disjuncts."""

    sos: list[Any] = field(default_factory=list)
    logical: list[Any] = field(default_factory=list)
    booleans: list[Any] = field(default_factory=list)
    disjunctions: list[Any] = field(default_factory=list)
    disjuncts: list[Any] = field(default_factory=list)
    conditional: list[Any] = field(default_factory=list)  # the ordinary constraints inside disjuncts
    finite_domains: list[tuple[Any, list[float]]] = field(default_factory=list)  # a variable, and its allowed values

    @classmethod
    def of(cls, m: Any) -> Constructs:
        def active(block: Any, kind: type, descend_into: Any = BLOCKS) -> list[Any]:
            return list(block.component_data_objects(kind, active=True, descend_into=descend_into))

        kinds = (pyo.SOSConstraint, pyo.LogicalConstraint, pyo.BooleanVar, Disjunction, Disjunct)
        sos, logical, booleans, disjunctions, disjuncts = (active(m, kind) for kind in kinds)
        conditional = [row for disjunct in disjuncts for row in active(disjunct, pyo.Constraint, pyo.Block)]
        return cls(sos, logical, booleans, disjunctions, disjuncts, conditional, _finite_domains(m))

    def __bool__(self) -> bool:
        return any(vars(self).values())


def binary_of(boolean: Any) -> Any:
    """Return the binary variable that stands for a Boolean one, or None. Unlike Pyomo's method, it creates none."""
    reference = boolean._associated_binary
    return reference() if isinstance(reference, weakref.ref) else None


def enclosing_disjuncts(member: Any) -> list[Any]:
    """Return the disjuncts that must all be chosen for a constraint to apply."""
    found, block = [], member.parent_block()
    while block is not None:
        if block.ctype is Disjunct:
            found.append(block)
        block = block.parent_block()
    return found


def _finite_domains(m: Any) -> list[tuple[Any, list[float]]]:
    found = []
    for component in m.component_objects(pyo.Var, active=True, descend_into=BLOCKS):
        if not component.is_reference():
            domains = {id(variable.domain): variable.domain for variable in members(component)}
            for domain in domains.values():
                if is_integer_domain(domain) is None and (values := _values(domain)):
                    found += [(variable, values) for variable in members(component) if variable.domain is domain]
    return found


def _values(domain: Any) -> list[float]:
    """Return the numbers in a small finite domain, or an empty list for any other, which the compiler refuses."""
    if not domain.isfinite() or len(domain) > _MOST_VALUES:
        return []
    try:
        return sorted(float(value + 0) for value in domain)
    except TypeError:
        return []
