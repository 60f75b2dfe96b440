"""What every command shares: `--json`, `--debug`, `--plugin`, warnings, and errors as exit codes.

A command is a function with Typer's annotations that returns an Answer, or raises. A parameter whose type is a
dataclass (see options.py) stands for all of that class's options.
"""

from __future__ import annotations

import dataclasses
import inspect
import shlex
import sys
import traceback
import warnings
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from importlib import import_module
from pathlib import Path
from typing import Annotated, Any, get_type_hints

import typer

from dispatchmodels import __version__
from dispatchmodels.cli.answer import BAD_INPUT, INTERRUPTED, Answer, failure
from dispatchmodels.cli.help import OUTPUT, GroupedCommand
from dispatchmodels.cli.options import option, switch
from dispatchmodels.cli.out import typed_command
from dispatchmodels.errors import CaseWarning
from dispatchmodels.registry import plugins
from dispatchmodels.report.screen import Screen

Json = Annotated[bool, switch("--json", "Print one JSON object, and nothing else, on standard output.", heading=OUTPUT)]
Debug = Annotated[bool, switch("--debug", "Show the traceback of an error.", heading=OUTPUT)]
Plugins = Annotated[
    list[Path] | None, option("FILE.py", "First run a file that calls dm.register. May be repeated.", "--plugin")
]
_WITHOUT_PLUGINS = ("app", "examples", "fit", "reproduce")  # the app runs in another process; the rest need none
_EPILOG = (
    "Try: dispatchmodels solve example:akbar5\n\n"
    "Exit codes: 0 an answer, 2 bad input, 3 infeasible, 4 solver failure or a failed check."
)


def _print_version(asked: bool) -> None:
    if asked:
        typer.echo(f"dispatchmodels {__version__}")
        raise typer.Exit


def _root(
    context: typer.Context,
    version: Annotated[
        bool, typer.Option("--version", help="Show the version.", callback=_print_version, is_eager=True)
    ] = False,
    debug: Debug = False,
) -> None:
    """Economic dispatch and optimal power flow, with every answer checked."""
    if context.invoked_subcommand is None:
        typer.echo(context.get_help())
        raise typer.Exit(BAD_INPUT)


def build_app(commands: Iterable[str]) -> typer.Typer:
    """Return the Typer application that has the commands of these modules."""
    app = typer.Typer(
        add_completion=False,
        rich_markup_mode=None,
        epilog=_EPILOG,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
    )
    app.callback(invoke_without_command=True)(_root)
    for name in commands:
        app.command(name.replace("_", "-"), cls=GroupedCommand)(
            _with_shared_options(getattr(import_module(f"dispatchmodels.cli.{name}"), name))
        )
    return app


def _with_shared_options(command: Callable[..., Answer]) -> Callable[..., Answer]:
    """Wrap a command for Typer: spread its dataclasses into options, and add `--plugin`, `--json` and `--debug`."""
    parameters = inspect.signature(command, eval_str=True).parameters
    groups: dict[str, Any] = {k: p.annotation for k, p in parameters.items() if dataclasses.is_dataclass(p.annotation)}
    members = {name: _options_of(group) for name, group in groups.items()}

    def call(**given: Any) -> Answer:
        for file in given.get("plugin") or ():
            plugins.run_file(file)
        for name, group in groups.items():
            given[name] = group(**{member: given.pop(member) for member in members[name]})
        return command(**{name: given[name] for name in parameters})

    keyword = inspect.Parameter.KEYWORD_ONLY
    flat = [member.replace(kind=keyword) for k, p in parameters.items() for member in members.get(k, {k: p}).values()]
    if command.__name__ not in _WITHOUT_PLUGINS:
        flat.append(inspect.Parameter("plugin", keyword, default=None, annotation=Plugins))
    flat.append(inspect.Parameter("as_json", keyword, default=False, annotation=Json))
    flat.append(inspect.Parameter("debug", keyword, default=False, annotation=Debug))
    call.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    call.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    call.__doc__ = command.__doc__
    return call


def _options_of(group: type) -> dict[str, inspect.Parameter]:
    """Return the parameters of a dataclass of options, with their annotations evaluated, inherited ones included."""
    hints = get_type_hints(group, include_extras=True)
    return {name: p.replace(annotation=hints[name]) for name, p in inspect.signature(group).parameters.items()}


def run_app(app: typer.Typer, arguments: list[str]) -> int:
    """Run one command, print its answer or its failure, and return the exit code."""
    # These two flags are read here and not by Typer, since they also decide how a usage error is shown.
    as_json, debug = "--json" in arguments, "--debug" in arguments
    typed_command.set(shlex.join(["dispatchmodels", *arguments]))
    with _shown_warnings(debug) as warned, redirect_stdout(sys.stderr if as_json else sys.stdout):
        try:
            answer = typer.main.get_command(app).main(arguments, prog_name="dispatchmodels", standalone_mode=False)
            if answer == INTERRUPTED:  # Typer turns Ctrl-C into this code
                raise KeyboardInterrupt
        except BrokenPipeError:
            raise
        except (Exception, KeyboardInterrupt) as error:
            if debug:
                traceback.print_exc()
            answer = failure(error)
    if not isinstance(answer, Answer):  # --help and --version
        return int(answer or 0)
    if as_json:
        print(answer.json(warnings=warned))
    if answer.show and (answer.failed or not as_json):
        answer.show(Screen(sys.stderr if answer.failed else sys.stdout))
    return answer.exit_code


@contextmanager
def _shown_warnings(debug: bool) -> Iterator[list[str]]:
    """Print each warning once and collect its text. Warnings for developers are shown only with `--debug`."""
    warned: list[str] = []

    def show(message: Warning | str, category: type[Warning], *_: Any, **__: Any) -> None:
        if str(message) not in warned and (debug or issubclass(category, UserWarning)):
            warned.append(str(message))
            Screen(sys.stderr).labelled("Warning", str(message), "yellow")

    with warnings.catch_warnings():
        warnings.simplefilter("always", CaseWarning)
        warnings.showwarning = show
        yield warned
