"""What SB3 lacks: the score's gradient, group-relative policy gradients, imitation and Muon.

A learner in ``LESSONS`` is a generator of ``(loss, steps)``: it is handed the model, a vector env
and the run's settings, and the trainer descends each loss in turn.
"""

from typing import Any

from stable_baselines3 import A2C, DQN, PPO, SAC, TD3

from agents.learners import gradient, grpo
from agents.learners.imitation import imitate
from agents.learners.muon import Muon, descend
from agents.learners.score import differentiable_score

__all__ = ["LESSONS", "MODELS", "Muon", "descend", "differentiable_score", "imitate"]
LESSONS = {"gradient": gradient.lessons, "grpo": grpo.lessons}
# Our own learners keep their policy in a PPO model, so that PPO.load opens their runs.
MODELS: dict[str, Any] = {"ppo": PPO, "a2c": A2C, "sac": SAC, "td3": TD3, "dqn": DQN}
MODELS |= dict.fromkeys(LESSONS, PPO)
