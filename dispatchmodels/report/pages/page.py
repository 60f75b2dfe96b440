"""The contents of a report, independent of whether the HTML file or the app shows them."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeAlias

import plotly.graph_objects as go

from dispatchmodels.errors import NotComputedError
from dispatchmodels.report.cells import Table
from dispatchmodels.report.summary import Fact


@dataclass(frozen=True)
class Code:
    """A titled piece of text that is shown as code."""

    title: str
    text: str


Block: TypeAlias = Table | go.Figure | Code


@dataclass
class Section:
    """A titled list of blocks, without the tables that have no rows. If it is `folded`, its tables start closed."""

    title: str
    blocks: list[Block]
    folded: bool = False

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if not isinstance(block, Table) or block.rows]


@dataclass
class Page:
    """A whole report. Its `cards`, `remarks` and `overview` tables make the first screen, and its `sections` follow."""

    title: str
    subtitle: str
    cards: list[Fact]
    remarks: list[Fact] = field(default_factory=list)
    overview: list[Table] = field(default_factory=list)
    sections: list[Section] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.overview = [table for table in self.overview if table.rows]
        self.sections = [section for section in self.sections if section.blocks]


def figures(source: Any, drawers: Iterable[Callable[[Any], go.Figure]]) -> list[Block]:
    """Draw `source` with each function, and leave out the figures for which it has no data."""
    drawn: list[Block] = []
    for draw in drawers:
        with suppress(NotComputedError):
            drawn.append(draw(source))
    return drawn
