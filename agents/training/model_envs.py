"""The env that a run's SB3 model sees."""

from typing import Any

from stable_baselines3.common.vec_env import VecEnv

from agents.envs import (
    AboveEqual,
    CompactVecEnv,
    EachUserVecEnv,
    FlatVecEnv,
    JoinedVecEnv,
    NomaVecEnv,
)
from agents.storage.loading import codec_of
from agents.storage.runs import RunConfig
from agents.user_codec import UserCodec
from noma_gym.kinds import equal_split_is_fair
from noma_gym.wrappers.compact_codec import CompactCodec
from noma_gym.wrappers.flat_action import FlatCodec

_THROUGH: dict[type, Any] = {
    CompactCodec: CompactVecEnv,
    FlatCodec: FlatVecEnv,
    UserCodec: EachUserVecEnv,
}


def _wrapped(config: RunConfig, env: NomaVecEnv) -> VecEnv:
    subtracts = equal_split_is_fair(env.scenario) and config.settings.subtract_equal is not False
    inner, codec = AboveEqual(env) if subtracts else env, codec_of(config, env.scenario)
    return _THROUGH[type(codec)](inner, codec) if codec else inner


def for_the_model(config: RunConfig, envs: list[NomaVecEnv]) -> VecEnv:
    wrapped = [_wrapped(config, env) for env in envs]
    return JoinedVecEnv(wrapped) if wrapped[1:] else wrapped[0]
