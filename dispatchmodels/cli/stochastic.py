"""The command `stochastic`."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import SOLVER_FAILED, Answer
from dispatchmodels.cli.options import CaseEdits, Out, SolveFlags, option, split_names, switch
from dispatchmodels.cli.out import discard_diagnosis, save_report, show_where_saved, writing_to
from dispatchmodels.errors import CaseError
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.case import Case
    from dispatchmodels.results.stochastic import StochasticResult

_ROWS = 12
_SOURCES = "A batch file (TOML), or several cases, each as CASE or NAME=CASE."


@dataclass(frozen=True)
class ScenarioEdits(CaseEdits):
    """The changes to each scenario's case. They leave out representative days, which would differ by scenario."""

    representative_days: None = field(default=None, init=False)


def stochastic(
    sources: Annotated[list[str], typer.Argument(metavar="SCENARIOS...", help=_SOURCES, show_default=False)],
    edits: ScenarioEdits,
    flags: SolveFlags,
    probability: Annotated[
        list[str] | None,
        option("NAME=P", "Give a scenario's probability; repeat it for each. By default they are equal."),
    ] = None,
    first_stage: Annotated[
        list[str] | None,
        option("NAME[=A,B]", "Share this variable: on (the default), pg=coal,gas, or none. May be repeated."),
    ] = None,
    risk_weight: Annotated[float, option("W", "Give the CVaR this weight, from 0 (the default) to 1.")] = 0.0,
    risk_level: Annotated[float, option("A", "Take the CVaR as the mean cost of the worst 1 - A (A is 0.95).")] = 0.95,
    value_of_information: Annotated[
        bool, switch("--value-of-information", "Also find the EVPI and the value of the stochastic solution (VSS).")
    ] = False,
    out: Out = None,
) -> Answer:
    """Make the decisions that all scenarios must share.

    By default these are the commitment and the investments. Each scenario then has its own dispatch.
    """
    from dispatchmodels.results.files.stochastic import require_free, write_stochastic

    given: dict[str, Any] = {"risk_weight": risk_weight, "risk_level": risk_level}
    given |= {"first_stage": _first_stage(first_stage)} if first_stage else {}
    given |= {"probabilities": _probabilities(probability)} if probability else {}
    scenarios = _scenarios(sources, edits)
    with writing_to(out, None, require_free):
        study = dm.stochastic(scenarios, **given, value_of_information=value_of_information, **flags.keywords())
    if out is not None:
        discard_diagnosis(out)
        write_stochastic(study, out, also=lambda draft: save_report(study, draft))
    return stochastic_answer(study, out)


def stochastic_answer(study: StochasticResult, out: Path | None = None) -> Answer:
    """Return the answer for a stochastic study, which says where it was saved if `out` is given."""
    from dispatchmodels.report import stochastic as report
    from dispatchmodels.report import summary, tables
    from dispatchmodels.report.terminal import show_facts

    data = report.summarise(study) | ({"out": out} if out else {})

    def show(screen: Screen) -> None:
        screen.line(report.title(study), "bold")
        screen.line(summary.size(study.first.case), "dim")
        for table in (report.size_table, report.commitment_table, report.decision_table, report.scenario_table):
            screen.show(table(study, _ROWS))
        screen.show(tables.violations(data["violations"], study.first.case, _ROWS))
        screen.line()
        show_facts(screen, [*report.facts(study), *report.remarks(study), report.solver(study), report.verdict(study)])
        show_where_saved(screen, out)

    return Answer(data, show, 0 if data["check_ok"] or study.status == "relaxed" else SOLVER_FAILED)


def _scenarios(sources: list[str], edits: ScenarioEdits) -> str | dict[str, Case]:
    """Return the path of a batch file, or the cases by name."""
    from dispatchmodels.studies.stochastic.scenarios import is_batch_file

    if len(sources) == 1:
        if not is_batch_file(sources[0]):
            raise CaseError("Give two or more cases, or a batch file (TOML) that makes the scenarios.")
        if edits != ScenarioEdits():
            raise CaseError("With a batch file, changes to the case go into that file, as in shed_cost = 1000.")
        return sources[0]
    cases = {}
    for source in sources:
        name, equals, path = source.partition("=")
        if not equals or Path(source).exists():
            name, path = Path(source.removeprefix("example:")).absolute().stem, source
        if name in cases:
            raise CaseError(f"Two scenarios are named {name!r}. Name each, as in calm={path}.")
        cases[name] = edits.load(path)
    return cases


def _first_stage(texts: list[str]) -> list[Any]:
    """Return the `first_stage` of `dm.stochastic` that the values of `--first-stage` describe."""
    if texts == ["none"]:
        return []
    entries: list[Any] = []
    for text in texts:
        name, equals, elements = text.partition("=")
        entries += [{name.strip(): split_names(elements)}] if equals else split_names(name)
    return entries


def _probabilities(texts: list[str]) -> dict[str, float]:
    """Return the probabilities by scenario that the values of `--probability` give."""
    found = {}
    for text in texts:
        name, _, value = text.rpartition("=")
        if name in found:
            raise CaseError(f"--probability names {name!r} twice.")
        try:
            found[name] = float(value if name else "")
        except ValueError:
            raise CaseError(f"--probability takes a name and a number, as in calm=0.1, not {text!r}.") from None
    return found
