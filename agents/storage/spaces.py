"""Tells from a model's spaces which of our wrappers it was trained through."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from gymnasium import spaces
from gymnasium.wrappers import TransformObservation
from numpy.typing import ArrayLike

from agents.storage.fit import OWN_METHOD
from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.envs import same_space
from noma_gym.kinds import allocates, kind_of, own_spaces
from noma_gym.wrappers import ByStation, ByUser, Compact, FlatAction
from noma_gym.wrappers.by_station import has_true_rounds, station_spaces
from noma_gym.wrappers.compact_codec import CompactCodec
from noma_gym.wrappers.flat_action import FlatCodec
from noma_gym.wrappers.user_rows import UserRows


def codec_for(scenario: Scenario, length: Any, discrete: bool) -> CompactCodec | None:
    """``Compact``'s codec, if a model reads observations of its length. No env's are so short."""
    codec = CompactCodec(scenario, discrete) if allocates(scenario) else None
    return codec if codec and (length,) == codec.observation_space.shape else None


def spaces_through(codec: CompactCodec | None, scenario: Scenario) -> tuple[Any, Any]:
    return (codec.observation_space, codec.action_space) if codec else own_spaces(scenario)


def wrapper_for(model: str, seen: Any, acts: Any, scenario: Scenario) -> "partial[Any] | None":
    """The wrapper that gives the env these spaces; None if they are its own."""
    discrete, own = isinstance(acts, spaces.Discrete), own_spaces(scenario)
    if getattr(acts, "stands_for", None) == str(own[1]) and same_space(seen, own[0]):
        return partial(FlatAction, discrete=discrete)
    if (
        isinstance(acts, spaces.Box) and np.isinf(acts.high).all()
    ):  # ClipAction's; the env clips too
        acts = spaces.Box(-1.0, 1.0, acts.shape)
    choices: list[tuple[Any, tuple[Any, Any]]] = [(None, own)]
    if allocates(scenario):
        compact = spaces_through(CompactCodec(scenario, discrete), scenario)
        choices.append((partial(Compact, discrete=discrete), compact))
        choices.append((partial(ByStation, discrete=discrete), station_spaces(discrete)))
        for categorical in (True, False):
            rows = UserRows(scenario, categorical)
            both = (rows.observation_space, rows.action_space)
            choices.append((partial(ByUser, categorical=categorical), both))
    for wrapper, theirs in choices:
        if all(map(same_space, (seen, acts), theirs)):
            return wrapper
    raise InputError(
        f"{model} was trained on other spaces than this env's, or its wrappers': observations "
        f"{seen.shape or seen} and actions {acts}. Give its own --env and --set, or if it needs "
        f"wrappers of yours, a wrap method. {OWN_METHOD}"
    )


def _within(box: Any, observations: Array) -> bool:
    return bool(np.all((observations >= box.low) & (observations <= box.high)))


def could_be_seen(observations: Any, space: Any, wrapper: Any, scenario: Scenario) -> bool:
    """Whether an env could have given these observations (N, length), through the ``wrapper``."""
    if isinstance(space, spaces.Dict):  # ByUser's
        return all(_within(space[name], observations[name]) for name in ("users", "links"))
    if not _within(space, observations):
        return False
    if wrapper is None or wrapper.func is FlatAction:
        return kind_of(scenario).could_show(scenario, observations)
    is_true = CompactCodec.has_true_counts if wrapper.func is Compact else has_true_rounds
    return is_true(observations)


class Wrapped:
    """A model that keeps no memory on itself, with what it was trained through."""

    made_from: Any  # the user's model, or the contents of its zip
    _training_record: dict[str, Any] = {}

    def __init__(self, model: Any, wrapper: Any, normalise: Callable[[Any], Any] | None) -> None:
        self.model, self.predict = model, model.predict
        self.wrapper, self._normalise = wrapper, normalise
        self.lots = getattr(model, "lots", None)

    def wrap(self, env: Any) -> Any:
        env = self.wrapper(env) if self.wrapper else env
        return TransformObservation(env, self._normalise, None) if self._normalise else env


class ThroughCompact:
    """Has SB3's ``predict``, on the env's own observations and actions."""

    one_shot = True  # the summary holds no feedback, so a static network gets one action

    def __init__(self, policy: Any, codec: CompactCodec) -> None:
        self.policy, self._codec = policy, codec

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Array, Any]:
        flat = np.atleast_1d(observation)
        features = self._codec.read(flat.reshape(-1, flat.shape[-1]))
        small, state = self.policy.predict(features.summary, state, episode_start, deterministic)
        return self._codec.expand(features, small, (len(small),)).reshape(
            *flat.shape[:-1], -1
        ), state


class ThroughFlatAction:
    """Has SB3's ``predict``, with the env's own actions."""

    def __init__(self, policy: Any, codec: FlatCodec) -> None:
        self.policy, self.codec = policy, codec

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,
    ) -> tuple[Any, Any]:
        flat, state = self.policy.predict(observation, state, episode_start, deterministic)
        return self.codec.expand(flat, np.shape(observation)[:-1]), state
