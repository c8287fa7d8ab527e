"""The simulator of the allocation ids, behind the single, vector and multi-agent envs."""

import contextlib
from functools import cached_property
from typing import Any

import numpy as np

from noma_gym.arrays import Array
from noma_gym.compiled import padded
from noma_gym.config import Scenario
from noma_gym.core import (
    REWARD_SCALE_BPS,
    Episodes,
    Outcome,
    Tables,
    Transition,
    downlink_w,
    outcome_of,
    radio_of,
)
from noma_gym.hetnet.action import action_length, action_space
from noma_gym.hetnet.clustering import Ranking, fill_slots, rank_users, regroup, rule_of
from noma_gym.hetnet.interference import couple_clusters, set_effective_powers
from noma_gym.hetnet.observation import (
    MASK_COLUMN,
    MEMBERS_COLUMN,
    describe,
    has_true_counts,
    member_scales,
    observation_space,
    row_width,
    split_entries,
)
from noma_gym.hetnet.simulation.pipeline import StepPipeline
from noma_gym.hetnet.simulation.record import record
from noma_gym.hetnet.simulation.text import clusters_as_text
from noma_gym.hetnet.slave import SCORE, TOTAL_SCORE, Clusters, slave_fields
from noma_gym.world import Links, floats_per_user, world_fields


class Simulator(Episodes):
    """A batch of networks that step together.

    ``reported`` holds the clusters as the masters know them, and ``present`` as the slaves do.
    They are one object unless reports are late.
    """

    name = "allocation"
    repeats_itself = True
    opponents = ("oma", "fpa", "ftpa")
    drawing = "noma_gym.hetnet.simulation.drawing"
    as_text = staticmethod(clusters_as_text)
    sent_w = staticmethod(downlink_w)
    _always_shielded = False

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        super().__init__(scenario, batch, threads)
        s = scenario
        self.cell_scores: Array | None = None  # (B, S) of the last step, if a table is put here
        self.metric_names += tuple(name for part in self.world.parts for name in part.metrics)
        self.ranking = Ranking.empty(batch, s.n_stations, s.n_users)
        self.reported = self.present = Clusters.empty(batch, s.cluster_size, s.n_slots, s.n_levels)
        if self.world.reported is not self.world.present:
            self.present = Clusters.empty(batch, s.cluster_size, s.n_slots, s.n_levels)

        self._radio, self._outcome = radio_of(s), Tables.empty(batch, s.n_users)
        self._played = self._new_pipeline()
        self._scales, self._scaled = member_scales(s), np.zeros((batch, padded(s.n_users)))
        self._rows = np.zeros((batch, s.n_slots, row_width(s)), np.float32)
        self._equal_split = np.zeros((batch, action_length(s)))
        self._occupied = np.zeros((batch, s.n_levels), bool)

    @staticmethod
    def is_posed_by(_scenario: Scenario) -> bool:
        return True

    @staticmethod
    def fields_read(scenario: Scenario) -> set[str]:
        read = {"episode_steps", "clustering", "matching_weights", "shield", "shares"}
        return read | {"reward_function"} | world_fields(scenario) | slave_fields(scenario)

    @staticmethod
    def spaces(scenario: Scenario) -> tuple[Any, Any]:
        return observation_space(scenario), action_space(scenario)

    @staticmethod
    def bytes_per_network(scenario: Scenario) -> int:
        s, fields = scenario, len(member_scales(scenario))
        per_user = s.n_stations + 20 + fields + floats_per_user(s) + 2 * s.n_levels
        per_slot = 60 + s.cluster_size * (24 + 2 * fields + (40 + 2 * s.n_levels) * s.shared)
        return 8 * (padded(s.n_users) * per_user + padded(s.n_slots) * per_slot)

    @staticmethod
    def could_show(_scenario: Scenario, observations: Array) -> bool:
        return has_true_counts(observations)  # of the first slot

    def is_showing(self, observations: Array) -> bool:
        """The feedback is left out, so a frozen network's earlier observations count too. So
        does a placeholder, which shows no cluster at all.
        """
        rows = observations.reshape(self._rows.shape)
        members, own = rows[..., MEMBERS_COLUMN:], self._rows[..., MEMBERS_COLUMN:]
        return not rows[..., MASK_COLUMN].any() or np.allclose(members, own, atol=1e-5)

    def _begin(self, replay: dict[str, Array]) -> Array:
        """The first feedback is on the equal split."""
        s, world = self.scenario, self.world
        uses_python = (
            replay or world.parts or s.survey.sha256 or s.channel or s.clustering != "rank"
        )
        with contextlib.nullcontext() if uses_python else self.workers.together():
            world.begin(replay)
            self._form_clusters()
            if world.parts:
                self._played.play(self._equal_split, shielded=False)
                self.workers.run(self._record)
                self._outcome.dropped_bps[:] = 0.0
            return self._played.observe(self._equal_split, self._rows, shielded=False)

    def step(self, action: Array) -> Transition:
        step = self._steps_so_far() + 1
        transition = self._step_in_time(action) if self.world.parts else self._step_frozen(action)
        self.steps = step
        return transition

    def _step_in_time(self, action: Array) -> Transition:
        self._played.play(action)
        self.workers.run(self._record)
        self._count_drops(self._outcome)
        self._score_cells()
        totals = self._totals(self._played)
        reward = self._reward(totals)
        rate_bps = self._outcome.recorded.rate_bps
        counted = [part.serve(self.world, rate_bps) for part in self.world.parts]
        action = self._without_unused_entries(action)
        self.world.advance()
        self._form_clusters()
        seen = self._played.observe(action, self._rows)  # the same action, on the new clusters
        return Transition(seen, reward, np.hstack([totals, *counted]))

    def _step_frozen(self, action: Array) -> Transition:
        """Where nothing changes, one pass gives both the step's result and the next feedback."""
        seen = self._played.observe(action, self._rows)
        self._score_cells()
        totals = self._played.solution.totals.copy()
        return Transition(seen, self._reward(totals), totals)

    def score(self, action: Array, shielded: bool = True) -> Array:
        """The score, in bit/s, that ``step`` would give now. The episode does not move."""
        self.check_may_see_current_csi()
        return self._score(action, shielded)

    def _score(self, action: Array, shielded: bool = True) -> Array:
        self._steps_so_far()
        self._trial.play(action, shielded)
        return self._totals(self._trial)[:, TOTAL_SCORE]

    def equal_reward(self) -> Array:
        """What the equal split would earn now. See ``equal_split_is_fair``."""
        return self._score(self._equal_split) / REWARD_SCALE_BPS

    def rates(self, action: Array) -> Array:
        """Each user's rate (B, U) if ``step`` took this action now."""
        self.score(action)
        return self._trial_outcome().recorded.rate_bps

    def rewards_of(self, actions: Array, shielded: bool = True) -> Array:
        rewards = np.empty(actions.shape[:2])
        for i, action in enumerate(actions.swapaxes(0, 1)):
            rewards[:, i] = self.score(action, shielded) / REWARD_SCALE_BPS
            if self._own_rewards is not None:
                self._count_drops(tables := self._trial_outcome())
                tried = outcome_of(tables, self.scenario)
                rewards[:, i] = self._own_rewards.of(tried, only_trying=True)
        return rewards - self.equal_reward()[:, None] if self.is_relative else rewards

    def _trial_outcome(self) -> Tables:
        trial, out = self._trial, Tables.empty(self.batch, self.scenario.n_users)
        played = (trial.served, trial.allocation, trial.solution)
        self.workers.run(record, self._radio, self.world.present, *played, out)
        return out

    def score_and_gradient(
        self, action: Array, bit_worth: Array | None = None, smoothing_db: float = 0.0
    ) -> tuple[Array, Array]:
        """``bit_worth`` (B, U) can give a delivered bit another worth than one."""
        weight = self.present.weight
        try:
            if bit_worth is not None:
                weight[:] = np.take_along_axis(bit_worth[:, None], self.present.user, axis=2)
            return self.score(action), self._trial.gradient(action, smoothing_db)
        finally:
            weight[:] = 1.0

    def outcome(self, b: int | slice = 0) -> Outcome:
        if self._steps_so_far() == 0:
            self.check_may_see_current_csi()
        if not self.world.parts:  # a frozen network's tables last, so it is recorded only if asked
            chosen = np.atleast_1d(np.arange(self.batch)[b])
            self._record(chosen.min(), chosen.max() + 1)
        return outcome_of(self._outcome, self.scenario, b)

    def present_observation(self) -> Array:
        """The observation that the masters would have of these clusters with no delay."""
        self._steps_so_far()
        self.check_may_see_current_csi()
        rows = np.zeros_like(self._rows)
        self.workers.run(
            describe, self.world.present, self.present, self._scales, self._scaled, rows
        )
        return rows.reshape(self.batch, -1)

    @cached_property
    def _trial(self) -> StepPipeline:
        """For actions that are only scored, so that they leave the last step's tables alone."""
        return self._new_pipeline()

    def _new_pipeline(self) -> StepPipeline:
        shield = self.scenario.shield or self._always_shielded
        return StepPipeline(self._radio, shield, self.reported, self.present, self.workers)

    def _form_clusters(self) -> None:
        """Cluster the users by their reports, and describe the clusters for the observation."""
        s, world, ranking, run = self.scenario, self.world, self.ranking, self.workers.run
        if s.shared:
            run(
                set_effective_powers,
                self._radio.noise_mw,
                s.n_users,
                world.reported,
                self._occupied,
            )
        run(rank_users, world.reported, s.cluster_size, ranking)
        self._cluster_by_rule()
        self.lay_out()
        run(describe, world.reported, self.reported, self._scales, self._scaled, self._rows)

    def _cluster_by_rule(self) -> None:
        """Change ``ranking`` from the rank rule's to the scenario's."""
        s, world = self.scenario, self.world
        if s.clustering != "rank":
            regroup(
                rule_of(s), s.cluster_size, world.keys, world.step, world.reported, self.ranking
            )

    def lay_out(self) -> None:
        """Fill the slots from ``ranking``."""
        world = self.world
        self._fill(world.reported, self.reported)
        if self.present is not self.reported:
            self._fill(world.present, self.present)

    def _fill(self, links: Links, clusters: Clusters) -> None:
        self.workers.run(fill_slots, self.ranking, links, clusters)
        if self.scenario.shared:
            self.workers.run(couple_clusters, self._radio.noise_mw, links, clusters)
        for part in self.world.parts:
            part.mark_urgent(self.world, clusters.user, clusters.urgent_bps)

    def _without_unused_entries(self, action: Array) -> Array:
        """The next clusters may fill more slots and stations, whose entries must not matter."""
        used = self.present.size[:, : self.scenario.n_slots] > 0
        splits = used.repeat(split_entries(self.scenario), axis=1)
        return action * np.hstack([used, used, self._occupied, splits])

    def _totals(self, pipeline: StepPipeline) -> Array:
        totals = pipeline.solution.totals.copy()
        for part in self.world.parts:
            totals[:, TOTAL_SCORE] -= part.cost_bps()
        return totals

    def _record(self, start: int, stop: int) -> None:
        played = (self._played.served, self._played.allocation, self._played.solution)
        record(start, stop, self._radio, self.world.present, *played, self._outcome)

    def _count_drops(self, tables: Tables) -> None:
        for part in self.world.parts:
            part.count_drops(self.world, tables.recorded.rate_bps, tables.dropped_bps)

    def _score_cells(self) -> None:
        """Each cell's part of the score that was just played, if anyone wants it."""
        if (scores := self.cell_scores) is None:
            return
        scores[:], network = 0.0, np.arange(self.batch)[:, None]
        of_slot = np.where(self.present.size > 0, self._played.solution.slot[:, SCORE], 0.0)
        np.add.at(scores, (network, self.present.cell), of_slot)
        for part in self.world.parts:
            np.subtract.at(scores, (network, self.world.present.cell), part.users_costs_bps())

    def _reward(self, totals: Array) -> Array:
        if self._own_rewards is None:
            return totals[:, TOTAL_SCORE] / REWARD_SCALE_BPS
        if not self.world.parts:
            self._record(0, self.batch)
        return self._own_rewards.of(outcome_of(self._outcome, self.scenario))
