"""numba's cache on disk, made safe against a full disk and against other processes."""

import pickle
import warnings
from typing import Any

from numba.core.caching import FunctionCache


class SafeCache(FunctionCache):
    """A cache whose failures cost only the time to compile again."""

    def __init__(self, function: Any) -> None:
        super().__init__(function)
        self._cache_file: Any = _KeyedFiles(self._cache_file)

    def save_overload(self, sig: Any, data: Any) -> None:
        """Save a compiled kernel, which is ready for use whether or not that succeeds."""
        try:
            super().save_overload(sig, data)
        except OSError as error:
            warnings.warn(
                f"cpxr could not keep its compiled code on disk ({error.strerror}), so the next "
                "process will compile it again. Free some space, or set NUMBA_CACHE_DIR.",
                stacklevel=1,
            )


class _KeyedFiles:
    """numba's files, each holding its own key.

    numba numbers the files of a kernel's signatures without a lock. Two processes that compile
    different ones at once can take the same number, and its index then names the wrong code.
    """

    def __init__(self, files: Any) -> None:
        self._files = files

    def flush(self) -> None:
        self._files.flush()

    def save(self, key: Any, data: Any) -> None:
        try:
            self._files.save(key, (key, data))
        except (EOFError, pickle.UnpicklingError):  # The index was cut short.
            self.flush()
            self._files.save(key, (key, data))

    def load(self, key: Any) -> Any:
        try:
            found = self._files.load(key)
        except (OSError, EOFError, pickle.UnpicklingError):
            return None
        return found[1] if found is not None and found[0] == key else None
