"""The conventions that system operators' load files do not state: unit, time zone, date order and decimal mark."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from dispatchmodels.words import fold


@dataclass(frozen=True)
class Conventions:
    """The conventions of one publisher's files. A value of None must be inferred from the file itself."""

    unit: str | None = None
    zone: str | None = None
    day_first: bool | None = None
    decimal_mark: str | None = None

    @property
    def is_known(self) -> bool:
        return self != Conventions()


# A publisher is recognised by a header that only it uses. The patterns match headers in lower case, without spaces.
_PUBLISHERS = {
    "ERCOT": (r"ercot|operday|dstflag|ncent|scent", Conventions("MW", "America/Chicago", False)),
    "PJM": (r"datetime(beginning|ending)(utc|ept)", Conventions("MW", "America/New_York", False)),
    "NYISO": (r"ptid", Conventions("MW", "America/New_York", False)),
    "NESO and Elexon": (
        r"tsd|englandwalesdemand|indo|itsdo|initialdemandoutturn|(transmissionsystem|national)demand",
        Conventions("MW", "Europe/London", True),
    ),
    "ENTSO-E's file library": (r"totalloadvalue|(area)?mapcode|covratio", Conventions("MW", "UTC", True)),
    "ENTSO-E's Transparency Platform": (r"mtu(\(.*)?|actualtotalload[(\[].*", Conventions(day_first=True)),
    "SMARD in German": (
        r"datumvon|.*(netzlast|residuallast|auflösung).*|gesamt\[mwh\]",
        Conventions(None, "Europe/Berlin", True, ","),
    ),
    "SMARD in English": (
        r".*(gridload\)?\[mwh\]|(original|calculated)resolutions).*",
        Conventions(None, "Europe/Berlin", None, "."),
    ),
}


def conventions_of(headers: Iterable[Any]) -> Conventions:
    """Return the conventions of the publisher whose headers these are."""
    words = [fold(header)[:200] for header in headers]
    for pattern, conventions in _PUBLISHERS.values():
        if any(re.fullmatch(pattern, word) for word in words):
            return conventions
    if "settlementperiod" in words:  # a user's own file may have this column too, so only NESO's ND implies MW
        return Conventions("MW" if "nd" in words else None, "Europe/London", True)
    return Conventions()
