"""A run folder's versioned config and learning curve. Needs no torch."""

import dataclasses
import hashlib
import importlib.metadata
import json
import os
import platform
import zipfile
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np

from agents.ranges import Ranges
from agents.run_settings import RunSettings
from agents.storage.fit import trained_with
from agents.storage.migration import migrated_config, migrated_record
from agents.storage.provenance import TrainedOn, trained_on
from noma_gym import __version__
from noma_gym.arrays import Array
from noma_gym.checks import MAX_MEMORY_BYTES, InputError
from noma_gym.config import DEFAULT_ID, FUNCTION_FIELDS, Task, save_data
from noma_gym.files import InMemory, check_version, read_bytes, read_json, write_json
from noma_gym.problems import ProblemSimulator

RUN_FORMAT = 1
ALGORITHMS = ("ppo", "sac", "td3", "ddpg", "a2c", "dqn", "gradient", "grpo")
POLICIES = ("cluster", "mlp", "local", "compact")
CONFIG, CURVE, WEIGHTS = "config.json", "curve.json", "weights.npz"
MODEL, CHECKPOINT = "model.zip", "checkpoint.zip"
ZIP_RECORD = "noma-gym.json"  # inside both
# In the first point after a resume: what the weights kept until then earn now, if that has changed.
KEPT_RESCORED = "kept_rescored"
# In a point, among the weights and in a zip's record: the chance that a user samples its action.
SAMPLING = "sampling"
SHIPPED = ("pretrained", "pretrained-local", "pretrained-ppo", "pretrained-memory")
PRETRAINED = Path(__file__).parents[1] / "pretrained"
# The file keeps these attributes of a config among its settings, under these keys.
_AMONG_SETTINGS = {"from": "started_from", "given_in_python": "given_in_python"}
_AMONG_SETTINGS |= {"spaces": "spaces", "fields": "fields_given"}


@dataclasses.dataclass(frozen=True)
class RunConfig:
    env: str
    kind: str  # of problem: the ``name`` of its ``Episodes``
    scenario: dict[str, Any]  # every field
    file_sha256: dict[str, str]  # by scenario field
    algo: str
    policy: str
    steps: int
    seed: int
    warm_start: str | None
    settings: RunSettings
    command: str
    versions: dict[str, str]
    trained_on: TrainedOn | None  # with the runs that it started from; None if unknown
    ranges: Ranges
    started_from: str | None = None
    given_in_python: list[str] = dataclasses.field(default_factory=list)  # fields
    # Of a Problem, whose class gives the other fields.
    spaces: str | None = None
    fields_given: list[str] = dataclasses.field(default_factory=list)

    @property
    def is_of_a_problem(self) -> bool:
        return self.kind == ProblemSimulator.name

    @property
    def is_mixed(self) -> bool:
        return bool(self.settings.mix or self.settings.mix_fields)

    @property
    def has_a_problem_policy(self) -> bool:
        return self.settings.minibatch is not None

    @property
    def is_by_each_user(self) -> bool:
        """Whether it has a policy of SB3's, which reads one user's row."""
        return self.is_of_a_problem and self.policy == "local" and not self.has_a_problem_policy

    @property
    def has_sb3s_network(self) -> bool:
        return self.is_by_each_user or (
            self.policy in ("mlp", "compact") and not self.has_a_problem_policy
        )

    @property
    def task(self) -> Task:
        if self.is_of_a_problem:
            return Task(self.env, {name: self.scenario.get(name) for name in self.fields_given})
        is_known = ":" in self.env or self.env in gym.registry  # a user's id may be gone
        return Task(self.env if is_known else DEFAULT_ID, self.scenario)

    def loadable_fields(self) -> dict[str, Any]:
        """Its task's, without those that were given in Python, and must be given again."""
        return {n: x for n, x in self.task.fields.items() if n not in self.given_in_python}

    @property
    def known_training(self) -> TrainedOn:
        """``trained_on``, or if its past is unknown, at least what the run itself trained on."""
        return self.trained_on or trained_on(self.scenario, self.file_sha256)

    def record(self) -> dict[str, Any]:
        """What a model that leaves the folder, as a zip or in ONNX, says of its training."""
        if self.is_of_a_problem:
            depends_on = {"spaces": self.spaces}
        else:
            depends_on = trained_with(self.kind, self.scenario)
        return {
            "env": self.env,
            "kind": self.kind,
            "policy": self.policy,
            "trained_with": depends_on,
            "trained_on": self.trained_on,
            "ranges": self.ranges,
        } | ({"memory": self.settings.memory} if self.settings.memory else {})

    def kept(self, curve: list[dict[str, float]]) -> dict[str, float]:
        """The point whose weights the run keeps. Validation says little of other radios."""
        if self.settings.mix_radios:
            return curve[-1]
        best = curve[0]
        for point in curve[1:]:
            if KEPT_RESCORED in point:
                best = best | {"reward": point[KEPT_RESCORED]}
            if point["reward"] >= best["reward"]:
                best = point
        return best

    def never_improved(self, curve: list[dict[str, float]]) -> bool:
        """Whether it was meant to learn, but never validated above its first weights."""
        if not (self.steps and curve):
            return False
        first = curve[0]["reward"]
        for point in curve[1:]:
            first = point.get(KEPT_RESCORED, first)
            if point["reward"] > first:
                return False
        return True

    def progress_note(self, curve: list[dict[str, float]]) -> str:
        """How far it came, if it stopped before its end; otherwise empty."""
        done = curve[-1]["steps"] if curve else 0
        return f"{done:,} of {self.steps:,} steps" if done < self.steps else ""

    def experiment(self) -> str | None:
        """All that it was trained with but its seed. None if a function's name is all that it
        keeps of that, which says nothing of a lambda or of a script's own.
        """
        functions = (str(self.scenario.get(name)) for name in FUNCTION_FIELDS)
        if self.given_in_python or any(name.startswith("__main__:") for name in functions):
            return None
        recipe = dataclasses.replace(self, seed=0, command="", versions={})
        return json.dumps(dataclasses.asdict(recipe), sort_keys=True)

    def note_on(self, curve: list[dict[str, float]]) -> dict[str, bool]:
        """What the ``record`` of the kept weights adds."""
        return {"never_improved": True} if self.never_improved(curve) else {}

    def file_problems(self) -> list[str]:
        """A sentence for each training file that is no longer as it was."""
        problems = []
        for name, digest in self.file_sha256.items():
            path = self.scenario[name]
            if not (isinstance(path, InMemory) or Path(path).is_file()):
                problems.append(f"The run was trained on {path}, which has moved or is gone.")
            elif hashlib.sha256(read_bytes(path)).hexdigest() != digest:
                problems.append(f"The run was trained on {path}, which has changed since.")
        return problems


def versions() -> dict[str, str]:
    found = {"noma-gym": __version__, "python": platform.python_version()}
    for name in ("gymnasium", "numpy", "scipy", "numba", "torch", "stable-baselines3"):
        try:
            found[name] = importlib.metadata.version(name)
        except importlib.metadata.PackageNotFoundError:
            continue
    return found


def write_config(folder: Path, config: RunConfig) -> None:
    stored = vars(config) | {"settings": config.settings.stored()}
    for key, name in _AMONG_SETTINGS.items():
        if value := stored.pop(name):
            stored["settings"][key] = value
    save_data(config.scenario, folder)
    write_json(folder / CONFIG, RUN_FORMAT, stored)


def _config_of(stored: dict[str, Any]) -> RunConfig:
    settings = dict(stored["settings"])
    others = {name: settings.pop(key) for key, name in _AMONG_SETTINGS.items() if key in settings}
    others["settings"] = RunSettings(**settings)
    return RunConfig(**stored | others)


def read_config(folder: Path) -> RunConfig:
    if not (folder / CONFIG).is_file():
        raise InputError(f"{folder} is not a run: it has no {CONFIG}. Give train's --out folder.")
    try:
        config = _config_of(migrated_config(read_json(folder / CONFIG, RUN_FORMAT), SHIPPED))
        if config.algo not in ALGORITHMS or config.policy not in POLICIES:
            raise TypeError(f"no algorithm {config.algo!r} with policy {config.policy!r}")
        if not isinstance(config.kind, str):
            raise TypeError(f"no kind {config.kind!r}")
        for field in config.file_sha256:
            name = config.scenario[field]  # a bare one is of data that the run has stored
            if name == Path(name).name and (folder / name).is_file():
                raw = read_bytes(str(folder / name), MAX_MEMORY_BYTES)
                config.scenario[field] = InMemory.of(name, raw)
    except (TypeError, KeyError, ValueError) as error:
        raise InputError(f"{folder / CONFIG} is damaged ({error}). Restore it.") from error
    return config


def read_zip_record(path: Path) -> dict[str, Any]:
    """What we noted in an SB3 model of ours; nothing for any other. Nothing is unpickled."""
    try:
        with zipfile.ZipFile(path) as archive:
            record = dict(json.loads(archive.read(ZIP_RECORD)))
    except (KeyError, ValueError, TypeError, zipfile.BadZipFile):
        return {}
    check_version(path, record.get("format_version"), RUN_FORMAT)
    return migrated_record(record)


def read_weights(folder: Path) -> dict[str, Array]:
    path = folder / WEIGHTS
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            return {name: arrays[name] for name in arrays.files}
    except (OSError, ValueError, EOFError, TypeError, zipfile.BadZipFile) as error:
        raise InputError(f"{path} is missing or damaged. Restore it from a copy.") from error


def read_curve(folder: Path) -> list[dict[str, float]]:
    """The validation results so far: ``steps``, processor ``seconds`` and ``reward`` of each."""
    return read_json(folder / CURVE, RUN_FORMAT)["curve"] if (folder / CURVE).is_file() else []


def pretrained_name(env_id: str | None, shield: bool, name: str = "pretrained") -> str:
    return f"{env_id}{'-shield' if shield else ''}{name.removeprefix('pretrained')}"


def pretrained_folder(env_id: str | None, shield: bool, name: str = "pretrained") -> Path:
    shield = shield and env_id != "NomaHetNet-Clustering-v0"  # whose quick rule always has it
    folder = PRETRAINED / pretrained_name(env_id, shield, name)
    if not folder.is_dir():
        other = PRETRAINED / pretrained_name(env_id, not shield, name)
        fix = f"Set shield={not shield}" if other.is_dir() else "Use gym.make and another id"
        raise InputError(
            f"No {name} weights are shipped for {env_id or 'an env without an id'} with "
            f"shield={shield}. {fix}, or train your own."
        )
    return folder


def folder_of(run: str | os.PathLike[str], env_id: str | None, shield: bool) -> Path:
    return pretrained_folder(env_id, shield, str(run)) if run in SHIPPED else Path(run)
