"""Decoding text files in the encodings that editors and spreadsheets save."""

from __future__ import annotations

import codecs
import re
import tomllib
from pathlib import Path
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WORKBOOKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def decode(content: bytes, source: object) -> str:
    """Decode UTF-8, UTF-16 or UTF-32, with or without a byte-order mark, or else Windows-1252."""
    if content.startswith(_WORKBOOKS):
        raise CaseError(f"{source}: this is a workbook or an archive, not text; save it as CSV, or name it .xlsx")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None) or _unmarked_utf16(content)
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise CaseError(f"{source}: the text is damaged at byte {error.start:,}; save it again as UTF-8") from None
        text = content.decode("cp1252", errors="replace")
    text = text.lstrip("\ufeff").rstrip("\x1a\0")
    if "\0" in text:
        raise CaseError(f"{source}: this is not a text file")
    return text


def _unmarked_utf16(content: bytes) -> str | None:
    """Return the encoding of UTF-16 text that has no byte-order mark, judged by its zero bytes, or else None."""
    even, odd = content[0:200:2], content[1:200:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def read_toml(path: Path) -> dict[str, Any]:
    """Read a TOML file in any encoding that `decode` accepts, with any line ends."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path), path))
    # No-break spaces come with text that was pasted from a page.
    text = re.sub(r"(?m)^[\w \t\xa0.-]*=[ \t\xa0]*", lambda key: key[0].replace("\xa0", " "), text)
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        number = re.search(r"at line (\d+)", str(error))
        line = f": {text.split(chr(10))[int(number[1]) - 1].strip()[:80]!r}" if number else ""
        raise CaseError(
            f"{path}: not valid TOML: {error}{line}. Write key = value, text in straight quotes, "
            "and numbers with a decimal point"
        ) from None
