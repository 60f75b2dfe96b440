"""A folder name for each scenario that is safe on every system, whatever the scenario is called."""

from __future__ import annotations

import hashlib
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

MANIFEST, SUMMARY, REPORT = "batch.json", "summary.csv", "report.html"
_PLAIN = re.compile(r"\w(?:[\w .,=+%()-]*[\w%)+])?")
_WINDOWS_DEVICE = re.compile(r"(con|prn|aux|nul|com\d|lpt\d) *(\..*)?")
_LONGEST_BYTES = 100
_STEM_CHARACTERS = 40


def folder_names(names: Sequence[str]) -> list[str]:
    """Return a folder's name for each scenario's name.

    A plain name is used as it is. Any other, and any two that differ only in case, become "stem~digest".
    """
    keys = Counter(map(_as_compared, names))
    return [name if _is_plain(name) and keys[_as_compared(name)] == 1 else _with_digest(name) for name in names]


def is_folder_name(text: object) -> bool:
    """Return whether `folder_names` could have made this name, which then cannot lead out of the batch's folder."""
    return isinstance(text, str) and (_is_plain(text) or bool(re.fullmatch(r"[\w.=+-]+~[0-9a-f]{16}", text)))


def _as_compared(name: str) -> str:
    """Return a name as a file system that ignores case and Unicode forms would compare it."""
    return unicodedata.normalize("NFKC", name).upper().casefold()


def _is_plain(name: str) -> bool:
    """Return whether a name is a safe folder name on every system, and is not that of a batch's own file."""
    key = _as_compared(name)
    reserved = key in (MANIFEST, SUMMARY, REPORT) or _WINDOWS_DEVICE.fullmatch(key)
    return bool(_PLAIN.fullmatch(name)) and len(name.encode()) <= _LONGEST_BYTES and not reserved


def _with_digest(name: str) -> str:
    """Return a safe folder name, made of a name's safe characters and a digest of the whole name."""
    stem = re.sub(r"[^A-Za-z0-9=+-]+", "_", name).strip("_=+-")[:_STEM_CHARACTERS] or "scenario"
    return f"{stem}~{hashlib.sha256(name.encode(errors='surrogatepass')).hexdigest()[:16]}"
