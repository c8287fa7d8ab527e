"""System models that are written in plain NumPy: ``Problem``, and what makes an env of one.

They build on ``core`` alone, and import neither ``hetnet`` nor ``subbands``.
"""

from noma_gym.problems.checked import PLAY, same
from noma_gym.problems.problem import Problem, State, advances, register
from noma_gym.problems.simulator import ProblemSimulator
from noma_gym.problems.trials import meet_the_same_states
