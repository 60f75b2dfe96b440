"""A report as one HTML file that needs no network."""

from __future__ import annotations

from functools import cache
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Any

import plotly.graph_objects as go
from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup
from plotly.offline import get_plotlyjs

from dispatchmodels import __version__
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats import as_path
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.report.cells import Table
from dispatchmodels.report.pages import page_for
from dispatchmodels.report.pages.page import Page
from dispatchmodels.report.plot.embedding import embedded
from dispatchmodels.report.text import printable

if TYPE_CHECKING:
    from dispatchmodels.errors import InfeasibleError
    from dispatchmodels.results import Result
    from dispatchmodels.results.annual import Plan
    from dispatchmodels.results.stochastic import StochasticResult
    from dispatchmodels.studies.batch.reading import Batch
    from dispatchmodels.studies.comparison import Comparison
    from dispatchmodels.studies.production_cost.outcome import ProductionCost
    from dispatchmodels.studies.siting.outcome import Siting

# By default Plotly adds a button that uploads the figure, which showSendToCloud removes.
FIGURE_CONFIG = {"displaylogo": False, "showSendToCloud": False, "modeBarButtonsToRemove": ["lasso2d", "select2d"]}


def write_report(
    subject: Result | Siting | Plan | StochasticResult | ProductionCost | Batch | Comparison | InfeasibleError,
    path: str | PathLike[str],
    *,
    case: Case | None = None,
) -> None:
    """Write a report with figures and tables, as one HTML file that needs no network.

    Parameters
    ----------
    subject
        What a study returned, a batch from `read_batch`, or an `InfeasibleError`.
    path
        The name of the file, which ends in ".html".
    case
        For the report of an error, the case whose name, load and capacity to add.

    Raises
    ------
    CaseError
        If no report can be made of the subject, or if the file has another ending or cannot be written.
    """
    place = as_path(path)
    if place.suffix.casefold() not in (".html", ".htm"):
        raise CaseError(f"{place}: a report is one file whose name ends in .html.")
    write_page(page_for(subject, case), place)


def write_page(page: Page, place: Path) -> None:
    """Write a Page as an HTML file, whole or not at all."""
    text = render(page)
    with whole_file(place) as draft:
        draft.write_text(text, "utf-8")


def render(page: Page) -> str:
    """Return a Page as HTML, with Plotly's script embedded if the page has figures."""
    has_figures = any(isinstance(block, go.Figure) for section in page.sections for block in section.blocks)
    plotly = Markup(get_plotlyjs()) if has_figures else ""
    return template("report.html").render(page=page, plotly=plotly, config=FIGURE_CONFIG, version=__version__)


def template(name: str) -> Any:
    return _environment().get_template(name)


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader("dispatchmodels.report"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: value if isinstance(value, Markup) else printable(value),
    )
    environment.tests["figure"] = lambda block: isinstance(block, go.Figure)
    environment.tests["table"] = lambda block: isinstance(block, Table)
    environment.filters |= {"embedded": embedded, "css_text": _css_text}
    return environment


def _css_text(text: str) -> str:
    """Return text for a CSS string, with all but letters and digits as escapes."""
    return "".join(letter if letter.isalnum() else f"\\{ord(letter):06x}" for letter in printable(text)[:120])
