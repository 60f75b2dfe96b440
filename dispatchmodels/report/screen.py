"""Printing to a terminal. Users' text is never read as markup or escape codes, and prints in any encoding."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any, TextIO

from rich.cells import cell_len
from rich.console import Console
from rich.padding import Padding
from rich.table import Table as Grid
from rich.text import Text

from dispatchmodels.report.cells import Table, from_frame
from dispatchmodels.report.text import cell, printable, shortened

if TYPE_CHECKING:
    import pandas as pd

_PLAIN_SIGNS = {"−": "-", "–": "-", "—": "-", "×": "x", "·": "*", "²": "^2", "³": "^3", "…": "...", "≤": "<="}
_PLAIN_SIGNS |= {"≥": ">=", "λ": "lambda", "€": "EUR", "£": "GBP", "°": " deg", "±": "+/-", "→": "->", "Σ": "sum"}
_GAP = 2
_SHORTEST_NAME, _LONGEST_WHOLE_WORD = 14, 24


def _least_width(texts: Iterable[str], wrap: bool) -> int:
    """Return the width to which a column of text may be narrowed. Wrapping breaks only very long words."""
    longest_word = max((cell_len(word) for text in texts for word in text.split()), default=0) if wrap else 0
    return max(_SHORTEST_NAME, min(longest_word, _LONGEST_WHOLE_WORD))


class Screen:
    """A stream to which lines, tables and facts are printed, fitted to the terminal's width."""

    def __init__(self, file: TextIO, width: int | None = None) -> None:
        self._console = Console(file=file, width=width, markup=False, highlight=False, emoji=False)
        self.width = min(self._console.width, 110)

    def line(self, text: str = "", style: str = "") -> None:
        """Print text without breaking it, so that paths and commands can be copied."""
        self._console.print(Text(self._safe(text), style), soft_wrap=True)

    def heading(self, text: str) -> None:
        self.line(f"\n{text}", "bold")

    def labelled(self, title: str, text: str, colour: str) -> None:
        """Print a message after a coloured title, such as "Error" or "Warning"."""
        self._console.print(Text.assemble((f"{title}: ", f"bold {colour}"), self._safe(text)), soft_wrap=True)

    def facts(self, facts: Iterable[Sequence[str]]) -> None:
        """Print rows of (label, text) or (label, text, style); long text wraps beside its label."""
        grid = Grid.grid(padding=(0, _GAP))
        grid.add_column(no_wrap=True, min_width=9)
        grid.add_column(overflow="fold")
        for title, text, *style in facts:
            grid.add_row(Text(self._safe(title), "bold"), Text(self._safe(text), *style))
        self._print(grid)

    def table(self, header: Sequence[str], rows: Iterable[Sequence[Any]], *, left: int = 1, wrap: bool = False) -> None:
        """Print a table whose first `left` columns are text. Text that is too long is cut short, or wrapped."""
        cells, widths = self._measured(header, rows)
        spare = [
            widths[place] - _least_width([row[place] for row in cells], wrap) for place in range(len(widths[:left]))
        ]
        while sum(widths) + _GAP * len(widths) > self.width and max(spare, default=0) > 0:
            place = spare.index(max(spare))
            widths[place], spare[place] = widths[place] - 1, spare[place] - 1
        grid = Grid.grid(padding=(0, _GAP))
        for place, width in enumerate(widths):
            grid.add_column(justify="left" if place < left else "right", width=width, overflow="fold")
        for place, row in enumerate(cells):
            shown = row if wrap else map(shortened, row, widths)
            grid.add_row(*(Text(text, "" if place else "dim") for text in shown))
        self._print(Padding(grid, (0, 0, 0, _GAP), expand=False), max(self.width, sum(widths) + _GAP * len(widths)))

    def frame(self, frame: pd.DataFrame, *, decimals: int = 2, rows: int = 24, index: bool = True) -> None:
        """Print a frame's first rows, and say how many are left."""
        self.show(from_frame("", frame, rows, index=index, decimals=decimals))

    def show(self, table: Table) -> None:
        """Print a table with its title and note, unless it has no rows."""
        if table.rows:
            if table.title:
                self.heading(table.title)
            self.table(table.header, table.rows, left=table.left, wrap=table.wrap)
            if table.note:
                self._print(Padding(Text(self._safe(table.note), "dim"), (0, 0, 0, _GAP), expand=False))

    def room_beside(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> int:
        """Return the width that is left on the screen for one more column of a table."""
        widths = self._measured(header, rows)[1]
        return self.width - sum(widths) - _GAP * (len(widths) + 1)

    def can_show(self, text: str) -> bool:
        """Return whether the terminal's encoding has every character of a text."""
        return self._safe(text) == text

    def _measured(self, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> tuple[list[list[str]], list[int]]:
        """Return a table's cells as printable text, and the width of each column."""
        cells = [[self._safe(cell(value)).replace("\n", " ") for value in row] for row in (header, *rows)]
        return cells, [max(map(cell_len, column)) for column in zip(*cells, strict=True)]

    def _print(self, table: Any, width: int | None = None) -> None:
        """Print a table or a text of Rich's, without the spaces that it leaves at the ends of lines."""
        options = self._console.options.update(width=width or self.width)
        for segments in self._console.render_lines(table, options, pad=False):
            text = Text.assemble(*((segment.text, segment.style or "") for segment in segments))
            text.rstrip()
            self._console.print(text, soft_wrap=True)

    def _safe(self, text: object) -> str:
        """Return text with its control characters escaped, and any that the encoding lacks replaced."""
        shown = printable(text)
        return shown if shown.isascii() else "".join(map(self._encodable, shown))

    def _encodable(self, character: str) -> str:
        try:
            character.encode(self._console.encoding)
        except UnicodeEncodeError:
            return _PLAIN_SIGNS.get(character) or ascii(character)[1:-1]
        return character
