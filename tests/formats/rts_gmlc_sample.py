"""A three-bus system of our own in RTS-GMLC's layout, with two days of series."""

import math

_SERIES = "../timeseries_data_files"
GEN = """\
GEN UID,Bus ID,Unit Type,Category,Fuel,PMax MW,PMin MW,QMax MVAR,QMin MVAR,Min Down Time Hr,Min Up Time Hr,\
Ramp Rate MW/Min,Start Time Cold Hr,Start Time Warm Hr,Start Time Hot Hr,Start Heat Cold MBTU,Start Heat Warm MBTU,\
Start Heat Hot MBTU,Non Fuel Start Cost $,Non Fuel Shutdown Cost $,FOR,MTTR Hr,Fuel Price $/MMBTU,Output_pct_0,\
Output_pct_1,Output_pct_2,Output_pct_3,HR_avg_0,HR_incr_1,HR_incr_2,HR_incr_3,VOM,Emissions CO2 Lbs/MMBTU,\
Pump Load MW,Storage Roundtrip Efficiency
11_STEAM_1,11,STEAM,Coal,Coal,200,80,90,-60,3,6,2,12,6,2,900,600,300,50,25,0.04,40,2,0.4,0.7,1,NA,\
12000,8000,9000,NA,1.5,200,0,0
21_CT_1,21,CT,Gas CT,NG,120,20,60,-40,1,1,8,1,0,0,40,40,40,0,0,0.1,20,4,0.17,0.5,1,NA,14000,9000,11000,NA,0,120,0,0
12_WIND_1,12,WIND,Wind,Wind,90,0,0,0,0,0,90,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,0,NA,0,0,0,0
21_HYDRO_1,21,HYDRO,Hydro,Hydro,30,0,10,-10,0,0,30,0,0,0,0,0,0,0,0,0.01,20,0,1,0,0,NA,3412,0,0,NA,0,0,0,0
12_STORAGE_1,12,STORAGE,Storage,Storage,10,0,0,0,0,0,10,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,0,NA,0,0,10,81
21_CSP_1,21,CSP,CSP,Solar,20,3,0,0,1,1,2,0,0,0,0,0,0,0,0,0,0,0,0,0,0,NA,0,0,0,NA,1.1,0,0,0
"""
TABLES = {
    "gen.csv": GEN,
    "bus.csv": """\
Bus ID,Bus Name,BaseKV,Bus Type,MW Load,MVAR Load,MVAR Shunt B,Area
11,Alder,230.0,Ref,30.0,6.0,0.0,1
12,Birch,230.0,PQ,90.0,27.0,5.0,1
21,Cedar,138.0,PV,60.0,12.0,0.0,2
""",
    "branch.csv": """\
UID,From Bus,To Bus,R,X,B,Cont Rating,LTE Rating,STE Rating,Tr Ratio
A1,11,12,0.004,0.04,0.02,250,280,300,0
AB1,12,21,0.002,0.08,0,120,130,140,1.02
""",
    "dc_branch.csv": "UID,From Bus,To Bus,Control Mode,MW Load\nDC1,11,21,Power,15\n",
    "storage.csv": """\
GEN UID,Storage,Max Volume GWh,Initial Volume GWh,position
12_STORAGE_1,12_HEAD,0.04,0.01,head
12_STORAGE_1,12_TAIL,0.09,0.03,tail
21_CSP_1,21_CSP_HEAD,0.1,0,head
21_HYDRO_1,21_RESERVOIR,1,0.5,head
""",
    "reserves.csv": """\
Reserve Product,Timeframe (sec),Requirement (MW),Eligible Regions,Eligible Device SubCategories,Direction
Spin_Up_R1,600,8,1,"(Gas CT,Coal,Wind,CSP)",Up
Flex_Down,1200,5,"(1,2)","(Gas CT,Coal,Wind,CSP)",Down
""",
    "simulation_objects.csv": """\
Simulation_Parameters,Description,DAY_AHEAD,REAL_TIME
Period_Resolution,seconds,3600,1800
Reserve_Products,scheduled,"(Flex_Down, Spin_Up)",(Spin_Up)
""",
    "timeseries_pointers.csv": f"""\
Simulation,Category,Object,Parameter,Scaling Factor,Data File
DAY_AHEAD,Generator,12_WIND_1,PMax MW,90,{_SERIES}/WIND/DAY_AHEAD_wind.csv
DAY_AHEAD,Generator,21_HYDRO_1,PMax MW,30,{_SERIES}/HYDRO/DAY_AHEAD_hydro.csv
DAY_AHEAD,Generator,21_HYDRO_1,PMin MW,30,{_SERIES}/HYDRO/DAY_AHEAD_hydro.csv
DAY_AHEAD,Generator,21_CSP_HEAD,Natural_Inflow,20,{_SERIES}/CSP/DAY_AHEAD_inflow.csv
DAY_AHEAD,Reserve,Flex_Down,Requirement,1,{_SERIES}/Reserves/DAY_AHEAD_Flex_Down.csv
DAY_AHEAD,Area,1,MW Load,120,{_SERIES}/Load/DAY_AHEAD_Load.csv
DAY_AHEAD,Area,2,MW Load,60,{_SERIES}/Load/DAY_AHEAD_Load.csv
REAL_TIME,Generator,12_WIND_1,PMax MW,90,{_SERIES}/WIND/REAL_TIME_wind.csv
REAL_TIME,Area,1,MW Load,120,{_SERIES}/Load/REAL_TIME_load.csv
REAL_TIME,Area,2,MW Load,60,{_SERIES}/Load/REAL_TIME_load.csv
""",
}


def _by_period(days, per_day, columns):
    """Each column is a function of the hours since the first midnight."""
    lines = [",".join(["Year,Month,Day,Period", *columns])]
    for day in range(days):
        for period in range(per_day):
            values = [f"{function(24 * (day + period / per_day)):.6g}" for function in columns.values()]
            lines.append(",".join([f"2024,2,{28 + day},{period + 1}", *values]))
    return "\n".join(lines) + "\n"


def files(days=2, per_day=24):
    """The text of each file, by its path from RTS_Data. The days are 28 and 29 February 2024."""

    def daytime(hour):
        return round(max(0, -math.cos(hour * math.pi / 12)), 2)

    by_day = [
        f"2024,2,{28 + day}," + ",".join(str(3 + day + hour % 2) for hour in range(per_day)) for day in range(days)
    ]
    series = {
        "WIND/DAY_AHEAD_wind.csv": _by_period(days, per_day, {"12_WIND_1": lambda hour: 10.5 + hour}),
        "WIND/REAL_TIME_wind.csv": _by_period(days, 2 * per_day, {"12_WIND_1": lambda hour: 8 + hour}),
        "Hydro/DAY_AHEAD_hydro.csv": _by_period(days, per_day, {"21_HYDRO_1": lambda hour: 5 + 10 * daytime(hour)}),
        "CSP/DAY_AHEAD_inflow.csv": _by_period(days, per_day, {"21_CSP_1": lambda hour: 15 * daytime(hour)}),
        "Load/DAY_AHEAD_Load.csv": _by_period(
            days, per_day, {"1": lambda hour: 120 + 80 * daytime(hour), "2": lambda hour: 50 + 60 * daytime(hour)}
        ),
        "Reserves/DAY_AHEAD_Flex_Down.csv": "\n".join(
            ["Year,Month,Day," + ",".join(map(str, range(1, per_day + 1))), *by_day]
        ),
    }
    seconds = f"{86400 // per_day},{43200 // per_day}"
    tables = {f"SourceData/{name}": text.replace("3600,1800", seconds) for name, text in TABLES.items()}
    return tables | {f"timeseries_data_files/{name}": text for name, text in series.items()}


def write(folder, *edits, days=2, per_day=24):
    """Write the folder RTS_Data in `folder`. Each edit is (part of a file's name, old text, new text)."""
    for name, text in files(days, per_day).items():
        for _, old, new in (edit for edit in edits if edit[0] in name):
            assert old in text
            text = text.replace(old, new)
        path = folder / "RTS_Data" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    return folder / "RTS_Data"
