"""Finds a run's recipe in ``recipes.toml``, and applies what the user has changed."""

import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from agents.learners import MODEL_SETTINGS, OWN_LEARNERS, OWN_SETTINGS, Plan, Setting, lookahead
from agents.networks import NETWORK_SETTINGS, NETWORKS
from agents.run_settings import RunSettings
from agents.trainable import flat_codec, takes_a_problem_policy, training_of
from agents.training.mix import suits_links
from baselines.memory import MEMORY, has_late_fades
from baselines.tuned import is_congested
from noma_gym.checks import MAX_BATCH, InputError, choice, flag, number, unknown, whole
from noma_gym.config import Scenario, read_toml
from noma_gym.core import reward_remembers
from noma_gym.kinds import allocates, has_shield, is_frozen, own_spaces

RECIPES = read_toml(str(Path(__file__).with_name("recipes.toml")))
_NEIGHBOURS = 4  # that a station of the local policy sends messages to
_OF_THE_TRAINER = {
    "n_envs": Setting(whole(1, MAX_BATCH)),
    "episode_steps": Setting(
        whole(1, 10**9), lambda plan: allocates(plan.scenario), "on an allocation id"
    ),
    "learning_rate": Setting(number(1e-12, 1e3)),
    "validate_every": Setting(whole(1, 10**12)),
    "optimizer": Setting(choice("adam", "muon")),
    "mix_radios": Setting(flag),
    "mix_links": Setting(
        flag,
        lambda plan: plan.chosen.get("mix_radios") and suits_links(plan.scenario),
        "with a mix of radios, on a frozen shared band",
    ),
}


def _headings(algo: str, policy: str, scenario: Scenario) -> list[tuple[str, str]]:
    """The tables of ``recipes.toml`` that make up a run's recipe."""
    problem = training_of(scenario).heading(scenario)
    if takes_a_problem_policy(algo, policy, scenario):
        problem = "lookahead"
    elif (problem, policy) == ("problem", "cluster"):
        problem = "single_cell"
    if algo in RECIPES[problem] and (policy in ("cluster", "local") or not allocates(scenario)):
        return [(problem, algo)]
    if policy == "compact" or algo == "dqn":
        return [("stock", algo)]
    return [(problem, "untuned"), ("untuned", algo)]


def _flat(tables: list[Mapping[str, Any]], scenario: Scenario) -> dict[str, Any]:
    flat = {name: value for table in tables for name, value in table.items()}
    congested = allocates(scenario) and is_congested(scenario)
    for case, holds in (("shield", has_shield(scenario)), ("congested", congested)):
        if isinstance(flat.get(case), dict):
            changes = flat.pop(case)
            flat |= changes if holds else {}
    return flat


def recipe_for(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    """One flat table, with the names that a user may change."""
    recipe = _flat([RECIPES[a][b] for a, b in _headings(algo, policy, scenario)], scenario)
    if policy == "local" and allocates(scenario):
        recipe |= {"network": "shared_band", "neighbours": _NEIGHBOURS}
    if "by_user" in recipe:
        changes = recipe.pop("by_user")
        recipe |= {} if policy == "mlp" else changes
    # An MLP reads the feedback, and a user's reward or channel may have a memory.
    plays_whole_episodes = policy == "mlp" or not allocates(scenario)
    if plays_whole_episodes or reward_remembers(scenario) or scenario.channel_process:
        recipe["episode_steps"] = scenario.episode_steps
    if recipe.get("gamma") == 0 and reward_remembers(scenario):
        recipe["gamma"] = RECIPES["queues"]["untuned"]["gamma"]
    usual = 1 if is_frozen(scenario) else scenario.episode_steps
    recipe["episode_steps"] = min(recipe.get("episode_steps", usual), scenario.episode_steps)
    return recipe


def changes_in(
    hyper: Mapping[str, Any], algo: str, policy: str, scenario: Scenario
) -> dict[str, Any]:
    """A user's settings, flat. They may hold a table of ``recipes.toml``, or a copy of it all."""
    groups = {name: x for name, x in hyper.items() if name in RECIPES and isinstance(x, dict)}
    tables = {(a, b): x for a in groups for b, x in groups[a].items() if isinstance(x, dict)}
    own = _headings(algo, policy, scenario)
    used = list(tables.values()) if len(tables) == 1 else [tables[x] for x in own if x in tables]
    if groups and not used:
        raise InputError(f"The settings have no table for this run. Head one [{'.'.join(own[0])}].")
    if algo == "grpo":  # an untuned table's gamma is for the other learners
        used = [{name: x for name, x in table.items() if name != "gamma"} for table in used]
    return _flat([*used, {name: x for name, x in hyper.items() if name not in groups}], scenario)


def _layers(name: str, value: Any) -> list[int]:
    return [
        whole(1, 4096)(name, x) for x in (value if isinstance(value, list | tuple) else [value])
    ]


def _of_the_policy(algo: str, plan: Plan) -> dict[str, Setting]:
    """The network's own settings, and those of the heads on it."""
    scenario, is_mlp, found = plan.scenario, plan.has_sb3s_network, {}
    if takes_a_problem_policy(algo, plan.policy, scenario):
        return {"net_arch": Setting(lambda name, x: _layers(name, x or None))}
    is_gaussian = algo not in ("td3", "ddpg", "dqn")
    if is_gaussian and (flat_codec(algo, scenario) or own_spaces(scenario)[1].shape):
        explores = algo not in OWN_LEARNERS and (
            algo != "sac" or not is_mlp or plan.chosen.get("use_sde")
        )
        words = "for ppo, a2c and sac, whose MLP needs use_sde=true"
        found["log_std_init"] = Setting(number(-20, 2), lambda _: explores, words)
    if is_mlp:
        return found | {"net_arch": Setting(_layers)}
    if not allocates(scenario):
        return {"width": Setting(NETWORK_SETTINGS["width"])}
    found["network"] = Setting(choice(*NETWORKS))
    network = found["network"].check("network", plan.chosen["network"])
    for name, check in NETWORK_SETTINGS.items():
        readers = [other for other, kind in NETWORKS.items() if name in kind.settings]
        words = f"with network={' or '.join(readers)}"
        found[name] = Setting(check, lambda _, readers=readers: network in readers, words)  # type: ignore[misc]
    if plan.policy != "local":
        del found["neighbours"]
    if algo in ("sac", "td3", "ddpg"):
        del found["needs_first"]
    if algo == "gradient" and scenario.queued:
        found["queue_critic"] = Setting(flag)
    return found


def settings_of(algo: str, plan: Plan) -> dict[str, dict[str, Setting]]:
    """All that a run may set, by the part of its config that keeps it."""
    own = _OF_THE_TRAINER | OWN_SETTINGS.get(algo, {})
    scenario = plan.scenario
    if takes_a_problem_policy(algo, plan.policy, scenario):
        own = _OF_THE_TRAINER | lookahead.SETTINGS
        return {"own": own, "model": lookahead.ARGUMENTS, "network": _of_the_policy(algo, plan)}
    has_forecasts = allocates(scenario) and scenario.shared and has_late_fades(scenario)
    if has_forecasts and plan.policy != "compact":
        own["memory"] = Setting(MEMORY)
    if algo == "a2c" and plan.chosen.get("use_rms_prop", True):  # which SB3 puts in Adam's place
        muon = plan.chosen.get("optimizer") == "muon"
        own["optimizer"] = Setting(
            own["optimizer"].check, lambda _: muon, "with use_rms_prop=false"
        )
    return {
        "own": own,
        "model": MODEL_SETTINGS.get(algo, {}),
        "network": _of_the_policy(algo, plan),
    }


def settings_for(
    algo: str, policy: str, scenario: Scenario, recipe: dict[str, Any], hyper: dict[str, Any]
) -> RunSettings:
    """The recipe with the user's changes, sorted into what a run records and trains with."""
    plan = Plan(scenario, policy, recipe | hyper)
    stated = settings_of(algo, plan)
    known = {name: setting for part in stated.values() for name, setting in part.items()}
    for name in hyper:
        if name not in known:
            raise unknown(f"setting of {algo} here:", name, known)
    parts = {
        part: {n: x.check(n, plan.chosen[n]) for n, x in own.items() if n in plan.chosen}
        for part, own in stated.items()
    }
    for name, value in hyper.items():
        if value != recipe.get(name) and not known[name].works_if(plan):
            warnings.warn(
                f"{name} has no effect in this run. It works only {known[name].works_only}.",
                stacklevel=1,
            )
    if name := parts["network"].pop("network", None):
        parts["network"]["name"] = name
    if algo in OWN_LEARNERS:  # the PPO model that holds their policy is never asked to collect
        parts["model"] |= {"n_steps": 2, "batch_size": 2}
    return RunSettings(**parts["own"], model=parts["model"], network=parts["network"])
