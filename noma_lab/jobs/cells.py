"""One policy at one point. To another process it travels as a value, so no disk is shared."""

import copy
import dataclasses
import inspect
import sys
import tempfile
import warnings
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import gymnasium as gym

import agents
from agents.storage import runs
from noma_gym.config import has_points, preset, register
from noma_gym.files import replacing
from noma_gym.problems import Problem
from noma_lab.evaluation.episodes import Evaluation, Player
from noma_lab.evaluation.policies import Policy, Run
from noma_lab.evaluation.tally import OwnMetrics
from noma_lab.jobs import fingerprints

_CODE_OF_THIS_WORKER: dict[str, str] = {}  # as each module was when it was first seen


class Cell(NamedTuple):
    title: str  # of its point
    policy: Policy
    place: int  # among its point's policies of the same name
    seeds: range
    metrics: OwnMetrics

    @property
    def name(self) -> str:
        return f"{self.policy.name} at {self.title}" if self.title else self.policy.name

    def recipe(self, model: dict[str, Any] | None) -> dict[str, str]:
        """A digest of each thing, other than code, that its result depends on."""
        task, plays = self.policy.task, [self.policy.baseline, self.policy.options, model]
        return {
            "the fields or the files": fingerprints.of_fields(task),
            "the seeds": str(self.seeds),
            "the model or its settings": fingerprints.of_text(plays),
            "the first episodes": fingerprints.of_first_episodes(task, self.seeds, self.metrics),
        }


class Finished(NamedTuple):
    evaluation: Evaluation
    recipe: dict[str, str]
    code: dict[str, str]  # of another process, if it was played there
    run: dict[str, bytes]  # the files of the run that it trained


def unpack(files: dict[str, bytes], path: Path) -> None:
    for name, raw in files.items():
        with replacing(path / name) as draft:
            draft.write_bytes(raw)


def _train(policy: Policy, data: dict[str, bytes], scratch: Path, progress: bool) -> Path:
    """``data`` are the task's files, by field."""
    task, run = policy.task, scratch / "run"
    unpack(data, scratch)
    fields: Any = task.fields | {name: str(scratch / name) for name in data}
    if has_points(task.scenario()) and fields.get("points") == "test":
        fields["points"] = "train"
    agents.train(
        run, task.env_id, algo=policy.source, progress=progress, **policy.options, **fields
    )
    # The run should name the caller's files, and not these copies.
    config, paths = runs.read_config(run), {name: task.resolved()[name] for name in data}
    command, scenario = config.command, config.scenario | paths
    for name, path in paths.items():
        command = command.replace(fields[name], path)
    runs.write_config(run, dataclasses.replace(config, scenario=scenario, command=command))
    return run


def train_and_play(cell: Cell, data: dict[str, bytes], progress: bool = False) -> Finished:
    recipe = cell.recipe(None)
    with tempfile.TemporaryDirectory() as scratch:
        run = _train(cell.policy, data, Path(scratch), progress)
        player = Player(Run(cell.policy.name, str(run), cell.policy.task), 1, cell.metrics)
        made = (path for path in run.rglob("*") if path.is_file())
        files = {path.relative_to(run).as_posix(): path.read_bytes() for path in made}
        return Finished(player.evaluate(cell.seeds), recipe, {}, files)


class Job(NamedTuple):
    """A cell, with all that a worker lacks."""

    cell: Cell
    registered: dict[str, Any]  # the fields of its id
    files: dict[str, bytes]  # the policy's, or for training the task's

    @classmethod
    def of(cls, cell: Cell) -> "Job":
        return cls(cell, preset(cell.policy.task.env_id), cell.policy.files())

    def modules(self) -> list[ModuleType]:
        """Those of the user's that define the task's ``Problem``."""
        classes = inspect.getmro(type(self.cell.policy.task.scenario()))
        names = {x.__module__ for x in classes if issubclass(x, Problem)}
        return [sys.modules[name] for name in sorted(names) if not name.startswith("noma_gym.")]


def compute(job: Job) -> Finished:
    """Runs on a worker."""
    cell, policy = job.cell, copy.copy(job.cell.policy)
    if (name := policy.task.env_id.rpartition(":")[2]) not in gym.registry:
        register(name, job.registered)
    with tempfile.TemporaryDirectory() as scratch:
        if policy.trains:
            _note_the_code()
            return train_and_play(cell, job.files)._replace(code=_note_the_code())
        if job.files:
            policy.source = str(Path(scratch, Path(policy.source).name))
            unpack(job.files, Path(policy.source))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # the sweep has loaded it too, and has given them
            player = Player(policy, 1, cell.metrics)
            recipe = cell.recipe(player.model)
        _note_the_code()
        return Finished(player.evaluate(cell.seeds), recipe, _note_the_code(), {})


def _note_the_code() -> dict[str, str]:
    _CODE_OF_THIS_WORKER.update(fingerprints.of_code(known=_CODE_OF_THIS_WORKER))
    return _CODE_OF_THIS_WORKER
