"""A Result in the terminal."""

from __future__ import annotations

from collections.abc import Callable

from dispatchmodels.report.screen import Screen
from dispatchmodels.results import Result


def show_result(screen: Screen, result: Result, more: Callable[[Screen], None] | None = None) -> None:
    screen.line(repr(result))
    if more:
        more(screen)
