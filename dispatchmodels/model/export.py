"""Write a model for another solver: LP, MPS or NL, with names that a person can read."""

from __future__ import annotations

import re
import unicodedata
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from pyomo.opt import WriterFactory
from pyomo.repn.plugins.nl_writer import NLWriter

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import whole_file
from dispatchmodels.model.kit import Model
from dispatchmodels.model.listing import require_complete

_LONGEST_NAME = 200  # LP readers allow 255, and Pyomo adds a prefix


def write_model(model: Model, path: str | Path) -> None:
    """Write a model to a file that other solvers read.

    Parameters
    ----------
    model
        A model from `build`.
    path
        A name that ends in ".lp", ".mps" or ".nl". Beside an NL file, the names of the rows and columns are written to
        files that end in ".row" and ".col".

    Raises
    ------
    CaseError
        If the name has another ending, or if the format cannot hold the model. LP and MPS files hold at most quadratic
        terms.
    """
    require_complete(model, "write_model")
    path = Path(path).expanduser()
    kind = path.suffix.lower()[1:]
    if kind not in ("lp", "mps", "nl"):
        raise CaseError(f"{path}: a model is written as .lp, .mps or .nl.")
    try:
        if kind == "nl":
            _write_nl(model, path)
        else:
            with whole_file(path) as draft:
                WriterFactory(kind)(model, str(draft), lambda capability: True, {"labeler": _Names()})
    except (ValueError, RuntimeError) as error:
        cause = " ".join(str(error).split())[:300]
        advice = "" if kind == "nl" else " LP and MPS hold at most quadratic terms; write others as .nl."
        raise CaseError(f"{path}: the model cannot be written. {cause}{advice}") from error


def _write_nl(model: Model, path: Path) -> None:
    """Write an NL file, and beside it the files with the names of its rows and columns."""
    with ExitStack() as stack:
        drafts = [
            stack.enter_context(whole_file(target))
            for target in (path, path.with_suffix(".row"), path.with_suffix(".col"))
        ]
        streams = [stack.enter_context(draft.open("w", encoding="utf-8", newline="")) for draft in drafts]
        NLWriter().write(model, *streams, symbolic_solver_labels=True, linear_presolve=False, scale_model=False)


class _Names:
    """Gives Pyomo's writers labels such as pg(gen1,0). Labels that would be equal get a number, as in x#2."""

    def __init__(self) -> None:
        self._given: dict[int, str] = {}
        self._uses: dict[str, int] = {}

    def __call__(self, item: Any) -> str:
        if id(item) not in self._given:
            name, key = _plain(item.parent_component().name.removeprefix("builtin.")), item.index()
            if key is not None:
                name += f"({','.join(map(_plain, key if isinstance(key, tuple) else (key,)))})"
            name = name[:_LONGEST_NAME]
            self._uses[name] = self._uses.get(name, 0) + 1
            self._given[id(item)] = name if self._uses[name] == 1 else f"{name}#{self._uses[name]}"
        return self._given[id(item)]


def _plain(text: Any) -> str:
    """Return text with its accents dropped, and with "_" for each character that LP and MPS files do not allow."""
    letters = "".join(part for part in unicodedata.normalize("NFKD", str(text)) if not unicodedata.combining(part))
    return re.sub(r"[^A-Za-z0-9_]", "_", letters)
