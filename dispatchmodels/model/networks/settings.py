"""The settings of the network in each period: the case's own values, or the decisions that take their place."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence
from math import inf
from typing import Any

from dispatchmodels.case.columns import series_names
from dispatchmodels.errors import CaseError
from dispatchmodels.model.algebra import extremes
from dispatchmodels.model.kit import Model, context, parameters

Key = tuple[str, int]
SETTING_OF_KIND = {"tap": "tap", "shift": "phase_shift", "switch": "closed"}  # by the kind of a control


class Settings:
    """The taps, phase shifts, closed branches and switched shunts of each period, as data or as decisions.

    Every network reads these in place of the columns `tap`, `phase_shift` and `in_service`. A part puts its decisions
    here in its `declare` step, before anything reads a flow.

    Attributes
    ----------
    decided
        For "tap", "phase_shift" and "closed", the decision by (branch, t).
    out_of_service
        The (branch, t) in which a series takes a branch out of service.
    susceptances
        By (bus, t), the reactive power at 1 p.u. of each switched shunt there.
    counted_switches, max_open
        At most `max_open` of these branches are open in a period.
    may_split
        Whether switching may make islands. The big-M values then assume that each island's angles can be offset freely.
    """

    def __init__(self, m: Model) -> None:
        self._m, self._branch = m, parameters(m, "branches")
        self.decided: dict[str, dict[Key, Any]] = {name: {} for name in SETTING_OF_KIND.values()}
        self.susceptances: dict[Key, dict[str, Any]] = defaultdict(dict)
        self.counted_switches, self.max_open, self.may_split = set[str](), 0, False
        self._listed: tuple[list[tuple[str, int, int]], list[Any]] | None = None
        case = context(m).case.active
        self.out_of_service = set[Key]()
        if series_names(case, "branches", "in_service"):
            names, (periods, positions) = case.names("branches"), (case.array("branches", "in_service") == 0).nonzero()
            self.out_of_service = {(names[k], t) for k, t in zip(positions.tolist(), periods.tolist(), strict=True)}
        self.varying = {k for k, _ in self.out_of_service}  # the branches that are not the same in every period

    @property
    def are_static(self) -> bool:
        """Whether the network is the same in every period: no control, switched shunt or maintenance changes it."""
        return not (self.varying or self.susceptances)

    def tap(self, k: str, t: int) -> Any:
        """Return a branch's tap ratio: the decision if it has one, and otherwise the case's value."""
        return self.decided["tap"].get((k, t), self._branch.tap[k])

    def phase_shift(self, k: str, t: int) -> Any:
        """Return a branch's phase shift in degrees: the decision if it has one, and otherwise the case's value."""
        return self.decided["phase_shift"].get((k, t), self._branch.phase_shift[k])

    def closed(self, k: str, t: int) -> Any:
        """Return 1 for a branch that is closed, 0 for one that is out of service, or else its binary variable."""
        return 0.0 if (k, t) in self.out_of_service else self.decided["closed"].get((k, t), 1.0)

    def is_always_closed(self, k: str, t: int) -> bool:
        """Return whether a branch is in service in a period, and no decision can open it."""
        return (k, t) not in self.out_of_service and (k, t) not in self.decided["closed"]

    def susceptance(self, i: str, t: int) -> Any:
        """Return the reactive power at 1 p.u. of all the switched shunts at a bus."""
        return sum(self.susceptances[i, t].values()) if (i, t) in self.susceptances else 0.0

    def has_ranges(self) -> bool:
        """Return whether every tap and every shunt is bounded on both sides, and every tap stays above 0."""
        taps = [extremes(tap) for tap in self.decided["tap"].values()]
        shunts = [extremes(b) for at_bus in self.susceptances.values() for b in at_bus.values()]
        return all(low > 0 for low, _ in taps) and all(high - low < inf for low, high in (*taps, *shunts))

    def decide(self, setting: str, k: str, t: int, decision: Any) -> None:
        """Make a branch's "tap", "phase_shift" or "closed" a decision: a linear expression in bounded variables."""
        network = context(self._m).network
        if setting not in [SETTING_OF_KIND.get(kind) for kind in network.controls]:
            raise CaseError(f"The {network.name} network cannot make {setting!r} of the branch {k!r} a decision.")
        if (k, t) in self.decided[setting]:
            raise CaseError(f"Two rows of the case decide {setting!r} of the branch {k!r}. Take one out of service.")
        if setting != "closed" or (k, t) not in self.out_of_service:
            self.decided[setting][k, t] = decision
            self.varying.add(k)

    def listed_decisions(self) -> tuple[list[tuple[str, int, int]], list[Any]]:
        """Return (setting, t, position of the branch or bus) for each decision, and the decisions in that order.

        Call it only on a closed model. The same lists are returned each time, so that they are compiled only once.
        """
        if self._listed is None:
            m, places, decisions = self._m, list[tuple[str, int, int]](), list[Any]()
            for setting, decided in self.decided.items():
                places += [(setting, t, m.BRANCHES.ord(k) - 1) for k, t in decided]
                decisions += decided.values()
            places += [("b_shunt", t, m.BUSES.ord(i) - 1) for i, t in self.susceptances]
            self._listed = places, decisions + [self.susceptance(*key) for key in self.susceptances]
        return self._listed

    def follow(self, other: Settings, periods: Sequence[int]) -> None:
        """Copy the decisions of another model, as a state after an outage does. Our period t is its `periods[t]`."""
        for t, theirs in enumerate(periods):
            for setting, decisions in other.decided.items():
                for k in other.varying:
                    if (k, theirs) in decisions and k in self._m.BRANCHES:
                        self.decide(setting, k, t, decisions[k, theirs])
            for i in self._m.BUSES if other.susceptances else ():
                if (i, theirs) in other.susceptances:
                    self.susceptances[i, t].update(other.susceptances[i, theirs])
        self.counted_switches, self.max_open = other.counted_switches, other.max_open


def settings(m: Model) -> Settings:
    """Return the settings of a model's network."""
    ctx = context(m)
    if ctx.settings is None:
        ctx.settings = Settings(m)
    return ctx.settings
