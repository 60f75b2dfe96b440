"""Records from `register` and from entry points, and what is refused."""

import subprocess
import sys

import pytest

import dispatchmodels as dm
from tests.processes import ENVIRONMENT
from tests.small import one_bus, table


def nothing(m, case):
    pass


def device(name="boilers", **fields):
    return dm.Device(**{"name": name, "equations": nothing, **fields})


def package(folder, name, source, **entry_points):
    """Write a package of one module, in the layout in which installers leave it."""
    (folder / f"{name}.py").write_text(f"import dispatchmodels as dm\n{source}\n")
    (info := folder / f"{name}-1.2.dist-info").mkdir()
    (info / "METADATA").write_text(f"Metadata-Version: 2.1\nName: {name}\nVersion: 1.2\n")
    lines = [f"{key} = {name}:{value}\n" for key, value in entry_points.items()]
    (info / "entry_points.txt").write_text("[dispatchmodels]\n" + "".join(lines))
    return folder


@pytest.mark.parametrize(
    ("record", "words"),
    [
        (nothing, "A plug-in is a Device, a Solver or a subclass of Network"),
        (device("storage"), "already means something else"),
        (device("objective"), "already means something else"),
        (device("Heat pumps"), "lower-case"),
        (device(equations=None), "no equations"),
        (device(results="p"), "results must be a list"),
        (device(consumes="p"), "not among its results"),
        (device(colour="red;"), "colour"),
        (device(columns=[dm.Column("bus", "")]), "bus is there twice"),
        (device(columns=[dm.Column("size", "", domain="big")]), "size has the domain 'big'"),
        (device(columns=[dm.Column("fuel", "", choices=("gas",))]), 'needs type="text"'),
        (device(ordered=[("p_min", "p_max")]), "pairs of its numeric columns"),
        (type("Nameless", (dm.Network,), {}), "a name of its own"),
        (type("Another", (dm.Network,), {"name": "dc"}), "built-in network"),
    ],
)
def test_a_wrong_record_is_refused(record, words):
    with pytest.raises(dm.PartError, match=words):
        dm.register(record)


def test_registering_a_name_again_replaces_the_record():
    for size in (1, 2):
        dm.register(device(columns=[dm.Column("size", "", default=size)]))
        case = dm.example("case9").replace(boilers=table(one={"bus": "1"}))
        assert case.boilers.loc["one", "size"] == size


def test_an_installed_name_cannot_be_taken(heat_pumps):
    from dispatchmodels_heat_pumps import HEAT_PUMPS

    dm.register(HEAT_PUMPS)
    with pytest.raises(dm.PartError, match="The package dispatchmodels-heat-pumps already has a device"):
        dm.register(device("heat_pumps"))


def test_a_broken_package_is_named_every_time(tmp_path, add_packages):
    add_packages(package(tmp_path, "broken_boilers", "import absent_library", boilers="BOILERS"))
    for _ in range(2):
        with pytest.raises(dm.PartError, match="package broken_boilers cannot be loaded.*absent_library"):
            one_bus(1, unit={"p_max": 1})


def test_a_package_may_bring_a_solver(tmp_path, add_packages):
    source = "def solve(problem):\n    return problem.outcome('failed', message='I was called')\n"
    add_packages(package(tmp_path, "own_solver", source + "MINE = dm.Solver(name='mine', solve=solve)", mine="MINE"))
    with pytest.raises(dm.SolverError, match="mine: I was called"):
        dm.solve(dm.example("case9"), "dc", "mine")


def test_reading_a_case_does_not_import_the_plug_in_s_equations_or_pyomo(example_package):
    script = (
        f"import sys; sys.path.append({str(example_package)!r}); import dispatchmodels as dm;"
        "dm.example('case9').heat_pumps; print(*(name for name in sys.modules if 'heat' in name or name == 'pyomo'))"
    )
    printed = subprocess.run([sys.executable, "-c", script], env=ENVIRONMENT, capture_output=True, text=True)
    assert printed.stdout.split() == ["dispatchmodels_heat_pumps"], printed.stderr
