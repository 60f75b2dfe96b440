"""The command line. Each command is a function of the same name in a module of the same name.

A command imports its study inside its body, so that `--help` loads no numerical library.
"""

from dispatchmodels.cli.process import run_as_process
from dispatchmodels.cli.runner import build_app, run_app

_COMMANDS = (
    "solve",
    "powerflow",
    "classic",
    "compare",
    "fit",
    "production_cost",
    "site",
    "plan",
    "check",
    "convert",
    "report",
    "app",
    "batch",
    "stochastic",
    "solvers",
    "examples",
    "reproduce",
)


def run(*arguments: object) -> int:
    """Run one command line in this process, and return its exit code."""
    words = [str(argument) for argument in arguments]
    named = [name for name in _COMMANDS if [name.replace("_", "-")] == words[:1]]  # building all commands takes time
    return run_app(build_app(named or _COMMANDS), words)


def main() -> None:
    """Run the process's own command line, and exit with its code."""
    run_as_process(run)
