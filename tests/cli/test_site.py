import json

import pytest

import dispatchmodels as dm
from dispatchmodels.cli import run
from dispatchmodels.report.pages.repeat import python_call
from dispatchmodels.studies.siting import study
from tests.studies.siting.towns import FEEDER_BEST, feeder

SHORT = "--population", 6, "--generations", 2, "--mutation", "0.3,0.9"


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    dm.write_case(feeder(), "feeder")
    return tmp_path


def test_json(capsys):
    assert run("site", "feeder", "--method", "exact", "--json") == 0
    answer = json.loads(capsys.readouterr().out)
    assert (answer["status"], answer["check_ok"], answer["objective"]) == ("optimal", True, pytest.approx(400))
    assert (answer["annual_cost"], answer["bound"]) == pytest.approx((FEEDER_BEST, FEEDER_BEST))


def test_a_saved_study_can_be_read_checked_and_repeated(folder, capsys, monkeypatch):
    assert run("site", "feeder", *SHORT, "--out", "answer") == 0
    assert "1,802,000.00 $" in capsys.readouterr().out
    assert "Differential evolution" in (folder / "answer" / "report.html").read_text("utf-8")
    assert not (folder / "answer.checkpoint").exists()
    assert run("check", "answer") == 0
    saved = dm.read_result("answer")
    monkeypatch.chdir("answer")
    exec(python_call(saved), repeated := {})
    assert repeated["result"].history["best"].tolist() == saved.history["best"].tolist()


def test_an_interrupted_run_leaves_its_checkpoint(folder, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(study, "conclude", interrupt)
    assert run("site", "feeder", *SHORT, "--out", "answer") == 130
    assert len((folder / "answer.checkpoint").read_text().splitlines()) > 6


def test_a_fitness_from_a_file(folder, capsys):
    (folder / "rules.py").write_text("def small(result):\n    return result.investment + 1\n")
    assert run("site", "feeder", *SHORT, "--fitness", "rules.py:small", "--json") == 0
    assert json.loads(capsys.readouterr().out)["annual_cost"] == 1


@pytest.mark.parametrize(
    "arguments", [("example:case9",), ("feeder", "--mutation", "much"), ("feeder", "--method", "ga")]
)
def test_bad_input(arguments):
    assert run("site", *arguments) == 2
