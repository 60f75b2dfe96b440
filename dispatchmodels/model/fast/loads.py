"""Inject all constant demand in one step."""

from __future__ import annotations

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.devices import loads
from dispatchmodels.model.fast.lazy import is_constant
from dispatchmodels.model.kit import Model, context


def declare_loads(m: Model, case: Case) -> None:
    """Do what `devices.loads.declare_loads` does, with the demand injected as one array if it is constant."""
    ctx = context(m)
    if is_constant(m, "loads", "p", "q"):
        for injections, column in ((ctx.p, "p"), (ctx.q, "q"))[: 1 + ctx.network.reactive]:
            power = np.zeros((len(m.BUSES), len(m.T)))
            np.subtract.at(power, case.positions("loads"), case.array("loads", column).T)
            injections.add_constants(power)
    else:
        loads.demand(m, case)
    loads.shedding(m, case)


STEPS = {loads.declare_loads: declare_loads}
