"""Small PSS/E RAW files for the tests, written in the layout of any version from 32 to 35."""

from functools import cache

SECTIONS = ["system", "bus", "load", "fixed_shunt", "generator", "branch", "switch", "transformer", "area", "dc", "vsc"]
SECTIONS += ["correction", "multi_terminal", "multi_section", "zone", "transfer", "owner", "facts", "switched_shunt"]
BUSES = ["1,'NORTH',230,3,1,1,1,1.02,10", "2,'SOUTH',110,1,2,1,1,0.98,5", "3,'TERTIARY',20,1,2,1,1,1,4"]
COSTS = "bus,id,c1 (EUR/MWh),c2,p_min\n1,1,20,0.01,0\n2,G2,30,,\n"


def raw(version, **records):
    """Return a file with these records by section. The lines that end the sections have no comments."""
    records = {"bus": BUSES, "generator": [generator(version)], "load": ["2,'1',1,1,1,50,10"]} | records
    sections = [name for name in SECTIONS if version >= 34 or name not in ("system", "switch")]
    lines = [line for name in sections for line in (*records.get(name, ()), "0")]
    return "\n".join([f"0, 100.0, {version}, 0, 0, 50.0 / a test", "A title, with 'quotes", "", *lines, "Q", ""])


def generator(version, bus=1, name="1", p=0, regulated=0, on=1, wind="0,1"):
    node, base_load = ("0,", "0,") if version >= 35 else ("", "")
    start = f"{bus},'{name}',{p},5,300,-200,1.02,{regulated},{node}"
    return f"{start}100,0,1,0,0,1,{on},100,400,10,{base_load}1,1,0,1,0,1,0,1,{wind}"


def ratings(version):
    return "100,110,120" + ",0" * 9 * (version >= 34)


def line(version, ends="1,2", circuit="1", z="0.01,0.1,0.04", shunts="0,0,0,0", on=1):
    name = "'A LINE'," if version >= 34 else ""
    return f"{ends},'{circuit}',{z},{name}{ratings(version)},{shunts},{on}"


def winding(version, ratio=1, nominal=0, angle=0, mode=0, limits="1.1,0.9", positions=33, table=0):
    node = "0," if version >= 35 else ""
    return f"{ratio},{nominal},{angle},{ratings(version)},{mode},0,{node}{limits},1.05,0.95,{positions},{table},0,0"


def transformer(buses, impedances, *windings, codes="1,1,1", magnetising="0,0", status=1):
    return "\n".join([f"{buses},'1',{codes},{magnetising},2,'A NAME',{status}", impedances, *windings])


def switched_shunt(version, bus=2, held=10, blocks=((2, -10), (3, 10))):
    if version >= 35:
        return f"{bus},'1',1,0,1,1.05,0.95,0,0,100,'',{held}," + ",".join(f"1,{n},{b}" for n, b in blocks)
    return f"{bus},1,0,1,1.05,0.95,0,100,'',{held}," + ",".join(f"{n},{b}" for n, b in blocks)


DC_LINE = "'POLE 1',1,10,100,500\n1,2,25,5,0,8,230,0.85,1\n2,2,25,15,0,8,110,1.85,1"
VSC_LINE = "'CABLE',1,5\n1,1,1,200,1.02,100,1,0,80,0,1,30,-30\n2,2,2,40,0.8,100,1,0,90,0,1,30,-30"


@cache
def everything(version):
    tap = winding(version, 1.05, mode=1, table=1)
    return raw(
        version,
        load=["2,'1',1,1,1,250,10", "3,'1',1,1,1,5,1,2,1,3,-1"],
        fixed_shunt=["2,'1',1,0.5,8"],
        generator=[generator(version), generator(version, 2, "G2", 20)],
        branch=[line(version)],
        switch=["1,2,'S',0.0001" + ",0" * 13],
        transformer=[
            transformer("1,2,0", "0.002,0.1,200", tap, "0.98,0", codes="3,2,1"),
            transformer("1,2,3", "0,0.1,100,0,0.2,100,0,0.25,100", *[winding(version)] * 3, magnetising="0.001,-0.01"),
        ],
        area=["1,0,0,10,'ONE'"],
        dc=[DC_LINE],
        vsc=[VSC_LINE],
        correction=["1,0.9,0.8,0,1.1,1.2,0,0,0,0" if version >= 34 else "1,0.9,0.8,1.1,1.2"],
        switched_shunt=[switched_shunt(version)],
    )
