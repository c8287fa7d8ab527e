"""The step of the allocation ids, as a list of stages, and its picture."""

from noma_gym.hetnet.simulation.pipeline import StepPipeline
from noma_gym.hetnet.simulation.simulator import Simulator
