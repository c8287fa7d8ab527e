"""Stable-Baselines3 policies, training and loading. Needs the ``train`` extra.

Only the names in ``__all__`` are public. They load on first use, so that the package can be
imported, and can say what to install, without torch.
"""

from typing import TYPE_CHECKING, Any

from noma_gym.checks import check_is_ours, require

if TYPE_CHECKING:
    from agents.envs import NomaVecEnv
    from agents.learners import differentiable_score
    from agents.policies import ClusterPolicy, Stations
    from agents.storage.loading import load
    from agents.training import train

__all__ = ["ClusterPolicy", "NomaVecEnv", "Stations", "differentiable_score", "load", "train"]
_MODULES = {
    "ClusterPolicy": "policies",
    "NomaVecEnv": "envs",
    "Stations": "policies",
    "differentiable_score": "learners",
    "load": "storage.loading",
    "train": "training",
}
check_is_ours("baselines")


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'agents' has no attribute {name!r}")
    return getattr(require(f"agents.{_MODULES[name]}", "Training or loading agents", "train"), name)
