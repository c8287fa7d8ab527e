"""Lets a user's own object play, and then puts it back as it was."""

import contextlib
import random
import sys
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

Undo = Callable[[], object]


def _refill(container: Any, content: Any) -> None:
    container.clear()
    (container.extend if isinstance(container, list | deque) else container.update)(content)


def _undos(thing: Any) -> Iterator[Undo]:
    """For the thing itself, and not for what it holds."""
    kind, torch = type(thing), sys.modules.get("torch")
    if issubclass(kind, dict | set | list | deque):
        yield partial(_refill, thing, dict(thing) if isinstance(thing, dict) else list(thing))
    elif issubclass(kind, np.ndarray) and thing.flags.writeable:
        yield partial(np.copyto, thing, thing.copy())
    elif torch and issubclass(kind, torch.Tensor):
        if not (thing.is_inference() or 0 in thing.stride()):
            yield partial(thing.data.copy_, thing.detach().clone())
    elif issubclass(kind, np.random.BitGenerator):
        yield partial(setattr, thing, "state", thing.state)
    elif issubclass(kind, random.Random) and not issubclass(kind, random.SystemRandom):
        yield partial(thing.setstate, thing.getstate())
    elif issubclass(kind, np.random.RandomState) or (torch and kind is torch.Generator):
        yield partial(thing.set_state, thing.get_state())
    if kind.__dictoffset__:
        yield partial(_refill, vars(thing), dict(vars(thing)))
    for name in getattr(kind, "__slotnames__", ()):  # which pickling has listed
        if hasattr(thing, name):
            yield partial(object.__setattr__, thing, name, getattr(thing, name))


@contextlib.contextmanager
def undone(parts: list[Any]) -> Iterator[None]:
    """Restores each part in place, and the global random generators."""
    undos: list[Undo] = [undo for part in parts for undo in _undos(part)]
    undos.append(partial(random.setstate, random.getstate()))
    undos.append(partial(np.random.set_state, np.random.get_state()))
    if torch := sys.modules.get("torch"):
        undos.append(partial(torch.set_rng_state, torch.get_rng_state()))
    try:
        yield
    finally:
        for undo in undos:
            undo()
