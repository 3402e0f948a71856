"""`cpxr FILE`: the summary of a bare call on a user's own file."""

import argparse
import io
import os
import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any, NoReturn

import numpy as np
import pandas as pd
import xarray as xr

import cpxr
from cpxr.labelled.fit.reopened import skipped_message
from cpxr.labelled.memory import memory_bytes
from cpxr.labelled.reading.disk.paths import load
from cpxr.labelled.reading.series import RESERVED

_SUFFIXES = {"--out": (".nc", ".nc4"), "--plot": (".png", ".pdf", ".svg", ".jpg", ".jpeg")}
_TAKEN = RESERVED | {"variable"}


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"cpxr: error: {message}. See cpxr --help.\n")


def main(arguments: list[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    asked = _parser().parse_args(arguments)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(
            errors="backslashreplace"
        )  # The terminal may lack a label's letters.
    try:
        with warnings.catch_warnings(record=True) as notes:
            warnings.simplefilter("ignore")
            warnings.simplefilter("always", UserWarning)
            names = {name: getattr(asked, name) for name in ("y", "dim", "common")}
            summary = _run(asked.file.expanduser(), names, asked.out, asked.plot)
    except KeyboardInterrupt:
        print("cpxr: interrupted.", file=sys.stderr)
        return 130
    except Exception as error:
        print(f"cpxr: error: {_one_line(error) or type(error).__name__}", file=sys.stderr)
        return 1
    for note in dict.fromkeys(_one_line(note.message) for note in notes):
        print(f"cpxr: note: {note}", file=sys.stderr)
    with suppress(BrokenPipeError):  # The reader, such as `head`, has seen enough.
        print(summary, flush=True)
    return 0


def _parser() -> _Parser:
    parser = _Parser(
        prog="cpxr",
        description="Find when the series in a file changed, and say how.",
        allow_abbrev=False,
    )
    parser.add_argument("file", metavar="FILE", type=Path, help="CSV, TSV, xlsx, NetCDF or Zarr")
    parser.add_argument("--y", metavar="NAME", help="the series; by default every numeric one")
    parser.add_argument("--dim", metavar="NAME", help="the time, if it is not evident")
    parser.add_argument(
        "--common",
        metavar="NAME",
        help="the column or dimension whose series share their breaks; 'variable' for all columns",
    )
    parser.add_argument("--out", metavar="fit.nc", type=Path, help="save the fit as NetCDF")
    parser.add_argument("--plot", metavar="fit.png", type=Path, help="save a picture of it")
    return parser


def _run(file: Path, names: dict[str, Any], out: Path | None, plot: Path | None) -> str:
    for option, target in {"--out": out, "--plot": plot}.items():
        if target is not None:
            _check_target(option, target, file)
    data = load(file)
    if isinstance(data, pd.DataFrame):
        savable = _savable_names(data, names["y"])
        data = data.rename(columns=savable)
        names = {option: savable.get(name, name) for option, name in names.items()}
    fit = cpxr.detect(data, **names)
    if fit.nbytes < memory_bytes() / 4:
        fit = fit.compute()
        if (fit["status"] != 0).all():
            raise ValueError(skipped_message(fit["status"].values))
    if out is not None:
        with _replacing(out) as path:
            fit.to_netcdf(path)
        if fit.chunks:  # Read it back, so that a large cube is fitted only once.
            fit = xr.open_dataset(out, chunks=dict(fit.chunksizes))
    if plot is not None:
        with _replacing(plot) as path:
            _draw(fit, path)
    return fit.cp.summary()


def _check_target(option: str, target: Path, file: Path) -> None:
    """Refuse, before any work is done, to write where something of the user's would be lost."""
    is_input = target.exists() and file.exists() and target.samefile(file)
    if is_input or target.resolve().is_relative_to(file.resolve()):
        raise ValueError(f"{option} {target} would overwrite the input. Choose another name.")
    if target.suffix.lower() not in _SUFFIXES[option] or target.is_dir():
        raise ValueError(f"{option} takes a file that ends in {', '.join(_SUFFIXES[option])}.")
    if not target.parent.is_dir() or not os.access(target.parent, os.W_OK):
        raise ValueError(f"{option} {target}: there is no such folder to write in. Choose another.")
    if option == "--out" and target.exists() and not _is_fit(target):
        raise ValueError(f"--out {target} exists, and is not a fit. Choose another name.")


def _is_fit(path: Path) -> bool:
    with suppress(OSError, ValueError), xr.open_dataset(path, decode_cf=False) as dataset:
        return "cpxr_format" in dataset.attrs
    return False


def _savable_names(table: pd.DataFrame, y: str | None) -> dict[str, str]:
    """Rename the columns that could become dimensions, if NetCDF or a fit cannot take the name."""
    labels = [k for k, column in table.items() if column.dtype.kind in "OM" and k != y]
    names = {name: re.sub(r"^\W|/", "_", name) for name in labels}
    return {k: f"{v}_" if v in _TAKEN else v for k, v in names.items()}


@contextmanager
def _replacing(target: Path) -> Iterator[Path]:
    """Write beside the target, so that a failure leaves an earlier file whole."""
    # Not hidden, so that what a killed process leaves is seen for what it is.
    draft = target.with_name(f"unfinished-{os.getpid()}{target.suffix}")
    try:
        yield draft
        draft.replace(target)
    except (OSError, RuntimeError) as error:  # NetCDF calls a full disk an "HDF error".
        raise OSError(
            f"Could not write {target} ({getattr(error, 'strerror', None) or error}). Check that "
            "its disk has space, or choose another folder."
        ) from None
    finally:
        draft.unlink(missing_ok=True)


def _draw(fit: xr.Dataset, path: Path) -> None:
    from matplotlib import pyplot

    with pyplot.ioff():
        figure: Any = np.ravel(fit.cp.plot())[0].figure
        try:
            figure.savefig(path, dpi=130)
        finally:
            pyplot.close(figure)


def _one_line(message: object) -> str:
    """Put a message on one line, in the command's own terms."""
    text = re.sub(r"\b(y|dim|common)=(?=')", r"--\1 ", " ".join(str(message).split()))
    return re.sub(r"\bwith (y|dim|common)=", r"with --\1", text)


if __name__ == "__main__":
    sys.exit(main())
