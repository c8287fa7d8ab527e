"""Which envs each update of a stage comes from."""

import contextlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from stable_baselines3.common.buffers import RolloutBuffer
from stable_baselines3.common.vec_env import VecEnv

from agents.envs import NomaVecEnv, training_envs
from agents.learners import OWN_LEARNERS, descend
from agents.networks import known_radio, layout_of
from agents.storage.runs import RunConfig
from agents.training.mix import other_radio, other_sizes
from agents.training.mixed_fields import tasks_in
from agents.training.model_envs import for_the_model
from noma_gym.config import Task, first_training_seed
from noma_gym.kinds import allocates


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


class _Batch:
    """Envs that step together. Their episodes go on from one of their turns to the next."""

    def __init__(self, config: RunConfig, model: Any, env: NomaVecEnv) -> None:
        self._config, self._model, self.env, self._last_seen = config, model, env, None
        if config.algo in OWN_LEARNERS:
            self._losses = OWN_LEARNERS[config.algo](model, env, config.settings)
        self._steps_played = 0

    @property
    def saw_an_episode(self) -> bool:
        return self._steps_played >= self.env.scenario.episode_steps or self.env._all_have_ended()

    def tell_the_network(self) -> None:
        """Of this batch's size and radio, in a mix."""
        if self._config.is_mixed and allocates(self.env.scenario):
            layout = layout_of(self.env.observation_space, self.env.action_space)
            self._model.policy.network.tell(layout, known_radio(self.env.scenario))

    def update(self) -> None:
        config, model = self._config, self._model
        self.tell_the_network()
        if config.algo in OWN_LEARNERS:
            loss, steps = next(self._losses)
            if config.algo == "gradient":  # a wide band's score should not outweigh a narrow one's
                loss = loss * (config.scenario["bandwidth_hz"] / self.env.scenario.bandwidth_hz)
            descend(model.policy.optimizer, loss)
            model.num_timesteps += steps
            self._steps_played += 1
        else:
            with _collecting_on(model, for_the_model(config, [self.env]), self._last_seen):
                model.learn(1, reset_num_timesteps=False, log_interval=None)
                self._last_seen = model._last_obs
            self._steps_played += model.n_steps


class Turns:
    """One stage's batches of envs, which give an update each, in a fixed order, over and over.

    Their seeds follow those of the run's ``own`` envs.
    """

    def __init__(self, config: RunConfig, model: Any, own: NomaVecEnv, task: Task) -> None:
        self._config, self._model, self._task = config, model, task
        first_seed = first_training_seed(config.seed, model.num_timesteps + 1)
        self._rng, self._next_seed = np.random.default_rng(first_seed), first_seed + own.num_envs
        self._own, self._turn = _Batch(config, model, own), 0
        if config.settings.mix_radios:
            radios = [self._on_a_new_radio() for _ in range(6)]
            self._order = [*radios[:3], self._own, *radios[3:], self._own]
        elif config.settings.mix:
            sizes = [self._on(*size) for size in other_sizes(task, own.num_envs, first_seed)]
            self._order = [batch for size in sizes for batch in (size, self._own)]
        elif config.settings.mix_fields:
            mixed = tasks_in(config.settings.mix_fields, task)
            self._order = [self._on(x, own.num_envs) for x in mixed]
        else:
            more = (config.settings.env_batches or 1) - 1
            self._order = [self._own, *(self._on(task, own.num_envs) for _ in range(more))]
        self._first_batches = list(self._order)

    def _on(self, task: Task, n_envs: int) -> _Batch:
        with warnings.catch_warnings():  # a mix's channel reads the path loss by itself
            warnings.filterwarnings("ignore", ".* has no effect in this scenario")
            env = training_envs(task, n_envs, self._config.settings)
        env.seed(self._next_seed)
        self._next_seed += n_envs
        return _Batch(self._config, self._model, env)

    def _on_a_new_radio(self) -> _Batch:
        ranges, n_envs = self._config.ranges, self._own.env.num_envs
        with_links = bool(self._config.settings.mix_links)
        return self._on(*other_radio(self._task, ranges, n_envs, self._rng, with_links))

    @property
    def all_saw_an_episode(self) -> bool:
        return all(batch.saw_an_episode for batch in self._first_batches)

    def learn(self, steps: int) -> None:
        """Take turns for at least ``steps``. Another radio is kept for one episode."""
        settings, end = self._config.settings, self._model.num_timesteps + steps
        while self._model.num_timesteps < end:
            batch = self._order[self._turn]
            if settings.mix_radios and batch is not self._own and batch.saw_an_episode:
                batch = self._order[self._turn] = self._on_a_new_radio()
            batch.update()
            self._turn = (self._turn + 1) % len(self._order)
        self._own.tell_the_network()
