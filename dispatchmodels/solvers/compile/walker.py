"""Walk Pyomo expression trees, and collect their linear entries and nonlinear terms in flat lists.

Every coefficient is a number times a factor, which is an expression of mutable parameters and fixed variables. Factors
are evaluated again for each solve, so a parameter sweep needs no second walk. Factor 0 is the number 1.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

from pyomo.common.numeric_types import native_numeric_types as numbers
from pyomo.core.base.param import Param
from pyomo.core.base.var import Var, VarData
from pyomo.core.expr import numeric_expr as tree

from dispatchmodels.nodes import Dot, Formula
from dispatchmodels.solvers.compile.constants import Constants
from dispatchmodels.solvers.compile.shapes import Shape
from dispatchmodels.solvers.compile.tape import FUNCTIONS

CONSTANT = -1  # the column of an entry that multiplies no variable
_SUMS = (tree.SumExpression, tree.LinearExpression)
_NOT_SMOOTH = (tree.UnaryFunctionExpression, tree.MinExpression, tree.MaxExpression, tree.Expr_ifExpression)


class UnsupportedError(Exception):
    """An expression cannot be compiled, for example because it is not smooth."""


@dataclass
class Group:
    """The nonlinear terms that have the same shape.

    Each slot is an argument of a term: a column, or ~row for an affine expression that has a row of its own.
    """

    entries: list[float] = field(default_factory=list)  # row, number, factor
    slots: list[int] = field(default_factory=list)
    constants: list[float] = field(default_factory=list)
    mutable_constants: list[tuple[int, int]] = field(default_factory=list)  # position in `constants`, factor


class Walker:
    """Walks expressions, and holds the linear entries and nonlinear terms of all rows that it has walked.

    Besides the constraints, rows hold the affine arguments of nonlinear terms and the vectors of Dot nodes.
    """

    def __init__(self) -> None:
        self.variables: list[Any] = []
        self.column: dict[int, int] = {}
        self.rows = 0
        self.entries: list[float] = []  # row, column, number, factor
        self.groups: dict[Shape, Group] = {}
        self.dots: list[tuple[int, float, Dot]] = []
        self.vectors: dict[int, tuple[int, list[Any]]] = {}  # by id: the first row, and the vector itself
        self.factors = Constants([1.0])
        # The rows are out of date once one of these variables is freed, or one of these expressions is set anew.
        self.assumed_fixed: dict[int, Any] = {}
        self.named_expressions: dict[int, tuple[Any, Any]] = {}  # by id: the named expression, and what it held
        self._factor_of: dict[tuple[int, int, bool], tuple[int, Any]] = {}
        self._formulas: dict[Callable[..., Any], Group] = {}

    def register(self, variable: Any) -> int:
        """Return a variable's column, and give it one if it has none."""
        if id(variable) not in self.column:
            self.column[id(variable)] = len(self.variables)
            self.variables.append(variable)
        return self.column[id(variable)]

    def new_row(self, *parts: tuple[Any, float, int]) -> int:
        """Add a row that is the sum of parts, each an (expression, number, factor), and return its index."""
        self.rows += 1
        return self._fill_row(self.rows - 1, list(parts))

    def _fill_row(self, row: int, pending: list[tuple[Any, float, int]]) -> int:
        """Walk the `pending` parts, each an (expression, number, factor), into a row, and return its index."""
        entries, column = self.entries, self.column
        while pending:
            node, number, factor = pending.pop()
            for term in node.args if node.__class__ in _SUMS else (node,):
                kind = term.__class__
                if kind is VarData and id(term) in column:
                    entries += (row, column[id(term)], number, factor)
                elif kind is Formula:
                    self._add_formula(term, row, number, factor)
                elif kind in numbers:
                    entries += (row, CONSTANT, number * term, factor)
                elif kind is tree.MonomialTermExpression and term.arg(0).__class__ in numbers:
                    coefficient, variable = term.args
                    entries += (row, self.register(variable), number * coefficient, factor)
                elif inner := self._visit(term, row, number, factor):
                    pending.append(inner)
        return row

    def vector_rows(self, vector: list[Any]) -> range:
        """Return the rows of a vector that Dot nodes share. They are added when it is first seen."""
        if id(vector) not in self.vectors:
            # Nonlinear entries add rows of their own, so each entry gets its place first.
            first = self.rows
            self.rows += len(vector)
            self.vectors[id(vector)] = first, vector
            for position, entry in enumerate(vector):
                self._fill_row(first + position, [(entry, 1.0, 0)])
        first = self.vectors[id(vector)][0]
        return range(first, first + len(vector))

    def factor(self, expression: Any, outer: int = 0, divide: bool = False) -> int:
        """Return the index of the factor that is `outer` times a constant expression, or divided by it."""
        key = id(expression), outer, divide
        if key not in self._factor_of:
            self._factor_of[key] = len(self.factors), expression  # holding the expression keeps its id unique
            before = self.factors.expressions[outer]
            self.factors.append(before / expression if divide else before * expression)
        return self._factor_of[key][0]

    def _visit(self, node: Any, row: int, number: float, factor: int) -> tuple[Any, float, int] | None:
        """Record a node. If it only scales or names another expression, return that one to be walked next."""
        if node.__class__ in _SUMS:
            return node, number, factor
        if not hasattr(node, "is_numeric_type") or not node.is_numeric_type():
            raise UnsupportedError(f"it holds {node!r}, which is no number")
        if node.is_variable_type():
            self.entries += (row, self.register(node), number, factor)
        elif node.is_named_expression_type():
            return self._content(node), number, factor
        elif isinstance(node, tree.NegationExpression):
            return node.arg(0), -number, factor
        elif isinstance(node, Dot) and not factor:
            self.vector_rows(node.vector)
            self.dots.append((row, number, node))
        elif scaled := self._split_constant(node):
            constant, inner, divide = scaled
            if constant.__class__ in numbers:
                return inner, number / constant if divide else number * constant, factor
            return inner, number, self.factor(constant, factor, divide)
        elif self.is_constant(node):
            self.entries += (row, CONSTANT, number, self.factor(node, factor))
        elif number:
            self._add_nonlinear(node, row, number, factor)
        return None

    def _content(self, named: Any) -> Any:
        """Return the expression that a named expression holds, and record it so that a later change is noticed."""
        content = named.expr
        if content is None:
            raise UnsupportedError(f"the expression {named.name} has no value")
        self.named_expressions[id(named)] = named, content
        return content

    def _split_constant(self, node: Any) -> tuple[Any, Any, bool] | None:
        """Split a product or quotient with a constant into the constant, the rest, and whether it is a quotient."""
        if isinstance(node, tree.ProductExpression):
            a, b = node.args
            return (a, b, False) if self.is_constant(a) else (b, a, False) if self.is_constant(b) else None
        if isinstance(node, tree.DivisionExpression) and self.is_constant(node.arg(1)):
            return node.arg(1), node.arg(0), True
        return None

    def is_constant(self, expression: Any) -> bool:
        """Return whether an expression has no free variable. If so, record its variables as assumed to stay fixed."""
        pending, fixed = [expression], []
        while pending:
            node = pending.pop()
            if node.__class__ in numbers or not hasattr(node, "is_variable_type"):
                continue
            if node.is_variable_type():
                if not node.fixed:
                    return False
                fixed.append(node)
            elif node.is_named_expression_type():
                pending.append(self._content(node))
            elif node.is_potentially_variable():
                if not node.is_expression_type():
                    raise UnsupportedError(f"it holds {node}, which is neither a variable nor a number")
                pending += node.args
        self.assumed_fixed.update((id(variable), variable) for variable in fixed)
        return True

    def _is_affine(self, expression: Any) -> bool:
        pending = [expression]
        while pending:
            node = pending.pop()
            if node.__class__ in numbers or node.is_variable_type() or node.__class__ is tree.LinearExpression:
                continue
            if node.is_named_expression_type():
                pending.append(self._content(node))
            elif isinstance(node, tree.SumExpression | tree.NegationExpression):
                pending += node.args
            elif scaled := self._split_constant(node):
                pending.append(scaled[1])
            elif not self.is_constant(node):
                return False
        return True

    def _add_formula(self, node: Formula, row: int, number: float, factor: int) -> None:
        """Record a Formula node as a nonlinear term. Its shape is worked out only once for each function."""
        group = self._formulas.get(node.function)
        if group is None:
            shape = _formula_shape(node.function, len(node.variables), len(node.constants))
            group = self._formulas[node.function] = self.groups.setdefault(shape, Group())
        group.entries += (row, number, factor)
        group.slots += map(self.column.__getitem__, map(id, node.variables))
        group.constants += node.constants

    def _add_nonlinear(self, node: Any, row: int, number: float, factor: int) -> None:
        """Record any other nonlinear expression as a term, whose variables and affine parts become its slots."""
        slots: list[int] = []
        constants: list[Any] = []

        def leaf(part: Any) -> Shape | None:
            if part.__class__ is VarData and not part.fixed:
                slots.append(self.register(part))
            elif self.is_constant(part):
                constants.append(part)
                return "c", len(constants) - 1
            elif self._is_affine(part):
                slots.append(~self.new_row((part, 1.0, 0)))
            elif part.is_named_expression_type():
                content = self._content(part)
                return leaf(content) or _shape(content, leaf, summands)
            else:
                return None
            return "x", len(slots) - 1

        def summands(parts: Any) -> list[Any]:
            affine = [self._is_affine(part) for part in parts]
            merged = [tree.SumExpression([p for p, a in zip(parts, affine, strict=True) if a])] if any(affine) else []
            return merged + [part for part, a in zip(parts, affine, strict=True) if not a]

        group = self.groups.setdefault(_shape(node, leaf, summands), Group())
        group.entries += (row, number, factor)
        group.slots += slots
        for constant in constants:
            if constant.__class__ not in numbers:
                group.mutable_constants.append((len(group.constants), self.factor(constant)))
            group.constants.append(constant if constant.__class__ in numbers else 0.0)


def _shape(node: Any, leaf: Callable[[Any], Shape | None], summands: Callable[[Any], Any] = list) -> Shape:
    """Return the shape of an expression. `leaf` gives the shape of a subexpression that becomes a slot, or None."""

    def child(part: Any) -> Shape:
        return leaf(part) or _shape(part, leaf, summands)

    if node.is_named_expression_type():
        return child(node.expr)
    if isinstance(node, tree.PowExpression):
        base, exponent = node.args
        return ("^", child(base), exponent) if exponent.__class__ in numbers else ("**", child(base), child(exponent))
    if isinstance(node, tree.SumExpression):
        return "+", *map(child, summands(node.args))
    for kind, symbol in (
        (tree.ProductExpression, "*"),
        (tree.DivisionExpression, "/"),
        (tree.NegationExpression, "neg"),
    ):
        if isinstance(node, kind):
            return symbol, *map(child, node.args)
    if isinstance(node, Formula | Dot):
        return child(node.create_node_with_local_data(node.args))
    if isinstance(node, tree.UnaryFunctionExpression) and node.getname() in FUNCTIONS:
        return node.getname(), child(node.arg(0))
    if isinstance(node, tree.ExternalFunctionExpression):
        raise UnsupportedError(f"it calls the external function {node.getname()}, which has no derivatives here")
    if not isinstance(node, _NOT_SMOOTH):
        raise UnsupportedError(f"it holds an expression of type {type(node).__name__}, which is not supported")
    raise UnsupportedError(
        f"it applies {node.getname()} to a variable, which is not smooth. Use inequalities in its place: "
        "for abs(x), a variable y with y >= x and y >= -x"
    )


@lru_cache(maxsize=64)
def _formula_shape(function: Callable[..., Any], variables: int, constants: int) -> Shape:
    """Return the shape of a Formula's function, by calling it once on placeholder variables and parameters."""
    x, c = Var(range(variables)), Param(range(constants), mutable=True, initialize=1.0)
    x.construct()
    c.construct()
    leaves = {id(item): (kind, slot) for kind, items in (("x", x), ("c", c)) for slot, item in items.items()}
    expression = function(*x.values(), *c.values())
    return _shape(expression, lambda part: ("number", part) if part.__class__ in numbers else leaves.get(id(part)))
