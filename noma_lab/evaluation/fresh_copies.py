"""Copies of a user's policy as it was handed over, so that no episode leaves a memory in it."""

import contextlib
import copy
import hashlib
import pickle
import sys
import tempfile
import types
import weakref
from collections import deque
from functools import partial
from typing import Any

import numpy as np

from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import NomaEnv, simulator_of
from noma_gym.kinds import make_simulator
from noma_lab.evaluation.models import is_sb3
from noma_lab.evaluation.recorder import Recorder

_VALUES = (int, float, bool, str, bytes, type(None))
_SHARED = (type, types.FunctionType, types.ModuleType, Scenario, Recorder)
_LARGE_BYTES, _MANY_RECORDS = 2**20, 1000


def show(env: NomaEnv, played: Any) -> None:
    """Lets a policy's env answer for the episode that is ``played``, apart from its own."""
    env._set_aside = make_simulator((env._set_aside or env._simulator).scenario)
    env._show(simulator_of(played))


def _held_by(thing: Any) -> list[Any] | None:
    """What a deep copy of it would copy next. None if all copies are to share this very object.

    An SB3 model is shared, since it hands its memory out as ``state``.
    """
    if issubclass(type(thing), _SHARED) or is_sb3(thing):
        return None
    if type(thing) in (np.ndarray, NomaEnv) or _is_a_buffer(thing) or _is_a_tensor(thing):
        return []
    if type(thing) in (list, tuple, set, dict):
        return [*thing, *thing.values()] if type(thing) is dict else [*thing]
    try:
        reduced: Any = thing.__reduce_ex__(4)
    except Exception:  # an open file, a lock, or a session of ONNX Runtime
        return None
    if isinstance(reduced, str):  # the name of a global
        return None
    _, arguments, state, items, pairs = (*reduced, None, None, None)[:5]
    return [arguments, state, *(items or ()), *(pairs or ())]


def _is_a_buffer(thing: Any) -> bool:
    """Whether it is so long a list that copies share its records, as of a replay buffer."""
    return type(thing) in (list, deque) and len(thing) > _MANY_RECORDS


def _is_a_tensor(thing: Any) -> bool:
    return "torch" in sys.modules and issubclass(type(thing), sys.modules["torch"].Tensor)


def _as_a_large_array(thing: Any) -> Any:
    if _is_a_tensor(thing) and type(thing).__name__ == "Tensor":
        with contextlib.suppress(RuntimeError, TypeError):  # it has gradients, or is on a GPU
            thing = thing.numpy()
    is_large = type(thing) is np.ndarray and thing.nbytes > _LARGE_BYTES and thing.dtype != object
    return thing if is_large else None


class FreshCopies:
    """``copy.deepcopy``, told what to do with the parts that it would refuse, or be slow on."""

    def __init__(self, policy: Any) -> None:
        self.original = policy
        self.parts: list[Any] = []  # of the original, which each copy has anew
        self._shared: dict[int, Any] = {}
        self._maps: dict[int, Any] = {}  # of files, so that a copy pays only for what it touches
        waiting, seen = [policy], set()
        while waiting:
            part = waiting.pop()
            if type(part) not in _VALUES and id(part) not in seen:
                seen.add(id(part))
                waiting += self._take(part)

    def _take(self, part: Any) -> list[Any]:
        """Returns the parts that it holds."""
        if getattr(type(part), "reads_its_env", False):
            name = type(part).__name__.lower()
            raise InputError(f"{name} reads the env that it was made for. Give it by its name.")
        if (held := _held_by(part)) is None:
            self._shared[id(part)] = part
            return []
        self.parts.append(part)
        if (array := _as_a_large_array(part)) is not None:
            file = tempfile.TemporaryFile()  # noqa: SIM115
            weakref.finalize(self, file.close)
            array.tofile(file)
            self._maps[id(part)] = partial(np.memmap, file, array.dtype, "c", shape=array.shape)
        return held

    def shared_records(self) -> bytes:
        """A digest of the buffers' records, which no episode may change."""
        digest = hashlib.sha256()
        for buffer in filter(_is_a_buffer, self.parts):
            with contextlib.suppress(Exception):  # not all that it holds need pickle
                digest.update(pickle.dumps(buffer))
        return digest.digest()

    def __call__(self, played: Any) -> Any:
        made, proxies = dict(self._shared), []
        for part in self.parts:
            kind, key = type(part), id(part)
            if kind is NomaEnv:
                made[key] = copy.copy(part)
                show(made[key], played)
            elif _is_a_buffer(part):
                made[key] = part.copy()
            elif key in self._maps:
                array = np.asarray(self._maps[key]())
                made[key] = array if kind is np.ndarray else sys.modules["torch"].from_numpy(array)
            elif _is_a_tensor(part) and not part.is_leaf:
                made[key] = part.detach().clone()
            elif hasattr(kind, "__getattr__") and not hasattr(kind, "__setstate__"):
                made[key] = object.__new__(kind)  # an empty proxy would ask itself without end
                proxies.append(part)
        for proxy in proxies:
            vars(made[id(proxy)]).update(copy.deepcopy(vars(proxy), made))
        return copy.deepcopy(self.original, made)
