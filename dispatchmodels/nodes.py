"""Two compact Pyomo expression nodes. Networks write them and the compiler reads them, without walking a tree.

`dm.build` uses neither, so its models hold only what every Pyomo tool knows.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core.expr.numeric_expr import NumericExpression


class _Node(NumericExpression):
    """The methods that Pyomo needs of an expression node, and that both compact nodes share."""

    __slots__ = ()
    PRECEDENCE = None

    def nargs(self) -> int:
        return len(self.args)

    def _to_string(self, values: Sequence[str], *_: Any) -> str:
        return f"{self.getname()}({', '.join(values)})"


class Formula(_Node):
    """The expression `function(*variables, *constants)`.

    The function is ordinary Pyomo algebra. The compiler traces it once for all the nodes that use it.
    """

    __slots__ = ("constants", "function", "variables")

    def __init__(self, function: Callable[..., Any], variables: Sequence[Any], constants: Sequence[float]) -> None:
        self.function, self.variables, self.constants = function, variables, constants

    @property
    def args(self) -> Sequence[Any]:
        return self.variables

    def getname(self, *_: Any, **__: Any) -> str:
        return self.function.__name__

    def _apply_operation(self, values: Sequence[Any]) -> Any:
        return self.function(*values, *self.constants)

    def create_node_with_local_data(self, args: Sequence[Any], classtype: Any = None) -> Any:
        return self._apply_operation(args)


class Dot(_Node):
    """The dot product of `coefficients` and `vector[first : first + len(coefficients)]`.

    Many Dots share a vector, which is compiled once. The code that makes a node may give it a `tag`, by which to
    recognise the node when it reads the duals.
    """

    __slots__ = ("coefficients", "first", "tag", "vector")

    def __init__(self, coefficients: np.ndarray, vector: list[Any], first: int = 0, tag: Any = None) -> None:
        self.coefficients, self.vector, self.first, self.tag = coefficients, vector, first, tag

    @property
    def args(self) -> Sequence[Any]:
        return self.vector[self.first : self.first + len(self.coefficients)]

    def getname(self, *_: Any, **__: Any) -> str:
        return "dot"

    def _apply_operation(self, values: Sequence[Any]) -> Any:
        return sum(weight * value for weight, value in zip(self.coefficients.tolist(), values, strict=True))

    def create_node_with_local_data(self, args: Sequence[Any], classtype: Any = None) -> Any:
        return self._apply_operation(args)
