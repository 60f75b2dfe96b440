import errno
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import dispatchmodels as dm
from dispatchmodels import progress
from tests.processes import ENVIRONMENT, is_gone, wait_until
from tests.studies.batch.merit import CASE, batch_file, cost, rules_file, scaled

THREE = [scaled(name, factor) for name, factor in zip("abc", (0.5, 0.6, 0.7), strict=True)]


def stamps(out):
    return {file.parent.name: file.stat().st_mtime_ns for file in out.glob("*/scenario.json")}


def rerun(scenarios, out, **keywords):
    """The summary, and the scenarios whose folders were written."""
    before = stamps(out)
    summary = dm.run_batch(scenarios, out, workers=1, **keywords)
    written = {name for name, stamp in stamps(out).items() if before.get(name) != stamp}
    assert summary.attrs["ran"] == len(written)
    return summary.set_index("scenario"), written


def test_only_what_changed_or_is_damaged_is_run_again(tmp_path):
    entries = {"same": "", "edit": "scale.loads.town.p = 0.5", "option": "solver = 'highs'", "case": "case = 'other'"}
    entries |= {"part": "parts = ['rules.py:cap']", "profile": "load_profile = 'day.csv'", "cut": "", "gone": ""}
    entries |= {"short": "scale.loads.town.p = 3", "spoilt": "scale.loads.town.p = 0.75"}
    text = "".join(f"[[scenario]]\nname = '{name}'\n{more}\n" for name, more in entries.items())
    (tmp_path / "rules.py").write_text(rules_file(50))
    (tmp_path / "day.csv").write_text("factor\n1\n1\n")
    dm.write_case(CASE, tmp_path / "other")
    file, out = batch_file(tmp_path, text), tmp_path / "out"
    assert rerun(file, out)[1] == set(entries)
    assert rerun(file, out, deadline=500)[1] == set()

    batch_file(tmp_path, text.replace("0.5", "0.6").replace("highs", "clarabel").replace("0.75", "4"))
    (tmp_path / "rules.py").write_text(rules_file(45))
    (tmp_path / "day.csv").write_text("factor\n0.8\n0.8\n")
    dm.write_case(CASE.scale("loads", "*", p=0.9), tmp_path / "other")
    (out / "cut" / "generators.p.csv").write_bytes(b"")
    (out / "edit" / "notes.txt").write_text("mine")
    shutil.rmtree(out / "gone")
    summary, written = rerun(file, out)

    assert written == set(entries) - {"same", "short"}
    expected = [cost(), cost(0.6), cost(), cost(0.9), cost(cap=45), cost(0.8), cost(), cost()]
    assert summary["objective"].dropna().tolist() == pytest.approx(expected, rel=1e-6)
    assert (out / "edit" / "notes.txt").read_text() == "mine"
    assert not (out / "spoilt" / "result.json").exists()


def test_failures_are_tried_again_unless_told_not_to(tmp_path):
    licence, out = tmp_path / "licence", tmp_path / "out"
    scenarios = [scaled("a", 1, parts=[lambda m, case: licence.read_text() and None])]
    assert rerun(scenarios, out, case=CASE)[0]["status"].item() == "failed"
    assert rerun(scenarios, out, case=CASE, retry=False)[1] == set()
    licence.write_text("granted")
    assert rerun(scenarios, out, case=CASE)[0]["status"].item() == "optimal"


def test_a_full_disk_stops_the_run_and_keeps_what_is_done(tmp_path, monkeypatch):
    write = Path.write_bytes

    def until_full(path, content):
        if (tmp_path / "a").exists() and path.name != "costs.csv":
            write(path, content[:5])
            raise OSError(errno.ENOSPC, "No space left on device")
        return write(path, content)

    with monkeypatch.context() as patch, pytest.raises(dm.CaseError, match="No space left.*are kept"):
        patch.setattr(Path, "write_bytes", until_full)
        dm.run_batch(THREE, tmp_path, case=CASE, workers=1)
    assert dm.read_batch(tmp_path).missing == ["b", "c"]
    assert [path.name for path in tmp_path.iterdir() if path.is_dir()] == ["a"]


def test_the_bar_counts_and_an_interrupt_leaves_a_summary(tmp_path):
    seen = []

    def interrupt_after_two(task):
        seen.append(str(task))
        if task.done == 2:
            raise KeyboardInterrupt

    with progress.listening(interrupt_after_two), pytest.raises(KeyboardInterrupt):
        dm.run_batch([scaled("short", 9), *THREE], tmp_path, case=CASE, workers=1)
    assert seen[-1] == "Batch, 2/4, failed 1"
    assert len((tmp_path / "summary.csv").read_text().splitlines()) == 3


def test_a_second_run_is_refused_and_a_stopped_one_resumes(tmp_path):
    gate, out = tmp_path / "gate", tmp_path / "out"
    (tmp_path / "rules.py").write_text(
        f"import os, time\ndef wait(m, case):\n    while not os.path.exists({str(gate)!r}):\n        time.sleep(0.1)\n"
    )
    text = "[[scenario]]\nname = 'a'\n[[scenario]]\nname = 'b'\nparts = ['rules.py:wait']\n[[scenario]]\nname = 'c'"
    file = batch_file(tmp_path, text)
    start = "import signal, dispatchmodels.cli as cli; signal.signal(2, signal.default_int_handler); cli.main()"
    command = [sys.executable, "-c", start, "batch", file, "--out", out, "--workers", "1"]
    for stop, code in ((signal.SIGKILL, -signal.SIGKILL), (signal.SIGINT, 130)):
        with subprocess.Popen(command, env=ENVIRONMENT) as run:
            try:
                wait_until((out / "a").exists)
                family = wait_until(lambda run=run: psutil.Process(run.pid).children())
                with pytest.raises(dm.CaseError, match="another run is using"):
                    dm.run_batch(file, out)
                run.send_signal(stop)
                assert run.wait(60) == code
            finally:
                run.kill()
        wait_until(lambda family=family: all(is_gone(member.pid) for member in family))
    gate.touch()
    summary, written = rerun(file, out)
    assert written == {"b", "c"}
    assert summary["objective"].tolist() == pytest.approx([cost()] * 3)


@pytest.mark.parametrize("precious", ["summary.csv", "a/data.txt", "b", "batch.json"])
def test_other_peoples_files_are_never_overwritten(tmp_path, precious):
    (tmp_path / precious).parent.mkdir(exist_ok=True)
    (tmp_path / precious).write_text("mine")
    with pytest.raises(dm.CaseError, match="not from a batch|not a batch's"):
        dm.run_batch(THREE, tmp_path, case=CASE)
    assert (tmp_path / precious).read_text() == "mine"
