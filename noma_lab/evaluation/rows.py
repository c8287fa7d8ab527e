"""Turns what a user names or hands over into policies, and those into the rows of a table."""

import functools
import os
import re
from collections import Counter
from collections.abc import Callable, Mapping
from pathlib import Path, PureWindowsPath
from typing import Any, TypeAlias

import baselines
from agents.storage import runs
from noma_gym.checks import InputError, unknown
from noma_gym.config import Task, problem_fields, short_name, split_settings
from noma_gym.kinds import kind_of
from noma_lab.evaluation import policies
from noma_lab.evaluation.kinds import scoring_of
from noma_lab.evaluation.policies import Policy
from noma_lab.evaluation.scoring import OPPONENTS

HELP = (
    "a baseline (with options or fields: optimal@cluster_size=1), pretrained, untrained, "
    "a run folder, an .onnx file, an SB3 .zip (which is unpickled, so trust it first), "
    "or module:factory"
)
Rows: TypeAlias = dict[str, list[Policy]]  # by label, with a policy for each training seed
_MODEL_FILES = {".zip": policies.Sb3Zip, ".onnx": policies.OnnxFile}
_FACTORY = re.compile(r"[^:]*:[^\W\d][\w.<>]*")  # module:name, but not C:\runs\first


def _class_of(source: str, task: Task) -> type[Policy]:
    path, scenario = Path(source), task.scenario()
    own = [*baselines._classes_for(scenario) | scoring_of(task).rows()]
    if source in {*own} - {*baselines.NAMES, *OPPONENTS} and (path / runs.CONFIG).is_file():
        raise InputError(f"{source} names both a rule and a run. Rename one, or write ./{source}.")
    if source in OPPONENTS and source not in own:
        raise kind_of(scenario).offers_no(f"{source}. Choose from {', '.join(own)}.")
    if source in (*own, *baselines.NAMES):
        return policies.Baseline
    if source == "untrained":
        return policies.Untrained
    if source in runs.SHIPPED or path.is_dir():
        return policies.Run
    if path.suffix.lower() in _MODEL_FILES:
        if not path.is_file():
            raise InputError(
                f"{path} does not exist. Give the file that model.save or export wrote."
            )
        return _MODEL_FILES[path.suffix.lower()]
    if _FACTORY.fullmatch(source):
        return policies.Factory
    if len(PureWindowsPath(source).parts) > 1:  # by either kind of slash
        raise InputError(f"{source} is not a folder. Give the --out of a training run.")
    raise unknown("policy or run folder", source, [*own, *runs.SHIPPED, "untrained"])


def _named(name: str, task: Task) -> Policy:
    scoring, known = scoring_of(task), problem_fields(task.scenario())
    source, typed = split_settings(name)
    settings, rows = typed, scoring.rows()
    if source in rows and source not in baselines._classes_for(task.scenario()):
        source, usual = split_settings(rows[source])
        settings = usual | typed
    fields = scoring.freed(source, {key: x for key, x in settings.items() if key in known})
    options = {key: x for key, x in settings.items() if key not in known}
    if fields:  # which may decide what rules a Problem has
        task = scoring.task_of_row(name, fields, typed)
    kind = _class_of(source, task)
    if options and kind is not policies.Baseline:
        raise unknown(f"field of {source}:", next(iter(options)), known)
    return kind(name, source, task, fields, options)


def resolve(given: Any, task: Task, label: str | None = None) -> Policy:
    """An object goes by its ``label``, or else by its own name."""
    if isinstance(given, str | os.PathLike):
        return _named(os.fspath(given), task)
    if hasattr(given, "predict") and not isinstance(given, type):
        return policies.InMemory(label or short_name(given), given, task)
    if callable(given):
        return policies.Factory(label or short_name(given), given, task)
    raise InputError(
        f"A policy is a name, an object with predict, or a factory of such; not {given!r}."
    )


def resolver(task: Task) -> Callable[..., Policy]:
    """``resolve`` on a task. A name that comes twice is one policy, and so is played once."""
    named = functools.cache(functools.partial(_named, task=task))

    def once(given: Any, label: str | None = None) -> Policy:
        is_a_name = isinstance(given, str | os.PathLike)
        return named(os.fspath(given)) if is_a_name else resolve(given, task, label)

    return once


def seeds_of(given: Any) -> list[Any]:
    """What is given for one row: a policy, or a list with one for each training seed."""
    listed = [*given] if isinstance(given, list | tuple) else [given]
    distinct = {x if isinstance(x, str | os.PathLike) else id(x) for x in listed}
    if not listed or len(distinct) < len(listed):
        raise InputError("A list of policies is one row. List each training seed's model once.")
    return listed


def label_of(group: list[Policy]) -> str:
    label = group[0].name
    if group[0].unfinished:
        label += f" (unfinished: {group[0].unfinished})"
    return f"{label} (+{len(group) - 1} seeds)" if group[1:] else label


def _grouped(listed: list[Policy]) -> Rows:
    """Runs that differ only in their seed share a row. All else stands alone."""
    groups: dict[Any, list[Policy]] = {}
    for policy in dict.fromkeys(listed):
        key = (policy.experiment, repr(sorted(policy.fields.items())))
        is_a_copy = any(other.model == policy.model for other in groups.get(key, ()))
        groups.setdefault(key if policy.experiment and not is_a_copy else policy, []).append(policy)
    total, so_far = Counter(map(label_of, groups.values())), Counter[str]()
    rows = {}
    for group in groups.values():
        label = label_of(group)
        so_far[label] += 1
        rows[f"{label} ({so_far[label]})" if total[label] > 1 else label] = group
    return rows


def rows_of(given: Any, resolve_once: Callable[..., Policy]) -> Rows:
    if isinstance(given, Mapping):
        by_label = {str(label): seeds_of(row) for label, row in given.items()}
        rows = {x: [resolve_once(one, x) for one in row] for x, row in by_label.items()}
    else:
        listed = given if isinstance(given, list | tuple) else [given]
        rows = _grouped([resolve_once(one) for one in listed])
    if not rows:
        raise InputError("There is no policy to play. Name at least one, such as equal.")
    return rows
