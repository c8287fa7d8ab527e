"""Calls a policy's ``predict`` as Stable-Baselines3 would."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from noma_gym.checks import InputError
from noma_gym.envs import NomaEnv, layers_of, simulator_of


def _masks_in(env: Any, inner: Any) -> Callable[[], Any] | None:
    """What sb3-contrib would call for the masks: the outermost ``action_masks``."""
    for layer in layers_of(env):
        if "action_masks" in dir(layer) and layer is not inner and not isinstance(layer, NomaEnv):
            return layer.action_masks
    return inner.action_masks if simulator_of(inner).offers("action_masks") else None


class Predictor:
    """For one episode of each of a batch. It passes those of SB3's keywords that are taken."""

    def __init__(self, name: str, predict: Any, env: Any, inner: Any) -> None:
        self._name, self._predict, self._state = name, predict, None
        self._masks, self._starts = _masks_in(env, inner), np.ones(simulator_of(inner).batch, bool)
        others = list(inspect.signature(predict).parameters.values())[1:]
        self._takes_any = any(p.kind is p.VAR_KEYWORD for p in others)
        self._accepted = {p.name for p in others if p.kind is not p.VAR_POSITIONAL}
        if self._takes_any:
            self._accepted |= {"deterministic", "episode_start"}
            if self._masks is not None and self._masks != inner.action_masks:  # a wrapper's
                self._accepted.add("action_masks")

    def _has_state(self) -> bool:
        """A dict in its place is taken for an info, as other libraries return one."""
        return self._state is not None and not isinstance(self._state, dict)

    def __call__(self, seen: Any) -> Any:
        offered = {"deterministic": True, "episode_start": self._starts, "state": None}
        options = {name: value for name, value in offered.items() if name in self._accepted}
        if self._state is not None and (self._takes_any or "state" in self._accepted):
            options["state"] = self._state
        elif self._has_state() and (other := self._accepted - {*offered, "action_masks"}):
            raise InputError(
                f"The predict of {self._name} returns a state, but takes none. If {min(other)} is "
                "for that, name it state. Otherwise return (action, None)."
            )
        if "action_masks" in self._accepted and self._masks is not None:
            options["action_masks"] = self._masks()
        answer = self._predict(seen, **options)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"The predict of {self._name} must return a pair (action, state).")
        (action, self._state), self._starts = answer, np.zeros(len(self._starts), bool)
        return action
