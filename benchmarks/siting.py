"""Storage siting on Hamza's microgrid: the cost of an evaluation, two workers, and how near the searches come.

`run` takes two minutes. `python -m benchmarks.siting` runs the searches, which take about half an hour of CPU.
"""

from __future__ import annotations

import sys
import time
import warnings
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

import dispatchmodels as dm
from benchmarks.harness import Row, timed
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.engine.siting.choices import Choices
from dispatchmodels.studies.siting.cache import EvaluationCache
from dispatchmodels.studies.siting.evaluation import Evaluator

# $ a year: the optimum over all 465 pairs of buses, and the best sizing at the published buses.
OPTIMA = {
    ("microgrid-siting", "free"): (17_585_138, 17_935_521),
    ("microgrid-siting", "initial"): (28_955_007, 29_078_896),
    ("microgrid-islanded", "free"): (17_611_056, 19_008_240),
    ("microgrid-islanded", "initial"): (617_220_986, 617_234_192),
}
PUBLISHED = {"microgrid-siting": 26_123_687, "microgrid-islanded": 28_469_312}  # recomputed, plus the tolerance
SEEDS = range(5)
# The sizes trade against each other, so a high crossover needs far fewer evaluations than the thesis's 0.2.
_BRISK: dict[str, Any] = {"population": 40, "crossover": 0.7, "generations": 200}


def run() -> list[Row]:
    return [evaluation(), two_workers(), *exact()]


def evaluation() -> Row:
    evaluator, designs = _random_designs(200)
    model, run = evaluator._given, SolveOptions().run()
    for design in designs:
        with model.leaving_no_trace():
            model.solve(design, run)
    bare = sum(attempt["seconds"] for attempt in run.attempts) / len(designs)
    whole = timed(lambda: [evaluator(design) for design in designs])[0] / len(designs)
    measured = f"{1e3 * whole:.1f} ms; the solver call {1e3 * bare:.1f} ms ({whole / bare:.2f} ×)"
    return Row("Siting: one evaluation of the microgrid", measured, "at most 2 ×", whole <= 2 * bare)


def two_workers() -> Row:
    evaluator, designs = _random_designs(1050)
    seconds = []
    for workers in (1, 2):
        with EvaluationCache(evaluator, SolveOptions().run(), workers) as cache:
            cache.evaluate(designs[:50])  # starts the processes, and compiles the model
            began = time.perf_counter()
            for first in range(50, len(designs), 50):
                cache.evaluate(designs[first : first + 50])
            seconds.append(time.perf_counter() - began)
    ratio = seconds[0] / seconds[1]
    measured = f"{seconds[0]:.1f} s on one, {seconds[1]:.1f} s on two ({ratio:.2f} ×)"
    return Row("Siting: 20 generations of 50, on two workers", measured, "at least 1.7 ×", ratio >= 1.7)


def exact() -> Iterator[Row]:
    for (name, terminal), (optimum, _) in OPTIMA.items():
        seconds, siting = _site(name, {"terminal": terminal}, method="exact")
        measured = f"{siting.annual_cost:,.0f} $ in {seconds:.1f} s"
        yield Row(
            f"Exact siting: {name}, {terminal}", measured, f"{optimum:,} $", abs(siting.annual_cost - optimum) < 10
        )


def searches(seeds: Iterable[int]) -> Iterator[Row]:
    """The target is set on the search alone, before the model polishes its sizes."""
    for seed in seeds:
        for (name, terminal), (optimum, published) in OPTIMA.items():
            seconds, siting = _site(name, {"terminal": terminal}, seed=seed, workers=2)
            found = siting.history["best"].iloc[-1]
            measured = f"{found / optimum - 1:.4%} above the optimum, {siting.annual_cost / optimum - 1:z.4%} polished"
            measured += f"; {len(siting.history) - 1} generations, {seconds:.0f} s"
            met = found <= 1.001 * optimum and found < published
            yield Row(f"DE: {name}, {terminal}, seed {seed}", measured, "0.1%, and below the published buses", met)


def thesis_fitness(result: dm.Result) -> float:
    return result.investment + 365 * (result.costs["generation"] + 0.094 * result.loads.shed.to_numpy().sum())


def thesis() -> Iterator[Row]:
    for name, target in PUBLISHED.items():
        seconds, siting = _site(name, {"terminal": "free", "c2": 13.3}, 1e5, fitness=thesis_fitness, **_BRISK)
        measured = f"{siting.annual_cost:,.0f} $; {len(siting.history) - 1} generations, {seconds:.0f} s"
        yield Row(
            f"DE with the thesis's fitness: {name}", measured, f"at most {target:,} $", siting.annual_cost <= target
        )


def _site(name: str, candidates: dict[str, Any], shed_cost: float = 1000, **keywords: Any) -> tuple[float, Any]:
    case = dm.example(name).set("storage_candidates", "*", **candidates).with_shedding(shed_cost)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "With the terminal rule 'free'")
        return timed(lambda: dm.site_storage(case, **keywords))


def _random_designs(count: int) -> tuple[Evaluator, list[Any]]:
    choices, rng = Choices.of(dm.example("microgrid-siting")), np.random.default_rng(0)
    return Evaluator(choices, SolveOptions()), [choices.sample(rng) for _ in range(count)]


if __name__ == "__main__":
    for topic in sys.argv[1:] or ("seeds", "thesis"):
        for row in searches(SEEDS) if topic == "seeds" else thesis():
            print(f"{row.work}: {row.measured} (target {row.target}: {'met' if row.met else 'MISSED'})", flush=True)
