"""The functions and constants that a case file may use."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np

from dispatchmodels.formats.matpower import columns
from dispatchmodels.formats.matpower.matlab.values import (
    Budget,
    NotUnderstood,
    array,
    copied,
    elementwise,
    known,
    number,
    numeric,
    scalar,
)

CONSTANTS = {"pi": np.pi, "Inf": np.inf, "inf": np.inf, "NaN": np.nan, "nan": np.nan, "eps": np.finfo(float).eps}


def _numbered(names: tuple[str, ...], *runs: slice) -> dict[str, int]:
    """Return each column's number, counted from 1, in the order of the slices `runs`."""
    return {name: names.index(name) + 1 for run in runs or [slice(None)] for name in names[run]}


# What each idx_ function returns, in the order of its outputs, which is not always that of the columns.
INDICES = {
    "idx_bus": {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4} | _numbered(columns.BUS),
    "idx_gen": _numbered(columns.GEN, slice(10), slice(21, 25), slice(10, 21)),
    "idx_brch": _numbered(columns.BRANCH, slice(11), slice(13, 19), slice(11, 13), slice(19, 21)),
    "idx_cost": {"PW_LINEAR": columns.PIECEWISE, "POLYNOMIAL": columns.POLYNOMIAL} | _numbered(columns.COST),
}
_OF_EACH: dict[str, Callable[[np.ndarray], np.ndarray]] = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "exp", "log", "log10", "sin", "cos", "tan", "sign")},
    **{name: getattr(np, name) for name in ("floor", "ceil", "isinf", "isnan", "isfinite", "deg2rad", "rad2deg")},
    **{"asin": np.arcsin, "acos": np.arccos, "atan": np.arctan, "fix": np.trunc, "double": np.positive},
    "round": lambda x: np.trunc(x + np.copysign(0.5, x)),
    "logical": lambda x: x != 0,
}


def call(name: str, arguments: list[Any], budget: Budget) -> list[Any]:
    """Return the outputs of a function."""
    if not arguments and name in CONSTANTS:
        return [scalar(CONSTANTS[name])]
    if not arguments and name in INDICES:
        return [scalar(index) for index in INDICES[name].values()]
    if name not in _FUNCTIONS:
        raise NotUnderstood(f"{name!r} is neither a variable nor a function that is understood")
    try:
        signature(_FUNCTIONS[name]).bind(budget, *arguments)
    except TypeError:
        raise NotUnderstood(f"{name} with {len(arguments)} arguments is not understood") from None
    budget.spend(sum(argument.size for argument in arguments if isinstance(argument, np.ndarray)))
    return [_FUNCTIONS[name](budget, *arguments)]


def _shape(rows: Any, columns: Any) -> list[int]:
    if columns is None:
        given = numeric(scalar(1) if rows is None else rows).ravel()
        if len(given) not in (1, 2):
            raise NotUnderstood("a matrix has two dimensions")
        rows, columns = scalar(given[0]), scalar(given[-1])
    return [max(int(number(length)), 0) for length in (rows, columns)]


def _filled(value: float, budget: Budget, rows: Any = None, columns: Any = None) -> np.ndarray:
    shape = _shape(rows, columns)
    budget.spend(*shape)
    return np.full(shape, value)


def _repeated(budget: Budget, value: Any, rows: Any, columns: Any = None) -> np.ndarray:
    shape = _shape(rows, columns)
    budget.spend(*shape, *array(value).shape)
    return np.tile(value, shape)


def _size(_: Budget, value: Any, dimension: Any = None) -> np.ndarray:
    shape = np.array([array(value).shape], dtype=float)
    if dimension is not None and number(dimension) not in (1, 2):
        raise NotUnderstood("a matrix has two dimensions")
    return shape if dimension is None else shape[:, [int(number(dimension)) - 1]]


def _reduced(function: Callable[..., np.ndarray], _: Budget, value: Any, dimension: Any = None) -> np.ndarray:
    """Apply a function such as sum along a dimension, which by default is the first that is longer than 1."""
    matrix = numeric(value)
    axis = int(matrix.shape[0] == 1) if dimension is None else number(dimension) - 1
    if axis not in (0, 1):
        raise NotUnderstood("a matrix has two dimensions")
    return function(matrix, axis=None if matrix.shape == (0, 0) else int(axis), keepdims=True)


def _extreme(function: np.ufunc, budget: Budget, first: Any, second: Any = None) -> np.ndarray:
    """Evaluate MATLAB's min or max, of one matrix or of two."""
    if second is not None:
        return elementwise(function, numeric(first), numeric(second), budget)
    return _reduced(function.reduce, budget, first) if numeric(first).size else np.zeros((0, 0))


def _find(_: Budget, value: Any) -> np.ndarray:
    found = np.flatnonzero(numeric(value).ravel(order="F")) + 1.0
    return found[None, :] if value.shape[0] == 1 else found[:, None]


def _struct(_: Budget, *pairs: Any) -> dict[str, Any]:
    fields, values = pairs[::2], pairs[1::2]
    of_cells = any(isinstance(value, np.ndarray) and value.dtype == object for value in values)
    if len(fields) != len(values) or of_cells or not all(isinstance(field, str) for field in fields):
        raise NotUnderstood("only struct('field', value, ...) without cell arrays is understood")
    return dict(zip(fields, values, strict=True))


def _fields(case: Any, word: Any) -> dict[str, Any]:
    if not isinstance(known(case), dict) or not isinstance(word, str):
        raise NotUnderstood("a struct and a word in quotes are needed here")
    return case


def _toggle_dcline(budget: Budget, case: Any, state: Any) -> dict[str, Any]:
    case = copied(_fields(case, state), budget)
    if state.lower() not in ("on", "off") or "dcline" not in case:
        raise NotUnderstood("toggle_dcline needs a dcline table, and 'on' or 'off'")
    if state.lower() == "off":
        status = columns.DCLINE.index("BR_STATUS")
        array(case["dcline"])[:, status : status + 1] = 0
    return case


_FUNCTIONS: dict[str, Callable[..., Any]] = {
    **{name: partial(lambda f, _, x: f(numeric(x)), function) for name, function in _OF_EACH.items()},
    **{name: partial(_filled, value) for name, value in (CONSTANTS | {"zeros": 0.0, "ones": 1.0}).items()},
    **{"true": partial(_filled, True), "false": partial(_filled, False)},
    **{"sum": partial(_reduced, np.sum), "any": partial(_reduced, np.any), "all": partial(_reduced, np.all)},
    **{"max": partial(_extreme, np.fmax), "min": partial(_extreme, np.fmin)},
    **{"size": _size, "find": _find, "repmat": _repeated, "struct": _struct, "toggle_dcline": _toggle_dcline},
    "length": lambda _, x: scalar(max(x.shape) if array(x).size else 0),
    "numel": lambda _, x: scalar(array(x).size),
    "isempty": lambda _, x: np.array([[not array(x).size]]),
    "ismember": lambda _, x, among: np.isin(numeric(x), numeric(among)),
    "isfield": lambda _, case, field: np.array([[field in _fields(case, field).keys()]]),  # noqa: SIM118
    "rmfield": lambda _, case, field: {key: held for key, held in _fields(case, field).items() if key != field},
    "idx_dcline": lambda _: {name: scalar(index) for name, index in _numbered(columns.DCLINE).items()},
}
del _FUNCTIONS["eps"], _FUNCTIONS["pi"]  # eps(x) is not a matrix of eps
