"""Reading the variables of a MAT-file of version 7.3, which is an HDF5 file, with pymatreader."""

from __future__ import annotations

import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.formats import limits
from dispatchmodels.formats.extras import require_extra
from dispatchmodels.formats.isolated import run_isolated
from dispatchmodels.formats.matpower.matlab import NotUnderstood, Unknown


def read_hdf5_variables(content: bytes, source: str) -> dict[str, Any]:
    require_extra("matlab", "pymatreader", source, "save it in an older version, with save('case.mat', 'mpc', '-v7')")
    return {name: _value(held) for name, held in run_isolated(_read, content, source).items()}


def _read(content: bytes, source: str) -> dict[str, Any]:
    """Return the file's variables, after refusing links to other files and data that are too large."""
    import h5py
    from pymatreader import read_mat

    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "case.mat")).write_bytes(content)
        with h5py.File(path, "r") as file:
            size, links = 0, dict[str, Any]()
            file.visititems_links(links.__setitem__)
            for name, link in links.items():
                item = file[name] if isinstance(link, h5py.HardLink) else None
                is_data = isinstance(item, h5py.Dataset)
                if item is None or (is_data and (item.external or item.is_virtual)):
                    raise CaseError(f"{source}: {name} refers to data elsewhere, which a MAT-file never does")
                size += 8 * (item.size or 0) if is_data else 0
                limits.check_unpacked(source, size)
            names = [name for name in file if not name.startswith("#")]  # MATLAB keeps its own data under these
        return read_mat(path, variable_names=names) if names else {}


def _value(held: Any) -> Any:
    """Return a value as the reader of older MAT-files gives it. pymatreader drops dimensions of length 1."""
    if isinstance(held, str):
        return held
    if isinstance(held, dict):
        return {name: _value(field) for name, field in held.items()}
    if isinstance(held, list):
        return np.fromiter(map(_value, held), dtype=object, count=len(held))[:, None]
    if isinstance(held, int | float | np.ndarray) and np.ndim(held) <= 2 and np.asarray(held).dtype.kind in "bfiu":
        return np.atleast_2d(np.asarray(held, dtype=float)) if np.size(held) else np.zeros((0, 0))
    return Unknown(NotUnderstood("it is not a real matrix, text, a cell array or one struct"))
