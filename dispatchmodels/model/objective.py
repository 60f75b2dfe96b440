"""Make a model minimise its losses, a budget's amount, or a quantity that a part has named, in place of its cost."""

from __future__ import annotations

from typing import Any

import pyomo.environ as pyo

from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import CaseError, UnknownNameError
from dispatchmodels.model.kit import Model, context, parameters, variables
from dispatchmodels.model.kit.descriptions import Description, describe, description
from dispatchmodels.words import did_you_mean

COST, LOSSES = "cost", "losses"


def minimise(m: Model, name: str) -> None:
    """Make a closed model minimise the named quantity: a part's Expression, else a budget, else the losses."""
    quantities, budgets = _named_quantities(m), m.case.names("budgets") if "budgets" in context(m).parts else []
    if name in quantities:
        quantity, described = quantities[name], description(quantities[name])
        if quantity.is_indexed():
            raise CaseError(
                f"The objective {name!r} is indexed. Add up its members in a scalar Expression, and name that."
            )
        set_objective(m, quantity, described)
    elif name in budgets:
        amount = sum(variables(m, "budgets").amount[name, t] for t in m.T)
        unit = "energy" if parameters(m, "budgets").factor[name] is None else ""
        set_objective(m, amount, Description(name, "budgets", unit=unit))
    elif name == LOSSES:
        set_objective(m, energy_lost(m), Description(LOSSES, "network", unit="energy"))
    else:
        known = [COST, LOSSES, *budgets, *(key for key, quantity in quantities.items() if not quantity.is_indexed())]
        raise UnknownNameError(
            f"There is no objective {name!r}.{did_you_mean(name, known)} "
            f"This model has {', '.join(dict.fromkeys(known))}. A part adds one as a scalar Expression."
        )


def set_objective(m: Model, quantity: Any, described: Description) -> None:
    """Make a model minimise `quantity`, and switch off every objective that it had."""
    for objective in m.component_objects(pyo.Objective, active=True):
        objective.deactivate()
    m.builtin.del_component("minimised")
    m.builtin.minimised = pyo.Objective(expr=quantity)
    describe(m.builtin.minimised, name=described.name, unit=described.unit, by_user=described.by_user)


def named_objective(m: Model) -> Any:
    """Return the Objective that `set_objective` added, or None if there is none or it is switched off."""
    objective = m.builtin.component("minimised")
    return objective if objective is not None and objective.active else None


def minimises_losses(m: Model) -> bool:
    """Return whether the objective is the network's own losses."""
    return (objective := named_objective(m)) is not None and is_losses(objective)


def is_losses(objective: Any) -> bool:
    """Return whether an Objective from `minimise` is the network's losses, and not a user's quantity of that name."""
    return description(objective).name == LOSSES and not description(objective).by_user


def energy_lost(m: Model) -> Any:
    """Return the energy that the network loses over the horizon."""
    network, hours = context(m).network, counted_hours(m.case).tolist()
    if network.record.lossless:
        raise CaseError(f"The {network.name} network has no losses to minimise. Use ac, soc or bloss.")
    return sum(hours[t] * network.power_lost(m, t) for t in m.T)


def _named_quantities(m: Model) -> dict[str, Any]:
    """Return the Expressions and Vars that users' parts have added, by name."""
    components = m.component_objects((pyo.Expression, pyo.Var))
    return {description(component).name: component for component in components if description(component).by_user}
