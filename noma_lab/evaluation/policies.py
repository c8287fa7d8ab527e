"""Turns a policy, as the command line names it or as Python hands it over, into a player."""

import dataclasses
import functools
import os
import re
from pathlib import Path, PureWindowsPath
from typing import Any, TypeAlias

import agents
import baselines
from agents.storage import runs
from agents.storage.onnx_files import OnnxPolicy, load_onnx
from noma_gym.checks import InputError, require, unknown
from noma_gym.config import (
    ProblemScenario,
    Scenario,
    parse_value,
    plain_fields,
    short_name,
    split_assignment,
)
from noma_gym.envs import scenario_of

HELP = (
    "a baseline (with options or fields: optimal@cluster_size=1), pretrained, untrained, "
    "a run folder, an .onnx file, an SB3 .zip (which is unpickled, so trust it first), "
    "or module:factory"
)
_MODEL_FILES = (".zip", ".onnx")
_FACTORY = re.compile(r"[^:]*:[^\W\d][\w.<>]*")  # module:name, but not C:\runs\first
_LAST_OPTION = re.compile("@[^@]*=[^@]*$")
_LEARNED = (*runs.SHIPPED, "untrained")
# The usual opponents: each is the env's search, under these fields.
OPPONENTS: dict[str, dict[str, Any]] = {
    "oma": {"cluster_size": 1, "power_split": "closed_form"},
    "fpa": {"power_split": "fixed", "access": "noma"},
    "ftpa": {"power_split": "ftpa", "access": "noma"},
}


@dataclasses.dataclass(frozen=True, eq=False)
class InMemory:
    """A model, an object with ``predict``, or a factory of such."""

    name: str
    thing: Any

    def __str__(self) -> str:
        return self.name

    @property
    def is_a_model(self) -> bool:
        return hasattr(self.thing, "predict") and not isinstance(self.thing, type)


Policy: TypeAlias = str | InMemory


def as_policy(given: Any, label: str | None = None) -> Policy:
    if isinstance(given, str | os.PathLike):
        return os.fspath(given)
    if not (callable(given) or hasattr(given, "predict")):
        raise InputError(
            f"A policy is a name, an object with predict, or a factory of such; not {given!r}."
        )
    return InMemory(label or short_name(given), given)


def split_fields(policy: Policy, scenario: Scenario) -> tuple[Policy, dict[str, Any]]:
    """A name without its own scenario fields, as in ``optimal@cluster_size=1``, and those."""
    if not isinstance(policy, str) or (name := str(bare(policy))) == policy:
        return policy, {}
    options, known = policy.removeprefix(name + "@").split("@"), plain_fields(scenario)
    own = [x for x in options if split_assignment(x)[0] in known]
    fields = {field: parse_value(text) for field, text in map(split_assignment, own)}
    return "@".join([name, *(x for x in options if x not in own)]), fields


def bare(policy: Policy) -> Policy:
    """Without its options and fields. A folder's own name may hold an @."""
    while isinstance(policy, str) and _LAST_OPTION.search(policy) and not os.path.exists(policy):
        policy = policy.rpartition("@")[0]
    return policy


def runs_of(given: Any, label: str | None = None) -> list[Policy]:
    """The policies of one row: one, or a list with one for each training seed."""
    listed = given if isinstance(given, list | tuple) else [given]
    distinct = {x if isinstance(x, str) else id(x) for x in listed}
    if not listed or len(distinct) < len(listed):
        raise InputError("A list of policies is one row. List each training seed's model once.")
    return [as_policy(one, label) for one in listed]


def _our_names() -> list[str]:
    return [*baselines._names(), *OPPONENTS, *_LEARNED]


def is_ours(policy: Policy) -> bool:
    return isinstance(policy, str) and policy.partition("@")[0] in _our_names()


def is_run(policy: Policy) -> bool:
    return isinstance(policy, str) and not is_ours(policy) and Path(policy, runs.CONFIG).is_file()


def is_model(policy: Policy, kinds: str | tuple[str, ...] = _MODEL_FILES) -> bool:
    return isinstance(policy, str) and policy.lower().endswith(kinds) and Path(policy).is_file()


def plays_batches(policy: Policy) -> bool:
    """Whether ``make_policy`` is to load it. All else is a user's, and plays in its own loop."""
    if not isinstance(policy, str) or is_model(policy, ".zip"):
        return False
    is_a_file = policy.lower().endswith(_MODEL_FILES)
    return is_ours(policy) or is_run(policy) or is_a_file or not _FACTORY.fullmatch(policy)


@functools.lru_cache(maxsize=64)
def _record_in(path: Path, _written_ns: int) -> dict[str, Any]:
    return OnnxPolicy(path).record if path.suffix.lower() == ".onnx" else runs.read_zip_record(path)


def record_in(path: Path) -> dict[str, Any]:
    """What a model's file says of its training; nothing if we did not write it."""
    return _record_in(path.absolute(), path.stat().st_mtime_ns)


def never_improved(policy: Policy) -> bool:
    """Whether it is a run, or a run's model, that training made no better."""
    path = Path(str(run := bare(policy)))
    if is_model(run):
        return "never_improved" in record_in(path)
    return is_run(run) and runs.read_config(path).never_improved(runs.read_curve(path))


def label_of(policy: Policy) -> str:
    run = bare(policy)
    return str(policy) + (runs.progress_note(Path(str(run))) if is_run(run) else "")


def label_of_runs(group: list[Policy]) -> str:
    return label_of(group[0]) + (f" (+{len(group) - 1} seeds)" if group[1:] else "")


def _untrained(env: Any) -> Any:
    from agents.storage.loading import own_policy

    kind, told = own_policy(scenario_of(env))
    return kind(env.observation_space, env.action_space, lambda _: 0.0, **told)


def make_policy(name: str, env: Any) -> Any:
    """One that ``plays_batches``. One that reads its env needs the very env that it plays."""
    base, *options = name.split("@")
    own = [*baselines._classes_for(scenario_of(env)), *baselines._rows_for(scenario_of(env))]
    if base in own and is_run(base):
        raise InputError(f"{base} names both a rule and a run. Rename one, or write ./{base}.")
    if base in (*baselines._names(), *own):
        values = {key: parse_value(text) for key, text in map(split_assignment, options)}
        return baselines.make(base, env, **values)
    if name in _LEARNED or Path(name).is_dir():
        require("torch", "A learned policy", "train")
        return _untrained(env) if name == "untrained" else agents.load(name, env)
    if is_model(name, ".onnx"):
        return load_onnx(Path(name), scenario_of(env))
    if name.lower().endswith(_MODEL_FILES):
        raise InputError(f"{name} does not exist. Give the file that model.save or export wrote.")
    if len(PureWindowsPath(name).parts) > 1:  # by either kind of slash
        raise InputError(f"{name} is not a folder. Give the --out of a training run.")
    is_a_problem = isinstance(scenario_of(env), ProblemScenario)
    raise unknown("policy or run folder", name, own if is_a_problem else _our_names())
