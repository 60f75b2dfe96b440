"""The answer of a study, as plain tables. Nothing here refers to a model or a solver."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.errors import NotComputedError
from dispatchmodels.results.statistics import FIGURES, STATISTICS
from dispatchmodels.results.summary import summary
from dispatchmodels.words import did_you_mean, facts_as_html

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results.check.verdict import Check

STATUSES = ("optimal", "locally_optimal", "feasible", "relaxed", "heuristic")
NOT_KEPT = "the batch kept only the tables that its setting `tables` names"  # a reason in `missing`
_GROUPS = (
    *("generators", "loads", "storage", "links", "connections", "reserves", "reserve_offers"),
    *("buses", "branches", "controls", "shunts"),
)
_STUDY_TABLES = ("losses", "congestion_rent", "binding", "budgets")
_NAMES_SHOWN = 40


@dataclass(frozen=True, eq=False)
class Quantity:
    """The values of one variable, or the duals of one constraint. With `by_period`, its rows are periods."""

    data: float | pd.Series | pd.DataFrame
    unit: str = ""
    by_period: bool = False
    meaning: str = ""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Result:
    """A schedule with its costs, its prices and its check, as plain pandas tables. The constructor is private.

    Each table has a row for each period and a column for each element in service. A study's own tables, such as the
    `windows` of a rolling run, are attributes too. Asking for something that the study did not compute raises
    `NotComputedError`, with the reason.

    Attributes
    ----------
    case
        The case that was solved.
    status
        "optimal", "locally_optimal", "feasible", "relaxed" or "heuristic".
    costs
        The cost of each part of the model, such as generation and shedding.
    bound
        A proven lower bound on the objective, or None.
    check
        The verdict of the independent check.
    generators, loads, storage, links, connections, reserves, reserve_offers, buses, branches, controls, shunts
        The tables of each kind of element, such as `generators.p` and `buses.price`.
    losses
        The system's losses in each period.
    binding
        The limits that bind, with their duals.
    budgets
        The `amount` and the shadow `price` of each budget.
    network, solver
        The names of the network model and of the solver that gave the answer.
    settings
        The options with which the study can be repeated.
    ignored
        The physics that the case describes and the network model left out.
    notes
        What else the study has to say about its answer.
    attempts
        A record of each call of a solver.
    timings
        The seconds that each phase took.

    Examples
    --------
    >>> result = dm.solve(dm.example("case9"), network="dc")
    >>> result.status, result.check.ok
    ('optimal', True)
    >>> list(result.generators.p.columns)
    ['gen1', 'gen2', 'gen3']
    """

    case: Case
    status: str
    network: str
    solver: str
    costs: pd.Series
    bound: float | None = None
    tables: dict[str, Any] = field(default_factory=dict)
    missing: dict[str, str] = field(default_factory=dict)
    variables: dict[str, Quantity] = field(default_factory=dict)
    multipliers: dict[str, Quantity] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    ignored: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    attempts: list[dict[str, Any]] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)
    waived: list[str] = field(default_factory=list)
    extras: dict[str, Any] = field(default_factory=dict)
    check: Check | None = None

    if TYPE_CHECKING:  # `__getattr__` provides these; editors need to be told
        generators: ClassVar[Group]
        loads: ClassVar[Group]
        storage: ClassVar[Group]
        links: ClassVar[Group]
        connections: ClassVar[Group]
        reserves: ClassVar[Group]
        reserve_offers: ClassVar[Group]
        buses: ClassVar[Group]
        branches: ClassVar[Group]
        controls: ClassVar[Group]
        shunts: ClassVar[Group]
        losses: ClassVar[pd.Series]
        binding: ClassVar[pd.DataFrame]
        budgets: ClassVar[pd.DataFrame]

    @property
    def objective(self) -> float:
        """The total cost, which is the sum of `costs`. If the study minimised something else, it is that quantity."""
        if "objective_value" in self.extras:
            return float(self.extras["objective_value"])
        return float(self.costs.sum(skipna=False))

    @property
    def gap(self) -> float | None:
        """The distance from the bound to the objective, as a share of the objective. It is None without a bound."""
        if self.bound is None:
            return None
        distance = self.objective - self.bound
        if self.objective == 0:
            return 0.0 if distance <= 0 else float("inf")
        return distance / abs(self.objective)

    def values(self, name: str) -> pd.DataFrame | pd.Series | float:
        """Return the values of any variable of the model, including those that a user's part added.

        Parameters
        ----------
        name
            The variable's name, such as "pg". `list_model` lists the names.

        Returns
        -------
        pandas.DataFrame, pandas.Series or float
            A copy of the values. If the variable is indexed by period, the rows are the periods.

        Raises
        ------
        NotComputedError
            If the result has no such variable. The message lists those that it has.
        """
        return _copy(self._quantity(self.variables, name, "values").data)

    def duals(self, name: str, per_hour: bool = False) -> pd.DataFrame | pd.Series | float:
        """Return the duals of any constraint of the model, including those that a user's part added.

        The dual of an inequality is the total cost that is saved for each unit by which it is loosened.

        Parameters
        ----------
        name
            The name of the constraint or limit, such as "rating". `list_model` lists the names.
        per_hour
            Whether to divide by each period's hours × weight, as is done for prices.

        Returns
        -------
        pandas.DataFrame, pandas.Series or float
            A copy of the duals. If the constraint is indexed by period, the rows are the periods.

        Raises
        ------
        NotComputedError
            If the result has no duals of that name, or if `per_hour` is asked of a constraint that has no period.
        """
        quantity = self._quantity(self.multipliers, name, "duals")
        if not per_hour:
            return _copy(quantity.data)
        if not quantity.by_period or not isinstance(quantity.data, pd.Series | pd.DataFrame):
            raise NotComputedError(f"{name!r} is not indexed by period, so it has no duals per hour.")
        hours = pd.Series(counted_hours(self.case), self.case.periods.index)
        return quantity.data.div(hours.reindex(quantity.data.index), axis=0)

    def summary(self, by: str = "fuel") -> pd.DataFrame:
        """Return the energy, cost, CO2 and curtailment of groups of units, over the horizon with hours and weights.

        Parameters
        ----------
        by
            Any column of `generators`, the user's own too, or "area" for the area of each unit's bus.

        Returns
        -------
        pandas.DataFrame
            A row for each value, with the columns `energy`, `cost`, `co2` and `curtailed`. The units that have no value
            are in the row "(blank)". `cost` is NaN if the result has no costs by unit.

        Raises
        ------
        CaseError
            If there is no such column, if it varies in time, or if `co2` holds text.
        """
        return summary(self, by)

    def _quantity(self, known: Mapping[str, Quantity], name: str, kind: str) -> Quantity:
        """Return the values or the duals of this name, or raise a NotComputedError that says why there are none."""
        if name in known:
            return known[name]
        reason = self.missing.get(f"{kind}.{name}") or self.missing.get(kind)
        raise NotComputedError(f"This result has no {kind} of {name!r}{_reason_clause(reason, name, known)}")

    def _table(self, key: str) -> Any:
        """Return a table such as "generators.p", or raise a NotComputedError that says why there is none."""
        if key in self.tables:
            return self.tables[key]
        group = key.partition(".")[0]
        reason = self.missing.get(key) or self.missing.get(group)
        if reason is None and group in (*self._case_groups(), "budgets") and not self.case.active.names(group):
            reason = f"the case has no {group} in service"
        siblings = [other for other in self.tables if other.startswith(f"{group}.")]
        raise NotComputedError(f"This result has no {key}{_reason_clause(reason, key, siblings)}")

    def _case_groups(self) -> tuple[str, ...]:
        return (*_GROUPS, *registry.plugin_devices())

    def _groups(self) -> set[str]:
        return {*self._case_groups(), *(key.partition(".")[0] for key in self.tables if "." in key)}

    def __getattr__(self, name: str) -> Any:
        # Unpickling asks for attributes before any field is set.
        if name.startswith("_") or "tables" not in self.__dict__:
            raise AttributeError(name)
        if name in self._groups():
            return Group(self, name)
        if name in self.extras:
            return _copy(self.extras[name])
        if name in FIGURES:
            if (figure := FIGURES[name](self)) is None:
                raise NotComputedError(
                    f"This result has no {name}: its study, or the release that saved it, kept none."
                )
            return figure
        if name in self.tables or name in self.missing or name in _STUDY_TABLES:
            return self._table(name)
        known = [other for other in dir(self) if not other.startswith("_")]
        raise AttributeError(f"A Result has no {name!r}.{did_you_mean(name, known)}")

    def __dir__(self) -> list[str]:
        tables = (key for key in self.tables if "." not in key)
        figures = FIGURES if STATISTICS in self.extras else ()
        return sorted({*super().__dir__(), *self._groups(), *self.extras, *figures, *tables})

    def _facts(self) -> dict[str, str]:
        """Return the labelled lines that a printed Result shows."""
        currency = self.case.currency
        facts = {"status": self.status, "objective": f"{self.objective:,.2f} {currency}"}
        if "objective_name" in self.extras:
            facts["objective"] = f"{objective_label(self)}: {self.objective:,.6g}"
            facts["cost"] = f"{self.costs.sum():,.2f} {currency}"
        parts = self.costs[self.costs.abs() >= 0.005]
        if len(parts) > 1:
            facts["costs"] = ", ".join(f"{name} {cost:,.2f}" for name, cost in parts.items())
        if self.bound is not None:
            amount = f"{self.bound:,.6g}" if "objective_name" in self.extras else f"{self.bound:,.2f} {currency}"
            facts["bound"] = f"{amount} (gap {self.gap:.4%})"
        facts |= {"network": self.network, "solver": self.solver, "periods": str(len(self.case.periods))}
        facts["check"] = "not run" if self.check is None else self.check.summary()
        for label, texts in (("ignored", self.ignored), ("notes", self.notes)):
            if texts:
                facts[label] = "; ".join(texts)
        keys = (key for key in (*self.tables, *self.extras) if key != STATISTICS and not key.startswith("objective_"))
        facts["tables"] = ", ".join(dict.fromkeys(key.partition(".")[0] for key in keys))
        return facts

    def _title(self) -> str:
        return f"Result of {self.case.name}" if self.case.name else "Result"

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {label:<10} {text}" for label, text in self._facts().items())])

    def _repr_html_(self) -> str:
        return facts_as_html(self._title(), self._facts())


def objective_label(result: Result) -> str | None:
    """Return what was minimised with its unit, such as "losses (MWh)", or None if that is the cost."""
    if (name := result.extras.get("objective_name")) is None:
        return None
    return name if (unit := result.extras["objective_unit"]) == name else f"{name} ({unit})"


class Group:
    """The tables of one kind of element. For example, `result.generators.p` is a frame of periods × generators."""

    def __init__(self, result: Result, name: str) -> None:
        self._result = result
        self._name = name

    def __getattr__(self, column: str) -> pd.DataFrame:
        if column.startswith("_"):
            raise AttributeError(column)
        return self._result._table(f"{self._name}.{column}")

    def __setattr__(self, column: str, table: Any) -> None:
        if column.startswith("_"):
            super().__setattr__(column, table)
        else:  # a Group is made anew at each access, so the table is stored in the Result
            self._result.tables[f"{self._name}.{column}"] = table

    def __dir__(self) -> list[str]:
        prefix = f"{self._name}."
        return [key.removeprefix(prefix) for key in self._result.tables if key.startswith(prefix)]

    def __repr__(self) -> str:
        return f"<{self._name}: {', '.join(dir(self)) or 'nothing computed'}>"


def _copy(data: Any) -> Any:
    return data.copy() if isinstance(data, pd.Series | pd.DataFrame) else data


def _reason_clause(reason: str | None, asked: str, known: Iterable[str]) -> str:
    """Return the end of a message about a missing table: the reason if it is known, or else the tables that exist."""
    if reason:
        return f": {reason.rstrip('.')}."
    names = sorted(known)
    if not names:
        return ": its study does not compute that."
    return f".{did_you_mean(asked, names, cutoff=0.8)} It has: {', '.join(names[:_NAMES_SHOWN])}."
