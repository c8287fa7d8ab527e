"""Checks what a new run is asked to be, and writes it down as a config."""

import dataclasses
import shlex
import warnings
from typing import Any

import numpy as np

import baselines
from agents.learners import OWN_LEARNERS
from agents.ranges import over_sizes
from agents.run_settings import RunSettings
from agents.storage import runs
from agents.storage.fit import check_weights, spaces_as_text
from agents.storage.provenance import of_file, points_seen, trained_on
from agents.storage.runs import RunConfig
from agents.trainable import training_of
from agents.training.memory import envs_that_fit, fit_in_memory
from agents.training.mix import FEWEST_ENVS, over_radios, suits_links
from agents.training.recipes import changes_in, recipe_for, settings_for
from noma_gym.checks import InputError, check_count, unknown
from noma_gym.config import MAX_SEED, Scenario, Task, data_of, file_digests
from noma_gym.hetnet.observation import split_entries
from noma_gym.kinds import allocates, has_shield, kind_of

_FURTHER_RATE = 0.2  # of the usual learning rate, so that further training keeps what was learnt
_ON_POLICY = ("ppo", "a2c", *OWN_LEARNERS)  # which share one kind of policy, and keep no old steps
_NEEDS = {"grpo": "rewards_of", "gradient": "score_and_gradient"}  # of the env's kind
_LEAST_EPISODES = 4  # that each env of a run should play
_MIX_BATCHES = 8  # about how many times ``n_envs`` a mix steps in one round of its turns


def _command(task: Task, hyper: dict[str, Any], **flags: object) -> str:
    words, resolved = ["noma-gym", "train", "--env", task.env_id], task.resolved()
    for flag, values in (("--set", {n: resolved[n] for n in task.fields}), ("--hyper", hyper)):
        for name, value in values.items():
            text = ",".join(map(str, value)) if isinstance(value, list | tuple) else value
            words += [flag, f"{name}={text}"]
    for name, value in flags.items():
        words += [] if value is None else [f"--{name.replace('_', '-')}", str(value)]
    return shlex.join(words)


def _chosen_policy(algo: str, policy: str | None, scenario: Scenario) -> str:
    """The policy to train, if it suits the algorithm and the env."""
    if algo not in runs.ALGORITHMS:
        raise unknown("algorithm", algo, runs.ALGORITHMS)
    if policy not in (None, *runs.POLICIES):
        raise unknown("policy", policy, runs.POLICIES)
    by_algo = training_of(scenario).policies(scenario)
    if algo in _NEEDS:
        kind_of(scenario).check_offers(_NEEDS[algo])
    if algo not in by_algo:
        raise InputError(f"{algo} does not suit this env's actions: use {', '.join(by_algo)}.")
    allowed = by_algo[algo]
    if allocates(scenario) and split_entries(scenario):
        if "mlp" not in allowed or policy not in (None, "mlp"):
            raise InputError("Only the mlp policy can serve power_split='agent', and not with dqn.")
        return "mlp"
    if policy == "local" and allocates(scenario) and not scenario.shared:
        raise InputError("The local policy sets levels, so it needs spectrum='shared'.")
    if policy not in (None, *allowed):
        raise InputError(
            f"{algo} cannot train the {policy} policy here. Use {' or '.join(allowed)}."
        )
    return policy or allowed[0]


def _inherit(start_from: str, task: Task, flags: dict[str, Any]) -> RunConfig:
    """The config of the run to start from, whose algorithm and policy fill in the ``flags``."""
    scenario = task.scenario()
    source = runs.read_config(runs.folder_of(start_from, task.env_id, has_shield(scenario)))
    check_weights(start_from, source.record(), scenario)
    flags["algo"], flags["policy"] = flags["algo"] or source.algo, flags["policy"] or source.policy
    same_weights = flags["algo"] == source.algo or {flags["algo"], source.algo} <= {*_ON_POLICY}
    if flags["policy"] != source.policy or not same_weights or flags["warm_start"]:
        raise InputError(
            f"{start_from} holds a {source.policy} policy for {source.algo}. To start from it, "
            "leave out --algo, --policy and --warm-start."
        )
    for entry in of_file(source.known_training, scenario):
        seen = points_seen(entry, scenario)
        if seen is not None and np.intersect1d(seen, data_of(scenario).rows("test")).size:
            warnings.warn(
                f"{start_from} has seen this file's test points, so scores there will flatter.",
                stacklevel=1,
            )
    return source


def _check_mix(algo: str, policy: str, scenario: Scenario) -> None:
    if algo not in _ON_POLICY or policy not in ("cluster", "local") or not allocates(scenario):
        raise InputError(
            f"--mix needs an allocation id, the cluster or local policy, and one of "
            f"{', '.join(_ON_POLICY)}, since a replay buffer and an MLP have one size and radio."
        )
    if scenario.survey.n_points is not None:
        raise InputError("--mix draws up to 1,000 users, not a file's. Leave out one of the two.")


def _fit_to_length(settings: RunSettings, hyper: dict[str, Any], algo: str, steps: int) -> None:
    """Give a short run fewer envs at once, so that it has time for several episodes of each."""
    model, length = settings.model, settings.episode_steps
    if not steps or length == 1:
        return
    per_step = 2 * settings.pairs if settings.pairs else 1
    a_minibatch = model.get("batch_size", 64) // model.get("n_steps", 2048) if algo == "ppo" else 0

    def is_too_short() -> bool:
        batches = _MIX_BATCHES if settings.mix else settings.env_batches or 1
        return steps / (batches * settings.n_envs * length * per_step) < _LEAST_EPISODES

    if settings.env_batches and "env_batches" not in hyper:
        while settings.env_batches >= 2 and is_too_short():
            settings.env_batches //= 2
    if "n_envs" not in hyper:
        while settings.n_envs >= 2 * max(FEWEST_ENVS, a_minibatch) and is_too_short():
            settings.n_envs //= 2


def _to_train_further(source: RunConfig, algo: str, recipe: dict[str, Any]) -> dict[str, Any]:
    """How the ``recipe`` changes for a run that starts from another's weights."""
    earlier = source.settings
    changes = {"learning_rate": _FURTHER_RATE * recipe["learning_rate"]}
    changes["network"] = earlier.network.get("name", recipe.get("network"))
    if earlier.memory is not None:
        changes["memory"] = earlier.memory
    if earlier.optimizer is None and algo == source.algo:
        # A network that learnt with Adam goes on with it, and with the noise of its margin.
        changes |= {"optimizer": "adam", "noise": earlier.noise}
    return changes


def _settings(
    task: Task, source: RunConfig | None, mix: bool, hyper: dict[str, Any], flags: dict[str, Any]
) -> RunSettings:
    algo, policy, scenario = flags["algo"], flags["policy"], task.scenario()
    recipe = recipe_for(algo, policy, scenario)
    recipe["n_envs"] = envs_that_fit(recipe["n_envs"], scenario)
    if mix:
        _check_mix(algo, policy, scenario)
        recipe["mix_radios"] = not scenario.sites_file  # which fixes the stations
        recipe["mix_links"] = suits_links(scenario)
        recipe.pop("env_batches", None)
    elif "mix_radios" in hyper:
        raise InputError("mix_radios says what --mix varies. Pass that too.")
    if source is not None:
        recipe |= _to_train_further(source, algo, recipe)
    settings = settings_for(algo, policy, scenario, recipe, hyper)
    if mix:
        settings.mix = True
    _fit_to_length(settings, hyper, algo, flags["steps"])
    if source is not None:
        if fixed := hyper.keys() & {"network", *settings.network}:
            raise InputError(f"--from keeps its run's network. Leave out {', '.join(fixed)}.")
        settings.network = source.settings.network
    fit_in_memory(settings, scenario, policy)
    return settings


def new_config(
    task: Task, start_from: str | None, mix: bool, hyper: dict[str, Any], **flags: Any
) -> RunConfig:
    source = None if start_from is None else _inherit(start_from, task, flags)
    scenario, fields = task.scenario(), task.resolved()
    algo = flags["algo"] = flags["algo"] or "ppo"
    policy = flags["policy"] = _chosen_policy(algo, flags["policy"], scenario)
    hyper = changes_in(hyper, algo, policy, scenario)
    check_count("steps", flags["steps"], 10**12, least=0)
    check_count("seed", flags["seed"], MAX_SEED, least=0)
    if algo == "gradient" and scenario.reward_function is not None:
        raise InputError("A reward_function has no gradient here. Use grpo or ppo.")
    if flags["warm_start"] is not None:
        has_logits = allocates(scenario) and scenario.shares == "softmax"
        if policy == "compact" or not has_logits or split_entries(scenario):
            raise InputError("A warm start imitates the env's own logits. Leave it out here.")
        baselines.make(flags["warm_start"], task.make())
    settings, files = _settings(task, source, mix, hyper, flags), file_digests(scenario)
    kind, ranges = kind_of(scenario).name, training_of(scenario).ranges(scenario)
    if mix:
        ranges = over_radios(fields) if settings.mix_radios else over_sizes(fields, files)
    own, earlier = trained_on(fields, files), source.trained_on if source else []
    config = RunConfig(
        env=task.env_id,
        kind=kind,
        scenario=fields,
        file_sha256=files,
        settings=settings,
        command=_command(task, hyper, **flags, **{"from": start_from}) + (" --mix" if mix else ""),
        versions=runs.versions(),
        trained_on=None if earlier is None else own + [x for x in earlier if x not in own],
        ranges=ranges,
        started_from=start_from,
        given_in_python=task.given_in_python(),
        **flags,
    )
    if not config.is_of_a_problem:
        return config
    spaces = spaces_as_text(scenario, policy)
    return dataclasses.replace(config, spaces=spaces, fields_given=[*task.fields])
