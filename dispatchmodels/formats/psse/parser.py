"""Parsing a RAW file's records with powerio, which knows each version's fields and converts transformers' units."""

from __future__ import annotations

import re
from bisect import bisect_right
from itertools import accumulate
from typing import Any

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.psse.records import Line, RawFile

_PARSED = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "TWO-TERMINAL DC", "SWITCHED SHUNT")
_BRANCH_FIELDS = 24  # from version 34 on, up to the status
# Remarks on fields that the conversion reads itself, or that no study uses.
_HARMLESS = re.compile(
    r"retained|record (ends|has)|regulating node|NREG|NODE|detailed connectivity|correction table|missing bus id"
)


def parse(raw: RawFile) -> Any:
    """Return powerio's network. Each of its lists is in the order of the file's records."""
    try:
        import powerio
    except ImportError:
        raise CaseError(
            f'{raw.source}: reading PSS/E files needs powerio: pip install "dispatchmodels[psse]"'
        ) from None
    texts = [f"0, {raw.base_power!r}, {raw.version}, 0, 0, 60", "title", "title"]
    lines: list[Line | None] = [None] * len(texts)
    for section in _PARSED:
        inside = [line for record in raw.sections[section] for line in record]
        texts += [f"0 / BEGIN {section} DATA", *(_spelt_out(line, section, raw.version) for line in inside)]
        lines += [None, *inside]
    encoded = [f"{text}\n".encode(errors="replace") for text in (*texts, "0 / END OF DATA", "Q")]

    def where(finding: Any) -> str:
        spans = getattr(finding, "spans", None)
        at = bisect_right(list(accumulate(map(len, encoded))), spans[0].byte_start) if spans else 0
        return line.where if at < len(lines) and (line := lines[at]) else raw.source

    try:
        module = powerio.parse(b"".join(encoded), format="psse", name="case.raw")
    except powerio.PowerIOError as error:
        raise CaseError(f"{_place_of(str(error), lines) or raw.source}: {_plain(str(error))}") from None
    findings = [finding for finding in module.diagnostics if not _HARMLESS.search(finding.message)]
    for finding in findings:
        if "transformer" in finding.message and re.search(
            r"C[WZM]=\S+ needs|unsupported C[WZM]|invalid SBASE", finding.message
        ):
            raise CaseError(f"{where(finding)}: {_plain(finding.message.partition('; read')[0])}")
    for finding in findings[:10]:
        warn(f"{where(finding)}: {_plain(finding.message)}")
    return module.value


def _place_of(message: str, lines: list[Line | None]) -> str | None:
    """Return the first line that has the field, or else the bus, that an error of powerio's quotes."""
    field, bus = re.search(r'field (\d+) "(.*)"', message), re.search(r"\bbus (?:id )?(\d+)", message)
    for fields in (line.fields() for line in lines if line and (field or bus)):
        if fields.text(int(field[1])) == field[2] if field else bus and bus[1] in fields.tokens[:3]:
            return fields.line.where
    return None


def _plain(message: str) -> str:
    """Return one of powerio's messages with its fields counted from 1."""
    message = re.sub(r"^.*?read error: |PSS/E ", "", message)
    return re.sub(r"field (\d+)", lambda field: f"field {int(field[1]) + 1}", message)[:300]


def _spelt_out(line: Line, section: str, version: int) -> str:
    """Return a line without the spellings that PSS/E allows and powerio misreads."""
    tokens = line.fields().tokens
    if not tokens or tokens[0].startswith("@"):
        raise CaseError(f"{line.where}: this is no {section.lower()} record")
    if section == "BRANCH" and len(tokens) > 1:
        tokens[1] = tokens[1].removeprefix("-")  # the sign marks the metered end
        if version >= 34:
            if len(tokens) > 6 and re.fullmatch(r"[\d.]+", tokens[6]):
                raise CaseError(
                    f"{line.where}: a branch of version {version} has a name in field 7; is the version right?"
                )
            tokens += [""] * (_BRANCH_FIELDS - len(tokens))
    plain = (token if token and "'" not in token and '"' not in token else _quoted(token) for token in tokens)
    return ",".join(plain) + ",''"  # so that a line of one 0 does not end the section


def _quoted(token: str) -> str:
    return "'" + re.sub("['\"]", " ", token) + "'"
