"""Copies of a user's policy as it was handed over, so that no episode leaves a memory in it."""

import copy
import io
import pickle
import sys
import types
from typing import Any

from baselines.dynamic import Clairvoyant
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import NomaEnv
from noma_gym.simulation import Simulator, make_simulator
from noma_lab.evaluation.recorder import Recorder

_PLAIN = (int, float, bool, str, bytes, type(None), list, tuple, dict, set, frozenset)
_CODE = (type, types.FunctionType, types.ModuleType)


def is_sb3(thing: Any, *, or_policy: bool = False) -> bool:
    """Whether it is an SB3 model, found without importing SB3."""
    base = sys.modules.get("stable_baselines3.common.base_class")
    if base is None:
        return False
    return isinstance(
        thing, (base.BaseAlgorithm, base.BasePolicy) if or_policy else base.BaseAlgorithm
    )


def _is_shared(thing: Any) -> bool:
    """Whether all copies hold this very object, as they do code and what cannot be copied.

    An SB3 model hands its memory out as ``state``, and may hold a large buffer.
    """
    if type(thing) in _PLAIN:
        return False
    if isinstance(thing, Clairvoyant):
        raise InputError("clairvoyant reads the env that it was made for. Give it by its name.")
    if isinstance(thing, (*_CODE, Scenario, NomaEnv, Recorder)) or is_sb3(thing):
        return True
    try:
        thing.__reduce_ex__(4)
    except Exception:  # an open file, a lock, or a session of ONNX Runtime
        return True
    return False


class FreshCopies:
    def __init__(self, policy: Any) -> None:
        self._shared: dict[int, Any] = {}
        stream = io.BytesIO()
        shared = self._shared

        class Writer(pickle.Pickler):
            def persistent_id(self, thing: Any) -> int | None:
                return id(shared.setdefault(id(thing), thing)) if _is_shared(thing) else None

        Writer(stream, 4).dump(policy)
        self._bytes = stream.getvalue()

    def make(self, played: Simulator) -> Any:
        """A copy, in which any env of ours answers for the episode that is ``played``."""
        shared = dict(self._shared)
        for key, thing in shared.items():
            if isinstance(thing, NomaEnv):
                env = shared[key] = copy.copy(thing)
                env._set_aside = make_simulator((thing._set_aside or thing._simulator).scenario)
                env._show(played)

        class Reader(pickle.Unpickler):
            def persistent_load(self, key: int) -> Any:
                return shared[key]

        return Reader(io.BytesIO(self._bytes)).load()
