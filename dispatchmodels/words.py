"""Phrases that messages and summaries in every layer share."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from html import escape


def did_you_mean(word: object, known: Iterable[str], cutoff: float = 0.6) -> str:
    """A sentence to follow another, with its leading space; nothing if no known word is close."""
    close = get_close_matches(str(word), list(known), n=1, cutoff=cutoff)
    return f" Did you mean {close[0]!r}?" if close else ""


def some_of(words: Iterable[str], most: int) -> str:
    """Such as "a, b and 7 more"."""
    words = list(words)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def some_names(names: Iterable[object]) -> str:
    """The first few distinct names. Text is in quotes, and another tool's row numbers are not."""
    return some_of(dict.fromkeys(repr(str(name)) if isinstance(name, str) else str(name) for name in names), 5)


def facts_as_html(caption: str, facts: Mapping[str, str]) -> str:
    """A table for notebooks."""
    left = 'style="text-align:left"'
    rows = "".join(f"<tr><th {left}>{label}</th><td {left}>{escape(text)}</td></tr>" for label, text in facts.items())
    return f"<table><caption {left}>{escape(caption)}</caption>{rows}</table>"
