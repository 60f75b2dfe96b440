"""Scanning MATLAB text, with shortcuts for tables of plain numbers."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import MAX_EXPRESSIONS, MAX_NESTING
from dispatchmodels.formats.matpower.matlab.syntax import Constant, Numbers

NUMBER = r"(?:[0-9]++(?:\.(?![*/^']|\.\.)[0-9]*+)?|\.[0-9]++)(?:[eEdD][+-]?[0-9]++)?"
_SPACE = re.compile(r"(?:[^\S\n]++|\.\.\.[^\n]*+\n?(?:[^\S\n]*+[%#][^\n]*+\n)*+|[%#][^\n]*+)*+")
_BLOCK_MARK = re.compile(r"^[^\S\n]*+[%#]([{}])[^\S\n]*+$", re.MULTILINE)
_COMMENT = re.compile(r"%[^\n]*")
_PLAIN_TABLE = re.compile(r"(?:[-+0-9.eE \t\n,;]++|%[^\n]*+|Inf|inf|NaN|nan)*+(?=\])")
_PLAIN_ROW = re.compile(r"[-+0-9.eE \t,]++(?=[;\n\]%])")
_PLAIN_TEXTS = re.compile(r"(?:\s*+'[^'\n]*+'[ \t]*+[;\n])++\s*+\}")


class Scanner:
    """A position in MATLAB text, with methods that consume what comes next."""

    def __init__(self, text: str, source: str) -> None:
        self.source = source
        self.text = _without_block_comments(text.replace("\r\n", "\n").replace("\r", "\n"))
        self.at = 0
        self.expressions = 0
        self._depth = 0
        self._counted, self._line = 0, 1

    @property
    def line(self) -> int:
        start, end = sorted((self._counted, self.at))
        self._line += self.text.count("\n", start, end) * (1 if self.at >= self._counted else -1)
        self._counted = self.at
        return self._line

    def error(self, cause: str, line: int | None = None) -> CaseError:
        return CaseError(f"{self.source}, line {line or self.line}: {cause}")

    def unexpected(self, wanted: str) -> CaseError:
        found = self.text[self.at : self.at + 30].partition("\n")[0]
        ending = "the end of the line" if self.peek() else "the end of the file"
        return self.error(f"expected {wanted}, but found {repr(found) if found else ending}")

    def peek(self, length: int = 1) -> str:
        return self.text[self.at : self.at + length]

    def match(self, pattern: re.Pattern[str]) -> str:
        """Consume and return the text that `pattern` matches here, or return "" if it does not match."""
        found = pattern.match(self.text, self.at)
        if found is None:
            return ""
        self.at = found.end()
        return found[0]

    def space(self) -> bool:
        """Move past blanks, a comment and continued lines, but not past the end of a line."""
        return bool(self.match(_SPACE))

    def take(self, symbol: str) -> bool:
        """Consume `symbol` if it comes next, and return whether it did."""
        self.space()
        found = self.text.startswith(symbol, self.at)
        self.at += len(symbol) * found
        return found

    def expect(self, symbol: str) -> None:
        if not self.take(symbol):
            raise self.unexpected(repr(symbol))

    def count(self) -> None:
        """Count one expression, and refuse a file that has too many."""
        self.expressions += 1
        if self.expressions > MAX_EXPRESSIONS:
            raise self.error(f"the file is past the limit of {MAX_EXPRESSIONS:,} expressions")

    @contextmanager
    def nested(self) -> Iterator[None]:
        self.count()
        self._depth += 1
        if self._depth > MAX_NESTING:
            raise self.error(f"the nesting is past the limit of {MAX_NESTING} levels")
        yield
        self._depth -= 1

    def plain_table(self) -> Numbers | None:
        """Return the rest of a matrix, if it is nothing but equally long rows of numbers."""
        found = _PLAIN_TABLE.match(self.text, self.at)
        if found is None:
            return None
        lines = _COMMENT.sub("", found[0]).replace(",", " ").split("\n")
        rows = [(at, row) for at, line in enumerate(lines, self.line) for row in line.split(";") if row.strip()]
        if not rows:
            return None
        try:
            values = np.loadtxt([row for _, row in rows], ndmin=2, comments=None)
        except ValueError:
            return None
        self.at = found.end() + 1
        return Numbers(values, [at for at, _ in rows])

    def plain_texts(self) -> Constant | None:
        """Return the rest of a cell array, if it is nothing but one text in each row."""
        texts = self.match(_PLAIN_TEXTS).split("'")[1::2]
        return Constant(np.array(texts, dtype=object)[:, None]) if texts else None

    def plain_row(self) -> list[float]:
        """Return the next row of a matrix, if it is nothing but numbers."""
        start = self.at
        try:
            return [float(cell) for cell in self.match(_PLAIN_ROW).replace(",", " ").split()]
        except ValueError:
            self.at = start
            return []


def _without_block_comments(text: str) -> str:
    """Blank out %{ ... %}, which may nest, and keep the line numbers."""
    if "%{" not in text and "#{" not in text:
        return text
    kept, start, depth = [], 0, 0
    for mark in _BLOCK_MARK.finditer(text):
        if mark[1] == "{":
            if not depth:
                kept.append(text[start : mark.start()])
                start = mark.start()
            depth += 1
        elif depth:
            depth -= 1
            if not depth:
                kept.append("%\n" * text.count("\n", start, mark.end()))
                start = mark.end()
    return "".join(kept) + ("" if depth else text[start:])
