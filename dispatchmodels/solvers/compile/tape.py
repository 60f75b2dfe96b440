"""Differentiate a shape once, symbolically, into a tape of NumPy calls that evaluates all terms of that shape."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from functools import lru_cache
from typing import Any

import numpy as np

from dispatchmodels.solvers.compile.shapes import Shape, interpret

# Each smooth function of Pyomo: its NumPy form, and its derivative from its argument u and its value f.
FUNCTIONS: dict[str, tuple[Any, Callable[[Any, Any], Any]]] = {
    "exp": (np.exp, lambda u, f: f),
    "log": (np.log, lambda u, f: 1 / u),
    "log10": (np.log10, lambda u, f: (1 / math.log(10)) / u),
    "sqrt": (np.sqrt, lambda u, f: 0.5 / f),
    "sin": (np.sin, lambda u, f: u.apply("cos")),
    "cos": (np.cos, lambda u, f: -u.apply("sin")),
    "tan": (np.tan, lambda u, f: 1 + f * f),
    "asin": (np.arcsin, lambda u, f: (1 - u * u) ** -0.5),
    "acos": (np.arccos, lambda u, f: -((1 - u * u) ** -0.5)),
    "atan": (np.arctan, lambda u, f: 1 / (1 + u * u)),
    "sinh": (np.sinh, lambda u, f: u.apply("cosh")),
    "cosh": (np.cosh, lambda u, f: u.apply("sinh")),
    "tanh": (np.tanh, lambda u, f: 1 - f * f),
    "asinh": (np.arcsinh, lambda u, f: (u * u + 1) ** -0.5),
    "acosh": (np.arccosh, lambda u, f: (u * u - 1) ** -0.5),
    "atanh": (np.arctanh, lambda u, f: 1 / (1 - u * u)),
}
_UFUNCS = {"+": np.add, "*": np.multiply, "/": np.divide, "**": np.power, "neg": np.negative}
_UFUNCS |= {name: ufunc for name, (ufunc, _) in FUNCTIONS.items()}


class Node:
    """A node of an expression graph. Common subexpressions share one node, so nothing is computed twice."""

    def __init__(self, graph: dict[Any, Node], kind: str, args: tuple[Any, ...]) -> None:
        self.graph, self.kind, self.args, self.register = graph, kind, args, len(graph)
        self.children: tuple[Node, ...] = args if kind in _UFUNCS else ()
        self.slots: frozenset[int] = frozenset(args if kind == "x" else ()).union(*(a.slots for a in self.children))
        self.number: float | None = args[0] if kind == "number" else None
        self._derivatives: dict[int, Node] = {}

    def make(self, kind: str, *args: Any) -> Node:
        return _node(self.graph, kind, *args)

    def as_node(self, value: Any) -> Node:
        return value if isinstance(value, Node) else self.make("number", float(value))

    def apply(self, name: str) -> Node:
        return self.make(name, self)

    def __add__(self, other: Any) -> Node:
        a, b = sorted((self, self.as_node(other)), key=lambda node: node.register)
        return b if a.number == 0 else a if b.number == 0 else self.make("+", a, b)

    def __mul__(self, other: Any) -> Node:
        a, b = sorted((self, self.as_node(other)), key=lambda node: node.register)
        for one, another in ((a, b), (b, a)):
            if one.number in (0, 1):
                return another if one.number else one
            if one.number == -1:
                return -another
            if one.kind == "neg":  # signs move outwards, where they cancel or are shared
                return -(one.children[0] * another)
        return self.make("*", a, b)

    __radd__, __rmul__ = __add__, __mul__

    def __neg__(self) -> Node:
        if self.number is not None:
            return self.as_node(-self.number)
        return self.children[0] if self.kind == "neg" else self.make("neg", self)

    def __sub__(self, other: Any) -> Node:
        return self + -self.as_node(other)

    def __rsub__(self, other: Any) -> Node:
        return -self + other

    def __truediv__(self, other: Any) -> Node:
        return self if self.number == 0 else self.make("/", self, self.as_node(other))

    def __rtruediv__(self, other: Any) -> Node:
        return self.as_node(other) / self

    def __pow__(self, other: Any) -> Node:
        exponent = self.as_node(other)
        if exponent.number in (0, 1, 2):
            return (self.as_node(1), self, self * self)[int(exponent.number)]
        return self.make("**", self, exponent)

    def __rpow__(self, other: Any) -> Node:
        return self.as_node(other) ** self

    def derivative(self, slot: int) -> Node:
        """Return the node of this expression's derivative with respect to one argument."""
        if slot not in self.slots:
            return self.as_node(0)
        # Children first, with a stack: a long sum is a chain too deep for recursion.
        pending = [self]
        while pending:
            node = pending[-1]
            waiting = [child for child in node.children if slot in child.slots and slot not in child._derivatives]
            if waiting:
                pending += waiting
            elif slot not in pending.pop()._derivatives:
                node._derivatives[slot] = node._chain_rule(slot)
        return self._derivatives[slot]

    def _chain_rule(self, slot: int) -> Node:
        """Return this node's derivative, given that those of its children are known."""
        if self.kind == "x":
            return self.as_node(1)
        a, b = self.children[0], self.children[-1]
        da, db = (child._derivatives.get(slot, self.as_node(0)) for child in (a, b))
        match self.kind:
            case "+":
                return da + db
            case "neg":
                return -da
            case "*":
                return 2 * (a * da) if a is b else da * b + a * db
            case "/":
                return (da - self * db) / b
            case "**":
                return b * a ** (b - 1 if b.number is None else b.number - 1) * da + self * a.apply("log") * db
        return FUNCTIONS[self.kind][1](a, self) * da


def _node(graph: dict[Any, Node], kind: str, *args: Any) -> Node:
    if (kind, args) not in graph:
        graph[kind, args] = Node(graph, kind, args)
    return graph[kind, args]


class Tape:
    """The NumPy calls for a shape's value (order 0), gradient (1) and Hessian (2). Each order reuses the lower ones."""

    def __init__(self, shape: Shape, slots: int, constants: int) -> None:
        graph: dict[Any, Node] = {}
        self.x = [_node(graph, "x", slot) for slot in range(slots)]
        self.c = [_node(graph, "c", slot) for slot in range(constants)]
        value = self.x[0].as_node(interpret(shape, self.x, self.c, lambda name, u: self.x[0].as_node(u).apply(name)))
        gradient = [value.derivative(slot) for slot in range(slots)]
        hessian = {(i, j): gradient[i].derivative(j) for i in range(slots) for j in sorted(gradient[i].slots) if j <= i}
        self.pairs = list(hessian)
        self.outputs = [[node.register for node in nodes] for nodes in ([value], gradient, hessian.values())]
        self.initial_registers = [node.number for node in graph.values()]
        done: set[Node] = set()
        self.steps = [_steps(nodes, done) for nodes in ([value], gradient, hessian.values())]

    def load(self, x: np.ndarray, constants: np.ndarray) -> list[Any]:
        """Return the registers for these arguments and constants, each an array [slot, term]."""
        registers: list[Any] = self.initial_registers.copy()
        for node, values in zip((*self.x, *self.c), (*x, *constants), strict=True):
            registers[node.register] = values
        return registers

    def run(self, registers: list[Any], order: int, out: np.ndarray) -> None:
        """Write one order's results into `out` [result, term]. The lower orders must have run on these registers."""
        for target, ufunc, a, b in self.steps[order]:
            registers[target] = ufunc(registers[a]) if b is None else ufunc(registers[a], registers[b])
        for row, register in enumerate(self.outputs[order]):
            out[row] = registers[register]


def _steps(outputs: Iterable[Node], done: set[Node]) -> list[tuple[int, Any, int, int | None]]:
    """Return the calls that compute these nodes, in order, without those that are `done`."""
    needed, pending = [], list(outputs)
    while pending:
        node = pending.pop()
        if node.children and node not in done:
            done.add(node)
            needed.append(node)
            pending += node.children
    needed.sort(key=lambda node: node.register)
    return [
        (n.register, _UFUNCS[n.kind], n.children[0].register, n.children[1].register if n.children[1:] else None)
        for n in needed
    ]


@lru_cache(maxsize=256)
def tape_of(shape: Shape, slots: int, constants: int) -> Tape:
    return Tape(shape, slots, constants)
