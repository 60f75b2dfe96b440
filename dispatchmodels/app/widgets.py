"""The styles and the message boxes that several parts of the page use."""

from __future__ import annotations

from collections.abc import Iterable
from html import escape
from pathlib import Path

import streamlit as st

from dispatchmodels.app.wording import on_screen
from dispatchmodels.report.html import template
from dispatchmodels.report.text import count

_MAX_LINES = 30


def load_styles() -> None:
    st.html(f"<style>{template('report.css').render()}{Path(__file__).with_name('app.css').read_text()}</style>")


def show_html(markup: str) -> None:
    """Show HTML in the report's style. The caller must have escaped any text of the user's."""
    st.html(f'<div class="report">{markup}</div>')


def notice(title: str, lines: Iterable[str], tone: str = "bad") -> None:
    """Show lines in a coloured box, if there are any. Streamlit's own boxes would read users' names as Markdown."""
    lines = list(map(on_screen, lines))
    shown = lines[:_MAX_LINES] + [f"and {count(len(lines) - _MAX_LINES, 'other')}"] * (len(lines) > _MAX_LINES)
    if shown:
        body = "".join(f'<p class="remark">{escape(line)}</p>' for line in shown)
        show_html(f'<div class="card {tone}" role="alert"><b>{escape(title)}</b>{body}</div>')
