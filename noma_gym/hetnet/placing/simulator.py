"""The simulator of the Clustering id: the agent places users, and the quick rule allocates."""

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym.arrays import Array
from noma_gym.config import Scenario
from noma_gym.core import Episodes, Transition
from noma_gym.hetnet.placing.codec import (
    describe_turn,
    has_true_flags,
    most_clusters,
    open_clusters,
    place,
    placing_spaces,
)
from noma_gym.hetnet.placing.quick_rule import quick_action
from noma_gym.hetnet.simulation import Simulator


class PlacingSimulator(Simulator):
    """Users not yet placed are pencilled in, so that every step has a whole clustering to score.

    A step's reward is the change in that score, so an episode's add up to the gain on ``rank``.
    """

    name = "Clustering"
    repeats_itself = False
    spaces = staticmethod(placing_spaces)
    _always_shielded = True  # as the quick rule needs
    # It offers none of these, which are of an allocation's actions and observations.
    rewards_of = Episodes.rewards_of  # type: ignore[assignment]
    score_and_gradient = Episodes.score_and_gradient  # type: ignore[assignment]
    is_showing = Episodes.is_showing  # type: ignore[assignment]

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        super().__init__(scenario, batch, threads)
        self._choices = most_clusters(scenario)
        self._members, self._worth = np.zeros((batch, self._choices), np.int64), np.zeros(batch)
        self._seen = np.zeros((batch, *self.observation_space.shape), np.float32)

    @staticmethod
    def is_posed_by(scenario: Scenario) -> bool:
        return scenario.agent_clusters

    @staticmethod
    def fields_read(scenario: Scenario) -> set[str]:
        return Simulator.fields_read(scenario) - {"shield", "episode_steps"}

    @staticmethod
    def could_show(scenario: Scenario, observations: Array) -> bool:
        return has_true_flags(observations, most_clusters(scenario))

    def _begin(self, replay: dict[str, Array]) -> Array:
        super()._begin(replay)
        return self._assess(placed=0).observation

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
        self.workers.run(describe_turn, placed, self.scenario.cluster_size, *state)
        return Transition(self._seen.copy(), self._worth, totals)
