"""Parsing MATLAB text into statements.

Inside brackets a space separates cells, so `[1 -2]` has two cells and `[1 - 2]` has one.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from dispatchmodels.formats.matpower.matlab import syntax as s
from dispatchmodels.formats.matpower.matlab.scanner import NUMBER, Scanner

_NAME = re.compile(r"[A-Za-z][A-Za-z0-9_]*+")
_NUMBER = re.compile(NUMBER)
_TEXT = re.compile(r"'(?:[^'\n]|'')*+'" r'|"(?:[^"\n]|"")*+"')
_FIELD = re.compile(r"\.[A-Za-z][A-Za-z0-9_]*+")
_TRANSPOSE = re.compile(r"\.?'")
_OPERATOR = re.compile(r"\|\||&&|[=~!<>]=|\.[*/^]|[-+*/](?!=)|[\^<>&|:]")
_ASSIGNS = re.compile(r"[-+*/]?=(?!=)")
_SEPARATORS = re.compile(r"(?:[;,\s]++|%[^\n]*+)++")
_WHOLE = re.compile(r":(?=[ \t]*+[,)}])")
_WORDS = re.compile(r"(?:[ \t]++[A-Za-z][\w.:]*+)++(?=[ \t]*+(?:[;,\n%]|\Z))")
_SIGNATURE = re.compile(r"(?:\.\.\.[^\n]*+\n|[^\n;%(])*+(?:\([^)]*+\))?")
_LEVELS = (
    ["||"],
    ["&&"],
    ["|"],
    ["&"],
    ["==", "~=", "!=", "<", "<=", ">", ">="],
    [":"],
    ["+", "-"],
    ["*", "/", ".*", "./"],
)
_PRECEDENCE = {operator: level for level, operators in enumerate(_LEVELS) for operator in operators}
_POWER = len(_LEVELS)
_PRECEDENCE |= {"^": _POWER, ".^": _POWER}
_ENDS = ("end", "endif", "endfor", "endfunction")
_CLOSERS = (*_ENDS, "else", "elseif", "function")
_BLOCKS_NOT_READ = ("while", "switch", "try", "parfor", "do", "classdef", "unwind_protect")


def parse(text: str, source: str) -> s.Program:
    return _Parser(text, source).program()


class _Parser(Scanner):
    def program(self) -> s.Program:
        """Parse the script, or the first function.

        Later functions are skipped, and calls to them are not understood.
        """
        body, closer = self.block()
        outputs: list[str] = []
        if closer == "function" and not body:
            signature = re.sub(r"\.\.\..*", " ", self.match(_SIGNATURE))
            outputs = _NAME.findall(signature.rpartition("=")[0])
            body, closer = self.block()
            if closer in _ENDS:
                after, closer = self.block()
                if after:
                    raise self.error("this statement comes after the end of the function", after[0].line)
        if closer not in ("", "function"):
            raise self.error(f"this {closer!r} closes nothing")
        return s.Program(outputs, body, self.expressions)

    def block(self) -> tuple[list[s.Statement], str]:
        """Parse statements. Return them and the keyword that ends them, which is "" at the end of the file."""
        body: list[s.Statement] = []
        while True:
            self.count()
            self.space()
            if self.match(_SEPARATORS):
                continue
            start, line = self.at, self.line
            word = self.match(_NAME)
            if word in _CLOSERS or (not word and not self.peek()):
                return body, word
            if word in _BLOCKS_NOT_READ:
                raise self.error(f"{word!r} is not understood; save the finished case with MATPOWER's savecase")
            if word in ("if", "for"):
                with self.nested():
                    body.append(self.conditional(line) if word == "if" else self.loop(line))
            elif word and (arguments := self.match(_WORDS)):
                body.append(s.Command(line, word, arguments.split()))
            else:
                self.at = start
                body.append(self.statement(line))

    def conditional(self, line: int) -> s.If:
        branches, closer = [], "elseif"
        while closer in ("else", "elseif"):
            condition = self.expression() if closer == "elseif" else s.Constant(np.ones((1, 1)))
            body, closer = self.block()
            branches.append((condition, body))
        if closer not in _ENDS:
            raise self.error("this 'if' has no 'end'", line)
        return s.If(line, branches)

    def loop(self, line: int) -> s.For:
        enclosed = self.take("(")
        self.space()
        variable = self.match(_NAME)
        self.expect("=")
        values = self.expression()
        if enclosed:
            self.expect(")")
        body, closer = self.block()
        if closer not in _ENDS:
            raise self.error("this 'for' has no 'end'", line)
        return s.For(line, variable, values, body)

    def statement(self, line: int) -> s.Statement:
        left = self.expression()
        self.space()
        statement: s.Statement
        if sign := self.match(_ASSIGNS):
            value = self.expression()
            several = isinstance(left, s.Brackets) and len(left.rows) == 1
            targets = left.rows[0] if isinstance(left, s.Brackets) and several else [left]
            statement = s.Assign(line, targets, value if sign == "=" else s.Chain(left, [(sign[0], value)]))
        else:
            head = left.base if isinstance(left, s.Path) else left
            if not isinstance(head, s.Name):
                raise self.error("these values are not assigned to anything; was a table closed too early?", line)
            called = isinstance(left, s.Path) and any(step for _, step in left.steps)
            statement = s.Command(line, head.text, ["(...)"] if called else [])
        self.space()
        if self.peek() not in ("", ";", ",", "\n"):
            raise self.unexpected("the end of the statement")
        return statement

    def expression(self, spaced: bool = False, level: int = 0) -> s.Expression:
        """Parse an expression. `spaced` is true directly inside brackets, where a space separates cells."""
        with self.nested():
            left = self.operand(spaced)
            rest: list[tuple[str, s.Expression]] = []
            while operator := self.operator(spaced, level):
                if operator == ":":
                    parts = [s.Chain(left, rest), self.expression(spaced, _PRECEDENCE[":"] + 1)]
                    if self.operator(spaced, _PRECEDENCE[":"], only=":"):
                        parts.append(self.expression(spaced, _PRECEDENCE[":"] + 1))
                    left, rest = s.Range(parts), []
                    if self.operator(spaced, _PRECEDENCE[":"], only=":"):
                        raise self.error("a range has at most three parts")
                else:
                    rest.append((operator, self.expression(spaced, _PRECEDENCE[operator] + 1)))
            return s.Chain(left, rest) if rest else left

    def operator(self, spaced: bool, level: int, only: str | None = None) -> str:
        """Consume and return the next binary operator if its precedence is at least `level`, or else return ""."""
        start = self.at
        gap = self.space()
        operator = self.match(_OPERATOR)
        is_sign = spaced and gap and operator in ("+", "-") and not self.space()
        if not operator or is_sign or _PRECEDENCE[operator] < level or only not in (None, operator):
            self.at = start
            return ""
        return operator

    def operand(self, spaced: bool) -> s.Expression:
        self.space()
        sign = self.peek()
        if sign in ("-", "+", "~", "!"):
            self.at += 1
            if sign == "~" and self.peek() in (",", "]"):
                return s.Name("~")
            after_power = self.text[max(self.at - 20, 0) : self.at].rstrip("-+~! \t").endswith("^")
            return s.Unary(sign, self.expression(spaced, _POWER + after_power))
        base, steps = self.primary(spaced), []
        while step := self.step(spaced):
            self.count()
            steps.append(step)
        return s.Path(base, steps) if steps else base

    def primary(self, spaced: bool) -> s.Expression:
        if number := self.match(_NUMBER):
            if self.peek().isalnum() or (self.peek() == "." and self.peek(2)[1:].isdigit()):
                self.at -= len(number)
                raise self.unexpected("a number")
            return s.Constant(np.array([[float(number.lower().replace("d", "e"))]]))
        if name := self.match(_NAME):
            return s.Name(name)
        if text := self.match(_TEXT):
            return s.Constant(text[1:-1].replace(text[0] * 2, text[0]))
        if self.take("("):
            inner = self.expression()
            self.expect(")")
            return inner
        if self.take("["):
            return self.plain_table() or self.brackets("]")
        if self.take("{"):
            return self.plain_texts() or self.brackets("}")
        if self.take("@"):
            if self.take("("):
                self.arguments(")")
            self.expression(spaced)
            return s.Unsupported("a function handle")
        raise self.unexpected("a value")

    def step(self, spaced: bool) -> tuple[str, Any] | None:
        """Parse one field, index or transpose after a value, or return None if none follows."""
        if field := self.match(_FIELD):
            return ".", field[1:]
        if self.match(_TRANSPOSE):
            return "'", None
        start = self.at
        if not (self.space() and spaced):
            for opening, closing in ("()", "{}"):
                if self.take(opening):
                    return opening, self.arguments(closing)
        self.at = start
        return None

    def arguments(self, closing: str) -> list[s.Expression]:
        arguments: list[s.Expression] = []
        while not self.take(closing):
            if arguments and not self.take(","):
                raise self.unexpected(f"',' or {closing!r}")
            self.space()
            arguments.append(s.Name(":") if self.match(_WHOLE) else self.expression())
        return arguments

    def brackets(self, closing: str) -> s.Brackets:
        opened = self.line
        node = s.Brackets([], [], cell=closing == "}")
        row: list[Any] = []
        while not self.take(closing):
            symbol = self.peek()
            self.count()
            if symbol in ("", "="):
                raise self.error(f"the bracket opened here has no {closing!r}", opened)
            if symbol in ";\n,":
                self.at += 1
                row = row if symbol == "," else []
            elif row:
                row.append(self.cell())
            else:
                node.lines.append(self.line)
                row = (not node.cell and self.plain_row()) or [self.cell()]
                node.rows.append(row)
        return node

    def cell(self) -> s.Expression:
        cell = self.expression(spaced=True)
        if not self.space() and self.peek() not in ",;\n]}=":
            raise self.unexpected("a space or a comma")
        return cell
