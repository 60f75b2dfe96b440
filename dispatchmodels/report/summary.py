"""The facts that sum up a Result, which the terminal, the report and the app share."""

from __future__ import annotations

from typing import Any, Literal, NamedTuple

from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.case.periods import counted_hours
from dispatchmodels.report import amounts, devices
from dispatchmodels.report.amounts import Extreme, unit
from dispatchmodels.report.text import count, decimals_for, label, number, significant
from dispatchmodels.results import Check, Result
from dispatchmodels.results.statistics import FIGURES, STATISTICS

Kind = Literal["dispatch", "power_flow", "classic", "siting", "plan"]
Tone = Literal["", "good", "warning", "bad"]
_METHODS = {"newton": "power flow", "lambda": "lambda iteration", "ga": "dispatch by genetic algorithm"}
STATUS_WORDS = {
    "optimal": "optimal",
    "locally_optimal": "locally optimal",
    "feasible": "feasible, not shown to be optimal",
    "relaxed": "relaxed: a lower bound, not a schedule",
    "heuristic": "heuristic, not shown to be optimal",
}
_BINDING_IN_JSON = 100


class Fact(NamedTuple):
    """One line of a summary: a short `value` under a `label`, with a `detail` and a `tone` that colours it."""

    label: str
    value: str
    detail: str = ""
    tone: Tone = ""


def kind_of(result: Result) -> Kind:
    """Return the kind of study that made a result."""
    if "placement" in result.extras:
        return "siting"
    if "plan_status" in result.extras:
        return "plan"
    if result.solver in _METHODS:
        return "power_flow" if result.solver == "newton" else "classic"
    return "dispatch"


def title(result: Result) -> str:
    study = _METHODS.get(result.solver) or f"{registry.network(result.network).label or result.network} dispatch"
    purpose = {"siting": "storage siting with ", "plan": "plan with "}.get(kind_of(result), "")
    return f"{result.case.name}: {purpose}{study}"


def size(case: Case) -> str:
    """Return a case's size in words, such as "5 buses, 7 branches, 3 units; 24 periods of 1 h"."""
    nouns = {
        "buses": ("bus", "buses"),
        "branches": ("branch", "branches"),
        "links": ("link",),
        "generators": ("unit",),
        "storage": ("battery", "batteries"),
        "connections": ("grid connection",),
    }
    sizes = [count(n, *noun) for table, noun in nouns.items() if (n := len(case.active.names(table)))]
    sizes += devices.sizes(case)
    periods = case.periods
    hours = periods["hours"]
    step = f"{hours.iloc[0]:g} h" if hours.iloc[0] >= 1 else f"{60 * hours.iloc[0]:g} min"
    horizon = f"of {step}" if hours.nunique() == 1 else f"over {hours.sum():,g} h"
    if (periods["weight"] != 1).any():
        horizon += f", weighted to {counted_hours(case).sum():,g} h"
    return f"{', '.join(sizes)}; {count(len(periods), 'period')} {horizon}"


def facts(result: Result) -> list[Fact]:
    """Return a result's costs, energies and extremes, followed by its solver and then its check."""
    return [*_costs(result), *_energies(result), *_extremes(result), _solver(result), verdict(result.check, result)]


def cost(result: Result) -> Fact:
    """Return a result's objective with its status. That is the cost, unless something else was minimised."""
    status = "of the set points" if kind_of(result) == "power_flow" else STATUS_WORDS.get(result.status, result.status)
    tone: Tone = "warning" if result.status == "relaxed" else ""
    if (name := result.extras.get("objective_name")) is not None:
        return Fact("Minimised", f"{name}: {_objective_amount(result, result.objective)}", status, tone)
    return Fact(
        "Cost",
        f"{(significant if abs(result.objective) < 1 else number)(result.objective)} {result.case.currency}",
        status,
        tone,
    )


def _objective_amount(result: Result, value: float) -> str:
    """Return a value of an objective other than the cost as text, with its unit."""
    name, unit = result.extras["objective_name"], result.extras["objective_unit"]
    return number(value, decimals_for(abs(value))) + f" {unit}" * (unit != name)


def _costs(result: Result) -> list[Fact]:
    """Return the facts about money: the cost, its bound, and for siting or a plan the annual figures."""

    def money(value: float) -> str:
        return f"{number(value)} {result.case.currency}"

    found = []
    if kind_of(result) in ("siting", "plan"):
        saving = result.extras.get("saving")
        detail = "" if saving is None else f"{money(saving)} a year less than with no new storage"
        if (status := result.extras.get("plan_status")) is not None:
            detail = STATUS_WORDS.get(status, status)
        found.append(Fact("Annual cost", money(result.extras["annual_cost"]), detail))
        if (bound := result.extras.get("annual_bound")) is not None:
            gap = 1 - bound / result.extras["annual_cost"] if result.extras["annual_cost"] else 0.0
            found.append(Fact("Bound", money(bound), f"no design costs less in a year; gap {abs(gap):.4%}"))
    if kind_of(result) == "plan":
        spending = [
            Fact(name.capitalize(), money(result.extras[name]), "a year") for name in ("investment", "operation")
        ]
        return [*found, *spending]
    found.append(cost(result))
    is_cost = "objective_name" not in result.extras
    if result.bound is not None and result.gap is not None:
        least = (
            f"costs less than {money(result.bound)}"
            if is_cost
            else f"is below {_objective_amount(result, result.bound)}"
        )
        found.append(Fact("Gap", f"{max(result.gap, 0.0):.4%}", f"no schedule {least}"))
    if not is_cost:
        found.append(Fact("Cost", money(result.costs.sum()), "not minimised"))
    if kind_of(result) == "classic" and result.extras.get("saving") is not None:
        found.append(Fact("Saving", money(result.extras["saving"]), "over power flow alone"))
    return found


def _energies(result: Result) -> list[Fact]:
    """Return the facts about energy: the load, the losses, and any export, shedding or curtailment."""
    case, found = result.case, amounts.energy_balance(result)
    decimals = decimals_for(abs(found.load) / 100)

    def fact(name: str, value: float, tone: Tone = "") -> Fact:
        share = f"{value / found.load:z.2%} of the load" if found.load > 0 else ""
        return Fact(name, f"{number(value, decimals)} {unit(case, 'energy')}", share, tone)

    peak = f"peak {number(amounts.load(result).max(), decimals)} {case.power_unit}" if len(case.periods) > 1 else ""
    dispatchable = ""
    if found.dispatchable_load is not None:
        dispatchable = f"{number(found.dispatchable_load, decimals)} {unit(case, 'energy')} of it dispatchable"
    shown = [fact("Load", found.load)._replace(detail="; ".join(filter(None, (dispatchable, peak))))]
    noise = amounts.negligible(result) * counted_hours(case).sum()
    if found.exported is not None:
        shown.append(fact("Exported", found.exported)._replace(detail="taken by units with negative output"))
    if registry.network(result.network).lossless and abs(found.losses or 0.0) <= noise:
        shown.append(Fact("Losses", "not modelled"))
    elif found.losses is not None:
        shown.append(fact("Losses", found.losses))
    sheds = amounts.total(result, "loads.shed").max() > amounts.negligible(result)
    shown.append(fact("Shed", found.shed or 0.0, "warning") if sheds else Fact("Shed", "none"))
    if found.curtailed:
        shown.append(fact("Curtailed", found.curtailed)._replace(detail="of PV and wind"))
    return shown


def _extremes(result: Result) -> list[Fact]:
    """Return the ranges of prices and voltages and the highest loading, each with where it occurs."""
    case, shown = result.case, []

    def place(extreme: Extreme, noun: str = "") -> str:
        where = f"{noun} {extreme.element}".strip() if len(case.active.names("buses")) > 1 else ""
        when = f"period {label(extreme.period)}" if len(case.periods) > 1 else ""
        return ", ".join(filter(None, (where, when)))

    if (system_lambda := result.extras.get("system_lambda")) is not None:
        shown.append(Fact("Lambda", f"{_span(system_lambda.min(), system_lambda.max())} {unit(case, 'money/energy')}"))
    elif prices := amounts.extremes(result, "buses.price"):
        span, then = _span(prices[0].value, prices[1].value), result.tables["buses.price"].loc[prices[1].period]
        by_bus = " to " in _span(then.min(), then.max())
        where = f"at {place(prices[1], 'bus')}" if by_bus else f"in period {label(prices[1].period)}"
        shown.append(Fact("Prices", f"{span} {amounts.price_unit(result)}", f"highest {where}" * (" to " in span)))
    if voltages := amounts.extremes(result, "buses.vm"):
        span = _span(voltages[0].value, voltages[1].value, 3)
        shown.append(Fact("Voltages", f"{span} p.u.", f"lowest at {place(voltages[0], 'bus')}" if "to" in span else ""))
    if loading := amounts.extremes(result, "branches.loading"):
        full = int((result.tables["branches.loading"].max() >= 0.9995).sum())
        where = f"{full:,} branches reach their rating" if full > 1 else f"on {place(loading[1])}"
        shown.append(Fact("Loading", f"up to {loading[1].value:.1%}", where))
    return shown


def _span(low: float, high: float, least: int = 2) -> str:
    """Return a range as "1.00 to 2.00", or as one number if both ends print alike."""
    decimals = decimals_for(max(abs(low), abs(high)), least)
    return " to ".join(dict.fromkeys(number(value, decimals) for value in (low, high)))


def _solver(result: Result) -> Fact:
    """Return the solver's name and the time taken, with the two longest phases."""
    phases = {name: seconds for name, seconds in result.timings.items() if name != "total"}
    seconds = result.timings.get("total", sum(phases.values()))
    longest = sorted(phases.items(), key=lambda phase: -phase[1])[:2]
    detail = ", ".join(f"{name} {time:.2f} s" for name, time in longest if time >= 0.005 and len(phases) > 1)
    return Fact("Solver", f"{result.solver}, {seconds:,.2f} s" if result.timings else result.solver, detail)


def verdict(check: Check | None, result: Result) -> Fact:
    """Return the outcome of a check. Violations are a warning in a heuristic or relaxed result, and else a failure."""
    if check is None:
        return Fact("Check", "not run", tone="warning")
    left_out = f"not checked: {'; '.join(check.not_checked)}" if check.not_checked else ""
    if check.ok:
        return Fact("Check", "passed", left_out or "balance, limits and cost recomputed", "good")
    kinds = ", ".join(f"{name} {n:,}" for name, n in check.violations["constraint"].value_counts().items())
    broken, detail = count(len(check.violations), "violation"), "; ".join(filter(None, (kinds, left_out)))
    if result.status in ("heuristic", "relaxed"):
        return Fact("Check", broken, detail, "warning")
    return Fact("Check", f"FAILED: {broken}", detail, "bad")


def binding_fact(result: Result) -> Fact | None:
    """Return the number and the kinds of the binding limits, or None if the study does not report them."""
    binding = result.extras.get("binding")
    if binding is None:
        return None
    kinds = binding.drop_duplicates(["constraint", "element"])["constraint"].value_counts(sort=False)
    detail = ", ".join(kinds.index)
    return Fact("Binding", count(int(kinds.sum()), "limit") if len(kinds) else "none", detail)


def remarks(result: Result) -> list[Fact]:
    """Return what a reader should know about a result: the data that it ignored, and its notes."""
    ignored = [Fact("Ignored", "; ".join(result.ignored))] if result.ignored else []
    return [*_basis_of_saving(result), *ignored, *(Fact("Note", note) for note in result.notes)]


def _basis_of_saving(result: Result) -> list[Fact]:
    """Return the remark that says what a siting study's saving is measured against."""
    if kind_of(result) != "siting" or result.extras.get("saving") is None:
        return []
    without = f"{number(result.extras['annual_cost'] + result.extras['saving'])} {result.case.currency}"
    words = f"It is measured against the best dispatch of the same case with no new storage, which costs {without} a "
    return [Fact("Saving", words + "year. The new storage's own yearly cost is already taken off.")]


def summarise(result: Result) -> dict[str, Any]:
    """Return the data of a result that `--json` prints. It leaves out the tables by period."""
    case, check = result.case, result.check
    data = {key: getattr(result, key) for key in ("status", "objective", "network", "solver")}
    data |= {"check_ok": bool(check), "costs": result.costs, "bound": result.bound, "gap": result.gap}
    data |= {"case": case.name, "periods": len(case.periods), "power_unit": case.power_unit, "currency": case.currency}
    data["energy"] = amounts.energy_balance(result).present()
    for device, power in devices.net_power(result):
        if device.table in registry.plugin_devices():
            data["energy"].setdefault(device.table, float(amounts.energy(case, power)))
    if "generators.p" in result.tables:
        data["generation"] = amounts.energy(case, result.tables["generators.p"])
    if prices := amounts.extremes(result, "buses.price"):
        data["prices"] = {"min": prices[0].value, "max": prices[1].value}
    if "binding" in result.extras:
        data["binding"] = result.extras["binding"].head(_BINDING_IN_JSON)
    if check is not None:
        data |= {"violations": check.violations, "not_checked": check.not_checked}
    if "budgets" in result.extras:
        data["budgets"] = result.extras["budgets"].to_dict("index")
    data |= {key: result.extras[key] for key in ("objective_name", "objective_unit", "optima") if key in result.extras}
    if STATISTICS in result.extras:
        data |= {name: figure(result) for name, figure in FIGURES.items()}
        data["problem_size"] = result.extras[STATISTICS]["size"]
    return data | {key: getattr(result, key) for key in ("ignored", "notes", "attempts", "timings")}
