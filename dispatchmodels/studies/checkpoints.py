"""The heading of a checkpoint, which says what study made it, in which format, and from which inputs."""

from __future__ import annotations

import json
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dispatchmodels.engine.options import SolveOptions
from dispatchmodels.errors import CaseError
from dispatchmodels.formats.atomic import whole_file


@dataclass(frozen=True)
class Heading:
    """The heading of one kind of checkpoint, which is a JSON object.

    Attributes
    ----------
    kind, format
        The stored name of this kind of checkpoint, and the newest version of its format.
    key
        The key under which the fingerprint of the inputs is stored.
    study, inputs, place
        For messages: the study, the inputs that must not change, and whether the checkpoint is a file or a folder.
    """

    kind: str
    format: int
    key: str
    study: str
    inputs: str
    place: str

    def write(self, file: Path, fingerprint: str) -> None:
        """Replace a file with the heading of a new checkpoint."""
        with whole_file(file) as draft:
            draft.write_text(json.dumps({"kind": self.kind, "format": self.format, self.key: fingerprint}), "utf-8")

    def check(self, stored: dict[str, Any], fingerprint: str, path: Path) -> None:
        """Raise a CaseError unless a study with this fingerprint may resume from the checkpoint at `path`."""
        version = stored.get("format")
        if stored.get("kind") != self.kind or not isinstance(version, int):
            cause = f"it is no checkpoint of {self.study}, so it is left as it is; name another {self.place}"
        elif version > self.format:
            cause = f"it has format {version}, and this version reads up to {self.format}; upgrade dispatchmodels"
        elif stored.get(self.key) != fingerprint:
            cause = f"it was made with another {self.inputs}; delete it, or name another {self.place}"
        else:
            return
        raise CaseError(f"{path}: {cause}")


def options_that_decide(options: SolveOptions) -> dict[str, object]:
    """Return the options that a checkpoint's fingerprint covers: those that are given and can change an answer."""
    deciding, defaults = replace(options, time_limit=None, verbose=False, diagnose=True, start=None), SolveOptions()
    return {name: value for name, value in vars(deciding).items() if value != getattr(defaults, name)}


def json_object(text: bytes) -> dict[str, Any]:
    """Return the JSON object in a text, or an empty dict if the text is damaged or holds something else."""
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        return {}
    return value if isinstance(value, dict) else {}
