"""Finds a run's recipe in ``recipes.toml``, and applies what the user has changed."""

import inspect
from pathlib import Path
from typing import Any

from agents.learners import LESSONS, MODELS
from agents.networks import NETWORKS
from noma_gym.checks import MAX_BATCH, InputError, choice, flag, number, unknown, whole
from noma_gym.config import Scenario, read_toml

RECIPES = read_toml(str(Path(__file__).with_name("recipes.toml")))
_NEIGHBOURS = 4  # that a station of the local policy talks to
_POSITIVE, _COUNT = number(1e-12, 1e3), whole(1, 10**9)
_OURS = {
    "n_envs": whole(1, MAX_BATCH),
    "episode_steps": _COUNT,
    "learning_rate": _POSITIVE,
    "optimizer": choice("adam", "muon"),
    "mix_radios": flag,
}
_OF_ONE_ALGORITHM = {
    "td3": {"noise": number(0, 2)},
    "gradient": {
        "noise": number(0, 2),
        "cliff_width": number(0, 10),
        "smoothing_db": number(0, 20),
        "env_batches": whole(1, 64),
    },
    "grpo": {"noise": _POSITIVE, "last_noise": _POSITIVE, "pairs": whole(1, 4096)},
}
_OF_NETWORKS = {
    "network": lambda name, value: choice(*NETWORKS)(name, value),
    "width": whole(1, 4096),
    "depth": whole(1, 64),
    "neighbours": whole(1, 1000),
    "needs_first": flag,
    "queue_critic": flag,
    "log_std_init": number(-20, 2),
}
_FOR_SB3 = {"gamma": number(0, 1), "gae_lambda": number(0, 1), "learning_starts": whole(0, 10**12)}
_FOR_SB3 |= dict.fromkeys(("n_steps", "batch_size", "n_epochs", "buffer_size"), _COUNT)
# SB3's arguments that are no numbers, or that the trainer has its own way with.
_NOT_SETTINGS = ("policy", "env", "seed", "device", "verbose", "tensorboard_log", "action_noise")
_NOT_ENDINGS = ("_kwargs", "_class", "_model", "_initial_eps", "_final_eps", "_fraction")


def problem_of(scenario: Scenario) -> str:
    if scenario.agent_clusters:
        return "placing"
    if scenario.shared:
        return "shared_queues" if scenario.queued else "shared"
    if scenario.dynamics != "static":
        return "queues" if scenario.queued else "mobile"
    return "measured" if scenario.rx_power_file or scenario.channel else "dedicated"


def recipe_for(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    """One flat table, with the names that a user may change."""
    tables = RECIPES[problem_of(scenario)]
    if policy == "compact" or algo == "dqn":
        frozen = scenario.dynamics == "static"
        recipe = RECIPES["stock"][algo] | {"episode_steps": 1 if frozen else scenario.episode_steps}
    elif algo in tables and (policy != "mlp" or scenario.agent_clusters):
        recipe = dict(tables[algo])
    else:
        recipe = tables["untuned"] | RECIPES["untuned"][algo]
    with_shield = recipe.pop("shield", {})
    recipe |= with_shield if scenario.shield else {}
    if policy == "local":
        recipe |= {"network": "shared_band", "neighbours": _NEIGHBOURS}
    if policy == "mlp" or scenario.agent_clusters:  # an MLP reads the feedback, so needs whole ones
        recipe["episode_steps"] = scenario.episode_steps
    recipe["episode_steps"] = min(recipe["episode_steps"], scenario.episode_steps)
    return recipe


def _layers(name: str, value: Any) -> list[int]:
    return [
        whole(1, 4096)(name, x) for x in (value if isinstance(value, list | tuple) else [value])
    ]


def _network_checks(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    explores = algo in ("ppo", "a2c", "sac") and not scenario.agent_clusters
    names = ["log_std_init"] * explores
    if policy in ("mlp", "compact"):
        return {name: _OF_NETWORKS[name] for name in names} | {"net_arch": _layers}
    names += ["width"] + ["network", "depth"] * (not scenario.agent_clusters)
    names += ["neighbours"] * (policy == "local")
    names += ["queue_critic"] * (algo == "gradient" and scenario.queued)
    names += ["needs_first"] * (problem_of(scenario) == "dedicated" and algo not in ("sac", "td3"))
    return {name: _OF_NETWORKS[name] for name in names}


def _like(default: Any) -> Any:
    """A check for one of SB3's arguments, by the kind of its default."""
    if isinstance(default, bool):
        return flag
    if isinstance(default, str):
        return lambda name, x: x if isinstance(x, str) else number(-1e9, 1e9)(name, x)
    return whole(-1, 10**12) if isinstance(default, int) else number(0, 1e9)


def _model_checks(algo: str) -> dict[str, Any]:
    if algo in LESSONS:
        return {"gamma": _FOR_SB3["gamma"]} if algo == "gradient" else {}
    return {
        name: _FOR_SB3.get(name) or _like(argument.default)
        for name, argument in inspect.signature(MODELS[algo]).parameters.items()
        if name not in (*_NOT_SETTINGS, *_OURS) and not name.endswith(_NOT_ENDINGS)
    }


def settings_for(
    algo: str, policy: str, scenario: Scenario, recipe: dict[str, Any], hyper: dict[str, Any]
) -> dict[str, Any]:
    """The recipe with the user's changes, sorted into what a run records and trains with."""
    checks = {
        "own": _OURS | _OF_ONE_ALGORITHM.get(algo, {}),
        "model": _model_checks(algo),
        "network": _network_checks(algo, policy, scenario),
    }
    known = [name for part in checks.values() for name in part]
    for name in hyper:
        if name not in known:
            raise unknown(f"setting of {algo} here:", name, known)
    chosen = recipe | hyper
    parts = {
        part: {name: check(name, chosen[name]) for name, check in own.items() if name in chosen}
        for part, own in checks.items()
    }
    if name := parts["network"].pop("network", None):
        parts["network"]["name"] = name
    if name and scenario.shared != NETWORKS[name].sets_levels:
        raise InputError(f"The {name} network does not suit spectrum={scenario.spectrum}.")
    if algo in LESSONS:  # the PPO model that holds their policy is never asked to collect
        parts["model"] |= {"n_steps": 2, "batch_size": 2}
    return {"noise": 0.0} | parts.pop("own") | parts
