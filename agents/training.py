"""Training: learn in stages, and validate and save after each."""

import contextlib
import dataclasses
import math
import os
import shlex
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import torch
from stable_baselines3.common.logger import Logger, configure
from stable_baselines3.common.utils import ConstantSchedule, set_random_seed
from stable_baselines3.common.vec_env import VecEnvWrapper
from tqdm import tqdm

from agents import checkpoints, runs
from agents.algorithms import make_model, tilts_of
from agents.compact import CompactVecEnv
from agents.learners import ascend_score, imitate
from agents.loading import read_weights
from agents.mix import mixed_tasks
from agents.new_run import SLOTS_PER_BATCH, new_config
from agents.runs import RunConfig
from agents.through_compact import ThroughCompact
from agents.vec_env import NomaVecEnv
from noma_gym.checks import InputError, check_count
from noma_gym.config import DEFAULT_ID, Task, files_note, first_training_seed, seeds_for_validation
from noma_gym.envs import simulator_of
from noma_gym.simulation import equal_split_is_fair

_STAGES, _STAGE_STEPS = 40, (2048, 50_000)  # aim for this many stages, within these lengths
STATIC_NETWORKS = 512  # that a run is validated on
_EXPLORING = 0.2  # the part of a run over which DQN's random actions fall to a twentieth


class _AboveEqual(VecEnvWrapper):
    """Subtracts the equal split's score, which the action cannot change, to cut variance."""

    def reset(self) -> Any:
        return self.venv.reset()

    def step_async(self, actions: Any) -> None:
        self._equal = simulator_of(self.venv).equal_reward()
        self.venv.step_async(actions)

    def step_wait(self) -> Any:
        seen, reward, done, infos = self.venv.step_wait()
        return seen, reward - self._equal.astype(np.float32), done, infos


@contextlib.contextmanager
def _one_thread() -> Iterator[None]:
    """The networks are small: more threads gain little, and change the rounding."""
    threads = torch.get_num_threads()
    torch.set_num_threads(1)
    try:
        yield
    finally:
        torch.set_num_threads(threads)


class _Trainer:
    def __init__(self, config: RunConfig, task: Task) -> None:
        self.config, settings, scenario = config, config.settings, task.scenario()
        short = self.short = task.changed(episode_steps=settings["episode_steps"])
        self.env = NomaVecEnv(task.env_id, settings["n_envs"], **short.fields)
        static = scenario.dynamics == "static" and not scenario.agent_clusters
        networks = min(
            STATIC_NETWORKS if static else 64, max(SLOTS_PER_BATCH // scenario.n_slots, 4)
        )
        self.validation = (short if static else task).make_vec(networks)
        relative = config.algo != "gradient" and equal_split_is_fair(scenario)
        env, tilts = _AboveEqual(self.env) if relative else self.env, tilts_of(config, scenario)
        self.model = make_model(config, scenario, CompactVecEnv(env, tilts) if tilts else env)
        self.player = ThroughCompact(self.model, tilts) if tilts else self.model
        slow_to_validate = scenario.agent_clusters or (scenario.shared and not static)
        self.stages = _STAGES // 4 if slow_to_validate else _STAGES
        self.curve: list[dict[str, float]] = []

    def reseed(self, stage: int) -> None:
        """Make a stage depend only on the run's seed and its place, so that resuming is exact."""
        first = first_training_seed(self.config.seed, stage)
        set_random_seed(int(np.random.SeedSequence(first).generate_state(1)[0]))
        self.env.seed(first)
        self.model.set_env(self.model.get_env(), force_reset=True)

    def envs_for(self, stage: int) -> list[NomaVecEnv]:
        """The run's own envs and, with a mix, the other sizes, on the seeds that follow theirs."""
        envs, first = [self.env], first_training_seed(self.config.seed, stage)
        if self.config.settings.get("mix"):
            for task, count in mixed_tasks(self.short, self.env.num_envs, first):
                first += envs[-1].num_envs
                envs.append(NomaVecEnv(task.env_id, count, **task.fields))
                envs[-1].seed(first)
        return envs

    def validate(self, seconds: float) -> None:
        env, rewards, over = self.validation, [], False
        seen, _ = env.reset(seed=seeds_for_validation(env.num_envs))
        while not over:
            action, _ = self.player.predict(seen, deterministic=True)
            seen, reward, terminated, truncated, _ = env.step(action)
            rewards.append(reward)
            over = terminated[0] or truncated[0]
        point = {"steps": self.model.num_timesteps, "reward": float(np.mean(rewards))}
        self.curve.append(point | {"seconds": round(seconds, 2)})

    def learn_stage(self) -> None:
        config, model, done = self.config, self.model, self.model.num_timesteps
        began = time.perf_counter()
        steps = min(int(np.clip(config.steps // self.stages, *_STAGE_STEPS)), config.steps - done)
        # Late in training a policy sits on the edge of feasibility, and big steps knock it off.
        decay = 0.01 + 0.99 * (1 + math.cos(math.pi * done / config.steps)) / 2
        model.lr_schedule = ConstantSchedule(config.settings["learning_rate"] * decay)
        if config.algo == "dqn":  # SB3 would count its progress within the stage
            model.exploration_schedule = ConstantSchedule(
                max(1 - done / (_EXPLORING * config.steps), 0.05)
            )
        self.reseed(done + 1)
        if config.algo == "gradient":
            ascend_score(model, self.envs_for(done + 1), steps, config.settings["noise"])
        else:
            model.learn(steps, reset_num_timesteps=False, log_interval=None)
        self.validate(self.curve[-1]["seconds"] + time.perf_counter() - began)

    def finish(self, folder: Path, progress: bool) -> None:
        model, total = self.model, self.config.steps
        model.set_logger(configure(str(folder / "tensorboard"), ["tensorboard"]))
        bar = tqdm(total=total, initial=model.num_timesteps, unit="step", disable=not progress)
        try:
            while model.num_timesteps < total:
                self.learn_stage()
                checkpoints.save(folder, self.config, model, self.curve)
                model.logger.record("validation/reward", self.curve[-1]["reward"])
                model.logger.dump(model.num_timesteps)
                bar.set_postfix(best=max(point["reward"] for point in self.curve), refresh=False)
                bar.update(min(model.num_timesteps, total) - bar.n)
        except KeyboardInterrupt:
            hint = f"To go on: noma-gym train --resume --out {shlex.quote(str(folder))}"
            raise KeyboardInterrupt(hint) from None
        finally:
            bar.close()
            model.logger.close()


def train(
    out: str | os.PathLike[str],
    env_id: str = DEFAULT_ID,
    *,
    algo: str | None = None,
    policy: str | None = None,
    steps: int = runs.DEFAULT_STEPS,
    seed: int = 0,
    warm_start: str | None = None,
    start_from: str | os.PathLike[str] | None = None,
    mix: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Path:
    """Train an agent, as ``noma-gym train`` does.

    Args:
        out: The run folder, which must be new or empty.
        env_id: A registered id.
        algo: ``"ppo"`` (the default), ``"gradient"``, ``"a2c"``, ``"sac"``, ``"td3"`` or ``"dqn"``.
        policy: ``"cluster"`` (the default), ``"mlp"``, ``"compact"`` or ``"local"``.
        steps: Env steps, rounded up to whole batches.
        seed: The run's seed. Its networks are apart from every test's and validation's.
        warm_start: A baseline to imitate first.
        start_from: A run folder or ``"pretrained"``, whose weights and algorithm to start from.
        mix: With ``"gradient"``, whether to train on 12 to 1,000 users, at other loads, too.
        progress: Whether to show a progress bar.
        **fields: Fields of ``Scenario``.

    Returns:
        The run folder, for ``load``.
    """
    folder, task = Path(out), Task(env_id, fields).on_points("train")
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(f"{folder} already exists. Choose another --out, or pass --resume.")
    flags = {"algo": algo, "policy": policy, "steps": steps, "seed": seed, "warm_start": warm_start}
    source = None if start_from is None else os.fspath(start_from)
    config, began = new_config(task, source, mix, **flags), time.perf_counter()
    if progress and (note := files_note(task.scenario())):
        print(note, file=sys.stderr)
    with _one_thread():
        trainer = _Trainer(config, task)
        if source is not None:
            origin = runs.folder_of(source, env_id, config.scenario["shield"])
            trainer.model.policy.load_state_dict(read_weights(origin / runs.WEIGHTS))
        if warm_start is not None:
            trainer.reseed(0)
            imitate(trainer.model, trainer.env, warm_start)
        trainer.validate(time.perf_counter() - began)
        # The folder appears whole, so that a run killed at any moment loads and resumes.
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".new-", dir=folder.parent) as staging:
            draft = Path(staging, "run")
            checkpoints.save(draft, config, trainer.model, trainer.curve)
            runs.write_config(draft, config)
            if folder.exists():
                for name in sorted(os.listdir(draft), key=runs.CONFIG.__eq__):
                    os.replace(draft / name, folder / name)
            else:
                os.replace(draft, folder)
        trainer.finish(folder, progress)
    return folder


def resume(folder: Path, task: Task, steps: int | None, progress: bool = True) -> None:
    """Continue a run from its latest checkpoint, to ``steps`` in all if that is given.

    ``task`` must be the run's own, though its files may have moved.
    """
    config, resolved = runs.read_config(folder), task.resolved()
    digests = task.scenario().survey.sha256
    for name, value in config.scenario.items():
        if name in config.file_sha256:
            if digests.get(name) != config.file_sha256[name]:
                raise InputError(
                    f"{resolved[name]} has changed since the run was trained on it. Restore the "
                    "file, or start a new run."
                )
        elif resolved[name] != value:
            raise InputError(f"The run has {name}={value}. To change that, start a new run.")
    if steps is not None:
        check_count("steps", steps, 10**12, least=config.steps)
    config = dataclasses.replace(config, scenario=resolved, steps=steps or config.steps)
    with _one_thread():
        trainer = _Trainer(config, task)
        trainer.curve = checkpoints.restore(folder, trainer.model)
        runs.write_config(folder, config)
        trainer.finish(folder, progress)


def seconds_to_reach(task: Task, algo: str, steps: int, reward: float) -> float:
    """How long a run of ``steps`` takes to validate at ``reward``. Nothing is saved."""
    flags = {"algo": algo, "policy": None, "steps": steps, "seed": 0, "warm_start": None}
    with _one_thread():
        trainer = _Trainer(new_config(task, None, False, **flags), task)
        trainer.model.set_logger(Logger(None, []))
        trainer.validate(0.0)
        while trainer.curve[-1]["reward"] < reward:
            if trainer.model.num_timesteps >= steps:
                raise RuntimeError(f"{algo} did not reach a reward of {reward} in {steps} steps.")
            trainer.learn_stage()
    return trainer.curve[-1]["seconds"]
