"""Learns in stages, and validates and saves after each."""

import contextlib
import math
import shlex
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.logger import Logger, make_output_format
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.utils import ConstantSchedule, set_random_seed, update_learning_rate
from stable_baselines3.common.vec_env import VecEnv
from tqdm import tqdm

from agents.envs import training_envs
from agents.learners import (
    MODELS,
    OWN_LEARNERS,
    Muon,
    Rollouts,
    imitate,
    imitate_on_problems,
    lookahead,
)
from agents.storage import checkpoints
from agents.storage.loading import codec_of, policy_of, read_weights
from agents.storage.runs import KEPT_RESCORED, RunConfig, write_config
from agents.threads import one_thread
from agents.training.mixed_fields import tasks_in
from agents.training.model_envs import for_the_model
from agents.training.new_run import new_config
from agents.training.turns import Turns
from agents.training.validation import Validation
from noma_gym.checks import InputError
from noma_gym.config import Scenario, Task, first_training_seed
from noma_gym.kinds import allocates, is_frozen

_STAGES, _STAGE_STEPS = 40, (2048, 50_000)  # aim for this many stages, within these lengths
_STAGES_OF_ROUNDS, _STEPS_OF_ROUNDS = 20, (2048, 1_000_000)  # the same for a ProblemPolicy
_EXPLORING = 0.2  # the part of a run over which DQN's random actions fall to a twentieth


def _make_model(config: RunConfig, scenario: Scenario, env: VecEnv) -> Any:
    settings, options = config.settings, dict(config.settings.model)
    kind, keywords = policy_of(config, scenario)
    if settings.optimizer == "muon":
        keywords["optimizer_class"] = Muon
    if config.algo in ("td3", "ddpg"):
        zeros = np.zeros(env.action_space.shape or ())
        options["action_noise"] = NormalActionNoise(zeros, zeros + settings.noise)
    rollout = env.num_envs * options.get("n_steps", 5)
    if config.algo == "a2c" and options.get("normalize_advantage") and rollout == 1:
        raise InputError(
            "a2c cannot normalise the advantage of one step. Raise n_envs or n_steps, or set "
            "normalize_advantage=false."
        )
    options |= {"learning_rate": settings.learning_rate, "seed": config.seed, "device": "cpu"}
    try:
        return MODELS[config.algo](kind, env, policy_kwargs=keywords, **options)
    except (AssertionError, ValueError) as error:
        raise InputError(
            f"{config.algo} refuses these settings: {error}. Check --hyper."
        ) from error


@contextlib.contextmanager
def _blaming_divergence(model: Any) -> Iterator[None]:
    """The env would blame the user's action for a NaN, and torch its distribution."""
    try:
        yield
    except ValueError as error:
        if "nan" not in str(error).lower() or hasattr(error, "is_of_a_problem"):
            raise
        raise InputError(
            f"Training diverged by step {model.num_timesteps:,}: the policy gives NaN. Start a new "
            "run with a lower learning_rate, or with fewer changes in --hyper."
        ) from error


class Trainer:
    def __init__(self, config: RunConfig, task: Task) -> None:
        self.config, settings, scenario = config, config.settings, task.scenario()
        length = settings.episode_steps
        self.short = (
            task if length == scenario.episode_steps else task.changed(episode_steps=length)
        )
        self.env = training_envs(self.short, settings.n_envs, settings)
        self._validation = Validation(config, task)
        self._takes_turns = config.is_mixed and not config.is_of_a_problem
        self._takes_turns |= config.algo in OWN_LEARNERS and not config.has_a_problem_policy
        self._envs = [self.env]  # that play together
        if settings.mix_fields and config.is_of_a_problem:
            mixed = tasks_in(settings.mix_fields, task)
            self._envs = [training_envs(x, settings.n_envs, settings) for x in mixed]
        is_joined = config.is_of_a_problem and config.algo not in OWN_LEARNERS
        env = for_the_model(config, self._envs if is_joined else [self.env])
        self.model = _make_model(config, scenario, env)
        slow_to_validate = not allocates(scenario) or (scenario.shared and not is_frozen(scenario))
        self.stages = _STAGES // 4 if slow_to_validate else _STAGES
        self.curve: list[dict[str, float]] = []
        self._for_next_point: dict[str, float] = {}

    def imitate(self, teacher_for: Callable[[Any], Any]) -> None:
        """``teacher_for`` makes the policy to imitate, from an env."""
        self.reseed(0)
        if not self.config.is_of_a_problem:
            imitate(self.model, self.env, teacher_for(self.env))
        else:
            codec_for = partial(codec_of, self.config)
            imitate_on_problems(self.model.policy, self._envs, teacher_for, codec_for)

    def reseed(self, stage: int) -> None:
        """Make a stage depend only on the run's seed and its place, so that resuming is exact."""
        first = first_training_seed(self.config.seed, stage)
        set_random_seed(int(np.random.SeedSequence(first).generate_state(1)[0]))
        for i, env in enumerate(self._envs):
            env.seed(first + i * env.num_envs)
        self.env.seed(first)
        self.model.set_env(self.model.get_env(), force_reset=True)

    def resume(self, folder: Path) -> None:
        """The user's code may have changed, so the kept weights are scored again."""
        self.model.policy.load_state_dict(read_weights(folder))
        rescored = self._validation.point(self.model.policy.state_dict())["reward"]
        self.curve = checkpoints.restore(folder, self.model)
        if rescored != self.config.kept(self.curve)["reward"]:
            self._for_next_point = {KEPT_RESCORED: rescored}

    def validate(self, seconds: float) -> None:
        point: dict[str, float] = {"steps": self.model.num_timesteps}
        point |= self._validation.point(self.model.policy.state_dict())
        self.curve.append(point | {"seconds": round(seconds, 2)} | self._for_next_point)
        self._for_next_point = {}

    def _follow_schedules(self) -> None:
        config, model, done = self.config, self.model, self.model.num_timesteps
        model._current_progress_remaining = max(1 - done / config.steps, 0)
        # Late in training a policy sits on the edge of feasibility, and big steps knock it off.
        decay = 0.01 + 0.99 * (1 + math.cos(math.pi * min(done, config.steps) / config.steps)) / 2
        is_stock = config.is_of_a_problem and config.algo not in OWN_LEARNERS
        rate = config.settings.learning_rate
        model.lr_schedule = ConstantSchedule(rate if is_stock else rate * decay)
        if config.algo in OWN_LEARNERS:  # SB3's own algorithms read the schedule
            update_learning_rate(model.policy.optimizer, model.lr_schedule(1))
        if config.algo == "dqn":  # SB3 would count its progress within the stage
            exploring = (model.exploration_fraction if is_stock else _EXPLORING) * config.steps
            model.exploration_schedule = ConstantSchedule(max(1 - done / exploring, 0.05))

    def learn_stage(self) -> None:
        config, model, start = self.config, self.model, self.model.num_timesteps
        began = time.process_time()
        self.reseed(start + 1)
        with _blaming_divergence(model):
            if config.has_a_problem_policy:
                self._learn_rounds()
            else:
                self._learn_episodes()
            self.validate(self.curve[-1]["seconds"] + time.process_time() - began)

    def _learn_rounds(self) -> None:
        config, model = self.config, self.model
        usual = int(np.clip(config.steps // _STAGES_OF_ROUNDS, *_STEPS_OF_ROUNDS))
        end = min(model.num_timesteps + (config.settings.validate_every or usual), config.steps)
        scenarios = [Rollouts(model.policy, env) for env in self._envs]
        while model.num_timesteps < end:
            self._follow_schedules()
            model.num_timesteps += lookahead.learn_round(model, scenarios, config.settings)

    def _learn_episodes(self) -> None:
        """A stage starts new episodes, so it goes on until every env has played a whole one.

        Only a run's last stage may be cut short, and not if it is also its first.
        """
        config, model, start = self.config, self.model, self.model.num_timesteps
        usual = int(np.clip(config.steps // self.stages, *_STAGE_STEPS))
        usual = config.settings.validate_every or usual
        turns = Turns(config, model, self.env, self.short) if self._takes_turns else None
        whole = False
        while not (whole or (start and model.num_timesteps >= config.steps)):
            self._follow_schedules()
            steps = int(np.clip(config.steps - model.num_timesteps, 1, usual))
            if turns:
                turns.learn(steps)
                whole = turns.all_saw_an_episode
            else:
                model.learn(steps, reset_num_timesteps=False, log_interval=None)
                played = (model.num_timesteps - start) / model.n_envs
                whole = all(
                    played >= env.scenario.episode_steps or env._all_have_ended()
                    for env in self._envs
                )

    def finish(self, folder: Path, progress: bool) -> None:
        """Nothing is written until a stage has succeeded, so a failed resume changes nothing."""
        model, total, outputs = self.model, self.config.steps, list[Any]()
        model.set_logger(Logger(None, outputs))
        bar = tqdm(total=total, initial=model.num_timesteps, unit="step", disable=not progress)
        try:
            while model.num_timesteps < total:
                self.learn_stage()
                if not outputs:
                    write_config(folder, self.config)
                    outputs.append(make_output_format("tensorboard", str(folder / "tensorboard")))
                checkpoints.save(folder, self.config, model, self.curve)
                model.logger.record("validation/reward", self.curve[-1]["reward"])
                model.logger.dump(model.num_timesteps)
                bar.set_postfix(reward=self.config.kept(self.curve)["reward"], refresh=False)
                bar.update(min(model.num_timesteps, total) - bar.n)
            if not outputs:  # a finished run, whose files may have moved
                write_config(folder, self.config)
        except KeyboardInterrupt:
            hint = f"To go on: noma-gym train --resume --out {shlex.quote(str(folder))}"
            if self.config.given_in_python:
                hint = "To go on, call agents.train again, with resume=True."
            raise KeyboardInterrupt(hint) from None
        finally:
            bar.close()
            model.logger.close()


def seconds_to_reach(task: Task, algo: str, steps: int, reward: float) -> float:
    """How long a run of ``steps`` takes to validate at ``reward``. Nothing is saved."""
    flags = {"algo": algo, "policy": None, "steps": steps, "seed": 0, "warm_start": None}
    with one_thread():
        trainer = Trainer(new_config(task, None, False, {}, **flags), task)
        trainer.model.set_logger(Logger(None, []))
        trainer.validate(0.0)
        while trainer.curve[-1]["reward"] < reward:
            if trainer.model.num_timesteps >= steps:
                raise RuntimeError(f"{algo} did not reach a reward of {reward} in {steps} steps.")
            trainer.learn_stage()
    return trainer.curve[-1]["seconds"]
