"""One stage's updates, shared between the run's own envs and those of a mix."""

import contextlib
import itertools
from collections.abc import Iterator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.utils import update_learning_rate
from stable_baselines3.common.vec_env import VecEnv

from agents.envs import AboveEqual, NomaVecEnv
from agents.learners import LESSONS, descend
from agents.networks import known_radio, layout_of
from agents.storage.runs import RunConfig
from agents.training.mix import other_radio, other_sizes
from noma_gym.config import Task, first_training_seed
from noma_gym.simulation import equal_split_is_fair

_RADIOS_AT_ONCE, _OTHERS_FOR_EACH_OWN = 6, 3


def for_sb3(env: NomaVecEnv) -> VecEnv:
    return AboveEqual(env) if equal_split_is_fair(env.scenario) else env


@contextlib.contextmanager
def _collecting_on(model: Any, env: VecEnv, last_seen: Any) -> Iterator[None]:
    """Lends an SB3 model an env of another size, with a buffer to match."""
    both: dict[str, Any] = {
        "observation_space": env.observation_space,
        "action_space": env.action_space,
    }
    options = {"gamma": model.gamma, "gae_lambda": model.gae_lambda, "n_envs": env.num_envs}
    lent = both | {
        "env": env,
        "n_envs": env.num_envs,
        "rollout_buffer": RolloutBuffer(model.n_steps, **both, device="cpu", **options),
        "_last_obs": last_seen,
        "_last_episode_starts": np.zeros(env.num_envs, bool),
    }
    own, own_space = {name: getattr(model, name) for name in lent}, model.policy.observation_space
    vars(model).update(lent)
    vars(model.policy).update(both)
    try:
        yield
    finally:
        vars(model).update(own)
        vars(model.policy).update(observation_space=own_space, action_space=own["action_space"])


def _tell(model: Any, env: NomaVecEnv) -> None:
    layout = layout_of(env.observation_space, env.action_space)
    model.policy.network.tell(layout, known_radio(env.scenario))


def _updates(config: RunConfig, model: Any, env: NomaVecEnv) -> Iterator[None]:
    """Learns from ``env``, one update at a time. Before each, the network must be told of it."""
    if config.algo in LESSONS:
        # A score grows with the band, and a wide band should not outweigh a narrow one.
        scale = config.scenario["bandwidth_hz"] / env.scenario.bandwidth_hz
        for loss, steps in LESSONS[config.algo](model, env, config.settings):
            descend(model.policy.optimizer, loss * scale if config.algo == "gradient" else loss)
            model.num_timesteps += steps
            yield None
    wrapped, seen = for_sb3(env), None
    while True:
        with _collecting_on(model, wrapped, seen):
            model.learn(1, reset_num_timesteps=False, log_interval=None)
            seen = model._last_obs
        yield None


def _told_updates(config: RunConfig, model: Any, env: NomaVecEnv) -> Iterator[None]:
    updates = _updates(config, model, env)
    while True:
        _tell(model, env)
        next(updates)
        yield None


def _interleaved(others: list[Any], between: int, own: Any) -> list[Any]:
    """``own`` comes after every ``between`` of the others."""
    return [x for i in range(0, len(others), between) for x in (*others[i : i + between], own)]


def take_turns(config: RunConfig, model: Any, own: NomaVecEnv, task: Task, steps: int) -> None:
    """Learn for about ``steps``. The other envs have the seeds that follow those of ``own``."""
    settings, end = config.settings, model.num_timesteps + steps
    seed = first = first_training_seed(config.seed, model.num_timesteps + 1)
    rng = np.random.default_rng(first)
    update_learning_rate(model.policy.optimizer, model.lr_schedule(1))
    model._current_progress_remaining = 1 - model.num_timesteps / config.steps
    seed += own.num_envs

    def updates_on(other: Task, count: int) -> Iterator[None]:
        nonlocal seed
        env = NomaVecEnv(other.env_id, count, **other.fields)
        env.seed(seed)
        seed += count
        return _told_updates(config, model, env)

    def on_ever_new_radios() -> Iterator[None]:
        """Each is kept for one episode."""
        rollout = 1 if config.algo in LESSONS else model.n_steps
        while True:
            updates = updates_on(*other_radio(task, config.ranges, own.num_envs, rng))
            yield from itertools.islice(updates, -(-settings["episode_steps"] // rollout))

    if settings.get("mix_radios"):
        radios = [on_ever_new_radios() for _ in range(_RADIOS_AT_ONCE)]
        turns = _interleaved(radios, _OTHERS_FOR_EACH_OWN, _told_updates(config, model, own))
    elif settings.get("mix"):
        sizes = [updates_on(*size) for size in other_sizes(task, own.num_envs, first)]
        turns = _interleaved(sizes, 1, _told_updates(config, model, own))
    else:
        more = settings.get("env_batches", 1) - 1
        turns = [
            _updates(config, model, own),
            *(updates_on(task, own.num_envs) for _ in range(more)),
        ]
    for turn in itertools.cycle(turns):
        if model.num_timesteps >= end:
            break
        next(turn)
    if settings.get("mix"):
        _tell(model, own)
