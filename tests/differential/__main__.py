"""Run the differential or the metamorphic test on a range of seeds: python -m tests.differential 0 5000"""

import argparse
import sys
import time
import warnings
from collections import Counter

import dispatchmodels as dm
from tests.differential.cases import sample
from tests.differential.compare import compare
from tests.differential.energy import energy_sample
from tests.differential.metamorphic import CHANGES, compare_changed


def outcome(made, seed, solver, metamorphic):
    try:
        if metamorphic:
            return compare_changed(made, CHANGES[seed % len(CHANGES)], seed)
        return compare(made, solver)
    except Exception as error:
        if solver != "auto" and isinstance(error, dm.SolverError) and "cannot solve this problem" in str(error):
            return "refused by this solver"
        print(f"seed {seed}: {type(error).__name__}: {error}", flush=True)
        return "disagreements"


def main():
    parser = argparse.ArgumentParser(prog="python -m tests.differential", description=__doc__)
    parser.add_argument("first", type=int, help="the first seed")
    parser.add_argument("stop", type=int, help="one more than the last seed")
    kind = parser.add_mutually_exclusive_group()
    kind.add_argument("--solver", default="auto", help="the solver to hold against the reference")
    kind.add_argument("--metamorphic", action="store_true", help="compare each case with a changed copy of itself")
    parser.add_argument("--energy", action="store_true", help="add budgets, inflows, connections and reserve offers")
    arguments = parser.parse_args()
    seeds = range(arguments.first, arguments.stop)
    if not seeds:
        parser.error("stop must be greater than first")
    warnings.simplefilter("ignore", dm.CaseWarning)
    counts, began = Counter(optimal=0, infeasible=0, disagreements=0), time.process_time()
    for done, seed in enumerate(seeds, 1):
        made = energy_sample(seed) if arguments.energy else sample(seed)
        counts[outcome(made, seed, arguments.solver, arguments.metamorphic)] += 1
        if done % 250 == 0 or done == len(seeds):
            listed = ", ".join(f"{count} {name}" for name, count in counts.items())
            print(f"{done} cases: {listed}; {(time.process_time() - began) / done:.3f} s of CPU each", flush=True)
    return bool(counts["disagreements"])


if __name__ == "__main__":
    sys.exit(main())
