"""The plug-ins' records, which come from installed packages' entry points and from `register`."""

from __future__ import annotations

import inspect
import sys
import threading
from dataclasses import dataclass, fields, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from dispatchmodels.errors import PartError
from dispatchmodels.registry.records import NetworkEntry, load
from dispatchmodels.registry.validation import KINDS, faults_of, kind_of

if TYPE_CHECKING:
    from importlib.metadata import EntryPoint

ENTRY_POINT_GROUP = "dispatchmodels"

R = TypeVar("R")
Key = tuple[str, str]  # a record's kind, such as "device", and its name


@dataclass(frozen=True)
class _Installed:
    """A plug-in's record, with the name and the version of the package that provides it."""

    record: Any
    package: str
    version: str


registered: dict[Key, Any] = {}  # what `register` was given in this process
_installed: dict[Key, _Installed] = {}
_pending: list[EntryPoint] | None = None  # the entry points that are not loaded yet; None until they are looked for
_loading = False
_lock = threading.RLock()


def register(record: R) -> R:
    """Add a device, a network or a solver, for this process and for the worker processes that it starts.

    A package does the same with an entry point in the group "dispatchmodels". Registering a name again replaces the
    earlier record, so a notebook's cell can be run twice.

    Parameters
    ----------
    record
        A `Device`, a `Solver`, or a subclass of `Network`.

    Returns
    -------
    Device, Solver or type
        What was given, so that `@dm.register` can decorate a network's class.

    Raises
    ------
    PartError
        If the record is not valid, or if a built-in or installed one has its name.
    """
    checked = _checked(record)
    with _lock:
        _load_entry_points()
        if not _is_installed(checked):
            registered[_key(checked)] = checked
    return record


def run_file(file: Path) -> None:
    """Run a Python file of the user's that calls `register`. It may import the modules beside it."""
    import runpy

    before, folder = dict(registered), str(file.resolve().parent)
    sys.path.insert(0, folder)
    try:
        runpy.run_path(str(file), run_name=f"_plugin_{file.stem}")  # no module stays, so workers get its code by value
    except Exception as error:
        cause = str(error) if isinstance(error, PartError) else f"{type(error).__name__}: {error}"
        raise PartError(f"The plug-in {file} cannot be loaded. {cause}") from error
    finally:
        sys.path.remove(folder)
    if all(before.get(key) is record for key, record in registered.items()):
        raise PartError(f"The plug-in {file} registers nothing. End it with dm.register(...).")


def records(kind: type[R]) -> list[R]:
    """Return the installed and the registered records of one class."""
    with _lock:
        _load_entry_points()
        found = [*(each.record for each in _installed.values()), *registered.values()]
    return [record for record in found if isinstance(record, kind)]


def package_of(record: Any) -> str | None:
    """Return the name of the installed package that a record comes from, if there is one."""
    return _installed[_key(record)].package if _key(record) in _installed else None


def version_of(record: Any) -> str | None:
    """Return the version of the installed package that a record comes from, if there is one."""
    return _installed[_key(record)].version if _key(record) in _installed else None


def missing_device(table: str, package: str = "") -> str:
    """Return the message that refuses a case because the plug-in for one of its tables is not installed."""
    origin = f"the package {package!r:.60}" if package else "a plug-in"
    return (
        f"the case has the table {table!r:.60} from {origin}, which is missing here; "
        "install that plug-in, or pass its Device to dm.register first"
    )


def with_functions(record: R) -> R:
    """Return a record that holds its functions and classes themselves, in place of their names."""
    references = [field.name for field in fields(record) if "Reference" in str(field.type)]  # type: ignore[arg-type]
    loaded = {name: load(getattr(record, name)) for name in references}
    return replace(record, **loaded)  # type: ignore[type-var]


def _key(record: Any) -> Key:
    """Return the kind and the name of a record, which together identify it."""
    return kind_of(record), record.name


def _checked(given: Any) -> Any:
    """Return the record of a Device, a Solver or a subclass of Network, or raise a PartError with all its faults."""
    record: Any = _entry_of(given) if inspect.isclass(given) else given
    if type(record) not in KINDS:
        raise PartError(f"A plug-in is a Device, a Solver or a subclass of Network, not {given!r:.80}.")
    if faults := list(faults_of(record)):
        raise PartError(f"The {kind_of(record)} {record.name!r} cannot be registered: {fault}." for fault in faults)
    return record


def _entry_of(network: Any) -> NetworkEntry | None:
    """Return the record of a subclass of Network, or None for any other class."""
    if not issubclass(network, load("dispatchmodels:Network")):
        return None
    check = partial(_check_network, network) if hasattr(network, "check") else None
    return NetworkEntry(name=network.name, network=network, check=check, reactive=network.reactive)


def _check_network(network: Any, audit: Any) -> None:
    """Run the `check` method of a plug-in's network class."""
    network().check(audit)


def _is_installed(record: Any) -> bool:
    """Return whether a package has installed this very record. Another record with its name is an error."""
    known = _installed.get(_key(record))
    if known is not None and not _same(known.record, record):
        raise PartError(f"The package {known.package} already has a {kind_of(record)} named {record.name!r}.")
    return known is not None


def _same(first: Any, second: Any) -> bool:
    """Return whether two records describe the same plug-in. Those of networks are compared by their class."""
    return first.network == second.network if isinstance(first, NetworkEntry) else first == second


def _load_entry_points() -> None:
    """Import each installed plug-in once. One that fails stays pending, so that every later call fails too."""
    global _pending, _loading
    if _pending is None:
        from importlib.metadata import entry_points  # slow to import

        _pending = sorted(entry_points(group=ENTRY_POINT_GROUP), key=lambda point: (point.name, point.value))
    if _loading or not _pending:  # a plug-in may use the package while it is being imported
        return
    _loading = True
    try:
        for point in [point for point in _pending if not _is_being_imported(point.module)]:
            _load(point)
            _pending.remove(point)
    finally:
        _loading = False


def _is_being_imported(module: str) -> bool:
    """Return whether a module is in the middle of being imported, so that its record may not exist yet."""
    return getattr(getattr(sys.modules.get(module), "__spec__", None), "_initializing", False)


def _load(point: EntryPoint) -> None:
    """Import the plug-in of one entry point and install its record, or raise a PartError that names its package."""
    package = point.dist.name if point.dist else point.module
    try:
        record = _checked(point.load())
        earlier = registered.get(_key(record))
        if earlier is not None and not _same(earlier, record):
            raise PartError(f"Another {kind_of(record)} named {record.name!r} is already registered.")
        if not _is_installed(record):
            registered.pop(_key(record), None)
            _installed[_key(record)] = _Installed(record, package, point.dist.version if point.dist else "")
    except Exception as error:
        cause = str(error) if isinstance(error, PartError) else f"{type(error).__name__}: {error}"
        raise PartError(
            f"The plug-in {point.name} ({point.value}) of the package {package} cannot be loaded. "
            f"Mend or uninstall that package. {cause}"
        ) from error
