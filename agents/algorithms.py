"""Each algorithm's settings, and the SB3 model that they describe."""

import math
from typing import Any

import numpy as np
from stable_baselines3 import A2C, DQN, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from agents import runs
from agents.muon import Muon
from agents.off_policy import ClusterSacPolicy, ClusterTd3Policy
from agents.placing_policy import PlacingPolicy
from agents.policies import ClusterPolicy, NeedPolicy, known_radio
from agents.runs import RunConfig
from noma_gym.checks import InputError, check_memory, unknown
from noma_gym.config import Scenario
from noma_gym.envs import own_spaces
from noma_gym.interface import Tilts

# Gradient training keeps its policy in a PPO model, so that PPO.load opens its runs.
_CLASSES: dict[str, Any] = {
    "ppo": PPO,
    "a2c": A2C,
    "sac": SAC,
    "td3": TD3,
    "dqn": DQN,
    "gradient": PPO,
}
_CLUSTER_POLICIES = {"sac": ClusterSacPolicy, "td3": ClusterTd3Policy}
_NEIGHBOURS = 4  # that a station of the local policy talks to
_BUFFER_BYTES = 2**31
# Floats that a training pass keeps: for each slot, and for each slot and station; and for each
# input of an MLP, counting its targets, gradients and optimiser.
_ACTIVATIONS, _PER_STATION, _MLP_COPIES = 2000, 16, 5000


def _stock_settings(algo: str, scenario: Scenario) -> dict[str, Any]:
    """SB3's defaults, but for a few envs at once, and a buffer that suits a short run."""
    model: dict[str, Any] = {"ppo": {"n_steps": 256}, "a2c": {}}.get(algo, {"buffer_size": 100_000})
    if algo == "dqn":  # its other defaults suit millions of steps
        model |= {"train_freq": 1, "target_update_interval": 1000}
    rate = {"a2c": 7e-4, "dqn": 1e-4, "td3": 1e-3}.get(algo, 3e-4)
    static = scenario.dynamics == "static" and not scenario.agent_clusters
    settings = {"n_envs": 8, "learning_rate": rate, "noise": 0.1 if algo == "td3" else 0.0}
    return settings | {
        "episode_steps": 1 if static else scenario.episode_steps,
        "model": model,
        "network": {},
    }


def _placing_settings(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    # A placement's effect shows within the same cell, which is some ten steps long.
    model: dict[str, Any] = {"gamma": 0.9, "gae_lambda": 0.8}
    if algo == "ppo":
        model |= {"n_steps": 50, "batch_size": 400, "n_epochs": 3}
    settings = {
        "n_envs": 64,
        "learning_rate": 3e-3,
        "noise": 0.0,
        "episode_steps": scenario.n_users,
    }
    return settings | {"model": model, "network": {"width": 32} if policy == "cluster" else {}}


def default_settings(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    """What a new run records and then trains with. Chosen on validation seeds."""
    if policy == "compact" or algo == "dqn":
        return _stock_settings(algo, scenario)
    if scenario.agent_clusters:
        return _placing_settings(algo, policy, scenario)
    queues, static = scenario.queued, scenario.dynamics == "static"
    # Measured channels have users who are best given up, and meeting needs first cannot do that.
    modelled = not (scenario.rx_power_file or scenario.channel)
    by_needs = policy != "mlp" and static and modelled and not scenario.shared
    # Only queues carry an action's effect into the next step.
    model: dict[str, Any] = {"gamma": 0.8 if queues else 0.0}
    network: dict[str, Any] = {"width": 48, "depth": 2} if policy != "mlp" else {}
    settings: dict[str, Any] = {"n_envs": 256, "learning_rate": 2e-3, "noise": 0.0}
    if algo == "ppo":
        model |= {"n_steps": 8, "batch_size": 256, "n_epochs": 2, "gae_lambda": 0.7}
    elif algo == "a2c":
        model |= {"n_steps": 1, "normalize_advantage": True, "use_rms_prop": False}
    elif algo == "gradient":
        model |= {"n_steps": 2, "batch_size": 2}
        # On a known network, noise keeps an unshielded policy a margin away from the edge of
        # feasibility, unless it learns that margin itself. With queues, it keeps the policy from
        # fitting one step too closely.
        noise = {
            "static": 0.0 if scenario.shield or by_needs else 0.01,
            "mobile": 0.0,
            "traffic": 0.03,
            "live": 0.0,
        }
        settings |= {"n_envs": 64, "learning_rate": 3e-3, "noise": noise[scenario.dynamics]}
    else:
        model |= {"buffer_size": 50_000, "learning_starts": 0, "batch_size": 64}
        model |= {"ent_coef": "auto_0.001"} if algo == "sac" else {"target_policy_noise": 0.02}
        settings |= {"n_envs": 32, "learning_rate": 1e-3, "noise": 0.05 if algo == "td3" else 0.0}
    if scenario.shared and policy != "mlp":
        network |= {"depth": 3} | ({"neighbours": _NEIGHBOURS} if policy == "local" else {})
        if algo == "gradient":
            settings |= {"n_envs": 32, "learning_rate": 1e-3 if queues else 3e-3}
            network |= {"queue_critic": True} if queues else {}
        elif algo == "ppo":  # this network costs more for each sample, so it updates more often
            settings |= {"n_envs": 64, "learning_rate": 1.5e-3}
            model |= {"batch_size": 64}
    steady_ppo = algo == "ppo" and static and (by_needs or scenario.shared)
    if policy != "mlp" and (algo == "gradient" or steady_ppo):
        settings["optimizer"] = "muon"  # which slows PPO on Live
    if by_needs:
        if algo == "gradient":
            network = {"width": 32, "needs_first": True}
            settings |= {"n_envs": 32, "learning_rate": 1e-2}
        elif algo == "ppo":  # whose noise is many times the margin that needs would be met by
            log_std = -2.3 if scenario.shield else -3.0
            network = {"width": 32, "needs_first": False, "log_std_init": log_std}
            settings |= {"learning_rate": 5e-3}
            model |= {"n_steps": 2, "batch_size": 128}
    if algo != "td3":
        network.setdefault("log_std_init", -3.0)
    # Short episodes show the learner more networks. An MLP reads the feedback, so needs them whole.
    short = {"static": 1, "mobile": 4, "traffic": 40, "live": 20}[scenario.dynamics]
    steps = min(short, scenario.episode_steps) if policy != "mlp" else scenario.episode_steps
    return settings | {"episode_steps": steps, "model": model, "network": network}


def chosen_policy(algo: str, policy: str | None, scenario: Scenario) -> str:
    """The policy to train, if it suits the algorithm and the env."""
    if algo not in runs.ALGORITHMS:
        raise unknown("algorithm", algo, runs.ALGORITHMS)
    if policy not in (None, *runs.POLICIES):
        raise unknown("policy", policy, runs.POLICIES)
    if scenario.agent_clusters:
        if algo not in ("ppo", "a2c", "dqn"):
            raise InputError(f"{algo} needs continuous actions. Here, use ppo, a2c or dqn.")
        allowed = ["mlp"] if algo == "dqn" else ["cluster", "mlp"]
    elif algo == "dqn":
        allowed = ["compact"]
    else:
        allowed = (
            ["cluster", "mlp"] + ["compact"] * (algo != "gradient") + ["local"] * scenario.shared
        )
    if policy == "local" and not scenario.shared:
        raise InputError("The local policy sets levels, so it needs spectrum='shared'.")
    if policy not in (None, *allowed):
        raise InputError(
            f"{algo} cannot train the {policy} policy here. Use {' or '.join(allowed)}."
        )
    return policy or allowed[0]


def tilts_of(config: RunConfig, scenario: Scenario) -> Tilts | None:
    return Tilts(scenario, discrete=config.algo == "dqn") if config.policy == "compact" else None


def policy_class(config: RunConfig) -> Any:
    if config.policy in ("mlp", "compact"):
        return _CLASSES[config.algo].policy_aliases["MlpPolicy"]
    if config.scenario["clustering"] == "agent":
        return PlacingPolicy
    if "needs_first" in config.settings["network"]:
        return NeedPolicy
    return _CLUSTER_POLICIES.get(config.algo, ClusterPolicy)


def policy_options(config: RunConfig, scenario: Scenario) -> dict[str, Any]:
    """The keywords of the run's policy, when it plays ``scenario``."""
    radio = {"radio": known_radio(scenario)} if policy_class(config) is NeedPolicy else {}
    return config.settings["network"] | radio


def make_model(config: RunConfig, scenario: Scenario, env: VecEnv) -> Any:
    settings, options = config.settings, dict(config.settings["model"])
    policy = policy_options(config, scenario)
    if settings.get("optimizer") == "muon":
        policy["optimizer_class"] = Muon
    if config.algo == "td3":
        zeros = np.zeros(env.action_space.shape or ())
        options["action_noise"] = NormalActionNoise(zeros, zeros + settings["noise"])
    return _CLASSES[config.algo](
        policy_class(config),
        env,
        learning_rate=settings["learning_rate"],
        policy_kwargs=policy,
        seed=config.seed,
        device="cpu",
        **options,
    )


def fit_in_memory(settings: dict[str, Any], scenario: Scenario, policy: str) -> None:
    """Shorten a replay buffer that would be too large, or refuse what cannot fit."""
    model, (seen, acts) = settings["model"], own_spaces(scenario)
    entries = 20 if policy == "compact" else math.prod(seen.shape) + math.prod(acts.shape or ())
    kept = settings["n_envs"] * model.get("n_steps", 5)
    if "buffer_size" in model:  # which holds each observation twice
        least = settings["n_envs"] + model.get("batch_size", 256)
        model["buffer_size"] = max(min(model["buffer_size"], _BUFFER_BYTES // (8 * entries)), least)
        kept = 2 * model["buffer_size"]
    working = model.get("batch_size", kept) * (entries * 4 if policy != "compact" else 0)
    if policy in ("cluster", "local") and not scenario.agent_clusters:
        per_slot = _ACTIVATIONS + _PER_STATION * scenario.n_stations * (
            scenario.cluster_size if scenario.shared else 1
        )
        working = (
            max(model.get("batch_size", kept), settings["n_envs"]) * scenario.n_slots * per_slot
        )
    elif policy == "mlp":
        working += _MLP_COPIES * entries
    check_memory("The learner's buffer and batches", 4 * (kept * entries + working))
