"""Adrianti (2007 or later): a lambda-coded genetic algorithm beside the AC optimum, on case9 and case30."""

from __future__ import annotations

from collections.abc import Iterator

from dispatchmodels.case import Case
from dispatchmodels.formats import example
from dispatchmodels.studies.classic import classic_dispatch
from dispatchmodels.studies.dispatch import solve
from dispatchmodels.studies.power_flow import power_flow
from dispatchmodels.studies.reproduce.figure import Figure

TITLE = "Adrianti (2007 or later): a genetic algorithm"

_UNEQUAL = (
    "The published GA outputs have unequal incremental costs, so no one lambda gives them, "
    "and they fall 0.206 MW short of demand plus their own loss. B is not printed."
)
_SHORT = "The published GA outputs add to 170.42 MW for a load of 189.2 MW, so their saving is not real."


def nine_buses() -> Iterator[Figure]:
    case = example("case9")
    yield Figure("slack in the first power flow (MW)", 71.95, power_flow(case).generators.p["gen1"].item(), 0.01)
    yield from _optimum(case, 5296.69, 3.307, (89.8, 134.32, 94.19))
    yield from _genetic(case, 5320.59, 4.496, _UNEQUAL)


def thirty_buses() -> Iterator[Figure]:
    case = example("case30")
    yield from _optimum(case, 576.89, 2.86, (41.54, 55.4, 22.74, 39.91, 16.27, 16.2))
    yield from _genetic(case, 572.36, 1.866, _SHORT)


def _optimum(case: Case, cost: float, loss: float, outputs: tuple[float, ...]) -> Iterator[Figure]:
    """Yield the published cost, loss and outputs of the AC optimum beside ours."""
    result = solve(case, network="ac")
    yield Figure("AC optimum: cost ($/h)", cost, result.objective, 0.01)
    yield Figure("AC optimum: loss (MW)", loss, result.losses.item(), 0.001)
    for (unit, bus), published in zip(case.generators["bus"].items(), outputs, strict=True):
        yield Figure(f"AC optimum: P at bus {bus} (MW)", published, result.generators.p[unit].item(), 0.01)


def _genetic(case: Case, cost: float, loss: float, reason: str) -> Iterator[Figure]:
    """Yield the published cost and loss of the genetic algorithm, beside our own run and our B-loss optimum."""
    results = {"GA": classic_dispatch(case, "ga"), "GA against the B-loss optimum": solve(case, network="bloss")}
    for label, result in results.items():
        yield Figure(f"{label}: cost ($/h)", cost, result.objective, 0.01, reason)
        yield Figure(f"{label}: loss (MW)", loss, result.losses.item(), 0.001, reason)


SYSTEMS = {"case9": nine_buses, "case30": thirty_buses}
