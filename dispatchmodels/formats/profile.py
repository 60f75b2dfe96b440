"""Load profiles."""

from __future__ import annotations

from os import PathLike
from pathlib import Path

import pandas as pd


def read_profile(path: str | PathLike[str]) -> pd.DataFrame:
    """What `case.with_load_profile` takes."""
    frame = pd.read_csv(Path(path))
    return frame.set_index(frame.columns[0]) if frame.shape[1] > 1 else frame
