"""Run the benchmarks, or the named topics, and print one Markdown table per topic."""

import argparse
import os
import sys
from importlib import import_module

TOPICS = (
    "ac",
    "dispatch",
    "pglib",
    "power_flow",
    "reading",
    "files",
    "converters",
    "batch",
    "siting",
    "planning",
    "operation",
    "nonconvex",
    "stochastic",
    "controls",
    "security",
    "integers",
)


def main() -> int:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("topics", nargs="*", help=f"any of {', '.join(TOPICS)}; all by default")
    topics = parser.parse_args().topics or TOPICS
    if unknown := set(topics) - set(TOPICS):
        parser.error(f"no such topic: {', '.join(sorted(unknown))}")
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
        os.environ[variable] = "1"
    missed = False
    for topic in topics:
        print(f"\n## {topic}\n\n| Work | Measured | Target | Met |\n|---|---|---|---|", flush=True)
        for row in import_module(f"benchmarks.{topic}").run():
            verdict = "" if row.met is None else "yes" if row.met else "no"
            print(f"| {row.work} | {row.measured} | {row.target} | {verdict} |", flush=True)
            missed |= verdict == "no"
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
