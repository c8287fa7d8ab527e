"""The one batched simulator behind the single, vector and multi-agent envs."""

import contextlib
import math
import numbers
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from gymnasium.error import ResetNeeded

from noma_gym import channel, clustering, limits, observation, randomness, shield, traffic
from noma_gym.action import action_space, allocate
from noma_gym.errors import InputError, as_callable
from noma_gym.gradient import action_gradient
from noma_gym.grouping import regroup
from noma_gym.mobility import PATHS, Mobility
from noma_gym.networks import Networks, checked_replay
from noma_gym.scenario import Scenario, radio_of
from noma_gym.scoring import REWARD_SCALE_BPS
from noma_gym.simd import padded
from noma_gym.stepping import record, settle
from noma_gym.values import (
    TOTAL_SCORE,
    TOTALS,
    Allocation,
    Array,
    Clusters,
    Links,
    Outcome,
    Solution,
)
from noma_gym.workers import Workers

_KEEP_ALLOCATION, _NO_REPORT = np.empty((0, 0)), np.empty((0, 0, 0), np.float32)


class Transition(NamedTuple):
    observation: Array  # (B, length)
    reward: Array  # (B,)
    metrics: Array  # (B, len(Simulator.metric_names))


def bytes_per_network(scenario: Scenario) -> int:
    """A generous estimate of the simulator's memory for each network."""
    s, fields = scenario, len(observation.member_scales(scenario))
    per_user = s.n_stations + 16 + fields
    if s.dynamics == "mobile":
        per_user += s.n_stations + 2 * PATHS + 5 * (s.report_delay + 3)
    per_slot = 40 + s.cluster_size * (18 + 2 * fields)
    return 8 * (padded(s.n_users) * per_user + padded(s.n_slots) * per_slot)


class Simulator:
    """A batch of networks that step together.

    ``reported`` holds the clusters as the masters know them, and ``present`` as the slaves do.
    They are one object unless users move. Callers validate actions with ``checked_action``.
    """

    def __init__(self, scenario: Scenario, batch: int = 1, threads: int = 1) -> None:
        limits.check_count("The number of envs", batch, limits.MAX_BATCH)
        limits.check_count("threads", threads, limits.MAX_THREADS)
        if (needed := batch * bytes_per_network(scenario)) > limits.MAX_MEMORY_BYTES:
            raise InputError(
                f"{batch:,} networks of this size need about {needed / 2**30:,.0f} GiB, and the "
                f"limit is {limits.MAX_MEMORY_BYTES >> 30}. Use fewer envs, users or cells."
            )
        s = self.scenario = scenario
        self.batch, self.radio, self.workers = batch, radio_of(s), Workers(batch, threads)
        self.observation_space = observation.observation_space(s)
        self.action_space = action_space(s)
        self.steps: int | None = None  # None until a reset succeeds

        self._seed_keys, self._keys = np.zeros((2, batch), np.uint64)
        self._episodes = np.zeros(batch, np.int64)
        self.seed(np.random.default_rng().integers(2**63, size=batch).tolist())

        self.networks = Networks(s, batch, self.workers)
        self._links = Links.empty(batch, s.n_users, len(observation.extra_fields(s)))
        self._ranking = clustering.Ranking.empty(batch, s.n_stations, s.n_users)
        self.reported = self.present = Clusters.empty(batch, s.cluster_size, s.n_slots)
        self.mobility, self._traffic = None, None
        self.metric_names: tuple[str, ...] = TOTALS
        if s.dynamics == "mobile":
            self.mobility = Mobility(s, batch, self.networks, self.workers)
            self.present = Clusters.empty(batch, s.cluster_size, s.n_slots)
        elif s.dynamics == "traffic":
            self._traffic = traffic.Traffic(s, self._links, self.workers)
            self.metric_names += traffic.COUNTERS

        self._allocation = Allocation.empty(batch, s.n_slots)
        self._repair = shield.Repair.empty(batch, s.n_slots) if s.shield else None
        self._solution = Solution.empty(self.present)
        self._outcome, self._recorded = Outcome.empty(batch, s.n_users), False
        self._scales, self._work = observation.member_scales(s), np.zeros_like(self._links.rx_dbm)
        self._rows = np.zeros((batch, s.n_slots, observation.row_width(s)), np.float32)
        self._equal_split = np.zeros((batch, 2 * s.n_slots))

    def seed(self, seeds: Sequence[int | None]) -> None:
        """Restart the sequence of episodes of each network whose seed is not None."""
        if len(seeds) != self.batch:
            raise InputError(f"Got {len(seeds)} seeds for {self.batch} envs. Give one for each.")
        given = {b: seed for b, seed in enumerate(seeds) if seed is not None}
        for seed in given.values():
            limits.check_count("A seed", seed, 2**128, least=0)
        for b, seed in given.items():
            self._seed_keys[b], self._episodes[b] = randomness.key_of(seed), 0

    def reset(
        self, seeds: Sequence[int | None] | None = None, options: Mapping[str, Any] | None = None
    ) -> Array:
        """Start each network's next episode. The first feedback is on the equal split."""
        replay = checked_replay(self.scenario, options)
        if seeds is not None:
            self.seed(seeds)
        self.steps = None
        randomness.next_episode(self._seed_keys, self._episodes, self._keys)
        s = self.scenario
        python_parts = replay or s.survey.sha256 or s.channel or s.clustering != "rank"
        all_compiled = s.dynamics == "static" and not python_parts
        with self.workers.together() if all_compiled else contextlib.nullcontext():
            first = self._begin_episode(replay)
        self.steps, self._recorded = 0, self.mobility is not None
        return first

    def _begin_episode(self, replay: dict[str, Array]) -> Array:
        world = self.networks
        world.draw(self._keys, replay)
        if self.mobility:
            self.mobility.reset(self._keys)
        else:
            self.workers.run(channel.associate, world.terrain, world.network, self._links)
        if self._traffic:
            self._traffic.reset(self._keys)
        self._form_clusters(0)
        if self.mobility:
            self._settle(self.present, self._equal_split)
            self._record()
        return self._observe(self.reported, self._equal_split)

    def step(self, action: Array) -> Transition:
        step = self._steps_so_far() + 1
        if self.scenario.dynamics == "static":
            seen, self._recorded = self._observe(self.present, action, shielded=True), False
            metrics = self._solution.totals.copy()
            reward = self._reward(metrics)
        else:
            self._settle(self.present, action, shielded=True)
            metrics = self._totals()
            self._record()
            reward = self._reward(metrics)
            if self._traffic:
                metrics = np.hstack([metrics, self._traffic.serve(self._outcome.rate_bps)])
                self._traffic.arrive(self._keys, step)
            if self.mobility:
                self.mobility.advance(self._keys)
            # The feedback is on this action for the new clusters. Unused entries must not matter.
            used = np.tile(self.present.size[:, : self.scenario.n_slots] > 0, 2)
            self._form_clusters(step)
            seen = self._observe(self.reported, action * used, shielded=True)
        self.steps = step
        return Transition(seen, reward, metrics)

    def flags(self) -> tuple[bool, bool]:
        """(terminated, truncated). A one-step episode is a bandit, so it terminates."""
        length = self.scenario.episode_steps
        over = self._steps_so_far() >= length
        return over and length == 1, over and length > 1

    def score(self, action: Array) -> Array:
        """The score, in bit/s, that ``step`` would give now. The episode does not move."""
        self._keep_outcome()
        self._settle(self.present, action, shielded=True)
        return self._totals()[:, TOTAL_SCORE]

    def score_and_gradient(self, action: Array) -> tuple[Array, Array]:
        score = self.score(action)
        state = (self.present, self._allocation, self._repair, self._solution)
        return score, action_gradient(action, *state)

    def outcome(self, b: int | slice = 0) -> Outcome:
        self._keep_outcome()
        return Outcome(*(field[b, : self.scenario.n_users].copy() for field in self._outcome))

    def present_observation(self) -> Array:
        """The observation that the masters would have of these clusters with no delay."""
        self._keep_outcome()
        rows = np.zeros_like(self._rows)
        self._describe(self._present_links(), self.present, rows)
        return rows.reshape(self.batch, -1)

    def _steps_so_far(self) -> int:
        if self.steps is None:
            raise ResetNeeded("There is no episode yet. Call reset() first.")
        return self.steps

    def _keep_outcome(self) -> None:
        """Record the last step's outcome, which a trial action would overwrite."""
        self._steps_so_far()
        if not self._recorded:
            self._record()

    def _present_links(self) -> Links:
        return self.mobility.present if self.mobility else self._links

    def _form_clusters(self, step: int) -> None:
        s, run, ranking = self.scenario, self.workers.run, self._ranking
        links = self.mobility.reported if self.mobility else self._links
        run(clustering.rank, links, s.cluster_size, self._traffic is not None, ranking)
        if s.clustering != "rank":
            regroup(s, self._keys, step, links, ranking)
        run(clustering.fill, ranking, links, self.reported)
        if self.mobility:
            run(clustering.fill, ranking, self.mobility.present, self.present)
        if self._traffic:
            run(traffic.mark_urgent, links, self.reported)
        self._describe(links, self.reported, self._rows)

    def _describe(self, links: Links, clusters: Clusters, rows: Array) -> None:
        self.workers.run(observation.describe, links, clusters, self._scales, self._work, rows)

    def _settle(
        self, clusters: Clusters, action: Array, out: Array = _NO_REPORT, shielded: bool = False
    ) -> None:
        run, allocation = self.workers.run, self._allocation
        if shielded and self._repair is not None:
            # The shield is part of the masters, so it knows only the report.
            run(allocate, action, clusters.n_slots, clusters.cell, allocation)
            run(shield.protect, self.radio, self.reported, allocation, self._repair)
            action = _KEEP_ALLOCATION
        run(settle, self.radio, clusters, action, allocation, self._solution, self._rows, out)

    def _observe(self, clusters: Clusters, action: Array, shielded: bool = False) -> Array:
        out = np.empty_like(self._rows)
        self._settle(clusters, action, out, shielded)
        return out.reshape(self.batch, -1)

    def _totals(self) -> Array:
        totals = self._solution.totals.copy()
        if self._traffic:
            totals[:, TOTAL_SCORE] -= self._traffic.overflow_cost_bps()
        return totals

    def _record(self) -> None:
        state = (self._present_links(), self.present, self._allocation, self._solution)
        self.workers.run(record, *state, self._outcome)
        self._recorded = True

    def _reward(self, metrics: Array) -> Array:
        if self.scenario.reward_function is None:
            return metrics[:, TOTAL_SCORE] / REWARD_SCALE_BPS
        function = as_callable(self.scenario.reward_function)
        rewards = [function(self.outcome(b)) for b in range(self.batch)]
        for reward in rewards:
            if not isinstance(reward, numbers.Real) or not math.isfinite(reward):
                raise InputError(f"reward_function returned {reward!r}. Return a finite number.")
        return np.array(rewards, np.float64)
