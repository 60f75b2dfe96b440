"""The facts and tables of a stochastic study, which the terminal and the report share."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels import registry
from dispatchmodels.report import summary
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.summary import Fact
from dispatchmodels.report.text import count, number
from dispatchmodels.results.check.first_stage import SIZES, values_by_place
from dispatchmodels.results.stochastic import (
    MEAN_PLAN,
    PERFECT_INFORMATION,
    StochasticResult,
    scenario_note,
    shared_in_words,
)

_MAX_STATUS_PERIODS = 48  # the most periods for which a commitment is spelt out


def title(study: StochasticResult) -> str:
    network = registry.network(study.first.network).label or study.first.network
    kind = "planning" if study.is_yearly else "dispatch"
    return f"Stochastic {network} {kind} of {count(len(study.results), 'scenario')}"


def facts(study: StochasticResult) -> list[Fact]:
    """Return a study's costs, its value of information if that was asked for, and its first-stage variables."""

    def money(amount: float) -> str:
        return f"{number(amount)} {study.first.case.currency}{' a year' * study.is_yearly}"

    status = summary.STATUS_WORDS[study.status]
    mix = f"{1 - study.risk_weight:g} × expected cost + {study.risk_weight:g} × CVaR"
    found = [Fact("Objective", money(study.objective), f"{status}; {mix}")] if study.risk_weight else []
    found.append(Fact("Expected cost", money(study.expected_cost), "" if study.risk_weight else status))
    found.append(Fact("CVaR", money(study.cvar), f"the mean of the worst {100 * (1 - study.risk_level):.4g}%"))
    found += [Fact("Investment", money(study.investment), "part of every cost here")] if study.is_yearly else []
    if study.bound is not None and (study.gap or 0) >= 5e-7:
        found.append(Fact("Bound", money(study.bound), f"gap {study.gap:.4%}"))
    if PERFECT_INFORMATION in study.comparisons:
        found.append(Fact("EVPI", money(study.evpi), "what knowing the scenario in advance would save"))
    if MEAN_PLAN in study.comparisons and np.isinf(study.vss):
        found.append(Fact("VSS", "infinite", "the plan for the mean scenario leaves some without a schedule"))
    elif MEAN_PLAN in study.comparisons:
        found.append(Fact("VSS", money(study.vss), "what is saved against planning for the mean scenario"))
    meaning = "shared by all scenarios" + "; on is the commitment" * ("on" in study.first_stage)
    return [*found, Fact("First stage", shared_in_words(study.first_stage), meaning)]


def solver(study: StochasticResult) -> Fact:
    solvers = ", ".join(dict.fromkeys(result.solver for result in study.results.values()))
    return Fact("Solver", f"{solvers}, {sum(study.timings.values()):,.2f} s")


def verdict(study: StochasticResult) -> Fact:
    """Return the outcome of the check of all scenarios and of their shared decisions."""
    fact = summary.verdict(check := study.check, study.first)
    return fact._replace(detail="every scenario, and what they share") if check.ok and not check.not_checked else fact


def remarks(study: StochasticResult) -> list[Fact]:
    """Return the data that the network model ignored, and the notes of the study and of its scenarios."""
    ignored = dict.fromkeys(text for result in study.results.values() for text in result.ignored)
    own = [note for name, result in study.results.items() for note in result.notes if note != scenario_note(name)]
    notes = [Fact("Note", note) for note in dict.fromkeys([*study.notes, *own])]
    return [Fact("Ignored", "; ".join(ignored))] * bool(ignored) + notes


def scenario_table(study: StochasticResult, max_rows: int) -> Table:
    """Return a row for each scenario. If there are too many, the dearest are shown."""
    case, frame = study.first.case, study.summary.rename_axis("Scenario")
    frame["shed_energy"] = frame["shed_energy"].round(6)
    headers = {"probability": "Probability", "cost": f"Cost {case.currency}", "shed_energy": f"Shed {case.power_unit}h"}
    headers |= {PERFECT_INFORMATION: "If known in advance", MEAN_PLAN: "If planned for the mean"}
    is_cut = len(frame) > max_rows
    frame = frame.sort_values("cost", ascending=False, kind="stable") if is_cut else frame
    return from_frame(
        "Scenarios, the dearest first" if is_cut else "Scenarios", frame.rename(columns=headers), max_rows
    )


def size_table(study: StochasticResult, max_rows: int) -> Table:
    """Return the size of each investment. The table is empty if the study has none."""
    if "sizes" not in study.first.extras:
        return Table("", [])
    return from_frame("Investments", study.sizes.rename_axis("Investment").to_frame("Modules"), max_rows)


def shared_status(study: StochasticResult) -> pd.DataFrame:
    """Return the status, by period, of the units whose commitment all scenarios share."""
    on = study.first.tables.get("generators.on", pd.DataFrame())
    return on.loc[:, on.columns.isin(study.first_stage.get("on") or ())]


def commitment_table(study: StochasticResult, max_rows: int) -> Table:
    """Return the hours that each unit with a shared commitment is on, and for a short horizon its status by period."""
    on = shared_status(study)
    hours = study.first.case.periods["hours"]
    frame = pd.DataFrame({"Hours on": hours @ on if on.size else []}, on.columns).rename_axis("Unit")
    if 1 < len(on) <= _MAX_STATUS_PERIODS:
        frame["By period"] = ["".join("1" if status > 0.5 else "0" for status in unit) for _, unit in on.items()]
    return from_frame("Shared commitment", frame, max_rows, decimals=1)


def shared_values(study: StochasticResult) -> dict[str, pd.DataFrame]:
    """Return the first-stage decisions other than commitment and investments, as a frame for each variable.

    Each frame has the columns `element`, `period` and `value`.
    """
    found = {}
    for name, elements in study.first_stage.items():
        if name not in ("on", SIZES) and (values := values_by_place(study.first, name)) is not None:
            chosen = values if elements is None else values[values["element"].isin(elements)]
            found[name] = chosen.assign(element=chosen["element"].fillna(""), value=chosen["value"].round(6))
    return found


def decision_table(study: StochasticResult, max_rows: int) -> Table:
    """Return the range over the periods of each shared decision, besides the commitment and the investments."""
    rows = [
        (name, element, values.min(), values.mean(), values.max())
        for name, frame in shared_values(study).items()
        for element, values in frame.groupby("element", sort=False)["value"]
    ]
    frame = pd.DataFrame(rows, columns=["Variable", "Element", "Least", "Mean", "Greatest"])
    if (frame["Least"] == frame["Greatest"]).all():
        frame = frame.drop(columns=["Least", "Greatest"]).rename(columns={"Mean": "Value"})
    return from_frame("Shared decisions", frame, max_rows, index=False)


def summarise(study: StochasticResult) -> dict[str, Any]:
    """Return the data of a stochastic study that `--json` prints."""
    first, check = study.first, study.check
    data = {"status": study.status, "objective": study.objective, "network": first.network, "solver": first.solver}
    data |= {"check_ok": check.ok, "violations": check.violations, "not_checked": check.not_checked}
    plain = ("expected_cost", "cvar", "risk_weight", "risk_level", "bound", "gap", "first_stage", "notes", "timings")
    data |= {name: getattr(study, name) for name in plain} | {"scenarios": study.summary.reset_index()}
    data |= {name: getattr(study, name) for name in ("sizes", "evpi", "vss") if hasattr(study, name)}
    data |= {"investment": study.investment} if study.is_yearly else {}
    return data | {"power_unit": first.case.power_unit, "currency": first.case.currency}
