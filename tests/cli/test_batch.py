import json

import pytest

from dispatchmodels.cli import run
from tests.studies.batch.merit import batch_file, cost

SOLVES = "[[scenario]]\nname = 'base'\n"
SHORT = "[[scenario]]\nname = 'short'\nscale.loads.town.p = 2\n"
SHEDS = "[[scenario]]\nname = 'sheds'\nscale.loads.town.p = 2\nshed_cost = 500\n"
NOISY = "[[scenario]]\nname = '[red]noisy'\nparts = ['rules.py:noisy']\n"


def test_the_exit_code_is_zero_only_if_all_solved(tmp_path, capfd):
    (tmp_path / "rules.py").write_text("def noisy(m, case):\n    print('noise')\n    raise ValueError('no licence')\n")
    out = tmp_path / "out"

    def batch(text, *flags):
        return run("batch", batch_file(tmp_path, text), "--out", out, "--workers", 1, *flags), capfd.readouterr().out

    code, printed = batch(SOLVES + SHORT + NOISY + SHEDS, "--json")
    answer = json.loads(printed)
    assert (code, answer["counts"]) == (4, {"optimal": 2, "infeasible": 1, "failed": 1})
    assert [answer[key] for key in ("objective", "network", "solver", "check_ok")] == [None, None, None, False]
    assert answer["scenarios"][0]["objective"] == pytest.approx(cost())
    assert "short" in (out / "report.html").read_text("utf-8")

    code, printed = batch(SOLVES + SHORT + NOISY + SHEDS, "--no-retry")
    assert code == 4
    assert all(text in printed for text in ("0 run now, 4 kept", "2,300.00", "[red]noisy", "licence"))
    assert "shed_energy" in printed and "in 1 scenario (up to" in printed
    assert batch(SOLVES + SHORT)[0] == 3
    code, printed = batch(SOLVES)
    assert code == 0 and "shed_energy" not in printed
    assert batch(SOLVES + "scale.loads.city.p = 2")[0] == 2
