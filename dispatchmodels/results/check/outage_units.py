"""The generators and grid connections of one period, with the limits that they must keep after an outage."""

from __future__ import annotations

import numpy as np

from dispatchmodels.results.check.audit import Audit

_PART_OF_LIMIT = {
    **dict.fromkeys(("p_min", "p_max", "q_min", "q_max"), "generators"),
    **dict.fromkeys(("qc_min", "qc_max"), "capability"),
    "s_max": "apparent_limits",
}


def limit_after_outage(audit: Audit, name: str, limit: np.ndarray) -> np.ndarray:
    """Return a limit as it applies after an outage: NaN if it is waived there, or was left out of the study."""
    without = set(audit.result.settings.get("without", ())) - {
        "ramp_up",
        "ramp_down",
    }  # these limit ramps between periods
    is_dropped = {name, _PART_OF_LIMIT.get(name)} & without or f"outage_{name}" in audit.result.waived
    return limit * np.nan if is_dropped else limit


class PeriodUnits:
    """One period's generators and then its connections, as arrays. A connection counts as larger than any generator.

    `lowest` and `highest` hold each limit on the active output after an outage, under the name of its violation.
    """

    def __init__(self, audit: Audit, t: int) -> None:
        case, self._audit, self._t = audit.case, audit, t
        self._connections = connections = len(case.names("connections")) if audit.has("connections.p") else 0
        self.generators = len(case.names("generators"))
        self.names = np.r_[case.column("generators", "name"), case.column("connections", "name")[:connections]]
        self.bus = np.r_[case.positions("generators"), case.positions("connections")[:connections]]
        self.on, self.p = np.r_[audit.on[t], np.ones(connections, bool)], self._scheduled("p")
        self.size = np.fmin(self._of_generators("p_max"), np.inf)

        self.s_max = np.full(len(self.p), np.inf)
        owners, elements = case.column("apparent_limits", "table"), case.column("apparent_limits", "element")
        for owner, g, s_max in zip(
            owners,
            elements,
            limit_after_outage(audit, "s_max", audit.column("apparent_limits", "s_max")[t]),
            strict=True,
        ):
            if owner == "generators":
                place = case.names("generators").index(g)
                self.s_max[place] = np.fmin(self.s_max[place], s_max)

        hours = audit.result.settings.get("corrective_minutes", np.nan) / 60
        lowest = {
            "p_min": self._of_generators("p_min"),
            "ramp_down": self.p - hours * self._of_generators("ramp_down"),
            "export_max": -self._of_connections("export_max"),
            "s_max": -self.s_max,
        }
        highest = {
            "p_max": self._of_generators("p_max"),
            "ramp_up": self.p + hours * self._of_generators("ramp_up"),
            "import_max": self._of_connections("import_max"),
            "s_max": self.s_max,
        }
        self.lowest, self.highest = (
            {f"outage_{name}": limit_after_outage(audit, name, limit) for name, limit in side.items()}
            for side in (lowest, highest)
        )
        self.low, self.high = np.fmax.reduce([*self.lowest.values()]), np.fmin.reduce([*self.highest.values()])
        if audit.reactive:
            self._read_reactive_data()

    def fixed_q(self, p: np.ndarray) -> np.ndarray:
        """Return the reactive output at `p` of the units that do not regulate voltage, and 0 for those that do."""
        return np.where(self.regulates, 0.0, self.q + self._q_per_p * (p - self.p))

    def most_q(self, sign: int, p: np.ndarray) -> np.ndarray:
        """Return the greatest reactive output at `p`; or with the sign −1, the greatest reactive intake."""
        limit, first, second = self._q_limits[sign]
        along = (p - self._pc1) / (self._pc2 - self._pc1)
        most = np.fmin(np.fmin(sign * limit, sign * ((1 - along) * first + along * second)), np.inf)
        within_s_max = np.sqrt(((self.s_max + self._audit.tolerance) ** 2 - p**2).clip(min=0))
        return np.minimum(np.where(self.regulates, most, sign * self.fixed_q(p)), within_s_max)

    def _read_reactive_data(self) -> None:
        unit, grid, audit = self._of_generators, self._of_connections, self._audit
        has_range = np.fmin(unit("q_min"), grid("q_min")) != np.fmin(unit("q_max"), grid("q_max"))
        self.q, self.regulates = self._scheduled("q"), has_range & np.isnan(unit("q_per_p"))
        self._q_per_p, self._pc1, self._pc2 = np.nan_to_num(unit("q_per_p")), unit("pc1"), unit("pc2")
        self._q_limits = {
            sign: (
                np.fmin(
                    limit_after_outage(audit, f"q_{side}", unit(f"q_{side}")),
                    limit_after_outage(audit, f"connection_q_{side}", grid(f"q_{side}")),
                ),
                limit_after_outage(audit, f"qc_{side}", unit(f"qc1_{side}")),
                unit(f"qc2_{side}"),
            )
            for sign, side in ((-1, "min"), (1, "max"))
        }

    def _scheduled(self, column: str) -> np.ndarray:
        of_connections = self._audit.table(f"connections.{column}", default=0.0)[self._t, : self._connections]
        return np.r_[self._audit.table(f"generators.{column}")[self._t], of_connections]

    def _of_generators(self, column: str) -> np.ndarray:
        """Return a column of the generators, followed by NaN for each connection."""
        return np.r_[self._audit.column("generators", column)[self._t], np.full(self._connections, np.nan)]

    def _of_connections(self, column: str) -> np.ndarray:
        """Return NaN for each generator, followed by a column of the connections."""
        values = self._audit.column("connections", column)[self._t] if self._connections else []
        return np.r_[np.full(self.generators, np.nan), values]
