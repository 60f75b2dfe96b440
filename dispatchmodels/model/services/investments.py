"""Investments: how many modules of a generator, a store, a link or a branch to build.

The elements keep their own equations. Their limits become the module's limits times the size, which is a decision.
"""

from __future__ import annotations

from itertools import pairwise
from math import inf
from typing import Any

from pyomo.environ import NonNegativeIntegers

from dispatchmodels.case import Case
from dispatchmodels.case.investment import Investment
from dispatchmodels.case.investment.records import SCALED_COLUMNS, module_capacity, rows_about
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import is_number, is_zero
from dispatchmodels.model.kit import Model, constraint, context, is_given, parameters, variable, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.services import new_units
from dispatchmodels.model.services.corridors import further_circuits
from dispatchmodels.model.services.sized_ratings import APPARENT_LIMITS, sized_apparent_power

_REACTIVE_LIMITS = ("q_min", "q_max", "q_from_min", "q_from_max", "q_to_min", "q_to_max")


def declare_investments(m: Model, case: Case) -> None:
    """Add the size of each investment, and multiply its element's data by it before any equation reads them."""
    if not (by_name := context(m).investments):
        return
    decided = variables(m, "investments")
    decided.size = size = variable(
        m, "investment_size", list(by_name), lambda i: by_name[i].least, lambda i: by_name[i].most,
        meaning="Number of modules",
    )  # fmt: skip
    decided.sized_ratings = {}
    optional = [(i, name) for i, investment in by_name.items() for name in investment.optional_modules]
    decided.built = built = variable(
        m, "module_built", optional, binary=True, meaning="1 if the module is built", reported=False
    )
    for i, investment in by_name.items():
        if investment.has_open_size:
            if investment.whole:
                size[i].domain = NonNegativeIntegers
            _scale(m, investment.table, investment.element, size[i])
    for i, name in optional:
        _build_only_if(m, by_name[i], name, built[i, name])
    _raise_big_m(m)


def investments(m: Model, case: Case) -> None:
    """Charge the yearly cost of each size, and tie the size to the binaries of modules that are built one by one."""
    if not (by_name := context(m).investments):
        return
    size, built = variables(m, "investments").size, variables(m, "investments").built
    m.add_cost("investment", per_year=sum(investment.annual_cost * size[i] for i, investment in by_name.items()))
    if corridors := {i: each for i, each in by_name.items() if each.form == "corridor" and each.least < each.most}:
        further_circuits(m, corridors, size)
    modules = {i: investment.optional_modules for i, investment in by_name.items() if investment.optional_modules}
    before = {(i, name): earlier for i, names in modules.items() for earlier, name in pairwise(names)}

    @constraint(m, list(modules), reported=False)
    def module_count(m, i):
        """The size is the number of modules that are built."""
        return size[i] == by_name[i].least + sum(built[i, name] for name in modules[i])

    @constraint(m, list(before), reported=False)
    def module_order(m, i, name):
        """Modules are alike, so they are built in order, which spares the search their permutations."""
        return built[i, name] <= built[i, before[i, name]]


def investment_limits(m: Model, case: Case) -> None:
    """Add the limits of investments that need the network's flows or the units' reserves, and so come last."""
    if not (by_name := context(m).investments):
        return
    built = variables(m, "investments").built
    new_units.run_only_if_built(m, {g: built[i, g] for i, g in built if by_name[i].form == "committed"})
    for table, sizes in variables(m, "investments").sized_ratings.items():
        sized_apparent_power(m, table, sizes)


def _raise_big_m(m: Model) -> None:
    """Raise the model's `big_m` by the power of the generators and stores that may be built."""
    ctx = context(m)
    sized = [each for each in ctx.investments.values() if each.table in ("generators", "storage")]
    powers = [each.most * module_capacity(m.case, each) for each in sized if each.has_open_size]
    if is_number(ctx.big_m):
        ctx.big_m += 2 * sum(filter(is_given, powers))


def _build_only_if(m: Model, investment: Investment, name: str, built: Any) -> None:
    """Make the element `name`, which is one module of an investment, exist only if the binary `built` is 1."""
    if investment.form == "committed":
        new_units.leave_status_open(m, name, built)
    elif investment.form == "circuits":
        if "switch" not in (network := context(m).network).controls:
            raise CaseError(
                f"One model cannot count the circuits of {investment.element!r} on the {network.name} network. "
                'Use network="dc", or dm.plan, which searches among the networks that can be built.'
            )
        for t in m.T:
            settings(m).decide("closed", name, t, built)
    else:
        _scale(m, investment.table, name, built)
        if investment.table == "links":
            new_units.refund_curve_at_zero(m, name, built)


def _scale(m: Model, table: str, element: str, size: Any) -> None:
    """Multiply by its size the limits and constant costs of an element, and those in other tables' rows about it."""
    for column in SCALED_COLUMNS[table]:
        _multiply(m, table, element, column, size)
    for other, _, about in rows_about(m.case, table, element):
        for column in SCALED_COLUMNS.get(other, ()):
            for name in m.case.column(other, "name")[about]:
                _multiply(m, other, name, column, size)


def _multiply(m: Model, table: str, element: str, name: str, size: Any) -> None:
    """Replace an element's value in the column `name` by that value times its size."""
    column, ctx = _column(m, table, name), context(m)
    if name in _REACTIVE_LIMITS and not ctx.network.reactive:
        return
    if APPARENT_LIMITS.get(table) == name and ctx.network.reactive:
        column.substitute(element, inf)  # `sized_apparent_power` takes the place of the usual limit
        variables(m, "investments").sized_ratings.setdefault(table, {})[element] = size
        return
    values = [column[element, t] for t in m.T]
    is_needed = name in _REACTIVE_LIMITS or (name in ("p_min", "p_max") and table != "reserve_offers")
    if is_needed and not all(map(is_given, values)):  # otherwise a module of size 0 could give any power
        stand_in = -ctx.big_m if name.endswith("min") else ctx.big_m
        values = [value if is_given(value) else stand_in for value in values]
        ctx.notes.append(
            f"The module {element!r} has no limit on its {'reactive ' * (name in _REACTIVE_LIMITS)}power, so the "
            f"plan took one that is more than the whole system needs. Give it limits in {table}."
        )
    products = {value: value * size for value in set(values) if is_given(value) and not is_zero(value)}
    if products:
        scaled = [products.get(value, value) for value in values]
        column.substitute(element, scaled[0] if len(set(values)) == 1 else scaled)


def _column(m: Model, table: str, name: str) -> Any:
    """Return a column whose values can be replaced, or raise a CaseError if it was declared mutable."""
    column = parameters(m, table)[name]
    if not hasattr(column, "substitute"):
        raise CaseError(f"{table}.{name} cannot be mutable, since an investment multiplies it by a size.")
    return column
