from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, Seed, option
from dispatchmodels.cli.out import writing_to
from dispatchmodels.cli.powerflow import QLimits
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.results import Result

_REPORTED = ("system_lambda", "imbalance", "passes", "saving", "history")


def classic(
    source: CaseArgument,
    edits: CaseEdits,
    method: Annotated[str, typer.Option(metavar="M", help="lambda (iteration) or ga (genetic algorithm).")] = "lambda",
    network: Annotated[str | None, option("N", "bloss, or copperplate for no losses.")] = None,
    one_pass: Annotated[bool, typer.Option("--one-pass", help="Keep the first power flow's coefficients.")] = False,
    tolerance: Annotated[float | None, option("T", "How closely the slack unit must agree, in the power unit.")] = None,
    max_passes: Annotated[int | None, option("N", "Passes of the outer loop before giving up (200).")] = None,
    q_limits: QLimits = False,
    time_limit: Annotated[float | None, option("S", "Stop after this many seconds.")] = None,
    seed: Seed = 0,
    bits: Annotated[int | None, option("N", "GA: bits in a chromosome (10).")] = None,
    population: Annotated[int | None, option("N", "GA: chromosomes (100).")] = None,
    generations: Annotated[int | None, option("N", "GA: generations (200).")] = None,
    crossover: Annotated[float | None, option("P", "GA: the chance of joining a crossover (0.8).")] = None,
    mutation: Annotated[float | None, option("P", "GA: the chance that a bit flips (0.1).")] = None,
    elitism: Annotated[float | None, option("P", "GA: the chance of replacement by the best (0.1).")] = None,
    penalty: Annotated[float | None, option("W", "GA: the weight of the squared imbalance.")] = None,
    out: Out = None,
) -> Answer:
    """Dispatch by lambda iteration or a genetic algorithm, with Kron's losses."""
    given = {"network": network, "tolerance": tolerance, "max_passes": max_passes, "time_limit": time_limit}
    given |= {"bits": bits, "population": population, "generations": generations, "crossover": crossover}
    given |= {"mutation": mutation, "elitism": elitism, "penalty": penalty, "outer_loop": False if one_pass else None}
    case = edits.load(source)
    with writing_to(out, case):
        settings: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
        result = dm.classic_dispatch(case, method, q_limits=q_limits, seed=seed, **settings)
    data = {name: result.extras[name] for name in _REPORTED if name in result.extras}
    return result_answer(result, out, partial(_show, result), penalty_factors=result.generators.penalty_factor, **data)


def _show(result: Result, screen: Screen) -> None:
    power, money = result.case.power_unit, result.case.currency
    titles = {"period": "Period", "pass": "Passes", "lambda": f"Lambda ({money}/{power}h)", "loss": f"Loss ({power})"}
    titles |= {"cost": f"Cost ({money}/h)", "slack_mismatch": f"Slack off by ({power})"}
    history = result.history.drop(columns=["flow_loss"] + ([] if result.settings["outer_loop"] else ["slack_mismatch"]))
    if len(result.case.periods) > 1:
        screen.heading("Periods")
        screen.frame(history.drop_duplicates("period", keep="last").rename(columns=titles), decimals=4, index=False)
    else:
        screen.heading("Incremental costs")
        cost, factor = result.generators.incremental_cost.iloc[0], result.generators.penalty_factor.iloc[0]
        units = cost.to_frame(f"{money}/{power}h").assign(**{"Penalty factor": factor, "Product": cost * factor})
        screen.frame(units.rename_axis("Unit"), decimals=4, rows=12)
        screen.heading("Passes")
        passes = history.drop(columns="period").rename(columns=titles | {"pass": "Pass"})
        screen.frame(passes, decimals=4, rows=40, index=False)
