"""The command `powerflow`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, QLimits, option
from dispatchmodels.cli.out import writing_to
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.results import Result

_BUSES_SHOWN, _UNITS_SHOWN = 30, 8


def powerflow(
    source: CaseArgument,
    edits: CaseEdits,
    q_limits: QLimits = False,
    schedule: Annotated[Path | None, option("DIR", "Take the set points from this saved result.")] = None,
    kron: Annotated[bool, typer.Option("--kron", help="Also derive Kron's loss coefficients.")] = False,
    tolerance: Annotated[
        float | None, option("T", "Stop once the largest mismatch is below this, in per unit.")
    ] = None,
    max_iterations: Annotated[int, typer.Option(metavar="N", help="Give up after this many Newton steps.")] = 30,
    out: Out = None,
) -> Answer:
    """Solve the AC power flow, and list the broken limits."""
    from dispatchmodels.results import read_result  # unlike dm.read_result, this gives a plan's dispatch

    if kron and (q_limits or schedule):
        raise dm.CaseError("--kron derives losses from the case's own set points, without --q-limits or --schedule.")
    case = edits.load(source)
    with writing_to(out, case):
        earlier = None if schedule is None else read_result(schedule)
        result = dm.power_flow(
            case, schedule=earlier, q_limits=q_limits, tolerance=tolerance, max_iterations=max_iterations
        )
    data: dict[str, Any] = {"iterations": int(result.iterations.max()), "slack": result.slack}
    if kron:
        b, b0, b00 = dm.kron_coefficients(case)
        data |= {"B": b.to_dict("index"), "B0": b0, "B00": b00}

    def show_tables(screen: Screen) -> None:
        _show_voltages(screen, result)
        if kron:
            screen.heading(f"Kron's formula: loss = P'BP + B0·P + B00, in {case.power_unit}")
            shown = b.assign(**{" B0": b0}).iloc[:_UNITS_SHOWN, [*range(min(len(b), _UNITS_SHOWN)), -1]]
            screen.table(["B", *shown.columns], [[unit, *(f"{x:.4e}" for x in row)] for unit, row in shown.iterrows()])
            screen.line(f"  B00 = {b00:.6g}" + ("; --json has every unit" if len(b) > _UNITS_SHOWN else ""))

    return result_answer(result, out, show_tables, **data)


def _show_voltages(screen: Screen, result: Result) -> None:
    """Print the bus voltages of the period that has the lowest one. With many buses, only the lowest are shown."""
    vm = result.buses.vm
    period = vm.where(vm > 0).min(axis=1).idxmin()
    table = vm.loc[period].to_frame("Voltage (p.u.)").assign(**{"Angle (deg)": result.buses.va.loc[period]})
    many = len(table) > _BUSES_SHOWN
    when = f" in period {period}, which has the lowest voltage" if len(vm) > 1 else ""
    screen.heading(f"{'Lowest voltages' if many else 'Voltages'}{when}")
    table = table.sort_values("Voltage (p.u.)") if many else table
    screen.frame(table.rename_axis("Bus"), decimals=4, rows=_UNITS_SHOWN if many else _BUSES_SHOWN)
