"""Link each routine once into a kernel, in place of once into every routine above it.

numba copies a callee's code into its caller and optimises it again, at every level of a deep
call tree. Here a routine only refers to its callees, and the kernel at the top takes them all in.
"""

from typing import Any

from llvmlite.binding import Linkage
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler

_OURS = "_ZN4cpxr"  # how the compiled names of this package begin


class _Routine(JITCodeLibrary):
    """Code whose calls to other routines are left for a kernel to link."""

    callees: tuple["_Routine", ...] = ()

    def add_linking_library(self, library: Any) -> None:
        if isinstance(library, _Routine):
            self.callees = tuple(dict.fromkeys([*self.callees, library]))
        else:
            super().add_linking_library(library)


class _Kernel(_Routine):
    """Code that is whole, so that it can be kept on disk."""

    def finalize(self) -> None:
        # The linker takes only what is already called, so each callee must follow its callers.
        for library in reversed(_after_callees(self, {})[:-1]):
            JITCodeLibrary.add_linking_library(self, library)
        self.callees = ()
        super().finalize()

    def _optimize_final_module(self) -> None:
        # Otherwise the routines' own unlinked code stands in for them in this process, and rounds
        # differently from the kernel that later processes load.
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr and function.name.startswith(_OURS):
                function.linkage = Linkage.internal
        super()._optimize_final_module()


def _after_callees(library: _Routine, order: dict[_Routine, None]) -> list[_Routine]:
    for callee in library.callees:
        if callee not in order:
            _after_callees(callee, order)
    order[library] = None
    return list(order)


class RoutineCompiler(Compiler):
    """Compiles what only kernels call."""

    kind = _Routine

    def compile_extra(self, function: Any) -> Any:
        """Compile into a library of this kind."""
        self.state.library = self.kind(self.state.targetctx.codegen(), function.__qualname__)
        self.state.library.enable_object_caching()
        return super().compile_extra(function)


class KernelCompiler(RoutineCompiler):
    """Compiles what Python calls."""

    kind = _Kernel
