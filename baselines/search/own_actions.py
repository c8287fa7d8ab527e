"""Plans where the action is not the usual one: linear shares, and splits that the agent sets.

Linear shares cannot give one of C clusters over 2 / C of the power, and an agent's split cannot
drop a member. So a search ends with gradient ascent on the env's own action (B, entries).
"""

import numpy as np

from baselines.search.adam import adam_steps
from noma_gym.arrays import Array
from noma_gym.compiled import Workers
from noma_gym.config import Scenario
from noma_gym.interface import Observation, decode_action, split_entries
from noma_gym.simulation import StepPipeline
from noma_gym.slave import TOTAL_SCORE, Allocation, radio_of
from noma_gym.splits import Problem, problem_of

_STEP_SIZES = np.geomspace(0.1, 2e-4, 300)
_MARGIN = 1e-4  # a small ratio loses more to float32 than a share does


def with_closed_form_splits(action: Array, seen: Observation, scenario: Scenario) -> Array:
    """The action, with the entries of the splits that the slave would choose for its shares."""
    if not split_entries(scenario):
        return action
    problem, slots = problem_of(seen, scenario, _MARGIN), scenario.n_slots
    level = np.zeros((len(action), scenario.n_levels))
    shares = Allocation.empty(len(action), slots)
    usual = action[:, : 2 * slots + scenario.n_levels]
    if scenario.shared:
        level, shares = problem.decoded(usual.astype(float))
    else:
        whole = np.pad(usual, [(0, 0), (0, split_entries(scenario) * slots)])
        for table, share in zip(shares, decode_action(whole, seen), strict=True):
            table[:, :slots] = share
    totals = problem.at_levels(level).solve(shares).power_share[..., :slots].cumsum(axis=1)
    ratio = np.nan_to_num(totals[:, :-1] / np.maximum(totals[:, 1:], 1e-300)).clip(0, 0.5)
    entries = (4 * ratio - 1).swapaxes(1, 2).reshape(len(action), -1)
    return np.hstack([usual, entries], dtype=np.float32)


def ascend(problem: Problem, shield: bool, action: Array, sizes: Array) -> tuple[Array, Array]:
    """Each network's best action on the way up from ``action``, and its score."""
    (radio, clusters), best, score = problem, action.copy(), np.full(len(action), -np.inf)
    pipeline = StepPipeline(radio, shield, clusters, clusters, Workers(len(action)))
    mean, square = np.zeros((2, *action.shape))
    for step, size in enumerate(sizes):
        pipeline.play(action)
        better = pipeline.solution.totals[:, TOTAL_SCORE] > score
        best[better], score[better] = action[better], pipeline.solution.totals[better, TOTAL_SCORE]
        adam_steps(step, size, pipeline.gradient(action), mean, square, action)
    return best, score


def polished(action: Array, problem: Problem, scenario: Scenario, shield: bool) -> Array:
    """At least as good as ``action`` and as the equal split, on the ``problem`` as it is played."""
    played = radio_of(scenario)
    radio, count = problem.radio._replace(linear=played.linear, split=played.split), len(action)
    twice = Problem(radio, problem.clusters).networks(np.tile(np.arange(count), 2))
    starts = np.vstack([action, 0 * action], dtype=float)
    # An ascent ends astride the edge of a demand, so it plans for a little more.
    asking_more = twice.clusters._replace(demand_bps=twice.clusters.demand_bps * 1.002)
    found = ascend(Problem(radio, asking_more), shield, starts.copy(), _STEP_SIZES)[0]
    scores = np.concatenate(
        [ascend(twice, shield, x.copy(), np.zeros(1))[1] for x in (starts, found)]
    )
    options = np.vstack([starts, found]).reshape(4, count, -1)
    return options[scores.reshape(4, count).argmax(axis=0), np.arange(count)].astype(np.float32)
