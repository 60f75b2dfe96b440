"""The records that describe a device, a service, a network and a solver."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from dispatchmodels.registry.columns import BUS, IN_SERVICE, Column, TableSchema

Reference = str | Callable[..., Any]  # a function or class, or its name as "package.module:name"
PROBLEM_KINDS = ("linear", "quadratic", "conic", "nonlinear")


def load(reference: Reference) -> Any:
    """Return the function or class that a reference stands for. If the reference is a name, import its module."""
    return resolve_name(reference) if isinstance(reference, str) else reference


@dataclass(frozen=True, kw_only=True)
class Part:
    """The base of devices and services: the functions that add one to a model, read its results and check them.

    Attributes
    ----------
    name
        The name that `without` takes.
    declare
        A function of `(m, case)` that adds the variables that other parts rely on. It runs even if the part is left
        out, and before every part's `equations`.
    equations
        A function of `(m, case)` that adds the part's variables, constraints, injections and costs.
    limits
        A function of `(m, case)` that runs after users' parts and the network, when the named sums are complete.
    tables
        A function of `(m, point, tables)` that adds further tables to a result.
    recompute_costs
        A function of `(m, point)` that sets the variables that stand for costs to their exact values.
    check
        A function of one `Audit`, which recomputes the part's limits, injections and costs from a result.
    window
        A subclass of `WindowHook`, which handles the edges of a rolling horizon's windows, where `state` is not enough.
    """

    name: str
    declare: Reference | None = None
    equations: Reference | None = None
    limits: Reference | None = None
    tables: Reference | None = None
    recompute_costs: Reference | None = None
    check: Reference | None = None
    window: Reference | None = None


@dataclass(frozen=True, kw_only=True)
class Device(Part):
    """A kind of element at a bus, with a table of its own in the case. `register` adds one.

    A function may be given by its name, as "package.module:function". It is then imported only when it is needed.

    Parameters
    ----------
    name
        The name of the device, which `without` takes.
    columns
        The `Column`s of its table. `name` and `in_service` are added, and `bus` unless a column refers to buses.
    ordered
        Pairs of columns, such as `("p_min", "p_max")`, of which the first may not be above the second.
    equations
        A function of `(m, case)` that adds the device's variables, constraints, injections and costs.
    results
        The names in `variables(m, table)` that become tables of a result, as "table.name".
    check
        A function of one `Audit`, which recomputes the device's limits, injections and costs from a result.
        Without one, the device is checked as a user's part is.
    window
        A subclass of `WindowHook`, if the device needs more than `state` at the edges of a rolling horizon's windows.
    supplies, consumes
        The names of the results that hold the power that it supplies and consumes. Figures and summaries show them.
    label
        What figures and summaries call it. By default this is its name, such as "Heat pumps" for `heat_pumps`.
    colour
        Its colour in the dispatch figure, such as "#44AA99".
    """

    table: str = ""  # the name of its table, which is its `name` by default
    columns: tuple[Column, ...] = ()
    ordered: tuple[tuple[str, str], ...] = ()
    results: tuple[str, ...] = ()
    supplies: str | None = None
    consumes: str | None = None
    label: str = ""
    colour: str | None = None
    hatch: str = "."  # Plotly's name of the pattern that fills its layer of the dispatch figure

    def __post_init__(self) -> None:
        object.__setattr__(self, "table", self.table or self.name)
        object.__setattr__(self, "label", self.label or str(self.name).replace("_", " ").capitalize())
        for name in ("columns", "ordered", "results"):
            if isinstance(getattr(self, name), list):
                object.__setattr__(self, name, tuple(getattr(self, name)))

    @cached_property
    def schema(self) -> TableSchema:
        """The table that a registered device adds to every case. Those of built-in devices are in `case.schema`."""
        has_bus = any(column.refers_to == "buses" for column in self.columns)
        fields = (*([] if has_bus else [BUS]), *self.columns, IN_SERVICE)
        return TableSchema(self.table, self.label, fields, ordered=self.ordered, format_version=2)


@dataclass(frozen=True, kw_only=True)
class Service(Part):
    """A rule across devices or periods, such as ramps or reserves."""


@dataclass(frozen=True, kw_only=True)
class NetworkEntry:
    """The record of a network that can be asked for by name. It describes the network without importing it.

    Attributes
    ----------
    name
        The name that `network` takes, which is also the `name` of the class.
    network
        The subclass of `Network`, or its name as "package.module:Class".
    check
        A function of one `Audit`, or its name, which checks the balance and the network's limits.
    reactive
        Whether devices inject reactive power, as the class says.
    """

    name: str
    network: Reference
    check: Reference | None = None
    reactive: bool = False

    # What the network can do. Studies and reports ask this, and never for its name or class.
    label: str | None = None  # what reports call it, if not by its name
    tables: Reference | None = None  # a function of (m, point, tables), which adds its voltages, flows and prices
    splits_prices: bool = False  # its tables are enough to split prices into energy, loss and congestion
    lossless: bool = False  # it does not model losses
    one_node: bool = False  # it has one balance for the whole system, and no branches
    loss_formula: bool = False  # its losses follow from B coefficients
    relaxed_by: str | None = None  # the name of the convex network that gives a lower bound on its cost
    bounds_ac: bool = False  # it is such a convex network, which `bound` may name
    outage_check: Reference | None = None  # a function of one Audit, which checks the flows after each outage
    controls: tuple[str, ...] = ()  # what it can decide: any of "tap", "shift", "switch" and "shunt"
    options: tuple[str, ...] = ()  # the keywords of its class that the command line and batches may give


@dataclass(frozen=True, kw_only=True)
class Solver:
    """A solver that can be asked for by name. `register` adds one.

    Parameters
    ----------
    name
        The name that `solver` takes, and the key of its `options`.
    solve
        A function of one `Problem` that returns `problem.outcome(...)`, or its name as "package.module:function".
    kinds
        The classes of continuous problem that it takes: any of "linear", "quadratic" (a convex cost over linear
        constraints), "conic" (convex quadratic constraints) and "nonlinear". All of them by default.
    integer_kinds
        The classes of problem that it takes with integer variables. None by default.
    """

    name: str
    solve: Reference
    kinds: tuple[str, ...] = PROBLEM_KINDS
    integer_kinds: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        for name in ("kinds", "integer_kinds"):
            if isinstance(getattr(self, name), list):
                object.__setattr__(self, name, tuple(getattr(self, name)))
