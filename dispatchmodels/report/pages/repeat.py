"""How a run was made, and how to make it again."""

from __future__ import annotations

import pandas as pd

from dispatchmodels.report import summary
from dispatchmodels.report.cells import from_frame
from dispatchmodels.report.pages.page import Block, Code, Section
from dispatchmodels.results import Result

_CALLS = {"dispatch": "solve", "power_flow": "power_flow", "classic": "classic_dispatch", "siting": "site_storage"}


def command_blocks(command: str) -> list[Block]:
    return [Code("The command", command)] if command else []


def repeat_section(result: Result, command: str) -> Section:
    attempts = pd.DataFrame(result.attempts, columns=["solver", "purpose", "status", "iterations", "seconds"])
    blocks = [*command_blocks(command), Code("In Python, from the saved result's folder", python_call(result))]
    blocks.append(from_frame("Solver calls", attempts.rename(columns=str.capitalize), 20, index=False))
    return Section("Repeat this run", blocks)


def python_call(result: Result) -> str:
    settings = {name: value for name, value in result.settings.items() if value not in (None, [], {}, ())}
    keywords = {name: repr(value) for name, value in settings.items()}
    lines = ["import dispatchmodels as dm", "", 'case = dm.read_result(".").case']
    lines.append(f"result = dm.{_CALLS[summary.kind_of(result)]}(")
    lines += ["    case,", *(f"    {name}={value}," for name, value in keywords.items()), ")"]
    return "\n".join(lines)
