"""What a network is. Subclass Network for physics of your own."""

from __future__ import annotations

from typing import Any

import numpy as np

from dispatchmodels.case import Case
from dispatchmodels.model.model import Model
from dispatchmodels.model.point import Point


class Network:
    """Declares its variables before the parts are added, and closes the balance after them.

    A subclass sets `name`, and writes `variables` and `equations`. If it makes a constraint `m.balance[bus, t]` of
    the form `self.injection(m, bus, t) - outflow == 0`, results have prices; `m.va`, `m.vm` and `m.flow` are
    reported too. The independent check covers the devices, and says that it does not know the network.
    """

    name = "custom"
    reactive = False  # whether devices inject reactive power
    relaxation = False  # whether it allows more than the physics does; results then have the status `relaxed`

    def variables(self, m: Model, case: Case) -> None:
        """Add what parts may refer to."""

    def equations(self, m: Model, case: Case) -> None:
        """Add the balance and the network's limits."""
        raise NotImplementedError(f"{type(self).__name__} must define equations(self, m, case)")

    def injection(self, m: Model, bus: str, t: int, reactive: bool = False) -> Any:
        """The power that all devices put into a bus, loads counting as negative."""
        return (m.builtin.q_injection if reactive else m.builtin.p_injection)[bus, t]

    # The rest serves the built-in networks, and is not public.

    splits_prices = False  # whether its tables are enough to split prices into energy, loss and congestion

    def prepared(self, case: Case) -> Case:
        """The case with any data that this network derives; or a CaseError, if it lacks what is needed."""
        return case

    def before_compiling(self, m: Model) -> None:
        """Catch up with the members of its variables that were made on demand."""

    def ignored(self, case: Case) -> list[str]:
        return []

    def settings(self) -> dict[str, Any]:
        return {}

    def tables(self, m: Model, point: Point) -> dict[str, Any]:
        """As a part's. "values.NAME" and "duals.NAME" replace the arrays of the model's own component of that name.

        "buses.delivery" is the power that the island's reference supplies per unit of load at each bus (default 1).
        """
        tables = {}
        for name, key, factor in (("va", "buses.va", np.degrees(1)), ("vm", "buses.vm", 1)):
            if m.component(name) is not None:
                m.describe(m.component(name), table="buses")
                tables[key] = point.values(m.component(name)) * factor
        if m.component("flow") is not None:
            flows = [[m.flow[branch, t]() for branch in m.BRANCHES] for t in m.T]
            tables["branches.p_from"] = np.array(flows, float)
        if point.has_duals and m.component("balance") is not None and m.balance.dim() == 2:
            m.describe(m.balance, table="buses")
            tables["buses.price"] = point.prices(m.balance)
        return tables


def balance_terms(m: Model, bus: str, t: int, reactive: bool = False) -> list[Any]:
    """A bus's injection as summands. A lean model is never reopened, so it needs no named expression for it."""
    if m.builtin.state.lean:
        return (m.builtin.q if reactive else m.builtin.p).summands(bus, t)
    return [m.builtin.state.network.injection(m, bus, t, reactive)]
