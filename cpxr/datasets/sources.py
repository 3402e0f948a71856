"""Find a publisher's file: in a folder, in the cache, or by downloading it."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

Folder = str | os.PathLike[str] | None

_PATIENCE_SECONDS = 30


class Source(NamedTuple):
    name: str
    url: str
    reader: Callable[[Path, list[str]], pd.DataFrame]
    columns: list[str]  # those that the file must have


class Table(NamedTuple):
    values: pd.DataFrame
    renewal: str  # how to get a newer file


def load(source: Source, folder: Folder) -> Table:
    """Read the file in `folder`; without one, in CPXR_DATA or else the cache of downloads."""
    path = _locate(source, folder)
    try:
        values = source.reader(path, source.columns)
    except ValueError as error:
        raise ValueError(
            f"Cannot read {path}: {error}. Replace it with the file at {source.url}"
        ) from error
    if folder is None and path.parent != Path(os.environ.get("CPXR_DATA", "")).expanduser():
        return Table(values, f"delete {path}, and the next call downloads it")
    return Table(values, f"replace {path} with the file at {source.url}")


def _locate(source: Source, folder: Folder) -> Path:
    chosen = folder if folder is not None else os.environ.get("CPXR_DATA") or None
    if chosen is None:
        return _download(source, None)
    directory = Path(chosen).expanduser()
    if directory.is_file():
        raise NotADirectoryError(f"{directory} is a file. Name the folder holding {source.name}.")
    # Some browsers unzip what they download, and the publisher's capitals vary.
    present = {path.name.lower(): path for path in directory.glob("*")}
    for name in (source.name, source.name.replace("_CSV.zip", ".csv")):
        if name.lower() in present:
            return present[name.lower()]
    if folder is None:
        return _download(source, directory)
    raise FileNotFoundError(
        f"There is no {source.name} in {directory}. Save {source.url} there under that name, "
        "or leave out `folder` to download it."
    )


def _download(source: Source, data_folder: Path | None) -> Path:
    import pooch

    def fetch_and_check(url: str, target: str, registry: Any) -> None:
        pooch.HTTPDownloader(chunk_size=2**16, timeout=_PATIENCE_SECONDS)(url, target, registry)
        # Files get revised, so no hash is known; reading keeps error pages out of the cache.
        source.reader(Path(target), source.columns)

    cache = pooch.os_cache("cpxr")
    try:
        return Path(
            pooch.retrieve(
                source.url, None, fname=source.name, path=cache, downloader=fetch_and_check
            )
        )
    except (OSError, ValueError) as error:
        raise FileNotFoundError(
            f"Could not download {source.name}. Save {source.url} as "
            f"{(data_folder or cache) / source.name}, or in a folder that you pass as `folder` or "
            f"name in CPXR_DATA. The download failed because: {error}"
        ) from error
