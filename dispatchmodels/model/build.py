"""Complete models, for any Pyomo tool."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

from dispatchmodels.case import Case
from dispatchmodels.model.assemble import ModelOptions, UserPart, assemble, close, hand_over
from dispatchmodels.model.exclusive import add_exclusive_binaries, warn_if_losses_may_pay
from dispatchmodels.model.kit import Model
from dispatchmodels.model.networks import Network

if TYPE_CHECKING:
    import pyomo.environ as pyo


def build(
    case: Case,
    network: str | Network | None = None,
    parts: Iterable[UserPart] = (),
    *,
    without: Iterable[str] = (),
    contingencies: str | Iterable[str] | None = None,
    max_open: int | None = None,
    corrective_minutes: float | None = None,
    mutable: Iterable[str] = (),
    exclusive: bool = False,
    block: pyo.Block | None = None,
) -> Model:
    """Return the complete model of a case: an ordinary Pyomo model, for any Pyomo tool and for `solve`.

    Parameters
    ----------
    case
        The system and its periods.
    network
        The name of a network, or a `Network`. By default it is the simplest that uses all of the case's data.
    parts
        Functions of `(m, case)` that add the user's own equations.
    without
        The names of built-in parts or limits to leave out.
    contingencies
        The outages to withstand: "all", or names of branches, links, generators and rows of the table `outages`.
    corrective_minutes
        The time that units have to move after an outage. By default the schedule must survive it as it stands.
    max_open
        The most switches of the table `controls` that may be open in a period.
    mutable
        Columns, such as "loads.p", that `parameters` gives as mutable Pyomo Params.
    exclusive
        Whether to add the binaries that keep a battery from charging and discharging at once, and a link or a grid
        connection from working both ways at once. `solve` does not need them.
    block
        A Pyomo Block to build on, in place of a new model. Inside another model it has no active objective, and its
        cost is `variables(block, "costs").total`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, or the `block` that was given.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault.

    Warns
    -----
    CaseWarning
        If another solver could gain by charging and discharging at once, and `exclusive` is false.

    Examples
    --------
    >>> m = dm.build(dm.example("case9"), network="dc")
    >>> m.cap = pyo.Constraint(expr=m.pg["gen1", 0] + m.pg["gen2", 0] <= 200)
    >>> dm.solve(m).status
    'optimal'
    """
    options = ModelOptions(network, parts, without, contingencies, mutable, corrective_minutes, max_open, sizing=True)
    m = assemble(case, options, block=block)
    close(m)
    if exclusive:
        add_exclusive_binaries(m)
    else:
        warn_if_losses_may_pay(m)
    hand_over(m)
    return m


def build_network(
    case: Case,
    network: str | Network | None = None,
    parts: Iterable[UserPart] = (),
    *,
    without: Iterable[str] = (),
    mutable: Iterable[str] = (),
    block: pyo.Block | None = None,
) -> Model:
    """Return the equations of a case's network alone, with none of its generators, loads or other devices.

    Give it injections with `inject`, in `parts` or afterwards. The state after an outage is a typical use.

    Parameters
    ----------
    case, network, parts, without, mutable, block
        As for `build`.

    Returns
    -------
    pyomo.environ.ConcreteModel
        The model, or the `block` that was given.

    Raises
    ------
    CaseError
        If the case, an option or a part is at fault.
    """
    m = assemble(case, ModelOptions(network, parts, without, None, mutable), block=block, records=())
    close(m)
    hand_over(m)
    return m
