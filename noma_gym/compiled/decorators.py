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

import numba

F = TypeVar("F", bound=Callable[..., Any])
_LAYER = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))


@functools.cache
def _digest(module_name: str) -> str:
    """Hash a module's source, and whatever it has imported that numba can compile into it."""
    module = sys.modules[module_name]
    digest = hashlib.sha256(Path(inspect.getfile(module)).read_bytes() + _LAYER)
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
        **options,
    )(function)
    if entry:
        with contextlib.suppress(RuntimeError):  # nowhere writable: compile in each process
            dispatcher.enable_caching()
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
