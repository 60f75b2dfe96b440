"""The settings that a model was built with, and the records that the kit keeps beside its Pyomo components."""

from __future__ import annotations

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from dispatchmodels.case import Case
from dispatchmodels.errors import PartError
from dispatchmodels.model.kit.scaling import ScaleFactors

if TYPE_CHECKING:
    import pyomo.environ as pyo

    from dispatchmodels.model.kit.constraints import Family
    from dispatchmodels.model.kit.parameters import Parameters
    from dispatchmodels.model.kit.state import DeclaredState
    from dispatchmodels.model.kit.sums import Sums
    from dispatchmodels.model.kit.variables import Variables
    from dispatchmodels.registry import Part


@dataclass(frozen=True)
class Author:
    """The part that is adding components to the model.

    The constraints of an author that is `by_user` are verified by evaluating them. The injections and costs of one that
    `has_check` are recomputed by the independent check. The components of a `plug_in` carry its name as a prefix.
    """

    part: str
    by_user: bool = False
    has_check: bool = True
    plug_in: bool = False


def user(part: str) -> Author:
    """Return the author of a user's part."""
    return Author(part, by_user=True, has_check=False)


AFTER_BUILD = user("the changes after build")


@dataclass(eq=False)
class Context:
    """The settings that a model was built with, and the records that the kit keeps on it.

    Attributes
    ----------
    network
        The model's `Network`. Its `reactive` says whether devices inject reactive power.
    without
        The names of the parts and limits that are left out.
    contingencies
        The outages that the schedule must withstand: "all", a list of names, or None.
    corrective_minutes
        The time that units have to move after an outage, or None if the schedule must survive it as it stands.
    notes
        Sentences for `result.notes`. A part may append its own.
    scale
        The typical `power` and `price` of the case.
    big_m
        A power that is more than all the devices together can take or give.
    """

    case: Case  # with its out-of-service elements
    network: Any
    without: list[str]
    contingencies: str | list[str] | None
    scale: ScaleFactors
    big_m: Any = None
    corrective_minutes: float | None = None
    notes: list[str] = field(default_factory=list)
    max_open: int | None = None  # the most switches that may be open in a period
    soft: Collection[str] = ()  # the limits that the solve may break at a price, if that is known while building
    assumed: dict[str, str] = field(default_factory=dict)  # the limits that cannot be made soft, each with the reason

    author: Author = Author("the shared layer")
    records: list[Part] = field(default_factory=list)  # the devices and services, until the model is closed
    parts: list[str] = field(default_factory=list)  # the devices and services that were not left out
    user_parts: list[str] = field(default_factory=list)
    investments: Any = None  # in a model that may decide sizes, the case's Investment records by name
    build_state: Any = None  # builds the same network for another case, on a block inside `m.builtin`
    closed: bool = False  # whether the network's balance has been written
    open_to_user: bool = False  # whether a user's code may be running, which must see every member of a component

    parameters: dict[str, Parameters] = field(default_factory=dict)  # this and the next two are keyed by table
    variables: dict[str, Variables] = field(default_factory=dict)
    sums: dict[str, Sums] = field(default_factory=dict)
    p: Any = None  # the Injections of active power
    q: Any = None  # the Injections of reactive power
    costs: Any = None  # the Costs
    settings: Any = None  # the network's taps, phase shifts, switches and shunts
    mutable: Any = None  # the MutableColumns, if there are any
    components: list[Any] = field(default_factory=list)  # the components that the kit made for built-in parts
    exclusive: list[tuple[Any, Any]] = field(default_factory=list)  # pairs of variables that are never both positive
    states: list[DeclaredState] = field(default_factory=list)  # the variables that `state` links across periods
    carried: Mapping[str, Mapping[Any, float]] = field(default_factory=dict)  # the states before period 0, by name

    # Only `model.fast` fills the fields below. In a complete model they stay empty.
    deferred_rules: Collection[tuple[str, str]] = ()  # (module, name) of the rules whose rows `fast` makes
    deferred: list[Family] = field(default_factory=list)  # the constraints of those rules, until the model is closed
    lazy: list[Any] = field(default_factory=list)  # the families of limits that are added only where they are broken
    rows_on_demand: list[Callable[[], object]] = field(default_factory=list)  # each adds rows for new variables
    dc_grid: Any = None  # the DC network's matrices, kept for their factorisation
    shift_factors: Any = None  # the ShiftFactors, if the DC network is written with them

    @property
    def is_complete(self) -> bool:
        """Whether every equation is written out, in expressions that any Pyomo tool can read."""
        return not self.deferred_rules


def is_dispatch(block: Any) -> bool:
    """Return whether a dispatch or a network has been built on this block."""
    return hasattr(getattr(block, "__dict__", {}).get("builtin"), "context")


def dispatch_blocks(block: Any) -> list[Any]:
    """Return those among a block and its ancestors that have a dispatch built on them, the innermost first."""
    found = []
    while block is not None:
        if is_dispatch(block):
            found.append(block)
        block = block.parent_block()
    return found


def dispatch_of(block: Any) -> Any:
    """Return the nearest among a block and its ancestors that has a dispatch built on it, or raise a PartError."""
    holder = block
    while hasattr(holder, "parent_block"):
        if is_dispatch(holder):
            return holder
        holder = holder.parent_block()
    raise PartError(f"A model from dm.build, or the `m` of a part, is needed here, not {type(block).__name__}.")


def context(m: pyo.Block) -> Context:
    """Return the settings that a model was built with.

    Parameters
    ----------
    m
        The model that a part receives, a model from `build`, or a block inside either.

    Returns
    -------
    Context
        Its public attributes are `network`, `without`, `contingencies`, `corrective_minutes`, `notes`, `scale` and
        `big_m`.

    Raises
    ------
    PartError
        If `m` is no such model.
    """
    try:
        return m.builtin.context
    except AttributeError:
        return dispatch_of(m).builtin.context
