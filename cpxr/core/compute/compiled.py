"""How kernels are compiled, and the array types that they share."""

import hashlib
import re
import sys
import warnings
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, NoReturn, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

from cpxr.core.compute.internals import moved

if _MOVED := moved():
    warnings.warn(
        f"numba {numba.__version__} lacks {', '.join(_MOVED)}, so cpxr will compile and run more "
        "slowly. Upgrade cpxr, or install a version of numba that it declares.",
        stacklevel=1,
    )
else:
    from cpxr.core.compute.cache import SafeCache
    from cpxr.core.compute.linking import KernelCompiler, RoutineCompiler

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Flags = NDArray[np.bool_]

Function = TypeVar("Function", bound=Callable[..., Any])

_PRIVATE_OPTIONS = ("_nrt", "no_cpython_wrapper")


def _jit(function: Function, is_whole: bool = False, **options: Any) -> Any:
    """Kernels are serial and release the GIL: numba's threads can abort a process under dask's."""
    njit = partial(cast(Any, numba.njit), function, nogil=True, error_model="numpy")
    if _MOVED:
        return njit(**{k: option for k, option in options.items() if k not in _PRIVATE_OPTIONS})
    compiled = njit(
        no_cfunc_wrapper=True,
        pipeline_class=KernelCompiler if is_whole else RoutineCompiler,
        **{"no_cpython_wrapper": True} | options,
    )
    if compiled is not function:
        # numba would compile a callee again for every literal integer that it is passed.
        template, plain = compiled.get_call_template, numba.types.unliteral
        compiled.get_call_template = lambda args, kws: template(tuple(map(plain, args)), kws)
    return compiled


_ROOT = Path(__file__).parents[3]
_IMPORT = re.compile(rb"^ *from (cpxr[\w.]*) import (\([^)]*|.*)", re.MULTILINE)


@cache
def _imports(path: Path) -> list[Path]:
    """Return the files of this package that one imports."""
    paths = []
    for module, names in _IMPORT.findall(path.read_bytes()):
        stem = _ROOT.joinpath(*module.decode().split("."))
        inside = ["__init__", *re.findall(r"\w+", names.decode())] if stem.is_dir() else []
        paths += [stem.with_suffix(".py"), *(stem / f"{name}.py" for name in inside)]
    return [path for path in paths if path.is_file()]


@cache
def digest(path: Path) -> str:
    """Return a digest of a file, and of all that it imports from this package."""
    sources = [path]
    for source in sources:
        sources += [other for other in dict.fromkeys(_imports(source)) if other not in sources]
    return hashlib.sha256(b"".join(source.read_bytes() for source in sources)).hexdigest()[:10]


def kernel(function: Function) -> Function:
    """Compile a function that Python may call, and keep the result on disk."""
    return _kept(function, no_cpython_wrapper=False)


def shared(function: Function) -> Function:
    """Compile a large routine once for all the kernels that call it, and keep it on disk."""
    return _kept(function)


def _kept(function: Function, **options: Any) -> Function:
    if numba.config.DISABLE_JIT:  # type: ignore[attr-defined]
        return cast(Function, _refuse_to_interpret)
    # numba's cache misses a change to a callee in another file, and outlives an upgrade. It files
    # a kernel under its name, so the name carries a digest of every source that it could call.
    function.__qualname__ += f"_{digest(Path(function.__code__.co_filename))}"
    compiled = _jit(function, is_whole=True, **options)
    try:
        if _MOVED:
            return cast(Function, _jit(function, cache=True, **options))
        compiled._cache = SafeCache(function)
    except RuntimeError:  # No folder is writable, so each process compiles for itself.
        _Announcer.notice = _NOTICE_WITHOUT_CACHE
    return cast(Function, compiled)


def _refuse_to_interpret(*args: Any, **kwargs: Any) -> NoReturn:
    raise RuntimeError(
        "cpxr's kernels use vector instructions that exist only in compiled code, and "
        "NUMBA_DISABLE_JIT turns the compiler off. Unset it, and start Python again."
    )


def routine(function: Function) -> Function:
    """Compile a function that only kernels call."""
    return cast(Function, _jit(function))


def step(function: Function) -> Function:
    """Compile a routine that allocates nothing, and so needs no reference counts.

    It may call only other steps: numba hands the restriction on to whatever it compiles for one.
    """
    return cast(Function, _jit(function, _nrt=False))


def summing_step(function: Function) -> Function:
    """Compile a step whose sums may be taken in any order, so that they run as vectors."""
    return cast(Function, _jit(function, _nrt=False, fastmath={"reassoc", "contract"}))


def inline_step(function: Function) -> Function:
    """Compile a step into each caller. That takes longer, so keep it for the innermost loops."""
    return cast(Function, _jit(function, _nrt=False, forceinline=True))


_NOTICE = "cpxr: compiling for this machine, once. It can take a minute, and is kept on disk."
_NOTICE_WITHOUT_CACHE = (
    "cpxr: compiling for this machine. It can take a minute, and every process must do it again, "
    "since no folder for the result is writable. Set NUMBA_CACHE_DIR to one that is."
)


class _Announcer(event.Listener):
    """Explain the pause, the first time that one of our kernels has to be compiled."""

    announced, notice = False, _NOTICE

    def on_start(self, event: event.Event) -> None:
        module = getattr(event.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.announced and module.startswith("cpxr."):
            self.announced = True
            print(self.notice, file=sys.stderr)

    def on_end(self, event: event.Event) -> None:
        """Say nothing more."""


event.register("numba:compile", _Announcer())
