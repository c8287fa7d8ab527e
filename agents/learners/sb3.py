"""SB3's algorithms, and those of their arguments that a run may set."""

from typing import Any

from stable_baselines3 import A2C, DDPG, DQN, PPO, SAC, TD3

from agents.learners.settings import Plan, Setting
from noma_gym.checks import flag, number, whole
from noma_gym.kinds import equal_split_is_fair

CLASSES: dict[str, Any] = {kind.__name__.lower(): kind for kind in (PPO, A2C, SAC, TD3, DDPG, DQN)}
_COUNT, _AMOUNT, _PART = whole(1, 10**12), number(0, 1e9), number(0, 1)


def _auto_or_number(name: str, value: Any) -> Any:
    return value if isinstance(value, str) else number(-1e9, 1e9)(name, value)


def _has_a_future(plan: Plan) -> bool:
    return plan.chosen["episode_steps"] > 1


def _looks_ahead(plan: Plan) -> bool:
    return _has_a_future(plan) and plan.chosen.get("gamma") != 0


def _has_sb3s_network(plan: Plan) -> bool:
    return plan.has_sb3s_network


def _uses_sde(plan: Plan) -> bool:
    return _has_sb3s_network(plan) and plan.chosen.get("use_sde", False)


def _uses_rms_prop(plan: Plan) -> bool:
    return plan.chosen.get("use_rms_prop", True) and plan.chosen.get("optimizer") != "muon"


_AHEAD = (_looks_ahead, "with gamma above 0 and episode_steps above 1")
_WITH_SDE = (_uses_sde, "with use_sde=true, and the mlp or compact policy")
_NOT_MUON = (lambda plan: plan.chosen.get("optimizer") != "muon", "without optimizer=muon")
_GAMMA = {"gamma": Setting(_PART, _has_a_future, "with episode_steps above 1")}
_SDE = {
    "use_sde": Setting(flag, _has_sb3s_network, "with the mlp or compact policy"),
    "sde_sample_freq": Setting(whole(-1, 10**12), *_WITH_SDE),
}
_ON_POLICY = {
    "n_steps": Setting(_COUNT),
    "gae_lambda": Setting(_PART, *_AHEAD),
    "normalize_advantage": Setting(flag),
    **dict.fromkeys(("ent_coef", "vf_coef", "max_grad_norm"), Setting(_AMOUNT)),
}
_OFF_POLICY = {
    **dict.fromkeys(("buffer_size", "batch_size", "train_freq"), Setting(_COUNT)),
    "learning_starts": Setting(whole(0, 10**12)),
    "gradient_steps": Setting(whole(-1, 10**12)),
    "n_steps": Setting(_COUNT, *_AHEAD),
    "tau": Setting(_AMOUNT, *_AHEAD),
    "optimize_memory_usage": Setting(flag),
}
_PPO = {
    **dict.fromkeys(("batch_size", "n_epochs"), Setting(_COUNT)),
    **dict.fromkeys(("clip_range", "clip_range_vf", "target_kl"), Setting(_AMOUNT)),
}
_A2C = {
    "use_rms_prop": Setting(flag, *_NOT_MUON),
    "rms_prop_eps": Setting(_AMOUNT, _uses_rms_prop, "with use_rms_prop=true, and without muon"),
}
_SAC = {
    "ent_coef": Setting(_auto_or_number),
    "target_entropy": Setting(
        _auto_or_number,
        lambda plan: str(plan.chosen.get("ent_coef", "auto")).startswith("auto"),
        "with ent_coef=auto",
    ),
    "target_update_interval": Setting(
        _COUNT,
        lambda plan: _looks_ahead(plan) and plan.chosen.get("gradient_steps", 1) != 1,
        f"{_AHEAD[1]}, and with several gradient_steps",
    ),
    "use_sde_at_warmup": Setting(flag, *_WITH_SDE),
}
_TD3 = {
    "policy_delay": Setting(_COUNT),
    **dict.fromkeys(("target_policy_noise", "target_noise_clip"), Setting(_AMOUNT, *_AHEAD)),
}
_DQN = {"target_update_interval": Setting(_COUNT, *_AHEAD), "max_grad_norm": Setting(_AMOUNT)}
_SUBTRACT_EQUAL = Setting(
    flag, lambda plan: equal_split_is_fair(plan.scenario), "without queues or a reward_function"
)
# What the trainer does around an algorithm, and what it hands to it.
SETTINGS = {name: {"subtract_equal": _SUBTRACT_EQUAL} for name in CLASSES}
SETTINGS["td3"] = SETTINGS["ddpg"] = SETTINGS["td3"] | {"noise": Setting(number(0, 2))}
ARGUMENTS = {
    "ppo": _GAMMA | _ON_POLICY | _SDE | _PPO,
    "a2c": _GAMMA | _ON_POLICY | _SDE | _A2C,
    "sac": _GAMMA | _OFF_POLICY | _SDE | _SAC,
    "td3": _GAMMA | _OFF_POLICY | _TD3,
    "ddpg": _GAMMA | _OFF_POLICY,
    "dqn": _GAMMA | _OFF_POLICY | _DQN,
}
