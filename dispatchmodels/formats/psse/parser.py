"""Parsing a RAW file's records with powerio, which knows each version's fields and converts transformers' units."""

from __future__ import annotations

import re
from bisect import bisect_right
from itertools import accumulate
from typing import Any

from dispatchmodels.case.tables import warn
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.extras import require_extra
from dispatchmodels.formats.psse.records import Line, RawFile

_PARSED = ("BUS", "LOAD", "FIXED SHUNT", "GENERATOR", "BRANCH", "TRANSFORMER", "TWO-TERMINAL DC", "SWITCHED SHUNT")
_BRANCH_FIELDS = 24  # from version 34 on, up to the status
_FINDINGS_SHOWN = 10
# powerio's warnings about fields that the conversion reads itself, or that no study uses.
_HARMLESS = re.compile(
    r"retained|record (ends|has)|regulating node|NREG|NODE|detailed connectivity|correction table|missing bus id"
)


def parse(raw: RawFile) -> Any:
    """Return powerio's network. Each of its lists is in the order of the file's records."""
    require_extra("psse", "powerio", raw.source)
    import powerio

    texts = [f"0, {raw.base_power!r}, {raw.version}, 0, 0, 60", "title", "title"]
    lines: list[Line | None] = [None] * len(texts)
    for section in _PARSED:
        inside = [line for record in raw.sections[section] for line in record]
        texts += [f"0 / BEGIN {section} DATA", *(_normalised(line, section, raw.version) for line in inside)]
        lines += [None, *inside]
    encoded = [f"{text}\n".encode(errors="replace") for text in (*texts, "0 / END OF DATA", "Q")]

    def where(finding: Any) -> str:
        """Return the line of the user's file that one of powerio's warnings is about."""
        spans = getattr(finding, "spans", None)
        at = bisect_right(list(accumulate(map(len, encoded))), spans[0].byte_start) if spans else 0
        return line.where if at < len(lines) and (line := lines[at]) else raw.source

    try:
        module = powerio.parse(b"".join(encoded), format="psse", name="case.raw")
    except powerio.PowerIOError as error:
        raise CaseError(f"{_place_of(str(error), lines) or raw.source}: {_user_message(str(error))}") from None
    findings = [finding for finding in module.diagnostics if not _HARMLESS.search(finding.message)]
    for finding in findings:
        if "transformer" in finding.message and re.search(
            r"C[WZM]=\S+ needs|unsupported C[WZM]|invalid SBASE", finding.message
        ):
            raise CaseError(f"{where(finding)}: {_user_message(finding.message.partition('; read')[0])}")
    for finding in findings[:_FINDINGS_SHOWN]:
        warn(f"{where(finding)}: {_user_message(finding.message)}")
    if len(findings) > _FINDINGS_SHOWN:
        warn(f"{raw.source}: the parser has {len(findings) - _FINDINGS_SHOWN:,} more such warnings")
    return module.value


def _place_of(message: str, lines: list[Line | None]) -> str | None:
    """Find the line that an error of powerio's is about, from the field or the bus number that the error quotes."""
    field, bus = re.search(r'field (\d+) "(.*)"', message), re.search(r"\bbus (?:id )?(\d+)", message)
    for fields in (line.fields() for line in lines if line and (field or bus)):
        if fields.text(int(field[1])) == field[2] if field else bus and bus[1] in fields.tokens[:3]:
            return fields.line.where
    return None


def _user_message(message: str) -> str:
    """Return one of powerio's messages without its prefix, and with its fields counted from 1."""
    message = re.sub(r"^.*?read error: |PSS/E ", "", message)
    return re.sub(r"field (\d+)", lambda field: f"field {int(field[1]) + 1}", message)[:300]


def _normalised(line: Line, section: str, version: int) -> str:
    """Rewrite a line in the plain form that powerio reads correctly, as it misreads some that PSS/E allows."""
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
