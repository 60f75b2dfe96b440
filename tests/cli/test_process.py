"""What only a real process shows: its imports, its streams and Ctrl-C."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

import dispatchmodels as dm

PARTS = """
import atexit, hashlib, os, sys, time

def noisy(m, case):
    print("from Python")
    os.write(1, b"from a library")
    atexit.register(print, "at exit")

def sleeping(m, case):
    print("ready", file=sys.stderr, flush=True)
    time.sleep(600)

def in_a_library(m, case):
    print("ready", file=sys.stderr, flush=True)
    hashlib.pbkdf2_hmac("sha512", b"", b"", 2**31 - 1)  # as in a solver, Python sees no signal until this returns
"""


def start(*arguments, cwd=None, python=(), **environment):
    environment = os.environ | {"PYTHONPATH": str(Path(dm.__file__).parents[1])} | environment
    command = [sys.executable, *python, "-m", "dispatchmodels", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job would pass on "ignore"
    try:
        return subprocess.Popen(command, cwd=cwd, env=environment, **pipes)
    finally:
        signal.signal(signal.SIGINT, previous)


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "parts.py").write_text(PARTS)
    return tmp_path


@pytest.mark.parametrize("arguments", [["--help"], ["solve", "--help"], ["--version"]])
def test_help_loads_no_numerical_library(arguments):
    process = start(*arguments, python=["-X", "importtime"], PYTHONIOENCODING="ascii")
    out, imports = process.communicate()
    loaded = {line.rpartition("|")[2].strip().partition(".")[0] for line in imports.splitlines()}
    assert (process.returncode, "typer" in loaded, "dispatchmodels" in out) == (0, True, True)
    assert not loaded & {"pyomo", "pandas", "scipy", "numpy", "plotly"}


def test_json_is_alone_on_stdout_whoever_prints(folder):
    flags = ["--network", "dc", "--part", "parts.py:noisy", "--verbose", "--json"]
    out, err = start("solve", "example:case9", *flags, cwd=folder).communicate()
    assert json.loads(out)["check_ok"] is True
    assert all(words in err for words in ("from Python", "from a library", "at exit"))


@pytest.mark.parametrize("part", ["sleeping", "in_a_library"])
def test_ctrl_c_ends_cleanly(folder, part):
    process = start("solve", "example:case9", "--part", f"parts.py:{part}", "--out", "run", "--json", cwd=folder)
    try:
        assert process.stderr.readline() == "ready\n"
        with pytest.raises(subprocess.TimeoutExpired):
            process.wait(0.3)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, err, json.loads(out)["status"]) == (130, "Interrupted.\n", "interrupted")
    assert not (folder / "run").exists()


def test_ctrl_c_inside_uno_is_not_a_reason_to_try_again(folder):
    (folder / "long.csv").write_text("factor\n" + "0.9\n" * 72)
    flags = ["--load-profile", "long.csv", "--solver", "uno", "--verbose", "--json"]
    process = start("solve", "example:case30", *flags, cwd=folder)
    try:
        assert any("initial point" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, _ = process.communicate(timeout=60)
    finally:
        process.kill()
    assert (process.returncode, json.loads(out)["status"]) == (130, "interrupted")


def test_a_closed_pipe_is_no_error_message():
    process = start("examples")
    process.stdout.close()
    assert process.stderr.read() == ""
    process.wait()
