"""What every baseline shares: SB3's ``predict``."""

import warnings
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from baselines.memory import Memory
from baselines.search.own_actions import with_closed_form_splits
from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.envs import is_replaced
from noma_gym.hetnet.action import encode_action
from noma_gym.hetnet.observation import Observation, decode_observation
from noma_gym.hetnet.slave import Allocation


class Baseline:
    """Decides from the observations and the scenario alone. Most write only ``allocate``."""

    one_shot = True  # it ignores the slave's feedback, so a static network gets one action
    reads_its_env = False  # if so, it is made with the simulator of the very env that it plays
    is_users_code = False
    threads = 1  # that share a batch; only a search's kernels run long enough to gain
    memory: Memory | None = None  # if it plans on forecasts

    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario

    def predict(
        self,
        observation: ArrayLike,
        state: Any = None,
        episode_start: Any = None,
        deterministic: bool = False,  # noqa: ARG002
    ) -> tuple[Any, Any]:
        """The action for one observation, or for each of a batch."""
        if is_replaced(self.scenario):
            warnings.warn(
                "This baseline plans for a scenario that its env has since changed. Make it again.",
                stacklevel=2,
            )
        if self.memory is not None:
            observation, state = self.memory.refresh(observation, state, episode_start)
        flat = np.atleast_1d(observation)
        actions = self.actions_for(flat.reshape(-1, flat.shape[-1]))

        def as_observed(part: Array) -> Array:
            return part.reshape(flat.shape[:-1] + part.shape[1:])

        if isinstance(actions, dict):
            return {name: as_observed(part) for name, part in actions.items()}, state
        return as_observed(actions), state

    def actions_for(self, observations: Array) -> Any:
        def decide(part: Array) -> Array:
            return self.act(decode_observation(part, self.scenario))

        return self.in_parts(decide, observations)

    def in_parts(self, decide: Callable[[Array], Array], observations: Array) -> Array:
        if (threads := min(self.threads, len(observations))) <= 1:
            return decide(observations)
        # Networks differ in how long they take, so each thread gets several small parts.
        parts = np.array_split(observations, min(4 * threads, len(observations)))
        with ThreadPoolExecutor(threads) as pool:
            return np.concatenate(list(pool.map(decide, parts)))

    def act(self, seen: Observation) -> Array:
        return self.encoded(self.allocate(seen), seen)

    def encoded(self, shares: Allocation, seen: Observation) -> Array:
        bandwidth, power = (share[:, : seen.mask.shape[1]] for share in shares)
        return with_closed_form_splits(encode_action(bandwidth, power, seen), seen, self.scenario)

    def allocate(self, seen: Observation) -> Allocation:
        raise NotImplementedError
