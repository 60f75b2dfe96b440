"""Seeded mutation fuzzing of the parsers: every input must give a Case or a CaseError.

The tests run a short sample. For a long one: python -m tests.formats.fuzzing COUNT [FIRST_SEED [FORMAT ...]]
"""

import io
import json
import random
import re
import sys
import tempfile
import time
import traceback
import warnings
import zipfile
import zlib
from collections import Counter
from functools import cache
from pathlib import Path

import pandas as pd
import scipy.io
from openpyxl import load_workbook

import dispatchmodels as dm
from dispatchmodels.formats.folder import case_files
from dispatchmodels.formats.matpower.matlab import run
from tests.formats import old_workbooks, operator_files, raw_files, rts_gmlc_sample
from tests.formats.mat_7_3 import write_mat_7_3

FROZEN = Path(__file__).parents[1] / "frozen"
NUMBERS = ["0", "1", "-1", "2", "24", "60", "2400", "0.5", "1e-320", "1e18", "1e308", "-1e308", "1e999", "9" * 400]
NUMBERS += ["99999999", "4294967296", "nan", "inf", "-inf", "NaN", "Inf", "²", "٣", "007"]
MARKS = [*",;\t\n\r\"'#%()[]{}<>/\\-+.:=*&~@ \0\ufeff", ""]
CELLS = [
    *("name", "period", "time", "hour", "minute", "date", "year", "month", "end", "factor", "hours", "weight", "block"),
    *("Total", "Note: x", "yes", "MW", " (kW)", " (MWh)", " (%)", " (min)", " (EUR/MWh)", " (kW^9/GW^9)", "$", "€5"),
    *("1,234", "1.234,5", "sep=;\n", "0100", "25:61", "1 pm", "13.15 WIB", "2030-02", "Jan 2030", "0001-01", "9999-12"),
    *("2024-10-27 02:00", "01/02/03", "0001-01-01", "9999-12-31 24:00+99", "1677-09-22", "2262-04-10", "45292.5"),
]
MATLAB = [
    "mpc",
    "mpc.bus",
    ".gen",
    "end",
    "if ",
    "for k = 1:9\n",
    "else",
    "function ",
    "...",
    "%{\n",
    "[]",
    "{}",
    "'a'",
]
MATLAB += ["(:, 1)", "(end + 1, :)", "zeros(", "ones(9999)", "repmat(", "struct(", "size(", ".^", "return", "clear"]
XML = ['t="s"', 't="b"', 't="e"', 't="d"', 't="str"', ' s="1"', "<f>1</f>", "XFD1048576", "A0", "_xD800_", "_x0000_"]
XML += ['</sheetData><mergeCells><mergeCell ref="A1:C3"/></mergeCells><sheetData>']
NUMBER_FORMATS = ['0 "kW"', '0,,"MW"', "0%", '0"%"', "h:mm", "[h]:mm", "yyyy-mm-dd", "[$€-407]0", '"$"0', "@", '0 "x']

STATEMENTS = """
define_constants;
mpc.bus(:, [PD QD]) = mpc.bus(:, [PD QD]) / 1e3 * sqrt(4);
for k = 1:size(mpc.gen, 1)
    if mpc.gen(k, PMAX) > 260, mpc.gen(k, PMIN) = max(0, 5); else mpc.gen(k, 10) = 1; end
end
mpc.genfuel = {'coal'; 'gas'; 'oil'};
mpc.dcline = [4 9 1 10 9 0 0 1 1 0 20 -5 5 -5 5 1 0.01];
mpc.gencost(3, 1:8) = [1 0 0 2 0 0 300 900];
"""
PROFILES = [
    "Time;Demand (MW)\n30.01.2030 23:00;120,5\n30.01.2030 23:30;135\n31.01.2030 00:00;150\n",
    "hour,factor\n0100,0.8\n0200,0.9\n0300,1\n",
    "month,demand (MWh)\n2030-01,95200\n2030-02,71200\n2030-03,69600\n",
    "year,month,factor\n2030,11,1\n2030,12,1\n2031,1,1\n",
    "Load\n\ndate,hour,minute,load2,bus 3\n,,,MW,kW\n2030-01-01,23,30,5,600\n,24,0,7,800\nTotal,,,12,1400\n",
    "year\tmonth\tday\thour\tfactor (%)\n2030\t1\t1\t1\t80\n2030\t1\t1\t2\t90\n",
    "time,factor,hours,weight,block\n2030-03-31T01:00+01:00,1,1,2,a\n2030-03-31T03:00+02:00,1,1,2,a\n",
    "time_min,factor\n0,1\n15,1\n30,1\n",
    "time,factor\n20300113:0000,1\n20300113:0015,1\n",
    "0,62\n0,60\n0,75\n",
]
TIMES = ["DST", " (CEST)", "24:00", "02:00", "49", "50", "N/A", "n/e", "RTO", "2031-10-26", "Z", " - ", "PM", "2A"]
RAW = ["0 /", "\n0\n", "Q", "@!", "'a,b'", '"x"', ",,", "3", "4", "33", "35", "-2", "1E+300", "0 / BEGIN ZONE DATA\n"]
example = cache(dm.example)


def mutated(text, words, rng):
    """Replace, insert, repeat or drop a few tokens or lines, or cut the text short."""
    for _ in range(rng.choice([1, 1, 2, 3, 5])):
        by_line = rng.random() < 0.15
        parts = (text.splitlines(keepends=True) if by_line else re.findall(r"\w+|\W", text)) or [""]
        at, word = rng.randrange(len(parts)), rng.choice(rng.choice([NUMBERS, MARKS, words]))
        if not by_line and rng.random() < 0.4:
            at = rng.choice([position for position, part in enumerate(parts) if part.isdigit()] or [at])
            parts[at] = rng.choice(NUMBERS)
        elif rng.random() < 0.03:
            del parts[at:]
        else:
            parts[at] = rng.choice(
                [word, word, word + parts[at], "", rng.choice(parts), parts[at] * rng.choice([2, 99])]
            )
        text = "".join(parts)
    return text


def damaged(content, rng, start=0):
    content = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 4])):
        at = rng.randrange(start, len(content))
        content[at : at + rng.choice([1, 1, 1, 0, 8])] = [rng.choice([0, 1, 2, 4, 14, 127, 255, rng.randrange(256)])]
    return bytes(content)


def encoded(text, rng):
    content = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), errors="replace")
    return damaged(content, rng) if len(content) > 40 and rng.random() < 0.05 else content


@cache
def matlab_text():
    with tempfile.TemporaryDirectory() as folder:
        dm.write_case(example("case9"), path := Path(folder, "case9.m"))
        return path.read_text() + STATEMENTS


@cache
def mat_bytes():
    scipy.io.savemat(file := io.BytesIO(), {"mpc": run(matlab_text(), "case9.m").variables["mpc"]})
    return b"MATLAB 5.0".ljust(116) + file.getvalue()[116:]  # without the time of writing


def read_matlab(folder, rng):
    tables, statements = matlab_text().removesuffix(STATEMENTS), STATEMENTS
    text = (
        mutated(tables, MATLAB, rng) + statements if rng.random() < 0.4 else tables + mutated(statements, MATLAB, rng)
    )
    (folder / "case.m").write_bytes(encoded(text, rng))
    return dm.read_case(folder / "case.m")


def read_mat(folder, rng):
    content = damaged(mat_bytes(), rng, start=120)
    if rng.random() < 0.3:  # compressed after the damage, so that the checksum does not hide it
        packed = zlib.compress(content[128:])
        content = content[:128] + (15).to_bytes(4, "little") + len(packed).to_bytes(4, "little") + packed
    (folder / "case.mat").write_bytes(content)
    return dm.read_case(folder / "case.mat")


def read_xlsx(folder, rng):
    path = folder / "case.xlsx"
    if rng.random() < 0.4:
        book = load_workbook(FROZEN / "case-1.xlsx")
        book.epoch = rng.choice([book.epoch, pd.Timestamp("1904-01-01").to_pydatetime()])
        for _ in range(rng.choice([1, 2, 4])):
            page = rng.choice(book.worksheets)
            cell = page.cell(rng.randint(1, page.max_row + 1), rng.randint(1, page.max_column))
            cell.value = rng.choice([cell.value, cell.value, rng.choice(CELLS), rng.choice([0, -1, 0.5, 1e308, True])])
            cell.number_format = rng.choice(NUMBER_FORMATS)
        book.save(path)
    else:
        with zipfile.ZipFile(FROZEN / "case-1.xlsx") as source, zipfile.ZipFile(path, "w") as archive:
            victim = rng.choice([name for name in source.namelist() if "theme" not in name])
            for name in source.namelist():
                text = source.read(name).decode()
                archive.writestr(name, mutated(text, XML + CELLS, rng) if name == victim else text)
        if rng.random() < 0.1:
            path.write_bytes(damaged(path.read_bytes(), rng))
    return dm.read_case(path)


def read_delimited(folder, rng):
    files = {path.name: path.read_text("utf-8-sig") for path in sorted((FROZEN / "case-1").iterdir())}
    victim, separator = rng.choice(list(files)), rng.choice(",,;\t")
    for name, text in files.items():
        text = text.replace(",", separator)
        (folder / name).write_bytes(encoded(mutated(text, CELLS, rng), rng) if name == victim else text.encode())
    return dm.read_case(folder)


def read_profile(folder, rng):
    (folder / "load.csv").write_bytes(encoded(mutated(rng.choice(PROFILES), CELLS, rng), rng))
    return example("saadat5").with_ramp_fraction(1).with_load_profile(dm.read_profile(folder / "load.csv"))


def read_rts_gmlc(folder, rng):
    files, real_time = rts_gmlc_sample.files(days=1, per_day=4), rng.random() < 0.3
    victim = rng.choice(list(files))
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        words = ["NA", "..", "(1,2)", "REAL_TIME", "Period", "tail", "CSP", "Ref", *CELLS]
        (folder / name).write_bytes(encoded(mutated(text, words, rng), rng) if name == victim else text.encode())
    return dm.read_case(folder, real_time=real_time)


@cache
def pypsa_files():
    """The bytes of a small network's CSV files by name, and of its netCDF file."""
    import pypsa

    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-01-07", periods=3, freq="h"))
    n.add("Carrier", "gas", co2_emissions=0.2)
    n.add("Bus", ["a", "b"], v_nom=220)
    n.add("Line", "ab", bus0="a", bus1="b", x=20, s_nom=90)
    n.add("Generator", "gas", bus="a", carrier="gas", efficiency=0.4, p_nom_extendable=True, capital_cost=9)
    n.add("StorageUnit", "lake", bus="b", p_nom=10, max_hours=5, inflow=[1, 2, 3])
    n.add("Load", "town", bus="b", p_set=[60, 80, 70])
    n.add("GlobalConstraint", "cap", sense="<=", constant=500)
    with tempfile.TemporaryDirectory() as folder:
        n.export_to_csv_folder(folder)
        tables = {path.name: path.read_text() for path in sorted(Path(folder).iterdir())}
        n.export_to_netcdf(path := Path(folder, "network.nc"))
        return tables, path.read_bytes()


def read_pypsa_folder(folder, rng):
    tables, _ = pypsa_files()
    victim = rng.choice(list(tables))
    for name, text in tables.items():
        (folder / name).write_bytes(encoded(mutated(text, CELLS, rng), rng) if name == victim else text.encode())
    return dm.read_case(folder)


def read_netcdf(folder, rng):
    content = pypsa_files()[1]
    (folder / "network.nc").write_bytes(damaged(content, rng) if rng.random() < 0.8 else content[: len(content) // 2])
    return dm.read_case(folder / "network.nc")


@cache
def pandapower_text():
    import pandapower.networks

    return pandapower.to_json(pandapower.networks.example_simple())


def read_pandapower(folder, rng):
    content = json.loads(pandapower_text())
    table = content["_object"][rng.choice(["bus", "line", "trafo", "load", "gen", "ext_grid", "switch", "shunt"])]
    table["_object"] = mutated(table["_object"], ["null", "true", '"a"', "[]", "{}"], rng)
    text = json.dumps(content)
    (folder / "net.json").write_text(mutated(text, CELLS, rng) if rng.random() < 0.2 else text, "utf-8")
    return dm.read_case(folder / "net.json")


@cache
def operator_text(write, change):
    zone, minutes, _ = operator_files.LAYOUTS[write]
    day = {"Europe": ("2031-03-30", "2031-10-26"), "America": ("2031-03-09", "2031-11-02")}[zone.split("/")[0]][change]
    times = operator_files.starts(day, f"{day} 04:00", zone, minutes)
    return write(times, operator_files.demand(len(times)))


def read_operator_file(folder, rng):
    write = rng.choice(list(operator_files.LAYOUTS))
    (folder / "load.csv").write_bytes(encoded(mutated(operator_text(write, rng.randrange(2)), CELLS + TIMES, rng), rng))
    options = {"column": operator_files.LAYOUTS[write][2], "unit": rng.choice([None, "shape"])}
    return example("saadat5").with_load_profile(
        dm.read_profile(folder / "load.csv", fill_gaps=rng.random() < 0.5, **options)
    )


def read_raw(folder, rng):
    text, costs = raw_files.everything(rng.choice([32, 33, 34, 35])), raw_files.COSTS
    text, costs = (mutated(text, RAW, rng), costs) if rng.random() < 0.8 else (text, mutated(costs, CELLS, rng))
    (folder / "case.raw").write_bytes(encoded(text, rng))
    (folder / "costs.csv").write_bytes(encoded(costs, rng))
    return dm.read_case(folder / "case.raw", costs=folder / "costs.csv")


def read_xls(folder, rng):
    old_workbooks.write_xls(path := folder / "case.xls", old_workbooks.CASE)
    content = path.read_bytes()
    path.write_bytes(damaged(content[:3000], rng, start=rng.choice([0, 1500])) + content[3000:])
    return dm.read_case(path)


def read_ods(folder, rng):
    old_workbooks.write_ods(path := folder / "case.ods", old_workbooks.CASE, lambda text: mutated(text, CELLS, rng))
    return dm.read_case(path)


def read_mat_7_3(folder, rng):
    write_mat_7_3(path := folder / "case.mat", {"mpc": run(matlab_text(), "case9.m").variables["mpc"]})
    path.write_bytes(damaged(path.read_bytes(), rng, start=512))
    return dm.read_case(path)


READERS = {"m": read_matlab, "mat": read_mat, "xlsx": read_xlsx, "csv": read_delimited, "profile": read_profile}
READERS |= {"operator": read_operator_file, "raw": read_raw, "rts": read_rts_gmlc}
READERS |= {"pypsa": read_pypsa_folder, "nc": read_netcdf, "pandapower": read_pandapower}
READERS |= {"xls": read_xls, "ods": read_ods, "mat73": read_mat_7_3}


def outcome(kind, seed):
    """Read one mutated input, and return "read" or "refused". Any other error, or a NumPy warning, is raised."""
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", dm.CaseWarning)
        warnings.simplefilter("error", RuntimeWarning)
        try:
            assert case_files(READERS[kind](Path(folder), random.Random(seed)))
        except dm.CaseError:
            return "refused"
        except Exception as error:
            error.add_note(f"format {kind}, seed {seed}")
            raise
        return "read"


def main(count, first=0, *kinds):
    failed = False
    for kind in kinds or READERS:
        counts, slowest = Counter(), (0.0, 0)
        for seed in range(int(first), int(first) + int(count)):
            start = time.process_time()
            try:
                counts[outcome(kind, seed)] += 1
            except Exception:
                counts["failed"] += 1
                failed = True
                traceback.print_exc()
            slowest = max(slowest, (time.process_time() - start, seed))
        failed |= not counts["read"]  # then the samples themselves are refused, and nothing was tested
        print(f"{kind}: {dict(counts)}; the slowest took {slowest[0]:.2f} s (seed {slowest[1]})", flush=True)
    return failed


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
