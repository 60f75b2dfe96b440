"""PSS/E RAW files. Transformers are held against the circuit that PSS/E's manual gives, worked out here."""

import cmath
import math
import sys
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import dispatchmodels as dm
from dispatchmodels import cli
from dispatchmodels.case.columns import unread_columns
from dispatchmodels.formats.limits import MAX_RAW_BYTES
from dispatchmodels.grid.admittance import bus_admittance
from tests.formats import raw_files
from tests.formats.raw_files import BUSES, COSTS, everything, generator, line, raw, transformer, winding

each_version = pytest.mark.parametrize("version", [32, 33, 34, 35])
KV = (230, 110, 20)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("raw")

    def run(text, warns="", costs=None):
        (folder / "grid.raw").write_text(text, "utf-8")
        if isinstance(costs, str):
            (folder / "costs.csv").write_text(costs, "utf-8")
            costs = folder / "costs.csv"
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            case = dm.read_case(folder / "grid.raw", costs=costs)
        said = "\n".join(str(warning.message) for warning in caught)
        assert warns in said
        assert ("has no costs" in said) == (costs is None)
        return case

    return run


@each_version
def test_every_version_gives_the_same_case(read, version):
    case, newest = read(everything(version)), read(everything(35))
    without_switch = newest.replace(branches=newest.branches.drop("switch1-2-S"))
    assert case == (newest if version >= 34 else without_switch)
    assert dm.power_flow(case, q_limits=True).buses.vm.min().min() > 0.9


def test_buses_units_and_lines(read):
    branches = [line(33, shunts="0.01,0.02,0,-0.03"), line(33, "1,-2", "B", on=0)]
    case = read(raw(33, branch=branches, fixed_shunt=["2,'1',1,0.5,8", "2,'2',0,0,99"]), warns="'shunt2-2'")
    columns = ["kind", "base_kv", "area", "vm_start", "va_start", "label", "g_shunt", "b_shunt"]
    assert case.buses.loc["1", columns].tolist() == pytest.approx(["slack", 230, "1", 1.02, 10, "NORTH", 1, 2])
    assert case.buses.loc["2", columns[-2:]].tolist() == pytest.approx([0.5, 5])
    columns = ["p_min", "p_max", "q_min", "q_max", "v_set"]
    assert case.generators.loc["gen1-1", columns].tolist() == [10, 400, -200, 300, 1.02]
    columns = ["to_bus", "r", "x", "b", "rating", "emergency_rating", "in_service"]
    assert case.branches.loc["line1-2-B", columns].tolist() == ["2", 0.01, 0.1, 0.04, 100, 120, False]


def test_fields_that_are_left_out_take_the_defaults_of_psse(read):
    text = raw(34, generator=["1"], load=["2,,,,,50"], branch=["1 2 '1' 0 0.1 0 \"IT'S / A, NAME\" 75 / a comment"])
    case = read(text.replace("\n", "\r\n"), warns="consume power: 'gen1-1'. Give them a p_min")
    assert case.generators.loc["gen1-1", ["p_max", "q_min", "in_service"]].tolist() == [9999, -9999, True]
    assert (case.loads.loc["load2-1", "p"], case.branches.loc["line1-2-1", "rating"]) == (50, 75)


def test_comments_tell_which_sections_a_program_left_out(read):
    lines = ["0,100,35", "", "", *BUSES, "0 / END OF BUS DATA, BEGIN GENERATOR DATA", "@! I, ID", generator(35)]
    case = read("\n".join([*lines, "0 / BEGIN SWITCHED SHUNT DATA", raw_files.switched_shunt(35), "0", "Q"]))
    assert (case.names("generators"), case.buses.loc["2", "b_shunt"]) == (["gen1-1"], 10)


def in_units(ratios, impedances, magnetising, codes, version):
    """Write a transformer, given in p.u. of the buses and the system, in the units that CW, CZ and CM name."""
    (cw, cz, cm), nominal, bases = codes, (220, 115, 21), (250, 80, 40)
    windings = []
    for ratio, kv, rated in zip(ratios, KV, nominal, strict=False):
        size = abs(ratio) * {1: 1, 2: kv, 3: kv / rated}[cw]
        windings.append(winding(version, size, rated, math.degrees(cmath.phase(ratio))))
    pairs = []
    for z, base in zip(impedances, bases, strict=False):
        own = z * base / 100
        pairs += [*{1: (z.real, z.imag), 2: (own.real, own.imag), 3: (own.real * base * 1e6, abs(own))}[cz], base]
    rated = magnetising * (nominal[0] / KV[0]) ** 2
    loss, current = (
        (magnetising.real, magnetising.imag) if cm == 1 else (rated.real * 100e6, abs(rated) * 100 / bases[0])
    )
    buses, impedance = "1,2,3" if len(ratios) == 3 else "1,2,0", ",".join(map(str, pairs))
    return transformer(buses, impedance, *windings, codes=f"{cw},{cz},{cm}", magnetising=f"{loss},{current}")


def admittance_of_star(ratios, legs, magnetising):
    """Return the bus admittances of ideal transformers whose inner sides meet in one point through `legs`."""
    y = 1 / np.array(legs)
    inner = np.diag(y) - np.outer(y, y) / y.sum()
    outer = inner / np.outer(np.conj(ratios), ratios)
    outer[0, 0] += magnetising
    return outer


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    st.integers(32, 35),
    st.tuples(st.integers(1, 3), st.integers(1, 3), st.integers(1, 2)),
    st.lists(st.floats(0.9, 1.1), min_size=2, max_size=3),
    st.floats(-30, 30),
)
def test_transformers_in_every_convention_of_units(read, version, codes, sizes, angle):
    count, magnetising = len(sizes), 0.002 - 0.01j
    ratios = [cmath.rect(size, math.radians(angle * turn)) for size, turn in zip(sizes, (1, 0, -0.5), strict=False)]
    legs = [0.002 + 0.08j, 0.001 - 0.01j, 0.004 + 0.15j][:count]
    between = [legs[0] + legs[1]] if count == 2 else [legs[at] + legs[(at + 1) % 3] for at in range(3)]
    case = read(raw(version, transformer=[in_units(ratios, between, magnetising, codes, version)]))
    y = bus_admittance(case).toarray()
    if count == 3:  # no current enters the star bus
        y = y[:3, :3] - np.outer(y[:3, 3], y[3, :3]) / y[3, 3]
    assert y[:count, :count] == pytest.approx(admittance_of_star(ratios, legs, magnetising), rel=1e-9)


@pytest.mark.parametrize(("status", "on"), [(0, [0, 0, 0]), (2, [1, 0, 1]), (3, [1, 1, 0]), (4, [0, 1, 1])])
def test_one_winding_may_be_out_of_service(read, status, on):
    record = transformer("1,2,3", "0,0.1,100,0,0.2,100,0,0.25,100", *[winding(33)] * 3, status=status)
    case = read(raw(33, transformer=[record]))
    assert case.branches["in_service"].tolist() == on
    assert ("star1-2-3-1" in case.active.names("buses")) == any(on)


@each_version
def test_controls_are_listed_out_of_service_and_shunts_are_held(read, version):
    tap = transformer(
        "1,2,0", "0,0.1", winding(version, 230, mode=-1, limits="253,207", positions=21), "88", codes="2,1,1"
    )
    shifter = transformer("2,3,0", "0,0.1", winding(version, angle=5, mode=3, limits="30,-20"), "1")
    fixed = transformer("1,3,0", "0,0.1", winding(version), "1")
    case = read(raw(version, transformer=[tap, shifter, fixed], switched_shunt=[raw_files.switched_shunt(version)]))
    controls = case.table("controls")[["branch", "kind", "min", "max", "step", "in_service"]].fillna(0)
    assert controls.loc["tap1-2-1"].tolist() == pytest.approx(["transformer1-2-1", "tap", 1.125, 1.375, 0.0125, False])
    assert controls.drop("tap1-2-1").to_numpy().tolist() == [["transformer2-3-1", "shift", -20, 30, 0, False]]
    assert case.buses.loc["2", "b_shunt"] == 10
    assert case.table("shunts").loc["shunt2-1", ["b_min", "b_max", "b_step", "in_service"]].tolist() == [
        -30,
        20,
        10,
        False,
    ]


@each_version
def test_an_impedance_is_corrected_for_its_tap(read, version):
    branch = read(everything(version), warns="corrected for their stored tap").branches.loc["transformer1-2-1"]
    assert branch["x"] == pytest.approx(0.05 * 1.1 * 0.98**2)


def test_a_winding_of_version_34_may_have_the_layout_of_version_35(read):
    usual, other = (
        read(raw(34, transformer=[transformer("1,2,0", "0,0.1", winding(v, mode=1), "1")])) for v in (34, 35)
    )
    assert (other, other.table("controls")["max"].tolist()) == (usual, [1.1])


def test_loads_that_depend_on_voltage_are_taken_at_the_stored_voltage(read):
    case = read(raw(35, load=["2,'1',1,1,1,50,10,20,5,10,-4,1,1,0,3,1,1"]), warns="at the stored voltage")
    assert case.loads.loc["load2-1", ["p", "q"]].tolist() == pytest.approx([76.204, 17.7416])


@each_version
def test_remote_regulation_and_wind_machines(read, version):
    units = [generator(version), generator(version, 2, regulated=3), generator(version, 3, p=40, wind="2,0.8")]
    case = read(raw(version, generator=units), warns="regulate another bus")
    assert case.generators["v_set"].tolist() == [1.02, 0.98, 1.02]
    assert case.generators.loc["gen3-1", ["q_min", "q_max"]].tolist() == pytest.approx([-30, 30])


def test_a_dc_line_carries_its_schedule_and_draws_reactive_power(read):
    case = read(raw(33, bus=BUSES[:2], branch=[line(33)], dc=[raw_files.DC_LINE]), warns="'dc-POLE 1'")
    # 0.2 kA through 10 ohm lose 0.4 MW. With no delay the inverter would give 2 × 1.35 × 110 × 1.85 × 0.98 kV.
    drawn = 99.6 * math.tan(math.acos(500 / 538.65))
    plain = case.replace(links=None, loads=pd.DataFrame({"name": ["net"], "bus": "2", "p": 50 - 99.6, "q": 10 + drawn}))
    ours, theirs = (dm.power_flow(each, q_limits=True).buses for each in (case, plain))
    assert ours.vm.to_numpy() == pytest.approx(theirs.vm.to_numpy(), abs=1e-5)
    assert ours.va.to_numpy() == pytest.approx(theirs.va.to_numpy(), abs=1e-3)


def test_a_voltage_source_line(read):
    link = read(raw(33, vsc=[raw_files.VSC_LINE])).links.loc["vsc-CABLE"]
    # At 0.2 kA each converter loses 0.1 + 0.2 MW, and the cable 0.2 MW.
    columns = ["from_bus", "p_set", "p_min", "p_max", "q_from_max", "v_from_set", "q_to_min", "q_to_max"]
    assert link[columns].tolist() == pytest.approx(["1", 40.8, -80, 80, 30, 1.02, 30, 30])
    assert link["p_set"] * (1 - link["loss1"]) - link["loss0"] == pytest.approx(40)


@pytest.mark.parametrize(
    ("records", "warns"),
    [
        ({"facts": ["'SVC',2,0,1"]}, "line 24: FACTS devices are not modelled"),
        ({"multi_terminal": ["'MT',3,3,2,1"]}, "multi-terminal DC lines are not modelled"),
        ({"area": ["1,0,50"], "owner": ["1,'US'"]}, "interchange targets of areas; owners"),
        ({"branch": [line(33, z="0,0,0")]}, "have no impedance"),
        ({"transformer": [transformer("1,2,0", "0,0.1", "0,0", "1")]}, "WINDV1 is 0"),
        ({"branch": [line(33)] * 2}, "'line1-2-1-2'"),
        ({"transformer": [transformer("1,2,0", "0,0.1", winding(33, table=4), "1")]}, "table that the file lacks"),
    ],
)
def test_what_is_changed_or_left_out_is_said(read, records, warns):
    read(raw(33, **records), warns)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (raw(30), "line 1: this is PSS/E version 30, and versions 32 to 35 are read"),
        (raw(36), "version 36"),
        ("0, 100.0 / PSS/E-29.0 MON\n\n\n1,'A',230,3\n", r"no version \(its comment says 29\)"),
        (raw(33).replace("0, 100.0", "1, 100.0"), "changes to another case"),
        ("name,p\n", "not a PSS/E RAW file"),
        ("", "it is empty"),
        (raw(33, branch=[line(33)]).partition("0.04")[0], "cut short: it ends within the branch data"),
        (raw(33, transformer=["1,2,0", "0,0.1"]), "line 14: this transformer record is cut short"),
        (raw(33, branch=[line(33, z="0.01,O.1,0")]), 'line 13: field 5 "O.1" is not a finite number'),
        (raw(33, load=["9,'1',1,1,1,5"]), "line 8: .*bus 9"),
        (raw(34, branch=[line(33)]), "is the version right"),
        (raw(33, transformer=[transformer("1,2,0", "0,0.1", "1", "1", codes="1,4,1")]), "line 14: .*CZ=4"),
        (
            raw(33, bus=["1,'A',0,3", "2"], transformer=[transformer("1,2,0", "0,1", "1", "1", codes="2,1,1")]),
            "base kV",
        ),
    ],
    ids=lambda value: value[:12],
)
def test_refusals(read, text, message):
    with pytest.raises(dm.CaseError, match=message):
        read(text)


def test_a_file_past_the_limit_and_a_missing_extra(read, tmp_path, monkeypatch):
    with (tmp_path / "huge.raw").open("wb") as file:
        file.truncate(MAX_RAW_BYTES + 1)
    with pytest.raises(dm.CaseError, match="limit of 200 MB"):
        dm.read_case(tmp_path / "huge.raw")
    monkeypatch.setitem(sys.modules, "powerio", None)
    with pytest.raises(dm.CaseError, match=r"dispatchmodels\[psse\]"):
        read(raw(33))


TWO_UNITS = raw(33, bus=BUSES[:2], generator=[generator(33), generator(33, 2, "G2")], branch=[line(33)])


@pytest.mark.parametrize(
    ("costs", "objective"),
    [
        (COSTS, 40 * 20 + 16 + 10 * 30),
        ("Bus;C1\n1,0;30,5\n2;20\n", 10 * 30.5 + 40 * 20),
        (pd.DataFrame({"c1": [20, 30], "p_max": [15, None], "fuel": "gas"}, ["gen1-1", "gen2-G2"]), 15 * 20 + 35 * 30),
        ("name,p,cost\ngen1-1,0,0\ngen1-1,20,200\ngen1-1,400,20000\ngen2-G2,0,0\ngen2-G2,400,12000\n", 200 + 30 * 30),
    ],
    ids=["bus and id", "bus", "frame", "curves"],
)
def test_a_table_of_costs(read, costs, objective):
    case = read(TWO_UNITS, costs=costs)
    assert dm.solve(case, network="dc").objective == pytest.approx(objective)
    assert (case.currency, case.generators.loc["gen2-G2", "p_min"]) == ("EUR" if costs is COSTS else "$", 10)


@pytest.mark.parametrize(
    ("costs", "message"),
    [
        ("name,c1\ngen1-2,5\n", "row 2: the case has no generator gen1-2; did you mean 'gen1-1'"),
        ("bus,c1\n7,5\n", "no generator at bus 7"),
        ("name,bus,c1\ngen1-1,2,5\n", "row 2: the generator gen1-1 is not at bus 2"),
        ("c1\n5\n", "name, such as 'gen1-1'; or bus and id"),
        ("name,marginal_cost\ngen1-1,5\n", "c1 is missing; is it 'marginal_cost'"),
        ("name,c1\ngen1-1,5\ngen1-1,6\n", "row 3: the generator gen1-1 already has a row"),
        ("name,c1\ngen1-1,5\ngen2-G2,cheap\n", "row 3, column c1: 'cheap' is not a number"),
    ],
)
def test_a_bad_table_of_costs(read, costs, message):
    with pytest.raises(dm.CaseError, match=message):
        read(TWO_UNITS, costs=costs)


def test_units_without_a_cost_are_named(read):
    read(TWO_UNITS, costs="name,c1\ngen1-1,5\n", warns="their output is free: 'gen2-G2'")


def test_placeholder_limits_are_named_unless_the_table_of_costs_replaces_them(tmp_path):
    units = ["1, '1', 50.0", "2, '1', 50.0"]
    (tmp_path / "grid.raw").write_text(raw(33, bus=BUSES[:2], generator=units, branch=[line(33)]))
    costs = pd.DataFrame({"bus": [1, 2], "c1": 5, "p_min": [0, None], "p_max": [None, 80]})
    with pytest.warns(dm.CaseWarning) as caught:
        case = dm.read_case(tmp_path / "grid.raw", costs=costs)
    low, high = (str(warning.message) for warning in caught)
    assert "minimum output (PB)" in low and "consume power: 'gen2-1'." in low
    assert "maximum output (PT)" in high and "no real limit: 'gen1-1'." in high
    assert "label" in case.buses and not unread_columns(case)
    with warnings.catch_warnings(action="error"):
        dm.read_case(tmp_path / "grid.raw", costs=costs.assign(p_min=0, p_max=80))


def test_costs_on_the_command_line_and_in_a_batch(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "grid.raw").write_text(TWO_UNITS)
    (tmp_path / "costs.csv").write_text(COSTS)
    assert cli.run("solve", "grid.raw", "--costs", "costs.csv", "--network", "dc", "--out", "run") == 0
    summary = dm.run_batch([{"costs": "costs.csv"}], "out", case="grid.raw", network="dc", workers=1)
    assert [dm.read_result("run").objective, *summary["objective"]] == pytest.approx([1116, 1116])


@pytest.mark.filterwarnings("error::dispatchmodels.CaseWarning")
@pytest.mark.parametrize("costs", [{"c0": [7], "c1": [0]}, {"p": [0, 100], "cost": [7, 7]}])
def test_a_table_of_costs_replaces_costs_that_vary_in_time(costs, tmp_path):
    case = dm.Case(
        generators=pd.DataFrame({"name": ["coal", "gas"], "p_max": 100}),
        loads=pd.DataFrame({"name": ["town"], "p": 150}),
        series={"generators.c1": pd.DataFrame({"coal": [0, 90], "gas": [10, 20]})},
    )
    dm.write_case(case, tmp_path / "case")
    priced = dm.read_case(tmp_path / "case", costs=pd.DataFrame(costs).assign(name="coal"))
    assert dm.solve(priced).objective == pytest.approx(2 * 7 + 50 * (10 + 20))


@pytest.mark.filterwarnings("error::dispatchmodels.CaseWarning")
def test_a_matpower_file_without_costs_is_not_called_free_if_a_table_gives_them(tmp_path):
    dm.write_case(dm.example("case9"), path := tmp_path / "grid.m")
    path.write_text(path.read_text() + "mpc.gencost = [];")
    case = dm.read_case(path, costs=pd.DataFrame({"name": ["gen1", "gen2", "gen3"], "c1": [10, 20, 30]}))
    assert case.generators.c1.tolist() == [10, 20, 30]
