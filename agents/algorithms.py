"""Each algorithm's settings, and the SB3 model that they describe."""

from typing import Any

import numpy as np
from stable_baselines3 import A2C, PPO, SAC, TD3
from stable_baselines3.common.noise import NormalActionNoise
from stable_baselines3.common.vec_env import VecEnv

from agents.off_policy import ClusterSacPolicy, ClusterTd3Policy
from agents.policies import ClusterPolicy
from agents.runs import RunConfig
from noma_gym.config import Scenario

# Gradient training keeps its policy in a PPO model, so that PPO.load opens its runs.
_CLASSES: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "sac": SAC, "td3": TD3, "gradient": PPO}
_CLUSTER_POLICIES = {"sac": ClusterSacPolicy, "td3": ClusterTd3Policy}
_NEIGHBOURS = 4  # that a station of the local policy talks to


def default_settings(algo: str, policy: str, scenario: Scenario) -> dict[str, Any]:
    """What a new run records and then trains with. Chosen on validation seeds."""
    queues = scenario.queued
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
        # feasibility. With queues, it keeps the policy from fitting one step too closely.
        noise = {
            "static": 0.0 if scenario.shield else 0.01,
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
            settings |= {"n_envs": 32}
            network |= {"queue_critic": True} if queues else {}
        elif algo == "ppo":  # this network costs more for each sample, so it updates more often
            settings |= {"n_envs": 64, "learning_rate": 1.5e-3}
            model |= {"batch_size": 64}
    if algo != "td3":
        network["log_std_init"] = -3.0
    # Short episodes show the learner more networks. An MLP reads the feedback, so needs them whole.
    short = {"static": 1, "mobile": 4, "traffic": 40, "live": 20}[scenario.dynamics]
    steps = min(short, scenario.episode_steps) if policy != "mlp" else scenario.episode_steps
    return settings | {"episode_steps": steps, "model": model, "network": network}


def policy_class(config: RunConfig) -> Any:
    if config.policy == "mlp":
        return _CLASSES[config.algo].policy_aliases["MlpPolicy"]
    return _CLUSTER_POLICIES.get(config.algo, ClusterPolicy)


def make_model(config: RunConfig, env: VecEnv) -> Any:
    settings, options = config.settings, dict(config.settings["model"])
    if config.algo == "td3":
        zeros = np.zeros(env.action_space.shape or ())
        options["action_noise"] = NormalActionNoise(zeros, zeros + settings["noise"])
    return _CLASSES[config.algo](
        policy_class(config),
        env,
        learning_rate=settings["learning_rate"],
        policy_kwargs=dict(settings["network"]),
        seed=config.seed,
        device="cpu",
        **options,
    )
