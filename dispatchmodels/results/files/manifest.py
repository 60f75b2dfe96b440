"""Read result.json, the manifest of a saved Result, which gives its format's version and lists its fields and files."""

from __future__ import annotations

import json
import zlib
from pathlib import Path
from typing import Any

from dispatchmodels.errors import CaseError
from dispatchmodels.formats.limits import read_bytes
from dispatchmodels.formats.text import decode as decode_text

FORMAT_VERSION = 2  # the newest, which has packed tables; a result without any is saved as format 1
MANIFEST = "result.json"
KIND = "dispatchmodels result"
PLAIN_FIELDS = {"status": str, "network": str, "solver": str, "bound": float | int | None, "missing": dict}
PLAIN_FIELDS |= {"settings": dict, "ignored": list, "notes": list, "attempts": list, "timings": dict, "waived": list}
QUANTITIES = {"variables": "values", "multipliers": "duals"}  # each of these fields of a Result, and its subfolder


def is_result(path: Path) -> bool:
    """Return whether a path names a result's folder, or its result.json."""
    return path.name == MANIFEST or (path / MANIFEST).is_file()


def read_manifest(folder: Path) -> dict[str, Any]:
    """Return the content of a folder's result.json. Raise CaseError if it is absent, damaged or of a later format."""
    path = folder / MANIFEST
    if not path.is_file():
        raise CaseError(
            f"{folder}: {f'not a result, as it has no {MANIFEST}' if folder.exists() else 'no such folder'}."
        )
    try:
        manifest = json.loads(decode_text(read_bytes(path), path))
    except (ValueError, RecursionError) as error:
        raise CaseError(f"{path}: the file is damaged ({error}).") from None
    if not isinstance(manifest, dict) or manifest.get("kind") != KIND:
        raise CaseError(f"{path}: not a result of dispatchmodels.")
    if (version := manifest.get("format")) not in range(1, FORMAT_VERSION + 1):
        raise CaseError(
            f"{path}: its format is {version!r}, and this version reads results up to format {FORMAT_VERSION}. "
            "A newer dispatchmodels may read it."
        )
    return manifest


def checksum(content: bytes) -> int:
    return zlib.crc32(content.replace(b"\r", b""))  # version control may change line ends
