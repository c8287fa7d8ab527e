"""One cell of a sweep. Its input and its result travel as values, so no disk is shared."""

import dataclasses
import hashlib
import inspect
import json
import sys
import tempfile
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import gymnasium as gym

import agents
from agents.storage import runs
from noma_gym.checks import as_callable
from noma_gym.config import FILE_FIELDS, PROBLEM, Task, register
from noma_gym.files import read_json, replacing, write_json
from noma_gym.problems import Problem
from noma_lab.evaluation.episodes import Evaluation, Player
from noma_lab.evaluation.policies import bare

CELL_FORMAT = 1
_RESULT = "cell.json"


class Cell(NamedTuple):
    task: Task
    policy: str  # a policy to play, or an algorithm to train first
    training: dict[str, int] | None  # its seed and steps
    seeds: range
    files: dict[str, bytes]  # the scenario's files, by field
    run_files: dict[str, bytes]  # the policy's, if it is a run folder or a model
    registered: dict[str, Any]  # the fields of an id that the user registered, which workers lack

    def modules(self) -> list[ModuleType]:
        """Those of the user's that define the task's ``Problem``."""
        classes = inspect.getmro(as_callable(self.registered.get(PROBLEM, object)))  # type: ignore[arg-type]
        names = {x.__module__ for x in classes if issubclass(x, Problem)}
        return [sys.modules[name] for name in sorted(names) if not name.startswith("noma_gym.")]

    def recipe(self) -> dict[str, Any]:
        """Everything that the result depends on."""
        files, plain = self.files | self.run_files, self.task.resolved()
        fields = {name: plain.get(name) for name in self.registered} | self.task.fields
        if PROBLEM in self.registered:  # so that an edit to its code is played anew
            fields = plain
            files |= {x.__name__: Path(str(x.__file__)).read_bytes() for x in self.modules()}
        return {
            "env": self.task.env_id,
            "fields": {k: v for k, v in fields.items() if k not in FILE_FIELDS},
            "sha256": {name: hashlib.sha256(raw).hexdigest() for name, raw in files.items()},
            "policy": self.policy,
            "training": self.training,
            "seeds": [self.seeds.start, self.seeds.stop],
        }

    def folder(self, root: Path) -> Path:
        digest = hashlib.sha256(json.dumps(self.recipe(), sort_keys=True).encode()).hexdigest()
        kind = f"{self.policy}-seed{self.training['seed']}" if self.training else "played"
        return root / "cells" / f"{kind}-{digest[:12]}"


def _unpack(files: dict[str, bytes], folder: Path) -> None:
    for name, raw in files.items():
        with replacing(folder / name) as draft:
            draft.write_bytes(raw)


def compute(cell: Cell) -> tuple[Evaluation, dict[str, bytes]]:
    """Runs on a worker. Returns the evaluation, and the files of the run that it trained."""
    if (name := cell.task.env_id.rpartition(":")[2]) not in gym.registry:
        register(name, cell.registered)
    with tempfile.TemporaryDirectory() as scratch:
        run, policy = Path(scratch, "run"), cell.policy
        _unpack(cell.files, Path(scratch))
        _unpack(cell.run_files, run)
        task = cell.task.changed(**{name: str(Path(scratch, name)) for name in cell.files})
        if cell.training:
            options: dict[str, Any] = cell.training | task.fields
            if options.get("points") == "test":
                options["points"] = "train"
            agents.train(run, task.env_id, algo=policy, progress=False, **options)
        if run.exists():
            policy = str(next(run.glob("model.*")) if len(cell.run_files) == 1 else run)
            policy += cell.policy.removeprefix(str(bare(cell.policy)))  # its own fields
        evaluation = Player(task, policy).evaluate(cell.seeds)
        if not cell.training:
            return evaluation, {}
        # The run should name the caller's files, not this worker's copies.
        config, paths = runs.read_config(run), {name: cell.task.fields[name] for name in cell.files}
        command, scenario = config.command, config.scenario | paths
        for name, path in paths.items():
            command = command.replace(task.fields[name], path)
        runs.write_config(run, dataclasses.replace(config, scenario=scenario, command=command))
        made = (path for path in run.rglob("*") if path.is_file())
        return evaluation, {path.relative_to(run).as_posix(): path.read_bytes() for path in made}


def store(root: Path, cell: Cell, evaluation: Evaluation, files: dict[str, bytes]) -> None:
    """The result is written last, so its presence marks a finished cell."""
    _unpack(files, cell.folder(root))
    content = {"recipe": cell.recipe(), "evaluation": evaluation._asdict()}
    write_json(cell.folder(root) / _RESULT, CELL_FORMAT, content)


def is_finished(root: Path, cell: Cell) -> bool:
    return (cell.folder(root) / _RESULT).is_file()


def stored_evaluation(root: Path, cell: Cell) -> Evaluation:
    stored = read_json(cell.folder(root) / _RESULT, CELL_FORMAT)["evaluation"]
    return Evaluation(**dict.fromkeys(Evaluation._fields) | stored)  # earlier releases kept less
