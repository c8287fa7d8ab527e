"""Copies of a user's policy as it was handed over, so that no episode leaves a memory in it."""

import contextlib
import copy
import hashlib
import io
import mmap
import pickle
import sys
import tempfile
import types
import weakref
from collections import deque
from collections.abc import Callable
from typing import IO, Any

import numpy as np

from baselines.dynamic import Clairvoyant
from baselines.evolution import Evolution
from baselines.on_problems import FromTheState
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import NomaEnv
from noma_gym.hetnet.simulation import Simulator
from noma_gym.kinds import make_simulator
from noma_lab.evaluation.recorder import Recorder
from noma_lab.evaluation.sb3_objects import is_sb3

_PLAIN = (int, float, bool, str, bytes, type(None), list, tuple, dict, set, frozenset)
_CODE = (type, types.FunctionType, types.ModuleType)
_LARGE_BYTES, _MANY_RECORDS = 2**20, 1000


def _is_shared(thing: Any) -> bool:
    """Whether all copies hold this very object, as they do code and what cannot be copied.

    An SB3 model hands its memory out as ``state``, and may hold a large buffer.
    """
    if type(thing) in _PLAIN or type(thing) in (np.ndarray, pickle.PickleBuffer):
        return False
    if isinstance(thing, Clairvoyant | Evolution | FromTheState):
        name = type(thing).__name__.lower()
        raise InputError(f"{name} reads the env that it was made for. Give it by its name.")
    if isinstance(thing, (*_CODE, Scenario, NomaEnv, Recorder)) or is_sb3(thing):
        return True
    try:
        thing.__reduce_ex__(4)
    except Exception:  # an open file, a lock, or a session of ONNX Runtime
        return True
    return False


def _is_a_buffer(thing: Any) -> bool:
    """Whether it is so long a list that copies share its records, as of a replay buffer."""
    return type(thing) in (list, deque) and len(thing) > _MANY_RECORDS


def _set_state(thing: Any, state: Any) -> None:
    attributes, slots = state if isinstance(state, tuple) else (state, {})
    for name, value in ((attributes or {}) | slots).items():
        object.__setattr__(thing, name, value)


class _Writer(pickle.Pickler):
    """Sorts all that a policy holds into what is copied and what is not."""

    def __init__(self, stream: io.BytesIO, keeps_inside: Callable[[Any], bool]) -> None:
        super().__init__(stream, 5, buffer_callback=keeps_inside)
        self.copied: dict[int, Any] = {}
        self.shared: dict[int, Any] = {}

    def persistent_id(self, thing: Any) -> int | None:
        if _is_a_buffer(thing):
            self.copied[id(thing)] = thing
        elif not _is_shared(thing):
            self.copied[id(thing)] = thing
            return None
        return id(self.shared.setdefault(id(thing), thing))

    def reducer_override(self, thing: Any) -> Any:
        kind, torch = type(thing), sys.modules.get("torch")
        is_plain_tensor = (
            torch and kind is torch.Tensor and thing.is_cpu and not thing.requires_grad
        )
        if torch and is_plain_tensor and not thing.is_sparse and thing.nbytes > _LARGE_BYTES:
            with contextlib.suppress(TypeError):  # NumPy has no bfloat16
                return torch.from_numpy, (thing.numpy(),)
        # A proxy that has no attributes yet would ask itself for __setstate__ without end.
        if hasattr(kind, "__getattr__") and not hasattr(kind, "__setstate__"):
            return (*thing.__reduce_ex__(5), None, None, None)[:5] + (_set_state,)  # noqa: RUF005
        return NotImplemented


class FreshCopies:
    """Large arrays wait in a file, and a copy pays only for the pages of them that it touches."""

    def __init__(self, policy: Any) -> None:
        self.original, self._large = policy, list[IO[bytes]]()
        stream = io.BytesIO()
        writer = _Writer(stream, self._keeps_inside)
        writer.dump(policy)
        self._bytes, self._shared = stream.getvalue(), writer.shared
        envs = [thing for thing in writer.shared.values() if isinstance(thing, NomaEnv)]
        self.parts = [*writer.copied.values(), *envs]  # of the original, which copies have anew

    def _keeps_inside(self, buffer: pickle.PickleBuffer) -> bool:
        if buffer.raw().nbytes <= _LARGE_BYTES:
            return True
        file = tempfile.TemporaryFile()  # noqa: SIM115
        weakref.finalize(self, file.close)
        file.write(buffer.raw())
        file.flush()
        self._large.append(file)
        return False

    def shared_records(self) -> bytes:
        """A digest of the buffers' records, which no episode may change."""
        digest = hashlib.sha256()
        for buffer in filter(_is_a_buffer, self._shared.values()):
            with contextlib.suppress(Exception):  # not all that it holds need pickle
                digest.update(pickle.dumps(buffer))
        return digest.digest()

    def make(self, played: Simulator) -> Any:
        """A copy, in which any env of ours answers for the episode that is ``played``."""
        shared = dict(self._shared)
        for key, thing in shared.items():
            if isinstance(thing, NomaEnv):
                env = shared[key] = copy.copy(thing)
                env._set_aside = make_simulator((thing._set_aside or thing._simulator).scenario)
                env._show(played)
            elif type(thing) in (list, deque):
                shared[key] = thing.copy()

        class Reader(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return shared[key]

        large = [mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_COPY) for file in self._large]
        return Reader(io.BytesIO(self._bytes), buffers=large).load()
