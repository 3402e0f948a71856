"""The encoding of text: characters in NetCDF, and strings of any length in Zarr."""

import inspect


class _Characters(str):
    """The dtype "S1", which stands for `str` while xarray writes a Zarr store.

    xarray has one encoding for all formats. NetCDF needs characters to be safe to open twice.
    Zarr would take their width from the first labels, and cut longer ones that are appended.
    """

    __hash__ = str.__hash__

    def __eq__(self, other: object) -> bool:
        return other is str if _is_writing_zarr() else str(self) == other

    def __ne__(self, other: object) -> bool:
        return not self == other


def _is_writing_zarr() -> bool:
    frame = inspect.currentframe()
    while frame is not None and frame.f_globals.get("__name__") != "xarray.backends.zarr":
        frame = frame.f_back
    return frame is not None


AS_CHARACTERS = {"dtype": _Characters("S1")}
