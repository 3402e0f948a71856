"""Tell what kind of file a path names, and hand it to the reader of that kind."""

import os
import zipfile
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from cpxr.labelled.memory import memory_bytes
from cpxr.labelled.reading.disk import cubes, delimited, workbooks
from cpxr.labelled.reading.disk.columns import typed_table
from cpxr.labelled.reading.disk.layout import find_table

_NETCDF_STARTS = (b"CDF\x01", b"CDF\x02", b"CDF\x05", b"\x89HDF")
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old or protected workbook. Save it as xlsx or CSV",
    b"\x1f\x8b": "compressed. Unpack it",
    b"PAR1": "Parquet. Pass pd.read_parquet(path) to cpxr.detect",
    b"II*\0": "a TIFF. Pass rioxarray.open_rasterio(path) to cpxr.detect",
    b"%PDF": "a PDF. Save its table as CSV or xlsx",
}
# Each cell is a Python object for a while. These leave about half of the memory free.
_MEMORY_PER_BYTE, _MEMORY_PER_ROW = 50, 1000
_SHRINK = "Keep fewer rows or columns, or convert it to NetCDF or Zarr, which are read in parts."


def is_path(obj: Any) -> bool:
    """Say whether what was passed as data names a file."""
    return isinstance(obj, str | os.PathLike)


def is_cube(path: str | os.PathLike[str]) -> bool:
    """Say whether a file is NetCDF or Zarr, whatever it is called."""
    path = _existing(path)
    return path.is_dir() or _start(path) in _NETCDF_STARTS


def load(path: str | os.PathLike[str]) -> xr.Dataset | pd.DataFrame:
    """Return a cube as a lazy Dataset, and a table as its columns. The file is only read."""
    path = _existing(path)
    try:
        return cubes.open_cube(path) if is_cube(path) else _table(path)
    except ValueError as error:
        raise ValueError(f"{path.name}: {error}") from None


def _table(path: Path) -> pd.DataFrame:
    start = _start(path)
    for magic, what in _OTHER_FORMATS.items():
        if start.startswith(magic):
            raise ValueError(f"This file is {what}.")
    if start == b"PK\x03\x04":
        _check_size(_unpacked_size(path))
        return typed_table(find_table(workbooks.cells(path)), separator=None)
    _check_size(path.stat().st_size)
    data = path.read_bytes()
    if (rows := max(map(data.count, (b"\n", b"\r")))) > (most := memory_bytes() // _MEMORY_PER_ROW):
        raise MemoryError(f"The table has {rows:,} rows, and the limit here is {most:,}. {_SHRINK}")
    cells, separator = delimited.cells(data)
    return typed_table(find_table(cells), separator)


def _existing(given: str | os.PathLike[str]) -> Path:
    if "://" in (name := os.fsdecode(given)):
        raise ValueError(f"{name} is an address. Download the file, or open it with xarray.")
    if not (path := Path(name).expanduser()).exists():
        raise FileNotFoundError(f"There is no file {name!r}. Check its name and its folder.")
    if not (path.is_file() or path.is_dir()):
        raise ValueError(f"{name} is a pipe or a device. Save its contents to a file first.")
    return path


def _start(path: Path) -> bytes:
    with path.open("rb") as file:
        return file.read(4)


def _unpacked_size(path: Path) -> int:
    try:
        with zipfile.ZipFile(path) as archive:
            parts = archive.infolist()
    except zipfile.BadZipFile:
        raise ValueError("This workbook is damaged or cut short. Save or copy it again.") from None
    if not any(part.filename.startswith("xl/") for part in parts):
        raise ValueError("This is an archive, and no xlsx workbook. Unpack it, or save it as xlsx.")
    return sum(part.file_size for part in parts)


def _check_size(size: int) -> None:
    if size > (limit := memory_bytes() // _MEMORY_PER_BYTE):
        raise MemoryError(
            f"The table takes {size / 1e6:,.0f} MB, and the limit is {limit / 1e6:,.0f} MB, "
            f"1/{_MEMORY_PER_BYTE} of this machine's memory. {_SHRINK}"
        )
