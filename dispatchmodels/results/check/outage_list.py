"""The outages that a result was asked to survive, read from its settings and the case."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from dispatchmodels.case.rules.outages import failing_elements
from dispatchmodels.results.check.audit import Audit


class Outage(NamedTuple):
    """One outage: the positions of the elements that fail, and the share of each branch that is lost."""

    name: str
    branches: list[int]
    links: list[int]
    generators: list[int]
    share: float = 1.0


def units_covered_by_reserve(audit: Audit) -> np.ndarray:
    """Return a mask of the units that are listed by their bare names on DC, and that reserve must cover."""
    case, settings = audit.case, audit.result.settings
    has_reserve = (case.column("reserves", "direction") == "up").any() and "reserves" not in settings.get("without", ())
    if settings["contingencies"] == "all" or audit.reactive or (settings.get("corrective_minutes") and not has_reserve):
        return np.zeros(len(case.names("generators")), bool)
    named = set(settings["contingencies"]) - set(case.names("outages"))
    return np.array([name in named for name in case.names("generators")], bool)


def outages_to_check(audit: Audit) -> list[Outage]:
    """Return the listed outages that need a power flow, which are all but those of units that reserve covers."""
    case, listed = audit.case, audit.result.settings["contingencies"]
    branches, links, units = (
        {name: place for place, name in enumerate(case.names(table))} for table in ("branches", "links", "generators")
    )
    covered = units_covered_by_reserve(audit)
    known = {name: Outage(name, [], [], [g]) for name, g in units.items() if not covered[g]}
    known |= {name: Outage(name, [], [k], []) for name, k in links.items()}
    known |= {name: Outage(name, [k], [], []) for name, k in branches.items()}
    for name, cell, share in zip(*(case.column("outages", key) for key in ("name", "elements", "share")), strict=True):
        lost = {found[0] for found in failing_elements(audit.whole_case._content, cell).values()}
        places = (
            [place for element, place in elements.items() if (table, element) in lost]
            for table, elements in (("branches", branches), ("links", links), ("generators", units))
        )
        known[name] = Outage(name, next(places), next(places), next(places), share)
    names = dict.fromkeys([*branches, *case.names("outages")] if listed == "all" else listed)
    return [known[name] for name in names if name in known]
