"""Load profiles from files."""

from __future__ import annotations

from os import PathLike

from ..case.profile import Profile
from . import as_path
from .shapes import ProfileShape
from .sheets import read_one


def read_profile(path: str | PathLike[str]) -> Profile:
    """A load profile from a CSV file or a workbook, for `case.with_load_profile`."""
    table = read_one(as_path(path), ProfileShape())
    return Profile(table.origin, table.headers, table.columns, table.read_number)
