"""Estimates a learner's memory, so that a run which cannot fit is refused before it starts."""

import math

from agents.run_settings import RunSettings
from noma_gym.checks import check_memory
from noma_gym.config import Scenario
from noma_gym.core import ActionLayout
from noma_gym.kinds import allocates, kind_of, own_spaces

_SLOTS_PER_BATCH = 64 * 256  # large networks get fewer envs
_BUFFER_BYTES = 2**31  # and a shorter replay buffer
_COMPACT_STEP = 20  # numbers in an observation and an action through Compact
# Floats that one training pass keeps for its gradients: roughly, for the default widths.
_FOR_A_SLOT, _FOR_A_LINK = 2000, 16
_FOR_AN_MLP_INPUT = 5000  # its first layer's weights, with their targets, gradients and optimiser


def envs_that_fit(wanted: int, scenario: Scenario) -> int:
    slots = kind_of(scenario).slots(scenario)
    while wanted > 4 and wanted * slots > _SLOTS_PER_BATCH:
        wanted //= 2
    return wanted


def _pass_floats(policy: str, scenario: Scenario, batch: int, step_floats: int) -> int:
    """What one update holds while it runs."""
    if policy == "compact":
        return 0
    if policy == "mlp" or not allocates(scenario):
        return step_floats * (4 * batch + _FOR_AN_MLP_INPUT * (policy == "mlp"))
    links = scenario.n_stations * (scenario.cluster_size if scenario.shared else 1)  # of a slot
    return batch * scenario.n_slots * (_FOR_A_SLOT + _FOR_A_LINK * links)


def fit_in_memory(settings: RunSettings, scenario: Scenario, policy: str) -> None:
    """Shorten a replay buffer that would be too large, or refuse what cannot fit."""
    model, envs, (seen, acts) = settings.model, settings.n_envs, own_spaces(scenario)
    step_floats = math.prod(seen.shape) + len(ActionLayout(acts).low)
    step_floats = _COMPACT_STEP if policy == "compact" else step_floats
    stored_steps = envs * model.get("n_steps", 5)
    batch = max(model.get("batch_size", stored_steps), envs)
    if "buffer_size" in model:  # which holds each observation twice
        fitting = min(model["buffer_size"], _BUFFER_BYTES // (2 * 4 * step_floats))
        model["buffer_size"] = max(fitting, envs + model.get("batch_size", 256))
        stored_steps = 2 * model["buffer_size"]
    floats = stored_steps * step_floats + _pass_floats(policy, scenario, batch, step_floats)
    check_memory("The learner's buffer and batches", 4 * floats)
