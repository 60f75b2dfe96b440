"""What a report holds, apart from how it is shown."""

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
    title: str
    text: str


Block: TypeAlias = Table | go.Figure | Code


@dataclass
class Section:
    """The tables of a `folded` section stay closed until they are asked for."""

    title: str
    blocks: list[Block]
    folded: bool = False

    def __post_init__(self) -> None:
        self.blocks = [block for block in self.blocks if not isinstance(block, Table) or block.rows]


@dataclass
class Page:
    """`cards`, `remarks` and the `overview` tables make the first screen."""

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
    """Those of these figures that the study has the data for."""
    drawn: list[Block] = []
    for draw in drawers:
        with suppress(NotComputedError):
            drawn.append(draw(source))
    return drawn
