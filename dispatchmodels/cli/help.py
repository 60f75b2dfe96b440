"""The layout of a command's `--help`, which lists the options under headings."""

from __future__ import annotations

from typing import Any

from typer.core import TyperCommand

CASE, MODEL, SOLVER, OUTPUT = "Changes to the case", "The model", "The solver", "Output"
PARALLEL, EVOLUTION, GENETIC = "Parallel runs", "Differential evolution", "The genetic algorithm"
_ARGUMENTS, _OWN = "Arguments", "Options"
_ORDER = (_ARGUMENTS, _OWN, EVOLUTION, GENETIC, CASE, MODEL, SOLVER, PARALLEL, OUTPUT)


class GroupedCommand(TyperCommand):
    """A command whose plain-text help puts each option under its `rich_help_panel`, as Typer's help with Rich does."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {heading: [] for heading in _ORDER}
        for parameter in self.get_params(ctx):
            if (record := parameter.get_help_record(ctx)) is not None:
                default = _ARGUMENTS if parameter.param_type_name == "argument" else _OWN
                heading = OUTPUT if parameter.name == "help" else getattr(parameter, "rich_help_panel", None)
                sections[heading or default].append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
