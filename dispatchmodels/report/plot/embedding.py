"""Adapting a figure to the report and the app, at any width from a phone's up."""

from __future__ import annotations

from html import unescape
from typing import NamedTuple

import plotly.graph_objects as go

_TOP_MARGIN, _TITLE_HEIGHT, _LEGEND_ROW, _ENTRIES_IN_A_ROW = 28, 44, 20, 4


class EmbeddedFigure(NamedTuple):
    """A figure without its title and note, and those two as plain text."""

    title: str
    note: str
    figure: go.Figure


def embedded(figure: go.Figure) -> EmbeddedFigure:
    """Return a figure apart from its title and note, which the page can then wrap and print as text.

    The legend goes below, to leave the width to the axes. Dragging does nothing until a button of the figure turns
    zooming on, so that a swipe scrolls the page.
    """
    heading, shown = figure.layout.title, go.Figure(figure)
    entries = sum(
        bool(trace.name) and trace.showlegend is not False for trace in figure.data if trace.type != "heatmap"
    )
    has_legend = figure.layout.showlegend or (figure.layout.showlegend is None and entries > 1)
    legend_height = _LEGEND_ROW * (1 + entries // _ENTRIES_IN_A_ROW) if has_legend else 0
    shown.layout.title = None
    shown.update_layout(
        dragmode=False,
        height=figure.layout.height - _TITLE_HEIGHT + legend_height,
        margin={"t": _TOP_MARGIN, "l": 8, "r": 8},
        legend={"orientation": "h", "x": 0, "xanchor": "left", "y": 0, "yref": "container", "yanchor": "bottom"},
    )
    return EmbeddedFigure(unescape(heading.text or ""), unescape(heading.subtitle.text or ""), shown)
