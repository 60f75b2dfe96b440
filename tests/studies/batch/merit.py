"""A system solved by hand: 60 MW at 10 $/MWh, then 60 MW at 30 $/MWh, serving 50 MW and then 100 MW."""

import pandas as pd

import dispatchmodels as dm

CASE = dm.Case(
    generators=pd.DataFrame({"name": ["cheap", "dear"], "p_max": [60, 60], "c1": [10, 30]}),
    loads=pd.DataFrame({"name": ["town"], "p": [50]}),
).with_load_profile([1, 2])


def cost(factor=1.0, cap=60):
    return sum(10 * min(load, cap) + 30 * max(load - cap, 0) for load in (50 * factor, 100 * factor))


def scaled(name, factor, **more):
    return {"name": name, "scale": {"loads.*.p": factor}, **more}


def cap_cheap(limit):
    def cap(m, case):
        @m.Constraint(m.T)
        def cheap_cap(m, t):
            return m.pg["cheap", t] <= limit

    return cap


def rules_file(limit):
    return (
        "def cap(m, case):\n"
        "    @m.Constraint(m.T)\n"
        "    def cheap_cap(m, t):\n"
        f"        return m.pg['cheap', t] <= {limit}\n"
    )


def batch_file(folder, text):
    dm.write_case(CASE, folder / "system")
    (folder / "batch.toml").write_text(f'case = "system"\n{text}', "utf-8")
    return folder / "batch.toml"
