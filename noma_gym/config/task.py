"""An env id with changed fields: what ``--env``, ``--config`` and ``--set`` describe."""

import argparse
import contextlib
import dataclasses
import functools
import json
import os
import re
import sys
import warnings
from collections.abc import Collection
from typing import Any

import gymnasium as gym
from gymnasium.envs.registration import EnvSpec

from noma_gym.checks import InputError, as_callable, imported
from noma_gym.config.in_memory import DATA_FIELDS, with_files
from noma_gym.config.named_modules import check_modules
from noma_gym.config.plain import comes_back, is_plain, plain_value
from noma_gym.config.points import file_digests, has_points, points_of
from noma_gym.config.presets import OUR_IDS, preset, spec_of
from noma_gym.config.problems import PROBLEM, default_of, problem_fields
from noma_gym.config.scenario import SURVEY_FIELDS, Scenario, make_scenario
from noma_gym.config.stored_states import stored_states_of
from noma_gym.files import InMemory, check_version, decode, read_bytes

if sys.version_info >= (3, 11):
    import tomllib
else:
    import tomli as tomllib

SCENARIO_FORMAT = 1
DEFAULT_ID = "NomaHetNet-v0"
_IN_PYTHON = "given_in_python"  # the key of the fields that a file could not hold
_DEFAULT_POINTS = "# so train and tune use training points, and compare and sweep test points"
_BACKSLASHES = "In double quotes a backslash is an escape: use forward slashes, or single quotes."


@dataclasses.dataclass(frozen=True)
class Task:
    """It builds its scenario once, and all its envs play that, even if a file changes meanwhile."""

    env_id: str = DEFAULT_ID
    fields: dict[str, Any] = dataclasses.field(default_factory=dict)
    is_checked: bool = False  # whether its idle fields are known, so that its envs do not warn

    def __post_init__(self) -> None:
        object.__setattr__(self, "fields", with_files(self.fields))

    def changed(self, **fields: Any) -> "Task":
        return dataclasses.replace(self, fields=self.fields | fields) if fields else self

    @functools.cached_property
    def _scenario(self) -> Any:
        return make_scenario(**preset(self.env_id) | self.fields)

    def scenario(self) -> Scenario:
        """A ``Scenario``, or the instance of the id's ``Problem``."""
        return self._scenario

    def on_points(self, points: str) -> "Task":
        """On the ``"train"`` or ``"test"`` points, unless it names its own, or has too few."""
        is_open = has_points(self._scenario) and points_of(self._scenario) == (None, "train")
        return self.changed(points=points) if is_open else self

    def _spec(self) -> EnvSpec:
        """With a user's own time limit as a field, and with our vector env."""
        ours, name = spec_of(DEFAULT_ID), spec_of(self.env_id).id
        return dataclasses.replace(ours, id=name, kwargs=preset(self.env_id))

    def make(self, render_mode: str | None = None) -> Any:
        return gym.make(self._spec(), render_mode=render_mode, _task=self, **self.fields)

    def make_vec(self, num_envs: int, threads: int = 1) -> Any:
        return gym.make_vec(self._spec(), num_envs, threads=threads, _task=self, **self.fields)

    def make_vec_to_play_once(self, num_envs: int) -> Any:
        """An env whose episode has ended waits for the others, with a reward of 0."""
        env = self.make_vec(num_envs)
        env.unwrapped._plays_once = True
        return env

    def resolved(self) -> dict[str, Any]:
        return plain_fields(self.scenario())

    def given_in_python(self) -> list[str]:
        """The fields that their stored value would not bring back, such as a lambda."""
        if PROBLEM not in preset(self.env_id):
            return [name for name, x in self.fields.items() if callable(x) and not _is_named(x)]
        fields = problem_fields(self._scenario)
        own = {name: value for name, value in self.fields.items() if name in fields}
        return [name for name, x in own.items() if not comes_back(x, default_of(fields[name]))]

    def to_toml(self, varied: Collection[str] = ()) -> str:
        """A scenario file, without the fields that are ``varied`` in a sweep."""
        scenario, env_id, usual = self.scenario(), self.env_id, preset(self.env_id)
        module = type(scenario).__module__
        if ":" not in env_id and not module.startswith(("noma_gym.", "__main__")):
            env_id = f"{module}:{env_id}"  # the module of a user's Problem
        lines = [f"format_version = {SCENARIO_FORMAT}", f"env = {json.dumps(env_id)}"]
        if ":" not in env_id and env_id not in OUR_IDS:
            lines.append("# Give --import MODULE too, with the module that registers this id.")
        not_set = []  # TOML has no null
        in_python = [name for name in self.given_in_python() if name not in varied]
        for name, value in plain_fields(scenario).items():
            if name in varied:
                lines.append(f"# {name} varies in the sweep")
            elif value is None:
                lines.append(f"# {name} is not set")
                if name == "points" and isinstance(scenario, Scenario):
                    lines.append(_DEFAULT_POINTS)
                if usual.get(name, getattr(type(scenario), name, None)) is not None:
                    not_set.append(name)
            elif name in in_python:
                lines.append(f"# {name} was {json.dumps(value)}")
            elif name in self.fields or is_plain(getattr(scenario, name, value)):
                lines.append(f"{name} = {_as_toml(value)}")  # any other comes from the id
        for key, names in {"not_set": not_set, _IN_PYTHON: in_python}.items():
            if names:
                lines.append(f"{key} = {_as_toml(names)}")
        return "\n".join(lines) + "\n"


def _is_named(function: Any) -> bool:
    """Whether importing its stored name gives that very function."""
    with contextlib.suppress(InputError):
        return as_callable(plain_value(function)) == function
    return False


def _as_toml(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_toml, value))}]"
    return repr(float(value)) if isinstance(value, float) else json.dumps(value, ensure_ascii=False)


def plain_fields(scenario: Any) -> dict[str, Any]:
    """Every field as plain data, with files by absolute path."""
    plain = {name: plain_value(getattr(scenario, name)) for name in problem_fields(scenario)}
    if stored := stored_states_of(scenario):
        plain |= {"stored_states": stored.path, "points": stored.points}
    on_disk = [name for name in file_digests(scenario) if not isinstance(plain[name], InMemory)]
    return plain | {name: os.path.abspath(plain[name]) for name in on_disk}


def read_toml(path: str) -> dict[str, Any]:
    """A scenario file's entries. Its relative paths start from its own folder."""
    text = decode(path, read_bytes(path))
    try:
        entries = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        fix = _BACKSLASHES if re.search(r'"[^"\n]*\\', text) else "Write name = value."
        raise InputError(f"{path} is not valid TOML: {error}. {fix}") from error
    check_version(path, entries.pop("format_version", SCENARIO_FORMAT), SCENARIO_FORMAT)
    for name in DATA_FIELDS:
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


def split_settings(name: str) -> tuple[str, dict[str, Any]]:
    """A policy as in ``optimal@steps=60``, and its settings. A file's own name may hold an @."""
    settings: dict[str, Any] = {}
    while re.search("@[^@]*=[^@]*$", name) and not os.path.exists(name):
        name, _, last = name.rpartition("@")
        key, text = split_assignment(last)
        settings = {key: parse_value(text)} | settings
    return name, settings


def parse_field(name: str, text: str) -> Any:
    value = parse_value(text)
    return text if name in DATA_FIELDS and value is not None else value


def parse_grid(assignments: list[str]) -> dict[str, dict[str, Any]]:
    """Each field's values by their text, from such as ``n_users=4,8`` or ``demand_bps=[1,2],3``."""
    grid: dict[str, dict[str, Any]] = {}
    for name, values in map(split_assignment, assignments):
        texts = map(str.strip, re.split(r",(?![^\[(]*[\])])", values))
        grid.setdefault(name, {}).update({text: parse_field(name, text) for text in texts})
    return grid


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


def _meant_all_points(path: str, fields: dict[str, Any]) -> bool:
    """In a scenario file of an earlier release, an ``n_users`` too large for a split meant that."""
    lines = decode(path, read_bytes(path)).splitlines()
    if "# points is not set" not in lines or _DEFAULT_POINTS in lines:
        return False
    names = fields.keys() & {*SURVEY_FIELDS, "n_users", "bandwidth_hz"}
    scenario = Scenario(**{name: fields[name] for name in names}, points="all")
    return "n_users" in names and scenario.survey.fewest_points() < scenario.n_users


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
    has_a_file = fields.keys() & {"rx_power_file", "users_file"}
    for name, text in map(split_assignment, arguments.set):
        fields[name] = parse_field(name, text)
    if has_a_file and "points" not in fields and _meant_all_points(arguments.config, fields):
        fields["points"] = "all"
    in_python = fields.pop(_IN_PYTHON, [])
    for name in in_python if isinstance(in_python, list) else [in_python]:
        if str(name) not in fields:
            raise InputError(
                f"{arguments.config} cannot repeat its experiment: {name} was given in Python, and "
                f"TOML cannot hold it. Repeat it from Python, or choose a value: --set {name}=..."
            )
    env_id = arguments.env or in_file
    return None if env_id is None else str(env_id).removeprefix("noma_gym:"), fields


def task_from(arguments: argparse.Namespace, base: Task | None = None) -> Task:
    """``base`` is a run's task, which the arguments change."""
    base, (env_id, fields) = base or Task(), fields_from(arguments)
    task = Task(env_id or base.env_id, base.fields | fields)
    check_modules(arguments.config or "The run", task.env_id, task.fields, words_of(arguments))
    task.scenario()
    return task
