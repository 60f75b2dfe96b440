"""Rewrite a model with binary variables for the length of one solve, and then put it back as it was.

The big-M values come from the bounds and parameters of the moment, so each solve derives them again.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import pyomo.environ as pyo
from pyomo.common.errors import InfeasibleConstraintException, MouseTrap
from pyomo.common.modeling import unique_component_name
from pyomo.contrib.fbbt.fbbt import fbbt
from pyomo.core.base.component import ActiveComponent
from pyomo.core.expr.visitor import identify_variables
from pyomo.gdp import Disjunct, Disjunction, GDP_Error

from dispatchmodels import deadline
from dispatchmodels.engine.error_causes import naming_the_part
from dispatchmodels.engine.limits import limit_names
from dispatchmodels.engine.reformulation.binaries import add_finite_domain, add_sos
from dispatchmodels.engine.reformulation.constructs import BLOCKS, Constructs, binary_of
from dispatchmodels.model.kit import Model
from dispatchmodels.model.kit.descriptions import describe, description
from dispatchmodels.solvers.compile.supported import ModelError, members

_TIGHTENING_PASSES = 3


@contextmanager
def reformulated(m: Model, soft: Collection[str]) -> Iterator[Constructs]:
    """Replace the model's constructs by mixed-integer constraints for the length of a `with` block, and yield them."""
    constructs = Constructs.of(m)
    with ExitStack() as undo:
        if constructs:
            with naming_the_part():
                _Reformulation(m, constructs, undo).apply(soft)
        yield constructs


class _Reformulation:
    """Replaces a model's constructs by mixed-integer constraints. Each change is first registered with `undo`."""

    def __init__(self, m: Model, constructs: Constructs, undo: ExitStack) -> None:
        self._m, self._constructs, self._undo = m, constructs, undo
        blocks = m.block_data_objects(active=True, descend_into=BLOCKS)
        self._original_names = [(block, set(block.component_map())) for block in blocks]
        self._sources: dict[int, Any] = {}  # by the id of an added block: the construct that it stands in for

    def apply(self, soft: Collection[str]) -> None:
        self._prepare_undo()
        self._fix_binaries_of_fixed_booleans()
        self._replace_finite_domains()
        with ExitStack() as restore_bounds:
            self._drop_soft_bounds(soft, restore_bounds)
            self._derive_missing_bounds(soft, restore_bounds)
            self._replace_sos()
            self._replace_logical_constraints()
            self._replace_disjunctions()
        self._describe_added_components()

    def _prepare_undo(self) -> None:
        """Save every attribute that Pyomo's transformations set, since they cannot be reversed."""
        found = self._constructs
        self._undo.callback(self._delete_added_components)
        for member in (*found.sos, *found.logical, *found.disjunctions, *found.disjuncts, *found.conditional):
            _save(self._undo, member, "_active")
        for component in self._m.component_objects(active=True, descend_into=BLOCKS):
            if isinstance(component, ActiveComponent):
                _save(self._undo, component, "_active")
        for disjunct in found.disjuncts:
            _save(self._undo, disjunct, "_transformation_block")
        for disjunction in found.disjunctions:
            _save(self._undo, disjunction, "_algebraic_constraint")
        for boolean in found.booleans:
            _save(self._undo, boolean, "_associated_binary")

    def _added_components(self) -> list[Any]:
        return [
            component
            for block, names in self._original_names
            for name, component in block.component_map().items()
            if name not in names
        ]

    def _delete_added_components(self) -> None:
        for component in self._added_components():
            component.parent_block().del_component(component)

    def _fix_binaries_of_fixed_booleans(self) -> None:
        for boolean in self._constructs.booleans:
            binary = binary_of(boolean)
            if boolean.fixed and boolean.value is None:
                raise ModelError(boolean, "it is fixed, but has no value")
            if not boolean.fixed or binary is None:
                continue
            if not binary.fixed:
                _save(self._undo, binary, "_fixed")
                binary.fix(int(boolean.value))
            elif binary.value != boolean.value:
                raise ModelError(boolean, f"it is fixed to {boolean.value}, but {binary.name} to {binary.value}")

    def _replace_finite_domains(self) -> None:
        for variable, values in self._constructs.finite_domains:
            _save(self._undo, variable, "_domain")
            variable.domain = pyo.RangeSet(values[0], values[-1], 0)
            add_finite_domain(self._new_block(self._m, variable), variable, values)

    def _drop_soft_bounds(self, soft: Collection[str], restore: ExitStack) -> None:
        """Remove the soft bounds for now, since a big M from them would cut off schedules that `soft` allows."""
        for component in self._m.component_objects(pyo.Var) if soft else ():
            for name, bound in zip(limit_names(self._m, component), ("_lb", "_ub"), strict=True):
                for variable in members(component) if name in soft else ():
                    _save(restore, variable, bound)
                    setattr(variable, bound, None)

    def _derive_missing_bounds(self, soft: Collection[str], restore: ExitStack) -> None:
        """Derive bounds for the big Ms from the user's linear constraints, such as a Piecewise's sum of weights."""
        needed = [variable for sos in self._constructs.sos for variable in sos.variables]
        needed += [variable for row in self._constructs.conditional for variable in identify_variables(row.expr)]
        unbounded = {id(variable) for variable in needed if None in variable.bounds}
        rows = []
        for component in self._m.component_objects(pyo.Constraint, active=True) if unbounded else ():
            described = description(component)
            for row in members(component) if described.by_user and described.name not in soft else ():
                variables = list(identify_variables(row.expr)) if row.active else []
                if not unbounded.isdisjoint(map(id, variables)) and row.body.polynomial_degree() == 1:
                    rows.append(row)
                    for variable in variables:
                        _save(restore, variable, "_lb", "_ub")
        for row in rows * _TIGHTENING_PASSES:
            deadline.check()
            with suppress(InfeasibleConstraintException):  # the solve finds that out, and explains it
                fbbt(row)

    def _replace_sos(self) -> None:
        for sos in self._constructs.sos:
            add_sos(self._new_block(sos.parent_block(), sos), sos)
        self._deactivate(pyo.SOSConstraint)

    def _replace_logical_constraints(self) -> None:
        # One at a time: in a single call, Pyomo would reuse a negation that holds only inside some disjunct.
        transformation = pyo.TransformationFactory("contrib.logical_to_disjunctive")
        for constraint in self._constructs.logical:
            deadline.check()
            block = constraint.parent_block()
            try:
                transformation.apply_to(self._m, targets=[constraint])
            except (MouseTrap, KeyError, ValueError) as error:
                allowed = "and, or, not, xor, implies, equivalent, exactly, atleast and atmost of Boolean variables"
                raise ModelError(constraint, f"a logical constraint may use only {allowed}") from error
            self._sources[id(list(block.component_map().values())[-1])] = constraint
        self._deactivate(pyo.LogicalConstraint)

    def _deactivate(self, kind: type) -> None:
        """Deactivate whole components, since Pyomo would transform even the inactive members of an active one."""
        for component in self._m.component_objects(kind, active=True, descend_into=BLOCKS):
            component.deactivate()

    def _replace_disjunctions(self) -> None:
        self._give_lone_disjuncts_an_alternative()
        disjunctions = list(self._m.component_data_objects(Disjunction, active=True, descend_into=BLOCKS))
        if not disjunctions:
            return
        try:
            pyo.TransformationFactory("gdp.bigm").apply_to(self._m, assume_fixed_vars_permanent=True)
        except GDP_Error as error:
            raise self._explained(error, disjunctions[0]) from None
        for added in self._added_components():
            self._sources.setdefault(id(added), disjunctions[0])

    def _give_lone_disjuncts_an_alternative(self) -> None:
        """Give a disjunction to each disjunct that has none, so that it need not be chosen, but holds if it is."""
        in_use = {id(disjunct) for disjunction in self._constructs.disjunctions for disjunct in disjunction.disjuncts}
        for disjunct in self._constructs.disjuncts:
            if id(disjunct) not in in_use:
                block = self._new_block(disjunct.parent_block(), disjunct)
                block.otherwise = Disjunct()
                block.either = Disjunction(expr=[disjunct, block.otherwise])

    def _explained(self, error: GDP_Error, disjunction: Any) -> ModelError:
        """Return an error of Pyomo's big-M transformation as a ModelError that names the constraint at fault."""
        for row in self._constructs.conditional:
            if "Cannot estimate M" in str(error) and f"'{row.name}'" in str(error):
                advice = "Give its variables bounds that are not soft, or give a value in a Suffix named BigM"
                return ModelError(row, f"no big M can be derived for this constraint of a disjunct. {advice}")
        return ModelError(disjunction, f"Pyomo's gdp.bigm failed: {' '.join(str(error).split()).rstrip('.')}")

    def _new_block(self, parent: Any, source: Any) -> Any:
        """Add and return an empty block for the components that stand in for the construct `source`."""
        deadline.check()
        block = pyo.Block()
        parent.add_component(unique_component_name(parent, f"_reformulation_{len(parent.component_map())}"), block)
        self._sources[id(block)] = source
        return block

    def _describe_added_components(self) -> None:
        for added in self._added_components():
            self._describe(added, self._sources[id(added)])
        for disjunct in self._constructs.disjuncts:
            if disjunct.transformation_block is not None:
                self._describe(disjunct.transformation_block.transformedConstraints, disjunct)

    def _describe(self, added: Any, source: Any) -> None:
        """Mark an added component as a stand-in: messages name its source, and results and diagnoses omit it."""
        part = description(source.parent_component()).part
        inner = added.component_objects((pyo.Var, pyo.Constraint), descend_into=BLOCKS) if added.ctype in BLOCKS else ()
        for component in (added, *inner):
            describe(component, relaxable=False, reported=False, by_user=True, name=source.name, part=part)


def _save(undo: ExitStack, owner: Any, *attributes: str) -> None:
    for attribute in attributes:
        undo.callback(setattr, owner, attribute, getattr(owner, attribute))
