"""Starts a run in a new folder, or resumes one."""

import dataclasses
import os
import sys
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.learners import imitate
from agents.storage import checkpoints, runs
from agents.storage.loading import read_weights
from agents.threads import one_thread
from agents.training.new_run import new_config
from agents.training.recipes import changes_in
from agents.training.trainer import Trainer
from noma_gym.checks import InputError, check_count
from noma_gym.config import DEFAULT_ID, Task, files_note, read_toml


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
    hyper: Mapping[str, Any] | str | os.PathLike[str] | None = None,
    progress: bool = True,
    **fields: Any,
) -> Path:
    """Train an agent, as ``noma-gym train`` does.

    Args:
        out: The run folder, which must be new or empty.
        env_id: A registered id.
        algo: ``"ppo"`` (the default), ``"grpo"``, ``"gradient"``, ``"a2c"``, ``"sac"``, ``"td3"``
            or ``"dqn"``.
        policy: ``"cluster"`` (the default), ``"mlp"``, ``"compact"`` or ``"local"``.
        steps: Env steps, rounded up to whole batches. ``"grpo"`` counts every action it scores.
        seed: The run's seed. Its networks are apart from every test's and validation's.
        warm_start: A baseline to imitate first.
        start_from: A run folder or ``"pretrained"``, whose weights and algorithm to start from.
        mix: Whether to train on other radios, sizes, loads and layouts too.
        hyper: Settings that replace the recipe's, such as ``{"learning_rate": 1e-3}``, or a TOML
            file of them.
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
    changes = read_toml(os.fspath(hyper)) if isinstance(hyper, str | os.PathLike) else hyper
    config, began = new_config(task, source, mix, dict(changes or {}), **flags), time.process_time()
    if progress and (note := files_note(task.scenario())):
        print(note, file=sys.stderr)
    with one_thread():
        trainer = Trainer(config, task)
        if source is not None:
            origin = runs.folder_of(source, env_id, config.scenario["shield"])
            trainer.model.policy.load_state_dict(read_weights(origin / runs.WEIGHTS))
        if warm_start is not None:
            trainer.reseed(0)
            imitate(trainer.model, trainer.env, warm_start)
        trainer.validate(time.process_time() - began)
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


def resume(
    folder: Path,
    task: Task,
    steps: int | None,
    progress: bool = True,
    hyper: Mapping[str, Any] | None = None,
) -> None:
    """Continue a run from its latest checkpoint, to ``steps`` in all if that is given.

    ``task`` and ``hyper`` must be the run's own, though its files may have moved.
    """
    config, resolved = runs.read_config(folder), task.resolved()
    network = config.settings["network"]
    kept = config.settings | config.settings["model"] | network | {"network": network.get("name")}
    for name, value in changes_in(hyper or {}, config.algo, config.policy, task.scenario()).items():
        if kept.get(name) != value:
            raise InputError(f"A run keeps its settings. To change {name}, start one with --from.")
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
    with one_thread():
        trainer = Trainer(config, task)
        trainer.curve = checkpoints.restore(folder, trainer.model)
        runs.write_config(folder, config)
        trainer.finish(folder, progress)
