"""Spares numba the work that our code has no use for, which is about half of a first compile.

Left alone, numba optimises every routine with all its callees, and turns it into machine code,
although Python never calls it and each caller does the same again. It also compiles a routine once
for each constant that it is passed. Here only kernels are optimised.
"""

import functools
import gc
import sys
from types import SimpleNamespace
from typing import Any

from numba.core import codegen, compiler
from numba.core.types import misc


class _RoutineLibrary(codegen.JITCodeLibrary):
    """Holds a routine's LLVM code until a kernel links it in."""

    @property
    def codegen(self) -> Any:
        return SimpleNamespace(set_env=lambda *_: None)  # there is no machine code to tell

    def _optimize_functions(self, module: Any) -> None:
        module.data_layout = self._codegen._data_layout

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalize_dynamic_globals()
        self._finalized = True

    def get_pointer_to_function(self, _name: str) -> int:
        return 0


class RoutineCompiler(compiler.Compiler):
    def compile_extra(self, function: Any) -> Any:
        self.state.library = _RoutineLibrary(self.state.targetctx.codegen(), function.__qualname__)
        return super().compile_extra(function)


@functools.cache
def _announce() -> None:
    note = "Compiling for this processor, which can take a minute. Later runs start at once."
    print(note, file=sys.stderr, flush=True)


class KernelCompiler(compiler.Compiler):
    """Runs only for a kernel that is not in the cache."""

    def compile_extra(self, function: Any) -> Any:
        _announce()
        collects = gc.isenabled()
        gc.disable()  # it would search the compiler's growing tables again and again
        try:
            return super().compile_extra(function)
        finally:
            if collects:
                gc.enable()


def ignore_constants(dispatcher: Any) -> None:
    """Have ``f(3)`` and ``f(n)`` share one compiled routine."""
    template_for = dispatcher.get_call_template
    dispatcher.get_call_template = lambda arguments, keywords: template_for(
        tuple(map(misc.unliteral, arguments)), keywords
    )
