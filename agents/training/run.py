"""Starts a run in a new folder, or resumes one."""

import dataclasses
import os
import sys
import tempfile
import time
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import baselines
from agents.storage import checkpoints, runs
from agents.storage.folders import has_files, locked
from agents.storage.loading import load, read_weights
from agents.threads import one_thread
from agents.training.new_run import new_config
from agents.training.resuming import (
    check_same_choices,
    check_same_mix,
    check_same_problem,
    reads_rsrp,
    task_again,
)
from agents.training.trainer import Trainer
from noma_gym.checks import InputError, check_count
from noma_gym.config import DEFAULT_ID, Task, files_note, read_toml
from noma_gym.kinds import has_shield


def train(
    out: str | os.PathLike[str],
    env_id: str | None = None,
    *,
    algo: str | None = None,
    policy: str | None = None,
    steps: int | None = None,
    seed: int | None = None,
    warm_start: str | None = None,
    start_from: str | os.PathLike[str] | None = None,
    mix: bool | Mapping[str, Sequence[Any]] = False,
    hyper: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    resume: bool = False,
    progress: bool = True,
    **fields: Any,
) -> Path:
    """Train an agent, as ``noma-gym train`` does.

    Args:
        out: The run folder, which must be new or empty unless you resume it.
        env_id: A registered id; by default ``"NomaHetNet-v0"``.
        algo: ``"ppo"`` (the default), ``"grpo"``, ``"gradient"``, ``"a2c"``, ``"sac"``, ``"td3"``,
            ``"ddpg"`` or ``"dqn"``.
        policy: ``"cluster"`` (the default), ``"mlp"``, ``"compact"`` or ``"local"``.
        steps: Env steps, rounded up to whole batches. ``"grpo"`` counts every action that it
            scores. The default is 250,000, or more where ``"grpo"`` looks ahead or makes choices.
        seed: The run's seed, by default 0. Its networks are apart from every test's and
            validation's.
        warm_start: A baseline, or a ``Problem``'s rule, to imitate first.
        start_from: A run folder or ``"pretrained"``, whose weights and algorithm to start from.
        mix: The values of some fields to train on, such as ``{"n_users": [4, 8, 12]}``. On an
            allocation id, ``True`` adds other radios, sizes, loads and layouts.
        hyper: Settings that replace the recipe's, such as ``{"learning_rate": 1e-3}``, or a TOML
            file of them.
        resume: Whether to continue the run in ``out``, to ``steps`` in all. It keeps its arguments,
            but needs again any function that was defined in Python, such as its reward.
        progress: Whether to show a progress bar.
        **fields: Fields of ``Scenario``, or of the ``Problem``.

    Returns:
        The run folder, for ``load``.
    """
    folder, source = Path(out), None if start_from is None else os.fspath(start_from)
    changes = read_toml(os.fspath(hyper)) if isinstance(hyper, str | os.PathLike) else hyper
    flags: dict[str, Any] = {"algo": algo, "policy": policy, "seed": seed, "warm_start": warm_start}
    with locked(folder), one_thread():
        if resume:
            config = runs.read_config(folder)
            check_same_choices(config, source, mix, env=env_id, **flags)
            task = task_again(config, fields)
            check_same_mix(config, task, mix)
            _continue(folder, config, task, steps, changes or {}, progress)
        elif has_files(folder):
            raise InputError(f"{folder} already exists. Choose another --out, or pass --resume.")
        else:
            task = Task(env_id or DEFAULT_ID, fields).on_points("train")
            if reads_rsrp(task):  # so that it is not taken for a run that read it as dBm
                task = task.changed(power_unit="rsrp")
            flags["steps"] = steps
            flags["seed"] = 0 if seed is None else seed
            config = new_config(task, source, mix, dict(changes or {}), **flags)
            _start(folder, config, task, progress)
    return folder


def _start(folder: Path, config: runs.RunConfig, task: Task, progress: bool) -> None:
    began = time.process_time()
    if progress and (note := files_note(task.scenario())):
        print(note, file=sys.stderr)
    trainer = Trainer(config, task)
    if (source := config.started_from) is not None:
        origin = runs.folder_of(source, task.env_id, has_shield(task.scenario()))
        if runs.read_config(origin).has_a_problem_policy == config.has_a_problem_policy:
            trainer.model.policy.load_state_dict(read_weights(origin))
        else:
            trainer.imitate(partial(load, origin))
    if config.warm_start is not None:
        trainer.imitate(partial(baselines.make, config.warm_start))
    trainer.validate(time.process_time() - began)
    # The folder appears whole, so that a run killed at any moment loads and resumes.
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


def _continue(
    folder: Path,
    config: runs.RunConfig,
    task: Task,
    steps: int | None,
    hyper: Mapping[str, Any],
    progress: bool,
) -> None:
    check_same_problem(config, task, hyper)
    if steps is not None:
        check_count("steps", steps, 10**12, least=config.steps)
    config = dataclasses.replace(config, scenario=task.resolved(), steps=steps or config.steps)
    trainer = Trainer(config, task)
    trainer.resume(folder)
    trainer.finish(folder, progress)
