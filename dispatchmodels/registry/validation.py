"""Find the faults in a plug-in's record. Each fault is a clause that ends the sentence of an error."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import fields
from keyword import iskeyword
from typing import Any

from dispatchmodels.registry import built_in
from dispatchmodels.registry.columns import Column
from dispatchmodels.registry.records import PROBLEM_KINDS, Device, NetworkEntry, Solver, load
from dispatchmodels.words import fold

KINDS: dict[type, str] = {Device: "device", NetworkEntry: "network", Solver: "solver"}

_NAME = re.compile(r"[a-z][a-z0-9_]*")
_REFERENCE = re.compile(r"[\w.]+:[\w.]+")
_COLOUR = re.compile(r"#[0-9a-fA-F]{6}")
_DEFAULT_TYPES = {"number": float, "text": str, "flag": bool}
_DOMAINS = ("positive", "nonnegative", "share", "efficiency")
# A table's name becomes a keyword and an attribute of a Case, and an attribute of a Result.
_BUILT_IN_TABLES = "dispatchmodels.case.schema:BUILT_IN_TABLES"
_OWNERS = ("dispatchmodels:Case", "dispatchmodels:Result")
_OTHER_NAMES = ("format", "plugins", "losses", "binding", "congestion_rent", "builtin")
_BUILT_IN_SOLVERS = "dispatchmodels.solvers.backends:BACKENDS"
_OTHER_SOLVERS = ("auto", "none", "newton", "lambda", "ga")  # what `solver` and `result.solver` may also be


def kind_of(record: Any) -> str:
    """Return the word for a record's kind, such as "device"."""
    return KINDS[type(record)]


def faults_of(record: Any) -> Iterator[str]:
    """Yield all that is wrong with a record, apart from clashes with other plug-ins."""
    if not _is_name(record.name):
        yield "its name must be lower-case letters, digits and underscores, and begin with a letter"
        return
    for name in (field.name for field in fields(record) if "Reference" in str(field.type)):
        given = getattr(record, name)
        if not (given is None or callable(given) or (isinstance(given, str) and _REFERENCE.fullmatch(given))):
            yield f'{name} must be a function, or its name as "package.module:name", not {given!r:.60}'
    if isinstance(record, Device):
        yield from _device(record)
    elif isinstance(record, Solver):
        yield from _solver(record)
    else:
        yield from _network(record)


def _is_name(name: Any) -> bool:
    """Return whether a name is a lower-case Python identifier, so that it can be a keyword and an attribute."""
    return isinstance(name, str) and bool(_NAME.fullmatch(name)) and not iskeyword(name)


def _network(network: NetworkEntry) -> Iterator[str]:
    """Yield the faults of a network's record."""
    if network.name == "custom":
        yield "give the class a name of its own, such as name = 'transport'"
    if fold(network.name) in {fold(known.name) for known in built_in.NETWORKS}:
        yield "a built-in network has that name"


def _solver(solver: Solver) -> Iterator[str]:
    """Yield the faults of a solver's record."""
    if solver.name in (*_OTHER_SOLVERS, *load(_BUILT_IN_SOLVERS)):
        yield "a built-in solver or method has that name"
    if solver.solve is None:
        yield "it has no solve function"
    for name, kinds in (("kinds", solver.kinds), ("integer_kinds", solver.integer_kinds)):
        if not isinstance(kinds, tuple) or not all(kind in PROBLEM_KINDS for kind in kinds):
            yield f"{name} must be a list of some of {', '.join(PROBLEM_KINDS)}, not {kinds!r:.60}"


def _device(device: Device) -> Iterator[str]:
    """Yield the faults of a device's record."""
    if device.table != device.name:
        yield "its table must have the device's own name"
    if fold(device.name) in _taken_names():
        yield "that name already means something else in a case, a model or a result"
    if device.equations is None:
        yield "it has no equations"
    if not isinstance(device.results, tuple) or not all(isinstance(name, str) for name in device.results):
        yield f"results must be a list of names, not {device.results!r:.60}"
        return
    for role, name in (("supplies", device.supplies), ("consumes", device.consumes)):
        if name is not None and name not in device.results:
            yield f"{role} is {name!r}, which is not among its results"
    if device.colour is not None and not _COLOUR.fullmatch(str(device.colour)):
        yield f'colour must be written as "#44AA99", not {device.colour!r}'
    if not isinstance(device.columns, tuple) or not all(isinstance(column, Column) for column in device.columns):
        yield f"columns must be a list of Column, not {device.columns!r:.60}"
        return
    yield from _table(device)


def _taken_names() -> set[str]:
    """Return the names that a device may not have, because a case, a model or a result already uses them."""
    attributes = [name for owner in map(load, _OWNERS) for name in (*dir(owner), *owner.__annotations__)]
    parts = [part.name for part in built_in.PARTS]
    return set(map(fold, [*load(_BUILT_IN_TABLES), *attributes, *parts, *_OTHER_NAMES]))


def _table(device: Device) -> Iterator[str]:
    """Yield the faults of a device's columns, and of its ordered pairs of them."""
    headers = [fold(name) for name in ("name", *(column.name for column in device.schema.fields))]
    for column in device.columns:
        if headers.count(fold(column.name)) > 1:
            yield f"the column {column.name} is there twice (name, bus and in_service are added for you)"
        yield from (f"the column {column.name} {fault}" for fault in _column(column))
    numbers = [column.name for column in device.columns if column.type == "number"]
    for pair in device.ordered:
        if not isinstance(pair, tuple | list) or len(pair) != 2 or not all(name in numbers for name in pair):
            yield f"ordered must hold pairs of its numeric columns, not {pair!r}"


def _column(column: Column) -> Iterator[str]:
    """Yield the faults of one column of a device."""
    if not _is_name(column.name):
        yield "must be named with lower-case letters, digits and underscores"
    if column.type not in _DEFAULT_TYPES:
        yield f"has the type {column.type!r}, which is not one of {', '.join(_DEFAULT_TYPES)}"
        return
    if column.default is not None and not isinstance(column.default, _DEFAULT_TYPES[column.type]):
        yield f"has the default {column.default!r}, which is not a {column.type}"
    if column.limit not in (None, "lower", "upper"):
        yield f"has the limit {column.limit!r}, which is not lower or upper"
    if column.domain not in (None, *_DOMAINS):
        yield f"has the domain {column.domain!r}, which is not one of {', '.join(_DOMAINS)}"
    if (column.limit or column.domain) and column.type != "number":
        yield "has a limit or a domain, so it must be a number"
    if (column.choices or column.refers_to) and column.type != "text":
        yield 'has choices or refers to a table, so it needs type="text"'
    if not isinstance(column.choices, tuple) or not all(isinstance(choice, str) for choice in column.choices):
        yield "must have a list of texts as its choices"
    if column.varies and column.type == "text":
        yield "is text, so it cannot vary in time"
    named = [name for name, table in load(_BUILT_IN_TABLES).items() if table.named]
    if column.refers_to not in (None, *named):
        yield f"refers to {column.refers_to!r}, which is not one of {', '.join(named)}"
