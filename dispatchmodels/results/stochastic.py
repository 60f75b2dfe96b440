"""The answer of a stochastic study. Its costs are worked out from the scenarios' own results."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case.periods import counted_hours, horizons_per_year
from dispatchmodels.errors import NotComputedError
from dispatchmodels.results.check import check
from dispatchmodels.results.check.first_stage import SIZES, check_first_stage
from dispatchmodels.results.check.verdict import Check
from dispatchmodels.results.result import Result
from dispatchmodels.words import facts_as_html, some_of

PERFECT_INFORMATION, MEAN_PLAN = "cost_with_perfect_information", "cost_with_mean_plan"
_ROUNDING = 1e-6  # as a share of the largest cost of a scenario


class _ByName(dict[str, Result]):
    """The scenarios' results by name. A scenario that was given under a number can also be read by that number."""

    def __missing__(self, name: Any) -> Result:
        if str(name) not in self:
            raise KeyError(name)
        return self[str(name)]


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class StochasticResult:
    """One first stage, and the dispatch that follows it in each scenario.

    With investments, every cost here is a year's and includes them. Each of the `results` has the system as
    built, and the cost of operating it over the horizon.

    Attributes
    ----------
    results
        The checked Result of each scenario, by its name.
    probabilities
        The probability of each scenario, by its name.
    first_stage
        The shared variables, each with its shared elements, or with None for all.
    risk_weight, risk_level
        The weight of the CVaR in the objective, and its level.
    status
        As for a Result.
    bound
        A proven lower bound on the objective, or None.
    comparisons
        If the value of information was asked for, each scenario's cost if it were known in advance, and its cost
        after the first stage that is best for the mean scenario.
    notes, timings
        As for a Result.
    """

    results: dict[str, Result]
    probabilities: pd.Series
    first_stage: dict[str, list[str] | None]
    risk_weight: float
    risk_level: float
    status: str
    bound: float | None = None
    comparisons: dict[str, pd.Series] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    timings: dict[str, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "results", _ByName(self.results))

    @property
    def costs(self) -> pd.Series:
        """The cost of each scenario."""
        by_name = [cost_of(self.results[name]) for name in self.probabilities.index]
        return pd.Series(by_name, self.probabilities.index, float, "cost")

    @property
    def expected_cost(self) -> float:
        """The mean of the scenarios' costs, weighted by their probabilities."""
        return float(self.probabilities @ self.costs)

    @property
    def cvar(self) -> float:
        """The mean cost of the worst 1 − `risk_level` of probability. A scenario at its edge counts in part."""
        return cvar(self.costs.to_numpy(), self.probabilities.to_numpy(), self.risk_level)

    @property
    def objective(self) -> float:
        """(1 − `risk_weight`) × `expected_cost` + `risk_weight` × `cvar`."""
        return self._objective_of(self.costs)

    @property
    def gap(self) -> float | None:
        """(objective − bound) / |objective|, or None without a bound."""
        if self.bound is None:
            return None
        distance = max(self.objective - self.bound, 0.0)
        return distance / abs(self.objective) if self.objective else np.inf if distance else 0.0

    @property
    def evpi(self) -> float:
        """The expected value of perfect information: how far the objective would fall if the scenario were known."""
        return self.objective - self._objective_of(self._compared(PERFECT_INFORMATION, "evpi"))

    @property
    def vss(self) -> float:
        """The value of the stochastic solution: how far the objective would rise by planning for the mean scenario.

        It is infinite if that plan leaves a scenario without a schedule.
        """
        return self._objective_of(self._compared(MEAN_PLAN, "vss")) - self.objective

    @property
    def sizes(self) -> pd.Series:
        """The size of each investment."""
        if "sizes" not in self.first.extras:
            raise NotComputedError("This study has no sizes: its cases have no investments in service.")
        return self.first.sizes

    @property
    def investment(self) -> float:
        """The expected yearly cost of the investments, with what users' parts charge per year."""
        return float(self.probabilities @ [_investment(self.results[name]) for name in self.probabilities.index])

    @property
    def is_yearly(self) -> bool:
        """Whether the costs are a year's, as they are with investments."""
        return len(self.first.extras.get("investment_costs", ())) > 0

    @property
    def horizons(self) -> float:
        """How many times the horizon counts in the costs: once, or as often as it fits into a year."""
        return horizons_per_year(self.first.case) if self.is_yearly else 1.0

    @property
    def first(self) -> Result:
        """The Result of the first scenario, from which the shared decisions can be read."""
        return next(iter(self.results.values()))

    @property
    def check(self) -> Check:
        """The checks of all scenarios, with the checks that they share the first stage and that the bound can hold."""
        verdict = check_first_stage(self.results, self.first_stage)
        # The bound says nothing about scenarios that differ in their first stage.
        excess = self.bound - self.objective if self.bound is not None and verdict.ok else 0.0
        if excess > _ROUNDING * self.costs.abs().max():
            verdict = verdict.merged(violations=[("bound", "objective", None, excess, self.first.case.currency)])
        for name, result in self.results.items():
            own = Check(not_checked=[f"the scenario {name!r}"]) if result.check is None else result.check
            named = [(f"{limit} in {name}", *rest) for limit, *rest in own.violations.itertuples(index=False)]
            verdict = verdict.merged(violations=named, not_checked=own.not_checked)
        return verdict

    @property
    def summary(self) -> pd.DataFrame:
        """A row for each scenario: its `probability`, `cost` and `shed_energy`, and the `comparisons`."""
        shed = [self.horizons * _shed_energy(self.results[name]) for name in self.probabilities.index]
        columns = {"probability": self.probabilities, "cost": self.costs, "shed_energy": shed, **self.comparisons}
        return pd.DataFrame(columns, self.probabilities.index).rename_axis("scenario")

    def checked_again(self) -> StochasticResult:
        """Return this study with each scenario's result checked anew against its case."""
        results = {}
        for name, result in self.results.items():
            own_parts = ["your own constraints (a result holds no code)"] if result.settings.get("parts") else []
            results[name] = replace(result, check=check(result.case, result).merged(not_checked=own_parts))
        return replace(self, results=results)

    def _objective_of(self, costs: pd.Series) -> float:
        """Return the study's objective, a mix of the mean and the CVaR, for these costs of the scenarios."""
        if np.isinf(costs).any():
            return np.inf
        tail = cvar(costs.to_numpy(), self.probabilities.to_numpy(), self.risk_level)
        return (1 - self.risk_weight) * float(self.probabilities @ costs) + self.risk_weight * tail

    def _compared(self, column: str, asked: str) -> pd.Series:
        """Return one of the `comparisons`, or raise a NotComputedError that names the figure that was `asked` for."""
        if column not in self.comparisons:
            raise NotComputedError(
                f"This study has no {asked}. It needs value_of_information=True; if that was given, the notes say why."
            )
        return self.comparisons[column]

    def _facts(self) -> dict[str, str]:
        def money(amount: float) -> str:
            return f"{amount:z,.2f} {self.first.case.currency}{' a year' * self.is_yearly}"

        facts = {"status": self.status, "objective": money(self.objective), "expected": money(self.expected_cost)}
        facts["cvar"] = f"{money(self.cvar)} (level {self.risk_level:g}, weight {self.risk_weight:g})"
        facts |= {"evpi": money(self.evpi)} if PERFECT_INFORMATION in self.comparisons else {}
        facts |= {"vss": money(self.vss)} if MEAN_PLAN in self.comparisons else {}
        facts |= {"shared": shared_in_words(self.first_stage), "network": self.first.network}
        facts["check"] = self.check.summary()
        return facts | ({"notes": " ".join(self.notes)} if self.notes else {})

    def _title(self) -> str:
        return f"Stochastic result of {len(self.results):,} scenario{'s' * (len(self.results) != 1)}"

    def __repr__(self) -> str:
        return "\n".join([self._title(), *(f"  {label:<10} {text}" for label, text in self._facts().items())])

    def _repr_html_(self) -> str:
        return facts_as_html(self._title(), self._facts())


def cvar(costs: np.ndarray, probabilities: np.ndarray, level: float) -> float:
    """Return the mean cost of the worst 1 − `level` of probability."""
    dearest_first = np.argsort(-costs, kind="stable")
    tail = np.diff(np.minimum(np.cumsum(probabilities[dearest_first]), 1 - level), prepend=0.0)
    return float(tail @ costs[dearest_first] / tail.sum())


def cost_of(result: Result) -> float:
    """Return what a scenario costs: over its horizon, or in a year if it has investments."""
    if len(result.extras.get("investment_costs", ())):
        return _investment(result) + horizons_per_year(result.case) * result.objective
    return result.objective


def scenario_note(name: str) -> str:
    """Return the note that tells a reader of one scenario's Result where it came from."""
    return (
        f"This is the scenario {name!r} of a stochastic study. Its prices hold if it comes about, with the first stage "
        "already decided."
    )


def shared_in_words(first_stage: dict[str, Any]) -> str:
    """Return the first stage as text, such as "on (coal, gas), pg (coal)"."""
    words = []
    for name, elements in first_stage.items():
        if elements is None:
            words.append("the investments" if name == SIZES else name)
        elif elements:
            words.append(f"{name} ({some_of(elements, 4)})")
    return ", ".join(words) or "nothing"


def _investment(result: Result) -> float:
    return float(np.sum(result.extras.get("investment_costs", 0.0)))


def _shed_energy(result: Result) -> float:
    shed = result.tables.get("loads.shed")
    return 0.0 if shed is None else float(counted_hours(result.case) @ shed.to_numpy().sum(axis=1))
