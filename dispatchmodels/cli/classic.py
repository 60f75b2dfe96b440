"""The command `classic`."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Annotated

import dispatchmodels as dm
from dispatchmodels.cli.answer import Answer, result_answer
from dispatchmodels.cli.help import GENETIC
from dispatchmodels.cli.options import CaseArgument, CaseEdits, Out, QLimits, option, switch, without_none
from dispatchmodels.cli.out import writing_to
from dispatchmodels.report.screen import Screen

if TYPE_CHECKING:
    from dispatchmodels.results import Result

_REPORTED = ("system_lambda", "imbalance", "passes", "saving", "history")
_ga_option = partial(option, heading=GENETIC)


def classic(
    source: CaseArgument,
    edits: CaseEdits,
    method: Annotated[
        str, option("NAME", "Use lambda iteration (lambda, the default) or a genetic algorithm (ga).")
    ] = "lambda",
    network: Annotated[str | None, option("NAME", "Use bloss, or copperplate for no losses.")] = None,
    one_pass: Annotated[bool, switch("--one-pass", "Keep the loss coefficients of the first power flow.")] = False,
    tolerance: Annotated[float | None, option("T", "Stop once the slack unit's mismatch is below this power.")] = None,
    max_passes: Annotated[int | None, option("N", "Give up after this many passes of the outer loop (200).")] = None,
    q_limits: QLimits = False,
    time_limit: Annotated[float | None, option("S", "Stop after this many seconds.")] = None,
    seed: Annotated[int, _ga_option("N", "The seed of the random numbers (0).")] = 0,
    bits: Annotated[int | None, _ga_option("N", "The number of bits in a chromosome (10).")] = None,
    population: Annotated[int | None, _ga_option("N", "The number of chromosomes (100).")] = None,
    generations: Annotated[int | None, _ga_option("N", "The number of generations (200).")] = None,
    crossover: Annotated[float | None, _ga_option("P", "The chance that a chromosome joins a crossover (0.8).")] = None,
    mutation: Annotated[float | None, _ga_option("P", "The chance that a bit flips (0.1).")] = None,
    elitism: Annotated[float | None, _ga_option("P", "The chance that the best replaces a chromosome (0.1).")] = None,
    penalty: Annotated[float | None, _ga_option("W", "The weight of the squared imbalance.")] = None,
    out: Out = None,
) -> Answer:
    """Dispatch by lambda iteration or a genetic algorithm.

    The losses follow Kron's formula.
    """
    given = {"network": network, "tolerance": tolerance, "max_passes": max_passes, "time_limit": time_limit}
    given |= {"bits": bits, "population": population, "generations": generations, "crossover": crossover}
    given |= {"mutation": mutation, "elitism": elitism, "penalty": penalty, "outer_loop": False if one_pass else None}
    case = edits.load(source)
    with writing_to(out, case):
        result = dm.classic_dispatch(case, method, q_limits=q_limits, seed=seed, **without_none(**given))
    data = {name: result.extras[name] for name in _REPORTED if name in result.extras}
    return result_answer(result, out, partial(_show, result), penalty_factors=result.generators.penalty_factor, **data)


def _show(result: Result, screen: Screen) -> None:
    """Print the last pass of each period; or for a single period, the incremental costs and every pass."""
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
