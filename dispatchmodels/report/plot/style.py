"""One look for all figures, and users' names as plain text in them."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from typing import Any

import numpy as np
import pandas as pd
import plotly.graph_objects as go

from dispatchmodels.errors import CaseError, NotComputedError
from dispatchmodels.report.text import label, printable, shortened
from dispatchmodels.results import Result

# Okabe and Ito's colours, and three of Paul Tol's: both sets are made for colour-blind readers.
COLOURS = ("#0072B2", "#E69F00", "#009E73", "#56B4E9", "#CC79A7", "#332288", "#999933", "#F0E442", "#882255")
BLUE, ORANGE, GREEN = COLOURS[:3]
ALERT, INK, GREY, PALE, BAND = "#D55E00", "#1F2933", "#A9B2BC", "#E8ECF0", "rgba(0,114,178,0.18)"
AT_LIMIT = 99.5  # the loading in % from which a branch is drawn as at its limit
SHARES = ((0, "#F4F8FB"), (0.5, "#9CC7E4"), (0.9, BLUE), (0.995, "#0B3C5D"), (0.995, ORANGE), (1, ORANGE))

_AXIS = {
    "gridcolor": PALE,
    "linecolor": GREY,
    "zerolinecolor": GREY,
    "ticklabelstandoff": 4,
    "automargin": True,
    "exponentformat": "none",
    "separatethousands": True,
    "title": {"standoff": 10, "font": {"size": 13}},
}
_TEMPLATE = {
    "layout": {
        "font": {"family": "system-ui, Segoe UI, Helvetica, Arial, sans-serif", "size": 13, "color": INK},
        "title": {"x": 0, "xref": "container", "y": 1, "yanchor": "top", "pad": {"l": 8, "t": 14}},
        "colorway": COLOURS,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 64, "r": 24, "t": 72, "b": 48},
        "hoverlabel": {"namelength": -1},
        "xaxis": _AXIS | {"showgrid": False, "showline": True, "zeroline": False},
        "yaxis": _AXIS,
    }
}


def escaped(text: Any, longest: int = 200) -> str:
    """Return text that Plotly shows literally, and does not read as tags, a hover template or TeX."""
    shown = escape(shortened(printable(label(text)).replace("\n", " "), longest), quote=False)
    shown = shown.replace("%{", "&#37;{")
    return shown.replace("$", "&#36;") if shown.count("$") > 1 else shown


def names(elements: Iterable[Any]) -> list[str]:
    """Return elements' names escaped and shortened. If two would then be equal, which Plotly merges, they stay long."""
    elements = list(elements)
    short = [escaped(element, 28) for element in elements]
    return short if len(set(short)) == len(short) else [escaped(element) for element in elements]


def figure(title: str, x: str, y: str, *notes: str, height: int = 380) -> go.Figure:
    """Return an empty figure with the axis titles `x` and `y`. The `notes` go in a line under the title."""
    subtitle = "; ".join(filter(None, notes))
    heading = {"text": escaped(title), "font": {"size": 16, "weight": 600}}
    if subtitle:
        heading["subtitle"] = {
            "text": escaped(subtitle[0].upper() + subtitle[1:]),
            "font": {"color": "#5F6B7A", "size": 12},
        }
    axes = {"xaxis": {"title": {"text": escaped(x)}}, "yaxis": {"title": {"text": escaped(y)}}}
    return go.Figure(layout={"template": _TEMPLATE, "title": heading, "height": height, **axes})


def by_name(title: str, x: str, elements: Iterable[Any], *notes: str) -> go.Figure:
    """Return an empty figure that has a row for each element, with the first at the top."""
    rows = names(elements)
    drawn = figure(title, x, "", *notes, height=max(250, 130 + 22 * len(rows)))
    drawn.update_yaxes(type="category", categoryarray=rows, autorange="reversed", showgrid=False, dtick=1)
    return drawn


def with_padded_axis(drawn: go.Figure) -> go.Figure:
    """Widen the vertical axis of a figure whose values are all equal, so that it does not magnify rounding errors."""
    values = np.concatenate([np.array(trace.y, float) for trace in drawn.data])
    values = values[np.isfinite(values)]
    if values.size and np.ptp(values) < 1e-4 * abs(values[0]) + 1e-6:
        margin = 0.1 * abs(values[0]) if abs(values[0]) > 1e-5 else 1.0
        drawn.update_yaxes(range=[values[0] - margin, values[0] + margin])
    return drawn


def require_result(result: object) -> None:
    if not isinstance(result, Result):
        raise CaseError(f"This figure is drawn from a Result, not from a {type(result).__name__}.")


def require_table(result: Result, key: str) -> pd.DataFrame:
    """Return a result's table, or raise a NotComputedError that says why it has no values."""
    require_result(result)
    group, _, column = key.partition(".")
    found = getattr(getattr(result, group), column)
    if not found.notna().to_numpy().any():
        raise NotComputedError(f"This result has no {key}: no element has one.")
    return found


def selection_note(shown: int, total: int, which: str) -> str:
    """Return a note such as "the 20 most loaded of 186", or "" if all are shown."""
    return f"the {shown} {which} of {total:,}" if shown < total else ""
