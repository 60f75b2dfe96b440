"""The classes of problem that each Pyomo solver takes, and its names for the time limit, the gap and the tolerance."""

from __future__ import annotations

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import PurePath
from typing import Any

from pyomo.environ import SolverFactory

from dispatchmodels.solvers.backends.ipopt_options import ipopt_tolerances

_LINEAR = ("linear",)
_QUADRATIC = (*_LINEAR, "quadratic")
_ALL = (*_QUADRATIC, "conic", "nonlinear")

Tolerances = Callable[[float], Mapping[str, float]]


@dataclass(frozen=True, kw_only=True)
class Profile:
    """One solver, through any of Pyomo's interfaces to it. The defaults describe a solver of which nothing is known.

    Attributes
    ----------
    kinds, integer_kinds
        The classes of problem that it takes, without and with integer variables.
    only_quadratic
        Pyomo gives it no nonlinear term but a product of two variables.
    is_global
        Its bound holds even if the problem is not convex.
    dual_kinds
        The classes of problem on which it gives accurate duals. On the others, prices come from solving again.
    time_limit, gap
        The names of its options for the seconds and the relative gap; blank if it has none that we know.
    whole_seconds
        Its time limit must be an integer.
    tolerances
        A function from our tolerance to its options.
    options
        Other options that it always gets.
    endings
        Patterns in its log, each with the status that it stands for, where Pyomo's status is wrong or vague.
    iterations, bound
        Patterns in its log. The group in the last match is the number.
    bad_option
        A pattern in its log that says that it did not accept an option.
    """

    kinds: tuple[str, ...] = _ALL
    integer_kinds: tuple[str, ...] = _ALL
    only_quadratic: bool = False
    is_global: bool = False
    dual_kinds: tuple[str, ...] = _ALL
    time_limit: str = ""
    whole_seconds: bool = False
    gap: str = ""
    tolerances: Tolerances | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    endings: Mapping[str, str] = field(default_factory=dict)
    iterations: str = ""
    bound: str = ""
    bad_option: str = ""


def _tolerance_options(*names: str, least: float = 1e-9, factor: float = 1.0) -> Tolerances:
    """Return a function that sets each of these options to the tolerance, but not below what the solver allows."""
    return lambda tolerance: dict.fromkeys(names, max(factor * tolerance, least))


_LOCAL_NLP = Profile(integer_kinds=())
_IPOPT = replace(
    _LOCAL_NLP,
    time_limit="max_cpu_time",  # max_wall_time needs Ipopt 3.14, and 3.13 is still common
    tolerances=ipopt_tolerances,
    endings={r"EXIT: Maximum (CPU|wallclock) time exceeded": "time_limit", r"EXIT: Iterates diverging": "unbounded"},
    iterations=r"Number of Iterations\.*: (\d+)",
    bad_option=r"Unknown keyword .*|.* not a valid (option|setting).*|.*(Integer|Double) value expected.*",
)
_BONMIN = Profile(time_limit="bonmin.time_limit", gap="bonmin.allowable_fraction_gap", dual_kinds=())
_GUROBI = Profile(
    only_quadratic=True,
    is_global=True,
    time_limit="TimeLimit",
    gap="MIPGap",
    tolerances=_tolerance_options("FeasibilityTol", "OptimalityTol", "BarConvTol", "BarQCPConvTol"),
    dual_kinds=_QUADRATIC,  # on cones they are off by 1e-4, whatever the tolerance
    iterations=r"(?:[Ss]olved (?:model )?in |nodes \()(\d+) (?:simplex )?iterations",
    bad_option=r"(No parameters matching|Unknown parameter) .*",
)
_UNKNOWN_KEYWORD = r"key '.*' not defined for ConfigDict"
_MINDTPY = Profile(
    dual_kinds=(),
    time_limit="time_limit",
    gap="relative_bound_tolerance",
    options={"mip_solver": "appsi_highs", "absolute_bound_tolerance": 1e-9, "mip_solver_mipgap": 1e-9},
    bad_option=_UNKNOWN_KEYWORD,
)

# Each entry is keyed by the first word of Pyomo's names for the solver, or by a whole name where that one differs.
_PROFILES = {
    "baron": Profile(
        is_global=True, time_limit="MaxTime", gap="EpsR", tolerances=_tolerance_options("AbsConFeasTol", factor=10)
    ),
    "bonmin": _BONMIN,
    "cbc": Profile(
        kinds=_LINEAR,
        integer_kinds=_LINEAR,
        time_limit="seconds",
        gap="ratioGap",
        tolerances=_tolerance_options("primalTolerance", "dualTolerance"),
        options={"timeMode": "elapsed", "increment": 1e-9},  # by default it ignores an improvement below 1e-5
        endings={r"Stopped on time": "time_limit", r"Stopped on (node|solution|iteration)": "stopped"},
        iterations=r"(?:Total iterations:\s+|objective \S+ - )(\d+)",
        bad_option=r"No match for \S+|.* was provided for \S+ - valid range .*|.* is illegal for .*",
    ),
    "conopt": _LOCAL_NLP,
    "couenne": replace(_BONMIN, is_global=True),
    "cplex": Profile(
        only_quadratic=True,
        time_limit="timelimit",
        gap="mip_tolerances_mipgap",
        tolerances=_tolerance_options(
            "simplex_tolerances_feasibility", "simplex_tolerances_optimality", "barrier_convergetol"
        ),
        bad_option=r"'\w*ParameterGroup' object has no attribute .*",
    ),
    "cuopt": Profile(kinds=_LINEAR, integer_kinds=_LINEAR, time_limit="time_limit", gap="mip_relative_gap"),
    "cyipopt": _IPOPT,
    "gams": Profile(time_limit="reslim", gap="optcr"),
    "glpk": Profile(
        kinds=_LINEAR,
        integer_kinds=_LINEAR,
        time_limit="tmlim",
        whole_seconds=True,
        gap="mipgap",
        endings={r"RELATIVE MIP GAP TOLERANCE REACHED": "optimal", r"TIME LIMIT EXCEEDED": "time_limit"},
        iterations=r"(?m)^[ *+#]\s*(\d+): (?:obj|mip|>>>>>)",
        bound=r"(?m)^\+\s*\d+: .* >= +(-?\d\S+)",
        bad_option=r"Invalid .*",
    ),
    "gurobi": _GUROBI,
    "gurobi_direct_minlp": replace(_GUROBI, only_quadratic=False),
    "highs": Profile(
        kinds=_QUADRATIC,
        integer_kinds=_LINEAR,
        time_limit="time_limit",
        gap="mip_rel_gap",
        tolerances=_tolerance_options("primal_feasibility_tolerance", "dual_feasibility_tolerance", least=1e-10),
        options={"mip_abs_gap": 1e-9, "qp_regularization_value": 1e-9},
        endings={r"(?i)status\s*:?\s*(solution|iteration) limit": "stopped"},
        iterations=r"(?:iterations:|LP iterations) +(\d+)",
        bad_option=r"(?m)^ERROR: +(getOptionIndex|checkOptionValue|setLocalOptionValue).*",
    ),
    "ipopt": _IPOPT,
    "knitro": Profile(time_limit="maxtime", gap="mip_opt_gap_rel", tolerances=_tolerance_options("feastol", "opttol")),
    "loqo": _LOCAL_NLP,
    "maingo": Profile(is_global=True, dual_kinds=(), time_limit="maxTime", gap="epsilonR"),
    "mindtpy": _MINDTPY,
    "minos": _LOCAL_NLP,
    "mosek": Profile(
        only_quadratic=True,
        time_limit="dparam.optimizer_max_time",
        gap="dparam.mio_tol_rel_gap",
        tolerances=_tolerance_options("dparam.intpnt_tol_pfeas", "dparam.intpnt_co_tol_pfeas"),
    ),
    "multistart": replace(_LOCAL_NLP, dual_kinds=(), bad_option=_UNKNOWN_KEYWORD),
    "sas": Profile(
        kinds=_LINEAR,
        integer_kinds=_LINEAR,
        time_limit="maxtime",
        gap="relobjgap",
        tolerances=_tolerance_options("feastol", "opttol"),
    ),
    "scip": Profile(
        is_global=True,
        dual_kinds=(),
        time_limit="limits/time",
        gap="limits/gap",
        tolerances=_tolerance_options("numerics/feastol", factor=10),
        endings={r"\[gap limit reached\]": "optimal"},
        bad_option=r"Not a valid parameter name|unknown parameter <.*>",
    ),
    "snopt": _LOCAL_NLP,
    "uno": _LOCAL_NLP,
    "xpress": Profile(
        only_quadratic=True,
        time_limit="timelimit",
        gap="miprelstop",
        tolerances=_tolerance_options("feastol", "optimalitytol"),
    ),
}
_PROFILES["appsi_highs"] = replace(_PROFILES["highs"], kinds=_LINEAR)
_PROFILES["gurobi_direct_v2"] = replace(_GUROBI, kinds=_LINEAR, integer_kinds=_LINEAR)
_PROFILES["xpress_direct_v2"] = _PROFILES["xpress_persistent_v2"] = replace(_PROFILES["xpress"], only_quadratic=False)
_PROFILES["knitroampl"] = _PROFILES["knitro"]
# These profiles also hold for a program that reads .nl files. The AMPL drivers of other solvers have other options.
_AMPL_PROGRAMS = ("bonmin", "conopt", "couenne", "ipopt", "knitro", "knitroampl", "loqo", "minos", "snopt", "uno")

_NOT_FOR_DISPATCH = {
    r"scipy\..*": "finds a root of a square system of equations, and minimises nothing",
    r"path|mpec_.*": "solves complementarity problems, which a dispatch is not",
    r"gdpopt.*": "branches on disjunctions, and those are turned into binary variables before any solver runs",
    r"cp_optimizer": "is for constraint programming, and takes no continuous variables",
    r"trustregion": "is for models with external functions, and needs to be told their degrees of freedom",
    r"contrib\.gjh": "only prints derivatives",
    r"asl|py": "is an interface, not a solver; name the solver's program, as in pyomo:bonmin",
    r"_mock_.*|_neos": "is internal to Pyomo, and solves nothing by itself",
}


def profile_of(name: str) -> Profile:
    """Return what is known of a solver. To Pyomo, an unregistered name is a program that reads .nl files."""
    if name in SolverFactory:
        return _PROFILES.get(name) or _PROFILES.get(_first_word(name.removeprefix("appsi_")), Profile())
    program = _first_word(PurePath(name.removeprefix("asl:")).name)
    return _PROFILES[program] if program in _AMPL_PROGRAMS else Profile()


def why_not_for_dispatch(name: str) -> str | None:
    """Return why a name that Pyomo knows can solve no dispatch at all, or None if it may."""
    return next((reason for pattern, reason in _NOT_FOR_DISPATCH.items() if re.fullmatch(pattern, name)), None)


def _first_word(name: str) -> str:
    return re.split(r"[^a-z]", name.lower().lstrip("_"))[0]
