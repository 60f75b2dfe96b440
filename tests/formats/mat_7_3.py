"""Writing a MAT-file of version 7.3 for the tests: HDF5 behind MATLAB's header, with each array transposed."""

import h5py
import numpy as np


def write_mat_7_3(path, variables):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            _write(file, name, value)
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\x02IM")


def _write(group, name, value):
    if isinstance(value, dict):
        item, kind = group.create_group(name), "struct"
        for field, held in value.items():
            _write(item, field, held)
    elif isinstance(value, str):
        item, kind = group.create_dataset(name, data=np.array([[ord(c)] for c in value], "u2")), "char"
    elif np.asarray(value).dtype == object:
        cells = group.file.require_group("#refs#")
        references = [_write(cells, f"cell{len(cells)}", cell).ref for cell in value.ravel()]
        item, kind = group.create_dataset(name, data=np.array([references], h5py.ref_dtype)), "cell"
    else:
        item, kind = group.create_dataset(name, data=np.atleast_2d(value).T.astype(float)), "double"
    item.attrs["MATLAB_class"] = np.bytes_(kind)
    return item
