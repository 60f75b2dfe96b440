"""The page of a Result."""

from __future__ import annotations

from collections.abc import Iterator

import pandas as pd

from dispatchmodels.case.plugins import devices_in
from dispatchmodels.report import devices, energy, planning, plot, summary, tables
from dispatchmodels.report.amounts import price_unit, unit
from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.controls import control_tables
from dispatchmodels.report.pages.classic import classic_section
from dispatchmodels.report.pages.page import Block, Page, Section, figures
from dispatchmodels.report.pages.repeat import repeat_section
from dispatchmodels.report.pages.siting import siting_section
from dispatchmodels.results import Result

_MOST_PERIODS, _LEAST_ELEMENTS, _MOST_ELEMENTS = 168, 10, 60
_MOST_CELLS = 3000
_BY_PERIOD = (  # key, title, unit
    ("generators.p", "Output", "power"),
    ("generators.q", "Reactive output", "reactive"),
    ("generators.penalty_factor", "Penalty factors", ""),
    ("storage.p", "Storage, positive discharging", "power"),
    ("storage.energy", "Stored energy", "energy"),
    ("storage.spill", "Spill", "power"),
    ("connections.p", "Grid connections, positive importing", "power"),
    ("loads.shed", "Shed load", "power"),
    ("generators.on", "Commitment, 1 for on", ""),
    ("links.p_from", "Flow on links", "power"),
    ("reserves.held", "Reserve held", "power"),
    ("reserves.price", "Reserve prices", "money/energy"),
    ("controls.position", "Positions of controls", ""),
    ("shunts.b", "Shunts at 1 p.u.", "reactive"),
    ("reserve_offers.held", "Reserve held by offer", "power"),
    ("buses.price", "Prices", "money/energy"),
    ("buses.vm", "Voltages", "p.u."),
    ("buses.va", "Angles", "degrees"),
    ("branches.p_from", "Flow on branches", "power"),
)
_ELSEWHERE = "The result's CSV files hold everything."


def result_page(result: Result, command: str) -> Page:
    kind, several = summary.kind_of(result), len(result.case.periods) > 1
    *figures_first, solver, check = summary.facts(result)
    cards = [*figures_first, *filter(None, [summary.binding_fact(result)]), check, solver]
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
        Section("Tables", [_totals(result), *_by_period(result)], folded=True),
        repeat_section(result, command),
    ]
    return Page(summary.title(result), summary.size(result.case), cards, summary.remarks(result), overview, sections)


def _totals(result: Result) -> Table:
    return from_frame("Totals by period", tables.by_period(result), _MOST_PERIODS)


def _by_period(result: Result) -> Iterator[Block]:
    """The result's tables, as far as a reader could use them. One period is a row per element."""
    units = {kind: unit(result.case, kind) for _, _, kind in _BY_PERIOD} | {"money/energy": price_unit(result)}
    listed = [(key, f"{title} ({units[kind]})" if kind else title) for key, title, kind in _BY_PERIOD]
    for device in devices_in(result.case):
        listed += [(f"{device.table}.{name}", f"{device.label}: {name}") for name in device.results]
    frames = {(key, title): result.tables[key] for key, title in listed if key in result.tables}
    if len(result.case.periods) == 1:
        for group in dict.fromkeys(key.partition(".")[0] for key, _ in frames):
            columns = {title: frame.iloc[0] for (key, title), frame in frames.items() if key.startswith(f"{group}.")}
            if (table := pd.DataFrame(columns).round(6)).any(axis=None):
                yield from_frame(group.capitalize(), table.rename_axis("Name"), _MOST_CELLS // 6)
        return
    for (key, title), frame in frames.items():
        frame = frame.round(6).rename_axis("Period")
        if key == "loads.shed":
            frame = frame.loc[:, frame.max() >= 0.0005]
        most = min(_MOST_ELEMENTS, max(_LEAST_ELEMENTS, _MOST_CELLS // len(frame)))
        note = f"The first {most} of {frame.shape[1]:,} columns are shown. {_ELSEWHERE}" * (frame.shape[1] > most)
        if not frame.empty:
            yield from_frame(title, frame.iloc[:, :most], _MOST_PERIODS, note=note)
