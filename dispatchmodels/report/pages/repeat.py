"""The section of a report that says how to repeat the run."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.report import summary
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Block, Code, Section
from dispatchmodels.results import Result
from dispatchmodels.results.stochastic import scenario_note

_CALLS = {
    "dispatch": "solve",
    "power_flow": "power_flow",
    "classic": "classic_dispatch",
    "siting": "site_storage",
    "plan": "plan",
}
_SCENARIO_NOTE_END = scenario_note("").partition("''")[2]  # the words that follow the scenario's name


def command_blocks(command: str) -> list[Block]:
    """Return the block that shows the command line, or no block if the run was not started by a command."""
    return [Code("The command", command)] if command else []


def repeat_section(result: Result, command: str) -> Section:
    attempts = pd.DataFrame(result.attempts, columns=["solver", "purpose", "status", "iterations", "seconds"])
    blocks = command_blocks(command)
    if not _is_part_of_a_study(result):
        blocks.append(Code("In Python", python_call(result)))
    blocks.append(from_frame("Solver calls", attempts.rename(columns=str.capitalize), 20, index=False))
    return Section("Repeat this run", blocks)


def _is_part_of_a_study(result: Result) -> bool:
    """Return whether a result is a production-cost stage or a stochastic scenario, which no call repeats alone."""
    return "stage" in result.settings or any(note.endswith(_SCENARIO_NOTE_END) for note in result.notes)


def python_call(result: Result) -> str:
    """Return Python code that repeats the run which made a result."""
    kind, settings = summary.kind_of(result), dict(result.settings)
    if kind == "classic":
        settings["network"] = result.network
    keywords = {name: repr(value) for name, value in settings.items() if value not in (None, [], {}, ())}
    if "susceptance" in keywords:
        keywords["network"] = f"dm.DC(susceptance={keywords.pop('susceptance')})"
    if parts := settings.get("parts"):
        keywords["parts"] = f"[{', '.join(map(_part, parts))}]"
    if fitness := settings.get("fitness"):
        keywords["fitness"] = _part(fitness)
    call = "rolling" if "window" in settings else _CALLS[kind]
    lines = ["import dispatchmodels as dm", "", 'case = dm.read_result(".").case  # the saved result\'s folder']
    if kind == "plan":
        lines[-1] = 'case = dm.read_case("CASE")  # the one with the investments; the saved case has them built'
    if kind == "siting":  # the saved case has the new batteries built
        lines.append(f"case = case.replace(storage=case.storage.drop({list(result.placement.index)!r}))")
    lines += [f"result = dm.{call}(", "    case,"]
    lines += [f"    {name}={value}," for name, value in keywords.items() if name.isidentifier()]
    return "\n".join([*lines, ")"])


def _part(reference: str) -> str:
    """Return how code refers to a user's function: by its bare name, or as the text "FILE.py:FUNCTION"."""
    name = reference.rpartition(".")[2]
    return name if name.isidentifier() else repr(reference)
