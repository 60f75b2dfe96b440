"""The command `solvers`."""

from __future__ import annotations

from typing import Annotated

import dispatchmodels as dm
from dispatchmodels.cli.answer import SOLVER_FAILED, Answer
from dispatchmodels.cli.options import option
from dispatchmodels.report.screen import Screen


def solvers(
    check: Annotated[str | None, option("NAME", "Test this solver on small problems with known answers.")] = None,
) -> Answer:
    """List the solvers, or test one."""
    from dispatchmodels.solvers import describe_solvers

    if check is not None:
        return _test_solver(check)
    known = describe_solvers()

    def show(screen: Screen) -> None:
        rows = [
            (s["name"], (s["version"] or "registered") if s["available"] else "missing", s["problems"], s["licence"])
            for s in known
        ]
        screen.table(["Solver", "Version", "Problems", "Licence"], rows, left=4, wrap=True)
        for solver in known:
            if not solver["available"]:
                screen.line(f"\nTo install {solver['name']}: {solver['install']}")

    return Answer({"solvers": known}, show)


def _test_solver(name: str) -> Answer:
    """Run a solver on the small test problems, and return the answer for `--check`."""
    tests = dm.check_solver(name)
    failed = (tests["status"] == "failed").any()

    def show(screen: Screen) -> None:
        screen.table(["Test", "Status", "Detail"], tests.itertuples(), left=3, wrap=True)

    data = {"status": "failed" if failed else "passed", "solver": name, "tests": tests.reset_index()}
    return Answer(data, show, SOLVER_FAILED if failed else 0)
