"""The command `check`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import SOLVER_FAILED, Answer
from dispatchmodels.cli.options import CaseEdits, option
from dispatchmodels.cli.stochastic import stochastic_answer
from dispatchmodels.errors import CaseError
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.results.stochastic import StochasticResult

_ROWS = 20


def check(
    source: Annotated[
        str, typer.Argument(metavar="DIR", help="A saved result to check, or a case to validate.", show_default=False)
    ],
    edits: CaseEdits,
    against: Annotated[
        Path | None, typer.Argument(metavar="[RESULT]", help="A result to check against the case that comes before it.")
    ] = None,
    case: Annotated[str | None, option("CASE", "Check the result against this case, not its own.", "--case")] = None,
) -> Answer:
    """Check a saved result again, or validate a case."""
    from dispatchmodels.results.files.manifest import is_result
    from dispatchmodels.results.files.stochastic import is_stochastic

    if is_stochastic(against or Path(source)):
        if against is not None or case is not None or edits != CaseEdits():
            raise CaseError(
                "A stochastic result is checked against its own cases. To use another case, name one scenario's folder."
            )
        return stochastic_answer(cast("StochasticResult", dm.read_result(source)).checked_again())
    if against is not None and case is not None:
        raise CaseError("Give the case once: before the result, or with --case.")
    if against is not None:
        return _check_result(against, source, edits)
    if case is not None or is_result(Path(source)):
        return _check_result(Path(source), case, edits)
    return _validate(source, edits)


def _check_result(folder: Path, source: str | None, edits: CaseEdits) -> Answer:
    """Check a saved result against the case at `source`, or against its own case if that is None."""
    from dispatchmodels.report import summary, tables
    from dispatchmodels.report.terminal import show_facts
    from dispatchmodels.results import read_result  # unlike dm.read_result, this gives a plan's dispatch

    result = read_result(folder)
    if source is None and (edits.costs is not None or edits.real_time):
        raise CaseError("--costs and --real-time say how to read a case from a file. Name that case too.")
    case = edits.apply(result.case) if source is None else edits.load(source)
    verdict = dm.check(case, result)
    if result.settings.get("parts"):
        verdict = verdict.merged(not_checked=["your own constraints (a saved result holds no code)"])

    def show(screen: Screen) -> None:
        screen.line(summary.title(result), "bold")
        screen.line(summary.size(case), "dim")
        screen.show(tables.violations(verdict.violations, case, _ROWS))
        screen.line()
        show_facts(screen, [summary.cost(result), summary.verdict(verdict, result)])

    data = {key: getattr(result, key) for key in ("status", "objective", "network", "solver")}
    data |= {"check_ok": verdict.ok, "violations": verdict.violations, "not_checked": verdict.not_checked}
    return Answer(data, show, 0 if verdict.ok else SOLVER_FAILED)


def _validate(source: str, edits: CaseEdits) -> Answer:
    from dispatchmodels.report import summary

    case = edits.load(source)
    data = {"status": "valid", "objective": None, "network": case.network, "solver": None, "check_ok": True}
    return Answer(data, lambda screen: screen.line(f"{case.name} is a valid case: {summary.size(case)}."))
