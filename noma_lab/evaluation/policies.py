"""What a policy can be. ``resolve`` decides which, and nothing after it reads the policy's name."""

import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeAlias

import agents
import baselines
from agents.storage import runs
from agents.storage.onnx_files import OnnxPolicy, export_caveats, load_onnx
from agents.storage.provenance import TrainedOn
from agents.storage.spaces import ThroughFlatAction
from agents.trainable import flat_codec
from noma_gym import files
from noma_gym.checks import as_callable, require
from noma_gym.config import Task, file_digests
from noma_gym.kinds import has_shield
from noma_lab.evaluation import models
from noma_lab.evaluation.own_policies import FromFactory, maker_of_object

# From the env that is going to be played, to an object with ``predict`` and a clean memory.
Maker: TypeAlias = Callable[[Any], Any]
_NOT_OF_VALIDATION = dict.fromkeys(("episode_steps", "points"))


@dataclasses.dataclass(eq=False)
class Policy:
    name: str  # as it was given
    source: Any  # a baseline's name, a path, or the user's object
    task: Task  # with its own fields
    fields: dict[str, Any] = dataclasses.field(default_factory=dict)  # those own fields
    options: dict[str, Any] = dataclasses.field(default_factory=dict)  # a baseline's

    def __post_init__(self) -> None:
        """A subclass reads here what its files say. ``load`` makes what plays."""
        self.baseline = ""  # its name, if it is one
        self.record: dict[str, Any] = {}  # of its training
        self.trained_on: TrainedOn = []
        self.training_is_known = self.is_ours  # or it may have seen more than ``trained_on``
        self.model: dict[str, Any] | None = None  # for results.json
        self.curve: list[dict[str, float]] = []
        self.kept_reward: float | None = None  # on that curve, if it is of this very task
        self.never_improved = False
        self.unfinished = ""  # how far a run that was cut short has come
        self.caveats: list[str] = []  # each follows its name in a caption
        self.experiment: str | None = None  # equal for runs that differ only in their seed

    # Ours keep their memory only in ``state``, so they play many networks at once.
    is_ours = True
    trains = False

    def load(self, env: Any) -> Maker:
        raise NotImplementedError

    def files(self) -> dict[str, bytes]:
        """What another machine needs, by path relative to its ``source``."""
        return {}

    def _read_record(self, record: dict[str, Any]) -> None:
        self.record, self.trained_on = record, record.get("trained_on") or []
        self.training_is_known = record.get("trained_on") is not None
        self.never_improved = "never_improved" in record


class Baseline(Policy):
    def __post_init__(self) -> None:
        super().__post_init__()
        self.baseline = self.source

    def load(self, env: Any) -> Maker:
        def make(played: Any) -> Any:
            return baselines.make(self.source, played, **self.options)

        first = make(env)
        return make if first.reads_its_env else lambda _: first


class Untrained(Policy):
    def load(self, env: Any) -> Maker:
        loading = require("agents.storage.loading", "A learned policy", "train")
        kind, told = loading.own_policy(self.task.scenario())
        flat = flat_codec("ppo", self.task.scenario())
        policy = kind(env.observation_space, (flat or env).action_space, lambda _: 0.0, **told)
        return lambda _: ThroughFlatAction(policy, flat) if flat else policy


class Run(Policy):
    """A run folder, or a shipped agent."""

    def __post_init__(self) -> None:
        super().__post_init__()
        folder = runs.folder_of(self.source, self.task.env_id, has_shield(self.task.scenario()))
        config, self.curve = runs.read_config(folder), runs.read_curve(folder)
        self._read_record(config.record() | config.note_on(self.curve))
        self.trained_on = config.known_training
        self.model = models.of_a_run(folder, config, self.curve)
        played = self.task.resolved() | _NOT_OF_VALIDATION
        is_its_task = config.scenario | _NOT_OF_VALIDATION == played
        if self.curve and is_its_task and not config.settings.mix_fields:
            self.kept_reward = config.kept(self.curve)["reward"]
        if self.source not in runs.SHIPPED:
            self.unfinished = config.progress_note(self.curve)
            self.experiment = None if self.unfinished else config.experiment()

    def load(self, env: Any) -> Maker:
        require("torch", "A learned policy", "train")
        policy = agents.load(self.source, env)
        return lambda _: policy

    def files(self) -> dict[str, bytes]:
        needed = () if self.source in runs.SHIPPED else (runs.CONFIG, runs.WEIGHTS)
        return {name: Path(self.source, name).read_bytes() for name in needed}


class OnnxFile(Policy):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._read_record(OnnxPolicy(Path(self.source)).record)
        self.model = models.of_an_onnx_file(Path(self.source), self.record)
        self.caveats = export_caveats(self.record, self.task.scenario())

    def load(self, _env: Any) -> Maker:
        policy = load_onnx(Path(self.source), self.task.scenario())
        return lambda _: policy

    def files(self) -> dict[str, bytes]:
        return {"": Path(self.source).read_bytes()}


class Sb3Zip(Policy):
    is_ours = False

    def __post_init__(self) -> None:
        super().__post_init__()
        self._read_record(runs.read_zip_record(Path(self.source)))
        folder = Path(self.source).parent
        if self.record and (folder / runs.CONFIG).is_file():
            self.unfinished = runs.read_config(folder).progress_note(runs.read_curve(folder))

    def load(self, _env: Any) -> Maker:
        sb3_models = require("agents.storage.sb3_models", "An SB3 model", "train")
        policy = sb3_models.load_model(Path(self.source), self.task.scenario())
        return lambda _: policy

    def files(self) -> dict[str, bytes]:
        return {"": Path(self.source).read_bytes()}


class Factory(Policy):
    """A class or a function that takes an env, or its ``module:name``."""

    is_ours = False

    def load(self, _env: Any) -> Maker:
        return FromFactory(self.name, as_callable(self.source), self.task)


class InMemory(Policy):
    """An SB3 model, or any other object with ``predict``."""

    is_ours = False

    def load(self, _env: Any) -> Maker:
        return maker_of_object(self.name, self.source, self.task)


class ToTrain(Policy):
    """A sweep's algorithm. Its ``options`` are the seed and the steps, and it becomes a ``Run``."""

    trains = True

    def files(self) -> dict[str, bytes]:
        """The task's, by field. Data that is in memory travels with the task."""
        fields = self.task.resolved()
        paths = {name: fields[name] for name in file_digests(self.task.scenario())}
        on_disk = {name: x for name, x in paths.items() if not isinstance(x, files.InMemory)}
        return {name: files.read_bytes(path) for name, path in on_disk.items()}
