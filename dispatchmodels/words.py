"""Names as people type them, and the phrases that messages in every layer share."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from functools import lru_cache
from html import escape


def fold(header: object) -> str:
    """Return a name in lower case and without spaces, hyphens and underscores, which is how names are compared."""
    return _folded(str(header))


@lru_cache(maxsize=4096)
def _folded(header: str) -> str:
    return re.sub(r"[\s_\-\ufeff\u200b]+", "", header).casefold()


def closest(word: object, known: Iterable[str], cutoff: float = 0.75) -> str | None:
    """Return the known name that is most like a word, or None if none is close or there are too many to search."""
    known = [name for name in known if name is not None]
    if len(known) > 2000:
        return None
    folded = {fold(name)[:60]: name for name in known}
    matches = get_close_matches(fold(word)[:60], folded, n=1, cutoff=cutoff)
    return folded[matches[0]] if matches else None


def suggestion(word: object, known: Iterable[str]) -> str:
    """Return the clause "; did you mean ...?" to end a sentence with, or "" if no known name is close."""
    close = closest(word, known)
    return f"; did you mean {close!r}?" if close else ""


def did_you_mean(word: object, known: Iterable[str], cutoff: float = 0.6) -> str:
    """Return the sentence " Did you mean ...?" to follow another, or "" if no known name is close."""
    close = closest(word, known, cutoff)
    return f" Did you mean {close!r}?" if close else ""


def some_of(words: Iterable[str], most: int) -> str:
    """Return the first `most` words and a count of the rest, such as "a, b and 7 more"."""
    words = list(words)
    return ", ".join(words[:most]) + (f" and {len(words) - most} more" if len(words) > most else "")


def some_names(names: Iterable[object]) -> str:
    """Return the first few distinct names for a message. Text is put in quotes, and row numbers are not."""
    return some_of(dict.fromkeys(repr(str(name)) if isinstance(name, str) else str(name) for name in names), 5)


def unknown_format(version: object, known: int, thing: str) -> str:
    """Return the message that refuses a stored case or result whose format this version cannot read."""
    readable = f"formats 1 to {known}" if known > 1 else "format 1"
    return (
        f"format {version!r} is not known: this version of dispatchmodels reads {readable}; "
        f"a newer {thing} needs a newer version"
    )


def facts_as_html(caption: str, facts: Mapping[str, str]) -> str:
    """Return an HTML table of labels and texts, for a notebook to show."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{escape(label)}</th><td {left}>{escape(text)}</td></tr>" for label, text in facts.items()
    )
    return f"<table><caption {left}>{escape(caption)}</caption>{rows}</table>"
