"""An env id with changed fields: what ``--env``, ``--config`` and ``--set`` describe."""

import argparse
import dataclasses
import functools
import json
import numbers
import os
import re
import sys
import warnings
from collections.abc import Collection
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from noma_gym.checks import InputError, imported
from noma_gym.config.named_modules import check_modules
from noma_gym.config.presets import OUR_IDS, preset, spec_of
from noma_gym.config.problem_scenario import ProblemScenario, problem_fields
from noma_gym.config.scenario import FILE_FIELDS, Scenario, make_scenario
from noma_gym.files import check_version, decode, read_bytes

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SCENARIO_FORMAT = 1
DEFAULT_ID = "NomaHetNet-v0"
_BACKSLASHES = "In double quotes a backslash is an escape: use forward slashes, or single quotes."


@dataclasses.dataclass(frozen=True)
class Task:
    env_id: str = DEFAULT_ID
    fields: dict[str, Any] = dataclasses.field(default_factory=dict)
    is_checked: bool = False  # whether its idle fields are known, so that its envs do not warn

    def changed(self, **fields: Any) -> "Task":
        return dataclasses.replace(self, fields=self.fields | fields)

    def scenario(self) -> Scenario:
        """For a user's ``Problem``, a ``ProblemScenario`` stands in its place."""
        return make_scenario(**preset(self.env_id) | self.fields)

    def on_points(self, points: str) -> "Task":
        """The task on a file's ``"train"`` or ``"test"`` points.

        It is unchanged if it names its points already, or has too few to hold any back.
        """
        scenario = self.scenario()
        if scenario.survey.n_points is None or scenario.points is not None:
            return self
        enough = (
            min(len(scenario.survey.rows(part)) for part in ("train", "test")) >= scenario.n_users
        )
        return self.changed(points=points) if enough else self

    def _spec(self) -> EnvSpec:
        """With a user's own time limit as a field, and with our vector env."""
        ours, name = spec_of(DEFAULT_ID), spec_of(self.env_id).id
        stated = {"_is_checked": True} if self.is_checked else {}
        return dataclasses.replace(ours, id=name, kwargs=preset(self.env_id) | stated)

    def make(self, render_mode: str | None = None) -> Any:
        return gym.make(self._spec(), render_mode=render_mode, **self.fields)

    def make_vec(self, num_envs: int, threads: int = 1) -> Any:
        return gym.make_vec(self._spec(), num_envs, threads=threads, **self.fields)

    def resolved(self) -> dict[str, Any]:
        return plain_fields(self.scenario())

    def to_toml(self, varied: Collection[str] = ()) -> str:
        """A scenario file, without the fields that are ``varied`` in a sweep."""
        scenario, env_id, usual = self.scenario(), self.env_id, preset(self.env_id)
        holder = scenario.problem if isinstance(scenario, ProblemScenario) else scenario
        module = type(holder).__module__
        if ":" not in env_id and not module.startswith(("noma_gym.", "__main__")):
            env_id = f"{module}:{env_id}"  # the module of a user's Problem
        lines = [f"format_version = {SCENARIO_FORMAT}", f"env = {json.dumps(env_id)}"]
        if ":" not in env_id and env_id not in OUR_IDS:
            lines.append("# Give --import MODULE too, with the module that registers this id.")
        not_set = []  # TOML has no null
        for name, value in plain_fields(scenario).items():
            if name in varied:
                lines.append(f"# {name} varies in the sweep")
            elif value is None:
                lines.append(f"# {name} is not set")
                if usual.get(name, getattr(type(holder), name, None)) is not None:
                    not_set.append(name)
            elif holder is scenario or name in self.fields or is_plain(getattr(holder, name)):
                lines.append(f"{name} = {_as_toml(value)}")
        return "\n".join(lines + ([f"not_set = {_as_toml(not_set)}"] if not_set else [])) + "\n"


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def is_plain(value: Any) -> bool:
    """Whether its stored value would bring it back."""
    if isinstance(value, list | tuple):
        return all(map(is_plain, value))
    return isinstance(value, str | numbers.Real | None)


def plain_value(value: Any) -> Any:
    """As JSON and TOML can hold it. A function becomes its name, and any other object text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_value(x) for x in value]
    if isinstance(value, functools.partial):
        given = [repr(plain_value(x)) for x in value.args]
        given += [f"{name}={plain_value(x)!r}" for name, x in value.keywords.items()]
        return f"{plain_value(value.func)}({', '.join(given)})"
    if callable(value):
        return f"{value.__module__}:{getattr(value, '__qualname__', type(value).__name__)}"
    return value if isinstance(value, str | int | float | None) else str(value)


def short_name(thing: Any) -> str:
    """Of a function, a class or an object, with a ``partial``'s arguments."""
    if isinstance(thing, functools.partial):
        return short_name(thing.func) + plain_value(thing).removeprefix(plain_value(thing.func))
    return getattr(thing, "__name__", type(thing).__name__)


def plain_fields(scenario: Scenario) -> dict[str, Any]:
    """Every field as plain data, with files by absolute path."""
    if isinstance(scenario, ProblemScenario):
        return {
            n: plain_value(getattr(scenario.problem, n)) for n in problem_fields(scenario.problem)
        }
    plain = {x.name: plain_value(getattr(scenario, x.name)) for x in dataclasses.fields(scenario)}
    return plain | {name: os.path.abspath(plain[name]) for name in FILE_FIELDS if plain[name]}


def files_note(scenario: Scenario) -> str:
    """One line on what the files hold, and which of their points are used; empty without files."""
    return f"{scenario.survey.summary()} {_points_note(scenario)}".strip()


def _points_note(scenario: Scenario) -> str:
    if (total := scenario.survey.n_points) is None:
        return ""
    if scenario.points in ("train", "test"):
        kind = "for training" if scenario.points == "train" else "held back from training"
        used = len(scenario.survey.rows(scenario.points))
        return f"Points: {used:,} of {total:,}, in the places {kind}."
    spare = len(scenario.survey.rows("test"))
    note = f"Points: all {total:,}, with none held back from training."
    if 0 < spare < scenario.n_users:
        note += f" To hold places back, set n_users to {spare:,} or less."
    return note


def read_toml(path: str) -> dict[str, Any]:
    """A scenario file's entries. Its relative paths start from its own folder."""
    text = decode(path, read_bytes(path))
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fix = _BACKSLASHES if re.search(r'"[^"\n]*\\', text) else "Write name = value."
        raise InputError(f"{path} is not valid TOML: {error}. {fix}") from error
    check_version(path, entries.pop("format_version", SCENARIO_FORMAT), SCENARIO_FORMAT)
    for name in FILE_FIELDS:
        if isinstance(entries.get(name), str):
            if re.search(r"[\x00-\x1f]", entries[name]):
                raise InputError(f"{path}: {name} reads as {entries[name]!r}. {_BACKSLASHES}")
            entries[name] = os.path.join(os.path.dirname(path), os.path.expanduser(entries[name]))
    if not isinstance(not_set := entries.pop("not_set", []), list):
        raise InputError(f'{path}: not_set must be a list of fields, such as ["max_bps_per_hz"].')
    return dict.fromkeys(map(str, not_set)) | entries


def parse_value(text: str) -> Any:
    """A number, true, false, none, a pair such as ``1e6,2e6``, or else the text itself."""
    text = text.strip().replace("\u2212", "-")
    if text.lower() in (constants := {"true": True, "false": False, "none": None, "null": None}):
        return constants[text.lower()]
    if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"":
        return text[1:-1]
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    if "," in text:
        parts = [parse_value(part) for part in text.strip("()[]").split(",")]
        if all(isinstance(part, int | float) for part in parts):
            return parts
    return text


def split_assignment(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not equals or not name.strip():
        raise InputError(f"Expected name=value, not {text!r}.")
    return name.strip(), value


def parse_field(name: str, text: str) -> Any:
    value = parse_value(text)
    return text if name in FILE_FIELDS and value is not None else value


def add_task_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--env",
        metavar="ID",
        help=f"a registered id, or MODULE:ID for one of yours (default: {DEFAULT_ID})",
    )
    parser.add_argument("--config", metavar="TOML", help="a scenario file; see `noma-gym scenario`")
    parser.add_argument(
        "--set",
        action="append",
        default=[],
        metavar="FIELD=VALUE",
        help="change a scenario field, over --config; repeatable",
    )
    parser.add_argument(
        "--import",
        dest="imports",
        action="append",
        default=[],
        metavar="MODULE",
        help="import a module that a scenario file or a run names, which runs its code; repeatable",
    )


def words_of(arguments: argparse.Namespace) -> list[str]:
    """The text of each argument."""
    values = (x if isinstance(x, list) else [x] for x in vars(arguments).values())
    return [word for words in values for word in words if isinstance(word, str)]


def fields_from(arguments: argparse.Namespace) -> tuple[str | None, dict[str, Any]]:
    """The id, if one is given, and the fields of ``--config`` and ``--set``. It does ``--import``.

    What the file names must pass ``check_modules`` before a scenario is made of it.
    """
    for module in arguments.imports:
        imported(module)
    fields = read_toml(arguments.config) if arguments.config else {}
    if arguments.config and not fields:
        warnings.warn(
            f"{arguments.config} sets no env and no field, so it changes nothing. To write a "
            "scenario file, run noma-gym scenario --env ID > FILE.",
            stacklevel=1,
        )
    in_file = fields.pop("env", None)
    for name, text in map(split_assignment, arguments.set):
        fields[name] = parse_field(name, text)
    env_id = arguments.env or in_file
    return None if env_id is None else str(env_id).removeprefix("noma_gym:"), fields


def task_from(arguments: argparse.Namespace, base: Task | None = None) -> Task:
    """``base`` is a run's task, which the arguments change."""
    base, (env_id, fields) = base or Task(), fields_from(arguments)
    task = Task(env_id or base.env_id, base.fields | fields)
    check_modules(arguments.config or "The run", task.env_id, task.fields, words_of(arguments))
    task.scenario()
    return task
