"""The studies that the app offers, and the settings of each."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from functools import cache
from typing import Any

import dispatchmodels as dm
from dispatchmodels import registry
from dispatchmodels.case import Case
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.staging import scratch_folder
from dispatchmodels.solvers import describe_solvers

Choices = dict[str, Any]  # by keyword; a setting that is left blank is missing


@dataclass(frozen=True)
class Setting:
    """One input of a study: a list if it has `options`, a tick box if its default is a bool, or else a number.

    A number may be left blank. It must be whole if `minimum` is an int.
    """

    keyword: str
    label: str
    help: str
    _: KW_ONLY
    options: Callable[[], Mapping[str, Any]] | None = None
    default: bool | float | None = None
    minimum: float = 0.0
    maximum: float | None = None
    percent: bool = False
    needs: str | None = None  # the input is shown only if the setting with this keyword is on


@dataclass(frozen=True)
class Study:
    """One entry of the list of studies. `run` takes the case, and the chosen settings as keywords.

    The `advanced` settings are folded away under More settings.
    """

    label: str
    about: str
    run: Callable[..., Any]
    settings: tuple[Setting, ...] = ()
    advanced: tuple[Setting, ...] = ()


def _networks() -> dict[str, Any]:
    return {"As the case suggests": None} | {entry.label or name: name for name, entry in registry.networks().items()}


@cache
def _solvers() -> dict[str, Any]:
    return {"Automatic": None} | {found["name"]: found["name"] for found in describe_solvers() if found["available"]}


def _fixed_options(options: Mapping[str, Any]) -> Callable[[], Mapping[str, Any]]:
    return lambda: options


_NETWORK = Setting("network", "Network", "How the flows between the buses are modelled.", options=_networks)
_SOLVER = Setting("solver", "Solver", "Automatic picks a solver that suits the problem.", options=_solvers)
_TIME_LIMIT = Setting(
    "time_limit", "Time limit (s)", "Stop after this long, and return the best checked answer.", minimum=0.1
)
_GAP = Setting("mip_gap", "MIP gap (%)", "Stop a search over integers this close to the optimum.", percent=True)
_SEED = Setting("seed", "Seed", "The same seed gives the same random numbers.", default=0, minimum=0)
_SOLVING = (_SOLVER, _TIME_LIMIT, _GAP)
_SECURITY = (
    Setting(
        "contingencies",
        "Contingencies (N-1)",
        "Stay secure against the loss of any branch, and each row of Outages.",
        default=False,
    ),
    Setting(
        "corrective_minutes",
        "Corrective minutes",
        "Let the units move for this long after an outage.",
        needs="contingencies",
    ),
)
_SAMPLES = (
    Setting("count", "Scenarios", "The number of scenarios to draw at random.", default=10, minimum=2, maximum=10_000),
    Setting("load_error", "Error of the load (%)", "The standard deviation of each load.", default=5.0, percent=True),
    Setting(
        "supply_error",
        "Error of wind and PV (%)",
        "The standard deviation of each p_max that varies by period.",
        percent=True,
    ),
    Setting(
        "outages", "Forced outages", "Let units fail at random, by their outage_rate and repair_hours.", default=False
    ),
    Setting("shed_cost", "Shed cost", "Let every load be shed at this price per unit of energy."),
)
_QUICK_SEARCH = {"method": "de", "population": 12, "generations": 10, "patience": 3}
_SITING_METHODS = {
    "Quick search": _QUICK_SEARCH,
    "Differential evolution": {"method": "de"},
    "Exact": {"method": "exact"},
}


def _with_contingencies(keywords: Choices) -> Choices:
    """Return the keywords with the tick box `contingencies` turned into "all" or None."""
    return keywords | {"contingencies": "all" if keywords.get("contingencies") else None}


def _dispatch(case: Case, **keywords: Any) -> Any:
    return dm.solve(case, **_with_contingencies(keywords))


def _rolling(case: Case, **keywords: Any) -> Any:
    return dm.rolling(case, **_with_contingencies(keywords))


def _production_cost(case: Case, **keywords: Any) -> Any:
    return dm.production_cost(case, **_with_contingencies(keywords))


def _site_storage(case: Case, method: Mapping[str, Any], seed: int = 0, **keywords: Any) -> Any:
    random: dict[str, Any] = {"seed": seed} if method["method"] == "de" else {}
    return dm.site_storage(case, **method, **random, workers=1, **keywords).result


def _classic(case: Case, method: str, seed: int = 0) -> Any:
    return dm.classic_dispatch(case, method=method, seed=seed if method == "ga" else 0)


def _compare(case: Case, what: str, **keywords: Any) -> Any:
    """Compare all installed solvers, or all networks that suit the case, as `what` says."""
    if what == "solvers":
        return dm.compare({case.name: case}, solvers=list(filter(None, _solvers().values())), **keywords)
    has_branches = bool(case.active.names("branches"))
    networks = [name for name, entry in registry.networks().items() if has_branches or entry.one_node]
    return dm.compare({case.name: case}, networks, **keywords)


def _with_random(case: Case, keywords: Choices) -> Choices:
    """Return the keywords with the settings of the scenarios gathered as a batch's `random`."""
    random = {name: keywords.pop(name) for name in ("count", "seed", "outages") if name in keywords}
    errors = {"loads.*.p": keywords.pop("load_error", None)}
    if supply_error := keywords.pop("supply_error", None):
        if "generators.p_max" not in case.series:
            raise CaseError("No unit's p_max varies by period, so leave the error of wind and PV blank.")
        errors |= {f"generators.{name}.p_max": supply_error for name in case.series["generators.p_max"]}
    errors = {pattern: share for pattern, share in errors.items() if share}
    if not errors and not random.get("outages"):
        raise CaseError("Nothing is uncertain. Give an error of the load or of wind and PV, or tick Forced outages.")
    return keywords | {"random": random | ({"std": errors} if errors else {})}


def _stochastic(case: Case, **keywords: Any) -> Any:
    return dm.stochastic(case, **_with_random(case, keywords))


def _random_scenarios(case: Case, **keywords: Any) -> Any:
    with scratch_folder() as scratch:
        return dm.run_batch(_with_random(case, keywords), out=scratch / "batch", case=case, workers=1)


STUDIES = {
    "solve": Study(
        "Optimal dispatch",
        "The cheapest schedule that meets every limit. It decides commitment and controls too.",
        _dispatch,
        (_NETWORK,),
        (
            *_SOLVING,
            *_SECURITY,
            Setting(
                "max_open",
                "Max open switches",
                "Open at most this many of the switches under Controls in each period.",
                minimum=0,
            ),
            Setting(
                "objective",
                "Objective",
                "The quantity to minimise.",
                options=_fixed_options({"Cost": None, "Losses": "losses"}),
            ),
            Setting("bound", "Lower bound", "Prove how far an AC dispatch can be from the optimum.", default=False),
            Setting(
                "multistart", "Multistart (starting points)", "Keep the best of this many local optima.", minimum=1
            ),
        ),
    ),
    "rolling": Study(
        "Rolling dispatch",
        "A long horizon, solved one window at a time.",
        _rolling,
        (
            _NETWORK,
            Setting("window", "Window (periods)", "The periods that are solved together.", default=24, minimum=1),
            Setting("overlap", "Overlap (periods)", "The periods that the next window solves again.", minimum=0),
        ),
        (*_SOLVING, *_SECURITY),
    ),
    "production_cost": Study(
        "Production cost",
        "Commitment a day ahead, and then dispatch on shorter steps with that commitment.",
        _production_cost,
        (
            _NETWORK,
            Setting("minutes", "Real-time step (minutes)", "If this is blank, the steps last 5 minutes.", minimum=1.0),
            Setting("ac", "Check on AC", "Dispatch the commitment on the AC network too.", default=False),
        ),
        (
            Setting(
                "look_ahead",
                "Look-ahead (h)",
                "The hours after each day that its commitment also considers.",
                default=12.0,
            ),
            *_SOLVING,
            *_SECURITY,
        ),
    ),
    "power_flow": Study(
        "Power flow",
        "The voltages and flows that follow from the units' p_set and v_set.",
        lambda case, **keywords: dm.power_flow(case, **keywords),
        (
            Setting(
                "q_limits",
                "Hold reactive limits",
                "The bus voltage of a unit at its reactive limit may move.",
                default=False,
            ),
        ),
    ),
    "classic_dispatch": Study(
        "Classic dispatch with losses",
        "Equal incremental costs, with losses from B coefficients.",
        _classic,
        (
            Setting(
                "method",
                "Method",
                "",
                options=_fixed_options({"Lambda iteration": "lambda", "Genetic algorithm": "ga"}),
            ),
        ),
        (_SEED,),
    ),
    "site_storage": Study(
        "Storage siting",
        "Where to put the batteries under Storage candidates, and how large to make them.",
        _site_storage,
        (
            Setting(
                "method", "Method", "Exact needs a convex network, such as DC.", options=_fixed_options(_SITING_METHODS)
            ),
            _NETWORK,
        ),
        (_SOLVER, _TIME_LIMIT, _SEED),
    ),
    "plan": Study(
        "Investment planning",
        "How much of each element under Investments to build.",
        lambda case, **keywords: dm.plan(case, **keywords),
        (_NETWORK,),
        _SOLVING,
    ),
    "stochastic": Study(
        "Stochastic dispatch",
        "One commitment, and one set of investments, for many random scenarios.",
        _stochastic,
        (_NETWORK, *_SAMPLES),
        (
            Setting(
                "risk_weight",
                "Risk weight (%)",
                "The weight of the CVaR, which is the mean cost of the worst 5%.",
                percent=True,
                maximum=100.0,
            ),
            Setting("value_of_information", "Value of information", "Also give the EVPI and the VSS.", default=False),
            _SEED,
            *_SOLVING,
        ),
    ),
    "run_batch": Study(
        "Batch of random scenarios",
        "Many scenarios, each solved on its own. With forced outages it gives the expected loss of load.",
        _random_scenarios,
        (_NETWORK, *_SAMPLES),
        (_SEED, *_SOLVING),
    ),
    "compare": Study(
        "Comparison",
        "The same case on each network, or with each solver.",
        _compare,
        (Setting("what", "Compare", "", options=_fixed_options({"Networks": "networks", "Solvers": "solvers"})),),
        (_TIME_LIMIT,),
    ),
}
