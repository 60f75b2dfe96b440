from __future__ import annotations

from dispatchmodels.cli.answer import Answer
from dispatchmodels.report.screen import Screen


def solvers() -> Answer:
    """List the solvers, and how to install those that are missing."""
    from dispatchmodels.solvers import describe_solvers

    known = describe_solvers()

    def show(screen: Screen) -> None:
        rows = [(s["name"], s["version"] if s["available"] else "missing", s["problems"], s["licence"]) for s in known]
        screen.table(["Solver", "Version", "Problems", "Licence"], rows, left=4, wrap=True)
        for solver in known:
            if not solver["available"]:
                screen.line(f"\nTo install {solver['name']}: {solver['install']}")

    return Answer({"solvers": known}, show)
