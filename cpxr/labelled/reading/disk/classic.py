"""How long a classic NetCDF file must be. The library reads zeros beyond the end of a short one."""

import math
from pathlib import Path
from typing import BinaryIO

_TYPE_BYTES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))


class _Header:
    """Reads the fields of the header in turn. Their widths depend on the format's version."""

    def __init__(self, file: BinaryIO, version: int) -> None:
        self._file = file
        self.count_bytes, self.offset_bytes = 8 if version == 5 else 4, 4 if version == 1 else 8

    def number(self, size: int | None = None) -> int:
        data = self._file.read(size := size or self.count_bytes)
        if len(data) < size:
            raise EOFError("the header is not whole")
        return int.from_bytes(data, "big", signed=True)

    def items(self) -> range:
        self.number(4)  # The tag says what the list holds.
        return range(self.number())

    def skip_array(self, item_bytes: int = 1) -> None:
        self._file.seek(_padded(item_bytes * self.number()), 1)

    def skip_attributes(self) -> None:
        for _ in self.items():
            self.skip_array()
            self.skip_array(_TYPE_BYTES[self.number(4)])


def missing_bytes(path: Path) -> int:
    """Return how much of its data a file lacks. HDF5, under NetCDF 4, checks that by itself."""
    with path.open("rb") as file:
        if (magic := file.read(4))[:3] != b"CDF":
            return 0
        header = _Header(file, magic[3])
        n_records, lengths = header.number(), []
        for _ in header.items():
            header.skip_array()
            lengths.append(header.number())
        header.skip_attributes()
        ends, records = [0], []
        for _ in header.items():
            header.skip_array()
            shape = [lengths[header.number()] for _ in range(header.number())]
            header.skip_attributes()
            size = _TYPE_BYTES[header.number(4)] * math.prod(filter(None, shape))
            header.number()  # The size that is on record overflows in large files.
            end = header.number(header.offset_bytes) + size
            if 0 in shape:  # The dimension of records has the length 0.
                records.append((end, size))
            else:
                ends.append(end)
    if records and n_records > 0:
        step = sum(_padded(size) for _, size in records) if len(records) > 1 else records[0][1]
        ends += [end + (n_records - 1) * step for end, _ in records]
    return max(max(ends) - path.stat().st_size, 0)


def _padded(size: int) -> int:
    return size + -size % 4
