"""Economic dispatch and optimal power flow. Names load on first use, so importing the package is instant."""

from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# `__init__.pyi` repeats these names for editors.
_EXPORTS = {
    "errors": (
        "CaseError",
        "CaseWarning",
        "DispatchError",
        "InfeasibleError",
        "NotComputedError",
        "PartError",
        "SolverError",
        "TimeLimitError",
    ),
    "registry": ("register", "Device", "Column", "Solver"),
    "solvers.backends.plugin": ("Problem",),
    "solvers.suite": ("check_solver",),
    "case": ("Case",),
    "case.equipment": ("pv_output", "battery_energy"),
    "formats": ("read_case", "write_case", "read_profile", "example", "from_ppc", "from_pandapower", "from_pypsa"),
    "results": ("Result", "check"),
    "results.files.studies": ("read_result", "write_result"),
    "results.check": ("Audit",),
    "results.export": ("export_result",),
    "model.kit": (
        *("parameters", "variables", "state", "sums", "context", "is_given", "holds"),
        *("variable", "expression", "constraint", "limit", "exclusive"),
    ),
    "model": ("build", "build_network", "AC", "ACR", "DC", "BLoss", "Copperplate", "SOC", "QC", "Network"),
    "model.windows.hook": ("WindowHook",),
    "model.listing": ("list_model",),
    "model.export": ("write_model",),
    "engine": ("prepare",),
    "studies.dispatch": ("solve",),
    "studies.power_flow": ("power_flow",),
    "studies.classic": ("classic_dispatch", "kron_coefficients"),
    "studies.cost_fit": ("fit_cost",),
    "studies.compare": ("compare",),
    "studies.siting": ("site_storage",),
    "studies.planning": ("plan",),
    "studies.trade_off": ("trade_off",),
    "studies.batch": ("run_batch", "read_batch"),
    "studies.stochastic": ("stochastic",),
    "studies.rolling": ("rolling",),
    "studies.production_cost": ("production_cost",),
    "report.html": ("write_report",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = [*_HOMES, "plot"]


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module(f"{__name__}.report.plot")
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
