"""A RAW file's version, and its records by section, each with its line number.

The file is divided here, and not by powerio, which knows a section only by the comment on the line before it. PSS/E
goes by the order of the sections, and the comments are optional.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from dispatchmodels.case.cells import show
from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import MAX_RAW_BYTES, read_bytes
from dispatchmodels.formats.text import decode

VERSIONS = range(32, 36)
# The sections in their order, each with the other names that comments give it.
_SECTIONS = {
    "SYSTEM-WIDE": "SYSTEM WIDE",
    "BUS": "",
    "LOAD": "",
    "FIXED SHUNT": "FIXED BUS SHUNT",
    "GENERATOR": "GEN",
    "BRANCH": "NON.TRANSFORMER BRANCH",
    "SYSTEM SWITCHING DEVICE": "",
    "TRANSFORMER": "TRANSFORMER BRANCH",
    "AREA": "AREA INTERCHANGE",
    "TWO-TERMINAL DC": "(TWO|2).TERMINAL DC( LINE)?",
    "VSC DC LINE": "VOLTAGE SOURCE CONVERTER|VSC( DC)?",
    "IMPEDANCE CORRECTION": "(TRANSFORMER )?IMPEDANCE CORRECTION( TABLE)?",
    "MULTI-TERMINAL DC": "MULTI.TERMINAL DC( LINE)?",
    "MULTI-SECTION LINE": "MULTI.SECTION LINE( GROUP)?",
    "ZONE": "",
    "INTER-AREA TRANSFER": "INTER.?AREA TRANSFER",
    "OWNER": "",
    "FACTS": "FACTS( CONTROL)? DEVICE",
    "SWITCHED SHUNT": "",
    "GNE": "GNE DEVICE",
    "INDUCTION MACHINE": "",
    "SUBSTATION": "",
}
_END_OF_SECTION = re.compile(r"0\s*(/|,|$)")
# Text in either kind of quotes, a word, a comma, or the slash that begins a comment.
_TOKEN = re.compile(r"""'[^']*'|"[^"]*"|[^\s,/]+|[,/]""")
_SAVE_AS = "save it from PSS/E or PowerWorld as a RAW file of version 33, 34 or 35"


@dataclass(frozen=True, slots=True)
class Line:
    """A line of data. Its fields are counted from 0."""

    source: str
    number: int
    text: str

    @property
    def where(self) -> str:
        return f"{self.source}, line {self.number}"

    def fields(self) -> Fields:
        """Split the line at commas and blanks. Two commas in a row leave a field at its default."""
        found: list[str] = []
        after_comma = True
        for token in _TOKEN.findall(self.text):
            if token == "/":
                break
            if token != "," or after_comma:
                found.append("" if token == "," else token)
            after_comma = token == ","
        return Fields(self, found)


@dataclass(frozen=True, slots=True)
class Fields:
    """The fields of one line, counted from 0. A blank or absent field takes the default that the caller gives."""

    line: Line
    tokens: list[str]  # with their quotes

    def text(self, at: int, default: str = "") -> str:
        return (self.tokens[at].strip("'\"").strip() if at < len(self.tokens) else "") or default

    def number(self, at: int, default: float = 0.0) -> float:
        try:
            value = float(text) if (text := self.text(at)) else default
        except ValueError:
            value = math.nan
        if not math.isfinite(value):
            raise CaseError(f"{self.line.where}: field {at + 1}, {show(self.text(at))}, is not a number")
        return value


class Record(list[Line]):
    """The lines that describe one element."""

    @property
    def where(self) -> str:
        return self[0].where


@dataclass(frozen=True)
class RawFile:
    """A RAW file's version and base power, and the records of each section."""

    source: str
    version: int
    base_power: float
    sections: dict[str, list[Record]]


def read_raw_file(path: Path) -> RawFile:
    """Read a RAW file and divide it into sections and records."""
    source = str(path)
    texts = re.split(r"\r\n?|\n", decode(read_bytes(path, MAX_RAW_BYTES), source))
    lines = (Line(source, number, text.strip()) for number, text in enumerate(texts, 1) if not _is_comment(text))
    first = next((line for line in lines if line.text), None)
    if first is None:
        raise CaseError(f"{source}: it is empty")
    version, base_power = _header(first.fields())
    next(lines, None), next(lines, None)  # two lines of title, which may be blank
    sections = _sections((line for line in lines if line.text), version, source)
    if not sections["BUS"]:
        raise CaseError(f"{source}: it has no buses")
    return RawFile(source, version, base_power, sections)


def _is_comment(text: str) -> bool:
    return text.lstrip().startswith("@!")


def _header(fields: Fields) -> tuple[int, float]:
    """Return the version and the base power from the first line, and refuse a version that cannot be read."""
    where = fields.line.where
    if fields.text(0) not in ("0", "1"):
        raise CaseError(
            f"{where}: not a PSS/E RAW file, which begins like '0, 100.00, 33'; this has {show(fields.line.text)}"
        )
    if not fields.text(2):
        named = re.search(r"PSS.{0,4}E[- ]?(\d\d)", fields.line.text, re.IGNORECASE)
        seems = f"its comment says {named[1]}" if named else "so it is probably version 30 or older"
        raise CaseError(f"{where}: the header has no version ({seems}). Versions 32 to 35 are read; {_SAVE_AS}")
    version = fields.number(2)
    if version not in VERSIONS:
        raise CaseError(f"{where}: this is PSS/E version {version:g}, and versions 32 to 35 are read; {_SAVE_AS}")
    if fields.text(0) == "1":
        raise CaseError(f"{where}: IC is 1, so the file holds changes to another case; save the whole case")
    if fields.number(1, 100) <= 0:
        raise CaseError(f"{where}: the base power SBASE must be above 0")
    return int(version), fields.number(1, 100)


def _sections(lines: Iterator[Line], version: int, source: str) -> dict[str, list[Record]]:
    sections: dict[str, list[Record]] = {name: [] for name in _SECTIONS}
    order = [name for name in _SECTIONS if version >= 34 or not name.startswith("SYSTEM")]
    at = 0
    for line in lines:
        if line.text.partition("/")[0].strip().upper() == "Q":
            return sections
        if _END_OF_SECTION.match(line.text):
            at = _next_section(order, at, line.text)
            continue
        if order[at] == "SYSTEM-WIDE" and line.text[0].isdigit():  # that section may be absent altogether
            at += 1
        sections[order[at]].append(_record(line, lines, order[at], version))
    if at <= order.index("TRANSFORMER"):
        raise CaseError(f"{source}: the file is cut short: it ends within the {order[at].lower()} data")
    if at <= order.index("SWITCHED SHUNT"):
        warn(f"{source}: the file ends within the {order[at].lower()} data, without the last line Q; is it cut short?")
    return sections


def _next_section(order: list[str], at: int, text: str) -> int:
    """Return the section that follows a line of 0. Its comment decides, as some programs omit empty sections."""
    comment = " ".join(text[:200].upper().split())
    for start, step in (("(BEGIN|START OF)", 0), ("END OF", 1)):
        for later in range(at + 1 - step, len(order)):
            if re.search(rf"{start} ({order[later]}|{_SECTIONS[order[later]]}) DATA", comment):
                return min(later + step, len(order) - 1)
    return min(at + 1, len(order) - 1)


def _record(first: Line, lines: Iterator[Line], section: str, version: int) -> Record:
    """Return the record that begins with the line `first`, and take its other lines from `lines`."""
    record = Record([first])

    def read_line() -> None:
        line = next(lines, None)
        if line is None or re.match(r"[Qq]$|0\s*(/|$)", line.text):
            raise CaseError(f"{first.where}: this {section.lower()} record is cut short")
        record.append(line)

    if section == "TRANSFORMER":
        for _ in range(4 if first.fields().number(2) else 3):
            read_line()
        if version == 34:
            record[2:] = map(_with_node_last, record[2:])
    elif section in ("TWO-TERMINAL DC", "VSC DC LINE"):
        read_line()
        read_line()
    elif section == "IMPEDANCE CORRECTION" and version >= 34:
        # A full line has six points of three numbers each. The table ends with a point of zeros.
        while len((last := record[-1].fields()).tokens) >= 18 and any(last.number(at) for at in (-3, -2, -1)):
            read_line()
    return record


def _with_node_last(winding: Line) -> Line:
    """Return a winding of version 34 with its field NOD at the end. Some programs put it where version 35 has it."""
    tokens = winding.fields().tokens
    is_early = len(tokens) > 22 and tokens[17].isdigit() and "." in tokens[21] and tokens[22].isdigit()
    if not is_early or (winding.fields().number(21) >= 2 and tokens[22] == "0"):  # field 22 is NTP, written as 33.0
        return winding
    return Line(winding.source, winding.number, ",".join([*tokens[:17], *tokens[18:], tokens[17]]))
