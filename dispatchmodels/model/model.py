"""The model that parts and networks write into: the shared sets and parameters, injections, costs and descriptions."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from itertools import product
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.component import ComponentBase
from pyomo.core.expr.numeric_expr import SumExpression

from dispatchmodels.case import Case
from dispatchmodels.case.periods import starts_block
from dispatchmodels.errors import PartError
from dispatchmodels.model.sizes import Sizes

if TYPE_CHECKING:
    from dispatchmodels.model.lazy import Lazy
    from dispatchmodels.model.networks import Network

BUILT_IN_COSTS = ("generation", "shedding", "storage", "startup", "shutdown")
AFTER_BUILD = "the changes after build"
_LIMITING = (pyo.Constraint, pyo.Var)
_SETS = {"BUSES": "buses", "BRANCHES": "branches", "GENERATORS": "generators", "LOADS": "loads", "STORAGE": "storage"}


@dataclass(frozen=True)
class Description:
    """What reports, scaling and diagnosis know of a component.

    `name` is what results call it; constraints that share one have their duals added. `table` is the case's table of
    its elements. `limits` are the names of a variable's lower and upper bound, and `bounds` their arrays as built.
    A two-sided constraint that is one `symmetric` limit, such as a rating, has duals that are never negative.
    A `squared` one is |S|²/(2·limit) + limit/2 ≤ limit. A cut holds only while the limits that it `follows_from` do.
    """

    name: str
    part: str = ""
    by_user: bool = False
    unit: str = ""
    meaning: str = ""
    relaxable: bool = False
    table: str | None = None
    limits: tuple[str | None, str | None] = (None, None)
    bounds: tuple[np.ndarray, np.ndarray] | None = None
    symmetric: bool = False
    reported: bool = True
    squared: bool = False
    follows_from: tuple[str, ...] = ()


@dataclass
class State:
    """Everything about a model that is no Pyomo component. Keys are names, so that a clone's state is its own."""

    case: Case  # with its out-of-service elements
    network: Network
    lean: bool  # limits may be lazy, and expressions may hold the nodes of dispatchmodels.nodes
    sizes: Sizes
    part: str = "the shared layer"  # what is being added now
    by_user: bool = False
    closed: bool = False
    parts: list[str] = field(default_factory=list)  # the built-in parts that were added
    user_parts: list[str] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    settings: dict[str, Any] = field(default_factory=dict)  # for built-in parts, such as the contingencies
    notes: list[str] = field(default_factory=list)
    descriptions: dict[str, Description] = field(default_factory=dict)
    lazy: list[Lazy] = field(default_factory=list)
    exclusive: list[tuple[Any, Any]] = field(default_factory=list)  # pairs of variables, never both positive
    user_injections: list[tuple[str, int, Any, Any]] = field(default_factory=list)
    charges: list[tuple[str, int | None, Any, bool]] = field(default_factory=list)  # name, period, cost, by a user


class Injections:
    """Active or reactive power into each bus: numbers as an array [period, bus], and the rest by (bus, period)."""

    def __init__(self, case: Case) -> None:
        self.position = {bus: index for index, bus in enumerate(case.names("buses"))}
        self.fixed = np.zeros((len(case.column("periods", "hours")), len(self.position)))
        self.terms: dict[tuple[str, int], list[Any]] = {}

    def add(self, bus: str, t: int, term: Any) -> None:
        if isinstance(term, int | float):
            self.fixed[t, self.position[bus]] += term
        else:
            self.terms.setdefault((bus, t), []).append(term)

    def add_all(self, buses: np.ndarray, variable: Any) -> None:
        """Every member of a variable that was made for all (element, t), at its element's bus."""
        for key, member in zip(product(buses.tolist(), range(len(self.fixed))), variable.values(), strict=True):
            self.terms.setdefault(key, []).append(member)

    def summands(self, bus: str, t: int) -> list[Any]:
        return [*self.terms.get((bus, t), ()), self.fixed.item(t, self.position[bus])]


class Model(pyo.ConcreteModel):
    """A ConcreteModel. Its top level holds the public names and the user's own; all else is in `builtin`."""

    def _begin(self, case: Case, network: Network, lean: bool) -> None:
        self.builtin = block = pyo.Block()
        self.case = active = case.active
        block.state = State(case, network, lean, Sizes(active))
        block.p, block.q = Injections(active), Injections(active)

        periods = active.periods
        follows = ~starts_block(active.column("periods", "block"))
        self.T = pyo.Set(initialize=range(len(periods)), dimen=1)
        self.STEPS = pyo.Set(initialize=np.flatnonzero(follows).tolist(), dimen=1)
        self.BLOCKS = pyo.Set(initialize=list(dict.fromkeys(periods["block"])), dimen=1)
        for name, table in _SETS.items():
            setattr(self, name, pyo.Set(initialize=active.names(table), dimen=1))
        for name, values in (("hours", periods["hours"]), ("weight", periods["weight"]), ("period", periods.index)):
            setattr(self, name, pyo.Param(self.T, initialize=dict(enumerate(values.tolist())), within=pyo.Any))

        # Named expressions stay open: a term added after the model is built still counts.
        block.p_injection = pyo.Expression(pyo.Any, rule=lambda b, bus, t: SumExpression(b.p.summands(bus, t)))
        block.q_injection = pyo.Expression(pyo.Any, rule=lambda b, bus, t: SumExpression(b.q.summands(bus, t)))
        block.cost, block.user_cost = pyo.Expression(pyo.Any), pyo.Expression(pyo.Any)
        block.total_cost = pyo.Expression(expr=0.0)
        block.objective = pyo.Objective(expr=block.total_cost)

    def inject(self, bus: str, t: int, p: Any, q: Any = 0) -> None:
        """Add power into a bus in one period. Consumption is negative. A network without reactive power ignores q."""
        block, state = self.builtin, self.builtin.state
        bus, t = str(bus), self._period(t, "inject")
        if bus not in block.p.position:
            raise PartError(f"inject: there is no bus {bus!r} in service")
        if state.closed and state.lean:
            raise PartError("inject: the model was solved already. Add the device in a part, and prepare it again")
        p, q = _algebraic(p, "inject: p"), _algebraic(q, "inject: q") if state.network.reactive else 0
        if state.by_user:
            state.user_injections.append((bus, t, p, q))
        for injections, named, term in ((block.p, block.p_injection, p), (block.q, block.q_injection, q)):
            injections.add(bus, t, term)
            if state.closed and (bus, t) in named:
                named[bus, t] = SumExpression(injections.summands(bus, t))

    def add_cost(self, name: str, t: int | None = None, per_hour: Any = None, *, amount: Any = None) -> None:
        """Add to the cost `name`. `per_hour` counts the period's hours × weight times, and `amount` its weight times.

        With `t=None`, `amount` counts once, and `per_hour` in every period.
        """
        if not isinstance(name, str) or (per_hour is None and amount is None):
            raise PartError('add_cost takes a name, a period and a cost: m.add_cost("fuel", t, per_hour=...)')
        periods = self.T if t is None else [self._period(t, "add_cost")]
        term: Any = 0
        if per_hour is not None:
            term += sum(self.hours[s] * self.weight[s] for s in periods) * _algebraic(per_hour, "add_cost: per_hour")
        if amount is not None:
            term += (1 if t is None else self.weight[t]) * _algebraic(amount, "add_cost: amount")
        costs = self.builtin.user_cost if self.builtin.state.by_user else self.builtin.cost
        if name not in costs:
            costs[name] = 0.0
            self.builtin.total_cost.expr += costs[name]
        costs[name].expr += term
        self.builtin.state.charges.append((name, None if t is None else int(t), term, self.builtin.state.by_user))

    def describe(
        self,
        component: Any,
        unit: str | None = None,
        relaxable: bool | None = None,
        meaning: str | None = None,
        **_built_in: Any,
    ) -> None:
        """Say what a variable or constraint is. It is optional, and serves scaling, reports and diagnosis.

        `unit` is any text; `power`, `energy`, `reactive`, `apparent` and `money` stand for the case's own units.
        Diagnosis may loosen what is `relaxable`; by default that is every constraint and bound of a user's.
        """
        if not isinstance(component, ComponentBase) or component.model() is not self:
            raise PartError(f"describe: {component!r} is no component of this model")
        given: dict[str, Any] = {"unit": unit, "relaxable": relaxable, "meaning": meaning}
        changes = {key: value for key, value in given.items() if value is not None} | _built_in
        component = component.parent_component()
        self.builtin.state.descriptions[component.name] = replace(description(component), **changes)

    def add_component(self, name: str, val: Any) -> None:
        super().add_component(name, val)
        if name != "builtin":
            state = self.builtin.state
            relaxable = state.by_user and val.ctype in _LIMITING
            state.descriptions[val.name] = Description(name, state.part, state.by_user, relaxable=relaxable)

    def __setattr__(self, name: str, val: Any) -> None:
        # Pyomo would replace the component with a warning, and the constraints that use it would go wrong.
        taken = self.__dict__.get(name)
        if name in ("inject", "add_cost", "describe") or (name == "case" and taken is not None):
            raise PartError(f"the model's {name!r} cannot be overwritten; choose another name")
        if isinstance(taken, ComponentBase) and val is not taken and (isinstance(val, ComponentBase) or val is None):
            raise PartError(f"the model already has a component {name!r}; choose another name")
        super().__setattr__(name, val)

    def _period(self, t: Any, caller: str) -> int:
        if (t.__class__ is not int and not isinstance(t, Integral)) or not 0 <= int(t) < len(self.builtin.p.fixed):
            raise PartError(f"{caller}: {t!r} is no period; t counts from 0 to {len(self.T) - 1}, as in m.T")
        return int(t)


def description(component: Any) -> Description:
    """A component's description. One in a user's sub-block, or in `builtin`, takes after the block."""
    model = component.model()
    known = model.builtin.state.descriptions
    if (found := known.get(component.name)) is not None:
        return found
    outer = component
    while outer.parent_block() is not model:
        outer = outer.parent_block().parent_component()
    if outer is model.builtin:
        return Description(component.local_name, model.builtin.state.part)
    return Description(component.name, known[outer.name].part, True, relaxable=component.ctype in _LIMITING)


def _algebraic(value: Any, what: str) -> Any:
    if isinstance(value, int | float | np.number):
        if not np.isfinite(value):
            raise PartError(f"{what} is {value}, which is no finite number")
        return float(value)
    if not hasattr(value, "is_numeric_type") or not value.is_numeric_type() or value.is_indexed():
        raise PartError(f"{what} must be a number or a Pyomo expression, not {type(value).__name__}")
    return value
