"""Turn the best sizes and their dispatch into a Plan."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import pandas as pd

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.investment import investments_of
from dispatchmodels.case.investment.records import module_capacity
from dispatchmodels.case.periods import horizons_per_year
from dispatchmodels.case.schema import unit_label
from dispatchmodels.engine.planning import Planned
from dispatchmodels.errors import SolverError
from dispatchmodels.results import Result, check
from dispatchmodels.results.annual import Plan
from dispatchmodels.studies.siting.conclusion import free_energy_notes, part_cost_notes, reported_bound

_UNITS = {"storage": "energy", "branches": "apparent"}
_COLUMNS = (
    "table",
    "elements",
    "size",
    "min",
    "max",
    "whole",
    "module",
    "capacity",
    "unit",
    "annual_cost",
    "investment",
)


def with_annual_costs(case: Case, result: Result) -> Result:
    """Return a result whose extras also have the table `built`, and a year's investment and operation."""
    sizes = result.extras.get("sizes", pd.Series(dtype=float, name="size"))
    investment, operation = float(result.extras["investment_costs"].sum()), result.objective * horizons_per_year(case)
    extras = {"sizes": sizes, "built": _built(case, sizes), "investment": investment, "operation": operation}
    return replace(result, extras=result.extras | extras | {"annual_cost": investment + operation})


def conclude(case: Case, planned: Planned, gap: float | None, notes: list[str], **more: Any) -> Plan:
    """Turn a solved sizing problem into a Plan, with its yearly costs, status and notes, and check it.

    The keywords in `more` are stored in the result's `extras`, in place of any entries with the same names.
    """
    result = with_annual_costs(case, planned.result)
    extras = result.extras | more
    bound, is_proven = reported_bound(extras["annual_cost"], planned.bound, gap)
    status = "optimal" if is_proven and planned.status != "relaxed" else planned.status
    extras |= {"plan_status": status, "annual_bound": bound}
    notes = [
        *notes,
        *_omission_notes(case, result.network),
        *part_cost_notes(result),
        *free_energy_notes(result),
        *result.notes,
    ]
    result = replace(result, extras=extras, notes=list(dict.fromkeys(notes)))
    verdict = check(result.case, result)
    if not verdict.ok and result.status != "relaxed":
        raise SolverError(f"The plan failed the independent check. {verdict!r}", replace(result, check=verdict))
    return Plan(replace(result, check=verdict if result.check is None or not verdict.ok else result.check))


def _built(case: Case, sizes: pd.Series) -> pd.DataFrame:
    """Return a table with a row for each investment: its size and range, its capacity, and its yearly cost."""
    rows = {}
    for name, investment in investments_of(case).items():
        size, module = float(sizes[name]), module_capacity(case, investment)
        elements = replace(investment, least=size, most=size).modules if investment.whole else []
        unit = unit_label(_UNITS.get(investment.table, "power"), case.power_unit, case.currency)
        rows[name] = (
            *(investment.table, ";".join(elements) or investment.element, size, investment.least, investment.most),
            *(investment.whole, module, size * module, unit, investment.annual_cost, size * investment.annual_cost),
        )
    return pd.DataFrame.from_dict(rows, "index", columns=_COLUMNS).rename_axis("name")


def _omission_notes(case: Case, network: str) -> list[str]:
    """Return notes on the investments and storage candidates that the plan did not consider."""
    notes, table = [], case.investments
    if idle := [name for name in table.index[table["in_service"]] if name not in case.active.names("investments")]:
        notes.append(f"These investments were left out, since their elements are out of service: {', '.join(idle)}.")
    if registry.network(network).one_node and "branches" in case.active.column("investments", "table"):
        notes.append(f"The {network} network has no branches, so it gives them the least size that they may have.")
    if case.active.names("storage_candidates"):
        notes.append("The storage_candidates were left out. dm.site_storage sites them, and sizes the investments too.")
    return notes
