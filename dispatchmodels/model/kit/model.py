"""The model, and the shared layer of sets and parameters that every dispatch begins with."""

from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase

from dispatchmodels.case.periods import starts_block
from dispatchmodels.errors import CaseError, PartError
from dispatchmodels.model.kit import costs, descriptions, injections
from dispatchmodels.model.kit.context import Context, dispatch_blocks
from dispatchmodels.model.kit.descriptions import Description
from dispatchmodels.model.kit.mutable import MutableColumns, WatchedCase
from dispatchmodels.model.kit.parameters import TOP_LEVEL_SETS
from dispatchmodels.model.kit.scaling import more_than_any_flow
from dispatchmodels.model.kit.variables import expression

_METHODS = ("inject", "add_cost", "describe")
_SHARED_NAMES = ("builtin", "case", "T", "STEPS", "BLOCKS", "hours", "weight", "period", *TOP_LEVEL_SETS.values())


class Model(pyo.ConcreteModel):
    """A Pyomo ConcreteModel with a dispatch on it. Its top level holds only the documented names and the user's."""

    inject = injections.inject
    add_cost = costs.add_cost

    def describe(
        self,
        component: ComponentBase,
        unit: str | None = None,
        relaxable: bool | None = None,
        meaning: str | None = None,
    ) -> None:
        """Say what a variable or a constraint is. This is optional, and serves scaling, reports and the diagnosis.

        Parameters
        ----------
        component
            A component of this model.
        unit
            Any text. `power`, `energy`, `reactive`, `apparent` and `money` stand for the case's own units.
        relaxable
            Whether the diagnosis may loosen it. By default it may loosen every constraint and bound of a user's.
        meaning
            A few words for reports and listings.

        Raises
        ------
        PartError
            If the component is not on this model.
        """
        is_component = isinstance(component, ComponentBase)
        if not is_component or not any(block is self for block in dispatch_blocks(component.parent_block())):
            raise PartError(f"describe: {component!r} is no component of this model")
        given = {"unit": unit, "relaxable": relaxable, "meaning": meaning}
        descriptions.describe(component.parent_component(), **{k: v for k, v in given.items() if v is not None})

    def __setattr__(self, name: str, val: Any) -> None:
        # Pyomo would replace the component with a warning, and the constraints that use it would go wrong.
        taken = self.__dict__.get(name)
        if name in _METHODS or (name == "case" and taken is not None):
            raise PartError(f"the model's {name!r} cannot be overwritten; choose another name")
        if isinstance(taken, ComponentBase) and val is not taken and (isinstance(val, ComponentBase) or val is None):
            raise PartError(f"the model already has a component {name!r}; choose another name")
        super().__setattr__(name, val)


def add_shared_layer(m: Any, ctx: Context, mutable: Iterable[str] = ()) -> None:
    """Give an empty block the sets, the periods' data, and the sums of injections and costs."""
    if taken := [name for name in _SHARED_NAMES if hasattr(m, name)]:
        raise CaseError(f"The block has a {taken[0]!r} already, so a dispatch cannot be built on it. Use a new block.")
    case = ctx.case.active
    m.builtin = pyo.Block()
    m.builtin.context = ctx
    for name in () if isinstance(m, Model) else _METHODS:
        setattr(m, name, partial(_call_method, name, m))
    ctx.big_m = more_than_any_flow(case)
    if mutable:
        ctx.mutable = MutableColumns(ctx.case, mutable)
        ctx.big_m = m.builtin.big_m = pyo.Param(initialize=ctx.big_m, mutable=True)
    set_case(m, WatchedCase.of(case, ctx.mutable) if ctx.mutable else case)

    hours, weight, block = (case.column("periods", name) for name in ("hours", "weight", "block"))
    sets = {
        "T": range(len(hours)),
        "STEPS": [t for t, starts in enumerate(starts_block(block).tolist()) if not starts],
        "BLOCKS": list(dict.fromkeys(block.tolist())),
        **{name: case.names(table) for table, name in TOP_LEVEL_SETS.items()},
    }
    for name, members in sets.items():
        _add(m, name, pyo.Set(initialize=members, dimen=1))
    for name, values in (("hours", hours), ("weight", weight), ("period", case._content.labels)):
        _add(m, name, pyo.Param(m.T, initialize=dict(enumerate(values.tolist())), within=pyo.Any))
    if ctx.mutable is not None:
        ctx.mutable.read_from_case.update(("periods.hours", "periods.weight"))
        ctx.mutable.read_from_case.update(name for name in ctx.mutable.names if name.endswith(".in_service"))

    ctx.p, ctx.q = (injections.Injections(case.names("buses"), len(hours)) for _ in range(2))
    ctx.p.named = expression(m, "buses", unit="power")(injections.p_injection)
    ctx.q.named = expression(m, "buses", unit="reactive")(injections.q_injection)
    ctx.costs = costs.Costs(m, hours.tolist(), weight.tolist())
    expression(m, "generators", unit="money")(costs.cost)
    m.builtin.objective = pyo.Objective(expr=m.builtin.total_cost)


def set_case(m: Any, case: Any) -> None:
    """Set `m.case`, which a part cannot overwrite."""
    m.__dict__["case"] = case


def _add(m: Any, name: str, component: Any) -> None:
    """Add one of the shared sets or parameters to the model's top level."""
    m.add_component(name, component)
    component._description = Description(name, m.builtin.context.author.part)


def _call_method(name: str, block: Any, *args: Any, **keywords: Any) -> None:
    """Call a method of Model on a plain Block. A `partial` of this function can be pickled and cloned."""
    getattr(Model, name)(block, *args, **keywords)
