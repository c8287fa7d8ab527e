"""The project's numba decorators: serial, GIL-free and safely cached.

Compiled code must import routines and constants by name (``from module import name``), since
that is how the cache learns what a kernel depends on.
"""

import contextlib
import functools
import hashlib
import inspect
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core.caching import FunctionCache

from noma_gym.compiled.pipeline import KernelCompiler, RoutineCompiler, ignore_constants

F = TypeVar("F", bound=Callable[..., Any])
_LAYER = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
# numba's cache index takes no lock, so two kinds of processor on one home must not share a name.
_PROCESSOR = (
    f"{numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()} "
    f"{numba.config.CPU_FEATURES or numba.core.codegen.get_host_cpu_features()}"
).encode()

if numba.config.DISABLE_JIT:
    raise ImportError(
        "noma-gym cannot run with NUMBA_DISABLE_JIT, since its eight-lane numbers exist only in "
        "compiled code. Unset it. To step through the model, use examples/numpy_model.py."
    )


class _ForgivingCache(FunctionCache):
    """A damaged file or a full disk costs a compile, and nothing else."""

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:  # unpickling a damaged file can raise anything
            with contextlib.suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(*arguments)


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module's source, and whatever it has imported that numba can compile into it."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes() + _LAYER + _PROCESSOR)
    for name, value in vars(module).items():
        if isinstance(value, numba.core.dispatcher.Dispatcher):
            digest.update(value.py_func.__qualname__.encode())  # it ends in its module's digest
        elif isinstance(value, int | float | tuple) or hasattr(value, "_fields"):
            digest.update(f"{name}={getattr(value, '_fields', value)}".encode())
    return digest.hexdigest()[:10]


def _compile(function: F, *, entry: bool, **options: bool) -> F:
    # numba checks only a function's own file for changes, but it names the cache after the
    # function. A digest in that name makes an edit to any callee miss the cache.
    function.__qualname__ += "_" + _digest(function.__module__)
    # Serial on purpose: parallel=True overrides torch's thread count and is not fork-safe.
    dispatcher = numba.jit(
        nopython=True,
        nogil=True,
        error_model="numpy",
        no_cfunc_wrapper=True,
        no_cpython_wrapper=not entry,
        pipeline_class=KernelCompiler if entry else RoutineCompiler,
        **options,
    )(function)
    if entry:
        with contextlib.suppress(RuntimeError):  # nowhere writable: compile in each process
            dispatcher._cache = _ForgivingCache(function)
    else:
        ignore_constants(dispatcher)
    return cast(F, dispatcher)


def kernel(function: F) -> F:
    """Compile a function that Python calls. It keeps no reference counts, so cannot allocate."""
    return _compile(function, entry=True, _nrt=False)


def allocating_kernel(function: F) -> F:
    """Compile a function that Python calls and that creates arrays."""
    return _compile(function, entry=True, _nrt=True)


def routine(function: F) -> F:
    """Compile a function for other compiled code. Python must not call it."""
    return _compile(function, entry=False, _nrt=False)


def inline(function: F) -> F:
    """Compile a small routine into each of its callers."""
    return _compile(function, entry=False, _nrt=False, forceinline=True)


def for_types_of(compiled: Any, *arguments: Any) -> Callable[..., Any]:
    """A kernel's code for the types of these arguments. It must be given no others.

    On one small network, numba's look at the types takes longer than the kernel itself.
    """
    return compiled.compile(tuple(numba.typeof(argument) for argument in arguments))


def bound_kernel(function: F) -> F:
    """A kernel that looks at its arguments' types only once. Every call must have the same."""
    compiled, code = kernel(function), None

    @functools.wraps(function)
    def call(*arguments: Any) -> Any:
        nonlocal code
        code = code or for_types_of(compiled, *arguments)
        return code(*arguments)

    return cast(F, call)
