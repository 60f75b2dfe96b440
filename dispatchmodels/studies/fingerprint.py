"""A digest of the inputs that decide an answer, which is the same in every process and on every run.

Batches and checkpoints compare it with a stored one to know whether saved work still holds. A pickle would not serve,
since its bytes vary with line numbers, the order of sets and which objects are shared.
"""

from __future__ import annotations

import copyreg
import hashlib
import sys
from collections.abc import Iterator
from dataclasses import fields
from pathlib import PurePath
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.case import Case
from dispatchmodels.case.plugins import devices_in
from dispatchmodels.case.schema import SCHEMA, SETTINGS
from dispatchmodels.case.tables import blanks
from dispatchmodels.registry import Device, plugins
from dispatchmodels.workers.pickling import CACHED_FUNCTION, is_library, serialise

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(Ellipsis))
_CLASS_BOOKKEEPING = {
    *("__dict__", "__weakref__", "__module__", "__firstlineno__", "__slotnames__", "_abc_impl"),
    *("__annotate_func__", "__annotations_cache__"),  # Python 3.14: the first holds all the others, the second is lazy
}


def fingerprint(*values: Any) -> str:
    """Return a digest of these values, which may include cases, tables and users' functions."""
    try:
        return _Describer().text(values)
    except RecursionError:  # too deep to describe; at worst, its scenario is run again needlessly
        return _digest(serialise(values))


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]


class _Describer:
    """Turns any Python value into text that depends only on the value's content."""

    def __init__(self) -> None:
        self._seen: dict[int, tuple[Any, str]] = {}  # holding each object keeps its id from being used again

    def text(self, value: Any) -> str:
        """Return a plain value's repr, or the digest of any other value's description. Cycles are allowed."""
        if isinstance(value, np.generic):
            value = value.item()
        if type(value) in _PLAIN:
            return repr(value)
        if id(value) not in self._seen:
            self._seen[id(value)] = value, "<cycle>"
            self._seen[id(value)] = value, _digest(self._text(value).encode(errors="backslashreplace"))
        return self._seen[id(value)][1]

    def _text(self, value: Any) -> str:
        """Describe a container by its items, and any other object by its `_contents`."""
        if type(value) in (list, tuple) or (isinstance(value, tuple) and is_library(_home(type(value)))):
            return f"[{','.join(map(self.text, value))}]"
        if type(value) in (dict, MappingProxyType):
            return self.text(list(value.items()))
        if isinstance(value, set | frozenset):
            return f"{{{','.join(sorted(map(self.text, value)))}}}"
        if isinstance(value, PurePath):
            return repr(value.as_posix())
        if isinstance(value, np.ndarray):
            if value.dtype.kind == "O":
                return self.text(value.tolist())
            if value.dtype.kind == "f":  # a NaN has many bit patterns
                value = np.where(np.isnan(value), np.nan, value)
            return f"{value.dtype}{value.shape}{_digest(value.tobytes())}"
        return f"({self.text(self._contents(value))})"

    def _contents(self, value: Any) -> Any:
        """Return simpler values that stand for an object that is no plain container."""
        if isinstance(value, Case):
            return _case(value)
        if isinstance(value, pd.Index):
            return [list(value.names), [repr(label) for label in value]]
        if isinstance(value, pd.Series):
            return [value.name, value.index, value.to_numpy()]
        if isinstance(value, pd.DataFrame):
            return [value.index, value.columns, [column.to_numpy() for _, column in value.items()]]
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names, value.co_varnames, value.co_exceptiontable]
        if isinstance(value, ModuleType):
            return value.__name__ if is_library(value) else _module(value)
        if isinstance(value, FunctionType | type | CACHED_FUNCTION):
            return _definition(value)
        if isinstance(value, property):
            return [value.fget, value.fset]
        if isinstance(value, staticmethod | classmethod):
            return value.__func__
        return _state(value)


def _case(case: Case) -> Any:
    """Return the data that a case states. Defaults are left out, so a column added later changes no fingerprint."""
    stated: dict[str, Any] = {key: getattr(case, key) for key in SETTINGS if getattr(case, key) != SETTINGS[key]}
    for table, schema in SCHEMA.items():
        for name, values in case.stated(table).items():
            default = schema.columns[name].default if name in schema.columns else None
            if not (blanks(values) if default is None else values == default).all():
                stated[f"{table}.{name}"] = values
    if used := [*map(_plugin, devices_in(case)), *plugins_named(case.network)]:
        stated["plugins"] = used
    series = {key: [frame.columns.tolist(), frame.to_numpy()] for key, frame in case.series.items()}
    return [sorted(stated.items()), sorted(series.items()), list(map(str, case.periods.index))]


def plugins_named(*names: Any) -> list[Any]:
    """Return the records, as values to fingerprint, of the plug-in networks and solvers with these names."""
    texts = [name.lower() for name in names if isinstance(name, str)]
    found = [record for record in plugins.records(object) if not isinstance(record, Device)]
    return [_plugin(record) for record in found if record.name in texts]  # type: ignore[attr-defined]


def _plugin(record: Any) -> Any:
    """Return the fields that a plug-in's record sets, with its functions loaded, and its package's version."""
    whole = plugins.with_functions(record)
    stated = {field.name: value for field in fields(whole) if (value := getattr(whole, field.name)) != field.default}
    return [plugins.version_of(record), stated]


def _home(definition: Any) -> ModuleType | None:
    """Return the module in which a function or a class is defined."""
    return sys.modules.get(definition.__module__)


def _definition(value: Any) -> Any:
    """Return the name of a library's function or class, or the code of a user's with the values that it uses."""
    name = [value.__module__, value.__qualname__]
    if isinstance(value, FunctionType):
        closure = [_cell(cell) for cell in value.__closure__ or ()]
        if is_library(sys.modules.get(value.__globals__.get("__name__", ""))):
            return [name, closure]  # such as a decorator around the user's function
        used = {key: value.__globals__[key] for key in sorted(_names(value.__code__)) if key in value.__globals__}
        attributes = {key: item for key, item in vars(value).items() if key != "label"}  # a label holds its file's path
        return [value.__name__, value.__code__, value.__defaults__, value.__kwdefaults__, closure, used, attributes]
    if is_library(_home(value)):
        return name
    if isinstance(value, type):
        members = {key: member for key, member in vars(value).items() if key not in _CLASS_BOOKKEEPING}
        return [value.__name__, value.__bases__, dict(sorted(members.items()))]
    return value.__wrapped__


def _names(code: CodeType) -> set[str]:
    """Return the global and attribute names that a function's code uses, with those of its nested functions."""
    return set(code.co_names).union(*(_names(inner) for inner in code.co_consts if isinstance(inner, CodeType)))


def _cell(cell: Any) -> Any:
    """Return the value in a cell of a closure, or None if the cell is empty."""
    try:
        return cell.cell_contents
    except ValueError:
        return None


def _module(module: ModuleType) -> Any:
    """Return the members of a user's module. They are what runs, even if the file was edited after its import."""
    return {key: member for key, member in sorted(vars(module).items()) if not key.startswith("__")}


def _state(value: Any) -> Any:
    """Return the state that pickle would keep of an object, or the name of its type if it cannot be pickled."""
    try:
        reduce = copyreg.dispatch_table.get(type(value))
        kept = reduce(value) if reduce else value.__reduce_ex__(4)
    except Exception:
        return type(value).__qualname__
    return kept if isinstance(kept, str) else [list(item) if isinstance(item, Iterator) else item for item in kept]
