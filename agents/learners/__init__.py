"""The learners and their settings: SB3's, the score's gradient, grpo, imitation and Muon.

Each of ``OWN_LEARNERS`` generates ``(loss, steps)``: it is handed the model, a vector env
and the run's settings, and the trainer descends each loss in turn.
"""

from typing import Any

from agents.learners import gradient, grpo, lookahead, sb3
from agents.learners.imitation import imitate
from agents.learners.imitation_on_problems import imitate_on_problems
from agents.learners.muon import Muon, descend
from agents.learners.rollouts import Rollouts
from agents.learners.score import differentiable_score
from agents.learners.settings import Plan, Setting

OWN_LEARNERS = {"gradient": gradient.losses, "grpo": grpo.losses}
# Our own learners keep their policy in a PPO model, so that PPO.load opens their runs.
MODELS: dict[str, Any] = sb3.CLASSES | dict.fromkeys(OWN_LEARNERS, sb3.PPO)
# What a learner reads from the run's settings, and what is handed to its SB3 model.
OWN_SETTINGS = sb3.SETTINGS | {"gradient": gradient.SETTINGS, "grpo": grpo.SETTINGS}
MODEL_SETTINGS = sb3.ARGUMENTS | {"gradient": {"gamma": gradient.GAMMA}}
