"""Investments: how many modules of a generator, a store, a link or a branch to build.

The elements keep their own equations. Their limits become the module's limits times the size, which is a decision.
"""

from __future__ import annotations

from itertools import pairwise
from typing import Any

from pyomo.environ import NonNegativeIntegers

from dispatchmodels.case import Case
from dispatchmodels.case.investment import Investment
from dispatchmodels.case.investment.records import SCALED_COLUMNS, rows_about
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import is_zero
from dispatchmodels.model.kit import Model, constraint, context, is_given, limit, parameters, variable, variables
from dispatchmodels.model.networks.settings import settings
from dispatchmodels.model.services import new_units
from dispatchmodels.model.services.corridors import further_circuits

_REACTIVE_LIMITS = ("q_min", "q_max", "q_from_min", "q_from_max", "q_to_min", "q_to_max")


def declare_investments(m: Model, case: Case) -> None:
    """Add the sizes, and put them into the data of the elements, before any equation reads those."""
    if not (by_name := context(m).investments):
        return
    decided = variables(m, "investments")
    decided.size = size = variable(
        m, "investment_size", list(by_name), lambda i: by_name[i].least, lambda i: by_name[i].most,
        meaning="Number of modules",
    )  # fmt: skip
    optional = [(i, name) for i, investment in by_name.items() for name in investment.optional_modules]
    decided.built = built = variable(
        m, "module_built", optional, binary=True, meaning="1 if the module is built", reported=False
    )
    for i, investment in by_name.items():
        if investment.form == "scaled":
            if investment.whole:
                size[i].domain = NonNegativeIntegers
            _scale(m, investment.table, investment.element, size[i])
    for i, name in optional:
        _build_only_if(m, by_name[i], name, built[i, name])


def investments(m: Model, case: Case) -> None:
    """Charge for the sizes, and count the modules that have equations of their own."""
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
        """Modules are alike, so they are built in order. That spares the search their permutations."""
        return built[i, name] <= built[i, before[i, name]]


def investment_limits(m: Model, case: Case) -> None:
    """Add the limits that wait for the network's flows and for the reserves."""
    if not (by_name := context(m).investments):
        return
    built = variables(m, "investments").built
    new_units.run_only_if_built(m, {g: built[i, g] for i, g in built if by_name[i].form == "committed"})
    if context(m).network.reactive:
        _sized_apparent_power(m)


def _build_only_if(m: Model, investment: Investment, name: str, built: Any) -> None:
    """Make one module depend on its binary."""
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
    """Multiply the limits and the constant costs of an element by its size."""
    if table == "branches" and context(m).network.reactive:
        _column(m, table, "rating").substitute(element, float("inf"))  # `_sized_apparent_power` takes its place
        return
    for column in SCALED_COLUMNS[table]:
        _multiply(m, table, element, column, size)
    for other, _, about in rows_about(m.case, table, element):
        for column in SCALED_COLUMNS.get(other, ()):
            for name in m.case.column(other, "name")[about]:
                _multiply(m, other, name, column, size)


def _multiply(m: Model, table: str, element: str, name: str, size: Any) -> None:
    column, books = _column(m, table, name), context(m)
    if name in _REACTIVE_LIMITS and not books.network.reactive:
        return
    values = [column[element, t] for t in m.T]
    is_needed = name in _REACTIVE_LIMITS or (name in ("p_min", "p_max") and table != "reserve_offers")
    if is_needed and not all(map(is_given, values)):  # or what is not built could give any power
        stand_in = -books.big_m if name.endswith("min") else books.big_m
        values = [value if is_given(value) else stand_in for value in values]
        books.notes.append(
            f"The module {element!r} has no limit on its {'reactive ' * (name in _REACTIVE_LIMITS)}power, so the "
            f"plan took one that is more than the whole system needs. Give it limits in {table}."
        )
    products = {value: value * size for value in set(values) if is_given(value) and not is_zero(value)}
    if products:
        scaled = [products.get(value, value) for value in values]
        column.substitute(element, scaled[0] if len(set(values)) == 1 else scaled)


def _column(m: Model, table: str, name: str) -> Any:
    column = parameters(m, table)[name]
    if not hasattr(column, "substitute"):
        raise CaseError(f"{table}.{name} cannot be mutable, since an investment multiplies it by a size.")
    return column


def _sized_apparent_power(m: Model) -> None:
    """Limit the apparent power of the branches whose rating is a decision. The first rows are second-order cones."""
    size, flow = variables(m, "investments").size, variables(m, "branches")
    sized = {
        investment.element: size[i]
        for i, investment in context(m).investments.items()
        if (investment.table, investment.form) == ("branches", "scaled")
    }
    if not sized:
        return
    module_rating, keys = m.case.values("branches", "rating"), [(k, t) for k in sized for t in m.T]
    carried = variable(
        m, "apparent_flow", "branches", 0, where=keys, start=context(m).scale.power, unit="apparent",
        meaning="Apparent power that the branch must be rated for", reported=False,
    )  # fmt: skip

    @constraint(m, list(sized), ["from", "to"], m.T, unit="apparent", reported=False)
    def apparent_flow_at_end(m, k, end, t):
        """The branch must be rated for the apparent power at either end."""
        p, q = flow[f"p_{end}"][k, t], flow[f"q_{end}"][k, t]
        return (p**2 + q**2 - carried[k, t] ** 2) / context(m).scale.power <= 0

    @limit(m, m.BRANCHES, m.T, where=lambda: keys, unit="apparent", name="rating")
    def sized_rating(m, k, t):
        """Apparent power at either end."""
        return carried[k, t] <= float(module_rating[k].iloc[t]) * sized[k]
