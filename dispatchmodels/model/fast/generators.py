"""Quicker steps for generators that never stop: their injections and costs skip the checks of `inject`."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.algebra import polynomial
from dispatchmodels.model.devices import generators
from dispatchmodels.model.fast.lazy import is_constant
from dispatchmodels.model.kit import Model, context, variables
from dispatchmodels.model.kit.costs import Charge

_COEFFICIENTS = ("c0", "c1", "c2", "c3")


def declare_generators(m: Model, case: Case) -> None:
    """Do what `devices.generators.declare_generators` does, with all the outputs injected at once."""
    generators.declare_outputs(m)
    if variables(m, "generators").status.free:
        generators.inject_outputs(m)
        return
    ctx, bus = context(m), dict(zip(m.GENERATORS, case.column("generators", "bus").tolist(), strict=True))
    for injections, name in ((ctx.p, "pg"), (ctx.q, "qg"))[: 1 + ctx.network.reactive]:
        injections.add_variables(((bus[g], t), member) for (g, t), member in m.component(name)._data.items())


def costs(m: Model, case: Case) -> None:
    """Do what `devices.generators.generators` does, with the coefficients read as arrays if they are constant."""
    if variables(m, "generators").status.switched or not is_constant(m, "generators", "fuel_price", *_COEFFICIENTS):
        generators.polynomial_costs(m)
    else:
        _polynomial_costs(m, case)
    generators.piecewise_costs(m)


def _polynomial_costs(m: Model, case: Case) -> None:
    """Charge the polynomial cost of every unit that has one. No unit may be switched off."""
    ledger, names, pg = context(m).costs, case.names("generators"), m.pg._data
    priced = np.stack([case.array("generators", "fuel_price") * case.array("generators", c) for c in _COEFFICIENTS], -1)
    units, periods = np.nonzero(priced.any(axis=-1).T)
    ledger.names["generation"] = None
    for unit, t, (c0, *others) in zip(units.tolist(), periods.tolist(), priced[periods, units].tolist(), strict=True):
        term = polynomial(pg[names[unit], t], *others)
        ledger.add(Charge("generation", t, names[unit], term + c0 if c0 else term, ledger.counted_hours[t], True))


STEPS = {generators.declare_generators: declare_generators, generators.generators: costs}
