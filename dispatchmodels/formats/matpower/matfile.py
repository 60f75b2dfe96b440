"""The variables of a MAT-file, as MATLAB 5 to 7 saves them.

SciPy's loadmat is not used: it trusts the sizes and type codes in a file, and a damaged one can crash the process.
"""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Iterator
from typing import Any

import numpy as np

from dispatchmodels.errors import CaseError
from dispatchmodels.formats import limits
from dispatchmodels.formats.matpower.hdf5 import read_hdf5_variables
from dispatchmodels.formats.matpower.matlab import NotUnderstood, Unknown

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_NUMBERS = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8", 13: "u8"}
_NUMBERS |= {17: "u2", 18: "u4"}  # UTF-16 and UTF-32
_CELL, _STRUCT, _CHAR, _SPARSE, _NUMERIC, _OPAQUE = 1, 2, 4, 5, range(6, 16), 17
_COMPLEX = 0x800
_SAVE_AGAIN = "save it with save('case.mat', 'mpc', '-v7'), or as a .m file with savecase"

Element = tuple[int, memoryview]  # a type code and its bytes


def read_variables(content: bytes, source: str) -> dict[str, Any]:
    """Return the variables of a MAT-file by name, in the forms that the MATLAB interpreter uses."""
    mark = content[_HEADER_BYTES - 4 : _HEADER_BYTES]  # the version, and the byte order
    if mark == b"\0\x02IM":
        return read_hdf5_variables(content, source)
    order = {b"\x01\0MI": ">", b"\0\x01IM": "<"}.get(mark)
    if order is None:
        raise CaseError(f"{source}: this is not a MAT-file of version 5 to 7.3; {_SAVE_AGAIN}")
    try:
        return dict(_Reader(order, source).variables(memoryview(content)[_HEADER_BYTES:]))
    except (ValueError, KeyError, IndexError, OverflowError, struct.error, zlib.error):
        raise CaseError(f"{source}: the MAT-file is damaged or cut short; {_SAVE_AGAIN}") from None


class _Reader:
    """A reader of the tagged elements of a MAT-file whose byte order is `order`."""

    def __init__(self, order: str, source: str) -> None:
        self.order, self.source = order, source
        self.unpacked = 0

    def spend(self, size: int) -> None:
        """Count bytes that are about to be unpacked, and refuse the file once they pass the limit."""
        self.unpacked += size
        limits.check_unpacked(self.source, self.unpacked)

    def variables(self, data: memoryview) -> Iterator[tuple[str, Any]]:
        for kind, body in self.elements(data):
            if kind == _COMPRESSED:
                ((kind, body),) = self.elements(self.inflated(body))
            name, value = self.array((kind, body))
            if name:  # MATLAB keeps its own data in a variable with no name
                yield name, value

    def inflated(self, packed: memoryview) -> memoryview:
        """Decompress an element. Its tag states its size, so one that is too large is refused before it is unpacked."""
        size = 8 + struct.unpack(f"{self.order}II", zlib.decompressobj().decompress(packed, 8))[1]
        self.spend(size)
        stream = zlib.decompressobj()
        data = stream.decompress(packed, size + 8)
        if not stream.eof:  # the data are cut short, so their checksum was not tested
            raise ValueError
        return memoryview(data)

    def elements(self, data: memoryview) -> Iterator[Element]:
        """Yield the type code and the bytes of each element in `data`."""
        at = 0
        while at < len(data):
            self.spend(200)  # about what each costs as a Python object
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            start, end = at + 8, at + 8 + size + (0 if kind == _COMPRESSED else -size % 8)
            if kind >> 16:  # up to four bytes share the tag's place
                kind, size, start, end = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            if start + size > min(end, len(data)) or not kind:
                raise ValueError
            yield kind, data[start : start + size]
            at = end

    def numbers(self, element: Element) -> np.ndarray:
        return np.frombuffer(element[1], dtype=self.order + _NUMBERS[element[0]])

    def array(self, element: Element, depth: int = 0) -> tuple[str, Any]:
        """Return the name and the value of a matrix element."""
        if depth > limits.MAX_NESTING:
            raise CaseError(f"{self.source}: the nesting is past the limit of {limits.MAX_NESTING} levels")
        if element[0] != _MATRIX:
            raise ValueError
        parts = list(self.elements(element[1]))
        if not parts:
            return "", np.zeros((0, 0))
        flags = int(self.numbers(parts[0])[0])
        if flags & 0xFF == _OPAQUE:
            return _name(parts[1][1]), Unknown(NotUnderstood("it is a MATLAB object, such as a table or a string"))
        shape = [int(length) for length in self.numbers(parts[1])[:32]]
        if len(shape) < 2 or min(shape) < 0:
            raise ValueError
        return _name(parts[2][1]), self.value(flags, shape, parts[3:], depth)

    def value(self, flags: int, shape: list[int], parts: list[Element], depth: int) -> Any:
        kind, size = flags & 0xFF, math.prod(shape)
        if not size:
            return "" if kind == _CHAR else np.zeros((0, 0))
        if len(shape) == 2 and kind in _NUMERIC and not flags & _COMPLEX:
            self.spend(8 * size - len(parts[0][1]))  # whole numbers are stored in fewer bytes
            return self.numbers(parts[0]).astype(float).reshape(shape, order="F")
        if len(shape) == 2 and kind == _CHAR:
            text = self.text(parts[0])
            rows = [text[row :: shape[0]] for row in range(min(shape[0], len(text)))]
            return text if shape[0] == 1 else np.array(rows, dtype=object)[:, None]
        if len(shape) == 2 and kind == _CELL:
            cells = np.fromiter((self.array(part, depth + 1)[1] for part in parts), dtype=object)
            return cells.reshape(shape, order="F")
        if size == 1 and kind == _STRUCT:
            width, names = int(self.numbers(parts[0])[0]), parts[1][1]
            fields = (_name(names[at : at + width]) for at in range(0, len(names), max(width, 1)))
            return {name: self.array(part, depth + 1)[1] for name, part in zip(fields, parts[2:], strict=True)}
        what = "sparse" if kind == _SPARSE else "not a real matrix, text, a cell array or one struct"
        return Unknown(NotUnderstood(f"it is {what}"))

    def text(self, element: Element) -> str:
        if element[0] == _UTF8:
            return bytes(element[1]).decode(errors="replace")
        codes = self.numbers(element)
        self.spend(4 * len(codes))
        wide = codes.itemsize > 2
        return codes.astype("<u4" if wide else "<u2").tobytes().decode(f"utf-{32 if wide else 16}-le", errors="replace")


def _name(data: memoryview) -> str:
    name = bytes(data[:256]).partition(b"\0")[0].decode("ascii")
    if not name.isprintable():
        raise ValueError
    return name
