"""The manual's table of symbols uses the code's names, and the files that it points to exist."""

import re
from pathlib import Path

import pandas as pd

import dispatchmodels as dm
from tests.small import two_buses

ROOT = Path(__file__).parents[1]
PAGE = (ROOT / "docs" / "equations.md").read_text("utf-8")


def names_under(heading):
    table = PAGE.partition(f"| {heading} | Meaning | In the code |")[2].partition("\n\n")[0]
    return re.findall(r"`(\w+)\.(\w+)`", table)


def test_each_symbol_is_a_variable_or_a_column_of_the_model():
    more = {
        "storage": pd.DataFrame({"name": ["lake"], "bus": "b", "energy_max": 9, "q_max": 1}),
        "inflows": pd.DataFrame({"name": ["river"], "storage": "lake", "p": 1}),
    }
    m = dm.build(two_buses(5, {"line": {}}, more=more, coal={"p_max": 9, "committable": True}).with_shedding(99), "ac")
    variables, data = names_under("Variable"), names_under("Data")
    assert len(variables) > 15 and len(data) > 30
    assert [name for name in variables if not hasattr(dm.variables(m, name[0]), name[1])] == []
    assert [name for name in data if not hasattr(dm.parameters(m, name[0]), name[1])] == []


def test_each_file_of_equations_exists():
    files = re.findall(r"`([\w/]+\.py)`", PAGE)
    assert files and [file for file in files if not (ROOT / "dispatchmodels" / "model" / file).exists()] == []
