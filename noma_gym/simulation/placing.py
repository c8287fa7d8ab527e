"""The simulator of the Clustering id: the agent places users, and the quick rule allocates."""

import numpy as np
from gymnasium.error import ResetNeeded
from numpy.typing import ArrayLike

from noma_gym.arrays import Array
from noma_gym.checks import InputError
from noma_gym.config import Scenario
from noma_gym.interface import (
    checked_choice,
    describe_placement,
    has_true_flags,
    most_clusters,
    open_clusters,
    place,
    placement_spaces,
)
from noma_gym.simulation.episodes import Transition
from noma_gym.simulation.quick_rule import quick_action
from noma_gym.simulation.simulator import Simulator


class PlacingSimulator(Simulator):
    """Users not yet placed are pencilled in, so that every step has a whole clustering to score.

    A step's reward is the change in that score, so an episode's add up to the gain on ``rank``.
    """

    _always_shielded = True  # as the quick rule needs
    spaces = staticmethod(placement_spaces)

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        super().__init__(scenario, batch, threads)
        self._choices = most_clusters(scenario)
        self._members, self._worth = np.zeros((batch, self._choices), np.int64), np.zeros(batch)
        self._seen = np.zeros((batch, *self.observation_space.shape), np.float32)

    @staticmethod
    def could_show(scenario: Scenario, observations: Array) -> bool:
        return has_true_flags(observations, most_clusters(scenario))

    def _begin(self, replay: dict[str, Array]) -> Array:
        super()._begin(replay)
        return self._assess(placed=0).observation

    def checked_tries(self, actions: ArrayLike, batch_shape: tuple[int, ...]) -> Array:  # noqa: ARG002
        raise InputError("rewards_of needs an allocation id. On Clustering, copy the env.")

    def checked(self, action: ArrayLike, batch_shape: tuple[int, ...]) -> Array:
        return checked_choice(action, batch_shape, self._choices).reshape(self.batch)

    def step(self, action: Array) -> Transition:
        turn, before = self._steps_so_far(), self._worth
        if turn == self.scenario.n_users:
            raise ResetNeeded("Every user is placed. Call reset() first.")
        state = (self.world.present, self.ranking, self._members)
        self.workers.run(place, action, turn, self.scenario.cluster_size, *state)
        self.lay_out()
        self.steps = turn + 1
        transition = self._assess(self.steps)
        return transition._replace(reward=transition.reward - before)

    def flags(self) -> tuple[bool, bool]:
        return self._steps_so_far() == self.scenario.n_users, False

    def score(self, action: Array, shielded: bool = True) -> Array:  # noqa: ARG002
        raise InputError("The Clustering id's actions are discrete, so they have no gradient.")

    def action_masks(self) -> Array:
        self._steps_so_far()
        return open_clusters(self._seen, self._choices)

    def _cluster_by_rule(self) -> None:
        """The rank rule's clusters are the first that are pencilled in."""

    def _assess(self, placed: int) -> Transition:
        self._played.play(quick_action(self.scenario, self.present))
        totals = self._played.solution.totals.copy()
        self._worth, self._seen[:] = self._reward(totals), 0.0
        state = (self.world.present, self.ranking, self._seen)
        self.workers.run(describe_placement, placed, self.scenario.cluster_size, *state)
        return Transition(self._seen.copy(), self._worth, totals)
