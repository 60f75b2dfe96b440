"""The trade-off between two costs, by weighted sums that are normalised by the range between their own optima."""

from __future__ import annotations

from collections.abc import Iterable
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from dispatchmodels import progress
from dispatchmodels.case import Case
from dispatchmodels.case.arguments import is_count, is_number, listed, require_case
from dispatchmodels.engine import Prepared, prepare
from dispatchmodels.engine.objective import cost_names, minimise_weighted_costs
from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.errors import CaseError
from dispatchmodels.results import Result
from dispatchmodels.words import suggestion

if TYPE_CHECKING:
    from typing import Unpack

    from dispatchmodels.engine.keywords import StudyKeywords

_TIE_BREAK = 1e-5  # the least weight, which picks among one cost's optima the one that is best for the other cost
_NO_RANGE = 1e-7  # a range below this share of its cost counts as zero

Side = list[str]  # the names of the costs that are added up on one side of the trade-off


def trade_off(
    case: Case,
    first: str | Iterable[str],
    second: str | Iterable[str],
    *,
    weights: int | Iterable[float] = 11,
    results: bool = False,
    **keywords: Unpack[StudyKeywords],
) -> pd.DataFrame:
    """Trace the curve along which one cost can be traded against another.

    For each weight w, the dispatch minimises w · first / (its range) + (1 − w) · second / (its range). A cost that
    neither side names, such as shedding, counts on both sides.

    Parameters
    ----------
    case
        The system and its periods.
    first, second
        The two sides. Each is a name in `Result.costs`, or a list of names whose costs are added up.
    weights
        A list of weights from 0 to 1, or the number of weights to space evenly over that range.
    results
        Whether to add a column `result`, with the checked Result of each weight.
    **keywords
        Those of `solve`, without `bound`, `soft`, `objective`, `workers` and `scheduler`. `time_limit` applies to each
        solve.

    Returns
    -------
    pandas.DataFrame
        A row for each weight, with the `weight`, the two sides, any other cost that is not zero, and the `status`.

    Raises
    ------
    CaseError
        If the model has no cost of such a name, or if a weight or an option is not valid.
    InfeasibleError, SolverError
        As for `solve`.

    Examples
    --------
    >>> def emissions(m, case):
    ...     m.add_cost("co2", 0, per_hour=0.9 * m.pg["gen1", 0] + 0.4 * m.pg["gen2", 0])
    >>> curve = dm.trade_off(dm.example("case9"), "generation", "co2", weights=3, network="dc", parts=[emissions])
    >>> list(curve.columns)
    ['weight', 'generation', 'co2', 'status']
    """
    require_case(case)
    shares, sides = _weights(weights), (listed(first), listed(second))
    if keywords.get("bound") or keywords.get("soft"):
        raise CaseError("A trade-off takes neither bound nor soft.")
    SolveOptions.of(keywords).refuse("A trade-off", "objective")
    with progress.task("trade-off", len(shares), show=not keywords.get("verbose")) as task:
        weighted = _WeightedSum(prepare(case, **keywords), sides)
        solved: list[Result] = []
        for weight in shares:
            solved.append(weighted.at(weight))
            task.update(len(solved))
    costs = pd.DataFrame([result.costs for result in solved])
    columns = {"weight": shares} | {" + ".join(side): costs[side].sum(axis=1) for side in sides}
    columns |= {name: costs[name] for name in weighted.others if costs[name].any()}
    columns["status"] = [result.status for result in solved]
    curve = pd.DataFrame(columns | ({"result": solved} if results else {}))
    curve.attrs["currency"] = case.currency
    return curve


class _WeightedSum:
    """A compiled model that minimises a weighted sum of two sides' costs, each divided by its range.

    `others` names the costs that belong to neither side, and so count on both.
    """

    def __init__(self, prepared: Prepared, sides: tuple[Side, Side]) -> None:
        self._prepared, self._sides = prepared, sides
        names = cost_names(prepared.model)
        _check_sides(sides, names)
        self.others = [name for name in names if name not in sides[0] + sides[1]]
        self._factor = minimise_weighted_costs(prepared.model, [side + self.others for side in sides])

        # Minimising one cost alone leaves the other undetermined among ties. So a first, rough pair of ranges scales
        # the tie-breaking solves, and those give the true ends of the curve.
        self._scale = np.ones(2)
        self._normalise(self._solve(1.0), self._solve(0.0))
        self._ends = {1.0: self._solve(1 - _TIE_BREAK), 0.0: self._solve(_TIE_BREAK)}
        self._normalise(self._ends[1.0], self._ends[0.0])

    def at(self, weight: float) -> Result:
        """Return the dispatch for this weight of the first side. The two ends have been solved already."""
        return self._ends.get(weight) or self._solve(weight)

    def _solve(self, weight: float) -> Result:
        """Set the weights in the objective, and solve the model."""
        self._factor[0], self._factor[1] = (self._scale * [weight, 1 - weight]).tolist()
        return self._prepared.solve()

    def _normalise(self, best_first: Result, best_second: Result) -> None:
        """Scale each side by its range between the dispatch that is best for it and that best for the other."""
        values = np.array(
            [[end.costs[side + self.others].sum() for side in self._sides] for end in (best_first, best_second)]
        )
        ranges = np.array([values[1, 0] - values[0, 0], values[0, 1] - values[1, 1]])
        if (ranges > _NO_RANGE * np.abs(values).max(axis=0)).all():  # else one dispatch is best for both
            self._scale = ranges[int("generation" in self._sides[1])] / ranges  # solvers are scaled for generation


def _check_sides(sides: tuple[Side, Side], names: list[str]) -> None:
    """Raise a CaseError unless both sides name costs of the model, and no cost is named twice."""
    faults = [
        f"The costs of this model are {', '.join(names)}, and not {name!r}{suggestion(name, names) or '.'}"
        for name in sides[0] + sides[1]
        if name not in names
    ]
    if not faults and (not all(sides) or len(set(sides[0] + sides[1])) < len(sides[0] + sides[1])):
        faults.append("A trade-off is between two different costs, and names none twice.")
    if faults:
        raise CaseError(faults)


def _weights(given: Any) -> list[float]:
    """Return the argument `weights` as a list of numbers from 0 to 1, or raise a CaseError."""
    if is_count(given, 2):
        return np.linspace(0, 1, int(given)).round(12).tolist()
    shares = [] if isinstance(given, Integral) else listed(given)
    if not shares or not all(is_number(share) and 0 <= share <= 1 for share in shares):
        raise CaseError(f"weights is a list of numbers from 0 to 1, or how many to take (2 or more), not {given!r}.")
    return [float(share) for share in shares]
