"""The solvers. Each is one module with `solve(problem, run, warm) -> Outcome`, and one line in BACKENDS.

A backend gets a scaled Problem of a class that it declared, with no fixed column, empty row or exclusive pair.
"""

from __future__ import annotations

import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from importlib import import_module, metadata
from importlib.util import find_spec
from numbers import Integral, Real
from pathlib import Path
from typing import Any

from dispatchmodels import registry
from dispatchmodels.errors import CaseError, SolverError
from dispatchmodels.words import did_you_mean

PYOMO_PREFIX = "pyomo:"
_QP = ("linear", "quadratic")
_ALL = (*_QP, "conic", "nonlinear")
# cyipopt has no wheels. A conda package cannot go into a venv, so outside conda it takes an environment of its own.
_IN_CONDA = Path(sys.prefix, "conda-meta").is_dir()
_IPOPT = f'conda {"install" if _IN_CONDA else "create -n dispatch"} -c conda-forge cyipopt "libblas=*=*openblas"'


@dataclass(frozen=True)
class Backend:
    """A solver's record: where its function is, how it is installed, and which classes of problem it takes."""

    name: str
    entry: str  # "module:function" in this package
    package: str
    licence: str
    problems: str
    kinds: tuple[str, ...]
    integer_kinds: tuple[str, ...] = ()
    is_global: bool = False  # its optimum of a non-convex problem is proven
    install: str = ""
    options_can_crash: bool = False  # it accepts values that it cannot run with
    only_quadratic: bool = False  # it takes no nonlinear term but a product of two variables

    @property
    def available(self) -> bool:
        return _installed(self.package)

    @property
    def version(self) -> str | None:
        return metadata.version(self.package) if self.available else None

    @property
    def install_command(self) -> str:
        return self.install or f"pip install {self.package}"

    def function(self) -> Callable[..., Any]:
        """Import and return the solver's `solve` function, or raise a SolverError that says how to install it."""
        module, _, name = self.entry.partition(":")
        try:
            return getattr(import_module(f"{__name__}.{module}"), name)
        except ImportError as error:
            message = f"The solver {self.name} is not installed ({error}). Install it with: {self.install_command}"
            then = "\nThen install dispatchmodels in that environment." * ("conda create" in message)
            raise SolverError(message + then) from None


BACKENDS = {
    backend.name: backend
    for backend in (
        Backend("highs", "highs:solve", "highspy", "MIT", "LP, MILP, convex MIQP, small QP", _QP, ("linear",)),
        Backend("piqp", "piqp:solve", "piqp", "BSD-2-Clause", "LP, convex QP", _QP),
        Backend("clarabel", "clarabel:solve", "clarabel", "Apache-2.0", "LP, convex QP, cones", (*_QP, "conic")),
        Backend(
            "uno",
            "uno:solve_barrier",
            "unopy",
            "MIT",
            "smooth nonlinear (interior point)",
            _ALL,
            options_can_crash=True,
        ),
        Backend(
            "ipopt",
            "ipopt:solve",
            "cyipopt",
            "EPL-2.0",
            "smooth nonlinear (interior point)",
            _ALL,
            install=_IPOPT,
            options_can_crash=True,
        ),
        Backend(
            "sqp", "uno:solve_sqp", "unopy", "MIT", "small smooth nonlinear (filter SQP)", _ALL, options_can_crash=True
        ),
        Backend(
            "scip", "scip:solve", "pyscipopt", "Apache-2.0", "integer and non-convex, with proof", _ALL, _ALL, True
        ),
    )
}


class _PluginBackend(Backend):
    """A solver that comes from `register` or from an installed package."""

    available = True
    install_command = ""

    @classmethod
    def of(cls, solver: registry.Solver) -> Backend:
        problems = ", ".join([*solver.kinds, *(f"integer {kind}" for kind in solver.integer_kinds)])
        package = registry.plugins.package_of(solver) or ""
        return cls(solver.name, "plugin:solve", package, "", problems, solver.kinds, solver.integer_kinds)

    @property
    def version(self) -> str | None:
        return metadata.version(self.package) if self.package else None

    def function(self) -> Callable[..., Any]:
        return partial(super().function(), registry.plugin_solvers()[self.name])


@cache
def _installed(package: str) -> bool:
    return find_spec(package) is not None


def backend_named(name: str) -> Backend:
    """Return the record of a built-in solver, a plug-in or "pyomo:NAME". An unknown name raises CaseError."""
    if isinstance(name, str) and name.startswith(PYOMO_PREFIX) and name != PYOMO_PREFIX:
        from dispatchmodels.solvers.backends.pyomo_solvers import profile_of  # Pyomo is slow to import

        profile = profile_of(name.removeprefix(PYOMO_PREFIX))
        kinds = profile.kinds, profile.integer_kinds
        return Backend(name, "pyomo:solve", "pyomo", "", "", *kinds, only_quadratic=profile.only_quadratic)
    known = all_backends()
    if not isinstance(name, str) or name not in known:
        close = did_you_mean(name, known)
        raise CaseError(f"There is no solver {name!r}.{close} Choose auto, {', '.join(known)} or pyomo:NAME.")
    return known[name]


def all_backends() -> dict[str, Backend]:
    """Return the built-in solvers, and then those of plug-ins."""
    return BACKENDS | {name: _PluginBackend.of(solver) for name, solver in registry.plugin_solvers().items()}


def describe_solvers() -> list[dict[str, Any]]:
    """Return a row for each solver, with its name, availability, version, problems, licence and install command."""
    return [
        {
            "name": backend.name,
            "available": backend.available,
            "version": backend.version,
            "problems": backend.problems,
            "licence": backend.licence,
            "install": backend.install_command,
        }
        for backend in all_backends().values()
    ]


def set_options(solver: str, options: Mapping[str, Any], assign: Callable[[str, Any], Any]) -> None:
    """Set each option with `assign`, which raises or returns False if the solver refuses it."""
    for name, value in options.items():
        for spelling in _spellings(value):
            with suppress(AttributeError, LookupError, OverflowError, TypeError, ValueError):
                if assign(name, spelling) is not False:
                    break
        else:
            raise CaseError(f"The solver {solver} does not accept the option {name} = {value!r}.")


def _spellings(value: Any) -> list[Any]:
    """Return a number in each type that a solver may want, since people write 60 for 60.0 and 1e3 for 1000."""
    if isinstance(value, bool) or not isinstance(value, Real):
        return [value]
    if isinstance(value, Integral):
        return [int(value), float(value)]
    number = float(value)
    return [number, int(number)] if number.is_integer() else [number]
