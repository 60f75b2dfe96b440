"""The page of a Result."""

from __future__ import annotations

from dispatchmodels.report import devices, energy, planning, plot, summary, tables
from dispatchmodels.report.controls import control_tables
from dispatchmodels.report.pages.by_period import tables_section
from dispatchmodels.report.pages.classic import classic_section
from dispatchmodels.report.pages.page import Page, Section, figures
from dispatchmodels.report.pages.repeat import repeat_section
from dispatchmodels.report.pages.siting import siting_section
from dispatchmodels.results import Result


def result_page(result: Result, command: str) -> Page:
    kind, several = summary.kind_of(result), len(result.case.periods) > 1
    *main_facts, solver, check = summary.facts(result)
    cards = [*main_facts, *filter(None, [summary.binding_fact(result)]), check, solver]
    violations = None if result.check is None else result.check.violations
    overview = [
        tables.placement(result, 25),
        planning.built(result, 25),
        tables.violations(violations, result.case, 10),
        tables.binding(result, 10),
        tables.outages(result, 10),
        tables.optima(result, 10),
        tables.costs(result),
    ]

    operation = figures(result, [plot.dispatch, plot.commitment, plot.ramps, *[plot.state_of_charge] * several])
    prices = [plot.prices] * several + [plot.bus_prices] * (kind != "classic" and len(result.case.names("buses")) > 1)
    curves = [plot.incremental_cost, plot.input_output, *[plot.heat_rate] * (kind == "classic")]
    energies = [tables.dispatch(result, 25), tables.dispatchable_loads(result, 25), tables.storage(result, 25)]
    energies += [energy.connections(result, 25), *devices.energy_tables(result, 25), *energy.usual_totals(result, 25)]
    sections = [
        Section("What was built", figures(result, [plot.investments, plot.convergence]) if kind == "plan" else []),
        Section("Schedule", [*operation, *energies, tables.reserves(result, 25), energy.reserve_offers(result, 25)]),
        Section("Budgets", [*figures(result, [plot.budgets] * several), energy.budgets(result, 25)]),
        *([siting_section(result)] if kind == "siting" else []),
        *([classic_section(result)] if kind == "classic" else []),
        Section("Prices", figures(result, prices)),
        Section("Network", figures(result, [plot.network, plot.loading, plot.outages, plot.voltages])),
        Section("Controls", [*figures(result, [plot.controls] * several), *control_tables(result, 25)]),
        Section("Cost curves", figures(result, curves)),
        tables_section(result),
        repeat_section(result, command),
    ]
    return Page(summary.title(result), summary.size(result.case), cards, summary.remarks(result), overview, sections)
