"""The private parts of numba that shorten compiling and guard the cache, and whether they exist.

If one has moved, kernels are compiled and cached by numba's public interface alone.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numba


def _nothing() -> None:
    """Stand for a kernel. It is never compiled."""


def _named(module: str, name: str) -> Any:
    return getattr(import_module(f"numba.core.{module}"), name)


def _dispatcher() -> Any:
    return numba.njit(_nothing)


def _library() -> Any:
    return _named("codegen", "JITCodeLibrary")(_dispatcher().targetctx.codegen(), "probe")


# How to get each kind of object, and the attributes of it that are used or overridden.
_NEEDED: dict[str, tuple[Callable[[], Any], tuple[str, ...]]] = {
    "Dispatcher": (_dispatcher, ("_cache", "get_call_template")),
    "CPUTargetOptions": (
        partial(_named, "cpu", "CPUTargetOptions"),
        ("_nrt", "no_cfunc_wrapper", "no_cpython_wrapper"),
    ),
    "Compiler": (partial(_named, "compiler", "Compiler"), ("compile_extra",)),
    "JITCodeLibrary": (
        _library,
        (
            *("add_linking_library", "enable_object_caching", "finalize", "_final_module"),
            *("_finalize_dynamic_globals", "_finalize_final_module", "_optimize_final_module"),
        ),
    ),
    "FunctionCache": (
        lambda: _named("caching", "FunctionCache")(_nothing),
        ("load_overload", "save_overload", "_cache_file", "_py_func"),
    ),
}


def moved() -> list[str]:
    """Return the private names that this version of numba lacks."""
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return []
    lost = []
    for kind, (get, names) in _NEEDED.items():
        try:
            found = get()
        except (ImportError, AttributeError, TypeError):
            lost.append(kind)
        except RuntimeError:  # No folder is writable, so no cache is used.
            continue
        else:
            lost += [f"{kind}.{name}" for name in names if not hasattr(found, name)]
    return lost
