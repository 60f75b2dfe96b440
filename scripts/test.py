"""Set up an environment in .env, and run the tests in it. Arguments go to pytest; `--lint` runs the linters first.

With micromamba, mamba or conda on the PATH the environment gets Ipopt, CBC and GLPK. Without one, or without Chromium,
the tests that need them are skipped, and are listed at the end.
"""

import hashlib
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
HOME, PINS = ROOT / ".env", ROOT / ".ci" / "requirements.txt"
CONDA = next(filter(None, map(shutil.which, ("micromamba", "mamba", "conda"))), None)
FROM_CONDA = ["python=3.12", "pip", "cyipopt=1.7", "ipopt=3.14", "coin-or-cbc=2.10", "glpk=5", "libblas=*=*openblas"]
LINTERS = ["mypy", "ruff check", "ruff format --check", "lint-imports", "mkdocs build --strict --quiet"]
FOLDERS = [HOME, HOME / "Scripts", HOME / "Library" / "bin"] if os.name == "nt" else [HOME / "bin"]
PATH = os.pathsep.join([*map(str, FOLDERS), os.environ.get("PATH", "")])


def run(program: str, *arguments: object) -> None:
    variables = {name: value for name, value in os.environ.items() if name != "PYTHONDONTWRITEBYTECODE"}
    command = [shutil.which(program, path=PATH) or program, *map(str, arguments)]
    if code := subprocess.run(command, cwd=ROOT, env={**variables, "PATH": PATH}).returncode:
        sys.exit(code)


def set_up() -> None:
    stamp, wanted = (
        HOME / "installed",
        hashlib.sha256(PINS.read_bytes() + repr((CONDA, FROM_CONDA)).encode()).hexdigest(),
    )
    if stamp.exists() and stamp.read_text() == wanted:
        return
    shutil.rmtree(HOME, ignore_errors=True)
    if CONDA:
        run(
            CONDA,
            "create",
            "--yes",
            "--quiet",
            "--prefix",
            HOME,
            "--override-channels",
            "-c",
            "conda-forge",
            *FROM_CONDA,
        )
    else:
        run(sys.executable, "-m", "venv", HOME)
    run("python", "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "--constraint", PINS, "uv")
    run(
        "python",
        "-m",
        "uv",
        "pip",
        "install",
        "--quiet",
        "--compile-bytecode",
        "--requirement",
        PINS,
        "--editable",
        ROOT,
    )
    stamp.write_text(wanted)


if __name__ == "__main__":
    set_up()
    if "--lint" in sys.argv:
        with ThreadPoolExecutor(2) as threads:
            list(threads.map(lambda command: run(*command.split()), LINTERS))
    arguments = [argument for argument in sys.argv[1:] if argument != "--lint"]
    run("python", "-m", "pytest", "-q", "-rfEs", "-n", "auto", "--dist", "worksteal", *arguments)
