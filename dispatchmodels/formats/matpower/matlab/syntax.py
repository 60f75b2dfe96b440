"""The statements and expressions that the parser makes."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np


@dataclass(slots=True)
class Constant:
    value: Any


@dataclass(slots=True)
class Name:
    text: str  # also `end`, and `:` for a whole row or column


@dataclass(slots=True)
class Brackets:
    """A matrix or a cell array. A row of plain numbers is already a list of floats."""

    rows: list[list[Any]]
    lines: list[int]
    cell: bool


@dataclass(slots=True)
class Numbers:
    """A matrix of plain numbers."""

    values: np.ndarray
    lines: list[int]


@dataclass(slots=True)
class Path:
    """An expression followed by steps: (".", field), ("(", arguments), ("{", arguments) or ("'", None)."""

    base: Expression
    steps: list[tuple[str, Any]]


@dataclass(slots=True)
class Unary:
    operator: str
    operand: Expression


@dataclass(slots=True)
class Chain:
    """A list of operators that are applied from left to right. It is flat, so that a long sum is not a deep tree."""

    first: Expression
    rest: list[tuple[str, Expression]]


@dataclass(slots=True)
class Range:
    parts: list[Expression]


@dataclass(slots=True)
class Unsupported:
    what: str


Expression = Constant | Name | Brackets | Numbers | Path | Unary | Chain | Range | Unsupported


@dataclass(slots=True)
class Assign:
    line: int
    targets: list[Expression]
    value: Expression


@dataclass(slots=True)
class Command:
    """A statement that assigns nothing, such as `clear all`. `word` is its first word."""

    line: int
    word: str
    arguments: list[str]


@dataclass(slots=True)
class If:
    line: int
    branches: list[tuple[Expression, list[Statement]]]


@dataclass(slots=True)
class For:
    line: int
    variable: str
    values: Expression
    body: list[Statement]


Statement = Assign | Command | If | For


@dataclass(slots=True)
class Program:
    outputs: list[str]  # of the function; none for a script
    body: list[Statement]
    size: int  # in expressions
