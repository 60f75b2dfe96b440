"""Evaluating the statements of a MATLAB file to find the values of its variables.

An assignment that is not understood makes its target Unknown, and also every value that is computed from that target.
The file is refused only if the case needs such a value, so code that prepares something else does no harm.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import MAX_LOOP_STEPS, MAX_NESTING
from dispatchmodels.formats.matpower.matlab import syntax as s
from dispatchmodels.formats.matpower.matlab import values as v
from dispatchmodels.formats.matpower.matlab.functions import INDICES, call
from dispatchmodels.formats.matpower.matlab.parser import parse
from dispatchmodels.formats.matpower.matlab.values import NotUnderstood, Unknown

_HARMLESS = frozenset(
    {"clc", "close", "disp", "display", "format", "fprintf", "more", "printf", "tic", "toc", "warning"}
)
_RUNS_CODE = frozenset({"eval", "evalc", "evalin", "assignin", "feval", "run"})
ADVICE = "run the file in MATPOWER, and save the finished case with savecase"


@dataclass
class Workspace:
    """A file's variables. `lines` and `row_lines` say where each variable, field ("mpc.bus") and row was written."""

    outputs: list[str]
    variables: dict[str, Any] = field(default_factory=dict)
    lines: dict[str, int] = field(default_factory=dict)
    row_lines: dict[str, list[int]] = field(default_factory=dict)


def run(text: str, source: str) -> Workspace:
    """Evaluate the text of a .m file and return its variables."""
    program = parse(text, source)
    machine = _Interpreter(Workspace(program.outputs), source, len(text), program.size)
    try:
        with np.errstate(all="ignore"):
            machine.block(program.body)
    except v.TooLarge as error:
        raise CaseError(f"{source}, line {machine.line}: {error}") from None
    except NotUnderstood as error:
        raise CaseError(f"{source}, line {error.line or machine.line}: {error.cause}; {ADVICE}") from None
    return machine.workspace


class _Interpreter:
    def __init__(self, workspace: Workspace, source: str, characters: int, expressions: int) -> None:
        self.workspace, self.variables, self.source = workspace, workspace.variables, source
        self.budget = v.Budget(extra=2 * characters)
        self.steps_left = MAX_LOOP_STEPS + 4 * expressions  # a file without loops never runs out
        self.line = 1

    def block(self, body: list[s.Statement]) -> str | None:
        """Run statements. Return the word `return`, `break` or `continue` if one of them ended the block early."""
        for statement in body:
            self.line = statement.line
            self.step()
            stop = None
            match statement:
                case s.Assign():
                    self.assign(statement)
                case s.Command(word="return" | "break" | "continue"):
                    stop = statement.word
                case s.Command():
                    self.command(statement)
                case s.If():
                    chosen = (body for test, body in statement.branches if v.is_true(self.value(test)))
                    stop = self.block(next(chosen, []))
                case s.For():
                    stop = self.loop(statement)
            if stop:
                return stop
        return None

    def step(self) -> None:
        """Count one operation, and stop a file whose loops run too long."""
        self.steps_left -= 1
        if self.steps_left < 0:
            raise v.TooLarge(f"the loops run past the limit of {MAX_LOOP_STEPS:,} steps")

    def loop(self, loop: s.For) -> str | None:
        for column in v.copied(v.array(self.value(loop.values)), self.budget).T:
            self.step()
            self.variables[loop.variable] = column[:, None].copy()
            stop = self.block(loop.body)
            if stop in ("return", "break"):
                return stop if stop == "return" else None
        return None

    def command(self, command: s.Command) -> None:
        if command.word == "define_constants":
            for indices in INDICES.values():
                self.variables.update({name: v.scalar(index) for name, index in indices.items()})
        elif command.word in ("clear", "clearvars") and command.arguments != ["(...)"]:
            for name in list(self.variables) if command.arguments in ([], ["all"]) else command.arguments:
                self.variables.pop(name, None)
        elif command.word not in _HARMLESS and command.word not in self.variables:
            raise NotUnderstood(f"the statement {command.word!r} is not understood")

    def assign(self, statement: s.Assign) -> None:
        targets, source = statement.targets, statement.value
        try:
            results = [self.value(source)] if len(targets) == 1 else self.outputs(source)
            if len(results) < len(targets):
                raise NotUnderstood(f"{len(targets)} outputs are not understood here")
        except NotUnderstood as error:
            results = [self.unknown(error)] * len(targets)
        for target, result in zip(targets, results, strict=False):
            base, steps = (target.base, target.steps) if isinstance(target, s.Path) else (target, [])
            if not isinstance(base, s.Name) or len(steps) > MAX_NESTING:
                raise NotUnderstood("the left side of this assignment is not understood")
            deletes = isinstance(source, s.Brackets) and not source.rows and not source.cell
            self.put(base.text, steps, result, deletes, getattr(source, "lines", None))

    def unknown(self, error: NotUnderstood) -> Unknown:
        error.line = error.line or self.line
        return Unknown(error.with_traceback(None))

    def put(self, name: str, steps: list[tuple[str, Any]], value: Any, deletes: bool, lines: list[int] | None) -> None:
        """Assign a value to a variable, or to the field or elements of it that `steps` select, and record the line."""
        holder, key, path = self.variables, name, name
        while steps and steps[0][0] == ".":
            if key not in holder or (isinstance(holder[key], np.ndarray) and not holder[key].size):
                holder[key] = {}
                self.workspace.lines[path] = self.line
            if not isinstance(holder[key], dict):
                break
            holder, key, steps = holder[key], steps[0][1], steps[1:]
            path += f".{key}"
        old = holder.get(key)
        if not steps or old is None:
            self.workspace.lines[path] = self.line
        try:
            new = self.changed(old, steps, value, deletes) if steps else v.copied(value, self.budget)
        except NotUnderstood as error:
            new = self.unknown(error)
        if isinstance(new, Unknown) and isinstance(new.error, v.Ragged) and new.error.lines is lines:
            new.error.path = path
        holder[key] = new
        rows = self.workspace.row_lines.pop(path, None)
        rows = rows if steps else lines
        if rows is not None and isinstance(new, np.ndarray) and len(rows) == len(new):
            self.workspace.row_lines[path] = rows

    def changed(self, old: Any, steps: list[tuple[str, Any]], value: Any, deletes: bool) -> np.ndarray:
        """Return a matrix or cell array after an indexed assignment or deletion."""
        matrix = np.zeros((0, 0)) if old is None else v.array(old)
        kind, arguments = steps[0]
        if len(steps) > 1 or kind not in "({":
            raise NotUnderstood("the left side of this assignment is not understood")
        indices = self.indices(matrix, arguments)
        if kind == "(" and deletes:
            return v.delete(matrix, indices, self.budget)
        held = v.array(value) if kind == "(" else v.cells([[value]])
        return v.store(matrix, indices, v.copied(held, self.budget), self.budget)

    def indices(self, matrix: np.ndarray, arguments: list[s.Expression]) -> list[Any]:
        ends = (*matrix.shape, *[1] * len(arguments)) if len(arguments) > 1 else (matrix.size,)
        return [
            v.WHOLE if isinstance(argument, s.Name) and argument.text == ":" else self.value(argument, end)
            for argument, end in zip(arguments, ends, strict=False)
        ]

    def outputs(self, node: s.Expression) -> list[Any]:
        """Return all the outputs of a call, for `[a, b] = ...`."""
        name, arguments = node, []
        if isinstance(node, s.Path) and len(node.steps) == 1 and node.steps[0][0] == "(":
            name, arguments = node.base, [self.value(argument) for argument in node.steps[0][1]]
        if not isinstance(name, s.Name) or name.text in self.variables:
            return [self.value(node)]
        if name.text == "size" and len(arguments) == 1:
            return [v.scalar(length) for length in v.array(arguments[0]).shape]
        return call(name.text, arguments, self.budget)

    def value(self, node: s.Expression, end: int | None = None) -> Any:
        """Evaluate an expression. Inside an index, `end` is the number that MATLAB's keyword `end` stands for."""
        self.step()
        match node:
            case s.Constant():
                return node.value
            case s.Numbers():
                return node.values
            case s.Name(text="end") if end is not None:
                return v.scalar(end)
            case s.Name():
                if node.text in self.variables:
                    return v.known(self.variables[node.text])
                return call(node.text, [], self.budget)[0]
            case s.Path():
                return self.path_value(node, end)
            case s.Unary():
                operand = v.numeric(self.value(node.operand, end))
                self.budget.spend(operand.size)
                return -operand if node.operator == "-" else operand if node.operator == "+" else operand == 0
            case s.Chain():
                left = self.value(node.first, end)
                for operator, right in node.rest:
                    if operator in ("&&", "||") and v.is_true(left) == (operator == "||"):
                        left = np.array([[operator == "||"]])
                    else:
                        left = v.operate(operator, left, self.value(right, end), self.budget)
                return left
            case s.Range():
                return v.stepped([v.number(self.value(part, end)) for part in node.parts], self.budget)
            case s.Brackets():
                return self.brackets(node, end)
            case s.Unsupported():
                raise NotUnderstood(f"{node.what} is not understood")

    def path_value(self, path: s.Path, end: int | None) -> Any:
        """Evaluate a variable or a call, followed by any fields, indices and transposes."""
        steps = path.steps
        if isinstance(path.base, s.Name) and path.base.text not in self.variables and steps[0][0] == "(":
            if path.base.text in _RUNS_CODE:  # these can change any variable, not only the one assigned
                raise CaseError(f"{self.source}, line {self.line}: {path.base.text} is not understood; {ADVICE}")
            value = call(path.base.text, [self.value(argument, end) for argument in steps[0][1]], self.budget)[0]
            steps = steps[1:]
        else:
            value = self.value(path.base, end)
        for kind, detail in steps:
            if kind == ".":
                if not isinstance(value, dict) or detail not in value:
                    raise NotUnderstood(f"there is no field {detail!r}")
                value = v.known(value[detail])
            elif kind == "'":
                value = v.array(value).T
            else:
                value = v.select(v.array(value), self.indices(value, detail), self.budget)
                if kind == "{":
                    if value.dtype != object or value.size != 1:
                        raise NotUnderstood("braces are understood only for one cell of a cell array")
                    value = v.known(value.item())
        return value

    def brackets(self, node: s.Brackets, end: int | None) -> Any:
        rows: list[Any] = []
        for row, line in zip(node.rows, node.lines, strict=True):
            try:
                if isinstance(row[0], float):
                    self.step()
                    rows.append(np.array([row]))
                else:
                    parts = [self.value(cell, end) for cell in row]
                    rows.append(
                        [v.copied(part, self.budget) for part in parts] if node.cell else v.beside(parts, self.budget)
                    )
            except NotUnderstood as error:
                error.line = error.line or line
                raise
        return v.cells(rows) if node.cell else v.stacked(rows, node.lines, self.budget)
