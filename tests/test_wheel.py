"""What a stranger gets: the wheel, built from the sdist, with the newest dependencies and nothing else."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest


def test_the_wheel_solves_an_example_outside_the_checkout(tmp_path):
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}

    def run(*command):
        done = subprocess.run(command, cwd=tmp_path, env=variables, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    uv, programs = (sys.executable, "-m", "uv"), tmp_path / "env" / ("Scripts" if os.name == "nt" else "bin")
    run(*uv, "build", "--out-dir", "dist", Path(__file__).parents[1])
    run(*uv, "venv", "--python", sys.executable, "env")
    run(*uv, "pip", "install", "--python", "env", "--only-binary", ":all:", *tmp_path.glob("dist/*.whl"))

    answer = json.loads(run(programs / "dispatchmodels", "solve", "example:case9", "--json", "--out", "run"))
    assert (answer["network"], answer["solver"], answer["check_ok"]) == ("ac", "uno", True)
    assert answer["objective"] == pytest.approx(5296.69, abs=0.01)
    assert (tmp_path / "run" / "report.html").stat().st_size > 0
    assert list(tmp_path.glob("env/**/dispatchmodels/py.typed"))
