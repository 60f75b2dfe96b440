"""Find the variables that `first_stage` names, in the model of every scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr.visitor import identify_variables

from dispatchmodels.case.schema import NAMED_TABLES
from dispatchmodels.engine.duals import public_name, unit_of
from dispatchmodels.engine.layout import Layouts
from dispatchmodels.errors import UnknownNameError
from dispatchmodels.model.kit import Model, constraint, context, variable, variables
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import description, written_by
from dispatchmodels.model.kit.on_demand import OnDemand
from dispatchmodels.words import did_you_mean, some_names

Selection = Mapping[str, Sequence[str] | None]  # by the name of a variable, its elements, or None for all


@dataclass(eq=False)
class Decision:
    """One member of a first-stage variable, such as a unit's status in one period.

    `members` has its Pyomo variable by the scenario's position. A scenario that lacks the element has no entry.
    """

    name: str
    element: str | None
    period: Any
    unit: str
    members: dict[int, Any] = field(default_factory=dict)

    @property
    def label(self) -> tuple[str, str | None, Any]:
        return self.name, self.element, self.period


class FirstStage:
    """The first-stage `decisions` that the scenarios' models share.

    `asked` is the selection as it was given, and `selection` the same under the names that results use.
    """

    def __init__(self, models: Mapping[str, Model], selection: Selection) -> None:
        self._names, self._models = list(models), list(models.values())
        self._decisions: dict[tuple[str, Any], Decision] = {}
        self.selection: dict[str, list[str] | None] = {}
        self.asked, self.notes = selection, list[str]()
        for name, elements in selection.items():
            self._share(name, elements)
        self._share_investments()
        self.decisions = list(self._decisions.values())
        self._note_what_is_not_decided()

    def _share(self, given: str, elements: Sequence[str] | None) -> None:
        """Add a decision for each member of the variable that the user named, or only for those of these elements."""
        found = {
            scenario: item for scenario, m in enumerate(self._models) if (item := _component(m, given)) is not None
        }
        if not found:
            raise UnknownNameError(_unknown(given, self._models[0]))
        first = min(found)
        name = _result_name(self._models[first], found[first]) or given
        if elements is not None:
            elements = self._known_elements(given, elements, found)
        elif found[first] is self._models[first].on:  # the status of any other unit is data, and no decision
            elements = list(dict.fromkeys(g for m in self._models for g in _committable(m)))
        for scenario, component in found.items():
            m = self._models[scenario]
            labels = {key: at for key, at in _labels(m, component).items() if elements is None or at[0] in elements}
            labels = {key: at for key, at in labels.items() if scenario not in self._members(name, key)}
            for key, member in _variables(m, component, list(labels)).items():
                unit = unit_of(m, description(component))
                self._decisions.setdefault((name, key), Decision(name, *labels[key], unit)).members[scenario] = member
        earlier = self.selection.get(name, [])
        self.selection[name] = (
            None if earlier is None or elements is None else list(dict.fromkeys([*earlier, *elements]))
        )

    def _members(self, name: str, key: Any) -> Mapping[int, Any]:
        return self._decisions[name, key].members if (name, key) in self._decisions else {}

    def _share_investments(self) -> None:
        """Share the sizes, and the variables without a period on which a user's part charges a cost per year."""
        if context(self._models[0]).investments:
            self._share("investments.size", None)
        owned: dict[str, dict[str | None, None]] = {}
        for m in self._models:
            terms = [charge.term for charge in context(m).costs.charges if charge.is_yearly and charge.by_user]
            for member in (member for term in terms for member in identify_variables(term)):
                component = member.parent_component()
                elements, periods = Layouts(m).of(component, [member.index()]).places(np.zeros(1, int))
                if periods[0] is None and description(component).by_user and (name := _result_name(m, component)):
                    owned.setdefault(name, {})[elements[0]] = None
        for name, members in owned.items():
            self._share(name, None if None in members else [str(element) for element in members])

    def _known_elements(self, name: str, elements: Sequence[str], found: Mapping[int, Any]) -> list[str]:
        """Return the elements, with the modules of an investment in place of their element."""
        known = {at[0] for scenario, item in found.items() for at in _labels(self._models[scenario], item).values()}
        if known == {None}:
            raise UnknownNameError(f"first_stage: {name} has no elements to choose from. Name it alone.")
        investments = (context(self._models[0]).investments or {}).values()
        modules = {each.element: each.modules for each in investments if each.modules or each.most == 0}
        elements = [one for given in elements for one in ([given] if given in known else modules.get(given, [given]))]
        if unknown := [element for element in elements if element not in known]:
            names = [str(element) for element in known]
            raise UnknownNameError(
                f"first_stage: {name} has no element {element!r} in service.{did_you_mean(element, names)}"
                for element in unknown
            )
        return elements

    def _note_what_is_not_decided(self) -> None:
        """Add a note if nothing is shared, or if some scenarios lack a shared decision or have it fixed."""
        lacking, fixing = dict[str, list[str]](), dict[str, list[str]]()
        for decision in self.decisions:
            what = f"{decision.name} of {decision.element}" if decision.element else decision.name
            if len(decision.members) < len(self._models) and what not in lacking:
                lacking[what] = [name for k, name in enumerate(self._names) if k not in decision.members]
            if decision.name == "on":
                fixed = [self._names[k] for k, member in decision.members.items() if member.lb == member.ub]
                if 0 < len(fixed) < len(decision.members):
                    fixing.setdefault(str(decision.element), []).extend(fixed)
        if self.asked and not self.decisions:
            self.notes.append(
                f"Nothing is shared, since these cases leave no choice of {', '.join(self.asked)}. So each scenario is "
                "dispatched as if it were known in advance. first_stage names what must be decided before that."
            )
        if lacking:
            self.notes.append(
                f"The scenarios that lack an element do not share its decisions: {some_names(lacking)} are missing in "
                f"{some_names(name for names in lacking.values() for name in names)}."
            )
        if fixing:
            self.notes.append(
                f"The status of {some_names(fixing)} is fixed in some periods of "
                f"{some_names(name for names in fixing.values() for name in names)}. It is shared, so that fixes it in "
                "every scenario. For a unit that fails in one scenario alone, set its p_min and p_max to 0 there."
            )


def _component(m: Model, name: str) -> Any:
    """Return the variable or expression with this name in `result.values`, or this "table.column"; else None."""
    if (component := _by_result_name(m).get(name)) is not None:
        return component
    table, _, column = name.partition(".")
    if table in NAMED_TABLES and column in dir(variables(m, table)):
        return variables(m, table)[column]
    return None


def _by_result_name(m: Model) -> dict[str, Any]:
    components = m.component_objects((pyo.Var, pyo.Expression))
    return {name: component for component in components if (name := _result_name(m, component))}


def _result_name(m: Model, component: Any) -> str | None:
    """Return the name under which `result.values` has a component, or None if it does not have it."""
    described = description(component)
    if component.ctype is pyo.Var:
        is_listed = described.reported or component.parent_block() is m
    else:
        is_listed = described.reported and described.by_user
    return public_name(m, described) if is_listed and not component.is_reference() else None


def _unknown(name: str, m: Model) -> str:
    """Return the message for a name in `first_stage` that the model does not have."""
    named = [key for key, item in _by_result_name(m).items() if description(item).by_user or item.parent_block() is m]
    columns = [f"{table}.{column}" for table, published in context(m).variables.items() for column in dir(published)]
    return (
        f"first_stage: the model has no variable {name!r}.{did_you_mean(name, [*_by_result_name(m), *columns])} "
        f'It has {", ".join(named)}, and the columns of a result, such as "generators.p".'
    )


def _committable(m: Model) -> list[str]:
    if variables(m, "generators").status.switched:
        return [g for g, flag in zip(m.GENERATORS, m.case.column("generators", "committable"), strict=True) if flag]
    return []


def _labels(m: Model, component: Any) -> dict[Any, tuple[str | None, Any]]:
    """Return the element and the period of each key that a component may have."""
    index = component.index_set()
    keys = list(index if component.is_indexed() and index.isfinite() else component.keys())
    elements, periods = Layouts(m).of(component, keys).places(np.arange(len(keys)))
    return dict(zip(keys, zip(elements.tolist(), periods.tolist(), strict=True), strict=True))


def _variables(m: Model, component: Any, keys: list[Any]) -> dict[Any, Any]:
    """Return a Pyomo variable for each of these keys of a component."""
    if component.ctype is not pyo.Var:
        return _variables_equal_to(
            m, component, [key for key in keys if isinstance(component, OnDemand) or key in component]
        )
    if not isinstance(component, OnDemand) and description(component).table:
        for key in [key for key in keys if key not in component]:  # results give such a member as 0
            component[key].bounds = 0.0, 0.0
    return {key: component[key] for key in keys}


def _variables_equal_to(m: Model, expression: Any, keys: list[Any]) -> dict[Any, Any]:
    """Add a variable that equals each of these members of an expression."""
    name, unit = f"first_stage_{len(context(m).components)}", description(expression).unit
    numbers = list(range(len(keys)))
    with written_by(m, Author("first_stage")):
        shared = variable(m, name, numbers, unit=unit, reported=False)

        def equals_expression(m: Model, number: int) -> Any:
            """A decision of the first stage has the value that all scenarios share."""
            return shared[number] == expression[keys[number]]

        equals_expression.__name__ = f"{name}_value"
        constraint(m, numbers, unit=unit, reported=False)(equals_expression)
    return {key: shared[number] for number, key in enumerate(keys)}
