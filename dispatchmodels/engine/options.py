"""The keywords of `solve`, validated before any work is done."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from dispatchmodels import registry
from dispatchmodels.case.arguments import is_count, is_number, listed
from dispatchmodels.errors import CaseError
from dispatchmodels.model.assemble import ModelOptions, check_corrective_minutes
from dispatchmodels.model.networks import network_named
from dispatchmodels.model.objective import COST
from dispatchmodels.model.user_parts import user_parts
from dispatchmodels.results import Result
from dispatchmodels.solvers.backends import PYOMO_PREFIX, all_backends, backend_named
from dispatchmodels.solvers.run import TOLERANCE, Run
from dispatchmodels.words import did_you_mean

ANY_SCHEDULE = 1e9  # a MIP gap so wide that the search ends at its first schedule
_DIAGNOSIS_SECONDS = 60.0
_LOOSEST = 1e-6  # beyond this tolerance, answers fail the independent check and Uno stalls


@dataclass(frozen=True)
class SolveOptions:
    """The keywords of `solve`, which documents them. Making one raises a CaseError for any that is invalid."""

    network: Any = None
    solver: str = "auto"
    parts: Any = ()
    time_limit: float | None = None
    tolerance: float | None = None
    mip_gap: float | None = None
    verbose: bool = False
    start: Result | None = None
    options: Mapping[str, Mapping[str, Any]] | None = None
    bound: bool | str = False
    contingencies: Any = None
    without: Any = ()
    soft: Mapping[str, float] | None = None
    price_reference: Any = None
    diagnose: bool | float = True
    plain: bool = False
    objective: str = COST
    multistart: int | None = None
    seed: int = 0
    max_open: int | None = None
    corrective_minutes: float | None = None

    @classmethod
    def of(cls, keywords: Mapping[str, Any]) -> Self:
        """Return the options for a study's keywords. Raises a CaseError for one that `solve` does not take."""
        known = [item.name for item in fields(cls)]
        for name in keywords:
            if name not in known:
                raise CaseError(f"There is no keyword {name!r}.{did_you_mean(name, known)}")
        return cls(**keywords)

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if isinstance(value, np.generic):  # such as a number from np.arange, in a user's loop
                object.__setattr__(self, name, value.item())
        object.__setattr__(self, "parts", tuple(user_parts(self.parts)))
        object.__setattr__(self, "without", tuple(listed(self.without)))
        if self.contingencies is not None and not (isinstance(self.contingencies, str) and self.contingencies == "all"):
            object.__setattr__(self, "contingencies", [str(name) for name in listed(self.contingencies)])
        check_corrective_minutes(self.corrective_minutes, self.contingencies)
        if self.network is not None:
            network_named(self.network)
        if self.solver != "auto":
            backend_named(self.solver)
        if faults := list(self._faults()):
            raise CaseError(faults)

    @property
    def relaxation(self) -> str | None:
        """The network that `bound` names, if it names one."""
        return self.bound.lower() if isinstance(self.bound, str) and self.bound else None

    @property
    def diagnosis_seconds(self) -> float:
        """The time limit of a diagnosis: the number that `diagnose` gives, or else `time_limit` up to a minute."""
        if isinstance(self.diagnose, bool):
            return min(_DIAGNOSIS_SECONDS, self.time_limit or _DIAGNOSIS_SECONDS)
        return float(self.diagnose)

    def _faults(self) -> Iterator[str]:
        if self.time_limit is not None and not (is_number(self.time_limit) and self.time_limit > 0):
            yield f"time_limit must be a positive number of seconds, not {self.time_limit!r}."
        if self.tolerance is not None and not (is_number(self.tolerance) and 0 < self.tolerance < 1):
            yield f"tolerance must lie between 0 and 1, not {self.tolerance!r}."
        if self.mip_gap is not None and not (is_number(self.mip_gap) and 0 <= self.mip_gap < math.inf):
            yield f"mip_gap must be a share that is not negative, such as 0.001, not {self.mip_gap!r}."
        if not isinstance(self.diagnose, bool) and not (is_number(self.diagnose) and self.diagnose > 0):
            yield f"diagnose must be True, False or a number of seconds, not {self.diagnose!r}."
        relaxations = [name for name, entry in registry.networks().items() if entry.bounds_ac]
        if self.relaxation is not None and self.relaxation not in relaxations:
            yield f"bound must be True, False or a relaxation ({', '.join(relaxations)}), not {self.bound!r}."
        if not isinstance(self.plain, bool):
            yield f"plain must be True or False, not {self.plain!r}."
        if not isinstance(self.objective, str):
            yield f'objective is a name: "cost", "losses" or that of a part\'s Expression, not {self.objective!r:.60}.'
        elif self.objective != COST and self.soft:
            yield "soft prices limits in money, so it needs the objective cost."
        if self.multistart is not None and not is_count(self.multistart, 1):
            yield f"multistart must be a whole number of starts, at least 1, not {self.multistart!r}."
        if self.max_open is not None and not is_count(self.max_open, 0):
            yield f"max_open must be a whole number of switches that is not negative, not {self.max_open!r}."
        if not is_count(self.seed, 0):
            yield f"seed must be a whole number that is not negative, not {self.seed!r}."
        elif self.seed and self.multistart is None:
            yield "seed chooses the starting points of multistart, and that is not given."
        if self.start is not None and not isinstance(self.start, Result):
            yield f"start must be an earlier Result, not {type(self.start).__name__}."
        options, soft = self.options or {}, self.soft or {}
        if not isinstance(options, Mapping) or not all(self._are_options(*item) for item in options.items()):
            example = '{"ipopt": {"max_iter": 500}}'
            yield f"options are keyed by solver ({', '.join(all_backends())}), as in {example}."
        if not isinstance(soft, Mapping) or not all(
            is_number(price) and 0 <= price < math.inf for price in soft.values()
        ):
            yield 'soft gives each limit a price that is not negative, as in {"rating": 500}.'

    def _are_options(self, solver: Any, values: Any) -> bool:
        """Return whether one entry of the keyword `options` names a solver and holds a mapping."""
        is_pyomo = str(solver).startswith(PYOMO_PREFIX) or f"{PYOMO_PREFIX}{solver}" == self.solver
        return (is_pyomo or solver in all_backends()) and isinstance(values, Mapping)

    def refuse(self, study: str, *names: str) -> None:
        """Raise a CaseError if one of these keywords was given to a study that cannot honour it."""
        if given := [name for name in names if getattr(self, name) != getattr(SolveOptions, name)]:
            raise CaseError(f"{study} does not take {' or '.join(given)}.")

    def for_model(self, mutable: Any = ()) -> ModelOptions:
        """Return the options that decide what the model holds."""
        switching: dict[str, Any] = {"max_open": self.max_open, "soft": tuple(self.soft or ())}
        outages = self.contingencies, mutable, self.corrective_minutes
        return ModelOptions(self.network, self.parts, self.without, *outages, **switching)

    def run(self) -> Run:
        """Return the solver settings as a new Run, whose clock starts now."""
        tolerance = min(self.tolerance or TOLERANCE, _LOOSEST)
        verbose, options = bool(self.verbose), self.options or {}
        return Run(self.solver, self.time_limit, tolerance, self.mip_gap, verbose, options, plain=self.plain)

    def notes(self) -> list[str]:
        """Return a note if the tolerance that was asked for is too loose to be used."""
        if self.tolerance is None or self.tolerance <= _LOOSEST:
            return []
        return [f"The tolerance was {_LOOSEST:g}, not {self.tolerance:g}: a looser answer would fail the check."]

    def settings(self) -> dict[str, Any]:
        """Return the options that a Result keeps, so that the solve can be repeated."""
        names = ("time_limit", "tolerance", "mip_gap", "price_reference")
        given = {name: getattr(self, name) for name in names if getattr(self, name) is not None}
        given |= {"options": {name: dict(values) for name, values in self.options.items()}} if self.options else {}
        given |= {"objective": self.objective} if self.objective != COST else {}
        given |= {"multistart": self.multistart, "seed": self.seed} if self.multistart else {}
        given |= {"soft": dict(self.soft)} if self.soft else {}
        given |= {"bound": self.relaxation or True} if self.bound else {}
        return {"solver": self.solver, **given, **({"plain": True} if self.plain else {})}
