"""The project's numba decorators: serial, GIL-free and safely cached."""

import contextlib
import functools
import hashlib
import inspect
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., Any])


@functools.cache
def _digest(folder: Path) -> str:
    """Hash every source that a kernel in ``folder`` can have compiled into it."""
    digest = hashlib.sha256()
    for root in sorted({folder, Path(__file__).parent}):
        for path in sorted(root.glob("*.py")):
            source = path.read_bytes()
            if re.search(rb"noma_gym\.(compiler|simd)|llvmlite", source):
                digest.update(source)
    return digest.hexdigest()[:10]


def _compile(function: F, *, entry: bool, **options: bool) -> F:
    # numba checks only a function's own file for changes, but it names the cache after the
    # function. A digest in that name makes an edit to any callee miss the cache.
    function.__qualname__ += "_" + _digest(Path(inspect.getfile(function)).parent)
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
