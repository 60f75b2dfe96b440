"""The base class of all networks. Users subclass it for physics of their own."""

from __future__ import annotations

from collections.abc import Callable
from functools import wraps
from typing import TYPE_CHECKING, Any

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.grid.dc import DCGrid
from dispatchmodels.model.kit import Model, variables
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import written_by

if TYPE_CHECKING:
    from pyomo.core.expr.numvalue import NumericValue

Step = Callable[[Any, Model, Case], None]


class Network:
    """The physics between the buses. It declares its variables before the parts, and closes the balance after them.

    A subclass sets `name`, and writes `variables` and `equations`. If it makes a constraint `balance[bus, t]` of the
    form `injection == outflow`, results have prices; `balance_q` gives those of reactive power. `m.va`, `m.vm` and
    `m.flow` become tables of the result, as does all that it adds to buses or branches with `variable` or `expression`.

    The independent check covers the devices. It covers the network too if the subclass has a method
    `check(self, audit)` and is given to `register`. Of the methods below, only `variables`, `equations` and
    `injection` are public.

    Attributes
    ----------
    name
        What results call it.
    reactive
        Whether devices inject reactive power.
    relaxation
        Whether it allows more than the physics does. Results then have the status `relaxed`.
    """

    name = "custom"
    reactive = False
    relaxation = False

    def variables(self, m: Model, case: Case) -> None:
        """Add the variables and expressions that parts may refer to.

        Parameters
        ----------
        m
            The model, which has its sets and nothing else yet.
        case
            The case, with only its elements in service.
        """

    def equations(self, m: Model, case: Case) -> None:
        """Add the balance and the network's limits.

        Parameters
        ----------
        m
            The model, to which every part has added its injections.
        case
            The case, with only its elements in service.
        """
        raise NotImplementedError(f"{type(self).__name__} must define equations(self, m, case)")

    def injection(self, m: Model, bus: str, t: int, reactive: bool = False) -> NumericValue | float:
        """Return the power that all devices put into a bus, with loads negative.

        Parameters
        ----------
        m, bus, t
            The model, the name of a bus in service, and a period in `m.T`.
        reactive
            Whether to return reactive power in place of active power.

        Returns
        -------
        NumericValue or float
            A Pyomo expression, for the network's balance.
        """
        return variables(m, "buses")["q_injection" if reactive else "p_injection"][bus, t]

    # The rest serves the built-in networks, and is not public.

    def __init_subclass__(cls) -> None:
        # The components of a built-in network count as built in, even when a user's subclass adds them through super().
        for step in ("variables", "equations") if cls.__module__.startswith(f"{__package__}.") else ():
            setattr(cls, step, _as_built_in(getattr(cls, step)))

    @property
    def record(self) -> registry.NetworkEntry:
        """The registry's record of what the network can do: its own, or else that of its nearest base class."""
        known = registry.networks()
        names = [self.name, *(vars(cls).get("name") for cls in type(self).__mro__)]
        return next((known[name] for name in names if name in known), None) or registry.network(self.name)

    @property
    def controls(self) -> tuple[str, ...]:
        """The kinds of control that the network can decide: any of "tap", "shift", "switch" and "shunt"."""
        return self.record.controls

    def prepared(self, case: Case) -> Case:
        """Return the case with any data that this network derives, or raise a CaseError if it lacks what is needed."""
        return case

    def linear_grid(self, case: Case) -> DCGrid | None:
        """Return the matrices that give the flows from the injections, or None if the flows are not linear."""
        return None

    def power_lost(self, m: Model, t: int) -> Any:
        """Return the active power that is lost in a period, as an expression."""
        branch = variables(m, "branches")
        return sum(branch.p_from[k, t] + branch.p_to[k, t] for k in m.BRANCHES)

    def ignored(self, case: Case) -> list[str]:
        """Return phrases that name the physics of the case that this network leaves out, for a result's notes."""
        return []

    def settings(self) -> dict[str, Any]:
        """Return the options that a result must keep, so that it can be checked."""
        return {}


def _as_built_in(step: Step) -> Step:
    """Wrap a built-in network's `variables` or `equations`, so that its components never count as a user's."""

    @wraps(step)
    def run(self: Network, m: Model, case: Case) -> None:
        with written_by(m, Author("network")):
            step(self, m, case)

    return run
