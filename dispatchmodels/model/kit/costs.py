"""The costs that parts charge, and the expressions that add them up."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import pyomo.environ as pyo
from pyomo.core.expr.numeric_expr import SumExpression

from dispatchmodels.case.periods import HOURS_PER_YEAR
from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.context import context
from dispatchmodels.model.kit.parameters import NotFoundError
from dispatchmodels.model.kit.terms import checked_period, checked_term
from dispatchmodels.words import did_you_mean

if TYPE_CHECKING:
    from pyomo.core.expr.numvalue import NumericValue

BUILT_IN_COSTS = ("generation", "shedding", "storage", "startup", "shutdown")  # every result lists these


class Charge(NamedTuple):
    """One term of the cost `name`, which is multiplied by `times`. `t` is None for a cost of the whole horizon."""

    name: str
    t: int | None
    generator: str | None
    term: Any
    times: float
    has_check: bool
    by_user: bool = False
    is_yearly: bool = False  # the term is the horizon's share of a yearly cost


class Costs:
    """The charges of one model, and the expressions that add them up. A charge that is added later still counts."""

    def __init__(self, m: Any, hours: list[float], weight: list[float]) -> None:
        self._m, self.weight = m, weight
        self.counted_hours = [length * times for length, times in zip(hours, weight, strict=True)]
        self._all_hours = sum(self.counted_hours)
        self.generators = set(m.GENERATORS)
        self.charges: list[Charge] = []
        self.tie_breaks: list[Any] = []
        self.names: dict[str, None] = {}
        self.unchecked_names: dict[str, None] = {}  # the costs that the independent check cannot recompute
        self._by_unit: dict[tuple[str | None, int | None], list[Charge]] | None = None  # keyed by (unit, t)
        self._is_summed = self._is_published = False
        m.builtin.cost, m.builtin.total_cost = pyo.Expression(pyo.Any), pyo.Expression(expr=0.0)

    def add(self, charge: Charge) -> None:
        """Record a charge, and add it to the expressions that exist already."""
        self.names[charge.name] = None
        if not charge.has_check:
            self.unchecked_names[charge.name] = None
        if charge.term.__class__ is float and not charge.term:
            return
        if self._is_published or self._by_unit is not None:
            self._refuse_circular_cost(charge)
        self.charges.append(charge)
        if self._is_summed:
            self._named(charge.name).expr += charge.times * charge.term
        if self._by_unit is not None and charge.generator is not None:
            self._by_unit.setdefault((charge.generator, charge.t), []).append(charge)
            published = self._m.builtin.generators_cost
            for t in self._m.T if charge.t is None else [charge.t]:
                if (charge.generator, t) in published._data:
                    published[charge.generator, t].expr += self.share(charge, t) * charge.times * charge.term

    def break_ties(self, term: Any) -> None:
        """Add a token term to the objective, to choose among schedules of equal cost. Results do not count it."""
        self.tie_breaks.append(term)
        self._m.builtin.total_cost.expr += term

    def sum_up(self) -> None:
        """Write the charges so far into the expressions of each cost and of the total."""
        if self._is_summed:
            return
        groups: dict[str, dict[float, list[Any]]] = {name: {} for name in self.names}
        for charge in self.charges:
            groups[charge.name].setdefault(charge.times, []).append(charge.term)
        for name, by_times in groups.items():
            self._named(name).expr = SumExpression([0.0, *(n * SumExpression(terms) for n, terms in by_times.items())])
        self._is_summed = True

    def share(self, charge: Charge, t: int) -> float:
        """Return the share of a charge that falls in period t. One without a period is spread by hours × weight."""
        return self.counted_hours[t] / self._all_hours if charge.t is None else float(charge.t == t)

    def of_unit(self, generator: str, t: int) -> Any:
        """Return the sum of the costs that have been charged to a generator in one period."""
        if self._by_unit is None:
            self._by_unit = {}
            for charge in self.charges:
                self._by_unit.setdefault((charge.generator, charge.t), []).append(charge)
        mine = (*self._by_unit.get((generator, t), ()), *self._by_unit.get((generator, None), ()))
        return sum(self.share(charge, t) * charge.times * charge.term for charge in mine)

    def published(self) -> Any:
        """Return the object that `variables(m, "costs")` gives."""
        self._is_published = True
        self.sum_up()
        return CostExpressions(self)

    def _named(self, name: str) -> Any:
        """Return the Expression of the cost of this name. A new one is also added to the total."""
        block = self._m.builtin
        if name not in block.cost:
            block.cost[name] = 0.0
            block.total_cost.expr += block.cost[name]
        return block.cost[name]

    def _refuse_circular_cost(self, charge: Charge) -> None:
        """Raise a PartError if a charge is computed from a cost expression that it would be added to."""
        block = self._m.builtin
        grown = [block.total_cost, block.cost._data.get(charge.name)]
        grown += [
            member for (g, t), member in block.generators_cost._data.items() if (g, t) == (charge.generator, charge.t)
        ]
        if charge.t is None:
            grown += [member for (g, _), member in block.generators_cost._data.items() if g == charge.generator]
        if not {id(item) for item in grown}.isdisjoint(map(id, _named_expressions(charge.term))):
            raise PartError(
                f"add_cost: {charge.name!r} would be a part of the cost that it is computed from. "
                "For a copy of that cost as it stands now, use its `.expr`"
            )


class CostExpressions:
    """The `total` cost, and each cost by its name, as Pyomo expressions."""

    def __init__(self, costs: Costs) -> None:
        self._costs = costs

    @property
    def total(self) -> Any:
        return self._costs._m.builtin.total_cost

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __getitem__(self, name: str) -> Any:
        if name not in self._costs.names and name not in BUILT_IN_COSTS:
            raise NotFoundError(f"there is no cost {name!r}.{did_you_mean(name, dir(self))}")
        return self._costs._named(name)

    def __iter__(self) -> Any:
        return iter(self._costs.names)

    def __dir__(self) -> list[str]:
        return ["total", *self._costs.names]


def add_cost(
    self: Any,
    name: str,
    t: int | None = None,
    per_hour: NumericValue | float | None = None,
    *,
    amount: NumericValue | float | None = None,
    per_year: NumericValue | float | None = None,
    generator: str | None = None,
) -> None:
    """Add to one of the costs that the study minimises.

    Parameters
    ----------
    name
        The name of the cost in `result.costs`.
    t
        The period, as in `m.T`. With None, `amount` counts once, and `per_hour` in every period.
    per_hour
        A cost per hour, which counts the period's hours × weight times.
    amount
        A cost that counts the period's weight times.
    per_year
        A yearly cost of owning something, of which the horizon bears its share of 8760 hours. It has no period.
        `plan` and `site_storage` report it as investment.
    generator
        The unit that bears the cost, so that `generators.cost` and `generators.profit` include it.

    Raises
    ------
    PartError
        If there is no such period or unit, or if a cost is no finite number or expression.
    """
    ctx = context(self)
    costs, has_check, by_user = ctx.costs, ctx.author.has_check, ctx.author.by_user
    if not isinstance(name, str) or (per_hour is None and amount is None and per_year is None):
        raise PartError('add_cost takes a name, a period and a cost: m.add_cost("fuel", t, per_hour=...)')
    if t is not None and (t.__class__ is not int or not 0 <= t < len(costs.weight)):
        t = checked_period(t, len(costs.weight), "add_cost")
    if generator is not None and (generator := str(generator)) not in costs.generators:
        raise PartError(f"add_cost: there is no generator {generator!r} in service")
    if per_hour is not None:
        term = checked_term(per_hour, "add_cost: per_hour")
        for s in range(len(costs.weight)) if t is None else (t,):
            costs.add(Charge(name, s, generator, term, costs.counted_hours[s], has_check, by_user))
    if amount is not None:
        term = checked_term(amount, "add_cost: amount")
        costs.add(Charge(name, t, generator, term, 1.0 if t is None else costs.weight[t], has_check, by_user))
    if per_year is not None:
        if t is not None:
            raise PartError("add_cost: a cost per_year has no period, so leave out t")
        term = checked_term(per_year, "add_cost: per_year") * (sum(costs.counted_hours) / HOURS_PER_YEAR)
        costs.add(Charge(name, None, generator, term, 1.0, has_check, by_user, is_yearly=True))


def cost(m: Any, generator: str, t: int) -> Any:
    """All that is charged to the unit in the period, times the period's weight."""
    return context(m).costs.of_unit(generator, t)


def _named_expressions(term: Any) -> Iterable[Any]:
    """Yield the Pyomo Expressions that a term contains, at any depth."""
    pending, seen = [term], set[int]()
    while pending:
        node = pending.pop()
        if hasattr(node, "is_expression_type") and node.is_expression_type() and id(node) not in seen:
            seen.add(id(node))
            pending += node.args
            if node.is_named_expression_type():
                yield node
