"""Import SciPy and Pyomo without the parts of SciPy that a dispatch does not use.

Once both are imported, Pyomo imports `scipy.stats` and its relatives, which is a quarter of the time that a command or
a worker takes to start. Empty modules stand in for them at that moment. SciPy still loads each when it is first used.
"""

import sys
from importlib import import_module
from types import ModuleType

_UNUSED = ("scipy.integrate", "scipy.spatial", "scipy.stats")


def _import_scipy_and_pyomo() -> None:
    stand_ins = {name: ModuleType(name) for name in _UNUSED if name not in sys.modules}
    sys.modules.update(stand_ins)
    try:
        import_module("scipy")
        import_module("pyomo.common.dependencies")
    finally:
        for name in stand_ins:
            del sys.modules[name]


_import_scipy_and_pyomo()
