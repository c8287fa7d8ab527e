"""Checks that a run is resumed as it was started."""

from collections.abc import Mapping
from typing import Any

from agents.storage.fit import check_weights
from agents.storage.runs import RunConfig
from agents.training.mixed_fields import checked_mix
from agents.training.recipes import changes_in
from noma_gym.checks import InputError, as_callable
from noma_gym.config import (
    FUNCTION_FIELDS,
    SURVEY_FIELDS,
    Scenario,
    Task,
    check_modules,
    file_digests,
    spec_of,
)


def _loads(name: str) -> Any:
    try:
        return as_callable(name)
    except InputError:
        return None


def check_same_choices(config: RunConfig, start_from: str | None, mix: Any, **flags: Any) -> None:
    if start_from not in (None, config.started_from):
        raise InputError("--from starts a new run. Leave out --resume, and give a new --out.")
    if mix and not config.is_mixed:
        raise InputError("The run has no mix. To add one, start a new run with --from.")
    if flags["env"] and flags["env"].rpartition(":")[2] == config.env.rpartition(":")[2]:
        if ":" in flags["env"]:  # with a module that a run started from Python does not name
            spec_of(flags["env"])
        del flags["env"]
    for name, value in flags.items():
        if value not in (None, getattr(config, name)):
            raise InputError(
                f"The run has {name}={getattr(config, name)}. To change that, start a new run."
            )


def task_again(config: RunConfig, fields: dict[str, Any]) -> Task:
    """The run's task, with the ``fields`` that are given again."""
    if not fields.keys() & config.file_sha256.keys() and (problems := config.file_problems()):
        raise InputError(f"{problems[0]} Restore it, or give its new path with --set.")
    in_python = config.given_in_python
    stored_only = {name: x for name, x in config.loadable_fields().items() if name not in fields}
    check_modules("The run", config.task.env_id, stored_only)
    for name in (x for x in config.scenario if x in (*FUNCTION_FIELDS, *in_python)):
        stored = config.scenario[name]
        if name in fields and not (isinstance(fields[name], str) and fields[name] == stored):
            continue
        is_a_name = ":" in str(stored) and not config.is_of_a_problem
        if name in in_python or (is_a_name and _loads(stored) is None):
            raise InputError(
                f"The run's {name}, {stored}, was defined in Python. Give it again: "
                f"agents.train(folder, resume=True, {name}=...)."
            )
    task = config.task.changed(**fields)
    # An older run read an RSRP as it stands, and goes on with the powers that it has learnt on.
    return task.changed(power_unit="dbm") if reads_rsrp(task) else task


def reads_rsrp(task: Task) -> bool:
    """Whether its powers are read as RSRP because of their header alone."""
    scenario = task.scenario()
    is_open = isinstance(scenario, Scenario) and scenario.power_unit is None
    return is_open and scenario.survey.unit == "rsrp"


def _must_state_its_reading(config: RunConfig, task: Task) -> bool:
    """Whether its file was read by a guess, which is now refused or made otherwise."""
    try:
        return reads_rsrp(config.task.changed(rx_power_file=task.scenario().rx_power_file))
    except InputError:
        return True


def check_same_mix(config: RunConfig, task: Task, mix: Any) -> None:
    if checked_mix(mix, task) not in (False, True, config.settings.mix_fields):
        raise InputError("A run keeps its mix. To change that, start a new run with --from.")


def check_same_problem(config: RunConfig, task: Task, hyper: Mapping[str, Any]) -> None:
    """The run's files may have moved, and its functions may be in another module."""
    resolved, network = task.resolved(), config.settings.network
    kept = config.settings.stored() | config.settings.model | network
    kept["network"] = network.get("name")
    for name, value in changes_in(hyper, config.algo, config.policy, task.scenario()).items():
        if kept.get(name) != value:
            raise InputError(f"A run keeps its settings. To change {name}, start one with --from.")
    if config.is_of_a_problem:  # whose code may have changed
        check_weights("the run", config.record(), task.scenario())
    digests = file_digests(task.scenario())
    for name, then in config.scenario.items():
        now = resolved.get(name)
        if name in config.file_sha256:
            if digests.get(name) != config.file_sha256[name]:
                raise InputError(
                    f"{now} has changed since the run was trained on it. Restore the file, or "
                    "start a new run."
                )
        elif now != then and not (name in FUNCTION_FIELDS and _bare(now) == _bare(then)):
            was_open = then is None and name in SURVEY_FIELDS and "rx_power_file" in digests
            if not (was_open and _must_state_its_reading(config, task)):
                raise InputError(f"The run has {name}={then}. To change that, start a new run.")


def _bare(function: str | None) -> str:
    """Its name. Older runs have "functools:partial" for every partial."""
    return "partial" if str(function).endswith(")") else str(function).rpartition(":")[2]
