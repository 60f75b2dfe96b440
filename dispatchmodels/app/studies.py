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
    """One input. It is a list if it has `options`, a tick box if its default is a flag, and otherwise a number.

    A number that has no default may be left blank. It is whole if `least` is.
    """

    keyword: str
    label: str
    help: str
    _: KW_ONLY
    options: Callable[[], Mapping[str, Any]] | None = None
    default: bool | float | None = None
    least: float = 0.0
    greatest: float | None = None
    percent: bool = False
    needs: str | None = None  # the keyword without which it has no meaning


@dataclass(frozen=True)
class Study:
    """`run` takes the case and the choices as keywords. `more` are the settings that few people need."""

    label: str
    about: str
    run: Callable[..., Any]
    settings: tuple[Setting, ...] = ()
    more: tuple[Setting, ...] = ()


def _networks() -> dict[str, Any]:
    return {"As the case suggests": None} | {entry.label or name: name for name, entry in registry.networks().items()}


@cache
def _solvers() -> dict[str, Any]:
    return {"Automatic": None} | {found["name"]: found["name"] for found in describe_solvers() if found["available"]}


def _listing(options: Mapping[str, Any]) -> Callable[[], Mapping[str, Any]]:
    return lambda: options


_NETWORK = Setting("network", "Network", "How the flows between the buses are modelled.", options=_networks)
_SOLVER = Setting("solver", "Solver", "Automatic picks a solver that suits the problem.", options=_solvers)
_TIME_LIMIT = Setting("time_limit", "Time limit (s)", "Return the best checked answer by then.", least=0.1)
_GAP = Setting("mip_gap", "Gap (%)", "Stop a search among whole numbers this close to the optimum.", percent=True)
_SEED = Setting("seed", "Seed", "The same seed gives the same random numbers.", default=0, least=0)
_SOLVING = (_SOLVER, _TIME_LIMIT, _GAP)
_SECURITY = (
    Setting("contingencies", "Survive every outage", "N-1 security, with the rows of Outages too.", default=False),
    Setting("corrective_minutes", "Minutes to correct", "How long units may move after it.", needs="contingencies"),
)
_SAMPLES = (
    Setting("count", "Scenarios", "How many to draw at random.", default=10, least=2, greatest=10_000),
    Setting("load_error", "Error of the load (%)", "Its standard deviation.", default=5.0, percent=True),
    Setting("supply_error", "Error of wind and PV (%)", "That of each p_max that varies by period.", percent=True),
    Setting("outages", "Forced outages", "Drawn from the columns outage_rate and repair_hours.", default=False),
    Setting("shed_cost", "Price of shedding", "Lets every load be shed at this price per unit of energy."),
)
_QUICK_SEARCH = {"method": "de", "population": 12, "generations": 10, "patience": 3}
_SITING_METHODS = {
    "Quick search": _QUICK_SEARCH,
    "Differential evolution": {"method": "de"},
    "Exact": {"method": "exact"},
}


def _secure(keywords: Choices) -> Choices:
    return keywords | {"contingencies": "all" if keywords.get("contingencies") else None}


def _dispatch(case: Case, **keywords: Any) -> Any:
    return dm.solve(case, **_secure(keywords))


def _rolling(case: Case, **keywords: Any) -> Any:
    return dm.rolling(case, **_secure(keywords))


def _site_storage(case: Case, method: Mapping[str, Any], seed: int = 0, **keywords: Any) -> Any:
    random: dict[str, Any] = {"seed": seed} if method["method"] == "de" else {}
    return dm.site_storage(case, **method, **random, workers=1, **keywords).result


def _classic(case: Case, method: str, seed: int = 0) -> Any:
    return dm.classic_dispatch(case, method=method, seed=seed if method == "ga" else 0)


def _compare(case: Case, what: str, **keywords: Any) -> Any:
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
            Setting("max_open", "Most open branches", "Of the switches under Controls, in each period.", least=0),
            Setting("objective", "Minimise", "What counts.", options=_listing({"Cost": None, "Losses": "losses"})),
            Setting("bound", "Lower bound", "Prove how far an AC dispatch can be from the optimum.", default=False),
            Setting("multistart", "Starting points", "Keep the best of several local optima.", least=1),
        ),
    ),
    "rolling": Study(
        "Rolling dispatch",
        "A long horizon, solved one window at a time.",
        _rolling,
        (
            _NETWORK,
            Setting("window", "Periods in a window", "Those that are solved together.", default=24, least=1),
            Setting("overlap", "Periods of look-ahead", "The next window solves them again.", least=0),
        ),
        (*_SOLVING, *_SECURITY),
    ),
    "production_cost": Study(
        "Production cost",
        "Commitment a day ahead, and then dispatch on shorter steps with that commitment.",
        lambda case, **keywords: dm.production_cost(case, **_secure(keywords)),
        (
            _NETWORK,
            Setting("minutes", "Minutes in a real-time step", "Blank: those of the case.", least=1.0),
            Setting("ac", "Check on AC", "Dispatch the schedule on the AC network too.", default=False),
        ),
        (Setting("look_ahead", "Hours of look-ahead", "Beyond each day.", default=12.0), *_SOLVING, *_SECURITY),
    ),
    "power_flow": Study(
        "Power flow",
        "The voltages and flows that follow from the units' p_set and v_set.",
        lambda case, **keywords: dm.power_flow(case, **keywords),
        (Setting("q_limits", "Hold reactive limits", "A unit at its limit lets its voltage go.", default=False),),
    ),
    "classic_dispatch": Study(
        "Classic dispatch with losses",
        "Equal incremental costs, with losses from B coefficients.",
        _classic,
        (Setting("method", "Method", "", options=_listing({"Lambda iteration": "lambda", "Genetic algorithm": "ga"})),),
        (_SEED,),
    ),
    "site_storage": Study(
        "Storage siting",
        "Where to put the batteries under Storage candidates, and how large to make them.",
        _site_storage,
        (
            Setting("method", "Method", "Exact needs a convex network, such as DC.", options=_listing(_SITING_METHODS)),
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
        "Dispatch under uncertainty",
        "One commitment, and one set of investments, for many random scenarios.",
        _stochastic,
        (_NETWORK, *_SAMPLES),
        (
            Setting("risk_weight", "Weight of the risk (%)", "That of the CVaR.", percent=True, greatest=100.0),
            Setting("value_of_information", "Value of information", "Also give the EVPI and the VSS.", default=False),
            _SEED,
            *_SOLVING,
        ),
    ),
    "run_batch": Study(
        "Random scenarios",
        "Many scenarios, each solved on its own. With forced outages, the expected loss of load.",
        _random_scenarios,
        (_NETWORK, *_SAMPLES),
        (_SEED, *_SOLVING),
    ),
    "compare": Study(
        "Comparison",
        "The same case on each network, or with each solver.",
        _compare,
        (Setting("what", "Compare", "", options=_listing({"Networks": "networks", "Solvers": "solvers"})),),
        (_TIME_LIMIT,),
    ),
}
