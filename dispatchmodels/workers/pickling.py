"""Pickle work for a process that may have neither the user's script nor the user's modules."""

from __future__ import annotations

import functools
import io
import marshal
import pickle
import site
import sys
import sysconfig
import threading
from collections.abc import Callable
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import cloudpickle

from dispatchmodels.errors import CaseError
from dispatchmodels.registry import plugins

CACHED_FUNCTION: Any = type(functools.cache(len))
_registry_lock = threading.Lock()  # cloudpickle's list of modules to send by value is global


def is_library(module: ModuleType | None) -> bool:
    """Return whether a module is installed or compiled, and not the user's own script, notebook or source file."""
    if module is None or module.__name__ == "__main__":
        return False
    file = vars(module).get("__file__")
    return not isinstance(file, str) or not file.endswith(".py") or _is_installed(file)


@functools.cache
def _is_installed(file: str) -> bool:
    """Return whether a source file belongs to Python, to an installed package or to this package."""
    path = Path(file).resolve()
    return bool({"site-packages", "dist-packages"} & set(path.parts)) or any(
        map(path.is_relative_to, _library_folders())
    )


@functools.cache
def _library_folders() -> list[Path]:
    """Return the folders of the standard library, of installed packages and of this package."""
    folders = [*map(sysconfig.get_path, ("stdlib", "purelib", "platlib")), site.getusersitepackages()]
    package = Path(__file__).parents[1]
    return [Path(folder).resolve() for folder in (*folders, str(package))]


class _Pickler(cloudpickle.Pickler):
    """A pickler that sends the functions and classes of the user's own modules by value, and not by name."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.registered: list[ModuleType] = []

    def reducer_override(self, obj: Any) -> Any:
        if isinstance(obj, CodeType):  # cloudpickle drops the file's name, which a traceback needs
            return marshal.loads, (marshal.dumps(obj),)
        if isinstance(obj, ModuleType):
            self._send_by_value(obj)
        elif isinstance(obj, FunctionType | type | CACHED_FUNCTION):
            module = sys.modules.get(obj.__module__)
            self._send_by_value(module)
            if isinstance(obj, CACHED_FUNCTION) and not is_library(module):
                return _with_cache, (obj.__wrapped__, obj.cache_parameters())
        return super().reducer_override(obj)

    def _send_by_value(self, module: Any) -> None:
        """Tell cloudpickle to send a module's code by value, if the module is the user's own."""
        importable = module is not None and sys.modules.get(module.__name__) is module
        if importable and not is_library(module) and module.__name__ not in cloudpickle.list_registry_pickle_by_value():
            cloudpickle.register_pickle_by_value(module)
            self.registered.append(module)


def _with_cache(function: Any, parameters: dict[str, Any]) -> Any:
    """Return a function wrapped in a new, empty `lru_cache`, since a cache cannot be pickled."""
    return functools.lru_cache(**parameters)(function)


def serialise_setup(setup: Callable[[], Any]) -> bytes:
    """Pickle a worker's setup with the registered plug-ins. The worker finds the installed ones by itself."""
    records = [plugins.with_functions(record) for record in plugins.registered.values()]
    return serialise(functools.partial(_register_and_set_up, records, serialise(setup)))


def _register_and_set_up(records: list[Any], setup: bytes) -> Any:
    """Register the parent's plug-ins in a worker process, and then run the pickled setup function."""
    for record in records:  # before unpickling, since the setup may hold a case with their tables
        plugins.register(record)
    return pickle.loads(setup)()


def serialise(work: Any) -> bytes:
    """Return bytes for `pickle.loads`. Lambdas, closures and the user's own modules are pickled by value."""
    file = io.BytesIO()
    pickler = _Pickler(file)
    with _registry_lock:
        try:
            pickler.dump(work)
            return file.getvalue()
        except Exception:
            pass  # a module holds something like a lock: refer to it by name, for the worker to import
        finally:
            for module in pickler.registered:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return cloudpickle.dumps(work)
        except Exception as error:
            raise CaseError(
                f"a function refers to something that cannot be sent to a worker process ({error}); "
                "open files, locks and connections inside the function"
            ) from error
