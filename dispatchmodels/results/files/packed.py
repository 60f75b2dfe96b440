"""Pack tables of floats one after another into a NumPy file, which is far faster to write than a CSV file for each.

A table's layout has its `file`, the position `at` which its rows begin, and the numbers of its `axes` in the manifest.
"""

from __future__ import annotations

import io
import math
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from dispatchmodels.errors import CaseError
from dispatchmodels.results.files.tables import Layout, axis_layout
from dispatchmodels.results.files.values import decode, encode

_FLOAT = np.dtype("<f8")
_FILE_BYTES = 100 * 2**20  # a further file is begun beyond this, to stay within what the readers accept


class PackedTables:
    """Collects the tables of one result. Equal tables, and the axes that tables share, are stored once."""

    def __init__(self) -> None:
        self.axes: list[Layout] = []
        self._axis_numbers: dict[int, tuple[int, pd.Index]] = {}  # by id; the axis is held so its id is not reused
        self._axis_texts: dict[str, int] = {}
        self._places: dict[bytes, Layout] = {}
        self._contents: list[bytearray] = []

    def add(self, table: pd.DataFrame | pd.Series) -> Layout:
        """Add a table that holds only floats, and return its layout."""
        content = np.asarray(table.to_numpy(), _FLOAT).tobytes()
        if content not in self._places:
            if not self._contents or len(self._contents[-1]) + len(content) > _FILE_BYTES:
                self._contents.append(bytearray())
            at = len(self._contents[-1]) // _FLOAT.itemsize
            self._places[content] = {"file": _file_name(len(self._contents)), "at": at}
            self._contents[-1] += content
        layout = self._places[content] | {"axes": [self._number(axis) for axis in table.axes]}
        return layout | {"series": encode(table.name)} if table.ndim == 1 else layout

    def files(self) -> dict[str, bytes]:
        """Return the content of each NumPy file, by its name."""
        files = {}
        for number, content in enumerate(self._contents, 1):
            fields = np.lib.format.header_data_from_array_1_0(np.frombuffer(content, _FLOAT))
            np.lib.format.write_array_header_1_0(header := io.BytesIO(), fields)  # np.save would copy twice
            files[_file_name(number)] = header.getvalue() + content
        return files

    def _number(self, axis: pd.Index) -> int:
        """Return the position of an axis in `axes`, and add it there if it is new."""
        if id(axis) not in self._axis_numbers:
            layout = axis_layout(axis)
            number = self._axis_texts.setdefault(repr(layout), len(self.axes))
            self.axes[number : number + 1] = [layout]
            self._axis_numbers[id(axis)] = number, axis
        return self._axis_numbers[id(axis)][0]


def _file_name(number: int) -> str:
    return "tables.npy" if number == 1 else f"tables-{number}.npy"


def read_packed_table(path: Path, layout: Layout, axis: Callable[[int], pd.Index]) -> Any:
    """Read one table, and only its part of the file. `axis` returns the manifest's axis with a number."""
    labels = [axis(number).copy() for number in layout["axes"]]
    shape, at = [len(axis) for axis in labels], layout["at"]
    try:
        numbers = np.lib.format.open_memmap(path, mode="r")
    except OSError as error:
        raise CaseError(f"{path}: cannot be read: {error.strerror or error}") from None
    except (ValueError, EOFError) as error:
        raise CaseError(f"{path}: the file is damaged ({error}).") from None
    if numbers.dtype != _FLOAT or numbers.ndim != 1 or not 0 <= at <= len(numbers) - math.prod(shape):
        raise CaseError(f"{path}: the file is damaged, or belongs to another result.")
    values = np.array(numbers[at : at + math.prod(shape)], float).reshape(shape)
    if "series" in layout:
        return pd.Series(values, labels[0], name=decode(layout["series"]))
    return pd.DataFrame(values, *labels)
