"""Checks what a new run is asked to be, and writes it down as a config."""

import shlex
import warnings
from typing import Any

import numpy as np

import baselines
from agents import runs
from agents.algorithms import chosen_policy, default_settings, fit_in_memory
from agents.loading import check_fit
from agents.provenance import of_file, points_seen, trained_on
from agents.runs import RunConfig
from noma_gym.checks import InputError, check_count
from noma_gym.config import MAX_SEED, Scenario, Task

_FURTHER_RATE = 0.2  # of the usual learning rate, so that further training keeps what was learnt
SLOTS_PER_BATCH = 64 * 256  # large networks get fewer envs


def _command(task: Task, **flags: object) -> str:
    words = ["noma-gym", "train", "--env", task.env_id]
    resolved = task.resolved()
    for name in task.fields:
        value = resolved[name]
        text = ",".join(map(str, value)) if isinstance(value, list) else value
        words += ["--set", f"{name}={text}"]
    for name, value in flags.items():
        words += [] if value is None else [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join(words)


def _inherit(start_from: str, task: Task, flags: dict[str, Any]) -> RunConfig:
    """The config of the run to start from, whose algorithm and policy fill in the ``flags``."""
    scenario = task.scenario()
    source = runs.read_config(runs.folder_of(start_from, task.env_id, scenario.shield))
    check_fit(start_from, source, scenario)
    flags["algo"], flags["policy"] = flags["algo"] or source.algo, flags["policy"] or source.policy
    same_weights = flags["algo"] == source.algo or {flags["algo"], source.algo} <= {
        "ppo",
        "a2c",
        "gradient",
    }
    if flags["policy"] != source.policy or not same_weights or flags["warm_start"]:
        raise InputError(
            f"{start_from} holds a {source.policy} policy for {source.algo}. To start from it, "
            "leave out --algo, --policy and --warm-start."
        )
    for entry in of_file(source.known_training, scenario):
        if np.intersect1d(points_seen(entry, scenario), scenario.survey.rows("test")).size:
            warnings.warn(
                f"{start_from} has seen this file's test points, so scores there will flatter.",
                stacklevel=1,
            )
    return source


def _check_mix(algo: str, policy: str, scenario: Scenario) -> None:
    if algo != "gradient" or policy == "mlp":
        raise InputError(
            "--mix needs --algo gradient and the cluster or local policy, since SB3's buffers and "
            "an MLP have one size."
        )
    if scenario.survey.n_points is not None:
        raise InputError("--mix draws up to 1,000 users, not a file's. Leave out one of the two.")


def new_config(task: Task, start_from: str | None, mix: bool, **flags: Any) -> RunConfig:
    source = None if start_from is None else _inherit(start_from, task, flags)
    scenario = task.scenario()
    algo = flags["algo"] = flags["algo"] or "ppo"
    policy = flags["policy"] = chosen_policy(algo, flags["policy"], scenario)
    check_count("steps", flags["steps"], 10**12, least=0)
    check_count("seed", flags["seed"], MAX_SEED, least=0)
    if algo == "gradient" and scenario.reward_function is not None:
        raise InputError("A reward_function has no gradient here. Use another algorithm.")
    if flags["warm_start"] is not None:
        if policy == "compact" or scenario.agent_clusters:
            raise InputError("A warm start imitates the env's own logits. Leave it out here.")
        baselines.make(flags["warm_start"], task.make())
    settings = default_settings(algo, policy, scenario)
    while settings["n_envs"] > 4 and settings["n_envs"] * scenario.n_slots > SLOTS_PER_BATCH:
        settings["n_envs"] //= 2
    if source is not None:
        settings |= {"network": source.settings["network"], "from": start_from}
        settings["learning_rate"] *= _FURTHER_RATE
        if "optimizer" not in source.settings and settings.pop("optimizer", None):
            # An older network goes on with Adam, and with the noise that keeps its margin.
            settings["noise"] = source.settings["noise"]
    if mix:
        _check_mix(algo, policy, scenario)
        settings["mix"] = True
    fit_in_memory(settings, scenario, policy)
    own, earlier = (
        trained_on(task.resolved(), scenario.survey.sha256),
        source.trained_on if source else [],
    )
    return RunConfig(
        trained_on=None if earlier is None else own + [x for x in earlier if x not in own],
        env=task.env_id,
        scenario=task.resolved(),
        file_sha256=scenario.survey.sha256,
        settings=settings,
        command=_command(task, **flags, **{"from": start_from}) + " --mix" * mix,
        versions=runs.versions(),
        **flags,
    )
