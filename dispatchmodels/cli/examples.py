"""The command `examples`."""

from __future__ import annotations

from dispatchmodels.cli.answer import Answer
from dispatchmodels.report.screen import Screen


def examples() -> Answer:
    """List the example cases."""
    from dispatchmodels.formats import list_examples

    known = list_examples()

    def show(screen: Screen) -> None:
        screen.table(["Example", "What it is"], known.items(), left=2, wrap=True)
        screen.line("\nSolve one:       dispatchmodels solve example:akbar5")
        screen.line("Make it yours:   dispatchmodels convert example:akbar5 my-case.xlsx")

    return Answer({"examples": known}, show)
