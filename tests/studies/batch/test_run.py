import ctypes
import os
import subprocess
import sys
import time

import pandas as pd
import pytest
from distributed import Client

import dispatchmodels as dm
from tests.processes import ENVIRONMENT, dask_cluster, is_gone, wait_until
from tests.studies.batch.merit import CASE, cap_cheap, cost, rules_file, scaled


def never_ends(m, case):
    sum(range(10**15))


def test_a_solver_that_hangs_and_an_infeasible_scenario_leave_198_results(tmp_path):
    scenarios = [scaled(f"s{k}", 0.2 + k / 200) for k in range(198)]
    scenarios[50:50] = [scaled("short", 1.5), scaled("hangs", 1, parts=[never_ends], deadline=1)]
    summary = dm.run_batch(scenarios, tmp_path, case=CASE, workers=2).set_index("scenario")
    assert summary.index.tolist() == [scenario["name"] for scenario in scenarios]
    assert summary["status"].value_counts().to_dict() == {"optimal": 198, "infeasible": 1, "timeout": 1}
    assert summary["objective"].dropna().tolist() == pytest.approx([cost(0.2 + k / 200) for k in range(198)])
    assert "deadline of 1 s" in summary.loc["hangs", "reason"]
    assert len(list(tmp_path.glob("*/result.json"))) == 198
    saved = pd.read_csv(tmp_path / "summary.csv", index_col="scenario", float_precision="round_trip")
    pd.testing.assert_frame_equal(saved[["status", "objective"]], summary[["status", "objective"]])


def test_parts_that_raise_or_crash_are_recorded_and_leave_no_trace_in_others(tmp_path):
    calls = []

    def remembers(m, case):
        calls.append(1)
        cap_cheap(60 - 10 * len(calls))(m, case)

    scenarios = {
        "raises": {"parts": [lambda m, case: 1 / 0]},
        "exits": {"parts": [lambda m, case: os._exit(5)]},
        "segfault": {"parts": [lambda m, case: ctypes.string_at(0)]},
        "first": {"parts": [remembers]},
        "second": {"parts": [remembers]},
    }
    summary = dm.run_batch(scenarios, tmp_path, case=CASE, workers=1).set_index("scenario")
    assert summary["status"].tolist() == ["failed"] * 3 + ["optimal"] * 2
    assert "division by zero" in summary.loc["raises", "reason"]
    assert "1 / 0" in (tmp_path / "raises" / "traceback.txt").read_text()
    assert "code 5" in summary.loc["exits", "reason"]
    assert summary["objective"].dropna().tolist() == pytest.approx([cost(cap=50)] * 2)


def test_names_stay_text_and_inside_the_folder(tmp_path):
    names = ["../escape", "=1+1", "Case", "case", "summary.csv", str(tmp_path / "absolute")]
    out = tmp_path / "out"
    dm.run_batch([scaled(name, 1 - k / 10) for k, name in enumerate(names)], out, case=CASE, workers=1)
    batch = dm.read_batch(out)
    assert list(tmp_path.iterdir()) == [out]
    assert [batch.result(name).objective for name in names] == pytest.approx([cost(1 - k / 10) for k in range(6)])
    assert "\n'=1+1," in (out / "summary.csv").read_text()


def test_a_script_needs_no_main_guard(tmp_path):
    dm.write_case(CASE, tmp_path / "system")
    script = f"import dispatchmodels as dm\nprint('started')\n{rules_file(50)}"
    script += "print(dm.run_batch([{'parts': [cap]}], 'out', case='system')['objective'].round(3).item())\n"
    (tmp_path / "study.py").write_text(script)
    printed = subprocess.check_output([sys.executable, "study.py"], cwd=tmp_path, env=ENVIRONMENT, text=True)
    assert printed.split() == ["started", f"{cost(cap=50):.1f}"]


def test_a_cluster_survives_a_killed_worker_and_gets_parts_from_the_client(tmp_path, monkeypatch):
    for name in ("client", "cluster", "marks"):
        (tmp_path / name).mkdir()
    (tmp_path / "client" / "own_cap.py").write_text(rules_file(50))
    (tmp_path / "client" / "rules.py").write_text("import own_cap\ndef cap(m, case):\n    own_cap.cap(m, case)\n")
    monkeypatch.chdir(tmp_path / "client")
    mark = tmp_path / "marks" / "pid"

    with dask_cluster(tmp_path / "cluster", workers=2) as cluster, Client(cluster.address) as client:
        workers = [process.pid for process in cluster.processes[1:]]

        def kills_its_dask_worker_once(m, case):
            import psutil

            if not mark.exists():
                mark.write_text(str(os.getpid()))
                next(parent for parent in psutil.Process().parents() if parent.pid in workers).kill()
                time.sleep(600)

        client.wait_for_workers(2)
        scenarios = [scaled(f"s{k}", 0.5 + k / 20) for k in range(10)]
        scenarios[4]["parts"] = [kills_its_dask_worker_once]
        scenarios += [scaled("file", 1, parts=["rules.py:cap"]), scaled("short", 1.5)]
        scenarios += [scaled("hangs", 1, parts=[never_ends], deadline=0.5)]
        summary = dm.run_batch(scenarios, tmp_path / "out", case=CASE, scheduler=client)
        assert len(client.nthreads()) == 1
        wait_until(lambda: is_gone(int(mark.read_text())))

    assert summary["status"].tolist() == ["optimal"] * 11 + ["infeasible", "timeout"]
    assert summary["objective"][:10].tolist() == pytest.approx([cost(0.5 + k / 20) for k in range(10)])
    assert summary["objective"][10] == pytest.approx(cost(cap=50))
    assert dm.read_result(tmp_path / "out" / "s4").check.ok
