"""Users' parts: load one from a file, and turn an exception in one into a message that helps to mend it."""

from __future__ import annotations

import logging
import re
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from dispatchmodels.case.arguments import listed
from dispatchmodels.errors import CaseError, DispatchError, PartError
from dispatchmodels.model.kit import Model, context
from dispatchmodels.model.kit.context import Author
from dispatchmodels.model.kit.descriptions import written_by
from dispatchmodels.words import closest

_PACKAGE = Path(__file__).parents[1]
_NO_COMPONENT = r"'(?:Model|ScalarBlock|BlockData)' object has no attribute '(\w+)'"


def load_part(reference: str, folder: str | Path = ".") -> Callable[..., None]:
    """Return the function that "FILE.py:FUNCTION" names. The file is run anew, and may import the modules beside it."""
    file, _, name = reference.rpartition(":")
    if not file or not name.isidentifier():
        raise PartError(f"A part is named as FILE.py:FUNCTION, not {reference!r}.")
    path = Path(folder, Path(file).expanduser()).resolve()
    try:
        source = path.read_bytes()
    except OSError as error:
        raise PartError(f"Part {reference}: cannot read {path} ({error.strerror}).") from None
    module = ModuleType(f"_part_{path.stem}")
    module.__file__ = str(path)
    imported = set(sys.modules)
    sys.path.insert(0, str(path.parent))
    sys.modules[module.__name__] = module  # dataclasses look for their module here
    try:
        exec(compile(source, str(path), "exec"), module.__dict__)
    except Exception as error:
        raise PartError(f"Part {reference} cannot be loaded{_place(error)}: {type(error).__name__}: {error}") from error
    finally:
        sys.path.remove(str(path.parent))
        del sys.modules[module.__name__]  # so that the function is pickled whole for workers, and not by its name
        for key in set(sys.modules) - imported:  # the modules beside it are read anew next time, too
            if getattr(sys.modules[key], "__dict__", {}).get("__file__") == str(path.with_name(f"{key}.py")):
                del sys.modules[key]
    part = getattr(module, name, None)
    if not callable(part):
        defined = [key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__]
        raise PartError(f"Part {reference}: the file has no function {name!r}. It has: {', '.join(defined) or 'none'}.")
    part.label = reference
    return part


def user_parts(parts: Any) -> list[Callable[..., None]]:
    """Return the argument `parts` as a list of functions, loading those that are named as "FILE.py:FUNCTION"."""
    loaded = [load_part(part) if isinstance(part, str) else part for part in listed(parts)]
    if wrong := [part for part in loaded if not callable(part)]:
        raise CaseError(f"A part is a function of (m, case), not {wrong[0]!r}.")
    return loaded


def part_label(part: Any) -> str:
    """Return the name by which messages and results refer to a user's part."""
    part = getattr(part, "func", part)  # a functools.partial
    return str(getattr(part, "label", None) or getattr(part, "__name__", type(part).__name__))


@contextmanager
def as_user(m: Model, author: Author) -> Iterator[None]:
    """Attribute the components added in this context to a user's part, and turn an exception into a PartError."""
    log = logging.getLogger("pyomo.core")
    log.addFilter(_below_error)  # Pyomo logs each exception in a rule before it raises it
    try:
        with written_by(m, author):
            yield
    except Exception as error:
        if isinstance(error, DispatchError) and not isinstance(error, CaseError):
            raise
        raise PartError(f"Part {author.part} failed{_place(error)}: {_cause(m, error)}") from error
    finally:
        log.removeFilter(_below_error)


def _below_error(record: logging.LogRecord) -> bool:
    return record.levelno < logging.ERROR


def _place(error: BaseException) -> str:
    """Return " at line N of FILE" for the last line of the user's own code in a traceback, or "" if it has none."""
    for frame in reversed(traceback.extract_tb(error.__traceback__)):
        path = Path(frame.filename)
        if not path.is_relative_to(_PACKAGE) and "site-packages" not in path.parts and path.name != "contextlib.py":
            return f" at line {frame.lineno} of {path.name}"
    return ""


def _cause(m: Model, error: Exception) -> str:
    """Return an exception as a sentence for the user, with a hint for the commonest mistakes in a part."""
    text = " ".join(str(error.args[0] if isinstance(error, KeyError) and error.args else error).split())
    if isinstance(error, CaseError):
        return text
    if isinstance(error, AttributeError) and (found := re.match(_NO_COMPONENT, text)):
        names = [name for name in m.component_map() if name != "builtin"]
        close = closest(found[1], names, 0.7) if found[1] not in ("vm", "va", "qg", "flow") else None
        hint = f"Did you mean m.{close}?" if close else f"It has: {', '.join(names)}."
        tables = [table for table, published in context(m).variables.items() if found[1] in dir(published)]
        if tables:
            hint = f'Did you mean dm.variables(m, "{tables[0]}").{found[1]}?'
        elif found[1] == "block":
            hint = 'The block of period t is dm.parameters(m, "periods").block[t].'
        return f"this {context(m).network.name} model has no m.{found[1]}. {hint}"
    if isinstance(error, KeyError) and (
        found := re.match(r"Index '(.*)' is not valid for indexed component '(.*)'", text)
    ):
        return f"m.{found[2]} has no member {found[1]}. Names are text and must be in service; periods count from 0."
    if "Cannot convert non-constant Pyomo" in text or "Implicit conversion of Pyomo" in text:
        return (
            "it uses a variable as a plain number, as max, min, if and the math module do. "
            f"Write inequalities, and Pyomo's own exp, log and sqrt. ({text.split(' This error')[0]})"
        )
    if found := re.search(r"(?:trivial Boolean \(|Found bool ')(True|False)", text):
        name = re.search(r"""Constraint ['"](.+?)['"]""", text)
        which = f"the constraint {name[1]}" if name else "a constraint"
        return (
            f"{which} has no variable in it, and is simply {found[1]}. Often that is a sum over no periods or no "
            "elements; in a rolling run, m.T holds only the window's periods. To leave the row out, return "
            "Constraint.Skip."
        )
    return f"{type(error).__name__}: {text}"
